"""The cost of a year, which is the objective."""

from collections.abc import Iterator
from typing import Any

import pyomo.core as pyo

from lpmdp.formulation.limits import times, yearly
from lpmdp.formulation.scope import at_bus
from lpmdp.formulation.sizes import size_variables
from lpmdp.formulation.weather import weights
from lpmdp.system import System


def add_costs(model: Any, system: System, with_fixed_costs: bool) -> None:
    model.operating_cost = pyo.Expression(expr=sum(_operating_costs(model, system)))
    sizes = zip(system.sizes, size_variables(model, system), strict=True)
    fixed = sum(size.cost * variable for size, variable in sizes) if with_fixed_costs else 0.0
    model.total_cost = pyo.Objective(expr=fixed + model.operating_cost)


def _operating_costs(model: Any, system: System) -> Iterator[Any]:
    def at_hourly_prices(price: Any, amount: Any, *index: str) -> Any:
        rows = (((*index, hour), weight) for hour, weight in enumerate(weights(model)))
        return pyo.quicksum(weight * price[row] * amount[row] for row, weight in rows)

    for plant in system.generators:
        if (plant.name, 0) in model.variable_cost:
            yield at_hourly_prices(model.variable_cost, model.output, plant.name)
        else:
            yield plant.variable_cost * model.generation[plant.name]
    for store in system.stores:
        yield times(model, store, "charge_cost", model.charged, model.charging)
        yield times(model, store, "discharge_cost", model.discharged, model.discharging)
    links = {link.name: link for link in system.links}
    for link, way in model.routes:
        yield times(model, links[link], "variable_cost", model.carried, model.flow, way)
    for bus, cost in zip(model.buses, system.lost_load_costs.tolist(), strict=True):
        yield cost * model.unserved_at[bus]
        if model.component("surplus") is not None:
            yield system.dumping_cost * yearly(model, model.surplus, *at_bus(model, bus))
    if system.market:
        yield at_hourly_prices(model.market_price, model.purchase)
        if system.market.fee:
            yield system.market.fee * (yearly(model, model.imports) + yearly(model, model.exports))
