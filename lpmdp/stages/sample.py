"""Stages that a policy ran, and the means and errors that follow from them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lpmdp.stages.lp import Decision
from lpmdp.system import Floats, Ints


class Estimate(NamedTuple):
    mean: Floats
    error: Floats


@dataclass(frozen=True, eq=False)
class Sample:
    """With their `weight`, these stages stand for the long run.

    Attributes:
        luck: By stage: the control variate of its cost.
        batches: The first stage of each batch. There are none if nothing was left to chance.
        debts: By (stage, limit), as it opens.
        in_service: By (stage, failing part, step), relative to the mean.
        runs: If scarce stages were added: the sample without them, which is of whole cycles.
        gain: How many times as many stages were searched for scarce ones as those cycles have.
    """

    outcomes: Ints
    weight: Floats
    found: Decision
    luck: Floats
    batches: Ints
    debts: Floats
    in_service: Floats | None = None
    runs: "Sample | None" = None
    gain: float = 1.0

    @classmethod
    def exact(cls, outcomes: Ints, weight: Floats, found: Decision) -> "Sample":
        debts = 0 * found.decided[:, found.first.shape[1] :]
        return cls(outcomes, weight, found, 0 * weight, np.empty(0, np.int64), debts)

    @property
    def cycles(self) -> "Sample":
        return self.runs or self

    def estimate(self, numbers: Floats) -> Estimate:
        """Of numbers by stage, or by (stage, anything)."""
        return Estimate(self.weight @ numbers, np.linalg.norm(self.noise(numbers), axis=0))

    def noise(self, numbers: Floats) -> Floats:
        """By batch: its part in the standard error of the mean, which is the norm of these."""
        if not len(self.batches):
            return 0.0 * numbers[:1]
        off = np.add.reduceat(((numbers - self.weight @ numbers).T * self.weight).T, self.batches)
        return off * np.sqrt(len(off) / (len(off) - 1))

    @property
    def cost(self) -> Estimate:
        """Of a mean stage's dispatch."""
        return self.estimate(self.found.cost - self.luck)

    @property
    def use(self) -> Estimate:
        return self.estimate(self.found.decided[:, self.found.first.shape[1] :])

    def losses_seen(self, dates: int) -> int:
        """How many cycles of so many dates lose load, and how many of the added stages do."""
        own = self.cycles.found.lost_steps
        added = np.count_nonzero(self.found.lost_steps * self.weight) - np.count_nonzero(own)
        return int(own.reshape(-1, dates).any(axis=1).sum()) + max(int(added), 0)
