"""Figures of what a system is made of, and the names and colours of its parts."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from lpmdp.report.charts.style import (
    BLUE,
    GREY,
    Chart,
    Group,
    bars,
    plant_fills,
    rows_of,
)
from lpmdp.report.summaries.outcome import estimates, money, open_sizes
from lpmdp.report.summaries.technologies import kinds
from lpmdp.report.summary import MOST_ROWS, number
from lpmdp.results.outcome import Outcome

# A legend with more plants and stores than these is too long to read.
MOST_PLANTS, MOST_STORES = 7, 4
_PLAIN: dict[str, dict[str, Any]] = {
    "other plants": {"facecolor": GREY},
    "other stores": {"facecolor": "#d5dae0"},
    "market": {"facecolor": "white", "edgecolor": GREY, "hatch": "xxxxxx", "linewidth": 0},
}


def legend_of(result: Outcome) -> tuple[dict[str, str], dict[str, dict[str, Any]]]:
    """The label of each plant and store, and each label's fill. Small kinds share a label."""
    labels, energy = kinds(result), {name: s["energy"] for name, s in result.storage.items()}
    for amounts, most, rest in (
        (result.generation, MOST_PLANTS, "other plants"),
        (energy, MOST_STORES, "other stores"),
    ):
        sums = pd.Series(amounts, dtype=float).groupby(labels).sum()
        if len(result._system.buses) > 1 and len(sums) > most + 1:
            largest = sums.nlargest(most)
            labels |= {name: rest for name in amounts if labels[name] not in largest}
    named = dict.fromkeys(label for label in labels.values() if label not in _PLAIN)
    return labels | {"market": "market"}, plant_fills(named) | _PLAIN


def fleet_charts(result: Outcome) -> Iterator[Chart]:
    (labels, fills), is_open = legend_of(result), open_sizes(result)
    plants = pd.DataFrame({"size": result.capacity, "output": result.generation})
    plants["new"] = plants["size"] * [is_open["generators", name] for name in plants.index]
    plants = plants[plants["size"] > 0]
    kind = kinds(result) if len(plants) > MOST_ROWS else {name: name for name in result.capacity}
    plants = plants.groupby(kind, sort=False).sum()
    if plants.empty:
        return
    looks = {kind[name]: fills[labels[name]] for name in result.capacity}
    sizes = [number(size, 3) for size in plants["size"]]
    if 0 < plants["new"].sum() < plants["size"].sum():
        for place, (size, new) in enumerate(zip(plants["size"], plants["new"], strict=True)):
            part = f", {number(new, 3)} new" if new < size else " new"
            sizes[place] += part if new else " given"
    figure, (left, right) = rows_of(
        "The plants and their output",
        plants.index,
        f"Capacity, {result.scenario.unit}",
        "Share of output, %",
    )
    shares = 100 * plants["output"] / (plants["output"].sum() or 1.0)
    bars(left, plants["size"], sizes, [looks[name] for name in plants.index])
    bars(right, shares, [number(x, 3) for x in shares], [looks[name] for name in plants.index])
    caption = "The capacity of each plant, and its share of what all plants generate in a year."
    caption += " Like plants of all buses are added up." * (set(looks) != set(result.capacity))
    yield Chart("fleet", caption, figure, Group.ANSWER)


def costs(result: Outcome) -> Chart:
    parts, cost = result.cost_by_part, money(result)
    parts = parts[parts["cost"].abs() > 1e-6 * abs(result.total_cost)]
    links = dict.fromkeys(result.link_capacity if len(result.link_capacity) > 1 else (), "links")
    names = parts["name"].replace(links | kinds(result))
    labels = (names + " " + parts["part"].str.replace("_", " ")).str.strip()
    amounts = parts["cost"].groupby(names if labels.nunique() > MOST_ROWS else labels, sort=False)
    sums = amounts.sum()
    if len(sums) > MOST_ROWS:
        largest = sums[sums.abs().nlargest(MOST_ROWS - 1).index]
        sums = pd.concat([largest, pd.Series({"all the rest": sums.sum() - largest.sum()})])
    figure, (axes,) = rows_of("Cost by part", sums.index, f"{cost.unit} a year")
    # Where earnings cancel most of the costs, a share of the total means little.
    if result.total_cost > sums.abs().sum() / 2:
        texts = [estimates(result).share(amount / result.total_cost) for amount in sums]
        caption = "The cost of a mean year, and each part's share of it."
    else:
        texts = [estimates(result).rough_cost(amount) for amount in sums]
        caption = "The cost of each part in a mean year. Earnings are negative."
    bars(axes, sums / cost.scale, texts, [{"facecolor": BLUE}] * len(sums))
    return Chart("cost_by_part", caption, figure, Group.ANSWER)
