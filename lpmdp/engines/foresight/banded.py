"""The kernels of the interior-point method: a narrow band of equations, and the length of a step.

Each variable enters only the rows of its own hour and of the next. So the normal equations are a
band, which one pass over the hours factorises.
"""

import numpy as np

from lpmdp.solver.jit import kernel
from lpmdp.system import Floats

_FAST = {"fastmath": {"reassoc", "contract", "arcp", "nsz"}, "error_model": "numpy"}


@kernel(**_FAST)
def factorise(entries: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The band as L D L': the diagonal of D, and what lies under each 1 of L.

    `entries` are by (variable, row of two hours), and `weights` by (variable, hour). The band is a
    sum of one term of rank one for each weight. Adding them one by one, as in Gentleman's rotations
    without square roots, never subtracts one pivot from another. Cholesky's method would, and lose
    the small weights that decide the last digits of a seasonal store.
    """
    width, vector = entries.shape[1] // 2, np.zeros(entries.shape[1])
    pivots = np.zeros((weights.shape[1] + 1) * width)
    lower = np.zeros((len(pivots), width))
    for t in range(weights.shape[1]):
        first = t * width
        for v in range(len(entries)):
            weight = weights[v, t]
            if weight == 0:
                continue
            for j in range(2 * width):
                vector[j] = entries[v, j]
            for j in range(2 * width):
                entry = vector[j]
                pivot = pivots[first + j] + weight * entry * entry
                if entry == 0 or pivot == 0:
                    continue
                kept, added = pivots[first + j] / pivot, weight * entry / pivot
                pivots[first + j], weight = pivot, weight * kept
                for k in range(min(width, 2 * width - 1 - j)):
                    later, old = vector[j + 1 + k], lower[first + j, k]
                    vector[j + 1 + k] = later - entry * old
                    lower[first + j, k] = kept * old + added * later
    return pivots, lower


@kernel(**_FAST)
def forward(lower: Floats, columns: Floats) -> None:
    """Solves with L, in place."""
    width = lower.shape[1]
    for i in range(len(lower) - width):
        for k in range(width):
            for column in range(columns.shape[1]):
                columns[i + 1 + k, column] -= lower[i, k] * columns[i, column]


@kernel(**_FAST)
def backward(lower: Floats, column: Floats) -> None:
    """Solves with L', in place."""
    width = lower.shape[1]
    for i in range(len(lower) - width - 1, -1, -1):
        for k in range(width):
            column[i] -= lower[i, k] * column[i + 1 + k]


@kernel(**_FAST)
def dual_step(
    primal: Floats, dual: Floats, target: Floats, step: Floats, out: Floats
) -> tuple[float, float]:
    """From the primal `step`, on flat arrays. Returns how far each may be taken, up to 2."""
    primal_fall, dual_fall = 0.5, 0.5
    for i in range(len(primal)):
        inverse = 1 / primal[i]
        out[i] = (target[i] - dual[i] * step[i]) * inverse
        primal_fall = max(primal_fall, -step[i] * inverse)
        dual_fall = max(dual_fall, -out[i] / dual[i])
    return 1 / primal_fall, 1 / dual_fall
