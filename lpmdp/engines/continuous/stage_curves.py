"""Each real stage's cost against the move of the long store, and the dispatch behind it.

A dispatch changes only at those values of the long store's energy where two steps or two layers
change places. These few values are the slopes of every stage's curve, and a dispatch between each
two of them gives its corners. So the curves are exact.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lpmdp.engines.continuous import within_stage
from lpmdp.engines.continuous.pricing import PricedOrder
from lpmdp.engines.continuous.problem import Moves
from lpmdp.engines.continuous.within_stage import Limits, Supply
from lpmdp.simulation.merit_order import Curves
from lpmdp.system import Floats, Ints, Store, System
from lpmdp.uncertainty.trajectory import Trajectory

# Values closer than this share are one.
SAME = 1e-9
NO_STORE = Limits(0.0, 0.0, 0.0, 1.0, 1.0, 0.0, 0.0)


def limits_of(store: Store | None, held_hours: float = 0.0) -> Limits:
    """What passes through the store is charged the standing loss of `held_hours`."""
    if store is None:
        return NO_STORE
    return Limits(
        float(store.limit("energy")),
        float(store.limit("charge_power") / store.charge_efficiency),
        float(store.limit("discharge_power")),
        float(store.charge_efficiency * (1 - store.standing_loss) ** held_hours),
        float(store.discharge_efficiency),
        float(store.charge_cost),
        float(store.discharge_cost),
    )


@dataclass(frozen=True, eq=False)
class Dispatches:
    """The kinds of hour that occur. `hour` is the real one, and `share` sums to 1.

    `short` and `long` are the stores' draws, and `rents` is by (store, part) for a mean hour.
    """

    hour: Ints
    share: Floats
    short: Floats
    long: Floats
    short_charge: Floats
    price: Floats
    rents: Floats


class StageCurves:
    """For hours in whole stages. Either store may be None; `inflow` is the long one's, by hour."""

    def __init__(
        self,
        system: System,
        stores: tuple[Store | None, Store | None],
        stage_hours: int,
        path: Trajectory,
        inflow: Floats,
    ) -> None:
        self.short, self.long = stores
        self.stage_hours, self.inflow = stage_hours, inflow
        order = self.merit_order = PricedOrder.on(system.without_storage(), path)
        # Plants of one cost make one step, and those that give nothing make none.
        built = np.append(0.0, system.prices[:-1][system.capacities > 0])
        prices = np.unique(built[built <= system.lost_load_cost])
        columns = np.searchsorted(order.steps[:-1], prices, side="right") - 1
        self.supply = Supply(
            np.ascontiguousarray(order.supply[:, columns] - path.load[:, None]),
            np.append(prices, order.steps[-1]),
            limits_of(self.short, stage_hours / 2),
            limits_of(self.long),
        )
        self.slopes, self.ranks = self._values()

    def work(self) -> within_stage.Work:
        return within_stage.workspace(self.supply, self.stage_hours)

    def _values(self) -> tuple[Floats, Floats]:
        """The slopes, and a value on each side of each. Energy is worth no more than the last."""
        short, long, prices = self.supply.short, self.long, self.supply.prices
        if long is None:
            return np.zeros(1), np.array([-1.0])
        # Each price is a line in the value, and so is what it makes the short store's energy worth.
        height = np.append(
            prices, [-long.charge_cost * long.charge_efficiency, long.discharge_cost]
        )
        rise = np.append(0 * prices, [long.charge_efficiency, 1 / long.discharge_efficiency])
        buys = height / short.charge_efficiency + short.charge_cost
        height = np.append(buys, (height - short.discharge_cost) * short.discharge_efficiency)
        rise = np.append(rise / short.charge_efficiency, rise * short.discharge_efficiency)
        steeper = rise[:, None] - rise
        crosses = steeper > SAME
        crossings = np.sort((height - height[:, None])[crosses] / steeper[crosses])
        most = max(
            (prices[-1] - long.discharge_cost) * long.discharge_efficiency, SAME * prices[-1]
        )
        crossings = crossings[
            (crossings > 1e-3 * SAME * most) & (np.abs(crossings / most - 1) > SAME)
        ]
        crossings = crossings[np.diff(crossings, prepend=0.0) > SAME * crossings]
        slopes = np.concatenate([[0.0], crossings[crossings < most], [most]])
        ends = np.append(slopes, crossings[crossings > most].min(initial=2 * most))
        middles = (ends[1:] + ends[:-1]) / 2
        return slopes, np.append(-middles[0], middles)

    @cached_property
    def _corners(self) -> tuple[Floats, Floats]:
        """At the first, the store takes nothing from the grid and spills all its inflow."""
        moves, costs = within_stage.corners(self.supply, self.work(), self.ranks)
        moves[:, 1:] += self.inflow.reshape(len(moves), -1).sum(axis=1, keepdims=True)
        lengths = np.diff(moves)
        lengths *= lengths > 1e-10 * np.abs(moves).max()
        moves[:, 1:] = moves[:, :1] + np.cumsum(lengths, axis=1)
        # The last corner is at 0 or more, and rounding must not take it under.
        return moves - np.minimum(moves[:, -1:], 0.0), costs

    def curves(self) -> tuple[Curves, Floats]:
        """With each stage's cost of no move. In a tie the store takes what is free, and serves."""
        moves, first_cost = self._corners
        lengths, slopes = np.diff(moves), self.slopes[: moves.shape[1] - 1]
        idle = np.clip(-moves[:, :-1], 0.0, lengths) @ slopes
        costs = np.pad(np.cumsum(lengths * slopes, axis=1), ((0, 0), (1, 0))) - idle[:, None]
        kept = np.column_stack([lengths > 0, np.ones(len(moves), dtype=bool)])
        pieces = np.broadcast_to(np.append(np.arange(len(slopes)), -1), kept.shape)
        thresholds = np.where(self.slopes > 0, self.slopes * (1 + SAME), -SAME * self.slopes[-1])
        pointers = np.append(0, np.cumsum(kept.sum(axis=1)))
        curves = Curves(pointers, moves[kept], costs[kept], pieces[kept], self.slopes, thresholds)
        return curves, first_cost + idle

    def cost_of(self, move: Floats) -> Floats:
        """Of each stage, in which the long store makes this move."""
        moves, first_cost = self._corners
        taken = np.clip(move[:, None] - moves[:, :-1], 0.0, np.diff(moves))
        return first_cost + taken @ self.slopes[: taken.shape[1]]

    def best_moves(self, wanted: Floats) -> Floats:
        """`wanted` is by (stage, slope): the move after which energy is worth less than that."""
        moves = self._corners[0]
        reached = np.minimum(wanted[:, : moves.shape[1] - 1], moves[:, 1:])
        return np.column_stack([moves[:, 0], reached]).max(axis=1)

    def dispatches(self, moves: Moves) -> Dispatches:
        """A move between two corners is a lottery between their dispatches."""
        corners, count = self._corners[0], len(self.ranks)
        value = np.clip(moves.value, 0.0, self.slopes[-1])
        below, above = (
            np.minimum(np.searchsorted(self.slopes, value, side), count - 1)
            for side in ("left", "right")
        )
        low, high = corners[moves.curve, below], corners[moves.curve, above]
        upper = np.divide(moves.move - low, high - low, out=np.ones(len(low)), where=high > low)
        upper = upper.clip(0, 1)
        kinds = np.append(below, above) + count * np.tile(moves.curve, 2)
        share = np.append(1 - upper, upper) * np.tile(moves.share, 2)
        shares, worth = (np.bincount(kinds, share * x) for x in (1.0, np.tile(value, 2)))
        stage, rank = np.divmod(occurring := np.flatnonzero(shares > 0), count)
        values, hourly = worth[occurring] / shares[occurring], shares[occurring] / self.stage_hours
        found, rents = within_stage.dispatch(
            self.supply, self.work(), stage, self.ranks[rank], values, hourly
        )
        hour = (stage[:, None] * self.stage_hours + np.arange(self.stage_hours)).ravel()
        short, long, charge, price = found
        return Dispatches(hour, hourly.repeat(self.stage_hours), short, long, charge, price, rents)
