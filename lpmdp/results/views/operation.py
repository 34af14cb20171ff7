"""Charts of how a system runs, with or without foresight."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from lpmdp.display.chart import Chart, Group
from lpmdp.display.colours import GREY, INK, Look, looks_of, plant_fills
from lpmdp.display.numbers import number
from lpmdp.results.base import Result
from lpmdp.results.outcome import Outcome, load_duration
from lpmdp.results.profiles import FLOOR_QUANTILE, daily_profile
from lpmdp.scenario.schema import Scenario

# So many stores get figures of their own, so that a report of many stores stays short.
MOST_FEATURED = 3
# More lines than this cannot be told apart.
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


def hour_label(result: Result) -> str:
    return f"Hour of the day, {result._time_zone}" if result._time_zone else "Hour of the period"


def hour_axis(chart: Chart, hours: pd.Series) -> None:
    chart.axes.set_xlim(0, hours.max())
    chart.axes.locator_params("x", nbins=9, integer=True, steps=[1, 2, 3, 6, 10])


def ordinary_price(scenario: Scenario) -> float:
    """A power of ten near the dearest plant's cost."""
    dearest = max((plant.constant_cost for plant in scenario.generators.values()), default=100.0)
    return float(10 ** np.round(np.log10(dearest or 1.0)))


def duration(chart: Chart, curve: pd.DataFrame, look: Look, column: str = "probability") -> None:
    load = {"load": np.append(curve["load"], curve["load"].iloc[-1])}
    chart.lines(100 * np.append(curve[column], 0), load, {"load": look}, drawstyle="steps-post")


def duration_chart(result: Outcome) -> Chart:
    unit, hours, tables = result.scenario.unit, result._flows, result.scenario.generators
    # With links or trade, the plants do not run in one order, so no stack of them is drawn.
    is_alone = len(result._system.buses) == 1 and not result._system.market
    title = "Load duration curve" + " and merit order" * is_alone
    chart = Chart("duration_curves", title, "Share of hours, %", f"Load, {unit}")
    bottom, fills = 0.0, plant_fills(tables)
    for plant in result._system.generators if is_alone else ():
        size = plant.capacity.value
        if size and not plant.is_market_step and not tables[plant.name].hourly_availability:
            top, label = bottom + size * plant.mean_availability, f"{number(size, 3)} {unit}"
            look = {"label": f"{plant.name}, {label}", "alpha": 0.8} | fills[plant.name]
            chart.axes.axhspan(bottom, top, **look)
            bottom = top
    before, after = result.net_load_duration, result.duration_curve
    if np.any(hours.wind_and_sun):
        before, after = (
            load_duration(load - hours.wind_and_sun, hours.share, result.step)
            for load in (hours.net_load, hours.load_after_storage)
        )
    duration(chart, before, Look("Net load", INK, ":"))
    if stores_of(result):
        duration(chart, after, Look("After storage", INK))
    chart.axes.set_xlim(-1, 100)
    caption = "The share of hours in which load less wind and sun is at or above each level, "
    if is_alone:
        caption += "over the firm plants in merit order. What stays above them is lost."
        return chart.done(caption, Group.ANSWER)
    return chart.done(caption + "for all buses together.")


def daily_charts(result: Outcome) -> Iterator[Chart]:
    profile, unit, wind = result.daily_profile, result.scenario.unit, result._flows.wind_and_sun
    if np.any(wind):  # The table's loads are net only of what the scenario subtracts.
        profile = daily_profile(result._flows, less=wind)
    if len(hours := profile["hour"]) == 1:
        return
    chart = Chart("net_load_by_hour", "Net load over the day", hour_label(result), unit)
    for low, alpha in ((0.5, 0.15), (5, 0.25), (20, 0.4)):
        band = profile[f"net_load_q{low:g}"], profile[f"net_load_q{100 - low:g}"]
        chart.band(hours, *band, f"{100 - 2 * low:g}% of days", alpha)
    chart.lines(hours, profile, {"net_load_q50": Look("Median", INK)})
    hour_axis(chart, hours)
    yield chart.done("Quantiles of net load in each hour of the day.", Group.WEATHER)

    if not (stores := stores_of(result, MOST_LINES)):
        return
    ys = f"Load, {unit}", "Charge, % of full"
    chart = Chart("mean_day", "A mean day", hour_label(result), *ys)
    chart.lines(hours, profile, {"net_load": Look("Net load", GREY, "--")})
    chart.lines(hours, profile, {"load_after_storage": Look("After storage", INK)})
    chart.lines(hours, fullness(result, profile, "charge_"), looks_of(stores), 1)
    caption = "Mean load before and after storage, and the mean charge at the start of each hour."
    if len(stores) <= MOST_FEATURED:
        floors = {name: Look("", look.colour, ":") for name, look in looks_of(stores).items()}
        chart.lines(hours, fullness(result, profile, "floor_"), floors, 1)
        caption += f" The dotted precautionary floor is undercut on {FLOOR_QUANTILE:.0%} of days."
    caption += f" These are the {len(stores)} largest stores." * (stores != stores_of(result))
    chart.panels[1].set_ylim(bottom=-2)
    hour_axis(chart, hours)
    yield chart.done(caption)


def fullness(result: Outcome, table: pd.DataFrame, prefix: str) -> dict[str, pd.Series]:
    """Stores differ a thousandfold in size, so each one's column is given in % of its energy."""
    return {s: 100 * table[prefix + s] / result.storage[s]["energy"] for s in stores_of(result)}


def charge_charts(
    result: Outcome, table: pd.DataFrame, looks: Mapping[str, Look]
) -> Iterator[Chart]:
    """`looks` has one for each column of probabilities."""
    labels = f"Charge, {result.scenario.unit}h", "Hours at or below, %"
    for position, store in featured(result):
        chart = Chart(f"charge_distribution_{position}", f"State of charge: {store}", *labels)
        own = table[table["store"] == store]
        shares = {column: 100 * np.append(0, own[column].cumsum()) for column in looks}
        chart.lines(np.append(0, own["charge"]), shares, looks, drawstyle="steps-post")
        chart.axes.set_ylim(0, 101)
        yield chart.done(
            "How often it holds this much or less. A lower curve means a fuller store."
        )
