"""Two ways to plan, judged alike: the result of `compare` with daily or weekly stages."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import pandas as pd

from lpmdp.display.chart import Chart, Group
from lpmdp.display.colours import INK, VIEWS
from lpmdp.display.numbers import Money, number
from lpmdp.display.summary import Summary, Table
from lpmdp.results.base import ScenarioResult
from lpmdp.results.views.runs import run_columns

WAYS = {"stochastic": "in stages", "foresight": "with foresight"}
# A smaller share of the cost than this is not worth a sentence.
SMALL_GAP = 1e-3
_SIZE = re.compile(r"^(link_capacity|capacity|energy|(?:(?:dis)?charge_)?power)_(.*)", re.DOTALL)


@dataclass(frozen=True, kw_only=True, eq=False)
class PlanComparison(ScenarioResult):
    """A plan made in stages beside one made with foresight, both replayed without foresight.

    Attributes:
        held_out: Whether each plan was made on one half of the years and replayed on the other.
            With too few years, both are replayed on those that they were made on.
        foresight_costs_more: How much more a year the foresight plan cost in the replays, as a
            mean; negative if it cost less.
        standard_error: That of this difference, from the years of the replays.
        is_decided: Whether the difference is more than twice that error plus the plans' gaps.
        plans: A row for each `view`, "stochastic" or "foresight", and the years that it was
            `planned_on` and `replayed_on`. It has the `promised_total_cost` with its `gap` and
            `promised_standard_error`, and `promised_lole_hours`. Then come the replay's
            `total_cost` with its `standard_error`, `lole_hours`, `unserved_energy` and `emissions`,
            all per year; the `difference_error` of that pair of replays; the `possible_saving`
            that the gaps leave open; and the sizes, as `capacity_PLANT`, `energy_STORE` and so on.
    """

    held_out: bool
    foresight_costs_more: float
    standard_error: float
    is_decided: bool
    plans: pd.DataFrame = field(repr=False)

    def _summary(self) -> Summary:
        plans, unit, cost = self.plans, self.scenario.unit, self._money
        lost = plans.groupby("view")["lole_hours"].mean()
        years = "years that they had not seen" if self.held_out else "their own years"
        answer = (
            f"Both plans were run without foresight, on {years}. {self._verdict()} The plan made "
            f"with foresight lost load for {number(lost['foresight'], 2)} hours a year, against "
            f"{number(lost['stochastic'], 2)}."
        )
        outcomes = {
            "Planned on": self._names,
            f"Expected, {cost.unit}": map(
                cost.figure, plans["promised_total_cost"], plans["promised_standard_error"]
            ),
            "Replayed on": plans["replayed_on"],
            **run_columns(plans, cost, unit, plans["standard_error"]),
        }
        sizes = plans.filter(regex=_SIZE.pattern)
        built = [(_label(key, unit), *map(number, sizes[key])) for key in sizes]
        tables = [
            Table.of("A mean year", outcomes),
            Table("What is built", ("", *self._names), built),
        ]
        return Summary(f"{self.scenario.name}: two ways to plan", answer, tables, [], self._trust())

    @property
    def _money(self) -> Money:
        return Money(self.scenario.currency, self.plans["total_cost"].mean())

    @property
    def _names(self) -> list[str]:
        return [f"{row.planned_on} {WAYS[row.view]}" for row in self.plans.itertuples()]

    def _verdict(self) -> str:
        more = self.foresight_costs_more
        difference = f"{self._money(abs(more), self.standard_error)} a year"
        if self.is_decided:
            side = "more" if more > 0 else "less"
            return (
                f"The one made with foresight cost {difference} {side} than the one made in stages."
            )
        return (
            f"Neither way is shown to be cheaper: their costs differ by {difference}, which the "
            "luck of these years or the plans' gaps could explain."
        )

    def _trust(self) -> str:
        trust = "Both plans have seen these years, which flatters the one made with foresight most."
        if self.held_out:
            trust = "The error comes from the series' years, and leaves out any weather it lacks."
        if (saving := self.plans["possible_saving"].max()) == math.inf:
            trust += " Not every plan has a lower bound, so better ones of its kind may exist."
        elif saving > SMALL_GAP * abs(self._money.typical):
            most = self._money(saving)
            trust += f" A plan may cost up to {most} a year more than the best of its kind."
        return trust

    def _charts(self) -> Iterator[Chart]:
        plans, cost = self.plans, self._money
        sides = {f"Cost, {cost.unit} a year": ("total_cost", cost.scale)}
        if plans[["lole_hours", "promised_lole_hours"]].max(axis=None) > 1e-9:
            sides["Hours lost a year"] = "lole_hours", 1
        chart = Chart.of_rows("plans", "Expected, and on the real series", self._names, *sides)
        colours, rows = [VIEWS[view].colour for view in plans["view"]], range(len(plans))
        for axes, (key, scale) in zip(chart.panels, sides.values(), strict=True):
            axes.barh(rows, plans[key] / scale, 0.7, color=colours)
            axes.plot(plans[f"promised_{key}"] / scale, rows, "D", color=INK, label="Expected")
        years = "the other years" if self.held_out else "the same years"
        yield chart.done(f"The bars are each plan's replay on {years}.", Group.ANSWER)


def _label(column: str, unit: str) -> str:
    size, name = _SIZE.findall(column)[0]
    return f"{name}: {size.replace('_', ' ')}, {unit}{'h' * (size == 'energy')}"
