"""Solve the MDP for fixed capacities, by the LP or by value iteration."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from lpmdp import progress
from lpmdp.engines.mdp.certificate import MAX_GAP, certify, flow_residual
from lpmdp.engines.mdp.constrained import by_iteration
from lpmdp.engines.mdp.problem import Occupation, Problem, Solution, check_size
from lpmdp.errors import InputError, NoAnswerError
from lpmdp.solver.hipo import has_hipo, require_hipo
from lpmdp.solver.request import PLAIN, LpRequest
from lpmdp.system import System
from lpmdp.system.charge_grid import ChargeGrid
from lpmdp.uncertainty.model import Chain

# Sizes of the LP, in non-zeros, up to which: the simplex method is as quick as HiPO; "auto" solves
# it from cold; "auto" builds it; it is built at all.
SIMPLEX_SIZE = 10_000
COLD_SIZE = 100_000
AUTO_SIZE = 2_000_000
MAX_SIZE = 25_000_000
# After this long, "auto" gives HiGHS a start after all.
AUTO_SECONDS = 30.0
# Of the flows of an extended LP. Some solvers return only eight digits.
MAX_IMBALANCE = 1e-6


def program_size(chain: Chain, grid: ChargeGrid) -> int:
    return grid.levels * (2 * chain.size * (grid.actions + 1) + chain.transitions.nnz)


def check_method(
    chain: Chain, grid: ChargeGrid, method: str, cold: bool, request: LpRequest = PLAIN
) -> None:
    """Refuse what `dispatch` would refuse, before any work is spent on choosing a fleet."""
    check_size(chain, grid)
    if cold and method == "vi":
        raise InputError("--cold is a way to solve the LP. Drop it, or drop --method vi.")
    if request and method == "vi":
        raise InputError('extend and solver work on the LP. Drop them, or drop method="vi".')
    if request:
        check_program_size(chain, grid, "Use a larger step.")
    elif cold or method == "lp":
        remedy = "Use --method vi, which proves the same optimum, or a larger step."
        check_program_size(chain, grid, remedy)
    if (cold or request) and not request.by_pyomo and needs_hipo(chain, grid):
        require_hipo()


def needs_hipo(chain: Chain, grid: ChargeGrid) -> bool:
    return program_size(chain, grid) > SIMPLEX_SIZE


def is_quick_from_cold(chain: Chain, grid: ChargeGrid) -> bool:
    return program_size(chain, grid) <= COLD_SIZE and (not needs_hipo(chain, grid) or has_hipo())


def check_program_size(chain: Chain, grid: ChargeGrid, remedy: str) -> None:
    if (size := program_size(chain, grid)) > MAX_SIZE:
        raise InputError(
            f"The LP is too large: about {size:,} non-zeros, and the limit is {MAX_SIZE:,}. "
            + remedy
        )


def dispatch(problem: Problem, method: str = "auto", cold: bool = False) -> Solution:
    check_method(problem.chain, problem.grid, method, cold)
    size = program_size(problem.chain, problem.grid)
    if method == "vi" or (method == "auto" and not cold and size > AUTO_SIZE):
        return by_iteration(problem)
    if cold:
        return by_cold_program(problem)
    # Probabilities far below its tolerances can defeat HiGHS,
    # from cold more easily than from a start.
    if is_quick_from_cold(problem.chain, problem.grid):
        with suppress(NoAnswerError):
            return by_cold_program(problem, seconds=AUTO_SECONDS)
    start = by_iteration(problem)
    try:
        return by_hot_program(problem, start)
    except NoAnswerError:
        if method == "lp":
            raise
        return start


def by_request(problem: Problem, system: System, request: LpRequest) -> Solution:
    """The LP as the user wants it. Value iteration knows no extension, so then it has no part."""
    check_method(problem.chain, problem.grid, "lp", True, request)
    if request.extend is None:
        return by_cold_program(problem, request)
    found = by_program_alone(problem, system, request)
    visited = found.occupation
    if not (residual := flow_residual(problem, visited)) <= MAX_IMBALANCE:
        raise NoAnswerError(
            f"The extended LP's flows are off balance by {residual:.1e}, so they are no policy's. "
            "Leave normalisation, flow_conservation and storage_balance as they are."
        )
    values = found.values - visited.weight @ found.values[visited.state, visited.level]
    return replace(found, values=values, residual=residual)


def by_hot_program(problem: Problem, start: Solution) -> Solution:
    from lpmdp.engines.mdp.by_program import OccupationProgram

    with progress.task("Building and solving the LP"):
        found = OccupationProgram(problem).solve_from(start)
    _require_cost(problem, found.occupation, start.gain)
    return certify(problem, replace(found, policy=found.occupation.policy(start.policy)))


def by_program_alone(
    problem: Problem,
    system: System | None = None,
    request: LpRequest = PLAIN,
    seconds: float = np.inf,
) -> Solution:
    """From cold, and just as the solver leaves it."""
    from lpmdp.engines.mdp.by_program import OccupationProgram

    with progress.task("Solving the LP from cold"):
        program = OccupationProgram(problem, system, request)
        return program.solve_cold(needs_hipo(problem.chain, problem.grid), seconds)


def by_cold_program(
    problem: Problem, request: LpRequest = PLAIN, seconds: float = np.inf
) -> Solution:
    """The LP alone finds the optimum, but it leaves two things open.

    Its duals say nothing about states that are never visited, and it mixes tied actions or picks
    one by chance. So Bellman steps from its duals complete the values, and the rule for ties reads
    the policy from them. That policy must cost what the LP's optimum does.
    """
    optimum = by_program_alone(problem, None, request, seconds)
    completed = by_iteration(problem, optimum.values)
    _require_cost(problem, optimum.occupation, completed.gain)
    return replace(completed, method="lp", cold=True)


def _require_cost(problem: Problem, occupation: Occupation, gain: float) -> None:
    """Flows that balance within HiGHS's tolerance can still be far off on a very slow chain."""
    cost = occupation.mean(problem.cost)
    if not np.isclose(cost, gain, rtol=MAX_GAP, atol=1e-13 * problem.cost.max()):
        raise NoAnswerError(
            f"The LP found a cost of {cost:.9g} an hour, but the optimum is {gain:.9g}. The chain "
            "has probabilities too small for it. Use --method vi."
        )
