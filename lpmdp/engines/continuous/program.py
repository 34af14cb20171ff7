"""The LP of the MDP on the nodes, as a Pyomo model. `check` solves it from cold.

    maximise    the gain of a period
    best_move   after_draw[outcome, node] <= cost of the move + cost_to_go[next row, node + move]
    bellman     cost_to_go[row, node] + gain[row] <= the mean of what follows, after the loss

Only the opening rows have a gain. The duals of these rows are the occupation measure. The moves of
an outcome are the corners of its cost curve, and those that end on a node. Between two nodes,
values are interpolated.
"""

import math
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import pyomo.core as pyo

from lpmdp.engines.continuous.problem import Problem
from lpmdp.solver.compiled import CompiledModel, collector_paused

MAX_VARIABLES = 40_000


def program_size(problem: Problem, intervals: int) -> int:
    """About how many variables the occupation measure has, each of which is a row here."""
    curves, outcomes = problem.stages.curves, problem.stages.outcomes
    reach = curves.moves[curves.pointers[1:] - 1] - curves.moves[curves.pointers[:-1]]
    moves = np.diff(curves.pointers) + np.minimum(reach / problem.stages.energy, 1) * intervals
    return int((intervals + 1) * moves[outcomes.curves].sum())


def operating_cost(problem: Problem, intervals: int) -> float:
    """The operating cost of a year, from the LP alone."""
    # HiGHS's tolerances are absolute, so shares and costs are scaled to be near one.
    mass, money = len(problem.start) * (intervals + 1.0), float(problem.idle_cost.mean()) or 1.0
    with collector_paused():
        solver = CompiledModel(_build(problem, intervals, mass, money)).solver()
    solver.set({"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9})
    year = problem.system.hours_per_year
    return -solver.solve().objective * money / mass * year / problem.weight


def _build(problem: Problem, intervals: int, mass: float, money: float) -> Any:
    """The shares of the opening rows sum to `mass`, and costs are in units of `money`."""
    transitions, outcomes, _, _, retention = problem.stages
    model, nodes, opening = pyo.ConcreteModel(), range(intervals + 1), range(len(problem.start))
    model.cost_to_go = pyo.Var(range(problem.rows), nodes)
    model.after_draw = pyo.Var(range(len(outcomes.curves)), nodes)
    model.gain = pyo.Var(opening)
    # A discount acts as a probability of starting again, empty.
    gains = [model.gain[row] + (1 - problem.discount) * model.cost_to_go[row, 0] for row in opening]
    model.total = pyo.Objective(expr=(mass * problem.start) @ gains, sense=pyo.maximize)

    model.best_move = pyo.ConstraintList()
    for outcome, curve in enumerate(outcomes.curves):
        after = outcomes.targets[outcome] % problem.rows
        for (move, cost), node in product(_moves(problem, curve, intervals), nodes):
            if 0 <= node + move <= intervals:
                total = cost / money + _interpolated(model.cost_to_go, after, node + move)
                model.best_move.add(model.after_draw[outcome, node] <= total)

    @model.Constraint(range(problem.rows), nodes)
    def bellman(_: Any, row: int, node: int) -> Any:
        mean = 0.0
        for k in range(transitions.pointers[row], transitions.pointers[row + 1]):
            later = model.cost_to_go[transitions.targets[k] % problem.rows, node]
            mean += transitions.probabilities[k] * later
        for k in range(outcomes.pointers[row], outcomes.pointers[row + 1]):
            mean += outcomes.probabilities[k] * _interpolated(model.after_draw, k, retention * node)
        return model.cost_to_go[row, node] + (model.gain[row] if row in opening else 0.0) <= mean

    return model


def _moves(problem: Problem, curve: int, intervals: int) -> Iterator[tuple[float, float]]:
    """Each move that may be best, measured in intervals, with the cost of its hour."""
    curves = problem.stages.curves
    own = slice(curves.pointers[curve], curves.pointers[curve + 1])
    corners = curves.moves[own] * intervals / problem.stages.energy
    whole = np.arange(math.ceil(max(corners[0], -intervals)), min(corners[-1], intervals) + 1e-12)
    moves = np.union1d(corners, whole)
    costs = problem.idle_cost[curve] + np.interp(moves, corners, curves.costs[own])
    return zip(moves.tolist(), costs.tolist(), strict=True)


def _interpolated(table: Any, row: int, place: float) -> Any:
    below, part = math.floor(place), place % 1
    return (1 - part) * table[row, below] + part * table[row, math.ceil(place)]
