"""The rows of a check of a plan in daily or weekly stages."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pyomo.core as pyo

from lpmdp import progress
from lpmdp.engines.interface import Solved
from lpmdp.engines.staged.plan import StagedPlan
from lpmdp.formulation import system_model
from lpmdp.formulation.limits import yearly_limits
from lpmdp.inputs.model import Inputs
from lpmdp.results.check import STANDARD_ERRORS
from lpmdp.simulation.accounts import Ledger
from lpmdp.simulation.years import mean_and_error
from lpmdp.solver.by_highs import ByHighs, Units
from lpmdp.stages.lp import Decision, Purpose
from lpmdp.stages.simulator import simulate
from lpmdp.studies.check.audit import Row
from lpmdp.studies.running import run_plan, with_drawn_outages

# Every stage of the simulation is an LP, so by default it is far shorter than in hourly stages.
HOURS = 40 * 8760
STAGES_TRIED, BATCHES = 8, 20
# A stage that is stated afresh may use this much more of a limit, since HiGHS rounds.
SLACK = 1e-5


def staged_rows(inputs: Inputs, solved: Solved, hours: int, seed: int) -> list[Row]:
    assert isinstance(solved, StagedPlan)
    account, error = solved.account, STANDARD_ERRORS * solved.cost_error
    bound, above = Row("lower bound"), account.total_cost - solved.bound.lower
    if np.isfinite(above):  # A bound may lie any way under the cost, but not above it.
        allowed = error + max(above, 0.0) + 1e-6 * abs(account.total_cost)
        bound = Row(bound.name, account.operating_cost - above, account.operating_cost, allowed)
    else:
        inputs.notes.append("The plan has no lower bound to check. --method cuts seeks one.")
    return [bound, _by_program(solved), _simulated(inputs, solved, hours, seed, error)]


def _simulated(inputs: Inputs, solved: StagedPlan, hours: int, seed: int, error: float) -> Row:
    """A plain mean over one long draw, with none of the plan's ways to lessen the noise."""
    if solved.system.discount < 1:
        inputs.notes.append("The simulation was not run: it cannot weigh hours by a discount.")
        return Row("simulation")
    years = max(round(hours / 8760), 2)
    length = solved.weather.real.calendar.dates * solved.weather.stage_hours
    run = run_plan(solved, with_drawn_outages(solved, solved.weather.draw(years * length, seed)))
    ends = length * np.unique(np.linspace(0, years, BATCHES + 1).astype(int))
    ledger = Ledger(run.flows, run.settlement)
    costs = [ledger.account(slice(*rows)).operating_cost for rows in pairwise(ends)]
    # A run that meets no drought says little about them: allow for the plan's dearest stage.
    dearest = solved.stages.money * np.abs(solved.sample.found.cost).max()
    rare = dearest * solved.weather.stage_hours / len(run.flows)
    allowed = STANDARD_ERRORS * mean_and_error(np.array(costs))[1] + rare + error
    found = ledger.account().operating_cost
    return Row("simulation", found, solved.account.operating_cost, allowed)


def _by_program(solved: StagedPlan) -> Row:
    """Some of the plan's stages, each stated afresh and solved from cold: the worst miss."""
    stages, found, system = solved.stages, solved.sample.found, solved.system
    order, rows, m = np.argsort(found.cost), [], len(system.stores)
    tried = order[np.linspace(0, len(order) - 1, STAGES_TRIED).astype(np.int64)]
    outcomes, found = solved.sample.outcomes[tried], Decision(*(x[tried] for x in found))
    if system.has_outages or stages.program.opposed is not None:
        # A model that is stated afresh derates its parts, and lets them run both ways at once.
        run = outcomes[:, None], found.first[:, None], Purpose(for_cuts=True)
        found = simulate(solved.solvers, solved.graph, solved.policy, *run).found
    allowed = stages.limit_units * solved.design.allowed(solved.policy.sizes)
    with progress.task("Solving stages from cold"):
        for i, outcome in enumerate(outcomes):
            first = solved.graph.stage[outcome] * stages.steps
            path = stages.path.part(np.s_[first : first + stages.steps])
            model = system_model(stages.system, path, replace(stages.scope, mutable=False))
            for size, value in zip(stages.compiler.sizes, solved.policy.sizes, strict=True):
                if (same := model.find_component(size.name)) is not None:
                    same.fix(stages.amount * value, skip_validation=True)
            levels = stages.amount * found.first[i], stages.amount * found.decided[i, :m]
            for store, opening, closing in zip(model.stores, *levels, strict=True):
                model.first_level[store].fix(opening, skip_validation=True)
                model.state_of_charge[store, stages.steps - 1].fix(closing, skip_validation=True)
            beyond = stages.limit_units * (found.decided[i, m:] + SLACK) - allowed
            used = dict(zip(stages.limit_names, beyond, strict=True))
            model.as_used = pyo.ConstraintList()
            for limit in (limit for limit in yearly_limits(model, system) if limit.key in used):
                model.as_used.add(limit.quantity <= limit.most + used[limit.key])
            ByHighs(model, Units(stages.amount, stages.money)).solve({"presolve": "off"})
            costs = pyo.value(model.operating_cost), stages.money * found.cost[i]
            tolerance = 1e-4 * (abs(costs[1]) + abs(solved.account.total_cost))
            rows.append(Row("LP, a year of one real stage", *costs, tolerance))
    return max(rows, key=lambda row: abs(row.found - row.expected) / (row.tolerance or 1.0))
