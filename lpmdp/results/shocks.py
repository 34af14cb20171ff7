"""A reserve against random shortfalls: the result of `shocks`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from lpmdp.results.base import Result
from lpmdp.scenario.shocks import ShockScenario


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

    @cached_property
    def costs(self) -> pd.DataFrame:
        """By charge."""
        return self._tables["costs"]()

    @cached_property
    def policy(self) -> pd.DataFrame:
        """What is withdrawn, by charge, for five sizes of shock."""
        return self._tables["policy"]()

    @cached_property
    def kernel(self) -> pd.DataFrame:
        """The deficit that is accepted, by charge less shock (Theorem 5)."""
        return self._tables["kernel"]()

    @cached_property
    def deficits(self) -> pd.DataFrame:
        """The long-run probability that a shock leaves more than each deficit."""
        return self._tables["deficits"]()

    @cached_property
    def by_capacity(self) -> pd.DataFrame:
        """The reliability value and the risk of each policy, for other capacities."""
        return self._tables["by_capacity"]()
