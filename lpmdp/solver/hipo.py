"""HiPO, the interior-point method with which HiGHS solves large LPs from cold."""

import time
from collections.abc import Callable

from lpmdp.errors import NoAnswerError
from lpmdp.progress import log
from lpmdp.solver.highs import Options, accepts

# The normal equations take a quarter of the time of the system that HiPO would choose.
HIPO: Options = {
    "solver": "hipo",
    "hipo_system": "normaleq",
    "presolve": "off",
    "run_crossover": "off",
    "parallel": "on",  # a sixth quicker on two cores
    "ipm_optimality_tolerance": 1e-9,
}
REPORT_SECONDS = 10.0
# A solve that may stop far from the optimum keeps its rows to this, or it could not stop early.
ROUGH_ROWS = 1e-4


def has_hipo() -> bool:
    return accepts("solver", "hipo")


def interior_point(gap: float = 0.0) -> Options:
    """For an LP with sizes to choose. Crossover ends at a vertex, whose status can be trusted.

    With a `gap`, it stops inside, once the cost is within that share of its dual bound.
    """
    # A size stands in every hour, which would fill the normal equations.
    hipo = {"solver": "hipo", "hipo_system": "augmented"}
    options: dict = {**(hipo if has_hipo() else {"solver": "ipm"}), "run_crossover": "on"}
    if gap:
        options |= {"run_crossover": "choose", "ipm_optimality_tolerance": gap}
    if gap > ROUGH_ROWS:
        sides = ("primal_feasibility", "dual_feasibility", "primal_residual", "dual_residual")
        options |= {f"{side}_tolerance": ROUGH_ROWS for side in sides}
        options["optimality_tolerance"] = gap
    return options


def require_hipo() -> None:
    """Without it HiGHS would go on with the simplex method, for hours."""
    if not has_hipo():
        raise NoAnswerError(
            "An LP of this size needs HiGHS's method HiPO to be solved from cold, and HiPO needs "
            "highspy and highspy-extras of one version. "
            'Run: pip install --upgrade "highspy[extras]"'
        )


def progress_report() -> Callable[[int], None]:
    """A listener that now and then tells the user how far HiPO has come."""
    due, told = time.monotonic() + REPORT_SECONDS, 0

    def report(iteration: int) -> None:
        nonlocal due, told
        if iteration > told and time.monotonic() >= due:
            due, told = time.monotonic() + REPORT_SECONDS, iteration
            log.info(f"HiPO is at iteration {iteration}. It usually needs 40 to 150.")

    return report
