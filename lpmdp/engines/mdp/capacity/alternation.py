"""The search of Geske and Green: policy and screening curves in turn, then the neighbours."""

import numpy as np

from lpmdp import progress
from lpmdp.engines.mdp.capacity.fleets import Fleets, Mix
from lpmdp.engines.mdp.capacity.reach import require_reachable
from lpmdp.engines.mdp.capacity.search import Choice, FleetSearch
from lpmdp.engines.mdp.constrained import by_iteration
from lpmdp.engines.mdp.problem import Occupation, Problem
from lpmdp.system import System
from lpmdp.uncertainty.model import Chain


def screen_for(fleets: Fleets, problem: Problem, occupation: Occupation) -> Mix:
    """The cheapest fleet for the load that a policy leaves."""
    return fleets.screen(fleets.excesses(*problem.load_distribution(occupation)))[0]


def alternate(chain: Chain, system: System) -> Choice:
    require_reachable(chain, system)
    search = FleetSearch(chain, system)
    fleets = search.fleets
    shares = np.cumsum(fleets.free) / max(fleets.free.sum(), 1)
    mix: Mix = tuple(np.round(shares * fleets.top).astype(int).tolist())
    tried = set()
    with progress.task("Alternating between policy and fleet"):
        while mix not in tried:
            tried.add(mix)
            search.consider(mix)
            problem = search.problem(mix)
            mix = screen_for(fleets, problem, by_iteration(problem).occupation)
            if mix in tried:
                search.improve(stride=1, span=1)
                assert search.best is not None
                mix = search.best
        return search.choice(search.lowest_bound()[1])
