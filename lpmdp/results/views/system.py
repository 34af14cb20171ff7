"""The headline and the tables of every costed system."""

import math
from collections.abc import Iterator

import pandas as pd

from lpmdp.display.numbers import Money, number
from lpmdp.display.summary import Facts, Table, listed
from lpmdp.results.outcome import Outcome
from lpmdp.results.views import estimates, fleet
from lpmdp.results.views.adequacy import adequacy_table, anywhere, loss_verdict
from lpmdp.results.views.buses import bus_tables
from lpmdp.results.views.estimates import Estimates
from lpmdp.simulation.accounts import CENT
from lpmdp.solver.request import Extension

# A headline names no more kinds of storage than this.
MOST_KINDS = 4


def verdict(result: Outcome) -> str:
    unit, shown = result.scenario.unit, Estimates.of(result)
    built, given = _amounts(result, chosen=True), _amounts(result, chosen=False)
    sentences = [f"The system already has {listed(given)}."] if given else []
    if built or any(fleet.open_sizes(result).values()):
        sentences.append(f"Build {listed(built or ['nothing'])}.")
    if not any(sizes["energy"] for sizes in result.storage.values()):
        sentences.append("There is no storage.")
    error = result.standard_errors["total_cost"]
    cost = f"In all it {shown.money.costs_or_earns(result.total_cost, error)} a year"
    by_bus = loss_verdict(shown, result)
    if "lole_hours" in result.upper_limits or (result.lole_hours > 1e-9 and not by_bus):
        cost += f", and loses load for {shown('lole_hours', 2)} hours a year{anywhere(result)}"
    elif not (by_bus or result.total_cost < -CENT):
        cost += ", and loses load in no hour"
    sentences += [f"{cost}.", *by_bus]
    if peaks := result.short_peaks:
        sentences.append(
            f"That is for averaged load. At the files' own step of {peaks['step_minutes']} minutes "
            f"it falls short by up to {number(peaks['shortfall'])} {unit}, and loses another "
            f"{number(peaks['unserved_energy'], 3)} {unit}h a year in "
            f"{number(peaks['lole_hours'], 3)} more hours."
        )
    sentences += [*estimates.limits_verdict(result), *estimates.missed_verdict(result)]
    return " ".join(sentences)


def _amounts(result: Outcome, chosen: bool) -> list[str]:
    """What lpmdp has chosen, or else what the scenario gives. Unlike things are never added up."""
    unit, system, is_open = result.scenario.unit, result._system, fleet.open_sizes(result)
    kinds, others = fleet.kinds(result), fleet.other_carriers(result)
    apart = {plant.name for plant in system.generators if system.buses[plant.bus].name in others}
    sizes = [
        (f"{unit} of {'supply of other carriers' if name in apart else 'plants'}", size)
        for name, size in result.capacity.items()
        if is_open["generators", name] == chosen
    ]
    stores = [store for store in system.stores if is_open["storage", store.name] == chosen]
    is_alike = len({kinds[store.name] for store in stores}) == 1
    built = [store for store in stores if result.storage[store.name]["energy"]]
    count = len({kinds[store.name] for store in built})
    for store in built:
        is_plain = is_alike and system.buses[store.bus].name not in others
        words = f"{unit}h of {'storage' if is_plain else kinds[store.name]}"
        energy = result.storage[store.name]["energy"]
        sizes.append((words, energy) if count <= MOST_KINDS else ("stores", 1))
    for link in (link for link in system.links if is_open["links", link.name] == chosen):
        is_apart = any(system.buses[end].name in others for end in (link.start, link.end))
        words = f"{unit} of links{' to other carriers' * is_apart}"
        sizes.append((words, result.link_capacity[link.name]))
    totals = pd.DataFrame(sizes, columns=["words", "size"]).groupby("words", sort=False).sum()
    return [f"{number(total)} {words}" for words, total in totals["size"].items() if total]


def system_tables(result: Outcome, more_facts: Facts | None = None) -> list[Table]:
    unit, shown, is_one = result.scenario.unit, Estimates.of(result), len(result._system.buses) == 1
    cost, lost = shown.money, f"{shown('lole_hours')} hours and {shown('unserved_energy')} {unit}h"
    facts = {
        "Total cost": f"{shown.cost()} {cost.unit} a year",
        "  fixed": cost(result.fixed_cost),
        "  operating": f"{shown.cost('operating_cost')} {cost.unit}, lost load included",
    }
    if not fleet.other_carriers(result):  # Otherwise only the figures by bus mean anything.
        facts["Lost load"] = f"{lost} a year" + ("" if is_one else ", of all buses together")
    if result.curtailed_energy > 1e-9:
        curtailed = f"{shown('curtailment_hours')} hours and {shown('curtailed_energy')} {unit}h"
        facts["Surplus not used"] = f"{curtailed} a year"
    if result.spilled_energy > 1e-9:
        facts["Inflow spilled"] = f"{shown('spilled_energy')} {unit}h a year"
    if trade := result.trade:
        bought, sold = (shown.rough(trade[key], 3) for key in ("imported", "exported"))
        amount = f"{shown.rough_cost(abs(trade['cost']))} {cost.unit}"
        net = f"{'costs' if trade['cost'] >= 0 else 'earns'} {amount}"
        facts["Trade"] = f"buys {bought} and sells {sold} {unit}h a year, which {net}"
    if result._system.has_emissions:
        tonnes = Money("tonnes", result.emissions)
        facts["Emissions"] = (
            f"{tonnes(result.emissions, result.standard_errors['emissions'])} a year"
        )
        if price := result.emission_price:
            facts["Emissions"] += f"; the cap is worth {number(price)} {cost.currency} a tonne"
    return [
        *fleet.fleet_tables(result),
        Table.of_facts("Cost and reliability", {**facts, **(more_facts or {})}),
        adequacy_table(shown, result),
        estimates.limit_table(shown),
        estimates.missed_table(shown),
        estimates.spread_table(shown),
        *bus_tables(result),
        price_table(result),
    ]


def price_table(result: Outcome) -> Table:
    """Of the limits that bind. The caps on emissions and on lost load have lines of their own."""
    rows = [
        (key, estimates.limit_price(result, key))
        for key, price in result.shadow_prices.items()
        if price > 1e-9 and not key.startswith(("emissions.", "reliability."))
    ]
    rows = [row for row in rows if not estimates.is_beside_its_bus(result, row[0])]
    header = ("Limit that binds", "Widening it would save")
    return Table("", header, rows)


def duality_gap(gap: float) -> Facts:
    said = f"{gap:.0e} of the cost" if gap else "none"
    return {} if math.isnan(gap) else {"Duality gap": said}


def extension_tables(result: Outcome, extension: Extension | None) -> Iterator[Table]:
    if extension is None:
        return
    unit = f", {result.scenario.currency} a year per unit"
    if not math.isclose(extension.objective, result.total_cost, rel_tol=1e-6, abs_tol=1e-6):
        unit, changed = "", f"{number(extension.objective, 6)}, in place of the total cost"
        yield Table.of_facts("", {"Your objective": changed})
    prices = sorted(extension.shadow_prices.items(), key=lambda entry: -abs(entry[1]))
    rows = [(name, number(price)) for name, price in prices]
    yield Table("", ("Added constraint", f"Shadow price{unit}"), rows)
