"""An interior-point method for an LP whose rows come in small dense groups.

It is Mehrotra's predictor and corrector. The variables are eliminated in their own order, so a
chain of groups takes time linear in its length if the variables that all share come last.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

Floats = NDArray[np.float64]

# A step goes this share of the way to the nearest bound, and aims at this share of the gap or more.
MOST_STEPS, TO_BOUNDARY, CENTRING = 80, 0.95, 0.1


class Rows(NamedTuple):
    """`values @ x[columns] >= sides`. Values are by (group, row, column of that group)."""

    values: Floats
    sides: Floats
    columns: NDArray[np.int64]

    def times(self, x: Floats) -> Floats:
        return (self.values @ x[self.columns][:, :, None])[:, :, 0]


class Step(NamedTuple):
    """`unpaid` is the part of each cost that the `duals` leave over, and `gap` allows for it."""

    x: Floats
    duals: list[Floats]
    unpaid: Floats
    gap: float


def steps(blocks: Sequence[Rows], cost: Floats, x: Floats, each: float) -> Iterator[Step]:
    """Ever closer to the least cost, from an `x` at which `each` row adds so much to the gap."""
    count, ends = len(cost), np.cumsum([block.sides.size for block in blocks])[:-1]
    pairs = [(b.columns[:, :, None] * count + b.columns[:, None]).ravel() for b in blocks]
    entries, places = np.unique(np.concatenate(pairs), return_inverse=True)
    pattern = entries % count, np.searchsorted(entries // count, np.arange(count + 1))
    sides = np.concatenate([block.sides.ravel() for block in blocks])

    def by_block(y: Floats) -> list[tuple[Floats, Rows]]:
        parts = zip(np.split(y, ends), blocks, strict=True)
        return [(part.reshape(block.sides.shape), block) for part, block in parts]

    def times(x: Floats) -> Floats:
        return np.concatenate([block.times(x).ravel() for block in blocks])

    def transposed(y: Floats) -> Floats:
        sums = ((b.columns.ravel(), (part[:, None] @ b.values).ravel()) for part, b in by_block(y))
        return np.sum([np.bincount(*x, count) for x in sums], axis=0)

    slack = np.maximum(np.abs(times(x) - sides), 1e-2)
    duals = each / slack
    for _ in range(MOST_STEPS):
        short, unpaid = sides + slack - times(x), cost - transposed(duals)
        gap = (slack + np.abs(short)) @ duals + np.abs(unpaid) @ np.abs(x)
        if not np.isfinite(gap):
            return
        yield Step(x, [part for part, _ in by_block(duals)], unpaid, gap)
        squares = [
            ((b.values * weight[:, :, None]).transpose(0, 2, 1) @ b.values).ravel()
            for weight, b in by_block(duals / slack)
        ]
        normal = sparse.csc_array((np.bincount(places, np.concatenate(squares)), *pattern))
        normal.setdiag(normal.diagonal() * (1 + 1e-14) + 1e-30)
        try:
            solve = splu(normal, "NATURAL", 0.0, options={"SymmetricMode": True}).solve
        except RuntimeError:  # Rounding has made the equations singular.
            return
        target = np.zeros(len(sides))
        for _ in ("predictor", "corrector"):
            move = solve(transposed((target + duals * short) / slack - duals) - unpaid)
            of_slack = times(move) - short
            of_duals = (target - duals * of_slack) / slack - duals
            primal, dual = _length(slack, of_slack), _length(duals, of_duals)
            left = (slack + primal * of_slack) @ (duals + dual * of_duals) / (slack @ duals)
            mean = max(left**2, CENTRING) * (slack @ duals) / len(sides)
            target = mean - primal * dual * of_slack * of_duals
        x, slack, duals = x + primal * move, slack + primal * of_slack, duals + dual * of_duals


def _length(now: Floats, move: Floats) -> float:
    return TO_BOUNDARY / max(float((-move / now).max()), TO_BOUNDARY)
