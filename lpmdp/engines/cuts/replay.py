"""Running a plan by cuts over any weather: each stage is an LP, and knows nothing after it."""

from dataclasses import replace
from typing import Any

import numpy as np

from lpmdp import progress
from lpmdp.engines.cuts.answer import CutsAnswer
from lpmdp.engines.cuts.kernels import Values
from lpmdp.engines.cuts.stage import Decision, Operation, stacked
from lpmdp.engines.cuts.stages import Stages
from lpmdp.errors import InputError
from lpmdp.simulation.flows import Flows, Operator, Run
from lpmdp.system import Floats, Ints
from lpmdp.uncertainty.stages import StagedWeather
from lpmdp.uncertainty.trajectory import Trajectory

MOST_LOOKAHEAD = 4 * 168
# A limit's price rises by this share for each year's allowance by which the run has passed it.
# So the limit holds in the long run, even where its price is a little off. The first hundredth of
# an allowance already moves the price across its spread, which settles any tie.
FEEDBACK, FIRST_DEBT = 0.2, 0.01


class Replayer:
    """`usual` has the stores' mean levels by date."""

    def __init__(
        self, plan: CutsAnswer, weather: StagedWeather, usual: Floats, operator: Operator
    ) -> None:
        if operator.lookahead > MOST_LOOKAHEAD:
            raise InputError(
                f"lookahead is over {MOST_LOOKAHEAD} hours, the most for cuts. Lower it."
            )
        self._plan, self._weather, self._usual, self._operator = plan, weather, usual, operator

    def run(self, path: Trajectory) -> Run:
        """A *window* is a stage and its look-ahead. Windows of one length share a model."""
        plan, operator, policy = self._plan, self._operator, self._plan.policy
        firsts = np.append(np.flatnonzero(np.diff(path.stage, prepend=-np.inf)), len(path))
        ahead = 1 + operator.lookahead // self._weather.stage_hours * (not operator.keeps_full)
        ends = firsts[np.minimum(np.arange(len(firsts) - 1) + ahead, len(firsts) - 1)]
        shapes = np.column_stack([np.diff(firsts), ends - firsts[:-1]])
        shapes, shape = np.unique(shapes, axis=0, return_inverse=True)
        shape, firsts = shape.ravel(), firsts[:-1]
        models = [self._model(path, firsts[shape == n], *x) for n, x in enumerate(shapes.tolist())]
        limits = policy.design.levels @ policy.sizes
        operations = [Operation(m.program, policy.sizes, limits, m.watch) for m in models]
        decisions: list[list[Decision]] = [[] for _ in models]

        date, after = np.divmod(path.states, self._weather.chain.regimes.count)
        graph, m = policy.graph, policy.design.stores
        node = (date + 1) % graph.dates * graph.regimes + np.minimum(after, graph.regimes - 1)
        levels = start = self._usual[date[0] % graph.dates]
        if operator.fullness is not None:
            levels = start = np.clip(operator.fullness * limits[1], *limits)
        own, debt = plan.stages.limit_units, np.zeros(len(policy.prices))
        allowed = own * policy.design.allowed(policy.sizes)
        with progress.task("Replaying", len(firsts)) as advance:
            for n, end in zip(shape.tolist(), ends.tolist(), strict=True):
                model, hours = models[n], shapes[n, 0]
                prices = policy.prices * np.clip(1 + FEEDBACK * debt, 0.5, 3.0)
                prices += plan.search.spread * np.clip(debt / FIRST_DEBT, -1, 1)
                prices *= plan.stages.money / own * model.limit_units / model.money
                later = self._later(node[end - 1], shapes[n, 1])
                aim = np.append(levels, 0 * prices)
                found = operations[n].decide(len(decisions[n]), levels, aim, prices.clip(0), later)
                decisions[n].append(found)
                levels = np.clip(model.levels_after(found, hours), *limits)
                excess = (model.limit_units * found.decided[m:] - allowed) / (
                    own * plan.search.steering.amounts
                )
                debt += excess * hours / plan.system.hours_per_year
                advance()

        # Energy that the run has used up is charged at its value. What it has gained earns nothing.
        mixed = np.where(np.tri(m + 1, m, -1, dtype=bool), levels, start)
        owed = np.diff(policy.value(np.full(m + 1, node[-1]), mixed)) * plan.stages.cash
        parts = [
            (firsts[shape == n], shapes[n, 0], model, stacked(decisions[n]))
            for n, model in enumerate(models)
        ]
        flows = self._flows(path, parts)
        return Run(flows, owed.clip(0) * max(owed.sum(), 0.0) / (owed.clip(0).sum() or 1.0))

    def _model(self, path: Trajectory, firsts: Ints, hours: int, window: int) -> Stages:
        """A part of a stage that does not fill whole blocks is run hour by hour."""
        stages = self._plan.stages
        block = (
            1
            if np.any(np.array([hours, window]) % stages.system.block_hours)
            else stages.system.block_hours
        )
        rows = path.part((firsts[:, None] + np.arange(window)).ravel()).in_blocks(block)
        return stages.on(rows, window // block)

    def _later(self, node: int, hours: int) -> Values:
        plan, values = self._plan, self._plan.policy.values
        if not self._operator.keeps_full:
            return Values(*(plan.system.discount**hours * x[node] for x in values))
        # Stored energy is worth more than any plant's, and less than the load that it could serve.
        worth = 0.9 * plan.system.lost_load_costs.min() / plan.stages.price
        delivery = [[store.discharge_efficiency] for store in plan.system.stores]
        return Values(np.zeros(1), -worth * np.reshape(delivery, (-1, 1)))

    def _flows(self, path: Trajectory, parts: list[tuple[Ints, int, Stages, Decision]]) -> Flows:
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
        return Flows(self._plan.system, replace(means), np.full(len(path), 1 / len(path)), **tables)
