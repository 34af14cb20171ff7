"""The long-run outcome of a policy: the result of `evaluate`."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lpmdp.engines.mdp.problem import Occupation, Problem
from lpmdp.inputs.model import Inputs
from lpmdp.results import profiles
from lpmdp.results.outcome import Outcome, duration_curve, outcome
from lpmdp.system import Ints, System


@dataclass(frozen=True, kw_only=True, eq=False)
class Evaluation(Outcome):
    """The long-run outcome of a policy."""

    _problem: Problem = field(repr=False)
    _occupation: Occupation = field(repr=False)
    _policy: Ints = field(repr=False)

    @cached_property
    def policy(self) -> pd.DataFrame:
        """One row for each state: what each store does, and how often the state occurs."""
        problem, visited = self._problem, self._occupation
        table = state_table(problem)
        for i, store in enumerate(problem.grid.stores):
            table[f"move_{store.name}"] = problem.grid.move[self._policy.ravel(), i]
        table["load_after_storage"] = np.take_along_axis(problem.load, self._policy, 1).ravel()
        table["probability"] = visited.total(visited.state, visited.level, problem.shape).ravel()
        return table

    @cached_property
    def net_load_duration(self) -> pd.DataFrame:
        """As `duration_curve`, before storage."""
        visited, load = self._occupation, self._problem.chain.load
        return duration_curve(load[visited.state], visited.weight, self.step, load)

    @cached_property
    def daily_profile(self) -> pd.DataFrame:
        """By hour: net load and its quantiles, the load after storage, and each store's charge."""
        return profiles.daily_profile(self._hours)

    @cached_property
    def charge_distribution(self) -> pd.DataFrame:
        """The share of hours that each store opens with each charge."""
        return profiles.charge_distribution(self._hours)

    @cached_property
    def charge_by_load(self) -> pd.DataFrame:
        """Each store's mean charge at each net load, and the share of hours with that load."""
        return profiles.charge_by_load(self._hours)

    @cached_property
    def policy_given_others(self) -> pd.DataFrame | None:
        """As `policy_map`, with the other stores all empty and all full."""
        return profiles.policy_given_others(self._problem, self._occupation, self._policy)

    @cached_property
    def policy_map(self) -> pd.DataFrame:
        """The policy by net load and one store's charge, in the busiest hour and season."""
        return profiles.policy_map(self._problem, self._occupation, self._policy)

    @cached_property
    def _hours(self) -> profiles.Hours:
        problem, visited = self._problem, self._occupation
        return profiles.Hours(
            self._system.stores,
            visited.weight,
            problem.chain.hour[visited.state],
            problem.chain.load[visited.state],
            problem.load[visited.state, visited.action],
            problem.grid.charge[visited.level],
            problem.grid.move[visited.action],
        )


def state_table(problem: Problem) -> pd.DataFrame:
    chain, grid = problem.chain, problem.grid
    by_state = {"hour": chain.hour, **chain.labels, "net_load": chain.load}
    columns = {name: np.repeat(values, grid.levels) for name, values in by_state.items()}
    for i, store in enumerate(grid.stores):
        columns[f"charge_{store.name}"] = np.tile(grid.charge[:, i], chain.size)
    return pd.DataFrame(columns)


def policy_outcome(
    inputs: Inputs, system: System, problem: Problem, occupation: Occupation, policy: Ints
) -> dict[str, Any]:
    """The fields of an `Evaluation`."""
    load, share = problem.load_distribution(occupation)
    variable_cost = float(occupation.weight @ problem.grid.variable_cost[occupation.action])
    return {
        **outcome(inputs, system, load, share, variable_cost),
        "_problem": problem,
        "_occupation": occupation,
        "_policy": policy,
    }
