"""The rows of a check that daily and weekly stages add."""

from dataclasses import replace

import numpy as np

from lpmdp import progress
from lpmdp.engines.continuous.seasonal_plan import SeasonalPlan
from lpmdp.engines.foresight.plan import horizon_of
from lpmdp.engines.foresight.route import solve_horizon
from lpmdp.inputs.model import Inputs
from lpmdp.results.check import STANDARD_ERRORS
from lpmdp.studies.check.audit import Row
from lpmdp.system import Size

# The simulation is so many independent runs, whose spread gives its error.
RUNS = 20
STAGES_TRIED = 8


def seasonal_rows(
    inputs: Inputs, solved: SeasonalPlan, unpaid: float, hours: int, seed: int
) -> list[Row]:
    if solved.system.discount < 1:
        inputs.notes.append("The simulation was not run: it cannot weigh hours by a discount.")
        return [Row("simulation"), _by_program(solved)]
    return [_simulated(solved, unpaid, hours, seed), _by_program(solved)]


def _simulated(solved: SeasonalPlan, unpaid: float, hours: int, seed: int) -> Row:
    """Stage by stage on the nodes, with dice for the lotteries, from the long-run distribution."""
    problem, solution = solved.problem, solved.solution
    chain, stages, top = problem.model.chain, problem.stages, solution.intervals
    random = np.random.default_rng(seed)
    length = problem.length * max(round(hours / RUNS / 8760), 1)
    drawn = np.array([chain.draw(length, random) for _ in range(RUNS)]).T.copy()
    opening = solution.mass[chain.state[drawn[0]], :-1].clip(0)
    node = np.array([random.choice(top + 1, p=shares / shares.sum()) for shares in opening])
    costs = np.zeros(RUNS)
    with progress.task("Simulating"):
        for outcomes in drawn:
            node = np.floor(stages.retention * node + random.random(RUNS)).astype(np.int64)
            move, cost, _ = solution.decide(outcomes, node)
            costs += problem.idle_cost[stages.outcomes.curves[outcomes]] + cost
            place = node + move * top / stages.energy + random.random(RUNS)
            node = np.floor(place).astype(np.int64).clip(0, top)
    costs *= problem.stages_per_year / length
    # A run that meets no drought says little about them: allow for a few stages without supply.
    rare = np.abs(problem.idle_cost).max() * problem.stages_per_year / (length * RUNS)
    allowed = STANDARD_ERRORS * (costs.std(ddof=1) / np.sqrt(RUNS) + rare)
    return Row("simulation", costs.mean() - unpaid, solution.operating_cost - unpaid, allowed)


def _by_program(solved: SeasonalPlan) -> Row:
    """Real stages with no move of the long store, each as the LP of foresight: the worst miss."""
    problem, name = solved.problem, "LP, a year of one real stage"
    model, real, system = problem.model, problem.model.chain.real, problem.system
    stores = [replace(problem.within.short, standing_loss=0.0)] if problem.within.short else []
    if stores:
        efficiency = problem.within.supply.short.charge_efficiency
        intake = problem.within.supply.short.intake * efficiency
        stores = [replace(stores[0].with_separate_powers(), charge_efficiency=efficiency)]
        stores = [stores[0].sized({"charge_power": intake})]
    if long := problem.within.long:  # with room for any swing within the stage
        long = replace(long.with_separate_powers(), standing_loss=0.0)
        powers = long.limit("charge_power") + long.limit("discharge_power")
        most = problem.stage_hours * (2 * powers / long.discharge_efficiency)
        most += real.sums(problem.within.inflow).max()
        stores.append(replace(long, sizes={**long.sizes, "energy": Size(most)}))
    system = replace(system, stores=tuple(stores), emission_cap=np.inf).without_standard()
    rows, order = [], np.argsort(problem.idle_cost)
    for stage in order[np.linspace(0, len(order) - 1, STAGES_TRIED).astype(np.int64)]:
        own = real.hours_of(np.array([stage]))
        horizon = horizon_of(model.hours.part(own), system)
        run = solve_horizon(horizon, system, "lp")
        over = run.load_after_storage(horizon)[:, None] - horizon.supply(system)
        cost = np.maximum(over, 0.0).sum(axis=0) @ np.diff(system.prices, prepend=0.0)
        allowed = 1e-6 * (problem.idle_cost.max() + system.lost_load_cost * horizon.scale)
        cost += len(own) * run.variable_cost()
        figures = problem.stages_per_year * np.array([cost, problem.idle_cost[stage], allowed])
        rows.append(Row(name, *figures))
    return max(rows, key=lambda row: abs(row.found - row.expected))
