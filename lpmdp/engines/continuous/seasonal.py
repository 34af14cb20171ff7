"""Stages of a day or a week: the operator sees the date, the regime, and one real stage in full.

A *long* store carries energy from stage to stage. A *short* one ends each stage as it began it.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from lpmdp.engines.continuous.hourly import MOVED_SHARE, REFIT_SHARE
from lpmdp.engines.continuous.kernels import Outcomes, Stages, Transitions
from lpmdp.engines.continuous.problem import PARTS, Account, Moves, Problem
from lpmdp.engines.continuous.stage_curves import StageCurves
from lpmdp.system import Floats, Ints, Store, System
from lpmdp.uncertainty.regimes import RegimeChain
from lpmdp.uncertainty.tail import Tail

LEAST_INTERVALS = 64


@dataclass(frozen=True, eq=False)
class SeasonalModel:
    """The `chain` is fitted with the `reference` capacities of wind and solar; `refit` takes any.

    `long` names the long store, if there is one. A unit of its inflow gives `delivery` units.
    """

    chain: RegimeChain
    reference: Floats
    long: str | None
    delivery: float
    margin: float = 0.0
    refit: Callable[[Floats], "SeasonalModel"] | None = None
    extra_load: float = 0.0

    def problem(self, system: System, rough: bool) -> "SeasonalProblem":
        return SeasonalProblem(self, system)

    def refitted(self, system: System) -> "SeasonalModel":
        if self.refit is None or not self.has_moved(system, REFIT_SHARE):
            return self
        return self.refit(self.capacities(system)).with_margin(self.margin)

    def has_moved(self, system: System, share: float = MOVED_SHARE) -> bool:
        real, capacities = self.chain.real, self.capacities(system)
        moved = np.abs(real.availability @ (capacities - self.reference)).mean()
        return bool(moved > share * (real.load - real.availability @ capacities).std())

    def with_margin(self, margin: float) -> Self:
        return replace(self, margin=margin)

    def with_load(self, extra: float) -> Self:
        return replace(self, extra_load=extra, refit=None)

    def first_guess(self, system: System) -> Floats:
        real = self.chain.real
        peak = float(np.abs(real.load).max()) or 1.0
        factors = dict(zip(real.plants, real.availability.mean(axis=0), strict=True))
        sizes = [
            peak / len(system.generators) / max(factors.get(plant.name, plant.availability), 0.1)
            for plant in system.generators
        ]
        for store in system.stores:
            hours = 1000 if store.name == self.long else 5
            sizes += [0.4 * peak * (hours if key == "energy" else 1) for key in store.sizes]
        return np.array(sizes)

    def least_intervals(self, system: System) -> int:
        return LEAST_INTERVALS if self.stores(system)[1] else 1

    def firm_need(self, system: System) -> tuple[Floats, float]:
        plants = self.chain.real.plants
        firm = [plant.availability * (plant.name not in plants) for plant in system.generators]
        return np.array(firm), float(self.load.max())

    def capacities(self, system: System) -> Floats:
        """Of the plants with an hourly availability, less what is out."""
        names = (plant.name for plant in system.generators)
        by_name = dict(zip(names, system.capacities * system.availabilities, strict=True))
        return np.array([by_name[name] for name in self.chain.real.plants], dtype=float)

    def stores(self, system: System) -> tuple[Store | None, Store | None]:
        """The short and the long one, each if it can run."""
        inflow = self.chain.real.inflow
        usable = [
            store
            for store in system.stores
            if store.limit("energy") and store.limit("discharge_power")
            if store.limit("charge_power") or store.name in inflow
        ]
        short = next((store for store in usable if store.name != self.long), None)
        return short, next((store for store in usable if store.name == self.long), None)

    def curves(
        self,
        system: System,
        load: Floats,
        availability: Floats,
        inflow: Mapping[str, Floats],
        plants: Sequence[str] = (),
    ) -> StageCurves:
        """`plants` name the columns of `availability`, if they are not those of the chain."""
        real, stores = self.chain.real, self.stores(system)
        arriving = inflow.get(stores[1].name) if stores[1] else None
        hours = (
            load,
            availability,
            plants or real.plants,
            np.zeros(len(load)) if arriving is None else arriving,
        )
        return StageCurves(system, stores, real.calendar.stage_hours, *hours)

    def signal(self, load: Floats, availability: Floats, inflow: Mapping[str, Floats]) -> Floats:
        """What the regimes are bins of."""
        return net_energy(load, availability, self.reference, list(inflow.values()), self.delivery)

    @cached_property
    def tail(self) -> Tail:
        return Tail.fitted(self._net_load)

    @property
    def rise(self) -> float:
        return self.margin * self.tail.rise

    @cached_property
    def load(self) -> Floats:
        """With the margin."""
        rise = self.margin * self.tail.raised(self._net_load)
        return self.chain.real.load + rise + self.extra_load

    @property
    def _net_load(self) -> Floats:
        return self.chain.real.load - self.chain.real.availability @ self.reference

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


def net_energy(
    load: Floats,
    availability: Floats,
    capacities: Floats,
    inflow: Sequence[Floats],
    delivery: float,
) -> Floats:
    """By hour: the load less wind and sun, and less what the inflow can deliver."""
    return load - availability @ capacities - delivery * sum(inflow)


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
        self.within = model.curves(system, model.load, real.availability, real.inflow)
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

    def account(self, moves: Moves) -> Account:
        within, year = self.within, self.system.hours_per_year
        found = within.dispatches(moves)
        load = self.model.load[found.hour] + found.short + found.long
        plants = within.merit_order.account_at(found.hour, found.share, load, found.price)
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
