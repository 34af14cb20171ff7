"""Do the LP, the iteration and a simulation agree?"""

import pandas as pd

from lpmdp.engines.mdp.dispatch import AUTO_SIZE, dispatch, program_size
from lpmdp.engines.mdp.simulation import simulate
from lpmdp.errors import InputError, NoAnswerError
from lpmdp.inputs.arguments import whole_number
from lpmdp.inputs.model import Inputs
from lpmdp.results.check import STANDARD_ERRORS, Check
from lpmdp.scenario.schema import Scenario
from lpmdp.scenario.shocks import ShockScenario
from lpmdp.studies import study_of
from lpmdp.studies.solve import best_plan

SOLVER_TOLERANCE = 1e-7
# A method's name and cost, the cost that it should have, and by how much it may be off.
Row = tuple[str, float, float, float]


@study_of(Scenario, ShockScenario)
def check(
    scenario: Scenario | ShockScenario,
    *,
    hours: int | None = None,
    seed: int = 0,
    cold: bool = False,
) -> Check:
    """Work out the cost of the best plan in three independent ways.

    The simulation runs for `hours` hours, 5 million if left out; or for as many shocks, 1 million.
    """
    if hours is None:
        hours = 5_000_000 if isinstance(scenario, Scenario) else 1_000_000
    whole_number("hours", hours, 1000, 100_000_000)
    whole_number("seed", seed, 0, 2**63)
    if isinstance(scenario, Scenario):
        inputs = Inputs(scenario)
        rows, heading = _plan_rows(inputs, hours, seed, cold), inputs.heading()
    else:
        rows, heading = _shock_rows(scenario, hours, seed), {"scenario": scenario}
    methods = pd.DataFrame(rows, columns=["method", "cost", "difference", "tolerance"])
    methods["difference"] = methods["cost"] - methods["difference"]
    methods["agrees"] = methods["difference"].abs() <= methods["tolerance"]
    agree = bool(methods["agrees"].all())
    return Check(**heading, agree=agree, hours=hours, seed=seed, methods=methods)


def _plan_rows(inputs: Inputs, hours: int, seed: int, cold: bool) -> list[Row]:
    plan = best_plan(inputs, inputs.system)
    problem, solution, gain = plan._problem, plan._solution, plan._solution.gain
    noise = 1e-12 * problem.cost.max()
    rows = [("value iteration", gain, abs(gain - solution.lower))]

    allowed = SOLVER_TOLERANCE * gain + noise
    if cold or program_size(problem.chain, problem.grid) <= 5 * AUTO_SIZE:
        try:
            solution = dispatch(problem, "lp", cold)
            rows.append(("LP", solution.gain, allowed))
        except NoAnswerError as error:
            inputs.warnings.append(f"The LP failed. {error}")
            rows.append(("LP", float("nan"), allowed))
    else:
        inputs.warnings.append("The LP is too large to build; its dual bound stands in for it.")
        rows.append(("LP dual bound", solution.lower, allowed))
    mean, deviation = simulate(problem, solution, hours, seed)
    rows.append(("simulation", mean, STANDARD_ERRORS * deviation + noise))
    year = inputs.scenario.hours_per_year
    return [(name, year * cost, year * gain, year * tolerance) for name, cost, tolerance in rows]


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
    cost, coarse = control.cost[0], ShockGrid(reserve, min(len(control.cost) - 1, 40), 12).optimal()
    expected = coarse.cost[0]
    mean, deviation = checks.by_simulation(control, shocks, seed)
    return [
        ("fixed point", cost, cost, error * cost),
        (
            "LP, both on a coarse grid",
            checks.by_program(coarse),
            expected,
            SOLVER_TOLERANCE * expected,
        ),
        ("simulation", mean, cost, STANDARD_ERRORS * deviation + error * cost),
    ]
