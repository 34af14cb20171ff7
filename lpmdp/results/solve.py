"""A fleet, a way to run the storage, and what they cost: the result of `solve`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from lpmdp.engines.mdp.problem import Solution
from lpmdp.results import profiles
from lpmdp.results.evaluate import Evaluation, state_table
from lpmdp.results.standard import Standard, mixed_entries
from lpmdp.solver.request import Extension
from lpmdp.system import Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class Plan(Evaluation):
    """The best fleet and policy. No fleet on the grid costs less than `lower_bound`.

    `delivered` is what the plan gave when replayed on the scenario's series, if it has one.
    """

    method: str
    solved: str
    lower_bound: float
    gap: float
    proved_optimal: bool
    duality_gap: float
    flow_residual: float
    states: int
    delivered: Mapping[str, float] | None = None
    reliability: Standard | None = None
    advice: str | None = None
    extension: Extension | None = None
    _solution: Solution = field(repr=False)
    _solver: str = field(default="HiGHS", repr=False)

    @cached_property
    def values(self) -> pd.DataFrame:
        """One row for each state: how much more it costs to start there than on average.

        `value_NAME` is what one more MWh is worth in that store, if the hour ends with this charge.
        """
        table = state_table(self._problem)
        table["relative_value"] = self._solution.values.ravel()
        for store, values in zip(self._system.stores, self._energy_values, strict=True):
            table[f"value_{store.name}"] = values.ravel()
        return table

    @cached_property
    def bids(self) -> pd.DataFrame:
        """One row for each state: the prices per MWh at which each store makes its next step.

        It charges under `charge_below_NAME` and discharges over `discharge_above_NAME`. A full or
        empty store has no such price.
        """
        grid, megawatts, table = (
            self._problem.grid,
            self.scenario.megawatts,
            state_table(self._problem),
        )
        slopes = grid.slopes(self._problem.later(self._solution.values))
        for i, (store, (below, above)) in enumerate(zip(grid.stores, slopes, strict=True)):
            held = grid.level_steps[:, i]
            bid, ask = store.bid(above) / megawatts, store.ask(below) / megawatts
            table[f"charge_below_{store.name}"] = np.where(held < held.max(), bid, np.nan).ravel()
            table[f"discharge_above_{store.name}"] = np.where(held > 0, ask, np.nan).ravel()
        return table

    @cached_property
    def value_map(self) -> pd.DataFrame:
        """As `policy_map`: the relative value, and the value of a MWh in that store."""
        tables = [
            {"relative_value": self._solution.values, "value": v} for v in self._energy_values
        ]
        return profiles.state_map(self._problem, self._occupation, tables)

    @cached_property
    def mixed_policy(self) -> pd.DataFrame | None:
        """The states in which the policy randomises, with the probability of each move."""
        problem, visited = self._problem, self._occupation
        mixed, probability = mixed_entries(problem, visited)
        if not len(mixed):
            return None
        table = state_table(problem).iloc[
            (visited.state * problem.grid.levels + visited.level)[mixed]
        ]
        moves = problem.grid.move[visited.action[mixed]].T
        named = {f"move_{s.name}": move for s, move in zip(problem.grid.stores, moves, strict=True)}
        return table.assign(**named, chance=probability).reset_index(drop=True)

    @cached_property
    def _energy_values(self) -> list[Floats]:
        """For each store, by (state, level): what a MWh that is left at the hour's end is worth."""
        later = self._problem.later(self._solution.values) / self.scenario.megawatts
        return [(below + above) / 2 for below, above in self._problem.grid.slopes(later)]
