"""Run the policy, and a schedule made on day-ahead prices, one trading day after another."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from lpmdp import progress
from lpmdp.engines.continuous.trading_cycles import taken_out
from lpmdp.studies.trade.policy import Planner
from lpmdp.system import Floats
from lpmdp.uncertainty.prices import KNOWN_HOURS, OPENING_HOUR

# From the day, the charge, the toll and the energy that may still be taken out, to its moves.
Rule = Callable[[int, float, float, float], Floats]


class Backtest:
    """Solves on construction. `tested` marks the steps, by (day, step), that have a price to trade.

    `worth` is the mean value of stored energy by (hour of the day on standard time, state, interval
    between nodes). Where bids are fixed ahead, a day's plan takes over `delay` steps after it is
    made: with the first hour whose bids are still open.
    """

    def __init__(self, planner: Planner, tested: Floats) -> None:
        policy, self._hour = planner.policy, planner.prices.steps // 24
        self._planner, self._trader = planner, policy.trader
        self.delay = self._hour * math.ceil((policy.lead or 0) / self._hour)
        self._tested = np.roll(tested, -self.delay)
        self._prices = np.roll(np.where(tested, planner.prices.real, np.nan), -self.delay)
        self._days = np.flatnonzero(self._tested.any(axis=1))
        steps = np.flatnonzero(tested)
        self.period = slice(steps[0], steps[-1] + 1)
        self.allowed = (policy.pace or math.inf) * len(steps)
        self.worth, self.toll = np.zeros(1), 0.0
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
        return np.roll(moves, self.delay).ravel()[self.period]

    def _by_schedule(self, day: int, charge: float, toll: float, allowed: float) -> Floats:
        steps = self._planner.prices.steps
        known = self._planner.prices.reference[day, self.delay : KNOWN_HOURS * steps // 24].copy()
        known[:steps][~self._tested[day]] = np.nan
        return self._trader.tolled(toll).foresee(known, charge, allowed)[:steps]

    def _by_policy(self, day: int, charge: float, toll: float, allowed: float) -> Floats:
        trader, steps = self._trader.tolled(toll), self._planner.prices.steps
        values, states = self._planner.values(day, toll), self._planner.states
        if (lead := self._planner.policy.lead) is None:
            hourly = values[: steps : self._hour]
            after = values[np.arange(steps), states[day]]
        else:
            firsts = self.delay + self._hour * np.arange(24)
            known = firsts - lead - 1  # The last step that has ended when an hour's bids are fixed.
            hourly = np.array(list(map(partial(self._planner.fixed_values, values), known, firsts)))
            at_deadline = states.ravel()[day * steps + known]
            after = hourly[np.arange(24), at_deadline].repeat(self._hour, axis=0)
        worth = -np.diff(hourly) * self._planner.policy.day.intervals / trader.energy
        worth = np.roll(worth, OPENING_HOUR + self.delay // self._hour, axis=0)
        self.worth = self.worth + worth / len(self._days)
        self.toll += toll / len(self._days)
        return trader.follow(self._prices[day], after, np.arange(steps), charge, allowed)
