"""The one loop that runs a frozen policy on the real LPs, and the workers that share such runs."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from lpmdp.parallel.executor import Executor
from lpmdp.stages.graph import Graph
from lpmdp.stages.lp import Decision, Purpose, StageLp, Start, stacked
from lpmdp.stages.policy import Policy
from lpmdp.stages.program import Program
from lpmdp.system import Floats, Ints

# A task has at least so many stages, since each starts HiGHS anew. The tasks do not depend on the
# number of workers, and so neither does any result.
STAGES_A_TASK = 32
# An LP with fewer columns spends much of its time in Python, where threads would only take turns.
SHARED_COLUMNS = 120


class Solvers:
    """Hands out tasks that solve stages, and keeps each real stage's last basis for the next."""

    def __init__(self, program: Program, executor: Executor) -> None:
        self.program, self.executor, self.solves = program, executor, 0
        self._starts: dict[int, Start] = {}

    def of(self, program: Program) -> Self:
        """For the same stages with other numbers."""
        other = type(self)(program, self.executor)
        other._starts, other.solves = dict(self._starts), self.solves
        return other

    def map(
        self,
        function: Callable[..., Any],
        stages: Ints,
        setting: tuple[Floats, Floats, Purpose],
        arguments: Callable[[slice], Sequence[Any]],
    ) -> list[Any]:
        """Calls `function(lp, *arguments(some runs))`, where `stages` are by (run, step).

        The `setting` of the `StageLp` is its sizes, its levels and its purpose.
        """
        size, tasks = -(-STAGES_A_TASK // stages.shape[1]), []
        size = max(size, len(stages) // 48)
        for runs in (np.s_[n : n + size] for n in range(0, len(stages), size)):
            own = np.unique(stages[runs])
            starts = {w: self._starts[w] for w in own.tolist() if w in self._starts}
            program = self.program.only(own) if self.executor.scheduler else self.program
            tasks.append(((program, *setting, starts), arguments(runs)))
        if self.executor.scheduler:
            done = self.executor.map(partial(_task, function), tasks, "Solving stages")
        elif self.program.columns >= SHARED_COLUMNS:
            done = self.executor.in_threads(partial(_task, function), tasks)
        else:
            done = [_task(function, task) for task in tasks]
        for _, starts in done:
            self._starts |= starts
        self.solves += stages.size
        return [value for value, _ in done]


def _task(function: Callable[..., Any], task: tuple[Any, Any]) -> tuple[Any, dict[int, Start]]:
    lp = StageLp(*task[0])
    return function(lp, *task[1]), lp.starts


class Runs(NamedTuple):
    """Decisions in one row, run after run, and the `debts` by (run, step, limit).

    The debts have one more step: those with which each run ends.
    """

    found: Decision
    debts: Floats


def simulate(
    solvers: Solvers,
    graph: Graph,
    policy: Policy,
    outcomes: Ints,
    levels: Floats,
    purpose: Purpose,
    debts: Floats | None = None,
    in_service: Floats | None = None,
) -> Runs:
    """Through outcomes by (run, step). `levels` by (run, step, store) are those with which a stage
    opens. Where they are NaN, as is usual after the first step, the last stage's are carried.

    `in_service` is by (run, step, failing part, step of the stage). Without it, parts are derated.
    """
    debts = np.zeros((len(outcomes), len(policy.accounts.prices))) if debts is None else debts
    date, stages = graph.date[outcomes], graph.stage[outcomes]
    steps = stages, graph.target[outcomes], date, graph.worth[date], levels, debts
    steps += () if in_service is None else (in_service,)  # type: ignore[assignment]
    setting = policy.sizes, policy.levels, purpose
    done = solvers.map(_run, stages, setting, lambda runs: (policy, *(x[runs] for x in steps)))
    found, debts = zip(*done, strict=True)  # type: ignore[assignment]
    return Runs(stacked(list(found), np.concatenate), np.concatenate(debts))


def opening_with(first: Floats, steps: int) -> Floats:
    """The `levels` of runs that open with these, and carry all from then on."""
    levels = np.full((len(first), steps, first.shape[1]), np.nan)
    levels[:, 0] = first
    return levels


def _run(
    lp: StageLp,
    policy: Policy,
    stage: Ints,
    node: Ints,
    date: Ints,
    worth: Floats,
    levels: Floats,
    first_debts: Floats,
    in_service: Floats | None = None,
) -> tuple[Decision, Floats]:
    (runs, steps, m), accounts, decisions = levels.shape, policy.accounts, []
    debts, is_set = np.repeat(first_debts[:, None], steps + 1, axis=1), ~np.isnan(levels)
    limits = accounts.pieces(accounts.pace[0], first_debts[0])
    for run in range(runs):
        last = levels[run, 0]
        for step in range(steps):
            at, pace = (run, step), accounts.pace[date[run, step]]
            first = np.where(is_set[at], levels[at], last)
            if len(pace):
                limits = accounts.pieces(pace, debts[at], worth[at])
            end = policy.end_cost(node[at], first, limits)
            shares = None if in_service is None else in_service[at]
            found = lp.decide(int(stage[at]), first, end, shares)
            last = found.decided[:m]
            if len(pace):
                beyond = worth[at] * (found.decided[m:] - pace)
                debts[run, step + 1] = accounts.after(debts[at], beyond)
            decisions.append(found)
    return stacked(decisions), debts
