"""The rounds of the method: learn the real stages at some sizes, then look for better sizes.

Three things keep the policy's cost apart from the bound, and a round works on each. The stages'
cuts are coarse, which a harvest mends. The values are coarse, which more trial points mend. Other
sizes may be better, which sweeps at those sizes find or rule out.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lpmdp.engines.cuts.bound import Plane
from lpmdp.engines.cuts.estimate import Estimate, Sample, harvest, simulate
from lpmdp.engines.cuts.graph import Graph
from lpmdp.engines.cuts.kernels import Values
from lpmdp.engines.cuts.master import FLOOR, Master, best_mix
from lpmdp.engines.cuts.policy import Policy, Tour
from lpmdp.engines.cuts.program import Design, Program
from lpmdp.engines.cuts.runs import Runner
from lpmdp.parallel.crew import Crew
from lpmdp.system import Floats, Ints

# A price of a limit is measured against itself plus this, in the program's units.
LEAST_PRICE = 0.02
MOST_POINTS, MOST_SWEEPS = 768, 12
DEBUG = False


@dataclass
class Steps:
    """How boldly the search moves: `depth` is the share of the gap that a step aims to close,
    `reach` the share by which sizes may move in a round, and `dither` that of each price."""

    depth: float
    reach: float
    dither: Floats


class Search:
    """`best` is the plane of the best sizes so far, and `plane` that of the policy as it is."""

    def __init__(
        self, program: Program, design: Design, graph: Graph, crew: Crew, seed: int
    ) -> None:
        self.design, self.graph, self.runner = design, graph, Runner(program)
        self.policy, self.master = Policy(graph, design, crew, seed), Master(design)
        self.steps = Steps(0.3, 0.5, np.full(design.limits, 0.5))
        self.amounts, self.swept, self.lower = np.ones(design.limits), 0.0, -np.inf
        self.more = 0

    def start(self) -> None:
        """First cuts for every stage, at a few values of stored energy and prices of the limits."""
        policy, design, graph = self.policy, self.design, self.graph
        policy.sizes = self.master.start()
        policy.bundle.move_to(policy.sizes)
        outcomes, m = graph.one_for_each_stage(1, policy.random)[:, None], design.stores
        levels = design.at_fullness(np.full((len(outcomes), 1, m), 0.5), policy.sizes)
        steps, plain = Tour(outcomes, levels, levels, levels, levels), policy.values
        dearest = self.runner.program.penalty / 300
        for worth in (0.0, 0.5, dearest)[: 3 if policy.box.size else 1]:
            policy.values = Values(plain.heights, plain.slopes - worth)
            found = self.runner.run(
                policy, steps, np.full((len(outcomes), 1, design.limits), worth)
            )
            policy.bundle.add(graph.stage[outcomes[:, 0]], found, policy.sizes, 0)
            self.amounts = np.maximum(self.amounts, graph.frequency @ np.abs(found.decided[:, m:]))
        policy.values = plain
        for _ in range(3):
            self.best = self.sweep(policy.sizes, np.full(design.limits, 0.3))

    def sweep(self, sizes: Floats, prices: Floats) -> Plane:
        self.plane = self.policy.sweep(sizes, prices)
        self.master.add(self.plane)
        self.tour = self.policy.tour(self._cycles(12))
        self.policy.renew_points(self.tour, self.more)
        self.swept, self.more = self.swept + self._sweep_effort, 0
        return self.plane

    def _cycles(self, fraction: float) -> int:
        """So many that a tour has about this fraction of a sweep's solves."""
        solves = len(self.graph.node) * self.policy.points.shape[1]
        return int(np.clip(solves / self.graph.dates / fraction, 4, 2000))

    @property
    def _sweep_effort(self) -> float:
        """Rough seconds, from counts and not from a clock, so that a run can be repeated."""
        count, d = self.policy.points.shape[1], self.policy.box.shape[1]
        cuts = count + self.policy.bundle.cuts.count.mean()
        solve = 1e-7 * (2 + d) + 1.2e-9 * cuts * (1 + d) ** 2
        return len(self.graph.node) * count * solve + 1e-4 * self.graph.dates + 0.01

    @property
    def _solve_effort(self) -> float:
        return 5e-4 + 4e-6 * self.runner.program.rows

    @property
    def effort(self) -> float:
        return self.swept + self.runner.solves * self._solve_effort

    def learn(self, tolerance: float) -> Estimate:
        """A harvest at the policy's sizes. They become the best if they bear it out."""
        policy, before, steps, old = self.policy, self.plane, self.steps, self.best
        spread = steps.dither * (policy.prices + LEAST_PRICE * (steps.dither > 0.1))
        cycles = max(self._cycles(6 * len(self.graph.node) / len(policy.points)), 6)
        estimate = harvest(policy, self.runner, self.tour, spread, cycles)
        after = self.sweep(before.sizes, before.prices)
        self.fresh = [after]
        if after.sizes is not old.sizes:
            promised, gained = (
                self.promised,
                self.master.at(old.sizes) - self.master.at(after.sizes),
            )
            steps.reach = float(
                np.clip(
                    steps.reach * (1.5 if gained > promised / 2 else 1.0 if gained > 0 else 0.6),
                    0.01,
                    1.0,
                )
            )
            if gained < 0:
                self.fresh.append(self.sweep(old.sizes, before.prices))
        self.best = min(self.fresh, key=lambda plane: self.master.at(plane.sizes))
        self.lower = max(self.lower, self.master.bound())

        coarse = estimate.on_cuts - before.cost
        self.doubt = max(coarse, 0.0) + max(estimate.cut_error, 0.0)
        others = max(estimate.cut_error, 0) + self.best.cost - self.lower
        count = policy.points.shape[1]
        if coarse > max(0.3 * tolerance * abs(estimate.cost), 0.7 * others):
            self.more = min(count // 2, MOST_POINTS - count)
        if DEBUG:
            c = abs(estimate.cost) / 100
            print(
                f"  N={count} sweeps={policy.clock} V={coarse / c:.3f} cut={estimate.cut_error / c:.3f} size={(self.best.cost - self.lower) / c:.3f} se={estimate.standard_error / c:.3f} reach={steps.reach:.2f} depth={steps.depth:.2f} p={policy.prices.round(4)} d={steps.dither.round(3)} e={(estimate.excess / self.amounts).round(3)} rej={len(self.fresh) > 1} eff={self.effort:.1f}"
            )
        return estimate

    def explore(self, tolerance: float, has_time: Callable[[], bool]) -> None:
        """Sweeps at other sizes and prices. The policy is left at those to be tried next."""
        design, steps, centre, fresh = self.design, self.steps, self.best, self.fresh
        room = steps.reach * (centre.sizes.clip(0) + FLOOR * design.typical)
        near = np.clip(
            [centre.sizes - room / (1 + steps.reach), centre.sizes + room],
            design.least,
            design.most,
        )
        scale, prices = centre.prices + LEAST_PRICE, centre.prices
        band = np.clip(
            prices + 3 * steps.dither * [-scale, scale], 0.0, self.runner.program.penalty
        )
        harvested = max(len(self.graph.frequency), 48) * self._solve_effort
        top, sizes = best_mix(fresh, band)
        for _ in range(int(np.clip(harvested / self._sweep_effort, 2, MOST_SWEEPS))):
            bottom, lowest = self.master.lowest(near)
            gap = top - bottom
            if gap <= max(0.1 * tolerance * abs(top), 0.1 * self.doubt) or not has_time():
                if top - self.master.bound() > 2 * gap:
                    steps.reach = min(2 * steps.reach, 1.0)
                break
            step = self.master.step(
                fresh, sizes, prices, (near, band), self.amounts / scale, steps.depth * gap
            )
            fresh.append(self.sweep(*(step or ((sizes + lowest) / 2, prices))))
            prices, (top, sizes) = self.plane.prices, best_mix(fresh, band)
        moved = np.abs(prices - centre.prices) / scale
        steps.dither = np.clip(0.6 * steps.dither + 0.6 * moved, tolerance / 2, 0.5)
        if sizes is not self.plane.sizes:
            self.sweep(sizes, prices)
        self.promised = self.master.at(centre.sizes) - self.master.at(sizes)

    def sample(self, watch: Ints, effort: float = 1.0) -> Sample:
        """The policy as it is, on the real LPs."""
        graph, policy = self.graph, self.policy
        stages = len(graph.frequency)
        cycles = int(effort * max(3 * stages / graph.dates, 4 if stages == 1 else 12))
        tours = int(
            np.clip(effort * 2e6 * graph.regimes / len(graph.node), 2 * cycles, 40 * cycles)
        )
        return simulate(
            policy, self.runner, self.steps.dither * policy.prices, cycles, tours, watch
        )
