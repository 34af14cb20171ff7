"""The long-run outcome of a policy: the result of `evaluate`."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from lpmdp.engines.mdp.problem import Occupation, Problem, Solution
from lpmdp.inputs.model import Inputs
from lpmdp.inputs.trajectory import GridObserver
from lpmdp.results import profiles
from lpmdp.results.operation import Operation
from lpmdp.results.operation.grid import GridOperation
from lpmdp.results.outcome import Outcome, binned_duration, duration_curve, outcome
from lpmdp.system import Ints, System


@dataclass(frozen=True, kw_only=True, eq=False)
class Evaluation(Outcome):
    """The long-run outcome of a policy."""

    _operation: Operation = field(repr=False)

    @cached_property
    def policy(self) -> pd.DataFrame:
        """One row for each state: what each store does, and how often the state occurs."""
        return self._operation.states.policy()

    @cached_property
    def net_load_duration(self) -> pd.DataFrame:
        """As `duration_curve`, before storage."""
        load, share = self._hours.net_load, self._hours.share
        if self._hours.step:
            return binned_duration(load, share, self.step)
        return duration_curve(load, share, self.step, self._problem.chain.load)

    @cached_property
    def daily_profile(self) -> pd.DataFrame:
        """By hour: net load and its quantiles, the load after storage, and each store's charge."""
        return self._operation.daily_profile

    @cached_property
    def charge_distribution(self) -> pd.DataFrame:
        """The share of hours that each store opens with each charge."""
        return self._operation.charge_distribution

    @cached_property
    def charge_by_load(self) -> pd.DataFrame:
        """Each store's mean charge at each net load, and the share of hours with that load."""
        return profiles.charge_by_load(self._hours)

    @cached_property
    def policy_given_others(self) -> pd.DataFrame | None:
        """As `policy_map`, with the other stores all empty and all full."""
        return self._operation.states.policy_given_others()

    @cached_property
    def policy_map(self) -> pd.DataFrame:
        """The policy by net load and one store's charge, in the busiest hour and season."""
        return self._operation.states.policy_map()

    @property
    def _hours(self) -> profiles.Hours:
        return self._operation.hours

    @property
    def _grid(self) -> GridOperation:
        assert isinstance(self._operation, GridOperation)
        return self._operation

    @property
    def _problem(self) -> Problem:
        return self._grid.problem


def policy_outcome(
    inputs: Inputs,
    system: System,
    problem: Problem,
    occupation: Occupation,
    policy: Ints,
    optimum: Solution | None = None,
) -> dict[str, Any]:
    """The fields of an `Evaluation` on a grid."""
    load, share = problem.load_distribution(occupation)
    variable_cost = float(occupation.weight @ problem.grid.variable_cost[occupation.action])
    operation = GridOperation(system, GridObserver(inputs), problem, occupation, policy, optimum)
    return {**outcome(inputs, system, load, share, variable_cost), "_operation": operation}
