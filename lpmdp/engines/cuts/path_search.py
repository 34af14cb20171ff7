"""The rounds of the method where the whole path is known: Benders decomposition.

A round solves every stage between the levels of one point, and the new cuts give the next point.
The points lie well inside what the cuts allow. The cheapest would sit in a corner where the cuts
are poor, and the rounds would jump from one such corner to the next.
"""

import numpy as np

from lpmdp.engines.cuts.bound import Plane
from lpmdp.engines.cuts.generation import Estimate, random_pull
from lpmdp.engines.cuts.master import FLOOR
from lpmdp.engines.cuts.prices import LEAST_PRICE
from lpmdp.engines.cuts.sddp import Steps
from lpmdp.engines.cuts.search import Search
from lpmdp.engines.cuts.whole_path import Point, points
from lpmdp.stages.lp import Cuts
from lpmdp.system import Floats

# In a round, a size moves by up to this share of itself.
TRUST_RADIUS = 0.4
# As shares of the gap: how far a point, and how far a bound, may be from the best on the cuts.
INSIDE, SLACK = 0.5, 0.1
# Each further pass through the path keeps so many times more firmly to the point's levels.
FIRMER = 8.0


class PathSearch(Search):
    """The policy is left at the cheapest point so far, with the values of that point."""

    def start(self, sizes: Floats, prices: Floats, is_near: bool = False) -> None:
        self.cut_every_stage(sizes)
        self._centre, self._upper, self._gap = self.sddp.sizes, np.inf, np.inf
        self.explore(0.0, np.inf)

    def learn(self, tolerance: float) -> Estimate:
        sddp, design, point = self.sddp, self.design, self._next
        self.steering.tolerance, sddp.clock = tolerance, sddp.clock + 1
        steps = self._follow(point)
        prices = np.tile(sddp.prices, (len(point.first), 1))
        pull = random_pull(sddp, self.runner.program.dearest, prices, 0.0)
        found = self.runner.run(sddp, steps, prices[:, None], pull=pull[:, None])
        sddp.bundle.cuts.used[:, : point.is_used.shape[1]][point.is_used] = sddp.clock
        sddp.bundle.add(steps.outcomes[:, 0], found, point.sizes, sddp.clock)
        # A stage that missed its aim is charged as its cut would charge it there.
        costs = found.cost + (found.by_decided * (point.decided - found.decided)).sum(axis=1)
        cost = float(costs.mean() + design.constant + design.cost @ point.sizes)
        excess = found.decided[:, design.stores :].mean(axis=0) - design.allowed(point.sizes)
        # A cost that later cuts have refuted was a lucky one.
        if cost < self._upper or self._upper < self.lower:
            self._kept, self._upper = point, cost
            self.best = Plane(point.sizes, sddp.prices, point.cost, 0 * point.sizes, excess)
        self._follow(self._kept)
        cost, excess = self._upper - float(sddp.prices @ self.best.excess), self.best.excess
        return Estimate(cost, 0.0, excess, self.best.cost, self._upper - self.best.cost)

    def explore(self, tolerance: float, deadline: float) -> None:
        design, centre = self.design, self._centre
        room = TRUST_RADIUS * (np.abs(centre) + FLOOR * design.typical)
        box = np.clip([centre - room, centre + room], design.least, design.most)
        if self._upper < np.inf:
            gap = max(self._upper - self.lower, tolerance * abs(self._upper) / 2)
            self._gap = float(np.clip(gap, self._gap / 2, self._gap))
        taken = plane = None
        for point in points(self.sddp.bundle, design, centre, box):
            gap = min(self._gap, max(abs(point.cost), abs(float(design.cost @ centre))))
            taken, plane = (
                taken or (point if point.gap < INSIDE * gap else None),
                point.plane or plane,
            )
            if point.plane and point.gap < SLACK * gap:
                break
        self._next, self._gap = taken or point, gap
        self._centre = self._next.sizes
        if plane:
            self.master.add(plane)
        self.lower = max(self.lower, self.master.bound(np.zeros(design.limits)))

    def prove(self, enough: float, deadline: float) -> None:
        """Each round has already proved all that its cuts can."""

    def judged(self, cost: float) -> None:
        """A dispatch of the whole path has shown what the best point really costs."""
        self._upper = cost

    def last_pass(self, attempt: int) -> tuple[Steps, Floats]:
        """A stage pays up to twice the usual for what the point wants, and nothing for more."""
        visited, m = (
            Steps(*(x.swapaxes(0, 1).copy() for x in self._follow(self._kept))),
            self.design.stores,
        )
        worth = np.abs(self._kept.worth)
        firm = np.minimum(FIRMER**attempt * (worth + LEAST_PRICE), self.runner.program.penalty)
        over = np.hstack([worth[:, :m], firm[:, m:]])
        under = np.hstack([firm[:, :m], np.tile(self.sddp.prices, (len(worth), 1))])
        return visited, np.dstack([over, under])[None]

    def _follow(self, point: Point) -> Steps:
        """Sets the policy to this point. Each stage is a run of its own."""
        sddp, (stages, m) = self.sddp, point.first.shape
        sddp.sizes, none = point.sizes, np.zeros((stages, 1))
        sddp.prices = point.worth[:, m:].mean(axis=0).clip(0, self.runner.program.penalty)
        sddp.values = Cuts(none, -np.roll(point.worth[:, :m, None], 1, axis=0))
        sddp.bundle.move_to(point.sizes)
        levels = np.clip(point.first, *(self.design.levels @ point.sizes))
        return Steps(
            np.arange(stages)[:, None], levels[:, None], point.decided[:, None], none, none
        )
