"""Running a policy over any weather: each stage is an LP, and knows nothing after it."""

from typing import Any

import numpy as np

from lpmdp import progress
from lpmdp.errors import InputError
from lpmdp.simulation.flows import Flows, Operator, Run
from lpmdp.simulation.sharing import shared
from lpmdp.stages.lp import Decision, EndCost, Pieces, Purpose, StageLp, stacked
from lpmdp.stages.model import Stages
from lpmdp.stages.policy import Policy
from lpmdp.stages.problem import Problem
from lpmdp.system import Floats, Ints, System
from lpmdp.uncertainty.outages import with_outages
from lpmdp.uncertainty.trajectory import Trajectory

MOST_LOOKAHEAD = 4 * 168


class Replayer:
    """A *window* is a stage and its look-ahead. Windows of one length share a model, also with
    an `other` replayer of the same path."""

    def __init__(
        self,
        problem: Problem,
        system: System,
        policy: Policy,
        path: Trajectory,
        operator: Operator,
        other: "Replayer | None" = None,
    ) -> None:
        if operator.lookahead > MOST_LOOKAHEAD:
            raise InputError(
                f"lookahead is over {MOST_LOOKAHEAD} hours, the most in such stages. Lower it."
            )
        self._problem, self._system, self._policy = problem, system, policy
        self._path, self._operator = path, operator
        firsts = np.append(np.flatnonzero(np.diff(path.stage, prepend=-np.inf)), len(path))
        ahead = 1 + operator.lookahead // problem.weather.stage_hours * (not operator.keeps_full)
        self._firsts = firsts[:-1]
        self._ends: Ints = firsts[np.minimum(np.arange(len(firsts) - 1) + ahead, len(firsts) - 1)]
        shapes = np.column_stack([np.diff(firsts), self._ends - self._firsts])
        shapes, shape = np.unique(shapes, axis=0, return_inverse=True)
        self._hours, self._shape = shapes[:, 0], shape.ravel()
        self._models: list[Stages]
        if other and np.array_equal(other._ends, self._ends):
            self._models = other._models
        else:
            self._models = [
                _model(problem.stages, path, self._firsts[self._shape == n], *lengths)
                for n, lengths in enumerate(shapes.tolist())
            ]
        setting = policy.sizes, policy.levels
        self._lps = [StageLp(x.program, *setting, Purpose(x.watch)) for x in self._models]

    def is_for(self, path: Trajectory, operator: Operator) -> bool:
        return path.load is self._path.load and operator == self._operator

    def run(self, in_service: Floats | None) -> Run:
        """`in_service` is by (failing part, hour). A block keeps that of its first hour."""
        graph, stages, weather = self._problem.graph, self._problem.stages, self._problem.weather
        policy, system, path, operator = self._policy, self._system, self._path, self._operator
        date, after = np.divmod(path.states, weather.chain.regimes.count)
        node = (date + 1) % graph.dates * graph.regimes + np.minimum(after, graph.regimes - 1)
        accounts = policy.accounts
        pace = accounts.pace[date % graph.dates] / weather.stage_hours
        paced = np.pad(np.cumsum(pace, axis=0), ((1, 0), (0, 0)))
        levels = start = policy.usual[date[0] % graph.dates]
        if operator.fullness is not None:
            levels = start = np.clip(operator.fullness * policy.levels[1], *policy.levels)
        # To the plain rule, stored energy is worth more than any plant's, and less than lost load.
        worth = 0.9 * system.lost_load_costs.min() / stages.price
        worth = worth * np.array([store.discharge_efficiency for store in system.stores])
        debts = 0 * accounts.prices
        decisions: list[list[Decision]] = [[] for _ in self._models]
        windows = np.column_stack([self._shape, self._firsts, self._ends]).tolist()
        with progress.task("Replaying", len(windows)) as advance:
            for n, first, end in windows:
                model, hours, stage = self._models[n], self._hours[n], len(decisions[n])
                # Each model counts a limit's use in a unit of its own.
                unit = model.limit_units / model.money * stages.money / stages.limit_units
                kinks, prices = accounts.pieces(paced[end] - paced[first], debts)
                limits = Pieces(kinks / unit[:, None], prices * unit[:, None])
                cost = EndCost(Pieces.straight(-worth), limits)
                if not operator.keeps_full:
                    cost = policy.end_cost(node[end - 1], levels, limits)
                blocks = np.s_[:, first : end : round(model.path.duration)]
                shares = None if in_service is None else in_service[blocks]
                decisions[n].append(found := self._lps[n].decide(stage, levels, cost, shares))
                levels, used = model.after(stage, found, hours)
                levels = np.clip(levels, *policy.levels)
                debts = accounts.after(debts, unit * used - paced[first + hours] + paced[first])
                advance()

        # Energy that the run has used up is charged at its value. What it has gained earns nothing.
        m = len(start)
        mixed = np.where(np.tri(m + 1, m, -1, dtype=bool), levels, start)
        owed = np.diff(policy.cost_to_go(np.full(m + 1, node[-1]), mixed)) * stages.cash
        parts = [
            (self._firsts[self._shape == n], self._hours[n], model, stacked(decisions[n]))
            for n, model in enumerate(self._models)
        ]
        flows = _flows(system, path, parts, in_service)
        flows = flows if stages.extend else shared(flows)
        return Run(flows, owed.clip(0) * max(owed.sum(), 0.0) / (owed.clip(0).sum() or 1.0))


def _model(stages: Stages, path: Trajectory, firsts: Ints, hours: int, window: int) -> Stages:
    """A part of a stage that does not fill whole blocks is run hour by hour."""
    block = stages.system.block_hours
    if hours % block or window % block:
        block = 1
    rows = path.part((firsts[:, None] + np.arange(window)).ravel()).in_blocks(block)
    return stages.on(rows, window // block)


def _flows(
    system: System,
    path: Trajectory,
    parts: list[tuple[Ints, int, Stages, Decision]],
    in_service: Floats | None,
) -> Flows:
    """Each hour has the flows and the weather of its block."""
    tables: dict[str, Any] = {}
    block_of = np.empty(len(path), np.int64)
    for firsts, hours, model, found in parts:
        block, offsets = round(model.path.duration), np.arange(hours)
        rows = (firsts[:, None] + offsets).ravel()
        steps = (model.steps * np.arange(len(firsts))[:, None] + offsets // block).ravel()
        block_of[rows] = rows - np.tile(offsets % block, len(firsts))
        own = model.tables(found)
        closing = model.table(found, model.model.state_of_charge)[steps]
        own = {name: table[steps] for name, table in own.items()}
        own["charge"] += (closing - own["charge"]) * ((rows - block_of[rows]) / block)[:, None]
        for name, table in own.items():
            tables.setdefault(name, np.empty((len(path), *table.shape[1:])))[rows] = table
    counts = np.bincount(block_of)[block_of]
    means = path.mapped(lambda series: np.bincount(block_of, series)[block_of] / counts)
    if in_service is not None:
        means = with_outages(means, system, in_service[:, block_of])
    return Flows(system, means, np.full(len(path), 1 / len(path)), **tables)
