"""What a caller may choose about the model, and what its blocks hand to each other."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from lpmdp.system import Floats, System
from lpmdp.uncertainty.trajectory import Trajectory


@dataclass(frozen=True)
class Scope:
    """The defaults state a whole plan with foresight. A stage of a longer plan changes them.

    Attributes:
        opened: The stores that start at the variable `first_level`. The others end as they start.
        yearly: Whether the fixed costs and the yearly limits are in the model.
        mutable: Whether the Params can take another path of the same length. The model's
            structure then does not depend on the numbers of the weather.
        negative_prices: Whether anything is ever offered at a negative price. By default the path
            tells.
        linear: Whether the model must stay an LP. It then cannot use `add_directions`, and gets
            the rows of `add_shared_hours` in its place.
    """

    opened: Collection[str] = ()
    yearly: bool = True
    mutable: bool = False
    negative_prices: bool | None = None
    linear: bool = False

    def settled(self, system: System, path: Trajectory) -> Self:
        if system.dumping_cost:  # As in PyPSA, its stores and links may then burn a surplus.
            return replace(self, negative_prices=False)
        if self.negative_prices is not None:
            return self
        is_constant = any(plant.variable_cost < 0 for plant in system.generators)
        found = bool((lowest_offer(system, path) < 0).any())
        return replace(self, negative_prices=is_constant or found)


WHOLE = Scope()


@dataclass(frozen=True, eq=False)
class Feed:
    """In each hour a bus receives `factor` times `variable[*index, hour]`. A list is by hour."""

    bus: int
    factor: float | list[Any]
    variable: Any
    index: tuple[str, ...] = ()

    def at(self, hour: int) -> Any:
        factor = self.factor[hour] if isinstance(self.factor, list) else self.factor
        return factor * self.variable[(*self.index, hour)]


def lowest_offer(system: System, path: Trajectory) -> Floats:
    """By row: the lowest price at which a plant or the market supplies power, if under 0."""
    lowest = np.zeros(len(path))
    for plant in system.generators:
        lowest = np.minimum(lowest, path.variable_cost(plant) * (path.factor(plant) > 0))
    if system.market and system.market.max_import:
        lowest = np.minimum(lowest, path.market_price(system) + system.market.fee)
    return lowest


def has_negative_prices(model: Any) -> bool:
    return model.component("most_dumped") is not None


def bus_hours(model: Any) -> tuple[Any, ...]:
    """The index of what each bus has in each hour. With one bus it is the hour alone."""
    return (model.buses, model.hours) if len(model.buses) > 1 else (model.hours,)


def at_bus(model: Any, bus: str) -> tuple[str, ...]:
    """What comes before the hour in such an index."""
    return (bus,) if len(model.buses) > 1 else ()
