"""Plants, stores and the cost of serving load, as the engines see them.

Everything here is in the scenario's unit of power: fixed costs are per unit and year, variable
costs per unit and hour.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from lpmdp.errors import NoAnswerError

# float64 and int64. NumPy's stubs infer the wrong dtype too often for it to be stated.
Floats = NDArray[Any]
Ints = NDArray[Any]

# Loads that differ by less than this share of their size are equal but for rounding.
ROUNDING = 1e-10
NO_CAPS = (np.inf, np.inf)
# The steps of a market's supply curve are plants without a name. Results do not list them.
MARKET = ""


@dataclass(frozen=True)
class Size:
    """One thing that can be built. Its `value` is None while it is still to be chosen."""

    value: float | None
    cost: float = 0.0
    least: float = 0.0
    most: float = math.inf

    @property
    def largest(self) -> float:
        return self.most if self.value is None else self.value


@dataclass(frozen=True)
class Outages:
    """Each unit is out for the share `rate` of all hours, in spells of `repair_hours` on average.

    A plant without a unit size consists of so many equal `units`.
    """

    rate: float
    repair_hours: float
    units: int = 1


@dataclass(frozen=True)
class Generator:
    """`variable_cost` includes the price of its `emissions`, in tonnes per unit and hour.

    `availability` is its constant production factor; an hourly one comes with the series.
    """

    name: str
    variable_cost: float
    capacity: Size
    availability: float = 1.0
    emissions: float = 0.0
    outages: Outages | None = None
    unit_size: float | None = None

    @property
    def mean_availability(self) -> float:
        """Derated by its outages. An hourly factor, or a draw of outages, is relative to this."""
        return self.availability * (1 - self.outages.rate if self.outages else 1.0)


@dataclass(frozen=True)
class Store:
    """`sizes` has "energy", and either "power" or both "charge_power" and "discharge_power".

    With a `duration`, sizes must be chosen so that the energy is that many hours of discharging.
    Each hour opens with the `standing_loss` of a share of the charge.
    """

    name: str
    sizes: Mapping[str, Size]
    step: float
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    charge_cost: float = 0.0
    discharge_cost: float = 0.0
    standing_loss: float = 0.0
    duration: float | None = None

    @property
    def is_sized(self) -> bool:
        return all(size.value is not None for size in self.sizes.values())

    def key(self, part: str) -> str:
        """The size that limits "energy", "charge_power" or "discharge_power"."""
        return part if part in self.sizes else "power"

    def limit(self, part: str) -> float:
        value = self.sizes[self.key(part)].value
        assert value is not None, "the store has not been sized"
        return value

    def sized(self, values: Mapping[str, float]) -> Self:
        chosen = {key: replace(self.sizes[key], value=value) for key, value in values.items()}
        return replace(self, sizes={**self.sizes, **chosen})

    def scaled(self, energy: float, power: float, on_grid: bool = True) -> Self:
        """With its energy and its powers multiplied."""
        sizes = {
            key: self.limit(key) * (energy if key == "energy" else power) for key in self.sizes
        }
        if on_grid:
            sizes = {
                key: self.step * math.ceil(size / self.step - 1e-9) for key, size in sizes.items()
            }
        return self.sized(sizes)

    def free_of_cost(self) -> Self:
        return replace(self, sizes={key: Size(size.value) for key, size in self.sizes.items()})

    def with_separate_powers(self) -> Self:
        parts = ("energy", "charge_power", "discharge_power")
        return replace(self, sizes={part: Size(self.limit(part)) for part in parts})

    def bid(self, worth: Floats) -> Floats:
        """The price of power under which it pays to charge, if stored energy is `worth` this."""
        return (worth - self.charge_cost) * self.charge_efficiency

    def ask(self, worth: Floats) -> Floats:
        """The price over which it pays to discharge."""
        return worth / self.discharge_efficiency + self.discharge_cost

    def draw(self, move: Floats) -> Floats:
        """Power taken from the grid when the charge changes by `move`; negative if delivered."""
        return np.where(move > 0, move / self.charge_efficiency, move * self.discharge_efficiency)

    def variable_cost(self, move: Floats) -> Floats:
        """The store's own variable cost of `move`."""
        delivery_cost = self.discharge_cost * self.discharge_efficiency
        return np.where(move > 0, move * self.charge_cost, -move * delivery_cost)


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


@dataclass(frozen=True)
class System:
    """`generators` are in merit order. `caps` limit a year's unserved energy and hours lost."""

    generators: tuple[Generator, ...]
    stores: tuple[Store, ...]
    lost_load_cost: float
    step: float
    hours_per_year: float = 8760.0
    allow_lost_load: bool = True
    caps: tuple[float, float] = NO_CAPS
    discount: float = 1.0  # of one hour
    emission_cap: float = math.inf  # tonnes a year

    @property
    def prices(self) -> Floats:
        """The variable cost of each plant, then that of lost load."""
        return np.array([*(g.variable_cost for g in self.generators), self.lost_load_cost])

    @property
    def capacities(self) -> Floats:
        """NaN where a capacity is still to be chosen."""
        return np.array([g.capacity.value for g in self.generators], dtype=float)

    @property
    def availabilities(self) -> Floats:
        return np.array([generator.mean_availability for generator in self.generators])

    @property
    def has_outages(self) -> bool:
        return any(generator.outages for generator in self.generators)

    @property
    def sizes(self) -> list[Size]:
        """Those of the plants, then those of each store."""
        stores = [size for store in self.stores for size in store.sizes.values()]
        return [*(generator.capacity for generator in self.generators), *stores]

    @property
    def size_steps(self) -> Floats:
        """The grid of each of `sizes`."""
        stores = [store.step for store in self.stores for _ in store.sizes]
        return np.array([self.step] * len(self.generators) + stores)

    @property
    def duration_rows(self) -> Floats:
        """By (store with a duration and open sizes, size): these times the sizes must be 0."""
        rows, first = [], len(self.generators)
        for store in self.stores:
            if store.duration and store.sizes["energy"].value is None:
                factors = {"energy": 1.0, store.key("discharge_power"): -store.duration}
                rows.append(row := np.zeros(len(self.sizes)))
                row[first : first + len(store.sizes)] = [factors.get(k, 0.0) for k in store.sizes]
            first += len(store.sizes)
        return np.reshape(rows, (len(rows), len(self.sizes)))

    def check_peak(self, peak: float) -> None:
        """If lost load is forbidden, the plants must be able to meet the peak."""
        total = self.capacities.sum()
        if not self.allow_lost_load and total < peak * (1 - ROUNDING):
            raise NoAnswerError(
                f"allow_lost_load = false needs plants for the peak load, {peak:g}, but the "
                f"capacities add up to {total:g}. Raise one, or leave one out."
            )

    @property
    def fixed_cost(self) -> float:
        """The yearly cost of all that has a size so far."""
        return float(sum(size.cost * (size.value or 0.0) for size in self.sizes))

    @property
    def curve(self) -> CostCurve:
        thresholds = np.concatenate([[0.0], np.cumsum(self.capacities * self.availabilities)])
        return CostCurve(thresholds, np.diff(self.prices, prepend=0.0))

    def with_fleet(self, capacities: Sequence[float] | Floats) -> Self:
        generators = tuple(
            replace(generator, capacity=replace(generator.capacity, value=float(capacity)))
            for generator, capacity in zip(self.generators, capacities, strict=True)
        )
        return replace(self, generators=generators)

    def with_sizes(self, values: Floats) -> Self:
        """`values` are in the order of `sizes`."""
        rest = iter(values[len(self.generators) :].tolist())
        stores = tuple(s.sized({key: next(rest) for key in s.sizes}) for s in self.stores)
        return replace(self.with_fleet(values[: len(self.generators)]), stores=stores)

    def without_storage(self) -> Self:
        return replace(self, stores=())
