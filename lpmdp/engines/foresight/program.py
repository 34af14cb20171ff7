"""The LP of perfect foresight: equations 4-8 of Geske and Green, for any number of stores.

Power is in the scenario's unit, energy in that unit times an hour, and money in its currency.
`charging` is measured inside the store and `discharging` outside, as their limits are.
"""

from typing import Any

import numpy as np
import pyomo.core as pyo

from lpmdp.engines.foresight.horizon import Horizon
from lpmdp.solver.model import new_model
from lpmdp.system import Generator, System

PARTS = ("energy", "charge_power", "discharge_power")


def foresight_model(horizon: Horizon, system: System, on_grid: bool = False) -> Any:
    model = new_model("foresight")
    model.hours = pyo.RangeSet(0, len(horizon.load) - 1)
    model.plants = pyo.Set(initialize=list(plants_by_name(system)))
    model.stores = pyo.Set(initialize=[store.name for store in system.stores])
    model.net_load = pyo.Param(model.hours, initialize=dict(enumerate(horizon.load.tolist())))
    _add_sizes(model, system)
    if on_grid:
        _add_grid(model, system)
    _add_dispatch(model, horizon, system)
    _add_costs(model, horizon, system)
    return model


def plants_by_name(system: System) -> dict[str, Generator]:
    """The steps of a market have no names of their own."""
    return {g.name or f"(market step {i})": g for i, g in enumerate(system.generators)}


def sizes(model: Any, system: System) -> list[Any]:
    """The variable of each of `system.sizes`."""
    stores = [
        model.component("discharge_power" if key == "power" else key)[store.name]
        for store in system.stores
        for key in store.sizes
    ]
    return [*model.capacity.values(), *stores]


def _add_sizes(model: Any, system: System) -> None:
    """A size that the scenario gives is a fixed variable."""
    model.capacity = pyo.Var(model.plants, domain=pyo.NonNegativeReals)
    for part in PARTS:
        model.add_component(part, pyo.Var(model.stores, domain=pyo.NonNegativeReals))
    for variable, size in zip(sizes(model, system), system.sizes, strict=True):
        if size.value is not None:
            variable.fix(size.value)

    @model.Constraint([store.name for store in system.stores if "power" in store.sizes])
    def one_power(model: Any, store: str) -> Any:
        return model.charge_power[store] == model.discharge_power[store]


def _add_grid(model: Any, system: System) -> None:
    variables, step = sizes(model, system), system.size_steps.tolist()
    model.open_sizes = pyo.Set(initialize=[i for i, v in enumerate(variables) if not v.fixed])
    model.steps = pyo.Var(model.open_sizes, domain=pyo.NonNegativeIntegers)

    @model.Constraint(model.open_sizes)
    def whole_steps(model: Any, size: int) -> Any:
        return variables[size] == step[size] * model.steps[size]


def _add_dispatch(model: Any, horizon: Horizon, system: System) -> None:
    stores = {store.name: store for store in system.stores}
    factors = np.broadcast_to(horizon.factors(system), (len(model.hours), len(model.plants)))
    availability = dict(zip(model.plants, factors.T.tolist(), strict=True))

    model.output = pyo.Var(model.plants, model.hours, domain=pyo.NonNegativeReals)
    model.lost_load = pyo.Var(model.hours, domain=pyo.NonNegativeReals)  # equation 8
    model.charging = pyo.Var(model.stores, model.hours, domain=pyo.NonNegativeReals)
    model.discharging = pyo.Var(model.stores, model.hours, domain=pyo.NonNegativeReals)
    model.state_of_charge = pyo.Var(model.stores, model.hours, domain=pyo.NonNegativeReals)

    @model.Constraint(model.hours)
    def power_balance(model: Any, hour: int) -> Any:
        """Equation 5. Supply may exceed the load: surplus is curtailed."""
        generation = sum(model.output[plant, hour] for plant in availability)
        storage = sum(
            model.discharging[name, hour] - model.charging[name, hour] / store.charge_efficiency
            for name, store in stores.items()
        )
        return generation + storage + model.lost_load[hour] >= model.net_load[hour]

    @model.Constraint(model.stores, model.hours)
    def storage_balance(model: Any, store: str, hour: int) -> Any:
        """Equation 6. The state of charge is that at the hour's end, and the series is a cycle."""
        before = model.state_of_charge[store, (hour - 1) % len(horizon.load)]
        taken = model.discharging[store, hour] / stores[store].discharge_efficiency
        return (
            before + model.charging[store, hour] - taken - model.state_of_charge[store, hour] == 0
        )

    @model.Constraint(model.stores, model.hours)
    def energy_limit(model: Any, store: str, hour: int) -> Any:
        """Equation 6."""
        return model.state_of_charge[store, hour] <= model.energy[store]

    @model.Constraint(model.stores, model.hours)
    def charge_limit(model: Any, store: str, hour: int) -> Any:
        """Equation 6."""
        return model.charging[store, hour] <= model.charge_power[store]

    @model.Constraint(model.stores, model.hours)
    def discharge_limit(model: Any, store: str, hour: int) -> Any:
        """Equation 6."""
        return model.discharging[store, hour] <= model.discharge_power[store]

    @model.Constraint(model.plants, model.hours)
    def output_limit(model: Any, plant: str, hour: int) -> Any:
        """Equation 7."""
        return model.output[plant, hour] <= availability[plant][hour] * model.capacity[plant]

    firm = [model.capacity[plant] for plant, share in availability.items() if min(share) == 1]
    if not system.allow_lost_load and not all(capacity.fixed for capacity in firm):
        model.firm_capacity = pyo.Constraint(expr=sum(firm) >= float(horizon.load.max()))


def _add_costs(model: Any, horizon: Horizon, system: System) -> None:
    """The totals of a year, and equation 4."""
    weight = horizon.weight(system)

    def yearly(variable: Any, *key: str) -> Any:
        return pyo.quicksum(weight * variable[(*key, hour)] for hour in model.hours)

    model.generation = pyo.Expression(model.plants, rule=lambda m, name: yearly(m.output, name))
    model.charged = pyo.Expression(model.stores, rule=lambda m, name: yearly(m.charging, name))
    model.discharged = pyo.Expression(
        model.stores, rule=lambda m, name: yearly(m.discharging, name)
    )
    model.unserved_energy = pyo.Expression(expr=yearly(model.lost_load))

    fixed = sum(s.cost * size for s, size in zip(system.sizes, sizes(model, system), strict=True))
    fuel = sum(g.variable_cost * model.generation[n] for n, g in plants_by_name(system).items())
    storage = sum(
        s.charge_cost * model.charged[s.name] + s.discharge_cost * model.discharged[s.name]
        for s in system.stores
    )
    lost_load = system.lost_load_cost * model.unserved_energy
    model.total_cost = pyo.Objective(expr=fixed + fuel + storage + lost_load)


def limit_lost_load(model: Any) -> None:
    """No more than the load can be lost. Only a user's constraint could make that pay."""
    for hour, lost in model.lost_load.items():
        lost.setub(max(model.net_load[hour], 0.0))
