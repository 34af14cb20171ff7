from collections.abc import Iterator

import numpy as np
import pandas as pd

from lpmdp.report.charts.market import market_charts
from lpmdp.report.charts.operation import price_axis
from lpmdp.report.charts.style import (
    BLUE,
    GREY,
    INK,
    RED,
    VIEWS,
    Chart,
    Group,
    blank,
    legend,
    literal,
    plot,
)
from lpmdp.report.summary import Money, number
from lpmdp.results.foresight import Foresight
from lpmdp.results.value import Valuation

DEAREST = 0.02


def charts(result: Valuation) -> Iterator[Chart]:
    if isinstance(result._base, Foresight):
        yield from market_charts(result._base)
    if result.value_by_size is not None:
        yield _value_by_size(result, result.value_by_size)
    if result.contours is not None:
        yield _contours(result, result.contours)
    yield _price_duration(result)


def _contours(result: Valuation, table: pd.DataFrame) -> Chart:
    scenario, (name, sizes) = result.scenario, next(iter(result.storage.items()))
    figure, axes = plot(
        f"Marginal values: {name}", f"Energy, {scenario.unit}h", f"Power, {scenario.unit}"
    )
    store = scenario.storage[name]
    for part, per, colour, cost in (
        ("energy", "kWh", BLUE, store.energy_cost),
        ("power", "kW", RED, store.power_cost),
    ):
        cells = table.pivot_table(f"{part}_value", "power", "energy")
        positive = cells.to_numpy()[cells.to_numpy() > 1e-3 * cells.max(axis=None)]
        spread = np.quantile(positive, [0.1, 0.3, 0.5, 0.7, 0.9]) if len(positive) else positive
        # The line at the part's own cost is the one that passes through the optimum.
        levels = {float(f"{x:.2g}") for x in spread if abs(x - (cost or 0)) > 0.15 * x} | (
            {cost} if cost else set()
        )
        if shown := sorted(x for x in levels if cells.min(axis=None) < x < cells.max(axis=None)):
            widths = [2.2 if level == cost else 0.9 for level in shown]
            lines = axes.contour(
                cells.columns, cells.index, cells, shown, colors=colour, linewidths=widths
            )
            axes.clabel(lines, fmt=number, fontsize=8)
        axes.plot([], color=colour, label=f"{part.capitalize()}, {scenario.currency}/{per}-year")
    chosen = store.energy is None and store.power is None
    axes.plot(
        sizes["energy"], sizes["power"], "o", color=INK, label="Optimum" if chosen else "As built"
    )
    legend(figure)
    caption = (
        "The best size is where the two lines at the parts' costs cross. Those lines are bold."
    )
    return Chart("contours", caption, figure, Group.ANSWER)


def _price_duration(result: Valuation) -> Chart:
    """Scarcity lasts too few hours to show on an even axis, so the dearest get a panel."""
    table, scenario = result.price_duration, result.scenario
    figure = blank(3.7)
    dearest, rest = figure.subplots(1, 2, sharey=True, width_ratios=(2, 3))
    hours, year = scenario.hours_per_year * table["probability"], scenario.hours_per_year
    for axes in (dearest, rest):
        axes.plot(hours, table["without_storage"], "--", color=GREY, label="Without storage")
        axes.plot(hours, table["with_storage"], color=BLUE, label="With storage")
    dearest.set(xscale="log", xlim=(hours.min(), DEAREST * year), xlabel="Dearest hours of a year")
    dearest.xaxis.set_major_formatter("{x:g}")
    dearest.set_title("Price duration curve")
    dearest.set_ylabel(literal(f"Price, {scenario.currency}/MWh"))
    rest.set(xlim=(DEAREST * year, year), xlabel="The other hours")
    rest.xaxis.set_major_formatter("{x:,g}")
    price_axis(dearest, scenario)
    legend(figure)
    caption = (
        "The hours in which the price is at least this high, with the same plants. Scarcity shows "
        "on the left, where the axis is logarithmic."
    )
    return Chart("price_duration", caption, figure, Group.PRICES)


def _value_by_size(result: Valuation, table: pd.DataFrame) -> Chart:
    views = {view: style for view, style in VIEWS.items() if view in table}
    cost = Money(result.scenario.currency, table.iloc[:, 2:].fillna(0).max(axis=None))
    figure, axes = plot(
        "Value against size", f"Energy, {result.scenario.unit}h", f"Saving, {cost.unit} a year"
    )
    for view, (label, colour) in views.items():
        axes.plot(table["energy"], table[view] / cost.scale, marker="o", color=colour, label=label)
    caption = "What the store saves before its own cost, with energy and power scaled together."
    if "foresight_off_grid" in table:
        real = isinstance(result._base, Foresight) and result._base.source != "draw"
        label = "With foresight, off the grid" + real * ", on the series"
        saving = table["foresight_off_grid"] / cost.scale
        axes.plot(table["energy"], saving, "--", color=GREY, label=label, zorder=1)
        caption += " The solid lines share the chain and the grid, and differ in foresight alone."
    legend(figure, columns=2)
    return Chart("value_by_size", caption, figure, Group.ANSWER)
