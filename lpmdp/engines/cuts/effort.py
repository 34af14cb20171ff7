"""Rough seconds of work, from counts and not from a clock, so that a run can be repeated."""

import numpy as np

from lpmdp.engines.cuts.generation import LEAST_SOLVES
from lpmdp.engines.cuts.runs import Runner
from lpmdp.engines.cuts.sddp import Sddp
from lpmdp.stages.program import Program

MOST_REPEATS = 400


def effort_of(program: Program) -> float:
    """That of one real LP."""
    return 5e-4 + 4e-6 * program.rows * (1 + program.rows / 500)


class Effort:
    """`of_passes` is that of all backward passes so far."""

    def __init__(self, sddp: Sddp, runner: Runner) -> None:
        self._sddp, self._graph, self._runner, self.of_passes = sddp, sddp.graph, runner, 0.0

    @property
    def so_far(self) -> float:
        return self.of_passes + self._runner.solvers.solves * self._real_solve

    @property
    def generation(self) -> float:
        return max(len(self._graph.frequency), LEAST_SOLVES) * self._real_solve

    @property
    def backward_pass(self) -> float:
        solves = len(self._graph.node) * self._sddp.points.shape[1]
        return solves * self._solve_on_cuts + 1e-4 * self._graph.dates + 0.01

    def affordable(self, solves: float) -> int:
        """How often so many solves on the cuts fit into a tenth of a generation."""
        return int(min(0.1 * self.generation / (solves * self._solve_on_cuts), MOST_REPEATS))

    def cycles(self, fraction: float) -> int:
        """So many that a forward pass has about this fraction of a backward pass's solves."""
        graph, points = self._graph, self._sddp.points.shape[1]
        least = 2 if len(graph.node) == graph.dates else 6
        most = max(graph.regimes * points, 10_000 // graph.dates)
        return int(np.clip(len(graph.node) * points / graph.dates / fraction, least, most))

    @property
    def _real_solve(self) -> float:
        return effort_of(self._runner.program)

    @property
    def _solve_on_cuts(self) -> float:
        sddp = self._sddp
        d, cuts = sddp.box.shape[1], sddp.points.shape[1] + sddp.bundle.cuts.counts.mean()
        return float(1e-7 * (2 + d) + 5e-10 * cuts * (1 + d) ** 2)
