"""A known series of net load, and a way to run a system over it.

The charge is cyclic: the last hour leads to the first. Costs are scaled to a year.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from lpmdp.solver.open_sizes import OpenSizes
from lpmdp.system import Floats, System


@dataclass(frozen=True, eq=False)
class Horizon:
    """What is known of each hour.

    `availability` is each plant's production factor, by (hour, plant); None means all ones.
    `inflow` is by the name of a store. A `price` is that of a market which buys and sells any
    amount.
    """

    load: Floats
    availability: Floats | None = None
    inflow: Mapping[str, Floats] = field(default_factory=dict)
    price: Floats | None = None

    @cached_property
    def scale(self) -> float:
        """The largest load, surplus or inflow."""
        return max(float(np.abs(flow).max()) for flow in (self.load, *self.inflow.values())) or 1.0

    def is_plain(self, system: System) -> bool:
        """Whether stored energy can only be worth a few values, as `layers.py` needs."""
        return system.is_plain(self.inflow) and self.price is None

    def choices(self, system: System) -> OpenSizes:
        """A price taker can buy its peak load, and so needs no plant for it."""
        peak = float(self.load.max()) if self.price is None else 0.0
        return OpenSizes.of(system, self.firm(system), peak)

    def factors(self, system: System) -> Floats:
        """By (hour, plant), or one row for all hours."""
        constant = system.availabilities[None]
        if self.availability is None:
            return constant
        return self.availability if (constant == 1).all() else self.availability * constant

    def firm(self, system: System) -> Floats:
        """What a unit of each plant can be counted on for: nothing, if it varies by hour."""
        if self.availability is None:
            return system.availabilities
        return (self.availability == 1).all(axis=0) * system.availabilities

    def inflows(self, system: System) -> Floats:
        """By (hour, store)."""
        inflows = np.zeros((len(self.load), len(system.stores)))
        for i, store in enumerate(system.stores):
            inflows[:, i] = self.inflow.get(store.name, 0.0)
        return inflows

    def negative_hours(self, system: System) -> Floats:
        """Whether each hour has supply at a negative price, as a market's curve may offer.

        In such an hour no store discharges and nothing is curtailed. Either would be a way to
        earn money by wasting energy, which a linear program would take without limit.
        """
        offered = self.factors(system)[:, system.prices[:-1] < 0].any(axis=1)
        return np.broadcast_to(offered, self.load.shape)

    def weight(self, system: System) -> float:
        """How many hours of a year each hour of the series stands for."""
        return system.hours_per_year / len(self.load)


def typical_price(system: System) -> float:
    """The dearest cost of an hour of a plant or of a size, or failing that of lost load."""
    fixed = [size.cost / system.hours_per_year for size in system.sizes if size.value is None]
    dearest = max([0.0, *np.abs(system.prices[:-1]), *fixed])
    return float(min(dearest or np.inf, system.lost_load_cost))


@dataclass(frozen=True, eq=False)
class Prices:
    """A dual solution: `power` by hour, and the value of `stored` energy by (hour, store).

    `emission` is the shadow price of a cap, per tonne. Where a price taker's `direction` is +1 or
    -1, by (hour, store), the prices hold for a store that may only charge or only discharge.
    """

    power: Floats
    stored: Floats
    emission: float = 0.0
    direction: Floats | None = None


@dataclass(frozen=True, eq=False)
class Dispatch:
    """A sized system, its `charge` at the end of each hour by (hour, store), and its prices.

    `captured` is the inflow that is not spilled, by (hour, store). `gap` is the share by which its
    cost may lie above the optimum, once that has been worked out.
    """

    system: System
    charge: Floats
    prices: Prices
    captured: Floats | float = 0.0
    gap: float = math.nan

    @cached_property
    def move(self) -> Floats:
        """The change of charge that comes from the grid or goes to it."""
        retained = np.array([1 - store.standing_loss for store in self.system.stores])
        return self.charge - retained * np.roll(self.charge, 1, axis=0) - self.captured

    def load_after_storage(self, horizon: Horizon) -> Floats:
        move = self.move
        return sum((s.draw(move[:, i]) for i, s in enumerate(self.system.stores)), horizon.load)
