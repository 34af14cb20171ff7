"""Stores. `charging` is measured inside the store and `discharging` outside, like their limits."""

from collections.abc import Collection
from functools import cache
from typing import Any

import pyomo.core as pyo

from lpmdp.formulation.rivers import passed_on
from lpmdp.formulation.scope import Feed
from lpmdp.formulation.weather import by_hour, has_detail, most_delivered
from lpmdp.system import System
from lpmdp.uncertainty.trajectory import Trajectory

# Each of these constraints keeps a variable within a share of a size.
LIMITS = {
    "energy_limit": ("state_of_charge", "max_charge", "energy"),
    "charge_limit": ("charging", "charge_share", "charge_power"),
    "discharge_limit": ("discharging", "discharge_share", "discharge_power"),
}


def add_stores(model: Any, system: System, path: Trajectory, opened: Collection[str]) -> list[Feed]:
    stores, durations = {store.name: store for store in system.stores}, path.durations.tolist()
    last_after = {rows[0]: rows[-1] for rows in path.scenarios}
    buses = {name: system.buses[store.bus].name for name, store in stores.items()}
    spilling = [name for name, store in stores.items() if store.has_spillway or name in path.inflow]
    upstream = {name: [s for s in system.stores if s.downstream == name] for name in stores}

    @cache
    def own(store: str, attribute: str) -> list[Any]:
        return by_hour(model, stores[store], attribute)

    model.charging = pyo.Var(model.stores, model.hours, domain=pyo.NonNegativeReals)
    model.discharging = pyo.Var(
        model.stores, model.hours, bounds=lambda m, s, t: (0, most_delivered(m, buses[s], t))
    )
    model.state_of_charge = pyo.Var(model.stores, model.hours, domain=pyo.NonNegativeReals)
    model.first_level = pyo.Var([s for s in stores if s in opened], domain=pyo.NonNegativeReals)
    model.spill = pyo.Var(
        spilling,
        model.hours,
        bounds=lambda m, s, t: (0, None if stores[s].has_spillway else m.inflow[s, t]),
    )

    @model.Constraint(model.stores, model.hours)
    def storage_balance(model: Any, name: str, hour: int) -> Any:
        """The state of charge is that at the hour's end."""
        duration, first = durations[hour], stores[name].first_level
        kept = (1 - own(name, "standing_loss")[hour]) ** duration
        if hour == 0 and name in opened:
            before = model.first_level[name]
        elif hour in last_after and first is not None:
            kept, before = 1.0, first  # As in PyPSA, the first row loses none of it.
        else:
            before = model.state_of_charge[name, last_after.get(hour, hour - 1)]
        held = (
            kept * before
            + duration * model.charging[name, hour]
            + -duration / own(name, "discharge_efficiency")[hour] * model.discharging[name, hour]
        )
        if name in path.inflow:
            held += duration * model.inflow[name, hour]
        if name in spilling:
            held += -duration * model.spill[name, hour]
        for upper in upstream[name]:
            held += duration * passed_on(model, upper, hour)
        return held - model.state_of_charge[name, hour] == 0

    def limit(variable: Any, share: str, size: Any) -> Any:
        def within(model: Any, store: str, hour: int) -> Any:
            return variable[store, hour] <= own(store, share)[hour] * size[store]

        return pyo.Constraint(model.stores, model.hours, rule=within)

    for name, (variable, share, size) in LIMITS.items():
        model.add_component(name, limit(model.component(variable), share, model.component(size)))

    set_stores = [name for name, store in stores.items() if has_detail(model, store, "is_set")]
    if set_stores:

        @model.Constraint(set_stores, model.hours)
        def set_level(model: Any, store: str, hour: int) -> Any:
            if not (is_set := own(store, "is_set")[hour]):
                return pyo.Constraint.Skip
            return is_set * model.state_of_charge[store, hour] == own(store, "set_level")[hour]

    feeds = []
    for name, store in stores.items():
        drawn = [-1 / efficiency for efficiency in own(name, "charge_efficiency")]
        feeds.append(Feed(store.bus, 1.0, model.discharging, (name,)))
        feeds.append(Feed(store.bus, drawn, model.charging, (name,)))
    return feeds
