"""A network as a scenario, so that every study takes it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import PrivateAttr

from lpmdp.errors import InputError
from lpmdp.network import weather
from lpmdp.network.attributes import PLANNED, SIZES
from lpmdp.network.branches import loops
from lpmdp.network.changes import changed
from lpmdp.network.checks import Refusals, reasons_for
from lpmdp.network.loader import errors_named, in_service, load_years, title_of
from lpmdp.network.model import Network
from lpmdp.network.parts import Parts, outlets
from lpmdp.network.size_limits import size_limits
from lpmdp.network.snapshots import Snapshots
from lpmdp.network.unplanned import forces_surplus, store_emissions, unplanned, why_only_foresight
from lpmdp.scenario.changes import parts_of, with_changes
from lpmdp.scenario.checks import stage_mistakes
from lpmdp.scenario.mistakes import validated
from lpmdp.scenario.schema import EmissionsTable, ReliabilityTable, Scenario
from lpmdp.series.options import listing
from lpmdp.system import Floats, Ints, Size, SizeLimit, System
from lpmdp.system.parts import SHORTFALL_SHARE
from lpmdp.uncertainty.trajectory import key_of

# The keys of a scenario that a network has no say in, and that `--set` takes for it too.
SETTINGS = (
    *("name", "description", "currency", "value_of_lost_load", "stage_hours", "block_hours"),
    *("net_load.tail_margin", "net_load.pool_days", "net_load.memory_hours", "net_load.time_zone"),
    *(f"reliability.{key}" for key in ReliabilityTable.model_fields),
    *("risk.weight", "risk.worst_share"),
)
# Per MWh, as in `schedule`.
VALUE_OF_LOST_LOAD = 10_000.0
Series = tuple[pd.Series, pd.DataFrame]  # the load of the first bus, and all others


class NetworkScenario(Scenario):
    """It has a table for each of a network's rows. `expansion_of` gives what no key can say."""

    _expansion: "Expansion" = PrivateAttr()

    @property
    def hourly_supply(self) -> list[str]:
        return [*super().hourly_supply, *self._expansion.parts.details]


def expansion_of(scenario: object) -> "Expansion | None":
    """None unless the scenario was made from a network."""
    return scenario._expansion if isinstance(scenario, NetworkScenario) else None


@dataclass(frozen=True, eq=False)
class Expansion:
    """A network whose sizes may be chosen, with the user's `settings` of scenario keys."""

    network: Network
    origin: str
    settings: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def read(cls, source: object) -> Self | None:
        """None if the source is no network."""
        return cls(network, title_of(source)) if (network := load_years(source)) else None

    def scenario(self, changes: Mapping[str, Any]) -> Scenario:
        with errors_named(self.origin):
            own = self._changed(changes)
            parts = own.parts
            defaults = {
                "name": own.network.name,
                "unit": "MW",
                "value_of_lost_load": own.value_of_lost_load,
                "hours_per_year": float(own.network.snapshots.objective.sum()),
                "block_hours": own._step,
                "net_load": {"kind": "series", "file": pd.Series(parts.load), "bus": parts.bus},
            }
            document = with_changes(defaults, own.settings)
        scenario = validated(NetworkScenario, document, self.origin, stage_mistakes)
        with errors_named(self.origin):
            own._check(scenario)
        emits = any(plant.emissions for plant in parts.tables["generators"].values())
        limits = own.active["global_constraints"]
        cap = min(limits["constant"][limits["type"] == "primary_energy"], default=math.inf)
        is_capped = (emits or own.store_emissions) and cap < math.inf
        emissions = EmissionsTable.model_construct(cap=cap) if is_capped else None
        tables = parts.tables | own._lost_load(scenario.value_of_lost_load)
        scenario = scenario.model_copy(update={**tables, "emissions": emissions})
        scenario._origin, scenario._expansion = self.origin, own
        return scenario

    def _changed(self, changes: Mapping[str, Any]) -> Self:
        own = {key: value for key, value in changes.items() if key not in SETTINGS}
        for key in (key for key in own if parts_of(key)[0] not in PLANNED):
            raise InputError(
                f"{key}: a network takes TABLE.ROW.ATTRIBUTE, as in generators.wind.p_nom_max, "
                f"and {', '.join(SETTINGS)}."
            )
        network = changed(self.network, own, PLANNED) if own else self.network
        for table, row, size in (x for x in map(parts_of, own) if x[2:] == [SIZES.get(x[0])]):
            if network[table][f"{size}_extendable"].get(row):
                raise InputError(
                    f"{table}.{row} is extendable, so its {size} plays no part. Set {size}_set, "
                    f"or set {size}_extendable to false too."
                )
        settings = {k: x for k, x in {**self.settings, **changes}.items() if k not in own}
        return replace(
            self, network=network, settings={k: x for k, x in settings.items() if x is not None}
        )

    @property
    def value_of_lost_load(self) -> float:
        """Unless the user gives one."""
        shedding = (shedder.cost for shedder in self.parts.shedders.values())
        return max(VALUE_OF_LOST_LOAD, 2 * self._dearest[0], *(2 * cost for cost in shedding))

    def _lost_load(self, value: float) -> dict[str, Any]:
        """The keys that price lost load. A bus has its shedder's cost, if that is the lower."""
        parts = self.parts
        if not parts.shedders:
            return {}
        costs = {bus: min(shedder.cost, value) for bus, shedder in parts.shedders.items()}
        buses = {
            name: table.model_copy(update={"value_of_lost_load": costs.get(name, value)})
            for name, table in parts.tables["buses"].items()
        }
        return {"value_of_lost_load": costs.get(parts.bus, value), "buses": buses}

    def _check(self, scenario: Scenario) -> None:
        _ = self.size_limits  # One that cannot be met is refused as the network is loaded.
        if scenario.value_of_lost_load < (dearest := self._dearest)[0]:
            raise InputError(
                f"{dearest[1]} costs {dearest[0]:g} per MWh, which is above the value of lost "
                "load. Raise that, or lower the plant's marginal_cost."
            )
        is_even = not np.ptp(
            [self.network.snapshots.stores, self.network.snapshots.objective], axis=1
        ).any()
        if scenario.block_hours != self._step and (
            not is_even or scenario.block_hours % (self.network.snapshots.stores[0] or 1)
        ):
            raise InputError("block_hours must be a multiple of equal snapshots. Leave it out.")

    @property
    def _dearest(self) -> tuple[float, str]:
        plants = self.parts.tables["generators"].items()
        return max(((plant.constant_cost, name) for name, plant in plants), default=(0.0, ""))

    @property
    def _step(self) -> int:
        """The longest block of hours that fits into each snapshot, and into a day."""
        hours = self.network.snapshots.stores
        return (
            1 if (hours % 1).any() or not hours.all() else math.gcd(24, *hours.astype(int).tolist())
        )

    @cached_property
    def active(self) -> Network:
        network = in_service(self.network)
        Refusals(reasons_for(network, unplanned(network))).raise_any()
        return network

    @cached_property
    def parts(self) -> Parts:
        return Parts(self.active)

    @property
    def is_priced(self) -> bool:
        """Whether the user allows for lost load, which PyPSA does not."""
        return any(key.startswith(("value_of", "reliability")) for key in self.settings)

    @cached_property
    def may_dump(self) -> bool:
        """Whether a bus might gain by dumping power. If not, no engine needs to forbid it."""
        return len(self.active["buses"]) > 1 or forces_surplus(self.active)

    @cached_property
    def size_limits(self) -> tuple[SizeLimit, ...]:
        return tuple(size_limits(self.parts.rows, self.active["global_constraints"]))

    @cached_property
    def room_for_stocks(self) -> tuple[SizeLimit, ...]:
        """A stock comes as an inflow, but its store must still be built to hold all of it."""
        limits = []
        for name, stock in self.parts.stocks.items():
            table = self.parts.tables["storage"][name]
            if table.energy_cost or (table.power_cost and table.duration and table.power is None):
                most = table.max_energy or (table.max_power or math.inf) * (table.duration or 1.0)
                key = f"storage.{name}.initial_energy"
                limits.append(SizeLimit(key, {("energy", name): 1.0}, min(stock, most)))
        return tuple(limits)

    @cached_property
    def repeats(self) -> Ints | None:
        """The scenario of each weather year."""
        return weather.repeats(np.array(list(self.network.snapshots.scenarios.values()) or [1.0]))

    @cached_property
    def no_weather(self) -> str:
        """Why the network cannot be planned without foresight; or nothing."""
        snapshots = self.network.snapshots
        if self.repeats is None:
            return (
                "without foresight the scenarios are repeated as often as their weights say, in up "
                f"to {weather.MOST_YEARS} years. Round the weights to multiples of 0.02."
            )
        years = snapshots.years // len(snapshots.spans)
        reason = weather.why_no_weather(snapshots.of_one_scenario(), years)
        return reason or why_only_foresight(self.active)

    def by_snapshot(self, more: Mapping[str, Floats]) -> Series:
        """With `more` series, which may also replace some."""
        stamps, parts = self.network.snapshots.dates.tz_localize("UTC"), self.parts
        others = {**parts.series, **parts.details, **more}
        return pd.Series(parts.load, stamps), pd.DataFrame(others, stamps)

    @cached_property
    def by_hour(self) -> Series:
        """Snapshots that are no weather only tell the studies how large the load is."""
        if self.no_weather or self.repeats is None:
            return self.by_snapshot({})
        snapshots, inflows = self.network.snapshots, {}
        for name, stock in self.parts.stocks.items():
            key = f"storage.{name}.inflow"
            inflows[key] = self.parts.series[key] + stock * snapshots.years / snapshots.stores.sum()
        rows = np.concatenate([snapshots.spans[k] for k in self.repeats])
        count = len(self.repeats)
        years = Snapshots.chained([snapshots.of_one_scenario()] * count, [1 / count] * count)
        load, others = self.by_snapshot(inflows)
        return (
            weather.by_hour(years, load.to_frame().iloc[rows])[0],
            weather.by_hour(years, others.iloc[rows]),
        )

    def with_series_of(self, other: "Expansion") -> Series:
        if differing := set(self.by_hour[1]) ^ set(other.by_hour[1]):
            raise InputError(
                f"only one of the two networks has a series for {listing(sorted(differing), 3)}. "
                "Replay a network that differs only in the numbers of its series."
            )
        return other.by_hour

    def completed(self, system: System) -> System:
        """With what the scenario's tables cannot say. To dump costs as much as to lose load."""
        rows, buses = self.parts.rows, [bus.name for bus in system.buses]
        more = {row.key: tuple(buses.index(row.cell(key)) for key in outlets(row)) for row in rows}
        names = {(row.table, row.label): row.name for row in rows}
        links = (replace(link, outlets=more[f"links.{link.name}"]) for link in system.links)
        stores = (
            replace(store, is_free=store.sizes.get("power") == Size(None) and not store.duration)
            for store in system.stores
        )

        def softened(part: Any, rule: str) -> Any:
            """A drought can forbid a least flow or a changing least level, so it may be missed."""
            least = self.parts.details.get(key_of(part, rule), np.zeros(1))
            if least.min() < 0 or not least.any():
                return part
            cost = SHORTFALL_SHARE * system.lost_load_cost
            return replace(part, soft_rules=(rule,), shortfall_cost=cost)

        return replace(
            system,
            links=tuple(softened(link, "min_share") for link in links),
            stores=tuple(softened(store, "min_charge") for store in stores),
            loops=tuple({names[b]: x for b, x in loop.items()} for loop in loops(self.active)),
            dumping_cost=system.lost_load_cost * self.may_dump,
            size_limits=self.size_limits + self.room_for_stocks,
        )

    @cached_property
    def store_emissions(self) -> dict[str, float]:
        """Tonnes per MWh, by the name of each store that has any."""
        stores = (row for row in self.parts.rows if row.first_level is not None)
        rates = {row.name: store_emissions(self.active, row.table)[row.place] for row in stores}
        return {name: float(rate) for name, rate in rates.items() if rate}

    def first_guess(self, system: System) -> System | None:
        """With its open sizes as PyPSA chose them. None if the network has not been solved."""
        sizes, stores = dict[str, float](), {store.name: store for store in system.stores}
        for row in self.parts.rows:
            if not 0 <= (size := float(row.cell(f"{SIZES[row.table]}_opt"))) < math.inf:
                continue
            if row.table == "storage_units":
                energy = size * (stores[row.name].duration or 0.0)
                sizes |= {f"{row.key}.power": size, f"{row.key}.energy": energy}
            else:
                sizes[f"{row.key}.{'energy' if row.table == 'stores' else 'capacity'}"] = size
        is_open = {key for key, size in system.sizes_by_key.items() if size.value is None}
        sizes = {key: size for key, size in sizes.items() if key in is_open}
        return system.with_sizes_by_key(sizes) if any(sizes.values()) else None

    def as_in_pypsa(self, system: System, rows: int) -> System:
        """For foresight of so many of the snapshots themselves, which are scaled up to all."""
        first_levels = {r.name: r.first_level for r in self.parts.rows if r.first_level is not None}
        scale, shedders = len(self.network.snapshots.stamps) / rows, self.parts.shedders
        stores = tuple(
            replace(
                store,
                first_level=first_levels.get(store.name),
                soft_rules=(),
                emissions=scale * self.store_emissions.get(store.name, 0.0),
            )
            for store in system.stores
        )
        if not self.is_priced and shedders:
            buses = (replace(bus, allow_lost_load=bus.name in shedders) for bus in system.buses)
            system = replace(system, buses=tuple(buses))
        elif not self.is_priced:
            system = replace(system, caps=(0.0, math.inf))
        return replace(
            system,
            stores=stores,
            links=tuple(replace(link, soft_rules=()) for link in system.links),
            dumping_cost=math.inf,
            block_hours=self.settings.get("block_hours", self._step) // self._step,
            size_limits=self.size_limits,
        )
