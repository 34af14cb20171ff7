"""Foresight on many years: the same cuts, along the one real path."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from lpmdp.engines.cuts.answer import CutsAnswer, training_for
from lpmdp.engines.cuts.estimate import Estimate, Sample
from lpmdp.engines.cuts.graph import Graph
from lpmdp.engines.cuts.policy import Tour
from lpmdp.engines.cuts.prices import LEAST_PRICE
from lpmdp.engines.cuts.search import Search
from lpmdp.engines.cuts.stage import Decision
from lpmdp.engines.cuts.stages import Stages, units_for
from lpmdp.engines.cuts.training import Goal
from lpmdp.engines.interface import Request
from lpmdp.errors import InputError
from lpmdp.simulation.flows import Flows, Operator, Run
from lpmdp.solver.highs import Solver
from lpmdp.system import Ints, System
from lpmdp.uncertainty.trajectory import Trajectory
from lpmdp.uncertainty.weather import KnownWeather

# A stage lasts about a week, but must divide the path.
HOURS, LEAST_HOURS, MOST_HOURS = 168, 24, 400


def solve(system: System, weather: KnownWeather, request: Request) -> "ForeseenPlan":
    goal, path = Goal.of(request), weather.path.in_blocks(system.block_hours)
    if len(weather.path) < LEAST_HOURS:
        raise InputError(f"cuts need {LEAST_HOURS} hours or more. Use --method lp.")
    is_uneven = any(key.startswith("snapshots.") for key in path.others)
    if is_uneven or any(store.first_level is not None for store in system.stores):
        raise InputError(
            "with foresight, cuts need cyclic stores and equal snapshots. Use --method lp."
        )
    steps = np.arange(
        -(-LEAST_HOURS // system.block_hours), max(MOST_HOURS // system.block_hours, 1) + 1
    )
    apart = np.abs(np.log(steps * system.block_hours / HOURS))
    length = int(steps[np.lexsort([apart, len(path) % steps])[0]])
    count = len(path) // length
    path, once = path.part(np.s_[: count * length]), np.arange(count)
    graph = Graph(once, np.ones(count), once, 0 * once, np.ones(1), np.ones(count))
    stages = Stages(
        replace(system, discount=1.0), path, length, units_for(system, path), request.lp.extend
    )
    training = training_for(stages, graph, request, goal)
    design = training.search.design
    training.search.start(design.typical, np.full(design.limits, 0.3))
    sample = training.run(partial(_cycle, training.search, stages.watch), lambda _: None)
    plan = ForeseenPlan(stages, training, sample)
    plan.weather, plan.request, total = weather, request, plan.account.total_cost
    plan.bound = replace(plan.bound, duality_gap=(total - plan.bound.lower) / (abs(total) or 1.0))
    if left := len(weather.path) - round(len(path) * path.duration):
        plan.warnings = [
            *plan.warnings,
            f"The last {left} h do not fill a stage, and are left out.",
        ]
    return plan


def _cycle(search: Search, watch: Ints, effort: float) -> Sample:
    """A dispatch of the whole path that keeps the limits, and ends with no less than it began.

    Each pass starts where the last one ended, with prices nearer to those that keep the limits.
    Any mix of passes is a dispatch too, and an LP finds the cheapest that will do.
    """
    policy, design, m = search.policy, search.design, search.design.stores
    tour = Tour(*(x[-1:].copy() for x in policy.tour(1)))
    prices, step = policy.prices, search.steering.dither * (policy.prices + LEAST_PRICE) / 2
    passes, costs, sums, sign = [], [], [], np.zeros(design.limits)
    for _ in range(int(effort * (3 + 2 * design.limits))):
        found = search.runner.run(policy, tour, np.tile(prices, (1, policy.graph.dates, 1)), watch)
        excess = found.decided[:, m:].mean(axis=0) - design.allowed(policy.sizes)
        passes.append(found)
        costs.append(found.cost.mean())
        sums.append(np.append((found.first[0] - found.decided[-1, :m]) / len(found.cost), excess))
        rows = np.block(
            [[np.transpose(sums), -np.eye(len(sums[0]))], [np.ones(len(sums)), 0 * sums[0]]]
        )
        cost = np.append(costs, np.full(len(sums[0]), search.runner.program.penalty))
        sides = np.append(np.full(len(sums[0]), -np.inf), 1.0), np.append(0 * sums[0], 1.0)
        best = Solver(
            cost, (0 * cost, np.full(len(cost), np.inf)), sparse.csr_array(rows), sides
        ).solve()
        mix, short = np.split(best.primal, [len(passes)])
        wasted = -policy.prices @ (mix @ sums)[m:]
        if short.max(initial=0.0) < 1e-7 and wasted <= 0.2 * (
            best.objective
            + policy.charges()
            + policy.prices @ design.allowed(policy.sizes)
            - search.lower
        ):
            break
        step = step * np.where(np.sign(excess) * sign < 0, 0.5, 1.5)
        prices, sign = np.maximum(prices + np.sign(excess) * step, 0.0), np.sign(excess)
        tour.first[0, 0] = (
            np.minimum(found.decided[-1, :m], found.first[0])
            if len(passes) > 1
            else found.decided[-1, :m]
        )
    found = Decision(*(np.tensordot(mix, np.array(x), 1) for x in zip(*passes, strict=True)))
    total = best.objective + design.constant + design.cost @ policy.sizes
    estimate = Estimate(total, 0.0, np.where(short[m:] > 1e-7, short[m:], 0.0), total, 0.0)
    weight = np.full(len(found.cost), 1 / len(found.cost))
    return Sample(
        estimate, tour.outcomes[0], weight, found._replace(culprit=passes[mix.argmax()].culprit)
    )


class ForeseenPlan(CutsAnswer):
    weather: KnownWeather
    request: Request

    @property
    def flows(self) -> Flows:
        return replace(super().flows, path=self.stages.path)

    def simulate(self, path: Trajectory, operator: Operator) -> Run:
        """The stores end as they begin, so they owe nothing."""
        plan = solve(self.system.without_standard(), KnownWeather(path), self.request)
        return Run(plan.flows, np.zeros(len(self.system.stores)))
