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

# Beyond so many laps of the cycle, or corners in a lap, the LP's integers take over.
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
        first, moves, start, charge = _lap(last, charge, device)
        if not len(moves):
            return None
        points = np.union1d(first[0], last[0])
        bound = (np.interp(points, *first) - np.interp(points, *last)).min()
        cost = float(moves @ np.where(moves > 0, device.rising, device.falling))
        if abs(charge - start) < 100 * NOISE and cost - bound < 1e-8 * max(abs(cost), 1.0):
            return moves
        last = first - [[0.0], [first[1, 0]]]
    return None


@kernel
def _lap(last: Floats, charge: float, device: _Device) -> tuple[Floats, Floats, float, float]:
    """The cost-to-go of the first hour; and the best moves, with their first and last charge.

    A cost-to-go has a row of charges and one of costs. The moves are those of a second pass from
    this `charge`. There are none if the corners would not fit in memory.
    """
    hours, count, gain = len(device.rising), 0, 0.0
    costs_to_go, moves = [last], np.empty(hours)
    for hour in range(hours - 1, -1, -1):
        corners = _step_back(costs_to_go[-1][0], costs_to_go[-1][1], device, hour)
        gain, count = gain + corners[1, 0], count + corners.shape[1]
        corners[1] -= corners[1, 0]  # Small numbers keep their digits.
        costs_to_go.append(corners)
        if count > MAX_CORNERS:
            return last, moves[:0], charge, charge
    for _ in range(2):
        start = charge
        for hour in range(hours):
            held = device.retained * charge
            charge = _best_end(held, costs_to_go[hours - hour - 1], device, hour)
            moves[hour] = charge - held
    corners[1] += gain
    return corners, moves, start, charge


@kernel
def _step_back(charges: Floats, costs: Floats, device: _Device, hour: int) -> Floats:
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
    found[0, :count] /= top
    return found[:, :count].copy()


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
def _best_end(held: float, later: Floats, device: _Device, hour: int) -> float:
    """The charge to end this hour with. In a tie the store rests."""
    low, high = max(held - device.most_out, 0.0), min(held + device.most_in, 1.0)
    ends = np.append(np.array([held, low, high]), later[0][(low < later[0]) & (later[0] < high)])
    prices = np.where(ends > held, device.rising[hour], device.falling[hour])
    costs = np.interp(ends, later[0], later[1]) + (ends - held) * prices
    return ends[np.argmax(costs <= costs.min() + NOISE / 10)]
