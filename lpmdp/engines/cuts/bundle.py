"""The cuts of the real stages. Each stays valid for all sizes, levels and prices."""

from typing import NamedTuple, Self

import numpy as np

from lpmdp.engines.cuts.kernels import StageCuts
from lpmdp.stages.lp import Decision
from lpmdp.stages.program import Design
from lpmdp.system import Floats, Ints

# In a generation of cuts, a stage is solved between these multiples of the usual number of times.
LEAST_NEED, MOST_NEED = 0.2, 8.0
# A stage has room for so many cuts, and more for each store and limit. Each slows every pass.
ROOM, ROOM_PER_AMOUNT = 24, 16
# So few stages get four times that room, since each stands for more kinds of levels.
FEW_STAGES = 50


class NewCuts(NamedTuple):
    """A row for each cut. Its `height` is at the present sizes, and `StageCuts` has the rest."""

    stage: Ints
    height: Floats
    by_size: Floats
    by_first: Floats
    by_last: Floats

    @classmethod
    def of(cls, stages: Ints, found: Decision) -> Self:
        by_size, by_first = np.hsplit(found.by_given, [found.rents.shape[1]])
        height = found.cost - (by_first * found.first).sum(axis=1)
        height -= (found.by_decided * found.decided).sum(axis=1)
        return cls(stages, height, by_size, by_first, found.by_decided)


class Bundle:
    """When a stage's room is full, its longest idle cut makes way."""

    def __init__(self, stages: int, design: Design) -> None:
        m, n = design.stores, len(design.cost)
        room = (ROOM + ROOM_PER_AMOUNT * (m + design.limits)) * (1 if stages > FEW_STAGES else 4)
        self.constants = np.zeros((stages, room))
        self._doubt = np.zeros(stages)
        self.cuts = StageCuts(
            np.zeros(stages, np.int64),
            np.zeros((stages, room)),
            np.zeros((stages, m, room)),
            np.zeros((stages, m + design.limits, room)),
            np.zeros((stages, room, n)),
            np.full((stages, room), -1),
        )

    def move_to(self, sizes: Floats) -> None:
        self.cuts.heights[:] = self.constants + self.cuts.by_size @ sizes

    def need(self, frequency: Floats) -> Floats:
        """How many solves each stage deserves. A few hard stages make most of the cuts' error."""
        doubt = np.sqrt(frequency) * self._doubt
        shares = doubt / doubt.mean() if doubt.any() else np.ones(len(doubt))
        return np.minimum(LEAST_NEED + (1 - LEAST_NEED) * shares, MOST_NEED)

    def note(self, stages: Ints, errors: Floats) -> None:
        """Solves of these stages have cost so much more than their cuts said."""
        counts = np.bincount(stages, minlength=len(self._doubt))
        sums = np.bincount(stages, np.abs(errors), len(counts))
        self._doubt = np.where(
            counts, (self._doubt + np.sqrt(sums / counts.clip(1))) / 2, self._doubt
        )

    def add(self, new: NewCuts, sizes: Floats, clock: int) -> None:
        cuts, (stages, heights, by_size, by_first, by_last) = self.cuts, new
        constants = heights - by_size @ sizes
        # Two cuts with the same fingerprint are the same cut.
        mixer = np.cos(np.arange(by_last.shape[1]))
        for i, w in enumerate(stages.tolist()):
            count = cuts.counts[w]
            apart = np.abs(self.constants[w, :count] - constants[i])
            apart += np.abs(cuts.heights[w, :count] - heights[i])
            apart += np.abs(mixer @ cuts.by_last[w, :, :count] - mixer @ by_last[i])
            is_known = count and apart.min() <= 1e-11 * (1 + abs(constants[i]))
            j = apart.argmin() if is_known else cuts.used[w].argmin()
            cuts.counts[w], cuts.used[w, j] = max(count, j + 1), clock
            self.constants[w, j], cuts.heights[w, j] = constants[i], heights[i]
            cuts.by_first[w, :, j], cuts.by_last[w, :, j] = by_first[i], by_last[i]
            cuts.by_size[w, j] = by_size[i]
