"""Find a commitment within a gap of the best, spending no more effort than that takes.

The relaxation of a large system is nearly whole, and HiGHS's own heuristics are slow to use that.
So it is rounded by diving, then improved where the two differ. Only if that does not close the gap
is the whole MILP branched on.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from lpmdp.solver.highs import InfeasibleError, Optimum, Solver
from lpmdp.system import Floats, Ints

_WHOLE = 1e-6
# Each step of a dive switches on this share of the plants that are partly on.
_DIVE_SHARE = 0.1
# Together these make the bundled system six times quicker than HiGHS's defaults.
_BRANCHING = {
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_detect_symmetry": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
}


@dataclass(frozen=True, eq=False)
class Search:
    """`bounds` are those of all columns. The time limit holds for each use of branching."""

    solver: Solver
    bounds: Floats
    gap: float
    time_limit: float

    def commit(self, switches: Ints) -> tuple[Optimum, float]:
        """The LP's optimum with the best switches found fixed, and a lower bound on any cost."""
        relaxed = self.solver.solve()
        start = None
        with suppress(InfeasibleError):
            start = self._dive(switches, relaxed)
        if start is not None:
            same = np.abs(start.primal[switches] - relaxed.primal[switches]) <= _WHOLE
            if not same.all():
                self.fix(switches[same], start.primal[switches[same]])
                start = self.branch(switches[~same], start, self.gap / 10)[0]
            if self.closes(start.objective, relaxed.objective):
                self.fix(switches, start.primal[switches])
                return self.solver.solve(), relaxed.objective
        best, bound = self.branch(switches, start, self.gap)
        return best, max(bound, relaxed.objective)

    def branch(self, switches: Ints, start: Optimum | None, gap: float) -> tuple[Optimum, float]:
        """As `commit`, by branching alone. Other columns stay as they are."""
        self.solver.set({"mip_rel_gap": gap, **_BRANCHING})
        self.solver.set_bounds(switches, *self.bounds[:, switches])
        self.solver.set_integer(switches)
        if start is not None:
            self.solver.start_from(start.primal)
        found = self.solver.solve(self.time_limit, or_best_found=True)
        self.solver.set_integer(switches, False)
        self.fix(switches, found.primal[switches])
        return self.solver.solve(), found.bound

    def fix(self, switches: Ints, values: Floats) -> None:
        self.solver.set_bounds(switches, np.rint(values), np.rint(values))

    def closes(self, cost: float, bound: float) -> bool:
        return relative_gap(cost, bound) <= self.gap + 1e-9

    def _dive(self, switches: Ints, found: Optimum) -> Optimum:
        while True:
            share = found.primal[switches]
            partly = np.flatnonzero(np.abs(share - np.rint(share)) > _WHOLE)
            if not len(partly):
                return found
            fullest = partly[np.argsort(-share[partly], kind="stable")]
            chosen = switches[fullest[: int(np.ceil(_DIVE_SHARE * len(partly)))]]
            self.fix(chosen, np.ones(len(chosen)))
            found = self.solver.solve()


def relative_gap(cost: float, bound: float) -> float:
    return max(cost - bound, 0.0) / max(abs(cost), 1.0)
