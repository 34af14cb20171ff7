"""The passes of SDDP, on the cuts of the real stages in place of their LPs."""

from typing import NamedTuple

import numpy as np

from lpmdp.engines.cuts.simplex import FAST, Work, highest, minimise
from lpmdp.solver.jit import kernel
from lpmdp.stages.lp import Cuts
from lpmdp.system import Floats, Ints


class StageCuts(NamedTuple):
    """Planes under the cost of each real stage, of which `counts` are in use.

    Attributes:
        heights: By (stage, cut), at the present sizes.
        by_first: The slopes in the first levels, by (stage, store, cut).
        by_last: Those in the last levels and then the limited quantities, likewise.
        by_size: By (stage, cut, size).
        used: The last backward pass in which each cut mattered.
    """

    counts: Ints
    heights: Floats
    by_first: Floats
    by_last: Floats
    by_size: Floats
    used: Ints


@kernel(fastmath=FAST, _nrt=False)
def _at_levels(known: Floats, by_first: Floats, levels: Floats, heights: Floats) -> None:
    for i in range(len(heights)):
        heights[i] = known[i]
    for k in range(len(by_first)):
        level = levels[k]
        for i in range(len(heights)):
            heights[i] += by_first[k, i] * level


@kernel(fastmath=FAST)
def backward(
    outcomes: tuple[Ints, Ints, Ints],
    chances: Floats,
    cuts: StageCuts,
    later: Cuts,
    later_subgradients: Floats,
    discount: float,
    box: Floats,
    box_by_size: Floats,
    points: Floats,
    clock: int,
    work: Work,
) -> tuple[Floats, Floats, Floats]:
    """For some nodes, a cut at each of their `points`: each outcome's cost, and the mean of their
    slopes and subgradients. The costs and the `chances` are by (outcome of these nodes, point).

    The subgradients are the slopes in all else that the cost depends on: first the sizes, then the
    prices of the limits, then whatever the later subgradients have beyond those.
    """
    first, stage, after = outcomes
    (nodes, count, m), (_, d, room), sizes = points.shape, cuts.by_last.shape, cuts.by_size.shape[2]
    regimes, kept, width = later_subgradients.shape
    costs, slopes = np.empty(chances.shape), np.zeros((nodes, count, m))
    subgradients = np.zeros((nodes, count, width))
    mix, paid, space = np.zeros((count, regimes, kept)), np.zeros((count, 2, m)), np.zeros(room)
    basis, weight, point, slack = work.basis, work.weight, work.point, work.slack
    by_first, by_size, used = cuts.by_first, cuts.by_size, cuts.used
    for node in range(nodes):
        for outcome in range(first[node], first[node + 1]):
            w, r, own = stage[outcome], after[outcome], outcome - first[0]
            heights, by_last = space[: cuts.counts[w]], cuts.by_last[w]
            later_heights, later_slopes = later.heights[r], later.slopes[r]
            known, own_by_first, levels = cuts.heights[w], by_first[w], points[node]
            for k in range(m):
                point[k] = levels[0, k]
            for p in range(count):
                _at_levels(known, own_by_first, levels[p], heights)
                chance = chances[own, p]
                costs[own, p] = minimise(
                    heights, by_last, later_heights, later_slopes, discount, box, work, p > 0
                )
                for q in range(d + 2):
                    row, share = basis[q], chance * weight[q]
                    if row >= len(heights):
                        mix[p, r, row - len(heights)] += share
                    elif row >= 0 and share > 0:
                        used[w, row] = clock
                        for k in range(m):
                            slopes[node, p, k] += share * by_first[w, k, row]
                        for k in range(sizes):
                            subgradients[node, p, k] += share * by_size[w, row, k]
                for k in range(m):
                    paid[p, 0 if slack[k] > 0 else 1, k] += chance * slack[k]
                for k in range(m, d):
                    subgradients[node, p, sizes + k - m] += chance * point[k]
        for p in range(count):
            for r in range(regimes):
                for j in range(kept):
                    share, mix[p, r, j] = mix[p, r, j], 0.0
                    if share > 0:
                        for k in range(width):
                            subgradients[node, p, k] += share * later_subgradients[r, j, k]
            for side in range(2):
                for k in range(m):
                    share, paid[p, side, k] = paid[p, side, k], 0.0
                    for i in range(sizes):
                        subgradients[node, p, i] += share * box_by_size[side, k, i]
    return costs, slopes, subgradients


@kernel(fastmath=FAST)
def forward(
    stage: Ints,
    target: Ints,
    discount: Floats,
    starts: Floats,
    goes_on: Floats,
    cuts: StageCuts,
    values: Cuts,
    box: Floats,
    work: Work,
) -> tuple[Floats, Floats, Floats, Floats]:
    """Runs the policy through stages by (run, step). A run that `goes_on` starts as the last ends.

    It gives each step's first levels, its decision, its own cost, and that with all that follows.
    """
    (runs, steps), m, (_, d, room) = stage.shape, starts.shape[1], cuts.by_last.shape
    first, decided = np.empty((runs, steps, m)), np.empty((runs, steps, d))
    cost, total = np.empty((runs, steps)), np.empty((runs, steps))
    point, space = work.point, np.zeros(room)
    for run in range(runs):
        if not goes_on[run]:
            for k in range(d):
                point[k] = starts[run, k] if k < m else 0.0
        for step in range(steps):
            w, node, factor = stage[run, step], target[run, step], discount[run, step]
            heights = space[: cuts.counts[w]]
            for k in range(m):
                first[run, step, k] = point[k]
            _at_levels(cuts.heights[w], cuts.by_first[w], point, heights)
            later_heights, later_slopes = values.heights[node], values.slopes[node]
            total[run, step] = minimise(
                heights, cuts.by_last[w], later_heights, later_slopes, factor, box, work, step < 0
            )
            cost[run, step] = total[run, step] - factor * point[d + 1]
            for k in range(d):
                decided[run, step, k] = point[k]
    return first, decided, cost, total


@kernel(fastmath=FAST)
def evaluate(values: Cuts, node: Ints, levels: Floats) -> tuple[Floats, Ints]:
    """The value at each of these nodes and levels, and the cut that gives it."""
    found, cut = np.empty(len(node)), np.empty(len(node), np.int64)
    scan = np.empty(values.heights.shape[1])
    for i in range(len(node)):
        cut[i], found[i] = highest(values.heights[node[i]], values.slopes[node[i]], levels[i], scan)
    return found, cut


@kernel(fastmath=FAST)
def least_missed(values: Cuts, points: Floats, visits: Floats, count: int) -> Ints:
    """For each node, the points to give up: those where the other cuts lose the least.

    A loss counts as often as the policy `visits` that cut. The first point always stays.
    """
    nodes, kept = values.heights.shape
    dropped, loss = np.empty((nodes, count), np.int64), np.empty((kept, kept))
    nearest, is_kept = np.empty(kept, np.int64), np.empty(kept, np.bool_)
    for node in range(nodes):
        for i in range(kept):
            highest(values.heights[node], values.slopes[node], points[node, i], loss[i])
            own, loss[i, i] = loss[i, i], -1e200
            for j in range(kept):
                loss[i, j] = max(own - loss[i, j], 0.0)
            nearest[i], is_kept[i] = loss[i].argmin(), i > 0
        for n in range(count):
            out, least = 0, 1e300
            for i in range(kept):
                if is_kept[i] and loss[i, nearest[i]] * visits[node, i] < least:
                    out, least = i, loss[i, nearest[i]] * visits[node, i]
            dropped[node, n], is_kept[out] = out, False
            visits[node, nearest[out]] += visits[node, out]
            for i in range(kept):
                loss[i, out] = 1e200
                if nearest[i] == out:
                    nearest[i] = loss[i].argmin()
    return dropped
