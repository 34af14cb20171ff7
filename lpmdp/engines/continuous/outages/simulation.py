"""A compiled loop that runs one store through a draw of outages, hour by hour.

Nothing here uses the bins' transitions or the convolution, so it checks both.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lpmdp.engines.continuous.outages.units import full_supply
from lpmdp.engines.continuous.problem import Solution
from lpmdp.simulation.accounts import NOISE
from lpmdp.simulation.merit_order import MeritOrder
from lpmdp.solver.jit import kernel
from lpmdp.system import Floats, Ints, System
from lpmdp.uncertainty.outages import Draw
from lpmdp.uncertainty.trajectory import Trajectory


class Plants(NamedTuple):
    """In merit order. `power` is by (hour, plant) or one row, and `costs` end with lost load's."""

    places: Ints
    power: Floats
    costs: Floats
    emissions: Floats
    noise: float


class StoreRule(NamedTuple):
    """A store's limits, and its `frontiers` of charge by (state, slope of the merit order).

    The state is that of the weather times the number of bins, plus the bin between the `edges`.
    """

    frontiers: Floats
    edges: Floats
    most_in: float = 0.0
    most_out: float = 0.0
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    charge_cost: float = 0.0
    discharge_cost: float = 0.0
    retention: float = 1.0


def compiled_loop(
    system: System,
    solution: Solution,
    edges: Floats,
    path: Trajectory,
    start: float,
    keeps_full: bool,
) -> Callable[[Draw, Floats, Floats, Floats], None]:
    """The `operate` of an `OutageView`. `system` has the true costs, and `start` is the charge."""
    order = MeritOrder.on(solution.problem.system, path)
    plants = Plants(
        order.order,
        np.ascontiguousarray(np.diff(full_supply(order)[1], axis=1)),
        system.prices[np.append(order.order, -1)],
        np.array([plant.emissions for plant in system.generators])[order.order],
        NOISE * np.abs(order.load).max(),
    )
    rule = StoreRule(np.zeros((1, 1)), edges)
    if store := order.store:
        energy, thresholds = store.limit("energy"), order.slopes()[1]
        if keeps_full:
            frontiers = energy * (thresholds < thresholds[len(thresholds) // 2 - 1])[None]
        else:
            places = np.argsort(np.argsort(thresholds, kind="stable"))
            nodes = solution.frontiers[solution.problem.layout.rows[1]][:, places]
            frontiers = nodes * energy / solution.intervals
        numbers = (
            *(store.limit(part) for part in ("charge_power", "discharge_power")),
            *(store.charge_efficiency, store.discharge_efficiency),
            *(store.charge_cost, store.discharge_cost, 1 - store.standing_loss),
        )
        rule = StoreRule(np.ascontiguousarray(frontiers, float), edges, *map(float, numbers))
    mean_value = float(solution.moves.share @ solution.moves.value)

    def run(draw: Draw, cost: Floats, lost: Floats, emitted: Floats) -> None:
        end = _operate(plants, rule, path.load, path.states, draw, start, cost, lost, emitted)
        cost[-1] += mean_value * (start - end)

    return run


@kernel(fastmath={"nnan", "ninf", "nsz", "contract"}, error_model="numpy")
def _operate(
    plants: Plants,
    rule: StoreRule,
    load: Floats,
    states: Ints,
    draw: Draw,
    charge: float,
    cost: Floats,
    unserved: Floats,
    emissions: Floats,
) -> float:
    """Fill in each hour's `cost`, `unserved` load and `emissions`. Returns the last charge."""
    (places, power, costs, rates, noise), (out, key, changes) = plants, draw
    frontiers, edges, most_in, most_out, kept_in, kept_out, cost_in, cost_out, retention = rule
    count, bins, state_of_units = len(places), len(edges) + 1, 0
    supply, paid, emitted = np.zeros(count + 1), np.zeros(count + 1), np.zeros(count + 1)
    for hour in range(len(load)):
        if hour == 0 or len(power) > 1 or changes[hour]:
            for step in range(count):
                there = power[min(hour, len(power) - 1), step] * (1 - out[places[step], hour])
                supply[step + 1] = supply[step] + max(there, 0.0)
                paid[step + 1] = paid[step] + costs[step] * there
                emitted[step + 1] = emitted[step] + rates[step] * there
        if hour == 0 or changes[hour]:
            state_of_units = np.searchsorted(edges, key[hour])
        demand, step, spent = load[hour], count, 0.0
        while step >= 0 and supply[step] >= demand:
            step -= 1

        if most_out > 0:
            state = (states[hour] * bins + state_of_units) * (len(frontiers) > 1)
            charge *= retention
            while step >= 0 and charge > frontiers[state, step]:
                least = demand - (charge - frontiers[state, step]) * kept_out
                after = max(least, load[hour] - most_out, supply[step])
                charge -= (demand - after) / kept_out
                spent += cost_out * (demand - after)
                demand = after
                if after > supply[step]:
                    break
                step -= 1
            room = most_in * (demand == load[hour])
            while room > 0 and step < count and charge < frontiers[state, count + step + 2]:
                spare = (supply[step + 1] - demand) * kept_in
                move = min(frontiers[state, count + step + 2] - charge, room, spare)
                charge, room, demand = charge + move, room - move, demand + move / kept_in
                spent += cost_in * move
                if move < spare:
                    break
                step += 1

        unserved[hour] = emissions[hour] = 0.0
        if step >= 0:
            over = demand - supply[step]
            if step < count:
                emissions[hour] += rates[step] * over
            elif over > noise:
                unserved[hour] = over
            else:
                over = 0.0
            spent += paid[step] + costs[step] * over
            emissions[hour] += emitted[step]
        cost[hour] = spent
    return charge
