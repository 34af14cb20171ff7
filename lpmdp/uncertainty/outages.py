"""The units that can fail, and draws of their outages.

Each unit is a two-state Markov chain of its own. Units are held as shares of their plant, so that
supply stays linear in the capacities while a search moves them.
"""

from typing import NamedTuple

import numpy as np
from numba import uint64

from lpmdp.errors import InputError
from lpmdp.solver.jit import kernel
from lpmdp.system import Floats, Generator, Ints, System

MOST_UNITS = 10_000


class Units(NamedTuple):
    """By *kind*: a `number` of like units, each of this `size` and `share` of its `plant`.

    `failure` and `repair` are probabilities within an hour.
    """

    plant: Ints
    number: Ints
    share: Floats
    size: Floats
    failure: Floats
    repair: Floats

    @property
    def rate(self) -> Floats:
        return self.failure / (self.failure + self.repair)

    def shares(self, plants: int) -> Floats:
        """By (kind, plant)."""
        return self.share[:, None] * (self.plant[:, None] == np.arange(plants))


def units_of(system: System) -> Units:
    rows = []
    for place, plant in enumerate(system.generators):
        if outages := plant.outages:
            repair, power = 1 / outages.repair_hours, (plant.capacity.value or 0.0)
            failure = min(repair * outages.rate / (1 - outages.rate), 1.0)
            rows += [
                (place, count, share, share * power * plant.availability, failure, repair)
                for count, share in _kinds(plant, outages.units)
            ]
    return Units(*map(np.array, zip(*rows, strict=True)))


def _kinds(plant: Generator, units: int) -> list[tuple[int, float]]:
    """What whole units leave over is one smaller unit. An unbuilt plant would have one unit."""
    capacity = plant.capacity.value
    if not (capacity and plant.unit_size):
        return [(units, 1 / units)]
    count, rest = plant.whole_units
    if count > MOST_UNITS:
        raise InputError(
            f"generators.{plant.name} would have {count:,} units, and the limit is {MOST_UNITS:,}. "
            "Check that unit_size is in the scenario's unit, or derate the plant by availability."
        )
    kinds = [(count, plant.unit_size / capacity), (1, rest / capacity)]
    return [(count, share) for count, share in kinds if count and share] or [(1, 1.0)]


def in_service(system: System) -> Floats:
    """By plant: its factor when no unit is out, relative to its mean."""
    return np.array([1 / (1 - g.outages.rate) if g.outages else 1.0 for g in system.generators])


def relative_factors(system: System, out: Floats) -> dict[str, Floats]:
    """Of the plants that fail, from the shares that are `out`, by (hour, plant)."""
    factors = np.maximum(1 - out, 0.0) * in_service(system)
    return {g.name: x for g, x in zip(system.generators, factors.T, strict=True) if g.outages}


class Draw(NamedTuple):
    """The share `out` by (plant, hour); and by hour the `key` of its state, and if it `changes`."""

    out: Floats
    key: Floats
    changes: np.ndarray


@kernel
def draw_outages(units: Units, keys: Floats, random: np.random.Generator, draw: Draw) -> None:
    """The first hour is drawn from the long run, and each spell's length is geometric."""
    (out, key, changes), hours = draw, len(draw.key)
    out.fill(0.0)
    key.fill(0.0)
    changes.fill(False)
    for kind in range(len(keys)):
        failure, repair = units.failure[kind], units.repair[kind]
        plant, share, own_key = units.plant[kind], units.share[kind], keys[kind]
        for _ in range(units.number[kind]):
            hour, is_out = 0, random.random() < failure / (failure + repair)
            while hour < hours:
                pace = -np.log1p(-min(repair if is_out else failure, 1 - 1e-16))
                end = min(hour + 1 + int(min(random.standard_exponential() / pace, hours)), hours)
                changes[hour] = True
                if is_out:
                    for now in range(uint64(hour), uint64(end)):
                        out[plant, now] += share
                        key[now] += own_key
                hour, is_out = end, not is_out
