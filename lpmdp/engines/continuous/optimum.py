"""The best plan at given prices of emissions and of lost load: a point of the Lagrangian dual."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from lpmdp.engines.continuous.hourly import HourlyModel
from lpmdp.engines.continuous.problem import Solution
from lpmdp.system import Floats, System

NO_PRICES = (0.0, 0.0)


@dataclass(frozen=True, eq=False)
class Optimum:
    """Its solution has the prices in its costs. Nobody pays them, so its own figures do not.

    Attributes:
        system: With all its sizes, and its true costs.
        prices: Of a tonne, and of lost load beyond its value.
        marginal: The solution, but with a tiny store where that builds none, to show its rents.
        gap: An estimate of how much less other sizes may cost in a year.
        node_error: An estimate of how much less endless nodes would cost.
        other: The share of hours in which another plan of the same sizes and states runs. Where
            two plants tie, emissions jump with the price, and only such a mix meets their cap.
    """

    system: System
    prices: tuple[float, float]
    model: HourlyModel
    solution: Solution
    marginal: Solution
    gap: float = 0.0
    node_error: float = 0.0
    other: tuple[float, Self] | None = None

    @property
    def sizes(self) -> Floats:
        return self.system.size_values

    @property
    def parts(self) -> list[tuple[float, Self]]:
        """Each plan that runs, with its share of the hours."""
        if self.other is None:
            return [(1.0, self)]
        return [(1 - self.other[0], replace(self, other=None)), self.other]

    def mean(self, figure: str) -> Floats:
        """A field of `Sums`, as a mean over the parts."""
        return np.sum([share * getattr(p.solution.sums, figure) for share, p in self.parts], axis=0)

    @property
    def emissions(self) -> float:
        return float(self.mean("generation") @ [g.emissions for g in self.system.generators])

    @property
    def shortfalls(self) -> Floats:
        """What the system's `caps` limit."""
        return np.array([self.mean("unserved_energy"), self.mean("lole_hours")])

    @property
    def total_cost(self) -> float:
        if self.other:
            return sum(share * part.total_cost for share, part in self.parts)
        unpaid = np.dot(self.prices, [self.emissions, self.shortfalls[0]])
        return float(self.solution.total_cost - unpaid)

    @property
    def unused(self) -> float:
        """What the room that it leaves under its caps on emissions and energy is worth."""
        caps = np.array([self.system.emission_cap, self.system.caps[0]])
        room = np.where(np.isinf(caps), 0.0, caps - [self.emissions, self.shortfalls[0]])
        # A price that a cap on hours has set says nothing about the room under the cap on energy.
        return float(np.dot(self.prices, room.clip(0) * [1, np.isinf(self.system.caps[1])]))
