"""The LP of a stage as arrays, with the numbers of every real stage.

A row is `lower <= matrix @ dispatch + coupling @ given <= upper`, where the sizes and the first
levels are given. All is in units that suit HiGHS, and money is that of one stage.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from lpmdp.system import Floats, Ints


class Numbers(NamedTuple):
    """A vector that is `fixed` but for some `places`, whose values are by (stage, place)."""

    fixed: Floats
    places: Ints
    values: Floats

    def at(self, stage: int) -> Floats:
        if not len(self.places):
            return self.fixed
        numbers = self.fixed.copy()
        numbers[self.places] = self.values[stage]
        return numbers


class Entries(NamedTuple):
    """A sparse matrix, in the order of its rows."""

    row: Ints
    column: Ints
    numbers: Numbers


class Failing(NamedTuple):
    """The `entries` of the coupling that outages scale, and each one's `part` and `step`.

    If its part `is_lumped`, more of it fails with the rest. A new unit would fail by itself.
    """

    entries: Ints
    part: Ints
    step: Ints
    is_lumped: Floats


@dataclass(frozen=True, eq=False)
class Program:
    """The `rows` that HiGHS sees come first. Each of the rest has one entry, of 1, and so bounds
    a column. The first of those are the columns' own bounds, in their order.

    Attributes:
        quantities: What each yearly limit counts, by (limit, column).
        levels: The column of each store's level, by (store, step).
        lost: That of the load that is lost, by (bus, step).
        reluctance: A slight cost that picks the calmest of equally cheap dispatches.
        dearest: The highest cost of a unit of energy, which as a rule is that of lost load.
        opposed: By (way, pair): columns that may not both be used, in the order of their steps.
    """

    rows: int
    cost: Numbers
    matrix: Entries
    coupling: Entries
    lower: Numbers
    upper: Numbers
    quantities: Entries
    limits: int
    levels: Ints
    lost: Ints
    reluctance: Floats
    dearest: float
    failing: Failing | None = None
    opposed: Ints | None = None

    @property
    def columns(self) -> int:
        return len(self.cost.fixed)

    @property
    def last(self) -> Ints:
        """The column of each store's last level."""
        return self.levels[:, -1]

    @property
    def penalty(self) -> float:
        """The cost of breaking a row by one unit, where the rows contradict each other."""
        return 300 * self.dearest

    def only(self, stages: Ints) -> Self:
        """With these stages alone, so that a worker gets no more than it needs."""

        def own(values: Floats) -> dict[int, Floats]:
            return {stage: values[stage] for stage in stages.tolist()}

        def part(field: Any) -> Any:
            if isinstance(field, Entries):
                return field._replace(numbers=part(field.numbers))
            is_numbers = isinstance(field, Numbers)
            return field._replace(values=own(field.values)) if is_numbers else field

        return replace(self, **{name: part(field) for name, field in vars(self).items()})


@dataclass(frozen=True, eq=False)
class Design:
    """What can be built: sizes from `least` to `most`, with `rows @ sizes >= sides`.

    Attributes:
        cost: Of each size for one stage, beside a `constant`.
        floor: No stage's dispatch costs less.
        levels: By (least or most, store, size): times the sizes, the range of each store's level.
        allowance: What each limited quantity may be in a mean stage, plus `granted @ sizes`.
        reach: By (least or most, limit): no stage's quantity lies outside.
        typical: A guess of each size, which also sets the scale of the first steps.
    """

    cost: Floats
    constant: float
    floor: float
    least: Floats
    most: Floats
    rows: Floats
    sides: Floats
    levels: Floats
    allowance: Floats
    granted: Floats
    reach: Floats
    typical: Floats

    @property
    def stores(self) -> int:
        return self.levels.shape[1]

    @property
    def limits(self) -> int:
        return len(self.allowance)

    def allowed(self, sizes: Floats) -> Floats:
        return self.allowance + self.granted @ sizes

    def at_fullness(self, fullness: Floats | float, sizes: Floats) -> Floats:
        least, most = self.levels @ sizes
        return least + np.asarray(fullness) * (most - least)

    def fullness_of(self, levels: Floats, sizes: Floats) -> Floats:
        """From 0 for a store at its least level to 1 for one at its most."""
        least, most = self.levels @ sizes
        return np.clip((levels - least) / np.maximum(most - least, 1e-300), 0, 1)

    def fixed_cost(self, sizes: Floats) -> float:
        return float(self.constant + self.cost @ sizes)

    def held_at(self, sizes: Floats, which: Floats | bool = True) -> Self:
        """With these sizes no longer open."""
        least, most = (np.where(which, sizes, x) for x in (self.least, self.most))
        return replace(self, least=least, most=most)
