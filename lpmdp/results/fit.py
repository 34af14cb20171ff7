"""A chain beside its series: the result of `fit`."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import pandas as pd

from lpmdp.display.chart import Chart, Group
from lpmdp.display.colours import INK, Look
from lpmdp.display.numbers import Money, number, numbers, percent
from lpmdp.display.summary import MOST_ROWS, Summary, Table
from lpmdp.results.base import ScenarioResult
from lpmdp.results.views.operation import duration
from lpmdp.results.views.runs import run_columns, years_chart
from lpmdp.uncertainty.ornstein_uhlenbeck import Process

LAGS = [1, 12, 24, 48, 72, 168]
SIDES = {"chain": Look("Chain"), "series": Look("Series", INK, "--")}
RANGES = {
    "chain": ("chain_q50", "chain_q5", "chain_q95"),
    "series": ("series_median", "series_min", "series_max"),
}


@dataclass(frozen=True, kw_only=True, eq=False)
class Fit(ScenarioResult):
    """A chain beside the series that it is fitted to. Without a series, its columns are absent.

    Attributes:
        states: How many the chain has.
        period: The hours after which its transition probabilities repeat.
        step: The power between two levels of net load.
        ornstein_uhlenbeck: The parameters of that process, if the net load is one.
        duration_curve: The probability of a net load of at least `load`, in the chain and the
            series.
        autocorrelation: That of the net load in both, by `lag_hours`.
        deficits: For spells of each length, quantiles of a year's largest energy above the mean net
            load.
        held_out: A row for each year, planned for without it and then replayed.
    """

    states: int
    period: int
    step: float
    ornstein_uhlenbeck: Process | None
    duration_curve: pd.DataFrame = field(repr=False)
    autocorrelation: pd.DataFrame = field(repr=False)
    deficits: pd.DataFrame = field(repr=False)
    held_out: pd.DataFrame | None = field(repr=False)
    _chain_file: str | None = field(repr=False)

    def _attachments(self) -> dict[str, str]:
        return {"chain.json": self._chain_file} if self._chain_file else {}

    def _summary(self) -> Summary:
        unit, curve, deficits = self.scenario.unit, self.duration_curve, self.deficits
        width = f"{'on a grid' if self.resolution == 'grid' else 'in bins'} of {number(self.step)}"
        answer = f"The Markov chain of net load has {self.states:,} states, {width} {unit}."
        if "series_median" in deficits:
            spell = deficits[deficits["days"] <= 7].iloc[-1]
            answer += (
                f" In a typical year its worst {spell['days']:.0f}-day spell needs "
                f"{number(spell['chain_q50'], 3)} {unit}h more than the mean; that of the series "
                f"needs {number(spell['series_median'], 3)}."
            )
        curve = curve.iloc[:: -(1 + len(curve) // MOST_ROWS)]
        lagged = self.autocorrelation.iloc[LAGS]
        durations, spells = {f"Net load, {unit}": curve["load"]}, {"Days": deficits["days"]}
        correlations = {"Lag, hours": lagged["lag_hours"]}
        for side, look in ((side, look) for side, look in SIDES.items() if side in curve):
            durations[look.label] = map(percent, curve[side])
            correlations[look.label] = map("{:.2f}".format, lagged[side])
            if RANGES[side][0] in deficits:
                cells = (numbers(deficits[key]) for key in RANGES[side])
                spells[look.label] = map("{} ({} to {})".format, *cells)
        process = vars(self.ornstein_uhlenbeck) if self.ornstein_uhlenbeck else {}
        tables = [
            Table.of_facts(
                "The Ornstein-Uhlenbeck process", {k: number(process[k]) for k in process}
            ),
            Table.of("Share of hours at or above each load", durations),
            Table.of("Autocorrelation", correlations),
            Table.of(f"A year's largest deficit, {unit}h", spells),
        ]
        if (years := self.held_out) is not None:
            cost, means = Money(self.scenario.currency, years["total_cost"].mean()), years.mean()
            answer += (
                " On years left out, its plans expected to cost "
                f"{cost(means['promised_total_cost'])} a year and did cost "
                f"{cost.figure(means['total_cost'])}, with {number(means['lole_hours'], 2)} hours "
                "of lost load."
            )
            columns = {
                "Year": map(str, years["year"]),
                f"Plants, {unit}": years["plants"],
                "Expected": map(cost.figure, years["promised_total_cost"]),
                **run_columns(years, cost, unit),
                "No storage": map(cost.figure, years["no_storage_total_cost"]),
            }
            tables.append(Table.of(f"Each year left out, with costs in {cost.unit}", columns))
        note = (
            "Deficits are medians of years, with the chain's 90% range and the series' whole one."
        )
        return Summary(f"{self.scenario.name}: the chain", answer, tables, [note])

    def _charts(self) -> Iterator[Chart]:
        unit, lags = self.scenario.unit, self.autocorrelation["lag_hours"]
        chart = Chart("duration_curve", "Load duration", "Share of hours, %", f"Net load, {unit}")
        for side in (side for side in SIDES if side in self.duration_curve):
            duration(chart, self.duration_curve, SIDES[side], side)
        yield chart.done("The share of hours at or above each net load.", Group.WEATHER)

        chart = Chart("autocorrelation", "How long weather lasts", "Lag, hours", "Autocorrelation")
        chart.lines(lags, self.autocorrelation, SIDES)
        chart.axes.set_xticks(lags[::24])
        caption = (
            "Autocorrelation of net load. A chain that lies below the series forgets too soon."
        )
        yield chart.done(caption, Group.WEATHER)

        if len(days := self.deficits["days"]):
            chart = Chart(
                "deficits", "The worst spell of a year", "Length, days", f"Deficit, {unit}h"
            )
            for side, look in SIDES.items():
                median, low, high = map(self.deficits.get, RANGES[side])
                if median is not None:
                    chart.axes.plot(days, median, look.style, color=look.colour, label=look.label)
                    chart.band(days, low, high, colour=look.colour)
            caption = (
                "A year's largest energy above the mean net load in any spell of that length. The "
                "lines are medians; the bands hold 90% of the chain's years, and all of a series'."
            )
            yield chart.done(caption, Group.WEATHER)

        if (years := self.held_out) is not None:
            cost = Money(self.scenario.currency, years["total_cost"].mean())
            yield years_chart("held_out", "Years that the plan had not seen", years, cost)
