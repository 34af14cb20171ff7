"""From stages that were run on the real LPs to a plan's figures, in the scenario's units."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
import pyomo.core as pyo

from lpmdp.engines.interface import Bound, Rents, Solved
from lpmdp.errors import NoAnswerError
from lpmdp.formulation.rivers import firm_rules
from lpmdp.scenario.system import round_step
from lpmdp.simulation.accounts import yearly_limits_of
from lpmdp.simulation.flows import Flows
from lpmdp.solver.request import Extension
from lpmdp.stages.graph import Graph
from lpmdp.stages.model import LOST_LOAD, Stages
from lpmdp.stages.program import Design
from lpmdp.stages.sample import Sample
from lpmdp.system import PARTS, Floats

# A gap under this share counts as closed, and rows that are broken by less as kept.
CLOSED = 1e-6
# So many standard errors, and this share for the solver's tolerance, may lie between a cost and a
# bound above it.
NOISE, TOLERANCE = 5.0, 1e-5
# A limit is passed if the use lies so many standard errors, and this share, above it.
SURELY, ROUNDING = 2.0, 1e-6
# A message names at most so many rules.
MOST_NAMED = 5


class StagesAnswer(Solved):
    """The `sample` stands for the long run of these `sizes`, with these `prices` of the limits."""

    stages: Stages
    graph: Graph
    design: Design
    sizes: Floats
    prices: Floats

    @property
    def sample(self) -> Sample:
        raise NotImplementedError

    def build(self) -> None:
        """Sets the `system`, once the sample shows that these sizes keep every row."""
        stages, found = self.stages, self.sample.found
        if found.broken.max() > CLOSED:
            worst = self.sample.outcomes[found.broken.argmax()]
            raise broken_rules(stages, self.graph.stage[worst])
        self.system = stages.with_used_powers(stages.sized(self.sizes), found).with_table_steps()

    @property
    def is_passed(self) -> Floats:
        """By limit."""
        (use, error), allowed = self.sample.use, self.design.allowed(self.sizes)
        return use - SURELY * error > allowed + ROUNDING * (np.abs(allowed) + 1)

    def bounded_by(self, lower: float, history: Floats | None = None) -> Bound:
        """`lower` is for a mean stage's objective, which is the total cost unless `extend` has
        changed it."""
        money, (cost, error), use = self.stages.money, self.sample.cost, self.sample.use
        cost, total = cost + self.design.fixed_cost(self.sizes), self.account.total_cost
        # A policy can undercut the bound only by noise, or by using more than a limit allows.
        beyond = (use.mean + NOISE * use.error - self.design.allowed(self.sizes)).clip(0)
        scale = abs(cost) + abs(self.design.fixed_cost(self.sizes)) + 1.0
        most = cost + NOISE * error + self.prices @ beyond + TOLERANCE * scale
        is_broken = bool(self.is_passed.any())
        if most < lower and not is_broken:
            raise NoAnswerError(
                f"The plan's measured cost, {money * cost:,.0f} ± {money * error:,.0f} a year, "
                f"lies under its bound, {money * lower:,.0f}, by more than its noise. One of them "
                "is wrong, most likely from extreme numbers. Lower value_of_lost_load, or use "
                "--method water-values, which gives no bound."
            )
        columns = ["seconds", "lower_bound", "cost", "standard_error"]
        return Bound(
            float(total - money * (cost - lower)),
            is_closed=bool(abs(cost - lower) + error <= CLOSED * scale) and not is_broken,
            is_broken=is_broken,
            duality_gap=float(money * (cost - lower) / (abs(total) or 1.0)),
            standard_error=float(money * error),
            history=None if history is None else pd.DataFrame(history, columns=columns),
        )

    def shadow_prices(self) -> dict[str, float]:
        found = self.prices * self.stages.money / self.stages.limit_units
        prices = dict(zip(self.stages.limit_names, found.tolist(), strict=True))
        keys = (key for key in yearly_limits_of(self.stages.system) if "max_lole_hours" not in key)
        return {key: prices.get(key, 0.0) for key in keys}

    @property
    def emission_price(self) -> float:  # type: ignore[override]
        return self.shadow_prices().get("emissions.cap", 0.0)

    @property
    def lost_load_price(self) -> float:  # type: ignore[override]
        is_lost = np.array(self.stages.limit_names, dtype=str) == LOST_LOAD
        return float(self.prices * self.stages.money / self.stages.limit_units @ is_lost)

    def extended(self, duals: Floats) -> Extension | None:
        """`duals` are those of the design's rows. An hourly row's price is that of tightening it
        in this hour of every stage."""
        stages, sample, compiler = self.stages, self.sample, self.stages.compiler
        if stages.additions is None:
            return None
        rises = list(zip(compiler.limits, -self.prices, strict=True))
        duals = np.bincount(compiler.owners, duals, len(compiler.on_sizes))
        rises += zip(compiler.on_sizes, -duals, strict=True)
        watched = zip(stages.watch.tolist(), sample.weight @ sample.found.duals, strict=True)
        rises += [(compiler.rows[i], dual) for i, dual in dict(watched).items() if i >= 0]
        added = {row.name: row for row in stages.additions.added(pyo.Constraint) if row.active}
        prices = dict.fromkeys(added, 0.0)
        for row, rise in rises:
            if row.constraint.name in prices:
                prices[row.constraint.name] += float(rise * stages.money / stages.amount / row.unit)
        means = sample.weight @ sample.found.dispatch
        numbers = zip([*compiler.sizes, *compiler.dispatch], [*self.sizes, *means], strict=True)
        known = {id(variable): float(stages.amount * number) for variable, number in numbers}
        return Extension(
            float(stages.money * (sample.cost.mean + self.design.fixed_cost(self.sizes))),
            {name: price if added[name].equality else abs(price) for name, price in prices.items()},
            {variable.name: known[id(variable)] for variable in stages.additions.added(pyo.Var)},
        )

    @cached_property
    def flows(self) -> Flows:
        sample, stage = self.sample, self.graph.stage[self.sample.outcomes]
        return self.stages.flows(self.system, stage, sample.weight, sample.found, sample.in_service)

    @property
    def step(self) -> float:
        flows = replace(self.flows)  # A copy, so that these sums are not kept.
        return round_step(pd.Series(flows.net_load - flows.wind_and_sun))

    @property
    def mean_rents(self) -> Floats:
        """By size, for a mean stage."""
        return self.sample.weight @ self.sample.found.rents + self.prices @ self.design.granted

    def rents(self) -> Rents:
        """From the prices of the real LPs."""
        noise = self._by_part(self.sample.noise(self.sample.found.rents).T)
        return replace(self._by_part(self.mean_rents), noise=noise)

    def _by_part(self, by_size: Floats) -> Rents:
        stages, model = self.stages, self.stages.model
        rents = by_size * stages.money / stages.amount
        stores = [
            dict(zip(PARTS, rents[stages.places(x)], strict=True)) for x in stages.system.stores
        ]
        plants, links = (
            rents[[stages.place(size) for size in family.values()]]
            for family in (model.capacity, model.link_capacity)
        )
        return Rents(plants, stores, links)


def cannot_be_kept(stages: Stages, limits: Floats, buses: Sequence[str] = ()) -> NoAnswerError:
    """For these `limits`, given as a mask, and for the standards of these buses."""
    names = np.extract(limits, stages.limit_names).tolist()
    if LOST_LOAD in names:  # Every standard acts through it, so the user may have set another.
        names.remove(LOST_LOAD)
        keys = zip((LOST_LOAD, "reliability.max_lole_hours"), stages.system.caps, strict=True)
        names += [key for key, most in keys if most < np.inf]
    names += [f'the standard of the bus "{bus}"' for bus in buses]
    return NoAnswerError(
        f"No plan keeps {' together with '.join(names) or 'the standards'} in the long run: that "
        "cannot be met at any price. Relax it."
    )


def broken_rules(stages: Stages, stage: int) -> NoAnswerError:
    """The row that an LP breaks is seldom the rule to blame, so this names all that can be."""
    system, stamps = stages.system, stages.path.stamps
    added = stages.additions.added(pyo.Constraint) if stages.additions else []
    rules = [*dict.fromkeys(row.parent_component().name for row in added)]
    rules = rules + firm_rules(system, stages.path) or ["the limits of the network"]
    when = "" if stamps is None else f" in the stage from {stamps[stage * stages.steps]:%Y-%m-%d}"
    remedy = "Relax it" if system.allow_lost_load else "Set allow_lost_load = true"
    named = " together with ".join(rules[:MOST_NAMED]) + " and more" * (len(rules) > MOST_NAMED)
    return NoAnswerError(f"No plan was found that keeps {named}{when}. {remedy}.")
