"""Foresight on many years: the same cuts, along the one real path."""

from dataclasses import replace
from functools import partial

import numpy as np

from lpmdp.engines.cuts.answer import CutsAnswer, training_for
from lpmdp.engines.cuts.graph import Graph
from lpmdp.engines.cuts.path_search import PathSearch
from lpmdp.engines.cuts.stages import Stages, units_for
from lpmdp.engines.cuts.training import Goal
from lpmdp.engines.interface import Request
from lpmdp.errors import InputError
from lpmdp.simulation.flows import Flows, Operator, Run
from lpmdp.system import System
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
    training = training_for(stages, graph, request, goal, PathSearch)
    search = training.search
    assert isinstance(search, PathSearch)
    search.start(search.design.typical, search.policy.prices)
    sample = training.run(partial(search.dispatch, stages.watch), lambda _: None)
    plan = ForeseenPlan(stages, training, sample)
    plan.weather, plan.request, total = weather, request, plan.account.total_cost
    plan.bound = replace(plan.bound, duality_gap=(total - plan.bound.lower) / (abs(total) or 1.0))
    if left := round(len(weather.path) * weather.path.duration - len(path) * path.duration):
        plan.warnings = [
            *plan.warnings,
            f"The last {left} h do not fill a stage, and are left out.",
        ]
    return plan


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
