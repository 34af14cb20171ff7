"""An occupation measure on a grid, as flows and as tables."""

import numpy as np
import pandas as pd

from lpmdp.engines.mdp.problem import Occupation, Problem
from lpmdp.simulation.flows import Flows
from lpmdp.simulation.merit_order import served
from lpmdp.simulation.states import States
from lpmdp.system import Floats, Ints, System
from lpmdp.uncertainty.trajectory import Trajectory

# A second action that is used in a smaller share of a state's hours is rounding noise.
LEAST_PROBABILITY = 1e-7


def flows_of(system: System, problem: Problem, visited: Occupation) -> Flows:
    chain, grid = problem.chain, problem.grid
    path = Trajectory(chain.load[visited.state], chain.hour[visited.state])
    move, charge = grid.move[visited.action], grid.charge[visited.level]
    return served(system, path, move, charge, visited.weight)


class GridTables(States):
    """A policy of the user's own has no `values`."""

    def __init__(
        self, problem: Problem, visited: Occupation, policy: Ints, values: Floats | None = None
    ) -> None:
        load = np.take_along_axis(problem.load, policy, axis=1)
        super().__init__(
            problem.chain,
            problem.grid,
            visited.total(visited.state, visited.level, problem.shape),
            [move[policy] for move in problem.grid.move.T],
            load,
            problem.curve.unserved(load),
            values,
            None if values is None else problem.later(values),
        )
        self._problem, self._visited = problem, visited

    def mixed_policy(self) -> pd.DataFrame | None:
        grid, visited = self.grid, self._visited
        mixed, probability = mixed_entries(self._problem, visited)
        if not len(mixed):
            return None
        table = self.table().iloc[(visited.state * grid.levels + visited.level)[mixed]]
        moves = grid.move[visited.action[mixed]].T
        named = {f"move_{s.name}": move for s, move in zip(grid.stores, moves, strict=True)}
        return table.assign(**named, chance=probability).reset_index(drop=True)


def mixed_entries(problem: Problem, visited: Occupation) -> tuple[Ints, Floats]:
    """The entries of the measure in states with several actions, and the probability of each."""
    state, level = visited.state, visited.level
    probability = visited.weight / visited.total(state, level, problem.shape)[state, level]
    mixed = np.flatnonzero(np.abs(probability - 0.5) < 0.5 - LEAST_PROBABILITY)
    return mixed, probability[mixed]
