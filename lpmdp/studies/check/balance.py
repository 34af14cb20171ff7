"""What a plan's moves cost, worked out from the scenario's own numbers and not by an engine."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from lpmdp.results.solve import Plan
from lpmdp.system import Floats, System

# Amounts that differ by less than this share are equal but for rounding.
ROUNDING = 1e-9


class Balance(NamedTuple):
    """The energy balance of each hour. `breaks` marks what no operator may do."""

    load: Floats
    cost: Floats
    unserved: Floats
    breaks: np.ndarray


def balance_of(
    plan: Plan,
    net_load: Floats,
    availability: Mapping[str, Floats],
    moves: Floats,
    orders: Sequence[tuple[float, System]],
) -> Balance:
    """The last axis of `moves` is the store, and the others are broadcast with the `net_load`.

    The plants run in the merit order of each system in `orders`, for its share of the hour.
    """
    scenario, load = plan.scenario, net_load + np.zeros(moves.shape[:-1])
    cost, too_fast = np.zeros(load.shape), np.zeros(load.shape, bool)
    for (name, sizes), move in zip(plan.storage.items(), moves.T, strict=True):
        table, slack = scenario.storage[name], ROUNDING * sizes["energy"]
        entering = np.maximum(move, 0.0)
        delivered = np.maximum(-move, 0.0) * (table.discharge_efficiency or 1.0)
        drawn = entering / (table.round_trip_efficiency or table.charge_efficiency or 1.0)
        load += drawn - delivered
        cost += table.charge_variable_cost * entering + table.discharge_variable_cost * delivered
        too_fast |= entering > sizes.get("charge_power", sizes["power"]) + slack
        too_fast |= delivered > sizes["power"] + slack
    for share, system in orders:
        left = np.maximum(load, 0.0)
        for plant in sorted(system.generators, key=lambda g: (g.variable_cost, g.emissions)):
            own = scenario.generators[plant.name]
            factor = own.availability if isinstance(own.availability, float) else 1.0
            factor *= (1 - (own.forced_outage_rate or 0)) * plan.capacity[plant.name]
            runs = plant.variable_cost <= system.lost_load_cost
            output = np.minimum(left, runs * factor * availability.get(plant.name, 1.0))
            cost += share * scenario.variable_cost(plant.name) * output
            left -= output
        unserved = np.where(left > ROUNDING * np.abs(net_load).max(), left, 0.0)
        cost += share * scenario.value_of_lost_load * unserved
    sheds_to_charge = (unserved > 0) & (moves > ROUNDING * np.abs(net_load).max()).any(axis=-1)
    return Balance(load, cost * scenario.megawatts, unserved, too_fast | sheds_to_charge)
