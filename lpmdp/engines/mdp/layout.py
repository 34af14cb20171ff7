"""A chain and a charge grid, laid out in memory as the kernels want them."""

import math
from functools import lru_cache

import numpy as np

from lpmdp.engines.mdp.kernels import LANES, Layout
from lpmdp.system import Floats
from lpmdp.system.charge_grid import ChargeGrid
from lpmdp.uncertainty.model import Chain


@lru_cache(maxsize=2)
def lay_out(chain: Chain, grid: ChargeGrid, discount: float) -> Layout:
    matrix = chain.transitions
    lengths = np.diff(matrix.indptr)
    pointers = np.concatenate([[0], np.cumsum(-(-lengths // 4) * 4)]).astype(np.int64)
    place = np.arange(matrix.nnz) + np.repeat(pointers[:-1] - matrix.indptr[:-1], lengths)
    # Padding has no probability, and points at the next period, which no pass writes to.
    targets = np.full(pointers[-1], chain.size, dtype=np.int64)
    probabilities = np.zeros(pointers[-1])
    targets[place] = matrix.indices + chain.size * (matrix.indices < chain.hour_starts[1])
    probabilities[place] = discount * matrix.data

    fenced_lengths = [axis.top + 1 + axis.down + axis.up for axis in grid.axes]
    strides = grid.strides(fenced_lengths)
    margin = np.array([axis.down for axis in grid.axes], dtype=np.int64)
    row_starts = (grid.level_steps[:: grid.row_length] + margin) @ strides
    return Layout(
        pointers,
        targets,
        probabilities,
        row_starts,
        grid.row_length,
        grid.action_steps @ strides,
        math.prod(fenced_lengths) + LANES,
    )


def blank_table(chain: Chain, grid: ChargeGrid) -> tuple[Floats, Floats, Floats]:
    """Zeros in the kernels' padded shape, and views of hour 0 of this period and of the next."""
    opening = chain.hour_starts[1]
    table = np.zeros((chain.size + opening, -(-grid.levels // LANES) * LANES))
    return table, table[:opening, : grid.levels], table[chain.size :, : grid.levels]
