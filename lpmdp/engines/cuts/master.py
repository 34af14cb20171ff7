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


class Master:
    """`table` has each plane's slopes, its cost at sizes of 0, and its prices.

    The steps are for limits that are tighter by a `margin`, which adds to each plane at its prices.
    """

    def __init__(self, design: Design) -> None:
        self.design, self.margin = design, np.zeros(design.limits)
        floor = np.concatenate([design.cost, [design.constant + design.floor], self.margin])
        self.table = floor[None][: int(design.floor > -np.inf)]
        # Of many rows on the sizes, such as one for each hour, only those that were broken count.
        self._heeded = np.full(len(design.sides), len(design.sides) < 200)

    def add(self, plane: Plane) -> None:
        row = np.hstack([plane.slopes, plane.cost - plane.slopes @ plane.sizes, plane.prices])
        self.table = np.vstack([self.table, row])

    def _planes(self, margin: Floats) -> tuple[Floats, Floats]:
        slopes, costs, prices = np.hsplit(self.table, np.cumsum([len(self.design.cost), 1]))
        return slopes, costs + prices @ margin[:, None]

    def at(self, sizes: Floats, as_stated: bool = False) -> float:
        """The highest plane. For the limits `as_stated`, no policy with these sizes costs less."""
        slopes, costs = self._planes(self.margin * (not as_stated))
        return float((slopes @ sizes + costs[:, 0]).max())

    def raised(self, planes: Sequence[Plane], rise: float) -> list[Plane]:
        """Older planes, at a cost that has risen so much, or more if later planes prove that."""
        slopes, costs, prices = np.hsplit(self.table, np.cumsum([len(self.design.cost), 1]))
        proved = (
            (slopes @ plane.sizes + costs[:, 0] - (prices - plane.prices) @ plane.excess).max()
            for plane in planes
        )
        pairs = zip(planes, proved, strict=True)
        return [plane._replace(cost=max(plane.cost + rise, cost)) for plane, cost in pairs]

    def bound(self, margin: Floats) -> float:
        """No sizes cost less."""
        try:
            return self.lowest(np.array([self.design.least, self.design.most]), margin)[0]
        except NoAnswerError:
            return -np.inf  # No plane rises in some direction yet.

    def prices(self, otherwise: Floats) -> Floats:
        """Of the limits: the bound falls by no more than this for each unit that they are eased."""
        try:
            return self.lowest(np.array([self.design.least, self.design.most]), 0 * otherwise)[2]
        except NoAnswerError:
            return otherwise

    def duals(self) -> Floats:
        """By row of the design: how the bound would rise with its side."""
        duals = np.zeros(len(self._heeded))
        if self.bound(0 * self.margin) > -np.inf:
            duals[self._heeded] = self._duals[len(self.table) :]
        return duals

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

    def lowest(self, box: Floats, margin: Floats) -> tuple[float, Floats, Floats]:
        """The least cost that the planes allow in this box, its sizes, and prices that prove it."""
        typical, (slopes, costs) = self.design.typical, self._planes(margin)
        unit = max(abs(self.at(box[0])) * 1e-6, abs(float(self.design.cost @ typical)) * 1e-3, 1e-3)
        rows = np.hstack([-slopes * typical / unit, np.ones_like(costs)])
        bounds = np.column_stack([box / typical, [-np.inf, np.inf]])
        found = self._solve(np.eye(bounds.shape[1])[-1], bounds, rows, costs[:, 0] / unit)
        self._duals = found.dual * unit
        prices = np.abs(found.dual[: len(costs)]) @ self.table[:, len(typical) + 1 :]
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
        stiffness: Floats, depth: float,
    ) -> tuple[Floats, Floats] | None:  # fmt: skip
        """The nearest sizes and prices, in their `boxes`, at which the sizes' planes lie `depth`
        under those of the prices. `stiffness` weighs the squares of the prices' moves."""
        design, n, limits = self.design, len(sizes), len(prices)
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
        box, (slopes, costs) = np.hstack(boxes), self._planes(self.margin)
        while True:
            own, own_sides = (
                np.pad(design.rows[self._heeded], ((0, 0), (0, limits + 1))),
                design.sides[self._heeded],
            )
            rows = np.vstack([
                np.hstack([-slopes, np.zeros((len(costs), limits)), np.ones_like(costs)]),
                [[*np.zeros(n), *(plane.excess + self.margin), -1.0] for plane in fresh],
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

    def best_mix(self, fresh: Sequence[Plane], box: Floats) -> tuple[float, Plane]:
        """The most that prices in the box are worth by these planes. Also the mix of the planes
        that costs no more than that, even with its excess paid for at the worst such prices."""
        costs = np.array([plane.cost - plane.excess @ plane.prices for plane in fresh])
        if not box.size:
            return float(costs.min()), fresh[int(costs.argmin())]
        rows = sparse.csr_array([[*-(plane.excess + self.margin), 1.0] for plane in fresh])
        bounds = np.append(box[0], -np.inf), np.append(box[1], np.inf)
        cost, sides = -np.eye(rows.shape[1])[-1], (np.full(len(costs), -np.inf), costs)
        found = Solver(cost, bounds, rows, sides).solve()
        mix = np.abs(found.dual) / np.abs(found.dual).sum()
        return -found.objective, Plane(*(mix @ np.array(x) for x in zip(*fresh, strict=True)))
