"""Keeps a store or a link to one way at a time. At a negative price an LP would run both.

Columns come in `opposed` pairs, by (way, pair). To *close* a column is to hold it at 0.
"""

import numpy as np
from scipy import sparse

from lpmdp.solver.highs import Solver
from lpmdp.system import Floats, Ints

# A smaller flow, in hundredths of the peak load, is rounding. None is taken to exceed the reach.
LEAST_FLOW, REACH = 1e-6, 1e4
# A search for the best directions takes the best that it has found after so many seconds.
SECONDS = 10.0


def runs_both_ways(opposed: Ints, dispatch: Floats) -> Floats:
    """By pair."""
    return dispatch[opposed].min(axis=0) > LEAST_FLOW


def weaker(opposed: Ints, dispatch: Floats) -> Ints:
    """The column of each pair that carries less."""
    return np.where(dispatch[opposed[0]] < dispatch[opposed[1]], opposed[0], opposed[1])


def best_to_close(
    cost: Floats, bounds: Floats, rows: sparse.sparray, sides: Floats, opposed: Ints, point: Floats
) -> Ints:
    """For this LP, whose optimum is the `point`. Only pairs that need an integer get one."""
    needs, width = np.zeros(opposed.shape[1], bool), len(cost)
    while (runs_both_ways(opposed, point) > needs).any():
        needs |= runs_both_ways(opposed, point)
        count = int(needs.sum())
        ways = sparse.eye_array(width, format="csr")[opposed[:, needs].ravel()]
        switch = REACH * sparse.kron(np.array([[-1.0], [1.0]]), sparse.eye_array(count))
        most = np.array([np.full(2 * count, -np.inf), np.repeat([0.0, REACH], count)])
        solver = Solver(
            np.append(cost, np.zeros(count)),
            tuple(np.hstack([bounds, np.repeat([[0.0], [1.0]], count, axis=1)])),
            sparse.block_array([[rows, None], [ways, switch]]),
            tuple(np.hstack([sides, most])),
            np.arange(width + count) >= width,
        )
        solver.set({"mip_rel_gap": 1e-7, "mip_feasibility_tolerance": 1e-9})
        point = solver.solve(SECONDS, or_best_found=True).primal
    return weaker(opposed[:, needs], point)
