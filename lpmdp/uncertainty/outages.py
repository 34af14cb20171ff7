"""The units that can fail, and draws of their outages.

Each unit is a two-state Markov chain of its own. Units are held as shares of their part, so that
supply stays linear in the capacities while a search moves them.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numba import uint64

from lpmdp.errors import InputError
from lpmdp.solver.jit import kernel
from lpmdp.system import Floats, Generator, Ints, System
from lpmdp.uncertainty.trajectory import Part, Trajectory, key_of

MOST_UNITS = 10_000


class Units(NamedTuple):
    """By *kind*: a `number` of like units, each of this `size` and `share` of its `plant`.

    The `plant` is a place among the system's `parts`, so it may be a store or a link too.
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
    for place, part in enumerate(system.parts):
        if outages := part.outages:
            repair, power = 1 / outages.repair_hours, (part.rating.value or 0.0)
            power *= getattr(part, "availability", 1.0)
            failure = min(repair * outages.rate / (1 - outages.rate), 1.0)
            rows += [
                (place, count, share, share * power, failure, repair)
                for count, share in _kinds(part, outages.units)
            ]
    return Units(*map(np.array, zip(*rows, strict=True)))


def _kinds(part: Part, units: int) -> list[tuple[int, float]]:
    """What whole units leave over is one smaller unit. An unbuilt part would have one unit."""
    capacity = part.rating.value
    if not (capacity and part.unit_size):
        return [(units, 1 / units)]
    count, rest = part.whole_units
    if count > MOST_UNITS:
        raise InputError(
            f"{key_of(part, 'unit_size')} makes {count:,} units, and the limit is {MOST_UNITS:,}. "
            "Check that it is in the scenario's unit, or derate a plant by its availability."
        )
    kinds = [(count, part.unit_size / capacity), (1, rest / capacity)]
    return [(count, share) for count, share in kinds if count and share] or [(1, 1.0)]


def in_service(system: System) -> Floats:
    """By plant: its factor when no unit is out, relative to its mean."""
    return np.array([1 / g.mean_in_service for g in system.generators])


def relative_factors(system: System, out: Floats) -> dict[str, Floats]:
    """Of the plants that fail, from the shares that are `out`, by (hour, plant)."""
    factors = np.maximum(1 - out, 0.0) * in_service(system)
    return {g.name: x for g, x in zip(system.generators, factors.T, strict=True) if g.outages}


def failing(system: System) -> list[Part]:
    return [part for part in system.parts if part.outages]


def with_outages(path: Trajectory, system: System, factors: Floats) -> Trajectory:
    """`factors` by (failing part, row) are what is in service, relative to the mean.

    Those of a plant that has no hourly availability take that place, where every engine looks.
    """
    availability, others = dict(path.availability), dict(path.others)
    for part, own in zip(failing(system), factors, strict=True):
        if _is_steady_plant(part):
            availability[part.name] = own
        else:
            others[key_of(part, "in_service")] = own
    return replace(path, availability=availability, others=others)


def without_outages(path: Trajectory, system: System) -> tuple[Trajectory, Floats]:
    """The reverse of `with_outages`. A part that has no factors is taken to be derated."""
    availability, others, mean = dict(path.availability), dict(path.others), np.ones(len(path))
    factors = [
        availability.pop(part.name, mean)
        if _is_steady_plant(part)
        else others.pop(key_of(part, "in_service"), mean)
        for part in failing(system)
    ]
    plain = replace(path, availability=availability, others=others)
    return plain, np.reshape(factors, (-1, len(path)))


def _is_steady_plant(part: Part) -> bool:
    return isinstance(part, Generator) and not part.is_variable


class Draw(NamedTuple):
    """The share `out` by (part, hour); and by hour the `key` of its state, and if it `changes`."""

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
