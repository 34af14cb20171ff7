"""A plan on a grid that runs a saved policy.

The policy is the value of ending an hour in each state and with each charge, with the prices that
meet the standard. Its own table of moves, and its dice, hold for as long as the MDP is the same.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from lpmdp.engines.interface import Arrays, Bound, Rents, Request
from lpmdp.engines.mdp.certificate import flow_residual
from lpmdp.engines.mdp.dispatch import MAX_IMBALANCE
from lpmdp.engines.mdp.iteration import NOISE, TIE, policy_for
from lpmdp.engines.mdp.plan import GridPlan
from lpmdp.engines.mdp.problem import Occupation, Problem, Solution
from lpmdp.engines.mdp.stationary import occupation_of
from lpmdp.errors import InputError
from lpmdp.system import Floats, Ints, System
from lpmdp.system.charge_grid import ChargeGrid
from lpmdp.uncertainty.counts import locate
from lpmdp.uncertainty.weather import GridWeather


def restore(system: System, weather: GridWeather, policy: Arrays, request: Request) -> GridPlan:
    problem, known = Problem.of(weather.chain, system), _known_states(weather, policy["states"])
    values, later = (_on_levels(policy[key][known], problem.grid) for key in ("values", "later"))
    problem = replace(problem, held_later=later)
    state, level, action = policy["visited"]
    moves, visited = policy["moves"], Occupation(state, level, action, policy["weight"])
    is_same = (
        np.array_equal(weather.states, policy["states"])
        and np.array_equal(problem.grid.move, policy["actions"])
        and moves.shape == problem.shape
        and np.isclose(visited.mean(problem.cost), policy["gain"], rtol=1e-12, atol=0)
        and flow_residual(problem, visited) <= MAX_IMBALANCE
    )
    if not is_same:
        tie = TIE * float(policy["gain"]) + NOISE * np.abs(later).max()
        moves = policy_for(problem.priced(policy["multipliers"]), np.arange(len(known)), later, tie)
        visited = occupation_of(problem, moves)
    gain = visited.mean(problem.cost)
    solution = Solution("vi", visited, moves, values, policy["multipliers"], gain)
    return RestoredPlan(system, weather, problem, solution)


def _known_states(weather: GridWeather, known: np.ndarray) -> Ints:
    """For each state of this chain, the nearest that the policy knows."""
    if np.array_equal(weather.states, known):
        return np.arange(len(known))
    if weather.counts is None:
        raise InputError(
            "the saved policy is for a chain with other loads or hours. Keep those as they were, "
            "or solve the changed scenario."
        )
    return locate(weather.states, known)


def _on_levels(table: Floats, grid: ChargeGrid) -> Floats:
    """From a table with an axis for each store to one by (state, level).

    In a store of another size, a unit of energy is worth what it was when the store was as full.
    """
    for place, (store, axis) in enumerate(zip(grid.stores, grid.axes, strict=True), 1):
        if (top := table.shape[place] - 1) == axis.top:
            continue
        if not top:
            raise InputError(
                f"the plan has built no storage.{store.name}, so its policy cannot run one. Solve "
                "the scenario again with those sizes."
            )
        levels = np.linspace(0, top, axis.top + 1)
        weights = np.maximum(1 - np.abs(np.arange(top + 1)[:, None] - levels), 0.0)
        along = np.moveaxis(table, place, -1)
        stretched = along[..., :1] + (along - along[..., :1]) @ weights * (axis.top / top)
        table = np.moveaxis(stretched, -1, place)
    return table[:, *grid.level_steps.T].reshape(len(table), grid.levels)


class RestoredPlan(GridPlan):
    """Nothing has been searched, so it has no bound."""

    def __init__(
        self, system: System, weather: GridWeather, problem: Problem, solution: Solution
    ) -> None:
        self.system, self.weather, self.problem, self.solution = system, weather, problem, solution
        self.method, self.bound = solution.method, Bound(-np.inf)
        self.states, self.lost_load_price = int(np.prod(problem.shape)), solution.multipliers[0]

    @cached_property
    def _best_run(self) -> GridPlan:
        return GridPlan(self.system, self.weather, Request())

    def _savings(self, sign: int) -> Rents:
        """A step more is run as well as it can be, and so must these sizes be, to compare."""
        return self._best_run._savings(sign)
