"""A chain whose states keep their real hours: what the continuous resolution plans on."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from lpmdp.system import Floats, Ints
from lpmdp.uncertainty.counts import Counts
from lpmdp.uncertainty.model import Chain
from lpmdp.uncertainty.samples import Samples
from lpmdp.uncertainty.tail import Tail


@dataclass(frozen=True, eq=False)
class SampledChain:
    """The states are those of net load with the `reference` capacities of the samples' plants.

    `seen` are the hours as they were, and `samples` have `margin` times the tail's rise on top.
    """

    counts: Counts
    chain: Chain
    seen: Samples
    reference: Floats
    tail: Tail
    margin: float = 0.0

    @classmethod
    def of(cls, counts: Counts, seen: Samples, reference: Floats, tail: Tail) -> Self:
        chain = counts.chain_visiting(np.bincount(seen.state, seen.count))
        return cls(counts, chain, seen, reference, tail)

    def with_load(self, extra: float) -> Self:
        """So much more in every hour, in the same states and with the same margin."""
        tail = replace(self.tail, start=self.tail.start + extra, full=self.tail.full + extra)
        return replace(self, seen=replace(self.seen, load=self.seen.load + extra), tail=tail)

    @cached_property
    def samples(self) -> Samples:
        rise = self.margin * self.tail.raised(self.seen.net_load(self.reference))
        return replace(self.seen, load=self.seen.load + rise)

    def draw_samples(self, states: Ints, random: np.random.Generator) -> Ints:
        """One of each state's samples, by how many hours it stands for."""
        ends = np.cumsum(self.seen.count)
        visits = np.bincount(self.seen.state, self.seen.count)
        dice = np.cumsum(visits)[states] - random.random(len(states)) * visits[states]
        return np.searchsorted(ends, dice)
