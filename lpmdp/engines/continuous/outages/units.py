"""The distribution of the capacity that is out, by convolution."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse
from scipy.special import gammaln

from lpmdp.engines.continuous.pricing import Sums
from lpmdp.simulation.merit_order import MeritOrder
from lpmdp.system import Floats
from lpmdp.uncertainty.outages import Units, in_service

# A table with more distinct amounts than this holds the means of so many narrow classes.
MOST_AMOUNTS, ROUGH_AMOUNTS = 50_000, 1_000
NEGLIGIBLE = 1e-18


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


def full_supply(order: MeritOrder) -> tuple[Floats, Floats]:
    """The factors and the steps of supply of this merit order when no unit is out."""
    factors = order.factors * in_service(order.system)[order.order]
    supply = np.cumsum(factors * order.system.capacities[order.order], axis=1)
    return factors, np.pad(supply, ((0, 0), (1, 0)))


def exact_sums(order: MeritOrder, share: Floats, units: Units, most: int) -> Sums:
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
    return Sums(year * rents[back], [], -year * np.diff(above)[back], year * above[-1], year * lost)


def _growing(units: Units, plants: Iterable[int], most: int) -> Iterator[OutageTable]:
    table = OutageTable(np.ones(1), np.zeros((1, len(units.size))))
    yield table
    for plant in plants:
        for kind in np.flatnonzero(units.plant == plant):
            table = table.with_kind(units, int(kind), most)
        yield table
