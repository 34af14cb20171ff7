"""A system with several buses: who makes what, where it flows, and what it costs."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import shortest_path

from lpmdp.display.chart import Chart, Group, literal
from lpmdp.display.colours import BLUE, GREY, INK, RED
from lpmdp.display.numbers import number, numbers
from lpmdp.display.summary import Table
from lpmdp.results.outcome import Outcome
from lpmdp.results.parts import flows_between_buses, supply_by_bus
from lpmdp.results.views.estimates import Estimates
from lpmdp.results.views.fleet import legend_of, status
from lpmdp.system import Floats

# With more buses than this, figures on the diagram would cover each other.
MOST_LABELLED = 6
# Among more buses than these, only those with a load are named.
MOST_NAMED = 30
_BACKING = {"facecolor": "white", "linewidth": 0, "alpha": 0.85, "pad": 1}


def bus_tables(result: Outcome) -> Iterator[Table]:
    if len(result._system.buses) == 1:
        return
    unit, shown = result.scenario.unit, Estimates.of(result)

    def rough(column: pd.Series) -> list[str]:
        noise = max(1e-6, 1e-9 * column.abs().max())
        return [shown.rough(x * (abs(x) > noise), 3) for x in column]

    keys = {"Price": "mean_price", "Load": "load", "Net import": "net_import"}
    keys["Not used"] = "curtailed_energy"
    if result.adequacy_by_bus is None:
        keys |= {"Lost load": "unserved_energy", "Hours lost": "lole_hours"}
    columns = {heading: rough(result.by_bus[key]) for heading, key in keys.items()}
    title = f"Buses: the mean price in {shown.money.currency} per MWh, and energy in {unit}h a year"
    yield Table.of(title, {"Bus": result.by_bus["bus"], **columns})
    if (links := result.by_link) is not None:
        title = f"Links, a year: energy in {unit}h, and rent from price gaps in {shown.money.unit}"
        columns = {
            "Link": links["link"],
            "Direction": links["from"] + " → " + links["to"],
            f"Size, {unit}": numbers(links["capacity"]),
            "Sent": rough(links["forward"]),
            "Sent back": rough(links["backward"]),
            "Hours full": rough(links["congested_hours"]),
            "Rent": [shown.rough_cost(rent) for rent in links["congestion_rent"]],
            "Status": status(result, "links", links["link"]) or [""],
        }
        yield Table.of(title, columns)


def bus_charts(result: Outcome) -> Iterator[Chart]:
    if len(result._system.buses) == 1:
        return
    yield _diagram(result)
    table, scenario = result.by_bus, result.scenario
    sides = {
        "mean_price": f"Mean price,\n{scenario.currency} per MWh",
        "lole_hours": "Hours with lost\nload a year",
        "unserved_energy": f"Lost load,\n{scenario.unit}h a year",
    }
    sides = {key: x for key, x in sides.items() if key == "mean_price" or table[key].any()}
    title = "Prices and lost load by bus" if "lole_hours" in sides else "Prices by bus"
    chart = Chart.of_rows("by_bus", title, table["bus"], *sides.values())
    for panel, key in enumerate(sides):
        texts = [Estimates.of(result).rough(amount, 3) for amount in table[key]]
        chart.bars(table[key], texts, [{"facecolor": RED if panel else BLUE}] * len(table), panel)
    caption = "A price is what one more MWh of load at that bus would cost, as a mean of all hours."
    yield chart.done(caption, Group.PRICES)


def places(joined: np.ndarray) -> Floats:
    """A point for each bus, so that two buses lie about as far apart as they are links apart."""
    count = len(joined)
    apart = shortest_path(joined * 1.0, directed=False, unweighted=True)
    apart[np.isinf(apart)] = apart[np.isfinite(apart)].max() + 1
    # The two main axes of the distances give a start. A small ring parts buses that coincide.
    centred = np.eye(count) - 1 / count
    sizes, axes = np.linalg.eigh(-centred @ apart**2 @ centred / 2)
    turn = 2 * np.pi * np.arange(count) / count
    points = (axes * np.sqrt(sizes.clip(0)))[:, :-3:-1] + 0.1 * np.c_[np.cos(turn), np.sin(turn)]
    weight = (1 - np.eye(count)) / np.maximum(apart, 1) ** 2
    for _ in range(200):  # Each bus moves halfway to where the others would have it.
        offset = points[:, None] - points
        wanted = points + offset * (apart / np.linalg.norm(offset, axis=2).clip(1e-9))[..., None]
        points = (points + np.einsum("ij,ijk->ik", weight, wanted) / weight.sum(1)[:, None]) / 2
    return points


def _diagram(result: Outcome) -> Chart:
    from matplotlib.patches import Circle, Wedge

    names, unit = list(result.by_bus["bus"]), f"{result.scenario.unit}h"
    (labels, fills), is_small = legend_of(result), len(names) <= MOST_LABELLED
    supply, sent = supply_by_bus(result._flows), flows_between_buses(result._flows)
    points = places(~np.isnan(sent))
    gaps = np.linalg.norm(points[:, None] - points, axis=2) + 1e9 * np.eye(len(names))
    totals = np.bincount(supply["bus"], supply["energy"], len(names))
    largest = max(0.27 * gaps.min(), 0.015 * np.ptp(points))
    radii = largest * np.sqrt(totals / (totals.max() or 1.0)).clip(0.35)

    room = largest + max(0.8 * largest, 0.06 * np.ptp(points))
    low, high = points.min(axis=0) - room, points.max(axis=0) + room
    width, height = high - low
    chart = Chart("buses", "The buses, their mix and their flows", "", "")
    chart.figure.set_figheight(1.0 + np.clip(5.4 * height / width, 2.2, 3.6 if is_small else 6.0))
    axes = chart.axes
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    axes.set_axis_off()
    _arrows(axes, points, radii, sent, is_small)
    for bus, (point, radius) in enumerate(zip(points, radii, strict=True)):
        mix = supply[supply["bus"] == bus].set_index("name")["energy"].groupby(labels).sum()
        ends = 90 + 360 * np.append(0, mix.cumsum()) / (mix.sum() or 1.0)
        for label, first, last in zip(mix.index, ends[:-1], ends[1:], strict=True):
            axes.add_patch(Wedge(point, radius, first, last, label=label, **fills[label]))
        axes.add_patch(Circle(point, radius, fill=False, edgecolor=INK, linewidth=0.6))
        text = literal(names[bus], 16) + f"\n{number(totals[bus], 3)} {unit}" * is_small
        # The name stands on the side that faces away from the links.
        side = 1 if (points[~np.isnan(sent[bus])] - point)[:, 1].sum() < -1e-6 else -1
        at, align = (point[0], point[1] + side * 1.1 * radius), "bottom" if side > 0 else "top"
        if len(names) <= MOST_NAMED or result.by_bus["load"].iloc[bus]:
            axes.text(*at, text, ha="center", va=align, fontsize=8 + is_small, bbox=_BACKING)
    caption = "Each circle shows what a bus supplies in a year; a larger one supplies more. "
    if widest := np.nanmax(sent):
        caption += f"An arrow shows the net flow, and the widest is {number(widest, 3)} {unit}. "
    return chart.done(f"{caption}This is no map.", Group.ANSWER)


def _arrows(axes: Any, points: Floats, radii: Floats, sent: Floats, labelled: bool) -> None:
    most = np.nanmax(sent) or 1.0
    for start, end in zip(*np.nonzero(sent >= 0), strict=True):
        if start == end:
            continue
        way = points[end] - points[start]
        way /= np.linalg.norm(way)
        tail, head = points[start] + 1.1 * radii[start] * way, points[end] - 1.1 * radii[end] * way
        width = 0.6 + (7 if labelled else 4) * sent[start, end] / most
        shape = {"width": width, "headwidth": width + 5, "headlength": 7}
        look = shape if sent[start, end] else {"arrowstyle": "-", "linestyle": ":"}
        axes.annotate("", head, tail, arrowprops={"color": GREY, "lw": 0.6, **look}, zorder=0)
        if labelled:
            text, (x, y) = number(sent[start, end], 3), (tail + head) / 2
            axes.text(x, y, text, ha="center", va="center", fontsize=8, bbox=_BACKING)
