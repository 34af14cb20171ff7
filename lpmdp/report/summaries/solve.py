import math
from collections.abc import Iterator

from lpmdp.report.summaries.inputs import assumptions
from lpmdp.report.summaries.measured import error_note
from lpmdp.report.summaries.outcome import estimates, money, system_tables, verdict
from lpmdp.report.summaries.program import duality_gap, extension_tables
from lpmdp.report.summary import Summary, Table, number, percent
from lpmdp.results.measured import Standing, with_error
from lpmdp.results.solve import Plan

_SOLVED = {
    "cold": "the occupation LP, solved from cold by {}",
    "confirmed": "value iteration, confirmed by {} as a start for the occupation LP",
    "iteration": "value iteration alone",
    "exact": "one LP of all the stages, solved by {}",
    "cuts": "cuts, with each stage an LP that {} solves",
    "water-values": "water values, with each stage an LP that {} solves",
}


def summarise(plan: Plan) -> Summary:
    inputs = assumptions(plan.scenario)
    if plan.stage_hours > 1:
        inputs.append(("Stages", f"the operator sees {plan.stage_hours} hours at once, no more"))
    return Summary(
        plan.scenario.name,
        verdict(plan),
        [
            *system_tables(plan, *_standard(plan)),
            _rent_table(plan),
            *extension_tables(plan, plan.extension),
        ],
        error_note(estimates(plan)),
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
    if not math.isfinite(plan.lower_bound):
        yield from _without_bound(plan)
    elif plan.gap_is_estimate and math.isfinite(plan.gap):
        # An estimate is good for one digit, and for no less than 0.01%.
        gap = gap_text(plan.gap, max(plan.gap, 1e-4))
        yield f"The cost is within an estimated {gap} of the least that is possible."
    elif plan.gap_is_estimate:
        yield f"The least possible cost is an estimated {cost(plan.lower_bound)} a year."
    elif plan.proved_optimal:
        yield f"The plan is proved optimal{grid}."
    elif math.isinf(plan.gap):
        yield (
            "This plan passes a yearly limit, so it has no gap. No plan that keeps the limits "
            f"costs under {cost(plan.lower_bound)} a year."
        )
    else:
        yield f"No plan{grid} costs under {cost(plan.lower_bound)} a year{_gap(plan)}."


def _gap(plan: Plan) -> str:
    error = plan.standard_errors["total_cost"]
    if math.isnan(plan.gap):
        return "; a cost so near 0 has no relative gap"
    if plan.gap < 0 and estimates(plan).is_simulated:
        return "; the simulated cost lies under that only by its noise"
    if not plan.gap and not estimates(plan).is_simulated:
        return ""
    return f", a gap of about {gap_text(plan.gap, error / abs(plan.total_cost))}"


def _without_bound(plan: Plan) -> Iterator[str]:
    yield "There is no lower bound, so it is not proved how near this plan is to the best."
    if plan.rents is None or not (spent := plan.rents["size"] @ plan.rents["fixed_cost"]):
        return
    rents = plan.rents[plan.rents["fixed_cost"] > 0]
    off = rents["mismatch"] / rents["fixed_cost"]
    worst = rents.loc[off.abs().idxmax()]
    yield (
        "At the best sizes, one more unit of each would earn just its fixed cost. Here the two "
        f"differ by {percent(rents['size'] @ rents['mismatch'].abs() / spent, 2)} on average, and "
        f"by {percent(off.abs().max(), 2)} at most ({worst['name']}, {_words(worst['part'])})."
    )


def _rent_table(plan: Plan) -> Table:
    shown, rents = estimates(plan), [] if plan.rents is None else plan.rents.itertuples()
    rows = [
        (f"{row.name}, {_words(row.part)}", shown.rough(row.rent), number(row.fixed_cost))
        for row in rents
    ]
    title = f"One more kW or kWh of each chosen size, in {plan.scenario.currency} a year"
    return Table(title, ("Size", "Earns", "Costs"), rows).folded(title)


def _words(key: str) -> str:
    return key.replace("_", " ")


def _delivered(plan: Plan) -> Iterator[str]:
    if plan.delivered:
        cost, hours = plan.delivered["total_cost"], plan.delivered["lole_hours"]
        error = plan.delivered.get("lole_hours_standard_error") or 0.0
        lost = with_error(hours, error, number(hours, 2))
        costs = money(plan)(cost, plan.delivered.get("total_cost_standard_error") or 0.0)
        yield (
            f"Run on the scenario's own series, the plan costs {costs} and loses load "
            f"for {lost} hours a year."
        )


def _margin(plan: Plan) -> Iterator[str]:
    if (margin := plan.margin) is None:
        return
    cost, rise = money(plan), f"{number(margin.rise, 2)} {plan.scenario.unit}"
    yield f"The plan allows for peaks of net load {rise} higher than any seen."
    yield (
        f"If none comes, expect {estimates(plan).like_cost(margin.total_cost)} {cost.unit} and "
        f"{number(margin.lole_hours, 2)} hours of lost load a year."
    )
    if margin.cost:
        yield f"A plan without that caution would then be {cost(margin.cost)} a year cheaper."


def _standard(plan: Plan) -> Iterator[tuple[str, str]]:
    if (standard := plan.reliability) is None:
        return
    standings = {plan._standing(key) for key in plan.limit_use if key.startswith("reliability.")}
    if failed := next((s for s in (Standing.PASSED, Standing.UNSURE) if s in standings), None):
        yield "Reliability standard", str(failed)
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
    is_staged = plan.method in ("cuts", "water-values")
    yield "Method", _SOLVED[plan.solved].format(plan._solver)
    if plan.resolution != "grid":
        yield "Resolution", "continuous: real loads, and moves and sizes of any amount"
    if estimates(plan).is_simulated and plan.simulated_years:
        yield "Figures", f"from {number(plan.simulated_years)} simulated years"
    if not is_staged:
        yield "Size", f"{plan.states:,} states of weather and charge"
        yield from duality_gap(plan.duality_gap)
    if plan.gap_is_estimate and (plan.node_error or 0) > plan.gap * plan.total_cost / 2:
        yield "Most of the gap", "comes from valuing stored energy at only some levels of charge"
