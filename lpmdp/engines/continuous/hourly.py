"""Hourly stages: the operator sees the chain's state, and one of the real hours in it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from lpmdp.engines.continuous.kernels import Outcomes, Stages, Transitions
from lpmdp.engines.continuous.layout import Layout
from lpmdp.engines.continuous.pricing import PricedOrder
from lpmdp.engines.continuous.problem import Moves, Problem, Solution, Sums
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
LEAST_INTERVALS = 16


@dataclass(frozen=True, eq=False)
class HourlyModel:
    """`refit` fits the states to other capacities of wind and solar; a saved chain has none.

    `share` is that of the hours in each state, where no store makes their order matter.
    """

    sampled: SampledChain
    share: Floats
    refit: Callable[[Floats], HourlyWeather] | None = None

    def problem(self, system: System, rough: bool) -> "HourlyProblem":
        samples = self.samples(system, rough)
        order = PricedOrder(system, samples.load, samples.availability, samples.plants)
        return HourlyProblem(self, self.layout, samples, order)

    def samples(self, system: System, rough: bool) -> Samples:
        samples, stores = self.sampled.samples, usable_store(system) is not None
        if len(samples.load) > FEW_HOURS and (stores or (rough and samples.plants)):
            samples = self._merged(tuple(self.capacities(system)), rough)
        return samples

    def refitted(self, system: System, exactly: bool = False) -> "HourlyModel":
        if self.refit is None:
            return self
        built = system.capacities_of(self.sampled.seen.plants)
        if np.array_equal(built, self.sampled.reference) or not (
            exactly or self.has_moved(system, REFIT_SHARE)
        ):
            return self
        weather = self.refit(built)
        return type(self)(weather.sampled, weather.share, self.refit)

    def has_moved(self, system: System, share: float = MOVED_SHARE) -> bool:
        seen = self.sampled.seen
        capacities = system.capacities_of(seen.plants)
        moved = np.abs(seen.availability @ (capacities - self.sampled.reference)).mean()
        return bool(moved > share * seen.net_load(capacities).std())

    @property
    def held_weather(self) -> HourlyWeather:
        return HourlyWeather(self.sampled, self.share)

    def without_margin(self) -> Self:
        return replace(self, sampled=self.sampled.with_margin(0.0), refit=None)

    def with_load(self, extra: float) -> Self:
        return replace(self, sampled=self.sampled.with_load(extra), refit=None)

    def first_guess(self, system: System) -> Floats:
        seen = self.sampled.seen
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

    def least_intervals(self, system: System) -> int:
        """An hour at full power should cross about two nodes."""
        if (store := usable_store(system)) is None:
            return 1
        power = max(store.limit("charge_power"), store.limit("discharge_power"))
        return int(np.clip(2 * store.limit("energy") / power, LEAST_INTERVALS, 256))

    def firm_need(self, system: System) -> tuple[Floats, float]:
        plants = self.sampled.seen.plants
        firm = [plant.availability * (plant.name not in plants) for plant in system.generators]
        return np.array(firm), float(self.sampled.samples.load.max())

    def capacities(self, system: System) -> Floats:
        """Of the plants with an hourly availability, derated."""
        derated = system.capacities * system.availabilities
        by_name = {plant.name: x for plant, x in zip(system.generators, derated, strict=True)}
        return np.array([by_name[name] for name in self.sampled.seen.plants], dtype=float)

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.sampled.chain, self.share)

    @cached_property
    def _merged(self) -> Callable[[tuple[float, ...], bool], Samples]:
        return _Merger(self.sampled)


class _Merger:
    """Remembers its last answer, which holds for as long as wind and solar stay as they are."""

    def __init__(self, sampled: SampledChain) -> None:
        self._sampled = sampled
        self._last: tuple[object, Samples] | None = None

    def __call__(self, capacities: tuple[float, ...], rough: bool) -> Samples:
        if self._last is None or self._last[0] != (capacities, rough):
            samples = self._sampled.samples
            net_load = samples.net_load(np.array(capacities))
            step = max(self._sampled.counts.rule.step, np.ptp(net_load) / 100)
            above = float(np.quantile(net_load[:: 1 + len(net_load) // 20_000], 1 - UNMERGED))
            width = step / (ROUGH_BINS if rough else BINS)
            self._last = (capacities, rough), samples.merged(net_load, width, above)
        return self._last[1]


class HourlyProblem(Problem):
    """Each sample is one outcome, with a cost curve of its own."""

    def __init__(
        self, model: HourlyModel, layout: Layout, samples: Samples, merit_order: PricedOrder
    ) -> None:
        self.model, self.layout, self.samples = model, layout, samples
        self.merit_order, self.idle_cost = merit_order, merit_order.idle_cost()
        self.system = system = merit_order.system
        chain, store, discount = layout.chain, merit_order.store, system.discount
        within = samples.count / np.bincount(samples.state, samples.count)[samples.state]
        curves = np.arange(len(within))
        if store is None:  # the hours are then independent, and one row holds them all
            shares = within * (layout.share * discount**chain.hour)[samples.state]
            self.start, self.length = np.ones(1), 1
            transitions = Transitions(np.array([0, 0, 1]), np.array([2]), np.ones(1))
            pointers = np.array([0, len(curves), len(curves)])
            outcomes = Outcomes(pointers, np.ones_like(curves), shares / shares.sum(), curves)
        else:
            opening = chain.stationary[: chain.hour_starts[1]]
            self.start, self.length = opening / opening.sum(), chain.period
            transitions, (opens, ends) = layout.transitions, layout.rows
            pointers = np.searchsorted(opens[samples.state], np.arange(len(transitions.pointers)))
            discount **= 1 / layout.steps
            outcomes = Outcomes(pointers, ends[samples.state], within, curves)
        self.stages = Stages(
            transitions._replace(probabilities=discount * transitions.probabilities),
            outcomes,
            self.merit_order.curves(),
            float(store.limit("energy")) if store else 1.0,
            1.0 - store.standing_loss if store else 1.0,
        )

    def sums(self, moves: Moves) -> Sums:
        return self.merit_order.sums(moves)

    def exogenous_values(self, solution: Solution) -> Floats:
        """By state: the part of its relative value that the iteration leaves out."""
        chain, samples = self.layout.chain, self.samples
        visits = np.bincount(samples.state, samples.count)
        cost = np.bincount(samples.state, samples.count * self.idle_cost) / visits
        if self.merit_order.store:
            cost += chain.transitions @ (
                solution.values[self.layout.rows[0], 0] * (chain.hour == 0)
            )
        discount = min(self.system.discount, 1 - 1e-9)
        return self.layout.accumulated(cost - chain.stationary @ cost, discount)
