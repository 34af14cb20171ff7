"""The exact dispatch of one store, in time linear in the hours.

With a stepped cost curve, stored energy can only be worth one of a few *values*: a plant's cost,
seen through the losses of charging or of discharging. Between each two neighbouring values lies a
*layer*. If energy were worth that much, the move of each hour would be known outright. So the
charge at which the marginal value crosses the layer, its *frontier*, follows backwards in time:

    frontier[t] = clip(frontier[t + 1] - move[t], 0, energy)

The frontiers are the whole value function, and give the optimal charge in one forward pass. Where
one is clipped, the value of stored energy is known to lie above or below that layer, and it stays
so until the next clip. That gives the prices.
"""

from typing import NamedTuple

import numpy as np

from lpmdp.engines.foresight.horizon import Horizon, Prices
from lpmdp.simulation.merit_order import NO_STORE
from lpmdp.solver.jit import kernel
from lpmdp.system import Floats, Ints, System


class Device(NamedTuple):
    energy: float
    most_in: float  # the largest rise and fall of the charge in an hour
    most_out: float
    charge_efficiency: float
    discharge_efficiency: float


class _Hours(NamedTuple):
    load: Floats
    supply: Floats  # up to each step, by (hour, step), or one row for all hours
    may_discharge: Floats


class Layers:
    """Solves on construction. `system` has every size, and at most one store."""

    def __init__(self, horizon: Horizon, system: System) -> None:
        self._count = len(system.stores)
        self._steps, supply = _steps_of_supply(horizon, system)
        self._hours = _Hours(horizon.load, supply, ~horizon.negative_hours(system))
        self._store = store = system.stores[0] if system.stores else NO_STORE
        self._device = Device(
            float(store.limit("energy")),
            float(store.limit("charge_power")),
            store.limit("discharge_power") / store.discharge_efficiency,
            float(store.charge_efficiency),
            float(store.discharge_efficiency),
        )
        to_buy = self._steps / store.charge_efficiency + store.charge_cost
        to_sell = (self._steps - store.discharge_cost) * store.discharge_efficiency
        lowest = min(to_buy[0], to_sell[0]) if self._steps[0] < 0 else 0.0
        self._values = np.unique(np.clip([0.0, *to_buy, *to_sell], lowest, max(to_sell[-1], 0.0)))
        # In each layer: how many steps of supply are worth charging from, or not worth displacing.
        buying, keeping = (
            np.searchsorted(v, self._values[:-1], "right") for v in (to_buy, to_sell)
        )
        self._moves = _moves(self._hours, buying, keeping, self._device)
        self._frontiers = _frontiers(self._moves, self._device.energy)

    def prices(self) -> Prices:
        store = self._store
        stored = self._values[_ranks(self._moves, self._frontiers, self._device.energy)]
        bid, ask = store.bid(stored), store.ask(stored)
        power = _clear(self._hours, self._steps, bid, ask, self._device)
        return Prices(power, stored[:, None][:, : self._count])

    def charge(self) -> Floats:
        """By (hour, store). The start is the one that the optimal rule returns to."""
        charge, energy = np.zeros(len(self._moves)), self._device.energy
        low, high, start = 0.0, energy, energy
        free = min(int(np.searchsorted(self._values, 0.0)), len(self._values) - 2)
        for attempt in range(100 if len(self._values) > 1 else 0):
            _follow(start, self._moves, self._frontiers, free, self._device, charge)
            if abs(charge[-1] - start) <= 1e-13 * energy:
                break
            # The end rises with the start, but no faster; mostly it does not depend on it at all.
            low, high = (charge[-1], high) if charge[-1] > start else (low, charge[-1])
            start = (low + high) / 2 if attempt else charge[-1]
        return charge[:, None][:, : self._count]


def _steps_of_supply(horizon: Horizon, system: System) -> tuple[Floats, Floats]:
    """The price of each step, and the supply up to it. Surplus is a step with a price of 0."""
    output, negative = horizon.factors(system) * system.capacities, int((system.prices < 0).sum())
    supply = np.cumsum(np.column_stack([np.zeros(len(output)), output]), axis=1)
    if negative:  # in any other hour the price never falls under that of surplus
        supply[:, :negative] = supply[:, 1 : negative + 1].copy()
        supply[~horizon.negative_hours(system), :negative] = -np.inf
    return np.insert(system.prices, negative, 0.0), np.ascontiguousarray(supply)


@kernel
def _moves(hours: _Hours, buying: Ints, keeping: Ints, device: Device) -> Floats:
    load, supply, may_discharge = hours
    moves = np.empty((len(load), len(buying)))
    per_delivered = 1 / device.discharge_efficiency
    for hour in range(len(load)):
        row, most_out = min(hour, len(supply) - 1), device.most_out * may_discharge[hour]
        for layer in range(len(buying)):
            spare = supply[row, buying[layer] - 1] - load[hour] if buying[layer] else 0.0
            short = load[hour] - supply[row, keeping[layer] - 1] if keeping[layer] else np.inf
            rise = min(max(spare, 0.0) * device.charge_efficiency, device.most_in)
            moves[hour, layer] = rise - min(max(short, 0.0) * per_delivered, most_out)
    return moves


@kernel
def _frontiers(moves: Floats, energy: float) -> Floats:
    """At the end of each hour. A first pass finds the frontiers that a whole cycle reproduces."""
    hours, layers = moves.shape
    frontiers, now = np.empty((hours, layers)), np.zeros(layers)
    for hour in range(hours):
        for layer in range(layers):
            now[layer] += moves[hour, layer]
    for layer in range(layers):
        now[layer] = energy if now[layer] < 0 else 0.0
    for _ in range(2):
        for hour in range(hours - 1, -1, -1):
            for layer in range(layers):
                frontiers[hour, layer] = now[layer]
                now[layer] = min(max(now[layer] - moves[hour, layer], 0.0), energy)
    return frontiers


@kernel
def _ranks(moves: Floats, frontiers: Floats, energy: float) -> Ints:
    """How many layers lie below the value of stored energy in each hour."""
    hours, layers = moves.shape
    ranks, above = np.empty(hours, dtype=np.int64), np.zeros(layers, dtype=np.int64)
    for layer in range(layers):  # the last clip of the cycle still holds in its first hour
        for hour in range(hours - 1, -1, -1):
            unclipped = frontiers[hour, layer] - moves[hour, layer]
            if unclipped > energy or unclipped < 0:
                above[layer] = unclipped > energy
                break
    for hour in range(hours):
        rank = 0
        for layer in range(layers):
            unclipped = frontiers[hour, layer] - moves[hour, layer]
            above[layer] = (above[layer] | (unclipped > energy)) & (unclipped >= 0)
            rank += above[layer]
        ranks[hour] = rank
    return ranks


@kernel
def _clear(hours: _Hours, steps: Floats, bid: Floats, ask: Floats, device: Device) -> Floats:
    """The price at which plants and store, with its bid and its ask, meet the load."""
    load, supply, may_discharge = hours
    price = np.empty(len(load))
    drawn = device.most_in / device.charge_efficiency
    delivered = device.most_out * device.discharge_efficiency
    for hour in range(len(load)):
        row = min(hour, len(supply) - 1)
        low = idle = high = 0
        for step in range(supply.shape[1]):
            low += supply[row, step] < load[hour] - delivered * may_discharge[hour]
            idle += supply[row, step] < load[hour]
            high += supply[row, step] < load[hour] + drawn
        wanted = max(steps[idle], bid[hour])
        if may_discharge[hour]:  # otherwise it asks nothing, and a negative ask is under its bid
            wanted = min(wanted, ask[hour])
        price[hour] = min(max(wanted, steps[low]), steps[high])
    return price


@kernel
def _follow(
    held: float, moves: Floats, frontiers: Floats, free: int, device: Device, charge: Floats
) -> None:
    """Among equally good moves: serve load now, then store surplus, then move least.

    In the layer `free`, stored energy is worth just over nothing.
    """
    for hour in range(len(charge)):
        low = max(held - device.most_out, 0.0)
        high = min(held + max(moves[hour, -1], 0.0), device.energy)
        for layer in range(moves.shape[1]):
            moved, frontier = held + moves[hour, layer], frontiers[hour, layer]
            low, high = max(low, min(moved, frontier)), min(high, max(moved, frontier))
        preferred = held + min(moves[hour, -1], 0.0) + max(moves[hour, free], 0.0)
        held = charge[hour] = min(max(preferred, low), high)
