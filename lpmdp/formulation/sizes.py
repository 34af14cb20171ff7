"""How large each plant, store and link is. A size that the scenario gives is a fixed variable."""

from typing import Any

import pyomo.core as pyo

from lpmdp.system import PARTS, System


def size_variables(model: Any, system: System) -> list[Any]:
    """The variable of each of `system.sizes`."""
    stores = [
        model.component("discharge_power" if key == "power" else key)[store.name]
        for store in system.stores
        for key in store.sizes
    ]
    return [*model.capacity.values(), *stores, *model.link_capacity.values()]


def add_sizes(model: Any, system: System) -> None:
    model.capacity = pyo.Var(model.plants, domain=pyo.NonNegativeReals)
    for part in PARTS:
        model.add_component(part, pyo.Var(model.stores, domain=pyo.NonNegativeReals))
    model.link_capacity = pyo.Var(model.links, domain=pyo.NonNegativeReals)
    for variable, size in zip(size_variables(model, system), system.sizes, strict=True):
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

    rows = {}
    for limit in system.size_limits:
        terms = [(x, model.component(kind)[name]) for (kind, name), x in limit.factors.items()]
        # Sizes that were chosen earlier may miss the limit by rounding, and no row can mend that.
        if not all(size.fixed for _, size in terms):
            total = sum(factor * size for factor, size in terms) / limit.scale
            rows[limit.name] = limit.least / limit.scale, total, limit.most / limit.scale
    if rows:
        model.size_limit = pyo.Constraint(list(rows), rule=lambda _, name: rows[name])
