import math
import re

from lpmdp.report.summaries.outcome import SHEDS
from lpmdp.report.summary import Money, Summary, Table, number
from lpmdp.results.plans import PlanComparison

WAYS = {"stochastic": "in stages", "foresight": "with foresight"}
SMALL_GAP = 1e-3
_SIZE = re.compile(r"(link_capacity|capacity|energy|(?:(?:dis)?charge_)?power)_(.*)", re.DOTALL)


def summarise(result: PlanComparison) -> Summary:
    plans, unit = result.plans, result.scenario.unit
    cost = Money(result.scenario.currency, plans["total_cost"].mean())
    lost = plans.groupby("view")["lole_hours"].mean()
    years = "years that they had not seen" if result.held_out else "their own years"
    answer = (
        f"Both plans were run without foresight, on {years}. {_verdict(result, cost)} The plan "
        f"made with foresight lost load for {number(lost['foresight'], 2)} hours a year, against "
        f"{number(lost['stochastic'], 2)}."
    )
    tonnes, emits = Money("tonnes", plans["emissions"].max()), bool(plans["emissions"].any())
    names = [f"{row.planned_on} {WAYS[row.view]}" for row in plans.itertuples()]
    outcomes = [
        (
            name,
            cost.figure(row.promised_total_cost, row.promised_standard_error),
            row.replayed_on,
            cost.figure(row.total_cost, row.standard_error),
            *(number(x, 2) for x in (row.lole_hours, row.unserved_energy)),
            *[tonnes.figure(row.emissions)] * emits,
        )
        for name, row in zip(names, plans.itertuples(), strict=True)
    ]
    sizes = plans.iloc[:, list(plans).index("unserved_energy") + 1 :]
    built = [(_label(key, unit), *map(number, sizes[key])) for key in sizes]
    if any(key.startswith("capacity_") and SHEDS.search(key) for key in sizes):
        answer += " Those hours leave out a plant that stands for shedding; the costs include it."
    header = ("Planned on", "Expected", "Replayed on", "Cost", "Hours lost", f"Unserved, {unit}h")
    tables = [
        Table(
            f"A mean year, costs in {cost.unit}",
            (*header, *[f"Emissions, {tonnes.unit}"] * emits),
            outcomes,
        ),
        Table("What is built", ("", *names), built).folded("What is built"),
    ]
    title = f"{result.scenario.name}: two ways to plan"
    return Summary(title, answer, tables, [], _trust(result, cost))


def _verdict(result: PlanComparison, cost: Money) -> str:
    more = result.foresight_costs_more
    difference = f"{cost(abs(more), result.standard_error)} a year"
    if result.is_decided:
        side = "more" if more > 0 else "less"
        return f"The one made with foresight cost {difference} {side} than the one made in stages."
    return (
        f"Neither way is shown to be cheaper: their costs differ by {difference}, which the luck "
        "of these years or the plans' gaps could explain."
    )


def _label(column: str, unit: str) -> str:
    size, name = _SIZE.findall(column)[0]
    return f"{name}: {size.replace('_', ' ')}, {unit}{'h' * (size == 'energy')}"


def _trust(result: PlanComparison, cost: Money) -> str:
    plans = result.plans
    trust = (
        "The error comes from the years of the series, and leaves out any weather that it lacks."
        if result.held_out
        else "Both plans have seen these years, which flatters the one made with foresight most."
    )
    if (saving := plans["possible_saving"].max()) == math.inf:
        return f"{trust} Not every plan has a lower bound, so better ones of its kind may exist."
    if saving > SMALL_GAP * abs(cost.typical):
        trust += f" A plan may cost up to {cost(saving)} a year more than the best of its kind."
    return trust
