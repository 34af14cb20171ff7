"""Rounds until the gap is closed or the time is up, with a record of both bounds."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from lpmdp import progress
from lpmdp.engines.cuts.estimate import Estimate, Sample
from lpmdp.engines.cuts.search import Search
from lpmdp.engines.interface import Request

# The default gap and time limit. A small system can do better within seconds, so the default
# starts at the finest gap, and grows tenfold with each so many seconds of effort.
GAP, SECONDS, FINEST_GAP, TENFOLD = 0.01, 600.0, 1e-5, 3.0
# Rounding hides a smaller gap.
LEAST_GAP = 1e-7
# The search has stalled if the gap has not shrunk in so many rounds, nor in half of all so far.
PATIENCE = 50
# A stalled search then runs its last policy up to so many times more, to meet its limits.
LAST_TRIES = 30


@dataclass(frozen=True)
class Goal:
    """The run `began` at this time of `time.monotonic`, and may last so many `seconds`."""

    gap: float
    seconds: float
    began: float
    is_eager: bool = False

    @classmethod
    def of(cls, request: Request) -> "Goal":
        gap = GAP if request.gap is None else max(request.gap, LEAST_GAP)
        return cls(gap, request.time_limit or SECONDS, time.monotonic(), request.gap is None)

    @property
    def deadline(self) -> float:
        return self.began + self.seconds


class Training:
    """`money` turns a stage's cost into that of a year.

    Each row of `history` has the seconds, the bound, the policy's cost and its standard error.
    """

    def __init__(self, search: Search, money: float, goal: Goal) -> None:
        self.search, self.money, self.goal = search, money, goal
        self.history, self.is_late = np.empty((0, 4)), False
        self._gaps: list[float] = []

    @property
    def tolerance(self) -> float:
        eager = FINEST_GAP * 10 ** min(self.search.effort.so_far / TENFOLD, 9.0)
        return min(eager, self.goal.gap) if self.goal.is_eager else self.goal.gap

    def gap(self, estimate: Estimate) -> float:
        """With one standard error for safety. A plan that breaks a limit has no gap to show."""
        above = max(estimate.cost - self.search.lower, 0.0) + estimate.standard_error
        is_broken = (self.search.missed(estimate) > 0).any()
        return np.inf if is_broken else above / max(abs(estimate.cost), 1e-9)

    @property
    def is_stalled(self) -> bool:
        recent = max(PATIENCE, len(self._gaps) // 2)
        if len(self._gaps) < 2 * PATIENCE:
            return False
        return not np.median(self._gaps[-PATIENCE // 2 :]) < 0.9 * np.median(
            self._gaps[-recent - PATIENCE // 2 : -recent]
        )

    def sketch(self, rounds: int) -> None:
        """Only good enough to start from."""
        with progress.task("Sketching a plan by cuts"):
            for _ in range(rounds):
                estimate = self.search.learn(self.goal.gap)
                is_close = estimate.cost - self.search.lower <= self.goal.gap * abs(estimate.cost)
                if is_close or time.monotonic() > self.goal.deadline:
                    return
                self.search.explore(self.goal.gap, self.goal.deadline)

    def run(self, sample: Callable[[float], Sample], save: Callable[[bool], None]) -> Sample:
        """`sample` runs the policy on the real LPs with some effort. `save` is told if it must."""
        search, goal, status = self.search, self.goal, progress.Status("Planning by cuts")
        before, caution, effort, wait = self.history[-1:, 0].sum(), 1.0, 1.0, 0

        def record(estimate: Estimate) -> None:
            figures = self.money * np.array([search.lower, *estimate[:2]])
            row = [before + time.monotonic() - goal.began, *figures]
            self.history = np.vstack([self.history, row])
            lower, cost = (f"{float(f'{x / 1e6:.5g}'):,.12g} million" for x in figures[:2])
            known = f"no plan costs under {lower}" if figures[0] > -np.inf else "no bound yet"
            status.text = f"Planning by cuts: the policy costs about {cost} a year; {known}"

        with progress.task(status):
            while True:
                tolerance, began = self.tolerance, time.monotonic()
                record(estimate := search.learn(caution * tolerance))
                # The last runs take about as long as a few harvests.
                harvested = time.monotonic() - began
                last_start = goal.deadline - 4 * effort * harvested
                is_late = bool(time.monotonic() > last_start or search.is_hopeless(estimate).any())
                self._gaps.append(self.gap(estimate))
                is_late, wait = is_late or self.is_stalled, wait - 1
                if search.graph.is_one_path:  # A mix of passes can still keep the limits exactly.
                    priced = estimate.cost + float(search.policy.prices @ estimate.excess)
                    estimate = estimate._replace(cost=priced, excess=0 * estimate.excess)
                if is_late or (wait < 0 and self.gap(estimate) <= caution * tolerance):
                    found = sample(effort)
                    if self.is_stalled and not search.graph.is_one_path:
                        found = self._leaned(partial(sample, effort), found)
                    cost, error = found.estimate[:2]
                    search.prove(cost + error - tolerance * abs(cost), goal.deadline)
                    record(found.estimate)
                    self.is_late = bool(time.monotonic() > last_start)
                    if is_late or self.is_late or self.gap(found.estimate) <= tolerance:
                        save(True)
                        return found
                    is_noisy = found.estimate.standard_error > tolerance * abs(estimate.cost) / 4
                    caution, wait = max(0.8 * caution, 0.5), 3
                    effort = min(effort * (1 + is_noisy / 2), 4.0)
                save(False)
                is_ending = time.monotonic() + max(3 * harvested, goal.seconds / 5) > last_start
                search.explore(caution * tolerance, last_start, is_ending)

    def _leaned(self, sample: Callable[[], Sample], found: Sample) -> Sample:
        """The best run of this policy as the stages' prices lean towards meeting each limit.

        Where two ways to run tie, each round tips the balance anew. A policy that is left alone
        answers smoothly to the lean, which bisection then finds.
        """
        prices, steering = self.search.policy.prices, self.search.steering
        best, lean = found, steering.lean
        step, before = np.full((2, len(lean)), [[0.5], [0.0]])
        for _ in range(LAST_TRIES):
            is_done = self.gap(best.estimate) <= self.goal.gap
            missed = steering.missed(found.estimate.measured, prices)
            if is_done or not missed.any() or time.monotonic() > self.goal.deadline:
                break
            step *= np.select([missed * before < 0, missed * before > 0], [0.5, 1.2], 1.0)
            steering.lean, before = steering.lean + step * missed, missed
            if self.gap((found := sample()).estimate) < self.gap(best.estimate):
                best, lean = found, steering.lean
        steering.lean = lean
        return best
