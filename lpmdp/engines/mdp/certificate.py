"""Check a primal and a dual solution against the occupation LP, in plain NumPy.

This shares no code with the kernels or the Pyomo model, and uses the chain's own matrix, not the
one that HiGHS has scaled and thinned. Every solution passes through here.
"""

from dataclasses import replace

import numpy as np

from lpmdp.engines.mdp.problem import Occupation, Problem, Solution
from lpmdp.errors import NoAnswerError
from lpmdp.system import Floats

MAX_GAP = 1e-7
MAX_RESIDUAL = 1e-8


def certify(problem: Problem, candidate: Solution) -> Solution:
    """The candidate with its gain, lower bound and residual worked out afresh."""
    occupation, values, multipliers = candidate.occupation, candidate.values, candidate.multipliers
    priced, binding = problem.priced(multipliers), multipliers > 0
    gain = occupation.mean(problem.cost)
    lower = dual_bound(priced, values) - float(multipliers[binding] @ problem.caps[binding])
    residual = flow_residual(problem, occupation)
    # What rounding alone can do to the dual bound.
    noise = 2e-14 * (priced.cost.max() + np.abs(values).max()) * problem.chain.period
    if not (
        problem.within_caps(occupation)
        and occupation.mean(~problem.permitted) == 0
        and residual <= MAX_RESIDUAL
        and abs(gain - lower) <= MAX_GAP * gain + noise
    ):
        raise NoAnswerError(
            f"The solution is not proved optimal: it costs {gain:.9g} an hour, its dual bound is "
            f"{lower:.9g}, and its flows are off balance by {residual:.1e}. Try the other method "
            "(--method lp or vi), and check the scenario for extreme numbers."
        )
    lower = gain if abs(gain - lower) <= noise and gain <= noise else lower
    values = values - occupation.weight @ values[occupation.state, occupation.level]
    return replace(candidate, values=values, gain=gain, lower=lower, residual=residual)


def flow_residual(problem: Problem, occupation: Occupation) -> float:
    """The total violation of flow conservation and of the weights' sum."""
    state, level = occupation.state, occupation.level
    leaving = occupation.total(state, level, problem.shape)
    decided = occupation.total(state, level + problem.grid.shift[occupation.action], problem.shape)
    arriving = problem.chain.transitions.T @ decided
    arriving = problem.discount * arriving + (1 - problem.discount) * problem.start
    return float(np.abs(leaving - arriving).sum() + abs(occupation.weight.sum() - 1.0))


def dual_bound(problem: Problem, values: Floats) -> float:
    """The greatest gain that is dual feasible together with `values`."""
    expected = np.ascontiguousarray(problem.later(values).T)
    best = np.full(expected.shape, np.inf)
    for action, shift in enumerate(problem.grid.shift):
        levels = problem.grid.allowed(action)
        cost = np.where(problem.permitted[:, action], problem.cost[:, action], np.inf)
        best[levels] = np.minimum(best[levels], cost + expected[levels + shift])
    # Rounding can lift a difference of large values above the truth.
    rounding = 4 * np.finfo(float).eps * (np.abs(best) + np.abs(values.T))
    return max(float((best - values.T - rounding).min()), 0.0)
