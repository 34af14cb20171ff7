"""What a user should be told about a scenario's costs and units."""

import re
from collections.abc import Iterable, Iterator

from lpmdp.errors import InputError
from lpmdp.inputs.readings import Readings
from lpmdp.scenario.parts import REPAIR_HOURS
from lpmdp.scenario.schema import Scenario
from lpmdp.system import System
from lpmdp.uncertainty.trajectory import key_of

# A yearly cost per kW or kWh is suspect above this, if it also needs lost load for this share of
# the year to pay. Neither is enough alone: some currencies are small, and some lost load is cheap.
SUSPECT_COST = 2_000
SUSPECT_SHARE = 0.05
# A plant with one of these words in its name should follow the weather.
WEATHER_WORDS = {
    "solar",
    "pv",
    "photovoltaic",
    "sun",
    "wind",
    "onshore",
    "offshore",
    "onwind",
    "offwind",
}


def said_once(lines: Iterable[str], scenario: Scenario) -> tuple[str, ...]:
    """Lines that say the same of many parts, or of many files, become one that names them all."""
    keys = [*scenario.parts, *(f"buses.{name}" for name in scenario.buses)]
    alike: dict[str, list[tuple[str, str]]] = {}
    for line in dict.fromkeys(lines):
        if key := max((key for key in keys if key in line), key=len, default=""):
            wording = re.sub(r"\d[\d.,]*", "", line.replace(key, ""))
        else:
            key, wording = line.split(": ", 1) if ": " in line else ("", line)
        alike.setdefault(wording, []).append((key, line))
    said = []
    for (_, first), *rest in alike.values():
        if len(rest) < 2:
            said += [first, *(line for _, line in rest)]
        else:
            others = ", ".join(dict.fromkeys(key for key, _ in rest))
            said.append(f"{first} The like holds for {others}.")
    return tuple(said)


def cost_warnings(scenario: Scenario) -> Iterator[str]:
    """Of fixed costs that look as if they were typed per MW, as most other tools take them."""
    for part, table in scenario.parts.items():
        # This is the most that a MW or a MWh of the part can save in a mean hour.
        saving = scenario.value_of_lost_load - getattr(table, "constant_cost", 0.0)
        for size, (_, cost) in table.sizes.items():
            if not cost or saving <= 0:
                continue
            share = 1e3 * cost / (saving * scenario.hours_per_year)
            if share >= 1:
                reason = "can never pay, even against lost load in every hour"
            elif share > SUSPECT_SHARE and cost > SUSPECT_COST:
                reason = f"pays only against lost load in {share:.0%} of all hours"
            else:
                continue
            key = "fixed_cost" if size == "capacity" else f"{size}_cost"
            unit = "Wh" if size == "energy" else "W"
            yield (
                f"{part}.{key} = {cost:g} {reason}. Its unit is {scenario.currency} per k{unit} "
                f"and year: is the figure per M{unit}? Then write {cost / 1e3:g}."
            )
    for name, plant in scenario.generators.items():
        if plant.capacity is None and not plant.fixed_cost and plant.max_capacity is None:
            yield (
                f"generators.{name} has a fixed_cost of 0 and no max_capacity, so as much of it is "
                "built as can be used. Give it either, unless that is meant."
            )


def tell_of_parts(inputs: Readings, system: System) -> None:
    """Of plants and stores that do something else than their names or keys suggest."""
    for name, plant in inputs.scenario.generators.items():
        words = re.findall(r"[a-z]+", name.lower())
        if plant.availability is None and WEATHER_WORDS.intersection(words):
            inputs.warnings.append(
                f"generators.{name} has no availability, so it gives its full power in every hour, "
                'by night and in a calm too. Give it one, such as { column = "capacity_factor" }.'
            )
    for store in (store for store in system.stores if store.duration):
        if (hours := store.duration or 0.0) > (lasts := hours * store.discharge_efficiency):
            inputs.notes.append(
                f"storage.{store.name}.duration counts the energy inside the store. After the "
                f"losses of discharging, it delivers its full power for {lasts:.3g} hours. For "
                f"{hours:g} hours, set the duration to {hours / store.discharge_efficiency:.4g}."
            )


def tell_of_units(inputs: Readings, system: System) -> None:
    """Under uncertainty. Refuses a promise that plants which fail cannot keep."""
    scenario, unit = inputs.scenario, inputs.scenario.unit
    if system.has_outages and not scenario.allow_lost_load:
        raise InputError(
            "allow_lost_load = false cannot hold, since all units may be out at once. Remove it, "
            "and set a standard such as reliability.max_lole_hours = 3."
        )
    for part in system.parts:
        kind, _, name = (key := key_of(part, "").removesuffix(".")).partition(".")
        table = getattr(scenario, kind).get(name)
        if not (table and table.forced_outage_rate):
            continue
        if not part.outages:
            inputs.notes.append(
                f"{key} has an hourly availability, so it counts as many small units: its outages "
                f"take {100 * table.forced_outage_rate:.3g}% off every hour."
            )
            continue
        if table.repair_hours is None:
            inputs.notes.append(f"{key} has no repair_hours, so a repair takes {REPAIR_HOURS:g}.")
        if part.unit_size is None and part.rating.value is None:
            inputs.warnings.append(
                f"{key} has no unit_size, so however much is built fails as one unit. Give it one."
            )
        elif part.unit_size is None:
            inputs.notes.append(f"{key} has no unit_size, so it fails as one unit.")
        elif (units := part.whole_units)[1]:
            size = "power" if kind == "storage" else "capacity"
            inputs.notes.append(
                f"{key}.{size} is no whole number of units, so it counts as {units[0]} of "
                f"{part.unit_size:g} {unit} and one of {units[1]:.6g} {unit}."
            )
