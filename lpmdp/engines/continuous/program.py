"""The occupation-measure LP on the nodes, as a Pyomo model. `check` solves it from cold.

    minimise           sum of cost[outcome, move] * occupation[outcome, node, move]
    outcome_is_drawn   sum over moves of occupation = probability[outcome] * its row's share,
                       after the standing loss
    flow_conservation  share[row, node] = what transitions and moves bring there
    normalisation      sum over nodes of share[opening row] = how often the chain is there

The moves of an outcome are the corners of its cost curve, and those that end on a node. A move that
ends between two nodes brings each of them a part of its share.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.core as pyo

from lpmdp.engines.continuous.problem import Problem
from lpmdp.solver.compiled import CompiledModel, collector_paused
from lpmdp.system import Floats

MAX_VARIABLES = 40_000


def program_size(problem: Problem, intervals: int) -> int:
    """About how many variables the LP has."""
    curves, outcomes = problem.stages.curves, problem.stages.outcomes
    reach = curves.moves[curves.pointers[1:] - 1] - curves.moves[curves.pointers[:-1]]
    moves = np.diff(curves.pointers) + np.minimum(reach / problem.stages.energy, 1) * intervals
    return int((intervals + 1) * moves[outcomes.curves].sum())


def operating_cost(problem: Problem, intervals: int) -> float:
    """The operating cost of a year, from the LP alone."""
    # HiGHS's tolerances are absolute, so shares and costs are scaled to be near one.
    mass, money = len(problem.start) * (intervals + 1.0), float(problem.idle_cost.mean()) or 1.0
    with collector_paused():
        solver = CompiledModel(build(problem, intervals, mass, money)).solver()
    solver.set({"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9})
    year = problem.system.hours_per_year
    return solver.solve().objective * money / mass * year / problem.weight


def build(problem: Problem, intervals: int, mass: float = 1.0, money: float = 1.0) -> Any:
    """The shares of the opening rows sum to `mass`, and costs are in units of `money`."""
    transitions, outcomes, _, _, retention = problem.stages
    model = pyo.ConcreteModel()
    model.rows, model.nodes = pyo.RangeSet(0, problem.rows - 1), pyo.RangeSet(0, intervals)
    model.opening_rows = pyo.RangeSet(0, len(problem.start) - 1)
    model.outcomes = pyo.RangeSet(0, len(outcomes.curves) - 1)
    costs = {
        (outcome, node, move): cost / money
        for outcome in model.outcomes
        for move, cost in _moves(problem, outcomes.curves[outcome], intervals)
        for node in model.nodes
        if 0 <= node + move <= intervals
    }
    model.choices = pyo.Set(initialize=list(costs), dimen=3)
    model.occupation = pyo.Var(model.choices, domain=pyo.NonNegativeReals)
    model.share = pyo.Var(model.rows, model.nodes, domain=pyo.NonNegativeReals)

    chosen, arriving, kept = defaultdict(list), defaultdict(list), defaultdict(list)
    for (outcome, node, move), share in model.occupation.items():
        chosen[outcome, node].append(share)
        for end, part in _lottery(node + move):
            arriving[outcomes.targets[outcome] % problem.rows, end].append(part * share)
    for (row, node), share in model.share.items():
        for k in range(transitions.pointers[row], transitions.pointers[row + 1]):
            target = transitions.targets[k] % problem.rows
            arriving[target, node].append(float(transitions.probabilities[k]) * share)
        for end, part in _lottery(retention * node):
            kept[row, end].append(part * share)
    start: Floats = mass * np.pad(problem.start, (0, problem.rows))

    model.cost = pyo.Objective(expr=pyo.quicksum(costs[k] * x for k, x in model.occupation.items()))

    @model.Constraint(model.outcomes, model.nodes)
    def outcome_is_drawn(_: Any, outcome: int, node: int) -> Any:
        there = pyo.quicksum(kept[problem.outcome_rows[outcome], node])
        return pyo.quicksum(chosen[outcome, node]) == float(outcomes.probabilities[outcome]) * there

    @model.Constraint(model.rows, model.nodes)
    def flow_conservation(_: Any, row: int, node: int) -> Any:
        restarts = float((1 - problem.discount) * start[row] * (node == 0))
        return model.share[row, node] == pyo.quicksum(arriving[row, node]) + restarts

    @model.Constraint(model.opening_rows)
    def normalisation(_: Any, row: int) -> Any:
        return pyo.quicksum(model.share[row, node] for node in model.nodes) == float(start[row])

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


def _lottery(place: float) -> list[tuple[int, float]]:
    below = math.floor(place)
    return [(below, below + 1 - place)] + [(below + 1, place - below)] * (place > below)
