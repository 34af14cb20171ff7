"""The planner searches while the cost still falls, and then lets the sizes settle."""

import time
from typing import NamedTuple

import numpy as np

from lpmdp import progress
from lpmdp.engines.water_values.learner import Learner, Seen
from lpmdp.engines.water_values.steps import PriceSteps, SizeSteps, smallest
from lpmdp.engines.water_values.trials import Trials
from lpmdp.parallel.executor import Executor
from lpmdp.stages.problem import Problem
from lpmdp.system import Floats

# A round runs from the fewest to the most of these stages, and of these years: more where the
# water values differ much from year to year, or where load is seldom lost.
STAGES, YEARS = (200, 1_000), (2, 4)
# The most is raised to the years of the series, up to so many, since droughts decide the sizes.
SERIES_YEARS = 10
# A large system gets down to a third of the most, so that a round has about so many flows.
FLOWS = 4e6
# The search ends once so many rounds have gained less than this share of the cost, or at the most.
WINDOW, LEAST_GAIN, MOST_ROUNDS = 3, 1e-3, 30
# The steps then shrink over so many rounds, and the plan is the mean of the later half of them.
SETTLING = 8
# Sizes that are given still need rounds for their curves: at least and at most so many. Between
# those, they end once two rounds have moved no long store's usual water value by this share.
LEARNING, CALM = (4, 16), 0.25
# A price moves by shares of itself plus this, in units of an ordinary price.
PRICE_BASE = 0.03


class Round(NamedTuple):
    """`prices` are of the limits, and then of the buses' standards. `excess` is the share by which
    each of those was passed."""

    sizes: Floats
    prices: Floats
    seen: Seen
    excess: Floats


class Planner:
    """No round begins after the `deadline`, which is a time of `time.monotonic`."""

    def __init__(
        self,
        problem: Problem,
        executor: Executor,
        seed: int,
        sizes: Floats,
        prices: Floats,
        deadline: float,
    ) -> None:
        self.learner, self._deadline = Learner(problem, executor, seed, sizes, prices), deadline
        self._seed = seed
        self._design, self._sizer = problem.design, SizeSteps(problem.design)
        self._is_lost, program = problem.standards.is_lost, problem.stages.program
        self._prices = np.append(prices, self.learner.premiums)
        is_lost = np.append(self._is_lost, np.ones(len(self.learner.premiums), bool))
        base = np.where(is_lost, program.dearest, PRICE_BASE)
        self._pricer = PriceSteps(self._prices, base, program.penalty)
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
                self._learn(*LEARNING if self._design.stores else (2, 2))
                if not is_sketch:
                    Trials(learner, self._seed, self._deadline).hold_back_short_stores()
                return
            most = WINDOW + 1 if is_sketch else MOST_ROUNDS
            while len(self.rounds) < most and not self.is_late and not self._is_settled():
                self._round(1.0)
            if (fitted := learner.problem.fitted_to(learner.policy.sizes)) is not learner.problem:
                learner.move_to(fitted)
            trials = Trials(learner, self._seed, self._deadline)
            if trials.hold_coarse_units(np.mean([x.sizes for x in self.rounds[-WINDOW:]], axis=0)):
                self._design, self._sizer = trials.design, SizeSteps(trials.design)
            searched = len(self.rounds)
            for pace in np.linspace(1.0, 0.3, WINDOW if is_sketch else SETTLING):
                self._round(pace)
            late = self.rounds[max((searched + len(self.rounds)) // 2, 1) - 1 :]
            sizes, prices = (np.mean(x, axis=0) for x in list(zip(*late, strict=True))[:2])
            # What is left of a size that does not pay is not built.
            is_left = (self._design.least == 0) & (sizes <= 20 * smallest(self._design))
            sizes = np.where(is_left & ~self._is_needed(sizes, is_left), 0.0, sizes)
            self._move_to(trials.whole(sizes.clip(self._design.least, self._design.most)), prices)
            self._round(0.0)
            self._status.text = "Planning by water values: trying the plan on long runs"
            trials.search_fleets()
            trials.meet_standards()

    def _learn(self, fewest: int, most: int) -> None:
        """Rounds at given sizes, until the usual water values of the long stores are calm."""
        stores, seen = self.learner.values, []
        for rounds in range(most + 1):
            seen.append(np.where(stores.is_short, 0.0, np.log(stores.usual_value)))
            is_calm = np.ptp(seen[-3:], axis=0).max(initial=0) <= CALM
            if rounds == most or (rounds >= fewest and is_calm):
                return
            self._round(0.0)

    def _move_to(self, sizes: Floats, prices: Floats) -> None:
        self._prices, learner = prices, self.learner
        own, learner.premiums = np.split(prices, [len(self._is_lost)])
        common = learner.problem.standards.common(learner.premiums)
        learner.iterate(sizes, own + common * self._is_lost)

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
        # To rank the outcomes solves every stage, so it is done only in rounds 1, 2, 4, 8 and on.
        is_due = (len(self.rounds) + 1).bit_count() == 1
        is_reset = self.learner.weighed is self.learner.problem
        if self.learner.problem.graph.is_cautious and (is_due or is_reset):
            self.learner.weigh_risk()
        sizes, prices = self.learner.policy.sizes, self._prices
        seen = self.learner.run_years(self._years())
        self.rounds.append(Round(sizes, prices, seen, excess := self._excess(seen, sizes)))
        if pace:
            # While the sizes still catch up with the prices, those wait.
            waits = self._sizer.is_rising * (excess > 0)
            prices = self._pricer.step(np.clip(excess, -1, 3) * (1 - 0.8 * waits), pace)
            if self._sizer.is_open:
                sizes = self._sizer.step(sizes, seen.rents, seen.stored, pace)
        self._move_to(sizes, prices)

    def _years(self) -> int:
        graph, system = self.learner.problem.graph, self.learner.problem.stages.system
        fewest, most = np.maximum(np.divide(STAGES, graph.dates), YEARS)
        series = len(graph.frequency) / graph.dates
        most = max(most, min(series, SERIES_YEARS))
        most = min(most, max(FLOWS / graph.dates / self.learner.solvers.program.columns, most / 3))
        # Where parts fail, the branches find the rare stages, so the years can be few.
        most = (fewest + most) / 3 if self._is_sketch or system.has_outages else most
        spread = self.learner.values.dear.std()
        years = np.interp(spread + system.has_standard, [0.1, 0.8], [fewest, most])
        # A long series needs more, so that no stage's curve is left far behind the sizes.
        return round(min(max(years, series / 3), most))

    def _excess(self, seen: Seen, sizes: Floats) -> Floats:
        """As a share of the limit, or of its recent use if that is more."""
        problem, recent = self.learner.problem, [seen, *(x.seen for x in self.rounds[-WINDOW:])]
        allowed = self._design.allowed(sizes)
        use = np.median([np.abs(x.use) for x in recent], axis=0)
        excess = (seen.use - allowed) / np.maximum(np.maximum(np.abs(allowed), use), 1e-9)
        if not self._is_lost.any():
            return excess
        most, usual = problem.standards.most, np.median([x.losses for x in recent], axis=0)
        with np.errstate(invalid="ignore"):  # What has no standard has all the room.
            lost = (seen.losses - most) / np.maximum(np.maximum(most, usual), 1e-9)
        by_group = np.nan_to_num(lost, nan=-1.0).max(axis=1)
        return np.append(np.where(self._is_lost, by_group[0], excess), by_group[1:])

    def _is_settled(self) -> bool:
        """Whether the last rounds' rents no longer bear out the moves of the rounds before them.

        The two have noise of their own, so noise alone shows no gain.
        """
        if len(self.rounds) <= 2 * WINDOW:
            return False
        design, rounds, gains = self._design, self.rounds, []
        for end in (len(rounds), len(rounds) - 1):
            last = rounds[end - WINDOW : end]
            before, since = rounds[end - 2 * WINDOW], last[0]
            rents = np.mean([x.seen.rents for x in last], axis=0)
            excess = np.mean([x.seen.use - design.allowed(x.sizes) for x in last], axis=0)
            gains.append((rents - design.cost) @ (since.sizes - before.sizes))
            gains.append(excess @ (since.prices - before.prices)[: len(excess)])
        # Costs that no size can change must not hide a gain, so running costs count only a little.
        total = np.abs(design.cost * last[-1].sizes)[design.least < design.most].sum()
        total += 0.1 * abs(np.mean([x.seen.cost for x in last]))
        is_passed = np.min([x.excess for x in rounds[-WINDOW:]], axis=0) > 0.05
        return bool(max(gains) < LEAST_GAIN * total and not is_passed.any())
