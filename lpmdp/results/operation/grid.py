"""A policy on the grid."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from lpmdp.engines.continuous import control as lookahead_control
from lpmdp.engines.mdp import control
from lpmdp.engines.mdp.prices import hourly_prices
from lpmdp.engines.mdp.problem import Occupation, Problem, Solution
from lpmdp.errors import InputError
from lpmdp.inputs.trajectory import Observer, Trajectory
from lpmdp.results.delivery import Run
from lpmdp.results.operation import Operation
from lpmdp.results.profiles import Hours
from lpmdp.results.standard import mixed_entries
from lpmdp.results.states import States
from lpmdp.system import Floats, Ints, System, excess


@dataclass(eq=False)
class GridOperation(Operation):
    """A user's own policy is no `optimum`, and so has no values."""

    system: System
    observer: Observer
    problem: Problem
    occupation: Occupation
    policy: Ints
    optimum: Solution | None = None

    @property
    def solution(self) -> Solution:
        assert self.optimum is not None
        return self.optimum

    @cached_property
    def hours(self) -> Hours:
        problem, visited = self.problem, self.occupation
        return Hours(
            self.system.stores,
            visited.weight,
            problem.chain.hour[visited.state],
            problem.chain.load[visited.state],
            problem.load[visited.state, visited.action],
            problem.grid.charge[visited.level],
            problem.grid.move[visited.action],
            problem.curve.thresholds[-1],
        )

    @property
    def prices(self) -> Floats:
        return hourly_prices(self.problem, self.solution)

    @property
    def outputs(self) -> Floats:
        load = self.hours.load_after_storage
        return -np.diff([excess(load, level) for level in self.problem.curve.thresholds], axis=0)

    @cached_property
    def states(self) -> States:
        problem, visited, optimum = self.problem, self.occupation, self.optimum
        load = np.take_along_axis(problem.load, self.policy, axis=1)
        return States(
            problem.chain,
            problem.grid,
            visited.total(visited.state, visited.level, problem.shape),
            [move[self.policy] for move in problem.grid.move.T],
            load,
            problem.curve.unserved(load),
            None if optimum is None else optimum.values,
            None if optimum is None else problem.later(optimum.values),
        )

    @property
    def mixed_policy(self) -> pd.DataFrame | None:
        grid, visited = self.problem.grid, self.occupation
        mixed, probability = mixed_entries(self.problem, visited)
        if not len(mixed):
            return None
        table = self.states.table().iloc[(visited.state * grid.levels + visited.level)[mixed]]
        moves = grid.move[visited.action[mixed]].T
        named = {f"move_{s.name}": move for s, move in zip(grid.stores, moves, strict=True)}
        return table.assign(**named, chance=probability).reset_index(drop=True)

    def run(
        self, path: Trajectory, fullness: float | None = None, lookahead: int = 0, seed: int = 0
    ) -> Run:
        grid, visited = self.problem.grid, self.occupation
        # On the grid, and so that on average a run gains no energy and loses none.
        usual = np.rint(visited.weight @ grid.level_steps[visited.level])
        steps = usual if fullness is None else fullness * grid.level_steps[-1]
        start = steps * np.array([store.step for store in grid.stores])
        if lookahead and grid.levels > 1:
            return Run(self.system, path, start, self._look_ahead(path, start[0], lookahead))
        # A child of the seed, so that the dice are independent of a path drawn with the same one.
        dice = np.random.default_rng(seed).spawn(1)[0].random(len(path.load))
        moves = control.follow_values(
            self.problem, self.solution, path.states, path.load, start, dice
        )
        return Run(self.system, path, start, moves)

    def keep_full(self, path: Trajectory, start: Floats) -> Run:
        return Run(self.system, path, start, control.keep_full(self.problem, path.load, start))

    def _look_ahead(self, path: Trajectory, start: float, hours: int) -> Floats:
        if len(self.system.stores) > 1 or self.solution.multipliers.any():
            raise InputError(
                "on a grid, a look-ahead takes one store and no standard that binds. Drop "
                "--lookahead, or plan one store on a series without a step."
            )
        curves = path.merit_order(self.system).curves()
        later, store = self.problem.later(self.solution.values), self.system.stores[0]
        return lookahead_control.follow_values(store, curves, later, path.states, start, hours)[
            :, None
        ]
