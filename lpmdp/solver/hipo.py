"""HiPO, the interior-point method with which HiGHS solves large LPs from cold."""

import re
import time
from collections.abc import Callable
from importlib import metadata

from lpmdp.errors import NoAnswerError
from lpmdp.progress import log
from lpmdp.solver.highs import Options, accepts

# The normal equations take a quarter of the time of the system that HiPO would choose.
HIPO: Options = {
    "solver": "hipo",
    "hipo_system": "normaleq",
    "presolve": "off",
    "run_crossover": "off",
    "ipm_optimality_tolerance": 1e-9,
}
REPORT_SECONDS = 10.0
# An iteration's number, both objectives, both infeasibilities and the gap.
_ITERATION = re.compile(r"\s*(\d+)" + 5 * r"\s+(-?\d\.\d+e[-+]\d+)")


def has_hipo() -> bool:
    return accepts("solver", "hipo")


def require_hipo() -> None:
    """Without it HiGHS would go on with the simplex method, for hours."""
    if has_hipo():
        return
    own, extras = (_version(package) for package in ("highspy", "highspy-extras"))
    raise NoAnswerError(
        "An LP of this size needs HiGHS's method HiPO to be solved from cold, and HiPO needs "
        f"highspy and highspy-extras of one version. Here highspy is {own} and highspy-extras is "
        f'{extras}. Run: pip install --upgrade "highspy[extras]"'
    )


def progress_report() -> Callable[[str], None]:
    """A reader of HiGHS's log, which now and then tells the user how far HiPO has come."""
    due, unfinished = time.monotonic() + REPORT_SECONDS, ""

    def read(piece: str) -> None:
        nonlocal due, unfinished
        line, _, unfinished = (unfinished + piece).rpartition("\n")
        if (found := _ITERATION.match(line)) and int(found[1]) and time.monotonic() >= due:
            due = time.monotonic() + REPORT_SECONDS
            cost, bound = float(found[2]), float(found[3])
            gap = abs(cost - bound) / max(abs(cost), abs(bound), 1e-300)
            log.info(
                f"HiPO is at iteration {found[1]}: its gap is {gap:.0e}, and must reach 1e-09."
            )

    return read


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "not installed"
