import math
import re

from lpmdp.report.summaries.outcome import SHEDS
from lpmdp.report.summary import Money, Summary, Table, number, percent
from lpmdp.results.plans import PlanComparison

WAYS = {"stochastic": "in stages", "foresight": "with foresight"}
SMALL_GAP = 1e-3
_SIZE = re.compile(r"(link_capacity|capacity|energy|(?:(?:dis)?charge_)?power)_(.*)", re.DOTALL)


def summarise(result: PlanComparison) -> Summary:
    plans, unit, more = result.plans, result.scenario.unit, result.foresight_costs_more
    cost = Money(result.scenario.currency, plans["total_cost"].mean())
    lost = plans.groupby("view")["lole_hours"].mean()
    years = "years that they had not seen" if result.held_out else "their own years"
    answer = (
        f"Both plans were run without foresight, on {years}. The one made with foresight cost "
        f"{cost(abs(more))} a year {'more' if more >= 0 else 'less'} than the one made in stages, "
        f"and lost load for {number(lost['foresight'], 2)} hours a year against "
        f"{number(lost['stochastic'], 2)}."
    )
    tonnes, emits = Money("tonnes", plans["emissions"].max()), bool(plans["emissions"].any())
    names = [f"{row.planned_on} {WAYS[row.view]}" for row in plans.itertuples()]
    outcomes = [
        (
            name,
            cost.figure(row.promised_total_cost),
            row.replayed_on,
            cost.figure(row.total_cost),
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
        Table("What is built", ("", *names), built),
    ]
    return Summary(f"{result.scenario.name}: two ways to plan", answer, tables, [], _trust(result))


def _label(column: str, unit: str) -> str:
    size, name = _SIZE.findall(column)[0]
    return f"{name}: {size.replace('_', ' ')}, {unit}{'h' * (size == 'energy')}"


def _trust(result: PlanComparison) -> str:
    plans = result.plans
    trust = (
        "A few bad years decide much of these costs, so other years may rank the plans otherwise."
        if result.held_out
        else "Both plans have seen these years, which flatters the one made with foresight most."
    )
    if (gap := plans["gap"].max()) < SMALL_GAP:
        return trust
    if gap == math.inf:
        return f"{trust} The search ended before every plan had a gap."
    trust += f" A plan may cost up to {percent(gap, 2)} more than the best of its kind."
    is_close = abs(result.foresight_costs_more) < gap * abs(plans["total_cost"].mean())
    return trust + " That is more than the two differ by." * bool(is_close)
