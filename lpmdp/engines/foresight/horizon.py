"""A known series of net load, and a way to run a system over it.

The charge is cyclic: the last hour leads to the first. Costs are scaled to a year.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from lpmdp.solver.request import Extension
from lpmdp.system import Floats, System


@dataclass(frozen=True, eq=False)
class Horizon:
    """`availability` is each plant's production factor, by (hour, plant); None means all ones."""

    load: Floats
    availability: Floats | None = None

    def factors(self, system: System) -> Floats:
        """By (hour, plant), or one row for all hours."""
        return (
            np.ones((1, len(system.generators))) if self.availability is None else self.availability
        )

    def supply(self, system: System) -> Floats:
        """What no plant, the cheapest, the two cheapest and so on can give; rows as `factors`."""
        output = self.factors(system) * system.capacities
        return np.cumsum(np.column_stack([np.zeros(len(output)), output]), axis=1)

    def firm(self, system: System) -> Floats:
        """1 for each plant that is always available, 0 for the others."""
        return (self.factors(system) == 1).all(axis=0).astype(float)

    def weight(self, system: System) -> float:
        """How many hours of a year each hour of the series stands for."""
        return system.hours_per_year / len(self.load)


@dataclass(frozen=True, eq=False)
class Prices:
    """A dual solution: `power` by hour, and the value of `stored` energy by (hour, store)."""

    power: Floats
    stored: Floats


@dataclass(frozen=True, eq=False)
class Extended:
    """The LP's own flows, by hour and then by plant or store, and its duality gap.

    A user's constraints can break the merit order, so the flows do not follow from the charge.
    """

    extension: Extension
    gap: float
    lost_load: Floats
    output: Floats
    charging: Floats
    discharging: Floats


@dataclass(frozen=True, eq=False)
class Dispatch:
    """A sized system, its `charge` at the end of each hour by (hour, store), and its prices."""

    method: Literal["lp", "fast"]
    system: System
    charge: Floats
    prices: Prices
    extended: Extended | None = None

    @property
    def move(self) -> Floats:
        return self.charge - np.roll(self.charge, 1, axis=0)

    def load_after_storage(self, horizon: Horizon) -> Floats:
        if flows := self.extended:
            drawn = flows.charging / [store.charge_efficiency for store in self.system.stores]
            return horizon.load + (drawn - flows.discharging).sum(axis=1)
        move = self.move
        return sum((s.draw(move[:, i]) for i, s in enumerate(self.system.stores)), horizon.load)

    def variable_cost(self) -> float:
        """The stores' own variable cost in a mean hour."""
        move = self.move
        return float(
            sum(s.variable_cost(move[:, i]).mean() for i, s in enumerate(self.system.stores))
        )
