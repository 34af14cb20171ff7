"""The LP route: the Pyomo model solved, and read as a dispatch."""

from typing import Any

import numpy as np

from lpmdp import progress
from lpmdp.engines.foresight.choices import Choices, typical_price
from lpmdp.engines.foresight.horizon import Dispatch, Extended, Horizon, Prices
from lpmdp.engines.foresight.program import foresight_model, limit_lost_load, sizes
from lpmdp.errors import NoAnswerError
from lpmdp.solver.by_highs import Units
from lpmdp.solver.compiled import collector_paused
from lpmdp.solver.highs import InfeasibleError
from lpmdp.solver.model import CONTRADICTION, Additions, duals, solver_for, values
from lpmdp.solver.request import PLAIN, LpRequest
from lpmdp.system import Floats, System

# Below this many hours the simplex method is the quicker.
INTERIOR_HOURS = 2_000


def solve_program(
    horizon: Horizon, system: System, on_grid: bool = False, request: LpRequest = PLAIN
) -> Dispatch:
    hours, weight, additions = len(horizon.load), horizon.weight(system), None
    with progress.task("Solving the foresight LP"):
        with collector_paused():
            model = foresight_model(horizon, system, on_grid)
            if request.extend:
                limit_lost_load(model)
                additions = Additions(model, request.extend)
            solver = solver_for(model, _units(horizon, system), request)
        try:
            is_long = hours > INTERIOR_HOURS and horizon.price is None
            solver.solve({"solver": "ipm"} if is_long else {})
        except InfeasibleError as error:
            raise (NoAnswerError(CONTRADICTION) if additions else error) from None
        # It costs nothing to burn surplus in a store's losses, nor to shed load now to serve it
        # later from a lossless one. The optimum that charges least does neither.
        # Nor does the one that releases least pass inflow through the turbines to be curtailed.
        released = (x for (store, _), x in model.discharging.items() if store in horizon.inflow)
        solver.break_ties(sum(model.charged.values()) + sum(released))

    def by_hour(numbers: Floats) -> Floats:
        return numbers.reshape(-1, hours).T

    sized = system.with_sizes(_chosen(model, horizon, system, on_grid))
    cap = model.component("emission_limit")
    prices = Prices(
        duals(model.power_balance) / weight,
        by_hour(duals(model.storage_balance)) / weight,
        0.0 if cap is None else abs(float(model.dual.get(cap, 0.0))),
        None if horizon.price is None else _directions(model),
    )
    captured = horizon.inflows(system)
    has_inflow = [store.name in horizon.inflow for store in system.stores]
    captured[:, has_inflow] -= by_hour(values(model.spill))
    extended = None
    if additions:
        flows = (by_hour(values(v)) for v in (model.output, model.charging, model.discharging))
        extended = Extended(additions.outcome(), solver.gap, values(model.lost_load), *flows)
    return Dispatch("lp", sized, by_hour(values(model.state_of_charge)), prices, captured, extended)


def _units(horizon: Horizon, system: System) -> Units:
    power, price = horizon.scale / 100, typical_price(system) / 100
    if horizon.price is not None:
        price = float(np.abs(horizon.price).mean()) / 100 or price
    rows = {}
    dirtiest = max((plant.emissions for plant in system.generators), default=0.0)
    if dirtiest and system.emission_cap < np.inf:
        rows["emission_limit"] = dirtiest * horizon.weight(system)
    return Units(power, power * price * horizon.weight(system), rows)


def _directions(model: Any) -> Floats:
    directions = np.zeros((len(model.hours), len(model.stores)))
    for (store, hour), is_charging in model.is_charging.items():
        directions[hour, model.stores.ord(store) - 1] = 2 * round(is_charging.value or 0) - 1
    return directions


def _chosen(model: Any, horizon: Horizon, system: System, on_grid: bool) -> Floats:
    chosen = [max(variable.value or 0.0, 0.0) for variable in sizes(model, system)]
    for size, steps in model.steps.items() if on_grid else ():
        chosen[size] = round(steps.value or 0) * float(system.size_steps[size])
    choices = Choices.of(horizon, system)
    return choices.sizes(np.array(chosen)[choices.index]) if on_grid else np.array(chosen)
