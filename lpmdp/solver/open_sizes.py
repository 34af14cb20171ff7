"""The sizes that are still to be chosen, as the variables of a search."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from lpmdp.system import Floats, Ints, System


@dataclass(frozen=True, eq=False)
class OpenSizes:
    """The system's sizes are `given + basis @ chosen`, with `chosen` from `least` to `most`.

    Each variable is the size at `index`, and a unit of it has this `cost`. A store with a duration
    has one variable for its power and its energy. `firm @ chosen` must reach what is `needed`,
    which is 0 unless lost load is forbidden.
    """

    index: Ints
    given: Floats
    basis: Floats
    cost: Floats
    least: Floats
    most: Floats
    firm: Floats
    needed: float

    @classmethod
    def of(cls, system: System, firm: Floats, peak: float) -> Self:
        """`firm` is what a unit of each plant can be counted on for at the `peak` load."""
        sizes, is_open = system.sizes, np.isnan(system.size_values)
        given, basis = np.array([size.value or 0.0 for size in sizes]), np.eye(len(sizes))
        least, most = np.array([s.least for s in sizes]), np.array([s.most for s in sizes])
        for row in system.duration_rows:
            energy, power = row.argmax(), row.argmin()
            basis[energy, power], is_open[energy] = -row[power], False
            least[power] = max(least[power], least[energy] / -row[power])
            most[power] = min(most[power], most[energy] / -row[power])
        settled = is_open & (least >= most)
        given = given + basis[:, settled] @ most[settled]
        index = np.flatnonzero(is_open & ~settled)
        basis, firm = basis[:, index], np.pad(firm, (0, len(sizes) - len(firm)))
        is_forbidden = not system.allow_lost_load and firm[index].any()
        needed = max(peak - float(firm @ given), 0.0) if is_forbidden else 0.0
        cost = np.array([size.cost for size in sizes]) @ basis
        return cls(index, given, basis, cost, least[index], most[index], firm[index], needed)

    def sizes(self, chosen: Floats) -> Floats:
        """All of the system's sizes. Some of those that are `chosen` may be infinite."""
        return self.given + (np.where(self.basis > 0, chosen, 0.0) * self.basis).sum(axis=1)

    def feasible(self, chosen: Floats) -> Floats:
        """Clip to the limits, and add the firm plant that is needed, the dearest to run first."""
        chosen = np.clip(chosen, self.least, self.most)
        for plant in np.flatnonzero(self.firm)[::-1]:
            short = max(self.needed - self.firm @ chosen, 0.0)
            chosen[plant] = min(chosen[plant] + short / self.firm[plant], self.most[plant])
        return chosen
