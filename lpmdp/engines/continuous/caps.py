"""Meet the caps on emissions and on lost load, each by a price.

A cap on emissions is met by the price per tonne at which the best plan just keeps it. A standard of
reliability is met by the value of lost load at which the best plan does. An hour's cost stays
convex, so a cap on hours is met by building and by caution, never by heaping shortages together.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from lpmdp import progress
from lpmdp.engines.continuous.problem import Solution
from lpmdp.engines.continuous.sizing import Optimum, Sizer
from lpmdp.errors import NoAnswerError
from lpmdp.system import Floats, System

# A price is settled to this share of itself, or until the cap is used to within this share.
PRICE_TOLERANCE, USE_TOLERANCE = 2e-3, 1e-5
# A cap that has a price is left unused by no more than this share.
SPARE = 5e-4
MOST_STEPS = 30
# The share of the cost that an error in the price of emissions may waste: among rough plans, among
# exact ones whose sizes are open, and with all sizes given.
ROUGH, CLOSE, EXACT = 1e-3, 3e-5, 1e-7
# The factors by which that price changes, until the cap lies between two plans.
FIRST_STEP, LONGEST_STEP = 1.1, 4.0
# A cap that is exceeded this many times over says nothing of where it is met.
STEEP = 100
# Lost load is priced at no more than this many times its value.
DEAREST = 1e3
# Sizes that meet a standard exactly may pass it by this share once they have been rounded.
ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Priced:
    """The best plan at `prices`: of a tonne, and of lost load beyond its value.

    No one price may meet the cap on emissions: where two plants tie, a little more makes all hours
    change their order. The hours are then shared with an `other` plan of the same sizes and states.
    """

    system: System
    optimum: Optimum
    prices: Floats
    other: tuple[float, "Priced"] | None = None

    @property
    def parts(self) -> list[tuple[float, Solution]]:
        if self.other is None:
            return [(1.0, self.optimum.solution)]
        share, other = self.other
        return [(1 - share, self.optimum.solution), (share, other.optimum.solution)]

    def mean(self, figure: str) -> Floats:
        """Of a field of `Sums`."""
        return np.sum([share * getattr(s.sums, figure) for share, s in self.parts], axis=0)

    @property
    def emissions(self) -> float:
        return float(self.mean("generation") @ [g.emissions for g in self.system.generators])

    @property
    def total_cost(self) -> float:
        """Without the prices, which nobody pays. Each part is rid of its own."""
        if self.other:
            share, other = self.other
            return (1 - share) * replace(self, other=None).total_cost + share * other.total_cost
        unpaid = self.prices @ [self.emissions, self.mean("unserved_energy")]
        return float(self.optimum.solution.total_cost - unpaid)

    @property
    def unused(self) -> float:
        """What the room that it leaves under its caps on emissions and energy is worth."""
        caps = np.array([self.system.emission_cap, self.system.caps[0]])
        room = np.where(np.isinf(caps), 0.0, caps - [self.emissions, self.mean("unserved_energy")])
        # A price that a cap on hours has set says nothing about the room under the cap on energy.
        return float(self.prices @ (room.clip(0) * [1, np.isinf(self.system.caps[1])]))


Excess = Callable[[Priced], float]


def within_caps(sizer: Sizer, system: System) -> tuple[Priced, Priced]:
    """The best plan, and the best one without the standard of reliability."""
    plans = _Plans(sizer, system)
    free = plans.within_emissions(0.0)
    caps = np.array(system.caps)
    # A cap of 0 is met when next to nothing is left of the shortfall.
    scale = np.maximum(caps, 1e-6 * np.minimum(_shortfalls(free), 1.0) + 1e-300)
    capped = np.isfinite(caps)

    def excess(plan: Priced) -> float:
        share = float((_shortfalls(plan)[capped] / scale[capped]).max(initial=0.0)) - 1
        return share if abs(share) > ROUNDING else 0.0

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

    def best(self, tonne: float, lost_load: float, rough: bool = False) -> Priced:
        optimum = self._sizer.optimise(self._system.at_prices(tonne, lost_load), rough)
        return Priced(self._system.with_sizes(optimum.sizes), optimum, np.array([tonne, lost_load]))

    def within_emissions(self, lost_load: float) -> Priced:
        """Rough plans come near the price, and exact ones close in on it. A blend meets the cap."""
        system, cap = self._system, self._system.emission_cap
        if np.isinf(cap):
            return self.best(0.0, lost_load)
        exact, price = partial(self.best, lost_load=lost_load), self._tonne
        with progress.task("Meeting the cap on emissions"):
            if not (system.is_sized or price):
                price = _between(*self._around_the_cap(partial(exact, rough=True), 0, ROUGH), cap)
            over, under = self._around_the_cap(exact, price, EXACT if system.is_sized else CLOSE)
            if not (system.is_sized or over is under):
                over, under = self.blended(over, under, self._excess)
                # Where plants tie, emissions jump, and only a mix of two policies uses the cap up.
                if under.unused > CLOSE * under.total_cost or self._excess(under) < -SPARE:
                    at_price = partial(self._at_price, under)
                    over, under = self._around_the_cap(at_price, under.prices[0], EXACT)
        self._tonne = float(under.prices[0])
        is_alike = over.optimum.model is under.optimum.model and np.array_equal(
            over.optimum.sizes, under.optimum.sizes
        )
        if over is under or not is_alike or self._excess(under) >= -USE_TOLERANCE or not cap:
            return under
        share = (cap - under.emissions) / (over.emissions - under.emissions)
        return replace(under, other=(share, over))

    def _excess(self, plan: Priced) -> float:
        """A cap of 0 is met when next to nothing is left."""
        system = self._system
        most = sum(g.emissions * (g.capacity.value or 0.0) for g in plan.system.generators)
        return (
            plan.emissions / max(system.emission_cap, 1e-12 * most * system.hours_per_year, 1e-300)
            - 1
        )

    def _at_price(self, plan: Priced, tonne: float) -> Priced:
        return self._resized(plan, plan.optimum.sizes, np.array([tonne, plan.prices[1]]))

    def _either_side(
        self, plan_at: Callable[[float], Priced], guess: float
    ) -> tuple[Priced, Priced]:
        """Plans over and within the cap, by ever longer steps from a guess at its price."""
        plan, factor = plan_at(guess), FIRST_STEP if guess else LONGEST_STEP
        is_over, price = self._excess(plan) > 0, guess
        # At the highest price, shedding load is cheaper than any plant that emits.
        least = min(g.emissions for g in self._system.generators if g.emissions)
        highest = 1.01 * (self._system.lost_load_cost + plan.prices[1]) / least
        while price < highest if is_over else price > 0:
            if is_over:
                price = min(factor * price or 0.3 * plan.total_cost / plan.emissions, highest)
            else:
                price = price / factor * (factor < LONGEST_STEP)
            last, plan, factor = plan, plan_at(price), min(factor**2, LONGEST_STEP)
            if (self._excess(plan) > 0) != is_over:
                return (last, plan) if is_over else (plan, last)
        return plan, plan

    def _around_the_cap(
        self, plan_at: Callable[[float], Priced], guess: float, tolerance: float
    ) -> tuple[Priced, Priced]:
        """Plans over and within the cap, a mix of which is best to within this share of the cost.

        If the cap needs no price, both are the same plan.
        """
        cap, (over, under) = self._system.emission_cap, self._either_side(plan_at, guess)
        for step in range(MOST_STEPS):
            low, high = float(over.prices[0]), float(under.prices[0])
            above, below = over.emissions - cap, max(cap - under.emissions, 0.0)
            if (high - low) * above * below <= tolerance * under.total_cost * (above + below):
                break
            # Both plans cost the same at one price. If the cost bends at a kink, it is there.
            tie = (under.total_cost - over.total_cost) / (above + below)
            price = tie if step % 2 and low < tie < high else _interpolated(over, under, cap)
            plan = plan_at(price)
            gain = under.total_cost - plan.total_cost + price * (under.emissions - plan.emissions)
            over, under = (over, plan) if self._excess(plan) <= 0 else (plan, under)
            if price == tie and abs(gain) <= tolerance * under.total_cost:
                # The plan on the other side must have that price too, or its rents would be off.
                plan = plan_at(tie * (1 + (1e-6 if plan is over else -1e-6)))
                return (over, plan) if self._excess(plan) <= 0 else (plan, under)
        return over, under

    def blended(self, over: Priced, under: Priced, excess: Excess) -> tuple[Priced, Priced]:
        """Both plans are best at nearly one price, and so is each between them: the closest two."""

        def between(share: float) -> Priced:
            sizes = over.optimum.sizes + share * (under.optimum.sizes - over.optimum.sizes)
            return self._resized(under, sizes, over.prices + share * (under.prices - over.prices))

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
        solution = self._sizer.afresh(self._system.at_prices(*prices).with_sizes(sizes))
        marginal = solution if solution.intervals > 1 else plan.optimum.marginal
        optimum = replace(
            plan.optimum, model=self._sizer.model, solution=solution, marginal=marginal
        )
        return Priced(self._system.with_sizes(sizes), optimum, prices)


def _between(over: Priced, under: Priced, cap: float) -> float:
    """The price that goes with the mix of the two plans that meets the cap."""
    share = 0.0 if over is under else (cap - under.emissions) / (over.emissions - under.emissions)
    return float(under.prices[0] + share * (over.prices[0] - under.prices[0]))


def _interpolated(over: Priced, under: Priced, cap: float) -> float:
    """The price at the cap, if emissions fall exponentially with a low power of the price."""
    low, high = over.prices[0] ** 0.25, under.prices[0] ** 0.25
    share = 0.5
    if under.emissions > 0:
        share = np.log(over.emissions / cap) / np.log(over.emissions / under.emissions)
    return float(low + np.clip(share, 0.1, 0.9) * (high - low)) ** 4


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
