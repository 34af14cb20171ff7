"""The rows of a check in the continuous resolution."""

import numpy as np

from lpmdp import progress
from lpmdp.engines.continuous import iteration, program
from lpmdp.engines.continuous.certificate import MAX_GAP, certify
from lpmdp.engines.continuous.plan import HourlyPlan
from lpmdp.engines.continuous.problem import Solution
from lpmdp.engines.continuous.sizing import TOLERANCE
from lpmdp.engines.interface import Solved
from lpmdp.inputs.model import Inputs
from lpmdp.results.check import STANDARD_ERRORS
from lpmdp.results.solve import Plan
from lpmdp.simulation.accounts import NOISE
from lpmdp.simulation.flows import Flows
from lpmdp.studies.answers import plan_of
from lpmdp.studies.check.audit import Row
from lpmdp.studies.running import USUAL, monte_carlo
from lpmdp.system import Floats

# The simulation is so many independent runs, whose spread gives its error.
RUNS = 20
# A shortage may last this long, so a run that meets none says little about them.
SPELL_HOURS = 24
SHOWN_SHARES = (0.9, 0.5, 0.1, 0.01)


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
    with progress.task("Simulating", RUNS) as advance:
        for number in range(RUNS):
            path = solved.weather.draw(length, seed, number)
            if system.has_outages:
                path = monte_carlo(solved, path).one_draw(seed, number)
            load, cost, lost = _balance(inputs, plan, solved, solved.simulate(path, USUAL).flows)
            above = (load[:, None] + 1e-9 * plan.step >= points["load"].to_numpy()).mean(axis=0)
            runs.append(year * np.array([cost.mean(), lost.mean(), *above]))
            advance()
    found, error = (
        np.mean(runs, axis=0),
        np.nan_to_num(np.std(runs, axis=0, ddof=1) / np.sqrt(RUNS)),
    )

    # What rare shortages add to the error, whether or not any came.
    events = year * SPELL_HOURS / (length * RUNS)
    rare = np.sqrt(plan.lole_hours * events) + events
    lost_cost = system.lost_load_cost * plan.unserved_energy / (plan.lole_hours or 1.0)
    # Each run starts with its own charge, and moves freely where the plan has lotteries.
    start = (
        year * np.ptp(solved.solution.values[: len(solved.problem.start)], axis=1).mean() / length
    )
    freedom = 3 * (plan.node_error or 0.0) + start
    cost_error = STANDARD_ERRORS * (error[0] + rare * lost_cost / STANDARD_ERRORS) + freedom
    rows = [
        Row("simulation", found[0], plan.operating_cost, cost_error + 1e-9 * plan.total_cost),
        Row(
            "simulation: lost load", found[1], plan.lole_hours, STANDARD_ERRORS * (error[1] + rare)
        ),
    ]
    durations = [
        Row(
            f"simulation: load of {load:.4g} {inputs.scenario.unit} or more",
            hours,
            year * share,
            STANDARD_ERRORS * spread + 0.02 * year * np.sqrt(share),
        )
        for (load, share), hours, spread in zip(
            points.to_numpy(), found[2:], error[2:], strict=True
        )
    ]
    return [*rows, max(durations, key=lambda row: abs(row.found - row.expected) / row.tolerance)]


def _balance(
    inputs: Inputs, plan: Plan, solved: HourlyPlan, flows: Flows
) -> tuple[Floats, Floats, Floats]:
    """Each hour's load, cost and loss of load, from the scenario's own numbers and the moves alone.

    A move that breaks a limit of the store makes the cost NaN.
    """
    from scipy.signal import lfilter

    path, moves = flows.path, flows.move
    scenario, load, cost = inputs.scenario, path.load.copy(), np.zeros(len(path.load))
    for (name, sizes), move in zip(plan.storage.items(), moves.T, strict=True):
        table, slack = scenario.storage[name], 1e-7 * sizes["energy"]
        entering = np.maximum(move, 0.0)
        delivered = np.maximum(-move, 0.0) * (table.discharge_efficiency or 1.0)
        load += (
            entering / (table.round_trip_efficiency or table.charge_efficiency or 1.0) - delivered
        )
        cost += table.charge_variable_cost * entering + table.discharge_variable_cost * delivered
        # Some starting charge must keep the store between empty and full.
        change = lfilter([1.0], [1.0, table.standing_loss - 1.0], move)
        left = (1 - table.standing_loss) ** np.arange(1, len(move) + 1) + 1e-300
        least, most = (
            ((-change - slack) / left).max(),
            ((sizes["energy"] - change + slack) / left).min(),
        )
        too_fast = entering.max() > sizes.get("charge_power", sizes["power"]) + slack
        if max(least, 0) > most or too_fast or delivered.max() > sizes["power"] + slack:
            cost[:] = np.nan

    for share, part in solved.best.parts:  # which differ in the order of tied plants alone
        solution = part.solution
        unserved = load.copy()
        for plant in sorted(
            solution.problem.system.generators, key=lambda g: (g.variable_cost, g.emissions)
        ):
            own = scenario.generators[plant.name]
            given = own.availability if isinstance(own.availability, float) else 1.0
            factor = (
                path.availability.get(plant.name, 1.0) * given * (1 - (own.forced_outage_rate or 0))
            )
            runs = plant.variable_cost <= solution.problem.system.lost_load_cost
            output = np.clip(unserved, 0.0, runs * factor * plan.capacity[plant.name])
            cost += share * scenario.variable_cost(plant.name) * output
            unserved -= output
        cost += share * scenario.value_of_lost_load * np.maximum(unserved, 0.0)
    return load, cost * scenario.megawatts, unserved > NOISE * np.abs(load).max()
