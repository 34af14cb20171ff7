"""What should be built, and how should the storage run?"""

import math
import os
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Literal, Unpack

from lpmdp.inputs.model import Inputs
from lpmdp.results.solve import Plan
from lpmdp.scenario.net_load import FittedLoad
from lpmdp.scenario.schema import Scenario
from lpmdp.simulation.accounts import account_of_run
from lpmdp.solver.request import Extend, LpRequest
from lpmdp.studies import study
from lpmdp.studies.answers import per_megawatt_hour, plan_of
from lpmdp.studies.held import saved_plan
from lpmdp.studies.measures import spread_of_exact_plan
from lpmdp.studies.options import Method, Planning, request_for
from lpmdp.studies.planner import Planner
from lpmdp.studies.running import delivered_by, run_on_series, shortfall_warning
from lpmdp.studies.start import start_of

Search = Literal["bounded", "alternation"]


@study
def solve(
    scenario: Scenario,
    *,
    method: Method = "auto",
    cold: bool = False,
    search: Search = "bounded",
    extend: Extend | None = None,
    solver: str | None = None,
    seed: int = 0,
    checkpoint: str | os.PathLike[str] | None = None,
    start: Plan | str | os.PathLike[str] | None = None,
    **planning: Unpack[Planning],
) -> Plan:
    """Choose the capacities that the scenario leaves open, and the best way to run the storage.

    Args:
        scenario: A scenario, or its name or path.
        method: How the chosen fleet's policy is found: "lp" by the occupation LP, "vi" by value
            iteration, or "auto" by whichever suits the size. In daily or weekly stages,
            "water-values" (or "vi") gives a plan and no bound. "auto" then proves a bound for about
            as long again, and "cuts" goes on to a gap of 0.01. "water-values" and "cuts" ask for
            such stages.
        cold: Give HiGHS no start, even where the LP then takes minutes.
        search: How the fleet is chosen: "bounded" proves its optimum where it can, and
            "alternation" is the way of Geske and Green.
        extend: A function that adds to the LP's Pyomo model before it is solved, in the scenario's
            units; docs/program.md lists the components. The result's `extension` then has the
            shadow prices. The occupation LP chooses open capacities without it, and cuts with it.
        solver: The Pyomo name of a solver for the LP, such as "glpk". Left out, it is HiGHS.
        seed: That of the simulations in stages. The plan is the same for any number of workers.
        checkpoint: A folder in which cuts keep what they have learnt, so that a rerun goes on.
        start: An earlier plan or its folder, from which a search in daily or weekly stages begins.
            Its scenario may differ. Left out, a solved network begins from its own sizes.

    Returns:
        A `Plan`.

    Raises:
        InputError: The scenario or an argument is wrong, or the model is too large.
        NoAnswerError: No answer could be proved, or the reliability standard cannot be met. Or the
            extended LP has no solution, or HiPO is needed and missing.
    """
    lp = LpRequest(extend, solver)
    request = request_for(method, planning, cold=cold, search=search, lp=lp, seed=seed)
    request = replace(request, confirm=True, checkpoint=Path(checkpoint) if checkpoint else None)
    planner = Planner(scenario, request)
    if start is not None:
        request = start_of(start).added_to(request, planner.inputs.system, scenario.unit)
    planner, solved = planner.but(request=request).planned()
    inputs, real = planner.inputs, planner.inputs.real_path
    if start is not None and not planner.engine.stops_at_gap:
        inputs.notes.append("--start is for daily or weekly stages. In hourly ones none is needed.")
    standard, margin, caution = solved.standard(), solved.margin(), solved.caution()
    delivered = advice = run = None
    if planner.extends_occupation_lp:
        pass  # Such an LP says nothing of the states that never occur, so it is not replayed.
    elif real is not None and solved.is_simulated:
        run = run_on_series(solved, real)
        # One draw of outages shows how the plan runs, but says little of what it delivers.
        delivered = None if solved.system.has_outages else account_of_run(run).headline
    elif real is not None:
        delivered = delivered_by(solved, solved.weather.observe(real))
    elif _forgets(inputs) and any(all(map(s.limit, s.sizes)) for s in solved.system.stores):
        advice = (
            "This chain, like that of Geske and Green, knows only the present hour's load, so long "
            "windless spells are too rare in it. On real weather the plan can lose far more load "
            "than it expects. Plan with a chain that has memory: `lpmdp solve germany-plan`."
        )
    plan = plan_of(
        inputs,
        solved,
        reliability=standard and per_megawatt_hour(standard, inputs.megawatts),
        delivered=delivered,
        advice=advice,
        margin=margin,
        _make_replayed=run and partial(getattr, run, "flows"),
        _make_saved=partial(saved_plan, planner, solved),
        _solver=lp.solver_name,
        **({} if extend else spread_of_exact_plan(inputs, solved)),
    )
    if caution:  # The bound and the best sizes are those of the measure, and not of the mean.
        bound = solved.bound.of_risk
        plan = replace(plan, caution=caution, lower_bound=bound, gap=math.nan, rents=None)
    shortfall = shortfall_warning(planner, plan, delivered) if delivered else []
    return replace(plan, warnings=(*plan.warnings, *shortfall))


def _forgets(inputs: Inputs) -> bool:
    saved = isinstance(inputs.scenario.net_load, FittedLoad)
    return saved and not inputs.saved_chain.counts.rule.memory_hours
