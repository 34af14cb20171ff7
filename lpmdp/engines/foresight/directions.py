"""Whether a price taker's lossy store charges or discharges in each hour of negative price.

As it may not do both, the cost of a move is not convex there, and nor is the value of the charge.
That value is still piecewise linear, so dynamic programming carries it back exactly, as a list of
corners. With the best directions fixed, what is left is a linear program.
"""

from typing import NamedTuple

import numpy as np

from lpmdp.engines.foresight.horizon import Horizon
from lpmdp.solver.jit import kernel
from lpmdp.system import Floats, Store, System

LAPS = 6
MAX_CORNERS = 20_000_000
# Charge is in shares of the store's energy, and money in those of its worth at a mean price.
NOISE = 1e-11


class _Device(NamedTuple):
    rising: Floats  # by hour, the cost of each unit that the charge rises
    falling: Floats  # and the income from each unit that it falls
    most_in: float
    most_out: float
    retained: float


def best_directions(horizon: Horizon, system: System) -> Floats | None:
    """As `Prices.direction`, for stores of given sizes. None if no choice is proved the best."""
    assert horizon.price is not None
    directions = np.zeros((len(horizon.load), len(system.stores)))
    for i, store in enumerate(system.stores):
        lost = 1 / store.charge_efficiency - store.discharge_efficiency
        cost = store.charge_cost + store.discharge_cost * store.discharge_efficiency
        if (waste_pays := horizon.price * lost + cost < 0).any():
            if store.name in horizon.inflow or (moves := _best_cycle(horizon, store)) is None:
                return None
            directions[:, i] = waste_pays * np.where(moves < 0, -1, 1)
    return directions


def _best_cycle(horizon: Horizon, store: Store) -> Floats | None:
    """No cycle costs less than the least that one more lap adds to the value of any charge."""
    assert horizon.price is not None
    if not (energy := store.limit("energy")):
        return np.zeros(len(horizon.price))
    unit = np.abs(horizon.price).mean()
    device = _Device(
        (horizon.price / store.charge_efficiency + store.charge_cost) / unit,
        (horizon.price - store.discharge_cost) * store.discharge_efficiency / unit,
        min(store.limit("charge_power") / energy, 1.0),
        min(store.limit("discharge_power") / store.discharge_efficiency / energy, 1.0),
        1.0 - store.standing_loss,
    )
    last, charge = np.array([[0.0, 1.0], [0.0, 0.0]]), 0.0
    for _ in range(LAPS):
        corners, ends, gain = _lap(last, device)
        if not len(ends):
            return None
        first = corners[:, ends[-2] :]
        points = np.union1d(first[0], last[0])
        bound = gain + (np.interp(points, *first) - np.interp(points, *last)).min()
        for _ in range(2):
            start, (moves, charge) = charge, _follow(charge, corners, ends, device)
        cost = float(moves @ np.where(moves > 0, device.rising, device.falling))
        if abs(charge - start) < 100 * NOISE and cost - bound < 1e-8 * max(abs(cost), 1.0):
            return moves
        last = first.copy()
    return None


@kernel
def _lap(last: Floats, device: _Device) -> tuple[Floats, Floats, float]:
    """The value functions from the last hour back, side by side; where each ends; and their rise.

    Each has a row of charges and one of the least cost from there on, less that when empty.
    """
    hours, gain = len(device.rising), 0.0
    corners, ends = np.empty((2, 16 * hours + last.shape[1])), np.zeros(hours + 2, np.int64)
    ends[1] = last.shape[1]
    corners[:, : ends[1]] = last
    for step in range(1, hours + 1):
        later = corners[:, ends[step - 1] : ends[step]]
        charges, costs = _step_back(later[0], later[1], device, hours - step)
        ends[step + 1] = ends[step] + len(charges)
        if ends[step + 1] > MAX_CORNERS:
            return corners, ends[:0], 0.0
        while ends[step + 1] > corners.shape[1]:
            corners = np.hstack((corners, corners))
        for k in range(len(charges)):
            corners[0, ends[step] + k], corners[1, ends[step] + k] = charges[k], costs[k] - costs[0]
        gain += costs[0]
    return corners[:, : ends[-1]], ends, gain


@kernel
def _step_back(charges: Floats, costs: Floats, device: _Device, hour: int) -> tuple[Floats, Floats]:
    """The best move is none, the largest either way, or one that ends on a corner.

    Between two points at which one of these meets a corner, the cost of each is a straight line.
    """
    rising, falling = device.rising[hour], device.falling[hour]
    most_in, most_out, top = device.most_in, device.most_out, device.retained
    points = np.sort(np.concatenate((charges, charges - most_in, charges + most_out)))
    found, count = np.empty((2, 5 * len(points) + 1)), 0
    level, slope, left = np.empty(5), np.empty(5), 0.0
    for point in points:
        right = min(point, top)
        if right - left < NOISE * top:
            continue
        middle = (left + right) / 2
        level[:], slope[:] = np.inf, 0.0  # each line's cost at `middle`
        for i in range(3):
            move = (0.0, most_in, -most_out)[i]
            end = middle + move
            if 0 < end < 1:
                k = int(np.searchsorted(charges, end))
                slope[i] = (costs[k] - costs[k - 1]) / (charges[k] - charges[k - 1])
                level[i] = costs[k] + slope[i] * (end - charges[k])
                level[i] += move * (rising if move > 0 else falling)
        for k in range(np.searchsorted(charges, middle - most_out), len(charges)):
            move = charges[k] - middle
            if move > most_in:
                break
            i, price = 3 + (move < 0), rising if move > 0 else falling
            level[i], slope[i] = min(level[i], costs[k] + price * move), -price

        # Along the lowest line, until a steeper one crosses it.
        line, at = int(np.argmin(level + slope * (left - middle))), left
        while at < right:
            count = _append(found, count, at, level[line] + slope[line] * (at - middle))
            next_line, next_at = line, right
            for i in range(5):
                if slope[i] < slope[line] and level[i] < np.inf:
                    crossing = middle + (level[i] - level[line]) / (slope[line] - slope[i])
                    if crossing < next_at:
                        next_line, next_at = i, max(crossing, at)
            line, at = next_line, next_at
        left, last = right, level[line] + slope[line] * (right - middle)
    count = _append(found, count, top, last)
    found[0, count - 1] = top
    return found[0, :count] / top, found[1, :count]


@kernel
def _append(corners: Floats, count: int, charge: float, cost: float) -> int:
    """The corner before it is dropped if it turns out to be none."""
    if count and charge - corners[0, count - 1] < NOISE / 10:
        return count
    if count > 1:
        share = (corners[0, count - 1] - corners[0, count - 2]) / (charge - corners[0, count - 2])
        chord = corners[1, count - 2] + share * (cost - corners[1, count - 2])
        count -= abs(chord - corners[1, count - 1]) < NOISE
    corners[0, count], corners[1, count] = charge, cost
    return count + 1


@kernel
def _follow(charge: float, corners: Floats, ends: Floats, device: _Device) -> tuple[Floats, float]:
    """The best moves from this charge, and the charge that they end with."""
    hours = len(device.rising)
    moves = np.empty(hours)
    for hour in range(hours):
        later = corners[:, ends[hours - hour - 1] : ends[hours - hour]]
        held, least = device.retained * charge, np.inf
        low, high = max(held - device.most_out, 0.0), min(held + device.most_in, 1.0)
        first, last = np.searchsorted(later[0], low), np.searchsorted(later[0], high)
        for i in range(first - 3, last):
            end = later[0, i] if i >= first else (held, low, high)[i - first + 3]
            k = min(max(np.searchsorted(later[0], end), 1), later.shape[1] - 1)
            share = (later[0, k] - end) / (later[0, k] - later[0, k - 1])
            cost = later[1, k] + share * (later[1, k - 1] - later[1, k])
            cost += (end - held) * (device.rising[hour] if end > held else device.falling[hour])
            if cost < least - NOISE / 10:
                least, charge = cost, end
        moves[hour] = charge - held
    return moves, charge
