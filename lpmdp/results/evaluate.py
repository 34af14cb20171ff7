"""The long-run outcome of a policy: the result of `evaluate`."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lpmdp.display.chart import Chart, Group
from lpmdp.display.colours import GREY, INK, VIEWS, looks_of
from lpmdp.display.summary import Summary
from lpmdp.results import profiles
from lpmdp.results.outcome import Outcome
from lpmdp.results.views import fleet, operation
from lpmdp.results.views.inputs import knowledge
from lpmdp.results.views.system import system_tables, verdict
from lpmdp.simulation.tables import ValueTables

# A state with a smaller probability than this almost never occurs.
RARE = 1e-6
# Where plants can fail, every state loses a little. Only this share of the peak load is marked.
NOTABLE = 1e-3


@dataclass(frozen=True, kw_only=True, eq=False)
class Evaluation(Outcome):
    """The long-run outcome of a policy."""

    _make_tables: Callable[[], ValueTables] = field(repr=False)

    @cached_property
    def policy(self) -> pd.DataFrame:
        """One row for each state: what each store does, and how often the state occurs."""
        return self._tables.policy()

    @cached_property
    def charge_by_load(self) -> pd.DataFrame:
        """Each store's mean charge at each net load, and the share of hours with that load."""
        return profiles.charge_by_load(self._flows, 0.0 if self._has_levels else self.step)

    @cached_property
    def policy_given_others(self) -> pd.DataFrame | None:
        """As `policy_map`, with the other stores all empty and all full."""
        return self._tables.policy_given_others()

    @cached_property
    def policy_map(self) -> pd.DataFrame:
        """The policy by net load and one store's charge, in the busiest hour and season."""
        return self._tables.policy_map()

    @cached_property
    def _tables(self) -> ValueTables:
        return self._make_tables()

    def _summary(self) -> Summary:
        title, inputs = f"{self.scenario.name}: your policy", knowledge(1, False)
        return Summary(title, verdict(self), system_tables(self), inputs=inputs)

    def _charts(self) -> Iterator[Chart]:
        yield fleet.fleet_chart(self)
        yield from self._hourly_charts()
        view = {"probability": VIEWS["stochastic"]}
        yield from operation.charge_charts(self, self.charge_distribution, view)

    def _hourly_charts(self) -> Iterator[Chart]:
        yield operation.duration_chart(self)
        yield from operation.daily_charts(self)
        if not (stores := operation.stores_of(self)):
            return
        labels = f"Net load, {self.scenario.unit}", "Charge, % of full"
        chart = Chart("charge_by_load", "Mean charge by net load", *labels)
        table, hours = self.charge_by_load.query(f"probability > {RARE}"), self._flows
        chart.lines(table["net_load"], operation.fullness(self, table, "charge_"), looks_of(stores))
        firm = np.sum(hours.share * (hours.supply - hours.wind_and_sun))
        chart.axes.axvline(firm, color=GREY, linestyle="--", label="Firm plants")
        chart.axes.set_ylim(0, 102)
        yield chart.done("How full each store is, on average, at each net load.")
        for position, store in enumerate(stores, 1):
            yield from self._policy_charts(f"policy_{position}", store)

    def _policy_charts(self, name: str, store: str) -> Iterator[Chart]:
        table, when = self.policy_map[self.policy_map["store"] == store], ""
        if len(self.daily_profile) > 1:
            hour = table["hour"].iloc[0]
            when = f", {hour:02.0f}:00 {self._time_zone}" if self._time_zone else f", hour {hour}"
        when += ", peak season" * ("season" in self._tables.labels)
        most, label = table["move"].abs().max() or 1.0, f"Charging, {self.scenario.unit}"
        colours: dict[str, Any] = {"cmap": "RdBu_r", "vmin": -most, "vmax": most}
        chart = self._map(name, f"Policy: {store}{when}")
        chart.heat(by_state(table, "move"), label, **colours)
        chart.hatch(by_state(table, "probability") < RARE, "..", GREY)
        chart.hatch(
            by_state(table, "unserved") > NOTABLE * table["net_load"].abs().max(), "////", INK
        )
        marks = "Any hatched states lose load, and any dotted ones almost never occur."
        yield chart.done(f"Red charges and blue discharges. {marks}", Group.POLICY)
        if (given := self.policy_given_others) is not None:
            for others, table in given[given["store"] == store].groupby("others"):
                chart = self._map(
                    f"{name}_rest_{others}", f"Policy: {store}, other stores {others}"
                )
                chart.heat(by_state(table, "move"), label, **colours)
                yield chart.done(f"When all other storage is {others}.", Group.POLICY)

    def _map(self, name: str, title: str) -> Chart:
        unit = self.scenario.unit
        return Chart(name, title, f"Net load, {unit}", f"Charge, {unit}h")


def by_state(table: pd.DataFrame, column: str) -> pd.DataFrame:
    return table.pivot_table(column, "charge", "net_load", dropna=False)
