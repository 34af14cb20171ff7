"""From the last runs on the real LPs to a plan's figures, in the scenario's units."""

from functools import cached_property
from itertools import compress

import numpy as np
import pandas as pd
import pyomo.core as pyo

from lpmdp.engines.cuts.estimate import Sample
from lpmdp.engines.cuts.graph import Graph
from lpmdp.engines.cuts.search import Search
from lpmdp.engines.cuts.stages import Stages
from lpmdp.engines.cuts.training import Goal, Training
from lpmdp.engines.interface import Bound, Rents, Request, Solved
from lpmdp.errors import InputError, NoAnswerError
from lpmdp.formulation.limits import yearly_limits
from lpmdp.parallel.crew import Crew
from lpmdp.scenario.system import round_step
from lpmdp.simulation.flows import Flows
from lpmdp.solver.request import Extension
from lpmdp.system import PARTS, Floats

MOST_STORES, MOST_LIMITS, MOST_SIZES = 24, 12, 400
# A gap under this share counts as closed, and rows that are broken by less as kept.
CLOSED = 1e-6


def training_for(
    stages: Stages, graph: Graph, request: Request, goal: Goal, method: type[Search] = Search
) -> Training:
    design = stages.design(graph.frequency)
    counts = {
        "stores": (design.stores, MOST_STORES),
        "yearly limits": (design.limits, MOST_LIMITS),
        "sizes": (len(design.cost), MOST_SIZES),
    }
    for kind, (count, most) in counts.items():
        if count > most:
            raise InputError(
                f"The model is too large: it has {count} {kind}, and cuts take {most}. Merge "
                "those that are alike."
            )
    search = method(stages.program, design, graph, Crew(request.executor), request.seed)
    return Training(search, stages.money, goal)


class CutsAnswer(Solved):
    """The `sample` of stages, with its weights, stands for the long run."""

    method = solved = "cuts"
    more_time = "Raise --time-limit."

    def __init__(self, stages: Stages, training: Training, sample: Sample) -> None:
        self.stages, self.sample, self.search = stages, sample, training.search
        self.goal = training.goal
        self.policy, self.states = self.search.policy, len(self.search.policy.points)
        sized = stages.with_used_powers(stages.sized(self.policy.sizes), sample.found)
        self.system = sized.with_table_steps()
        self._require_kept(training)
        prices = self.shadow_prices()
        self.emission_price = prices.get("emissions.cap", 0.0)
        self.lost_load_price = prices.get("reliability.max_unserved_energy", 0.0)

        # The objective is the total cost, unless `extend` has changed it.
        estimate, money = sample.estimate, stages.money
        cost = estimate.cost
        total, above = self.account.total_cost, money * (cost - self.search.lower)
        error, history = money * estimate.standard_error, training.history
        is_broken = bool((estimate.excess > self.goal.gap * self.search.steering.amounts).any())
        # A plan that keeps its limits can lie under the bound only by the simulation's noise.
        above = above if is_broken else max(above, 0.0)
        self.bound = Bound(
            total - above,
            is_closed=above + error <= CLOSED * abs(total) and not is_broken,
            is_broken=is_broken,
            duality_gap=max(float(cost - self.search.best.cost) * money / (abs(total) or 1), 0.0),
            standard_error=error,
            history=pd.DataFrame(
                history, columns=["seconds", "lower_bound", "cost", "standard_error"]
            ),
        )
        self.extension = self._extension(money * cost) if stages.additions else None
        self.warnings = self._shortfall(training, self.bound.gap(total))

    def _require_kept(self, training: Training) -> None:
        found, compiler = self.sample.found, self.stages.compiler
        hurried = ", or raise --time-limit" * training.is_late
        if found.broken.max() > CLOSED:
            name = compiler.rows[found.culprit[found.broken.argmax()]].constraint.name
            remedy = "Relax it" if self.system.allow_lost_load else "Set allow_lost_load = true"
            raise NoAnswerError(
                f"No plan was found that keeps {name} in every stage. {remedy}{hurried}."
            )
        if names := list(compress(self.limit_names, self.search.is_hopeless(self.sample.estimate))):
            limit = " together with ".join(names)
            raise NoAnswerError(f"No plan keeps {limit} in the long run, at any price. Relax it.")

    def _shortfall(self, training: Training, gap: float) -> list[str]:
        goal, estimate, warnings = training.goal, self.sample.estimate, []
        ending, remedy = f"The time limit of {goal.seconds:g} s ended the search", self.more_time
        if training.is_stalled:
            ending, remedy = "The search stopped making progress", "Try another --seed."
        if training.gap(estimate._replace(excess=0 * estimate.excess)) > goal.gap:
            proved = f"within {gap:.2%} of its bound" if gap < np.inf else "before it had a gap"
            error = estimate.standard_error / (abs(estimate.cost) or 1.0)
            proved += f", with a standard error of {error:.2%}" if error >= 5e-5 else ""
            warnings.append(
                f"{ending} {proved}. That falls short of a sure gap of {goal.gap:.2%}. {remedy}"
            )
        excess = estimate.excess * self.stages.limit_units * (self.search.missed(estimate) > 0)
        return warnings + [
            f"This plan passes {name} by about {float(f'{amount:.3g}'):,.12g} a year, so its cost "
            f"is too low. {remedy}"
            for name, amount in zip(self.limit_names, excess, strict=True)
            if amount > 0
        ]

    @cached_property
    def limit_names(self) -> list[str]:
        """The scenario's key of each limit, or else its name in the model."""
        model = self.stages.model
        own = yearly_limits(model, self.stages.system)
        keys = {id(model.component(limit.name)[limit.index]): limit.key for limit in own}
        rows = (row.constraint for row in self.stages.compiler.limits)
        return [keys.get(id(row), row.name) for row in rows]

    @cached_property
    def _limit_prices(self) -> Floats:
        """Those of the bound, which let the sizes adapt. A limit with room to spare has none."""
        binds = self.search.steering.binds(self.sample.estimate.excess)
        return binds * self.search.master.prices(self.policy.prices)

    def shadow_prices(self) -> dict[str, float]:
        own = [limit.key for limit in yearly_limits(self.stages.model, self.stages.system)]
        found = self._limit_prices * self.stages.money / self.stages.limit_units
        prices = dict(zip(self.limit_names, found.tolist(), strict=True))
        return {key: prices.get(key, 0.0) for key in own}

    def _extension(self, objective: float) -> Extension:
        """An hourly row's price is that of tightening it in this hour of every stage."""
        stages, sample, compiler = self.stages, self.sample, self.stages.compiler
        assert stages.additions is not None
        rises = list(zip(compiler.limits, -self._limit_prices, strict=True))
        duals = np.bincount(compiler.owners, self.search.master.duals(), len(compiler.on_sizes))
        rises += zip(compiler.on_sizes, -duals, strict=True)
        watched = zip(stages.watch.tolist(), sample.weight @ sample.found.duals, strict=True)
        rises += [(compiler.rows[i], dual) for i, dual in dict(watched).items() if i >= 0]
        added = {row.name: row for row in stages.additions.added(pyo.Constraint) if row.active}
        prices = dict.fromkeys(added, 0.0)
        for row, rise in rises:
            if row.constraint.name in prices:
                prices[row.constraint.name] += float(rise * stages.money / stages.amount / row.unit)
        means = sample.weight @ sample.found.dispatch
        numbers = zip(
            [*compiler.sizes, *compiler.dispatch], [*self.policy.sizes, *means], strict=True
        )
        known = {id(variable): float(stages.amount * number) for variable, number in numbers}
        return Extension(
            float(objective),
            {name: price if added[name].equality else abs(price) for name, price in prices.items()},
            {variable.name: known[id(variable)] for variable in stages.additions.added(pyo.Var)},
        )

    @cached_property
    def flows(self) -> Flows:
        stage = self.policy.graph.stage[self.sample.outcomes]
        return self.stages.flows(self.system, stage, self.sample.weight, self.sample.found)

    @property
    def step(self) -> float:
        return round_step(pd.Series(self.flows.net_load - self.flows.wind_and_sun))

    def rents(self) -> Rents:
        """From the prices of the real LPs."""
        stages, policy, model = self.stages, self.policy, self.stages.model
        rents = self.sample.weight @ self.sample.found.rents + policy.prices @ policy.design.granted
        rents *= stages.money / stages.amount
        stores = [
            {part: float(rents[stages.place(model.component(part)[store])]) for part in PARTS}
            for store in model.stores
        ]
        plants, links = (
            rents[[stages.place(size) for size in family.values()]]
            for family in (model.capacity, model.link_capacity)
        )
        return Rents(plants, stores, links)
