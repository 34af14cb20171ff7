"""A dual simplex for one stage on its cuts, which is an LP of a few variables.

It minimises `price @ y + max(own cuts) + discount * max(later cuts)` for y in a box. A cut is a
height and a column of slopes. The later cuts have slopes only in the first coordinates.

The variables are y and the two maxima. A basis names one tight row for each of them: first come
the own cuts, then the later ones, and under 0 the lower and then the upper bounds.
"""

from typing import NamedTuple

import numpy as np

from lpmdp.solver.jit import kernel
from lpmdp.system import Floats, Ints

TOLERANCE, LEAST_PIVOT, MOST_PIVOTS = 1e-10, 1e-9, 300
# The weights of the own cuts add up to 1, and those of the later ones to the discount, within this.
DRIFT = 1e-3
FAST = {"reassoc", "contract", "nsz", "nnan", "ninf"}


class Work(NamedTuple):
    """The `point` is y and the maxima. `weight` has the multiplier of each row of the `basis`.

    `slack` is what is left of y's price under those multipliers, and is paid at y's bounds.
    """

    most_pivots: int
    basis: Ints
    weight: Floats
    inverse: Floats
    point: Floats
    slack: Floats
    entering: Floats
    heights: Floats


def new_work(coordinates: int, cuts: int, most_pivots: int = MOST_PIVOTS) -> Work:
    size = coordinates + 2
    shapes = [(size,), (size, size), (size,), (coordinates,), (size,), (cuts,)]
    numbers = (np.zeros(shape) for shape in shapes)
    return Work(most_pivots, np.zeros(size, np.int64), *numbers)


@kernel(fastmath=FAST, _nrt=False)
def highest(heights: Floats, slopes: Floats, point: Floats, scan: Floats) -> tuple[int, float]:
    """Which cut is the highest at the point, and how high."""
    count, top = len(heights), -1e300
    for i in range(count):
        scan[i] = heights[i]
    for k in range(len(slopes)):
        level = point[k]
        for i in range(count):
            scan[i] += slopes[k, i] * level
    best = 0
    for i in range(count):
        if scan[i] > top:
            best, top = i, scan[i]
    return best, top


@kernel(fastmath=FAST, error_model="numpy", _nrt=False)
def _pivot(
    heights: Floats,
    slopes: Floats,
    later_heights: Floats,
    later_slopes: Floats,
    discount: float,
    box: Floats,
    work: Work,
    is_warm: bool,
    most_pivots: int,
) -> None:
    _, basis, weight, inverse, point, _, entering, scan = work
    d, m, own = len(slopes), len(later_slopes), len(heights)
    size = d + 2
    if not is_warm:
        i = highest(heights, slopes, point, scan)[0]
        j = highest(later_heights, later_slopes, point, scan)[0]
        for k in range(size):
            for q in range(size):
                inverse[k, q] = 0.0
        for k in range(d):
            later = later_slopes[k, j] if k < m else 0.0
            slope = box[0, k] + slopes[k, i] + discount * later
            sign = 1.0 if slope >= 0 else -1.0
            basis[k], weight[k] = -1 - k - (0 if slope >= 0 else d), abs(slope)
            inverse[k, k] = sign
            inverse[k, d] = sign * slopes[k, i]
            inverse[k, d + 1] = sign * later
        basis[d], weight[d], inverse[d, d] = i, 1.0, 1.0
        basis[d + 1], weight[d + 1], inverse[d + 1, d + 1] = own + j, discount, 1.0

    # Row q of `inverse` is how the point moves as the side of the basis's row q rises.
    for k in range(size):
        point[k] = 0.0
    for q in range(size):
        row = basis[q]
        if row >= 0:
            side = heights[row] if row < own else later_heights[row - own]
        else:
            side = box[1, -1 - row] if row >= -d else -box[2, -1 - d - row]
        for k in range(size):
            point[k] += side * inverse[q, k]

    for _ in range(most_pivots):
        row, missed = 0, 0.0
        for k in range(d):
            noise = TOLERANCE * (1 + abs(point[k]))
            if box[1, k] - point[k] > max(missed, noise):
                row, missed = -1 - k, box[1, k] - point[k]
            if point[k] - box[2, k] > max(missed, noise):
                row, missed = -1 - d - k, point[k] - box[2, k]
        if row < 0:
            k, sign = (-1 - row, 1.0) if row >= -d else (-1 - d - row, -1.0)
            for q in range(size):
                entering[q] = sign * inverse[q, k]
        else:
            i, top = highest(heights, slopes, point, scan)
            j, later_top = highest(later_heights, later_slopes, point, scan)
            missed = max(top - point[d], later_top - point[d + 1])
            if missed <= TOLERANCE * (1 + abs(top) + abs(later_top)):
                break
            row = i if top - point[d] >= later_top - point[d + 1] else own + j
            for q in range(size):
                if row < own:
                    rate = inverse[q, d]
                    for k in range(d):
                        rate -= slopes[k, i] * inverse[q, k]
                else:
                    rate = inverse[q, d + 1]
                    for k in range(m):
                        rate -= later_slopes[k, j] * inverse[q, k]
                entering[q] = rate

        # Among ties, the small addend picks the largest pivot.
        out, least = -1, 1e300
        for q in range(size):
            if entering[q] > LEAST_PIVOT and weight[q] + 1e-12 < least * entering[q]:
                out, least = q, (weight[q] + 1e-12) / entering[q]
        if out < 0:
            break
        scale = 1 / entering[out]
        step, entering[out] = weight[out] * scale, 0.0
        for k in range(size):
            inverse[out, k] *= scale
            point[k] += missed * inverse[out, k]
        for q in range(size):
            weight[q] = max(weight[q] - step * entering[q], 0.0)
            for k in range(size):
                inverse[q, k] -= entering[q] * inverse[out, k]
        basis[out], weight[out] = row, step


@kernel(fastmath=FAST, error_model="numpy", _nrt=False)
def minimise(
    heights: Floats,
    slopes: Floats,
    later_heights: Floats,
    later_slopes: Floats,
    discount: float,
    box: Floats,
    work: Work,
    is_warm: bool,
) -> float:
    """A lower bound on the minimum, which is the minimum itself unless the pivots run out.

    The rows of `box` are the price, the least and the most of y. A warm start takes the last
    basis, so only the heights may have changed since then.
    """
    basis, weight, point, slack = work.basis, work.weight, work.point, work.slack
    d, m, own = len(slopes), len(later_slopes), len(heights)
    size = d + 2
    # Rounding can spoil a basis. A cold start then follows, and at last one without any pivots.
    for attempt in range(0 if is_warm else 1, 3):
        warm, pivots = attempt == 0, work.most_pivots if attempt < 2 else 0
        _pivot(heights, slopes, later_heights, later_slopes, discount, box, work, warm, pivots)
        total = later_total = bound = 0.0
        for q in range(size):
            total += weight[q] * (0 <= basis[q] < own)
            later_total += weight[q] * (basis[q] >= own)
        if abs(total - 1) < DRIFT and abs(later_total - discount) <= DRIFT * (discount or 1.0):
            break

    # Any mix of cuts lies under their maximum, so this bound needs no trust in the pivots.
    for k in range(d):
        slack[k] = box[0, k]
    for q in range(size):
        row = basis[q]
        if row >= own and later_total > 0:
            weight[q] *= discount / later_total
            bound += weight[q] * later_heights[row - own]
            for k in range(m):
                slack[k] += weight[q] * later_slopes[k, row - own]
        elif 0 <= row < own:
            weight[q] /= total
            bound += weight[q] * heights[row]
            for k in range(d):
                slack[k] += weight[q] * slopes[k, row]
    for k in range(d):
        bound += slack[k] * box[1 if slack[k] > 0 else 2, k]
        point[k] = min(max(point[k], box[1, k]), box[2, k])
    return bound
