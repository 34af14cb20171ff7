"""The words and tables that every costed system shares."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from lpmdp.report.summaries.measured import Estimates, limit_table, limits_verdict, spread_table
from lpmdp.report.summaries.technologies import technology_tables
from lpmdp.report.summary import Money, Table, number
from lpmdp.results.outcome import Outcome

# A model from PyPSA has a generator of such a name in place of lost load.
SHEDS = re.compile(r"shedding|load.?shed|lost.load", re.IGNORECASE)


def money(result: Outcome) -> Money:
    """The fixed cost sets the scale where earnings cancel it."""
    return Money(result.scenario.currency, max(abs(result.total_cost), result.fixed_cost))


def estimates(result: Outcome) -> Estimates:
    return Estimates(result, money(result))


def verdict(result: Outcome) -> str:
    built, given = _amounts(result, chosen=True), _amounts(result, chosen=False)
    sentences = [f"The system already has {_listed(given)}."] if given else []
    if built or any(open_sizes(result).values()):
        sentences.append(f"Build {_listed(built or ['nothing'])}.")
    if not any(result.capacity.values()):
        sentences.append("There are no plants.")
    if not any(sizes["energy"] for sizes in result.storage.values()):
        sentences.append("There is no storage.")
    shown = estimates(result)
    is_lost = result.lole_hours > 1e-9 or "lole_hours" in result.upper_limits
    lost = f"for {shown('lole_hours', 2)} hours a year" if is_lost else "in no hour"
    cost = f"{shown.cost()} {shown.money.unit}"
    sentences.append(f"In all it costs {cost} a year, and loses load {lost}.")
    if peaks := result.short_peaks:
        unit = result.scenario.unit
        sentences.append(
            f"That is for averaged load. At the files' own step of {peaks['step_minutes']} minutes "
            f"it falls short by up to {number(peaks['shortfall'])} {unit}, and loses another "
            f"{number(peaks['unserved_energy'], 3)} {unit}h a year in "
            f"{number(peaks['lole_hours'], 3)} more hours."
        )
    sentences += limits_verdict(result)
    if (shed := sum(x for name, x in result.generation.items() if SHEDS.search(name))) > 1e-6:
        energy = f"{number(shed)} {result.scenario.unit}h"
        sentences.append(
            f"That leaves out the {energy} a year of a plant that stands for shedding."
        )
    return " ".join(sentences)


def _amounts(result: Outcome, chosen: bool) -> list[str]:
    """What lpmdp has chosen, or else what the scenario gives."""
    unit, is_open = result.scenario.unit, open_sizes(result)
    energies = {name: sizes["energy"] for name, sizes in result.storage.items()}
    amounts = []
    for kind, sizes, words in (
        ("generators", result.capacity, f"{unit} of plants"),
        ("storage", energies, f"{unit}h of storage"),
        ("links", result.link_capacity, f"{unit} of links"),
    ):
        real = (name for name in sizes if kind != "generators" or not SHEDS.search(name))
        own = [sizes[name] for name in real if is_open[kind, name] == chosen]
        if sum(own):
            amounts.append(f"{number(sum(own))} {words}")
    return amounts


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


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def system_tables(result: Outcome, *more_facts: tuple[str, str]) -> list[Table]:
    unit, cost, hours = result.scenario.unit, money(result), result.scenario.hours_per_year
    shown = estimates(result)
    if result.scenario._network:  # Its energies may count other hours than its costs.
        hours = result.scenario._network.network.snapshots.generators.sum() or hours
    plants = [
        (
            name,
            number(capacity),
            shown.rough(result.generation[name]),
            shown.share(result.generation[name] / capacity / hours) if capacity else "",
        )
        for name, capacity in result.capacity.items()
    ]
    stores = [(name, number(s["energy"]), power_of(s)) for name, s in result.storage.items()]
    facts = [
        ("Total cost", f"{shown.cost()} {cost.unit} a year"),
        ("  fixed", cost(result.fixed_cost)),
        ("  operating", f"{shown.cost('operating_cost')} {cost.unit}, lost load included"),
        ("Lost load", f"{shown('lole_hours')} hours and {shown('unserved_energy')} {unit}h a year"),
    ]
    if result.curtailed_energy > 1e-9:
        curtailed = f"{shown('curtailment_hours')} hours and {shown('curtailed_energy')} {unit}h"
        facts.append(("Surplus not used", f"{curtailed} a year"))
    if result.spilled_energy > 1e-9:
        facts.append(("Inflow spilled", f"{shown('spilled_energy')} {unit}h a year"))
    if trade := result.trade:
        bought, sold = (shown.rough(trade[key], 3) for key in ("imported", "exported"))
        amount = f"{shown.rough_cost(abs(trade['cost']))} {cost.unit}"
        net = f"{'costs' if trade['cost'] >= 0 else 'earns'} {amount}"
        facts.append(("Trade", f"buys {bought} and sells {sold} {unit}h a year, which {net}"))
    if result._system.has_emissions:
        facts.append(("Emissions", _emissions(result)))
    of_stores = ("Store", f"Energy, {unit}h", f"Power, {unit}")
    columns = ("Plant", f"Capacity, {unit}", f"Output, {unit}h a year", "Load factor")
    return [
        *technology_tables(result, shown),
        _marked(result, "generators", columns, plants).folded("Each plant"),
        _marked(result, "storage", of_stores, stores).folded("Each store"),
        Table("Cost and reliability", (), [*facts, *more_facts]),
        limit_table(shown),
        spread_table(shown),
        *_bus_tables(result),
        *limit_tables(result),
    ]


def _marked(result: Outcome, kind: str, header: tuple[str, ...], rows: list[Any]) -> Table:
    """Where some parts of a kind are given and others new, a last column says which."""
    is_open = open_sizes(result)
    marks = ["to build" if is_open[kind, row[0]] else "given" for row in rows]
    if len(set(marks)) < 2:
        return Table("", header, rows)
    return Table(
        "", (*header, "Status"), [(*row, mark) for row, mark in zip(rows, marks, strict=True)]
    )


def _bus_tables(result: Outcome) -> list[Table]:
    if len(result._system.buses) == 1:
        return []
    unit, currency, shown = result.scenario.unit, result.scenario.currency, estimates(result)
    keys = ("mean_price", "load", "net_import", "curtailed_energy", "unserved_energy", "lole_hours")
    noise = {key: max(1e-6, 1e-9 * result.by_bus[key].abs().max()) for key in keys}
    buses = [
        (row["bus"], *(shown.rough(row[k] * (abs(row[k]) > noise[k]), 3) for k in keys))
        for _, row in result.by_bus.iterrows()
    ]
    columns = ("Bus", "Price", "Load", "Net import", "Not used", "Lost load", "Hours lost")
    title = f"Buses: the mean price in {currency} per MWh, and energy in {unit}h a year"
    tables = [Table(title, columns, buses)]
    if result.by_link is not None:
        sums = ("forward", "backward", "congested_hours")
        links = [
            (
                row["link"],
                f"{row['from']} → {row['to']}",
                number(row["capacity"], 3),
                *(shown.rough(row[key], 3) for key in sums),
                shown.rough_cost(row["congestion_rent"]),
            )
            for _, row in result.by_link.iterrows()
        ]
        header = ("Link", "Direction", f"Size, {unit}", "Sent", "Sent back", "Hours full", "Rent")
        title = f"Links, a year: energy in {unit}h, and rent from price gaps in {shown.money.unit}"
        tables.append(replace(_marked(result, "links", header, links), title=title).folded(title))
    return tables


def limit_tables(result: Outcome) -> list[Table]:
    """Of the limits that bind. The caps on emissions and on lost load have lines of their own."""

    def per(key: str) -> str:
        if key.startswith("global_constraints."):
            return "unit and year"
        if key.endswith("initial_energy"):
            return "MWh and year"
        if key.endswith(("max_cycles", "max_lole_hours")):
            return "cycle" if key.endswith("max_cycles") else "hour"
        if key.startswith("storage.") and key.endswith("energy"):
            return "kWh and year"
        return "MWh" if key.endswith(("energy", "share")) else "kW and year"

    rows = [
        (key, f"{number(price, 3)} {result.scenario.currency} per {per(key)}")
        for key, price in result.shadow_prices.items()
        if price > 1e-9 and key != "emissions.cap" and not key.startswith("reliability.")
    ]
    table = Table("", ("Limit that binds", "Widening it would save"), rows)
    return [table.folded("The limits that bind")]


def _emissions(result: Outcome) -> str:
    error = result.standard_errors["emissions"]
    tonnes = f"{Money('tonnes', result.emissions)(result.emissions, error)} a year"
    if not result.emission_price:
        return tonnes
    price = f"{number(result.emission_price)} {result.scenario.currency}"
    return f"{tonnes}; the cap is worth {price} a tonne"


def power_of(sizes: Mapping[str, float]) -> str:
    if "charge_power" in sizes:
        return f"{number(sizes['charge_power'])} in, {number(sizes['discharge_power'])} out"
    return number(sizes["power"])
