"""Figures of the stores through time, with a small panel for each."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lpmdp.report.charts.operation import stores_of
from lpmdp.report.charts.style import (
    BLUE,
    GREY,
    RED,
    VIEWS,
    Chart,
    blank,
    legend,
    literal,
    wrapped,
)
from lpmdp.results.dispatch import charge_range
from lpmdp.results.foresight import Foresight
from lpmdp.results.outcome import Outcome
from lpmdp.simulation.flows import Flows

MONTH_STARTS = np.cumsum([1, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])
# A longer series is drawn as the range of each of so many spans of hours.
MOST_POINTS = 1_500
MOST_PANELS = 24
SMOOTHED_DAYS = 15
# A store that empties in fewer hours than this swings within days, and not over the seasons.
SHORT_HOURS = 48


def long_stores(result: Outcome) -> list[str]:
    """The largest comes first."""
    sizes = result.storage
    long = [s for s in stores_of(result) if sizes[s]["energy"] >= SHORT_HOURS * sizes[s]["power"]]
    return sorted(long, key=lambda store: -sizes[store]["energy"])


def month_axis(axes: Axes, every: int = 1) -> None:
    axes.set_xticks(MONTH_STARTS[::every], list("JFMAMJJASOND")[::every])
    axes.set_xlim(1, 366)


def _panels(result: Outcome, title: str, x: str) -> tuple[Figure, dict[str, Axes]]:
    stores = stores_of(result, MOST_PANELS)
    columns = 1 if len(stores) <= 3 else 2 if len(stores) <= 10 else 3
    rows = -(-len(stores) // columns)
    figure = blank(max(3.7, 1.2 + (1.5 - 0.2 * columns) * rows))
    title += f": the {len(stores)} largest" * (len(stores) < len(stores_of(result)))
    figure.suptitle(title, x=0.02, ha="left", weight="bold")
    figure.supylabel(f"Charge, {result.scenario.unit}h", fontsize=10)
    panels = {}
    for place, store in enumerate(stores, 1):
        panels[store] = axes = figure.add_subplot(rows, columns, place)
        axes.set_title(literal(wrapped(store, 60 // columns)), size=9, weight="normal", pad=3, y=1)
        axes.set_ylim(0, 1.03 * result.storage[store]["energy"])
        axes.locator_params("y", nbins=4 - columns + 1)
        is_lowest = place > len(stores) - columns
        axes.tick_params(labelsize=8, bottom=is_lowest, labelbottom=is_lowest)
        axes.set_xlabel(x * is_lowest)
    return figure, panels


def over_the_year(result: Outcome, flows: Flows, days: pd.DataFrame, worst: int | None) -> Chart:
    figure, panels = _panels(result, "Each store over the year", "Month")
    long, year = long_stores(result), days[days["year"] == worst]
    usual = charge_range(flows, result._time_zone).query("day < 366").groupby("day").mean()
    usual = usual.rolling(SMOOTHED_DAYS, center=True, min_periods=1).mean()
    for store, axes in panels.items():
        if store in long:
            years = days.query("day < 366").pivot(index="day", columns="year")[f"charge_{store}"]
            axes.plot(years, color=GREY, linewidth=0.5)[0].set_label("Each year")
            axes.plot(years.median(axis=1), color=BLUE, label="Median year")
            label = f"Worst drought, year {worst}"
            axes.plot(year["day"], year[f"charge_{store}"], color=RED, label=label)
        else:
            band, label = (usual[f"low_{store}"], usual[f"high_{store}"]), "A mean day's range"
            axes.fill_between(usual.index, *band, color=BLUE, alpha=0.4, lw=0.5, label=label)
        month_axis(axes, 1 if len(panels) <= 10 else 3)
    legend(figure, 2)
    caption = (
        "The charge when the plan runs on the series. A long store is shown at each day's end, and "
        f"a short one from its lowest to its highest of the day, as a mean of {SMOOTHED_DAYS} days."
    )
    return Chart("levels", caption, figure)


def over_the_series(result: Foresight) -> Chart:
    time, hours = next(
        (name, hours)
        for name, hours in (("Year", 8766), ("Day", 24), ("Hour", 1))
        if result.hours > 3 * hours or hours == 1
    )
    figure, panels = _panels(result, "Each store over time", f"{time}s from the start")
    rows, block = len(result.dispatch), result.hours / len(result.dispatch)
    span, colour = -(-rows // MOST_POINTS), VIEWS["foresight"][1]
    for store, panel in panels.items():
        spans = result.dispatch[f"charge_{store}"].groupby(np.arange(rows) // span)
        lowest, highest = spans.min(), spans.max()
        panel.fill_between(lowest.index * span * block / hours, lowest, highest, color=colour, lw=1)
    return Chart("charge_over_time", "The charge of each store through the series.", figure)
