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


class Steering:
    """All is by limit.

    Attributes:
        amounts: The size of each limited quantity.
        dither: The share by which a stage's price may differ from the policy's. In one round, the
            policy's may move by three times as much.
        margin: How much lower the search takes the limit to be, since the cuts misjudge the
            quantity. The bound is always for the limit itself.
    """

    def __init__(self, limits: int) -> None:
        self.amounts, self.dither = np.ones(limits), np.full(limits, MOST_DITHER)
        self.margin, self.tolerance = np.zeros(limits), 0.0
        self._streak, self._is_moving = np.zeros(limits), np.ones(limits, dtype=bool)

    def missed(self, excess: Floats, prices: Floats) -> Floats:
        """1 for a limit that is broken, -1 for one that has a price and yet room, and else 0."""
        is_off = np.abs(excess) > LEEWAY * self.tolerance * self.amounts
        return np.sign(excess) * is_off * ((prices > 0) | (excess > 0))

    def heed(self, excess: Floats, prices: Floats, is_near: bool, is_sure: bool = False) -> None:
        """A limit that stays missed, though the cuts are content with its price, gets a margin.

        That is only once the search `is_near` its end. An excess that `is_sure` gets one at once.
        """
        missed = self.missed(excess, prices)
        self._streak = np.where(missed * self._streak > 0, self._streak + missed, missed)
        is_stuck = is_near & (is_sure | (np.abs(self._streak) > 1) & ~self._is_moving)
        gain = 0.5 * 1.5 ** np.clip(np.abs(self._streak) - 2, 0, 6)
        self.margin *= np.where(missed * self.margin < 0, 0.5, np.where(missed, 1.0, 0.9))
        self.margin += is_stuck * np.abs(missed) * gain * excess
        self.margin = np.clip(self.margin, -30 * self.amounts, self.amounts / 4) * (prices > 0)

    def spread(self, prices: Floats) -> Floats:
        """How far a stage's prices may be from these. One of 0 varies only if its limit broke."""
        return self.dither * (prices + LEAST_PRICE * (self._streak > 0))

    def band(self, prices: Floats, most: float) -> Floats:
        return np.clip(prices + 3 * self.dither * (prices + LEAST_PRICE) * [[-1], [1]], 0, most)

    def stiffness(self, prices: Floats) -> Floats:
        """A guess of how much each quantity falls as its price rises by one."""
        return ELASTICITY * self.amounts / (prices + LEAST_PRICE)

    def moved(self, before: Floats, after: Floats) -> None:
        """The dither follows the moves, and widens while a limit is missed."""
        share = np.abs(after - before) / (before + LEAST_PRICE)
        self._is_moving = share > np.minimum(self.dither, 0.2)
        is_narrow = (self._streak != 0) & (self.dither < WIDE_ENOUGH)
        dither = np.where(is_narrow, 1.4, 0.6) * self.dither + 0.5 * share
        self.dither = dither.clip(min(self.tolerance / 2, MOST_DITHER), MOST_DITHER)
