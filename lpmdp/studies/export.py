"""The LP itself, as a Pyomo model or a file."""

import os
from pathlib import Path
from typing import Any

from lpmdp import progress
from lpmdp.engines.foresight.plan import rows_for_lp
from lpmdp.engines.mdp.dispatch import check_program_size
from lpmdp.engines.mdp.plan import best_sizes
from lpmdp.engines.mdp.problem import Problem
from lpmdp.errors import InputError
from lpmdp.inputs import loader
from lpmdp.inputs.known_series import Source
from lpmdp.results.base import Result
from lpmdp.scenario.schema import Scenario
from lpmdp.solver.files import check_model_path, write_model
from lpmdp.studies import announce, study
from lpmdp.studies.foresight import to_foresee
from lpmdp.studies.planner import Planner
from lpmdp.system.charge_grid import ChargeGrid
from lpmdp.uncertainty.weather import GridWeather


@study
def program(
    scenario: Scenario,
    foresight: bool = False,
    *,
    source: Source = "auto",
    hours: int | None = None,
    years: float = 5,
    seed: int = 0,
) -> Any:
    """The scenario's LP as a plain Pyomo model, not yet solved.

    Nothing in it is scaled: power is in the scenario's unit, energy in that unit times an hour, and
    the objective `total_cost` in its currency a year. docs/program.md lists the components.

    Args:
        scenario: A scenario, or its name or path.
        foresight: False for the occupation LP. It holds the capacities as numbers, so those that
            the scenario leaves open are chosen first, as `solve` does. True for the LP of perfect
            foresight, in which they are variables.
        source: With foresight, what is foreseen, as in `foresight`.
        hours: With foresight, keep only this many hours from the start.
        years: With foresight, the length of a draw from the chain.
        seed: With foresight, that of the draw.

    Returns:
        A `pyomo.ConcreteModel`, the same that `extend` is given.

    Raises:
        InputError: The scenario or an argument is wrong, or the LP is too large to build.
        NoAnswerError: No capacities meet the reliability standard.
    """
    planner = Planner(scenario, lp_for="" if foresight else "the exported LP")
    if foresight:
        model = _foresight_model(planner, source, hours, years, seed)
    elif (source, hours, years, seed) != ("auto", None, 5, 0):
        raise InputError("source, hours, years and seed belong to foresight. Add --foresight.")
    else:
        model = _occupation_model(planner)
    heading = planner.inputs.heading()
    announce(Result(notes=heading["notes"], warnings=heading["warnings"]))
    return model


def export(
    scenario: loader.Source,
    file: str | os.PathLike[str],
    *,
    foresight: bool = False,
    source: Source = "auto",
    hours: int | None = None,
    years: float = 5,
    seed: int = 0,
) -> Path:
    """Write the model of `program` to a file. Its optimum is the total cost of a year, unscaled.

    Args:
        scenario: A scenario, or its name or path.
        file: Ends in .lp, for the CPLEX LP format, or in .mps, for free MPS. It is replaced whole.
        foresight: The LP of perfect foresight, in place of the occupation LP.
        source: As in `program`, and so are `hours`, `years` and `seed`.

    Returns:
        The path of the file.

    Raises:
        InputError: As `program`, or the file has another ending or cannot be written.
        NoAnswerError: As `program`.
    """
    check_model_path(path := Path(file))
    model = program(scenario, foresight, source=source, hours=hours, years=years, seed=seed)
    with progress.task("Writing the LP"):
        write_model(model, path)
    return path


def _occupation_model(planner: Planner) -> Any:
    from lpmdp.engines.mdp.program import add_vocabulary, occupation_model
    from lpmdp.solver.compiled import collector_paused

    inputs, weather = planner.inputs, planner.weather
    assert isinstance(weather, GridWeather)
    given = ChargeGrid([store for store in inputs.system.stores if store.is_sized])
    check_program_size(weather.chain, given, "Use a larger step.")
    system = best_sizes(weather.chain, inputs.system, planner.request).system
    problem = Problem.of(weather.chain, system)
    check_program_size(problem.chain, problem.grid, "Use a larger step.")
    if not inputs.system.is_sized:
        inputs.notes.append("The open capacities were chosen first. The LP holds them as numbers.")
    with progress.task("Building the LP"), collector_paused():
        model = occupation_model(problem, system.hours_per_year, system.fixed_cost)
        add_vocabulary(model, problem, system)
    return model


def _foresight_model(
    planner: Planner, source: Source, hours: int | None, years: float, seed: int
) -> Any:
    from lpmdp.engines.foresight.program import foresight_model
    from lpmdp.solver.compiled import collector_paused

    known = to_foresee(planner, source, hours, years, seed)
    planner.inputs.warnings += planner.foresight_warnings()
    rows = rows_for_lp(system := known.supplied(planner.inputs.system), known.path)
    with progress.task("Building the LP"), collector_paused():
        return foresight_model(system, rows)
