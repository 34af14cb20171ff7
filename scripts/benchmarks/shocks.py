"""The reserve against random shortfalls, beside the value iteration of its paper."""

import contextlib
import io

import numpy as np
import reproduce_parandehgheibi as paper

import lpmdp
from benchmarks.timing import line, timed
from lpmdp.engines.shocks.grid import ShockGrid
from lpmdp.engines.shocks.refine import solve_to
from lpmdp.studies.shocks import ACCURACY, reserve_of


def run() -> None:
    cases = {"Figure 5": lambda: lpmdp.shocks(lpmdp.load("shocks")), "Fixed size": paper.solved}
    for name, solve in cases.items():
        result, seconds = timed(solve, repeats=3)
        remark = f"cost {result.cost_empty:.5g}, error {result.discretisation_error:.0e}"
        line(f"{name}: solve, error, risk and 90% capacity", seconds, remark)
    grid = solve_to(reserve_of(result.scenario)[0], ACCURACY)[0].grid
    cost, seconds = timed(lambda: value_iteration(grid))
    line("Fixed size: plain value iteration on that grid, cost only", seconds, f"cost {cost:.5g}")
    with contextlib.redirect_stdout(io.StringIO()):
        seconds = timed(lambda: list(paper.panels()))[1]
    line("Figures 6-12", seconds)


def value_iteration(grid: ShockGrid) -> float:
    reserve, count = grid.reserve, len(grid.levels)
    onward, shocked = (matrix.toarray() for matrix in grid.waiting(reserve.discount_rate))
    waiting = np.linalg.solve(np.eye(count) - onward, shocked)
    taken = grid.charge[:, None] - grid.charge
    deficit = reserve.size.high - taken
    penalty = np.where((taken >= 0) & (deficit > -1e-12), reserve.cost(deficit.clip(0)), np.inf)
    cost = np.zeros(count)
    for _ in range(int(12 * reserve.rate / reserve.discount_rate)):
        cost = waiting @ (penalty + cost).min(axis=1)
    return float(cost[0])
