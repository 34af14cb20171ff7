"""Figures of how a system runs, with or without foresight."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from lpmdp.report.charts.style import (
    BLUE,
    GREY,
    INK,
    Chart,
    Group,
    blank,
    legend,
    literal,
    panels,
    plant_fills,
    plot,
    wrapped,
)
from lpmdp.report.summary import number
from lpmdp.results.outcome import Outcome, load_duration
from lpmdp.results.profiles import daily_profile
from lpmdp.scenario.schema import Scenario


def stores_of(result: Outcome) -> list[str]:
    return [name for name, sizes in result.storage.items() if all(sizes.values())]


def firm_capacity(result: Outcome) -> float:
    hours = result._flows
    return float(np.sum(hours.share * (hours.supply - hours.wind_and_sun)))


def hour_label(result: Outcome) -> str:
    return f"Hour of the day, {result._time_zone}" if result._time_zone else "Hour of the period"


def fleet_charts(result: Outcome) -> Iterator[Chart]:
    yield duration_curves(result)
    if not (names := [name for name, size in result.capacity.items() if size]):
        return
    unit, fills = result.scenario.unit, plant_fills(result.scenario.generators)
    figure = blank(max(3.7, 1.2 + 0.3 * len(names)))
    sides = figure.subplots(1, 2, sharey=True)
    sides[0].set_title("The plants and their output")
    energy = sum(result.generation.values()) or 1.0
    shares = {name: 100 * result.generation[name] / energy for name in names}
    for axes, amounts, label in zip(
        sides, (result.capacity, shares), (f"Capacity, {unit}", "Share of output, %"), strict=True
    ):
        for place, name in enumerate(names):
            bar = axes.barh(place, amounts[name], 0.7, **fills[name])
            axes.bar_label(bar, [number(amounts[name], 3)], padding=2)
        axes.set_xlabel(label)
        axes.margins(x=0.3)
        axes.locator_params("x", nbins=3)
    sides[0].set_yticks(range(len(names)), [literal(wrapped(name, 20)) for name in names])
    caption = "The capacity of each plant, and its share of what all plants generate in a year."
    yield Chart("fleet", caption, figure, Group.ANSWER)


def duration_curves(result: Outcome) -> Chart:
    unit = result.scenario.unit
    hours, tables = result._flows, result.scenario.generators
    figure, axes = plot("Load duration curve and merit order", "Share of hours, %", f"Load, {unit}")
    bottom, fills = 0.0, plant_fills(tables)
    for plant in (plant for plant in result._system.generators if not plant.is_market_step):
        if (size := plant.capacity.value) and not tables[plant.name].hourly_availability:
            label, top = (
                f"{plant.name}, {number(size, 3)} {unit}",
                bottom + size * plant.mean_availability,
            )
            axes.axhspan(bottom, top, alpha=0.8, label=label, **fills[plant.name])
            bottom = top
    before, after = result.net_load_duration, result.duration_curve
    if np.any(hours.wind_and_sun):
        before, after = (
            load_duration(load - hours.wind_and_sun, hours.share, result.step)
            for load in (hours.net_load, hours.load_after_storage)
        )
    duration(axes, before, color=INK, linestyle="--", linewidth=1, label="Net load")
    if stores_of(result):
        duration(axes, after, color=INK, label="After storage")
    axes.set_xlim(-1, 100)
    legend(figure, 2)
    caption = (
        "The share of hours in which load less wind and sun is at or above each level, over the "
        "firm plants in merit order. They generate the load after storage; "
        "what lies above them is lost."
    )
    if len(result._system.buses) > 1 or result._system.market:
        caption = (
            "The share of hours in which load less wind and sun, of all buses together, is at or "
            "above each level, over the firm plants. Links and trade are not shown."
        )
    return Chart("duration_curves", caption, figure, Group.ANSWER)


def duration(axes: Axes, curve: pd.DataFrame, column: str = "probability", **style: object) -> None:
    share, load = (
        100 * np.append(curve[column], 0),
        np.append(curve["load"], curve["load"].iloc[-1]),
    )
    axes.plot(share, load, drawstyle="steps-post", **style)  # type: ignore[arg-type]


def daily_charts(result: Outcome) -> Iterator[Chart]:
    profile, hours = result.daily_profile, result._flows
    if np.any(hours.wind_and_sun):  # the table's loads are net only of what the scenario subtracts
        profile = daily_profile(hours, less=hours.wind_and_sun)
    if len(profile) > 1:
        yield _quantiles(profile, hour_label(result), result.scenario.unit)
        if stores := stores_of(result):
            yield _means(profile, hour_label(result), result.scenario.unit, stores)


def hour_axis(axes: Axes, hours: int) -> None:
    axes.set_xlim(0, hours - 1)
    axes.xaxis.set_major_locator(MaxNLocator(9, integer=True, steps=[1, 2, 3, 6, 10]))


def price_axis(axes: Axes, scenario: Scenario) -> None:
    """Linear over the plants' costs, and logarithmic from there to the value of lost load."""
    if axes.get_ylim()[1] > 10 * ordinary_prices(scenario):
        axes.set_yscale("symlog", linthresh=ordinary_prices(scenario), linscale=1.5)
        axes.set_ylim(top=1.3 * axes.dataLim.ymax)
    axes.yaxis.set_major_formatter("{x:,g}")
    axes.set_ylim(bottom=min(1.1 * axes.dataLim.ymin, 0))


def ordinary_prices(scenario: Scenario) -> float:
    """A power of ten near the dearest plant's cost."""
    dearest = max((plant.constant_cost for plant in scenario.generators.values()), default=100.0)
    return float(10 ** np.round(np.log10(dearest or 1.0)))


def _quantiles(profile: pd.DataFrame, hour: str, unit: str) -> Chart:
    figure, axes = plot("Net load over the day", hour, f"Net load, {unit}")
    for low, alpha in ((0.5, 0.15), (5, 0.25), (20, 0.4)):
        band = profile[f"net_load_q{low:g}"], profile[f"net_load_q{100 - low:g}"]
        label = f"{100 - 2 * low:g}% of days"
        axes.fill_between(profile["hour"], *band, color=BLUE, alpha=alpha, linewidth=0, label=label)
    axes.plot(profile["hour"], profile["net_load_q50"], color=INK, label="Median")
    hour_axis(axes, int(profile["hour"].max()) + 1)
    legend(figure, 4)
    caption = "Quantiles of net load in each hour of the day."
    return Chart("net_load_by_hour", caption, figure, Group.WEATHER)


def _means(profile: pd.DataFrame, hour: str, unit: str, stores: list[str]) -> Chart:
    figure, (load, charge) = panels("A mean day", hour, f"Load, {unit}", f"Charge, {unit}h")
    load.plot(profile["hour"], profile["net_load"], "--", color=GREY, label="Net load")
    load.plot(profile["hour"], profile["load_after_storage"], color=INK, label="After storage")
    for store in stores:
        charge.plot(profile["hour"], profile[f"charge_{store}"], label=store)
    charge.set_ylim(bottom=0)
    hour_axis(charge, int(profile["hour"].max()) + 1)
    legend(figure)
    caption = "Mean load before and after storage, and the mean charge at the start of each hour."
    return Chart("mean_day", caption, figure)


def charge_charts(
    table: pd.DataFrame, unit: str, stores: list[str], views: dict[str, tuple[str, str]]
) -> Iterator[Chart]:
    """`views` has the label and colour of each column of probabilities."""
    for position, store in enumerate(stores, 1):
        figure, axes = plot(f"State of charge: {store}", f"Charge, {unit}h", "Hours at or below, %")
        own = table[table["store"] == store]
        for column, (label, colour) in views.items():
            shares = 100 * np.append(0, own[column].cumsum())
            axes.step(np.append(0, own["charge"]), shares, where="post", color=colour, label=label)
        axes.set_ylim(0, 101)
        legend(figure)
        caption = "How often the store holds this much or less. A lower curve means a fuller one."
        yield Chart(f"charge_distribution_{position}", caption, figure)
