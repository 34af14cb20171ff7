"""Seeded paths of a chain."""

import numpy as np
from scipy import sparse

from lpmdp.solver.jit import kernel
from lpmdp.system import Floats, Ints
from lpmdp.uncertainty.model import Chain


def draw_states(
    chain: Chain, hours: int, random: np.random.Generator, restarts: np.ndarray | None = None
) -> Ints:
    """A path that starts at hour 0 of the period, in the stationary distribution.

    It starts afresh in each hour that `restarts` marks.
    """
    starts = np.union1d(0, np.flatnonzero(restarts)) if restarts is not None else [0]
    path = np.full(hours, -1, dtype=np.int64)
    path[starts] = random.choice(len(chain.opening), len(starts), p=chain.opening)
    return _filled(path, chain.transitions, random)


def draw_from(
    matrix: sparse.csr_array, starts: Ints, hours: int, random: np.random.Generator
) -> Ints:
    """By (start, hour): a path from each of these states, which is its first."""
    paths = np.full((len(starts), hours), -1, dtype=np.int64)
    paths[:, 0] = starts
    return _filled(paths.ravel(), matrix, random).reshape(paths.shape)


def _filled(path: Ints, matrix: sparse.csr_array, random: np.random.Generator) -> Ints:
    pointers, targets = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
    return _walk(path, pointers, targets, matrix.data, random.random(len(path)))


@kernel
def _walk(path: Ints, pointers: Ints, targets: Ints, probabilities: Floats, dice: Floats) -> Ints:
    """Fill in the hours of `path` that are still negative."""
    state = 0
    for hour in range(len(dice)):
        state = path[hour] = state if path[hour] < 0 else path[hour]
        entry, left = pointers[state], dice[hour]
        while left >= probabilities[entry] and entry + 1 < pointers[state + 1]:
            left -= probabilities[entry]
            entry += 1
        state = targets[entry]
    return path
