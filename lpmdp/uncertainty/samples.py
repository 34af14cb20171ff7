"""The real hours that fell in each state of a chain."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from lpmdp.system import Floats, Ints


@dataclass(frozen=True, eq=False)
class Samples:
    """Sorted by state. Each is one hour, or the mean of `count` hours that are much alike.

    `availability` has a column for each of the `plants` whose production factor is hourly.
    """

    state: Ints
    count: Floats
    load: Floats
    availability: Floats
    plants: tuple[str, ...] = ()

    @classmethod
    def of(cls, state: Ints, load: Floats, availability: Floats, plants: tuple[str, ...]) -> Self:
        order = np.argsort(state, kind="stable")
        return cls(state[order], np.ones(len(state)), load[order], availability[order], plants)

    @property
    def probability(self) -> Floats:
        """The probability of each sample, given its state."""
        return self.count / np.bincount(self.state, self.count)[self.state]

    def net_load(self, capacities: Floats) -> Floats:
        """`capacities` are those of the `plants`."""
        return self.load - self.availability @ capacities

    def merged(self, net_load: Floats, width: float, above: float = np.inf) -> Self:
        """Those of one state within one bin of net load become one. Those `above` stay apart."""
        bins = ((np.minimum(net_load, above) - net_load.min()) / width).astype(np.int64)
        group = 1 + self.state * (bins.max() + 1) + bins
        return self._grouped(np.where(net_load < above, group, 0))

    def _grouped(self, group: Ints) -> Self:
        """The means of groups that lie within one state each. Group 0 is left as it is."""
        count, single = np.bincount(group, self.count), np.flatnonzero(group == 0)
        used = 1 + np.flatnonzero(count[1:])

        def means(values: Floats) -> Floats:
            sums = np.bincount(group, self.count * values)
            return np.append(sums[used] / count[used], values[single])

        state = np.rint(means(self.state)).astype(np.int64)
        order = np.argsort(state, kind="stable")
        columns = np.reshape([means(column) for column in self.availability.T], (-1, len(state)))
        return replace(
            self,
            state=state[order],
            count=np.append(count[used], self.count[single])[order],
            load=means(self.load)[order],
            availability=columns.T[order],
        )

    def summary(self, net_load: Floats, parts: int) -> Self:
        """Each state's hours, by their rank in net load, as the means of up to so many parts.

        No part is a single hour, unless its state has no other.
        """
        order = np.lexsort((net_load, self.state))
        firsts, sizes = np.searchsorted(self.state, self.state), np.bincount(self.state)[self.state]
        rank, group = np.arange(len(order)) - firsts, np.empty_like(order)
        group[order] = 1 + self.state * parts + rank * np.clip(sizes // 2, 1, parts) // sizes
        return self._grouped(group)
