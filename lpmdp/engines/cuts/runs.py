"""Runs of the policy on the real LPs, shared among the workers."""

from typing import NamedTuple

import numpy as np

from lpmdp.engines.cuts.kernels import Values
from lpmdp.engines.cuts.policy import Policy, Tour
from lpmdp.engines.cuts.program import Program
from lpmdp.engines.cuts.stage import Decision, Operation, Start, stacked
from lpmdp.system import Floats, Ints

# The tasks do not depend on the number of workers, and so neither does the plan.
STAGES_A_TASK, ENOUGH_TASKS = 32, 48


class Task(NamedTuple):
    """Runs by (run, step). Stages and nodes count within the task's own program and values.

    Without a `pull`, the `moves` of the stores are a guess. With one, they are the levels aimed at.
    """

    program: Program
    sizes: Floats
    levels: Floats
    watch: Ints | None
    starts: dict[int, Start]
    values: Values
    stage: Ints
    node: Ints
    discount: Floats
    prices: Floats
    first: Floats
    moves: Floats
    pull: Floats | None


class Runner:
    """Keeps each real stage's last basis."""

    def __init__(self, program: Program) -> None:
        self.program, self.solves = program, 0
        self._starts: dict[int, Start] = {}

    def of(self, program: Program) -> "Runner":
        """For the same stages with other numbers."""
        other = Runner(program)
        other._starts = dict(self._starts)
        return other

    def run(
        self,
        policy: Policy,
        tour: Tour,
        prices: Floats,
        watch: Ints | None = None,
        pull: Floats | None = None,
    ) -> Decision:
        """The weather of the tour's runs, from their first levels. Decisions come in one row.

        With a `pull`, by (run, step), each step is drawn towards what the tour decided.
        """
        graph, moves = policy.graph, tour.decided.copy()
        moves[:, :, : policy.design.stores] -= tour.first * (pull is None)
        (runs, steps), tasks, stages = tour.outcomes.shape, [], []
        levels = policy.design.levels @ policy.sizes
        size = max(STAGES_A_TASK // steps, runs // ENOUGH_TASKS, 1)
        for part in (np.s_[n : n + size] for n in range(0, runs, size)):
            outcomes = tour.outcomes[part]
            own, stage = np.unique(graph.stage[outcomes], return_inverse=True)
            nodes, node = np.unique(graph.target[outcomes], return_inverse=True)
            starts = {i: self._starts[w] for i, w in enumerate(own.tolist()) if w in self._starts}
            stages.append(own.tolist())
            tasks.append(
                Task(
                    self.program.only(own),
                    policy.sizes,
                    levels,
                    watch,
                    starts,
                    Values(*(x[nodes] for x in policy.values)),
                    stage.reshape(outcomes.shape),
                    node.reshape(outcomes.shape),
                    graph.discount[graph.date[outcomes]],
                    prices[part],
                    tour.first[part, 0],
                    moves[part],
                    None if pull is None else pull[part],
                )
            )
        done = policy.crew.anywhere(_run, tasks)
        for own_stages, (_, starts) in zip(stages, done, strict=True):
            self._starts |= {own_stages[i]: start for i, start in starts.items()}
        self.solves += tour.outcomes.size
        return stacked([decisions for decisions, _ in done], np.concatenate)


def _run(task: Task) -> tuple[Decision, dict[int, Start]]:
    operation, decisions, m = Operation(*task[:5]), [], task.first.shape[1]
    (heights, slopes), (least, most) = task.values, task.levels
    for run, levels in enumerate(task.first):
        for at in ((run, step) for step in range(task.stage.shape[1])):
            node, discount, aim = task.node[at], task.discount[at], task.moves[at].copy()
            later = Values(discount * heights[node], discount * slopes[node])
            if task.pull is None:
                aim[:m] += levels
            aim[:m] = np.minimum(np.maximum(aim[:m], least), most)
            stage, prices = int(task.stage[at]), task.prices[at]
            pull = 0.0 if task.pull is None else task.pull[at]
            decisions.append(operation.decide(stage, levels, aim, prices, later, pull))
            levels = decisions[-1].decided[:m]
    return stacked(decisions), operation.starts
