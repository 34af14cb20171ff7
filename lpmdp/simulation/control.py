"""Run a store over real hours, by the values of stored energy and what is known of the next hours.

A piece of the hour's cost curve is worth taking up to its frontier. With no look-ahead that comes
from the MDP's values. With one, it is carried back from the last known hour: at the piece's price,
each hour's move is known outright, so the frontier only shifts by it and stays within the store.
"""

from collections.abc import Sequence

import numpy as np

from lpmdp.simulation.merit_order import Curves
from lpmdp.solver.jit import kernel
from lpmdp.system import Floats, Ints, Store


def follow_values(
    store: Store,
    curves: Curves,
    values: Floats,
    rows: Ints,
    start: float,
    lookahead: int = 0,
    least_worth: float = 0.0,
) -> Floats:
    """The move of each hour, after its standing loss.

    `curves` has each hour's cost, and `rows` the row of `values`, by node, at its end. An hour's
    move depends on nothing more than `lookahead` hours after it. Stored energy is never worth less
    than `least_worth`, which is 0 where surplus can be dumped for free.
    """
    sizes = float(store.limit("energy")), 1.0 - store.standing_loss, float(start)
    values = np.ascontiguousarray(values)
    return _follow(curves, values, rows, *sizes, int(lookahead), float(least_worth))


def keep_full(store: Store, curves: Curves, start: float, lost_load_cost: float) -> Floats:
    """The plain rule is to value energy just under what it saves in a shortage."""
    worth = (lost_load_cost - store.discharge_cost) * store.discharge_efficiency * (1 - 1e-6)
    values = np.array([[0.0, -worth * store.limit("energy")]])
    return follow_values(store, curves, values, np.zeros(len(curves.pointers) - 1, np.int64), start)


def charges(stores: Sequence[Store], start: Floats, gains: Floats) -> Floats:
    """What each store holds as each hour opens. `gains` are by (hour, store)."""
    charge = np.zeros(gains.shape)
    for i, store in enumerate(stores):
        own = np.ascontiguousarray(gains[:, i])
        charge[:, i] = _opening_charge(float(start[i]), 1.0 - store.standing_loss, own)
    return charge


@kernel
def _opening_charge(start: float, retention: float, moves: Floats) -> Floats:
    charge = np.empty(len(moves))
    for hour in range(len(moves)):
        charge[hour], start = start, max(retention * start + moves[hour], 0.0)
    return charge


@kernel
def _follow(
    curves: Curves,
    values: Floats,
    rows: Ints,
    energy: float,
    retention: float,
    charge: float,
    lookahead: int,
    least_worth: float,
) -> Floats:
    moves = np.empty(len(rows))
    for now in range(len(rows)):
        charge *= retention
        corner, last = curves.pointers[now], min(now + lookahead, len(rows) - 1)
        after = charge + curves.moves[corner]
        while curves.pieces[corner] >= 0:
            price = curves.thresholds[curves.pieces[corner]]
            frontier, closing = energy, values[rows[last]]
            if price >= least_worth:
                frontier = _frontier(curves, closing, now, last, price, energy, retention)
            corner += 1
            after = max(after, min(frontier, charge + curves.moves[corner]))
            if frontier < charge + curves.moves[corner]:
                break
        moves[now], charge = after - charge, after
    return moves


@kernel
def _frontier(
    curves: Curves,
    values: Floats,
    now: int,
    last: int,
    price: float,
    energy: float,
    retention: float,
) -> float:
    """It is `scale * x + shift`, kept from `low` to `high`, where x is that of a later stage."""
    scale, shift, low, high = 1.0, 0.0, 0.0, energy
    for later in range(now + 1, last + 1):
        price, scale, corner = price / retention, scale / retention, curves.pointers[later]
        while curves.pieces[corner] >= 0 and curves.thresholds[curves.pieces[corner]] <= price:
            corner += 1
        shift -= scale * curves.moves[corner]
        low, high = min(max(shift, low), high), min(max(shift + scale * energy, low), high)
        if low >= high or scale > 1e9:
            return low
    top = len(values) - 1
    below, above = 0, top
    while below < above:
        node = (below + above) // 2
        if values[node] - values[node + 1] > price * energy / top:
            below = node + 1
        else:
            above = node
    return min(max(scale * below * energy / top + shift, low), high)
