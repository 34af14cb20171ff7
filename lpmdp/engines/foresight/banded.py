"""The kernels of the interior-point method, each a single pass over the hours.

Each variable of an hour lies between 0 and a multiple of one size, and enters the hour's balance
and at most one store. So the normal equations are a narrow band. Arrays of pairs are by
(bound, hour, variable): the distance from the lower bound, which is the variable itself, and from
the upper; or the duals of the two. Arrays of rows are by (hour, row), with a spare hour at the end.
"""

from typing import NamedTuple

import numpy as np

from lpmdp.solver.jit import kernel
from lpmdp.system import Floats, Ints

_FAST = {"fastmath": {"reassoc", "contract", "arcp", "nsz"}, "error_model": "numpy"}


class Hours(NamedTuple):
    """Row 0 of an hour is its balance, and each other row a store's continuity.

    A variable with a `factor` of 0 is absent from that hour: it stays in the arrays, and enters
    nothing. The fields of one dimension are by variable.
    """

    factor: Floats  # its upper bound is this, by (hour, variable), times its size
    size: Ints
    cost: Floats  # by (hour, variable), or one row for all hours
    supplies: Floats  # its coefficient in the balance
    row: Ints
    stores: Floats  # its coefficient in `row`
    carries: Floats  # its coefficient in `row` of the next hour


@kernel(inline="always", **_FAST)
def _worth(hours: Hours, prices: Floats, t: int, v: int) -> float:
    row = hours.row[v]
    return float(
        hours.supplies[v] * prices[t, 0]
        + hours.stores[v] * prices[t, row]
        + hours.carries[v] * prices[t + 1, row]
    )


@kernel(inline="always", **_FAST)
def _enter(hours: Hours, rows: Floats, t: int, v: int, amount: float) -> None:
    row = hours.row[v]
    rows[t, 0] += hours.supplies[v] * amount
    rows[t, row] += hours.stores[v] * amount
    rows[t + 1, row] += hours.carries[v] * amount


@kernel(**_FAST)
def subtract_activity(hours: Hours, values: Floats, rows: Floats) -> float:
    """Takes what `values` put into each row from `rows`, and returns their cost."""
    cost = 0.0
    for t in range(len(values)):
        for v in range(len(hours.size)):
            if hours.factor[t, v] > 0:
                _enter(hours, rows, t, v, -values[t, v])
                cost += hours.cost[min(t, len(hours.cost) - 1), v] * values[t, v]
    return cost


@kernel(**_FAST)
def dual_residuals(hours: Hours, prices: Floats, dual: Floats, out: Floats) -> None:
    for t in range(len(out)):
        for v in range(len(hours.size)):
            out[t, v] = dual[1, t, v] - dual[0, t, v]
            if hours.factor[t, v] > 0:
                out[t, v] += hours.cost[min(t, len(hours.cost) - 1), v] - _worth(
                    hours, prices, t, v
                )


@kernel(**_FAST)
def factorise(
    hours: Hours,
    primal: Floats,
    dual: Floats,
    basis: Floats,
    pivots: Floats,
    lower: Floats,
    border: Floats,
    curvature: Floats,
) -> None:
    """The band as L D L', and how the rows (`border`) and the rents (`curvature`) move with sizes.

    The band is a sum of one term of rank one for each variable. Adding them one by one, as in
    Gentleman's rotations without square roots, never subtracts one pivot from another. Cholesky's
    method would, and lose the small weights that decide the last digits of a seasonal store.
    """
    width = lower.shape[1]
    vector = np.zeros(2 * width)
    for t in range(len(hours.factor)):
        first = t * width
        for v in range(len(hours.size)):
            factor, size, row = hours.factor[t, v], hours.size[v], hours.row[v]
            if factor == 0:
                continue
            below, above = dual[0, t, v] / primal[0, t, v], dual[1, t, v] / primal[1, t, v]
            weight = 1 / (below + above)
            follows = factor * above * weight
            curvature[size] += factor * below * follows
            for choice in range(basis.shape[1]):
                if basis[size, choice] != 0:
                    amount = follows * basis[size, choice]
                    border[first, choice] += hours.supplies[v] * amount
                    border[first + row, choice] += hours.stores[v] * amount
                    border[first + width + row, choice] += hours.carries[v] * amount

            for j in range(2 * width):
                vector[j] = 0.0
            vector[0], vector[width + row] = hours.supplies[v], hours.carries[v]
            vector[row] += hours.stores[v]
            for j in range(2 * width):
                entry = vector[j]
                pivot = pivots[first + j] + weight * entry * entry
                if entry == 0 or pivot == 0:
                    continue
                kept, added = pivots[first + j] / pivot, weight * entry / pivot
                pivots[first + j], weight = pivot, weight * kept
                for k in range(min(width, 2 * width - 1 - j)):
                    later, old = vector[j + 1 + k], lower[first + j, k]
                    vector[j + 1 + k] = later - entry * old
                    lower[first + j, k] = kept * old + added * later


@kernel(**_FAST)
def forward(lower: Floats, columns: Floats) -> None:
    """Solves with L, in place."""
    width = lower.shape[1]
    for i in range(len(lower) - width):
        for k in range(width):
            for column in range(columns.shape[1]):
                columns[i + 1 + k, column] -= lower[i, k] * columns[i, column]


@kernel(**_FAST)
def backward(lower: Floats, column: Floats) -> None:
    """Solves with L', in place."""
    width = lower.shape[1]
    for i in range(len(lower) - width - 1, -1, -1):
        for k in range(width):
            column[i] -= lower[i, k] * column[i + 1 + k]


@kernel(**_FAST)
def eliminate(
    hours: Hours,
    primal: Floats,
    dual: Floats,
    target: Floats,
    residual: Floats,
    step: Floats,
    rows: Floats,
    rents: Floats,
) -> None:
    """Each variable's `step` if no price or size moved, and what that does to rows and rents."""
    for t in range(len(residual)):
        for v in range(len(hours.size)):
            low, high = 1 / primal[0, t, v], 1 / primal[1, t, v]
            above = dual[1, t, v] * high
            pull = target[0, t, v] * low - target[1, t, v] * high - residual[t, v]
            step[t, v] = pull / (dual[0, t, v] * low + above)
            if hours.factor[t, v] > 0:
                _enter(hours, rows, t, v, -step[t, v])
                change = target[1, t, v] * high + above * step[t, v]
                rents[hours.size[v]] += hours.factor[t, v] * change


@kernel(**_FAST)
def substitute(
    hours: Hours, primal: Floats, dual: Floats, prices: Floats, sizes: Floats, step: Floats
) -> None:
    """Adds what these steps of `prices` and `sizes` do to the `step` of both distances."""
    for t in range(len(hours.factor)):
        for v in range(len(hours.size)):
            if hours.factor[t, v] > 0:
                below, above = dual[0, t, v] / primal[0, t, v], dual[1, t, v] / primal[1, t, v]
                room, worth = hours.factor[t, v] * sizes[hours.size[v]], _worth(hours, prices, t, v)
                weight = 1 / (below + above)
                step[0, t, v] += weight * (above * room + worth)
                step[1, t, v] += weight * (below * room - worth)


@kernel(**_FAST)
def dual_step(
    primal: Floats, dual: Floats, target: Floats, step: Floats, out: Floats
) -> tuple[float, float]:
    """From the primal `step`, on flat arrays. Returns how far each may be taken, up to 2."""
    primal_fall, dual_fall = 0.5, 0.5
    for i in range(len(primal)):
        inverse = 1 / primal[i]
        out[i] = (target[i] - dual[i] * step[i]) * inverse
        primal_fall = max(primal_fall, -step[i] * inverse)
        dual_fall = max(dual_fall, -out[i] / dual[i])
    return 1 / primal_fall, 1 / dual_fall
