"""The inputs of a study, set out so that a reader can check them."""

import pandas as pd

from lpmdp.display.numbers import number, percent
from lpmdp.display.summary import Table, listed
from lpmdp.network.expansion import expansion_of
from lpmdp.scenario.schema import Scenario


def assumptions(scenario: Scenario, is_foreseen: bool = False) -> dict[str, str]:
    worth = f"is valued at {number(scenario.value_of_lost_load)} {scenario.currency} per MWh"
    is_barred = is_foreseen and (network := expansion_of(scenario)) and not network.is_priced
    facts = {"Lost load": worth if scenario.allow_lost_load and not is_barred else "is not allowed"}
    caps = {
        "hours": scenario.reliability.max_lole_hours,
        f"{scenario.unit}h": scenario.reliability.max_unserved_energy,
    }
    if most := [f"{number(cap)} {unit}" for unit, cap in caps.items() if cap is not None]:
        facts["Reliability standard"] = f"at most {listed(most)} of lost load a year"
    if (risk := scenario.risk) and risk.weight and not is_foreseen:
        worst = f"the worst {percent(risk.worst_share)} of each stage's outcomes"
        facts["Caution"] = f"a weight of {number(risk.weight)} on {worst}"
    if scenario.block_hours > 1:
        facts["Time step"] = f"each {scenario.block_hours} hours are averaged into one step"
    return facts


def knowledge(stage_hours: int, has_outages: bool, lookahead: int = 0) -> dict[str, str]:
    """What an operator without foresight is taken to know."""
    seen = "the present hour" if stage_hours == 1 else f"each stage of {stage_hours} hours in full"
    seen += f" and the next {lookahead:,} hours" if lookahead else ""
    facts = {"The operator knows": f"{seen}, and only the odds of what comes later"}
    if has_outages and stage_hours > 1:
        facts["Outages"] = "the operator knows all those of a stage as it opens, which no one does"
    return facts


def given_costs(scenario: Scenario) -> Table:
    rows = []
    for name, plant in scenario.generators.items():
        running = "by the hour" if plant.hourly_cost else number(scenario.variable_cost(name))
        rows.append((name, given(plant.fixed_cost), "", running))
    for name, store in scenario.storage.items():
        costs = {key: cost for key, (_, cost) in store.sizes.items()}
        sides = {"power": "", "charge_power": " in", "discharge_power": " out"}
        power = ", ".join(given(costs[key]) + side for key, side in sides.items() if costs.get(key))
        rows.append((name, power, given(costs.get("energy")), ""))
    rows += [(name, given(link.fixed_cost), "", "") for name, link in scenario.links.items()]
    header = ("Part", "Per kW a year", "Per kWh a year", "Per MWh of output")
    table = pd.DataFrame([row for row in rows if any(row[1:])], columns=header)
    return Table.of(f"The costs that were given, in {scenario.currency}", table).folded()


def given(cost: float | None, digits: int = 4) -> str:
    return number(cost, digits) if cost else ""
