"""A power system as plain, frozen data: buses, links, plants, stores and their limits.

Everything here is in the scenario's unit of power: fixed costs are per unit and year, variable
costs per unit and hour. What changes from hour to hour is in a `Trajectory` of the weather.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self, TypeVar

import numpy as np

from lpmdp.errors import NoAnswerError
from lpmdp.system.cost_curve import ROUNDING, CostCurve, excess
from lpmdp.system.parts import (
    PARTS,
    Bus,
    Floats,
    Generator,
    Ints,
    Link,
    Market,
    Outages,
    Risk,
    Size,
    SizeLimit,
    Store,
)

__all__ = [
    "NEUTRAL", "NO_CAPS", "PARTS", "ROUNDING", "Bus", "CostCurve", "Floats", "Generator", "Ints",
    "Link", "Market", "Outages", "Risk", "Size", "SizeLimit", "Store", "System", "excess",
]  # fmt: skip

NO_CAPS = (np.inf, np.inf)
NEUTRAL = Risk()
TABLE_STEPS = 30
Sized = TypeVar("Sized", Generator, Link)


def is_detail(key: str) -> bool:
    """Whether this key of `Trajectory.others` is a store's rule, or a PyPSA network's own."""
    is_cost = key.startswith("generators.") and key.endswith(".variable_cost")
    return not (
        is_cost or key.endswith((".load", ".price", ".inflow", ".availability")) or key == "market"
    )


def _with_capacity(part: Sized, capacity: float) -> Sized:
    return replace(part, capacity=replace(part.capacity, value=capacity))


@dataclass(frozen=True)
class System:
    """`generators` are in merit order. `caps` limit a year's unserved energy and hours lost.

    The first of the `buses` is that of the net load. An LP averages `block_hours` into one step.
    Around each of the `loops`, the links' net flows times these factors add up to 0. A surplus is
    dumped at the `dumping_cost`, and not at all if that is infinite. A least level that is missed
    is paid for once in each stage of `stage_hours`.
    """

    generators: tuple[Generator, ...]
    stores: tuple[Store, ...]
    lost_load_cost: float
    step: float
    hours_per_year: float = 8760.0
    allow_lost_load: bool = True
    caps: tuple[float, float] = NO_CAPS
    discount: float = 1.0  # of one hour
    emission_cap: float = math.inf  # tonnes a year
    buses: tuple[Bus, ...] = (Bus(),)
    links: tuple[Link, ...] = ()
    market: Market | None = None
    block_hours: int = 1
    loops: tuple[Mapping[str, float], ...] = ()
    dumping_cost: float = 0.0
    size_limits: tuple[SizeLimit, ...] = ()
    stage_hours: int = 24
    risk: Risk = NEUTRAL

    @property
    def parts(self) -> tuple[Generator | Store | Link, ...]:
        return *self.generators, *self.stores, *self.links

    @property
    def soft_rules(self) -> dict[str, float]:
        """By the key of each minimum that may be missed: what a unit of its shortfall costs."""
        kinds: dict[str, Sequence[Store | Link]] = {"storage": self.stores, "links": self.links}
        return {
            f"{kind}.{part.name}.{rule}": part.shortfall_cost
            for kind, parts in kinds.items()
            for part in parts
            for rule in part.soft_rules
        }

    @property
    def cascade(self) -> Floats:
        """By (store, store): what a unit that leaves the first adds to the second."""
        stores = self.stores
        factors = [a.downstream_factor * (a.downstream == b.name) for a in stores for b in stores]
        return np.reshape(factors, (len(stores), len(stores)))

    @property
    def lost_load_costs(self) -> Floats:
        """By bus."""
        own = (bus.lost_load_cost for bus in self.buses)
        return np.array([self.lost_load_cost if cost is None else cost for cost in own])

    @property
    def prices(self) -> Floats:
        """The variable cost of each plant, then that of lost load."""
        return np.array([*(g.variable_cost for g in self.generators), self.lost_load_cost])

    @property
    def capacities(self) -> Floats:
        """NaN where a capacity is still to be chosen."""
        return np.array([g.capacity.value for g in self.generators], dtype=float)

    def capacities_of(self, plants: Sequence[str]) -> Floats:
        by_name = {plant.name: plant.capacity.value for plant in self.generators}
        return np.array([by_name[name] for name in plants], dtype=float)

    def derated_capacities(self, plants: Sequence[str]) -> Floats:
        """The capacities of these plants, less what is out on average."""
        by_name = {plant.name: plant.mean_availability for plant in self.generators}
        return self.capacities_of(plants) * [by_name[name] for name in plants]

    @property
    def availabilities(self) -> Floats:
        return np.array([generator.mean_availability for generator in self.generators])

    @property
    def has_emissions(self) -> bool:
        return any(g.emissions for g in self.generators) or any(s.emissions for s in self.stores)

    @property
    def has_outages(self) -> bool:
        return any(part.outages for part in self.parts)

    @property
    def has_standard(self) -> bool:
        return self.caps != NO_CAPS or any(bus.standards for bus in self.buses)

    @property
    def has_open_units(self) -> bool:
        """Whether some part is still to be built in whole units."""
        return any(part.unit_size and part.rating.value is None for part in self.parts)

    @property
    def sizes(self) -> list[Size]:
        """Those of the plants, then those of each store, then those of the links."""
        stores = [size for store in self.stores for size in store.sizes.values()]
        links = [link.capacity for link in self.links]
        return [*(generator.capacity for generator in self.generators), *stores, *links]

    @property
    def size_values(self) -> Floats:
        """The value of each of the `sizes`, and NaN where it is still to be chosen."""
        return np.array([size.value for size in self.sizes], dtype=float)

    @property
    def sizes_by_key(self) -> dict[str, Size]:
        """The `sizes`, by the dotted keys that a scenario gives them with."""
        keys = [
            *(f"generators.{plant.name}.capacity" for plant in self.generators),
            *(f"storage.{store.name}.{key}" for store in self.stores for key in store.sizes),
            *(f"links.{link.name}.capacity" for link in self.links),
        ]
        return dict(zip(keys, self.sizes, strict=True))

    @property
    def flows_per_hour(self) -> int:
        """How many variables an LP has for each hour."""
        sent = sum(1 + link.both_ways for link in self.links)
        return len(self.generators) + 3 * len(self.stores) + len(self.buses) + sent

    @property
    def is_sized(self) -> bool:
        return all(size.value is not None for size in self.sizes)

    @property
    def size_steps(self) -> Floats:
        """The grid of each of `sizes`."""
        stores = [store.step for store in self.stores for _ in store.sizes]
        return np.array([self.step] * len(self.generators) + stores + [self.step] * len(self.links))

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
        plants = zip(self.generators, map(float, capacities), strict=True)
        return replace(self, generators=tuple(_with_capacity(*plant) for plant in plants))

    def with_sizes(self, values: Floats) -> Self:
        """`values` are in the order of `sizes`."""
        rest = iter(values.tolist())
        generators = tuple(_with_capacity(plant, next(rest)) for plant in self.generators)
        stores = tuple(s.sized({key: next(rest) for key in s.sizes}) for s in self.stores)
        links = tuple(_with_capacity(link, next(rest)) for link in self.links)
        return replace(self, generators=generators, stores=stores, links=links)

    def with_sizes_by_key(self, values: Mapping[str, float]) -> Self:
        """A size that has no key among them stays as it is."""
        merged = [values.get(key, size.value) for key, size in self.sizes_by_key.items()]
        return self.with_sizes(np.array(merged))

    def is_plain(self, fed: Collection[str] = ()) -> bool:
        """Whether it has one store at most, which neither leaks nor is `fed`, and no emission cap.

        Foresight of such a system is quick for any number of hours.
        """
        varies = any(store.standing_loss or store.name in fed for store in self.stores)
        return len(self.stores) <= 1 and not varies and self.emission_cap == math.inf

    def beyond_merit_order(self, hourly: Collection[str] = ()) -> str:
        """What the merit order of one bus cannot tell, so that it takes an LP; or nothing.

        `hourly` has the keys of the weather's other series.
        """
        plants, stores, market, first = self.generators, self.stores, self.market, self.buses[0]
        found = {
            "buses or links": self.buses[1:] or first.load or first.lost_load_cost,
            "min_output": any(plant.min_output for plant in plants),
            "max_energy": any(plant.max_energy < math.inf for plant in plants),
            "an hourly variable_cost": any(key.endswith(".variable_cost") for key in hourly),
            "hourly limits, efficiencies or weightings": any(map(is_detail, hourly)),
            "stores that are not cyclic": any(store.first_level is not None for store in stores),
            "stores that fail": any(store.outages for store in stores),
            "limits on several sizes together": self.size_limits,
            "min_charge": any(store.min_charge for store in stores),
            "max_charge": any(store.max_charge < 1 for store in stores),
            "the rules of a river": any(store.has_spillway or store.spill_cost for store in stores),
            "max_cycles": any(store.max_cycles < math.inf for store in stores),
            "a market with a fee or limits": market and replace(market, price=0.0) != Market(),
            "block_hours": self.block_hours > 1,
        }
        return next((name for name, is_there in found.items() if is_there), "")

    def with_loads(self, extra: Floats) -> Self:
        """With so much more load at each bus in every hour."""
        more = zip(self.buses, extra.tolist(), strict=True)
        return replace(self, buses=tuple(replace(bus, load=bus.load + x) for bus, x in more))

    def without_storage(self) -> Self:
        return replace(self, stores=())

    def without_standard(self) -> Self:
        """With lost load allowed in any amount, at its price."""
        buses = tuple(replace(bus, standards={}) for bus in self.buses)
        return replace(self, caps=NO_CAPS, allow_lost_load=True, buses=buses)

    def at_prices(self, tonne: float, lost_load: float) -> Self:
        """With a price on each tonne emitted, and with lost load dearer by `lost_load`."""
        generators = tuple(
            replace(plant, variable_cost=plant.variable_cost + tonne * plant.emissions)
            for plant in self.generators
        )
        buses = tuple(
            bus if bus.lost_load_cost is None else replace(bus, lost_load_cost=cost + lost_load)
            for bus, cost in zip(self.buses, self.lost_load_costs.tolist(), strict=True)
        )
        dearer = self.lost_load_cost + lost_load
        return replace(self, generators=generators, buses=buses, lost_load_cost=dearer)

    def with_table_steps(self) -> Self:
        """Off a grid, a store's step only says how finely the tables show its charge."""
        stores = (replace(s, step=s.limit("energy") / TABLE_STEPS or 1.0) for s in self.stores)
        return replace(self, stores=tuple(stores))
