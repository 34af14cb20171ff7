"""The cost of serving a load with plants of given sizes."""

from dataclasses import dataclass

import numpy as np

from lpmdp.system.parts import Floats

# Loads that differ by less than this share of their size are equal but for rounding.
ROUNDING = 1e-10


@dataclass(frozen=True)
class CostCurve:
    """The cost of an hour: the sum over j of weights[j] * (load - thresholds[j])+.

    The last threshold is the total capacity; an hour above it also costs `outage_cost`.
    """

    thresholds: Floats
    weights: Floats
    outage_cost: float = 0.0

    def __call__(self, load: Floats) -> Floats:
        cost = self.outage_cost * (self.unserved(load) > 0)
        for threshold, weight in zip(self.thresholds, self.weights, strict=True):
            cost = cost + weight * excess(load, threshold)
        return cost

    def unserved(self, load: Floats) -> Floats:
        return excess(load, self.thresholds[-1])


def excess(load: Floats, threshold: float | Floats) -> Floats:
    """(load - threshold)+, with rounding noise read as zero so that it never counts as shortage."""
    over = load - threshold
    return np.where(over > ROUNDING * np.abs(threshold), over, 0.0)
