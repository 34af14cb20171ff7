"""A limit on a trader's cycles, met by a *toll*: a price on each MWh that it delivers."""

import numpy as np

from lpmdp.engines.continuous.trading import Trader
from lpmdp.system import Floats

# The tolls that are tried, per MWh. They are far apart, to suit any currency.
TOLLS = np.append(0.0, 2.0 ** np.arange(-2, 24))
WEEKS_A_YEAR = 52


def taken_out(moves: Floats) -> float:
    return float(np.maximum(-moves, 0.0).sum())


def foresee_within(trader: Trader, prices: Floats, allowed: float) -> Floats:
    """The best moves with foresight that take out no more than is `allowed`.

    A schedule's profit is a line in the toll. Where the lines of a busy and a calm one cross, a
    better one replaces one of them. If there is none, their mix that meets the limit is optimal.
    """
    busy = trader.foresee(prices)
    if taken_out(busy) <= allowed:
        return busy
    calm = trader.foresee(prices, allowed=0.0)
    while True:
        spare = taken_out(busy) - taken_out(calm)
        gain = trader.planned_profit(prices, busy) - trader.planned_profit(prices, calm)
        tolled = trader.tolled(gain / spare / trader.store.discharge_efficiency)
        moves = tolled.foresee(prices)
        better = tolled.planned_profit(prices, moves) - tolled.planned_profit(prices, calm)
        if better <= 1e-10 * np.abs(trader.profits(prices, busy)).sum():
            return calm + (busy - calm) * (allowed - taken_out(calm)) / spare
        busy, calm = (moves, calm) if taken_out(moves) > allowed else (busy, moves)


class Tolls:
    """Finds the toll at which foresight would have kept to a pace in the past year."""

    def __init__(self, trader: Trader, prices: Floats) -> None:
        """`prices` are by (day, step)."""
        self._trader, self._prices = trader, prices
        self._weeks: dict[int, Floats] = {}

    def before(self, day: int, pace: float) -> float:
        """`pace` is what may be taken out in a step."""
        ends = range(day, max(day - 7 * WEEKS_A_YEAR, 0), -7)
        steps = np.isfinite(self._prices[max(ends[-1] - 7, 0) : day]).sum()
        taken = np.sum([self._week(end) for end in ends], axis=0)
        if taken[0] <= pace * steps:
            return 0.0
        # Of several tolls that take out the same, the lowest counts.
        taken, lowest = np.unique(taken, return_index=True)
        return float(np.interp(pace * steps, taken, TOLLS[lowest]))

    def _week(self, end: int) -> Floats:
        if end not in self._weeks:
            prices = self._prices[max(end - 7, 0) : end].ravel()
            taken = self._weeks[end] = np.zeros(len(TOLLS))
            for at, toll in enumerate(TOLLS):
                taken[at] = taken_out(self._trader.tolled(toll).foresee(prices))
                if not taken[at]:
                    break
        return self._weeks[end]
