import math
from collections.abc import Iterator

from lpmdp.report.summaries.inputs import assumptions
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
    inputs = assumptions(plan.scenario)
    if plan.stage_hours > 1:
        inputs.append(("Stages", f"the operator sees {plan.stage_hours} hours at once, no more"))
    return Summary(
        plan.scenario.name,
        verdict(plan),
        [*system_tables(plan, *_standard(plan)), *extension_tables(plan, plan.extension)],
        trust=" ".join([*_optimality(plan), *_delivered(plan), *_margin(plan), plan.advice or ""]),
        inputs=inputs,
        solver=list(_solver(plan)),
    )


def gap_text(gap: float, error: float) -> str:
    """Rounded up at the first digit of its `error`, as no later digit is known."""
    digit = 10.0 ** math.floor(math.log10(max(error, gap / 10, 1e-9)))
    return percent(digit * math.ceil(max(gap, error, digit) / digit - 1e-9), 2)


def _optimality(plan: Plan) -> Iterator[str]:
    cost = money(plan)
    grid = f" on a grid of {number(plan.step)} {plan.scenario.unit}" * (plan.resolution == "grid")
    if plan.gap_is_estimate:
        # An estimate is good for one digit, and for no less than 0.01%.
        gap = gap_text(plan.gap, max(plan.gap, 1e-4))
        yield f"The cost is within an estimated {gap} of the least that is possible."
        if short := _short_store(plan):
            yield (
                f"That includes the error of assuming that the store {short} ends each stage of "
                f"{plan.stage_hours} hours as it began."
            )
    elif plan.proved_optimal:
        yield f"The plan is proved optimal{grid}."
    elif not math.isfinite(plan.lower_bound):
        yield "This is the best plan found: the time ran out before any bound was proved."
    elif math.isinf(plan.gap):
        yield (
            "This plan passes a yearly limit, so it has no gap. No plan that keeps the limits "
            f"costs under {cost(plan.lower_bound)} a year."
        )
    else:
        error = plan.standard_error or 0.0
        gap = gap_text(plan.gap, error / abs(plan.total_cost or 1.0))
        yield f"No plan{grid} costs under {cost(plan.lower_bound)} a year, a gap of about {gap}."
        if cost.figure(error).strip("0.,"):
            yield (
                "The plan's own cost comes from a simulation, with a standard error of "
                f"{number(error / cost.scale, 2)} {cost.unit}."
            )


def _short_store(plan: Plan) -> str | None:
    """In stages, only the store that has water values carries energy into the next stage."""
    if plan.stage_hours == 1:
        return None
    built = [name for name, sizes in plan.storage.items() if sizes["energy"]]
    long = () if plan.water_values is None else set(plan.water_values["store"])
    return next((name for name in built if name not in long), None)


def _delivered(plan: Plan) -> Iterator[str]:
    if plan.delivered:
        cost, hours = plan.delivered["total_cost"], plan.delivered["lole_hours"]
        error = plan.delivered.get("lole_hours_standard_error")
        lost = number(hours, 2) + (f" ± {number(error, 1)}" if error else "")
        yield (
            f"Run on the scenario's own series, the plan costs {money(plan)(cost)} and loses load "
            f"for {lost} hours a year."
        )


def _margin(plan: Plan) -> Iterator[str]:
    if (margin := plan.margin) is None:
        return
    cost, rise = money(plan), f"{number(margin.rise, 2)} {plan.scenario.unit}"
    yield f"The plan allows for peaks of net load {rise} higher than any seen."
    yield (
        f"If none comes, expect {cost(margin.total_cost)} and "
        f"{number(margin.lole_hours, 2)} hours of lost load a year."
    )
    if margin.cost:
        yield f"A plan without that caution would then be {cost(margin.cost)} a year cheaper."


def _standard(plan: Plan) -> Iterator[tuple[str, str]]:
    if (standard := plan.reliability) is None:
        return
    if not standard.binds:
        yield "Reliability standard", "met at no extra cost"
        return
    dearer = "" if standard.cost is None else f", for {money(plan)(standard.cost)} a year more"
    yield "Reliability standard", f"met{dearer}"
    if implied := standard.implied_value_of_lost_load:
        worth = f"{number(implied)} {plan.scenario.currency} per MWh"
        yield "  it is as strict", f"as if lost load were worth {worth}"
    if standard.randomises:
        yield "  to meet it", "the operator picks some moves at random (see mixed_policy.csv)"


def _solver(plan: Plan) -> Iterator[tuple[str, str]]:
    yield "Method", _SOLVED[plan.solved].format(plan._solver)
    if plan.resolution != "grid":
        yield "Resolution", "continuous: real loads, and moves and sizes of any amount"
    if plan.method != "cuts":
        yield "Size", f"{plan.states:,} states of weather and charge"
        yield from duality_gap(plan.duality_gap)
    if plan.gap_is_estimate and (plan.node_error or 0) > plan.gap * plan.total_cost / 2:
        yield "Most of the gap", "comes from valuing stored energy at only some levels of charge"
