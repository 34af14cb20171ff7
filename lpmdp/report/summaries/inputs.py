"""The inputs of a study, set out so that a reader can check them."""

from itertools import compress

from lpmdp.report.summary import Table, number
from lpmdp.results.base import Result
from lpmdp.scenario.changes import in_words
from lpmdp.scenario.schema import Scenario


def changed_settings(result: Result) -> Table:
    """A scenario got its name before `--set`, so the reader must be told what differs from it."""
    if scenario := getattr(result, "scenario", None):
        changes = scenario._changes
    else:
        changes = in_words(getattr(result, "settings", {}).get("changes") or {})
    return Table("Changed settings", (), list(changes.items()))


def assumptions(scenario: Scenario, is_foreseen: bool = False) -> list[tuple[str, str]]:
    worth = f"is valued at {number(scenario.value_of_lost_load)} {scenario.currency} per MWh"
    is_barred = is_foreseen and scenario._network and not scenario._network.is_priced
    is_allowed = scenario.allow_lost_load and not is_barred
    facts = [("Lost load", worth if is_allowed else "is not allowed")]
    caps = {
        "hours": scenario.reliability.max_lole_hours,
        f"{scenario.unit}h": scenario.reliability.max_unserved_energy,
    }
    if most := [f"{number(cap)} {unit}" for unit, cap in caps.items() if cap is not None]:
        facts.append(("Reliability standard", f"at most {' and '.join(most)} of lost load a year"))
    if scenario.block_hours > 1:
        facts.append(("Time step", f"each {scenario.block_hours} hours are averaged into one step"))
    return facts


def given_costs(scenario: Scenario) -> Table:
    def fixed(cost: float | None) -> str:
        return number(cost) if cost else ""

    rows = [
        (
            name,
            fixed(plant.fixed_cost),
            "",
            "by the hour" if plant.hourly_cost else number(scenario.variable_cost(name)),
        )
        for name, plant in scenario.generators.items()
    ]
    for name, store in scenario.storage.items():
        costs = {key: cost for key, (_, cost) in store.sizes.items()}
        sides = {"power": "", "charge_power": " in", "discharge_power": " out"}
        power = ", ".join(fixed(costs[key]) + side for key, side in sides.items() if costs.get(key))
        rows.append((name, power, fixed(costs.get("energy")), ""))
    rows += [(name, fixed(link.fixed_cost), "", "") for name, link in scenario.links.items()]
    header = ("Part", "Per kW a year", "Per kWh a year", "Per MWh of output")
    title = f"The costs that were given, in {scenario.currency}"
    used = [any(column) for column in zip(*rows, strict=True)]
    rows = [row for row in rows if any(row[1:])]
    cells = [list(compress(row, used)) for row in rows]
    return Table(title, list(compress(header, used)), cells).folded(title)
