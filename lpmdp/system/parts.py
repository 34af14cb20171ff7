"""The parts of a power system. A part's `bus` is a place among the system's buses."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

# float64 and int64. NumPy's stubs infer the wrong dtype too often for it to be stated.
Floats = NDArray[Any]
Ints = NDArray[Any]
# The three limits of a store.
PARTS = ("energy", "charge_power", "discharge_power")
BUS_STANDARDS = ("max_lole_hours", "max_unserved_energy", "max_unserved_share")
# The rules of a store that can change with the seasons.
SEASONAL_RULES = ("min_charge", "max_charge", "min_release")
# By default, a unit by which a rule is missed costs this share of a unit of lost load. A higher one
# keeps the rules in drier years, and pays for that with dearer plants.
SHORTFALL_SHARE = 0.1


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
class SizeLimit:
    """Some sizes, each times its factor, add up to between `least` and `most`.

    A size goes by its kind, such as "capacity" or "energy", and by its part's name.
    """

    name: str
    factors: Mapping[tuple[str, str], float]
    least: float = -math.inf
    most: float = math.inf

    @property
    def scale(self) -> float:
        """An LP divides the row by this, as lengths and costs are far from 1."""
        return max(self.factors.values())


class Risk(NamedTuple):
    """A stage minimises (1 - weight) times the mean, plus weight times that of the worst share."""

    weight: float = 0.0
    worst_share: float = 0.1


@dataclass(frozen=True)
class Outages:
    """Each unit is out for the share `rate` of all hours, in spells of `repair_hours` on average.

    A part without a unit size consists of so many equal `units`.
    """

    rate: float
    repair_hours: float
    units: int = 1


@dataclass(frozen=True)
class InUnits:
    """A plant, a store or a link. It may come in units of a `unit_size`, which may fail."""

    outages: Outages | None = field(default=None, kw_only=True)
    unit_size: float | None = field(default=None, kw_only=True)

    @property
    def rating(self) -> Size:
        """The size that its units add up to."""
        raise NotImplementedError

    @property
    def mean_in_service(self) -> float:
        """The share to which it is *derated*. A draw of outages is relative to this."""
        return 1 - self.outages.rate if self.outages else 1.0

    @property
    def whole_units(self) -> tuple[int, float]:
        """How many units fit into its rating, and what is left over."""
        rating, size = self.rating.value or 0.0, self.unit_size or math.inf
        count = math.floor(rating / size + 1e-9)
        rest = rating - count * size
        return count, rest if rest > 1e-9 * size else 0.0


@dataclass(frozen=True)
class Generator(InUnits):
    """`variable_cost` includes the price of its `emissions`, in tonnes per unit and hour.

    `availability` is its constant production factor. A plant that `is_variable`, like wind or sun,
    also has an hourly one, which comes with the weather. It gives at least the share `min_output`
    of what is available, and at most `max_energy` in a year.

    A market's supply curve is a ladder of plants, each of which `is_market_step`. Results do not
    list those.
    """

    name: str
    variable_cost: float
    capacity: Size
    availability: float = 1.0
    emissions: float = 0.0
    is_variable: bool = False
    is_market_step: bool = False
    bus: int = 0
    min_output: float = 0.0
    max_energy: float = math.inf

    @property
    def rating(self) -> Size:
        return self.capacity

    @property
    def mean_availability(self) -> float:
        """Derated by its outages. An hourly factor is relative to this."""
        return self.availability * self.mean_in_service


@dataclass(frozen=True)
class Store(InUnits):
    """`sizes` has "energy", and either "power" or both "charge_power" and "discharge_power".

    With a `duration`, sizes must be chosen so that the energy is that many hours of discharging.
    Each hour opens with the `standing_loss` of a share of the charge. The store holds from
    `min_charge` to `max_charge` of its energy, and makes at most `max_cycles` cycles in a year.
    With foresight it ends as it begins, unless it has a `first_level`. Each unit by which it then
    ends lower has these `emissions`. If its power `is_free`, as that of PyPSA's `Store` is, that
    size only tells how much of it is used. A unit that is out cannot charge or discharge, and no
    charge is lost.

    Its *release* is what leaves it through its turbine or as spill, and is at least `min_release`.
    Each unit of it adds `downstream_factor` units to the store `downstream`, from which it also
    pumps. It can spill only its inflow, unless it `has_spillway`. The minima that are named in
    `soft_rules` may be missed, at the `shortfall_cost`.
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
    bus: int = 0
    min_charge: float = 0.0
    max_cycles: float = math.inf
    first_level: float | None = None
    is_free: bool = False
    spill_cost: float = 0.0
    emissions: float = 0.0
    max_charge: float = 1.0
    min_release: float = 0.0
    downstream: str | None = None
    downstream_factor: float = 1.0
    has_spillway: bool = False
    soft_rules: tuple[str, ...] = ()
    shortfall_cost: float = 0.0

    @property
    def level_range(self) -> tuple[float, float]:
        """The shares of its energy that its level never leaves."""
        return 0.0 if "min_charge" in self.soft_rules else self.min_charge, self.max_charge

    @property
    def rating(self) -> Size:
        return self.sizes[self.key("discharge_power")]

    @property
    def charge_share(self) -> float:
        """Of its power, as `Trajectory.of` explains."""
        return self.mean_in_service

    discharge_share = charge_share

    @property
    def is_sized(self) -> bool:
        return all(size.value is not None for size in self.sizes.values())

    @property
    def hours(self) -> float:
        """How long it can deliver its full power, from full."""
        return self.limit("energy") * self.discharge_efficiency / self.limit("discharge_power")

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
        return replace(self, sizes={part: Size(self.limit(part)) for part in PARTS})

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
class Bus:
    """A place, or a carrier such as hydrogen. Its `load` comes on top of any hourly one.

    Without a `lost_load_cost` of its own, it has that of the system. Its `standards` limit what
    it may lose in a year, by the keys of `BUS_STANDARDS`.
    """

    name: str = "main"
    load: float = 0.0
    lost_load_cost: float | None = None
    allow_lost_load: bool = True
    standards: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Link(InUnits):
    """Carries power from bus `start` to bus `end`. Its capacity and costs count what enters.

    It also delivers to the buses `outlets`, at the efficiencies of `Trajectory.deliveries`.
    The way back has the same capacity, unless it has a `reverse_capacity`. If "min_share" is among
    its `soft_rules`, that least flow may be missed at the `shortfall_cost`.
    """

    name: str
    start: int
    end: int
    capacity: Size
    efficiency: float = 1.0
    variable_cost: float = 0.0
    both_ways: bool = True
    outlets: tuple[int, ...] = ()
    reverse_capacity: float | None = None
    soft_rules: tuple[str, ...] = ()
    shortfall_cost: float = 0.0

    @property
    def rating(self) -> Size:
        return self.capacity

    @property
    def max_share(self) -> float:
        """Of its capacity, as `Trajectory.of` explains."""
        return self.mean_in_service

    @property
    def limits(self) -> tuple[float, float]:
        """The capacity forward and backward, once it is sized."""
        forward = self.capacity.value or 0.0
        backward = forward if self.reverse_capacity is None else self.reverse_capacity
        return forward, backward * self.both_ways

    @property
    def efficiencies(self) -> list[tuple[str, int]]:
        """The name of each, and the bus that it delivers to."""
        more = ((f"efficiency{place}", bus) for place, bus in enumerate(self.outlets, 2))
        return [("efficiency", self.end), *more]


@dataclass(frozen=True)
class Market:
    """Buys and sells at a price that the system does not move, and takes a `fee` either way.

    An hourly price comes on top of `price`.
    """

    bus: int = 0
    price: float = 0.0
    fee: float = 0.0
    max_import: float = math.inf
    max_export: float = math.inf
