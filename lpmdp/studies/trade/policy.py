"""The policy: as each trading day opens, it solves the MDP on what is known by then."""

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import pandas as pd

from lpmdp.engines.continuous.trading import Trader, TradingDay
from lpmdp.engines.continuous.trading_cycles import Tolls
from lpmdp.errors import InputError
from lpmdp.scenario.trade import TradeScenario
from lpmdp.system import Floats, Ints, Size, Store
from lpmdp.uncertainty.prices import Outlook, PriceModel, Prices, memory_of

# The least intervals between nodes: for five-minute steps, and for long ones, which are quicker.
FEWEST_INTERVALS, FINE_INTERVALS = 24, 60


def trader_of(scenario: TradeScenario, steps: int) -> Trader:
    """For days of so many `steps`. The connection's limits and its fee become the store's own."""
    ((name, table),), market, hours = scenario.storage.items(), scenario.market, 24 / steps
    sizes = {key: size or 0.0 for key, (size, _) in table.sizes.items()}
    into = table.round_trip_efficiency or table.charge_efficiency or 1.0
    charge, discharge = (
        sizes.get(k) or sizes["power"] for k in ("charge_power", "discharge_power")
    )
    if market.max_import is not None:
        charge = min(charge, into * market.max_import)
    if market.max_export is not None:
        discharge = min(discharge, market.max_export)
    store = Store(
        name,
        {
            "energy": Size((1 - table.min_charge) * sizes["energy"]),
            "charge_power": Size(charge * hours),
            "discharge_power": Size(discharge * hours),
        },
        step=0.0,
        charge_efficiency=into,
        discharge_efficiency=table.discharge_efficiency or 1.0,
        charge_cost=table.charge_variable_cost + market.fee / into,
        discharge_cost=table.discharge_variable_cost + market.fee,
        standing_loss=1 - (1 - table.standing_loss) ** hours,
    )
    sell_above = -math.inf if market.sell_above is None else market.sell_above
    trader = Trader(store, table.min_charge * sizes["energy"], sell_above)
    if trader.leak >= charge * hours:
        raise InputError(
            f"storage.{name} loses more at its min_charge than it can charge. Lower min_charge or "
            "standing_loss, or raise its power or market.max_import."
        )
    return trader


@dataclass(frozen=True, eq=False)
class Policy:
    """`pace` is the energy that may be taken out in a mean step, if cycles are limited.

    With a `lead`, the bids of an hour are fixed so many steps before it begins.
    """

    trader: Trader
    model: PriceModel
    pace: float | None
    lead: int | None = None

    @cached_property
    def day(self) -> TradingDay:
        least = min(FEWEST_INTERVALS * 288 // self.model.chain.period, FINE_INTERVALS)
        return TradingDay(self.model.chain, self.trader.intervals(least))

    def chances(self, known: int, first: int) -> Floats:
        """By (step of the hour from `first`, state at step `known`, state at that step)."""
        chain, states = self.model.chain, self.day.states
        chances = [np.eye(states)]
        for step in range(known, first + chain.period // 24 - 1):
            now, then = (states * (at % chain.period) for at in (step, step + 1))
            transitions = chain.transitions[now : now + states, then : then + states]
            chances.append(chances[-1] @ transitions)
        return np.array(chances[first - known :])


class Planner:
    """The policy on one series of prices. A day's plan reads nothing that comes after it opens."""

    def __init__(self, policy: Policy, prices: Prices) -> None:
        self.policy, self.prices = policy, prices
        self.outlook = Outlook.of(prices, policy.model.weights, policy.model.smooth)
        self.deviations = self.outlook.deviations(prices.real)
        self._long_run: tuple[tuple[int, float], Floats] | None = None
        self._chances = cache(policy.chances)

    @cached_property
    def states(self) -> Ints:
        """By (day, step). A step without a price keeps the state of the last that had one."""
        seen = pd.Series(self.deviations).ffill().to_numpy()
        states = self.policy.model.bins.states(seen, memory_of(self.deviations))
        return states.reshape(self.prices.real.shape)

    def monday(self, day: int) -> int:
        """What changes slowly is worked out once a week."""
        return day - (self.prices.start.day_of_week + day) % 7

    def toll(self, day: int, pace: float | None) -> float:
        return 0.0 if pace is None else self._tolls.before(self.monday(day), pace)

    def tables(self, day: int, toll: float) -> tuple[Floats, Floats]:
        """The kernel's tables of the day, and of the half day that then leads to the long run."""
        trader, steps, stages = self.policy.trader.tolled(toll), self.prices.steps, self.policy.day
        forecast, scale = (part[day, : steps + steps // 2] for part in self.outlook)
        closing = self._beyond(self.monday(day), toll)
        later = stages.values(trader, forecast[steps:], scale[steps:], closing)
        closing = later[stages.opening(0)]
        return stages.values(trader, forecast[:steps], scale[:steps], closing), later

    def values(self, day: int, toll: float) -> Floats:
        """The cost-to-go by (step, state, node), as each step of a day and a half ends."""
        steps, (today, later) = self.prices.steps, self.tables(day, toll)
        ends = self.policy.day.ends.reshape(steps, -1)
        return np.concatenate([today[ends, :-1], later[ends[: steps // 2], :-1]])

    def fixed_values(self, values: Floats, known: int, first: int) -> Floats:
        """The mean of a day's `values` that is to be expected in the hour from step `first`.

        That hour's bids rest on it. It is by (state at step `known`, node).
        """
        chances = self._chances(known, first)
        return (chances @ values[first : first + len(chances)]).mean(axis=0)

    def _beyond(self, monday: int, toll: float) -> Floats:
        """The values at the middle of a day, if it and the next few were like the past week's."""
        if self._long_run is None or self._long_run[0] != (monday, toll):
            trader, day, steps = self.policy.trader.tolled(toll), self.policy.day, self.prices.steps
            week = slice(max(monday - 6, 0), monday + 1), slice(steps)
            usual = [pd.DataFrame(part[week]).mean().to_numpy() for part in self.outlook]
            table = np.zeros((day.states, day.intervals + 2))
            days_to_fill = trader.energy / trader.reach[1] / steps
            for _ in range(min(3 + int(4 * days_to_fill), 30)):
                table = day.values(trader, usual[0], usual[1], table[day.opening(0)])
            self._long_run = (monday, toll), table[day.opening(steps // 2)].copy()
        return self._long_run[1]

    @cached_property
    def _tolls(self) -> Tolls:
        return Tolls(self.policy.trader, self.prices.real)
