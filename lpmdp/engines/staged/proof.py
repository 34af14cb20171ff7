"""The prover bounds the planner's plan, and replaces it only by one that measures better."""

import time
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from lpmdp.engines.cuts.checkpoint import Checkpoint
from lpmdp.engines.cuts.offer import offered
from lpmdp.engines.cuts.runs import work_of
from lpmdp.engines.cuts.search import LEFT_OVER, Search
from lpmdp.engines.cuts.training import Goal, Measured, Training
from lpmdp.engines.interface import Request
from lpmdp.engines.staged.answer import SURELY, cannot_be_kept
from lpmdp.engines.staged.plan import StagedPlan, most_stages
from lpmdp.stages.long_run import Forecast, Wanted, long_run
from lpmdp.stages.model import LOST_LOAD
from lpmdp.stages.policy import Policy
from lpmdp.stages.problem import Problem
from lpmdp.stages.simulator import Solvers
from lpmdp.system import Floats

# The gap and the seconds at which `--method cuts` stops, if none are given.
GAP, SECONDS = 0.01, 600.0
# While its work lasts, the prover aims at this gap. It gets at least this much, a few seconds.
FINE_GAP, LEAST_WORK = 2e-3, 1.6e6
# Cuts are quick with so few stores, if solving every stage once takes less than this work.
FEW_STORES, LITTLE_WORK = 3, 4e5
# The last simulation gets this share of the time limit.
FOR_SIMULATING = 0.2
# The random numbers with which the policies are judged. All get the same weather.
JUDGING = 2
# A limit may be passed by this share in such a run, since an account needs years to settle.
LEEWAY = 0.002


def goal_of(request: Request, began: float, work: float = 0.0) -> Goal:
    """Unless a gap is asked for, the proof gets as much `work` as the plan took."""
    deadline = began + (request.time_limit or SECONDS) * (1 - FOR_SIMULATING)
    if request.gap is not None:
        return Goal(request.gap, request.gap, 0.0, began, deadline)
    gap = GAP if request.method == "cuts" else np.inf
    return Goal(FINE_GAP, gap, max(work, LEAST_WORK), began, deadline)


def suits_cuts(problem: Problem) -> bool:
    """Whether cuts settle this system sooner than water values would. They need a standard's rare
    losses to be found for them, and the worst case of a measure of risk to be judged in."""
    is_small = len(problem.graph.frequency) * work_of(problem.stages.program) < LITTLE_WORK
    is_plain = LOST_LOAD not in problem.stages.limit_names and not problem.graph.is_cautious
    return is_small and problem.design.stores <= FEW_STORES and is_plain and problem.is_linear


class Candidate(NamedTuple):
    policy: Policy
    forecast: Forecast
    solvers: Solvers


class Proof:
    """`best` starts as the planner's candidate.

    The candidates are judged by their mean cost in `weighed`. With a measure of risk, that has the
    probabilities that the planner found worst. Otherwise it is the problem itself.
    """

    def __init__(
        self,
        problem: Problem,
        weighed: Problem,
        planned: Candidate,
        request: Request,
        goal: Goal,
        checkpoint: Checkpoint,
    ) -> None:
        self._problem, self._seed, self._goal, self.best = weighed, request.seed, goal, planned
        stages, executor = problem.stages, planned.solvers.executor
        search = Search(stages.program, problem.design, problem.graph, executor, request.seed)
        self._solvers, self._measured = Solvers(stages.program, executor), self._measure(planned)
        # Where the sizes are a small part of the cost, only a finer gap tells them apart.
        design, total = problem.design, abs(self._measured.cost) + 1e-12
        chosen = np.abs(design.cost * planned.policy.sizes)[design.least < design.most].sum()
        if request.gap is None and chosen:
            goal = replace(goal, aim=goal.aim * float(np.clip(4 * chosen / total, 0.02, 1.0)))
        self.search, self.training = search, Training(search, stages.money, goal)
        if not checkpoint.restore(problem, search, self.training):
            search.start(planned.policy.sizes, planned.policy.accounts.prices)
        self._save = partial(checkpoint.save, problem, search, self.training)
        self.training.run(self._measured, self._offer, self._save)
        if self._measured.passes and (is_hopeless := self.training.is_hopeless).any():
            raise cannot_be_kept(stages, is_hopeless)

    def conclude(self, plan: StagedPlan) -> None:
        """Gives the plan its bound, whose history ends with the plan's own measured cost."""
        self.go_on(plan)
        bound = plan.bounded_by(self.search.lower, self.training.history)
        cost = plan.account.total_cost
        at_its_sizes = plan.bounded_by(self.search.master.at(plan.sizes))
        plan.bound = replace(bound, duality_gap=at_its_sizes.duality_gap)
        plan.warnings = shortfall(self.training, bound.gap(cost))
        if (history := bound.history) is not None:
            seconds = max(time.monotonic() - self._goal.began, history["seconds"].max())
            history.loc[len(history)] = [seconds, bound.lower, cost, bound.standard_error]

    def go_on(self, plan: StagedPlan) -> None:
        """The short run that judged the policy may have been lucky, and ended the proof too soon.

        The policy stays, so the plan's own figures remain those of a run that chose nothing.
        """
        training, (cost, error) = self.training, plan.sample.cost
        found = Measured(float(cost) + plan.design.fixed_cost(plan.sizes), float(error))
        is_short = training.gap(found._replace(error=0.0)) > training.goal.gap
        if is_short and not (training.is_late or training.is_stalled or self._measured.passes):
            self.search.explore(training.goal.gap)
            training.run(found, lambda: found, self._save)

    def _offer(self) -> Measured:
        if not self._problem.is_linear:  # Cuts then solve a relaxation, and only give a bound.
            return self._measured
        policy, forecast = offered(self.search, self._without_remnants())
        policy = replace(policy, accounts=self._problem.keeping(policy.accounts))
        candidate = Candidate(policy, forecast, self._solvers)
        found = self._measure(candidate)
        if (found.passes, found.cost) < (self._measured.passes, self._measured.cost):
            self.best, self._measured = candidate, found
        return self._measured

    def _without_remnants(self) -> Floats | None:
        """The search's sizes, if it has left a trace of a store that can deliver nothing."""
        stages, design, sizes = self._problem.stages, self._problem.design, self.search.plane.sizes
        is_left, is_built = np.zeros(len(sizes), bool), sizes > 1e-9 * design.typical
        for store in stages.system.stores:
            if not is_built[stages.place(stages.rating(store))]:
                is_left[stages.places(store)] = True
        is_left &= is_built & (design.least == 0) & (sizes < LEFT_OVER * design.typical)
        return self.search.master.nearest(sizes * ~is_left) if is_left.any() else None

    def _measure(self, candidate: Candidate) -> Measured:
        problem, (policy, forecast, solvers) = self._problem, candidate
        random, design = np.random.default_rng([self._seed, JUDGING]), problem.design
        is_lost = np.array(problem.stages.limit_names, dtype=str) == LOST_LOAD
        # Only a long run can tell whether a standard is met.
        most = most_stages(problem) // 3
        wanted = Wanted(
            max(self._goal.aim / 4, 2e-3), most, self._goal.deadline, None, most * is_lost.any()
        )
        setting = solvers, problem.graph, design, policy, forecast
        sample = long_run(*setting, random, wanted, problem.scarcity)
        (cost, error), use, allowed = sample.cost, sample.use, design.allowed(policy.sizes)
        # A standard must be borne out. Any other limit's account makes good a chance excess.
        doubt = np.where(is_lost, 0.0, SURELY * use.error + LEEWAY * np.abs(allowed)) + 1e-6
        passes = (use.mean - doubt > allowed).any() or sample.found.broken.max() > 1e-6
        return Measured(float(cost) + design.fixed_cost(policy.sizes), float(error), bool(passes))


def shortfall(training: Training, gap: float) -> list[str]:
    """A warning, if a gap was asked for and the last simulation does not bear it out."""
    goal = training.goal
    if gap <= goal.gap:
        return []
    ending, remedy = "The last simulation found the plan", "Ask for a smaller --gap."
    if training.is_late:
        ending, remedy = "The time limit ended the proof", "Raise --time-limit."
    elif training.is_stalled:
        ending, remedy = "The proof stopped making progress", "Try another --seed."
    proved = f"within {gap:.2%} of its bound" if gap < np.inf else "without a gap"
    return [f"{ending} {proved}. That falls short of a gap of {goal.gap:.2%}. {remedy}"]
