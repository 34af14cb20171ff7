"""Choose the fleet, with a lower bound on the cost of every fleet on the grid.

1. The *minimum* of a threshold K is the least phi(K) that any policy reaches. No policy reaches all
   minima at once, so screening with them bounds every fleet from below.
2. From the fleet with the lowest bound, move capacity between plants while that saves.
3. Take the fleets whose bound is still under the best cost, lowest first. Rule each out with the
   cuts, or solve it, which adds a cut. When none is left, the best fleet is proved optimal.

Steps 1 and 3 stop when they have used their share of a budget. It counts arithmetic, not seconds,
so the result is the same on every machine.
"""

import heapq
from bisect import bisect_left
from dataclasses import dataclass, replace

import numpy as np

from lpmdp import progress
from lpmdp.engines.mdp.capacity.cuts import Cuts
from lpmdp.engines.mdp.capacity.fleets import Fleets, Mix
from lpmdp.engines.mdp.capacity.reach import require_reachable
from lpmdp.engines.mdp.constrained import by_iteration, can_meet_caps
from lpmdp.engines.mdp.iteration import Estimate, iterate
from lpmdp.engines.mdp.problem import CapError, Problem
from lpmdp.system import CostCurve, Floats, System
from lpmdp.system.charge_grid import ChargeGrid
from lpmdp.uncertainty.model import Chain

# Costs closer than this share are equal; a gap under PROOF is a proof.
TOLERANCE = 1e-9
PROOF = 1e-7
# The operations that a proof may take. More would prove finer grids, but keep the user waiting.
BUDGET = 5e10
# A minimum is worked out to this share of the cost. A closer one lifts the bound, but takes longer.
MINIMUM_ACCURACY = 1e-4
# What the budget is charged: operations for one bound, and iterations for one solve under a cap.
BOUND_WORK, CAPPED_SOLVES = 6e6, 15
# With more fleets than this left to rule out, the budget would not last, so no proof is begun.
MAX_CANDIDATES = 20_000


@dataclass(frozen=True)
class Choice:
    """A system with everything sized, and a bound on the cost of any other choice."""

    system: System
    lower: float


def choose_fleet(chain: Chain, system: System, hint: Mix | None = None) -> Choice:
    require_reachable(chain, system)
    search = FleetSearch(chain, system)
    if not search.fleets.free.any():  # the only fleet: its dispatch will give cost and bound
        return Choice(system, np.inf)
    with progress.task("Choosing the fleet"):
        lowest, _ = search.lowest_bound()
        search.descend(hint or lowest)
        return search.choice(search.prove())


class FleetSearch:
    def __init__(self, chain: Chain, system: System) -> None:
        self.chain, self.grid = chain, ChargeGrid(system.stores)
        self.fleets = Fleets(system, chain.peak)
        self.cuts = Cuts(self.fleets)
        self.best: Mix | None = None
        self.cost = np.inf
        self.work = 0.0
        self._solved_bound = self._enough = np.inf
        self._seen: set[Mix] = set()
        self._values: Floats | None = None
        self._minimum_values: Floats | None = None

        # Two minima come free: stores deliver no more than their power, and make no energy.
        load, thresholds = chain.load, self.fleets.thresholds
        share = chain.shares(system.discount)
        power = self.fleets.excesses(load + self.grid.draw.min(), share)
        self.minima = np.maximum(power, share @ load - thresholds)
        self._exact = np.full(len(thresholds), self.grid.levels == 1)
        if np.isfinite(system.caps).any():
            self._require_standard()
        self._scale = self.fleets.screen(self.fleets.excesses(load, share))[1]

    def problem(self, mix: Mix) -> Problem:
        return Problem.of(self.chain, self.fleets.built(mix), self.grid)

    def choice(self, lower: float) -> Choice:
        assert self.best is not None
        lower = min(lower, self._solved_bound, self._to_beat)
        return Choice(self.fleets.built(self.best), lower)

    def lowest_bound(self) -> tuple[Mix, float]:
        """Step 1. Only minima that the lowest bound rests on are worked out."""
        while True:
            mix, bound = self.fleets.screen(self.minima)
            if self.work > BUDGET or not self._raise_minima(mix):
                return mix, bound

    def descend(self, start: Mix) -> None:
        """Step 2, with long strides first."""
        short = max(self.fleets.least - start[-1], 0)
        last = int(np.flatnonzero(self.fleets.free).max(initial=0))
        self.consider(tuple(steps + short * (j >= last) for j, steps in enumerate(start)))
        stride = 1 << (max(self.fleets.top // 32, 1).bit_length() - 1)
        while stride:
            spans = range(1, 2 if stride > 1 else len(start) + 1)
            if not any(self.improve(stride, span) for span in spans):
                stride //= 2

    def improve(self, stride: int, span: int) -> bool:
        assert self.best is not None
        origin = self.best
        for neighbour in self.fleets.neighbours(origin, stride, span):
            # A move that paid is kept while the other moves are tried.
            moved = tuple(np.add(self.best, np.subtract(neighbour, origin)).tolist())
            if moved in self.fleets.neighbours(self.best, stride, span):
                self.consider(moved)
        return self.best != origin

    def prove(self, enough: float = np.inf) -> float:
        """Step 3. Returns the lower bound, which it does not push above `enough`."""
        self._enough = enough
        found = self.fleets.cheaper_than(self.minima, self._to_beat, MAX_CANDIDATES)
        if found is None:
            return self.fleets.screen(self.minima)[1]
        queue = sorted(zip(found[1].tolist(), map(tuple, found[0].tolist()), strict=True))
        limit = self.work + BUDGET
        while queue and queue[0][0] < self._to_beat:
            if self.work > limit:
                return queue[0][0]
            known, mix = heapq.heappop(queue)
            if mix in self._seen:
                continue
            self._raise_minima(mix)
            bound = max(known, self._bound(mix))
            if queue and queue[0][0] < bound < self._to_beat:
                heapq.heappush(queue, (bound, mix))
            elif bound < self._to_beat:
                self._solve(mix)
        return self._to_beat

    def consider(self, mix: Mix) -> None:
        if mix not in self._seen and self._bound(mix) < self._to_beat:
            self._solve(mix)

    @property
    def _to_beat(self) -> float:
        return min(self.cost * (1 - 2 * TOLERANCE), self._enough)

    def _bound(self, mix: Mix) -> float:
        self.work += BOUND_WORK
        self.cuts.set_minima(self.minima)
        return self.fleets.fixed_cost(mix) + self.cuts.bound(mix)

    def _solve(self, mix: Mix) -> None:
        self._seen.add(mix)
        hours, fixed = self.fleets.system.hours_per_year, self.fleets.fixed_cost(mix)
        problem = self.problem(mix)
        cutoff = (self.cost - fixed) / hours
        accuracy = TOLERANCE * fixed / hours
        # A larger fleet may charge where this one may not, and the cut must hold for it too.
        estimate = self._iterate(replace(problem, relaxed=True), self._values, accuracy, cutoff)
        self.cuts.add(mix, hours * estimate.lower)
        if fixed + hours * estimate.lower < self._to_beat and not problem.permitted.all():
            estimate = self._iterate(problem, estimate.table, accuracy, cutoff)
        lower, upper = estimate.lower, estimate.upper
        if np.isfinite(problem.caps).any() and fixed + hours * lower < self._to_beat:
            solution = by_iteration(problem, estimate.table)
            lower, upper = solution.lower, solution.gain
            self.cuts.add(mix, hours * lower, capped=True)
            self.work += CAPPED_SOLVES * self._work_of(estimate)
        self._solved_bound = min(self._solved_bound, fixed + hours * lower)
        if fixed + hours * upper < self._to_beat:
            self.best, self.cost, self._values = mix, fixed + hours * upper, estimate.table

    def _require_standard(self) -> None:
        """Whether the caps can be met depends on the total capacity alone."""
        fleets = self.fleets
        plants = np.cumsum(fleets.free) > 0
        totals = range(fleets.top + 1)
        least = bisect_left(
            totals, True, key=lambda n: can_meet_caps(self.problem(tuple(n * plants)))
        )
        if least > fleets.top:
            raise CapError
        fleets.require(least)

    def _raise_minima(self, mix: Mix) -> bool:
        """Work out the minima of this mix; False if all were known."""
        places, weights = self.fleets.places(mix), self.fleets.weights
        needed = [place for place in np.unique(places[weights > 0]) if not self._exact[place]]
        for place in needed:
            curve = CostCurve(self.fleets.thresholds[[place]], np.ones(1))
            problem = Problem(self.chain, self.grid, curve, discount=self.fleets.system.discount)
            problem = replace(problem, count_variable_cost=False, relaxed=True)
            accuracy = MINIMUM_ACCURACY * self._scale / weights[places == place].sum()
            estimate = self._iterate(problem, self._minimum_values, accuracy)
            self._minimum_values, self._exact[place] = estimate.table, True
            self.minima[: place + 1] = np.maximum(self.minima[: place + 1], estimate.lower)
        return bool(needed)

    def _iterate(
        self, problem: Problem, start: Floats | None, accuracy: float, cutoff: float = np.inf
    ) -> Estimate:
        estimate = iterate(problem, start, TOLERANCE, accuracy, cutoff)
        self.work += self._work_of(estimate)
        return estimate

    def _work_of(self, estimate: Estimate) -> float:
        chain, grid = self.chain, self.grid
        period_work = grid.levels * (chain.size * grid.actions + chain.transitions.nnz)
        return estimate.hours * (period_work + 1e5) / chain.period
