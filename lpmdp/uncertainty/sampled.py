"""A chain whose states keep their real hours: what the continuous resolution plans on."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from lpmdp.system import Floats, Ints
from lpmdp.uncertainty.counts import Counts, count_transitions, locate
from lpmdp.uncertainty.model import Chain
from lpmdp.uncertainty.samples import Samples
from lpmdp.uncertainty.states import StateRule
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

    @classmethod
    def fitted(
        cls,
        load: pd.Series,
        availability: pd.DataFrame,
        reference: Floats,
        rule: StateRule,
        smoothing: float,
    ) -> Self:
        """The series must hold every hour of the day."""
        net_load = load - availability.to_numpy() @ reference
        counts, present = count_transitions(net_load, rule, smoothing), net_load.notna().to_numpy()
        state = locate(rule.observe(net_load)[present], counts.states)
        hours = load.to_numpy()[present], availability.to_numpy()[present]
        seen = Samples.of(state, *hours, tuple(availability))
        return cls.of(counts, seen, reference, Tail.fitted(net_load.to_numpy()[present]))

    def with_margin(self, margin: float) -> Self:
        return replace(self, margin=margin)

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
