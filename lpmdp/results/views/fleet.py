"""What a system is made of: its technologies and carriers, their totals and their costs."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from lpmdp.display.chart import Chart, Group
from lpmdp.display.colours import GREY, INK, PALE, Fill, plant_fills
from lpmdp.display.numbers import number, numbers
from lpmdp.display.summary import MOST_ROWS, Table
from lpmdp.network.expansion import expansion_of
from lpmdp.results.outcome import Outcome
from lpmdp.results.views.estimates import Estimates

# A legend with more plants and stores than these is too long to read.
MOST_PLANTS, MOST_STORES = 7, 4
# A link that delivers less than this share, or more than it takes, converts to another carrier.
# Long cables lose up to a tenth, and the best electrolysers a fifth.
LINE_EFFICIENCY = 0.85
ELECTRIC = ("AC", "DC", "electricity", "low voltage")
PLAIN_FILLS: dict[str, Fill] = {
    "other plants": {"facecolor": GREY},
    "other stores": {"facecolor": PALE},
    "market": {"facecolor": "white", "edgecolor": GREY, "hatch": "xxxxxx", "linewidth": 0},
    "Lost load": {"facecolor": INK},
}


def other_carriers(result: Outcome) -> set[str]:
    """The buses that are not of the electric grid.

    A network names its carriers. Elsewhere the grid is at the first bus, and ends at each link
    that converts.
    """
    system, names = result._system, [bus.name for bus in result._system.buses]
    if expansion := expansion_of(result.scenario):
        carriers = expansion.network["buses"]["carrier"].reindex(names, fill_value="AC")
        if (is_electric := carriers.isin(ELECTRIC)).any() and not is_electric.all():
            return set(carriers.index[~is_electric])
    joined, converting = np.eye(len(names)), set()
    for link in system.links:
        if LINE_EFFICIENCY <= link.efficiency <= 1:
            joined[link.start, link.end] = 1
        else:
            converting |= {link.start, link.end}
    area = connected_components(joined, directed=False)[1]
    others = {area[bus] for bus in converting} - {area[0]}
    return {name for name, own in zip(names, area, strict=True) if own in others}


def kinds(result: Outcome) -> dict[str, str]:
    """Plants and stores whose names differ only by their bus, as wind_DE and wind_FR, are alike."""
    buses, others, bare = [bus.name for bus in result._system.buses], other_carriers(result), {}
    parts: list[Any] = [*result._system.generators, *result._system.stores]
    for part in parts:
        # A bus such as "DE hydrogen" lies at the place "DE".
        place = min((bus for bus in buses if f"{buses[part.bus]} ".startswith(f"{bus} ")), key=len)
        pattern = rf"(^|[\W_]){re.escape(place)}($|[\W_])"
        bare[part.name] = re.sub(pattern, " ", part.name, count=1).strip() or part.name
    of_grid = {bare[part.name] for part in parts if buses[part.bus] not in others}
    bare |= {p.name: p.name for p in parts if buses[p.bus] in others and bare[p.name] in of_grid}
    count = Counter(bare.values())
    return {
        name: bare[name] if count[bare[name]] > 1 else name
        for name in (*result.scenario.generators, *result.capacity, *result.storage)
        if name in bare
    }


def with_rest(table: pd.DataFrame) -> pd.DataFrame:
    """Of too many rows, those that are largest in the first column, and the sum of the others."""
    if len(table) <= MOST_ROWS:
        return table
    largest = table.loc[table.iloc[:, 0].abs().nlargest(MOST_ROWS - 1).index]
    return pd.concat([largest, table.drop(largest.index).sum().to_frame("all the rest").T])


def open_sizes(result: Outcome) -> dict[tuple[str, str], bool]:
    """By table and name: whether the scenario leaves any size of that part to lpmdp."""
    scenario = result.scenario
    is_open = {("generators", name): g.capacity is None for name, g in scenario.generators.items()}
    is_open |= {("links", name): link.capacity is None for name, link in scenario.links.items()}
    free_powers = {(store.name, "power") for store in result._system.stores if store.is_free}
    for name, store in scenario.storage.items():
        sizes = (size for key, (size, _) in store.sizes.items() if (name, key) not in free_powers)
        is_open["storage", name] = any(size is None for size in sizes)
    return is_open


def status(result: Outcome, kind: str, names: Iterable[str]) -> list[str] | None:
    """A column that says which parts of a kind are new, if some are and others are given."""
    is_open = open_sizes(result)
    marks = ["to build" if is_open[kind, name] else "given" for name in names]
    return marks if len(set(marks)) > 1 else None


def power_of(sizes: Mapping[str, float]) -> str:
    if "charge_power" in sizes:
        return f"{number(sizes['charge_power'])} in, {number(sizes['discharge_power'])} out"
    return number(sizes["power"])


def fleet_tables(result: Outcome) -> Iterator[Table]:
    """Where the parts are too many to list, their totals come first: by technology, then by bus."""
    unit, shown, hours = result.scenario.unit, Estimates.of(result), result.scenario.hours_per_year
    if own := expansion_of(result.scenario):  # Its energies may count other hours than its costs.
        hours = own.network.snapshots.generators.sum() or hours
    size, output = f"Capacity, {unit}", f"Output, {unit}h a year"
    energy, power = f"Energy, {unit}h", f"Power, {unit}"
    plants = pd.DataFrame({size: result.capacity, output: result.generation})
    sizes = {name: (own["energy"], own["power"]) for name, own in result.storage.items()}
    stores = pd.DataFrame.from_dict(sizes, "index", columns=[energy, power])
    for word, parts in (("Plants", plants), ("Stores", stores)):
        if len(parts) > MOST_ROWS:
            totals = parts.assign(**{word: 1}).groupby(kinds(result)).sum()
            totals = with_rest(totals.sort_values(parts.columns[0], ascending=False, kind="stable"))
            rough = {output: map(shown.rough, totals[output])} if output in totals else {}
            yield Table.of("", {"Technology": totals.index, word: totals[word], **totals, **rough})
    if max(len(plants), len(stores)) > MOST_ROWS and len(result._system.buses) > 1:
        yield _sizes_by_bus(result)
    factors = (plants[output] / plants[size] / hours).where(plants[size] > 0)
    columns = {
        "Plant": plants.index,
        size: plants[size],
        output: map(shown.rough, plants[output]),
        "Load factor": ["" if math.isnan(factor) else shown.share(factor) for factor in factors],
        "Status": status(result, "generators", plants.index),
    }
    yield Table.of("", columns, len(plants) > MOST_ROWS)
    columns = {"Store": stores.index, **stores, power: map(power_of, result.storage.values())}
    columns["Status"] = status(result, "storage", stores.index)
    yield Table.of("", columns, len(stores) > MOST_ROWS)


def _sizes_by_bus(result: Outcome) -> Table:
    system, unit, labels = result._system, result.scenario.unit, legend_of(result)[0]
    plants = (plant for plant in system.generators if not plant.is_market_step)
    rows = [(g.bus, f"{labels[g.name]}, {unit}", result.capacity[g.name]) for g in plants]
    rows += [(s.bus, f"{labels[s.name]}, {unit}h", s.limit("energy")) for s in system.stores]
    built = pd.DataFrame(rows, columns=["bus", "label", "size"]).query("size > 0")
    sums = built.pivot_table("size", "bus", "label", "sum", fill_value=0, sort=False).sort_index()
    columns = {label: numbers(sums[label]) for label in sums}
    return Table.of("Sizes by bus", {"Bus": [system.buses[i].name for i in sums.index], **columns})


def legend_of(result: Outcome) -> tuple[dict[str, str], dict[str, Fill]]:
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
    named = dict.fromkeys(label for label in labels.values() if label not in PLAIN_FILLS)
    return labels | {"market": "market"}, plant_fills(named) | PLAIN_FILLS


def fleet_chart(result: Outcome) -> Chart:
    _, fills = legend_of(result)
    plants = pd.DataFrame({"size": result.capacity, "output": result.generation}, dtype=float)
    plants = with_rest(plants[plants["size"] > 0].groupby(kinds(result), sort=False).sum())
    xs = f"Capacity, {result.scenario.unit}", "Share of output, %"
    chart = Chart.of_rows("fleet", "The plants and their output", plants.index, *xs)
    own = [fills.get(kind, fills["other plants"]) for kind in plants.index]
    shares = plants["output"] / (plants["output"].sum() or 1.0)
    chart.bars(plants["size"], fills=own)
    chart.bars(100 * shares, [*map(Estimates.of(result).share, shares)], own, 1)
    caption = "The capacity of each kind of plant, and its share of what all plants generate."
    return chart.done(caption, Group.ANSWER)


def cost_chart(result: Outcome) -> Chart:
    parts, shown = result.cost_by_part, Estimates.of(result)
    parts = parts[parts["cost"].abs() > 1e-6 * abs(result.total_cost)]
    links = dict.fromkeys(result.link_capacity if len(result.link_capacity) > 1 else (), "links")
    names = parts["name"].replace(links | kinds(result))
    labels = (names + " " + parts["part"].str.replace("_", " ")).str.strip()
    labels = names if labels.nunique() > MOST_ROWS else labels
    sums = with_rest(parts[["cost"]].groupby(labels, sort=False).sum())["cost"]
    chart = Chart.of_rows("cost_by_part", "Cost by part", sums.index, f"{shown.money.unit} a year")
    chart.bars(sums / shown.money.scale, [shown.rough_cost(amount) for amount in sums])
    return chart.done("The cost of each part in a mean year. Earnings are negative.", Group.ANSWER)
