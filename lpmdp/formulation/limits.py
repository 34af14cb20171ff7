"""The sums of a year, and the limits on them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo

from lpmdp.formulation.scope import at_bus
from lpmdp.formulation.weather import by_hour, has_detail, weights
from lpmdp.system import Floats, System
from lpmdp.uncertainty.trajectory import Part, Trajectory, steady


@dataclass(frozen=True, eq=False)
class Limit:
    """The scenario's `key` keeps the Expression `quantity` at or under `most`.

    In a model with yearly limits, that is the row `index` of the constraint `name`.
    """

    key: str
    quantity: Any
    most: float
    name: str
    index: str | None = None


def yearly(model: Any, variable: Any, *index: str) -> Any:
    return pyo.quicksum(weight * variable[(*index, t)] for t, weight in enumerate(weights(model)))


def times(model: Any, part: Part, attribute: str, total: Any, variable: Any, *way: str) -> Any:
    """The yearly `total` of the part's variable, times an attribute that may vary by hour."""
    if not has_detail(model, part, attribute):
        return steady(part, attribute) * total[(part.name, *way)]
    factors = enumerate(zip(weights(model), by_hour(model, part, attribute), strict=True))
    return pyo.quicksum(weight * x * variable[(part.name, *way, t)] for t, (weight, x) in factors)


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
    emitting = (plant for plant in system.generators if plant.emissions)
    model.emissions = pyo.Expression(
        expr=sum(
            g.emissions * times(model, g, "emission_share", model.generation, model.output)
            for g in emitting
        )
    )
    cycled = {store.name: store for store in system.stores if store.max_cycles < np.inf}

    @model.Expression(list(cycled))
    def overcycled(model: Any, store: str) -> Any:
        """The energy that is taken out of a store beyond what its cycles allow."""
        taken_out = model.discharged[store] / cycled[store].discharge_efficiency
        return taken_out - cycled[store].max_cycles * model.energy[store]


def yearly_limits(model: Any, system: System) -> list[Limit]:
    """All that the system has, whether or not the model enforces them."""

    def candidates() -> Iterator[Limit]:
        if any(plant.emissions for plant in system.generators):
            yield Limit("emissions.cap", model.emissions, system.emission_cap, "emission_limit")
        key = "reliability.max_unserved_energy"
        yield Limit(key, model.unserved_energy, system.caps[0], "max_unserved_energy")
        for plant in (plant for plant in system.generators if plant.max_energy < np.inf):
            key = f"generators.{plant.name}.max_energy"
            made = times(model, plant, "budget_share", model.generation, model.output)
            yield Limit(key, made, plant.max_energy, "generation_limit", plant.name)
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
    shares, peak = firm_shares(system, path), float(path.loads(system).max())
    is_open = np.isnan(system.capacities)
    if shares[is_open].any() and shares[~is_open] @ system.capacities[~is_open] < peak:
        firm = zip(shares.tolist(), model.capacity.values(), strict=True)
        model.firm_capacity = pyo.Constraint(expr=sum(x * size for x, size in firm) >= peak)


def firm_shares(system: System, path: Trajectory) -> Floats:
    """What a unit of each plant can be counted on for: nothing, if it varies by hour."""
    is_steady = [np.all(path.availability.get(g.name, 1.0) == 1) for g in system.generators]
    return system.availabilities * is_steady
