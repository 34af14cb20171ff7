"""The last changes to a plan, which take long runs: whole units, standards, and short stores.

The planner's rounds see too few years to know a rare loss, or to tell two fleets apart.
"""

import time
from collections.abc import Iterator
from dataclasses import replace
from itertools import permutations
from typing import NamedTuple

import numpy as np

from lpmdp.engines.water_values.learner import Learner
from lpmdp.engines.water_values.steps import SizeSteps
from lpmdp.stages.long_run import Wanted, long_run
from lpmdp.stages.policy import Segments
from lpmdp.system import Floats

# A run that tries a standard has at most so many stages and flows. One that tries a fleet has
# fewer stages, since all fleets get the same weather and outages.
STAGES, FLOWS, FLEET_STAGES = 7_000, 12e6, 2_500
# Standards are tried up to so many times, until a run bears them out by a standard error. The
# sizes then aim at this share less than is allowed.
TRIES, CAUTION = 5, 0.03
# A bus whose standard has a price has built too much if it loses under this share of what it may.
LOOSE = 0.8
# Units of this many hundredths of the peak load are searched one by one, in up to so many fleets.
# The cost is nearly flat between smaller ones, so those are only rounded.
COARSE, FLEETS = 1.0, 24
# Where more than this share of the hours loses load, short stores are tried at this multiple of
# their values. A larger one keeps more in reserve, and forgoes more of their daily trade.
OFTEN_LOST, HELD_BACK = 1e-3, 2.0
# These runs draw from a stream of random numbers of their own.
STREAM = 3


class Trial(NamedTuple):
    """The `cost` is of a mean stage. `shares` and `saved` are as `Standards` gives them."""

    cost: float
    shares: Floats
    saved: Floats


class Trials:
    """It changes the learner's sizes. `design` is the problem's own, with coarse units held."""

    def __init__(self, learner: Learner, seed: int, deadline: float) -> None:
        self._learner, self._seed, self._deadline = learner, seed, deadline
        stages, self.design = learner.problem.stages, learner.problem.design
        self._unit, self._steps = np.zeros(len(self.design.cost)), SizeSteps(self.design)
        for part in (part for part in stages.system.parts if part.rating.value is None):
            self._unit[stages.place(stages.rating(part))] = (part.unit_size or 0) / stages.amount
        self._is_coarse = self._unit >= COARSE

    def whole(self, sizes: Floats, which: Floats | bool = True, upward: bool = False) -> Floats:
        """With the nearest number of units that the design allows, or with the next higher one."""
        design, unit = self._learner.problem.design, np.where(self._unit > 0, self._unit, np.nan)
        count = np.ceil(sizes / unit - 0.05) if upward else np.rint(sizes / unit)
        count = count.clip(np.ceil(design.least / unit - 1e-9), np.floor(design.most / unit + 1e-9))
        return self._steps.moved_to(sizes, np.where(which, count * unit, np.nan))

    def hold_coarse_units(self, sizes: Floats) -> bool:
        """Whether there are any. Under a standard they are rounded up, since nothing else may be
        left to meet it. The other sizes can then settle round them."""
        learner, is_lost = self._learner, self._learner.problem.standards.is_lost
        if self._is_coarse.any():
            is_priced = bool(learner.policy.accounts.prices @ is_lost)
            sizes = self.whole(sizes, self._is_coarse, upward=is_priced)
            self.design = self.design.held_at(sizes, self._is_coarse)
            learner.resize(sizes)
        return bool(self._is_coarse.any())

    def search_fleets(self) -> None:
        """Adds, removes or swaps a coarse unit while that pays, so the fleet is a local optimum."""
        learner, is_all = self._learner, not SizeSteps(self.design).is_open
        tried: dict[bytes, tuple[float, float]] = {}

        def rank(sizes: Floats) -> tuple[float, float]:
            """Where other sizes are left to meet the standards, those count by their prices."""
            key = (sizes[self._is_coarse] / self._unit[self._is_coarse]).round().tobytes()
            if key not in tried:
                if len(tried) >= FLEETS or time.monotonic() > self._deadline:
                    return np.inf, np.inf
                learner.resize(sizes)
                trial = self._run(0, FLEET_STAGES, prices_losses=not is_all)
                tried[key] = max(trial.shares.max(), 1.0) if is_all else 1.0, trial.cost
            return tried[key]

        if not self._is_coarse.any():
            return
        best = learner.policy.sizes
        while better := [x for x in self._neighbours(best) if rank(best) > rank(x)]:
            best = min(better, key=rank)
        self.design = learner.problem.design.held_at(best, self._is_coarse)
        learner.resize(best)

    def _neighbours(self, sizes: Floats) -> Iterator[Floats]:
        design, units = self._learner.problem.design, np.diag(self._unit)[self._is_coarse]
        for change in (*units, *-units, *(a - b for a, b in permutations(units, 2))):
            other = self.whole(sizes + change, self._is_coarse)
            other = self._steps.moved_to(sizes, np.where(self._is_coarse, other, np.nan))
            if (design.rows @ other >= design.sides - 1e-7).all():
                yield other

    def meet_standards(self) -> None:
        """The sizes that save the most of a loss change, as far as an exponential tail needs."""
        learner, steps = self._learner, SizeSteps(self.design)
        if not (learner.problem.stages.system.has_standard and steps.is_open):
            return
        is_priced = np.append(False, learner.premiums > 0)
        for attempt in range(1, TRIES + 1):
            if time.monotonic() > self._deadline:
                return
            _, shares, saved = self._run(attempt, STAGES)
            fails = shares > 1 + 1e-6
            # The last tries only add, so that the plan ends on the safe side.
            is_loose = is_priced & (shares < LOOSE) & (attempt < TRIES - 1)
            if not (fails | is_loose).any():
                return
            fall = (fails | is_loose) * (np.log(shares.clip(0.5, 20)) + CAUTION)
            counts, old = fails | is_priced, learner.policy.sizes
            sizes = steps.against_loss(old, saved[counts], fall[counts])
            sizes = self.whole(sizes, ~self._is_coarse, upward=not is_loose.any())
            if np.allclose(sizes, old, 1e-9, 1e-9):
                return
            learner.resize(sizes)

    def hold_back_short_stores(self) -> None:
        """A short store is emptied as soon as it is worth less than a long store's power. What a
        reserve adds to that is less than the values resolve, so the simulator must decide."""
        learner, policy = self._learner, self._learner.policy
        later = policy.later
        assert isinstance(later, Segments)
        is_due = later.linked.any() and learner.lost_share > OFTEN_LOST
        if not is_due or learner.problem.scarcity or time.monotonic() > self._deadline:
            return
        before = self._run(0, FLEET_STAGES, prices_losses=True).cost
        times = np.where(later.linked.any(axis=1), HELD_BACK, 1.0)
        raised = later._replace(base=times * later.base, linked=times[:, None] * later.linked)
        learner.policy = replace(policy, later=raised)
        if self._run(0, FLEET_STAGES, prices_losses=True).cost >= before:
            learner.policy = policy

    def _run(self, attempt: int, stages: int, prices_losses: bool = False) -> Trial:
        """Here `saved` is a share of each group's loss."""
        learner, problem, policy = self._learner, self._learner.problem, self._learner.policy
        most, standards = problem.most_stages(stages, FLOWS), problem.standards
        if not problem.stages.system.has_standard:  # A standard holds in the true weather.
            problem = learner.weighed
        wanted = Wanted(0.0, most, self._deadline, problem.stages.watch)
        random = np.random.default_rng([self._seed, STREAM, attempt])
        setting = learner.solvers, problem.graph, problem.design, policy, None
        sample = long_run(*setting, random, wanted, problem.scarcity)
        losses, prices = standards.losses(policy, sample), policy.accounts.prices
        prices = prices * (prices_losses | ~standards.is_lost)
        beyond = sample.use.mean - problem.design.allowed(policy.sizes)
        cost = sample.cost.mean + problem.design.fixed_cost(policy.sizes) + prices @ beyond
        energy = (sample.weight @ losses.by_stage)[::2, None] + 1e-300
        return Trial(float(cost), standards.shares(sample, losses, 1.0), losses.saved / energy)
