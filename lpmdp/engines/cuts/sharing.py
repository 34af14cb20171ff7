"""Cut sharing: the duals of one real stage give a cut of every other.

That holds where the stages differ only in the sides of their rows, since duals that are feasible
for one are then feasible for all. Such a cut costs no LP, and among like stages it is often tight.
"""

import numpy as np

from lpmdp.engines.cuts.bundle import NewCuts
from lpmdp.stages.graph import Graph
from lpmdp.stages.program import Numbers, Program
from lpmdp.system import Floats, Ints

# A stage may borrow from about so many solves of its season. More take longer to choose among.
LENDERS = 500


def varying_rows(program: Program, sizes: int) -> Ints | None:
    """The rows whose sides differ between stages, or None if anything else does."""
    row, column, coupling = program.coupling
    others = program.cost, program.matrix.numbers, program.quantities.numbers
    if any(len(x.places) for x in others) or (column[coupling.places] >= sizes).any():
        return None
    rows = program.lower.places, program.upper.places, row[coupling.places]
    return np.unique(np.concatenate(rows))


class Lenders:
    """The `cuts` of some solves at these `sizes`, with their `duals` of the varying `rows`."""

    def __init__(
        self,
        program: Program,
        graph: Graph,
        sizes: Floats,
        rows: Ints,
        cuts: NewCuts,
        duals: Floats,
    ) -> None:
        row, column, (_, places, self._factors) = program.coupling
        row, self._size = np.searchsorted(rows, row[places]), column[places]
        self._cuts, self._duals = cuts, duals[:, row]
        shift = np.zeros((len(graph.frequency), len(rows)))
        np.add.at(shift.T, row, (self._factors * sizes[self._size]).T)
        # A positive dual belongs to a row's lower side, and a negative one to its upper side.
        sides = np.hstack([_of_rows(x, rows) - shift for x in (program.lower, program.upper)])
        sides[~np.isfinite(sides)] = 0.0  # A side that is missing has no dual.
        signed = np.hstack([duals.clip(min=0), duals.clip(max=0)])
        rest = cuts.height - (signed * sides[cuts.stage]).sum(axis=1)

        date = np.zeros(len(sides), np.int64)
        date[graph.stage], self._seasons = graph.date, []
        for stages in np.array_split(date.argsort(kind="stable"), 1 + len(rest) // LENDERS):
            if len(lenders := np.flatnonzero(np.isin(cuts.stage, stages))):
                heights = rest[lenders] + sides[stages] @ signed[lenders].T
                self._seasons.append((stages, lenders, heights))

    def best(self, points: Floats, known: Floats) -> NewCuts:
        """For each stage, the cut that lies the furthest above the `known` cost at any of its
        `points`. Those are by (stage, point, amount): the first levels, then what was decided."""
        cuts, chosen = self._cuts, []
        slopes = np.hstack([cuts.by_first, cuts.by_last])
        for stages, lenders, heights in self._seasons:
            gains = (points[stages] @ slopes[lenders].T - known[stages, :, None]).max(axis=1)
            best = np.arange(len(stages)), (gains + heights).argmax(axis=1)
            is_new = (gains + heights)[best] > 1e-7 * (1 + np.abs(known[stages]).max(axis=1))
            chosen.append([x[is_new] for x in (stages, lenders[best[1]], heights[best])])
        stage, lender, height = map(np.concatenate, zip(*chosen, strict=True))
        change = self._factors[stage] - self._factors[cuts.stage[lender]]
        by_size = cuts.by_size[lender]
        np.subtract.at(by_size.T, self._size, (self._duals[lender] * change).T)
        return NewCuts(stage, height, by_size, cuts.by_first[lender], cuts.by_last[lender])


def _of_rows(sides: Numbers, rows: Ints) -> Floats:
    """By (stage, row)."""
    table = np.tile(sides.fixed[rows], (len(sides.values), 1))
    table[:, np.searchsorted(rows, sides.places)] = sides.values
    return table
