"""A network as a scenario, so that every study takes it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import ValidationError

from lpmdp.errors import InputError
from lpmdp.network import weather
from lpmdp.network.attributes import PLANNED, SIZES
from lpmdp.network.branches import loops
from lpmdp.network.changes import changed
from lpmdp.network.loader import errors_named, in_service, title_of
from lpmdp.network.model import Network
from lpmdp.network.parts import Parts, outlets
from lpmdp.network.unplanned import CYCLIC, forces_surplus, refuse_unplanned
from lpmdp.network.years import networks_in, read_years
from lpmdp.scenario.changes import parts_of, with_changes
from lpmdp.scenario.mistakes import explain
from lpmdp.scenario.schema import EmissionsTable, Scenario
from lpmdp.series.options import listing
from lpmdp.system import Size, System

# The keys of a scenario that a network has no say in, and that `--set` takes for it too.
SETTINGS = (
    *("name", "description", "currency", "value_of_lost_load", "stage_hours", "block_hours"),
    *("net_load.tail_margin", "net_load.pool_days", "net_load.memory_hours", "net_load.time_zone"),
    *("reliability.max_unserved_energy", "reliability.max_lole_hours"),
)
# Per MWh, as in `schedule`.
VALUE_OF_LOST_LOAD = 10_000.0
Series = tuple[pd.Series, pd.DataFrame]  # the load of the first bus, and all others


@dataclass(frozen=True, eq=False)
class Expansion:
    """A network of so many weather `years`, with the user's `settings` of scenario keys."""

    network: Network
    years: int
    origin: str
    notes: list[str]
    warnings: list[str]
    settings: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def read(cls, source: object) -> Self | None:
        """None if the source is no network."""
        if not networks_in(source):
            return None
        notes: list[str] = []
        warnings: list[str] = []
        return cls(*read_years(source, notes, warnings), title_of(source), notes, warnings)

    def scenario(self, changes: Mapping[str, Any]) -> Scenario:
        with errors_named(self.origin):
            own = self._changed(changes)
            document = with_changes(own._document(), own.settings)
        try:
            scenario = Scenario.model_validate(document)
        except ValidationError as error:
            raise InputError(explain(error, Scenario, self.origin)) from None
        with errors_named(self.origin):
            own._check(scenario)
        emits = any(plant.emissions for plant in own.parts.tables["generators"].values())
        cap = min(own.active["global_constraints"]["constant"], default=math.inf)
        emissions = EmissionsTable.model_construct(cap=cap) if emits and cap < math.inf else None
        scenario = scenario.model_copy(update={**own.parts.tables, "emissions": emissions})
        scenario._origin, scenario._network = self.origin, own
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

    def _document(self) -> dict[str, Any]:
        """With one plant that stands in for the `parts`, so that the settings can be checked."""
        load = {"kind": "series", "file": pd.Series(self.parts.load), "bus": self.parts.bus}
        return {
            "name": self.network.name,
            "unit": "MW",
            "value_of_lost_load": max(VALUE_OF_LOST_LOAD, 2 * self._dearest[0]),
            "hours_per_year": float(self.network.snapshots.objective.sum()),
            "block_hours": self._step,
            "net_load": load,
            "generators": {"any": {"variable_cost": 0, "capacity": 0}},
        }

    def _check(self, scenario: Scenario) -> None:
        if scenario.value_of_lost_load < (dearest := self._dearest)[0]:
            raise InputError(
                f"{dearest[1]} costs {dearest[0]:g} per MWh, which is above the value of lost "
                "load. Raise that, or lower the plant's marginal_cost."
            )
        is_even = not np.ptp(
            [self.network.snapshots.stores, self.network.snapshots.objective], axis=1
        ).any()
        if scenario.block_hours != self._step and (
            scenario.block_hours % self.network.snapshots.stores[0] or not is_even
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
        return 1 if (hours % 1).any() else math.gcd(24, *hours.astype(int).tolist())

    @cached_property
    def active(self) -> Network:
        network = in_service(self.network)
        refuse_unplanned(network, {branch for loop in loops(network) for branch in loop})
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
    def no_weather(self) -> str:
        return weather.why_no_weather(self.network.snapshots, self.years)

    def by_snapshot(self) -> Series:
        stamps, parts = self.network.snapshots.dates.tz_localize("UTC"), self.parts
        return pd.Series(parts.load, stamps), pd.DataFrame(parts.series | parts.details, stamps)

    @cached_property
    def by_hour(self) -> Series:
        """Snapshots that are no weather only tell the studies how large the load is."""
        snapshots, (load, others) = self.network.snapshots, self.by_snapshot()
        if self.no_weather:
            return load, others
        return weather.by_hour(snapshots, load.to_frame())[0], weather.by_hour(snapshots, others)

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
        return replace(
            system,
            links=tuple(replace(link, outlets=more[f"links.{link.name}"]) for link in system.links),
            stores=tuple(
                replace(s, is_free=s.sizes.get("power") == Size(None) and not s.duration)
                for s in system.stores
            ),
            loops=tuple({names[b]: x for b, x in loop.items()} for loop in loops(self.active)),
            dumping_cost=system.lost_load_cost * self.may_dump,
        )

    @cached_property
    def _first_levels(self) -> dict[str, float]:
        """Those of the stores that are not cyclic."""
        rows = (r for r in self.parts.rows if r.table in CYCLIC and not r.cell(CYCLIC[r.table][0]))
        return {row.name: float(np.nan_to_num(row.cell(CYCLIC[row.table][1]))) for row in rows}

    def as_in_pypsa(self, system: System) -> System:
        """For foresight of the snapshots themselves."""
        stores = (replace(s, first_level=self._first_levels.get(s.name)) for s in system.stores)
        return replace(
            system,
            stores=tuple(stores),
            caps=system.caps if self.is_priced else (0.0, math.inf),
            dumping_cost=math.inf,
            block_hours=self.settings.get("block_hours", self._step) // self._step,
        )

    def tell_of_weather(self, scenario: Scenario, notes: list[str], warnings: list[str]) -> None:
        """What a study without foresight assumes."""
        if self.no_weather:
            raise InputError(self.no_weather)
        if self.network.snapshots.stores.sum() < 1.5 * 8760:
            warnings.append(weather.ONE_YEAR)
        if filled := [name for name, level in self._first_levels.items() if level]:
            warnings.append(
                f"Without foresight the years go on for ever, so the initial energy of "
                f"{listing(filled, 3)} is not counted. Give what comes each year as an inflow, or "
                "as a generator with e_sum_max."
            )
        if "value_of_lost_load" not in self.settings:
            notes.append(
                f"Load that the network cannot serve costs {scenario.value_of_lost_load:,g} per "
                "MWh. --value-of-lost-load changes that."
            )
