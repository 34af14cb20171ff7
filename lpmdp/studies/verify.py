"""Cheap checks of a plan before it is returned. Most set a fast engine beside foresight."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from lpmdp.engines.interface import Solved
from lpmdp.errors import LpmdpError, NoAnswerError
from lpmdp.system import NO_CAPS, System
from lpmdp.uncertainty.trajectory import Trajectory

# A plan may cost this share more than one that foresight finds. The gap is widened to cover it.
CERTAIN = 3e-4
# Foresight is quick for a year of a plain system, and for this many hours of any other.
YEAR, QUICK_STEPS = 8760, 1100
# Lost load counts as gone once it has fallen to this share.
NONE_LEFT = 1e-4

Foresee = Callable[[System, Trajectory], Solved]


def doubts_of(
    solved: Solved,
    asked: System,
    real: Trajectory | None,
    foresee: Foresee,
    plan: Callable[[System], Solved],
) -> Iterator[str]:
    """Each reason not to trust the plan. A cheaper plan that is found also lowers its bound.

    `asked` is the system with its sizes still open, and `plan` solves with the same engine.
    """
    total, real = solved.account.total_cost, real and real.part(real.is_whole)
    with suppress(LpmdpError):  # A check that cannot be run says nothing against the plan.
        if real and _repeats_daily(real):
            exact = foresee(asked, real.part(np.s_[:24])).account.total_cost
            solved.bound = replace(solved.bound, lower=min(solved.bound.lower, exact))
            if abs(total - exact) > CERTAIN * abs(exact):
                yield (
                    "the weather repeats every 24 hours, yet its cost is "
                    f"{abs(total / exact - 1):.2%} off that of foresight"
                )
            return
        path = solved.weather.draw(YEAR, 0) if real is None else real.part(np.s_[:YEAR])
        is_quick = asked.is_plain() or len(path) <= QUICK_STEPS
        if is_quick and not asked.is_sized and asked.caps == NO_CAPS:
            theirs = plan(foresee(asked, path).system).account.total_cost
            lower = solved.bound.lower
            solved.bound = replace(solved.bound, lower=min(lower, theirs))
            if theirs < lower - CERTAIN * abs(total):
                yield f"the sizes that foresight picks cost {1 - theirs / total:.2%} less"


def without_shedding(solve: Callable[[System], Solved], system: System) -> Solved:
    """`allow_lost_load = false` asks for plants that cover the peak. A cap on emissions may still
    keep them from running, and lost load is then forbidden outright."""
    solved = solve(system)
    if system.allow_lost_load or np.isinf(system.emission_cap) or not solved.account.lole_hours:
        return solved
    with suppress(NoAnswerError):
        strict = solve(replace(system, caps=(0.0, system.caps[1])))
        if strict.account.unserved_energy < NONE_LEFT * solved.account.unserved_energy:
            return strict
    raise NoAnswerError(
        "allow_lost_load = false and emissions.cap cannot both hold: the cap can be kept only by "
        "shedding load. Raise the cap, add a cleaner plant, or allow lost load."
    )


def _repeats_daily(path: Trajectory) -> bool:
    """The operator then knows what is to come, so foresight of one day is the exact answer."""
    series = [path.load, *path.availability.values(), *path.inflow.values(), *path.others.values()]
    return len(path) > 24 and all(np.allclose(x[24:], x[:-24], 1e-9, 0) for x in series)
