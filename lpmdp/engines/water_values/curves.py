"""What the real LPs have shown of each store.

A *long* store carries its water value through a stage. For each real stage it has a *curve*: its
move against that value, with the other stores as they usually are. A *short* store fills and
empties within a stage, so what its first level is worth can be read from the duals directly.
"""

import numpy as np

from lpmdp.solver.jit import kernel
from lpmdp.stages.graph import Graph
from lpmdp.system import Floats, Ints

# A curve is fitted to so many of the last solves. More would be smoother, and longer out of date.
POINTS = 6
# A short store's duals are gathered in so many bands of its level.
BANDS = 20
# Each round keeps this share of the weight of what earlier rounds saw.
MEMORY = 0.75
# A short store's values are shared among the dates within this share of the year on either side.
NEAR = 0.06


class Curves:
    """All is by (real stage, store).

    Attributes:
        under: How far a store usually dips under both its first and its last level in that stage,
            and `over` how far it rises above both.
    """

    def __init__(self, stages: int, stores: int, sizes: int) -> None:
        self._value, self._move = np.zeros((2, stages, stores, POINTS))
        self._count = np.zeros((stages, stores), np.int64)
        self.under, self.over, self._worth = np.zeros((3, stages, stores))
        self._stored, self._range = np.zeros((stages, sizes)), np.zeros((2, stores, 1))

    def add(
        self, stage: Ints, value: Floats, move: Floats, beyond: Floats, is_kept: Floats
    ) -> None:
        """Solves by (solve, store). `beyond` is by (solve, under or over, store)."""
        low, high = MEMORY * self._range[:, :, 0]
        self._range[:, :, 0] = np.minimum(low, move.min(axis=0)), np.maximum(high, move.max(axis=0))
        points = self._value, self._move, self._count, self.under, self.over
        _add(*points, stage, value.copy(), move.copy(), beyond, is_kept)

    def add_rents(self, stage: Ints, value: Floats, stored_rents: Floats) -> None:
        for own, new in ((self._worth, value), (self._stored, stored_rents)):
            own[stage] *= MEMORY
            np.add.at(own, stage, new)

    def shift(self, change: Floats, share: Floats) -> None:
        """Old solves move with the sizes: a unit of size adds its stored rent over the water value
        to a stage's move. `share` by (size, store) says into which store that goes."""
        worth = self._worth + 0.02 * self._worth.mean(axis=0) + 1e-12
        moved = self._move + ((self._stored * change) @ share / worth)[:, :, None]
        # That ratio is wild where the value is near 0, so no move goes beyond those seen of late.
        low, high = self._range
        self._move = moved.clip(np.minimum(low, self._move), np.maximum(high, self._move))

    def fitted(self, long: Ints, values: Floats) -> Floats:
        """By (stage, long store, one of its `values`): the move."""
        return _fitted(self._value, self._move, self._count, long, np.log(values))


class Duals:
    """What a short store's first level was worth, by (date, regime, store, band of that level)."""

    def __init__(self, graph: Graph, stores: int) -> None:
        self._graph = graph
        self._sums = np.zeros((4, graph.dates * graph.regimes, stores, BANDS))

    def add(
        self, node: Ints, weight: Floats, fullness: Floats, dual: Floats, factor: Floats
    ) -> None:
        """`factor` is what the store's values were multiplied by, as `Segments` explains."""
        band = np.minimum(fullness * BANDS, BANDS - 1).astype(np.int64)
        self._sums *= np.sqrt(MEMORY)  # A round adds twice.
        for sums, numbers in zip(self._sums, (1.0, fullness, dual, factor), strict=True):
            np.add.at(
                sums, (node[:, None], np.arange(band.shape[1]), band), weight[:, None] * numbers
            )

    def fitted(self, fullness: Floats) -> Floats:
        """By (node, store, each of these levels): the value, before it is multiplied."""
        graph, reach = self._graph, round(NEAR * self._graph.dates)
        sums = self._sums.reshape(4, graph.dates, graph.regimes, *self._sums.shape[2:])
        near = sum(np.roll(sums, shift, axis=1) for shift in range(-reach, reach + 1))
        # A band that a node has hardly seen takes a little from all regimes.
        near = near + 0.01 * np.mean(near, axis=2, keepdims=True)
        return _falling(np.reshape(near, self._sums.shape), fullness)


@kernel
def _add(
    values: Floats,
    moves: Floats,
    counts: Ints,
    under: Floats,
    over: Floats,
    stage: Ints,
    value: Floats,
    move: Floats,
    beyond: Floats,
    is_kept: Floats,
) -> None:
    for i, w in enumerate(stage):
        for k in range(value.shape[1]):
            if is_kept[i, k] or not counts[w, k]:
                place, weight = counts[w, k] % POINTS, 1 / min(counts[w, k] + 1, POINTS / 2)
                values[w, k, place], moves[w, k, place] = value[i, k], move[i, k]
                under[w, k] += weight * (beyond[i, 0, k] - under[w, k])
                over[w, k] += weight * (beyond[i, 1, k] - over[w, k])
                counts[w, k] += 1


@kernel
def _isotonic(x: Floats, y: Floats, weight: Floats) -> int:
    """Pools neighbours, in place, until y rises with x. It gives how many points are left."""
    count = 0
    for i in range(len(x)):
        x[count], y[count], weight[count] = x[i], y[i], weight[i]
        count += 1
        while count > 1 and (y[count - 2] > y[count - 1] or x[count - 1] - x[count - 2] < 1e-6):
            a, b = count - 2, count - 1
            share = weight[b] / (weight[a] + weight[b])
            x[a], y[a] = x[a] + share * (x[b] - x[a]), y[a] + share * (y[b] - y[a])
            weight[a] += weight[b]
            count -= 1
    return count


@kernel
def _fitted(value: Floats, move: Floats, counts: Ints, long: Ints, grid: Floats) -> Floats:
    curves = np.empty((len(value), len(long), grid.shape[1]))
    for w in range(len(value)):
        for place, k in enumerate(long):
            order = np.argsort(value[w, k, : min(counts[w, k], POINTS)])
            x, y = np.log(np.maximum(value[w, k][order], 1e-9)), move[w, k][order]
            kept = _isotonic(x, y, np.ones(len(x)))
            curves[w, place] = np.interp(grid[place], x[:kept], y[:kept])
    return curves


@kernel
def _falling(sums: Floats, fullness: Floats) -> Floats:
    values = np.zeros((sums.shape[1], sums.shape[2], len(fullness)))
    for node in range(sums.shape[1]):
        for k in range(sums.shape[2]):
            seen = np.flatnonzero(sums[0, node, k] > 0)
            if len(seen):
                weight, factor = sums[0, node, k][seen], sums[3, node, k][seen]
                x, y = sums[1, node, k][seen] / weight, -sums[2, node, k][seen] / factor
                kept = _isotonic(x, y, factor)
                values[node, k] = -np.interp(fullness, x[:kept], y[:kept])
    return values
