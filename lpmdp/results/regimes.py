"""The regimes of daily or weekly stages beside their series: the result of `fit` with them."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import pandas as pd

from lpmdp.display.chart import Chart, Group
from lpmdp.display.colours import GREY, INK, Look
from lpmdp.display.numbers import number, numbers
from lpmdp.display.summary import Summary, Table
from lpmdp.results.base import ScenarioResult


@dataclass(frozen=True, kw_only=True, eq=False)
class RegimeFit(ScenarioResult):
    """How true the chain of regimes is to the spread of net energy, which sizes a long store.

    Net energy is load less wind, sun and inflow, in the scenario's unit times an hour.

    Attributes:
        stage_hours: The length of a stage.
        years: That of the series.
        states: The dates of the year times the regimes.
        regimes: The levels times the bins that the moving average of net load has.
        levels: How many levels of prices and load the chain tells apart.
        memory_hours: The half-life of that average.
        mean_net_energy: Of a year, in the `chain` and in the `series`, and the `standard_error` of
            the latter.
        deviations: For each `span` of so many `days`, the standard deviation of its net energy
            about the seasonal mean, in the `chain` and the `series`, with its `standard_error`.
            Where the series is too short to tell, its figures are NaN.
        by_memory: The chain's deviations with each `memory_hours` that is tried, and their
            `misfit`. The least misfit is the default.
    """

    stage_hours: int
    years: float
    states: int
    regimes: int
    levels: int
    memory_hours: float
    mean_net_energy: dict[str, float]
    deviations: pd.DataFrame = field(repr=False)
    by_memory: pd.DataFrame = field(repr=False)
    _chain_file: Callable[[], str] = field(repr=False)

    def _attachments(self) -> dict[str, str]:
        return {"chain.json": self._chain_file()}

    def _summary(self) -> Summary:
        unit, mean, spans = f"{self.scenario.unit}h", self.mean_net_energy, self.deviations
        year = spans.set_index("span").loc["year"]
        sources = []
        if self.levels > 1:
            sources.append(f"{self.levels} levels of prices and load")
        if self.regimes > self.levels:
            sources.append(f"net load with a half-life of {number(self.memory_hours)} hours")
        regimes = (
            f"{self.regimes} regimes, from {' and from '.join(sources)}"
            if sources
            else "one regime, so its stages are independent"
        )
        answer = (
            f"The chain has {regimes}. A year's net energy deviates by {number(year['chain'], 3)} "
            f"{unit} in the chain"
        )
        answer += (
            ". The series is too short to check that."
            if math.isnan(year["series"])
            else f", and by {number(year['series'], 3)} in the series, give or take "
            f"{number(year['standard_error'], 2)}."
        )
        keys = {"Chain": "chain", "Series": "series", "Its error": "standard_error"}
        deviations = {heading: numbers(spans[key]) for heading, key in keys.items()}
        means = (
            f"{number(mean['chain'])} {unit} in the chain, {number(mean['series'])} in the series"
        )
        facts = {
            "Series": f"{self.years:.1f} years, in stages of {self.stage_hours} hours",
            "A mean year": f"{means}, give or take {number(mean['standard_error'], 2)}",
        }
        title = f"Deviation of net energy, {unit}"
        tables = [
            Table.of(title, {"Span": spans["span"].str.capitalize(), **deviations}),
            Table.of_facts("", facts),
        ]
        note = (
            "Net energy is load less wind, sun and inflow. A misfit of about 1 or less is as close "
            "as the series can tell. `lpmdp compare` tries the plans on years left out."
        )
        return Summary(f"{self.scenario.name}: the regimes", answer, tables, [note])

    def _charts(self) -> Iterator[Chart]:
        label, spans = f"Deviation of the mean, {self.scenario.unit}", self.deviations
        chart, days = Chart("deviations", "How much net load varies", "Span", label), spans["days"]
        others = self.by_memory[list(spans["span"])].to_numpy().T / (24 * days.to_numpy()[:, None])
        chart.axes.semilogx(days, others, GREY, linewidth=0.5)[0].set_label("Other memories")
        means = spans[["chain", "series", "standard_error"]].div(24 * days, axis=0)
        chart.lines(
            days, means, {"chain": Look("The chain"), "series": Look("The series", INK, "o")}
        )
        chart.axes.errorbar(
            days, means["series"], 2 * means["standard_error"], fmt="none", ecolor=INK
        )
        chart.axes.set_xticks(days, list(spans["span"]))
        chart.axes.set_ylim(bottom=0)
        chart.axes.minorticks_off()
        caption = (
            "The standard deviation of the mean net load over each span, about its seasonal mean. "
            "The bars reach two standard errors each way."
        )
        yield chart.done(caption, Group.WEATHER)
