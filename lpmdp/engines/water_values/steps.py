"""Steps of the sizes and of the limits' prices, from rents and uses that were measured with noise.

Each has a rate of its own, which grows while its steps agree and shrinks when they turn.
"""

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import exprel

from lpmdp.solver.least_distance import shortest
from lpmdp.stages.program import Design
from lpmdp.system import Floats

# A size is measured against itself plus this share of its typical value, so that it can leave 0.
FLOOR = 0.1
# No size moves by more than this share in a round, since the curves follow it only roughly.
TRUST_RADIUS = 0.2
# Rates grow and shrink by these factors. Under noise alone they then fall slowly.
GROWTH, DECAY = 1.2, 0.7
# The first, least and most rate: of a size, of the energy that feeds a long store, and of a price.
# A percent more energy takes about a third off a store's water value, so that rate is the lowest.
# Under a third of Newton's, a few lucky years would leave the plan short of energy for good.
OF_SIZES, OF_ENERGY, OF_PRICES = (0.15, 0.01, 1.0), (0.015, 0.01, 1.0), (1.2, 0.2, 3.0)
# The open sizes are taken to bring at least this share of the energy that feeds a long store.
LEAST_OPEN = 0.1
# One rare event can make a rent very high. Beyond so many times the cost it counts no more.
HIGHEST_RENT = 4.0
# This share of a price's move lasts. The sizes answer a price only rounds later, so if all of it
# did, the two would swing round each other for ever.
LASTING = 0.25
# What one bus builds is counted on for this share of the help that it seems to give the others.
# With all of it, buses that are short together would make large and opposite moves out of noise.
SPILLOVER = 0.8


class Rates:
    def __init__(self, count: int, limits: tuple[float, float, float]) -> None:
        self.now, self.last, self._limits = np.full(count, limits[0]), np.zeros(count), limits[1:]

    def learn(self, step: Floats, secant: Floats | float = np.inf) -> None:
        """After a turn, the rate falls further if the `secant` says that the last step overshot."""
        lower = np.clip(secant, DECAY**3 * self.now, DECAY * self.now)
        rate = np.select(
            [step * self.last > 0, step * self.last < 0], [GROWTH * self.now, lower], self.now
        )
        self.now, self.last = np.clip(rate, *self._limits), step


class SizeSteps:
    """A Newton step, in which the cost is steep along the energy that feeds each long store and
    flat in all else. Sizes that an equation ties together move as one."""

    def __init__(self, design: Design) -> None:
        self._design, self._basis = design, _free_directions(design)
        self._lead = np.argmax(self._basis == 1, axis=0)
        self._own = Rates(len(self._lead), OF_SIZES)
        self._of_energy, self._slope = Rates(design.stores, OF_ENERGY), np.zeros(len(self._lead))
        self._move = np.zeros(len(self._lead))

    @property
    def is_open(self) -> bool:
        return bool(len(self._lead))

    @property
    def is_rising(self) -> bool:
        """Whether some size grew as fast as it may in the last step."""
        return bool(self._move.max(initial=0.0) > 0.9 * TRUST_RADIUS)

    def step(self, sizes: Floats, rents: Floats, stored: Floats, pace: float) -> Floats:
        """`stored` by (size, store) is the share of each rent that is energy in that long store."""
        design, basis, lead = self._design, self._basis, self._lead
        cost, rent = design.cost @ basis, rents @ basis
        scale = np.abs(sizes[lead]) + FLOOR * design.typical[lead]
        spent = np.abs(cost) * scale
        spent = np.maximum(spent, 1e-3 * (spent.mean() or np.abs(rent) @ scale) + 1e-12)

        # How far the rents of all that feeds a store lie above its cost.
        weight = np.abs(basis) * (np.abs(design.cost) + 1e-9 * (basis.sum(axis=1) > 0))[:, None]
        feeds = stored.T @ weight / weight.sum(axis=0)
        ratio = np.clip((feeds @ (rent * scale) + 1e-12) / (feeds @ spent + 1e-12), 0.05, 1e3)
        # Rents fall about exponentially with that energy, so the step follows their logarithm.
        rate = self._of_energy.now / exprel(-np.log(ratio))
        # Where given sizes bring most of that energy, the open ones must move the further.
        brought = stored * np.abs(rents * sizes)[:, None] + 1e-300
        rate /= np.maximum(brought[basis.any(axis=1)].sum(axis=0) / brought.sum(axis=0), LEAST_OPEN)
        fed = ratio[:, None] * feeds * spent
        # What is left of each slope once the water values have moved to where the ratio is 1.
        slope = (cost - rent) * scale
        left = (slope + (1 - 1 / ratio) @ fed) / spent
        secant = 1.5 * np.abs(self._move) / (np.abs(left - self._slope) + 1e-12)
        self._own.learn(-left, secant)
        self._slope = left
        steep = fed.T / (pace * rate * fed.sum(axis=1) + 1e-300) @ fed
        curvature = np.diag(spent / (pace * self._own.now)) + steep
        slope -= np.minimum(left - 1 + HIGHEST_RENT, 0.0) * spent

        self._move = self._best_move(sizes, scale, slope, curvature)
        self._of_energy.learn(fed @ self._move)
        return np.clip(sizes + basis @ (self._move * scale), design.least, design.most)

    def against_loss(self, sizes: Floats, saved: Floats, wanted: Floats) -> Floats:
        """Sizes at which each of some losses is a share e^-`wanted` of what it is, if a unit of
        each size has `saved` that share of it. Those that save the most for their cost change."""
        design, basis = self._design, self._basis
        scale = np.abs(sizes[self._lead]) + FLOOR * design.typical[self._lead]
        spent, saved = np.abs(design.cost @ basis) * scale + 1e-12, saved @ basis * scale
        has_room = ((design.most - sizes)[:, None] > 1e-9 * basis).all(axis=0, where=basis > 0)
        gain = saved.clip(0) / spent * has_room
        # A saving that is only rounding would ask for a move without end.
        if not (can_fall := (saved * has_room > 1e-9).any(axis=1)).any():
            return sizes
        ways = (gain[can_fall] / gain[can_fall].max(axis=1, keepdims=True)) ** 2
        effects = saved[can_fall] @ ways.T
        effects *= np.where(np.eye(len(effects)) > 0, 1.0, SPILLOVER)
        move = np.linalg.lstsq(effects, wanted[can_fall])[0] @ ways
        move = self._best_move(sizes, scale, -move, np.eye(len(move)))
        return np.clip(sizes + basis @ (move * scale), design.least, design.most)

    def moved_to(self, sizes: Floats, wanted: Floats) -> Floats:
        """With the `wanted` sizes, where those are not NaN. Any that are tied to them follow."""
        for size in np.flatnonzero(~np.isnan(wanted) & self._basis.any(axis=1)):
            way = self._basis[:, np.abs(self._basis[size]).argmax()]
            sizes = sizes + way * (wanted[size] - sizes[size]) / way[size]
        return sizes

    def _best_move(self, sizes: Floats, scale: Floats, slope: Floats, curvature: Floats) -> Floats:
        """The lowest point of a quadratic that the design allows, as a share of each `scale`."""
        design, eye = self._design, np.eye(len(scale))
        # A size at 0 would have no one rent, so each stays a little above it.
        least = np.maximum(design.least, np.minimum(smallest(design), sizes))
        least = np.where(design.least < 0, design.least, least)
        rows = np.vstack([design.rows, np.eye(len(sizes)), -np.eye(len(sizes))])
        sides = np.concatenate([design.sides, least, -design.most]) - rows @ sizes
        rows = rows @ self._basis * scale
        reach = np.abs(rows).sum(axis=1)
        is_near = (reach * TRUST_RADIUS > -sides) & (reach > 1e-9)
        rows = np.vstack([rows[is_near], eye, -eye])
        sides = np.append(np.minimum(sides[is_near], 0), np.full(2 * len(eye), -TRUST_RADIUS))
        # In coordinates where the curvature is 1, the best move is the nearest to the free one.
        to_move = solve_triangular(np.linalg.cholesky(curvature).T, eye)
        free = -to_move @ (slope @ to_move)
        off = shortest(rows @ to_move, sides - rows @ free)
        return 0 * free if off is None else free + to_move @ off


def smallest(design: Design) -> Floats:
    """Sizes that stand for none."""
    return 1e-4 * design.typical


def _free_directions(design: Design) -> Floats:
    """By (size, direction): the ways in which the sizes can move."""
    basis = np.eye(len(design.cost))[:, design.least < design.most]
    rows = np.column_stack([design.rows, design.sides])[np.count_nonzero(design.rows, axis=1) <= 2]
    stated = {(row + 0.0).tobytes() for row in rows}
    for row in (row[:-1] for row in rows if (0.0 - row).tobytes() in stated):
        tied = np.flatnonzero(np.abs(along := row @ basis) > 1e-12)
        if len(tied) == 2:
            basis[:, tied[0]] -= along[tied[0]] / along[tied[1]] * basis[:, tied[1]]
        basis = np.delete(basis, tied[-1:], axis=1)
    return basis


class PriceSteps:
    """Raises the price of a limit that is passed, and lowers that of one with room.

    A price moves by shares of itself plus its `base`, so that it can leave 0.
    """

    def __init__(self, prices: Floats, base: Floats, most: float) -> None:
        self._base, self._range = base, (np.log(base), np.log(base + most))
        self._level, self._rates = np.log(prices + base), Rates(len(prices), OF_PRICES)

    def step(self, excess: Floats, pace: float) -> Floats:
        """`excess` is a share of each limit."""
        move = pace * self._rates.now * excess
        before = self._level
        self._level = np.clip(before + np.minimum(LASTING * move, 0.8), *self._range)
        self._rates.learn(self._level - before)
        prices = np.exp(np.clip(self._level + move.clip(-1, 1), *self._range)) - self._base
        return np.where(prices > 1e-9 * self._base, prices, 0.0)
