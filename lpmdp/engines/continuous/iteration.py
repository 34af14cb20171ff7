"""Value iteration, and then the occupation measure of its policy.

The store cannot change the weather, so a constant added to the values of one state of the chain
changes no move. Each opening row is therefore measured from its own empty store. What is left
converges as fast as the store forgets its charge, however long the chain remembers its season.
The least and greatest change in each row, weighted by how often it occurs, bound the cost.
"""

import numpy as np

from lpmdp.engines.continuous import kernels
from lpmdp.engines.continuous.pricing import Moves
from lpmdp.engines.continuous.problem import Problem, Solution, lottery
from lpmdp.errors import InputError, UnsettledError
from lpmdp.solver.anderson import Anderson
from lpmdp.system import Floats, Ints

MAX_PASSES = 5_000
# Rows times nodes. Three such tables take about 1 GB.
MAX_CELLS = 40_000_000
# After this many passes a little of the old point is kept, in case the policy is periodic.
UNDAMPED, DAMPING = 12, 0.1
# An idle reserve gains its value only as fast as shortages come, but loses an excess at once. So
# where plants fail, values that stall for this many passes start again from above. They then fall
# by so many plain passes, since a leap would overshoot.
OUTAGE_PATIENCE, PLAIN_PASSES = 10, 20
# Values that stall within this share of the cost will do, since the certificate asks for no more.
STALLED, PATIENCE = 3e-7, 100
LONGER_STAGES = "For a store that lasts weeks, set stage_hours = 24."


def solve(
    problem: Problem, intervals: int, tolerance: float, start: Solution | None = None
) -> Solution:
    """`tolerance` is a share of what the store saves. `start` may have other sizes and nodes."""
    opening = len(problem.start)
    if problem.rows * intervals > MAX_CELLS:
        raise InputError(
            f"The model is too large: {problem.rows:,} rows of {intervals + 1:,} states of charge, "
            f"and the limit is {MAX_CELLS:,} in all. {LONGER_STAGES}"
        )
    empty = np.zeros((opening, intervals + 1))
    empty[:, 0] = problem.start
    values, mass = np.zeros_like(empty), empty
    if start is not None and np.array_equal(start.problem.start, problem.start):
        scale = problem.stages.energy / start.problem.stages.energy
        values, mass = scale * start.values[:opening, :-1], start.mass[:opening, :-1]
        if start.intervals != intervals:
            values = values @ lottery(intervals, start.intervals).T
            mass = mass @ lottery(start.intervals, intervals)

    table, frontiers = _values(problem, values, tolerance)
    masses, usage = _measure(problem, table, frontiers, mass, empty, tolerance)
    # With the values as a control variate, an error in the measure hardly counts.
    change = table[:opening, :-1] - table[problem.rows :, :-1]
    saving = -float((masses[:opening, :-1] * change).sum()) / problem.weight
    moves = _moves(problem, usage / problem.weight)
    return Solution(problem, table, frontiers, masses, moves, saving)


def evaluate(problem: Problem, values: Floats, guess: Floats, tolerance: float) -> Solution:
    """What follows from going by these values, which need not be the best ones.

    `guess` is near the distribution of the charge in each opening row.
    """
    curves, empty = problem.stages.curves, np.zeros_like(guess)
    empty[:, 0] = problem.start
    mass = guess + empty * (guess.sum(axis=1, keepdims=True) <= 0)
    mass *= (problem.start / mass.sum(axis=1).clip(1e-300))[:, None]
    frontiers = kernels.frontiers_of(problem.stages, values)
    masses, usage = _measure(problem, values, frontiers, mass, empty, tolerance)
    usage /= problem.weight
    at, _, along, moved = usage.T
    beyond = (moved - along * curves.moves) @ curves.slopes[curves.pieces]
    saving = -float((at + along) @ curves.costs + beyond)
    return Solution(problem, values, frontiers, masses, _moves(problem, usage), saving)


def _values(problem: Problem, point: Floats, tolerance: float) -> tuple[Floats, Ints]:
    stages, opening = problem.stages, len(point)
    table = np.zeros((problem.rows + opening, point.shape[1] + 1))
    frontiers = np.zeros((len(table), len(stages.curves.slopes)), dtype=np.int32)
    now, later, accelerator = table[:opening, :-1], table[problem.rows :], Anderson(point.size)
    spreads: list[float] = []
    # Values that sit on a threshold flicker by what the rule for ties gives away.
    plain_until, nudges = 0, np.abs(stages.curves.thresholds - stages.curves.slopes)
    tied = stages.energy * float(np.median(nudges))
    has_outages = problem.system.has_outages
    idle = problem.weight * np.average(problem.idle_cost, weights=problem.samples.count)
    for passes in range(MAX_PASSES):
        later[:, :-1] = point - point[:, :1]
        later[:, -1] = 2 * later[:, -2] - later[:, -3]
        kernels.back_up(stages, table, frontiers)
        change = now - later[:, :-1]
        spread = float(problem.start @ np.ptp(change, axis=1))
        size = problem.start @ (np.abs(change[:, 0]) + 1e-2 * np.abs(later[:, -2]))
        if spread <= tolerance * size + 1e-13 * stages.energy * stages.curves.slopes.max(initial=0):
            return table, frontiers
        image = now - DAMPING * (passes >= UNDAMPED) * change
        spreads.append(spread)
        stalls = _stalls(spreads, OUTAGE_PATIENCE if has_outages else PATIENCE)
        if stalls and spread <= max(tied, STALLED * (idle + problem.start @ change[:, 0])):
            return table, frontiers
        if stalls and has_outages and passes > 2 * plain_until:
            dearest = stages.curves.slopes.max() * np.linspace(0, stages.energy, point.shape[1])
            image, accelerator = np.tile(-dearest, (opening, 1)), Anderson(point.size)
            plain_until, spreads = 2 * passes + PLAIN_PASSES, []
        image -= image[:, :1]
        point = image if passes < plain_until else accelerator.next(point, image, spread)
    raise UnsettledError(f"The values did not settle in {MAX_PASSES:,} passes. {LONGER_STAGES}")


def _stalls(spreads: list[float], passes: int) -> bool:
    """Whether so many passes have failed to bring the spread down to a tenth."""
    return min(spreads[-passes:]) > min(spreads[:-passes], default=np.inf) / 10


def _measure(
    problem: Problem,
    values: Floats,
    frontiers: Ints,
    point: Floats,
    empty: Floats,
    tolerance: float,
) -> tuple[Floats, Floats]:
    stages, opening = problem.stages, len(point)
    table, accelerator = np.empty_like(values), Anderson(point.size)
    usage, error = np.empty((len(stages.curves.moves), 4)), np.inf
    for passes in range(MAX_PASSES):
        table[:], usage[:] = 0.0, 0.0
        table[:opening, :-1] = point
        kernels.push_forward(stages, values, frontiers, table, usage)
        image = table[problem.rows :, :-1] + (1 - problem.discount) * empty
        if (error := np.abs(image - point).sum()) <= tolerance:
            if point.clip(None, 0).sum() >= -10 * tolerance:
                return table, usage
            # Where the charge hardly ever moves, a leap can leave negative shares that plain
            # passes would take very long to remove.
            point, accelerator = point.clip(0), Anderson(point.size)
            point *= (problem.start / point.sum(axis=1).clip(1e-300))[:, None]
            continue
        image -= DAMPING * (passes >= UNDAMPED) * (image - point)
        point = accelerator.next(point, image, error)
    raise UnsettledError(f"The charge did not settle in {MAX_PASSES:,} passes. {LONGER_STAGES}")


def _moves(problem: Problem, usage: Floats) -> Moves:
    """Along a piece of a curve, and at a corner, all is linear; so the means stand for the rest."""
    curves = problem.stages.curves
    curve = np.repeat(np.arange(len(curves.pointers) - 1), np.diff(curves.pointers))
    at, along = np.flatnonzero(usage[:, 0] > 0), np.flatnonzero(usage[:, 2] > 0)
    least, most = (np.append(curves.slopes, end) for end in (-np.inf, np.inf))
    value = np.clip(
        usage[at, 1] / usage[at, 0], least[curves.pieces[at - 1]], most[curves.pieces[at]]
    )
    move = np.clip(usage[along, 3] / usage[along, 2], curves.moves[along], curves.moves[along + 1])
    return Moves(
        np.append(curve[at], curve[along]),
        np.append(usage[at, 0], usage[along, 2]),
        np.append(curves.moves[at], move),
        np.append(value, curves.slopes[curves.pieces[along]]),
    )
