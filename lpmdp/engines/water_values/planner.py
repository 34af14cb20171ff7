"""The planner searches while the cost still falls, and then lets the sizes settle."""

import time
from typing import NamedTuple

import numpy as np

from lpmdp import progress
from lpmdp.engines.water_values.learner import Learner, Seen
from lpmdp.engines.water_values.steps import PriceSteps, SizeSteps, smallest
from lpmdp.parallel.crew import Crew
from lpmdp.stages.long_run import Wanted, long_run
from lpmdp.stages.model import LOST_LOAD
from lpmdp.stages.problem import Problem
from lpmdp.system import Floats

# A round runs from the fewest to the most of these stages, and of these years: more where the
# water values differ much from year to year, or where load is seldom lost.
STAGES, YEARS = (200, 1_000), (2, 4)
# The most is raised to the years of the series, up to so many, since droughts decide the sizes.
SERIES_YEARS = 10
# A large system gets down to half of the most, so that a round has about so many flows.
FLOWS = 4e6
# The search ends once so many rounds have gained less than this share of the cost, or at the most.
WINDOW, LEAST_GAIN, MOST_ROUNDS = 3, 1e-3, 30
# The steps then shrink over so many rounds, and the plan is the mean of the later half of them.
SETTLING = 8
# Sizes that are given still need so many rounds for their curves.
LEARNING = 4
# A price moves by shares of itself plus this, in units of an ordinary price.
PRICE_BASE = 0.03
# A standard is tried up to so many times, on runs of so many stages and flows, until one bears it
# out by a standard error. Between them, the sizes grow to lose this share less than it allows.
TRIES, TRIED_STAGES, TRIED_FLOWS, CAUTION = 4, 7_000, 6e6, 0.03


class Round(NamedTuple):
    """`excess` is the share by which each limit was passed."""

    sizes: Floats
    prices: Floats
    seen: Seen
    excess: Floats


class Planner:
    """No round begins after the `deadline`, which is a time of `time.monotonic`."""

    def __init__(
        self,
        problem: Problem,
        crew: Crew,
        seed: int,
        sizes: Floats,
        prices: Floats,
        deadline: float,
    ) -> None:
        self.learner, self._deadline = Learner(problem, crew, seed, sizes, prices), deadline
        self._seed = seed
        self._design, self._sizer = problem.design, SizeSteps(problem.design)
        self._is_lost = np.array([name == LOST_LOAD for name in problem.stages.limit_names], bool)
        program = problem.stages.program
        base = np.where(self._is_lost, program.dearest, PRICE_BASE)
        self._pricer = PriceSteps(prices, base, program.penalty)
        self._status = progress.Status("Planning by water values")
        self.rounds: list[Round] = []
        self.is_late = self._is_sketch = False

    def plan(self, is_exact: bool = False, is_sketch: bool = False) -> None:
        """If the first sizes and prices are exact, only the policy is learnt. A sketch takes only a
        few rounds, for a prover that will soon do better."""
        learner = self.learner
        with progress.task(self._status):
            self._is_sketch = is_sketch
            self._round(0.0)
            if is_exact or not (self._sizer.is_open or self._design.limits):
                for _ in range(2 if is_sketch or not self._design.stores else LEARNING):
                    self._round(0.0)
                return
            most = WINDOW + 1 if is_sketch else MOST_ROUNDS
            while len(self.rounds) < most and not self.is_late and not self._is_settled():
                self._round(1.0)
            if (fitted := learner.problem.fitted_to(learner.policy.sizes)) is not learner.problem:
                learner.move_to(fitted)
            self._build_whole_units()
            searched = len(self.rounds)
            for pace in np.linspace(1.0, 0.3, WINDOW if is_sketch else SETTLING):
                self._round(pace)
            late = self.rounds[max((searched + len(self.rounds)) // 2, 1) - 1 :]
            sizes, prices = (np.mean(x, axis=0) for x in list(zip(*late, strict=True))[:2])
            # What is left of a size that does not pay is not built.
            is_left = (self._design.least == 0) & (sizes <= 20 * smallest(self._design))
            sizes = np.where(is_left & ~self._is_needed(sizes, is_left), 0.0, sizes)
            learner.iterate(sizes.clip(self._design.least, self._design.most), prices)
            self._round(0.0)
            for attempt in range(TRIES * self._is_lost.any()):
                if time.monotonic() > self._deadline or self._meets_standard(attempt):
                    break

    def _meets_standard(self, attempt: int) -> bool:
        """The rounds see too few years to know a rare loss. If a long run finds too much, the sizes
        that save the most of it grow, as far as an exponential tail would need."""
        learner, problem, policy = self.learner, self.learner.problem, self.learner.policy
        program, design = problem.stages.program, problem.design
        most = int(min(TRIED_STAGES, TRIED_FLOWS / program.columns))
        random, wanted = np.random.default_rng([self._seed, 3, attempt]), Wanted(0.0, most)
        sample = long_run(learner.solvers, problem.graph, design, policy, None, random, wanted)
        found, allowed = sample.found, design.allowed(policy.sizes) @ self._is_lost
        lost = found.decided[:, design.stores :] @ self._is_lost * (found.lost_steps > 0)
        shares = [np.sum(sample.estimate(lost)) / max(allowed, 1e-9)]
        shares.append(
            np.sum(sample.estimate(found.lost_steps)) / max(problem.most_lost_steps, 1e-9)
        )
        if max(shares) <= 1 + 1e-6 or not self._sizer.is_open:
            return True
        # In a stage that loses load, a size's rent is nearly all the load that it would save.
        price = program.dearest + policy.accounts.prices @ self._is_lost
        saved = sample.weight * (lost > 0) @ found.rents / (price * sample.weight @ lost)
        fall = min(np.log(max(shares)), 3.0) + CAUTION
        sizes = self._sizer.against_loss(policy.sizes, saved, fall)
        learner.iterate(sizes, policy.accounts.prices)
        return np.array_equal(sizes, policy.sizes)

    def _is_needed(self, sizes: Floats, is_left: Floats) -> Floats:
        """The sizes in any row of the design that would break without those that are left."""
        rows, sides = self._design.rows, self._design.sides
        return rows[rows @ (sizes * ~is_left) < sides - 1e-9].any(axis=0)

    def _round(self, pace: float) -> None:
        """At a `pace` of 0, the sizes and the prices are held."""
        self.is_late = time.monotonic() > self._deadline
        if self.is_late and self.rounds:
            return
        self._status.text = f"Planning by water values: round {len(self.rounds) + 1}"
        sizes, prices = self.learner.policy.sizes, self.learner.policy.accounts.prices
        seen = self.learner.run_years(self._years())
        self.rounds.append(Round(sizes, prices, seen, excess := self._excess(seen, sizes)))
        if pace:
            # While the sizes still catch up with the prices, those wait.
            waits = self._sizer.is_rising * (excess > 0)
            prices = self._pricer.step(np.clip(excess, -1, 3) * (1 - 0.8 * waits), pace)
            if self._sizer.is_open:
                sizes = self._sizer.step(sizes, seen.rents, seen.stored, pace)
        self.learner.iterate(sizes, prices)

    def _years(self) -> int:
        graph, has_standard = self.learner.problem.graph, self._is_lost.any()
        fewest, most = np.maximum(np.divide(STAGES, graph.dates), YEARS)
        series = len(graph.frequency) / graph.dates
        most = max(most, min(series, SERIES_YEARS))
        most = min(most, max(FLOWS / graph.dates / self.learner.solvers.program.columns, most / 2))
        most = (fewest + most) / 3 if self._is_sketch else most
        years = np.interp(self.learner.spread + has_standard, [0.1, 0.8], [fewest, most])
        # A long series needs more, so that no stage's curve is left far behind the sizes.
        return round(min(max(years, series / 3), most))

    def _excess(self, seen: Seen, sizes: Floats) -> Floats:
        """As a share of the limit, or of its recent use if that is more."""
        problem, recent = self.learner.problem, [seen, *(x.seen for x in self.rounds[-WINDOW:])]
        allowed, use = (
            self._design.allowed(sizes),
            np.median([np.abs(x.use) for x in recent], axis=0),
        )
        excess = (seen.use - allowed) / np.maximum(np.maximum(np.abs(allowed), use), 1e-9)
        if (most := problem.most_lost_steps) < np.inf:
            steps = max(most, float(np.median([x.lost_steps for x in recent])), 1e-9)
            excess[self._is_lost] = np.maximum(
                excess[self._is_lost], (seen.lost_steps - most) / steps
            )
        return excess

    def _is_settled(self) -> bool:
        """Whether the last rounds' rents no longer bear out the moves of the rounds before them.

        The two have noise of their own, so noise alone shows no gain.
        """
        if len(self.rounds) <= 2 * WINDOW:
            return False
        design, rounds, gains = self._design, self.rounds, []
        for end in (len(rounds), len(rounds) - 1):
            last, before, since = (
                rounds[end - WINDOW : end],
                rounds[end - 2 * WINDOW],
                rounds[end - WINDOW],
            )
            rents = np.mean([x.seen.rents for x in last], axis=0)
            excess = np.mean([x.seen.use - design.allowed(x.sizes) for x in last], axis=0)
            gains.append((rents - design.cost) @ (since.sizes - before.sizes))
            gains.append(excess @ (since.prices - before.prices))
        # Costs that no size can change must not hide a gain, so running costs count only a little.
        total = np.abs(design.cost * last[-1].sizes)[design.least < design.most].sum()
        total += 0.1 * abs(np.mean([x.seen.cost for x in last]))
        is_passed = np.min([x.excess for x in rounds[-WINDOW:]], axis=0) > 0.05
        return bool(max(gains) < LEAST_GAIN * total and not is_passed.any())

    def _build_whole_units(self) -> None:
        """Plants that come in units get the nearest number, and the other sizes settle round them.

        Under a standard they get the next higher number, since nothing else may be left to meet it.
        """
        stages, policy, design = self.learner.problem.stages, self.learner.policy, self._design
        unit = np.zeros(len(policy.sizes))
        for plant in (plant for plant in stages.system.generators if plant.capacity.value is None):
            unit[stages.place(stages.model.capacity[plant.name])] = plant.unit_size or 0.0
        if not (is_whole := unit > 0).any():
            return
        unit = np.where(is_whole, unit / stages.amount, 1.0)
        count = np.mean([x.sizes for x in self.rounds[-WINDOW:]], axis=0) / unit
        count = np.ceil(count - 0.05) if policy.accounts.prices @ self._is_lost else np.rint(count)
        count = count.clip(np.ceil(design.least / unit - 1e-9), np.floor(design.most / unit + 1e-9))
        sizes = np.where(is_whole, count * unit, policy.sizes)
        self._design = design.held_at(sizes, is_whole)
        self._sizer = SizeSteps(self._design)
        self.learner.iterate(sizes, policy.accounts.prices)
