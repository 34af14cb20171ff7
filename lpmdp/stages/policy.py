"""A policy as plain data: the sizes, the cost-to-go of the last levels, and the limits' prices."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from lpmdp.solver.jit import kernel
from lpmdp.stages.lp import Cuts, EndCost, Pieces
from lpmdp.system import Floats, Ints

# A limit's price changes at these debts, as shares of its account's room.
DEBTS = np.array([-0.8, -0.6, -0.4, -0.25, -0.12, -0.04, 0, 0.04, 0.12, 0.25, 0.4, 0.6, 0.8])
# At a full debt the price is so many times the plan's. A steeper rise keeps a limit over fewer
# years, and costs more, since the same good is then bought at very different prices.
DEAREST = 3.0
# The room is so many times the usual debt of a year, and at least this share of a year's use.
ROOM, LEAST_ROOM = 6.0, 0.2
# A limit with room to spare has this price, so that it is not used where nothing is gained.
LEAST_PRICE = 1e-5
_FACTORS = DEAREST ** np.convolve([-1, *DEBTS, 1], [0.5, 0.5], "valid")


class Segments(NamedTuple):
    """Water values: the cost-to-go as a sum of one convex function for each store.

    Attributes:
        edges: By (node, store, edge): the levels between segments, from the lowest.
        values: By (node, store, segment): what a unit in that segment is worth.
        linked: By (store, store). A store that fills and empties within a stage mostly stands in
            for longer ones, so its values are multiplied by `base + linked @ their water values`.
        highest: By store: no such product is worth more.
    """

    edges: Floats
    values: Floats
    linked: Floats
    base: Floats
    highest: Floats

    @classmethod
    def apart(cls, edges: Floats, values: Floats) -> "Segments":
        """With no store's values linked to those of another."""
        stores = edges.shape[1]
        return cls(edges, values, np.zeros((stores,) * 2), np.ones(stores), np.full(stores, np.inf))


class Accounts(NamedTuple):
    """The one rule for yearly limits. Each has an account of its *debt*: how much more has been
    used than at the plan's own pace. Its price rises with the debt and falls with a credit.

    Attributes:
        prices: By limit, without a debt.
        pace: By (date, limit): what a stage may use. Over a year, that is the limit.
        room: The largest debt or credit that is remembered. If it is 0, the price stays as it is.
    """

    prices: Floats
    pace: Floats
    room: Floats

    @classmethod
    def of(cls, prices: Floats, pace: Floats, deviation: Floats) -> "Accounts":
        """`deviation` is that of the debt that a cycle runs up."""
        return cls(
            prices, pace, np.maximum(ROOM * deviation, LEAST_ROOM * np.abs(pace).sum(axis=0))
        )

    @property
    def binds(self) -> Floats:
        """By limit: whether its debt changes what the policy does."""
        return self.prices * self.room > 0

    def pieces(self, pace: Floats, debts: Floats, worth: float = 1.0) -> Pieces:
        """The cost of a stage's use. With a discount, that use counts by the stage's `worth`."""
        room, prices = self.room[:, None], np.maximum(self.prices, LEAST_PRICE)[:, None]
        kinks = pace[:, None] + (room * DEBTS - debts[:, None]) / worth
        return Pieces(kinks, prices * _FACTORS ** (room > 0))

    def after(self, debts: Floats, beyond_pace: Floats) -> Floats:
        return np.minimum(np.maximum(debts + beyond_pace, -self.room), self.room)


def paced(use: Floats, allowed: Floats, worth: Floats) -> Floats:
    """By (date, limit): the seasons of this `use`, with the mean that is `allowed`."""
    mean = worth @ use / worth.sum()
    is_share = (use.min(axis=0) >= 0) & (mean > 0.2 * allowed) & (allowed > 0)
    return np.where(is_share, use * allowed / np.where(is_share, mean, 1.0), use - mean + allowed)


@dataclass(frozen=True, eq=False)
class Policy:
    """All is in the units of the stage's `Program`.

    Attributes:
        levels: By (least or most, store).
        later: The cost-to-go of each node, as the stage before it counts it.
        usual: By (date, store): the mean level as a stage opens.
        openings: By (draw, store): levels with which a year may open in the long run.
        premiums: By bus, if any has a standard: the price of that, as `Standards` explains.
        is_exact: Whether it follows a plan that integers kept to one way at a time.
    """

    sizes: Floats
    levels: Floats
    later: Segments | Cuts
    accounts: Accounts
    usual: Floats
    openings: Floats
    premiums: Floats = field(default_factory=lambda: np.empty(0))
    is_exact: bool = False

    def end_cost(self, node: int, first: Floats, limits: Pieces) -> EndCost:
        """Of a stage that opens with these levels and leads to this node."""
        later = self.later
        if isinstance(later, Cuts):
            cuts = Cuts(later.heights[node], later.slopes[node])
            return EndCost(Pieces.straight(0 * first), limits, cuts, first)
        edges = later.edges[node]
        slopes = _slopes(edges, later.values[node], *later[2:], first)
        return EndCost(Pieces(edges, slopes), limits, is_exact=self.is_exact)

    def cost_to_go(self, node: Ints, levels: Floats) -> Floats:
        """By row. Only its differences at one node mean anything."""
        return self._evaluated(node, levels)[0].reshape(node.shape)

    def water_values(self, node: Ints, levels: Floats) -> Floats:
        """By (row, store): what one more unit is worth."""
        return self._evaluated(node, levels)[1].reshape(levels.shape)

    def _evaluated(self, node: Ints, levels: Floats) -> tuple[Floats, Floats]:
        rows = node.ravel().copy(), levels.reshape(node.size, self.levels.shape[1]).copy()
        if isinstance(self.later, Cuts):
            return _on_cuts(*self.later, *rows)
        return _on_segments(*self.later, self.usual, self.levels[0].copy(), *rows)

    def resized(self, sizes: Floats, levels: Floats) -> Self:
        """For other sizes. A store that is as full as before has the same water value."""
        (least, most), later = self.levels, self.later
        stretch = np.ptp(levels, axis=0) / np.where(most > least, most - least, np.inf)

        def moved(old: Floats) -> Floats:
            return levels[0] + (old - least) * stretch

        if isinstance(later, Segments):
            edges = later.edges.swapaxes(1, 2)
            # An edge outside the store stays outside, so that it takes none of the store's rent.
            outside = np.where(edges <= least, levels[0] - 1, levels[1] + 1)
            edges = np.where((least < edges) & (edges < most), moved(edges), outside)
            later = later._replace(edges=edges.swapaxes(1, 2).copy())
        # Cuts join all stores, so they stay as they are. Their slopes go on beyond the old size.
        usual, openings = moved(self.usual), moved(self.openings)
        return replace(
            self, sizes=sizes, levels=levels, later=later, usual=usual, openings=openings
        )


@kernel(nogil=False)
def _slopes(
    edges: Floats, values: Floats, linked: Floats, base: Floats, highest: Floats, levels: Floats
) -> Floats:
    """Of one node's segments, while the long stores have these levels."""
    slopes = np.empty(values.shape)
    for k in range(len(values)):
        factor = base[k]
        for other in range(len(values)):
            if linked[k, other]:
                segment = np.searchsorted(edges[other], levels[other])
                factor += linked[k, other] * values[other, segment]
        for segment in range(values.shape[1]):
            slopes[k, segment] = -min(factor * values[k, segment], highest[k])
    return slopes


@kernel
def _on_segments(
    edges: Floats,
    values: Floats,
    linked: Floats,
    base: Floats,
    highest: Floats,
    usual: Floats,
    least: Floats,
    node: Ints,
    levels: Floats,
) -> tuple[Floats, Floats]:
    """The linked values are those of the usual levels, so that the sum stays convex."""
    cost, worth = np.zeros(len(node)), np.empty(levels.shape)
    slopes, known = np.empty(values.shape[1:]), -1
    for i in range(len(node)):
        if node[i] != known:
            known = node[i]
            at = usual[known * len(usual) // len(edges)]
            slopes = _slopes(edges[known], values[known], linked, base, highest, at)
        for k in range(levels.shape[1]):
            level, segment = least[k], 0
            while segment < edges.shape[2] and edges[known, k, segment] < levels[i, k]:
                cost[i] += slopes[k, segment] * max(edges[known, k, segment] - level, 0.0)
                level, segment = max(level, edges[known, k, segment]), segment + 1
            cost[i] += slopes[k, segment] * (levels[i, k] - level)
            worth[i, k] = -slopes[k, segment]
    return cost, worth


@kernel
def _on_cuts(heights: Floats, slopes: Floats, node: Ints, levels: Floats) -> tuple[Floats, Floats]:
    cost, worth = np.empty(len(node)), np.empty(levels.shape)
    for i in range(len(node)):
        planes = heights[node[i]].copy()
        for k in range(levels.shape[1]):
            for cut in range(len(planes)):
                planes[cut] += slopes[node[i], k, cut] * levels[i, k]
        top = planes.argmax()
        cost[i] = planes[top]
        for k in range(levels.shape[1]):
            worth[i, k] = -slopes[node[i], k, top]
    return cost, worth
