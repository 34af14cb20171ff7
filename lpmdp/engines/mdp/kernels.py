"""The compiled inner loops of value iteration.

Arrays of values are (state, level), with rows padded to a multiple of LANES. The states of hour 0
appear twice: at the top for this period, and at the bottom for the next. So one pass over the
states, from last to first, goes back a whole period.

Expected values are copied into `fenced`, where every row of levels has margins of WALL. An action
is then a constant offset, the same at every level, and no loop has a branch. Indices are unsigned,
because the check for negative ones would keep the loops from being vectorised.
"""

from typing import NamedTuple

import numpy as np
from numba import uint64

from lpmdp.solver.jit import kernel
from lpmdp.system import Floats, Ints

LANES = 8
WALL = 1e300
FAST = {"nnan", "ninf", "nsz", "contract"}


class Layout(NamedTuple):
    pointers: Ints  # the chain in CSR form; each row's length is a multiple of four
    targets: Ints
    probabilities: Floats
    row_starts: Ints  # where each row of levels lies in `fenced`
    row_length: int
    offsets: Ints  # where each action leads in `fenced`
    fenced_length: int


@kernel(fastmath=FAST, inline="always")
def _expect(layout: Layout, values: Floats, state: int, total: Floats) -> None:
    targets, probabilities = layout.targets, layout.probabilities
    for i in range(len(total)):
        total[i] = 0.0
    for k in range(layout.pointers[state], layout.pointers[state + 1], 4):
        p, q = probabilities[k], probabilities[k + 1]
        r, s = probabilities[k + 2], probabilities[k + 3]
        a, b = uint64(targets[k]), uint64(targets[k + 1])
        c, d = uint64(targets[k + 2]), uint64(targets[k + 3])
        for i in range(len(total)):
            total[i] += p * values[a, i] + q * values[b, i] + r * values[c, i] + s * values[d, i]


@kernel(fastmath=FAST, inline="always")
def _fence(layout: Layout, total: Floats, fenced: Floats) -> None:
    length = uint64(layout.row_length)
    for row in range(len(layout.row_starts)):
        source, target = uint64(row) * length, uint64(layout.row_starts[row])
        for i in range(length):
            fenced[target + i] = total[source + i]


@kernel(fastmath=FAST)
def back_up(layout: Layout, cost: Floats, values: Floats, expected: Floats) -> None:
    """Apply the Bellman operator to each state, from the last to the first, in place.

    `expected` has the values of ending each hour where those are known, and no rows otherwise.
    """
    total, fenced = np.empty(values.shape[1]), np.full(layout.fenced_length, WALL)
    best = np.empty(-(-layout.row_length // LANES) * LANES)
    offsets, last, length = layout.offsets, len(layout.offsets) - 1, uint64(layout.row_length)
    for state in range(len(cost) - 1, -1, -1):
        if len(expected):
            _fence(layout, expected[state], fenced)
        else:
            _expect(layout, values, state, total)
            _fence(layout, total, fenced)
        for row in range(len(layout.row_starts)):
            start = layout.row_starts[row]
            for i in range(len(best)):
                best[i] = WALL
            for k in range(0, last + 1, 4):  # four actions for each write of `best`
                k1, k2, k3 = min(k + 1, last), min(k + 2, last), min(k + 3, last)
                p, q, r, s = cost[state, k], cost[state, k1], cost[state, k2], cost[state, k3]
                a, b = uint64(start + offsets[k]), uint64(start + offsets[k1])
                c, d = uint64(start + offsets[k2]), uint64(start + offsets[k3])
                for i in range(uint64(len(best))):
                    one = min(p + fenced[a + i], q + fenced[b + i])
                    other = min(r + fenced[c + i], s + fenced[d + i])
                    best[i] = min(best[i], min(one, other))
            for i in range(length):
                values[state, uint64(row) * length + i] = best[i]


@kernel(fastmath=FAST)
def choose(
    layout: Layout, cost: Floats, values: Floats, expected: Floats, preference: Ints, tie: float
) -> Ints:
    """By (state, level): the first action in `preference[state]` within `tie` of the best.

    The `values` are those that `back_up` has left, with the same `expected`.
    """
    total, fenced = np.empty(values.shape[1]), np.full(layout.fenced_length, WALL)
    length = uint64(layout.row_length)
    policy = np.zeros((len(cost), len(layout.row_starts) * layout.row_length), np.int64)
    for state in range(len(cost)):
        if len(expected):
            _fence(layout, expected[state], fenced)
        else:
            _expect(layout, values, state, total)
            _fence(layout, total, fenced)
        for row in range(len(layout.row_starts)):
            here = uint64(row) * length
            for rank in range(preference.shape[1] - 1, -1, -1):
                action = preference[state, rank]
                now = cost[state, action] - tie
                there = uint64(layout.row_starts[row] + layout.offsets[action])
                for i in range(length):
                    if now + fenced[there + i] <= values[state, here + i]:
                        policy[state, here + i] = action
    return policy


@kernel(fastmath=FAST)
def push_forward(layout: Layout, destination: Ints, mass: Floats) -> None:
    """Carry the mass of hour 0 through a period; `destination` is the level after the action."""
    moved = np.empty(mass.shape[1])
    for state in range(len(destination)):
        for i in range(len(moved)):
            moved[i] = 0.0
        for level in range(destination.shape[1]):
            moved[uint64(destination[state, level])] += mass[state, level]
        for k in range(layout.pointers[state], layout.pointers[state + 1]):
            probability, target = layout.probabilities[k], uint64(layout.targets[k])
            for i in range(len(moved)):
                mass[target, i] += probability * moved[i]
