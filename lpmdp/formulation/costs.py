"""The cost of a year, which is the objective."""

from collections.abc import Iterator
from typing import Any

import pyomo.core as pyo

from lpmdp.formulation.scope import at_bus
from lpmdp.formulation.sizes import size_variables
from lpmdp.formulation.weather import by_hour, weights
from lpmdp.system import System


def add_costs(model: Any, system: System, with_fixed_costs: bool) -> None:
    model.operating_cost = pyo.Expression(expr=sum(_operating_costs(model, system)))
    sizes = zip(system.sizes, size_variables(model, system), strict=True)
    fixed = sum(size.cost * variable for size, variable in sizes) if with_fixed_costs else 0.0
    model.total_cost = pyo.Objective(expr=fixed + model.operating_cost)


def _operating_costs(model: Any, system: System) -> Iterator[Any]:
    hours = weights(model)

    def paid(prices: Any, amount: Any, *index: str) -> Any:
        """The `prices` are one number, or a list by hour."""
        if not isinstance(prices, list):
            prices = [prices] * len(hours)
        rows = enumerate(zip(hours, prices, strict=True))
        return pyo.quicksum(weight * price * amount[(*index, t)] for t, (weight, price) in rows)

    for plant in system.generators:
        cost: Any = plant.variable_cost
        if (plant.name, 0) in model.variable_cost:
            cost = [model.variable_cost[plant.name, hour] for hour in model.hours]
        yield paid(cost, model.output, plant.name)
    for store in system.stores:
        flows = {"charge_cost": model.charging, "discharge_cost": model.discharging}
        if (store.name, 0) in model.spill:
            flows["spill_cost"] = model.spill
        for key, flow in flows.items():
            yield paid(by_hour(model, store, key), flow, store.name)
    for rule, price in system.soft_rules.items():
        yield paid(price, model.shortfall, rule)
    links = {link.name: link for link in system.links}
    for link, way in model.routes:
        yield paid(by_hour(model, links[link], "variable_cost"), model.flow, link, way)
    for bus, cost in zip(model.buses, system.lost_load_costs.tolist(), strict=True):
        yield paid(cost, model.lost_load, *at_bus(model, bus))
        if model.component("surplus") is not None:
            yield paid(system.dumping_cost, model.surplus, *at_bus(model, bus))
    if market := system.market:
        yield paid(list(model.market_price.values()), model.purchase)
        if market.fee:
            yield paid(market.fee, model.imports) + paid(market.fee, model.exports)
