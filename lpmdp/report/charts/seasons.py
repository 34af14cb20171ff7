"""Figures of a system over the seasons, and through its worst drought."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from lpmdp.report.charts import fleet, stores
from lpmdp.report.charts.buses import bus_charts
from lpmdp.report.charts.operation import MOST_FEATURED, stores_of
from lpmdp.report.charts.style import GREY, INK, Chart, Group, legend, literal, panels, plot
from lpmdp.results.dispatch import powers, tightest_rows
from lpmdp.results.outcome import Outcome
from lpmdp.results.solve import Plan
from lpmdp.simulation.flows import Flows
from lpmdp.system import Floats

DAYS_AROUND = 14
# A drought does not run across a longer gap in the series.
LONGEST_GAP_DAYS = 14
WEEK = 168
_READING = "What is stored or sold lies below the axis. Links and dumping take any other excess."
# A pale colour makes a good area, but a line of it needs an edge.
_OUTLINED = [withStroke(linewidth=2.1, foreground=GREY)]


def plan_charts(plan: Plan) -> Iterator[Chart]:
    yield from bus_charts(plan)
    yield from fleet.fleet_charts(plan)
    if plan._replayed is not None and plan.by_day is not None:
        yield from run_charts(plan, plan._replayed, plan.by_day)
    yield fleet.costs(plan)
    if (values := plan.water_values) is not None:
        first, *others = values["store"].unique()
        valued = [first, *(store for store in others if store in stores.long_stores(plan))]
        for position, store in enumerate(valued[:MOST_FEATURED], 1):
            yield _water_values(plan, values[values["store"] == store], position)


def run_charts(plan: Plan, flows: Flows, days: pd.DataFrame) -> Iterator[Chart]:
    if long := stores.long_stores(plan):
        held = days[[f"charge_{store}" for store in long]].sum(axis=1)
        unbroken, first, end = worst_drought(days, held)
        yield stores.over_the_year(plan, flows, days, unbroken["year"].iloc[end])
        yield _deepest_fall(plan, unbroken, long, first, end)
    else:
        if stores_of(plan):
            yield stores.over_the_year(plan, flows, days, None)
        yield tightest_week(plan, flows)
    yield _mix(plan, days)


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


def _stack(axes: Axes, result: Outcome, edges: Floats, means: pd.DataFrame) -> None:
    """Supply above the axis, and what the stores and the market take below it."""
    labels, fills = fleet.legend_of(result)

    def area(base: Floats, height: Floats, **look: object) -> Floats:
        lower, upper = (np.append(y, y[-1]) for y in (base, base + height))
        axes.fill_between(edges, lower, upper, step="post", **look)  # type: ignore[arg-type]
        return base + height

    for sign, sides in ((-1, ("intake_",)), (1, ("output_", "delivery_"))):
        # What is neither a plant nor a store is a step of a market's curve.
        keys = {k: labels.get(k.partition("_")[2], "market") for k in means if k.startswith(sides)}
        keys |= {key: "market" for key in ["sold" if sign < 0 else "bought"] if key in means}
        top = np.zeros(len(means))
        for label, height in means[list(keys)].T.groupby(keys, sort=False).sum().iterrows():
            if height.abs().max() > 1e-6 * means["load"].abs().max():
                top = area(top, sign * height.to_numpy(), label=label, **fills[str(label)])
    if means["unserved"].any():
        area(top, means["unserved"].to_numpy(), color=INK, linewidth=0, label="Lost load")
    load = np.append(means["load"], means["load"].iloc[-1])
    axes.step(edges, load, where="post", color=INK, linewidth=1, label="Load")
    axes.axhline(0, color=INK, linewidth=0.5)


def _drought(
    result: Outcome, when: str, edges: Floats, means: pd.DataFrame, charges: pd.DataFrame
) -> Figure:
    """`charges` are by store, as each row of `means` ends."""
    ys = [f"Power, {result.scenario.unit}", *["Charge, % of full"] * (not charges.empty)]
    title = "The worst drought" + ", all buses together" * (len(result._system.buses) > 1)
    figure, axes = panels(title, when, *ys)
    _stack(axes[0], result, edges, means)
    labels, fills = fleet.legend_of(result)
    for label, own in charges.T.groupby(labels):
        full = sum(result.storage[store]["energy"] for store in own.index)
        look = {"color": fills[str(label)]["facecolor"], "label": f"{label}, charge"}
        axes[1].plot(edges[1:], 100 * own.sum() / full, path_effects=_OUTLINED, **look)
        axes[1].set_ylim(0, 103)
    legend(figure)
    return figure


def _deepest_fall(plan: Plan, days: pd.DataFrame, long: list[str], first: int, end: int) -> Chart:
    shown = days.iloc[max(first - DAYS_AROUND, 0) : end + DAYS_AROUND + 1]
    when = f"Days from day {days['day'].iloc[first]} of year {days['year'].iloc[first]}"
    edges = np.append(shown.index, shown.index[-1] + 1) - first
    charges = pd.DataFrame({store: shown[f"charge_{store}"] for store in long})
    caption = (
        "The deepest fall of the energy in long storage when the plan runs on the series, in daily "
        f"means. {_READING}"
    )
    return Chart("worst_drought", caption, _drought(plan, when, edges, shown / 24, charges))


def tightest_week(result: Outcome, flows: Flows) -> Chart:
    rows, path = tightest_rows(flows, WEEK), flows.path
    start = f"hour {path.durations[: rows.start].sum():,.0f}"
    start = start if path.stamps is None else f"{path.stamps[rows.start]:%Y-%m-%d %H:%M} UTC"
    edges = np.append(0, path.durations[rows].cumsum()) / 24
    charges = pd.DataFrame(flows.closing_charge[rows], columns=list(result.storage))
    means = powers(flows).iloc[rows]
    figure = _drought(result, f"Days from {start}", edges, means, charges[stores_of(result)])
    caption = f"The week in which wind and sun leave the most load to meet. {_READING}"
    return Chart("worst_drought", caption, figure)


def _mix(plan: Plan, days: pd.DataFrame) -> Chart:
    figure, axes = plot("The energy mix", "Month", f"Mean power, {plan.scenario.unit}")
    months = days.groupby(np.searchsorted(stores.MONTH_STARTS, days["day"], side="right")).mean()
    _stack(axes, plan, np.arange(13) + 0.5, months.reindex(range(1, 13), fill_value=0) / 24)
    axes.set_xticks(range(1, 13), list("JFMAMJJASOND"))
    legend(figure)
    caption = f"What meets the load in each month. {_READING}"
    return Chart("energy_mix", caption, figure, Group.ANSWER)


def _water_values(plan: Plan, table: pd.DataFrame, position: int) -> Chart:
    store, scenario = table["store"].iloc[0], plan.scenario
    figure, axes = plot(f"Value of stored energy: {store}", "Month", f"Charge, {scenario.unit}h")
    cells, most = table.pivot_table("value", "charge_from", "day"), table["value"].max() or 1.0
    norm = LogNorm(max(table["value"].min(), most / 3000), most * 1.001)
    edges = np.append(cells.columns, 366), np.append(cells.index, table["charge_to"].max())
    mesh = axes.pcolormesh(
        *edges, cells.clip(norm.vmin), cmap="magma_r", norm=norm, rasterized=True
    )
    figure.colorbar(
        mesh, label=literal(f"{scenario.currency} per MWh"), format="{x:,g}", extend="min"
    )
    stores.month_axis(axes)
    caption = (
        "Water values: what one more stored MWh is worth, as a mean over the kinds of weather."
    )
    caption += " The other stores are as full as is usual." * (len(stores_of(plan)) > 1)
    return Chart("water_values" + f"_{position}" * (position > 1), caption, figure, Group.PRICES)
