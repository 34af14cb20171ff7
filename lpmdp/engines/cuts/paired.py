"""What a small change does to a plan, from runs that share their weather and their dice.

Two plans would each have a gap, and that would swamp the change.
"""

from copy import deepcopy

import numpy as np

from lpmdp.engines.cuts.answer import CutsAnswer
from lpmdp.engines.cuts.estimate import harvest, totals
from lpmdp.engines.cuts.policy import Policy
from lpmdp.simulation.accounts import unserved
from lpmdp.system import PARTS, Floats, System
from lpmdp.uncertainty.stages import StagedWeather

# The values are found anew for each change of so much power, in hundredths of the peak load.
NEW_VALUES = 4.0


class Pairs:
    def __init__(self, plan: CutsAnswer) -> None:
        self._plan, self._stages, self._sample = plan, plan.stages, plan.sample
        self._stage = plan.policy.graph.stage[plan.sample.outcomes]
        self._policies = {(0.0,) * len(plan.policy.sizes): plan.policy}
        self._found: dict[bytes, float] = {}

    def without_margin(self, weather: StagedWeather) -> tuple[float, float]:
        """How the cost changes if the load is as it was seen, and the hours that are then lost."""
        plan, stages, sample, policy = self._plan, self._stages, self._sample, self._plan.policy
        seen = weather.distinct_stages(with_margin=False)[0].in_blocks(plan.system.block_hours)
        is_raised = (seen.loads(plan.system) != stages.path.loads(plan.system)).any(axis=1)
        taken = is_raised.reshape(-1, stages.steps).any(axis=1)[self._stage]
        if not taken.any():
            return 0.0, plan.account.lole_hours
        other, outcomes, weight = (
            stages.on(seen, stages.steps),
            sample.outcomes[taken],
            sample.weight[taken],
        )
        steps = policy.follow(outcomes[:, None], sample.found.first[taken])
        runner, prices = (
            plan.search.runner.of(other.program),
            sample.found.by_decided[taken, None, len(plan.system.stores) :],
        )
        found = runner.run(policy, steps, -prices, other.watch)
        change = (
            totals(policy, outcomes, found) - totals(policy, sample.outcomes, sample.found)[taken]
        )
        flows, kept = (
            other.flows(plan.system, self._stage[taken], weight, found),
            ~taken.repeat(stages.steps),
        )
        share = flows.share @ (unserved(flows) > 0) + plan.flows.share @ (
            kept & (unserved(plan.flows) > 0)
        )
        return float(stages.money * weight @ change), float(plan.system.hours_per_year * share)

    def unserved(self, system: System, extra: float) -> float:
        """A year's unserved energy with these sizes and this extra load, at the plan's prices."""
        own, found = self._unserved(self._plan.system, 0.0), self._unserved(system, extra)
        # The plan's own figure comes from other runs, and the curve must pass through it.
        return found + (self._plan.account.unserved_energy - own) * (
            min(found / own, 1) if own else 1
        )

    def _unserved(self, system: System, extra: float) -> float:
        """The levels come from the cuts, and the LPs are solved only where load may be lost."""
        plan, stages, sample = self._plan, self._stages, self._sample
        sizes = self._sizes(system, extra)
        if (key := sizes.tobytes()) in self._found:
            return self._found[key]
        policy = self._policy_for(sizes)
        short = stages.path.loads(system) + extra * np.eye(len(system.buses))[0]
        for plant in system.generators:
            is_capped = plant.emissions and system.emission_cap < np.inf
            if plant.max_energy == np.inf and not is_capped:
                short[:, plant.bus] -= (plant.capacity.value or 0.0) * stages.path.factor(plant)
        taken = (short > 0).reshape(len(short) // stages.steps, -1).any(axis=1)[self._stage]
        self._found[key] = 0.0
        if taken.any():
            steps = policy.follow(sample.outcomes[taken, None], self._levels(policy)[taken])
            prices = np.tile(policy.prices, (taken.sum(), 1, 1))
            found = plan.search.runner.run(policy, steps, prices, stages.watch)
            lost = stages.table(found, stages.model.lost_load).reshape(taken.sum(), -1).sum(axis=1)
            lost = np.where(lost > 1e-6 * stages.amount, lost, 0.0) + stages.amount * found.broken
            self._found[key] = (
                float(sample.weight[taken] @ lost) * system.hours_per_year / stages.steps
            )
        return self._found[key]

    def _sizes(self, system: System, extra: float) -> Floats:
        stages, model, sizes = self._stages, self._stages.model, self._plan.policy.sizes.copy()
        stores = {store.name: store for store in system.stores}
        for name in model.stores:
            for part in PARTS:
                size = stores[name].limit(part) if name in stores else 0.0
                sizes[stages.place(model.component(part)[name])] = size / stages.amount
        for plant in system.generators:
            sizes[stages.place(model.capacity[plant.name])] = (
                plant.capacity.value or 0
            ) / stages.amount
        for bus, own in zip(system.buses, stages.system.buses, strict=True):
            more = bus.load - own.load + extra * (own is stages.system.buses[0])
            sizes[stages.place(model.extra_load[bus.name])] = more / stages.amount
        return sizes

    def _policy_for(self, sizes: Floats) -> Policy:
        """At these sizes, with the values of the nearest sizes that have some."""
        base, levels = self._plan.policy, self._plan.policy.design.levels[1]
        step = NEW_VALUES * np.where(levels.any(axis=0), np.maximum(base.sizes / 20, 4.0), 1.0)
        key = tuple((np.rint((sizes - base.sizes) / step) + 0.0).tolist())
        if key not in self._policies:
            policy = self._policies[key] = deepcopy(
                base, {id(x): x for x in (base.graph, base.crew)}
            )
            for is_last in (False, False, True):
                policy.sweep(sizes, base.prices)
                policy.renew_points(tour := policy.tour(8))
                if not is_last:
                    harvest(policy, self._plan.search.runner, tour, self._plan.search.steering)
        return self._policies[key].at(sizes)

    def _levels(self, policy: Policy) -> Floats:
        """With which this policy opens each stage of the sample, whose cycles come first."""
        sample, base, dates = self._sample, self._plan.policy, policy.graph.dates
        first = policy.design.at_fullness(base.fullness_of(sample.found.first), policy.sizes)
        if count := sample.cycles * dates:
            cycles = sample.outcomes[:count].reshape(-1, dates)
            first[:count] = policy.follow(cycles, first[:count:dates].copy()).first.reshape(
                count, -1
            )
        return first
