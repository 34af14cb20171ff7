"""Stores. `charging` is measured inside the store and `discharging` outside, like their limits."""

from collections.abc import Collection
from typing import Any

import pyomo.core as pyo

from lpmdp.formulation.scope import Feed
from lpmdp.formulation.weather import most_delivered
from lpmdp.system import System


def add_stores(model: Any, system: System, duration: float, opened: Collection[str]) -> list[Feed]:
    stores, last = {store.name: store for store in system.stores}, model.hours.last()
    buses = {name: system.buses[store.bus].name for name, store in stores.items()}
    with_inflow = [name for name in stores if (name, 0) in model.inflow]

    model.charging = pyo.Var(model.stores, model.hours, domain=pyo.NonNegativeReals)
    model.discharging = pyo.Var(
        model.stores, model.hours, bounds=lambda m, s, t: (0, most_delivered(m, buses[s], t))
    )
    model.state_of_charge = pyo.Var(model.stores, model.hours, domain=pyo.NonNegativeReals)
    model.first_level = pyo.Var([s for s in stores if s in opened], domain=pyo.NonNegativeReals)
    model.spill = pyo.Var(with_inflow, model.hours, bounds=lambda m, s, t: (0, m.inflow[s, t]))

    @model.Constraint(model.stores, model.hours)
    def storage_balance(model: Any, name: str, hour: int) -> Any:
        """The state of charge is that at the hour's end."""
        store = stores[name]
        if hour == 0 and name in opened:
            before = model.first_level[name]
        else:
            before = model.state_of_charge[name, hour - 1 if hour else last]
        held = (
            (1 - store.standing_loss) ** duration * before
            + duration * model.charging[name, hour]
            + -duration / store.discharge_efficiency * model.discharging[name, hour]
        )
        if name in with_inflow:
            held += duration * model.inflow[name, hour] + -duration * model.spill[name, hour]
        return held - model.state_of_charge[name, hour] == 0

    @model.Constraint(model.stores, model.hours)
    def energy_limit(model: Any, store: str, hour: int) -> Any:
        return model.state_of_charge[store, hour] <= model.energy[store]

    @model.Constraint([name for name, store in stores.items() if store.min_charge], model.hours)
    def least_charge(model: Any, store: str, hour: int) -> Any:
        return stores[store].min_charge * model.energy[store] <= model.state_of_charge[store, hour]

    @model.Constraint(model.stores, model.hours)
    def charge_limit(model: Any, store: str, hour: int) -> Any:
        return model.charging[store, hour] <= model.charge_power[store]

    @model.Constraint(model.stores, model.hours)
    def discharge_limit(model: Any, store: str, hour: int) -> Any:
        return model.discharging[store, hour] <= model.discharge_power[store]

    return [
        Feed(store.bus, factor, flow, (name,))
        for name, store in stores.items()
        for factor, flow in [
            (1.0, model.discharging),
            (-1 / store.charge_efficiency, model.charging),
        ]
    ]
