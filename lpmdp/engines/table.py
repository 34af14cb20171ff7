"""Which engine has which features. The choice of engine, the refusals and the manual follow it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import Any

from lpmdp.engines.interface import Engine, Request
from lpmdp.errors import InputError
from lpmdp.system import System
from lpmdp.system.features import Feature as F
from lpmdp.system.features import Need
from lpmdp.uncertainty.trajectory import Trajectory

# These decide what kind of weather a scenario has, whatever its plants and stores are.
OF_THE_WEATHER = {F.STEP, F.NO_HOURS, F.HOURLY_STAGES, F.LONG_STAGES}
_OFF_THE_GRID = {F.AVAILABILITY, F.STANDING_LOSS, F.SIZE_LIMITS, F.EMISSION_CAP, F.TAIL_MARGIN}
_UNDER_UNCERTAINTY = {F.ENERGY_STANDARD, F.HOURS_STANDARD, F.DISCOUNT}
_DERATED = (
    "With foresight, each part is derated by its forced_outage_rate and never fails outright, so "
    "lost load and the need for reserve are understated. `lpmdp solve` plans for the outages."
)
_NOT_APPLIED = "{key} holds under uncertainty only; it is not applied here."
# Foresight takes these features without honouring them, and gives this warning for the `{key}`.
ROUGH_WITH_FORESIGHT = {
    F.OUTAGES: _DERATED,
    F.OTHER_UNITS: f"{{key}} holds under uncertainty only. {_DERATED}",
    F.UNITS: "{key} holds under uncertainty only; any capacity may be built here.",
    **dict.fromkeys((F.HOURS_STANDARD, F.BUS_STANDARDS, F.DISCOUNT, F.RISK), _NOT_APPLIED),
}


def _call(module: str, function: str, *arguments: Any) -> Any:
    """An engine loads Numba or Pyomo, so it is imported only when it runs."""
    return getattr(import_module(f"lpmdp.engines.{module}"), function)(*arguments)


# The first that has all that a scenario needs plans it.
ENGINES = [
    Engine(
        "Hourly",
        "in hourly stages off the grid",
        "hourly",
        partial(_call, "continuous.plan", "solve"),
        ("vi",),
        frozenset({F.HOURLY_STAGES, F.OUTAGES, F.UNITS, *_OFF_THE_GRID, *_UNDER_UNCERTAINTY}),
        remedy="a larger net_load.tail_margin or [reliability]",
        restore=partial(_call, "continuous.saved", "restore"),
    ),
    Engine(
        "Grid",
        "on a grid",
        "grid",
        partial(_call, "mdp.plan", "solve"),
        ("lp", "vi"),
        frozenset({F.STEP, F.NO_HOURS, F.HOURLY_STAGES, F.OCCUPATION_LP, F.EXTEND})
        | {F.STORES, *_UNDER_UNCERTAINTY},
        remedy="a smaller step or [reliability]",
        foreseen=partial(_call, "mdp.foreseen", "foresight_on_grid"),
        restore=partial(_call, "mdp.saved", "restore"),
    ),
    Engine(
        "Stages",
        "in daily or weekly stages",
        "staged",
        partial(_call, "staged.solve", "solve"),
        ("water-values", "cuts", "vi"),
        frozenset(F) - {F.STEP, F.HOURLY_STAGES, F.OCCUPATION_LP, F.PRICE_CURVE},
        stops_at_gap=True,
        remedy="shorter stages or a larger net_load.tail_margin",
        restore=partial(_call, "staged.plan", "restore"),
    ),
]
FORESIGHT = Engine(
    "Foresight",
    "with foresight",
    "known",
    partial(_call, "foresight.plan", "solve"),
    ("lp", "fast"),
    frozenset(F) - {F.OCCUPATION_LP, *ROUGH_WITH_FORESIGHT},
)
FORESIGHT_BY_CUTS = replace(
    FORESIGHT,
    solve=partial(_call, "staged.foresight", "solve"),
    methods=("cuts",),
    stops_at_gap=True,
)
# The longest path that foresight takes, given the system and the path.
most_foreseen_hours = partial(_call, "foresight.plan", "most_hours")


def foreseer(system: System, path: Trajectory, request: Request) -> Engine:
    """Cuts take over where only the LP would do, and would take far longer than minutes."""
    is_free = request.method == "auto" and not request.on_grid
    is_slow = is_free and _call("foresight.plan", "is_slow", system, path)
    return FORESIGHT_BY_CUTS if is_slow or request.method == "cuts" else FORESIGHT


def _offering(method: str) -> list[Engine]:
    engines = [engine for engine in ENGINES if method in ("auto", *engine.methods)]
    if not engines:
        *others, last = sorted({name for engine in ENGINES for name in engine.methods})
        raise InputError(f'method is "{method}". Use auto, {", ".join(others)} or {last}.')
    return engines


def _distance(needs: Sequence[Need], engine: Engine) -> tuple[int, int]:
    lacked = {need.feature for need in engine.lacks(needs)}
    return len(lacked & OF_THE_WEATHER), len(lacked)


def nearest(needs: Sequence[Need], method: str = "auto") -> Engine:
    """The first engine that lacks nothing, or else the one that suits the weather best."""
    return min(_offering(method), key=partial(_distance, needs))


def fallback(engine: Engine, needs: Sequence[Need]) -> Engine | None:
    """The most general engine takes over where a quicker one cannot be trusted, if it can."""
    last = ENGINES[-1]
    return None if engine is last or last.lacks(needs) else last


def reason(needs: Sequence[Need]) -> str:
    """The first key that rules out the quickest engine, if any does."""
    return next((need.key.rstrip(",") for need in ENGINES[0].lacks(needs)), "")


def refusal(needs: Sequence[Need], method: str = "auto") -> InputError:
    """For needs that no engine meets. Each way that it names leads to an engine that does."""
    by_count = sorted(_offering(method), key=lambda engine: len(engine.lacks(needs)))
    first = nearest(needs, method)
    # A second way is worth naming only if it keeps something that the first gives up.
    others = [other for other in by_count if {*first.lacks(needs)} - {*other.lacks(needs)}]
    reasons, remedies = [], []
    for engine in [first, *others[:1]]:
        keys = list(dict.fromkeys(need.key for need in engine.lacks(needs)))
        reasons.append(f"{_listed(keys)} {'do' if keys[1:] else 'does'} not work {engine.where}")
        remedies.append(_listed(list(dict.fromkeys(need.remedy for need in engine.lacks(needs)))))
    advice = "; or ".join(remedies)
    return InputError(f"{', and '.join(reasons)}. {advice[0].upper()}{advice[1:]}.")


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
