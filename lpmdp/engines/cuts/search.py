"""The rounds of SDDP, with the level method in the sizes and in the prices of the limits.

The gap between the policy's cost and the bound has three parts, and each has its remedy.

- The *cut error*: the stages' cuts lie under the real stages. Each round generates more of them.
- The *value error*: the cost-to-go has few cuts. Where it is the largest, the trial points grow.
- The *lag*: other sizes or prices may be better. Backward passes there find them or rule them out,
  in a trust region. That widens while the lag is the largest, and else narrows, since each move
  makes the stages' cuts coarser.

Cuts undercut the cost at prices that were never tried, and so hold the prices where they are. Each
round therefore also pushes every price the way that the real stages ask for.
"""

import numpy as np

from lpmdp.engines.cuts.bound import Plane
from lpmdp.engines.cuts.bundle import Bundle
from lpmdp.engines.cuts.generation import LEAST_SOLVES, PRICE_FLOOR, first_cuts, generate_cuts
from lpmdp.engines.cuts.master import Master
from lpmdp.engines.cuts.runs import Runner, work_of
from lpmdp.engines.cuts.sddp import Sddp
from lpmdp.engines.cuts.training import Measured
from lpmdp.parallel.executor import Executor
from lpmdp.stages.graph import Graph
from lpmdp.stages.program import Design, Program
from lpmdp.system import Floats

# A step of the level method aims to close this share of the lag. Deeper steps overshoot more.
DEPTH = 0.3
# A part of the gap is left alone once it is under this share of the gap that is asked for.
NEGLIGIBLE = 0.2
# The least, the first and the largest share by which a size or a price may move in a round.
LEAST_RADIUS, FIRST_RADIUS, MOST_RADIUS = 0.02, 0.1, 1.0
# A size under this share of its typical value may be a mere remnant.
LEFT_OVER = 0.01
# The least and the first push of a price, in doublings. It grows up to 1 while its way is the same.
LEAST_PUSH, FIRST_PUSH = 0.002, 0.03
# The stages' cuts count as wholly rough if they miss this share of the cost.
ROUGH = 0.05
# The backward passes of a round take about as long as its real LPs, but are no more than these.
MOST_PASSES = 12
# The work of a backward pass beside its solves on the cuts.
PASS_OVERHEAD = 4000
# A forward pass has so many cycles at the least, to see some bad years, and so many at the most.
CYCLES = 6, 400
# The forward pass before a generation of cuts has about so many stages.
LONG_PASS = 20_000


class Search:
    """The `plane` is that of the policy as it is, and `lower` is the proved bound."""

    def __init__(
        self, program: Program, design: Design, graph: Graph, executor: Executor, seed: int
    ) -> None:
        self.design, self.graph, self.master = design, graph, Master(design)
        self.runner = Runner(program, design, graph, executor)
        self.sddp = Sddp(graph, design, Bundle(len(graph.frequency), design), executor, seed)
        self.radius, self.scale, self.lower = FIRST_RADIUS, np.ones(design.limits), -np.inf
        self._rough, self._lag, self._value_error, self._cut_error = 1.0, 0.0, 0.0, 0.0
        self._work_on_cuts, (self._push, self._excess) = 0, np.zeros((2, design.limits))

    @property
    def work(self) -> int:
        """So far, in solves on the cuts."""
        return self._work_on_cuts + self.runner.solvers.solves * work_of(self.runner.program)

    def start(self, sizes: Floats, prices: Floats) -> None:
        sizes = self.master.nearest(sizes)
        self.scale = first_cuts(self.runner, self.sddp.bundle, sizes, prices)
        for _ in range(3):  # The first pass knows nothing of later years.
            self.iterate(sizes, prices)

    def iterate(self, sizes: Floats, prices: Floats, more_points: bool = False) -> Plane:
        """A backward pass, and then a forward pass that gives the next its trial points."""
        self.plane, solves = self.sddp.backward_pass(sizes, prices), self._solves_a_pass
        self.master.add(self.plane)
        visited = self.sddp.forward_pass(int(np.clip(solves / self.graph.dates / 10, *CYCLES)))
        self.sddp.renew_points(visited, more_points)
        self._work_on_cuts += solves + PASS_OVERHEAD
        return self.plane

    def learn(self, aim: float) -> Measured:
        """Generates cuts for the policy. Its cost is a quick estimate that is never reported."""
        sddp, before = self.sddp, self.plane
        # Only a long forward pass has rare droughts, and shows how much of a limit is used.
        visited = sddp.forward_pass(int(np.clip(LONG_PASS / self.graph.dates, *CYCLES)))
        on_cuts = sddp.mean_cost(visited)
        cut_error, excess = generate_cuts(sddp, self.runner, visited, self._rough)
        cost = float(on_cuts.mean) + cut_error
        value_error = max(float(on_cuts.mean) - before.cost, 0.0)
        self._rough = (self._rough + np.clip(cut_error / (ROUGH * abs(cost) + 1e-9), 0, 1)) / 2
        # One estimate of the value error can be chance, so the last must agree.
        others = max(cut_error, self._lag / 2, NEGLIGIBLE * aim * abs(cost))
        self.iterate(before.sizes, before.prices, min(value_error, self._value_error) > others)
        self._value_error, self._cut_error = value_error, max(cut_error, 0.0)
        self.lower = max(self.lower, self.master.bound())
        # A push that must turn back has gone too far, and chance turns it as often as not.
        push = np.abs(self._push) * np.where(self._push * excess > 0, 2.0, 0.25)
        push = np.where(self._push == 0, FIRST_PUSH, push.clip(LEAST_PUSH, 1.0))
        self._push = np.sign(excess) * push
        # The cost counts each excess at its price. A push would make that dearer, and room that was
        # left over in this round or the last earns nothing.
        room, self._excess = -np.minimum(excess, self._excess).clip(max=0), excess
        cost += float(excess.clip(0) @ (self._pushed(before.prices) - before.prices))
        cost += float(room @ before.prices)
        return Measured(cost, float(on_cuts.error))

    def explore(self, aim: float) -> None:
        """Leaves the policy at the sizes and prices for which cuts are to be generated next."""
        generation = max(len(self.graph.frequency), LEAST_SOLVES) * work_of(self.runner.program)
        passes = int(np.clip(generation / self._solves_a_pass, 1, MOST_PASSES))
        last, negligible = self.sddp.clock + passes, NEGLIGIBLE * aim * abs(self.plane.cost)
        errors = self._value_error + self._cut_error
        if self.design.limits or (self.design.least < self.design.most).any():
            steps = max(passes, 2 + self.design.limits)
            self._level_method(steps, max(negligible, NEGLIGIBLE * errors))
            growth = 2.0 if self._lag > errors else 0.5
            self.radius = float(np.clip(growth * self.radius, LEAST_RADIUS, MOST_RADIUS))
        # The cost-to-go of a long store takes many passes to settle.
        while self.sddp.clock < last and self._value_error > negligible:
            self.iterate(self.plane.sizes, self.plane.prices)
        self.lower = max(self.lower, self.master.bound())

    def _level_method(self, steps: int, tolerance: float) -> None:
        """Up to so many steps towards the saddle point in the trust region."""
        master, fresh, (sizes, prices) = self.master, [self.plane], self.plane[:2]
        reach = prices + PRICE_FLOOR
        band = np.clip(prices + self.radius * reach * [[-1], [1]], 0, self.runner.program.penalty)
        boxes = master.around(sizes, self.radius), band
        for step in range(steps + 1):
            fresh = master.raised(fresh)
            top, best_sizes = master.highest(fresh, band)
            bottom, lowest, best_prices = master.lowest(boxes[0])
            if step == steps or top - bottom <= tolerance:
                break
            depth = DEPTH * (top - bottom)
            found = master.step(fresh, best_sizes, prices, boxes, self.scale / reach, depth)
            sizes, prices = found or ((best_sizes + lowest) / 2, best_prices.clip(*band))
            fresh.append(self.iterate(sizes, prices))
        self._lag = top - max(self.lower, master.bound())
        prices = self._pushed(best_prices.clip(*band))
        # The level method only nears a limit, so what is left of a size is tried at 0.
        is_left = (self.design.least == 0) & (best_sizes < LEFT_OVER * self.design.typical)
        if best_sizes[is_left].any():
            self._move_to(best_sizes, prices)
            most = self.plane.cost + tolerance
            if self.iterate(master.nearest(best_sizes * ~is_left), prices).cost <= most:
                return
        self._move_to(best_sizes, prices)

    def _move_to(self, sizes: Floats, prices: Floats) -> None:
        if not np.allclose(np.append(sizes, prices), np.append(*self.plane[:2]), 1e-9, 0):
            self.iterate(sizes, prices)

    def _pushed(self, prices: Floats) -> Floats:
        pushed = (prices + PRICE_FLOOR) * 2**self._push - PRICE_FLOOR
        return pushed.clip(0, self.runner.program.penalty)

    @property
    def _solves_a_pass(self) -> int:
        return len(self.graph.node) * self.sddp.points.shape[1]
