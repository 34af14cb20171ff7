"""A reserve against random shortfalls: the result of `shocks`."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from lpmdp.engines.shocks import policy, refine
from lpmdp.engines.shocks.grid import Control
from lpmdp.results.base import Result
from lpmdp.scenario.shocks import ShockScenario
from lpmdp.system import Floats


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
    _optimal: Control = field(repr=False)
    _myopic: Control = field(repr=False)

    @cached_property
    def costs(self) -> pd.DataFrame:
        """By charge."""
        costs = {"optimal": self._optimal.cost, "myopic": self._myopic.cost}
        return pd.DataFrame({"charge": self._optimal.grid.charge, **costs})

    @cached_property
    def policy(self) -> pd.DataFrame:
        """What is withdrawn, by charge, for five sizes of shock."""
        reserve = self._optimal.grid.reserve
        sizes, charges = (
            np.linspace(0.2, 1, 5) * reserve.size.high,
            np.linspace(0, reserve.capacity, 201),
        )
        size, charge = (
            axis.ravel() for axis in np.meshgrid(sizes, np.unique(charges), indexing="ij")
        )
        taken = policy.withdrawal(self._optimal, charge, size)
        return pd.DataFrame({"size": size, "charge": charge, "withdrawal": taken})

    @cached_property
    def kernel(self) -> pd.DataFrame:
        """The deficit that is accepted, by charge less shock (Theorem 5)."""
        reserve = self._optimal.grid.reserve
        surplus = np.linspace(-reserve.size.high, reserve.capacity, 301)
        return pd.DataFrame({"surplus": surplus, "deficit": policy.kernel(self._optimal, surplus)})

    @cached_property
    def deficits(self) -> pd.DataFrame:
        """The long-run probability that a shock leaves more than each deficit."""
        levels = np.linspace(0, self._optimal.grid.reserve.size.high, 101)
        probabilities = {
            "optimal": risk_above(self._optimal, levels),
            "myopic": risk_above(self._myopic, levels),
        }
        return pd.DataFrame({"deficit": levels, **probabilities})

    @cached_property
    def by_capacity(self) -> pd.DataFrame:
        """The reliability value and the risk of each policy, for other capacities."""
        reserve, rows = self._optimal.grid.reserve, []
        largest = max(2 * self.capacity_90, 1.25 * reserve.capacity) or reserve.size.high
        for capacity in largest * np.linspace(0, 1, 25) ** 1.5:
            grid = refine.grid_for(replace(reserve, capacity=capacity), 2 * refine.FIRST)
            row = {"capacity": capacity}
            for name, control in (("optimal", grid.optimal()), ("myopic", grid.myopic())):
                row[f"value_{name}"] = refine.reliability_value(reserve, control)
                row[f"risk_{name}"] = risk_above(control, np.array([self.threshold]))[0]
            rows.append(row)
        return pd.DataFrame(rows)


def risk_above(control: Control, levels: Floats) -> Floats:
    deficits, probabilities = control.deficits()
    order = np.argsort(deficits)
    tail = np.append(np.cumsum(probabilities[order][::-1])[::-1], 0.0)
    return tail[np.searchsorted(deficits[order], levels * (1 + 1e-9), "right")]
