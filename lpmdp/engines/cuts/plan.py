"""The best plan without foresight, for any system that is linear."""

import time
from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from lpmdp.engines.cuts.answer import CutsAnswer, training_for
from lpmdp.engines.cuts.checkpoint import Checkpoint
from lpmdp.engines.cuts.cycle import cycle
from lpmdp.engines.cuts.graph import Graph
from lpmdp.engines.cuts.long_run import simulate
from lpmdp.engines.cuts.paired import Pairs
from lpmdp.engines.cuts.replay import Replayer
from lpmdp.engines.cuts.stage import Decision
from lpmdp.engines.cuts.stages import Stages, units_for
from lpmdp.engines.cuts.tables import CutTables
from lpmdp.engines.cuts.training import Goal, Training
from lpmdp.engines.interface import Request
from lpmdp.errors import InputError
from lpmdp.simulation.accounts import Margin, Standard
from lpmdp.simulation.flows import Operator, Run
from lpmdp.solver.by_highs import Units
from lpmdp.system import NO_CAPS, Floats, System
from lpmdp.uncertainty.stages import StagedWeather
from lpmdp.uncertainty.trajectory import Trajectory

# A sketch takes the last years, in longer blocks, and stops at this gap or after so many rounds.
SKETCH_YEARS, SKETCH_GAP, SKETCH_ROUNDS, SKETCH_BLOCK = 4, 0.06, 50, 4
# A plan of no more than this effort is made again, on regimes that are fitted anew, if wind and
# solar have moved net load by this share of its spread.
QUICK, MOVED = 12.0, 0.1
# If it is not made again, a move of one spread is taken to change its cost by up to this share.
STALE = 0.01
# Where all stages are alike, the plan should equal that of foresight, so it aims at this gap.
CERTAIN_GAP = 5e-4


def solve(system: System, weather: StagedWeather, request: Request) -> "CutsPlan":
    if weather.stage_hours % system.block_hours:
        raise InputError(
            f"block_hours = {system.block_hours} does not divide a stage of {weather.stage_hours} "
            "hours. Use one that does, such as 3."
        )
    goal, units = Goal.of(request), units_for(system, weather.real.hours)
    if goal.is_eager and len(weather.distinct_stages()[0]) == weather.stage_hours:
        goal = replace(goal, gap=CERTAIN_GAP)
    checkpoint, start = Checkpoint(request.checkpoint), None
    if checkpoint.reference is not None and checkpoint.reference.shape == weather.reference.shape:
        saved = weather.at_capacities(checkpoint.reference)
        stages, training = _posed(system, saved, units, request, goal)
        if checkpoint.restore(training):
            return _trained(stages, training, saved, checkpoint)
    if np.isnan(capacities := weather.capacities(system)).any() and not weather.is_held:
        start, capacities = _sketched(system, weather, units, request, goal)
    plan: CutsPlan | None = None
    for is_last in (False, False, True):
        weather = weather.at_capacities(capacities)
        stages, training = _posed(system, weather, units, request, goal)
        training.search.start(*(start or _first_guess(training)), is_near=bool(start))
        found = _trained(stages, training, weather, checkpoint)
        moved = _moved(weather, weather.capacities(found.system), training.search.graph)
        cost = found.account.total_cost
        if moved > MOVED and STALE * moved * abs(cost) > cost - found.bound.lower:
            found.warnings = [
                *found.warnings,
                "The regimes of weather and the tail margin were fitted to other wind and solar "
                "than this plan builds, so its cost may be off by more than its gap. To be sure "
                "of it, solve again with its sizes given.",
            ]
        plan = plan if plan and training.is_late else found
        start, capacities = training.search.best[:2], weather.capacities(plan.system)
        is_quick = (
            training.search.effort.so_far < QUICK
            and time.monotonic() < goal.began + goal.seconds / 3
        )
        if is_last or not is_quick or moved <= MOVED:
            break
    assert plan is not None
    return plan


def _posed(
    system: System, weather: StagedWeather, units: Units, request: Request, goal: Goal
) -> tuple[Stages, Training]:
    """Real stages with the same numbers count as one."""
    hours, kind = weather.distinct_stages()
    graph = Graph.of(weather.chain, kind, system.discount**weather.stage_hours)
    steps, blocks = weather.stage_hours // system.block_hours, hours.in_blocks(system.block_hours)
    stages = Stages(system, blocks, steps, units, request.lp.extend)
    return stages, training_for(stages, graph, request, goal)


def _first_guess(training: Training) -> tuple[Floats, Floats]:
    design = training.search.design
    return design.typical, np.full(design.limits, 0.3)


def _sketched(
    system: System, weather: StagedWeather, units: Units, request: Request, goal: Goal
) -> tuple[tuple[Floats, Floats], Floats]:
    """Sizes and prices to start from, and their wind and solar, on which the regimes depend."""
    block = max(SKETCH_BLOCK, system.block_hours)
    few = weather.last_years(SKETCH_YEARS)
    loads = weather.real.hours.loads(system).sum(axis=1).mean()
    means = weather.real.hours.factors(weather.real.plants).mean(axis=0).clip(0.05)
    guess = np.where(np.isnan(given := weather.capacities(system)), abs(loads) / means.sum(), given)
    goal = Goal(SKETCH_GAP, goal.seconds / 4, goal.began)
    rough = replace(system, block_hours=block)
    stages, training = _posed(rough, few.at_capacities(guess), units, request, goal)
    training.search.start(*_first_guess(training))
    training.sketch(SKETCH_ROUNDS)
    best = training.search.best
    return (best.sizes, best.prices), weather.capacities(stages.sized(best.sizes))


def _moved(weather: StagedWeather, capacities: Floats, graph: Graph) -> float:
    """How far net load is from that to which the weather was fitted, as a share of its spread."""
    if weather.is_held or (len(graph.frequency) == 1 and not weather.rise):
        return 0.0
    hours = weather.real.hours
    moved = np.abs(hours.factors(weather.real.plants) @ (capacities - weather.reference)).mean()
    return float(moved / (weather.net_load(hours).std() or 1.0))


def _trained(
    stages: Stages, training: Training, weather: StagedWeather, checkpoint: Checkpoint
) -> "CutsPlan":
    run = cycle if training.search.graph.is_one_path else simulate
    sample = partial(run, training.search, stages.watch)
    found = training.run(sample, partial(checkpoint.save, training, weather.reference))
    plan = CutsPlan(stages, training, found)
    plan.weather = weather.changed(is_held=True)
    return plan


class CutsPlan(CutsAnswer):
    weather: StagedWeather
    more_time = "Raise --time-limit; with --out, `solve` goes on where it stopped."

    def values(self) -> CutTables:
        return self._tables

    @cached_property
    def _tables(self) -> CutTables:
        return CutTables(self.stages, self.system, self.policy, self.weather.real.calendar)

    def simulate(self, path: Trajectory, operator: Operator) -> Run:
        return Replayer(self, self.weather, self._tables.usual, operator).run(path)

    def in_real_order(self) -> "CutsPlan":
        policy, graph, weather = self.policy, self.policy.graph, self.weather
        kinds, dates = weather.distinct_stages()[1].tolist(), weather.real.date % graph.dates
        outcomes = graph.outcomes_of(kinds, dates.tolist())
        steps = policy.follow(outcomes[None], self._tables.usual[dates[:1]])
        prices = self.search.dithered(steps)[0]
        found = self.search.runner.run(policy, steps, prices, self.stages.watch)
        found = found._replace(rents=self._rents_as_run(found))
        real, weight = copy(self), np.full(len(outcomes), 1 / len(outcomes))
        real.sample = self.sample._replace(outcomes=outcomes, weight=weight, found=found, cycles=0)
        for cached in ("flows", "account"):
            vars(real).pop(cached, None)
        return real

    def _rents_as_run(self, found: Decision) -> Floats:
        """The policy values a stage's last charge by the chain, which the real order need not bear
        out. So the charge between stages counts for what it really cost and saved, as a share of
        the store's energy. A store's rents then add up to its profit."""
        sizes, model, stores = self.policy.sizes, self.stages.model, self.policy.design.stores
        rents, by_first = np.split(-found.by_given, [len(sizes)], axis=1)
        carried = by_first * found.first - (found.by_decided * found.decided)[:, :stores]
        for store, saved in zip(model.stores, carried.T, strict=True):
            if sizes[energy := self.stages.place(model.energy[store])]:
                rents[:, energy] += saved / sizes[energy]
        return rents

    def standard(self) -> Standard | None:
        """What it costs in all would be the difference of two costs that each have a gap."""
        if self.system.caps == NO_CAPS:
            return None
        price = self.lost_load_price
        prices = {"max_unserved_energy": price, "max_lole_hours": 0.0}
        return Standard(
            price > 0, None if price else 0.0, self.system.lost_load_cost + price, prices
        )

    def margin(self) -> Margin | None:
        if not self.weather.rise:
            return None
        cost, hours = self._pairs.without_margin(self.weather)
        return Margin(self.weather.rise, None, self.account.total_cost + cost, hours)

    @cached_property
    def _pairs(self) -> Pairs:
        return Pairs(self)

    def unserved_with(self, system: System, refit: bool = False) -> Callable[[float], float]:
        return partial(self._pairs.unserved, system)
