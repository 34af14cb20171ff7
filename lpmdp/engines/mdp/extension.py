"""What a user who has extended the occupation LP should know of its answer."""

from scipy import sparse

from lpmdp.engines.mdp.problem import Problem, Solution
from lpmdp.system import System
from lpmdp.uncertainty.markov import closed_classes

# A closed group of states with a smaller share of the hours is a solver's rounding.
LEAST_SHARE = 1e-6


def extension_warnings(system: System, problem: Problem, solution: Solution) -> list[str]:
    """`system` is the scenario's, with its sizes still open."""
    warnings = []
    if not system.is_sized:
        warnings.append(
            "The capacities that the scenario leaves open were chosen without the extension, and "
            "then held. Others may suit it better: give capacities, and compare the costs."
        )
    if problem.discount == 1 and (groups := _closed_groups(problem, solution)) > 1:
        warnings.append(
            f"The extended LP shares the hours among {groups} ways of running the storage that "
            "never lead to each other. Its figures hold for an operator who switches between them "
            "now and then, not for one who keeps to the policy table."
        )
    return warnings


def _closed_groups(problem: Problem, solution: Solution) -> int:
    visited, levels = solution.occupation, problem.grid.levels
    share = visited.total(visited.state, visited.level, problem.shape).ravel()
    origin = visited.state * levels + visited.level
    used = visited.weight > LEAST_SHARE * share[origin]
    ends = origin + problem.grid.shift[visited.action]
    moves = sparse.csr_array((used * 1.0, (origin, ends)), (len(share), len(share)))
    steps = moves @ sparse.kron(problem.chain.transitions, sparse.eye_array(levels), format="csr")
    steps.eliminate_zeros()
    return sum(share[group].sum() > LEAST_SHARE for group in closed_classes(steps))
