"""Run a policy's own table over a drawn path: a third opinion on the gain."""

from typing import NamedTuple

import numpy as np

from lpmdp.engines.mdp.control import Lottery, drawn_action
from lpmdp.engines.mdp.problem import Problem, Solution
from lpmdp.solver.jit import kernel
from lpmdp.system import Floats, Ints
from lpmdp.uncertainty.draw import draw_states


class Path(NamedTuple):
    """The state and action of each hour, and how often a store ended one too full or overdrawn."""

    state: Ints
    action: Ints
    out_of_range: int


def simulate(problem: Problem, solution: Solution, energy: Floats, hours: int, seed: int) -> Path:
    """`energy` is what each store may hold."""
    random, grid = np.random.default_rng(seed), problem.grid
    restarts = random.random(hours) >= problem.discount
    states = draw_states(problem.chain, hours, random, restarts)
    steps = np.array([store.step for store in grid.stores], dtype=float)
    policy, dice = Lottery.of(problem, solution), random.random(hours)
    return Path(states, *_follow(states, restarts, policy, dice, energy, steps, grid.stride))


def standard_error(problem: Problem, solution: Solution, hours: int) -> float:
    """The standard error of the mean cost of an hour, with the caps priced in.

    Summed over a path, cost less gain is a martingale in the values, plus a term from each end.
    The sample's own spread would miss the rare shortages that make up most of the variance.
    """
    values, visited = solution.values, solution.occupation
    surprise = problem.later(values**2) - problem.later(values) ** 2
    after = visited.level + problem.grid.shift[visited.action]
    variance = max(float(visited.weight @ surprise[visited.state, after]), 0.0)
    ends = (problem.start * values**2).sum()
    ends += visited.weight @ values[visited.state, visited.level] ** 2
    return float(np.sqrt(variance * hours + 2 * ends) / hours)


@kernel
def _follow(
    states: Ints,
    restarts: np.ndarray,
    policy: Lottery,
    dice: Floats,
    energy: Floats,
    steps: Floats,
    strides: Ints,
) -> tuple[Ints, int]:
    actions, charge, out_of_range = np.empty(len(states), dtype=np.int64), np.zeros(len(energy)), 0
    for hour in range(len(states)):
        level = 0
        for store in range(len(charge)):
            held = 0 if restarts[hour] else round(charge[store] / steps[store])
            charge[store], level = held * steps[store], level + held * strides[store]
        level = min(level, policy.usual.shape[1] - 1)
        actions[hour] = drawn_action(policy, states[hour], level, dice[hour])
        for store in range(len(charge)):
            wanted = charge[store] + policy.move[actions[hour], store]
            charge[store] = min(max(wanted, 0.0), energy[store])
            out_of_range += abs(charge[store] - wanted) > 1e-6 * steps[store]
    return actions, out_of_range
