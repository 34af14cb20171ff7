"""The LP's answer as a dispatch, so that it gets the same proof as that of the fast route."""

from dataclasses import replace

import numpy as np

from lpmdp.engines.foresight.horizon import Dispatch, Horizon, Prices
from lpmdp.engines.foresight.program import solve_program
from lpmdp.solver.request import LpRequest
from lpmdp.system import System


def dispatch_by_program(
    horizon: Horizon, system: System, on_grid: bool, request: LpRequest
) -> Dispatch:
    answer = solve_program(system, horizon.path(system), on_grid, request)
    flows, model, directions = answer.flows, answer.model, None
    assert flows.price is not None
    assert flows.value is not None
    if horizon.price is not None:
        directions = np.zeros(flows.charge.shape)
        for (store, hour), is_charging in model.is_charging.items():
            directions[hour, model.stores.ord(store) - 1] = 2 * round(is_charging.value or 0) - 1
    tonne = answer.shadow_prices.get("emissions.cap", 0.0)
    prices = Prices(flows.price[:, 0], flows.value, tonne, directions)
    captured = horizon.inflows(system) - flows.spill
    run = Dispatch("lp", flows.system, np.roll(flows.charge, -1, axis=0), prices, captured)
    return replace(run, gap=answer.gap)
