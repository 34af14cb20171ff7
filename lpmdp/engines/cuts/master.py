"""The choice of sizes, and of the limits' prices, from the planes of the backward passes.

This is the level method for saddle points of Lemaréchal, Nemirovskii and Nesterov. All planes lie
under the cost of the sizes, so their lowest point is a proved bound. The fresh ones also lie over
the worth of the prices. A step goes to the nearest point at which the two models promise a gain.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from lpmdp.engines.cuts.bound import Plane
from lpmdp.errors import NoAnswerError
from lpmdp.solver.highs import InfeasibleError, Optimum, Solver
from lpmdp.solver.least_distance import shortest
from lpmdp.solver.model import CONTRADICTION
from lpmdp.stages.program import Design
from lpmdp.system import Floats

# A size is measured against itself plus this share of its typical value, so that it can leave 0.
FLOOR = 0.1
# A step guesses that a limited quantity falls by this share as its price doubles.
ELASTICITY = 0.2


class Master:
    """`table` has each plane's slopes, its cost at sizes of 0, and its prices."""

    def __init__(self, design: Design) -> None:
        self.design = design
        floor = np.hstack([design.cost, design.constant + design.floor, np.zeros(design.limits)])
        self.table = floor[None][: int(design.floor > -np.inf)]
        # Of many rows on the sizes, such as one for each hour, only those that were broken count.
        self._heeded = np.full(len(design.sides), len(design.sides) < 200)

    def add(self, plane: Plane) -> None:
        row = np.hstack([plane.slopes, plane.cost - plane.slopes @ plane.sizes, plane.prices])
        self.table = np.vstack([self.table, row])

    @property
    def _planes(self) -> list[Floats]:
        return np.hsplit(self.table, np.cumsum([len(self.design.cost), 1]))

    def at(self, sizes: Floats) -> float:
        """The highest plane. No policy with these sizes costs less."""
        slopes, costs, _ = self._planes
        return float((slopes @ sizes + costs[:, 0]).max())

    def raised(self, planes: Sequence[Plane]) -> list[Plane]:
        """Each with the cost that all planes prove at its sizes and prices."""
        slopes, costs, prices = self._planes
        proved = (slopes @ x.sizes + costs[:, 0] - (prices - x.prices) @ x.excess for x in planes)
        return [x._replace(cost=cost.max()) for x, cost in zip(planes, proved, strict=True)]

    def around(self, sizes: Floats, radius: float) -> Floats:
        """The box in which each size may move by this share."""
        room = radius * (np.abs(sizes) + FLOOR * self.design.typical)
        return np.clip([sizes - room, sizes + room], self.design.least, self.design.most)

    def bound(self) -> float:
        """No sizes cost less. It also finds the `prices` of the limits, and the `duals` of the
        design's rows, at which the bound changes with their sides."""
        self.prices, self.duals = np.zeros(self.design.limits), np.zeros(len(self._heeded))
        try:
            bound, _, self.prices = self.lowest(np.array([self.design.least, self.design.most]))
        except NoAnswerError:
            return -np.inf  # No plane rises in some direction yet.
        self.duals[self._heeded] = self._duals[len(self.table) :]
        return bound

    def nearest(self, sizes: Floats) -> Floats:
        """Sizes that are allowed, and near these."""
        design, n = self.design, len(self.design.cost)
        eye, ones = np.eye(n), np.ones(n)
        rows = np.block([[eye, eye], [-eye, eye]])
        bounds = np.hstack(
            [[design.least, design.most] / design.typical, [0 * ones, np.inf * ones]]
        )
        try:
            found = self._solve(
                np.append(0 * ones, ones),
                bounds,
                rows,
                np.append(sizes, -sizes) / np.tile(design.typical, 2),
            )
        except InfeasibleError:
            raise NoAnswerError(CONTRADICTION) from None
        return np.clip(found.primal[:n] * design.typical, design.least, design.most)

    def lowest(self, box: Floats) -> tuple[float, Floats, Floats]:
        """The least cost that the planes allow in this box, its sizes, and prices that prove it."""
        typical, (slopes, costs, prices) = self.design.typical, self._planes
        unit = max(abs(self.at(box[0])) * 1e-6, abs(float(self.design.cost @ typical)) * 1e-3, 1e-3)
        rows = np.hstack([-slopes * typical / unit, np.ones_like(costs)])
        bounds = np.column_stack([box / typical, [-np.inf, np.inf]])
        found = self._solve(np.eye(bounds.shape[1])[-1], bounds, rows, costs[:, 0] / unit)
        self._duals = found.dual * unit
        prices = np.abs(found.dual[: len(costs)]) @ prices
        return found.objective * unit, np.clip(found.primal[:-1] * typical, *box), prices

    def _solve(self, cost: Floats, bounds: Floats, rows: Floats, sides: Floats) -> Optimum:
        """The first columns are the sizes over their typical values, and keep the design's rows."""
        design, n = self.design, len(self.design.cost)
        while True:
            own = np.pad(design.rows[self._heeded] * design.typical, ((0, 0), (0, len(cost) - n)))
            lower = np.append(sides, design.sides[self._heeded])
            matrix, upper = sparse.csr_array(np.vstack([rows, own])), np.full(len(lower), np.inf)
            found = Solver(cost, (bounds[0], bounds[1]), matrix, (lower, upper)).solve()
            if not self._heed(found.primal[:n] * design.typical):
                return found

    def _heed(self, sizes: Floats) -> bool:
        """Whether these sizes break a row that did not count so far."""
        missed = np.where(self._heeded, 0.0, self.design.sides - self.design.rows @ sizes)
        if is_broken := missed.max(initial=0.0) > 1e-9:
            self._heeded[missed.argmax()] = True
        return bool(is_broken)

    def step(
        self, fresh: Sequence[Plane], sizes: Floats, prices: Floats, boxes: tuple[Floats, Floats],
        use_by_price: Floats, depth: float,
    ) -> tuple[Floats, Floats] | None:  # fmt: skip
        """The nearest sizes and prices, in their `boxes`, at which the sizes' planes lie `depth`
        under those of the prices. A move counts by about what it changes: a size's by its cost, and
        a price's by the limit's usual use over that price."""
        design, n, limits = self.design, len(sizes), len(prices)
        stiffness = ELASTICITY * use_by_price
        scale = np.abs(sizes) + FLOOR * design.typical
        spent = np.abs(design.cost) * scale
        spent = np.maximum(spent, 1e-3 * spent.mean() + 1e-6 * depth)
        units = np.concatenate(
            [
                scale / np.sqrt(spent),
                1 / np.sqrt(stiffness),
                [30 * np.sqrt(spent.sum() + stiffness @ prices**2 + depth)],
            ]
        )
        # The last variable is the level between the two models.
        point, eye = np.concatenate([sizes, prices, [self.at(sizes)]]), np.eye(n + limits + 1)[:-1]
        box, (slopes, costs, _) = np.hstack(boxes), self._planes
        while True:
            own = np.pad(design.rows[self._heeded], ((0, 0), (0, limits + 1)))
            own_sides = design.sides[self._heeded]
            rows = np.vstack([
                np.hstack([-slopes, np.zeros((len(costs), limits)), np.ones_like(costs)]),
                [[*np.zeros(n), *plane.excess, -1.0] for plane in fresh],
                own, eye, -eye,
            ])  # fmt: skip
            tops = [depth - plane.cost + plane.excess @ plane.prices for plane in fresh]
            sides = np.concatenate([costs[:, 0], tops, own_sides, box[0], -box[1]])
            move = shortest(rows * units, sides - rows @ point)
            if move is None:
                return None
            found = np.clip((point + units * move)[:-1], *box)
            if not self._heed(found[:n]):
                return found[:n], found[n:]

    def highest(self, fresh: Sequence[Plane], box: Floats) -> tuple[float, Floats]:
        """The most that prices in the box are worth by these planes. Also a mix of their sizes that
        costs no more than that, even with its excess paid for at the worst such prices."""
        costs = np.array([plane.cost - plane.excess @ plane.prices for plane in fresh])
        if not box.size:
            return float(costs.min()), fresh[int(costs.argmin())].sizes
        rows = sparse.csr_array([[*-plane.excess, 1.0] for plane in fresh])
        bounds = np.append(box[0], -np.inf), np.append(box[1], np.inf)
        cost, sides = -np.eye(rows.shape[1])[-1], (np.full(len(costs), -np.inf), costs)
        found = Solver(cost, bounds, rows, sides).solve()
        mix = np.abs(found.dual) / np.abs(found.dual).sum()
        sizes = mix @ np.array([plane.sizes for plane in fresh])
        return -found.objective, sizes.clip(self.design.least, self.design.most)
