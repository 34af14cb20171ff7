"""A constant load less renewables whose availability reverts to its mean (Keske et al., 2026)."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr

from lpmdp.errors import InputError
from lpmdp.system import Floats
from lpmdp.uncertainty.model import Chain, from_matrices

# `decay_hours` is the time in which a departure from the mean is expected to shrink to this share.
LEFT_AFTER_DECAY = 0.05
DEVIATIONS = 6
# Smaller probabilities cannot change a sum of floats near one; without them the matrix is a band.
NEGLIGIBLE = 1e-18


@dataclass(frozen=True)
class Process:
    """`mean` and `deviation` are those of the availability in the long run."""

    load: float
    renewable_capacity: float
    mean: float
    deviation: float
    decay_hours: float

    @classmethod
    def fitted(cls, net_load: pd.Series, load: float, renewable_capacity: float) -> "Process":
        """By the mean, the deviation, and the correlation of one hour with the next."""
        availability = (load - net_load) / renewable_capacity
        varies = availability.shift().where(availability.notna()).nunique() > 1
        kept = availability.corr(availability.shift()) if varies else math.nan
        if not 0 < kept < 1:
            raise InputError(
                "net_load.fit_to does not revert to a mean: the correlation of one hour with the "
                f'next is {kept:.3g}. Use a longer series, or kind = "series".'
            )
        moments = float(availability.mean()), float(availability.std())
        return cls(load, renewable_capacity, *moments, math.log(LEFT_AFTER_DECAY) / math.log(kept))

    @property
    def persistence(self) -> float:
        """The share of a departure that is expected to last an hour."""
        return LEFT_AFTER_DECAY ** (1 / self.decay_hours)

    @property
    def hourly_deviation(self) -> float:
        """Of the next hour's net load, given this one's."""
        return self.renewable_capacity * self.deviation * math.sqrt(1 - self.persistence**2)

    @property
    def extremes(self) -> Floats:
        """Of net load: within six deviations of the mean, and an availability from 0 to 1."""
        reach = DEVIATIONS * self.deviation * np.array([1, -1])
        return self.load - self.renewable_capacity * np.clip(self.mean + reach, 0, 1)

    def chain(self, step: float) -> Chain:
        """The exact hourly step, rounded to the grid. The ends keep all that lies beyond them."""
        lowest, highest = np.rint(self.extremes / step)
        levels = step * np.arange(lowest, highest + 1)
        centre = self.load - self.renewable_capacity * self.mean
        expected = centre + self.persistence * (levels - centre)
        edges = np.r_[-np.inf, levels[1:] - step / 2, np.inf]
        z = (edges - expected[:, None]) / max(self.hourly_deviation, 1e-100)
        # Each tail is taken from its own side, since one minus a number near one has no digits.
        probabilities = np.where(z[:, :-1] > 0, -np.diff(ndtr(-z)), np.diff(ndtr(z)))
        return from_matrices(levels, np.where(probabilities > NEGLIGIBLE, probabilities, 0.0)[None])
