"""The units that can fail, and the distribution of what is out, by convolution.

Each unit is a two-state Markov chain of its own. Units are held as shares of their plant, so that
supply stays linear in the capacities while a search moves them.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.special import gammaln

from lpmdp.engines.continuous.merit_order import MeritOrder
from lpmdp.engines.continuous.problem import Account
from lpmdp.errors import InputError
from lpmdp.system import Floats, Generator, Ints, System

MOST_UNITS = 10_000
# A table with more distinct amounts than this holds the means of so many narrow classes.
MOST_AMOUNTS, ROUGH_AMOUNTS = 50_000, 1_000
NEGLIGIBLE = 1e-18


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


def whole_units(capacity: float, unit_size: float) -> tuple[int, float]:
    """How many fit, and what is left over."""
    count = math.floor(capacity / unit_size + 1e-9)
    rest = capacity - count * unit_size
    return count, rest if rest > 1e-9 * unit_size else 0.0


def _kinds(plant: Generator, units: int) -> list[tuple[int, float]]:
    """What whole units leave over is one smaller unit. An unbuilt plant would have one unit."""
    capacity = plant.capacity.value
    if not (capacity and plant.unit_size):
        return [(units, 1 / units)]
    count, rest = whole_units(capacity, plant.unit_size)
    if count > MOST_UNITS:
        raise InputError(
            f"generators.{plant.name} would have {count:,} units, and the limit is {MOST_UNITS:,}. "
            "Check that unit_size is in the scenario's unit, or derate the plant by availability."
        )
    kinds = [(count, plant.unit_size / capacity), (1, rest / capacity)]
    return [(count, share) for count, share in kinds if count and share] or [(1, 1.0)]


def binomial(count: int, rate: float) -> Floats:
    """The probability of each number of units out."""
    out = np.arange(count + 1)
    ways = gammaln(count + 1) - gammaln(out + 1) - gammaln(count - out + 1)
    return np.exp(ways + out * np.log(rate) + (count - out) * np.log1p(-rate))


@dataclass(frozen=True, eq=False)
class OutageTable:
    """Cases of outage: the `probability` of each, and the mean `counts` out, by (case, kind)."""

    probability: Floats
    counts: Floats

    @classmethod
    def of(cls, units: Units, most: int) -> Self:
        """By rising capacity out."""
        table = cls(np.ones(1), np.zeros((1, len(units.size))))
        for kind in range(len(units.size)):
            table = table.with_kind(units, kind, most)
        return table

    def with_kind(self, units: Units, kind: int, most: int) -> Self:
        """One step of the convolution. Cases with the same capacity out become one."""
        each = binomial(units.number[kind], units.rate[kind])
        numbers = np.flatnonzero(each > NEGLIGIBLE)
        joint = np.outer(each[numbers], self.probability)
        place, old = (joint > NEGLIGIBLE).nonzero()
        number, joint = numbers[place], joint[place, old]
        out = (self.counts @ units.size)[old] + number * units.size[kind]
        out /= out.max() or 1.0
        amounts, case = np.unique(np.rint(out * 2.0**36), return_inverse=True)
        if len(amounts) > most:
            classes = (out * most).astype(np.int64)
            case = (np.cumsum(np.bincount(classes) > 0) - 1)[classes]
        probability = np.bincount(case, joint)
        shape = len(probability), len(self.probability)
        counts = sparse.coo_array((joint, (case, old)), shape) @ self.counts
        counts[:, kind] = np.bincount(case, joint * number)
        return type(self)(probability / probability.sum(), counts / probability[:, None])


def tail_sums(values: Floats) -> Floats:
    """From each row to the last, and then 0. Summed from the end, they keep rare cases exact."""
    return np.concatenate([np.cumsum(values[::-1], axis=0)[::-1], np.zeros_like(values[:1])])


def in_service(system: System) -> Floats:
    """By plant: its factor when no unit is out, relative to its mean."""
    return np.array([1 / (1 - g.outages.rate) if g.outages else 1.0 for g in system.generators])


def full_supply(order: MeritOrder) -> tuple[Floats, Floats]:
    """The factors and the steps of supply of this merit order when no unit is out."""
    factors = order.factors * in_service(order.system)[order.order]
    supply = np.cumsum(factors * order.system.capacities[order.order], axis=1)
    return factors, np.pad(supply, ((0, 0), (1, 0)))


def exact_account(order: MeritOrder, share: Floats, units: Units, most: int) -> Account:
    """A year without storage, whose hours have these shares. Each plant joins the convolution."""
    system, (factors, supply) = order.system, full_supply(order)
    plants = len(system.generators)
    runs = (factors.max(axis=0) > 0)[np.argsort(order.order)]
    sizes = (
        units.share
        * (system.capacities * system.availabilities * in_service(system) * runs)[units.plant]
    )
    units, shares = units._replace(size=sizes), units.shares(plants)[:, order.order]
    above, rents, lost = np.zeros(plants + 1), np.zeros(plants), 0.0
    for step, table in enumerate(_growing(units, order.order, most)):
        out, margin = table.counts @ sizes, supply[:, step] - order.load
        first = np.searchsorted(out, margin + order.noise, side="right")
        short = share * tail_sums(table.probability)[first]
        above[step] = share @ tail_sums(table.probability * out)[first] - short @ margin
        often = table.probability * np.cumsum(np.bincount(first, share, len(out) + 1))[:-1]
        lost = float(short.sum())
        there = short @ factors if len(factors) > 1 else lost * factors[0]
        there -= factors[0] * (often @ table.counts @ shares)
        rents[:step] += (order.steps[step + 1] - order.steps[step]) * there[:step]
    year, back = system.hours_per_year, np.argsort(order.order)
    return Account(
        year * rents[back], [], -year * np.diff(above)[back], year * above[-1], year * lost
    )


def _growing(units: Units, plants: Iterable[int], most: int) -> Iterator[OutageTable]:
    table = OutageTable(np.ones(1), np.zeros((1, len(units.size))))
    yield table
    for plant in plants:
        for kind in np.flatnonzero(units.plant == plant):
            table = table.with_kind(units, int(kind), most)
        yield table
