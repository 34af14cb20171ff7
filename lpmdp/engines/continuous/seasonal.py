"""Stages of a day or a week: the operator sees the date, the regime, and one real stage in full.

A *long* store carries energy from stage to stage. A *short* one ends each stage as it began it.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lpmdp.engines.continuous.hourly import MOVED_SHARE, REFIT_SHARE
from lpmdp.engines.continuous.kernels import Outcomes, Stages, Transitions
from lpmdp.engines.continuous.problem import Moves, Problem, Sums
from lpmdp.engines.continuous.stage_curves import StageCurves
from lpmdp.system import PARTS, Floats, Ints, Store, System
from lpmdp.uncertainty.regimes import RegimeChain
from lpmdp.uncertainty.stages import StagedWeather
from lpmdp.uncertainty.trajectory import Trajectory

LEAST_INTERVALS = 64


@dataclass(frozen=True, eq=False)
class SeasonalModel:
    """`extra_load` comes on top of the weather's in every hour."""

    weather: StagedWeather
    extra_load: float = 0.0

    @property
    def chain(self) -> RegimeChain:
        return self.weather.chain

    @cached_property
    def hours(self) -> Trajectory:
        return self.weather.hours.with_load(self.extra_load)

    @property
    def held_weather(self) -> StagedWeather:
        return self.weather.changed(is_held=True)

    def problem(self, system: System, rough: bool) -> "SeasonalProblem":
        return SeasonalProblem(self, system)

    def refitted(self, system: System, exactly: bool = False) -> "SeasonalModel":
        weather, built = self.weather, system.capacities_of(self.weather.real.plants)
        if weather.is_held or np.array_equal(built, weather.reference):
            return self
        if exactly or self.has_moved(system, REFIT_SHARE):
            return SeasonalModel(replace(weather, reference=built))
        return self

    def has_moved(self, system: System, share: float = MOVED_SHARE) -> bool:
        real, capacities = self.weather.real, system.capacities_of(self.weather.real.plants)
        factors = real.hours.factors(real.plants)
        moved = np.abs(factors @ (capacities - self.weather.reference)).mean()
        return bool(moved > share * (real.hours.load - factors @ capacities).std())

    def without_margin(self) -> "SeasonalModel":
        return SeasonalModel(self.weather.without_margin())

    def with_load(self, extra: float) -> "SeasonalModel":
        return SeasonalModel(self.held_weather, extra)

    def first_guess(self, system: System) -> Floats:
        real = self.weather.real.hours
        peak = float(np.abs(real.load).max()) or 1.0
        factors = {name: factor.mean() for name, factor in real.availability.items()}
        sizes = [
            peak / len(system.generators) / max(factors.get(plant.name, plant.availability), 0.1)
            for plant in system.generators
        ]
        for store in system.stores:
            hours = 1000 if store.name == self.weather.seasonal else 5
            sizes += [0.4 * peak * (hours if key == "energy" else 1) for key in store.sizes]
        return np.array(sizes)

    def least_intervals(self, system: System) -> int:
        return LEAST_INTERVALS if self.stores(system)[1] else 1

    def firm_need(self, system: System) -> tuple[Floats, float]:
        plants = self.chain.real.plants
        firm = [plant.availability * (plant.name not in plants) for plant in system.generators]
        return np.array(firm), float(self.hours.load.max())

    def stores(self, system: System) -> tuple[Store | None, Store | None]:
        """The short and the long one, each if it can run."""
        inflow, long = self.hours.inflow, self.weather.seasonal
        usable = [
            store
            for store in system.stores
            if store.limit("energy") and store.limit("discharge_power")
            if store.limit("charge_power") or store.name in inflow
        ]
        short = next((store for store in usable if store.name != long), None)
        return short, next((store for store in usable if store.name == long), None)

    def curves(self, system: System, path: Trajectory) -> StageCurves:
        short, long = self.stores(system)
        inflow = path.inflow.get(long.name if long else "", np.zeros(len(path)))
        return StageCurves(system, (short, long), self.weather.stage_hours, path, inflow)

    def opening_rows(self, states: Ints) -> Ints:
        """A date has a decision row for each regime, and then a row for each in which it ends."""
        return states + states // self.chain.regimes.count * self.chain.regimes.count

    def closing_rows(self, dates: Ints, regimes: Ints) -> Ints:
        return (2 * dates + 1) * self.chain.regimes.count + regimes

    @cached_property
    def outcomes(self) -> Outcomes:
        chain = self.chain
        pointers = np.searchsorted(self.opening_rows(chain.state), np.arange(2 * chain.size + 1))
        ends = self.closing_rows(chain.state // chain.regimes.count, chain.after[chain.stage])
        return Outcomes(pointers, ends, chain.probability, chain.stage)


class SeasonalProblem(Problem):
    """Each real stage has one cost curve, which all the rows that pool it share."""

    # With no move most load may be lost, so the saving is many times the cost.
    precision = 1e-2
    # Even decades of weather leave the cost uncertain by a percent, so fewer nodes will do.
    coarseness = 4.0

    def __init__(self, model: SeasonalModel, system: System) -> None:
        chain, real = model.chain, model.chain.real
        self.model, self.system = model, system
        self.stage_hours, self.length = real.calendar.stage_hours, real.calendar.dates
        self.start = chain.shares[0]
        self.within = model.curves(system, model.hours)
        curves, self.idle_cost = self.within.curves()
        count, long = chain.regimes.count, self.within.long
        closes = np.arange(2 * chain.size) // count % 2 == 1
        self.stages = Stages(
            Transitions(
                np.append(0, np.cumsum(closes)),
                np.flatnonzero(closes) + count,
                np.full(chain.size, system.discount**self.stage_hours),
            ),
            model.outcomes,
            curves,
            float(long.limit("energy")) if long else 1.0,
            (1.0 - long.standing_loss) ** self.stage_hours if long else 1.0,
        )

    def sums(self, moves: Moves) -> Sums:
        within, year = self.within, self.system.hours_per_year
        found = within.dispatches(moves)
        load = self.model.hours.load[found.hour] + found.short + found.long
        plants = within.merit_order.sums_at(found.hour, found.share, load, found.price)
        rents = year * found.rents
        # The nodes move with the energy, so a larger store makes each move larger.
        rents[1, 0] = -self.stages_per_year * moves.share @ (moves.value * moves.move)
        rents[1, 0] /= self.stages.energy
        by_store = []
        for store in self.system.stores:
            own = rents[int(store is within.long)] / [1, store.charge_efficiency, 1]
            own *= store is within.short or store is within.long
            by_store.append(dict(zip(PARTS, own.tolist(), strict=True)))
        return replace(plants, store_rents=by_store)
