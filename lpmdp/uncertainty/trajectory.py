"""One course of the weather: all that changes from hour to hour."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Self

import numpy as np
import pandas as pd

from lpmdp.system import Floats, Generator, Ints, Link, Store, System

Part = Generator | Store | Link
_TABLES = {Generator: "generators", Store: "storage", Link: "links"}


def key_of(part: Part, attribute: str) -> str:
    return f"{_TABLES[type(part)]}.{part.name}.{attribute}"


def steady(part: Part, attribute: str) -> float:
    """What holds without a series. A size can then be used from none of it to all of it."""
    return getattr(part, attribute, float(attribute != "min_share"))


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Each array has one entry for each row. A row lasts `duration` hours, usually one.

    Attributes:
        load: The net load of the first bus.
        hour: The hour of the day.
        stamps: In UTC. A draw has none.
        availability: Production factors, by the name of the plant.
        inflow: By the name of the store.
        others: By the scenario's dotted key: "buses.X.load", "generators.X.variable_cost" and
            "market.price". Each comes on top of the system's own constant. The rules of a store
            and a PyPSA network bring *details*: see `of`, and the properties from `weights` on.
        states: The state of a chain that each row is in, once a `Weather` has observed it.
        stage: The number of its day or week, where stages are that long.
    """

    load: Floats
    hour: Ints
    stamps: pd.DatetimeIndex | None = None
    availability: Mapping[str, Floats] = field(default_factory=dict)
    inflow: Mapping[str, Floats] = field(default_factory=dict)
    others: Mapping[str, Floats] = field(default_factory=dict)
    states: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    stage: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    duration: float = 1.0

    def __len__(self) -> int:
        return len(self.load)

    @property
    def is_whole(self) -> np.ndarray:
        """By row: whether no number is missing."""
        tables = (self.availability, self.inflow, self.others)
        return ~np.isnan(sum((x for table in tables for x in table.values()), self.load))

    def mapped(self, function: Callable[[Floats], Floats]) -> Self:
        """With this function applied to the load and to every other series of numbers."""
        tables = {"availability": self.availability, "inflow": self.inflow, "others": self.others}
        changed: dict = {
            name: {key: function(series) for key, series in table.items()}
            for name, table in tables.items()
        }
        return replace(self, load=function(self.load), **changed)

    def part(self, rows: np.ndarray | slice) -> Self:
        return replace(
            self.mapped(lambda series: series[rows]),
            hour=self.hour[rows],
            stamps=None if self.stamps is None else self.stamps[rows],
            states=self.states[rows] if len(self.states) else self.states,
            stage=self.stage[rows] if len(self.stage) else self.stage,
        )

    def in_blocks(self, rows: int) -> Self:
        """With so many rows averaged into one. Those that do not fill a last block are left out."""
        if rows == 1:
            return self
        end = len(self) - len(self) % rows
        means = self.mapped(lambda series: series[:end].reshape(-1, rows).mean(axis=1))
        first = self.part(np.s_[:end:rows])
        labels = {key: getattr(first, key) for key in ("hour", "stamps", "states", "stage")}
        return replace(means, duration=self.duration * rows, **labels)

    def with_load(self, extra: Floats | float) -> Self:
        return replace(self, load=self.load + extra)

    def factors(self, plants: tuple[str, ...]) -> Floats:
        """The hourly availability of these plants, by (row, plant)."""
        return np.reshape([self.availability[name] for name in plants], (-1, len(self))).T

    def factor(self, plant: Generator) -> Floats | float:
        """The share of its capacity that the plant can give."""
        hourly = self.availability.get(plant.name, self.of(plant, "max_share"))
        return plant.mean_availability * hourly * self.of(plant, "in_service")

    def of(self, part: Part, attribute: str) -> Floats | float:
        """A part's own number, unless a series takes its place.

        A flow lies from `min_share` to `max_share` of its size, and a store's powers
        count by `charge_share` and `discharge_share`. A plant's output counts by `emission_share`
        for its emissions. A flow changes by at most `ramp_up` or `ramp_down` of its size an hour.
        A draw of outages multiplies the share of a part's power by `in_service`.
        """
        return self.others.get(key_of(part, attribute), steady(part, attribute))

    def deliveries(self, link: Link) -> list[tuple[int, Floats | float]]:
        """Each bus that a link delivers to, and how much for each unit that enters it."""
        return [(bus, self.of(link, key)) for key, bus in link.efficiencies]

    @property
    def weights(self) -> Floats:
        """The share of all time that each row stands for."""
        return self.others.get("snapshots.objective", np.ones(len(self))) / len(self)

    @property
    def durations(self) -> Floats:
        """The hours of each row, whose mean is `duration`."""
        return self.others.get("snapshots.stores", np.ones(len(self))) * self.duration

    @property
    def energy_weights(self) -> Floats:
        """How many times a row's energy counts, for each time that its costs do."""
        return self.others.get("weighting.energy", np.ones(len(self)))

    @property
    def scenarios(self) -> list[range]:
        """The rows of each scenario. Scenarios share the sizes, but each runs on its own."""
        firsts = np.flatnonzero(self.others.get("snapshots.opens", [1])).tolist()
        return [range(*ends) for ends in pairwise([*firsts, len(self)])]

    def stage_openings(self, stage_hours: int) -> Ints:
        """By row: the first row of its stage. Until a weather has numbered the stages, they count
        from the first row."""
        rows = np.arange(len(self))
        stage = self.stage if len(self.stage) else rows * self.duration // stage_hours
        return np.maximum.accumulate(rows * (np.diff(stage, prepend=stage[0]) != 0))

    def variable_cost(self, plant: Generator) -> Floats | float:
        return plant.variable_cost + self.others.get(f"generators.{plant.name}.variable_cost", 0.0)

    def loads(self, system: System) -> Floats:
        """By (row, bus)."""
        hourly = [self.others.get(f"buses.{bus.name}.load", 0.0) for bus in system.buses[1:]]
        loads = np.column_stack(np.broadcast_arrays(self.load, *hourly))
        return loads + [bus.load for bus in system.buses]

    def inflows(self, system: System) -> Floats:
        """By (row, store)."""
        inflows = np.zeros((len(self), len(system.stores)))
        for i, store in enumerate(system.stores):
            inflows[:, i] = self.inflow.get(store.name, 0.0)
        return inflows

    def market_price(self, system: System) -> Floats:
        assert system.market is not None
        return system.market.price + self.others.get("market.price", np.zeros(len(self)))
