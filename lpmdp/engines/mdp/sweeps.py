"""Passes over one period: values backwards, and probability forwards."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import lru_cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lpmdp.engines.mdp import kernels
from lpmdp.engines.mdp.layout import blank_table, lay_out
from lpmdp.engines.mdp.problem import Problem
from lpmdp.system import Floats, Ints
from lpmdp.uncertainty.model import Chain

BLOCK_ROWS = 26
# Handing work to another thread takes about as long as a tenth of this many operations.
THREAD_WORK = 3e6


class Block(NamedTuple):
    """Some rows of a banded matrix, dense over the columns that they reach."""

    rows: slice
    columns: slice
    probabilities: Floats


class Sweeper:
    """Works in `table`. `now` is its hour 0, and `later` hour 0 of the next period."""

    def __init__(self, problem: Problem) -> None:
        chain, grid = problem.chain, problem.grid
        self._problem, self._layout = problem, lay_out(chain, grid, problem.discount)
        self.table = blank_table(chain, grid)
        self.now = self.table[: chain.hour_starts[1], : grid.levels]
        self.later = self.table[chain.size :, : grid.levels]
        self._bands = _bands(chain, problem.discount)
        self._between = np.zeros((chain.size if self._bands else 0, self.table.shape[1]))
        work = grid.levels * (chain.size * grid.actions + chain.transitions.nnz) / chain.period
        self._threads = max(min(_cores(), int(2 * work / THREAD_WORK)), 1)

    @contextmanager
    def backwards(self) -> Iterator[Callable[[], None]]:
        """Yields a function that computes `table` from `later`, on several cores if that pays."""
        if self._threads == 1:
            yield partial(self._back_up, 0, self._problem.chain.size)
            return
        hours = list(pairwise(self._problem.chain.hour_starts.tolist()))[::-1]
        shares = [self._split(first, stop) for first, stop in hours]

        def sweep() -> None:
            for own, *others in shares:
                helpers = [pool.submit(self._back_up, *share) for share in others]
                self._back_up(*own)
                for helper in helpers:
                    helper.result()

        with ThreadPoolExecutor(self._threads - 1) as pool:
            yield sweep

    def forwards(self, destination: Ints) -> None:
        """Compute `table` and `later` from `now`; `destination` is the level after the action."""
        self.table[len(self.now) :] = 0.0
        kernels.push_forward(self._layout, destination, self.table, self._between)
        following = self.table[self._problem.chain.size :]
        for rows, columns, probabilities in self._bands[1] if self._bands else ():
            np.matmul(probabilities, self._between[columns], out=following[rows])

    def _back_up(self, first: int, stop: int) -> None:
        following = self.table[self._problem.chain.size :]
        for rows, columns, probabilities in self._bands[0] if self._bands else ():
            if first <= rows.start < stop:
                np.matmul(probabilities, following[columns], out=self._between[rows])
        cost = self._problem.permitted_cost
        kernels.back_up(first, stop, self._layout, cost, self.table, self._between)

    def _split(self, first: int, stop: int) -> list[tuple[int, int]]:
        """At the edges of blocks, so that the number of threads does not change the rounding."""
        unit = BLOCK_ROWS if self._bands else 1
        cuts = np.rint(np.linspace(first, stop, self._threads + 1)[:-1] / unit).astype(int) * unit
        return list(pairwise([*np.minimum(cuts, stop).tolist(), stop]))


@lru_cache(maxsize=2)
def _bands(chain: Chain, discount: float) -> tuple[list[Block], list[Block]] | None:
    """The matrix and its transpose in blocks, if its rows are so full that BLAS is quicker."""
    matrix = chain.transitions * discount
    if chain.period > 1 or matrix.nnz < 16 * chain.size:
        return None
    ahead, back = _blocks(matrix), _blocks(sparse.csr_array(matrix.T))
    return (
        (ahead, back) if sum(block.probabilities.size for block in ahead) < 3 * matrix.nnz else None
    )


def _blocks(matrix: sparse.csr_array) -> list[Block]:
    blocks = []
    for first in range(0, matrix.shape[0], BLOCK_ROWS):
        rows = slice(first, first + BLOCK_ROWS)
        reached = matrix[rows].indices
        columns = slice(reached.min(), reached.max() + 1) if len(reached) else slice(0, 1)
        blocks.append(Block(rows, columns, matrix[rows, columns].toarray()))
    return blocks


def _cores() -> int:
    """OMP_NUM_THREADS is how schedulers, and our own workers, say that the cores are shared."""
    limit = os.environ.get("OMP_NUM_THREADS", "")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return int(limit) if limit.isdecimal() else cores or 1
