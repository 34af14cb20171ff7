"""Several runs of a system side by side. Each row of a table is one run, or one year of it."""

from collections.abc import Iterable
from itertools import repeat
from typing import Any

import pandas as pd

from lpmdp.display.chart import Chart, Group
from lpmdp.display.colours import BLUE, INK, RED, Look
from lpmdp.display.numbers import ROUNDING, Money, numbers


def run_columns(
    runs: pd.DataFrame, cost: Money, unit: str, errors: Iterable[float] = repeat(0.0)
) -> dict[str, Any]:
    """For `Table.of`: the cost of each run with its error, its lost load and any emissions."""
    columns = {
        f"Cost, {cost.unit}": map(cost.figure, runs["total_cost"], errors),
        "Hours lost": numbers(runs["lole_hours"].where(runs["lole_hours"] > ROUNDING, 0), 2),
        f"Unserved, {unit}h": numbers(runs["unserved_energy"], 2),
    }
    if "emissions" in runs and runs["emissions"].any():
        tonnes = Money("tonnes", runs["emissions"].abs().max())
        columns[f"Emissions, {tonnes.unit}"] = map(tonnes.figure, runs["emissions"])
    return columns


def years_chart(name: str, title: str, years: pd.DataFrame, cost: Money) -> Chart:
    """Each year's cost and lost load, beside those in the columns that begin with `promised_`."""
    sides = {f"Cost, {cost.unit}": ("total_cost", cost.scale)}
    if years.filter(like="lole_hours").max(axis=None) > ROUNDING:
        sides["Lost load, hours"] = "lole_hours", 1
    chart = Chart(name, title, "Year", *sides)
    for panel, (key, scale) in enumerate(sides.values()):
        looks = {
            f"promised_{key}": Look("Expected", BLUE, "_-"),
            key: Look("Replayed", RED, "o"),
            f"no_storage_{key}": Look("No storage", INK, "x"),
        }
        chart.lines(years["year"], years / scale, looks, panel, markersize=7, markeredgewidth=1.5)
    chart.axes.set_xlim(years["year"].min() - 0.7, years["year"].max() + 0.7)
    chart.axes.locator_params("x", nbins=8, integer=True, min_n_ticks=1)
    caption = "Each year that was replayed, scaled to a whole year, beside what was expected."
    return chart.done(caption, Group.ANSWER)
