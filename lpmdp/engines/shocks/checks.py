"""Two second opinions on the cost of an empty reserve: an occupation LP, and a simulation."""

import math
from typing import Any

import numpy as np
import pyomo.core as pyo

from lpmdp.engines.shocks.grid import Control
from lpmdp.engines.shocks.policy import withdrawal
from lpmdp.solver.compiled import CompiledModel


def by_program(control: Control) -> float:
    """The variables are the discounted numbers of waits at each charge, and of each response.

    The responses are covering all, each whole number of steps, and the control's own.
    """
    grid = control.grid
    reserve, levels = grid.reserve, range(len(grid.levels))
    onward, shocked = (matrix.toarray() for matrix in grid.waiting(reserve.discount_rate))
    responses = [
        (k, i, float(drop))
        for (k, i), most in np.ndenumerate(grid.most)
        for drop in sorted({*range(int(most) + 1), most, control.drop[k, i]})
    ]
    model = pyo.ConcreteModel()
    model.wait = pyo.Var(levels, domain=pyo.NonNegativeReals)
    model.respond = pyo.Var(range(len(responses)), domain=pyo.NonNegativeReals)
    answered: dict[tuple[int, int], list[pyo.Var]] = {}
    landed: list[list[pyo.Var]] = [[] for _ in range(len(levels) + 1)]
    for (k, i, drop), count in zip(responses, model.respond.values(), strict=True):
        answered.setdefault((k, i), []).append(count)
        part, below = math.modf(i - drop)
        landed[int(below)].append((1 - part) * count)
        landed[int(below) + 1].append(part * count)

    def arriving(matrix: np.ndarray, i: int) -> Any:
        return sum(float(matrix[j, i]) * model.wait[j] for j in np.flatnonzero(matrix[:, i]))

    model.flow = pyo.ConstraintList()
    for (k, i), counts in answered.items():
        model.flow.add(sum(counts) - arriving(shocked * grid.probabilities[k], i) == 0)
    for i in levels:
        model.flow.add(model.wait[i] - arriving(onward, i) - sum(landed[i]) == float(i == 0))
    deficits = np.array([max(grid.sizes[k] - drop * grid.step, 0.0) for k, _, drop in responses])
    costs = reserve.cost(np.where(deficits > 1e-12 * grid.sizes.max(), deficits, 0.0))
    money = 1e-3 * float(np.abs(costs).max())
    model.cost = pyo.Objective(
        expr=sum(float(c) / money * x for c, x in zip(costs, model.respond.values(), strict=True))
    )
    solver = CompiledModel(model).solver
    solver.set({"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10})
    return solver.solve().objective * money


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
        charge, size = (
            np.minimum(charge + gained, reserve.capacity),
            reserve.size.draw(random, len(alive)),
        )
        taken = withdrawal(control, charge, size)
        totals[alive] += reserve.cost(np.maximum(size - taken, 0.0))
        charge = np.maximum(charge - taken, 0.0)
    return float(totals.mean()), float(totals.std(ddof=1) / math.sqrt(runs))
