from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from lpmdp.report.charts.operation import featured, price_axis
from lpmdp.report.charts.seasons import run_charts
from lpmdp.report.charts.spread import spread_charts
from lpmdp.report.charts.style import (
    BLUE,
    GREY,
    INK,
    RED,
    VIEWS,
    Chart,
    Group,
    legend,
    panels,
    plot,
)
from lpmdp.report.summaries.outcome import money
from lpmdp.report.summary import Money
from lpmdp.results.dispatch import by_hour
from lpmdp.results.replay import Replay

DAYS_BEFORE, DAYS_AFTER = 4, 3


def charts(result: Replay) -> Iterator[Chart]:
    yield _years(result)
    yield from spread_charts(result, result.total_cost, money(result._plan))
    if result.exceedance is not None and result.unserved_energy:
        yield _exceedance(result, result.exceedance)
    if result.by_day is not None:
        yield from run_charts(result._plan, result._run.flows, result.by_day)
    for position, store in featured(result._plan):
        yield _worst_spell(result, store, position)
        yield _value_duration(result, store, position)


def _years(result: Replay) -> Chart:
    years, cost = result.by_year, Money(result.scenario.currency, result.total_cost)
    seen = "On the real series" if result.source == "series" else "On the draw"
    sides = [("total_cost", f"Cost, {cost.unit}", cost.scale)]
    if result.lole_hours or result.promised["lole_hours"] > 1e-9:
        sides.append(("lole_hours", "Lost load, hours", 1))
    figure, axes = panels("Year by year", "Year", *(label for _, label, _ in sides))
    for panel, (key, _, scale) in zip(axes, sides, strict=True):
        panel.plot(years["year"], years[key] / scale, "o", color=RED, label=seen)
        panel.axhline(result.promised[key] / scale, color=BLUE, label="Expected")
        panel.margins(0.1)
    axes[-1].set_xlim(years["year"].min() - 0.7, years["year"].max() + 0.7)
    axes[-1].xaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
    legend(figure)
    caption = "Each year that was replayed, scaled to a whole year, beside what the plan expected."
    return Chart("by_year", caption, figure, Group.ANSWER)


def _exceedance(result: Replay, years: pd.DataFrame) -> Chart:
    labels = "Hours of lost load", f"Unserved, {result.scenario.unit}h"
    figure, axes = panels("The spread between years", "Years at or above, %", *labels)
    for panel, key in zip(axes, ("lole_hours", "unserved_energy"), strict=True):
        panel.plot(100 * years["probability"], years[key], color=RED, label="Simulated years")
        panel.axhline(getattr(result, key), color=GREY, linestyle="--", label="Their mean")
    axes[1].set_xscale("log")
    axes[1].xaxis.set_major_formatter("{x:g}")
    legend(figure)
    caption = "What a year loses, over all draws of outages."
    return Chart("exceedance", caption, figure)


def _worst_spell(result: Replay, store: str, position: int) -> Chart:
    run, unit, events = result.dispatch, result.scenario.unit, result.worst_events
    plants = result._run.flows.supply
    centre = int(events["hour"].iloc[0] if len(events) else (run["net_load"] - plants).idxmax())
    hours = np.arange(max(centre - 24 * DAYS_BEFORE, 0), min(centre + 24 * DAYS_AFTER, len(run)))
    days, spell = (hours - centre) / 24, run.iloc[hours]
    when = (
        f"{run['utc_timestamp'][centre]:%Y-%m-%d %H:%M} UTC"
        if "utc_timestamp" in run
        else f"hour {centre:,}"
    )
    labels = f"Load, {unit}", f"Charge, {unit}h", f"Value, {result.scenario.currency}/MWh"
    figure, (load, charge, value) = panels(
        f"The worst spell: {store}", f"Days from {when}", *labels
    )

    load.plot(days, spell["net_load"], color=INK, linewidth=1, label="Load to meet")
    load.plot(
        days,
        plants[hours],
        "--",
        color=GREY,
        label="Plants in service" if result.draws else "All plants",
    )
    lost = spell["unserved"].to_numpy() > 0
    load.plot(days[lost], spell["net_load"][lost], "x", color=INK, markersize=5, label="Load lost")
    for view, table in _dispatches(result).items():
        label, colour = VIEWS[view]
        charge.plot(days, table[f"charge_{store}"].iloc[hours], color=colour, label=label)
        value.plot(days, table[f"value_{store}"].iloc[hours], color=colour)
    price_axis(value, result.scenario)
    legend(figure)
    caption = "Around the worst shortage, or the peak: load, charge, and a stored MWh's value."
    caption += " Load and plants are those of all buses." * (len(result._plan._system.buses) > 1)
    return Chart(f"worst_spell_{position}", caption, figure, Group.SERIES)


def _value_duration(result: Replay, store: str, position: int) -> Chart:
    label = f"Value, {result.scenario.currency}/MWh"
    figure, axes = plot(f"Value of stored energy: {store}", "Hours at or above, %", label)
    shares = np.geomspace(1 / result.hours, 1, 1500)
    for view, table in _dispatches(result).items():
        values = np.quantile(table[f"value_{store}"], 1 - shares, method="higher")
        axes.plot(100 * shares, values, color=VIEWS[view][1], label=VIEWS[view][0])
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter("{x:g}")
    price_axis(axes, result.scenario)
    legend(figure)
    caption = "The share of hours in which one more stored MWh is worth at least this much."
    return Chart(f"value_duration_{position}", caption, figure, Group.PRICES)


def _dispatches(result: Replay) -> dict[str, pd.DataFrame]:
    tables = {"stochastic": result.dispatch}
    if result._foreseen is not None:
        # Foresight has a row for each block of hours, and leaves out a last one that is not whole.
        foreseen, run = result._foreseen.path, result._run.flows.path
        rows = np.arange(len(run)) * run.duration // foreseen.duration
        table = by_hour(result._foreseen, result.scenario.megawatts)
        tables["foresight"] = table.iloc[rows.astype(int).clip(max=len(table) - 1)]
    return tables
