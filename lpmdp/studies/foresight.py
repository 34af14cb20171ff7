"""What would the same system do with perfect foresight?"""

from dataclasses import replace

import numpy as np

from lpmdp.engines.foresight.rents import load_value, rents
from lpmdp.engines.foresight.route import Method, pick_route, solve_horizon
from lpmdp.errors import InputError, NoAnswerError
from lpmdp.inputs.known_series import KnownSeries, Source, known_series
from lpmdp.inputs.model import Inputs
from lpmdp.progress import log
from lpmdp.results.extension import extended_outcome
from lpmdp.results.foresight import Foresight, hourly_duration
from lpmdp.results.outcome import outcome
from lpmdp.scenario.schema import Scenario
from lpmdp.solver.request import PLAIN, Extend, Request
from lpmdp.studies import study
from lpmdp.system import NO_CAPS, System

MAX_GAP = 1e-6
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
    inputs.refuse_new_keys()
    known = known_series(inputs, source, hours, years, seed)
    count = len(known.hour)
    for key in keys_without_foresight(inputs.system):
        inputs.warnings.append(f"{key} holds under uncertainty only; it is not applied here.")
    if pick_route(count, inputs.system, method) == "lp" and count > SLOW_LP_HOURS:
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
    load, share = run.load_after_storage(horizon), np.full(hours, 1 / hours)
    slack = 1e-7 * np.abs(horizon.load).max()
    tables = inputs.scenario.generators
    varying = [bool(g.name and tables[g.name].hourly_availability) for g in system.generators]
    spillable = horizon.factors(system) @ (run.system.capacities * varying)
    supply = horizon.supply(run.system)
    fields = outcome(inputs, run.system, load, share, run.variable_cost(), supply, slack, spillable)

    fields["resolution"] = "grid" if on_grid else "continuous"
    fields["duration_curve"] = hourly_duration(load, system.step)

    # The dispatch gives the cost and the prices a bound, each without the other.
    sizes = np.array([size.value for size in run.system.sizes])
    value = load_value(horizon, run.system, run.prices)
    bound = value - rents(horizon, run.system, run.prices) @ sizes
    scale = max(fields["total_cost"], 1e-3 * abs(value), 1e-6 * slack * system.lost_load_cost)
    gap = abs(fields["operating_cost"] - bound) / scale if scale else 0.0
    if run.extended:  # whose constraints the rents know nothing of
        fields |= extended_outcome(inputs, horizon, run, run.extended, varying, slack)
        gap = run.extended.gap
    if gap > MAX_GAP:
        raise NoAnswerError(
            f"The dispatch is not proved optimal (gap {gap:.1e}). Try another --method."
        )
    return Foresight(
        **fields,
        method=run.method,
        source=known.source,
        hours=hours,
        duality_gap=float(gap),
        _known=known,
        _dispatch=run,
        _solver=request.solver_name,
    )
