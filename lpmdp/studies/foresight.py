"""What would the same system do with perfect foresight?"""

from dataclasses import replace
from typing import Literal, Unpack

from lpmdp.engines.interface import Request, Solved
from lpmdp.errors import InputError, NoAnswerError
from lpmdp.inputs.known_series import KnownSeries, Source, snapshots_of
from lpmdp.network.unplanned import why_only_foresight
from lpmdp.results.foresight import Foresight
from lpmdp.results.rules import missed_rules
from lpmdp.scenario.schema import Scenario
from lpmdp.solver.request import Extend, LpRequest
from lpmdp.studies import study
from lpmdp.studies.answers import foresight_of
from lpmdp.studies.options import Planning, request_for
from lpmdp.studies.planner import Planner
from lpmdp.system import System

Method = Literal["auto", "lp", "fast", "cuts"]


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
    **planning: Unpack[Planning],
) -> Foresight:
    """Choose capacities and run the storage with the whole series known in advance.

    Args:
        scenario: A scenario, or its name or path.
        method: "lp" for the Pyomo LP, "fast" for the fast route, "cuts" for many years of any
            system, or "auto" for whichever suits.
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
        gap: Cuts stop once the cost is proved within this share of the optimum. Left out, it is
            0.01, and far less for a small system.
        time_limit: The seconds after which cuts, or a search for the directions of stores at
            negative prices, give their best plan so far; 600 if left out.

    Returns:
        A `Foresight`.

    Raises:
        InputError: The scenario or an argument is wrong, or the model is too large.
        NoAnswerError: No answer could be proved. Or the extended LP has no solution.
    """
    if method == "cuts" and (on_grid or solver):
        raise InputError("cuts take neither on_grid nor solver. Use --method lp.")
    if lp := LpRequest(extend, solver):
        if method == "fast":
            raise InputError('extend and solver work on the LP. Drop them, or drop method="fast".')
        method = "lp" if method == "auto" else method
    planner = Planner(scenario, request_for("auto", planning))
    known = to_foresee(planner, source, hours, years, seed)
    solved = foresee_scenario(planner, known, Request(method, on_grid=on_grid, lp=lp))
    return foresight_of(planner.inputs, solved, known, _solver=lp.solver_name)


def to_foresee(
    planner: Planner, source: Source, hours: int | None, years: float, seed: int
) -> KnownSeries:
    """A network is foreseen snapshot by snapshot, so that the cost is that of PyPSA."""
    if planner.inputs.network and source in ("auto", "series"):
        return snapshots_of(planner.inputs, hours)
    return planner.known(source, hours, years, seed)


def foresee_scenario(planner: Planner, known: KnownSeries, request: Request) -> Solved:
    inputs, system = planner.inputs, known.supplied(planner.inputs.system)
    if known.network and request.method == "cuts":
        is_ramped = any(".ramp_" in key for key in known.path.others)
        if is_ramped or why_only_foresight(known.network.active):
            raise InputError(
                "with foresight, cuts take neither ramps nor set or negative levels. "
                "Use --method lp."
            )
    inputs.warnings += planner.foresight_warnings()
    if known.source == "series" and not request.on_grid:  # the step then plays no part
        inputs.notes[:] = [note for note in inputs.notes if "No step is given" not in note]
    try:
        return planner.foresee(system, known.path, request)
    except NoAnswerError:
        if known.network and inputs.system.soft_rules and not request.lp.extend:
            _blame_rules(planner, system, known, request)
        raise


def _blame_rules(planner: Planner, firm: System, known: KnownSeries, request: Request) -> None:
    """As in PyPSA, a network's minima are firm here. The plan that may miss them shows which."""
    own = planner.inputs.system
    pairs = zip(firm.stores, own.stores, strict=True)
    stores = tuple(replace(store, soft_rules=soft.soft_rules) for store, soft in pairs)
    flows = planner.foresee(
        replace(firm, stores=stores, links=own.links), known.path, request
    ).flows
    worst = missed_rules(flows, None, True)["missed_rules"].nlargest(1, "energy").iloc[0]
    if worst["energy"]:
        raise NoAnswerError(
            f"No plan keeps {worst['rule']} on {worst['deepest_from']}, in PyPSA either. Lower "
            "it, or use `lpmdp solve`, which may miss it at a cost."
        ) from None
