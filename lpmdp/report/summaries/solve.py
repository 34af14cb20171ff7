import math
from collections.abc import Iterator

from lpmdp.report.summaries.outcome import money, system_tables, verdict
from lpmdp.report.summaries.program import duality_gap, extension_tables
from lpmdp.report.summary import Summary, number, percent
from lpmdp.results.solve import Plan

_SOLVED = {
    "cold": "the occupation LP, solved from cold by {}",
    "confirmed": "value iteration, confirmed by {} as a start for the occupation LP",
    "iteration": "value iteration alone",
    "cuts": "cuts, with each stage an LP that {} solves",
}


def summarise(plan: Plan) -> Summary:
    facts = [
        *_delivered(plan),
        *_standard(plan),
        *_margin(plan),
        ("Optimality", _optimality(plan)),
        *[("Resolution", "continuous: real loads, and moves and sizes of any amount")]
        * (plan.resolution != "grid"),
        *[("Stages", f"the operator sees {plan.stage_hours} hours at once, and none after them")]
        * (plan.stage_hours > 1),
        ("Method", _SOLVED[plan.solved].format(plan._solver)),
        *[("", f"{plan.states:,} states{duality_gap(plan.duality_gap)}")] * (plan.method != "cuts"),
    ]
    tables = [*system_tables(plan, *facts), *extension_tables(plan, plan.extension)]
    notes = [plan.advice] if plan.advice else []
    return Summary(plan.scenario.name, verdict(plan), tables, notes)


def _optimality(plan: Plan) -> str:
    if plan.gap_is_estimate:
        nodes = ", mostly from the charge nodes" * (
            (plan.node_error or 0) > plan.gap * plan.total_cost / 2
        )
        # An estimate is good for one digit, so it is rounded up, and to no less than 0.01%.
        digit = 10.0 ** math.floor(math.log10(max(plan.gap, 1e-4)))
        gap = digit * max(math.ceil(plan.gap / digit), 1)
        return f"within an estimated {percent(gap, 1)} of the optimum{nodes}"
    grid = f" on the {number(plan.step)} {plan.scenario.unit} grid" * (plan.resolution == "grid")
    if plan.proved_optimal:
        return f"proved optimal{grid}"
    if plan.standard_error is not None:
        return _by_cuts(plan, plan.standard_error)
    return (
        f"the best found; no choice{grid} costs under "
        f"{money(plan).figure(plan.lower_bound)} (gap {percent(plan.gap, 2)})"
    )


def _by_cuts(plan: Plan, error: float) -> str:
    if not math.isfinite(plan.lower_bound):
        return "the best found; the time ran out before any bound was proved"
    # A gap that is smaller than the error of the cost is not known.
    gap, cost = max(plan.gap, error / abs(plan.total_cost or 1.0)), money(plan)
    proved = f"no plan costs under {cost.figure(plan.lower_bound)} (gap {percent(gap, 2)})"
    return proved + f"; the cost has a standard error of {cost(error)}" * bool(
        cost.figure(error).strip("0.,")
    )


def _margin(plan: Plan) -> Iterator[tuple[str, str]]:
    if (margin := plan.margin) is None:
        return
    cost, rise = money(plan), f"{number(margin.rise, 2)} {plan.scenario.unit}"
    yield (
        "Tail margin",
        f"these figures allow for peaks {rise} higher than those seen",
    )
    yield (
        "  if none come",
        f"{cost(margin.total_cost)} and {number(margin.lole_hours, 2)} hours lost a year",
    )
    if margin.cost:
        yield "  its price", f"{cost(margin.cost)} a year of that"


def _delivered(plan: Plan) -> Iterator[tuple[str, str]]:
    if plan.delivered:
        cost, hours = plan.delivered["total_cost"], plan.delivered["lole_hours"]
        error = plan.delivered.get("lole_hours_standard_error")
        lost = number(hours, 2) + (f" ± {number(error, 1)}" if error else "")
        yield "On the real series", f"{money(plan)(cost)} and {lost} hours lost a year"


def _standard(plan: Plan) -> Iterator[tuple[str, str]]:
    if (standard := plan.reliability) is None:
        return
    if not standard.binds:
        yield "Standard", "met at no extra cost"
        return
    dearer = "" if standard.cost is None else f", for {money(plan)(standard.cost)} a year more"
    yield "Standard", f"met{dearer}"
    if implied := standard.implied_value_of_lost_load:
        yield "", f"as if lost load were worth {number(implied)} {plan.scenario.currency} per MWh"
    if standard.randomises:
        yield "", "the policy has to randomise in some states (see mixed_policy.csv)"
