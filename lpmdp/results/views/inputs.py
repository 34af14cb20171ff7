"""The inputs of a study, set out so that a reader can check them."""

from lpmdp.display.numbers import number, percent
from lpmdp.network.expansion import expansion_of
from lpmdp.scenario.schema import Scenario


def assumptions(scenario: Scenario, is_foreseen: bool = False) -> dict[str, str]:
    worth = f"is valued at {number(scenario.value_of_lost_load)} {scenario.currency} per MWh"
    is_barred = is_foreseen and (network := expansion_of(scenario)) and not network.is_priced
    facts = {"Lost load": worth if scenario.allow_lost_load and not is_barred else "is not allowed"}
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
