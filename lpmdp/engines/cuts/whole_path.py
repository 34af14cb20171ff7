"""Where the weather has one long path, the cuts of all its stages make one LP.

Its variables are the sizes, and each stage's cost and first state. A *state* has the stores'
levels, and for each limit the allowance that has been saved so far.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from lpmdp.engines.cuts.bound import Plane
from lpmdp.engines.cuts.bundle import Bundle
from lpmdp.solver.barrier import Rows, steps
from lpmdp.stages.program import Design
from lpmdp.system import Floats

# The duals prove a plane once they leave no more than this share of the cost unexplained.
FEASIBLE = 1e-7
# A cut counts as used if it has this share of its stage's weight.
USED = 0.02


class Point(NamedTuple):
    """A way through the whole path, whose `cost` on the cuts is within `gap` of the least.

    Attributes:
        first: Each stage's first levels, and `decided` its last levels and limited quantities.
        worth: By stage: the value of the energy that it leaves, and the price of each limit.
        is_used: By (stage, cut): whether the cut has a part in the cost.
        plane: One that holds for all sizes, if the duals prove it.
    """

    sizes: Floats
    first: Floats
    decided: Floats
    worth: Floats
    is_used: np.ndarray
    cost: float
    gap: float
    plane: Plane | None


def points(bundle: Bundle, design: Design, sizes: Floats, box: Floats) -> Iterator[Point]:
    """Ever closer to the best in this box of sizes. The early ones keep clear of all cuts."""
    values, sides = _rows_of_stages(bundle, design)
    stages, m, d, n = len(sides), design.stores, design.stores + design.limits, len(sizes)
    rows = np.vstack([design.rows, np.eye(n), -np.eye(n)])
    room = rows @ sizes - np.concatenate([design.sides, box[0], -box[1]])
    # An interior point needs room, so the sizes move only along the rows that are equations.
    tight = rows[np.abs(room) < 1e-7]
    tight /= np.linalg.norm(tight, axis=1, keepdims=True) + 1e-300
    equations = tight[(tight @ tight.T).min(axis=1, initial=0.0) < 1e-12 - 1]
    free = null_space(equations * design.typical, 1e-9) if len(equations) else np.eye(n)
    free = free * design.typical[:, None]
    is_kept = np.isfinite(room) & (np.abs(rows @ free).max(axis=1, initial=0.0) > 1e-9)

    own = np.arange(stages * (1 + d)).reshape(stages, 1 + d)
    moves, by_size = own.size + np.arange(free.shape[1]), values[:, :, 1 + 2 * d :]
    columns = np.hstack([own, np.roll(own[:, 1:], -1, axis=0), np.tile(moves, (stages, 1))])
    of_stages = np.dstack([values[:, :, : 1 + 2 * d], by_size @ free]), sides - by_size @ sizes
    of_sizes = (rows[is_kept] @ free)[None], -room[None, is_kept], moves[None]
    # Only changes of the saved allowances matter, so the first are held near 0.
    saved = np.vstack([np.eye(d - m), -np.eye(d - m)])[None]
    of_saved = saved, np.full(saved.shape[:2], -1.0), own[:1, 1 + m :]
    blocks = Rows(*of_stages, columns), Rows(*of_sizes), Rows(*of_saved)
    cost, start = np.zeros((2, own.size + len(moves)))
    cost[own[:, 0]], cost[moves] = 1.0, stages * design.cost @ free
    start[own[:, 1 : 1 + m]] = design.at_fullness(0.5, sizes)
    top = np.where(values[:, :, 0] > 0, blocks[0].sides - blocks[0].times(start), -np.inf).max(1)
    scale = np.abs(top).mean() + abs(design.cost @ sizes) + 1e-3
    start[own[:, 0]] = top + scale

    for x, (duals, *_), unpaid, gap in steps(blocks, cost, start, scale / 4):
        found, states = sizes + free @ x[moves], x[own[:, 1:]]
        decided = np.roll(states, -1, axis=0)
        decided[:, m:] = design.allowed(found) + states[:, m:] - decided[:, m:]
        paid = (duals[:, None] @ values)[:, 0]
        worth, plane = -paid[:, 1 + d : 1 + 2 * d], None
        mean = x[own[:, 0]].mean() + design.constant + design.cost @ found
        if (np.abs(unpaid[own]) * (np.abs(x[own]) + 1)).sum() < FEASIBLE * stages * abs(mean):
            slopes = design.cost - paid[:, 1 + 2 * d :].mean(axis=0)
            least = (duals * sides).sum() / stages + design.constant + slopes @ found
            prices = worth[:, m:].mean(axis=0).clip(0)
            plane = Plane(found, prices, least, slopes, 0 * prices)
        way = found.clip(*box), states[:, :m], decided, worth
        yield Point(*way, duals[:, : bundle.cuts.counts.max()] > USED, mean, gap / stages, plane)


def _rows_of_stages(bundle: Bundle, design: Design) -> tuple[Floats, Floats]:
    """The columns are a stage's cost, its first state, the next stage's, and the sizes."""
    counts, _, by_first, by_last, by_size, _ = bundle.cuts
    (stages, d, _), m, most = by_last.shape, design.stores, counts.max()
    by_first, by_last = (x[:, :, :most].transpose(0, 2, 1) for x in (by_first, by_last))
    by_use, is_cut = by_last[:, :, m:], np.arange(most) < counts[:, None]
    by_size = by_size[:, :most] + by_use @ design.granted
    cuts = np.ones((stages, most, 1)), -by_first, -by_use, -by_last[:, :, :m], by_use, -by_size
    heights = np.where(is_cut, bundle.constants[:, :most] + by_use @ design.allowance, -1.0)
    # The other rows give the cost, the levels and the quantities a least, and the levels a most.
    eye = np.eye(1 + d, 1 + 2 * d)
    eye[1 + m :, 1 + d + m :] = -np.eye(d - m)
    sizes = 0 * design.cost, -design.levels[0], design.granted, design.levels[1]
    bounds = np.hstack([np.vstack([eye, -eye[1 : 1 + m]]), np.vstack(sizes)])
    least = np.hstack([design.floor, np.zeros(m), design.reach[0] - design.allowance, np.zeros(m)])
    bounds, least = bounds[least > -np.inf], least[least > -np.inf]
    values = np.hstack([np.dstack(cuts) * is_cut[:, :, None], np.tile(bounds, (stages, 1, 1))])
    return values, np.hstack([heights, np.tile(least, (stages, 1))])
