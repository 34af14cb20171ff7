"""The search for the directions of stores and links, which are integers, over a long series.

Branching on all of them at once takes time exponential in the number of spells of negative prices,
though one spell hardly affects the next. So each spell is solved alone with the hours around it, in
a *window*. The rows that leave the window are priced at the duals of the relaxation. This
Lagrangian relaxation gives a lower bound, and the windows' integers give a plan. The windows grow
until the two meet, and only if they never do is the whole problem branched on.
"""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from lpmdp.errors import NoAnswerError
from lpmdp.solver.highs import Optimum, Solver
from lpmdp.system import Floats, Ints

# A search ends within this share of the cost. It is small, as a store may earn little of that.
GAP = 1e-9
# A window reaches so many rows, or about hours, beyond its integers. A wider one proves more, and
# takes longer.
MARGINS = (8, 32, 128)
# A row or column with more entries, such as a yearly limit or a size, would join all windows.
DENSE = 40


@dataclass(frozen=True, eq=False)
class Milp:
    """Its fields are the arguments of a `Solver`. Searches end at the `deadline`."""

    cost: Floats
    bounds: Floats
    matrix: sparse.csr_array
    row_bounds: Floats
    integer: Floats
    deadline: float

    def branch(self, start: Floats | None = None, share: float = 1.0) -> Optimum:
        """The best point that HiGHS finds in this share of the time that is left."""
        solver = Solver(self.cost, self.bounds, self.matrix, self.row_bounds, self.integer)
        solver.set({"mip_rel_gap": GAP})
        if start is not None:
            solver.start_from(start)
        left = max(self.deadline - time.monotonic(), 0.0)
        return solver.solve(share * left, or_best_found=True)

    def by_windows(self) -> Optimum:
        """As `branch`, where the integers are directions in the order of time."""
        lp = Solver(self.cost, self.bounds, self.matrix, self.row_bounds)
        # Of equal optima, an interior point is the one that shares the hours most evenly.
        lp.set({"solver": "ipm", "run_crossover": "off", "ipm_optimality_tolerance": GAP / 10})
        try:
            relaxed = lp.solve()
        except NoAnswerError:  # Branching then tells what is wrong.
            return self.branch()
        lp.set({"solver": "simplex"})
        best, bound, whole = None, relaxed.objective, np.flatnonzero(self.integer)
        for point, least in self._proposals(relaxed):
            bound = max(bound, least)
            lp.set_bounds(whole, np.rint(point[whole]), np.rint(point[whole]))
            with suppress(NoAnswerError):
                found = lp.solve()
                best = found if best is None or found.objective < best.objective else best
            if best and best.objective - bound <= GAP * abs(bound):
                return replace(best, bound=bound)
        found = self.branch(best.primal if best else None)
        return replace(found, bound=max(found.bound, bound))

    def _proposals(self, relaxed: Optimum) -> Iterator[tuple[Floats, float]]:
        """Ever better integers, each time with a lower bound on the cost."""
        # Rounding the running sum makes a store that would share each hour take turns instead. A
        # quarter keeps even shares of a half away from the point where rounding turns.
        point = relaxed.primal.copy()
        point[self.integer] = np.diff(np.floor(point[self.integer].cumsum() + 0.25), prepend=0)
        yield point, relaxed.objective
        reduced_cost = self.cost - self.matrix.T @ relaxed.dual
        entries = sparse.csr_array(self.matrix != 0, dtype=int)
        is_free = self.bounds[0] < self.bounds[1]
        # An equation with one free column fixes it, as a given power does the charging power.
        is_free &= entries.T @ ((entries @ is_free == 1) & np.equal(*self.row_bounds)) == 0
        is_size = is_free & (entries.sum(axis=0) > DENSE)
        entries = sparse.csr_array(entries * (is_free & ~is_size))
        entries.eliminate_zeros()
        for margin in MARGINS:
            windows, bound = self._windows(entries, margin), relaxed.objective
            if len(windows) < 2 or time.monotonic() >= self.deadline:
                return
            for rows, columns in windows:
                inside = self.matrix[rows]
                matrix, own = inside[:, columns], relaxed.primal[columns]
                cost = reduced_cost[columns] + matrix.T @ relaxed.dual[rows]
                sides = self.row_bounds[:, rows] - (inside @ relaxed.primal - matrix @ own)
                bounds, integer = self.bounds[:, columns], self.integer[columns]
                window = Milp(cost, bounds, matrix, sides, integer, self.deadline)
                with suppress(NoAnswerError):  # A window that runs out of time stays as it was.
                    found = window.branch(share=0.5)
                    point[columns] = found.primal
                    bound += max(found.bound - cost @ own, 0.0)
            # The windows hold an open size where the relaxation has it, and so prove nothing.
            yield point, relaxed.objective if is_size.any() else bound

    def _windows(self, entries: sparse.csr_array, margin: int) -> list[tuple[Ints, Ints]]:
        """The rows and columns of each. Its rows have `entries` in no columns but its own."""
        is_local, near = entries.sum(axis=1) <= DENSE, self.integer
        for _ in range(margin):
            near = entries.T @ (is_local & (entries @ near > 0)) > 0
        rows = np.flatnonzero(is_local & (entries @ near > 0) & (entries @ ~near == 0))
        inside = entries[rows]
        _, group = connected_components(inside.T @ inside, directed=False)
        of_row = group[inside.indices[inside.indptr[:-1]]]
        return [
            (rows[of_row == k], np.flatnonzero(group == k)) for k in np.unique(group[self.integer])
        ]
