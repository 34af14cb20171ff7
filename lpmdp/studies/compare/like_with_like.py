"""Foresight on the MDP's grid, so that what it saves is the value of knowing and nothing else."""

from dataclasses import replace

import numpy as np

from lpmdp.engines.foresight.horizon import Horizon
from lpmdp.engines.foresight.route import solve_horizon
from lpmdp.engines.mdp.capacity.fleets import Fleets, Mix
from lpmdp.engines.mdp.capacity.search import TOLERANCE
from lpmdp.engines.mdp.grid import ChargeGrid
from lpmdp.engines.mdp.known_path import KnownPath
from lpmdp.engines.mdp.problem import Problem
from lpmdp.inputs.known_series import KnownSeries
from lpmdp.inputs.model import Inputs
from lpmdp.results.evaluate import Evaluation, policy_outcome
from lpmdp.results.foresight import Foresight
from lpmdp.studies.foresight import with_foresight
from lpmdp.system import Floats, Ints, System


def foresight_on_grid(
    inputs: Inputs, system: System, states: Ints, planned: Floats
) -> Foresight | Evaluation:
    """The best fleet and moves in whole steps for a draw. The stores' sizes are given.

    Where the best free moves are whole steps anyway, this is exact. Otherwise the moves are exact
    and the fleet is a local optimum, which never costs more than the capacities `planned`.
    """
    chain, starts = inputs.chain, [planned]
    known = KnownSeries("draw", Horizon(chain.load[states]), chain.hour[states])
    if not system.stores:
        fleets = Fleets(system, float(known.horizon.load.max()))
        share = np.bincount(states, minlength=chain.size) / len(states)
        system = fleets.built(fleets.screen(fleets.excesses(chain.load, share))[0])
    if len(system.stores) < 2:
        free = with_foresight(inputs, system, known, on_grid=True)
        steps = free._dispatch.charge / [store.step for store in system.stores]
        if np.allclose(steps, np.rint(steps), rtol=0, atol=1e-7):
            return free
        starts.insert(0, free._system.capacities)

    search = _Search(inputs, system, states)
    for capacities in starts:
        search.consider(search.fleets.nearest(capacities))
    built, problem, path = search.descend()
    occupation = path.occupation()
    policy = occupation.policy(np.zeros(problem.shape, dtype=np.int64))
    return Evaluation(**policy_outcome(inputs, built, problem, occupation, policy))


class _Search:
    def __init__(self, inputs: Inputs, system: System, states: Ints) -> None:
        self._chain, self._states, self._grid = inputs.chain, states, ChargeGrid(system.stores)
        self._horizon = Horizon(inputs.chain.load[states])
        self.fleets = Fleets(system, float(self._horizon.load.max()))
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
        run = solve_horizon(self._horizon, replace(built, allow_lost_load=True))
        hourly = built.curve(run.load_after_storage(self._horizon)).mean() + run.variable_cost()
        return built.fixed_cost + built.hours_per_year * float(hourly)
