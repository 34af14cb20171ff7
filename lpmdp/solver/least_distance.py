"""The point of a polyhedron that lies nearest to the origin."""

from contextlib import suppress

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import nnls

from lpmdp.system import Floats


def shortest(rows: Floats, sides: Floats) -> Floats | None:
    """The shortest x with `rows @ x >= sides`, as Lawson and Hanson find it."""
    norms = np.linalg.norm(rows, axis=1) + 1e-300
    rows, sides = rows / norms[:, None], sides / norms
    # Two opposite rows that are both tight are an equation, and x moves only along those.
    tight = rows[np.abs(sides) < 1e-9]
    equations = tight[(tight @ tight.T).min(axis=1, initial=0.0) < 1e-12 - 1]
    free = null_space(equations, 1e-9) if len(equations) else np.eye(rows.shape[1])
    rows, length = rows @ free, sides.max()
    if length <= 0:
        return np.zeros(len(free))
    kept = (np.linalg.norm(rows, axis=1) > 1e-9) & (sides > -1e6 * length)
    if not kept.any():  # No move changes any row. SciPy's `nnls` would crash without columns.
        return np.zeros(len(free)) if length <= 1e-9 else None
    table, target = np.vstack([rows[kept].T, sides[kept] / length]), np.eye(rows.shape[1] + 1)[-1]
    with suppress(RuntimeError):  # Its iterations ran out.
        residual = table @ nnls(table, target, maxiter=50 * len(table) + kept.sum())[0] - target
        if residual[-1] < -1e-12:
            move = -residual[:-1] / residual[-1] * length
            if (rows @ move >= sides - 1e-7 * np.linalg.norm(move) - 1e-9).all():
                return free @ move
    return None
