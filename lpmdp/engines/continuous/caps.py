"""Meet the caps on emissions and on lost load, each by a price.

A cap on emissions is met by the price per tonne at which the best plan just keeps it. A standard of
reliability is met by the value of lost load at which the best plan does. An hour's cost stays
convex, so a cap on hours is met by building and by caution, never by heaping shortages together.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from lpmdp import progress
from lpmdp.engines.continuous.problem import Solution
from lpmdp.engines.continuous.sizing import Optimum, Sizer
from lpmdp.errors import NoAnswerError
from lpmdp.system import Floats, System

# A price is settled to this share of itself, or until the cap is used to within this share.
PRICE_TOLERANCE, USE_TOLERANCE = 2e-3, 1e-5
MOST_STEPS = 30
# A cap that is exceeded this many times over says nothing of where it is met.
STEEP = 100
# Lost load is priced at no more than this many times its value.
DEAREST = 1e3


@dataclass(frozen=True, eq=False)
class Priced:
    """The best plan at `prices`: of a tonne, and of lost load beyond its value.

    Where plants tie at the price of emissions, the cap takes some hours in each of two orders:
    `other` is the second, with its share of the hours.
    """

    system: System
    optimum: Optimum
    prices: Floats
    other: tuple[float, Solution] | None = None

    @property
    def parts(self) -> list[tuple[float, Solution]]:
        if self.other is None:
            return [(1.0, self.optimum.solution)]
        return [(1 - self.other[0], self.optimum.solution), self.other]

    def mean(self, figure: str) -> Floats:
        """Of a field of `Sums`."""
        return np.sum([share * getattr(s.sums, figure) for share, s in self.parts], axis=0)

    @property
    def emissions(self) -> float:
        return float(self.mean("generation") @ [g.emissions for g in self.system.generators])

    @property
    def total_cost(self) -> float:
        """Without the `prices`, which nobody pays."""
        priced = sum(share * solution.total_cost for share, solution in self.parts)
        return float(priced - self.prices @ [self.emissions, self.mean("unserved_energy")])

    def mixed(self, share: float, other: Self) -> Self:
        return replace(self, other=(share, other.optimum.solution))


Excess = Callable[[Priced], float]


def within_caps(sizer: Sizer, system: System) -> tuple[Priced, Priced]:
    """The best plan, and the best one without the standard of reliability."""
    plans = _Plans(sizer, system)
    free = plans.within_emissions(0.0)
    caps = np.array(system.caps)
    # A cap of 0 is met when next to nothing is left of the shortfall.
    scale = np.maximum(caps, 1e-6 * _shortfalls(free) + 1e-300)
    capped = np.isfinite(caps)

    def excess(plan: Priced) -> float:
        return float((_shortfalls(plan)[capped] / scale[capped]).max(initial=0.0)) - 1

    if excess(free) <= 0:
        return free, free
    value = system.lost_load_cost
    with progress.task("Meeting the standard"):
        # Hours lost fall about as fast as their price rises.
        guess = value * min(max(excess(free), 0.2), 10.0)
        over, under = _bracket(
            plans.within_emissions, excess, (0.0, free), guess, DEAREST * value, value
        )
        if excess(under) > 0:  # the last sliver of a shortage costs too little to be priced away
            over, under = under, plans.with_more_plant(under)
            if excess(under) > 0 or under.emissions > system.emission_cap * (1 + 1e-4):
                raise NoAnswerError(
                    "The reliability standard cannot be met with these sizes, limits and caps, "
                    "however the storage runs. Raise one, leave a size out, or relax [reliability]."
                )
        elif np.isfinite(system.emission_cap):
            return under, free
        return plans.blended(over, under, excess)[1], free


def _shortfalls(plan: Priced) -> Floats:
    return np.array([plan.mean("unserved_energy"), plan.mean("lole_hours")])


class _Plans:
    def __init__(self, sizer: Sizer, system: System) -> None:
        self._sizer, self._system, self._tonne = sizer, system, 0.0

    def best(self, tonne: float, lost_load: float) -> Priced:
        prices = np.array([tonne, lost_load])
        optimum = self._sizer.optimise(self._system.at_prices(*prices))
        return Priced(self._system.with_sizes(optimum.sizes), optimum, prices)

    def within_emissions(self, lost_load: float) -> Priced:
        system, low = self._system, 0.9 * self._tonne
        if (free := self.best(low, lost_load)).emissions <= system.emission_cap and low:
            low, free = 0.0, self.best(0.0, lost_load)
        if free.emissions <= system.emission_cap:
            return free
        scale = max(system.emission_cap, 1e-9 * free.emissions)

        def excess(plan: Priced) -> float:
            return plan.emissions / scale - 1

        # At the highest price, shedding load is cheaper than any plant that emits.
        least = min(plant.emissions for plant in system.generators if plant.emissions)
        highest = 1.01 * (system.lost_load_cost + lost_load) / least
        guess = min(1.1 * self._tonne or 0.3 * free.total_cost / free.emissions, highest)
        with progress.task("Meeting the cap on emissions"):
            ends = _bracket(
                lambda price: self.best(price, lost_load), excess, (low, free), guess, highest
            )
            over, under = self.blended(*ends, excess)
        self._tonne = float(under.prices[0])
        if excess(under) >= -USE_TOLERANCE or not system.emission_cap:
            return under
        return under.mixed(excess(under) / (excess(under) - excess(over)), over)

    def blended(self, over: Priced, under: Priced, excess: Excess) -> tuple[Priced, Priced]:
        """Both plans are best at nearly one price, and so is each between them: the closest two."""

        def between(share: float) -> Priced:
            sizes = over.optimum.sizes + share * (under.optimum.sizes - over.optimum.sizes)
            prices = over.prices + share * (under.prices - over.prices)
            return self._resized(under, sizes, prices)

        return _narrow(between, excess, (0.0, over), (1.0, under), lambda _: 1e-5, USE_TOLERANCE)

    def with_more_plant(self, plan: Priced) -> Priced:
        """With each open firm plant, dearest to run first, raised until the peak is covered."""
        firm, short = self._sizer.model.firm_need(self._system)
        sizes = plan.optimum.sizes
        for plant in np.flatnonzero(firm * np.isnan(self._system.capacities))[::-1]:
            added = min(short / firm[plant], self._system.sizes[plant].most - sizes[plant])
            sizes[plant], short = sizes[plant] + added, short - added * firm[plant]
        return self._resized(plan, sizes, plan.prices)

    def _resized(self, plan: Priced, sizes: Floats, prices: Floats) -> Priced:
        solution = self._sizer.run(self._system.at_prices(*prices).with_sizes(sizes))
        marginal = solution if solution.intervals > 1 else plan.optimum.marginal
        optimum = replace(
            plan.optimum, model=self._sizer.model, solution=solution, marginal=marginal
        )
        return Priced(self._system.with_sizes(sizes), optimum, prices)


def _bracket(
    plan_at: Callable[[float], Priced],
    excess: Excess,
    low: tuple[float, Priced],
    guess: float,
    highest: float,
    offset: float = 0.0,
) -> tuple[Priced, Priced]:
    """Plans just over and just within a cap, at prices that are close once `offset` is added.

    `low` is a price that is too low, with its plan. If `highest` is too, both plans are over.
    """
    high = guess, plan_at(guess)
    while excess(high[1]) > 0:
        if high[0] >= highest:
            return low[1], high[1]
        price = min(4 * high[0] + offset, highest)
        low, high = high, (price, plan_at(price))
    return _narrow(
        plan_at, excess, low, high, lambda price: PRICE_TOLERANCE * (price + offset), 1e-3
    )


def _narrow(
    plan_at: Callable[[float], Priced],
    excess: Excess,
    over: tuple[float, Priced],
    under: tuple[float, Priced],
    close: Callable[[float], float],
    enough: float,
) -> tuple[Priced, Priced]:
    """False position, in the Illinois form. The excess may jump, so no step is very short."""
    ends, weights, last = [over, under], [excess(over[1]), excess(under[1])], -1
    for _ in range(MOST_STEPS):
        (low, _), (high, plan) = ends
        if high - low <= close(high) or excess(plan) >= -enough:
            break
        share = weights[0] / (weights[0] - weights[1]) if weights[0] < STEEP else 0.5
        place = low + (high - low) * min(max(share, 0.02), 0.98)
        plan = plan_at(place)
        side = int(excess(plan) <= 0)
        ends[side], weights[side] = (place, plan), excess(plan)
        weights[1 - side] /= 2 if side == last else 1
        last = side
    return ends[0][1], ends[1][1]
