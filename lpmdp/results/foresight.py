"""The best plan for a series known in advance: the result of `foresight`."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from textwrap import fill

import numpy as np
import pandas as pd

from lpmdp.display.chart import Chart, Group
from lpmdp.display.colours import BLUE, INK, RED, VIEWS, Look
from lpmdp.display.numbers import number, percent
from lpmdp.display.summary import Facts, Summary
from lpmdp.inputs.market import FittedMarket
from lpmdp.results.dispatch import by_hour
from lpmdp.results.outcome import Outcome
from lpmdp.results.views import fleet, operation, seasons
from lpmdp.results.views.buses import bus_charts
from lpmdp.results.views.inputs import assumptions
from lpmdp.results.views.system import duality_gap, extension_tables, system_tables, verdict
from lpmdp.solver.request import Extension

SOURCES = {
    "series": "the real series",
    "rounded": "the real series, rounded to the grid",
    "draw": "one draw from the chain",
}
METHODS = {
    "lp": "the LP, solved by {}",
    "fast": "the fast route, lpmdp's own solver",
    "cuts": "cuts",
}
# A smaller duality gap than this is the solver's tolerance.
NOTABLE_GAP = 1e-4
# A longer series is drawn as the range of each of so many spans of hours.
MOST_POINTS = 1_500
# More panels than this would make the figure taller than a page.
MOST_PANELS = 6


@dataclass(frozen=True, kw_only=True, eq=False)
class Foresight(Outcome):
    """The best fleet and dispatch for one series, known in advance.

    Attributes:
        method: "lp" for the Pyomo LP, or "fast" for the fast route.
        source: What was foreseen: the "series", that series "rounded", or a "draw".
        hours: Its length. Costs and energies are scaled from it to a year.
        duality_gap: The share of the cost that lies above the bound from the prices.
        market_fit: How well the curves of a `[market]` follow its prices: `r_squared`; `rms_error`
            and the mean `daily_spread` from lowest to highest, both per MWh; and the share
            `spread_kept` of that spread. None for a price taker, or without a market.
        extension: With `extend`: the `shadow_prices` of the added constraints, in money a year per
            unit; the values of the added `variables`; and the `objective`.
    """

    method: str
    source: str
    hours: int
    duality_gap: float
    market_fit: Mapping[str, float] | None = None
    extension: Extension | None = None
    _market: FittedMarket | None = field(repr=False)
    _solver: str = field(default="HiGHS", repr=False)

    @cached_property
    def dispatch(self) -> pd.DataFrame:
        """By hour or block. Charges are those at its start; prices and values are per MWh."""
        flows, megawatts = self._flows, self.scenario.megawatts
        assert flows.price is not None
        return by_hour(flows, megawatts, price=flows.price[:, 0] / megawatts)

    @cached_property
    def market_prices(self) -> pd.DataFrame | None:
        """With a fitted `[market]`: each hour's price per MWh in the file, and on its curve."""
        if (market := self._market) is None:
            return None
        table = self.dispatch[["utc_timestamp", "net_load"]]
        megawatts = self.scenario.megawatts
        return table.assign(price=market.price / megawatts, fitted_price=market.fitted / megawatts)

    def _summary(self) -> Summary:
        trust = (
            f"This is the least cost for an operator who knows all {self.hours:,} hours of "
            f"{SOURCES[self.source]}. No operator knows the future, so it is a bound, not a plan."
        )
        if self.duality_gap > NOTABLE_GAP:
            lower = percent(self.duality_gap, 2)
            trust += f" The search stopped early, so the least cost may be {lower} lower."
        if self.hours < 0.9 * self.scenario.hours_per_year:
            trust += " Those hours are scaled up to a year, so they may miss whole seasons."
        method = METHODS[self.method].format(self._solver)
        return Summary(
            f"{self.scenario.name}: perfect foresight",
            verdict(self),
            [*system_tables(self), *extension_tables(self, self.extension)],
            trust=trust,
            inputs={**assumptions(self.scenario, is_foreseen=True), **self._market_facts()},
            solver={"Method": method, **duality_gap(self.duality_gap)},
        )

    def _market_facts(self) -> Facts:
        if (fit := self.market_fit) is None:
            market = self.scenario.market
            return {"Market": "at the file's own prices"} if market and market.price is None else {}
        per_mwh = f"{self.scenario.currency}/MWh"
        spread = f"{percent(fit['spread_kept'], 2)} of {number(fit['daily_spread'], 3)} {per_mwh}"
        error = f"R² {fit['r_squared']:.2f}, error {number(fit['rms_error'], 3)} {per_mwh}"
        return {"Market": f"prices fitted to load: {error}", "  daily spread kept": spread}

    def _charts(self) -> Iterator[Chart]:
        yield from bus_charts(self)
        yield fleet.fleet_chart(self)
        if len(self._system.buses) > 1 or self._system.market:
            yield fleet.cost_chart(self)
            yield seasons.tightest_week(self, self._flows)
        if operation.stores_of(self):
            yield self._charge_chart()
        yield from seasons.missed_charts(self)
        yield operation.duration_chart(self)
        yield from self._market_charts()
        yield from operation.daily_charts(self)
        view = {"probability": Look(VIEWS["foresight"].label, RED)}
        yield from operation.charge_charts(self, self.charge_distribution, view)

    def _charge_chart(self) -> Chart:
        spans = (("Year", 8766), ("Day", 24))
        time, hours = next((span for span in spans if self.hours > 3 * span[1]), ("Hour", 1))
        groups = dict(islice(seasons.store_groups(self).items(), MOST_PANELS))
        ys = (fill(f"{label}, {self.scenario.unit}h", 20) for label in groups)
        chart = Chart("charge_over_time", "The stores' charge", f"{time}s from the start", *ys)
        rows = len(self.dispatch)
        span = math.ceil(rows / MOST_POINTS)
        starts = np.arange(0, rows, span) * self.hours / rows / hours
        for panel, stores in zip(chart.panels, groups.values(), strict=True):
            charge = self.dispatch[[f"charge_{store}" for store in stores]].sum(axis=1)
            spans = charge.groupby(np.arange(rows) // span)
            panel.fill_between(starts, spans.min(), spans.max(), color=RED, lw=1)
            panel.set_ylim(bottom=0)
        is_all = sum(map(len, groups.values())) == len(operation.stores_of(self))
        return chart.done(f"The charge of the {'' if is_all else 'largest '}stores over time.")

    def _market_charts(self) -> Iterator[Chart]:
        if (market := self._market) is None or (prices := self.market_prices) is None:
            return
        scenario, peak = self.scenario, int(self._flows.net_load.argmax())
        day, label = prices[market.day == market.day[peak]], f"Price, {scenario.currency}/MWh"
        title = f"Price against load on {market.local[peak]:%Y-%m-%d}, {self._time_zone}"
        chart = Chart("market_fit", title, f"Net load, {scenario.unit}", label)
        loads = np.union1d(day["net_load"], market.curves.kink[market.day[peak]])
        curve = market.curves.at(np.full(len(loads), market.day[peak]), loads) / scenario.megawatts
        chart.axes.plot(day["net_load"], day["price"], "o", color=INK, label="Each hour")
        chart.axes.plot(loads, curve, color=BLUE, label="Fitted curve")
        caption = "The two lines fitted to the day of the peak load, as in Lamont's Figure 6."
        yield chart.done(f"{caption} Storage moves the price along them.", Group.PRICES)

        looks = {"price": Look("In the file", INK), "fitted_price": Look("Fitted to load")}
        means = prices[list(looks)].groupby(self._flows.path.hour).mean()
        chart = Chart(
            "market_mean_day", "Prices over a mean day", operation.hour_label(self), label
        )
        chart.lines(means.index, means, looks)
        operation.hour_axis(chart, means.index)
        caption = "Storage trades at the fitted prices, and misses whatever load does not explain."
        yield chart.done(caption, Group.PRICES)
