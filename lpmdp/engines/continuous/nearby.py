"""Prove that no point nearby costs much less than the one that a search has found.

A search that learns curvature can stop at a kink, where the cost still falls along a ridge. The
planes under a convex cost cannot be fooled so. Their lowest point within a box around the answer
bounds what is left to gain there. While that is too much, the cost is worked out at that point.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from lpmdp.engines.continuous.search import Minimum, Plane, Region, planes_at
from lpmdp.solver.highs import Solver
from lpmdp.system import Floats

# The trust radius is this share of each size, and at least this share of its scale.
RADIUS, LEAST_RADIUS = 0.1, 0.01
# Within it, no point may cost less by this share.
GAIN = 3e-4


def confirmed(
    cost_and_slopes: Callable[[Floats], tuple[float, Floats]],
    found: Minimum,
    region: Region,
    scale: Floats,
) -> Minimum:
    """The same or a better point, with what might still be gained in its box as the `gap`."""
    planes, centre, cost = list(found.planes), found.point, found.cost
    for _ in range(20 + 15 * len(centre)):
        radius = np.maximum(RADIUS * centre, LEAST_RADIUS * scale)
        step, gain = _lowest(planes, centre, cost, radius, region)
        if gain <= GAIN * cost:
            break
        trial = np.clip(centre + step, region.least, region.most)
        planes.append((trial, *cost_and_slopes(trial)))
        if planes[-1][1] < cost:
            centre, cost = trial, planes[-1][1]
    return replace(found, point=centre, cost=cost, gap=max(gain, 0.0))


def _lowest(
    planes: list[Plane], centre: Floats, cost: float, radius: Floats, region: Region
) -> tuple[Floats, float]:
    """The LP's variables are the step, in units of the trust radius, and the gain."""
    slopes, depths = planes_at(planes, centre, cost)
    money, limits = GAIN * cost or 1.0, -region.rows * radius
    size = np.abs(limits).max(axis=1, initial=1e-300)
    cuts = np.c_[slopes * radius / money, np.ones(len(depths))]
    rows = np.vstack([cuts, np.c_[limits / size[:, None], np.zeros(len(limits))]])
    most = np.append(depths / money, np.maximum(region.rows @ centre - region.bounds, 0) / size)
    low, high = (np.clip((end - centre) / radius, -1, 1) for end in (region.least, region.most))
    bounds = np.append(np.minimum(low, 0), -np.inf), np.append(np.maximum(high, 0), np.inf)
    objective = -np.eye(len(centre) + 1)[-1]
    solver = Solver(objective, bounds, sparse.csr_array(rows), (np.full(len(most), -np.inf), most))
    best = solver.solve().primal
    return best[:-1] * radius, float(best[-1]) * money
