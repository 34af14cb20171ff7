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
    legend,
    line_look,
    panels,
    plant_fills,
    plot,
)
from lpmdp.report.summary import number
from lpmdp.results.outcome import Outcome, load_duration
from lpmdp.results.profiles import daily_profile
from lpmdp.scenario.schema import Scenario

# So many stores get figures of their own, so that a report of many stores stays short.
MOST_FEATURED = 3
MOST_LINES = 12


def stores_of(result: Outcome, most: int | None = None) -> list[str]:
    """Those that can hold energy and deliver it, or the `most` largest of them."""
    built = {name: s["energy"] for name, s in result.storage.items() if s["energy"] and s["power"]}
    largest = sorted(built, key=lambda name: -built[name])[:most]
    return [name for name in built if name in largest]


def featured(result: Outcome) -> list[tuple[int, str]]:
    """The stores with figures of their own, each with the number that ends the figures' names."""
    largest = stores_of(result, MOST_FEATURED)
    return [(place, name) for place, name in enumerate(stores_of(result), 1) if name in largest]


def firm_capacity(result: Outcome) -> float:
    hours = result._flows
    return float(np.sum(hours.share * (hours.supply - hours.wind_and_sun)))


def hour_label(result: Outcome) -> str:
    return f"Hour of the day, {result._time_zone}" if result._time_zone else "Hour of the period"


def duration_curves(result: Outcome) -> Chart:
    unit = result.scenario.unit
    hours, tables = result._flows, result.scenario.generators
    # With links or trade, the plants do not run in one order, so no stack of them is drawn.
    is_alone = len(result._system.buses) == 1 and not result._system.market
    title = "Load duration curve" + " and merit order" * is_alone
    figure, axes = plot(title, "Share of hours, %", f"Load, {unit}")
    bottom, fills = 0.0, plant_fills(tables)
    for plant in (
        plant for plant in result._system.generators if is_alone and not plant.is_market_step
    ):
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
    if not is_alone:
        caption = (
            "The share of hours in which load less wind and sun, of all buses together, is at or "
            "above each level. Firm plants and trade meet the load after storage."
        )
    return Chart("duration_curves", caption, figure, Group.ANSWER if is_alone else Group.RUNNING)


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
        if stores_of(result):
            yield _means(result, profile)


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


def _means(result: Outcome, profile: pd.DataFrame) -> Chart:
    unit, stores = result.scenario.unit, stores_of(result, MOST_LINES)
    # Stores differ a thousandfold in size, so several are shown as shares of their own.
    held = "Charge, % of full" if len(stores) > 1 else f"Charge, {unit}h"
    figure, (load, charge) = panels("A mean day", hour_label(result), f"Load, {unit}", held)
    load.plot(profile["hour"], profile["net_load"], "--", color=GREY, label="Net load")
    load.plot(profile["hour"], profile["load_after_storage"], color=INK, label="After storage")
    for place, store in enumerate(stores):
        scale = 100 / result.storage[store]["energy"] if len(stores) > 1 else 1.0
        means = scale * profile[f"charge_{store}"]
        charge.plot(profile["hour"], means, label=store, **line_look(place))
    charge.set_ylim(bottom=0)
    hour_axis(charge, int(profile["hour"].max()) + 1)
    legend(figure)
    caption = "Mean load before and after storage, and the mean charge at the start of each hour."
    caption += f" These are the {len(stores)} largest stores." * (stores != stores_of(result))
    return Chart("mean_day", caption, figure)


def charge_charts(
    result: Outcome, table: pd.DataFrame, views: dict[str, tuple[str, str]]
) -> Iterator[Chart]:
    """`views` has the label and colour of each column of probabilities."""
    unit = result.scenario.unit
    for position, store in featured(result):
        figure, axes = plot(f"State of charge: {store}", f"Charge, {unit}h", "Hours at or below, %")
        own = table[table["store"] == store]
        for column, (label, colour) in views.items():
            shares = 100 * np.append(0, own[column].cumsum())
            axes.step(np.append(0, own["charge"]), shares, where="post", color=colour, label=label)
        axes.set_ylim(0, 101)
        legend(figure)
        caption = "How often the store holds this much or less. A lower curve means a fuller one."
        yield Chart(f"charge_distribution_{position}", caption, figure)
