"""A merchant battery's backtest: the result of `trade`."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from lpmdp.results.base import Result
from lpmdp.scenario.trade import TradeScenario
from lpmdp.series.options import zone
from lpmdp.system import Floats

BEST_DAYS = 10
DRAWN_YEARS = 4000


@dataclass(frozen=True, kw_only=True, eq=False)
class Trade(Result):
    """What a store earned on prices that its policy had not seen.

    Profits are in the scenario's currency for 365 days, net of variable costs and fees.

    Attributes:
        scenario: What was studied.
        test_from: When the test begins. The policy is fitted to the prices before it.
        test_days: The length of the test, without its gaps.
        step_minutes: The time between two prices.
        profit: What the policy made.
        expected_profit: What it made on the last year of the prices that it was fitted to.
        foresight_profit: What knowing all prices would have made.
        share_of_foresight: The profit over that; None if foresight makes none.
        schedule_profit: What a schedule made on day-ahead prices makes at the market's prices.
        day_ahead_profit: What it makes at the day-ahead prices. Both are None without those.
        cycles: The energy taken out in a year, over the store's energy.
        profit_range: Nine in ten years that are drawn from the test's weeks earn between these.
        best_days_share: The share of the test's profit that its best ten days made.
    """

    scenario: TradeScenario = field(repr=False)
    test_from: pd.Timestamp
    test_days: float
    step_minutes: int
    profit: float
    expected_profit: float
    foresight_profit: float
    share_of_foresight: float | None
    schedule_profit: float | None
    day_ahead_profit: float | None
    cycles: float
    profit_range: tuple[float, float]
    best_days_share: float | None
    _dispatch: pd.DataFrame = field(repr=False)
    _bids: pd.DataFrame = field(repr=False)
    _states: pd.DataFrame = field(repr=False)
    _bidder: Callable[[pd.Series, float, pd.Series | None], pd.DataFrame] = field(repr=False)

    @cached_property
    def dispatch(self) -> pd.DataFrame:
        """Each step of the test: its price and state, the opening charge, the move and profits."""
        return self._dispatch

    @cached_property
    def by_month(self) -> pd.DataFrame:
        """The profits of each month, on the market's clock."""
        days = daily(self._dispatch, self._time_zone or "UTC")
        return days.groupby(days.index.strftime("%Y-%m").rename("month")).sum().reset_index()

    @cached_property
    def bids(self) -> pd.DataFrame:
        """By hour of standard time, state and charge: it buys under `bid` and sells over `ask`.

        They are the means over the test's days.
        """
        return self._bids

    @cached_property
    def states(self) -> pd.DataFrame:
        """The chain: each state's bins, and its mean deviation now and an hour later."""
        return self._states

    def next_bids(
        self, prices: pd.Series, charge: float, day_ahead: pd.Series | None = None
    ) -> pd.DataFrame:
        """What the fitted policy does in the step after the last of `prices`, at each price.

        With `market.bid_lead_minutes`, these are the bids of the first hour that is still open.

        Args:
            prices: The market's prices per MWh up to now, by time: at least four weeks.
            charge: What the store holds now.
            day_ahead: The day-ahead prices of that time and beyond, if the scenario has them.

        Returns:
            A row for each range of prices, which begins at `from_price`: the `move` of the charge,
            and the power that is `sold`, which is negative when it buys.

        Raises:
            InputError: An argument is wrong.
        """
        return self._bidder(prices, charge, day_ahead)


def daily(dispatch: pd.DataFrame, clock: str) -> pd.DataFrame:
    """The profits of each day that has prices."""
    traded = dispatch[dispatch["price"].notna()]
    day = traded["time"].dt.tz_convert(zone(clock)).dt.tz_localize(None).dt.normalize()
    return traded.filter(regex="^(?!charge_|move_).*profit$").groupby(day).sum()


def yearly_range(days: Floats, years: float) -> tuple[float, float]:
    """Weeks are drawn whole, since a spell of high prices lasts for days."""
    weeks = days[(np.arange(len(days))[:, None] + np.arange(7)) % len(days)].mean(axis=1)
    drawn = np.random.default_rng(0).choice(weeks, (DRAWN_YEARS, 52)).mean(axis=1)
    low, high = np.quantile(drawn * len(days) / years, [0.05, 0.95])
    return float(low), float(high)


def best_days_share(days: Floats) -> float | None:
    return float(np.sort(days)[-BEST_DAYS:].sum() / days.sum()) if days.sum() > 0 else None
