"""Check a solution against the occupation LP on its nodes. Every answer passes through here.

This shares no code with the kernels. It tries every move that could be best, so it does not rely
on the values being convex either.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lpmdp.engines.continuous.kernels import Stages
from lpmdp.engines.continuous.problem import Solution
from lpmdp.errors import UnsettledError
from lpmdp.solver.jit import kernel
from lpmdp.system import Floats

MAX_GAP = 1e-6
MAX_RESIDUAL = 1e-7


@dataclass(frozen=True)
class Certificate:
    """A year's operating `cost` by the measure, its `lower` bound by the values, and the errors."""

    cost: float
    lower: float
    residual: float
    gap: float


def certify(solution: Solution) -> Certificate:
    problem, (idle, added, residual) = solution.problem, _primal(solution)
    cost, lower = idle + added, idle + dual_bound(solution)
    stages = problem.stages
    noise = 1e-12 * stages.energy * stages.curves.slopes.max()
    gap = max(abs(cost - lower) - noise, 0.0) / (max(cost, 1e-3 * idle) or 1.0)
    if not (gap <= MAX_GAP and residual <= MAX_RESIDUAL):
        raise UnsettledError(
            f"The solution is not proved optimal: an hour costs {cost:.9g}, its dual bound is "
            f"{lower:.9g}, and its flows are off balance by {residual:.1e}. Check the scenario for "
            "extreme numbers, or give it a step."
        )
    year = problem.system.hours_per_year
    return Certificate(year * cost, year * lower, residual, gap)


def _primal(solution: Solution) -> tuple[float, float, float]:
    """A mean hour's cost of no move, what the moves add to it, and the flow residual.

    That is the total violation of flow conservation, of the store's limits, and of the shares' sum.
    """
    problem, top = solution.problem, solution.intervals
    stages, mass = problem.stages, solution.mass[: problem.rows, :-1] / problem.weight
    arriving = np.zeros((len(solution.mass), top + 1))
    idle = added = outside = total = 0.0
    for part in solution.occupation_in_parts():
        place = part.node + part.move * top / stages.energy
        below = np.floor(place).clip(0, top - 1)
        cell = stages.outcomes.targets[part.curve] * (top + 1) + below.astype(np.int64)
        np.add.at(arriving.ravel(), cell, part.share * (below + 1 - place))
        np.add.at(arriving.ravel(), cell + 1, part.share * (place - below))
        idle += part.share @ problem.idle_cost[part.curve]
        added += part.share @ part.cost
        outside += part.share @ np.abs(place - place.clip(0, top))
        total += part.share.sum()
    pointers, targets, probabilities = stages.transitions
    chain = sparse.csr_array((probabilities, targets, pointers), (problem.rows, len(solution.mass)))
    arriving += chain.T @ mass
    arriving[: len(problem.start)] = arriving[problem.rows :]
    arriving[: len(problem.start), 0] += (1 - problem.discount) * problem.start / problem.weight
    imbalance = np.abs(arriving[: problem.rows] - mass).sum()
    return float(idle), float(added), float(imbalance + outside + abs(total - 1))


def dual_bound(solution: Solution) -> float:
    """The least that the store can add to the cost of a mean hour."""
    problem = solution.problem
    values = solution.values[:, :-1].copy()
    later = values[problem.rows :] = values[problem.rows :] - values[problem.rows :, :1]
    _bellman(problem.stages, values)
    return float(problem.start @ (values[: len(later)] - later).min(axis=1)) / problem.weight


@kernel(fastmath={"nnan", "nsz", "contract"})
def _bellman(stages: Stages, values: Floats) -> None:
    """The best move ends on a node, or is a corner of the cost curve."""
    transitions, outcomes, curves, energy, retention = stages
    top = values.shape[1] - 1
    nodes, best, total = np.arange(top + 1.0), np.empty(top + 1), np.empty(top + 1)
    for row in range(len(transitions.pointers) - 2, -1, -1):
        total[:] = 0.0
        for k in range(transitions.pointers[row], transitions.pointers[row + 1]):
            for node in range(top + 1):
                total[node] += transitions.probabilities[k] * values[transitions.targets[k], node]
        for k in range(outcomes.pointers[row], outcomes.pointers[row + 1]):
            later, curve = values[outcomes.targets[k]], outcomes.curves[k]
            best[:] = 1e300
            for corner in range(curves.pointers[curve], curves.pointers[curve + 1]):
                move, cost = curves.moves[corner] * top / energy, curves.costs[corner]
                _try(best, later, move, cost)
                if curves.pieces[corner] >= 0:
                    slope = curves.slopes[curves.pieces[corner]] * energy / top
                    end = min(curves.moves[corner + 1] * top / energy, top)
                    for whole in range(int(np.ceil(max(move, -top))), int(np.floor(end)) + 1):
                        _try(best, later, float(whole), cost + slope * (whole - move))
            for node in range(top + 1):
                total[node] += outcomes.probabilities[k] * best[node]
        if retention < 1 and outcomes.pointers[row + 1] > outcomes.pointers[row]:
            values[row] = np.interp(retention * nodes, nodes, total)
        else:
            values[row] = total


@kernel(fastmath={"nnan", "nsz", "contract"}, inline="always")
def _try(best: Floats, later: Floats, move: float, cost: float) -> None:
    below, above = int(np.floor(move)), int(np.ceil(move))
    first, stop, part = max(-below, 0), min(len(best) - above, len(best)), move - below
    to, low, high = best[first:], later[first + below :], later[first + above :]
    for i in range(stop - first):
        to[i] = min(to[i], cost + (1 - part) * low[i] + part * high[i])
