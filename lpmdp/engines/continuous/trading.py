"""One store that takes prices as given: the cost of its moves, and its values over a day.

A step's cost curve has two pieces, selling and buying. At a price far enough below 0, it would pay
to buy and sell in turn, only to waste power, and the curve would not be convex. So a sale is never
planned as better than undoing a purchase at that price: there the store sells only to make room.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from lpmdp.engines.continuous.kernels import Outcomes, Stages, back_up
from lpmdp.engines.continuous.layout import Layout
from lpmdp.simulation.control import charges, follow_values
from lpmdp.simulation.merit_order import Curves
from lpmdp.system import Floats, Ints, Store
from lpmdp.uncertainty.model import Chain

# A trade must gain this much per MWh, so that the store rests where prices tie.
TIE = 1e-7


@dataclass(frozen=True, eq=False)
class Trader:
    """A `store` whose powers and standing loss are those of one step, with costs per MWh.

    Its energy is what lies above the `floor`, the charge that must stay. So the charge is counted
    from there, and the floor's own standing loss is a `leak` that has to be made good. It sells
    only at prices over `sell_above`, and plans as if it paid a `toll` on each MWh that it delivers.
    """

    store: Store
    floor: float = 0.0
    sell_above: float = -math.inf
    toll: float = 0.0

    @property
    def energy(self) -> float:
        return self.store.limit("energy")

    @property
    def leak(self) -> float:
        return self.floor * self.store.standing_loss

    @property
    def reach(self) -> tuple[float, float]:
        """How far the charge can fall, and rise, in a step."""
        fall = self.store.limit("discharge_power") / self.store.discharge_efficiency
        return fall, self.store.limit("charge_power")

    def tolled(self, toll: float) -> Self:
        return replace(self, toll=toll)

    def slopes(self, prices: Floats) -> tuple[Floats, Floats]:
        """What a plan counts for each MWh of charge that is sold, and for each that is bought."""
        store, prices = self.store, np.nan_to_num(prices)
        buy = prices / store.charge_efficiency + store.charge_cost
        sell = np.minimum((prices - store.discharge_cost) * store.discharge_efficiency, buy)
        return sell - self.toll * store.discharge_efficiency, buy

    def ask(self, worth: Floats) -> Floats:
        """The price over which it sells, if stored energy is `worth` this."""
        worth = worth + self.toll * self.store.discharge_efficiency
        return np.maximum(self.store.ask(worth), self.store.bid(worth)).clip(self.sell_above)

    def curves(self, prices: Floats, most_out: Floats | float = math.inf) -> Curves:
        """One for each price. Without a price, the store only makes good its leak."""
        (fall, rise), (sell, buy) = self.reach, self.slopes(prices)
        priced, selling = ~np.isnan(prices), prices > self.sell_above
        moves, costs = np.zeros((2, len(prices), 3))
        moves[:, 0] = -np.minimum(fall, most_out) * selling
        moves[:, 2] = np.where(priced, rise, self.leak)
        costs[:, 0], costs[:, 2] = moves[:, 0] * sell, moves[:, 2] * buy
        pieces = 2 * np.arange(len(prices))[:, None] + np.arange(3)
        pieces[:, 2] = -1
        # Of two equal prices the later is a hair better, so a look ahead ends at the next one.
        tie = TIE * np.linspace(2, 1, len(prices))
        return Curves(
            3 * np.arange(len(prices) + 1),
            moves.ravel() - self.leak,
            costs.ravel(),
            pieces.ravel(),
            np.column_stack([sell, buy]).ravel(),
            np.column_stack([sell - tie, buy + tie]).ravel(),
        )

    def follow(
        self,
        prices: Floats,
        values: Floats,
        rows: Ints,
        start: float,
        allowed: float = math.inf,
        lookahead: int = 0,
    ) -> Floats:
        """The moves, by the `rows` of `values`. No more than is `allowed` is taken out in all."""

        def moves_within(most_out: Floats | float) -> Floats:
            curves = self.curves(prices, most_out)
            moves = follow_values(self.store, curves, values, rows, start, lookahead, -np.inf)
            return np.where(np.abs(moves + self.leak) > 1e-12 * self.energy, moves + self.leak, 0.0)

        moves = moves_within(math.inf)
        taken = np.maximum(-moves, 0.0)
        if taken.sum() <= allowed:
            return moves
        return moves_within(np.diff(np.minimum(taken.cumsum(), max(allowed, 0.0)), prepend=0.0))

    def foresee(self, prices: Floats, start: float = 0.0, allowed: float = math.inf) -> Floats:
        """The best moves if all prices are known, and what is left at the end is worth nothing."""
        rows = np.zeros(len(prices), np.int64)
        return self.follow(prices, np.zeros((1, 2)), rows, start, allowed, len(prices))

    def charges(self, start: float, moves: Floats) -> Floats:
        """As each step opens, and at the end of the last."""
        gains = np.append(moves - self.leak, 0.0)
        return charges([self.store], np.array([start]), gains[:, None])[:, 0]

    def profits(self, prices: Floats, moves: Floats) -> Floats:
        return -np.nan_to_num(prices) * self.store.draw(moves) - self.store.variable_cost(moves)

    def planned_profit(self, prices: Floats, moves: Floats) -> float:
        """By the `slopes`. It is the real one, but for the toll and for sales that make room."""
        sell, buy = self.slopes(prices)
        return float(-np.where(moves > 0, buy, sell) @ moves)

    def intervals(self, least: int) -> int:
        """A move that ends between two nodes blurs the values, so full power should end on one."""
        moves = np.minimum(np.array(self.reach) / self.energy, 1.0)
        least = int(np.clip(round(1 / moves.max()), least, 2 * least))
        counts = np.arange(least, 2 * least + 1)
        part = np.outer(counts, moves) % 1
        return int(counts[((part * (1 - part)).sum(axis=1).round(9) + 1e-9 * counts).argmin()])


class TradingDay:
    """The stages of a day on a chain of prices. A state's price is forecast + scale * its load."""

    def __init__(self, chain: Chain, intervals: int) -> None:
        self.chain, self.intervals = chain, intervals
        self.layout = Layout(chain, np.zeros(0))
        self.opens, self.ends = self.layout.rows
        self.states = int(chain.hour_starts[1])

    @cached_property
    def _outcomes(self) -> tuple[Floats, Outcomes]:
        """States of one step and load share a curve."""
        loads, level = np.unique(self.chain.load, return_inverse=True)
        pointers = np.searchsorted(self.opens, np.arange(2 * self.chain.size + 1))
        curves = self.chain.hour * len(loads) + level
        return loads, Outcomes(pointers, self.ends, np.ones(self.chain.size), curves)

    def stages(self, trader: Trader, forecast: Floats, scale: Floats) -> Stages:
        """They end where the `forecast` does, which may be before the day's end."""
        (loads, outcomes), transitions = self._outcomes, self.layout.transitions
        pointers = transitions.pointers[: 2 * self.states * len(forecast) + 1]
        return Stages(
            transitions._replace(pointers=pointers),
            outcomes,
            trader.curves((forecast[:, None] + scale[:, None] * loads).ravel()),
            trader.energy,
            1 - trader.store.standing_loss,
        )

    def opening(self, step: int) -> slice:
        """The rows at which a step opens."""
        return slice(2 * self.states * step, (2 * step + 1) * self.states)

    def values(self, trader: Trader, forecast: Floats, scale: Floats, closing: Floats) -> Floats:
        """The cost-to-go by (row, node), from that by (state, node) at the forecast's end."""
        table = np.empty((self.opening(len(forecast)).stop, self.intervals + 2))
        table[self.opening(len(forecast))] = closing
        back_up(self.stages(trader, forecast, scale), table, np.zeros((0, 0), np.int32))
        return table
