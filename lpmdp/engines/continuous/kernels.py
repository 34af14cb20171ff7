"""The compiled passes over one period: values backwards, and probability forwards.

A table has a row for each point in the period and a column for each *node*, one of the equally
spaced states of charge, and one spare. A row leads only to later rows. The opening rows appear
again at the bottom, for the next period. A row is one of two kinds:

- In a *transition* row the chain moves on, and the charge stays.
- In a *decision* row the operator sees one outcome, with its convex cost of each move, and moves.

The value of the charge that is left is convex too. So a piece of the cost curve is worth taking up
to its *frontier*, the node where the value of stored energy falls to the piece's slope. The nodes
thus fall into runs: those that stop at a frontier, and those whose move is one corner of the curve.
Each run is a loop without a branch. Its indices are unsigned, so that it is vectorised.
"""

from typing import NamedTuple

import numpy as np
from numba import njit, uint64

from lpmdp.simulation.merit_order import Curves
from lpmdp.solver.jit import kernel
from lpmdp.system import Floats, Ints

FAST = {"nnan", "ninf", "nsz", "contract", "reassoc"}


class Transitions(NamedTuple):
    """By row, in CSR form. The probabilities include the discount."""

    pointers: Ints
    targets: Ints
    probabilities: Floats


class Outcomes(NamedTuple):
    """By row, in CSR form: the cost curve that is seen, and the row that follows the move."""

    pointers: Ints
    targets: Ints
    probabilities: Floats
    curves: Ints


class Stages(NamedTuple):
    """`retention` is the share of the charge that is left as a decision row opens."""

    transitions: Transitions
    outcomes: Outcomes
    curves: Curves
    energy: float
    retention: float


@njit(fastmath=FAST, inline="always")
def _find_frontiers(
    values: Floats, row: int, thresholds: Floats, width: float, found: Ints
) -> None:
    node, top = 0, values.shape[1] - 2
    for piece in range(len(thresholds) - 1, -1, -1):
        while node < top and values[row, node] - values[row, node + 1] > thresholds[piece] * width:
            node += 1
        found[row, piece] = node


@kernel(fastmath=FAST)
def frontiers_of(stages: Stages, values: Floats) -> Ints:
    """Those that `back_up` would find, for values that are given."""
    thresholds, width = stages.curves.thresholds, stages.energy / (values.shape[1] - 2)
    found = np.zeros((len(values), len(thresholds)), np.int32)
    for row in range(len(values)):
        _find_frontiers(values, row, thresholds, width, found)
    return found


@njit(fastmath=FAST, inline="always")
def _count_to_frontier(values: Floats, row: int, fall: float) -> int:
    """Values are convex, so the frontier is the number of intervals that fall by more."""
    count = 0
    for i in range(uint64(values.shape[1] - 2)):
        count += values[row, i] - values[row, i + uint64(1)] > fall
    return count


@kernel(fastmath=FAST)
def back_up(stages: Stages, values: Floats, frontiers: Ints) -> None:
    """Work out `values`, and the `frontiers` of each row that follows a move, from the bottom.

    Prices give each curve slopes of its own, too many for a table. If `frontiers` has no rows,
    each is found when it is needed, and only the thresholds within a curve must not fall.
    """
    transitions, outcomes, curves, energy, retention = stages
    top = values.shape[1] - 2
    width, total = energy / top, np.zeros(top + 2)
    per_width, known = top / energy, np.zeros(len(values), np.bool_)
    for row in range(len(transitions.pointers) - 2, -1, -1):
        for i in range(top + 1):
            total[i] = 0.0
        last = transitions.pointers[row + 1] - 1
        for k in range(transitions.pointers[row], last + 1, 2):  # two for each write of `total`
            p, q = transitions.probabilities[k], transitions.probabilities[min(k + 1, last)]
            a, b = uint64(transitions.targets[k]), uint64(transitions.targets[min(k + 1, last)])
            q *= k < last
            for i in range(uint64(top + 1)):
                total[i] += p * values[a, i] + q * values[b, i]

        for k in range(outcomes.pointers[row], outcomes.pointers[row + 1]):
            p, after, stop = outcomes.probabilities[k], uint64(outcomes.targets[k]), top + 1
            if len(frontiers) and not known[after]:
                known[after] = True
                _find_frontiers(values, after, curves.thresholds, width, frontiers)
            corner = curves.pointers[outcomes.curves[k]]
            while stop > 0:
                move, piece = curves.moves[corner] * per_width, curves.pieces[corner]
                whole, cost = int(np.floor(move)), p * curves.costs[corner]
                if piece < 0:
                    frontier = whole
                elif len(frontiers):
                    frontier = frontiers[after, piece]
                else:
                    frontier = _count_to_frontier(values, after, curves.thresholds[piece] * width)
                first = min(max(frontier - whole, 0), stop)
                upper = p * (move - whole)
                lower, to, at = p - upper, uint64(first + whole), uint64(first)
                for i in range(uint64(stop - first)):
                    total[at + i] += (
                        cost
                        + lower * values[after, to + i]
                        + upper * values[after, to + i + uint64(1)]
                    )
                if first == 0:
                    break
                corner += 1
                stop = min(
                    max(frontier - int(np.floor(curves.moves[corner] * per_width)), 0), first
                )
                slope = p * curves.slopes[piece] * width
                cost += p * values[after, frontier] + slope * (frontier - move)
                for node in range(stop, first):
                    total[uint64(node)] += cost - slope * node

        if retention < 1 and outcomes.pointers[row + 1] > outcomes.pointers[row]:
            for i in range(top + 1):
                below = int(i * retention)
                values[row, i] = total[below] + (i * retention - below) * (
                    total[below + 1] - total[below]
                )
        else:
            for i in range(top + 1):
                values[row, i] = total[i]
        values[row, top + 1] = 2 * values[row, top] - values[row, top - 1]


@kernel(fastmath=FAST)
def push_forward(
    stages: Stages, values: Floats, frontiers: Ints, mass: Floats, usage: Floats
) -> None:
    """Carry the `mass` of the opening rows to the bottom; the other rows must hold zeros.

    If `usage` has rows, each corner's gets four sums: the mass that moves to the corner, that times
    the value of stored energy, the mass that stops on the piece after it, and that times its move.
    """
    transitions, outcomes, curves, energy, retention = stages
    top = values.shape[1] - 2
    width, per_width, held = energy / top, top / energy, np.zeros(top + 2)
    for row in range(len(transitions.pointers) - 1):
        if retention < 1 and outcomes.pointers[row + 1] > outcomes.pointers[row]:
            held[:] = 0.0
            for i in range(top + 1):
                below = int(i * retention)
                held[below] += (below + 1 - i * retention) * mass[row, i]
                held[below + 1] += (i * retention - below) * mass[row, i]
        else:
            for i in range(top + 1):
                held[i] = mass[row, i]
        for k in range(transitions.pointers[row], transitions.pointers[row + 1]):
            p, target = transitions.probabilities[k], uint64(transitions.targets[k])
            for i in range(uint64(top + 1)):
                mass[target, i] += p * held[i]

        for k in range(outcomes.pointers[row], outcomes.pointers[row + 1]):
            p, after, stop = outcomes.probabilities[k], uint64(outcomes.targets[k]), top + 1
            corner = curves.pointers[outcomes.curves[k]]
            while stop > 0:
                move, piece = curves.moves[corner] * per_width, curves.pieces[corner]
                whole = int(np.floor(move))
                frontier = frontiers[after, piece] if piece >= 0 else whole
                first = min(max(frontier - whole, 0), stop)
                upper = p * (move - whole)
                lower, to, at = p - upper, uint64(first + whole), uint64(first)
                for i in range(uint64(stop - first)):
                    mass[after, to + i] += lower * held[at + i]
                if upper > 0:
                    for i in range(uint64(stop - first)):
                        mass[after, to + i + uint64(1)] += upper * held[at + i]
                if len(usage):
                    moved = worth = 0.0
                    for i in range(uint64(stop - first)):
                        moved += held[at + i]
                        worth += held[at + i] * (
                            values[after, to + i] - values[after, to + i + uint64(1)]
                        )
                    usage[corner, 0] += p * moved
                    usage[corner, 1] += p * worth * per_width
                if first == 0:
                    break
                stop = frontier - int(np.floor(curves.moves[corner + 1] * per_width))
                stop = min(max(stop, 0), first)
                stopped = distance = 0.0
                for node in range(stop, first):
                    stopped += held[uint64(node)]
                    distance += held[uint64(node)] * (frontier - node)
                mass[after, frontier] += p * stopped
                if len(usage):
                    usage[corner, 2] += p * stopped
                    usage[corner, 3] += p * distance * width
                corner += 1


@kernel
def decide(
    stages: Stages, values: Floats, frontiers: Ints, outcomes: Ints, nodes: Ints
) -> tuple[Floats, Floats, Floats]:
    """For each pair of an outcome and a node: the move, its cost, and the value of energy."""
    curves, top = stages.curves, values.shape[1] - 2
    width, per_width = stages.energy / top, top / stages.energy
    moves, costs, worth = np.empty(len(nodes)), np.empty(len(nodes)), np.empty(len(nodes))
    for n in range(len(nodes)):
        node, after = nodes[n], stages.outcomes.targets[outcomes[n]]
        corner, least = curves.pointers[stages.outcomes.curves[outcomes[n]]], -np.inf
        while True:
            piece = curves.pieces[corner]
            to = node + int(np.floor(curves.moves[corner] * per_width))
            moves[n], costs[n] = curves.moves[corner], curves.costs[corner]
            if piece < 0 or to >= frontiers[after, piece]:
                worth[n] = max((values[after, to] - values[after, to + 1]) * per_width, least)
                worth[n] = worth[n] if piece < 0 else min(worth[n], curves.slopes[piece])
                break
            frontier, least = frontiers[after, piece], curves.slopes[piece]
            if node + int(np.floor(curves.moves[corner + 1] * per_width)) >= frontier:
                moves[n], worth[n] = (frontier - node) * width, least
                costs[n] += least * (moves[n] - curves.moves[corner])
                break
            corner += 1
    return moves, costs, worth
