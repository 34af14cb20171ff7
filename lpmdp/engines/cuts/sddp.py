"""SDDP on the cuts of the real stages: the value of stored energy, and the bound that it proves.

Each node keeps some trial points. A backward pass makes every cut of the cost-to-go anew, so none
is left over from other sizes or prices. A forward pass then runs the policy, and some of the levels
that it reaches replace the points that would be missed the least.
"""

import math
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from lpmdp.engines.cuts import kernels
from lpmdp.engines.cuts.bound import Ends, Plane, long_run_weights
from lpmdp.engines.cuts.bundle import Bundle
from lpmdp.engines.cuts.simplex import Work, new_work
from lpmdp.parallel.executor import Executor
from lpmdp.stages.graph import Graph
from lpmdp.stages.lp import HOARDING, Cuts
from lpmdp.stages.program import Design
from lpmdp.stages.risk import worst_case
from lpmdp.stages.sample import Estimate
from lpmdp.system import Floats, Ints

# A node has at first so many trial points, and in the end so many. A pass takes as much longer.
FIRST_POINTS, MOST_POINTS = 8, 768
# Beyond two stores, so few points teach the first passes nothing. They then start with up to so
# many, as far as a pass has at most so many solves.
MORE_POINTS, FIRST_SOLVES = 48, 300_000
# So many cuts of each regime close the cycle. The bound's work grows with their cube.
MOST_ENDS = 48
# A thread's task has up to so many points, and about so many solves.
POINTS_A_TASK, SOLVES_A_TASK = 32, 1500
# A backward pass renews this share of the points. Of the new ones, this share lies lower than the
# policy went, since rare droughts decide much of the value. Half of those scatter some stores.
RENEWED, LOWERED, SCATTERED = 0.25, 0.2, 0.3
# A cut that no forward pass visited counts as if it had this share of a mean cut's visits.
# With more, the steep cuts where no policy goes would crowd out the others.
UNSEEN = 0.002
# On the cuts, each limit's price is this much higher. At a price of 0, any quantity would do.
THRIFT = 1e-8


class Steps(NamedTuple):
    """Steps of the policy on the cuts, usually by (cycle, date). `kernels.forward` has the rest."""

    outcomes: Ints
    first: Floats
    decided: Floats
    cost: Floats
    total: Floats


class Sddp:
    """Its `values` are for the `sizes` and `prices` of the last backward pass.

    `points` are by (node, point, store), from 0 for an empty store to 1 for a full one.
    """

    def __init__(
        self, graph: Graph, design: Design, bundle: Bundle, executor: Executor, seed: int
    ) -> None:
        self.graph, self.design, self.bundle, self.executor = graph, design, bundle, executor
        self.random, self.clock = np.random.default_rng(seed), 0
        m, nodes = design.stores, graph.dates * graph.regimes
        self.sizes, self.prices = design.typical, np.zeros(design.limits)
        more = min(MORE_POINTS, FIRST_SOLVES // len(graph.node)) if m > 2 else 0
        self.points = self.random.random((nodes, max(FIRST_POINTS, 4 * m, more) if m else 1, m))
        self.points[:, 0] = graph.start
        self.values = Cuts(np.zeros((nodes, 1)), np.zeros((nodes, m, 1)))
        self.opening_by_size = np.zeros((graph.regimes, 1, len(self.sizes)))
        self.is_spare: np.ndarray = np.zeros((graph.regimes, 1), bool)
        self.fullness = np.full(m, 0.5)

    @property
    def box(self) -> Floats:
        """For each last level and each limited quantity: its price, its least and its most."""
        least, most = np.hstack([self.design.levels @ self.sizes, self.design.reach])
        return np.array(
            [np.append(np.zeros(self.design.stores), self.prices + THRIFT), least, most]
        )

    @property
    def discounted(self) -> Cuts:
        """The cost-to-go of each node, as the stage before it counts it."""
        discount = np.roll(self.graph.discount, 1).repeat(self.graph.regimes)[:, None]
        return Cuts(discount * self.values.heights, discount[:, None] * self.values.slopes)

    def backward_pass(self, sizes: Floats, prices: Floats) -> Plane:
        graph, design, regimes = self.graph, self.design, self.graph.regimes
        ends = self._ends(sizes)
        self.sizes, self.prices, self.clock = sizes, prices, self.clock + 1
        self.bundle.move_to(sizes)
        known, box = len(sizes) + len(prices), self.box
        subgradients: Floats = np.eye(ends.heights.size, known + ends.heights.size, known)
        later, dates = (ends, subgradients.reshape(*ends.heights.shape, -1)), []
        points = design.at_fullness(self.points, sizes).reshape(
            graph.dates, regimes, *self.points.shape[1:]
        )
        for date in reversed(range(graph.dates)):
            second, later = later, self._cuts_at(date, points[date], box, *later)
            dates.append(later[0])
        self.values = Cuts(*map(np.concatenate, zip(*dates[::-1], strict=True)))
        self.opening_by_size = later[1][:, :, : len(sizes)].copy()
        self.is_spare, spare = np.zeros(later[0].heights.shape, bool), points.shape[2] - MOST_ENDS
        if spare > 0:
            dropped = kernels.least_missed(later[0], points[0], self.is_spare + 1.0, spare)
            np.put_along_axis(self.is_spare, dropped, True, axis=1)

        # The new cuts must be good where the end cuts touch them, so they get points there too.
        (new, subgradients), closing = later, Ends(ends, box, design.levels)
        for _ in range(2 * bool(design.stores)):
            more, more_subgradients = self._cuts_at(0, closing.touching(new), box, *second)
            new = Cuts(*(np.concatenate(x, axis=-1) for x in zip(new, more, strict=True)))
            subgradients = np.concatenate([subgradients, more_subgradients], axis=1)
        return self._plane(new, subgradients, *closing.rises(new, subgradients))

    def _plane(self, new: Cuts, subgradients: Floats, rises: Floats, carried: Floats) -> Plane:
        """From the first date's `new` cuts, and the end cuts' rises with their subgradients."""
        graph, design, sizes, prices = self.graph, self.design, self.sizes, self.prices
        known = len(sizes) + len(prices)
        if graph.restart:
            opening, slopes = graph.restart * graph.opening, new.slopes[:, :, 0]
            least, most = design.levels
            start = least + self.points[0, 0, :, None] * (most - least)
            cost = opening @ (new.heights[:, 0] + slopes @ start @ sizes)
            by = opening @ subgradients[:, 0]
            by[: len(sizes)] += opening @ slopes @ start
            weights = np.linalg.solve(np.eye(len(rises)) - carried[:, known:].T, by[known:])
        else:
            cost, by = 0.0, np.zeros(())
            weights = long_run_weights(carried[:, known:], rises, graph.opening)
        cost = (cost + weights @ rises) / graph.worth.sum()
        by = (by + weights @ carried) / graph.worth.sum()
        return Plane(
            sizes,
            prices,
            float(cost + self.charges()),
            by[: len(sizes)] + design.cost - (prices + THRIFT) @ design.granted,
            by[len(sizes) : known] - design.allowed(sizes),
        )

    def charges(self) -> float:
        """What a stage costs beside its dispatch: the sizes, less the worth of the allowances."""
        design, sizes, prices = self.design, self.sizes, self.prices + THRIFT
        return float(design.constant + design.cost @ sizes - prices @ design.allowed(sizes))

    def _ends(self, sizes: Floats) -> Cuts:
        """Some of the last backward pass's first cuts, moved to these sizes."""
        heights, slopes = (x[: self.graph.regimes] for x in self.values)
        heights = heights + self.opening_by_size @ (sizes - self.sizes)
        kept = np.argsort(self.is_spare, axis=1, kind="stable")[:, :MOST_ENDS]
        heights = np.take_along_axis(heights, kept, axis=1)
        return Cuts(heights - heights.max(), np.take_along_axis(slopes, kept[:, None], axis=2))

    def _cuts_at(
        self, date: int, points: Floats, box: Floats, later: Cuts, subgradients: Floats
    ) -> tuple[Cuts, Floats]:
        graph, (regimes, count, _) = self.graph, points.shape
        first = graph.first[date * regimes : (date + 1) * regimes + 1]
        fixed = self.bundle.cuts, later, subgradients, graph.discount[date], box, self.design.levels
        value, slopes = np.empty((regimes, count)), np.empty(points.shape)
        subgradients = np.empty((regimes, count, subgradients.shape[2]))

        def cut(part: tuple[slice, slice]) -> None:
            nodes = first[part[0].start : part[0].stop + 1]
            outcomes, own = (nodes, graph.stage, graph.after), np.s_[nodes[0] : nodes[-1]]
            rest = *fixed, points[part].copy(), self.clock, self._work(later)
            chances = graph.probability[own, None].repeat(points[part].shape[1], axis=1)
            if graph.is_cautious:  # A first solve ranks the outcomes.
                costs = kernels.backward(outcomes, chances, *rest)[0]
                chances = worst_case(graph.risk, graph.node[own], graph.probability[own], costs)
            costs, slopes[part], subgradients[part] = kernels.backward(outcomes, chances, *rest)
            value[part] = np.add.reduceat(chances * costs, nodes[:-1] - nodes[0])

        # A task takes many points of few nodes, since each point starts from the one before it.
        solves = (first[-1] - first[0]) / regimes * min(count, POINTS_A_TASK)
        tasks = _pieces(regimes, SOLVES_A_TASK / solves), _pieces(count, POINTS_A_TASK)
        self.executor.in_threads(cut, list(product(*tasks)))
        heights = value - (slopes * points).sum(axis=2)
        return Cuts(heights, slopes.transpose(0, 2, 1).copy()), subgradients

    def _work(self, later: Cuts) -> Work:
        _, coordinates, room = self.bundle.cuts.by_last.shape
        return new_work(coordinates, max(room, later.heights.shape[1]))

    def follow(self, outcomes: Ints, starts: Floats, goes_on: Floats | None = None) -> Steps:
        """Through outcomes by (run, step)."""
        graph = self.graph
        steps = graph.stage[outcomes], graph.target[outcomes], graph.discount[graph.date[outcomes]]
        goes_on = np.zeros(len(starts), np.bool_) if goes_on is None else goes_on
        # Where the cuts see no difference, the policy keeps its energy.
        box, m = self.box, self.design.stores
        box[0, :m] = -HOARDING
        run = *steps, starts, goes_on, self.bundle.cuts, self.values, box
        first, decided, *costs = kernels.forward(*run, self._work(self.values))
        kept = HOARDING * decided[:, :, :m].sum(axis=2)
        return Steps(outcomes, first, decided, *(cost + kept for cost in costs))

    def forward_pass(self, cycles: int) -> Steps:
        """It goes on from where the last ended. The first cycles only let the levels settle."""
        design, settling = self.design, 2 + cycles // 20
        outcomes, restarts = self.graph.draw(settling + cycles, self.random)
        fullness = np.where(restarts[:, None], self.graph.start, self.fullness)
        goes_on = np.append(False, ~restarts[1:])
        visited = self.follow(outcomes, design.at_fullness(fullness, self.sizes), goes_on)
        self.fullness = design.fullness_of(visited.decided[-1, -1, : design.stores], self.sizes)
        return Steps(*(x[settling:] for x in visited))

    def value(self, node: Ints, levels: Floats) -> Floats:
        flat = levels.reshape(node.size, self.design.stores)
        return kernels.evaluate(self.values, node.ravel(), flat.copy())[0].reshape(node.shape)

    def outlook(self, outcomes: Ints, first: Floats) -> Floats:
        """With `value`, this makes the cuts a `Forecast`."""
        return self.follow(outcomes[:, None], np.ascontiguousarray(first)).total[:, 0]

    def mean_cost(self, visited: Steps) -> Estimate:
        """Of a mean stage on the cuts, by the measure of risk, from some of the visited cycles.

        For any values V, the mean of "a stage's cost + V after it - V before it" is the mean cost.
        With good values that hardly varies, and each node's outcomes are all solved, not drawn.
        """
        graph, regimes = self.graph, np.arange(self.graph.regimes)
        cycles = max(self.points.shape[1] * graph.regimes // 6, 6)  # A sixth of a backward pass.
        node = graph.node[visited.outcomes[:cycles]].ravel()
        levels = visited.first[:cycles].reshape(len(node), self.design.stores)

        def expected(part: Ints) -> Floats:
            owner, each = graph.outcomes_at(node[part])
            total, chances = self.outlook(each, levels[part][owner]), graph.probability[each]
            if graph.is_cautious:
                chances = worst_case(graph.risk, owner, chances, total[:, None])[:, 0]
            return np.bincount(owner, chances * total)

        order, residuals = np.argsort(node, kind="stable"), -self.value(node, levels)
        parts = np.array_split(order, 1 + len(node) // 1000)
        residuals[order] += np.concatenate(self.executor.in_threads(expected, parts))
        start = self.design.at_fullness(self.points[regimes, 0], self.sizes)
        again = graph.restart * graph.opening @ self.value(regimes, start)
        costs = (residuals.reshape(-1, graph.dates) @ graph.worth + again) / graph.worth.sum()
        return Estimate(costs.mean() + self.charges(), costs.std(ddof=1) / np.sqrt(len(costs)))

    def levels_at(self, visited: Steps, nodes: Ints) -> Floats:
        """Levels with which the forward pass came to each of these nodes, or else to its date."""
        graph, seen = self.graph, self.graph.node[visited.outcomes].ravel()
        order = np.argsort(seen, kind="stable")
        low, high = np.searchsorted(seen[order], [nodes, nodes + 1])
        dice, cycles = self.random.random(nodes.shape), len(visited.outcomes)
        own = order[np.minimum(low + (dice * (high - low)).astype(int), len(order) - 1)]
        other = (dice * cycles).astype(int) * graph.dates + nodes // graph.regimes
        return visited.first.reshape(len(seen), self.design.stores)[
            np.where(high > low, own, other)
        ]

    def renew_points(self, visited: Steps, grows: bool) -> None:
        """After a backward pass and a forward pass. If it `grows`, there are half as many more."""
        (nodes, count, m), graph, random = self.points.shape, self.graph, self.random
        if not m:
            return
        seen = graph.node[visited.outcomes].ravel()
        cut = kernels.evaluate(self.values, seen, visited.first.reshape(-1, m))[1]
        visits = np.bincount(seen * count + cut, minlength=nodes * count).reshape(nodes, count)
        visits = visits + UNSEEN * (visits.mean(axis=1, keepdims=True) + 0.1)
        levels, renewed = self.design.at_fullness(self.points, self.sizes), int(RENEWED * count)
        dropped = kernels.least_missed(self.values, levels, visits, renewed)

        shape = nodes, renewed + grows * min(count // 2, min(64 * 2**m, MOST_POINTS) - count)
        new = self.design.fullness_of(self.levels_at(visited, np.indices(shape)[0]), self.sizes)
        kind = random.random((*shape, 1))
        new = np.where(kind < LOWERED, new * random.random((*shape, 1)), new)
        new = np.where(
            (kind < LOWERED / 2) & (random.random(new.shape) < SCATTERED),
            random.random(new.shape),
            new,
        )
        points = np.concatenate([self.points, new[:, renewed:]], axis=1)
        np.put_along_axis(points, dropped[:, :, None], new[:, :renewed], axis=1)
        # Neighbours need few pivots from one to the next.
        order = 1 + np.argsort(
            self.design.at_fullness(points[:, 1:], self.sizes).sum(axis=2), axis=1
        )
        points[:, 1:] = np.take_along_axis(points, order[:, :, None], axis=1)
        self.points = points


def _pieces(count: int, most: float) -> list[slice]:
    ends = np.linspace(0, count, min(math.ceil(count / most), count) + 1).round().astype(int)
    return [slice(*pair) for pair in pairwise(ends.tolist())]
