"""Run a policy over a drawn path: a third opinion on the gain.

It takes from the solution only what to do. What that draws from the grid, what it costs and what
the stores then hold are worked out here from the scenario's numbers, and not by `System`.

The cost's standard error comes from the relative values. The sample would miss the rare shortages
that cause most of the variance.
"""

from dataclasses import dataclass

import numpy as np

from lpmdp.engines.mdp.problem import Problem, Solution
from lpmdp.solver.jit import kernel
from lpmdp.system import Floats, Ints
from lpmdp.uncertainty.draw import draw_states

BATCHES = 50
# Amounts that differ by less than this share are equal but for rounding.
ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Equipment:
    """Two arrays by plant, in any order, and seven by store. Costs are per unit and hour."""

    capacity: Floats
    variable_cost: Floats
    value_of_lost_load: float
    energy: Floats
    charge_power: Floats
    discharge_power: Floats
    charge_efficiency: Floats
    discharge_efficiency: Floats
    charge_cost: Floats
    discharge_cost: Floats


@dataclass(frozen=True, eq=False)
class Balance:
    """An hour's energy balance, by (state, action). `breaks` marks what no operator may do."""

    load: Floats
    cost: Floats
    unserved: Floats
    breaks: np.ndarray

    @classmethod
    def of(cls, equipment: Equipment, net_load: Floats, move: Floats) -> "Balance":
        """`move` is the change of charge, by (action, store)."""
        entering = np.maximum(move, 0.0)
        delivered = np.maximum(-move, 0.0) * equipment.discharge_efficiency
        drawn = (entering / equipment.charge_efficiency - delivered).sum(axis=1)
        load = net_load[:, None] + drawn
        left = np.maximum(load, 0.0)
        cost = entering @ equipment.charge_cost + delivered @ equipment.discharge_cost
        for plant in np.argsort(equipment.variable_cost):
            output = np.minimum(left, equipment.capacity[plant])
            cost, left = cost + equipment.variable_cost[plant] * output, left - output
        unserved = np.where(left > ROUNDING * np.abs(net_load).max(), left, 0.0)
        too_fast = (entering > equipment.charge_power * (1 + ROUNDING)) | (
            delivered > equipment.discharge_power * (1 + ROUNDING)
        )
        breaks = too_fast.any(axis=1) | ((unserved > 0) & entering.any(axis=1))
        return cls(load, cost + equipment.value_of_lost_load * unserved, unserved, breaks)


@dataclass(frozen=True, eq=False)
class Path:
    """The state and action of each hour, and how often a store ended one too full or overdrawn."""

    state: Ints
    action: Ints
    out_of_range: int

    def batch_means(self, table: np.ndarray) -> Floats:
        """Of a (state, action) table, over equal stretches of the path."""
        pieces = zip(*(np.array_split(a, BATCHES) for a in (self.state, self.action)), strict=True)
        return np.array([table[state, action].mean() for state, action in pieces])


def simulate(problem: Problem, solution: Solution, energy: Floats, hours: int, seed: int) -> Path:
    """`energy` is what each store may hold."""
    random, grid, visited = np.random.default_rng(seed), problem.grid, solution.occupation
    restarts = random.random(hours) >= problem.discount
    states = draw_states(problem.chain, hours, random, restarts)
    # Where the occupation measure has several actions in one state, dice choose among them.
    places = visited.state * grid.levels + visited.level
    order = np.argsort(places, kind="stable")
    firsts = np.searchsorted(places[order], np.arange(solution.policy.size + 1))
    choices = firsts, visited.action[order], visited.weight[order], random.random(hours)
    steps = np.array([store.step for store in grid.stores], dtype=float)
    stores = grid.move.astype(float), energy, steps, grid.stride
    return Path(states, *_follow(states, restarts, solution.policy, *choices, *stores))


def standard_error(problem: Problem, solution: Solution, hours: int) -> float:
    """That of the mean cost of an hour, with the caps priced in.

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
    policy: Ints,
    firsts: Ints,
    mixed: Ints,
    weights: Floats,
    dice: Floats,
    moves: Floats,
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
        level = min(level, policy.shape[1] - 1)
        actions[hour] = policy[states[hour], level]
        place = states[hour] * policy.shape[1] + level
        if firsts[place + 1] - firsts[place] > 1:
            shares = np.cumsum(weights[firsts[place] : firsts[place + 1]])
            actions[hour] = mixed[firsts[place] + np.searchsorted(shares, dice[hour] * shares[-1])]
        for store in range(len(charge)):
            wanted = charge[store] + moves[actions[hour], store]
            charge[store] = min(max(wanted, 0.0), energy[store])
            out_of_range += abs(charge[store] - wanted) > 1e-6 * steps[store]
    return actions, out_of_range
