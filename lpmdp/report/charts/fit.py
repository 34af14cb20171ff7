from collections.abc import Iterator

import pandas as pd

from lpmdp.report.charts.operation import duration
from lpmdp.report.charts.style import BLUE, INK, RED, Chart, Group, legend, plot
from lpmdp.report.summary import Money
from lpmdp.results.fit import Fit


def charts(fit: Fit) -> Iterator[Chart]:
    figure, axes = plot("Load duration", "Share of hours, %", f"Net load, {fit.scenario.unit}")
    duration(axes, fit.duration_curve, "chain", color=BLUE, linewidth=3, label="Chain")
    if "series" in fit.duration_curve:
        duration(axes, fit.duration_curve, "series", color=INK, linewidth=1, label="Series")
    legend(figure)
    yield Chart(
        "duration_curve", "The share of hours at or above each net load.", figure, Group.WEATHER
    )
    yield _autocorrelation(fit.autocorrelation)
    if len(fit.deficits):
        yield _deficits(fit.deficits, fit.scenario.unit)
    if fit.held_out is not None:
        yield _held_out(fit.held_out, fit.scenario.currency)


def _autocorrelation(table: pd.DataFrame) -> Chart:
    figure, axes = plot("How long weather lasts", "Lag, hours", "Autocorrelation")
    axes.plot(table["lag_hours"], table["chain"], color=BLUE, label="Chain")
    if "series" in table:
        axes.plot(table["lag_hours"], table["series"], color=INK, linewidth=1, label="Series")
    axes.set_xticks(table["lag_hours"][::24])
    legend(figure)
    caption = "Autocorrelation of net load. A chain that lies below the series forgets too soon."
    return Chart("autocorrelation", caption, figure, Group.WEATHER)


def _deficits(table: pd.DataFrame, unit: str) -> Chart:
    figure, axes = plot("The worst spell of a year", "Length, days", f"Energy deficit, {unit}h")
    band = table["days"], table["chain_q5"], table["chain_q95"]
    axes.fill_between(*band, color=BLUE, alpha=0.2, linewidth=0, label="Chain, 90% of years")
    axes.plot(table["days"], table["chain_q50"], color=BLUE, label="Chain, median")
    if "series_median" in table:
        axes.vlines(
            table["days"], table["series_min"], table["series_max"], INK, label="Series, range"
        )
        axes.plot(table["days"], table["series_median"], "o", color=INK, label="Series, median")
    legend(figure, 2)
    caption = "The largest energy above the mean net load, in any spell of that length in a year."
    return Chart("deficits", caption, figure, Group.WEATHER)


def _held_out(table: pd.DataFrame, currency: str) -> Chart:
    cost = Money(currency, table["total_cost"].mean())
    figure, axes = plot("Years that the plan had not seen", "Year", f"Cost, {cost.unit} a year")
    for column, label, marker, colour in (
        ("promised_total_cost", "Expected", "_", BLUE),
        ("total_cost", "On the real year", "o", RED),
        ("no_storage_total_cost", "Without storage", "x", INK),
    ):
        axes.plot(
            table["year"], table[column] / cost.scale, marker, ms=9, color=colour, label=label
        )
    axes.set_xticks(table["year"][:: 1 + len(table) // 10])
    legend(figure)
    caption = "Each year replayed with the plan made from the other years."
    return Chart("held_out", caption, figure, Group.ANSWER)
