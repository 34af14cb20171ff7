"""The best plan in daily or weekly stages: find it, prove what can be proved, and measure it."""

import time
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import nnls

from lpmdp.engines.cuts.checkpoint import Checkpoint
from lpmdp.engines.cuts.master import Master
from lpmdp.engines.cuts.runs import work_of
from lpmdp.engines.cuts.training import too_large
from lpmdp.engines.interface import Request
from lpmdp.engines.staged import exact
from lpmdp.engines.staged.answer import SURELY, cannot_be_kept
from lpmdp.engines.staged.measurement import drawing_errors
from lpmdp.engines.staged.plan import ERROR, StagedPlan
from lpmdp.engines.staged.proof import SECONDS, Candidate, Proof, goal_of, suits_cuts
from lpmdp.engines.staged.start import posed, start_of
from lpmdp.engines.water_values.learner import MANY_CYCLES
from lpmdp.engines.water_values.planner import Planner
from lpmdp.errors import InputError
from lpmdp.stages.joined import Joined
from lpmdp.stages.model import WIDEST
from lpmdp.stages.problem import Problem
from lpmdp.stages.sample import Sample
from lpmdp.stages.simulator import Solvers
from lpmdp.system import NEUTRAL, Floats, System
from lpmdp.uncertainty.stages import StagedWeather

# The methods that ask for the planner and the simulator alone.
ALONE = ("water-values", "vi")
# After a sketch the prover must find the sizes too, so it gets this much work: under ten seconds.
SIZING_WORK = 4_000_000
# A limit that is passed at so many times the value of lost load cannot be kept.
HOPELESS = 10.0


def solve(system: System, weather: StagedWeather, request: Request) -> StagedPlan:
    if system.risk.weight:  # The plan without caution, which is set beside it, needs time too.
        request = replace(request, time_limit=(request.time_limit or SECONDS) / 2)
    plan = _planned(system, weather, request)
    if plan.graph.is_cautious:
        without = replace(system, risk=NEUTRAL), weather, replace(request, checkpoint=None)
        plan.neutral = partial(_planned, *without)
    if weather.is_drawn:  # The bound holds for the stages that were drawn, not for their chain.
        error = drawing_errors(plan.problem, plan.yardstick, plan.sample)["total_cost"]
        lower, of_risk = (x - SURELY * error for x in (plan.bound.lower, plan.bound.of_risk))
        plan.bound = replace(plan.bound, lower=lower, of_risk=of_risk)
    return plan


def _planned(system: System, weather: StagedWeather, request: Request) -> StagedPlan:
    began, checkpoint = time.monotonic(), Checkpoint(request.checkpoint)
    problem, earlier = posed(system, weather, request, checkpoint)
    wants_proof = _wants_proof(problem, request)
    for _ in range(3):  # The tail margin depends on the wind and solar that are built.
        known = exact.solve_exactly(problem)
        if not known or (fitted := problem.fitted_to(known[0].sizes)) is problem:
            break
        problem, known = fitted, None
    if known and (problem.graph.is_one_path or not problem.design.limits):
        return _exact_plan(problem, *known, request)

    _refuse_extremes(problem)
    sizes, prices = known[0][:2] if known else start_of(problem, earlier, request)
    problem, sizes = problem.fitted_to(sizes), Master(problem.design).nearest(sizes)
    deadline = goal_of(request, began).deadline
    planner = Planner(problem, request.executor, request.seed, sizes, prices, deadline)
    is_proved = wants_proof and not known
    is_sketch = is_proved and suits_cuts(problem)
    planner.plan(is_exact=bool(known), is_sketch=is_sketch)
    learner, proof, lower = planner.learner, None, known[0].cost if known else -np.inf
    problem, best = learner.problem, Candidate(learner.policy, learner.forecast(), learner.solvers)
    if is_proved and not planner.is_late:
        work = learner.solvers.solves * work_of(problem.stages.program)
        if is_sketch and (problem.design.least < problem.design.most).any():
            work = max(work, SIZING_WORK)
        goal = goal_of(request, began, work)
        proof = Proof(problem, learner.weighed, best, request, goal, checkpoint)
        best, lower = proof.best, proof.search.lower

    plan = StagedPlan(problem, best.policy, best.solvers)
    plan.forecast, plan.seed = best.forecast, request.seed
    plan.deadline = began + (request.time_limit or SECONDS)
    plan.error = min(ERROR, (request.gap or 1.0) / 4)
    if proof:
        plan.method, plan.solved = "cuts", plan.solved if best.policy is learner.policy else "cuts"
    if problem.graph.is_cautious:  # Its own water values are no expected costs.
        learner.weighed = problem
        learner.iterate(plan.sizes, plan.prices, MANY_CYCLES)
        plan.yardstick, plan.forecast = learner.policy, learner.forecast()
    plan.build()
    if planner.is_late:  # A price may then be high only because the sizes had no time to follow.
        plan.warnings = [
            "The time limit ended the search before the sizes had settled, so a cheaper plan is "
            "likely. Raise --time-limit, or go on from this plan with --start."
        ]
    else:
        _refuse_hopeless(plan)
    plan.extension = plan.extended(known[0].duals if known else _duals(plan))
    if problem.graph.is_cautious:
        plan.bound = replace(plan.bounded_by(-np.inf), of_risk=plan.stages.money * lower)
    elif proof:
        proof.conclude(plan)
    else:
        plan.bound = plan.bounded_by(lower)
    return plan


def _wants_proof(problem: Problem, request: Request) -> bool:
    """Whether cuts are to bound the plan. It refuses a proof that is asked for and out of reach."""
    is_asked = request.method == "cuts" or request.gap is not None
    is_cautious = problem.graph.is_cautious
    if (reason := too_large(problem.design)) and request.method == "cuts":
        raise InputError(f"The model is too large to prove: {reason}. Use --method water-values.")
    # A limit holds in the true weather, but cuts would price it in the worst-case one.
    if is_asked and is_cautious and problem.design.limits:
        raise InputError(
            "Cuts prove no bound for [risk] together with a yearly limit. Leave out --gap, and use "
            "--method water-values."
        )
    # Cuts derate, so with outages their bound is weak. One for a measure of risk gives no gap.
    is_weak = problem.stages.system.has_outages or is_cautious
    return not (reason or request.method in ALONE) and (is_asked or not is_weak)


def _refuse_hopeless(plan: StagedPlan) -> None:
    """A limit that is kept only at an extreme price is named too: it may be the cause."""
    stages, standards, policy = plan.stages, plan.problem.standards, plan.policy
    dear, buses = HOPELESS * stages.program.dearest, []
    if (policy.premiums > dear).any():
        shares = standards.shares(plan.sample, standards.losses(policy, plan.sample), -SURELY)
        fails = (shares[1:] > 1) & (policy.premiums > dear)
        buses = [stages.system.buses[place].name for place in np.flatnonzero(fails)]
    if buses or (plan.is_passed & (plan.prices > dear)).any():
        raise cannot_be_kept(stages, plan.prices > dear, buses)


def _refuse_extremes(problem: Problem) -> None:
    """Rents and cuts then span more digits than the LPs resolve, and a bound can come out false."""
    stages, design = problem.stages, problem.design
    is_extreme = stages.system.lost_load_costs.max() >= 0.999 * WIDEST * stages.price
    if is_extreme and design.cost[design.least < design.most].any():
        raise InputError(
            "value_of_lost_load is over a million times every other cost, which is too wide a "
            "range to choose sizes in daily or weekly stages. Lower it, and set "
            "reliability.max_unserved_energy to keep lost load rare."
        )


def _exact_plan(problem: Problem, best: Joined, sample: Sample, request: Request) -> StagedPlan:
    plan = StagedPlan(
        problem, exact.policy_of(problem, best), Solvers(problem.stages.program, request.executor)
    )
    plan.sample, plan.solved = sample, "exact"
    plan.method = "water-values" if request.method in ALONE else "cuts"
    plan.build()
    plan.bound, plan.extension = plan.bounded_by(best.cost), plan.extended(best.duals)
    return plan


def _duals(plan: StagedPlan) -> Floats:
    """Of the design's rows: those that best explain why the rents differ from the costs."""
    design, sizes, duals = plan.design, plan.sizes, np.zeros(len(plan.design.sides))
    is_tight = design.rows @ sizes - design.sides <= 0.01 * np.abs(design.rows) @ np.abs(sizes)
    is_free = (design.least < sizes) & (sizes < design.most)
    if plan.stages.additions and is_tight.any() and is_free.any():
        unpaid = (design.cost - plan.mean_rents) * sizes
        duals[is_tight] = nnls((design.rows[is_tight] * sizes)[:, is_free].T, unpaid[is_free])[0]
    return duals
