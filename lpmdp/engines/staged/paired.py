"""What a change does to a frozen policy, from runs that share their weather.

Two runs in different weather would each have an error, and that would swamp the change.
"""

import numpy as np

from lpmdp.stages.long_run import Wanted, long_run
from lpmdp.stages.lp import Decision, Purpose
from lpmdp.stages.policy import Policy
from lpmdp.stages.problem import Problem
from lpmdp.stages.sample import Sample
from lpmdp.stages.simulator import Solvers, opening_with, simulate
from lpmdp.system import Floats, Ints, System, excess

# The runs have about so many stages and so many flows, but are at least so many cycles.
STAGES, FLOWS, LEAST_CYCLES = 800, 3e6, 3


class Pairs:
    """Some of the sample's cycles. Those that lose load or run low are taken more often."""

    def __init__(self, problem: Problem, policy: Policy, solvers: Solvers, sample: Sample) -> None:
        self._problem, self._policy, self._solvers = problem, policy, solvers
        graph, design, found = problem.graph, problem.design, sample.found
        self._found: dict[bytes, float] = {}
        self._settles = bool(design.stores) and not len(sample.batches)
        if len(sample.batches):
            cycles = problem.most_stages(STAGES, FLOWS) // graph.dates
            taken, share = _picked(found, graph.dates, max(cycles, LEAST_CYCLES))
            self._outcomes = sample.outcomes.reshape(-1, graph.dates)[taken]
            self._weight = np.outer(share, graph.worth / graph.worth.sum())
            rows = taken * graph.dates
        elif self._settles:  # The one path runs twice, so that a changed store finds its own cycle.
            self._outcomes, rows = np.tile(np.arange(graph.dates), (1, 2)), np.zeros(1, np.int64)
            self._weight = np.repeat([[0.0, 1 / graph.dates]], graph.dates, axis=1)
        else:
            self._outcomes, self._weight = sample.outcomes[:, None], sample.weight[:, None]
            rows = np.arange(len(sample.weight))
        self._fullness = design.fullness_of(found.first[rows], policy.sizes)
        self._debts, self._in_service = sample.debts[rows], sample.in_service
        if sample.in_service is not None:
            self._in_service = sample.in_service[rows[:, None] + np.arange(graph.dates)]

    def _run(self, solvers: Solvers, policy: Policy, runs: Ints) -> tuple[Floats, Decision]:
        """The weights of these runs' stages, and their decisions."""
        first = self._problem.design.at_fullness(self._fullness[runs], policy.sizes)
        levels, purpose = opening_with(first, self._outcomes.shape[1]), Purpose(runs[:0])
        shares = None if self._in_service is None else self._in_service[runs]
        steps = self._outcomes[runs], levels, purpose, self._debts[runs], shares
        found = simulate(solvers, self._problem.graph, policy, *steps).found
        return self._weight[runs].ravel(), found

    def without_margin(self) -> tuple[float, float]:
        """How much less a year costs if the load is as it was seen, and the hours then lost."""
        (stages, graph), policy = (self._problem.stages, self._problem.graph), self._policy
        seen = self._problem.weather.distinct_stages(with_margin=False)[0]
        other = stages.on(seen.in_blocks(stages.system.block_hours), stages.steps).program
        every, costs = np.arange(len(self._outcomes)), []
        for solvers in (self._solvers, self._solvers.of(other)):
            weight, found = self._run(solvers, policy, every)
            last, used = np.hsplit(found.decided, [self._problem.design.stores])
            # The energy that is left at the end of a run counts at its value.
            node = graph.target[self._outcomes[:, -1]].repeat(self._outcomes.shape[1])
            taken = policy.cost_to_go(node, last) - policy.cost_to_go(node, found.first)
            costs.append(weight @ (found.cost + used @ policy.accounts.prices + taken))
        hours = stages.system.hours_per_year * weight @ found.lost_steps / stages.steps
        return float(stages.money * (costs[0] - costs[1])), float(hours)

    def _short(self, system: System, extra: float, is_sure: bool) -> Floats:
        """By (run, step, hour, bus): the load that the plants of each bus leave unserved.

        If it `is_sure`, a plant that a yearly limit may hold back does not count.
        """
        stages = self._problem.stages
        load = stages.path.loads(system) + extra * np.eye(len(system.buses))[0]
        supply = np.zeros(load.shape)
        for plant in system.generators:
            is_capped = plant.max_energy < np.inf or (
                plant.emissions and system.emission_cap < np.inf
            )
            if not (is_sure and is_capped):
                supply[:, plant.bus] += (plant.capacity.value or 0.0) * stages.path.factor(plant)
        short = excess(load, supply).reshape(-1, stages.steps, len(system.buses))
        return short[self._problem.graph.stage[self._outcomes]]

    def unserved_by_plants(self, system: System, extra: float) -> float:
        """A year's unserved energy of one bus without its stores, which needs no LP."""
        short = self._short(system, extra, is_sure=False).mean(axis=(2, 3))
        return system.hours_per_year * float((self._weight * short).sum())

    def unserved(self, system: System, extra: float) -> float:
        """A year's unserved energy with these sizes and this extra load."""
        stages, sizes = self._problem.stages, self._sizes(system, extra)
        if (key := sizes.tobytes()) not in self._found:
            policy = self._policy.resized(sizes, self._problem.design.levels @ sizes)
            self._found[key] = 0.0
            if self._problem.scarcity:
                weight, found = self._with_outages(policy)
            elif len(runs := np.flatnonzero(self._short(system, extra, True).any(axis=(1, 2, 3)))):
                weight, found = self._run(self._solvers, policy, runs)
            else:
                return 0.0
            lost = found.dispatch[:, stages.program.lost.ravel()].sum(axis=1)
            lost = stages.amount * (lost * (found.lost_steps > 0) + found.broken)
            self._found[key] = float(weight @ lost) * system.hours_per_year / stages.steps
        return self._found[key]

    def _with_outages(self, policy: Policy) -> tuple[Floats, Decision]:
        """Each change makes other stages scarce, so it gets a new run, on the same dice."""
        problem, random = self._problem, np.random.default_rng(0)
        wanted = Wanted(0.0, problem.most_stages(STAGES, FLOWS), recorded=problem.stages.watch[:0])
        setting = self._solvers, problem.graph, problem.design, policy, None
        sample = long_run(*setting, random, wanted, problem.scarcity)
        return sample.weight, sample.found

    def _sizes(self, system: System, extra: float) -> Floats:
        stages, sizes = self._problem.stages, self._policy.sizes.copy()
        for store in stages.system.stores:  # A store that this system lacks has no size.
            sizes[stages.places(store)] = 0.0
        sizes = stages.sizes_of(system, sizes)
        for bus, own in zip(system.buses, stages.system.buses, strict=True):
            more = bus.load - own.load + extra * (own is stages.system.buses[0])
            sizes[stages.place(stages.model.extra_load[bus.name])] = more / stages.amount
        return sizes


def _picked(found: Decision, dates: int, count: int) -> tuple[Ints, Floats]:
    """So many cycles by importance sampling, and the share of time that each stands for."""
    lost = found.lost_steps.reshape(-1, dates).sum(axis=1)
    lowest = found.reached[:, 0].sum(axis=1).reshape(-1, dates).min(axis=1)
    low = (lowest.max() - lowest) ** 2
    chance = sum(x / x.sum() for x in (np.ones(len(lost)), lost, low) if x.any())
    order, chance = np.lexsort([low, lost]), chance / np.sum(chance)
    dice = (np.arange(count) + np.random.default_rng(0).random()) / count
    if count >= len(lost):
        return order, np.full(len(lost), 1 / len(lost))
    taken, times = np.unique(
        order[np.searchsorted(np.cumsum(chance[order])[:-1], dice)], return_counts=True
    )
    return taken, times / chance[taken] / (times / chance[taken]).sum()
