"""What one unit of each size earns in a year at given prices (Lamont, equations 12-15).

At the prices of an optimal dispatch these are the marginal values. At any prices at all, the value
of the load less the rents of all sizes is a lower bound on the operating cost, and it is linear in
the sizes. That makes it a valid cut for capacity choice.
"""

import numpy as np

from lpmdp.engines.foresight.horizon import Horizon, Prices
from lpmdp.system import Floats, System


def rents(horizon: Horizon, system: System, prices: Prices) -> Floats:
    """In the order of `system.sizes`."""
    factors = horizon.factors(system)
    costs = [g.variable_cost + prices.emission * g.emissions for g in system.generators]
    totals = [
        horizon.weight(system) * (np.maximum(prices.power - cost, 0.0) * factors[:, i]).sum()
        for i, cost in enumerate(costs)
    ]
    for i, store in enumerate(system.stores):
        earned = dict.fromkeys(store.sizes, 0.0)
        for part, rent in store_rents(horizon, system, prices, i).items():
            earned[store.key(part)] += rent
        totals += earned.values()
    return np.array(totals)


def store_rents(horizon: Horizon, system: System, prices: Prices, index: int) -> dict[str, float]:
    """For each of the three parts of the store at `index`."""
    store, power, stored = system.stores[index], prices.power, prices.stored[:, index]
    direction = horizon.negative_hours(system)
    if prices.direction is not None:
        direction = prices.direction[:, index]
    charging = stored - store.charge_cost - power / store.charge_efficiency
    discharging = power - store.discharge_cost - stored / store.discharge_efficiency
    margins = {
        "energy": (1 - store.standing_loss) * np.roll(stored, -1) - stored,
        "charge_power": charging * (direction >= 0),
        "discharge_power": discharging * (direction <= 0),
    }
    weight = horizon.weight(system)
    return {part: weight * float(np.maximum(m, 0.0).sum()) for part, m in margins.items()}


def load_value(horizon: Horizon, system: System, prices: Prices) -> float:
    """What the load pays, less what inflows and the emission cap are worth."""
    value = prices.power @ horizon.load
    if horizon.inflow:
        value -= np.vdot(np.maximum(prices.stored, 0.0), horizon.inflows(system))
    allowances = prices.emission * system.emission_cap if prices.emission else 0.0
    return horizon.weight(system) * float(value) - allowances
