"""Hourly stages: the operator sees the chain's state, and one of the real hours in it."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Self

import numpy as np

from lpmdp.engines.continuous.layout import Layout
from lpmdp.engines.continuous.pricing import PricedOrder
from lpmdp.engines.continuous.problem import Problem
from lpmdp.simulation.merit_order import usable_store
from lpmdp.system import Floats, System
from lpmdp.uncertainty.sampled import SampledChain
from lpmdp.uncertainty.samples import Samples
from lpmdp.uncertainty.weather import HourlyWeather

# More hours than this are merged within bins of net load, so many to one of the chain's. The
# highest share of them is left as it is, because lost load is far from linear.
FEW_HOURS = 5_000
BINS, ROUGH_BINS, UNMERGED = 8, 2, 0.01
# States are fitted again when wind and solar have moved net load by this share of its deviation.
# At the second share, states that cannot be fitted again are no longer to be trusted.
REFIT_SHARE, MOVED_SHARE = 0.04, 0.25
# A search starts with a number of intervals in this range. Fewer are quicker, but blur the slopes.
LEAST_INTERVALS, MOST_FIRST_INTERVALS = 16, 256


@dataclass(frozen=True, eq=False)
class HourlyModel:
    """Makes the `Problem` of any sized system in this weather."""

    weather: HourlyWeather

    def problem(self, system: System, rough: bool) -> Problem:
        """A `rough` problem need only be good enough to search with."""
        return Problem(self.layout, *self.hours(system, rough))

    def hours(self, system: System, rough: bool) -> tuple[Samples, PricedOrder]:
        sampled, has_store = self.weather.sampled, usable_store(system) is not None
        samples = sampled.samples
        if len(samples.load) > FEW_HOURS and (has_store or (rough and samples.plants)):
            samples = _merged(sampled, tuple(system.derated_capacities(samples.plants)), rough)
        return samples, PricedOrder(system, samples.load, samples.availability, samples.plants)

    def refitted(self, system: System, exactly: bool = False) -> Self:
        """With states that suit this system's wind and solar; itself, if they already do.

        If `exactly`, they are the very states that a scenario with these sizes would get.
        """
        refit, sampled = self.weather.refit, self.weather.sampled
        built = system.capacities_of(sampled.seen.plants)
        if refit is None or np.array_equal(built, sampled.reference):
            return self
        return type(self)(refit(built)) if exactly or self.has_moved(system, REFIT_SHARE) else self

    def has_moved(self, system: System, share: float = MOVED_SHARE) -> bool:
        """Whether its states were fitted to wind and solar that are far from this system's."""
        seen, reference = self.weather.sampled.seen, self.weather.sampled.reference
        capacities = system.capacities_of(seen.plants)
        moved = np.abs(seen.availability @ (capacities - reference)).mean()
        return bool(moved > share * seen.net_load(capacities).std())

    def with_load(self, extra: float) -> Self:
        """With so much more load in every hour, and the same states."""
        raised = self.weather.sampled.with_load(extra)
        return replace(self, weather=HourlyWeather(raised, self.weather.share))

    def first_guess(self, system: System) -> Floats:
        """A positive guess at every size, which also sets the scale of the search."""
        seen = self.weather.sampled.seen
        peak = float(np.abs(seen.load).max()) or 1.0
        factors = dict(zip(seen.plants, seen.availability.mean(axis=0), strict=True))
        plants = [
            peak / len(system.generators) / max(factors.get(plant.name, plant.availability), 0.1)
            for plant in system.generators
        ]
        stores = []
        for store in system.stores:
            hours = {key: 4.0 if key == "energy" else 1.0 for key in store.sizes}
            given = [size.value / hours[key] for key, size in store.sizes.items() if size.value]
            stores += [max(given, default=peak / 10) * hours[key] for key in store.sizes]
        return np.array([*plants, *stores])

    def firm_need(self, system: System) -> tuple[Floats, float]:
        """What a unit of each plant always gives, and the peak load."""
        samples = self.weather.sampled.samples
        firm = [g.availability * (g.name not in samples.plants) for g in system.generators]
        return np.array(firm), float(samples.load.max())

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.weather.sampled.chain, self.weather.share)


def least_intervals(system: System) -> int:
    """An hour at full power should cross about two nodes. Without a store there is one interval."""
    if (store := usable_store(system)) is None:
        return 1
    power = max(store.limit("charge_power"), store.limit("discharge_power"))
    return int(np.clip(2 * store.limit("energy") / power, LEAST_INTERVALS, MOST_FIRST_INTERVALS))


@lru_cache(maxsize=1)
def _merged(sampled: SampledChain, capacities: tuple[float, ...], rough: bool) -> Samples:
    """The last answer holds for as long as a search leaves wind and solar as they are."""
    net_load = sampled.samples.net_load(np.array(capacities))
    step = max(sampled.counts.rule.step, np.ptp(net_load) / 100)
    above = float(np.quantile(net_load[:: 1 + len(net_load) // 20_000], 1 - UNMERGED))
    return sampled.samples.merged(net_load, step / (ROUGH_BINS if rough else BINS), above)
