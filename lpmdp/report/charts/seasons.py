"""Figures of a system over the seasons, from daily or weekly stages."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from lpmdp.report.charts.style import (
    BLUE,
    GREY,
    INK,
    RED,
    Chart,
    Group,
    legend,
    literal,
    panels,
    plant_fills,
    plot,
)
from lpmdp.report.summary import Money
from lpmdp.results.solve import Plan

MONTH_STARTS = np.cumsum([1, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])
DAYS_AROUND = 14


def plan_charts(plan: Plan) -> Iterator[Chart]:
    if plan.by_day is not None:
        yield from run_charts(plan, plan.by_day)
    yield _costs(plan)
    if plan.water_values is not None:
        yield _water_values(plan, plan.water_values)


def run_charts(plan: Plan, days: pd.DataFrame) -> Iterator[Chart]:
    if (values := plan.water_values) is not None:
        store = values["store"].iloc[0]
        fall = days[f"charge_{store}"].rolling(365, min_periods=1).max() - days[f"charge_{store}"]
        # An empty store cannot fall, so what it then fails to deliver counts too.
        end = int((fall + days["unserved"].rolling(30, min_periods=1).sum()).to_numpy().argmax())
        yield _levels(plan, days, store, days["year"].iloc[end])
        yield _drought(plan, days, store, end)
    yield _mix(plan, days)


def _month_axis(axes: Axes) -> None:
    axes.set_xticks(MONTH_STARTS, list("JFMAMJJASOND"))
    axes.set_xlim(1, 366)


def _levels(plan: Plan, days: pd.DataFrame, store: str, worst: int) -> Chart:
    figure, axes = plot(f"Charge over the year: {store}", "Month", f"Charge, {plan.scenario.unit}h")
    charge = f"charge_{store}"
    for _, year in days.groupby("year"):
        axes.plot(year["day"], year[charge], color=GREY, linewidth=0.5, label="Each year")
    axes.plot(days[days["day"] < 366].groupby("day")[charge].median(), color=BLUE, label="Median")
    year = days[days["year"] == worst]
    axes.plot(year["day"], year[charge], color=RED, label=f"Worst drought, year {worst}")
    axes.set_ylim(0, 1.03 * plan.storage[store]["energy"])
    _month_axis(axes)
    legend(figure)
    return Chart("levels", "The long store's charge at each day's end, in the replay.", figure)


def _stack(axes: Axes, plan: Plan, at: np.ndarray, means: pd.DataFrame, width: float) -> None:
    """Supply above the axis, and what the stores take below it."""
    fills = plant_fills([*plan.capacity, *plan.storage])
    parts = {f"output_{name}": name for name, size in plan.capacity.items() if size}
    parts |= {f"delivery_{name}": name for name, sizes in plan.storage.items() if sizes["energy"]}
    above, below = np.zeros((2, len(at)))
    for key, name in parts.items():
        axes.bar(at, means[key], width, bottom=above, **fills[name])[0].set_label(name)
        above = above + means[key].to_numpy()
        if key.startswith("delivery_"):
            axes.bar(at, -means[f"intake_{name}"], width, bottom=below, **fills[name])
            below = below - means[f"intake_{name}"].to_numpy()
    if means["unserved"].any():
        axes.bar(at, means["unserved"], width, bottom=above, color=INK)[0].set_label("Lost load")
    axes.plot(at, means["load"], color=INK, linewidth=1, label="Load")
    axes.axhline(0, color=INK, linewidth=0.5)
    axes.use_sticky_edges = False


def _drought(plan: Plan, days: pd.DataFrame, store: str, end: int) -> Chart:
    unit, charge = plan.scenario.unit, days[f"charge_{store}"].to_numpy()
    first = end - int(charge[max(end - 364, 0) : end + 1][::-1].argmax())
    shown = np.arange(max(first - DAYS_AROUND, 0), min(end + DAYS_AROUND + 1, len(days)))
    when = f"Days from day {days['day'].iloc[first]} of year {days['year'].iloc[first]}"
    labels = f"Daily mean, {unit}", f"{store}, {unit}h"
    figure, (power, level) = panels("The worst drought", when, *labels)
    _stack(power, plan, shown - first, days.iloc[shown] / 24, 1.0)
    for bar in power.patches:
        bar.set_rasterized(True)
    level.plot(shown - first, charge[shown], color=INK)
    level.set_ylim(0, 1.03 * plan.storage[store]["energy"])
    legend(figure)
    caption = "The long store's deepest fall in the replay. What the stores take is below the axis."
    return Chart("worst_drought", caption, figure)


def _mix(plan: Plan, days: pd.DataFrame) -> Chart:
    figure, axes = plot("The energy mix", "Month", f"Mean power, {plan.scenario.unit}")
    months = days.groupby(np.searchsorted(MONTH_STARTS, days["day"], side="right")).mean() / 24
    _stack(axes, plan, months.index.to_numpy(), months, 0.8)
    axes.set_xticks(range(1, 13), list("JFMAMJJASOND"))
    legend(figure)
    caption = "What meets the load in each month of the replay, and below the axis what is stored."
    return Chart("energy_mix", caption, figure, Group.ANSWER)


def _costs(plan: Plan) -> Chart:
    money, parts = Money(plan.scenario.currency, plan.total_cost), plan.cost_by_part
    parts = parts[parts["cost"].abs() > 1e-6 * abs(plan.total_cost)]
    figure, axes = plot("Cost by part", f"{money.unit} a year", "")
    bars = axes.barh(range(len(parts)), parts["cost"] / money.scale, color=BLUE)
    names = (f"{row.name} {row.part.replace('_', ' ')}" for row in parts.itertuples())
    axes.set_yticks(range(len(parts)), [literal(name.strip()) for name in names])
    axes.bar_label(bars, [f"{cost / plan.total_cost:.1%}" for cost in parts["cost"]], padding=3)
    axes.margins(x=0.15)
    axes.invert_yaxis()
    return Chart(
        "cost_by_part", "The expected cost of a year, and each part's share.", figure, Group.ANSWER
    )


def _water_values(plan: Plan, table: pd.DataFrame) -> Chart:
    store, scenario = table["store"].iloc[0], plan.scenario
    figure, axes = plot(f"Value of stored energy: {store}", "Month", f"Charge, {scenario.unit}h")
    table = table[table["store"] == store]
    cells, most = table.pivot_table("value", "charge_from", "day"), table["value"].max() or 1.0
    norm = LogNorm(max(table["value"].min(), most / 3000), most * 1.001)
    edges = np.append(cells.columns, 366), np.append(cells.index, table["charge_to"].max())
    mesh = axes.pcolormesh(
        *edges, cells.clip(norm.vmin), cmap="magma_r", norm=norm, rasterized=True
    )
    figure.colorbar(
        mesh, label=literal(f"{scenario.currency} per MWh"), format="{x:,g}", extend="min"
    )
    _month_axis(axes)
    caption = "Water values: what one more stored MWh is worth, as a mean over the regimes."
    return Chart("water_values", caption, figure, Group.PRICES)
