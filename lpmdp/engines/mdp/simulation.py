"""Run a policy over a drawn path: a third opinion on the gain."""

import numpy as np

from lpmdp.chain.draw import draw_states
from lpmdp.engines.mdp.problem import Problem, Solution
from lpmdp.solver.jit import kernel
from lpmdp.system import Floats, Ints


def simulate(problem: Problem, solution: Solution, hours: int, seed: int) -> tuple[float, float]:
    """The mean cost of an hour, and the standard error that theory gives it."""
    random = np.random.default_rng(seed)
    restarts = random.random(hours) >= problem.discount
    states = draw_states(problem.chain, hours, random, restarts)
    visited = solution.occupation
    # Where the occupation measure has several actions in one state, dice choose among them.
    places = visited.state * problem.grid.levels + visited.level
    order = np.argsort(places, kind="stable")
    firsts = np.searchsorted(places[order], np.arange(solution.policy.size + 1))
    choices = firsts, visited.action[order], visited.weight[order]
    actions = _follow(
        states, restarts, solution.policy, problem.grid.shift, *choices, random.random(hours)
    )
    # With the caps priced in, the cost has the same mean, and the variance that the values imply.
    binding = solution.multipliers > 0
    allowance = solution.multipliers[binding] @ problem.shortfalls(visited)[binding]
    mean = problem.priced(solution.multipliers).cost[states, actions].mean() - allowance
    return float(mean), standard_error(problem, solution, hours)


def standard_error(problem: Problem, solution: Solution, hours: int) -> float:
    """Summed over a path, cost less gain is a martingale in the values, plus a term from each end.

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
    policy: Ints,
    shift: Ints,
    firsts: Ints,
    mixed: Ints,
    weights: Floats,
    dice: Floats,
) -> Ints:
    actions, level = np.empty(len(states), dtype=np.int64), 0
    for hour in range(len(states)):
        level *= not restarts[hour]
        actions[hour] = policy[states[hour], level]
        place = states[hour] * policy.shape[1] + level
        if firsts[place + 1] - firsts[place] > 1:
            shares = np.cumsum(weights[firsts[place] : firsts[place + 1]])
            actions[hour] = mixed[firsts[place] + np.searchsorted(shares, dice[hour] * shares[-1])]
        level += shift[actions[hour]]
    return actions
