"""A solution on nodes, as tables by the chain's state and by a few levels of charge."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from lpmdp.engines.continuous.problem import Solution, lottery
from lpmdp.simulation.states import States
from lpmdp.system import Size, System
from lpmdp.system.charge_grid import ChargeGrid


def tables_of(system: System, solution: Solution) -> States:
    """Moves and loads are means over the hours of a state, and loads are net of wind and sun."""
    problem = solution.problem
    samples, order, layout = problem.samples, problem.merit_order, problem.layout
    chain, store, hours = layout.chain, order.store, np.arange(len(samples.state))
    size = Size(store.limit("energy") if store else 0.0)
    grid = ChargeGrid([replace(s, sizes={"energy": size, "power": size}) for s in system.stores])
    mean = sparse.csr_array((samples.probability, (samples.state, hours)), (chain.size, len(hours)))
    move, values, later = np.zeros((len(hours), 1)), *np.zeros((2, chain.size, 1))
    probability, cost = layout.share[:, None], mean @ problem.idle_cost
    if store:
        to_shown = lottery(grid.levels - 1, solution.intervals).T
        nodes = np.arange(solution.intervals + 1)
        move = solution.decide(hours.repeat(len(nodes)), np.tile(nodes, len(hours)))[0]
        move = move.reshape(len(hours), -1) @ to_shown
        values, later = (solution.values[rows, :-1] @ to_shown for rows in layout.rows)
        from_nodes = lottery(solution.intervals, grid.levels - 1)
        probability = solution.probability[layout.rows[0]] @ from_nodes
        cost += chain.transitions @ (values[:, 0] * (chain.hour == 0))
    # The iteration leaves out the part of each relative value that no move can change.
    discount = min(system.discount, 1 - 1e-9)
    values = values + layout.accumulated(cost - chain.stationary @ cost, discount)[:, None]
    load = samples.load[:, None] + (store.draw(move) if store else move)
    unserved = np.maximum(load - order.supply[:, -1:], 0.0)
    wind_and_sun = samples.availability @ system.derated_capacities(samples.plants)
    return States(
        chain,
        grid,
        probability,
        [mean @ move] * len(grid.stores),
        mean @ (load - wind_and_sun[:, None]),
        mean @ (unserved * (unserved > order.noise)),
        values - (probability * values).sum(),
        later,
    )
