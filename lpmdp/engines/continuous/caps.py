"""Meet the caps on emissions and on lost load, each by its Lagrange multiplier.

A cap on emissions is met by the price per tonne at which the best plan just keeps it. A standard of
reliability is met by the value of lost load at which the best plan does. An hour's cost stays
convex, so a cap on hours is met by building and by caution, never by heaping shortages together.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import brentq

from lpmdp import progress
from lpmdp.engines.continuous.optimum import Optimum
from lpmdp.engines.continuous.sizing import Sizer
from lpmdp.errors import NoAnswerError
from lpmdp.system import Floats, System

# The price of lost load is settled to this share of itself, or until this share of the cap is left.
PRICE_TOLERANCE, PRICE_SLACK = 2e-3, 1e-3
# A blend of two plans then uses a cap to within this share. Each digit takes about two solves.
USE_TOLERANCE = 1e-5
# A cap on emissions that has a price is left unused by no more than this share.
SPARE = 5e-4
MOST_STEPS = 30
# The share of the cost that an error in the price of emissions may waste: among rough plans, among
# exact ones whose sizes are open, and with all sizes given.
ROUGH, CLOSE, EXACT = 1e-3, 3e-5, 1e-7
# The factors by which a price changes, until the cap lies between two plans.
FIRST_STEP, LONGEST_STEP = 1.1, 4.0
# Lost load is priced at no more than this many times its value.
DEAREST = 1e3
# Sizes that meet a standard exactly may pass it by this share once they have been rounded.
ROUNDING = 1e-9

PlanAt = Callable[[float], Optimum]
# The share of its cap by which a plan passes it.
Excess = Callable[[Optimum], float]
# A plan that passes a cap, and one that keeps it.
Bracket = tuple[Optimum, Optimum]


def within_caps(sizer: Sizer, system: System) -> tuple[Optimum, Optimum]:
    """The best plan, and the best one without the standard of reliability."""
    plans, value = _Plans(sizer, system), system.lost_load_cost
    free = plans.within_emissions(0.0)
    # A cap of 0 is met when next to nothing is left of the shortfall.
    caps = np.maximum(system.caps, 1e-6 * np.minimum(free.shortfalls, 1.0) + 1e-300)

    def excess(plan: Optimum) -> float:
        share = float((plan.shortfalls / caps).max()) - 1
        return share if abs(share) > ROUNDING else 0.0

    if excess(free) <= 0:
        return free, free
    with progress.task("Meeting the standard"):
        # Hours lost fall about as fast as their price rises.
        over, under = free, plans.within_emissions(value * min(max(excess(free), 0.2), 10.0))
        while excess(under) > 0 and under.prices[1] < DEAREST * value:
            price = min(LONGEST_STEP * under.prices[1] + value, DEAREST * value)
            over, under = under, plans.within_emissions(price)
        if excess(under) > 0:  # The last sliver of a shortage costs too little to be priced away.
            over, under = under, plans.with_more_plant(under)
            if excess(under) > 0 or under.emissions > system.emission_cap * (1 + 1e-4):
                raise NoAnswerError(
                    "The reliability standard cannot be met with these sizes, limits and caps, "
                    "however the storage runs. Raise one, leave a size out, or relax [reliability]."
                )
        else:
            ends = {over.prices[1]: over, under.prices[1]: under}
            over, under = _narrow(
                plans.within_emissions, excess, ends, value, PRICE_TOLERANCE, PRICE_SLACK
            )
            if np.isfinite(system.emission_cap):
                return under, free
        return plans.blended(over, under, excess)[1], free


class _Plans:
    def __init__(self, sizer: Sizer, system: System) -> None:
        self._sizer, self._system, self._tonne = sizer, system, 0.0

    def within_emissions(self, lost_load: float) -> Optimum:
        """Rough plans come near the price, and exact ones close in on it. A blend meets the cap."""
        system, cap, price = self._system, self._system.emission_cap, self._tonne

        def best(tonne: float, rough: bool = False) -> Optimum:
            return self._sizer.optimise(system, (tonne, lost_load), rough)

        if np.isinf(cap):
            return best(0.0)
        with progress.task("Meeting the cap on emissions"):
            if not (system.is_sized or price):
                over, under = self._around_the_cap(partial(best, rough=True), 0.0, ROUGH)
                price = np.interp(
                    cap, [under.emissions, over.emissions], [under.prices[0], over.prices[0]]
                )
            over, under = self._around_the_cap(best, price, EXACT if system.is_sized else CLOSE)
            if not (system.is_sized or over is under):
                over, under = self.blended(over, under, self._excess)
                # Where plants tie, emissions jump, and only a mix of two policies uses the cap up.
                if under.unused > CLOSE * under.total_cost or self._excess(under) < -SPARE:
                    held = partial(self._resized, under, under.sizes, lost_load=lost_load)
                    over, under = self._around_the_cap(held, under.prices[0], EXACT)
        self._tonne = under.prices[0]
        is_alike = over.model is under.model and np.array_equal(over.sizes, under.sizes)
        if over is under or not is_alike or self._excess(under) >= -USE_TOLERANCE or not cap:
            return under
        share = (cap - under.emissions) / (over.emissions - under.emissions)
        return replace(under, other=(share, over))

    def _excess(self, plan: Optimum) -> float:
        """A cap of 0 is met when next to nothing is left."""
        rates = [plant.emissions for plant in plan.system.generators]
        most = float(plan.system.capacities @ rates) * plan.system.hours_per_year
        return plan.emissions / max(self._system.emission_cap, 1e-12 * most, 1e-300) - 1

    def _either_side(self, plan_at: PlanAt, price: float) -> Bracket:
        """From a guess at the price, by ever longer steps. Failing that, it is one plan twice."""
        plan, factor = plan_at(price), FIRST_STEP if price else LONGEST_STEP
        is_over = self._excess(plan) > 0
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

    def _around_the_cap(self, plan_at: PlanAt, guess: float, tolerance: float) -> Bracket:
        """Two plans, a mix of which is the best to within this share of the cost."""
        cap, (over, under) = self._system.emission_cap, self._either_side(plan_at, guess)
        for step in range(MOST_STEPS):
            low, high = over.prices[0], under.prices[0]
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

    def blended(self, over: Optimum, under: Optimum, excess: Excess) -> Bracket:
        """Both plans are best at nearly one price, and so is each whose sizes lie between them."""

        def between(share: float) -> Optimum:
            prices = over.prices + share * np.subtract(under.prices, over.prices)
            return self._resized(under, over.sizes + share * (under.sizes - over.sizes), *prices)

        return _narrow(between, excess, {0.0: over, 1.0: under}, 1.0, USE_TOLERANCE, USE_TOLERANCE)

    def with_more_plant(self, plan: Optimum) -> Optimum:
        """With each open firm plant, dearest to run first, raised until the peak is covered."""
        (firm, short), sizes = self._sizer.model.firm_need(self._system), plan.sizes
        for plant in np.flatnonzero(firm * np.isnan(self._system.capacities))[::-1]:
            added = min(short / firm[plant], self._system.sizes[plant].most - sizes[plant])
            sizes[plant], short = sizes[plant] + added, short - added * firm[plant]
        return self._resized(plan, sizes, *plan.prices)

    def _resized(self, plan: Optimum, sizes: Floats, tonne: float, lost_load: float) -> Optimum:
        system, prices = self._system.with_sizes(sizes), (tonne, lost_load)
        solution = self._sizer.afresh(system.at_prices(*prices))
        marginal = solution if solution.intervals > 1 else plan.marginal
        errors = plan.gap, plan.node_error
        return Optimum(system, prices, self._sizer.model, solution, marginal, *errors)


def _interpolated(over: Optimum, under: Optimum, cap: float) -> float:
    """The price at the cap, if emissions fall exponentially with a low power of the price."""
    low, high = over.prices[0] ** 0.25, under.prices[0] ** 0.25
    share = 0.5
    if under.emissions > 0:
        share = np.log(over.emissions / cap) / np.log(over.emissions / under.emissions)
    return float(low + np.clip(share, 0.1, 0.9) * (high - low)) ** 4


def _narrow(
    plan_at: PlanAt,
    excess: Excess,
    bracket: dict[float, Optimum],
    offset: float,
    close: float,
    enough: float,
) -> Bracket:
    """Brent's method, between the two plans of the `bracket`.

    It stops when the two ends, each plus the `offset`, differ by the share `close`, or when only
    the share `enough` of the cap is left unused.
    """
    plans, (low, high) = dict(bracket), bracket

    def miss(place: float) -> float:
        if place not in plans:
            plans[place] = plan_at(place)
        share = excess(plans[place])
        # A cap that is passed many times over says little of where it is met.
        return 0.0 if -enough <= share <= 0 else float(np.arcsinh(share))

    brentq(miss, low, high, xtol=close * offset, rtol=close, maxiter=MOST_STEPS, disp=False)
    last_by_side = {excess(plan) > 0: plan for plan in plans.values()}
    return last_by_side[True], last_by_side[False]
