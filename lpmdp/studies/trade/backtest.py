"""Run the policy, and a schedule made on day-ahead prices, one trading day after another."""

import math
from collections.abc import Callable

import numpy as np

from lpmdp import progress
from lpmdp.engines.continuous.trading_cycles import taken_out
from lpmdp.studies.trade.policy import Planner
from lpmdp.system import Floats
from lpmdp.uncertainty.prices import KNOWN_HOURS

# From the day, the charge, the toll and the energy that may still be taken out, to its moves.
Rule = Callable[[int, float, float, float], Floats]


class Backtest:
    """Solves on construction. `tested` marks the steps, by (day, step), that have a price to trade.

    `expected` is the profit that the days' plans expected, and `worth` the mean value of stored
    energy by (hour of the trading day, state, interval between nodes).
    """

    def __init__(self, planner: Planner, tested: Floats) -> None:
        self._planner, self._trader, self._tested = planner, planner.policy.trader, tested
        self._prices = np.where(tested, planner.prices.real, np.nan)
        self._days = np.flatnonzero(tested.any(axis=1))
        steps = np.flatnonzero(tested)
        self.period = slice(steps[0], steps[-1] + 1)
        self.allowed = (planner.policy.pace or math.inf) * len(steps)
        self.expected, self.worth, self.toll = 0.0, np.zeros(1), 0.0
        self.moves = self._run("Trading", self._by_policy)

    def scheduled(self) -> Floats:
        return self._run("Scheduling", self._by_schedule)

    def _run(self, task: str, rule: Rule) -> Floats:
        """The toll of each week spreads what is left of the cycles over the time that is left."""
        moves = np.full(self._prices.shape, self._trader.leak)
        charge, allowed, monday, toll = 0.0, self.allowed, None, 0.0
        days = range(self._days[0], self._days[-1] + 1)
        with progress.task(task, len(days)) as advance:
            for day in days:
                if self._planner.policy.pace and monday != (monday := self._planner.monday(day)):
                    toll = self._planner.toll(day, allowed / self._tested[day:].sum())
                if self._tested[day].any():
                    moves[day] = rule(day, charge, toll, allowed)
                charge = self._trader.charges(charge, moves[day])[-1]
                allowed -= taken_out(moves[day])
                advance()
        return moves.ravel()[self.period]

    def _by_schedule(self, day: int, charge: float, toll: float, allowed: float) -> Floats:
        steps = self._planner.prices.steps
        known = self._planner.prices.reference[day, : KNOWN_HOURS * steps // 24].copy()
        known[:steps][~self._tested[day]] = np.nan
        return self._trader.tolled(toll).foresee(known, charge, allowed)[:steps]

    def _by_policy(self, day: int, charge: float, toll: float, allowed: float) -> Floats:
        trader, layout = self._trader.tolled(toll), self._planner.policy.day
        values, steps = self._planner.values(day, toll)[:, :-1], self._planner.prices.steps
        states = layout.states * np.arange(steps) + self._planner.states[day]
        after = values[layout.ends[states]]
        moves = trader.follow(self._prices[day], after, np.arange(steps), charge, allowed)

        # A plan expects to earn the fall in its value from the day's first step to its last.
        traded, nodes = np.flatnonzero(self._tested[day]), np.linspace(0, 1, values.shape[1])
        share = trader.charges(charge, moves) / trader.energy
        first, last = traded[0], traded[-1]
        fall = np.interp(share[last + 1], nodes, after[last])
        fall -= np.interp(share[first], nodes, values[layout.opens[states[first]]])
        tolls = toll * trader.store.discharge_efficiency * taken_out(moves)
        self.expected += fall * len(traded) / (last + 1 - first) + tolls

        hourly = values[layout.ends.reshape(steps, -1)[:: steps // 24]]
        worth = -np.diff(hourly) * layout.intervals / trader.energy
        self.worth = self.worth + worth / len(self._days)
        self.toll += toll / len(self._days)
        return moves
