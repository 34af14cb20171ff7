from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from lpmdp.report.charts import evaluate, operation, replay
from lpmdp.report.charts.style import VIEWS, Chart, Group, legend, plot
from lpmdp.report.summaries.compare import lookahead_label
from lpmdp.report.summary import number
from lpmdp.results.compare import Comparison


def charts(result: Comparison) -> Iterator[Chart]:
    plan = result._plan
    yield _values(result)
    if result.by_lookahead is not None:
        yield _by_lookahead(result.by_lookahead, result.scenario.currency)
    yield from operation.charge_charts(plan, result.charge_distribution, VIEWS)
    yield from (c for c in replay.charts(result._first_draw) if c.group != Group.ANSWER)
    for chart in evaluate.charts(plan):
        if not chart.name.startswith("charge_distribution"):
            yield replace(chart, group=Group.RUNNING) if chart.group == Group.ANSWER else chart


def _values(result: Comparison) -> Chart:
    figure, axes = plot(
        "What the storage is worth", "", f"{result.scenario.currency} per kWh a year"
    )
    for offset, (view, (label, colour)) in zip((-0.2, 0.2), VIEWS.items(), strict=True):
        cases = result.cases[result.cases["view"] == view].iloc[1:]
        errors = cases["storage_value_standard_error"].fillna(0)
        bars = axes.bar(
            np.arange(2) + offset, cases["storage_value"], 0.38, yerr=errors, color=colour
        )
        bars[0].set_label(label)
        axes.bar_label(bars, [number(value, 3) for value in cases["storage_value"]], padding=2)
    axes.set_xticks(np.arange(2), cases["case"].str.capitalize())
    axes.margins(y=0.1)
    legend(figure)
    caption = "The saving against no storage, with the plants kept as they were, and chosen anew."
    return Chart("storage_value", caption, figure, Group.ANSWER)


def _by_lookahead(table: pd.DataFrame, currency: str) -> Chart:
    figure, axes = plot("What a forecast adds", "Known ahead", f"{currency} per kWh a year")
    colours = [VIEWS["stochastic"][1]] * (len(table) - 1) + [VIEWS["foresight"][1]]
    labels = table["lookahead_hours"].map(lookahead_label)
    bars = axes.bar(labels, table["storage_value"], 0.7, color=colours)
    axes.bar_label(bars, [number(value, 3) for value in table["storage_value"]], padding=2)
    axes.margins(y=0.1)
    caption = "The value of the storage with the plan's fleet, by how far ahead its operator sees."
    return Chart("value_by_lookahead", caption, figure, Group.ANSWER)
