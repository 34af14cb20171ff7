"""Choose plants in whole units.

A search with continuous sizes gives the start. From there one unit is added, removed or swapped for
as long as that pays, with the other sizes chosen anew each time. That is done first on the rough
model, and then, unless a standard binds, on the full one.
"""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lpmdp import progress
from lpmdp.engines.continuous.caps import DEAREST, Priced, within_caps
from lpmdp.engines.continuous.problem import Model, Solution
from lpmdp.engines.continuous.sizing import SEARCH_TOLERANCE, Optimum, Sizer
from lpmdp.errors import NoAnswerError
from lpmdp.system import NO_CAPS, Floats, System

Counts = tuple[int, ...]
# A neighbour is tried if the slopes seen so far leave it this share of the cost to gain.
GAIN = 2e-5
# With so few units one more is always tried, since a slope says little about it.
FEW_UNITS = 10
MOST_TRIES, MOST_TRIES_OF_A_STANDARD = 200, 30


def best_within_caps(model: Model, system: System) -> tuple[Priced, Priced]:
    """As `within_caps`, but a plant with a unit size is built in whole units."""
    if not any(g.unit_size and g.capacity.value is None for g in system.generators):
        return within_caps(Sizer(model), system)
    search, uncapped = _Search(model, system), replace(system, caps=NO_CAPS)
    with progress.task("Choosing the units") as search.advance:
        cheapest, gap = search.descend(uncapped, search.start())
        free = search.solved(uncapped, cheapest, gap)[0]
        if _meets(free, system.caps):
            closer = _Search(model, system)
            closer.advance = search.advance
            counts, gap = closer.descend(uncapped, closer.start_from(free.optimum))
            if counts != cheapest:
                other = closer.solved(uncapped, counts, gap)[0]
                if other.total_cost < free.total_cost and _meets(other, system.caps):
                    free = other
            free = replace(free, system=replace(free.system, caps=system.caps))
            return free, free
        fleets, gap = search.meeting_the_standard(cheapest)
        for counts in fleets:
            try:
                return search.solved(system, counts, gap)[0], free
            except NoAnswerError:  # the rough model only just met it
                continue
    raise NoAnswerError(
        "The reliability standard cannot be met with these units and limits, however the storage "
        "runs. Raise a size or a limit, leave one out, or relax [reliability]."
    )


def with_units_of(system: System, built: System) -> System:
    """With the plants that come in units fixed as they are `built`."""
    generators = tuple(
        fixed if plant.unit_size else plant
        for plant, fixed in zip(
            system.generators, system.with_fleet(built.capacities).generators, strict=True
        )
    )
    return replace(system, generators=generators)


def _meets(plan: Priced, caps: tuple[float, float]) -> bool:
    return bool(plan.mean("unserved_energy") <= caps[0] and plan.mean("lole_hours") <= caps[1])


class _QuickSizer(Sizer):
    """Its systems may differ in their given sizes too.

    It gives up on a plan that misses the standard although it costs more than the `ceiling`, with
    lost load at this `value`.
    """

    def __init__(
        self, model: Model, start: Floats, value: float, intervals: int | None, rough: bool
    ) -> None:
        super().__init__(model, intervals)
        self._rough = rough
        self.start, self.ceiling, self._value = start, np.inf, value

    def afresh(self, system: System, tolerance: float = 0.0) -> Solution:
        return self.run(system)

    def optimise(self, system: System, rough: bool = False) -> Optimum:
        given = np.array([size.value for size in system.sizes], dtype=float)
        sizes = np.where(np.isnan(given), self.start, given)
        if np.isnan(given).any():
            sizes = self.start = self.sketch(system, sizes)
        self._check_peak(system.with_sizes(sizes))
        self._refit(system.with_sizes(sizes))
        solution = self.run(system.with_sizes(sizes))
        optimum = Optimum(self.model, solution, solution, 0.0, 0.0)
        plan = Priced(system, optimum, np.array([0.0, system.lost_load_cost - self._value]))
        dear = plan.total_cost >= self.ceiling and np.isinf(system.emission_cap)
        if dear and not _meets(plan, system.caps):
            raise NoAnswerError("Another fleet meets the standard for less.")
        return optimum

    def run(self, system: System, rough: bool = False, tolerance: float = 0.0) -> Solution:
        return super().run(system, rough or self._rough, SEARCH_TOLERANCE)


class _Search:
    advance: progress.Advance

    def __init__(self, model: Model, system: System) -> None:
        self._model, self._system = model, system
        plants = system.generators
        self._open = [i for i, g in enumerate(plants) if g.unit_size and g.capacity.value is None]
        self._unit = np.array([plants[i].unit_size for i in self._open], dtype=float)
        limits = np.array([(plants[i].capacity.least, plants[i].capacity.most) for i in self._open])
        self._least = np.ceil(limits[:, 0] / self._unit - 1e-9)
        self._most = np.floor(limits[:, 1] / self._unit + 1e-9)
        self._plans: dict[tuple[Counts, float], Priced] = {}

    def start(self) -> Counts:
        """In the stand-in a plant has a fixed number of units, whose size is free."""
        system, first = self._system, Sizer(self._model)
        derated = tuple(
            replace(plant, availability=plant.mean_availability, outages=None)
            for plant in system.generators
        )
        sizes = first.sketch(replace(system, generators=derated))
        if system.has_outages:
            plants = list(system.generators)
            for i, unit in zip(self._open, self._unit, strict=True):
                if outages := plants[i].outages:
                    outages = replace(outages, units=int(min(sizes[i] / unit + 2, 1000)))
                plants[i] = replace(plants[i], outages=outages, unit_size=None)
            sizes = first.sketch(replace(system, generators=tuple(plants)), sizes)
        self._sizer = _QuickSizer(first.model, sizes, system.lost_load_cost, None, True)
        # The sums in merit order are rounded, so that the errors do not add up.
        counts, left, rounded = [], 0.0, np.rint if system.allow_lost_load else np.ceil
        for size, unit, *limits in zip(
            sizes[self._open], self._unit, self._least, self._most, strict=True
        ):
            counts.append(
                int(
                    np.clip(
                        rounded((size + left * system.allow_lost_load) / unit - 1e-6) * (size > 0),
                        *limits,
                    )
                )
            )
            left += size - counts[-1] * unit
        return tuple(counts)

    def start_from(self, optimum: Optimum) -> Counts:
        """On the full model, with half its nodes."""
        nodes, value = optimum.solution.intervals // 2 or None, self._system.lost_load_cost
        self._sizer = _QuickSizer(optimum.model, optimum.sizes, value, nodes, False)
        return tuple(np.rint(optimum.sizes[self._open] / self._unit).astype(int).tolist())

    def solved(self, system: System, counts: Counts, gap: float) -> tuple[Priced, Priced]:
        best, free = within_caps(Sizer(self._sizer.model), self._built(system, counts))
        return replace(best, optimum=replace(best.optimum, gap=best.optimum.gap + gap)), free

    def descend(self, system: System, counts: Counts) -> tuple[Counts, float]:
        """A local optimum without a standard, and what a neighbour might still gain."""
        costs, gain = {counts: self._cost(system, counts)}, 0.0
        for _ in range(MOST_TRIES):
            untried = [other for other in self._neighbours(counts) if other not in costs]
            gains = {other: costs[counts] - self._bound(system, other) for other in untried}
            gain = max([0.0, *gains.values()])
            worth = [other for other in untried if gains[other] > GAIN * costs[counts]]
            worth = worth or [other for other in untried if _one_more_of_few(counts, other)]
            if not worth:
                break
            other = max(worth, key=gains.__getitem__)
            try:
                costs[other] = self._cost(system, other)
            except NoAnswerError:  # too few for the peak, where no load may be lost
                costs[other] = np.inf
            counts = min(costs, key=costs.__getitem__)
        return counts, gain if np.isfinite(gain) else 0.0

    def meeting_the_standard(self, counts: Counts) -> tuple[list[Counts], float]:
        """The fleets to try, cheapest first, and what one that was left untried might gain."""
        counts, uncapped = self._by_price(counts), replace(self._system, caps=NO_CAPS)
        costs = {counts: self._capped_cost(counts, np.inf)}
        for _ in range(MOST_TRIES_OF_A_STANDARD):
            short = [other for other, cost in costs.items() if np.isinf(cost)]
            bounds = {
                other: self._bound(uncapped, other)
                for other in self._neighbours(counts)
                if other not in costs
                and not any(all(np.less_equal(other, known)) for known in short)
            }
            worth = [other for other in bounds if bounds[other] < costs[counts] * (1 - GAIN)]
            if not worth:
                break
            other = max(worth, key=lambda fleet: float(self._unit @ fleet))
            costs[other] = self._capped_cost(other, costs[counts])
            counts = min(costs, key=costs.__getitem__)
        found = sorted((other for other in costs if costs[other] < np.inf), key=costs.__getitem__)
        larger = [
            other for other in self._neighbours(counts) if min(np.subtract(other, counts)) >= 0
        ]
        gap = max((costs[counts] - bounds[other] for other in worth), default=0.0)
        return (found + larger[-1:], max(gap, 0.0)) if found else ([], 0.0)

    def _by_price(self, counts: Counts) -> Counts:
        """The best fleet at about the least value of lost load at which that meets the standard."""
        system, value = self._system, self._system.lost_load_cost
        low, high, over, under = value, np.inf, counts, None
        while low < DEAREST * value and high > 1.02 * low:
            if under and np.abs(np.subtract(under, over)).sum() <= 2:
                break
            price = float(np.sqrt(low * high)) if under else 3 * low
            dearer = replace(system, caps=NO_CAPS).at_prices(0.0, price - value)
            counts = self.descend(dearer, counts)[0]
            if _meets(self._plans[counts, dearer.lost_load_cost], system.caps):
                high, under = price, counts
            else:
                low, over = price, counts
        return under or counts

    def _built(self, system: System, counts: Counts) -> System:
        plants = list(system.generators)
        for i, capacity in zip(self._open, (self._unit * counts).tolist(), strict=True):
            plants[i] = replace(plants[i], capacity=replace(plants[i].capacity, value=capacity))
        return replace(system, generators=tuple(plants))

    def _cost(self, system: System, counts: Counts) -> float:
        if (key := (counts, system.lost_load_cost)) not in self._plans:
            self.advance()
            self._plans[key] = within_caps(self._sizer, self._built(system, counts))[0]
        return self._plans[key].total_cost

    def _capped_cost(self, counts: Counts, ceiling: float) -> float:
        """Infinite if it cannot meet the standard for less than the `ceiling`."""
        self.advance()
        start, self._sizer.ceiling = self._sizer.start, ceiling
        try:
            best, free = within_caps(self._sizer, self._built(self._system, counts))
        except NoAnswerError:
            self._sizer.start = start
            return np.inf
        finally:
            self._sizer.ceiling = np.inf
        self._plans[counts, self._system.lost_load_cost] = free
        return best.total_cost

    def _bound(self, system: System, counts: Counts) -> float:
        """From the planes of the fleets that were tried at this value of lost load."""
        planes = [-np.inf]
        for (tried, value), plan in self._plans.items():
            if value == system.lost_load_cost:
                costs = np.array([plant.capacity.cost for plant in system.generators])
                slopes = (costs - plan.mean("plant_rents"))[self._open]
                planes.append(plan.total_cost + slopes @ (self._unit * np.subtract(counts, tried)))
        return float(max(planes))

    def _neighbours(self, counts: Counts) -> Iterator[Counts]:
        """One unit more or less, alone or for about as much of another plant."""
        one = np.eye(len(counts), dtype=int)
        moves = list(one)
        for i, j in itertools.permutations(range(len(counts)), 2):
            ratio = self._unit[i] / self._unit[j]
            if ratio >= 1:
                moves += [one[i] - k * one[j] for k in {int(ratio), int(np.ceil(ratio))}]
        for other in dict.fromkeys(
            tuple((counts + s * m).tolist()) for m in moves for s in (1, -1)
        ):
            if (self._least <= other).all() and (other <= self._most).all():
                yield other


def _one_more_of_few(counts: Counts, other: Counts) -> bool:
    added = np.subtract(other, counts)
    return bool(added.min() >= 0 and added @ counts < FEW_UNITS)
