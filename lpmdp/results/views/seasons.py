"""Charts of a system and its stores over the seasons, and through the worst drought."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from lpmdp.display.chart import Chart, Group
from lpmdp.display.colours import BLUE, GREEN, GREY, INK, RED, Look, looks_of
from lpmdp.display.numbers import ROUNDING
from lpmdp.display.summary import MOST_ROWS
from lpmdp.results.dispatch import powers, tightest_rows, years_and_days
from lpmdp.results.measured import Measured
from lpmdp.results.outcome import Outcome
from lpmdp.results.views.fleet import kinds, legend_of
from lpmdp.results.views.operation import MOST_LINES, ordinary_price, stores_of
from lpmdp.simulation.flows import Flows
from lpmdp.system import Floats

MONTH_STARTS = np.cumsum([1, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])
WEEK = 168
# So many days are shown on either side of a drought.
DAYS_AROUND = 14
# A drought does not run across a longer gap in the series.
LONGEST_GAP_DAYS = 14
# A store that empties in fewer hours than this swings within days, and not over the seasons.
SHORT_HOURS = 48
# Its percentiles are of so many days together, which hides single days' weather.
POOLED_DAYS = 15
RULES = {
    "min_charge": Look("Least level allowed", INK, "--"),
    "max_charge": Look("Highest level allowed", INK, ":"),
}


def long_stores(result: Outcome) -> list[str]:
    sizes = result.storage
    return [s for s in stores_of(result) if sizes[s]["energy"] >= SHORT_HOURS * sizes[s]["power"]]


def store_groups(result: Outcome) -> dict[str, list[str]]:
    """By label, the largest first. Each store stands alone, unless they are too many to list."""
    stores = sorted(stores_of(result), key=lambda name: -result.storage[name]["energy"])
    kind = kinds(result) if len(stores) > MOST_ROWS else {}
    groups: dict[str, list[str]] = {}
    for name in stores:
        groups.setdefault(kind.get(name, name), []).append(name)
    labels = [
        own[0] if len(own) == 1 else f"{key} ({len(own)} stores)" for key, own in groups.items()
    ]
    return dict(zip(labels[:MOST_ROWS], groups.values(), strict=False))


def month_axis(axes: Any) -> None:
    axes.set_xticks(MONTH_STARTS, list("JFMAMJJASOND"))
    axes.set_xlim(1, 366)


def run_charts(plan: Outcome, flows: Flows, days: pd.DataFrame) -> Iterator[Chart]:
    """Of a plan in stages that ran on a series. `days` is the table `by_day`."""
    worst = None
    if long := long_stores(plan):
        held = days[[f"charge_{store}" for store in long]].sum(axis=1)
        unbroken, first, end = worst_drought(days, held)
        worst = unbroken["year"].iloc[end]
        shown = unbroken.iloc[max(first - DAYS_AROUND, 0) : end + DAYS_AROUND + 1]
        when = f"day {unbroken['day'].iloc[first]} of year {unbroken['year'].iloc[first]}"
        edges = np.append(shown.index, shown.index[-1] + 1) - first
        charges = pd.DataFrame({store: shown[f"charge_{store}"] for store in long})
        caption = "The deepest fall of the energy in long storage, in daily means."
        yield _drought(plan, when, edges, shown / 24, charges).done(caption + _reading(plan))
    else:
        yield tightest_week(plan, flows)
    for position, (label, stores) in enumerate(store_groups(plan).items(), 1):
        yield _levels(plan, flows, _numbered("levels", position), label, stores, worst)
    chart = Chart("energy_mix", "The energy mix", "Month", f"Mean power, {plan.scenario.unit}")
    months = days.groupby(np.searchsorted(MONTH_STARTS, days["day"], side="right")).mean()
    means = months.reindex(range(1, 13), fill_value=0) / 24
    _supply(chart, plan, np.append(MONTH_STARTS, 366), means)
    month_axis(chart.axes)
    yield chart.done(f"What is supplied in each month.{_reading(plan)}", Group.ANSWER)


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
    span = "week" if path.durations.sum() > WEEK else "hours"
    return chart.done(f"The {span} with the most load beyond any wind and sun.{_reading(result)}")


def water_value_charts(plan: Outcome, values: pd.DataFrame) -> Iterator[Chart]:
    """Of the largest store, and of each other one that is long and the largest of its group."""
    first, long = values["store"].iloc[0], long_stores(plan)
    others = (own[0] for own in store_groups(plan).values() if own[0] in long)
    caption = "Water values: what one more stored MWh is worth, as a mean over the regimes."
    caption += " The other stores are as full as is usual." * (len(stores_of(plan)) > 1)
    for position, store in enumerate(dict.fromkeys([first, *others]), 1):
        table, title = values[values["store"] == store], f"Value of stored energy: {store}"
        name = _numbered("water_values", position)
        chart = Chart(name, title, "Month", f"Charge, {plan.scenario.unit}h")
        cells = table.pivot_table("value", "charge_from", "day")
        edges = np.append(cells.columns, 366), np.append(cells.index, table["charge_to"].max())
        label = f"{plan.scenario.currency} per MWh"
        chart.heat(cells, label, edges, linear_to=ordinary_price(plan.scenario))
        month_axis(chart.axes)
        yield chart.done(caption, Group.PRICES)


def missed_charts(result: Measured) -> Iterator[Chart]:
    if result.missed_by_week is None or not result.missed_by_week["probability"].any():
        return
    shares = 100 * result.missed_by_week.pivot_table("probability", "week", "rule")
    missed = shares.loc[:, shares.any()].sum().nlargest(MOST_LINES)
    chart = Chart("missed_rules", "When a rule is missed", "Week of the year", "Stages, %")
    chart.lines(shares.index, shares, looks_of(missed.index), drawstyle="steps-mid")
    chart.axes.set(xlim=(0.5, 52.5), ylim=(0, None))
    caption = "The share of each week's stages that miss a least level or flow."
    if len(missed) < shares.any().sum():
        caption += f" These are the {MOST_LINES} most often missed."
    yield chart.done(caption, Group.ANSWER)


def _numbered(name: str, position: int) -> str:
    return f"{name}_{position}" if position > 1 else name


def _reading(result: Outcome) -> str:
    """How to read a chart of `_supply`."""
    is_taken = bool(stores_of(result) or result._system.market)
    text = " What is stored or sold lies below the axis." * is_taken
    return text + " Links and dumping take any other excess." * bool(result._system.links)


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
    if means["load"].any():
        chart.axes.stairs(means["load"], edges, baseline=None, color=INK, lw=1, label="Load")
    chart.axes.axhline(0, color=INK, linewidth=0.5)


def _levels(
    plan: Outcome, flows: Flows, name: str, label: str, stores: list[str], worst: int | None
) -> Chart:
    """The level of these stores together, within their rules, and under it any spill."""
    unit, is_own = plan.scenario.unit, np.isin(list(plan.storage), stores)
    energy = is_own * [sizes["energy"] for sizes in plan.storage.values()]
    year, day = years_and_days(flows, plan._time_zone)
    amounts = {rule: flows.of_stores(rule) @ energy for rule in RULES}
    amounts["charge"] = flows.closing_charge @ is_own
    amounts["spill"] = np.broadcast_to(flows.spill, flows.charge.shape) @ is_own
    rows = pd.DataFrame({"year": year, "day": np.minimum(day, 365), **amounts})
    span = 1 if stores[0] in long_stores(plan) else POOLED_DAYS
    periods = rows.groupby((rows["day"] - 1) // span)
    usual, levels = periods.median(), periods["charge"].quantile([0, 0.1, 0.5, 0.9, 1]).unstack()
    spills = rows["spill"].max() > ROUNDING * energy.sum()

    ys = [f"Charge, {unit}h", *[f"Mean spill, {unit}"] * int(spills)]
    chart = Chart(name, f"Level over the year: {label}", "Month", *ys)
    chart.band(usual["day"], levels[0], levels[1], "Lowest to highest", 0.15)
    chart.band(usual["day"], levels[0.1], levels[0.9], "10th to 90th percentile", 0.3)
    chart.lines(usual["day"], levels, {0.5: Look("Median", BLUE)})
    if span == 1 and year.min() < year.max():
        dry = rows[rows["year"] == worst].groupby("day").last()
        chart.lines(dry.index, dry, {"charge": Look(f"Year {worst}, worst drought", RED)}, lw=1)
    rules = usual[list(RULES)].mask(np.isclose(usual[list(RULES)], [0, energy.sum()]))
    chart.lines(usual["day"], rules, RULES)
    chart.axes.set_ylim(0, 1.03 * energy.sum())
    month_axis(chart.axes)
    when = "day" if span == 1 else f"{span} days"
    caption = f"Percentiles of the charge in all hours of each {when}, as the plan runs on "
    caption += "a draw." if flows.path.stamps is None else "the series."
    if spills:
        weeks = rows.groupby(np.minimum((rows["day"] - 1) // 7, 51)).mean()
        chart.panels[1].bar(weeks["day"], weeks["spill"], 7, color=GREEN)
        caption += " The spill is each week's mean over the years."
    elif flows.path.inflow.keys() & stores:
        caption += " Nothing is spilled."
    return chart.done(caption)
