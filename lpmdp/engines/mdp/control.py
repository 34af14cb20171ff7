"""Run the stores over real loads, one hour at a time, by the values of stored energy.

Real loads lie off the grid, so the charge does too, and its value is interpolated. The moves tried
are those where each store is idle, at a limit or on a grid level, or where one store brings the
load exactly to a plant's capacity. For one store, the best of all moves is always among them.

Under a reliability standard the values are not enough: the policy meets its cap by mixing moves
that are equally good at the cap's price. So an hour whose load and charge lie on the grid takes the
policy's own move, by its own dice.
"""

from typing import NamedTuple

import numpy as np

from lpmdp.engines.mdp.iteration import TIE
from lpmdp.engines.mdp.problem import Problem, Solution
from lpmdp.solver.jit import kernel
from lpmdp.system import ROUNDING, Floats, Ints


class Stores(NamedTuple):
    """Each field has one entry for each store."""

    energy: Floats
    most_in: Floats
    most_out: Floats
    charge_efficiency: Floats
    discharge_efficiency: Floats
    charge_cost: Floats
    discharge_cost: Floats
    step: Floats
    stride: Ints


class Lottery(NamedTuple):
    """A policy that may randomise. In CSR form, by state * levels + level: its weighted actions."""

    usual: Ints  # The action by (state, level), where it has no choice of several.
    pointers: Ints
    actions: Ints
    weights: Floats
    move: Floats  # By (action, store).

    @classmethod
    def of(cls, problem: Problem, solution: Solution) -> "Lottery":
        visited, policy = solution.occupation, solution.policy
        places = visited.state * problem.grid.levels + visited.level
        order, move = np.argsort(places, kind="stable"), problem.grid.move.astype(float)
        pointers = np.cumsum(np.bincount(places + 1, minlength=policy.size + 1))
        return cls(policy, pointers, visited.action[order], visited.weight[order], move)


@kernel(inline="always")
def drawn_action(policy: Lottery, state: int, level: int, die: float) -> int:
    place = state * policy.usual.shape[1] + level
    first, stop = policy.pointers[place], policy.pointers[place + 1]
    if stop - first < 2:
        return int(policy.usual[state, level])
    shares = np.cumsum(policy.weights[first:stop])
    return int(policy.actions[first + np.searchsorted(shares, die * shares[-1])])


def follow_values(
    problem: Problem, solution: Solution, states: Ints, load: Floats, start: Floats, seed: int
) -> Floats:
    """The moves by (hour, store), from the charges `start`. Hour t sees nothing after t."""
    # The dice have their own stream, so they are independent of a path with this seed.
    dice = np.random.default_rng(seed).spawn(1)[0].random(len(load))
    on_grid = np.isclose(load, problem.chain.load[states], rtol=ROUNDING / 100, atol=0)
    policy = Lottery.of(problem, solution), on_grid & np.isfinite(problem.caps).any(), dice
    curve = problem.priced(solution.multipliers).curve
    later = np.ascontiguousarray(problem.later(solution.values))
    costs = curve.thresholds, curve.weights, float(curve.outage_cost)
    tie = TIE * solution.gain
    return _follow(_stores(problem), *policy, *costs, later, states, load, start.copy(), tie)


def keep_full(problem: Problem, load: Floats, start: Floats) -> Floats:
    """The moves of the plain rule: charge from any spare plant, discharge only in shortage."""
    return _keep_full(_stores(problem), load - problem.curve.thresholds[-1], start.copy())


def _stores(problem: Problem) -> Stores:
    rows = [
        (
            axis.top * store.step,
            store.limit("charge_power"),
            store.limit("discharge_power") / store.discharge_efficiency,
            store.charge_efficiency,
            store.discharge_efficiency,
            *store.variable_cost(np.array([1.0, -1.0])),
            store.step,
        )
        for store, axis in zip(problem.grid.stores, problem.grid.axes, strict=True)
    ]
    columns = np.array(rows, dtype=float).reshape(-1, 8).T.copy()
    return Stores._make([*columns, problem.grid.stride])


@kernel
def _keep_full(stores: Stores, shortage: Floats, held: Floats) -> Floats:
    moves = np.zeros((len(shortage), len(held)))
    for hour in range(len(shortage)):
        spare = -shortage[hour]
        for m in range(len(held)):
            move = _move_for(stores, m, held[m], spare)
            spare -= _draw(stores, m, move)
            held[m] += move
            moves[hour, m] = move
    return moves


@kernel
def _follow(
    stores: Stores,
    policy: Lottery,
    by_dice: np.ndarray,
    dice: Floats,
    thresholds: Floats,
    weights: Floats,
    outage_cost: float,
    later: Floats,
    states: Ints,
    load: Floats,
    held: Floats,
    tie: float,
) -> Floats:
    count = len(held)
    moves, trial, sizes = np.zeros((len(load), count)), np.zeros(count), np.zeros(count, np.int64)
    most = 0
    for m in range(count):
        reach = min(stores.most_in[m] + stores.most_out[m], stores.energy[m])
        most = max(most, int(reach / stores.step[m]) + 6)
    options = np.zeros((count, most))
    for hour in range(len(load)):
        level = _level(stores, held) if by_dice[hour] else -1
        if level >= 0:
            moves[hour] = policy.move[drawn_action(policy, states[hour], level, dice[hour])]
            for m in range(count):
                held[m] = np.rint((held[m] + moves[hour, m]) / stores.step[m]) * stores.step[m]
            continue
        for m in range(count):
            sizes[m] = _list_options(stores, m, held[m], options[m])
        best = np.inf
        for balancer in range(-1, count):
            trials = 1
            for m in range(count):
                trials *= len(thresholds) if m == balancer else sizes[m]
            for code in range(trials):
                served, cost = load[hour], 0.0
                for m in range(count):
                    if m != balancer:
                        trial[m], code = options[m, code % sizes[m]], code // sizes[m]
                        served += _draw(stores, m, trial[m])
                if balancer >= 0:
                    wanted = thresholds[code] - served
                    trial[balancer] = _move_for(stores, balancer, held[balancer], wanted)
                    served += _draw(stores, balancer, trial[balancer])
                for j in range(len(thresholds)):
                    cost += weights[j] * max(served - thresholds[j], 0.0)
                lost = max(served - thresholds[-1], 0.0)
                if lost > ROUNDING * thresholds[-1]:
                    if count and trial.max() > 0:
                        continue  # no store charges in an hour that loses load
                    cost += outage_cost
                for m in range(count):
                    rate = stores.charge_cost[m] if trial[m] > 0 else stores.discharge_cost[m]
                    cost += rate * abs(trial[m])
                    # The rule for ties, as weights that are too small to matter otherwise.
                    rank = 100 * lost - 10 * min(served, 0.0) + abs(trial[m])
                    cost += tie * rank / stores.step[m]
                cost += _interpolate(stores, later, states[hour], held, trial)
                if cost < best:
                    best = cost
                    for m in range(count):
                        moves[hour, m] = trial[m]
        for m in range(count):
            held[m] = min(max(held[m] + moves[hour, m], 0.0), stores.energy[m])
    return moves


@kernel
def _level(stores: Stores, held: Floats) -> int:
    """The level of these charges, or -1 if one lies off the grid."""
    level = 0
    for m in range(len(held)):
        steps = held[m] / stores.step[m]
        if abs(steps - round(steps)) > 1e-9:
            return -1
        level += round(steps) * stores.stride[m]
    return level


@kernel(inline="always")
def _list_options(stores: Stores, m: int, held: float, options: Floats) -> int:
    low, high = _move_for(stores, m, held, -np.inf), _move_for(stores, m, held, np.inf)
    options[0], options[1], options[2] = 0.0, low, high
    size, step = 3, stores.step[m]
    for level in range(int((held + low) / step) + 1, int(np.ceil((held + high) / step))):
        options[size] = level * step - held
        size += 1
    return size


@kernel(inline="always")
def _move_for(stores: Stores, m: int, held: float, draw: float) -> float:
    """The possible move that comes closest to taking `draw` from the grid."""
    if draw > 0:
        return min(draw * stores.charge_efficiency[m], stores.most_in[m], stores.energy[m] - held)
    return max(draw / stores.discharge_efficiency[m], -stores.most_out[m], -held)


@kernel(inline="always")
def _draw(stores: Stores, m: int, move: float) -> float:
    return move / stores.charge_efficiency[m] if move > 0 else move * stores.discharge_efficiency[m]


@kernel(inline="always")
def _interpolate(stores: Stores, later: Floats, state: int, held: Floats, move: Floats) -> float:
    value = 0.0
    for corner in range(1 << len(held)):
        level, weight = 0, 1.0
        for m in range(len(held)):
            steps = (held[m] + move[m]) / stores.step[m]
            below, upper = int(steps + 1e-9), corner >> m & 1
            part = steps - below if steps - below > 1e-9 else 0.0
            weight *= part if upper else 1 - part
            level += (below + upper) * stores.stride[m]
        if weight > 0:
            value += weight * later[state, level]
    return value
