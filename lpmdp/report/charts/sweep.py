import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib import colormaps
from pandas.api.types import is_any_real_numeric_dtype

from lpmdp.report.charts.style import (
    COLOURS,
    Chart,
    Group,
    legend,
    literal,
    panels,
    plant_fills,
    plot,
    wrapped,
)
from lpmdp.report.summaries.sweep import MOST_ROWS, cell, headlines, sizes
from lpmdp.results.sweep import Sweep
from lpmdp.scenario.schema import Scenario

MOST_LINES = 100
MOST_NAMES = 8


def charts(result: Sweep) -> Iterator[Chart]:
    if figures := headlines(result):
        yield _lines(result, figures, "sweep", "The leading figures")
    plants, stores = sizes(result)
    if plants:
        yield _fleets(result, plants)
    if stores:
        yield _lines(result, stores, "storage_sizes", "The storage that is built")


def _fleets(result: Sweep, plants: dict[str, pd.Series]) -> Chart:
    scenario = result.scenario
    assert isinstance(scenario, Scenario)
    rows = result.rows.iloc[:: math.ceil(len(result.rows) / MOST_ROWS)]
    figure, axes = plot("The plants at each point", f"Capacity, {scenario.unit}", "")
    figure.set_figheight(max(3.7, 1.8 + 0.2 * len(rows)))
    fills, left = plant_fills({**scenario.generators, **plants}), np.zeros(len(rows))
    for name, capacity in plants.items():
        width = capacity[rows.index].fillna(0).to_numpy()
        bars = axes.barh(range(len(rows)), width, 0.75, left=left, **fills[name])
        bars[0].set_label(name)
        left = left + width
    points = rows[list(result.varied)].itertuples(index=False)
    axes.set_yticks(range(len(rows)), [literal(", ".join(map(cell, p))[-30:]) for p in points])
    axes.set_ylabel(literal(",\n".join(result.varied)))
    axes.invert_yaxis()
    legend(figure)
    some = f" {len(rows)} points are drawn, evenly spaced." * (len(rows) < len(result.rows))
    return Chart("capacities", f"The capacity of each plant.{some}", figure, Group.ANSWER)


def _lines(result: Sweep, figures: dict[str, pd.Series], name: str, title: str) -> Chart:
    rows = result.rows
    across = max(result.varied, key=lambda key: rows[key].nunique())
    others = [key for key in result.varied if key != across]
    lines = [((), rows)] if not others else list(rows.groupby(others, sort=False, dropna=False))
    cut, lines = len(lines) > MOST_LINES, lines[:MOST_LINES]
    labels = (wrapped(label, 24) for label in figures)
    figure, axes = panels(title, across, *labels)

    numeric = is_any_real_numeric_dtype(rows[across])
    places, names = pd.factorize(rows[across].map(cell))
    x = rows[across] if numeric else pd.Series(places)
    if not numeric:
        axes[-1].set_xticks(range(len(names)), [literal(text[-30:]) for text in names])
        axes[-1].set_xlim(-0.5, len(names) - 0.5)
    shades = colormaps["viridis"](np.linspace(0, 0.9, len(lines)))
    named = np.linspace(0, len(lines) - 1, MOST_NAMES).round()
    for place, (values, line) in enumerate(lines):
        order = x[line.index].sort_values(kind="stable").index
        for panel, column in zip(axes, figures.values(), strict=True):
            panel.plot(
                x[order],
                column[order],
                color=COLOURS[place] if len(lines) <= len(COLOURS) else shades[place],
                linestyle="-" if numeric else "",
                marker="o",
                markersize=4 if len(line) <= 30 else 1.5,
                label=", ".join(map(cell, values)) if place in named else "",
            )
    caption = f"{title}, from lpmdp {result.study}, by {across}."
    if others:
        legend(figure, 4 if len(others) == 1 else 2, ", ".join(others))
        caption += f" Each colour is one setting of {' and '.join(others)}."
    caption += f" Only the first {MOST_LINES} are drawn." * cut
    return Chart(name, caption, figure, Group.ANSWER)
