"""Two second opinions on the cost of an empty reserve: an occupation LP, and a simulation."""

import math

import numpy as np

from lpmdp.engines.shocks.grid import Control
from lpmdp.engines.shocks.policy import withdrawal
from lpmdp.engines.shocks.program import reserve_model
from lpmdp.solver.by_highs import ByHighs, Units


def by_program(control: Control) -> float:
    model = reserve_model(control)
    worst = float(np.abs(control.grid.reserve.cost(control.grid.sizes)).max())
    tolerances = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    ByHighs(model, Units(money=1e-3 * worst)).solve(tolerances)
    return float(model.expected_cost())


def by_simulation(control: Control, shocks: int, seed: int) -> tuple[float, float]:
    """The mean over runs, and its standard error. Charge, time and sizes are on no grid.

    Ending each run at an exponential time does the discounting, with no bias from a horizon.
    """
    reserve, random = control.grid.reserve, np.random.default_rng(seed)
    either = reserve.rate + reserve.discount_rate
    runs = max(int(shocks * reserve.discount_rate / either), 30)
    totals, alive, charge = np.zeros(runs), np.arange(runs), np.zeros(runs)
    while (going := random.random(len(alive)) < reserve.rate / either).any():
        alive, charge = alive[going], charge[going]
        gained = reserve.recharge_rate * random.exponential(1 / either, len(alive))
        charge = np.minimum(charge + gained, reserve.capacity)
        size = reserve.size.draw(random, len(alive))
        taken = withdrawal(control, charge, size)
        totals[alive] += reserve.cost(np.maximum(size - taken, 0.0))
        charge = np.maximum(charge - taken, 0.0)
    return float(totals.mean()), float(totals.std(ddof=1) / math.sqrt(runs))
