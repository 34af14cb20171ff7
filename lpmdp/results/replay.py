"""A plan run hour by hour: the result of `replay`."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from lpmdp.display.chart import Chart, Group
from lpmdp.display.colours import GREY, INK, RED, VIEWS, Look
from lpmdp.display.numbers import Money, number, numbers, with_error
from lpmdp.display.summary import LONG, Summary, Table
from lpmdp.results.dispatch import by_day, by_hour
from lpmdp.results.measured import Measured
from lpmdp.results.solve import Plan
from lpmdp.results.views import estimates, fleet, operation, seasons
from lpmdp.results.views.adequacy import adequacy_table, anywhere, loss_verdict, risk_charts
from lpmdp.results.views.estimates import Estimates, money
from lpmdp.results.views.inputs import knowledge
from lpmdp.results.views.runs import years_chart
from lpmdp.simulation.accounts import unserved
from lpmdp.simulation.flows import Flows, Run

Figures = Mapping[str, float]

# The tables show so many of the dearest years and of the worst events.
MOST_YEARS, MOST_EVENTS = 12, 5
# The figure of the worst spell shows so many days around its start.
DAYS_BEFORE, DAYS_AFTER = 4, 3
WEATHER = {"series": "the real series", "draw": "a draw from the chain"}
MEANS = {
    "lole_hours": "LOLE, hours a year",
    "lole_days": "LOLE, days a year",
    "unserved_energy": "EENS, {}h a year",
    "events": "Events a year",
    "event_hours": "Hours of an event",
    "event_energy": "Energy of an event, {}h",
}
BETWEEN_YEARS = {
    "years_with_loss": "Share of years with any loss",
    "lole_hours_deviation": "Deviation between years, hours",
    "unserved_energy_deviation": "Deviation between years, {}h",
    "lole_hours_q95": "One year in 20 loses, hours",
    "unserved_energy_q95": "One year in 20 loses, {}h",
}


@dataclass(frozen=True, kw_only=True, eq=False)
class Replay(Measured):
    """What the plan costs on a series, scaled to a year, beside other ways to run.

    Costs include the stores' change of charge over the series, at its value with foresight; in
    daily or weekly stages at its value under the policy, with foresight on the same terms.
    Where plants fail, the figures are means over many draws of their outages, that change is at the
    policy's mean value, and `worst_events` and `dispatch` are of the draw that lost most load.

    Attributes:
        promised: The cost, hours and energy lost that the plan expected before any change.
        foresight: The same with this fleet and perfect foresight, if that was solved.
        plain_rule: The same with this fleet, and a simple rule in place of the policy.
        no_storage: The same with no storage, and the best fleet for this very series, if that was
            solved.
        lookahead: The hours ahead that the operator knew.
        source: What was replayed.
        hours: Its length.
        by_year: The figures of each year, with its use of each yearly limit under that limit's key.
            Its cost is net of the change in stored energy.
        worst_events: The events that lost most load. An event is an unbroken run of lost hours.
        draws: How often outages were drawn over the series. Without outages, this and the fields
            below are None.
        adequacy: A year's `total_cost`, `lole_hours`, `lole_days` (days with any loss),
            `unserved_energy` (EENS) and `events` (unbroken runs of hours with loss). An event's
            mean `event_hours` and `event_energy`. Between years: `lole_hours_deviation`,
            `unserved_energy_deviation`, the 95th percentiles `lole_hours_q95` and
            `unserved_energy_q95`, and the share of `years_with_loss`.
        standard_error: That of each figure of `adequacy`, from the draws of outages alone.
        exceedance: The hours and the energy lost that a year reaches with each probability.
    """

    promised: Figures
    foresight: Figures | None
    plain_rule: Figures
    no_storage: Figures | None
    source: str
    hours: int
    lookahead: int
    by_year: pd.DataFrame = field(repr=False)
    worst_events: pd.DataFrame = field(repr=False)
    draws: int | None = None
    adequacy: Figures | None = None
    standard_error: Figures | None = None
    exceedance: pd.DataFrame | None = field(default=None, repr=False)
    _plan: Plan = field(repr=False)
    _run: Run = field(repr=False)
    _foreseen: Flows | None = field(repr=False)

    @cached_property
    def by_day(self) -> pd.DataFrame | None:
        """With daily or weekly stages: a row for each `year` and `day`.

        It has the energies `load`, `output_PLANT`, `intake_STORE`, `delivery_STORE` and `unserved`,
        with a market also `bought` and `sold`, and `charge_STORE` at the day's end.
        """
        return by_day(self._run.flows, self._time_zone) if self._plan.stage_hours > 1 else None

    @cached_property
    def dispatch(self) -> pd.DataFrame:
        """By hour. Charges are those at its start; the value of stored energy is per MWh.

        A store with an inflow also has `inflow_NAME` and `spill_NAME`.
        """
        flows = self._run.flows
        return by_hour(flows, self.scenario.megawatts, unserved=unserved(flows))

    @property
    def _has_years(self) -> bool:
        return self.hours >= 0.9 * self.scenario.hours_per_year

    @property
    def _mixed(self) -> str:
        """The end of the title of a table that adds up the losses of all buses."""
        return ", all carriers together" * bool(fleet.other_carriers(self._plan))

    def _summary(self) -> Summary:
        plan, shown = self._plan, Estimates(self, money(self._plan))
        emissions = None
        if any(plant.emissions for plant in self.scenario.generators.values()):
            tonnes = Money("tonnes", plan.emissions)
            emitted = tonnes(self.emissions, self.standard_errors["emissions"])
            expected = tonnes.figure(plan.emissions, plan.standard_errors["emissions"])
            emissions = f"{emitted} a year, against {expected} expected"
        by_policy = self.draws or self._run.owed is not None
        notes = [
            "Costs include the stores' change of charge from the first hour to the last, at its "
            f"value {'under the policy' if by_policy else 'with foresight'}." * bool(self.storage),
            estimates.error_note(shown) or estimates.error_note(Estimates.of(plan)),
        ]
        if math.isnan(self.standard_errors["total_cost"]):
            notes.append(
                "With under two whole years, there is no telling how other years would differ."
            )
        means, years = self._cost_tables(shown)
        tables = [
            self._draws_table(),
            Table() if self.draws and len(plan._system.buses) == 1 else adequacy_table(shown, plan),
            means,
            Table.of_facts("", {"Emissions": emissions}),
            estimates.limit_table(shown),
            estimates.missed_table(shown),
            estimates.spread_table(shown),
            years,
            self._events_table(),
            self._sizes_table(),
        ]
        inputs = knowledge(plan.stage_hours, bool(self.draws), self.lookahead)
        title = f"{self.scenario.name}: replay"
        return Summary(title, self._answer(shown), tables, notes, inputs=inputs)

    def _answer(self, shown: Estimates) -> str:
        expected, unit = Estimates.of(self._plan), shown.money.unit
        drawn = f", over {self.draws:,} draws of outages," if self.draws else ""
        sentences = [
            f"The plan's expected cost is {expected.cost()} {unit} a year. On {self.hours:,} hours "
            f"of {WEATHER[self.source]}{drawn} its cost is {shown.cost()} {unit}."
        ]
        if passed := estimates.limits_verdict(self):  # A cost that passes a limit is no saving.
            sentences += passed
        elif self.no_storage and self.storage:
            saved = self.no_storage["total_cost"] - self.total_cost
            sentences.append(
                f"That is {shown.rough_cost(abs(saved))} {unit} {'less' if saved >= 0 else 'more'} "
                "than the best fleet without storage would have cost."
            )
        if self._run.flows.net_load.any() and not fleet.other_carriers(self._plan):
            sentences.append(
                f"It loses load for {shown('lole_hours', 2)} hours a year{anywhere(self._plan)}, "
                f"against {expected('lole_hours', 2)} expected."
            )
        sentences += [*loss_verdict(shown, self._plan), *estimates.missed_verdict(self)]
        if self.lookahead:
            sentences.append(f"The operator knew the next {self.lookahead:,} hours.")
        return " ".join(sentences)

    def _cost_tables(self, shown: Estimates) -> tuple[Table, Table]:
        def cells(own: Figures) -> tuple[str, ...]:
            lost = numbers([own["lole_hours"], own["unserved_energy"]])
            return shown.like_cost(own["total_cost"]), *lost

        ways = {"Expected": Estimates.of(self._plan), f"On {WEATHER[self.source]}": shown}
        means: list[tuple[str, ...]] = [
            (way, own.cost(), own("lole_hours"), own("unserved_energy"), "")
            for way, own in ways.items()
        ]
        others = {
            "Perfect foresight, same fleet": self.foresight,
            "Keep full, same fleet": self.plain_rule,
            "No storage, best fleet": self.no_storage,
        }
        # These ran on the same hours, so their difference is far surer than either cost.
        means += [
            (way, *cells(own), shown.rough_cost(own["total_cost"] - self.total_cost))
            for way, own in others.items()
            if own
        ]
        columns = (f"Cost, {shown.money.unit}", "Hours lost", f"Unserved, {self.scenario.unit}h")
        dearest = self.by_year.nlargest(MOST_YEARS, "total_cost").sort_values("year")
        title = "Year by year" if len(dearest) == len(self.by_year) else "The dearest years"
        years = [(f"{row['year']:.0f}", *cells(row)) for _, row in dearest.iterrows()]
        mean_year = Table(f"In a mean year{self._mixed}", ("", *columns, "Dearer by"), means)
        return mean_year, Table(title + self._mixed, ("Year", *columns), years)

    def _draws_table(self) -> Table:
        if not (self.adequacy and self.standard_error):
            return Table()
        rows = [
            (
                label.format(self.scenario.unit),
                with_error(self.adequacy[key], self.standard_error[key]),
            )
            for key, label in (MEANS | (BETWEEN_YEARS if self._has_years else {})).items()
        ]
        title = f"Adequacy, in {number(self.simulated_years, 3)} simulated years{self._mixed}"
        return Table(title, ("", "Estimate ± error of the draws"), rows)

    def _events_table(self) -> Table:
        events, unit = self.worst_events.head(MOST_EVENTS), self.scenario.unit
        columns = {
            "From": map(_moment, events["start_utc"], events["hour"]),
            "Hours lost": events["hours_lost"],
            f"Unserved, {unit}h": numbers(events["unserved_energy"]),
            f"Peak, {unit}": numbers(events["peak_shortfall"]),
        }
        title = f"The worst events{' of the worst draw' * bool(self.draws)}{self._mixed}"
        return Table.of(title, columns)

    def _sizes_table(self) -> Table:
        unit = self.scenario.unit
        rows = [(name, number(size), "") for name, size in self.capacity.items()]
        rows += [(name, fleet.power_of(s), number(s["energy"])) for name, s in self.storage.items()]
        rows += [(name, number(size), "") for name, size in self.link_capacity.items()]
        title = "What was held" if self.scenario._plan else "What was planned first, and built"
        return Table(title, ("", f"Power, {unit}", f"Energy, {unit}h"), rows, len(rows) > LONG)

    def _charts(self) -> Iterator[Chart]:
        promised = {f"promised_{key}": figure for key, figure in self.promised.items()}
        cost = Money(self.scenario.currency, self.total_cost)
        yield years_chart("by_year", "Year by year", self.by_year.assign(**promised), cost)
        yield from estimates.spread_charts(self, self.total_cost, money(self._plan))
        if self._has_years:  # Otherwise the months that it lacks would seem safe.
            yield from risk_charts(self, self._plan)
        if (years := self.exceedance) is not None and self.unserved_energy:
            ys = "Hours of lost load", f"Unserved, {self.scenario.unit}h"
            chart = Chart("exceedance", "The spread between years", "Years at or above, %", *ys)
            for axes, key in zip(chart.panels, ("lole_hours", "unserved_energy"), strict=True):
                axes.semilogx(100 * years["probability"], years[key], RED, label="Simulated years")
                axes.axhline(getattr(self, key), color=GREY, linestyle="--", label="Their mean")
            yield chart.done("What a year loses, over all draws of outages.")
        yield from seasons.missed_charts(self)
        if self.by_day is not None:
            yield from seasons.run_charts(self._plan, self._run.flows, self.by_day)
        yield from self._store_charts()

    def _store_charts(self) -> Iterator[Chart]:
        if not (stores := operation.featured(self._plan)):
            return
        runs, scenario = {"stochastic": self.dispatch}, self.scenario
        if self._foreseen is not None:
            # Foresight has a row for each block of hours, but none for a last, broken one.
            foreseen, own = by_hour(self._foreseen, scenario.megawatts), self._run.flows.path
            rows = np.arange(len(own)) * own.duration // self._foreseen.path.duration
            runs["foresight"] = foreseen.iloc[rows.astype(int).clip(max=len(foreseen) - 1)]
        shares, label = np.geomspace(1 / self.hours, 1, 1500), f"Value, {scenario.currency}/MWh"
        for position, store in stores:
            charges = pd.DataFrame(
                {view: runs[view][f"charge_{store}"].to_numpy() for view in runs}
            )
            values = pd.DataFrame({view: runs[view][f"value_{store}"].to_numpy() for view in runs})
            ys = f"Load, {scenario.unit}", f"Charge, {scenario.unit}h", label
            chart = Chart(f"worst_spell_{position}", f"The worst spell: {store}", "", *ys)
            yield self._worst_spell(chart, charges, values)
            title = f"Value of stored energy: {store}"
            chart = Chart(f"value_duration_{position}", title, "Hours at or above, %", label)
            chart.lines(100 * shares, values.quantile(1 - shares, interpolation="higher"), VIEWS)
            chart.axes.set_xscale("log")
            chart.price_scale(operation.ordinary_price(scenario))
            caption = "The share of hours in which one more stored MWh is worth at least this much."
            yield chart.done(caption, Group.PRICES)

    def _worst_spell(self, chart: Chart, charges: pd.DataFrame, values: pd.DataFrame) -> Chart:
        run, events = self.dispatch.assign(plants=self._run.flows.supply), self.worst_events
        centre = (
            events["hour"].iloc[0] if len(events) else (run["net_load"] - run["plants"]).idxmax()
        )
        spell = run.loc[centre - 24 * DAYS_BEFORE : centre + 24 * DAYS_AFTER - 1]
        days, start = (spell.index - centre) / 24, run.loc[centre].get("utc_timestamp")
        looks = {
            "net_load": Look("Load to meet", INK),
            "plants": Look("Plants in service" if self.draws else "All plants", GREY, "--"),
            "lost": Look("Load lost", INK, "x"),
        }
        chart.lines(days, spell.assign(lost=spell["net_load"][spell["unserved"] > 0]), looks, lw=1)
        chart.lines(days, charges.loc[spell.index], VIEWS, 1)
        chart.lines(days, values.loc[spell.index], VIEWS, 2)
        chart.price_scale(operation.ordinary_price(self.scenario), 2)
        chart.panels[2].set_xlabel(f"Days from {_moment(start, centre)}")
        caption = (
            f"Around the {'worst shortage' if len(events) else 'peak'}: load, charge and value."
        )
        caption += " Load and plants are those of all buses." * (len(self._plan._system.buses) > 1)
        return chart.done(caption, Group.SERIES)


def _moment(stamp: pd.Timestamp | None, hour: int) -> str:
    return f"{stamp:%Y-%m-%d %H:%M} UTC" if stamp else f"hour {hour:,}"
