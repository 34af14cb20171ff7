"""A reserve against random shortfalls: the result of `shocks`."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

import pandas as pd

from lpmdp.display.chart import Chart, Group
from lpmdp.display.colours import COLOURS, GREY, INK, RED, Look
from lpmdp.display.numbers import number, numbers, percent
from lpmdp.display.summary import Summary, Table, listed
from lpmdp.results.base import Result, lazy_table
from lpmdp.scenario.shocks import ShockScenario

UNIT = "units of energy"


@dataclass(frozen=True, kw_only=True, eq=False)
class Shocks(Result):
    """The best way to run a reserve. Costs are expected present costs, in the deficit's own terms.

    Attributes:
        scenario: What was studied. Energy is in the unit of its shocks.
        cost_empty: From an empty store.
        cost_full: From a full one.
        cost_without_storage: With no store.
        discretisation_error: The relative error that the grid leaves in these.
        drift: The energy recharged less that asked for, per unit of time.
        reliability_value: The share of the cost without storage that is saved from an empty start.
        greatest_value: That share with a store of any size.
        capacity_90: The capacity that reaches 90% of it.
        threshold: The deficit that `risk` refers to.
        risk: The long-run probability that a shock leaves a greater deficit.
        myopic: The costs, value and risk of the policy that covers all it can.
        break_points: The store is drained below the first, and covers all of a shock above the
            second. None unless the cost is strictly convex.
    """

    scenario: ShockScenario = field(repr=False)
    cost_empty: float
    cost_full: float
    cost_without_storage: float
    discretisation_error: float
    drift: float
    reliability_value: float
    greatest_value: float
    capacity_90: float
    threshold: float
    risk: float
    myopic: Mapping[str, float]
    break_points: tuple[float, float] | None
    _tables: Mapping[str, Callable[[], pd.DataFrame]] = field(repr=False)

    costs = lazy_table("By charge.")
    policy = lazy_table("What is withdrawn, by charge, for five sizes of shock.")
    kernel = lazy_table("The deficit that is accepted, by charge less shock (Theorem 5).")
    deficits = lazy_table("The long-run share of shocks that leave more than each deficit.")
    by_capacity = lazy_table("The reliability value and risk of each policy, by capacity.")

    def _summary(self) -> Summary:
        answer = (
            f"A store of {number(self.scenario.shocks.capacity)} cuts the cost of shortfalls "
            f"by {percent(self.reliability_value)}, from {number(self.cost_without_storage)} to "
            f"{number(self.cost_empty)}, or to {number(self.cost_full)} if it starts full. No "
            f"capacity saves more than {percent(self.greatest_value)}, and "
            f"{number(self.capacity_90, 3)} gets nine tenths of that."
        )
        columns = {"": ["Cost when empty", "Cost when full", "Reliability value", self._risk_label]}
        for name, own in (("Optimal", vars(self)), ("Myopic", self.myopic)):
            costs = numbers([own["cost_empty"], own["cost_full"]], 5)
            columns[name] = [*costs, percent(own["reliability_value"]), percent(own["risk"])]
        points = listed(numbers(self.break_points)) if self.break_points else None
        facts = {
            "Drift": f"{number(self.drift)}: recharging, less the mean drain of the shocks",
            "Error of the grid": f"about {percent(self.discretisation_error, 2)} of the cost",
            "Break points": points and f"{points}, of charge less shock",
        }
        tables = [Table.of("", columns), Table.of_facts("", facts)]
        notes = ["The myopic policy covers all that it can."]
        return Summary(self.scenario.name, answer, tables, notes)

    @property
    def _risk_label(self) -> str:
        return f"Shocks that leave over {number(self.threshold)}"

    def _charts(self) -> Iterator[Chart]:
        if self.scenario.shocks.capacity:
            yield from self._policy_charts()
        chart = Chart("value", "Reliability value", f"Capacity, {UNIT}", "Cost saved, %")
        _both(chart, self.by_capacity, "capacity", "value_")
        point = self.capacity_90, 90 * self.greatest_value
        chart.axes.plot(*point, "o", color=INK, label="90% of the most")
        yield chart.done("The share of the cost that a store saves from empty.", Group.ANSWER)

        chart = Chart("deficits", "Deficits", f"Deficit, {UNIT}", "Shocks that leave more, %")
        _both(chart, self.deficits, "deficit")
        chart.axes.set_yscale("log" if self.deficits["myopic"].any() else "linear")
        yield chart.done("How often a shock leaves more than each deficit, in the long run.")

        chart = Chart("risk", "Risk", f"Capacity, {UNIT}", f"{self._risk_label}, %")
        _both(chart, self.by_capacity, "capacity", "risk_")
        yield chart.done("The long-run probability that a shock leaves a large deficit.")

    def _policy_charts(self) -> Iterator[Chart]:
        chart = Chart("policy", "What to withdraw", f"Charge, {UNIT}", f"Withdrawal, {UNIT}")
        for (size, table), colour in zip(self.policy.groupby("size"), COLOURS, strict=False):
            charge, label = table["charge"], f"Shock of {number(size, 3)}"
            chart.axes.plot(charge, table["withdrawal"], color=colour, label=label)
            chart.axes.plot(charge, charge.clip(upper=size), ":", color=colour)
        yield chart.done("The optimal policy; dotted, the myopic one.", Group.ANSWER)

        chart = Chart("kernel", "The kernel function", f"Charge less shock, {UNIT}", "Deficit")
        chart.lines(self.kernel["surplus"], self.kernel, {"deficit": Look("Kernel")})
        caption = "The deficit that the policy accepts."
        if self.break_points:
            caption += (
                " It drains the store left of the break points, and covers all on their right."
            )
        for point in self.break_points or ():
            chart.axes.axvline(point, color=GREY, linestyle="--", label="Break points")
        yield chart.done(caption, Group.POLICY)


def _both(chart: Chart, table: pd.DataFrame, x: str, prefix: str = "") -> None:
    looks = {f"{prefix}optimal": Look("Optimal"), f"{prefix}myopic": Look("Myopic", RED, "--")}
    chart.lines(table[x], 100 * table.where(table > 0), looks)
