"""The LP of perfect foresight: equations 4-8 of Geske and Green, for any number of stores.

Power is in the scenario's unit, energy in that unit times an hour, and money in its currency.
`charging` is measured inside the store and `discharging` outside, as their limits are.
"""

from itertools import product
from typing import Any

import numpy as np
import pyomo.core as pyo

from lpmdp.engines.foresight.choices import Choices
from lpmdp.engines.foresight.horizon import Horizon
from lpmdp.solver.model import new_model
from lpmdp.system import PARTS, System


def foresight_model(horizon: Horizon, system: System, on_grid: bool = False) -> Any:
    model = new_model("foresight")
    model.hours = pyo.RangeSet(0, len(horizon.load) - 1)
    model.plants = pyo.Set(initialize=[plant.name for plant in system.generators])
    model.stores = pyo.Set(initialize=[store.name for store in system.stores])
    model.net_load = pyo.Param(model.hours, initialize=dict(enumerate(horizon.load.tolist())))
    _add_sizes(model, system)
    if on_grid:
        _add_grid(model, horizon, system)
    _add_dispatch(model, horizon, system)
    if horizon.price is not None:
        _add_directions(model, horizon, system)
    _add_costs(model, horizon, system)
    return model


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
        else:
            variable.bounds = size.least, size.most

    durations = {s.name: s.duration for s in system.stores if not model.energy[s.name].fixed}

    @model.Constraint([store for store, duration in durations.items() if duration])
    def duration(model: Any, store: str) -> Any:
        return model.energy[store] == durations[store] * model.discharge_power[store]

    @model.Constraint([store.name for store in system.stores if "power" in store.sizes])
    def one_power(model: Any, store: str) -> Any:
        return model.charge_power[store] == model.discharge_power[store]


def _add_grid(model: Any, horizon: Horizon, system: System) -> None:
    variables, step = sizes(model, system), system.size_steps.tolist()
    model.open_sizes = pyo.Set(initialize=Choices.of(horizon, system).index.tolist())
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
    inflows = {name: horizon.inflow[name].tolist() for name in stores if name in horizon.inflow}
    model.spill = pyo.Var(list(inflows), model.hours, bounds=lambda _, s, t: (0, inflows[s][t]))
    negative, unsold = horizon.negative_hours(system), horizon.unsold.tolist()
    for store, hour in product(stores, np.flatnonzero(negative).tolist()):
        model.discharging[store, hour].fix(0.0)
    if horizon.price is not None:
        model.purchase = pyo.Var(model.hours)
        model.lost_load.fix(0.0)

    @model.Constraint(model.hours)
    def power_balance(model: Any, hour: int) -> Any:
        """Equation 5. Supply may exceed the load, unless a market pays for taking it."""
        generation = sum(model.output[plant, hour] for plant in availability)
        storage = sum(
            model.discharging[name, hour] - model.charging[name, hour] / store.charge_efficiency
            for name, store in stores.items()
        )
        supply, load = generation + storage + model.lost_load[hour], model.net_load[hour]
        if horizon.price is not None:
            return supply + model.purchase[hour] == load + unsold[hour]
        return supply == load if negative[hour] else supply >= load

    @model.Constraint(model.stores, model.hours)
    def storage_balance(model: Any, store: str, hour: int) -> Any:
        """Equation 6. The state of charge is that at the hour's end, and the series is a cycle."""
        before = model.state_of_charge[store, (hour - 1) % len(horizon.load)]
        taken = model.discharging[store, hour] / stores[store].discharge_efficiency
        held = (1 - stores[store].standing_loss) * before + model.charging[store, hour] - taken
        if store in inflows:
            held += inflows[store][hour] - model.spill[store, hour]
        return held - model.state_of_charge[store, hour] == 0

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

    if Choices.of(horizon, system).needed:
        shares = zip(horizon.firm(system).tolist(), model.capacity.values(), strict=True)
        firm = sum(share * capacity for share, capacity in shares)
        model.firm_capacity = pyo.Constraint(expr=firm >= float(horizon.load.max()))


def _add_directions(model: Any, horizon: Horizon, system: System) -> None:
    """At a negative price a lossy store would earn by charging and discharging at once."""
    most, hours = {}, []
    for store, inflow in zip(system.stores, horizon.inflows(system).max(axis=0), strict=True):
        limits = {key: size.largest for key, size in store.sizes.items()}
        ample = 2 * (limits["energy"] + inflow)  # a limit that binds would take the energy's dual
        for part in PARTS[1:]:
            most[store.name, part] = float(min(limits[store.key(part)], ample))
        hours += [(store.name, t) for t in np.flatnonzero(horizon.pays_to_waste(store)).tolist()]
    model.negative_hours = pyo.Set(initialize=hours, dimen=2)
    model.is_charging = pyo.Var(model.negative_hours, domain=pyo.Binary)

    @model.Constraint(model.negative_hours)
    def only_charging(model: Any, store: str, hour: int) -> Any:
        share = model.is_charging[store, hour]
        return model.charging[store, hour] <= most[store, "charge_power"] * share

    @model.Constraint(model.negative_hours)
    def only_discharging(model: Any, store: str, hour: int) -> Any:
        share = 1 - model.is_charging[store, hour]
        return model.discharging[store, hour] <= most[store, "discharge_power"] * share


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
    emitting = {g.name: g.emissions for g in system.generators if g.emissions}
    model.emissions = pyo.Expression(expr=sum(e * model.generation[n] for n, e in emitting.items()))
    if emitting and system.emission_cap < np.inf:
        model.emission_limit = pyo.Constraint(expr=model.emissions <= system.emission_cap)
    if system.caps[0] < np.inf:
        model.max_unserved_energy = pyo.Constraint(expr=model.unserved_energy <= system.caps[0])

    fixed = sum(s.cost * size for s, size in zip(system.sizes, sizes(model, system), strict=True))
    fuel = sum(g.variable_cost * model.generation[g.name] for g in system.generators)
    storage = sum(
        s.charge_cost * model.charged[s.name] + s.discharge_cost * model.discharged[s.name]
        for s in system.stores
    )
    lost_load = system.lost_load_cost * model.unserved_energy
    prices = [] if horizon.price is None else (weight * horizon.price).tolist()
    market = pyo.quicksum(price * model.purchase[hour] for hour, price in enumerate(prices))
    model.total_cost = pyo.Objective(expr=fixed + fuel + storage + lost_load + market)


def limit_lost_load(model: Any) -> None:
    """No more than the load can be lost. Only a user's constraint could make that pay."""
    for hour, lost in model.lost_load.items():
        lost.setub(max(model.net_load[hour], 0.0))
