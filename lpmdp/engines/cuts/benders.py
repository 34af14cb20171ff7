"""Foresight by Benders decomposition: the stages' cuts, along one known path.

A round solves every stage between the levels of one point, and the new cuts give the next point.
The points lie well inside what the cuts allow. The cheapest would sit in a corner where the cuts
are poor, and the rounds would jump from one such corner to the next.
"""

import numpy as np
from scipy import sparse

from lpmdp.engines.cuts.bound import Plane
from lpmdp.engines.cuts.bundle import Bundle, NewCuts
from lpmdp.engines.cuts.generation import DECADES, PRICE_FLOOR, first_cuts
from lpmdp.engines.cuts.master import Master
from lpmdp.engines.cuts.runs import Runner, Trials, work_of
from lpmdp.engines.cuts.training import Measured
from lpmdp.engines.cuts.whole_path import Point, points
from lpmdp.parallel.executor import Executor
from lpmdp.solver.highs import Solver
from lpmdp.stages.graph import Graph
from lpmdp.stages.lp import Cuts, Decision
from lpmdp.stages.program import Design, Program
from lpmdp.stages.sample import Sample
from lpmdp.system import Floats, Ints

# In a round, a size moves by up to this share of itself.
TRUST_RADIUS = 0.4
# As shares of the gap: how far a point, and how far a bound, may be from the best on the cuts.
INSIDE, SLACK = 0.5, 0.1
# Each further pass through the path keeps so many times more firmly to the point's levels.
FIRMER = 8.0


class Benders:
    """The `plane` is that of the cheapest point so far, and `lower` is the proved bound."""

    def __init__(
        self, program: Program, design: Design, graph: Graph, executor: Executor, seed: int
    ) -> None:
        self.design, self.graph, self.master = design, graph, Master(design)
        self.runner = Runner(program, design, graph, executor)
        self._bundle, self._random = Bundle(graph.dates, design), np.random.default_rng(seed)
        self._centre, self._clock = self.master.nearest(design.typical), 0
        self._penalty = program.penalty
        self.lower, self._upper, self._gap = -np.inf, np.inf, np.inf
        first_cuts(self.runner, self._bundle, self._centre, np.full(design.limits, 0.5))
        self.explore(0.0)

    @property
    def work(self) -> int:
        return self.runner.solvers.solves * work_of(self.runner.program)

    def learn(self, aim: float) -> Measured:
        """Each stage is a run of its own, which is pulled to what the point decided."""
        design, point, m, random = self.design, self._next, self.design.stores, self._random
        stages, (first, prices, later) = np.arange(self.graph.dates), self._posed(point)
        everywhere = np.tile(prices, (len(stages), 1))
        levels = self.runner.program.dearest * 10 ** -random.uniform(0, DECADES, (len(stages), 1))
        over = (prices + PRICE_FLOOR) * 10 ** random.uniform(-1.2, 0.3, everywhere.shape)
        # A price is pulled no lower than 0.
        sides = [np.hstack([levels.repeat(m, 1), x]) for x in (np.minimum(over, prices), over)]
        steps = everywhere[:, None], point.decided[:, None], np.dstack(sides)[:, None]
        found = self.runner.run(point.sizes, later, Trials(stages[:, None], first, *steps))
        self._clock += 1
        self._bundle.cuts.used[:, : point.is_used.shape[1]][point.is_used] = self._clock
        self._bundle.add(NewCuts.of(stages, found), point.sizes, self._clock)
        # A stage that missed its aim is charged as its cut would charge it there.
        costs = found.cost + (found.by_decided * (point.decided - found.decided)).sum(axis=1)
        cost = float(costs.mean()) + design.fixed_cost(point.sizes)
        excess = found.decided[:, m:].mean(axis=0) - design.allowed(point.sizes)
        # A cost that later cuts have refuted was a lucky one.
        if cost < self._upper or self._upper < self.lower:
            self._kept, self._upper = point, cost
            self.plane = Plane(point.sizes, prices, point.cost, 0 * point.sizes, excess)
        return Measured(self._upper - float(self.plane.prices @ self.plane.excess.clip(max=0)), 0.0)

    def explore(self, aim: float) -> None:
        design, centre = self.design, self._centre
        if self._upper < np.inf:
            gap = max(self._upper - self.lower, aim * abs(self._upper) / 2)
            self._gap = float(np.clip(gap, self._gap / 2, self._gap))
        taken = plane = None
        for point in points(self._bundle, design, centre, self.master.around(centre, TRUST_RADIUS)):
            gap = min(self._gap, max(abs(point.cost), abs(float(design.cost @ centre))))
            taken = taken or (point if point.gap < INSIDE * gap else None)
            plane = point.plane or plane
            if point.plane and point.gap < SLACK * gap:
                break
        self._next, self._gap = taken or point, gap
        self._centre = self._next.sizes
        if plane:
            self.master.add(plane)
        self.lower = max(self.lower, self.master.bound())

    def dispatch(self, watch: Ints) -> tuple[Measured, Sample]:
        """Of the whole path. It keeps the limits, and ends with no less than it began.

        Each pass starts where the last one ended, with prices nearer to those that keep the limits.
        Any mix of passes is a dispatch too, and an LP finds the cheapest that will do.
        """
        design, point, m, penalty = self.design, self._kept, self.design.stores, self._penalty
        stages, (first, usual, later) = np.arange(self.graph.dates), self._posed(point)
        prices, step, sign = usual, (usual + PRICE_FLOOR) / 4, np.zeros(design.limits)
        passes, sums, worth, first = [], [], np.abs(point.worth), first[:1]
        for attempt in range(4 + 3 * design.limits):
            # A stage pays up to twice the usual for what the point wants, and nothing for more.
            firm = np.minimum(FIRMER**attempt * (worth + PRICE_FLOOR), penalty)
            under = np.hstack([firm[:, :m], np.tile(usual, (len(stages), 1))])
            pull = np.dstack([under, np.hstack([worth[:, :m], firm[:, m:]])])
            steps = np.tile(prices, (1, len(stages), 1)), point.decided[None], pull[None]
            found = self.runner.run(point.sizes, later, Trials(stages[None], first, *steps), watch)
            excess = found.decided[:, m:].mean(axis=0) - design.allowed(point.sizes)
            passes.append(found)
            sums.append(np.append((first[0] - found.decided[-1, :m]) / len(stages), excess))
            cost, mix, short = _cheapest_mix([x.cost.mean() for x in passes], sums, penalty)
            if short.max(initial=0.0) < 1e-7:
                break
            step = step * np.where(np.sign(excess) * sign < 0, 0.5, 1.5)
            prices, sign = np.maximum(prices + np.sign(excess) * step, 0.0), np.sign(excess)
            first = np.minimum(found.decided[-1:, :m], first if attempt else np.inf)
        found = Decision(*(np.tensordot(mix, np.array(x), 1) for x in zip(*passes, strict=True)))
        is_over = bool((short[m:] > 1e-7).any())
        measured = Measured(cost + design.fixed_cost(point.sizes), 0.0, is_over)
        self._upper = np.inf if measured.passes else measured.cost
        return measured, Sample.exact(stages, np.full(len(stages), 1 / len(stages)), found)

    def _posed(self, point: Point) -> tuple[Floats, Floats, Cuts]:
        """Its first levels, its prices of the limits, and its cost-to-go."""
        m, first = self.design.stores, np.clip(point.first, *(self.design.levels @ point.sizes))
        later = Cuts(np.zeros((len(first), 1)), -np.roll(point.worth[:, :m, None], 1, axis=0))
        return first, point.worth[:, m:].mean(axis=0).clip(0, self._penalty), later


def _cheapest_mix(
    costs: list[float], sums: list[Floats], penalty: float
) -> tuple[float, Floats, Floats]:
    """Its cost, its shares, and how far each of its `sums` lies above 0 in spite of the penalty."""
    count = len(sums[0])
    rows = np.block([[np.transpose(sums), -np.eye(count)], [np.ones(len(sums)), np.zeros(count)]])
    cost = np.append(costs, np.full(count, penalty))
    sides = np.append(np.full(count, -np.inf), 1.0), np.append(np.zeros(count), 1.0)
    best = Solver(cost, (0 * cost, 0 * cost + np.inf), sparse.csr_array(rows), sides).solve()
    return best.objective, best.primal[: len(costs)], best.primal[len(costs) :]
