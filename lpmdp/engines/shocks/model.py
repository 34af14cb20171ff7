"""Shocks arrive as a Poisson process. The store recharges slowly and discharges at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lpmdp.system import Floats


@dataclass(frozen=True)
class Uniform:
    low: float
    high: float
    exact_nodes = 4096

    def nodes(self, count: int) -> tuple[Floats, Floats]:
        """About `count` sizes and their weights: two Gauss points in each of equal intervals."""
        intervals = max(count // 2, 1)
        places = np.arange(intervals)[:, None] + (1 + np.array([-1, 1]) / np.sqrt(3)) / 2
        sizes = self.low + (self.high - self.low) * places.ravel() / intervals
        return sizes, np.full(len(sizes), 1 / len(sizes))

    def draw(self, random: np.random.Generator, count: int) -> Floats:
        return random.uniform(self.low, self.high, count)


@dataclass(frozen=True, eq=False)
class Samples:
    """Each is equally likely. A fixed size is one sample."""

    values: Floats

    @property
    def high(self) -> float:
        return float(self.values.max())

    @property
    def exact_nodes(self) -> int:
        return len(self.values)

    def nodes(self, count: int) -> tuple[Floats, Floats]:
        """The samples themselves, or if there are more than `count`, the means of groups.

        Groups are narrow in size and in rank, so that neither the bulk nor the tail is blurred.
        """
        sizes, repeats = np.unique(self.values, return_counts=True)
        probabilities = repeats / len(self.values)
        if len(sizes) <= count:
            return sizes, probabilities
        place = np.rint((sizes / self.high + np.cumsum(probabilities)) * count / 2)
        group = np.unique(place, return_inverse=True)[1]
        totals = np.bincount(group, probabilities)
        return np.bincount(group, probabilities * sizes) / totals, totals

    def draw(self, random: np.random.Generator, count: int) -> Floats:
        return random.choice(self.values, count)


@dataclass(frozen=True)
class Reserve:
    """`cost` takes an array of deficits."""

    rate: float
    discount_rate: float
    recharge_rate: float
    capacity: float
    size: Uniform | Samples
    cost: Callable[[Floats], Floats]

    def mean(self, function: Callable[[Floats], Floats]) -> float:
        """Over the sizes of a shock."""
        sizes, probabilities = self.size.nodes(self.size.exact_nodes)
        return float(probabilities @ function(sizes))

    @property
    def drift(self) -> float:
        return self.recharge_rate - self.rate * self.mean(lambda size: size)

    @property
    def cost_without_storage(self) -> float:
        return self.rate * self.mean(self.cost) / self.discount_rate
