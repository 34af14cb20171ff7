"""Solve the MDP for fixed capacities, by the LP or by value iteration."""

from contextlib import suppress
from dataclasses import replace
from typing import Literal

import numpy as np

from lpmdp import progress
from lpmdp.chain.model import Chain
from lpmdp.engines.mdp.certificate import MAX_GAP, certify
from lpmdp.engines.mdp.constrained import by_iteration
from lpmdp.engines.mdp.grid import ChargeGrid
from lpmdp.engines.mdp.problem import Occupation, Problem, Solution, check_size
from lpmdp.errors import InputError, NoAnswerError

Method = Literal["auto", "lp", "vi"]

# Sizes of the LP, in non-zeros: solved from cold, chosen by "auto", and built at all.
COLD_SIZE = 5_000
AUTO_SIZE = 2_000_000
MAX_SIZE = 25_000_000


def program_size(chain: Chain, grid: ChargeGrid) -> int:
    return grid.levels * (2 * chain.size * (grid.actions + 1) + chain.transitions.nnz)


def check_method(chain: Chain, grid: ChargeGrid, method: Method, cold: bool) -> None:
    """Refuse what `dispatch` would refuse, before any work is spent on choosing a fleet."""
    check_size(chain, grid)
    if method not in ("auto", "lp", "vi"):
        raise InputError(f'method is "{method}". Use auto, lp or vi.')
    if cold and method == "vi":
        raise InputError("--cold is a way to solve the LP. Drop it, or drop --method vi.")
    if (cold or method == "lp") and (size := program_size(chain, grid)) > MAX_SIZE:
        raise InputError(
            f"The LP is too large: about {size:,} non-zeros, and the limit is "
            f"{MAX_SIZE:,}. Use --method vi, which proves the same optimum, or a larger step."
        )


def dispatch(problem: Problem, method: Method = "auto", cold: bool = False) -> Solution:
    check_method(problem.chain, problem.grid, method, cold)
    size = program_size(problem.chain, problem.grid)
    if method == "vi" or (method == "auto" and not cold and size > AUTO_SIZE):
        return by_iteration(problem)
    if cold:
        return by_cold_program(problem)
    # Probabilities far below its tolerances can defeat HiGHS,
    # from cold more easily than from a start.
    if size <= COLD_SIZE:
        with suppress(NoAnswerError):
            return by_cold_program(problem)
    start = by_iteration(problem)
    try:
        return by_hot_program(problem, start)
    except NoAnswerError:
        if method == "lp":
            raise
        return start


def by_hot_program(problem: Problem, start: Solution) -> Solution:
    from lpmdp.engines.mdp.program import OccupationProgram

    with progress.task("Building and solving the LP"):
        found = OccupationProgram(problem).solve_from(start)
    _require_cost(problem, found.occupation, start.gain)
    return certify(problem, replace(found, policy=found.occupation.policy(start.policy)))


def by_cold_program(problem: Problem) -> Solution:
    """The LP alone finds the optimum, but it leaves two things open.

    Its duals say nothing about states that are never visited, and it breaks ties by chance. So
    Bellman steps from its duals complete the values, and it is solved once more with only the
    actions that the rule for ties picks. Both solves must give the same cost.
    """
    from lpmdp.engines.mdp.program import OccupationProgram

    with progress.task("Solving the LP from cold"):
        program = OccupationProgram(problem)
        first = program.solve_cold()
        completed = by_iteration(problem, first.values)
        occupation = program.solve_within(completed.occupation).occupation
    _require_cost(problem, first.occupation, completed.gain)
    _require_cost(problem, occupation, completed.gain)
    policy = occupation.policy(completed.policy)
    return certify(problem, replace(completed, method="lp", occupation=occupation, policy=policy))


def _require_cost(problem: Problem, occupation: Occupation, gain: float) -> None:
    """Flows that balance within HiGHS's tolerance can still be far off on a very slow chain."""
    cost = occupation.mean(problem.cost)
    if not np.isclose(cost, gain, rtol=MAX_GAP, atol=1e-13 * problem.cost.max()):
        raise NoAnswerError(
            f"HiGHS found a cost of {cost:.9g} an hour, but the optimum is {gain:.9g}. The chain "
            "has probabilities too small for it. Use --method vi."
        )
