from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lpmdp.report.charts import fleet, operation
from lpmdp.report.charts.style import GREY, INK, VIEWS, Chart, Group, legend, literal, plot
from lpmdp.report.summary import number
from lpmdp.results.evaluate import Evaluation
from lpmdp.results.profiles import FLOOR_QUANTILE

RARE = 1e-6
NOTABLE = 1e-3


def charts(result: Evaluation) -> Iterator[Chart]:
    unit, stores = result.scenario.unit, operation.stores_of(result)
    yield from fleet.fleet_charts(result)
    yield operation.duration_curves(result)
    yield from operation.daily_charts(result)
    view = {"probability": VIEWS["stochastic"]}
    yield from operation.charge_charts(result, result.charge_distribution, view)
    daily = len(result.daily_profile) > 1
    if stores and daily:
        yield _floors(result.daily_profile, operation.hour_label(result), unit, stores)
    if stores:
        yield _charge_by_load(result, stores)
    for position, store in enumerate(stores, 1):
        table = result.policy_map[result.policy_map["store"] == store]
        when = f", {_clock(result, table['hour'].iloc[0])}" if daily else ""
        when += ", peak season" * ("season" in result._tables.labels)
        most = table["move"].abs().max() or 1.0
        colours = {"cmap": "RdBu_r", "vmin": -most, "vmax": most}
        figure = _map(table, "move", f"Policy: {store}{when}", f"Charging, {unit}", unit, colours)
        marks = "Hatched states lose load; dotted ones almost never occur."
        caption = f"Red charges and blue discharges. {marks}"
        yield Chart(f"policy_{position}", caption, figure, Group.POLICY)
        for others in ("empty", "full") if result.policy_given_others is not None else ():
            yield _given_others(result, store, others, position, colours)
        if position == 1:
            figure = _map(table, "generation", f"Generation{when}", f"Generation, {unit}", unit, {})
            caption = f"What the plants generate under that policy. {marks}"
            yield Chart("generation", caption, figure, Group.POLICY)


def _clock(result: Evaluation, hour: int) -> str:
    return f"{hour:02.0f}:00 {result._time_zone}" if result._time_zone else f"hour {hour}"


def _given_others(
    result: Evaluation, store: str, others: str, position: int, colours: dict[str, Any]
) -> Chart:
    table, unit = result.policy_given_others, result.scenario.unit
    assert table is not None
    table = table[(table["store"] == store) & (table["others"] == others)]
    title = f"Policy: {store}, other stores {others}"
    figure, _ = heat_map(table, "move", title, f"Charging, {unit}", unit, colours)
    caption = f"When all other storage is {others}."
    return Chart(f"policy_{position}_rest_{others}", caption, figure, Group.POLICY)


def _charge_by_load(result: Evaluation, stores: list[str]) -> Chart:
    figure, axes = plot(
        "Mean charge by net load", f"Net load, {result.scenario.unit}", "Charge, % of capacity"
    )
    table = result.charge_by_load[result.charge_by_load["probability"] > RARE]
    for store in stores:
        share = table[f"charge_{store}"] / result.storage[store]["energy"]
        axes.plot(table["net_load"], 100 * share, label=store)
    axes.axvline(operation.firm_capacity(result), color=GREY, linestyle="--", label="Firm plants")
    axes.set_ylim(0, 102)
    legend(figure)
    return Chart("charge_by_load", "How full each store is, on average, at each net load.", figure)


def _floors(profile: pd.DataFrame, hour: str, unit: str, stores: list[str]) -> Chart:
    figure, axes = plot("The charge kept in reserve", hour, f"Charge, {unit}h")
    for store in stores:
        axes.plot(profile["hour"], profile[f"floor_{store}"], marker=".", label=store)
    axes.set_ylim(bottom=0)
    operation.hour_axis(axes, len(profile))
    legend(figure)
    caption = f"The precautionary floor: the charge is lower on under {FLOOR_QUANTILE:.0%} of days."
    return Chart("precautionary_floor", caption, figure)


def heat_map(
    table: pd.DataFrame, column: str, title: str, label: str, unit: str, colours: dict[str, Any]
) -> tuple[Figure, Axes]:
    """A column of a table by net load and charge."""
    figure, axes = plot(title, f"Net load, {unit}", f"Charge, {unit}h")
    cells = table.pivot_table(column, "charge", "net_load", dropna=False)
    mesh = axes.pcolormesh(*_edges(cells), cells, rasterized=True, **colours)
    figure.colorbar(mesh, label=literal(label), format=lambda tick, _: number(tick, 3))
    return figure, axes


def _map(
    table: pd.DataFrame, column: str, title: str, label: str, unit: str, colours: dict[str, Any]
) -> Figure:
    figure, axes = heat_map(table, column, title, label, unit, colours)
    _mark(axes, table, table["probability"] < RARE, "..", GREY)
    # Where plants can fail, every state loses a little on average.
    _mark(axes, table, table["unserved"] > NOTABLE * table["net_load"].abs().max(), "////", INK)
    return figure


def _mark(axes: Axes, table: pd.DataFrame, marked: pd.Series, hatch: str, colour: str) -> None:
    """Cover whole cells: each edge is doubled, so that the contour runs along it."""
    cells = table.assign(marked=marked * 1.0).pivot_table("marked", "charge", "net_load")
    x, y = (np.repeat(edges, 2)[1:-1] for edges in _edges(cells))
    inside = cells.to_numpy().repeat(2, axis=0).repeat(2, axis=1)
    cover = axes.contourf(x, y, inside, levels=[0.5, 1.5], colors="none", hatches=[hatch])
    cover.set(edgecolor=colour, linewidth=0.4)


def _edges(cells: pd.DataFrame) -> list[np.ndarray]:
    edges = []
    for centres in (cells.columns.to_numpy(), cells.index.to_numpy()):
        half = np.diff(centres) / 2 if len(centres) > 1 else np.array([0.5])
        edges.append(np.r_[centres[0] - half[0], centres[:-1] + half, centres[-1] + half[-1]])
    return edges
