"""Do the LP, the iteration and a simulation agree?"""

from typing import Unpack

import numpy as np
import pandas as pd

from lpmdp.engines.mdp import dispatch
from lpmdp.engines.mdp.certificate import dual_bound
from lpmdp.engines.mdp.plan import GridPlan
from lpmdp.errors import InputError, NoAnswerError
from lpmdp.inputs.arguments import whole_number
from lpmdp.inputs.model import Inputs
from lpmdp.results.check import STANDARD_ERRORS, Check
from lpmdp.scenario.schema import Scenario
from lpmdp.scenario.shocks import ShockScenario
from lpmdp.studies import study_of
from lpmdp.studies.check.audit import SOLVER_TOLERANCE, Audit, Row
from lpmdp.studies.options import Method, Planning, request_for
from lpmdp.studies.planner import Planner


@study_of(Scenario, ShockScenario)
def check(
    scenario: Scenario | ShockScenario,
    *,
    hours: int | None = None,
    seed: int = 0,
    cold: bool = False,
    method: Method = "auto",
    **planning: Unpack[Planning],
) -> Check:
    """Work out the best plan's cost, lost load and duration curve in independent ways.

    Args:
        scenario: A scenario, also one of shocks, or its name or path.
        hours: The length of the simulation, from 1,000 to 100 million; 5 million if left out, or
            40 years in longer stages. For shocks it is their number, 1 million if left out.
        seed: That of the simulation.
        cold: Solve the LP from cold even where that takes minutes.
        method: As for `solve`.

    Returns:
        A `Check`. If the methods disagree, its `agree` is False; that is no error.

    Raises:
        InputError: The scenario or an argument is wrong, or the model is too large.
        NoAnswerError: There is no plan to check, or `cold` needs HiPO and it is missing.
    """
    request, is_default = request_for(method, planning), hours is None
    if hours is None:
        hours = 5_000_000 if isinstance(scenario, Scenario) else 1_000_000
    whole_number("hours", hours, 1000, 100_000_000)
    if isinstance(scenario, Scenario):
        planner, plan = Planner(scenario, request, lp_for="--cold" if cold else "").planned()
        if isinstance(plan, GridPlan):
            methods, measures = _grid_rows(planner.inputs, plan, hours, seed, cold)
        elif plan.is_simulated:
            from lpmdp.studies.check.stages import HOURS, staged_rows

            hours, measures = HOURS if is_default else hours, []
            methods = staged_rows(planner.inputs, plan, hours, seed)
        else:
            from lpmdp.studies.check.continuous import continuous_rows

            methods, measures = continuous_rows(planner.inputs, plan, hours, seed)
        heading = planner.inputs.heading()
    else:
        methods, measures, heading = _shock_rows(scenario, hours, seed), [], {"scenario": scenario}
    return Check(
        **heading,
        agree=all(row.agrees is not False for row in methods + measures),
        hours=hours,
        seed=seed,
        methods=_table(methods, "method", "cost"),
        measures=_table(measures, "measure", "found") if measures else None,
    )


def _table(rows: list[Row], name: str, figure: str) -> pd.DataFrame:
    cells = [(r.name, r.found, r.found - r.expected, r.tolerance, r.agrees) for r in rows]
    return pd.DataFrame(cells, columns=[name, figure, "difference", "tolerance", "agrees"])


def _grid_rows(
    inputs: Inputs, plan: GridPlan, hours: int, seed: int, cold: bool
) -> tuple[list[Row], list[Row]]:
    problem, solution, year = plan.problem, plan.solution, plan.system.hours_per_year
    multipliers, priced = solution.multipliers, problem.priced(solution.multipliers)
    noise = 1e-12 * (priced.cost.max() + np.abs(solution.values).max())
    cost = plan.account.operating_cost
    exact = Row("", np.nan, cost, SOLVER_TOLERANCE * cost + year * noise)

    # The plan's cost comes from where its policy spends its time; this comes from the values alone.
    allowance = multipliers @ np.where(multipliers > 0, problem.caps, 0.0)
    bound = year * (dual_bound(priced, solution.values) - allowance)
    iterated = exact._replace(name="value iteration", found=bound)
    from_cold, *from_start = _program_rows(inputs, plan, exact, cold)
    audit = Audit(inputs, plan, hours, seed)
    balanced = exact._replace(name="energy balance", found=audit.yearly(audit.balance.cost))
    simulated = audit.cost(year * noise)
    return [iterated, from_cold, simulated, *from_start, balanced], audit.measures()


def _program_rows(inputs: Inputs, plan: GridPlan, exact: Row, cold: bool) -> list[Row]:
    """The LP from cold; or, where that cannot be had, whether HiGHS accepts the plan as a start."""
    problem, year = plan.problem, plan.system.hours_per_year
    size, failure = dispatch.program_size(problem.chain, problem.grid), None
    dispatch.check_method(problem.chain, problem.grid, "auto", cold)
    if cold or dispatch.is_quick_from_cold(problem.chain, problem.grid):
        row = exact._replace(name="LP")
        try:
            optimum = dispatch.by_program_alone(problem).occupation
            if (row := row._replace(found=year * optimum.mean(problem.cost))).agrees:
                return [row]
        except NoAnswerError as error:
            inputs.warnings.append(f"The LP failed from cold. {error}")
        failure = row
    elif size > 5 * dispatch.AUTO_SIZE:
        inputs.notes.append(f"The LP was not run: it has about {size:,} non-zeros.")
        return [Row("LP")]
    else:
        inputs.notes.append("The LP was not run from cold, which takes long. --cold does it.")

    started = exact._replace(name="LP, given the plan as a start")
    try:
        gain = dispatch.by_hot_program(problem, plan.solution).gain
        started = started._replace(found=year * gain)
    except NoAnswerError as error:
        inputs.warnings.append(f"The LP does not confirm the plan. {error}")
    if not started.agrees:
        return [failure or Row("LP"), started]
    if failure:  # the same LP has just proved the plan, so the fault is not in its rows
        inputs.warnings.append(
            "The LP could not be run from cold: the chain has probabilities too small for HiGHS."
        )
    return [Row("LP"), started]


def _shock_rows(scenario: ShockScenario, shocks: int, seed: int) -> list[Row]:
    from lpmdp.engines.shocks import checks, refine
    from lpmdp.engines.shocks.grid import ShockGrid
    from lpmdp.studies.shocks import ACCURACY, reserve_of

    reserve, _ = reserve_of(scenario)
    if reserve.rate > reserve.discount_rate * shocks / 100:
        raise InputError(
            f"with so small a discount, {shocks:,} shocks are too few to simulate the cost. Raise "
            "shocks.discount_rate, or --hours."
        )
    control, error = refine.solve_to(reserve, ACCURACY)
    cost, steps = control.cost[0], len(control.cost) - 1
    other = ShockGrid(reserve, steps * 3 // 2, 3 * len(control.grid.sizes) // 2).optimal(control)
    coarse = ShockGrid(reserve, min(steps, 40), 12).optimal()
    by_lp, expected = checks.by_program(coarse), coarse.cost[0]
    mean, deviation = checks.by_simulation(control, shocks, seed)
    return [
        Row("fixed point", other.cost[0], cost, 2 * max(error, ACCURACY) * cost),
        Row("LP, both on a coarse grid", by_lp, expected, SOLVER_TOLERANCE * expected),
        Row("simulation", mean, cost, STANDARD_ERRORS * deviation + error * cost),
    ]
