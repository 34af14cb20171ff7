"""The rows of a check in the continuous resolution."""

import numpy as np

from lpmdp import progress
from lpmdp.engines.continuous import iteration, program
from lpmdp.engines.continuous.certificate import MAX_GAP, certify
from lpmdp.engines.continuous.plan import NODE_SAFETY, HourlyPlan
from lpmdp.engines.continuous.problem import Solution
from lpmdp.engines.continuous.sizing import TOLERANCE
from lpmdp.engines.interface import Solved
from lpmdp.inputs.model import Inputs
from lpmdp.results.check import STANDARD_ERRORS
from lpmdp.results.solve import Plan
from lpmdp.simulation.accounts import NOISE
from lpmdp.studies.answers import plan_of
from lpmdp.studies.check.audit import Row
from lpmdp.studies.check.balance import balance_of
from lpmdp.studies.running import USUAL, with_drawn_outages
from lpmdp.system import Floats

# The simulation is so many independent runs, whose spread gives its error.
RUNS = 20
# A shortage may last this long, so a run that meets none says little about them.
SPELL_HOURS = 24
SHOWN_SHARES = (0.9, 0.5, 0.1, 0.01)
# Free moves shift the duration curve a little. Less slack for that would raise false alarms.
CURVE_SLACK = 0.02


def continuous_rows(
    inputs: Inputs, solved: Solved, hours: int, seed: int
) -> tuple[list[Row], list[Row]]:
    assert isinstance(solved, HourlyPlan)
    solution, plan = solved.solution, plan_of(inputs, solved)
    # The prices of caps steer the policy, but nobody pays them.
    unpaid = solution.operating_cost - plan.operating_cost
    allowed = 2 * MAX_GAP * solution.operating_cost + 1e-9 * plan.total_cost
    bound = Row("value iteration", certify(solution).lower - unpaid, plan.operating_cost, allowed)
    simulated, *measures = _simulated(inputs, plan, solved, hours, seed)
    return [bound, _by_program(inputs, solution, unpaid, allowed), simulated], measures


def _by_program(inputs: Inputs, solution: Solution, unpaid: float, allowed: float) -> Row:
    problem, name = solution.problem, "LP"
    while program.program_size(problem, solution.intervals) > program.MAX_VARIABLES:
        if (fewer := solution.intervals // 2) < 4:
            inputs.notes.append("The LP was not run: even on few nodes it is too large.")
            return Row("LP")
        solution = iteration.solve(problem, fewer, TOLERANCE, solution)
        name = f"LP, both on {fewer + 1} nodes"
    with progress.task("Solving the LP from cold"):
        cost = program.operating_cost(problem, solution.intervals)
    return Row(name, cost - unpaid, solution.operating_cost - unpaid, allowed)


def _simulated(inputs: Inputs, plan: Plan, solved: HourlyPlan, hours: int, seed: int) -> list[Row]:
    system, year = solved.system, solved.system.hours_per_year
    if system.discount < 1:
        inputs.notes.append("The simulation was not run: it cannot weigh hours by a discount.")
        return [Row("simulation"), Row("simulation: lost load"), Row("simulation: duration curve")]
    curve = plan.duration_curve
    points = curve.iloc[[int((curve["probability"] - p).abs().argmin()) for p in SHOWN_SHARES]]
    length, runs = 24 * max(hours // RUNS // 24, 1), []
    orders = [(share, part.solution.problem.system) for share, part in solved.best.parts]
    with progress.task("Simulating", RUNS) as advance:
        for number in range(RUNS):
            path = solved.weather.draw(length, seed, number)
            path = with_drawn_outages(solved, path, seed, number)
            moves = solved.simulate(path, USUAL).flows.move
            balance = balance_of(plan, path.load, path.availability, moves, orders)
            load, cost, unserved, breaks = balance
            if breaks.any() or not _keeps_its_limits(plan, moves):
                cost[:] = np.nan
            lost = unserved > NOISE * np.abs(load).max()
            above = (load[:, None] + 1e-9 * plan.step >= points["load"].to_numpy()).mean(axis=0)
            runs.append(year * np.array([cost.mean(), lost.mean(), *above]))
            advance()
    found = np.mean(runs, axis=0)
    error = np.nan_to_num(np.std(runs, axis=0, ddof=1) / np.sqrt(RUNS))

    # What rare shortages add to the error, whether or not any came.
    events = year * SPELL_HOURS / (length * RUNS)
    rare = np.sqrt(plan.lole_hours * events) + events
    lost_cost = system.lost_load_cost * plan.unserved_energy / (plan.lole_hours or 1.0)
    # Each run starts with its own charge, and moves freely where the plan has lotteries.
    full_store = np.ptp(solved.solution.values[: len(solved.problem.start)], axis=1).mean()
    freedom = NODE_SAFETY * (plan.node_error or 0.0) + year * full_store / length
    cost_error = STANDARD_ERRORS * (error[0] + rare * lost_cost / STANDARD_ERRORS) + freedom
    hours_error = STANDARD_ERRORS * (error[1] + rare)
    rows = [
        Row("simulation", found[0], plan.operating_cost, cost_error + 1e-9 * plan.total_cost),
        Row("simulation: lost load", found[1], plan.lole_hours, hours_error),
    ]
    durations = []
    for (load, share), hours, spread in zip(points.to_numpy(), found[2:], error[2:], strict=True):
        name = f"simulation: load of {load:.4g} {inputs.scenario.unit} or more"
        allowed = STANDARD_ERRORS * spread + CURVE_SLACK * year * np.sqrt(share)
        durations.append(Row(name, hours, year * share, allowed))
    return [*rows, max(durations, key=lambda row: abs(row.found - row.expected) / row.tolerance)]


def _keeps_its_limits(plan: Plan, moves: Floats) -> bool:
    """Whether some starting charge keeps each store between empty and full."""
    from scipy.signal import lfilter

    for (name, sizes), move in zip(plan.storage.items(), moves.T, strict=True):
        kept, slack = 1 - plan.scenario.storage[name].standing_loss, 1e-7 * sizes["energy"]
        change, left = lfilter([1.0], [1.0, -kept], move), kept ** np.arange(1, len(move) + 1)
        least = ((-change - slack) / (left + 1e-300)).max(initial=0.0)
        if least > ((sizes["energy"] - change + slack) / (left + 1e-300)).min():
            return False
    return True
