"""Buses: in every hour, what each one receives meets its load, or load is lost."""

import math
from typing import Any

import pyomo.core as pyo

from lpmdp.formulation.plants import available
from lpmdp.formulation.scope import Feed, at_bus, bus_hours
from lpmdp.system import System


def add_buses(model: Any, system: System, feeds: list[Feed], negative_prices: bool) -> None:
    """A surplus is dumped for free. With `negative_prices` that could pay, so it has a limit.

    Where it is not free, it is the variable `surplus`.
    """
    index, keys = bus_hours(model), [at_bus(model, bus.name) for bus in system.buses]
    fed = {key: [feed for feed in feeds if feed.bus == i] for i, key in enumerate(keys)}
    model.lost_load = pyo.Var(*index, bounds=lambda m, *at: (0, m.most_lost[at]))
    if 0 < system.dumping_cost < math.inf:
        model.surplus = pyo.Var(*index, domain=pyo.NonNegativeReals)
    if negative_prices:
        model.dumped = pyo.Var(*index, domain=pyo.NonNegativeReals)

    @model.Constraint(*index)
    def power_balance(model: Any, *at: Any) -> Any:
        supply = sum((feed.at(at[-1]) for feed in fed[at[:-1]]), model.lost_load[at])
        if system.dumping_cost == math.inf:
            return supply == model.net_load[at]
        if system.dumping_cost:
            return supply - model.surplus[at] == model.net_load[at]
        if negative_prices:
            return supply - model.dumped[at] == model.net_load[at]
        return supply >= model.net_load[at]

    if not negative_prices:
        return
    to_choose = [g for g in system.generators if g.min_output and g.capacity.value is None]

    @model.Constraint(*index)
    def dumping_limit(model: Any, *at: Any) -> Any:
        """A plant of open size may dump all that it must run: its surplus is not linear."""
        plants = (plant for plant in to_choose if keys[plant.bus] == at[:-1])
        must_run = sum(available(model, plant, at[-1], plant.min_output) for plant in plants)
        return None, model.dumped[at] - must_run, model.most_dumped[at]
