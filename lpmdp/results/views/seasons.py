"""Charts of a system and its stores over the seasons, and through the worst drought."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from lpmdp.display.chart import Chart, Group, literal
from lpmdp.display.colours import (
    BLUE,
    GREY,
    INK,
    RED,
)
from lpmdp.results.dispatch import charge_range, powers, tightest_rows
from lpmdp.results.outcome import Outcome
from lpmdp.results.views.fleet import legend_of
from lpmdp.results.views.operation import MOST_FEATURED, ordinary_price, stores_of
from lpmdp.simulation.flows import Flows
from lpmdp.system import Floats

MONTH_STARTS = np.cumsum([1, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])
WEEK = 168
# So many days are shown on either side of a drought.
DAYS_AROUND = 14
# A drought does not run across a longer gap in the series.
LONGEST_GAP_DAYS = 14
# More panels than this are too small to read.
MOST_PANELS = 24
# A mean of so many days hides single days' weather, and keeps the seasons.
SMOOTHED_DAYS = 15
# A store that empties in fewer hours than this swings within days, and not over the seasons.
SHORT_HOURS = 48
_READING = "What is stored or sold lies below the axis. Links and dumping take any other excess."


def long_stores(result: Outcome) -> list[str]:
    sizes = result.storage
    return [s for s in stores_of(result) if sizes[s]["energy"] >= SHORT_HOURS * sizes[s]["power"]]


def month_axis(axes: Any, every: int = 1) -> None:
    axes.set_xticks(MONTH_STARTS[::every], list("JFMAMJJASOND")[::every])
    axes.set_xlim(1, 366)


def store_panels(result: Outcome, name: str, title: str, x: str) -> tuple[Chart, dict[str, Any]]:
    """A chart with a small panel for each store."""
    stores = stores_of(result, MOST_PANELS)
    columns = 1 if len(stores) <= 3 else 2 if len(stores) <= 10 else 3
    rows = math.ceil(len(stores) / columns)
    chart = Chart(name, title + f": the {len(stores)} largest" * (stores != stores_of(result)))
    chart.figure.set_figheight(max(3.7, 1.2 + (1.5 - 0.2 * columns) * rows))
    chart.figure.supylabel(f"Charge, {result.scenario.unit}h", fontsize=10)
    for place, store in enumerate(stores, 1):
        axes, is_lowest = (
            chart.figure.add_subplot(rows, columns, place),
            place > len(stores) - columns,
        )
        axes.set_title(literal(store, 60 // columns), size=9, loc="left", pad=3, y=1)
        axes.set(ylim=(0, 1.03 * result.storage[store]["energy"]), xlabel=x * is_lowest)
        axes.locator_params("y", nbins=5 - columns)
        axes.tick_params(labelsize=8, bottom=is_lowest, labelbottom=is_lowest)
    chart.panels = chart.figure.axes
    return chart, dict(zip(stores, chart.panels, strict=True))


def run_charts(plan: Outcome, flows: Flows, days: pd.DataFrame) -> Iterator[Chart]:
    """Of a plan in stages that ran on a series. `days` is the table `by_day`."""
    if long := long_stores(plan):
        charges = pd.DataFrame({store: days[f"charge_{store}"] for store in long})
        unbroken, first, end = worst_drought(days, charges.sum(axis=1))
        yield _levels(plan, flows, days, unbroken["year"].iloc[end])
        shown = unbroken.iloc[max(first - DAYS_AROUND, 0) : end + DAYS_AROUND + 1]
        when = f"day {unbroken['day'].iloc[first]} of year {unbroken['year'].iloc[first]}"
        edges = np.append(shown.index, shown.index[-1] + 1) - first
        charges = pd.DataFrame({store: shown[f"charge_{store}"] for store in long})
        caption = "The deepest fall of the energy in long storage, in daily means."
        yield _drought(plan, when, edges, shown / 24, charges).done(f"{caption} {_READING}")
    else:
        if stores_of(plan):
            yield _levels(plan, flows, days, None)
        yield tightest_week(plan, flows)
    chart = Chart("energy_mix", "The energy mix", "Month", f"Mean power, {plan.scenario.unit}")
    months = days.groupby(np.searchsorted(MONTH_STARTS, days["day"], side="right")).mean()
    _supply(chart, plan, np.arange(13) + 0.5, months.reindex(range(1, 13), fill_value=0) / 24)
    chart.axes.set_xticks(range(1, 13), list("JFMAMJJASOND"))
    yield chart.done(f"What meets the load in each month. {_READING}", Group.ANSWER)


def worst_drought(days: pd.DataFrame, held: pd.Series) -> tuple[pd.DataFrame, int, int]:
    """The unbroken days around the deepest fall of what is `held`, and its first and last row."""
    stretch = ((365 * days["year"] + days["day"]).diff() > LONGEST_GAP_DAYS).cumsum()
    peak = held.groupby(stretch).rolling(365, min_periods=1).max().to_numpy()
    # An empty store cannot fall, so what it then fails to deliver counts too.
    lost = days["unserved"].groupby(stretch).rolling(30, min_periods=1).sum().to_numpy()
    worst = int((peak - held.to_numpy() + lost).argmax())
    is_own = (stretch == stretch.iloc[worst]).to_numpy()
    end = worst - int(is_own.argmax())
    first = end - int(held.to_numpy()[is_own][max(end - 364, 0) : end + 1][::-1].argmax())
    return days[is_own].reset_index(drop=True), first, end


def tightest_week(result: Outcome, flows: Flows) -> Chart:
    rows, path = tightest_rows(flows, WEEK), flows.path
    start = f"hour {path.durations[: rows.start].sum():,.0f}"
    start = start if path.stamps is None else f"{path.stamps[rows.start]:%Y-%m-%d %H:%M} UTC"
    edges = np.append(0, path.durations[rows].cumsum()) / 24
    charges = pd.DataFrame(flows.closing_charge[rows], columns=list(result.storage))
    chart = _drought(result, start, edges, powers(flows).iloc[rows], charges[stores_of(result)])
    return chart.done(f"The week in which wind and sun leave the most load to meet. {_READING}")


def water_value_charts(plan: Outcome, values: pd.DataFrame) -> Iterator[Chart]:
    """Of the largest store, and of the next ones if they are long."""
    first, *others = values["store"].unique()
    stores = [first, *(store for store in others if store in long_stores(plan))]
    caption = "Water values: what one more stored MWh is worth, as a mean over the regimes."
    caption += " The other stores are as full as is usual." * (len(stores_of(plan)) > 1)
    for position, store in enumerate(stores[:MOST_FEATURED], 1):
        name, table = (
            "water_values" + f"_{position}" * (position > 1),
            values[values["store"] == store],
        )
        chart = Chart(
            name, f"Value of stored energy: {store}", "Month", f"Charge, {plan.scenario.unit}h"
        )
        cells = table.pivot_table("value", "charge_from", "day")
        edges = np.append(cells.columns, 366), np.append(cells.index, table["charge_to"].max())
        label = f"{plan.scenario.currency} per MWh"
        chart.heat(cells, label, edges, linear_to=ordinary_price(plan.scenario))
        month_axis(chart.axes)
        yield chart.done(caption, Group.PRICES)


def _drought(
    result: Outcome, start: str, edges: Floats, means: pd.DataFrame, charges: pd.DataFrame
) -> Chart:
    """`charges` are by store, as each row of `means` ends."""
    ys = [f"Power, {result.scenario.unit}", *["Charge, % of full"] * (not charges.empty)]
    title = "The worst drought" + ", all buses together" * (len(result._system.buses) > 1)
    chart = Chart("worst_drought", title, f"Days from {start}", *ys)
    _supply(chart, result, edges, means)
    labels, fills = legend_of(result)
    for label, own in charges.T.groupby(labels):
        share = 100 * own.sum() / sum(result.storage[store]["energy"] for store in own.index)
        # A pale colour makes a good area, but a line of it needs an edge.
        chart.panels[1].plot(edges[1:], share, color=GREY, linewidth=2.1)
        chart.panels[1].plot(edges[1:], share, color=fills[label]["facecolor"], label=label)
        chart.panels[1].set_ylim(0, 103)
    return chart


def _supply(chart: Chart, result: Outcome, edges: Floats, means: pd.DataFrame) -> None:
    """Supply lies above the axis, and what the stores and the market take lies below it."""
    labels, fills = legend_of(result)
    below = ("intake_", "sold")
    above = ("output_", "delivery_", "bought", "unserved")
    for sign, sides in ((-1, below), (1, above)):
        # What is neither a plant nor a store is trade, or a step of a market's curve.
        keys = {k: labels.get(k.partition("_")[2], "market") for k in means if k.startswith(sides)}
        layers = means[list(keys)].T.groupby(keys | {"unserved": "Lost load"}, sort=False).sum()
        chart.stack(edges, sign * layers.T, fills)
    chart.axes.stairs(means["load"], edges, baseline=None, color=INK, linewidth=1, label="Load")
    chart.axes.axhline(0, color=INK, linewidth=0.5)


def _levels(result: Outcome, flows: Flows, days: pd.DataFrame, worst: int | None) -> Chart:
    chart, panels = store_panels(result, "levels", "Each store over the year", "Month")
    long, years = long_stores(result), days.query("day < 366").pivot(index="day", columns="year")
    usual = charge_range(flows, result._time_zone).query("day < 366").groupby("day").mean()
    usual = usual.rolling(SMOOTHED_DAYS, center=True, min_periods=1).mean()
    for store, axes in panels.items():
        if store in long:
            own = years[f"charge_{store}"]
            axes.plot(own, color=GREY, linewidth=0.5)[0].set_label("Each year")
            axes.plot(own.median(axis=1), color=BLUE, label="Median year")
            axes.plot(own.get(worst, []), color=RED, label=f"Worst drought, year {worst}")
        else:
            band, label = (usual[f"low_{store}"], usual[f"high_{store}"]), "A mean day's range"
            axes.fill_between(usual.index, *band, color=BLUE, alpha=0.4, lw=0.5, label=label)
        month_axis(axes, 1 if len(panels) <= 10 else 3)
    caption = "The charge when the plan runs on the series."
    caption += " A long store is shown at each day's end." * bool(long)
    if set(panels) - set(long):
        caption += f" A short one's daily range is a mean of {SMOOTHED_DAYS} days."
    return chart.done(caption)
