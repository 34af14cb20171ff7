"""What would the same system do with perfect foresight?"""

from dataclasses import replace

import numpy as np

from lpmdp.engines.foresight.certificate import MAX_GAP
from lpmdp.engines.foresight.route import Method, pick_route, solve_horizon
from lpmdp.errors import InputError, NoAnswerError
from lpmdp.inputs.known_series import KnownSeries, Source, known_series
from lpmdp.inputs.model import Inputs
from lpmdp.inputs.outages import tell_of_derating, tell_of_free_sizes
from lpmdp.progress import log
from lpmdp.results.extension import flow_warnings
from lpmdp.results.foresight import SLACK, Foresight, foreseen_outcome
from lpmdp.scenario.schema import Scenario
from lpmdp.solver.request import PLAIN, Extend, Request
from lpmdp.studies import study
from lpmdp.system import NO_CAPS, System

SLOW_LP_HOURS = 10_000


@study
def foresight(
    scenario: Scenario,
    *,
    method: Method = "auto",
    source: Source = "auto",
    hours: int | None = None,
    years: float = 5,
    seed: int = 0,
    on_grid: bool = False,
    extend: Extend | None = None,
    solver: str | None = None,
) -> Foresight:
    """Choose capacities and run the storage with the whole series known in advance.

    Args:
        scenario: A scenario, or its name or path.
        method: "lp" for the Pyomo LP, "fast" for the fast route, or "auto" for whichever suits.
        source: What is foreseen: the scenario's "series", that series "rounded" to the grid, or a
            "draw" from the chain. "auto" takes the series if there is one.
        hours: Keep only this many hours from the start.
        years: The length of a draw.
        seed: That of a draw.
        on_grid: Build whole multiples of the scenario's step, and not any amount.
        extend: A function that adds to the LP's Pyomo model before it is solved, in the scenario's
            units; docs/program.md lists the components. The result's `extension` then has the
            shadow prices.
        solver: The Pyomo name of a solver for the LP, such as "glpk". Left out, it is HiGHS.

    Returns:
        A `Foresight`.

    Raises:
        InputError: The scenario or an argument is wrong, or the model is too large.
        NoAnswerError: No answer could be proved. Or the extended LP has no solution.
    """
    if request := Request(extend, solver):
        if method == "fast":
            raise InputError('extend and solver work on the LP. Drop them, or drop method="fast".')
        method = "lp" if method == "auto" else method
    return foresee(Inputs(scenario), method, source, hours, years, seed, on_grid, request)


def foresee(
    inputs: Inputs,
    method: Method,
    source: Source,
    hours: int | None,
    years: float,
    seed: int,
    on_grid: bool = False,
    request: Request = PLAIN,
) -> Foresight:
    known = known_series(inputs, source, hours, years, seed)
    count = len(known.hour)
    for key in keys_without_foresight(inputs.system):
        inputs.warnings.append(f"{key} holds under uncertainty only; it is not applied here.")
    tell_of_derating(inputs, "With foresight")
    tell_of_free_sizes(inputs)
    route = pick_route(count, known.supplied(inputs.system), method, known.horizon, on_grid)
    if known.source == "series" and not on_grid:  # the step then plays no part
        inputs.notes = [note for note in inputs.notes if "No step is given" not in note]
    if route == "lp" and count > SLOW_LP_HOURS:
        log.info(f"The LP of {count:,} hours may take many minutes. --hours shortens it.")
    return with_foresight(inputs, inputs.system, known, method, on_grid, request=request)


def keys_without_foresight(system: System) -> list[str]:
    """The keys that are set, but that the foresight model does not know."""
    return ["reliability"] * (system.caps != NO_CAPS) + ["discount_rate"] * (system.discount < 1)


def with_foresight(
    inputs: Inputs,
    system: System,
    known: KnownSeries,
    method: Method = "auto",
    on_grid: bool = False,
    may_lose_load: bool = False,
    request: Request = PLAIN,
) -> Foresight:
    """`may_lose_load` lifts `allow_lost_load = false`."""
    horizon, hours = known.horizon, len(known.hour)
    system = replace(
        known.supplied(system), allow_lost_load=system.allow_lost_load or may_lose_load
    )
    run = solve_horizon(horizon, system, method, on_grid, request)
    if run.gap > MAX_GAP:
        raise NoAnswerError(
            f"The plan is not proved optimal (gap {run.gap:.1e}). Try another --method, and check "
            "the scenario for extreme numbers."
        )
    if run.extended:
        inputs.warnings += flow_warnings(run.extended, SLACK * horizon.scale)
    inputs.warnings += _unlimited(system, run.system)
    fields = foreseen_outcome(inputs, horizon, run)
    fields |= inputs.heading(resolution="grid" if on_grid else "continuous")
    return Foresight(
        **fields,
        method=run.method,
        source=known.source,
        hours=hours,
        duality_gap=float(run.gap),
        extension=run.extended.extension if run.extended else None,
        market_fit=known.market.quality(inputs.megawatts) if known.market else None,
        _known=known,
        _dispatch=run,
        _solver=request.solver_name,
    )


def _unlimited(system: System, sized: System) -> list[str]:
    return [
        f"generators.{plant.name} has a fixed_cost of 0 and no max_capacity, so as much of it is "
        "built as can be used. Give it either, unless that is meant."
        for plant, built in zip(system.generators, sized.capacities, strict=True)
        if plant.capacity.value is None and not plant.capacity.cost
        if built > 0 and plant.capacity.most == np.inf
    ]
