"""Find a commitment within a gap of the best, spending no more effort than that takes.

The relaxation of a large system is nearly whole, and HiGHS's own heuristics are slow to use that.
So it is rounded by diving, then improved where the two differ. Only if that does not close the gap
is the whole MILP branched on.
"""

import time
from contextlib import suppress
from dataclasses import replace

import numpy as np

from lpmdp.errors import NoAnswerError
from lpmdp.solver.highs import InfeasibleError, Optimum, Solver
from lpmdp.system import Floats, Ints

_WHOLE = 1e-6
# Each step of a dive switches on this share of the plants that are partly on.
_DIVE_SHARE = 0.1
# Together these make the bundled system six times quicker than HiGHS's defaults.
BRANCHING = {
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_detect_symmetry": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
}


class Search:
    """`bounds` are those of all columns. All branching ends `time_limit` seconds from now."""

    def __init__(self, solver: Solver, bounds: Floats, gap: float, time_limit: float) -> None:
        self.solver, self.gap, self.timed_out = solver, gap, False
        self.bounds, self._deadline = bounds, time.perf_counter() + time_limit

    def commit(self, switches: Ints) -> tuple[Optimum, float]:
        """The LP's optimum with the best switches found fixed, and a lower bound on any cost."""
        relaxed = self.solve()
        start = None
        with suppress(NoAnswerError):  # branching can still find a schedule
            start = self._dive(switches, relaxed)
        if start is not None:
            same = np.abs(start.primal[switches] - relaxed.primal[switches]) <= _WHOLE
            if not same.all():
                self.fix(switches[same], start.primal[switches[same]])
                start = self.branch(switches[~same], start, self.gap / 10, share=0.5)[0]
            if self.closes(start.objective, relaxed.objective):
                self.fix(switches, start.primal[switches])
                with suppress(InfeasibleError):  # a switch that was only nearly whole
                    return self.solve(), relaxed.objective
        best, bound = self.branch(switches, start, self.gap)
        return best, max(bound, relaxed.objective)

    def branch(
        self, switches: Ints, start: Optimum | None, gap: float, share: float = 1.0
    ) -> tuple[Optimum, float]:
        """As `commit`, by branching alone, in a `share` of the time left. Other columns stay."""
        self.solver.set({"mip_rel_gap": gap, **BRANCHING})
        self.solver.set_bounds(switches, *self.bounds[:, switches])
        self.solver.set_integer(switches)
        if start is not None:
            self.solver.start_from(start.primal)
        seconds = max(share * (self._deadline - time.perf_counter()), 1e-6)
        try:
            found = self.solver.solve(seconds, or_best_found=True)
        except NoAnswerError as error:
            out_of_time = "time limit" in str(error)
            if start is None and out_of_time:
                raise NoAnswerError("no schedule was found in time. Raise --time-limit.") from None
            if start is None:
                raise
            found = replace(start, bound=-np.inf, timed_out=out_of_time)
        self.timed_out |= found.timed_out
        self.solver.set_integer(switches, False)
        self.fix(switches, found.primal[switches])
        return self.solve(), found.bound

    def solve(self) -> Optimum:
        """The LP as it stands. Where the last basis leads HiGHS astray, it starts afresh."""
        try:
            return self.solver.solve()
        except InfeasibleError:
            raise
        except NoAnswerError:
            self.solver.forget()
            return self.solver.solve()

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
            try:
                found = self.solve()
            except InfeasibleError:
                self.fix(chosen, np.zeros(len(chosen)))
                found = self.solve()


def relative_gap(cost: float, bound: float) -> float:
    return max(cost - bound, 0.0) / max(abs(cost), 1.0)
