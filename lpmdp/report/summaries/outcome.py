"""The words and tables that every costed system shares."""

from collections.abc import Mapping

from lpmdp.report.summary import Money, Table, number
from lpmdp.results.outcome import Outcome


def money(result: Outcome) -> Money:
    return Money(result.scenario.currency, result.total_cost)


def verdict(result: Outcome) -> str:
    unit = result.scenario.unit
    scenario, energy = result.scenario, sum(sizes["energy"] for sizes in result.storage.values())
    plants = (
        f"{number(sum(result.capacity.values()))} {unit} of plants"
        if result.capacity
        else "no plants"
    )
    sized = any(
        size is None for table in scenario.storage.values() for size, _ in table.sizes.values()
    )
    stores = (
        f"{'and' if sized else 'beside'} {number(energy)} {unit}h of storage"
        if energy
        else "with no storage"
    )
    chosen = sized or any(table.capacity is None for table in scenario.generators.values())
    opening = f"Build {plants} {stores}. That" if chosen else f"The system, {plants} {stores},"
    lost = (
        f"for {number(result.lole_hours, 2)} hours a year"
        if result.lole_hours > 1e-9
        else "in no hour"
    )
    return f"{opening} costs {money(result)(result.total_cost)} a year and loses load {lost}."


def system_tables(result: Outcome, *more_facts: tuple[str, str]) -> list[Table]:
    unit, cost, hours = result.scenario.unit, money(result), result.scenario.hours_per_year
    plants = [
        (
            name,
            number(capacity),
            number(result.generation[name]),
            f"{result.generation[name] / capacity / hours:.1%}" if capacity else "",
        )
        for name, capacity in result.capacity.items()
    ]
    stores = [(name, number(s["energy"]), power_of(s)) for name, s in result.storage.items()]
    facts = [
        ("Total cost", f"{cost(result.total_cost)} a year"),
        ("  fixed", cost.figure(result.fixed_cost)),
        ("  operating", f"{cost.figure(result.operating_cost)}, lost load included"),
        ("Lost load", _hours_and_energy(result.lole_hours, result.unserved_energy, unit)),
    ]
    if result.curtailed_energy > 1e-9:
        curtailed = _hours_and_energy(result.curtailment_hours, result.curtailed_energy, unit)
        facts.append(("Curtailment", curtailed))
    if any(plant.emissions for plant in result.scenario.generators.values()):
        facts.append(("Emissions", _emissions(result)))
    return [
        Table("", ("Plant", f"Capacity, {unit}", f"Output, {unit}h a year", "Load factor"), plants),
        Table("", ("Store", f"Energy, {unit}h", f"Power, {unit}"), stores),
        Table("", (), [*facts, *more_facts]),
    ]


def _emissions(result: Outcome) -> str:
    tonnes = f"{Money('tonnes', result.emissions)(result.emissions)} a year"
    if not result.emission_price:
        return tonnes
    price = f"{number(result.emission_price)} {result.scenario.currency}"
    return f"{tonnes}; the cap is worth {price} a tonne"


def _hours_and_energy(hours: float, energy: float, unit: str) -> str:
    return f"{number(hours, 3)} hours and {number(energy, 3)} {unit}h a year"


def power_of(sizes: Mapping[str, float]) -> str:
    if "charge_power" in sizes:
        return f"{number(sizes['charge_power'])} in, {number(sizes['discharge_power'])} out"
    return number(sizes["power"])
