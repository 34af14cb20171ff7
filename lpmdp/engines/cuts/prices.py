"""Steering the prices of the yearly limits by what the real LPs do."""

import numpy as np

from lpmdp.system import Floats

# A price is measured against itself plus this, in the program's units.
LEAST_PRICE = 0.02
WIDE_ENOUGH, MOST_DITHER = 0.05, 0.5
# A limit may be missed by this share of the gap that is asked for.
LEEWAY = 0.05
# A quantity is guessed to fall by this share as its price doubles.
ELASTICITY = 0.2
# A margin is at most this share of its quantity.
MOST_MARGIN = 0.25


class Steering:
    """Each attribute has one number for each yearly limit.

    Attributes:
        amounts: The size of each limited quantity.
        dither: The share by which a stage's price may differ from the policy's. In one round, the
            policy's may move by three times as much.
        last_missed: As `missed` found in the last generation of cuts.
        margin: How much lower the search takes the limit to be, since the cuts misjudge the
            quantity. The bound is always for the limit itself.
    """

    def __init__(self, limits: int) -> None:
        self.amounts, self.dither = np.ones(limits), np.full(limits, MOST_DITHER)
        self.margin, self.tolerance = np.zeros(limits), 0.0
        self.last_missed = np.zeros(limits)

    def missed(self, excess: Floats, prices: Floats) -> Floats:
        """1 for a limit that is broken, -1 for one that has a price and yet room, and else 0."""
        is_off = np.abs(excess) > LEEWAY * self.tolerance * self.amounts
        return np.sign(excess) * is_off * ((prices > 0) | (excess > 0))

    def heed(self, excess: Floats, prices: Floats, bias: Floats) -> None:
        """The real LPs had this `excess`, and their quantities lay `bias` above the cuts'."""
        self.last_missed = self.missed(excess, prices)
        margin = (self.margin + bias.clip(-self.amounts, self.amounts)) / 2
        self.margin = margin.clip(-MOST_MARGIN * self.amounts, MOST_MARGIN * self.amounts)

    def spread(self, prices: Floats) -> Floats:
        """How far a stage's prices may be from these. One of 0 varies only if its limit broke."""
        return self.dither * (prices + LEAST_PRICE * (self.last_missed > 0))

    def dithered(
        self, prices: Floats, shape: tuple[int, ...], random: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Prices for some stages, spread about these, and the dice that set them.

        At one exact price, two ways to run a stage may cost the same, and a limit may need both.
        """
        count, limits = int(np.prod(shape)), len(prices)
        even = np.tile((np.arange(count) + 0.5) * 2 / count - 1, (limits, 1))
        dice = random.permuted(even, axis=1).T.reshape(*shape, limits)
        return np.maximum(prices + self.spread(prices) * dice, 0.0), dice

    def band(self, prices: Floats, most: float) -> Floats:
        width = 3 * np.maximum(self.dither, WIDE_ENOUGH) * (prices + LEAST_PRICE)
        return np.clip(prices + width * [[-1], [1]], 0, most)

    def stiffness(self, prices: Floats) -> Floats:
        """A guess of how much each quantity falls as its price rises by one."""
        return ELASTICITY * self.amounts / (prices + LEAST_PRICE)

    def moved(self, before: Floats, after: Floats, cost: float) -> None:
        """The dither follows the moves, and widens while a limit is missed."""
        share = np.abs(after - before) / (before + LEAST_PRICE)
        is_narrow = (self.last_missed != 0) & (self.dither < WIDE_ENOUGH)
        dither = np.where(is_narrow, 1.4, 0.6) * self.dither + 0.5 * share
        # At worst, a dither wastes a quarter of its share of what the limits are worth.
        harmless = self.tolerance * cost / (after @ self.amounts + 1e-300)
        self.dither = np.minimum(dither.clip(max(harmless, self.tolerance / 2)), MOST_DITHER)
