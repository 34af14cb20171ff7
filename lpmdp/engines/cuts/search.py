"""The rounds of the method: learn the real stages at some sizes, then look for better sizes.

Three things keep the policy's cost apart from the bound, and a round works on each. The stages'
cuts are coarse, so it generates more. The cost-to-go is coarse, so it adds trial points. Other
sizes may be better, which backward passes at those sizes find or rule out.
"""

import time

import numpy as np

from lpmdp.engines.cuts.bound import Plane
from lpmdp.engines.cuts.effort import Effort
from lpmdp.engines.cuts.generation import Estimate, generate_cuts
from lpmdp.engines.cuts.master import FLOOR, Master
from lpmdp.engines.cuts.prices import Steering
from lpmdp.engines.cuts.runs import Runner
from lpmdp.engines.cuts.sddp import Sddp, Steps
from lpmdp.parallel.executor import Executor
from lpmdp.stages.graph import Graph
from lpmdp.stages.lp import Cuts
from lpmdp.stages.program import Design, Program
from lpmdp.system import Floats

# A step aims to close this share of the gap that the planes leave.
DEPTH = 0.3
# The stages' cuts count as wholly rough if they miss this share of the cost.
ROUGH = 0.05
# Each limit's price is found from so many earlier planes. With more stages than this, what they
# use of a limit varies smoothly with its price.
KEPT, MANY_STAGES = 20, 50
# A bound is close enough if it takes up no more than this share of the gap that is asked for.
CLOSE, MOST_HELD = 0.6, 4
# Backward passes that serve only the bound keep one in so many points, but as many for each store.
THINNING = 4
MOST_POINTS, MOST_PASSES, SETTLING = 768, 12, 10


class Search:
    """`best` is the plane of the best sizes so far, and `plane` that of the policy as it is.

    In a round, sizes move by up to the share `trust_radius`.
    """

    def __init__(
        self, program: Program, design: Design, graph: Graph, executor: Executor, seed: int
    ) -> None:
        self.design, self.graph, self.runner = design, graph, Runner(program, executor)
        self.sddp, self.master = Sddp(graph, design, executor, seed), Master(design)
        self.trust_radius, self.steering, self.lower = 0.5, Steering(design.limits), -np.inf
        self._settling, self._held, self._is_smooth = 0, 0, len(graph.frequency) > MANY_STAGES
        self._fresh: list[Plane] = []
        self._weakest: Floats = np.empty(0)
        self.effort = Effort(self.sddp, self.runner)
        self._more, self._coarse, self._rough = 0, 0.0, 1.0

    def start(self, sizes: Floats, prices: Floats, is_near: bool = False) -> None:
        """Sizes that are near the best are kept until the cuts can improve on them."""
        self._settling, self.trust_radius = SETTLING * is_near, 0.1 if is_near else 0.5
        sddp, m = self.sddp, self.design.stores
        self.cut_every_stage(sizes)
        if (
            self._is_smooth and m
        ):  # Where points cost little beside a generation of cuts, more come at once.
            points = min(self.effort.affordable(len(self.graph.node)), 32 * m)
            self._more = max(points - sddp.points.shape[1], 0)
        for _ in range(3):
            self.best = self.backward_pass(sddp.sizes, prices)

    def cut_every_stage(self, sizes: Floats) -> None:
        """The first cuts, at a few values of stored energy and prices of the limits."""
        sddp, design, graph = self.sddp, self.design, self.graph
        sddp.sizes = self.master.nearest(sizes)
        sddp.bundle.move_to(sddp.sizes)
        outcomes, m = graph.one_for_each_stage(1, sddp.random)[:, None], design.stores
        levels = design.at_fullness(np.full((len(outcomes), 1, m), 0.5), sddp.sizes)
        aims = np.pad(levels, ((0, 0), (0, 0), (0, design.limits)))
        steps, plain = Steps(outcomes, levels, aims, levels, levels), sddp.values
        usual = np.full(design.limits, 1e-3)
        for worth in (self.runner.program.dearest, 0.0, 0.5)[0 if sddp.box.size else 2 :]:
            sddp.values = Cuts(plain.heights, plain.slopes - worth)
            found = self.runner.run(sddp, steps, np.full((len(outcomes), 1, design.limits), worth))
            sddp.bundle.add(graph.stage[outcomes[:, 0]], found, sddp.sizes, 0)
            usual = np.maximum(usual, graph.frequency @ np.abs(found.decided[:, m:]) / 20)
        self.steering.amounts = np.maximum(usual, np.abs(design.allowed(sddp.sizes)))
        sddp.values = plain

    def backward_pass(self, sizes: Floats, prices: Floats) -> Plane:
        self.plane = self.sddp.backward_pass(sizes, prices)
        self.master.add(self.plane)
        self.visited = self.sddp.forward_pass(self.effort.cycles(12))
        if (
            self.graph.is_one_path
        ):  # The forward pass then knows the quantities better than the points do.
            used = self.visited.decided[:, :, self.design.stores :].mean(axis=(0, 1))
            self.plane = self.plane._replace(excess=used - self.design.allowed(sizes))
        self.sddp.renew_points(self.visited, self._more)
        self.effort.of_passes += self.effort.backward_pass
        self._more = 0
        return self.plane

    def missed(self, estimate: Estimate) -> Floats:
        return self.steering.missed(estimate.excess, self.sddp.prices)

    def is_hopeless(self, estimate: Estimate) -> Floats:
        """The limits that cannot be kept together even at the highest price, with any sizes."""
        is_dearest = self.sddp.prices >= self.runner.program.penalty
        # Of two limits that exclude each other, the cuts and the real LPs may break different ones.
        is_broken = all(
            (x[is_dearest] > 0).any() for x in (self.missed(estimate), self.best.excess)
        )
        return is_dearest & (is_broken and self.lower > self.best.cost / 2)

    def learn(self, tolerance: float) -> Estimate:
        """A generation of cuts at the policy's sizes, which become the best if they bear it out.

        The policy is then left at the best sizes.
        """
        sddp, before, old = self.sddp, self.plane, self.best
        self.steering.tolerance, self.master.margin = tolerance, self.steering.margin
        promised = self.master.at(old.sizes) - self.master.at(before.sizes)
        cycles = self.effort.cycles(6 * len(self.graph.node) / len(sddp.points))
        # Only a long forward pass has rare droughts, and shows how much of a limit the policy uses.
        if (self._is_smooth or self.design.limits) and not self.graph.is_one_path:
            self.visited = sddp.forward_pass(
                max(self.effort.affordable(self.graph.dates), len(self.visited.first))
            )
            cycles = max(cycles, self.effort.affordable(len(self.graph.node) / self.graph.regimes))
        estimate = generate_cuts(
            sddp, self.runner, self.visited, self.steering, cycles, self._rough
        )
        self._rough = (
            self._rough + min(estimate.cut_error / (ROUGH * abs(estimate.cost) + 1e-9), 1)
        ) / 2
        after = self.backward_pass(before.sizes, before.prices)
        bias = (estimate.measured - after.excess) * self._is_smooth
        self.steering.heed(estimate.excess, before.prices, bias)
        rise = max(after.cost - before.cost, 0.0)
        earlier = self._fresh[-KEPT * self.design.limits :] if self.design.limits else []
        self._fresh = [*self.master.raised(earlier, rise), self.plane]
        if not np.array_equal(before.sizes, old.sizes):
            gained = self.master.at(old.sizes) - self.master.at(before.sizes)
            growth = 1.5 if gained > promised / 2 else 1.0 if gained > 0 else 0.6
            self.trust_radius = float(np.clip(growth * self.trust_radius, 0.01, 1.0))
            if gained < 0:
                self._fresh.append(self.backward_pass(old.sizes, before.prices))
        self.best, self.lower = self.plane, max(self.lower, self.master.bound(0 * before.prices))

        coarse, cut_error = estimate.on_cuts - before.cost, max(estimate.cut_error, 0.0)
        self._doubt, count = max(coarse, 0.0) + cut_error, sddp.points.shape[1]
        # More points must be worth more once a backward pass takes longer than generating cuts.
        dearness = np.sqrt(self.effort.backward_pass / self.effort.generation / 2)
        others = max(cut_error, (self.best.cost - self.lower) / 2) * max(dearness, 1.0)
        if min(coarse, self._coarse) > max(0.25 * tolerance * abs(estimate.cost), 0.6 * others):
            self._more = min(count // 2, min(64 * 2**self.design.stores, MOST_POINTS) - count)
        self._coarse, self.estimate = coarse, estimate
        return estimate

    def explore(self, tolerance: float, deadline: float) -> None:
        """Backward passes at other sizes and prices. The policy is left at those to be tried next.

        Each move of the sizes makes the stages' cuts coarser. So the sizes are held for some rounds
        once their bound or their policy is close enough.
        """
        self._settling = (self._settling - 1) * (self._rough > 0.9)
        passes = self._passes
        last_pass, negligible = self.sddp.clock + passes, 0.2 * tolerance * abs(self.best.cost)
        if self._settling > 0:
            self._settle(last_pass, negligible)
            return
        design, master, steering = self.design, self.master, self.steering
        centre, fresh = self.best, self._fresh
        lag, close = centre.cost - self.lower, CLOSE * tolerance * abs(centre.cost)
        is_due = lag < close or (self._doubt < close and self._rough < 0.5)
        is_held = self._is_smooth and is_due and self._held < MOST_HELD
        self._held = self._held + 1 if is_held else 0
        if self._is_smooth and lag > max(self._doubt, close):
            # The bound lags the most. Only passes and new cuts far from these sizes can raise it.
            self.trust_radius = min(2 * self.trust_radius, 1.0)
        if is_held and lag > (close if self._doubt > close else close / 2):
            self.prove(centre.cost - close / 2, deadline)
            passes = 0
        if is_held:
            fresh[:] = [plane for plane in fresh if np.array_equal(plane.sizes, centre.sizes)]
        room = self.trust_radius * (np.abs(centre.sizes) + FLOOR * design.typical) * (not is_held)
        near = np.clip([centre.sizes - room, centre.sizes + room], design.least, design.most)
        band = steering.band(centre.prices, self.runner.program.penalty)
        master.margin, stiffness = steering.margin, steering.stiffness(centre.prices)
        prices = centre.prices
        if steering.last_missed.any() and not self._is_smooth:
            # An earlier plane may wrongly promise to keep the limit. Only a far price refutes it.
            far = np.select([steering.last_missed < 0, steering.last_missed > 0], [*band], prices)
            fresh[:] = master.raised([*fresh, self.backward_pass(centre.sizes, far)], 0.0)
        for _ in range(max(passes, 2 + design.limits)):
            bottom, lowest, proving = master.lowest(near, steering.margin)
            if master.best_mix(fresh, band)[0] < bottom:  # Prices beyond the band are worth more.
                band = np.array([np.minimum(band[0], proving), np.maximum(band[1], proving)])
            top, mix = master.best_mix(fresh, band)
            gap, sizes = top - bottom, mix.sizes
            if gap <= 0.1 * max(tolerance * abs(top), self._doubt) or time.monotonic() > deadline:
                if not is_held and top - master.bound(steering.margin) > 2 * gap:
                    self.trust_radius = min(2 * self.trust_radius, 1.0)
                prices = np.clip(proving, *band)
                break
            step = master.step(fresh, sizes, prices, (near, band), stiffness, DEPTH * gap)
            if not step or np.allclose(np.append(*step), np.append(sizes, prices), 1e-9, 0):
                step = (sizes + lowest) / 2, np.clip((prices + proving) / 2, *band)
            sizes, prices = step
            fresh.append(self.backward_pass(centre.sizes if is_held else sizes, prices))
            fresh[:] = master.raised(fresh, 0.0)
        mix, plane = master.best_mix(fresh, band)[1], self.plane
        sizes = centre.sizes if is_held else mix.sizes
        if self._is_smooth:
            # Their quantities vary smoothly with the prices, so the mix of prices keeps the limits.
            prices = np.clip(mix.prices + (mix.excess + steering.margin) / stiffness, *band)
        steering.moved(centre.prices, prices, abs(centre.cost))
        if not (np.array_equal(sizes, plane.sizes) and np.array_equal(prices, plane.prices)):
            self.backward_pass(sizes, prices)
        self._settle(last_pass, negligible)

    def prove(self, enough: float, deadline: float) -> None:
        """Raises the bound towards `enough`, by passes near the sizes that the cuts favour.

        They run on a copy of the policy with fewer points, so that more of them can be afforded.
        """
        master, design, prices = self.master, self.design, self.best.prices
        if not self._is_smooth or not self.lower < enough < self.best.cost:
            return
        count = self.sddp.points.shape[1]
        kept = min(max(count // THINNING, THINNING * design.stores, 1), count)
        other, master.margin = self.sddp.at(self.sddp.sizes), 0 * prices
        other.points = other.points[:, np.linspace(0, count - 1, kept).astype(int)]
        boxes = np.array([design.least, design.most]), np.array([prices, prices])
        centre = other.backward_pass(
            self._weakest if self._weakest.size else self.best.sizes, prices
        )
        master.add(centre)
        for _ in range(self._passes * count // kept):
            self.lower = max(self.lower, master.bound(master.margin))
            lag = min(centre.cost - self.lower, ROUGH * abs(centre.cost))
            if lag < (self.best.cost - centre.cost) / 4:
                self._held = (
                    MOST_HELD  # Only a generation of cuts at other sizes can raise it much further.
                )
                break
            if self.lower >= enough or time.monotonic() > deadline:
                break
            stiffness = self.steering.stiffness(prices)
            if not (step := master.step([centre], *centre[:2], boxes, stiffness, 2 * DEPTH * lag)):
                break
            master.add(plane := other.backward_pass(step[0], prices))
            centre = plane if plane.cost < centre.cost else centre
        self._weakest, self.lower = centre.sizes, max(self.lower, master.bound(master.margin))

    @property
    def _passes(self) -> int:
        """How many backward passes take about as long as generating cuts does."""
        return int(np.clip(self.effort.generation / self.effort.backward_pass, 1, MOST_PASSES))

    def _settle(self, last_pass: int, negligible: float) -> None:
        """Spends the passes that are left on the cost-to-go. That of a long store takes many."""
        while self.sddp.clock < last_pass and self._coarse > negligible:
            self.backward_pass(self.plane.sizes, self.plane.prices)
