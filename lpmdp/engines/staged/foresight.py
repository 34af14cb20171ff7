"""Foresight on many years: the same cuts, along the one real path."""

import time
from dataclasses import replace

import numpy as np

from lpmdp.engines.cuts.benders import Benders
from lpmdp.engines.cuts.training import Goal, Measured, Training, too_large
from lpmdp.engines.interface import Request
from lpmdp.engines.staged.answer import StagesAnswer, cannot_be_kept
from lpmdp.engines.staged.proof import goal_of, shortfall
from lpmdp.errors import InputError
from lpmdp.simulation.flows import Flows, Operator, Run
from lpmdp.stages.directions import runs_both_ways
from lpmdp.stages.graph import Graph
from lpmdp.stages.model import Stages, units_for
from lpmdp.stages.sample import Sample
from lpmdp.system import System
from lpmdp.uncertainty.trajectory import Trajectory
from lpmdp.uncertainty.weather import KnownWeather

# A stage lasts about a week, but must divide the path.
HOURS, LEAST_HOURS, MOST_HOURS = 168, 24, 400


def solve(system: System, weather: KnownWeather, request: Request) -> "ForeseenPlan":
    goal = goal_of(replace(request, method="cuts"), time.monotonic())
    path = weather.path.in_blocks(system.block_hours)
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
    design = stages.design(graph.frequency)
    if reason := too_large(design):
        raise InputError(f"The model is too large: {reason}. Merge those that are alike.")
    search = Benders(stages.program, design, graph, request.executor, request.seed)
    plan = ForeseenPlan(stages, search, goal)
    plan.weather, plan.request = weather, request
    if left := round(len(weather.path) * weather.path.duration - len(path) * path.duration):
        plan.warnings = [
            *plan.warnings,
            f"The last {left} h do not fill a stage, and are left out.",
        ]
    return plan


class ForeseenPlan(StagesAnswer):
    method = solved = "cuts"
    weather: KnownWeather
    request: Request

    def __init__(self, stages: Stages, search: Benders, goal: Goal) -> None:
        self.stages, self.graph, self.design = stages, search.graph, search.design
        training, measured = Training(search, stages.money, goal), []

        def dispatch() -> Measured:
            (found, self._sample), self.sizes = search.dispatch(stages.watch), search.plane.sizes
            measured.append(found)
            return found

        training.run(Measured(np.inf, 0.0, passes=True), dispatch, lambda _: None)
        self.prices = search.master.prices if search.lower > -np.inf else search.plane.prices
        self.build()
        opposed = stages.program.opposed
        if opposed is not None and runs_both_ways(opposed, self._sample.found.dispatch.T).any():
            raise InputError(
                "at these negative prices, cuts would run a store or a link both ways at once. "
                "Use --method lp, which keeps each to one way."
            )
        if measured[-1].passes and training.is_hopeless.any():
            raise cannot_be_kept(stages, training.is_hopeless)
        bound, total = self.bounded_by(search.lower, training.history), self.account.total_cost
        self.bound = replace(bound, duality_gap=(total - bound.lower) / (abs(total) or 1.0))
        self.extension = self.extended(search.master.duals)
        self.warnings = shortfall(training, bound.gap(total))

    @property
    def sample(self) -> Sample:
        return self._sample

    @property
    def flows(self) -> Flows:
        return replace(super().flows, path=self.stages.path)

    def simulate(self, path: Trajectory, operator: Operator) -> Run:
        """The stores end as they begin, so they owe nothing."""
        plan = solve(self.system.without_standard(), KnownWeather(path), self.request)
        return Run(plan.flows, np.zeros(len(self.system.stores)))
