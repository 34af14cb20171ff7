"""Foresight on the MDP's grid, so that what it saves is the value of knowing and nothing else."""

import numpy as np

from lpmdp.engines.interface import Foresee
from lpmdp.engines.mdp.capacity.fleets import Fleets, Mix
from lpmdp.engines.mdp.capacity.search import TOLERANCE
from lpmdp.engines.mdp.known_path import KnownPath
from lpmdp.engines.mdp.measure import flows_of
from lpmdp.engines.mdp.problem import Problem
from lpmdp.simulation.flows import Flows
from lpmdp.system import Floats, System
from lpmdp.system.charge_grid import ChargeGrid
from lpmdp.uncertainty.trajectory import Trajectory
from lpmdp.uncertainty.weather import GridWeather


def foresight_on_grid(
    system: System, weather: GridWeather, draw: Trajectory, planned: Floats, foresee: Foresee
) -> Flows:
    """The best fleet and moves in whole steps for a draw. The stores' sizes are given.

    Where the best free moves are whole steps anyway, this is exact. Otherwise the moves are exact
    and the fleet is a local optimum, which never costs more than the capacities `planned`.
    """
    chain, states, starts = weather.chain, draw.states, [planned]
    if not system.stores:
        fleets = Fleets(system, float(draw.load.max()))
        share = np.bincount(states, minlength=chain.size) / len(states)
        system = fleets.built(fleets.screen(fleets.excesses(chain.load, share))[0])
    if len(system.stores) < 2:
        free = foresee(system, True).flows
        steps = free.charge / [store.step for store in system.stores]
        if np.allclose(steps, np.rint(steps), rtol=0, atol=1e-7):
            return free
        starts.insert(0, free.system.capacities)

    fleets, grid = Fleets(system, float(draw.load.max())), ChargeGrid(system.stores)
    tried, to_beat = set[Mix](), np.inf
    best: tuple[Mix, KnownPath]

    def improves(mix: Mix) -> bool:
        nonlocal best, to_beat
        if mix in tried:
            return False
        tried.add(mix)
        built = fleets.built(mix)
        # Free moves cost no more than whole steps, and for one store are far quicker to find.
        is_quick = len(built.stores) < 2
        if is_quick and foresee(built.without_standard(), False).account.total_cost >= to_beat:
            return False
        path = KnownPath(Problem.of(chain, built, grid), states)
        if (cost := built.fixed_cost + built.hours_per_year * path.gain) >= to_beat:
            return False
        best, to_beat = (mix, path), cost * (1 - TOLERANCE)
        return True

    for capacities in starts:
        improves(fleets.nearest(capacities))
    spans = range(1, len(planned) + 1)
    while any(improves(mix) for span in spans for mix in fleets.neighbours(best[0], 1, span)):
        pass
    mix, path = best
    return flows_of(fleets.built(mix), path.problem, path.occupation())
