"""The numbers that go to HiGHS for one stage, and those that come back.

A day's LP is solved in under a millisecond, so these steps are compiled too. They keep the
interpreter's lock, since handing it to another thread would take longer than they do.
"""

from typing import NamedTuple

import numpy as np

from lpmdp.solver.jit import kernel
from lpmdp.system import Floats, Ints

# A smaller loss of load, in hundredths of the peak, is a solver's rounding.
LEAST_LOSS = 1e-5


class LpBuffers(NamedTuple):
    """The LP. Each solve writes its own numbers over those of the last.

    Attributes:
        bounds: By (lower or upper, column), and `sides` likewise by row.
        values: Of the matrix, by row. The last rows are the *slots* for cuts of the cost-to-go.
        tightest: For each bound of the program's columns, the row that sets it.
    """

    cost: Floats
    bounds: Floats
    values: Floats
    sides: Floats
    tightest: Ints


@kernel(nogil=False)
def sides_of(lower: Floats, upper: Floats, shift: Floats) -> Floats:
    """By (lower or upper, row), less the `shift` that the sizes and the first levels make."""
    sides = np.empty((2, len(lower)))
    for i in range(len(lower)):
        sides[0, i], sides[1, i] = lower[i] - shift[i], upper[i] - shift[i]
    return sides


@kernel(nogil=False)
def as_rows(at_guess: Floats, heights: Floats, slopes: Floats) -> tuple[Floats, Floats, float]:
    """Cuts as `rows @ (last levels, cost-to-go / scale) >= sides`, with numbers of modest size."""
    top, scale = at_guess.argmax(), 1.0
    for k in range(len(slopes)):
        scale = max(scale, abs(slopes[k, top]))
    rows, sides = np.ones((len(heights), len(slopes) + 1)), np.empty(len(heights))
    for i in range(len(heights)):
        sides[i] = (heights[i] - at_guess[top]) / scale
        for k in range(len(slopes)):
            rows[i, k] = -slopes[k, i] / scale
    return rows, sides, scale


@kernel(nogil=False)
def fill(buffers: LpBuffers, sides: Floats, bounded: Ints, rows: Floats, heights: Floats) -> bool:
    """Writes all sides and bounds, and the slots' `rows`. False if two bounds contradict.

    The last of the program's rows each bound one column, and `bounded` says which.
    """
    _, bounds, values, own, tightest = buffers
    kept, columns = sides.shape[1] - len(bounded), tightest.shape[1]
    for i in range(kept):
        own[0, i], own[1, i] = sides[0, i], sides[1, i]
    for i in range(len(rows)):
        own[0, i - len(rows)] = heights[i]
        for k in range(rows.shape[1]):
            values[(i - len(rows)) * rows.shape[1] + k] = rows[i, k]
    for i in range(len(bounded)):
        j = bounded[i]
        if i < columns or sides[0, kept + i] > bounds[0, j]:
            bounds[0, j], tightest[0, j] = sides[0, kept + i], kept + i
        if i < columns or sides[1, kept + i] < bounds[1, j]:
            bounds[1, j], tightest[1, j] = sides[1, kept + i], kept + i
    for j in range(columns):
        if bounds[0, j] > bounds[1, j] + 1e-9:
            return False
        bounds[0, j] = min(bounds[0, j], bounds[1, j])
    return True


@kernel(nogil=False)
def fill_pieces(buffers: LpBuffers, row: int, column: int, kinks: Floats, slopes: Floats) -> None:
    """Writes piecewise linear costs, from this row and this column on.

    A row makes its amount the first kink plus a column for each piece. The first piece reaches
    down from that kink without end, and the last reaches up.
    """
    cost, bounds, _, sides, _ = buffers
    for k in range(len(slopes)):
        sides[0, row + k] = sides[1, row + k] = kinks[k, 0]
        pieces = slopes.shape[1]
        for piece in range(pieces):
            cost[column], bounds[0, column], bounds[1, column] = slopes[k, piece], 0.0, np.inf
            if piece == 0:
                bounds[0, column], bounds[1, column] = -np.inf, 0.0
            elif piece < pieces - 1:
                bounds[1, column] = kinks[k, piece] - kinks[k, piece - 1]
            column += 1


@kernel(nogil=False)
def within_stage(dispatch: Floats, levels: Ints, lost: Ints, first: Floats) -> tuple[Floats, int]:
    """By (lowest or highest, store): the levels that a stage reaches. Also its steps with loss."""
    reached, count = np.empty((2, len(first))), 0
    for k in range(len(first)):
        reached[0, k] = reached[1, k] = first[k]
        for column in levels[k]:
            reached[0, k] = min(reached[0, k], dispatch[column])
            reached[1, k] = max(reached[1, k], dispatch[column])
    for step in range(lost.shape[1]):
        for column in lost[:, step]:
            if dispatch[column] > LEAST_LOSS:
                count += 1
                break
    return reached, count


@kernel(nogil=False)
def all_duals(duals: Floats, reduced: Floats, side: Floats, tightest: Ints, count: int) -> Floats:
    """Of the program's rows. A column's reduced cost belongs to the row that bounds it,
    which is the lower one where `side` is positive."""
    every = np.zeros(count)
    for i in range(len(duals)):
        every[i] = duals[i]
    for j in range(tightest.shape[1]):
        every[tightest[0 if side[j] > 0 else 1, j]] = reduced[j]
    return every


@kernel(nogil=False)
def times(entries: tuple[Ints, Ints, Floats], vector: Floats, count: int) -> Floats:
    """A sparse matrix of so many rows, times the vector."""
    (row, column, factors), product = entries, np.zeros(count)
    for i in range(len(row)):
        product[row[i]] += factors[i] * vector[column[i]]
    return product


@kernel(nogil=False)
def cheapen(quantities: tuple[Ints, Ints, Floats], duals: Floats, prices: Floats) -> None:
    """Lowers the price of each limit that a stage leaves unused, as far as it would stay unused.

    The cut then no longer promises a saving from a quantity that the stage has no use for.
    `duals` are those of the columns' own bounds, and fall with the prices. A bound that a size
    sets does not count, since only the cut's slope says that the quantity cannot pass it.
    """
    limit, counted, counts = quantities
    for k in range(len(prices)):
        fall = prices[k]
        for i in range(len(limit)):
            if limit[i] == k and counts[i]:
                fall = min(fall, duals[counted[i]] / counts[i])
        if fall > 0:
            prices[k] -= fall
            for i in range(len(limit)):
                if limit[i] == k:
                    duals[counted[i]] -= fall * counts[i]
