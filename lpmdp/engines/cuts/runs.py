"""Solves of the real stages. The duals of each give a cut of that stage's cost."""

from typing import Any, NamedTuple

import numpy as np

from lpmdp.engines.cuts.sharing import varying_rows
from lpmdp.parallel.executor import Executor
from lpmdp.stages.graph import Graph
from lpmdp.stages.lp import Cuts, Decision, EndCost, Pieces, Purpose, StageLp, stacked
from lpmdp.stages.program import Design, Program
from lpmdp.stages.simulator import Solvers
from lpmdp.system import Floats, Ints

# A real LP takes as long as this many solves on the cuts, and one more for each of its columns.
LP_OVERHEAD = 200


def work_of(program: Program) -> int:
    """Of one real LP. Work is counted and not timed, so that a run can be repeated."""
    return LP_OVERHEAD + program.columns


class Trials(NamedTuple):
    """Runs through `outcomes` by (run, step), from the `first` levels by (run, store).

    Attributes:
        prices: By (run, step, limit).
        aims: By (run, step, amount): the last levels, and then the limited quantities.
        pull: By (run, step, amount, under or over): what it costs to miss an aim by one unit.
    """

    outcomes: Ints
    first: Floats
    prices: Floats
    aims: Floats
    pull: Floats


class Runner:
    def __init__(self, program: Program, design: Design, graph: Graph, executor: Executor) -> None:
        self.program, self.design, self.graph = program, design, graph
        self.solvers = Solvers(program, executor)
        self.shared = varying_rows(program, len(design.cost))

    def run(
        self, sizes: Floats, later: Cuts, trials: Trials, watch: Ints | None = None
    ) -> Decision:
        """The decisions come in one row. `later` is by node, as the stage before it counts it.

        With rows to `watch`, they are a dispatch to report, and give no cuts.
        """
        m, levels, aims = self.design.stores, self.design.levels @ sizes, trials.aims.copy()
        stage, target = self.graph.stage[trials.outcomes], self.graph.target[trials.outcomes]
        aims[:, :, :m] = aims[:, :, :m].clip(*levels)
        slopes = np.pad(trials.prices, ((0, 0), (0, 0), (m, 0)))[..., None] + trials.pull * [-1, 1]

        def arguments(runs: slice) -> tuple[Any, ...]:
            nodes, node = np.unique(target[runs], return_inverse=True)
            cuts, node = Cuts(*(x[nodes] for x in later)), node.reshape(target[runs].shape)
            return cuts, node, stage[runs], trials.first[runs], aims[runs], slopes[runs]

        setting = sizes, levels, Purpose(self.shared if watch is None else watch, watch is None)
        return stacked(self.solvers.map(_run, stage, setting, arguments), np.concatenate)


def _run(
    lp: StageLp, cuts: Cuts, node: Ints, stage: Ints, first: Floats, aims: Floats, slopes: Floats
) -> Decision:
    decisions, m = [], first.shape[1]
    for run, levels in enumerate(first):
        for at in ((run, step) for step in range(stage.shape[1])):
            later, aim = Cuts(*(x[node[at]] for x in cuts)), aims[at][:, None]
            pieces = Pieces(aim[:m], slopes[at][:m]), Pieces(aim[m:], slopes[at][m:])
            decisions.append(lp.decide(int(stage[at]), levels, EndCost(*pieces, later, aim[:m, 0])))
            levels = decisions[-1].decided[:m]
    return stacked(decisions)
