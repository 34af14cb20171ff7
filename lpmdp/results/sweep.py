"""A study at many points: the result of `sweep`."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lpmdp.display.chart import Chart, Group, literal
from lpmdp.display.colours import COLOURS, plant_fills
from lpmdp.display.numbers import Money, number, with_error
from lpmdp.display.summary import Summary, Table, listed
from lpmdp.results.base import Result
from lpmdp.scenario.schema import Scenario
from lpmdp.scenario.shocks import ShockScenario
from lpmdp.scenario.trade import TradeScenario

# A table has so many points, a figure so many lines, and its legend so many names.
MOST_POINTS, MOST_LINES, MOST_NAMES = 30, 100, 8
# The leading figures of each study: the label of each, by its column.
OUTCOME = {"total_cost": "Cost, {money} a year", "lole_hours": "Lost load, hours a year"}
HEADLINES = {
    "check": {"agree": "Methods agree"},
    "fit": {"states": "States"},
    "compare": {
        "storage_value.stochastic": "Value under uncertainty, {currency}/kWh-year",
        "storage_value.foresight": "Value with foresight, {currency}/kWh-year",
        "foresight_overstates": "Overstatement, share",
    },
    "replay": OUTCOME | {"promised.total_cost": "Expected cost, {money} a year"},
    "value": {},  # Its columns are named after the stores.
    "credit": {
        "estimate.stochastic": "Credit under uncertainty, {unit}",
        "estimate.foresight": "Credit with foresight, {unit}",
    },
    "shocks": {"cost_empty": "Cost when empty", "cost_full": "Cost when full", "risk": "Risk"},
    "trade": {
        "profit": "Profit, {money} a year",
        "share_of_foresight": "Share of foresight",
        "cycles": "Cycles a year",
    },
    "schedule": {"adjusted_cost": "Adjusted cost, {money}", "curtailed_share": "Share curtailed"},
}


@dataclass(frozen=True, kw_only=True, eq=False)
class Sweep(Result):
    """A study at every combination of some values.

    Attributes:
        scenario: The scenario before it is varied; None for a network.
        study: The name of the study.
        varied: The keys that were varied.
        failed: How many points have an error.
        reused: How many came from the checkpoint.
        rows: For each point: the varied keys, the study's figures in its own units, and any
            `warnings` and `error`.
    """

    scenario: Scenario | ShockScenario | TradeScenario | None = field(repr=False)
    study: str
    varied: tuple[str, ...]
    failed: int
    reused: int
    rows: pd.DataFrame = field(repr=False)

    def _summary(self) -> Summary:
        rows, figures, (plants, stores) = self.rows, self._headlines(), self._sizes()
        answer = f"Ran {self.study} at {len(rows):,} point{'s' * (len(rows) > 1)}."
        if self.reused:
            answer += f" {self.reused:,} came from the checkpoint."
        if self.failed:
            answer += f" {self.failed:,} failed."
        if figures and (first := next(iter(figures.values()))).count():
            name, _, unit = next(iter(figures)).partition(", ")
            span = f"{_cell(first.min())} to {_cell(first.max())} {unit}".strip()
            end, at = (
                ("highest", first.idxmax()) if name == "Profit" else ("lowest", first.idxmin())
            )
            best = " and ".join(f"{key} = {_cell(rows[key][at])}" for key in self.varied)
            answer += f" {name}: from {span}, {end} with {best}."
        unit = getattr(self.scenario, "unit", "")
        parts = {"": figures, f"Plants, {unit}": plants, "Storage": stores}
        tables = [self._table(title, own) for title, own in parts.items() if own or not title]
        cut = f"These are the first {MOST_POINTS} rows. " * (len(rows) > MOST_POINTS)
        notes = [f"{cut}All {rows.shape[1]} columns are in --json, and in the rows.csv of --out."]
        title = self.scenario.name if self.scenario else "A sweep of schedules"
        return Summary(title, answer, tables, notes)

    def _headlines(self) -> dict[str, pd.Series]:
        """Up to three leading figures, by their label."""
        labels, found = HEADLINES.get(self.study, OUTCOME), {}
        currency, unit = (getattr(self.scenario, key, "") for key in ("currency", "unit"))
        for name in self.rows.columns.drop(list(self.varied)):
            if match := re.fullmatch(r"marginal_value\.(.*)\.(energy|power)", name):
                per = "kWh" if match[2] == "energy" else "kW"
                found[f"Value of {match[1]}, {currency}/{per}-year"] = self.rows[name].astype(float)
            elif name in labels:
                values = self.rows[name].astype(float)
                money = Money(currency, values.abs().max() if name.endswith("_cost") else 0.0)
                label = labels[name].format(money=money.unit, currency=currency, unit=unit)
                found[label.strip(", ")] = values / money.scale
        return dict(list(found.items())[:3])

    def _sizes(self) -> tuple[dict[str, pd.Series], dict[str, pd.Series]]:
        """The capacity of each plant that is ever built, and each chosen size of a store."""
        plants, stores = {}, {}
        if isinstance(scenario := self.scenario, Scenario):
            for key, values in self.rows.items():
                kind, _, name = str(key).partition(".")
                if kind == "capacity" and values.any():
                    plants[name] = values
                elif kind == "storage" and key not in self.varied and values.nunique() > 1:
                    store, _, part = name.rpartition(".")
                    unit = scenario.unit + "h" * (part == "energy")
                    stores[f"{store} {part.replace('_', ' ')}, {unit}"] = values
        return plants, stores

    def _table(self, title: str, figures: dict[str, pd.Series]) -> Table:
        rows = self.rows.head(MOST_POINTS)
        columns = {key: [_cell(value) for value in rows[key]] for key in self.varied}
        for label, values in figures.items():
            columns[label] = [self._figure(label, values, at) for at in rows.index]
        return Table.of(title, columns)

    def _figure(self, label: str, values: pd.Series, at: Any) -> str:
        """Costs differ little from point to point, so they get more digits."""
        value, row = values[at], self.rows.loc[at]
        if row["error"]:
            return "failed"
        exact = number(value, 6 if "cost" in label.lower() else 4)
        if not (value and (error := row.get(f"standard_errors.{values.name}"))):
            return exact
        return with_error(value, error * value / row[values.name], exact)  # It may be in millions.

    def _charts(self) -> Iterator[Chart]:
        plants, stores = self._sizes()
        if figures := self._headlines():
            yield self._line_chart("sweep", "The leading figures", figures)
        if plants and isinstance(self.scenario, Scenario):
            yield self._fleet_chart(self.scenario, plants)
        if stores:
            yield self._line_chart("storage_sizes", "The storage that is built", stores)

    def _fleet_chart(self, scenario: Scenario, plants: dict[str, pd.Series]) -> Chart:
        rows = self.rows.iloc[:: math.ceil(len(self.rows) / MOST_POINTS)]
        points = [", ".join(map(_cell, own)) for own in rows[list(self.varied)].itertuples(False)]
        title = f"The plants, by {listed(self.varied)}"
        chart = Chart.of_rows("capacities", title, points, f"Capacity, {scenario.unit}")
        fills = plant_fills({**scenario.generators, **plants})
        chart.stacked_bars(pd.DataFrame(plants, dtype=float).loc[rows.index], fills)
        some = f" {len(rows)} points are drawn, evenly spaced." * (len(rows) < len(self.rows))
        return chart.done(f"The capacity of each plant.{some}", Group.ANSWER)

    def _line_chart(self, name: str, title: str, figures: dict[str, pd.Series]) -> Chart:
        from matplotlib import colormaps

        rows, across = self.rows, max(self.varied, key=lambda key: self.rows[key].nunique())
        others = [key for key in self.varied if key != across]
        lines = list(rows.groupby(others, sort=False, dropna=False)) if others else [((), rows)]
        caption = f"{title}, from lpmdp {self.study}, by {across}."
        caption += f" Each colour is one setting of {listed(others)}." if others else ""
        caption += f" Only the first {MOST_LINES} are drawn." * (len(lines) > MOST_LINES)
        lines = lines[:MOST_LINES]
        chart = Chart(name, title, across, *(label.replace(", ", ",\n") for label in figures))
        x, style = rows[across], "o-"
        if not pd.api.types.is_any_real_numeric_dtype(x):
            places, names = pd.factorize(x.map(_cell))
            x, style = pd.Series(places), "o"
            chart.axes.set_xticks(range(len(names)), [literal(text[-30:]) for text in names])
            chart.axes.set_xlim(-0.5, len(names) - 0.5)
        shades = colormaps["viridis"](np.linspace(0, 0.9, len(lines)))
        named = np.linspace(0, len(lines) - 1, MOST_NAMES).round()
        for place, (values, line) in enumerate(lines):
            own = x[line.index].sort_values(kind="stable")
            size = 4 if len(line) <= MOST_POINTS else 1.5
            label = ", ".join(map(_cell, values)) if place in named else ""
            colour = COLOURS[place] if len(lines) <= len(COLOURS) else shades[place]
            for axes, column in zip(chart.panels, figures.values(), strict=True):
                axes.plot(own, column[own.index], style, color=colour, markersize=size, label=label)
        return chart.done(caption, Group.ANSWER, ", ".join(others))


def _cell(value: Any) -> str:
    return number(value, 6) if isinstance(value, float) else str(value)
