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
from lpmdp.engines.staged import exact, saved
from lpmdp.engines.staged.answer import SURELY, cannot_be_kept
from lpmdp.engines.staged.measurement import drawing_errors
from lpmdp.engines.staged.plan import ERROR, StagedPlan
from lpmdp.engines.staged.proof import SECONDS, Candidate, Proof, goal_of, shortfall, suits_cuts
from lpmdp.engines.water_values.planner import Planner
from lpmdp.errors import InputError
from lpmdp.stages.joined import Joined
from lpmdp.stages.model import WIDEST, units_for
from lpmdp.stages.problem import Problem
from lpmdp.stages.sample import Sample
from lpmdp.stages.simulator import Solvers
from lpmdp.system import NEUTRAL, PARTS, Floats, System
from lpmdp.uncertainty.stages import StagedWeather

# The methods that ask for the planner and the simulator alone.
ALONE = ("water-values", "vi")
# Without a better guess, each limit starts at this share of an ordinary price.
FIRST_PRICE = 0.3
# A store that the first guess hardly builds starts at this share of its typical sizes.
FIRST_STORE = 0.1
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
    problem, start = _posed(system, weather, request, checkpoint)
    if request.method == "cuts" and (reason := too_large(problem.design)):
        raise InputError(f"The model is too large to prove: {reason}. Use --method water-values.")
    # A limit holds in the true weather, but cuts would price it in the worst-case one.
    has_no_bound = bool(problem.graph.is_cautious and problem.design.limits)
    if has_no_bound and (request.method == "cuts" or request.gap is not None):
        raise InputError(
            "Cuts prove no bound for [risk] together with a yearly limit. Leave out --gap, and use "
            "--method water-values."
        )
    known = None
    for _ in range(3):  # The tail margin depends on the wind and solar that are built.
        known = exact.solve_exactly(problem)
        if not known or (fitted := problem.fitted_to(known[0].sizes)) is problem:
            break
        problem, known = fitted, None
    if known and (problem.graph.is_one_path or not problem.design.limits):
        return _exact_plan(problem, *known, request)

    _refuse_extremes(problem)
    if start and request.start_policy and not known:
        start = _with_its_stores(problem, start)
    sizes, prices = known[0][:2] if known else start or _guessed(problem)
    sizes = sizes if known else _with_every_store(problem, sizes)
    problem, sizes = problem.fitted_to(sizes), Master(problem.design).nearest(sizes)
    planner = Planner(
        problem, request.executor, request.seed, sizes, prices, goal_of(request, began).deadline
    )
    is_proved = not (known or request.method in ALONE or too_large(problem.design))
    # Cuts derate, so with outages their bound is weak. One for a measure of risk gives no gap.
    if system.has_outages or problem.graph.is_cautious:
        is_proved &= request.gap is not None or request.method == "cuts"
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
    plan.forecast, plan.seed, plan.deadline = (
        best.forecast,
        request.seed,
        began + (request.time_limit or SECONDS),
    )
    if proof:
        plan.method, plan.solved = "cuts", plan.solved if best.policy is learner.policy else "cuts"
    if problem.graph.is_cautious:  # Its own water values are no expected costs.
        learner.weighed = problem
        learner.iterate(plan.sizes, plan.prices, cycles=12)
        plan.yardstick, plan.forecast = learner.policy, learner.forecast()
    plan.error = min(ERROR, (request.gap or 1.0) / 4)
    plan.build()
    if not planner.is_late:  # A price may be high only because the sizes had no time to follow.
        _refuse_hopeless(plan)
    plan.extension = plan.extended(known[0].duals if known else _duals(plan))
    if proof and not problem.graph.is_cautious:
        proof.go_on(plan)
        lower = proof.search.lower
    if problem.graph.is_cautious:
        plan.bound = replace(plan.bounded_by(-np.inf), of_risk=plan.stages.money * lower)
    else:
        plan.bound = plan.bounded_by(lower, proof and proof.training.history)  # type: ignore[arg-type]
    if proof and not problem.graph.is_cautious:
        own = proof.search.master.at(plan.sizes)
        plan.bound = replace(plan.bound, duality_gap=plan.bounded_by(own).duality_gap)
        plan.warnings = shortfall(proof.training, plan.bound.gap(plan.account.total_cost))
        if plan.bound.history is not None:
            last = [time.monotonic() - began, plan.bound.lower, plan.account.total_cost]
            last[0] = max(last[0], plan.bound.history["seconds"].max())
            plan.bound.history.loc[len(plan.bound.history)] = [*last, plan.bound.standard_error]
    elif planner.is_late:
        plan.warnings = [
            "The time limit ended the search before the sizes had settled, so a cheaper plan is "
            "likely. Raise --time-limit, or go on from this plan with --start."
        ]
    return plan


def _posed(
    system: System, weather: StagedWeather, request: Request, checkpoint: Checkpoint
) -> tuple[Problem, tuple[Floats, Floats] | None]:
    """The problem, and the sizes and prices of an earlier run to start from."""
    units, extend = units_for(system, weather.real.hours), request.lp.extend
    if checkpoint.reference is not None and checkpoint.reference.shape == weather.reference.shape:
        held = replace(weather.at_capacities(checkpoint.reference), is_held=True)
        if start := checkpoint.start(problem := Problem.of(system, held, units, extend)):
            return problem, start
    # Wind and solar that are still open are at first taken to make as much as the load takes.
    hours, given = weather.real.hours, weather.capacities(system)
    made = hours.factors(weather.real.plants).mean(axis=0).clip(0.05).sum() or 1.0
    guess = np.where(np.isnan(given), abs(hours.loads(system).sum(axis=1).mean()) / made, given)
    problem = Problem.of(system, weather.at_capacities(guess), units, extend)
    design, old = problem.design, checkpoint.old_sizes
    prices = np.full(design.limits, FIRST_PRICE)
    if request.start_policy and "limits" in request.start_policy:
        prices = saved.prices_in(problem, request.start_policy)
    if request.start:
        return problem, (problem.stages.sizes_of(request.start, design.typical), prices)
    return problem, (old, prices) if old is not None and old.shape == design.cost.shape else None


def _refuse_hopeless(plan: StagedPlan) -> None:
    stages, standards, policy = plan.stages, plan.problem.standards, plan.policy
    dear = HOPELESS * stages.program.dearest
    names = np.extract(plan.is_passed & (plan.prices > dear), stages.limit_names).tolist()
    if (policy.premiums > dear).any():
        shares = standards.shares(plan.sample, standards.losses(policy, plan.sample), -SURELY)
        buses = zip(stages.system.buses, (shares[1:] > 1) & (policy.premiums > dear), strict=True)
        names += [f'the standard of the bus "{bus.name}"' for bus, fails in buses if fails]
    if names:
        raise cannot_be_kept(names)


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


def _guessed(problem: Problem) -> tuple[Floats, Floats]:
    design = problem.design
    return exact.first_guess(problem) or (design.typical, np.full(design.limits, FIRST_PRICE))


def _with_its_stores(problem: Problem, start: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    """A saved plan that lacks a store which now pays is far from the best in all its sizes. The
    first guess then takes its place."""
    lacks = _with_every_store(problem, start[0]) > start[0]
    if lacks.any() and (guess := exact.first_guess(problem)):
        builds = guess[0] >= _with_every_store(problem, guess[0])
        return guess if builds[lacks].any() else start
    return start


def _with_every_store(problem: Problem, sizes: Floats) -> Floats:
    """A store that starts from nothing would show no curves, and its rents would then mislead."""
    stages, design, sizes = problem.stages, problem.design, sizes.copy()
    for store in stages.system.stores:
        own = [stages.place(stages.model.component(part)[store.name]) for part in PARTS]
        if store.is_free:  # Its powers are those of the links at its bus.
            links = (x for x in stages.system.links if store.bus in (x.start, x.end))
            own = [own[0], *(stages.place(stages.rating(link)) for link in links)]
        if (sizes[own] < FIRST_STORE / 10 * design.typical[own]).any():
            sizes[own] = np.maximum(sizes[own], FIRST_STORE * design.typical[own])
    return sizes.clip(design.least, design.most)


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
