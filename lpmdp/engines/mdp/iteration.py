"""Relative value iteration.

Let T be the Bellman operator over one period of P hours. For *any* h, the least and the greatest
entry of (T h - h) / P bound the optimal gain (Odoni, 1969). Iteration stops when they meet, so the
guarantee holds however h was found, and damping and acceleration cannot spoil it. With a discount,
the same two entries give the bounds of MacQueen (1966).
"""

from dataclasses import dataclass

import numpy as np

from lpmdp import progress
from lpmdp.engines.mdp import kernels
from lpmdp.engines.mdp.layout import blank_table, lay_out
from lpmdp.engines.mdp.problem import Problem
from lpmdp.errors import NoAnswerError
from lpmdp.solver.anderson import Anderson
from lpmdp.system import Floats, Ints

# Shares of the gain: at which the bounds have met, and within which two actions tie.
TOLERANCE, TIE = 1e-10, 1e-8
MAX_ROUNDS = 40_000
# Hours of plain iteration between two accelerated steps; enough to leave only slow modes.
ROUND_HOURS = 12
# A pass over fewer state-action pairs is quicker than an accelerated step, so a round has two.
QUICK_PASS = 500_000
# Keeping a little of the old values makes a periodic chain converge too.
DAMPING = 0.1
NOISE = 16 * float(np.finfo(float).eps)


@dataclass(frozen=True)
class Estimate:
    """Relative values, in the kernels' padded table, and the bounds on the gain that they prove."""

    table: Floats
    lower: float
    upper: float
    change: float
    hours: int

    def values(self, problem: Problem) -> Floats:
        """(state, level). The table counts to the period's end; this spreads the gain evenly."""
        chain, powers = problem.chain, problem.discount ** np.arange(problem.chain.period + 1)
        passed = np.cumsum(np.append(0.0, powers[:-1]))
        shift = self.change * powers[::-1] * passed / passed[-1]
        return self.table[: chain.size, : problem.grid.levels] + shift[chain.hour, None]


def iterate(
    problem: Problem,
    start: Floats | None = None,
    tolerance: float = TOLERANCE,
    absolute: float = 0.0,
    cutoff: float = np.inf,
) -> Estimate:
    """Iterate until the bounds differ by `tolerance` times the gain, or by `absolute`.

    `start` is a first guess at the values. A gain above `cutoff` is only wanted roughly.
    """
    period, discount = problem.chain.period, problem.discount
    layout = lay_out(problem.chain, problem.grid, discount)
    table, now, later = blank_table(problem.chain, problem.grid)
    point = np.zeros(now.shape) if start is None else start[: len(now), : now.shape[1]]
    periods, accelerator = -(-ROUND_HOURS // period), Anderson(point.size)
    if problem.cost.size * problem.grid.levels < QUICK_PASS:
        periods = max(periods, 2)
    per_hour = discount**period / (discount ** np.arange(period)).sum()
    noise = absolute + NOISE * problem.cost.max()

    with progress.task("Value iteration") as advance:
        for rounds in range(1, MAX_ROUNDS + 1):
            for index in range(periods):
                later[:] = now if index else point
                kernels.back_up(layout, problem.permitted_cost, table, table[:0])
            change = now - later
            least, most = change.min(), change.max()
            held = (1 - discount) * (problem.start[: len(now)] * now).sum() if discount < 1 else 0.0
            lower, upper = held + per_hour * least, held + per_hour * most
            image = now - DAMPING * change
            image -= image.mean()
            enough = tolerance * abs(upper) + noise + NOISE * np.abs(image).max()
            if max(upper - lower, (most - least) / period) <= max(enough, (lower - cutoff) / 4):
                hours = rounds * periods * period
                return Estimate(table, max(lower, 0.0), upper, least, hours)
            point = accelerator.next(point, image, most - least)
            advance()
    raise NoAnswerError(
        f"Value iteration did not settle in {MAX_ROUNDS:,} rounds: the cost per hour is between "
        f"{lower:.9g} and {upper:.9g}. The chain mixes very slowly; raise its smallest transition "
        "probabilities or use a larger step."
    )


def greedy_policy(problem: Problem, estimate: Estimate) -> Ints:
    """The best action in every state, also in those that are never visited."""
    tie = TIE * abs(estimate.upper) + 4 * NOISE * np.abs(estimate.table).max()
    layout, table = lay_out(problem.chain, problem.grid, problem.discount), estimate.table
    cost = problem.permitted_cost
    return kernels.choose(layout, cost, table, table[:0], preference(problem), tie)


def policy_for(problem: Problem, states: Ints, later: Floats, tie: float) -> Ints:
    """The best action in these states, from the values by (state, level) of ending their hour."""
    layout, cost = lay_out(problem.chain, problem.grid, 1.0), problem.permitted_cost[states]
    later, values = np.ascontiguousarray(later), np.empty(later.shape)
    kernels.back_up(layout, cost, values, later)
    return kernels.choose(layout, cost, values, later, preference(problem)[states], tie)


def preference(problem: Problem) -> Ints:
    """Each state's actions by the rule for ties: shed least, curtail least, then move least."""
    load = problem.load
    effort = np.broadcast_to(np.abs(problem.grid.move).sum(axis=1), load.shape)
    return np.lexsort((effort, np.maximum(-load, 0.0), problem.curve.unserved(load)))
