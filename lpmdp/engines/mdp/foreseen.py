"""Foresight on the MDP's grid, so that what it saves is the value of knowing and nothing else."""

import numpy as np

from lpmdp.engines.interface import Foresee
from lpmdp.engines.mdp.capacity.fleets import Fleets, Mix
from lpmdp.engines.mdp.capacity.search import TOLERANCE
from lpmdp.engines.mdp.known_path import KnownPath
from lpmdp.engines.mdp.measure import flows_of
from lpmdp.engines.mdp.problem import Problem
from lpmdp.simulation.flows import Flows
from lpmdp.system import Floats, Ints, System
from lpmdp.system.charge_grid import ChargeGrid
from lpmdp.uncertainty.model import Chain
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

    search = _Search(chain, system, states, foresee)
    for capacities in starts:
        search.consider(search.fleets.nearest(capacities))
    built, problem, path = search.descend()
    return flows_of(built, problem, path.occupation())


class _Search:
    def __init__(self, chain: Chain, system: System, states: Ints, foresee: Foresee) -> None:
        self._chain, self._states, self._grid = chain, states, ChargeGrid(system.stores)
        self.fleets, self._foresee = Fleets(system, float(chain.load[states].max())), foresee
        self._seen: set[Mix] = set()
        self._to_beat = np.inf

    def consider(self, mix: Mix) -> bool:
        """True if it is the best so far."""
        if mix in self._seen:
            return False
        self._seen.add(mix)
        built = self.fleets.built(mix)
        if self._bound(built) >= self._to_beat:
            return False
        problem = Problem.of(self._chain, built, self._grid)
        path = KnownPath(problem, self._states)
        cost = built.fixed_cost + built.hours_per_year * path.gain
        if cost >= self._to_beat:
            return False
        self._mix, self._best = mix, (built, problem, path)
        self._to_beat = cost * (1 - TOLERANCE)
        return True

    def descend(self) -> tuple[System, Problem, KnownPath]:
        spans = range(1, len(self._mix) + 1)
        while any(
            self.consider(mix)
            for span in spans
            for mix in self.fleets.neighbours(self._mix, 1, span)
        ):
            pass
        return self._best

    def _bound(self, built: System) -> float:
        """Free moves cost no more than whole steps, and for one store are far quicker to find."""
        if len(built.stores) > 1:
            return 0.0
        return self._foresee(built.without_standard(), False).account.total_cost
