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
from lpmdp.engines.continuous.caps import DEAREST, within_caps
from lpmdp.engines.continuous.hourly import HourlyModel
from lpmdp.engines.continuous.optimum import NO_PRICES, Optimum
from lpmdp.engines.continuous.problem import Solution
from lpmdp.engines.continuous.sizing import SEARCH_TOLERANCE, Sizer
from lpmdp.errors import NoAnswerError
from lpmdp.system import NO_CAPS, Floats, System

# The number of units of each plant that is to be chosen in units.
Counts = tuple[int, ...]
# A neighbour is tried if the slopes seen so far leave it this share of the cost to gain.
GAIN = 2e-5
# With so few units one more is always tried, since a slope says little about it.
FEW_UNITS = 10
# A try under a standard searches for its price too, so there are fewer of those.
MOST_TRIES, MOST_TRIES_OF_A_STANDARD = 200, 30


def in_whole_units(model: HourlyModel, system: System) -> tuple[Optimum, Optimum]:
    """As `within_caps`, but a plant with a unit size is built in whole units."""
    uncapped, (model, sizes) = replace(system, caps=NO_CAPS), _continuous_sizes(model, system)
    with progress.task("Choosing the units") as advance:
        search = _Search(system, _QuickSizer(model, sizes, 0, rough=True), advance)
        cheapest, gap = search.descend(uncapped, search.rounded(sizes))
        free = search.solved(uncapped, cheapest[0], gap)
        if _meets(free, system):
            halved = _QuickSizer(free.model, free.sizes, free.solution.intervals // 2, rough=False)
            closer = _Search(system, halved, advance)
            fleets, gap = closer.descend(uncapped, cheapest[0])
            if fleets[0] != cheapest[0]:
                other = closer.solved(uncapped, fleets[0], gap)
                if other.total_cost < free.total_cost and _meets(other, system):
                    free = other
            free = replace(free, system=replace(free.system, caps=system.caps))
            return free, free
        fleets, gap = search.descend(system, search.by_price(cheapest[0]))
        # The rough model may only just meet the standard, so a larger fleet is kept in reserve.
        larger = [x for best in fleets[:1] for x in search.neighbours(best) if _covers(x, best)]
        for counts in fleets + larger[-1:]:
            try:
                return search.solved(system, counts, gap), free
            except NoAnswerError:
                continue
    raise NoAnswerError(
        "The reliability standard cannot be met with these units and limits, however the storage "
        "runs. Raise a size or a limit, leave one out, or relax [reliability]."
    )


def with_units_of(system: System, built: System) -> System:
    """With the plants that come in units fixed as they are `built`."""
    pairs = zip(system.generators, built.generators, strict=True)
    return replace(system, generators=tuple(b if b.unit_size else plant for plant, b in pairs))


def _continuous_sizes(model: HourlyModel, system: System) -> tuple[HourlyModel, Floats]:
    """Plants are first derated. Then each gets a fixed number of units, whose size is free."""
    sizer, plants = Sizer(model), list(system.generators)
    derated = tuple(replace(g, availability=g.mean_availability, outages=None) for g in plants)
    sizes = sizer.sketch(replace(system, generators=derated))
    if system.has_outages:
        for i, plant in enumerate(plants):
            if plant.unit_size and plant.capacity.value is None:
                units = int(min(sizes[i] / plant.unit_size + 2, 1000))
                outages = plant.outages and replace(plant.outages, units=units)
                plants[i] = replace(plant, outages=outages, unit_size=None)
        sizes = sizer.sketch(replace(system, generators=tuple(plants)), sizes)
    return sizer.model, sizes


def _meets(plan: Optimum, system: System) -> bool:
    return bool((plan.shortfalls <= system.caps).all())


def _covers(counts: Counts, other: Counts) -> bool:
    return bool(np.greater_equal(counts, other).all())


class _QuickSizer(Sizer):
    """Its systems may differ in their given sizes too.

    It gives up on a plan that misses the standard although it costs more than the `ceiling`. With
    no `intervals`, it takes as many as a search needs.
    """

    def __init__(self, model: HourlyModel, start: Floats, intervals: int, rough: bool) -> None:
        super().__init__(model, intervals or None)
        self.start, self.ceiling, self._rough = start, np.inf, rough

    def afresh(self, system: System) -> Solution:
        return self._estimate(system)

    def optimise(
        self, asked: System, prices: tuple[float, float] = NO_PRICES, rough: bool = False
    ) -> Optimum:
        plan = super().optimise(asked, prices, rough=True)
        is_dear = plan.total_cost >= self.ceiling and np.isinf(asked.emission_cap)
        if is_dear and not _meets(plan, asked):
            raise NoAnswerError("Another fleet meets the standard for less.")
        return plan

    def _estimate(self, system: System) -> Solution:
        return self.run(system, self._rough, SEARCH_TOLERANCE)


class _Search:
    def __init__(self, system: System, sizer: _QuickSizer, advance: progress.Advance) -> None:
        self._system, self._sizer, self._advance, plants = system, sizer, advance, system.generators
        self._open = [i for i, g in enumerate(plants) if g.unit_size and g.capacity.value is None]
        self._unit = np.array([plants[i].unit_size for i in self._open], dtype=float)
        limits = np.array([(plants[i].capacity.least, plants[i].capacity.most) for i in self._open])
        self._least = np.ceil(limits[:, 0] / self._unit - 1e-9)
        self._most = np.floor(limits[:, 1] / self._unit + 1e-9)
        # The best plan of each fleet without a standard, at each value of lost load.
        self._plans: dict[tuple[Counts, float], Optimum] = {}

    def rounded(self, sizes: Floats) -> Counts:
        """Each plant takes on what the cheaper ones leave over, so the errors do not add up."""
        counts, left = [], 0.0
        for i, (size, unit) in enumerate(zip(sizes[self._open], self._unit, strict=True)):
            if self._system.allow_lost_load:
                count = np.rint((size + left) / unit - 1e-6) * (size > 0)
            else:
                count = np.ceil(size / unit - 1e-6)
            counts.append(int(np.clip(count, self._least[i], self._most[i])))
            left += size - counts[-1] * unit
        return tuple(counts)

    def solved(self, system: System, counts: Counts, gap: float) -> Optimum:
        best = within_caps(Sizer(self._sizer.model), self._built(system, counts))[0]
        return replace(best, gap=best.gap + gap)

    def descend(self, system: System, counts: Counts) -> tuple[list[Counts], float]:
        """The fleets that were tried and will do, cheapest first, and what another might gain.

        Under a standard the largest neighbour is tried first: if it is short, so is any smaller.
        """
        is_capped = system.caps != NO_CAPS
        costs = {counts: self._cost(system, counts, np.inf)}
        for _ in range(MOST_TRIES_OF_A_STANDARD if is_capped else MOST_TRIES):
            short = [fleet for fleet, cost in costs.items() if np.isinf(cost)]
            bounds = {
                other: self._bound(system, other)
                for other in self.neighbours(counts)
                if other not in costs and not any(_covers(fleet, other) for fleet in short)
            }
            worth = [other for other in bounds if bounds[other] < costs[counts] * (1 - GAIN)]
            if not (worth or is_capped):
                worth = [other for other in bounds if _one_more_of_few(counts, other)]
            if not worth:
                break
            other = min(worth, key=lambda x: -float(self._unit @ x) if is_capped else bounds[x])
            costs[other] = self._cost(system, other, costs[counts])
            counts = min(costs, key=costs.__getitem__)
        gain = costs[counts] - min(bounds.values(), default=costs[counts])
        found = sorted((fleet for fleet in costs if costs[fleet] < np.inf), key=costs.__getitem__)
        return found, max(gain, 0.0) if np.isfinite(gain) else 0.0

    def by_price(self, counts: Counts) -> Counts:
        """The best fleet at about the least value of lost load at which that meets the standard."""
        system, value = self._system, self._system.lost_load_cost
        low, high, over, under = value, np.inf, counts, None
        while low < DEAREST * value and high > 1.02 * low:
            if under and np.abs(np.subtract(under, over)).sum() <= 2:
                break
            price = float(np.sqrt(low * high)) if under else 3 * low
            dearer = replace(system, caps=NO_CAPS).at_prices(0.0, price - value)
            counts = self.descend(dearer, counts)[0][0]
            if _meets(self._plans[counts, dearer.lost_load_cost], system):
                high, under = price, counts
            else:
                low, over = price, counts
        return under or counts

    def neighbours(self, counts: Counts) -> Iterator[Counts]:
        """One unit more or less, alone or for about as much of another plant."""
        one = np.eye(len(counts), dtype=int)
        moves = list(one)
        for i, j in itertools.permutations(range(len(counts)), 2):
            ratio = self._unit[i] / self._unit[j]
            if ratio >= 1:
                moves += [one[i] - k * one[j] for k in {int(ratio), int(np.ceil(ratio))}]
        moved = (tuple((counts + sign * move).tolist()) for move in moves for sign in (1, -1))
        for other in dict.fromkeys(moved):
            if (self._least <= other).all() and (other <= self._most).all():
                yield other

    def _built(self, system: System, counts: Counts) -> System:
        keys = (f"generators.{system.generators[i].name}.capacity" for i in self._open)
        capacities = (self._unit * counts).tolist()
        return system.with_sizes_by_key(dict(zip(keys, capacities, strict=True)))

    def _cost(self, system: System, counts: Counts, ceiling: float) -> float:
        """It is infinite if the fleet cannot meet the standard for less than the `ceiling`."""
        self._advance()
        start, self._sizer.ceiling = self._sizer.start, ceiling
        try:
            best, free = within_caps(self._sizer, self._built(system, counts))
        except NoAnswerError:
            if np.isinf(ceiling) and system.caps == NO_CAPS:
                raise  # Not even the first fleet has a plan, and the error says why.
            self._sizer.start = start
            return np.inf
        self._plans[counts, system.lost_load_cost] = free
        return best.total_cost

    def _bound(self, system: System, counts: Counts) -> float:
        """A lower bound, from the subgradients of the fleets tried at this value of lost load."""
        costs, planes = np.array([g.capacity.cost for g in system.generators]), [-np.inf]
        for (tried, value), plan in self._plans.items():
            if value == system.lost_load_cost:
                slopes = (costs - plan.mean("plant_rents"))[self._open]
                planes.append(plan.total_cost + slopes @ (self._unit * np.subtract(counts, tried)))
        return float(max(planes))


def _one_more_of_few(counts: Counts, other: Counts) -> bool:
    return _covers(other, counts) and int(np.subtract(other, counts) @ counts) < FEW_UNITS
