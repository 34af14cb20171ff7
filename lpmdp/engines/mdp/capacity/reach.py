"""Rule out a standard that no store could meet, however much energy it held.

Without a limit on its energy, all that binds a store is that it gives up no more than it takes in.
The order of the hours then plays no part, and the least shortfall is a small LP over the share of
hours with each load and action.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from lpmdp.engines.mdp.problem import CapError, Problem
from lpmdp.solver.highs import Solver
from lpmdp.system import Floats, System
from lpmdp.system.charge_grid import ChargeGrid
from lpmdp.uncertainty.model import Chain

MAX_PAIRS = 200_000
# Well above HiGHS's tolerance. A closer call is left to the MDP.
MARGIN = 1e-6
_SHORTFALLS = ("unserved energy is at least {:,.6g}", "load is lost for at least {:,.6g} hours")


def require_reachable(chain: Chain, system: System, sizing: bool = False) -> None:
    """When `sizing`, the stores of `system` have the most power that they could be given."""
    if np.isinf(system.caps).all() or np.isnan(system.capacities).any():
        return  # a plant of open size can cover the peak
    loads, place = np.unique(chain.load, return_inverse=True)
    count, grid = len(loads), ChargeGrid(system.stores)
    if count * grid.actions > MAX_PAIRS:
        return
    share = np.bincount(place, chain.shares(system.discount))
    unordered = Chain(np.zeros(count, np.int64), loads, sparse.eye_array(count, format="csr"))
    problem = Problem.of(unordered, system, grid)
    load, action = problem.permitted.nonzero()
    # The variables are the probability of each action, given the load.
    one_action = sparse.csr_array((np.ones(len(load)), (load, np.arange(len(load)))))
    balance = sparse.csr_array(share[load] * grid.action_steps[action].T)
    stores = len(system.stores)
    rows = np.repeat([1.0, 0.0], [count, stores]), np.repeat([1.0, np.inf], [count, stores])
    bounds = np.zeros(len(load)), np.ones(len(load))
    for table, cap, words in zip(problem.shortfall_tables, problem.caps, _SHORTFALLS, strict=True):
        if np.isfinite(cap) and (scale := table.max()):
            cost = share[load] * table[load, action] / scale
            least = (
                Solver(cost, bounds, sparse.vstack([one_action, balance]), rows).solve().objective
            )
            if least > cap / scale + MARGIN:
                raise CapError(words.format(least * scale * system.hours_per_year) + " a year")
    if sizing and min(system.caps) == 0:
        gained = np.where(problem.shortfall_tables[0] > 0, -np.inf, grid.move.sum(axis=1))
        if _can_drain(chain, gained.max(axis=1)[place] + MARGIN * system.step):
            raise CapError("a shortage can outlast a store of any size, so some load is lost")


def _can_drain(chain: Chain, gained: Floats) -> bool:
    """Whether a cycle of states loses charge, if each has `gained` all that it can."""
    edges = (chain.transitions > 0)[chain.recurrent][:, chain.recurrent]
    graph = sparse.csr_array(sparse.diags_array(gained[chain.recurrent]) @ edges)
    # SciPy 1.14 takes only 32-bit indices here.
    graph.indices, graph.indptr = graph.indices.astype(np.int32), graph.indptr.astype(np.int32)
    try:
        csgraph.bellman_ford(graph, indices=0)
    except csgraph.NegativeCycleError:
        return True
    return False
