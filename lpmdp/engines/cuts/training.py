"""Rounds of the prover until its bound is near a measured cost, or its time is up."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from lpmdp import progress
from lpmdp.engines.cuts.bound import Plane
from lpmdp.engines.cuts.runs import Runner
from lpmdp.engines.interface import MOST_STORES_FOR_CUTS
from lpmdp.stages.program import Design
from lpmdp.system import Floats

MOST_LIMITS, MOST_SIZES = 12, 400
# Rounding hides a smaller gap.
LEAST_GAP = 1e-7
# The search has stalled if the gap has not shrunk in so many rounds, nor in half of all so far.
PATIENCE = 50
# After a policy has been measured in vain, so many rounds pass before the next is.
WAIT = 4


def too_large(design: Design) -> str:
    """Why cuts cannot take this system, if they cannot."""
    counts = {
        "stores": (design.stores, MOST_STORES_FOR_CUTS),
        "yearly limits": (design.limits, MOST_LIMITS),
        "open sizes": (int((design.least < design.most).sum()), MOST_SIZES),
    }
    reasons = (
        f"it has {n} {kind}, and cuts take {most}" for kind, (n, most) in counts.items() if n > most
    )
    return next(reasons, "")


class Measured(NamedTuple):
    """The cost of a mean stage on the real LPs. One that `passes` a limit has no gap."""

    cost: float
    error: float
    passes: bool = False


class Method(Protocol):
    """`lower` is the proved bound, and `plane` that of the plan that it would offer."""

    runner: Runner
    plane: Plane
    lower: float

    @property
    def work(self) -> int:
        """So far, in solves on the cuts."""

    def learn(self, aim: float) -> Measured:
        """Generates cuts, and estimates the cost of its plan."""

    def explore(self, aim: float) -> None:
        """Chooses where the next cuts are generated."""


@dataclass(frozen=True)
class Goal:
    """The rounds aim at the gap `aim`. Once they have taken so much `work`, this `gap` will do.

    The run `began` at this time of `time.monotonic`, and no round begins after the `deadline`.
    """

    aim: float
    gap: float
    work: float
    began: float
    deadline: float


class Training:
    """`money` turns a stage's cost into that of a year.

    Each row of `history` has the seconds, the bound, and the best measured cost with its error.
    """

    def __init__(self, search: Method, money: float, goal: Goal) -> None:
        self.search, self.money, self.goal = search, money, goal
        self.history, self.is_late = np.empty((0, 4)), False
        self._gaps: list[float] = []

    def gap(self, found: Measured) -> float:
        """With one standard error for safety. Near a cost of 0, the sizes set its scale."""
        design = self.search.runner.design
        scale = max(abs(found.cost), 1e-3 * float(np.abs(design.cost) @ design.typical), 1e-9)
        return np.inf if found.passes else (found.cost + found.error - self.search.lower) / scale

    @property
    def is_stalled(self) -> bool:
        recent = max(PATIENCE, len(self._gaps) // 2)
        if len(self._gaps) < 2 * PATIENCE:
            return False
        return not np.median(self._gaps[-PATIENCE // 2 :]) < 0.9 * np.median(
            self._gaps[-recent - PATIENCE // 2 : -recent]
        )

    @property
    def is_hopeless(self) -> Floats:
        """The limits that cannot be kept together even at the highest price, with any sizes."""
        plane, lower = self.search.plane, self.search.lower
        is_dearest = plane.prices > self.search.runner.program.penalty / 2
        return is_dearest & (
            (plane.excess[is_dearest] > LEAST_GAP).any() and lower > plane.cost / 2
        )

    def run(
        self, best: Measured, offer: Callable[[], Measured], save: Callable[[bool], None]
    ) -> None:
        """`offer` has the search's policy measured, and gives the best so far, of any origin.

        `save` is told if it must.
        """
        search, goal, status = self.search, self.goal, progress.Status("Proving by cuts")
        if not self._gaps:  # The seconds of a checkpoint count too.
            self._before = self.history[-1:, 0].sum()
        wait, began = 0, time.monotonic()

        def record() -> None:
            figures = self.money * np.array([search.lower, *best[:2]])
            self.history = np.vstack(
                [self.history, [self._before + time.monotonic() - goal.began, *figures]]
            )
            lower, cost = (f"{float(f'{x / 1e6:.4g}'):,.12g} million" for x in figures[:2])
            known = [f"the plan costs {cost} a year"] * bool(figures[1] < np.inf)
            known += [f"none costs under {lower}" if figures[0] > -np.inf else "no bound yet"]
            status.text = f"Proving by cuts: {'; '.join(known)}"

        with progress.task(status):
            while True:
                is_spent = search.work > goal.work
                aim = max(goal.gap if is_spent and goal.gap < np.inf else goal.aim, LEAST_GAP)
                own, wait = search.learn(aim), wait - 1
                self._gaps.append(min(self.gap(own), self.gap(best)))
                # The next round would take about as long as this one.
                self.is_late = 2 * time.monotonic() - began > goal.deadline
                is_over = self.is_late or self.is_stalled or (is_spent and goal.gap == np.inf)
                is_over |= self.gap(best) <= aim or bool(self.is_hopeless.any())
                is_better = best.passes or own.cost < best.cost - aim / 2 * abs(best.cost)
                if is_better and (is_over or (wait < 0 and self.gap(own) <= aim)):
                    best, wait = offer(), WAIT + len(self._gaps) // 10
                record()
                save(is_done := is_over or self.gap(best) <= aim)
                if is_done:
                    return
                began = time.monotonic()
                search.explore(aim)
