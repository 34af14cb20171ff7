"""Cheap checks of a plan before it is returned. Most set a fast engine beside foresight."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from lpmdp.engines.interface import Solved
from lpmdp.errors import LpmdpError, NoAnswerError
from lpmdp.system import NO_CAPS, System
from lpmdp.uncertainty.stages import StagedWeather
from lpmdp.uncertainty.trajectory import Trajectory

# A plan may cost this share more than one that foresight finds. The gap is widened to cover it.
CERTAIN = 3e-4
# A store should not be held to one stage if carrying energy further saves this share of the cost.
CARRYING = 5e-3
# Foresight is quick for a year of a plain system, and for this many hours or stages of any other.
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
    with suppress(LpmdpError):  # a check that cannot be run says nothing against the plan
        if real and (period := _period(real, solved.weather.stage_hours)):
            exact = foresee(asked, real.part(np.s_[:period])).account.total_cost
            solved.bound = replace(solved.bound, lower=min(solved.bound.lower, exact))
            if abs(total - exact) > CERTAIN * abs(exact):
                yield (
                    f"the weather repeats every {period} hours, yet its cost is "
                    f"{abs(total / exact - 1):.2%} off that of foresight"
                )
            return
        if isinstance(solved.weather, StagedWeather):
            yield from _carrying_pays(solved, solved.weather, asked, foresee)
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


def _period(path: Trajectory, stage_hours: int) -> int | None:
    """A day or a stage after which all repeats. The operator then knows what is to come."""
    series = [path.load, *path.availability.values(), *path.inflow.values(), *path.others.values()]
    for hours in (24, max(stage_hours, 24)):
        if len(path) > hours and all(np.allclose(x[hours:], x[:-hours], 1e-9, 0) for x in series):
            return hours
    return None


def _carrying_pays(
    solved: Solved, weather: StagedWeather, asked: System, foresee: Foresee
) -> Iterator[str]:
    """On the means of whole stages, a store is of use only for what it carries between them."""
    stores = zip(asked.stores, solved.system.stores, strict=True)
    short = [(a, b) for a, b in stores if a.name != weather.seasonal and not a.is_sized]
    hours = weather.stage_hours
    path = weather.hours.part(np.s_[: QUICK_STEPS * hours])
    coarse = replace(asked.without_standard(), block_hours=hours)
    for store, built in short:
        free = foresee(coarse, path)
        most = built.limit("energy")
        if next(s for s in free.system.stores if s.name == store.name).limit("energy") <= most:
            continue
        held = replace(
            store, sizes={**store.sizes, "energy": replace(store.sizes["energy"], most=most)}
        )
        limited = replace(coarse, stores=tuple(held if s is store else s for s in asked.stores))
        saving = foresee(limited, path).account.total_cost - free.account.total_cost
        if saving > CARRYING * solved.account.total_cost:
            yield f"it would pay storage.{store.name} to carry energy from one stage to the next"
