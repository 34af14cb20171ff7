"""Solve to a stated accuracy, and find how the reserve's value grows with its capacity."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.optimize import brentq

from lpmdp.engines.shocks.grid import Control, ShockGrid
from lpmdp.engines.shocks.model import Reserve

# Resolutions, in steps of charge to one typical shock.
COARSE, FIRST = 12, 32
# A finer grid than these allow would be more accurate, but take minutes.
MAX_STEPS, MAX_WORK = 20_000, 3e8
# The greatest value of a reserve is sought up to this many of the largest shock.
LARGEST_CAPACITY = 2**14


def grid_for(reserve: Reserve, resolution: int) -> ShockGrid:
    typical = min(reserve.size.high, 2 * math.sqrt(reserve.mean(np.square)))
    shocks = reserve.capacity / typical
    steps = math.ceil(resolution * min(max(shocks, 0.5), MAX_STEPS / 4 / FIRST) - 1e-9)
    if not shocks:
        return ShockGrid(reserve, 0, reserve.size.exact_nodes)
    return ShockGrid(reserve, steps, resolution // 2)


def solve_to(reserve: Reserve, accuracy: float) -> tuple[Control, float]:
    """Halve the grid until the relative error is below `accuracy`, or the work is too much.

    The method is of second order, which leaves an error of a third of the last change. Half of that
    change is returned as the error.
    """
    resolution, control = FIRST, grid_for(reserve, FIRST // 2).optimal()
    while True:
        coarser, control = control, grid_for(reserve, resolution).optimal(control)
        ends, grid = control.cost[[0, -1]], control.grid
        scale = np.maximum(np.abs(ends), 1e-6 * abs(reserve.cost_without_storage))
        error = float((np.abs(ends - coarser.cost[[0, -1]]) / scale).max()) / 2
        work = 8 * grid.most.size * (grid.most.max() + 10)
        if error <= accuracy or work > MAX_WORK or 2 * len(grid.levels) > MAX_STEPS:
            return control, error
        resolution *= 2


def reliability_value(reserve: Reserve, control: Control) -> float:
    """The share of the cost without storage that is saved, from an empty start."""
    return 1 - float(control.cost[0]) / reserve.cost_without_storage


def capacity_for(reserve: Reserve, share: float) -> tuple[float, float]:
    """The capacity that reaches this share of the greatest value, and that greatest value."""

    @cache
    def value(capacity: float) -> float:
        sized = replace(reserve, capacity=capacity)
        return reliability_value(reserve, grid_for(sized, COARSE).optimal()) if capacity else 0.0

    if not reserve.recharge_rate:
        return 0.0, 0.0
    large, limit = reserve.size.high, LARGEST_CAPACITY * reserve.size.high
    while value(2 * large) > value(large) * (1 + 1e-4) and large < limit:
        large *= 2
    greatest = max(value(large), value(2 * large))
    if greatest <= 0:
        return 0.0, 0.0
    needed = brentq(lambda capacity: value(capacity) - share * greatest, 0, 2 * large, rtol=1e-3)
    return needed, greatest
