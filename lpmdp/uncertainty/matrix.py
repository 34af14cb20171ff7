"""A chain from transition matrices that the user wrote down."""

import numpy as np
from scipy import sparse

from lpmdp.system import Floats
from lpmdp.uncertainty.model import Chain


def from_matrices(levels: Floats, matrices: Floats) -> Chain:
    """`matrices[h]` leads from hour h to the next; each has a row and a column for each level."""
    period, count = len(matrices), len(levels)
    rows = matrices / matrices.sum(axis=2, keepdims=True)
    hour, origin, target = rows.nonzero()
    transitions = sparse.csr_array(
        (rows[hour, origin, target], (hour * count + origin, (hour + 1) % period * count + target)),
        shape=(period * count,) * 2,
    )
    shared = len(np.unique(levels)) < count
    labels = {"state": np.tile(np.arange(count), period)} if shared else {}
    return Chain(np.repeat(np.arange(period), count), np.tile(levels, period), transitions, labels)
