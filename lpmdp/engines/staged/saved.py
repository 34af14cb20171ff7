"""A policy as named arrays, and back. It can then run in a system with other prices and sizes."""

from dataclasses import replace

import numpy as np

from lpmdp.engines.interface import Arrays
from lpmdp.solver.by_highs import Units
from lpmdp.stages.lp import Cuts
from lpmdp.stages.policy import Accounts, Policy, Segments, paced
from lpmdp.stages.problem import Problem
from lpmdp.system import Floats, System
from lpmdp.uncertainty.stages import StagedWeather


def arrays_of(problem: Problem, policy: Policy) -> Arrays:
    """Each limit is in its own unit, such as tonnes a year. All else is in the `units`."""
    stages, (prices, pace, room) = problem.stages, policy.accounts
    return {
        **{f"regimes_{name}": array for name, array in problem.weather.rule().items()},
        **policy.later._asdict(),
        **{name: getattr(policy, name) for name in ("levels", "usual", "openings", "premiums")},
        "is_exact": np.array(policy.is_exact),
        "units": np.array([stages.units.amount, stages.units.money]),
        "limits": np.array(stages.limit_names, dtype=str),
        "prices": prices * stages.money / stages.limit_units,
        "pace": pace * stages.limit_units,
        "room": room * stages.limit_units,
    }


def restored(system: System, weather: StagedWeather, arrays: Arrays) -> tuple[Problem, Policy]:
    rule = {
        name.removeprefix("regimes_"): x
        for name, x in arrays.items()
        if name.startswith("regimes_")
    }
    problem = Problem.of(system, weather.with_rule(rule), Units(*arrays["units"].tolist()))
    stages, design = problem.stages, problem.design
    kind = Cuts if "heights" in arrays else Segments
    later = kind(*(np.ascontiguousarray(arrays[name], dtype=float) for name in kind._fields))
    # A chain whose dates or stages are all alike has fewer nodes, so the two may differ in number.
    graph, dates = problem.graph, len(arrays["usual"])
    regimes, date = len(later[0]) // dates, np.arange(graph.dates) % dates
    node = (date[:, None] * regimes + np.arange(graph.regimes).clip(0, regimes - 1)).ravel()
    later = kind(later[0][node], later[1][node], *later[2:])

    sizes = stages.sizes_of(system, 0 * design.typical)
    pace = _by_limit(problem, arrays, "pace")[date] / stages.limit_units
    accounts = Accounts(
        prices_in(problem, arrays),
        paced(pace, design.allowed(sizes), graph.worth),
        _by_limit(problem, arrays, "room") / stages.limit_units,
    )
    usual = arrays["usual"][date]
    policy = Policy(sizes, arrays["levels"], later, accounts, usual, arrays["openings"])
    policy = replace(policy, premiums=arrays["premiums"], is_exact=bool(arrays["is_exact"]))
    levels = design.levels @ sizes
    if np.allclose(levels, policy.levels, 1e-12, 0):
        return problem, replace(policy, levels=levels)
    return problem, policy.resized(sizes, levels)


def prices_in(problem: Problem, arrays: Arrays) -> Floats:
    return _by_limit(problem, arrays, "prices") * problem.stages.limit_units / problem.stages.money


def _by_limit(problem: Problem, arrays: Arrays, name: str) -> Floats:
    """The saved numbers for the problem's own limits, and 0 for a limit that is new."""
    saved, own = arrays["limits"], np.array(problem.stages.limit_names, dtype=str)
    return arrays[name] @ (saved[:, None] == own)
