"""A merchant battery's backtest: the result of `trade`."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from lpmdp.display.chart import Chart, Group
from lpmdp.display.colours import BLUE, GREEN, GREY, RED, VIEWS, Look
from lpmdp.display.numbers import number, numbers, percent
from lpmdp.display.summary import Summary, Table
from lpmdp.results.base import Result, lazy_table
from lpmdp.scenario.trade import TradeScenario
from lpmdp.series.options import zone
from lpmdp.system import Floats

BEST_DAYS = 10
DRAWN_YEARS = 4000

WAYS = {
    "profit": Look("The policy"),
    "foresight_profit": VIEWS["foresight"],
    "schedule_profit": Look("A day-ahead schedule", GREEN),
}
PAID_DAY_AHEAD = {"day_ahead_profit": Look("That schedule, paid day-ahead prices")}
# The bid curves are drawn for an hour of the night, and for one before the evening's peak.
BID_HOURS = (4, 16)
BID_LINES = "The store sells above a solid line, and buys under a dashed one."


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
    _tables: Mapping[str, Callable[[], pd.DataFrame]] = field(repr=False)
    _bidder: Callable[[pd.Series, float, pd.Series | None], pd.DataFrame] = field(repr=False)

    dispatch = lazy_table("Each step of the test: price, state, opening charge, move and profits.")
    states = lazy_table("The chain: each state's bins, and its mean deviation now and an hour on.")
    bids = lazy_table(
        "By hour of standard time, state and charge: it buys under `bid` and sells over `ask`. "
        "They are the means over the test's days."
    )

    @cached_property
    def by_month(self) -> pd.DataFrame:
        """The profits of each month, on the market's clock."""
        days = daily(self.dispatch, self._time_zone or "UTC")
        return days.groupby(days.index.strftime("%Y-%m").rename("month")).sum().reset_index()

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

    def _summary(self) -> Summary:
        currency, clock, best = self.scenario.currency, self._time_zone, self.foresight_profit
        (store,), days = self.scenario.storage, f"{number(self.test_days)} days"
        answer = (
            f"Without knowing the coming prices, {store} earns {number(self.profit)} {currency}"
        )
        if self.share_of_foresight is None:
            answer += (
                " a year. Even with foresight no trade pays for its losses and variable costs."
            )
        else:
            answer += f" a year: {percent(self.share_of_foresight)} of what foresight would."
        rows = [
            (look.label, number(profit), percent(profit / best if best > 0 else None))
            for key, look in (WAYS | PAID_DAY_AHEAD).items()
            if (profit := getattr(self, key)) is not None
        ]
        first = f"{self.test_from.tz_convert(zone(clock or 'UTC')):%Y-%m-%d %H:%M} {clock}"
        deadline = "as each step begins; for an earlier deadline, set market.bid_lead_minutes"
        if (lead := self.scenario.market.bid_lead_minutes) is not None:
            deadline = f"for each hour, {lead} minutes before it begins"
        facts = {
            "Tested on": f"{days} from {first}, in steps of {self.step_minutes} minutes",
            "Bids are fixed": deadline,
            "Before the test": f"{number(self.expected_profit)} {currency} a year, in-sample",
            "Cycles": f"{number(self.cycles, 3)} a year",
            "Nine years in ten": f"{' to '.join(numbers(self.profit_range))} {currency}",
            "The best ten days": f"{percent(self.best_days_share, 2)} of the profit",
        }
        tables = [
            Table("", ("", f"{currency} a year", "Of foresight"), rows),
            Table.of_facts("", facts),
        ]
        trust = (
            f"The policy was fitted to earlier prices, and tested on {days} that it had not seen. "
            "The range of years is drawn from the weeks of that test, so it leaves out any change "
            "in the market."
        )
        notes = ["Profits are net of variable costs and fees."]
        return Summary(self.scenario.name, answer, tables, notes, trust)

    def _charts(self) -> Iterator[Chart]:
        currency, months = self.scenario.currency, self.by_month
        chart = Chart("by_month", "Profit by month", "", currency)
        chart.lines(months["month"], months, WAYS, marker="o")
        chart.axes.set_xticks(months["month"][:: math.ceil(len(months) / 6)])
        chart.axes.axhline(0, color=GREY, linewidth=0.5)
        yield chart.done("What each month of the test earned.", Group.ANSWER)

        yield self._day_chart(daily(self.dispatch, self._time_zone or "UTC")["profit"].idxmax())
        bids, per_mwh = self.bids, f"{currency}/MWh"
        x = f"Hour of the day, {self._time_zone}, without summer time"
        chart = Chart("bids_by_hour", "Bids through the day", x, per_mwh)
        self._draw_bids(chart, "hour", bids[bids["charge"] == bids["charge"].median()])
        chart.axes.set_xticks(range(0, 24, 3))
        yield chart.done(f"On a mean day, and half full. {BID_LINES}", Group.PRICES)

        ys = (f"At {hour:02}:00, {per_mwh}" for hour in BID_HOURS)
        chart = Chart("bid_curves", "Bid curves", f"Charge, {self.scenario.unit}h", *ys)
        for panel, hour in enumerate(BID_HOURS):
            self._draw_bids(chart, "charge", bids[bids["hour"] == hour], panel)
        yield chart.done(BID_LINES, Group.PRICES)

    def _day_chart(self, day: pd.Timestamp) -> Chart:
        scenario, clock = self.scenario, self._time_zone or "UTC"
        local = self.dispatch["time"].dt.tz_convert(zone(clock)).dt.tz_localize(None)
        table = self.dispatch.set_index((local - day) / pd.Timedelta(hours=1))
        table, (store,) = table[(table.index >= -24) & (table.index <= 48)], scenario.storage
        x, title = f"Hours from its start, {clock}", f"Around the best day, {day:%Y-%m-%d}"
        chart = Chart("dispatch", title, x, f"{scenario.currency}/MWh", f"Charge, {scenario.unit}h")
        looks = {"price": Look("Price"), "forecast": Look("Forecast", GREY)}
        chart.lines(table.index, table, looks, drawstyle="steps-post", linewidth=1)
        chart.lines(table.index, table, {f"charge_{store}": Look("", GREEN)}, 1)
        chart.axes.set_xticks(np.arange(-24, 49, 12))
        return chart.done("The prices, and what the policy did.", Group.SERIES)

    def _draw_bids(self, chart: Chart, x: str, bids: pd.DataFrame, panel: int = 0) -> None:
        """Of the test's states, ranked by the prices that they lead to, at 10, 50 and 90%."""
        seen = self.states.loc[self.dispatch["state"].dropna()].sort_values("an_hour_later")
        for name, colour, rank in (("Cheap", BLUE, 0.1), ("Usual", GREY, 0.5), ("Dear", RED, 0.9)):
            state = seen["state"].iloc[int(rank * len(seen))]
            looks = {"ask": Look(f"{name} (state {state})", colour), "bid": Look("", colour, "--")}
            own = bids[bids["state"] == state]
            chart.lines(own[x], own, looks, panel)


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
