"""Solves of the real stages that yield cuts."""

import numpy as np

from lpmdp.engines.cuts.sddp import Sddp, Steps
from lpmdp.parallel.executor import Executor
from lpmdp.stages.lp import Cuts, Decision, EndCost, Pieces, Purpose, StageLp, stacked
from lpmdp.stages.program import Program
from lpmdp.stages.simulator import Solvers
from lpmdp.system import Floats, Ints


class Runner:
    def __init__(self, program: Program, executor: Executor) -> None:
        self.program, self.solvers = program, Solvers(program, executor)

    def run(
        self,
        sddp: Sddp,
        visited: Steps,
        prices: Floats,
        watch: Ints | None = None,
        pull: Floats | None = None,
    ) -> Decision:
        """The weather of the `visited` runs, from their first levels. Decisions come in one row.

        A `pull` by (run, step, amount, over or under) is the cost of missing what those decided.
        """
        graph, outcomes, m = sddp.graph, visited.outcomes, sddp.design.stores
        levels, stage = sddp.design.levels @ sddp.sizes, graph.stage[outcomes]
        aims = visited.decided.copy()
        aims[:, :, :m] = aims[:, :, :m].clip(*levels)
        slopes = np.pad(prices, ((0, 0), (0, 0), (m, 0)))[..., None] + np.zeros(2)
        if pull is not None:
            slopes += pull[..., ::-1] * [-1, 1]

        def arguments(runs: slice) -> tuple[Cuts, Ints, Ints, Floats, Floats, Floats, Floats]:
            nodes, node = np.unique(graph.target[outcomes[runs]], return_inverse=True)
            cuts, discount = (
                Cuts(*(x[nodes] for x in sddp.values)),
                graph.discount[graph.date[outcomes[runs]]],
            )
            node = node.reshape(discount.shape)
            return (
                cuts,
                stage[runs],
                node,
                discount,
                visited.first[runs, 0],
                aims[runs],
                slopes[runs],
            )

        setting = sddp.sizes, levels, Purpose(watch, for_cuts=watch is None)
        return stacked(self.solvers.map(_run, stage, setting, arguments), np.concatenate)


def _run(
    lp: StageLp,
    cuts: Cuts,
    stage: Ints,
    node: Ints,
    discount: Floats,
    first: Floats,
    aims: Floats,
    slopes: Floats,
) -> Decision:
    decisions, m = [], first.shape[1]
    for run, levels in enumerate(first):
        for at in ((run, step) for step in range(stage.shape[1])):
            later, aim = Cuts(*(discount[at] * x[node[at]] for x in cuts)), aims[at][:, None]
            pieces = Pieces(aim[:m], slopes[at][:m]), Pieces(aim[m:], slopes[at][m:])
            decisions.append(lp.decide(int(stage[at]), levels, EndCost(*pieces, later, aim[:m, 0])))
            levels = decisions[-1].decided[:m]
    return stacked(decisions)
