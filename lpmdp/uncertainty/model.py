"""A Markov chain of net load."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from lpmdp.errors import InputError
from lpmdp.system import Floats, Ints
from lpmdp.uncertainty.markov import closed_classes, long_run


@dataclass(frozen=True, eq=False)
class Chain:
    """States are sorted by hour, and each leads only to states of the next hour of the period.

    Each state carries a load. Several may carry the same one; `labels` then tell them apart.
    """

    hour: Ints
    load: Floats
    transitions: sparse.csr_array
    labels: Mapping[str, np.ndarray] = field(default_factory=dict)
    known_shares: Floats | None = None  # the stationary distribution, if the fit has settled it

    @property
    def size(self) -> int:
        return len(self.load)

    @property
    def period(self) -> int:
        return int(self.hour[-1]) + 1

    @cached_property
    def hour_starts(self) -> Ints:
        """The first state of each hour, and last the number of states."""
        return np.searchsorted(self.hour, np.arange(self.period + 1))

    @cached_property
    def recurrent(self) -> Ints:
        """The states that the chain keeps returning to."""
        classes = closed_classes(self.transitions)
        if len(classes) > 1:
            first, second = (self.load[members[0]] for members in classes[:2])
            raise InputError(
                f"net_load: the chain falls into {len(classes)} groups of states that never reach "
                f"each other (one holds the load {first:g}, another {second:g}), so the long-run "
                "cost depends on where it starts. Link them by a transition, use a longer series "
                "or a larger step, or solve each group as a scenario of its own."
            )
        return classes[0]

    @property
    def is_certain(self) -> bool:
        """Whether in the long run each state has only one that can follow it."""
        return bool((self.transitions[self.recurrent] > 0).sum() == len(self.recurrent))

    @cached_property
    def stationary(self) -> Floats:
        if self.known_shares is not None:
            return self.known_shares
        start = np.zeros(self.size)
        start[self.recurrent[0]] = 1.0
        return long_run(self.transitions, start)

    @property
    def opening(self) -> Floats:
        """The long-run distribution of the states of hour 0."""
        opening = self.stationary[: self.hour_starts[1]]
        return opening / opening.sum()

    def shares(self, discount: float) -> Floats:
        """Of discounted time, from hour 0."""
        weights = self.stationary * discount**self.hour
        return weights / weights.sum()

    @property
    def peak(self) -> float:
        return float(self.load[self.recurrent].max())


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
