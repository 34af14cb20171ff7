"""The sums of a year, and the limits on them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo

from lpmdp.formulation.scope import at_bus
from lpmdp.formulation.weather import by_hour, energy_weights, weights
from lpmdp.system import System
from lpmdp.uncertainty.trajectory import Trajectory


@dataclass(frozen=True, eq=False)
class Limit:
    """The scenario's `key` keeps the Expression `quantity` at or under `most`.

    In a model with yearly limits, that is the row `index` of the constraint `name`.
    """

    key: str
    quantity: Any
    most: float
    name: str
    index: Any = None


def yearly(model: Any, variable: Any, *index: str) -> Any:
    weighted = enumerate(energy_weights(model))
    return pyo.quicksum(weight * variable[(*index, hour)] for hour, weight in weighted)


def _probability(model: Any, rows: range) -> float:
    """That of the scenario with these rows."""
    if len(rows) == len(model.hours):
        return 1.0
    hours = weights(model)
    return sum(hours[rows.start : rows.stop]) / sum(hours)


def _made(model: Any, plant: str, rows: range, factors: list[Any] | None = None) -> Any:
    """What a plant makes in a year of one scenario, times these factors by hour."""
    hours, scale = energy_weights(model), 1 / _probability(model, rows)
    factors = factors or [1.0] * len(hours)
    return pyo.quicksum(scale * hours[t] * factors[t] * model.output[plant, t] for t in rows)


def _emitted(model: Any, system: System, rows: range) -> Any:
    """In a year of one scenario."""
    tonnes = 0.0
    for plant in (plant for plant in system.generators if plant.emissions):
        rates = [plant.emissions * share for share in by_hour(model, plant, "emission_share")]
        tonnes += _made(model, plant.name, rows, rates)
    for store in (store for store in system.stores if store.emissions):
        used = store.first_level - model.state_of_charge[store.name, rows[-1]]
        tonnes += store.emissions * used
    return tonnes


def add_yearly_sums(model: Any, system: System) -> None:
    for name, parts, variable in [
        ("generation", model.plants, model.output),
        ("charged", model.stores, model.charging),
        ("discharged", model.stores, model.discharging),
    ]:
        sums = {part: yearly(model, variable, part) for part in parts}
        model.add_component(name, pyo.Expression(parts, initialize=sums))
    model.carried = pyo.Expression(model.routes, rule=lambda m, *route: yearly(m, m.flow, *route))
    model.unserved_at = pyo.Expression(
        model.buses, rule=lambda m, bus: yearly(m, m.lost_load, *at_bus(m, bus))
    )
    model.unserved_energy = pyo.Expression(expr=sum(model.unserved_at.values()))
    emitted = (_probability(model, x) * _emitted(model, system, x) for x in model._scenarios)
    model.emissions = pyo.Expression(expr=sum(emitted))
    cycled = {store.name: store for store in system.stores if store.max_cycles < np.inf}

    @model.Expression(list(cycled))
    def overcycled(model: Any, store: str) -> Any:
        """The energy that is taken out of a store beyond what its cycles allow."""
        taken_out = model.discharged[store] / cycled[store].discharge_efficiency
        return taken_out - cycled[store].max_cycles * model.energy[store]


def yearly_limits(model: Any, system: System) -> list[Limit]:
    """All that the system has, whether or not the model enforces them.

    As in PyPSA, a cap on emissions and a plant's budget hold in each scenario.
    """
    scenarios = model._scenarios
    is_one = len(scenarios) == 1

    def candidates() -> Iterator[Limit]:
        for k, rows in enumerate(scenarios if system.has_emissions else ()):
            emitted = model.emissions if is_one else _emitted(model, system, rows)
            index: Any = None if is_one else k
            yield Limit("emissions.cap", emitted, system.emission_cap, "emission_limit", index)
        key = "reliability.max_unserved_energy"
        yield Limit(key, model.unserved_energy, system.caps[0], "max_unserved_energy")
        for plant in (plant for plant in system.generators if plant.max_energy < np.inf):
            key = f"generators.{plant.name}.max_energy"
            for k, rows in enumerate(scenarios):
                made = _made(model, plant.name, rows)
                index = plant.name if is_one else (plant.name, k)
                yield Limit(key, made, plant.max_energy, "generation_limit", index)
        for name, excess in model.overcycled.items():
            yield Limit(f"storage.{name}.max_cycles", excess, 0.0, "cycle_limit", name)

    return [limit for limit in candidates() if limit.most < np.inf]


def add_limits(model: Any, system: System, path: Trajectory) -> None:
    limits = yearly_limits(model, system)
    for name in dict.fromkeys(limit.name for limit in limits):
        rows = {x.index: x.quantity <= x.most for x in limits if x.name == name}
        index = [] if None in rows else [list(rows)]
        model.add_component(name, pyo.Constraint(*index, rule=rows if index else rows[None]))

    if system.allow_lost_load or system.market or len(system.buses) > 1:
        return
    # A plant that varies by hour cannot be counted on at all.
    is_steady = [np.all(path.availability.get(g.name, 1.0) == 1) for g in system.generators]
    shares, peak = system.availabilities * is_steady, float(path.loads(system).max())
    is_open = np.isnan(system.capacities)
    if shares[is_open].any() and shares[~is_open] @ system.capacities[~is_open] < peak:
        firm = zip(shares.tolist(), model.capacity.values(), strict=True)
        model.firm_capacity = pyo.Constraint(expr=sum(x * size for x, size in firm) >= peak)
