"""Room for weather that is worse than any in the series.

Plants for the peak are sized by events that come about once a year, so n years hold about n of
them. Their true rate may well be k times that, where k is the upper confidence limit of a Poisson
count of n. The peaks of net load have an exponential tail, of some scale b, and on such a tail to
be k times as frequent is to be b ln k higher. So the highest net loads are raised by that much.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import gammaincinv

from lpmdp.system import Floats

CONFIDENCE = 0.99
# The peaks of different weeks count as independent events.
WEEK, YEAR = 168, 8760
PEAKS_A_YEAR, LEAST_PEAKS = 8, 6
# The rise sets in between these quantiles of net load, so that ordinary hours stay as they were.
RAMP = (0.95, 0.99)


@dataclass(frozen=True)
class Tail:
    """Net loads above `full` are raised by `rise`, and those down to `start` by less and less."""

    start: float
    full: float
    rise: float

    @classmethod
    def fitted(cls, net_load: Floats) -> Self:
        """To hours in their order. Under two months of them say nothing about a tail."""
        start, full = np.quantile(net_load, RAMP).tolist()
        weeks, years = len(net_load) // WEEK, len(net_load) / YEAR
        if weeks <= LEAST_PEAKS + 1:
            return cls(start, full, 0.0)
        peaks = np.sort(net_load[: weeks * WEEK].reshape(weeks, WEEK).max(axis=1))[::-1]
        count = max(round(PEAKS_A_YEAR * years), LEAST_PEAKS)
        scale, events = peaks[:count].mean() - peaks[count], max(years, 1.0)
        return cls(start, full, float(scale * np.log(gammaincinv(events + 1, CONFIDENCE) / events)))

    def raised(self, net_load: Floats) -> Floats:
        """By how much each net load rises."""
        return np.interp(net_load, [self.start, self.full], [0.0, self.rise])
