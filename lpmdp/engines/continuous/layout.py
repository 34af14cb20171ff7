"""Where the states of an hourly chain lie among the rows of the kernels' tables."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from lpmdp.engines.continuous.kernels import Transitions
from lpmdp.system import Floats, Ints
from lpmdp.uncertainty.model import Chain
from lpmdp.uncertainty.samples import Samples


@dataclass(frozen=True, eq=False)
class Layout:
    """`share` is that of the hours in each state. An hour passes `steps` transition rows."""

    chain: Chain
    share: Floats
    steps: ClassVar[int] = 1

    @cached_property
    def rows(self) -> tuple[Ints, Ints]:
        """The row in which each state's hour opens, and the row in which it ends."""
        chain = self.chain
        states = np.arange(chain.size)
        return states + chain.hour_starts[chain.hour], states + chain.hour_starts[chain.hour + 1]

    @cached_property
    def transitions(self) -> Transitions:
        """The transition rows, before any discount."""
        chain, (opens, ends) = self.chain, self.rows
        matrix = sparse.csr_array(chain.transitions)
        lengths = np.zeros(2 * chain.size + 1, dtype=np.int64)
        lengths[ends + 1] = np.diff(matrix.indptr)
        targets = opens[matrix.indices] + 2 * chain.size * (chain.hour[matrix.indices] == 0)
        return Transitions(np.cumsum(lengths), targets, matrix.data)

    def shares(self, samples: Samples, discount: float) -> Floats:
        """The share of discounted time that each sample stands for, where no store is run."""
        shares = samples.probability * (self.share * discount**self.chain.hour)[samples.state]
        return shares / shares.sum()

    def accumulated(self, cost: Floats, discount: float) -> Floats:
        """By state: the discounted sum of this cost over the hours to come."""
        kept = discount * self.chain.transitions
        return spsolve(sparse.csc_array(sparse.eye_array(self.chain.size) - kept), cost)
