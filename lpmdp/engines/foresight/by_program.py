"""The LP route: the Pyomo model solved, and read as a dispatch."""

from typing import Any

import numpy as np

from lpmdp import progress
from lpmdp.engines.foresight.horizon import Dispatch, Extended, Horizon, Prices
from lpmdp.engines.foresight.program import foresight_model, limit_lost_load, sizes
from lpmdp.errors import NoAnswerError
from lpmdp.solver.by_highs import Units
from lpmdp.solver.compiled import collector_paused
from lpmdp.solver.highs import InfeasibleError
from lpmdp.solver.model import CONTRADICTION, Additions, duals, solver_for, values
from lpmdp.solver.request import PLAIN, Request
from lpmdp.system import Floats, System

# Below this many hours the simplex method is the quicker.
INTERIOR_HOURS = 2_000


def solve_program(
    horizon: Horizon, system: System, on_grid: bool = False, request: Request = PLAIN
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
            solver.solve({"solver": "ipm"} if hours > INTERIOR_HOURS else {})
        except InfeasibleError as error:
            raise (NoAnswerError(CONTRADICTION) if additions else error) from None
        # It costs nothing to burn surplus in a store's losses, nor to shed load now to serve it
        # later from a lossless one. The optimum that charges least does neither.
        solver.break_ties(sum(model.charged.values()))

    def by_hour(numbers: Floats) -> Floats:
        return numbers.reshape(-1, hours).T

    sized = system.with_sizes(np.array(_chosen(model, system, on_grid)))
    prices = Prices(
        duals(model.power_balance) / weight, by_hour(duals(model.storage_balance)) / weight
    )
    extended = None
    if additions:
        flows = (by_hour(values(v)) for v in (model.output, model.charging, model.discharging))
        extended = Extended(additions.outcome(), solver.gap, values(model.lost_load), *flows)
    return Dispatch("lp", sized, by_hour(values(model.state_of_charge)), prices, extended=extended)


def _units(horizon: Horizon, system: System) -> Units:
    power = float(np.abs(horizon.load).max()) / 100 or 1.0
    price = float(np.median(system.prices[system.prices > 0])) / 100
    return Units(power, power * price * horizon.weight(system))


def _chosen(model: Any, system: System, on_grid: bool) -> list[float]:
    chosen = [max(variable.value or 0.0, 0.0) for variable in sizes(model, system)]
    for size, steps in model.steps.items() if on_grid else ():
        chosen[size] = round(steps.value or 0) * float(system.size_steps[size])
    return chosen
