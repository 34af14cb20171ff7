"""Hourly stages whose state is that of the weather and that of the outages.

An outcome is one of the weather's samples with a part of one bin of outages. A bin is cut where
this hour turns short, and where the store's power ends. Lost load is linear within each part, so
without a move it is that of the convolution.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from scipy import sparse

from lpmdp.engines.continuous.hourly import HourlyModel
from lpmdp.engines.continuous.kernels import Transitions
from lpmdp.engines.continuous.layout import Layout
from lpmdp.engines.continuous.outages import states as outage_states
from lpmdp.engines.continuous.outages.states import OutageStates
from lpmdp.engines.continuous.outages.units import (
    MOST_AMOUNTS,
    ROUGH_AMOUNTS,
    OutageTable,
    exact_sums,
    full_supply,
    tail_sums,
)
from lpmdp.engines.continuous.pricing import Moves, PricedOrder, Sums
from lpmdp.engines.continuous.problem import Problem
from lpmdp.simulation.accounts import Account
from lpmdp.simulation.merit_order import usable_store
from lpmdp.system import Floats, Ints, System
from lpmdp.uncertainty.model import Chain
from lpmdp.uncertainty.outages import Units, relative_factors, units_of
from lpmdp.uncertainty.samples import Samples
from lpmdp.uncertainty.weather import HourlyWeather

# The states of outage, times those of the weather, are about this many; within these limits.
STATES, ROUGH_STATES = 20_000, 8_000
LEAST_BINS, LEAST_ROUGH_BINS, MOST_BINS = 5, 2, 24
# With up to this many states of the units, or as many as there may be bins, none are merged.
ALWAYS_EXACT = 12
# The bins are drawn again when the size of a unit has moved by this share.
REFIT_SHARE = 0.1
# Shortages at which a bin is cut, as shares of the store's power.
CUTS = (0.0, 0.5, 1.0)
# An hour whose risk is under this share of the mean needs no cut.
SAFE = 1e-3


@dataclass(frozen=True, eq=False)
class OutageLayout(Layout):
    """A state's number is that of the weather times `len(outages)`, plus that of the outages.

    The two move in turn, each in a transition row of its own, which saves their product.
    """

    weather: Layout
    outages: OutageStates
    steps: ClassVar[int] = 2

    @classmethod
    def of(cls, weather: Layout, outages: OutageStates) -> Self:
        chain, count = weather.chain, len(outages)
        labels = {name: values.repeat(count) for name, values in chain.labels.items()}
        joint = Chain(
            chain.hour.repeat(count),
            chain.load.repeat(count),
            sparse.csr_array(sparse.kron(chain.transitions, outages.transitions, "bsr")),
            labels | {"capacity_out": np.tile(outages.capacity_out, chain.size)},
            np.kron(chain.stationary, outages.probability),
        )
        return cls(joint, np.kron(weather.share, outages.probability), weather, outages)

    @cached_property
    def rows(self) -> tuple[Ints, Ints]:
        first, next_first = (self.chain.hour_starts[self.chain.hour + k] for k in (0, 1))
        states = np.arange(self.chain.size)
        return states + 2 * first, states + first + next_first

    @cached_property
    def transitions(self) -> Transitions:
        (opens, ends), weather, size = self.rows, self.weather.chain, 3 * self.chain.size
        between, later = 2 * ends - opens, opens + size * (self.chain.hour == 0)
        units = sparse.kron(
            sparse.eye_array(weather.size), sparse.coo_array(self.outages.transitions), "coo"
        )
        loads = sparse.kron(weather.transitions, sparse.eye_array(len(self.outages)), "coo")
        places = (
            np.append(ends[units.row], between[loads.row]),
            np.append(between[units.col], later[loads.col]),
        )
        matrix = sparse.csr_array((np.append(units.data, loads.data), places), (size, 2 * size))
        return Transitions(
            matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data
        )

    def accumulated(self, cost: Floats, discount: float) -> Floats:
        """Each mode of the outages' chain decays by itself, like a discount."""
        root = np.sqrt(self.outages.probability)
        kept, modes = np.linalg.eigh(self.outages.transitions * root[:, None] / root)
        parts = (cost.reshape(-1, len(root)) * root) @ modes
        sums = [
            self.weather.accumulated(part, discount * min(share, 1.0))
            for part, share in zip(parts.T, kept, strict=True)
        ]
        return (np.transpose(sums) @ modes.T / root).ravel()


@dataclass(frozen=True, eq=False)
class OutageModel(HourlyModel):
    """Its states of outage are for these `units`. Other capacities scale them, until a refit."""

    units: Units | None = None
    _layouts: dict[bool, OutageLayout] = field(default_factory=dict, init=False, repr=False)

    def refitted(self, system: System, exactly: bool = False) -> Self:
        model = super().refitted(system, exactly)
        if not system.has_outages:
            return model
        old, new = model.units, units_of(system)
        alike = old is not None and all(
            np.array_equal(getattr(old, name), getattr(new, name))
            for name in ("plant", "number", "share", "failure", "repair")
        )
        if alike and old is not None and np.allclose(old.size, new.size, REFIT_SHARE, 0.0):
            return model
        return replace(model, units=new)

    def problem(self, system: System, rough: bool) -> Problem:
        if not system.has_outages:
            return super().problem(system, rough)
        if self.units is None:
            return replace(self, units=units_of(system)).problem(system, rough)
        samples, order = self.hours(system, rough)
        if rough not in self._layouts:
            states = self._states(self.units, samples, order, rough)
            self._layouts[rough] = OutageLayout.of(self.layout, states)
        return OutageProblem(self._layouts[rough], samples, order, rough)

    def with_load(self, extra: float) -> Self:
        """With the same bins, so that a small change of load is not lost among theirs."""
        model = super().with_load(extra)
        model._layouts.update(self._layouts)
        return model

    def with_states(self, states: OutageStates) -> Self:
        model = replace(self, units=states.units)
        model._layouts[False] = OutageLayout.of(model.layout, states)
        return model

    def unserved_without_storage(self, system: System) -> Callable[[float], float]:
        """A year's unserved energy against extra load, on the same hours as with storage."""
        (samples, order), units = self.hours(system, False), units_of(system)
        table = OutageTable.of(units, MOST_AMOUNTS)
        share = self.layout.shares(samples, system.discount)
        out, margin = table.counts @ units.size, full_supply(order)[1][:, -1] - order.load
        short, amount = tail_sums(table.probability), tail_sums(table.probability * out)

        def unserved(extra: float) -> float:
            first = np.searchsorted(out, margin - extra + order.noise, side="right")
            hourly = amount[first] - short[first] * (margin - extra)
            return system.hours_per_year * float(share @ hourly)

        return unserved

    def _states(
        self, units: Units, samples: Samples, order: PricedOrder, rough: bool
    ) -> OutageStates:
        bins = (ROUGH_STATES if rough else STATES) // self.layout.chain.size
        bins = int(np.clip(bins, LEAST_ROUGH_BINS if rough else LEAST_BINS, MOST_BINS))
        if outage_states.state_count(units) <= max(bins, ALWAYS_EXACT):
            return outage_states.exact_states(units)
        table = OutageTable.of(units, ROUGH_AMOUNTS if rough else MOST_AMOUNTS)
        store = usable_store(order.system)
        margin = full_supply(order)[1][:, -1] - order.load
        # A store moves the shortages that are left to larger outages.
        margin += store.limit("discharge_power") / 2 if store else 0.0
        first = np.searchsorted(table.counts @ units.size, margin)
        danger = np.cumsum(np.bincount(first, samples.count, len(table.counts) + 1))[:-1]
        return outage_states.binned_states(units, table, bins, danger)


def model_of(weather: HourlyWeather, system: System) -> HourlyModel:
    return OutageModel(weather) if system.has_outages else HourlyModel(weather)


class OutageProblem(Problem):
    """Means within a bin blur the merit order, so the convolution corrects each plant's figures."""

    layout: OutageLayout

    def __init__(
        self, layout: OutageLayout, weather: Samples, order: PricedOrder, rough: bool
    ) -> None:
        system, states = order.system, layout.outages
        hours, state, probability, out = _outcomes(states, order)
        joint = weather.state[hours] * len(states) + state
        place = np.argsort(joint, kind="stable")
        hours, probability = hours[place], probability[place]
        samples = Samples(
            joint[place],
            weather.count[hours] * probability,
            weather.load[hours],
            weather.availability[hours],
            weather.plants,
        )
        factors = relative_factors(system, out[place])
        columns = np.column_stack([samples.availability, *factors.values()])
        merit_order = PricedOrder(system, samples.load, columns, (*weather.plants, *factors))
        super().__init__(layout, samples, merit_order)

        self._correction: Sums | None = None
        if not states.is_exact:
            share = layout.weather.shares(weather, system.discount)
            most = ROUGH_AMOUNTS if rough else MOST_AMOUNTS
            exact, still = exact_sums(order, share, states.units, most), np.zeros(len(hours))
            binned = merit_order.sums(
                Moves(np.arange(len(hours)), share[hours] * probability, still, still)
            )
            idle = merit_order.store is None
            self._correction = change = Sums(
                exact.plant_rents - binned.plant_rents,
                [],
                exact.generation - binned.generation,
                idle * (exact.unserved_energy - binned.unserved_energy),
                idle * (exact.lole_hours - binned.lole_hours),
            )
            energies = np.append(change.generation, change.unserved_energy)
            self.idle_cost += system.prices @ energies / system.hours_per_year

    def sums(self, moves: Moves) -> Sums:
        found, change = super().sums(moves), self._correction
        if change is None:
            return found
        return Sums(
            found.plant_rents + change.plant_rents,
            found.store_rents,
            found.generation + change.generation,
            max(found.unserved_energy + change.unserved_energy, 0.0),
            max(found.lole_hours + change.lole_hours, 0.0),
        )

    def corrected(self, account: Account, system: System) -> Account:
        """The same correction, for an account at the costs of this system."""
        if (change := self._correction) is None:
            return account
        cost = float(system.prices @ np.append(change.generation, change.unserved_energy))
        emitted = float(change.generation @ [plant.emissions for plant in system.generators])
        return replace(
            account,
            total_cost=account.total_cost + cost,
            operating_cost=account.operating_cost + cost,
            generation=account.generation + change.generation,
            lole_hours=max(account.lole_hours + change.lole_hours, 0.0),
            unserved_energy=max(account.unserved_energy + change.unserved_energy, 0.0),
            emissions=account.emissions + emitted,
        )


def _outcomes(states: OutageStates, order: PricedOrder) -> tuple[Ints, Ints, Floats, Floats]:
    """Each outcome's hour, state of outage and probability, and the share out of each plant."""
    system, table, hours = order.system, states.table, len(order.load)
    shares = table.counts @ states.units.shares(len(system.generators))
    tail, tail_shares = tail_sums(table.probability), tail_sums(table.probability[:, None] * shares)
    if states.is_exact:
        hour, case = np.divmod(np.arange(hours * len(states)), len(states))
        return hour, case, table.probability[case], shares[case]

    factors, supply = full_supply(order)
    out = np.maximum.accumulate(
        shares[:, order.order] @ (factors[0] * system.capacities[order.order])
    )
    shortages = [0.0]
    if store := order.store:
        shortages = [store.limit("discharge_power") * cut for cut in CUTS]
        shortages.append(-store.limit("charge_power") / store.charge_efficiency)
    limits = (supply[:, -1] - order.load + order.noise)[:, None] + shortages
    cuts = np.searchsorted(out, limits, side="right")
    cuts[tail[cuts] < SAFE * tail[cuts].mean(axis=0)] = 0
    bounds = np.sort(np.hstack([np.tile(states.starts, (hours, 1)), cuts]), axis=1)
    hour, part = (tail[bounds[:, :-1]] > tail[bounds[:, 1:]] * (1 + 1e-9)).nonzero()
    first, stop = bounds[hour, part], bounds[hour, part + 1]
    probability = tail[first] - tail[stop]
    means = (tail_shares[first] - tail_shares[stop]) / probability[:, None]
    return hour, np.searchsorted(states.starts, first, side="right") - 1, probability, means
