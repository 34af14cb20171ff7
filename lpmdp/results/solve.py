"""A fleet, a way to run the storage, and what they cost: the result of `solve`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from lpmdp.inputs.saved_plan import SavedPlan
from lpmdp.results.dispatch import by_day
from lpmdp.results.evaluate import Evaluation
from lpmdp.simulation.accounts import Margin, Standard
from lpmdp.simulation.flows import Flows
from lpmdp.solver.request import Extension


@dataclass(frozen=True, kw_only=True, eq=False)
class Plan(Evaluation):
    """The best fleet and policy.

    Attributes:
        method: "lp" for the occupation LP, or "vi" for value iteration. In daily or weekly stages
            it is "water-values" for the planner alone, and "cuts" if a bound was sought too.
        solved: "cold" if the LP's solver got no start, "confirmed" if HiGHS accepted the answer of
            value iteration as optimal, "iteration" for value iteration alone. In stages it says
            whose policy this is: "water-values", "cuts", or "exact" for one LP of all the stages.
        lower_bound: No fleet of this resolution costs less a year.
        gap: The share of the total cost that lies above that bound. It is infinite if there is no
            bound, or if the plan passes a yearly limit. It is NaN for a cost near 0, and the noise
            of a simulation can make it negative.
        rents: Where there is no bound, for each chosen size: the `rent` and `fixed_cost` of one
            more kW or kWh a year, and the `mismatch` between them that no limit explains.
        standard_error: That of `total_cost`, if it comes from a simulation.
        gap_is_estimate: Whether the bound and the gap are only estimates, as in the continuous
            resolution.
        node_error: There, an estimate of how much of `total_cost` is due to holding the value of
            charge at nodes, in the scenario's currency a year.
        margin: There, the `rise` of load that allows for weather worse than any in the series, and
            its `cost` a year.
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
