from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib import colormaps
from pandas.api.types import is_any_real_numeric_dtype

from lpmdp.report.charts.style import COLOURS, Chart, legend, literal, panels
from lpmdp.report.summaries.sweep import cell, headlines
from lpmdp.results.sweep import Sweep

MOST_LINES = 100
MOST_NAMES = 8


def charts(result: Sweep) -> Iterator[Chart]:
    rows, figures = result.rows, headlines(result)
    if not figures:
        return
    across = max(result.varied, key=lambda key: rows[key].nunique())
    others = [key for key in result.varied if key != across]
    lines = [((), rows)] if not others else list(rows.groupby(others, sort=False, dropna=False))
    cut, lines = len(lines) > MOST_LINES, lines[:MOST_LINES]
    labels = (label.replace(", ", ",\n").replace(".", ".\n", 1) for label in figures)
    figure, axes = panels(f"{result.study} by {across}", across, *labels)

    numeric = is_any_real_numeric_dtype(rows[across])
    places, names = pd.factorize(rows[across].map(cell))
    x = rows[across] if numeric else pd.Series(places)
    if not numeric:
        axes[-1].set_xticks(range(len(names)), [literal(name[-30:]) for name in names])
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
    caption = f"The leading figures of {result.study}, by {across}."
    if others:
        legend(figure, 4 if len(others) == 1 else 2, ", ".join(others))
        caption += f" Each colour is one setting of {' and '.join(others)}."
    yield Chart("sweep", caption + f" Only the first {MOST_LINES} are drawn." * cut, figure)
