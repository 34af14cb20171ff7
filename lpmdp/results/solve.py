"""A fleet, a way to run the storage, and what they cost: the result of `solve`."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from lpmdp.display.chart import Chart, Group
from lpmdp.display.colours import RED, Look
from lpmdp.display.numbers import Money, number, percent, rounded_up, with_error
from lpmdp.display.summary import Summary
from lpmdp.inputs.saved_plan import SavedPlan
from lpmdp.results.dispatch import by_day
from lpmdp.results.evaluate import Evaluation, by_state
from lpmdp.results.measured import Standing
from lpmdp.results.views import estimates, fleet, operation, seasons
from lpmdp.results.views.adequacy import anywhere, risk_charts
from lpmdp.results.views.buses import bus_charts
from lpmdp.results.views.estimates import Estimates, money
from lpmdp.results.views.inputs import assumptions, knowledge
from lpmdp.results.views.rents import rent_note, rent_tables, rent_verdict
from lpmdp.results.views.system import duality_gap, extension_tables, system_tables, verdict
from lpmdp.simulation.accounts import Caution, Margin, Standard
from lpmdp.simulation.flows import Flows
from lpmdp.solver.request import Extension

SOLVED = {
    "cold": "the occupation LP, solved from cold by {}",
    "confirmed": "value iteration, confirmed by {} as a start for the occupation LP",
    "iteration": "value iteration alone",
    "exact": "one LP of all the stages, solved by {}",
    "cuts": "cuts, with each stage an LP that {} solves",
    "water-values": "water values, with each stage an LP that {} solves",
}


@dataclass(frozen=True, kw_only=True, eq=False)
class Plan(Evaluation):
    """The best fleet and policy.

    Attributes:
        method: "lp" for the occupation LP, or "vi" for value iteration. In daily or weekly stages
            it is "water-values" for the planner alone, and "cuts" if a bound was sought too.
        solved: "cold" if the LP's solver got no start, "confirmed" if HiGHS accepted the answer of
            value iteration as optimal, "iteration" for value iteration alone. In stages it says
            whose policy this is: "water-values", "cuts", or "exact" for one LP of all the stages.
        lower_bound: No fleet of this resolution costs less a year. With `caution`, it is a bound
            on the measure of risk, and may lie above `total_cost`.
        gap: The share of the total cost that lies above that bound. It is infinite if there is no
            bound, or if the plan passes a yearly limit. It is NaN for a cost near 0 and with
            `caution`, and the noise of a simulation can make it negative.
        rents: Off a grid, for each chosen size: the `rent` of one more kW or kWh a year with its
            `standard_error`, its `fixed_cost`, and the `mismatch` between them that no limit
            explains. It `is_loose` if the total cost hardly decides it.
        standard_error: That of `total_cost`, if it comes from a simulation.
        gap_is_estimate: Whether the bound and the gap are only estimates, as in the continuous
            resolution.
        node_error: There, an estimate of how much of `total_cost` is due to holding the value of
            charge at nodes, in the scenario's currency a year.
        margin: There, the `rise` of load that allows for weather worse than any in the series, and
            its `cost` a year.
        caution: With `[risk]`, beside a plan made without: the extra `cost` of a mean year, the
            `tail_saving` in the worst tenth of the years, and the standard error of each.
        proved_optimal: Whether the gap is closed.
        duality_gap: The same share for the policy's operating cost, with this fleet. With cuts
            it is the part of `gap` that these sizes do not explain.
        flow_residual: The total probability by which flow conservation is violated.
        states: The states of the chain times the levels of charge; in stages, of the chain alone.
        stage_hours: How many hours the operator sees at once.
        delivered: The `total_cost`, `lole_hours` and `unserved_energy` of the plan when replayed on
            the scenario's series, if it has one.
        reliability: With a standard: whether it `binds`, its `cost` a year, the `shadow_price` of
            each cap, the `implied_value_of_lost_load` per MWh, and whether the policy `randomises`.
        advice: A better way to plan, if there is one.
        extension: With `extend`: the `shadow_prices` of the added constraints, in money a year per
            unit; the values of the added `variables`; and the `objective`.
    """

    method: str
    solved: str
    lower_bound: float
    gap: float
    proved_optimal: bool
    duality_gap: float
    flow_residual: float
    states: int
    stage_hours: int = 1
    gap_is_estimate: bool = False
    standard_error: float | None = None
    rents: pd.DataFrame | None = field(default=None, repr=False)
    node_error: float | None = None
    margin: Margin | None = None
    caution: Caution | None = None
    delivered: Mapping[str, float] | None = None
    reliability: Standard | None = None
    advice: str | None = None
    extension: Extension | None = None
    _solver: str = field(default="HiGHS", repr=False)
    _make_replayed: Callable[[], Flows | None] | None = field(default=None, repr=False)
    _bounds: pd.DataFrame | None = field(default=None, repr=False)
    _make_saved: Callable[["Plan"], SavedPlan] | None = field(default=None, repr=False)

    @cached_property
    def _replayed(self) -> Flows | None:
        return self._make_replayed() if self._make_replayed else None

    @cached_property
    def _saved(self) -> SavedPlan | None:
        return self._make_saved(self) if self._make_saved else None

    @cached_property
    def bounds(self) -> pd.DataFrame | None:
        """With cuts, after so many `seconds`: the `lower_bound`, and the policy's `cost`.

        That is the best measured so far, with its `standard_error`. The last row is the plan's own.
        """
        return self._bounds

    @cached_property
    def water_values(self) -> pd.DataFrame | None:
        """With daily or weekly stages: the value of stored energy, and the bids that follow.

        They are for each `store`, the largest first, with the others as full as is usual.

        A row is for a stage that opens on this `day` of the year, and ends with a charge between
        `charge_from` and `charge_to`. One more MWh is then worth `value`, as a mean over the
        regimes. So the store buys power under the price `charge_below`, and sells it over
        `discharge_above`; all are per MWh.
        """
        return self._tables.water_values(self.scenario.megawatts)

    @cached_property
    def by_day(self) -> pd.DataFrame | None:
        """With daily or weekly stages: the replay on the scenario's series, as `Replay.by_day`."""
        return None if self._replayed is None else by_day(self._replayed, self._time_zone)

    @cached_property
    def values(self) -> pd.DataFrame:
        """One row for each state: how much more it costs to start there than on average.

        `value_NAME` is what one more MWh is worth in that store, if the hour ends with this charge.
        """
        return self._tables.value_table(self.scenario.megawatts)

    @cached_property
    def bids(self) -> pd.DataFrame:
        """One row for each state: the prices per MWh at which each store makes its next step.

        It charges under `charge_below_NAME` and discharges over `discharge_above_NAME`. A full or
        empty store has no such price.
        """
        return self._tables.bids(self.scenario.megawatts)

    @cached_property
    def value_map(self) -> pd.DataFrame:
        """As `policy_map`: the relative value, and the value of a MWh in that store."""
        return self._tables.value_map(self.scenario.megawatts)

    @cached_property
    def mixed_policy(self) -> pd.DataFrame | None:
        """The states in which the policy randomises, with the probability of each move."""
        return self._tables.mixed_policy()

    def _summary(self) -> Summary:
        shown = Estimates.of(self)
        return Summary(
            self.scenario.name,
            verdict(self),
            [
                *system_tables(self, dict(self._standard())),
                *rent_tables(self, self.rents),
                *extension_tables(self, self.extension),
            ],
            [rent_note(self.rents), estimates.error_note(shown)],
            trust=" ".join([*self._optimality(), *self._real_weather(), self.advice or ""]),
            inputs=assumptions(self.scenario)
            | knowledge(self.stage_hours, self._system.has_outages),
            solver=dict(self._method()),
        )

    def _optimality(self) -> Iterator[str]:
        bound = f"{money(self)(self.lower_bound)} a year"
        grid = f" on a grid of {number(self.step)} {self.scenario.unit}" * (
            self.resolution == "grid"
        )
        if self.caution:
            yield self._price_of(self.caution)
        if not math.isfinite(self.lower_bound):
            yield "There is no lower bound, so it is not proved how near this plan is to the best."
            yield from rent_verdict(self.rents, any(x.unit_size for x in self._system.parts))
        elif self.caution:
            yield f"By the measure of risk, no plan costs under {bound}."
            yield "That bound is not for the mean cost."
        elif self.gap_is_estimate and math.isfinite(self.gap):
            # An estimate is good for one digit, and for no less than 0.01%.
            gap = percent(rounded_up(self.gap, max(self.gap, 1e-4)), 2)
            yield f"The cost is within an estimated {gap} of the least that is possible."
        elif self.gap_is_estimate:
            yield f"The least possible cost is an estimated {bound}."
        elif self.proved_optimal:
            yield f"The plan is proved optimal{grid}."
        elif math.isinf(self.gap):
            yield "This plan passes a yearly limit, so it has no gap."
            yield f"No plan that keeps the limits costs under {bound}."
        else:
            yield f"No plan{grid} costs under {bound}{self._gap_clause()}."

    def _price_of(self, caution: Caution) -> str:
        mean = money(self)(abs(caution.cost), caution.cost_error)
        tail = money(self)(abs(caution.tail_saving), caution.tail_saving_error)
        return (
            f"Beside a plan without [risk], this one costs {mean} "
            f"{'more' if caution.cost >= 0 else 'less'} in a mean year, and {tail} "
            f"{'less' if caution.tail_saving >= 0 else 'more'} in the worst tenth of the years."
        )

    def _gap_clause(self) -> str:
        error, is_simulated = self.standard_errors["total_cost"], Estimates.of(self).is_simulated
        if math.isnan(self.gap):
            return "; a cost so near 0 has no relative gap"
        if self.gap < 0 and is_simulated:
            return "; the simulated cost lies under that only by its noise"
        if not self.gap and not is_simulated:
            return ""
        return f", a gap of about {percent(rounded_up(self.gap, error / abs(self.total_cost)), 2)}"

    def _real_weather(self) -> Iterator[str]:
        cost = money(self)
        if real := self.delivered:
            hours, error = real["lole_hours"], real.get("lole_hours_standard_error") or 0.0
            costs = cost.costs_or_earns(
                real["total_cost"], real.get("total_cost_standard_error") or 0
            )
            lost = f"{with_error(hours, error, number(hours, 2))} hours a year{anywhere(self)}"
            lost = f" and loses load for {lost}" * bool(hours or self.lole_hours)
            yield f"Run on the scenario's own series, the plan {costs}{lost}."
        if margin := self.margin:
            yield (
                f"The plan allows for peaks of net load {number(margin.rise, 2)} "
                f"{self.scenario.unit} higher than any seen. If none comes, expect "
                f"{Estimates.of(self).like_cost(margin.total_cost)} {cost.unit} and "
                f"{number(margin.lole_hours, 2)} hours of lost load a year."
            )
            if margin.cost:
                saving = cost(margin.cost)
                yield f"A plan without that caution would then be {saving} a year cheaper."

    def _standard(self) -> Iterator[tuple[str, str]]:
        if (standard := self.reliability) is None:
            return
        standings = {
            self._standing(key) for key in self.limit_use if key.startswith("reliability.")
        }
        if failed := next((s for s in (Standing.PASSED, Standing.UNSURE) if s in standings), None):
            yield "Reliability standard", str(failed)
            return
        if not standard.binds:
            yield "Reliability standard", "met at no extra cost"
            return
        dearer = "" if standard.cost is None else f", for {money(self)(standard.cost)} a year more"
        yield "Reliability standard", f"met{dearer}"
        if implied := standard.implied_value_of_lost_load:
            worth = f"{number(implied)} {self.scenario.currency} per MWh"
            yield "  it is as strict", f"as if lost load were worth {worth}"
        if standard.randomises:
            yield "  to meet it", "the operator picks some moves at random (see mixed_policy.csv)"

    def _method(self) -> Iterator[tuple[str, str | None]]:
        yield "Method", SOLVED[self.solved].format(self._solver)
        if self.resolution != "grid":
            yield "Resolution", "continuous: real loads, and moves and sizes of any amount"
        if Estimates.of(self).is_simulated and self.simulated_years:
            yield "Figures", f"from {number(self.simulated_years)} simulated years"
        if self.stage_hours == 1:
            yield "Size", f"{self.states:,} states of weather and charge"
            yield from duality_gap(self.duality_gap).items()
        if self.gap_is_estimate and (self.node_error or 0) > self.gap * self.total_cost / 2:
            yield (
                "Most of the gap",
                "comes from valuing stored energy at only some levels of charge",
            )

    def _charts(self) -> Iterator[Chart]:
        if self.bounds is not None and np.isfinite(self.bounds["lower_bound"]).any():
            yield _bounds_chart(self.bounds, money(self))
        if self.stage_hours == 1:
            yield from super()._charts()
            yield from self._value_charts()
        else:
            yield from bus_charts(self)
            yield fleet.fleet_chart(self)
            if self._replayed is not None and self.by_day is not None:
                yield from seasons.run_charts(self, self._replayed, self.by_day)
            yield fleet.cost_chart(self)
            if self.water_values is not None:
                yield from seasons.water_value_charts(self, self.water_values)
        yield from estimates.spread_charts(self, self.total_cost, money(self))
        yield from risk_charts(self, self)
        yield from seasons.missed_charts(self)

    def _value_charts(self) -> Iterator[Chart]:
        currency, ordinary = self.scenario.currency, operation.ordinary_price(self.scenario)
        for position, store in enumerate(operation.stores_of(self), 1):
            table = self.value_map[self.value_map["store"] == store]
            chart = self._map(f"marginal_value_{position}", f"Value of stored energy: {store}")
            chart.heat(by_state(table, "value"), f"{currency} per MWh", linear_to=ordinary)
            caption = (
                "What one more stored MWh is worth in the busiest hour and season: the slope of "
                "the value function. The scale is logarithmic above the plants' costs."
            )
            yield chart.done(caption, Group.POLICY)


def _bounds_chart(table: pd.DataFrame, money: Money) -> Chart:
    title = "The cost and its lower bound"
    chart = Chart("bounds", title, "Seconds of solving", f"{money.unit} a year")
    seconds, costs = table["seconds"], table / money.scale
    looks = {
        "cost": Look("Simulated cost of the plan", RED),
        "lower_bound": Look("No plan costs less"),
    }
    errors = 2 * costs["standard_error"]
    chart.axes.errorbar(seconds, costs["cost"], errors, fmt="none", ecolor=RED, alpha=0.4)
    chart.lines(seconds, costs, looks, marker=".")
    # The first rounds can be many times off, and would flatten the rest.
    last = costs["cost"].iloc[-1]
    room = max(0.25 * abs(last), 2 * (last - costs["lower_bound"].iloc[-1]))
    chart.axes.set(xlim=(0, None), ylim=np.clip(chart.axes.get_ylim(), last - room, last + room))
    caption = (
        "The least possible cost lies between the lines. Each bar spans two standard errors either "
        "way, so a quick simulation may fall under the bound. Early rounds may be off the scale."
    )
    return chart.done(caption, Group.SOLVER)
