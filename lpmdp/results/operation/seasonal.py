"""A policy in the continuous resolution, with stages of a day or a week."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from lpmdp.engines.continuous import stage_control, within_stage
from lpmdp.engines.continuous.caps import Priced
from lpmdp.engines.continuous.seasonal import SeasonalProblem
from lpmdp.engines.continuous.stage_control import Log, Policy
from lpmdp.engines.continuous.stage_curves import Dispatches, StageCurves, limits_of
from lpmdp.inputs.seasons import SeasonalObserver, few_years_warning
from lpmdp.inputs.trajectory import Trajectory
from lpmdp.results.delivery import Run
from lpmdp.results.operation import Operation
from lpmdp.results.operation.hourly import in_steps
from lpmdp.results.profiles import FLOOR_QUANTILE, Hours
from lpmdp.results.seasons import by_day
from lpmdp.results.water_values import SeasonalStates
from lpmdp.scenario.system import round_step
from lpmdp.system import Floats, Store

# A long store that lasts fewer stages than this often meets its limits within one.
SHORTEST_STAGES = 3


class SeasonalOperation(Operation):
    def __init__(self, plan: Priced) -> None:
        self.plan, self.system, self.solution = plan, plan.system, plan.optimum.solution
        assert isinstance(self.solution.problem, SeasonalProblem)
        self.problem = self.solution.problem
        self.observer = SeasonalObserver(self.problem.model)
        self.model = replace(self.problem.model, refit=None)
        self.stage_hours = int(self.problem.stage_hours)
        self.noise = self.problem.within.merit_order.noise
        self.short, self.long = self.problem.within.short, self.problem.within.long

    @property
    def size(self) -> int:
        return self.problem.model.chain.size * (self.solution.intervals + 1 if self.long else 1)

    def warnings(self, unit: str) -> list[str]:
        if (store := self.long) is None:
            return []
        found = few_years_warning(self.problem.model, unit)
        hours = store.limit("energy") * store.discharge_efficiency / store.limit("discharge_power")
        if hours < SHORTEST_STAGES * self.stage_hours:
            found.append(
                f"storage.{store.name} lasts only {hours:.3g} hours, and the plan holds it to its "
                f"limits only every {self.stage_hours}. That overrates it: go by the replayed "
                "figures, or use shorter stages."
            )
        return found

    @cached_property
    def step(self) -> float:
        return round_step(pd.Series(self.problem.model.load - self._wind_and_sun))

    @cached_property
    def _wind_and_sun(self) -> Floats:
        model = self.problem.model
        return model.chain.real.availability @ model.capacities(self.system)

    @cached_property
    def _found(self) -> Dispatches:
        return self.problem.within.dispatches(self.solution.moves)

    def _by_store(self, short: Floats, long: Floats) -> Floats:
        """A column for each of the system's stores, with zeros for one that cannot run."""
        table = np.zeros((len(short), len(self.system.stores)))
        for i, store in enumerate(self.problem.system.stores):
            table[:, i] = short if store is self.short else long if store is self.long else 0.0
        return table

    @cached_property
    def hours(self) -> Hours:
        """The long store's charge is its mean as that real stage opens."""
        model, found, chain = self.problem.model, self._found, self.problem.model.chain
        held = self.solution.probability[model.opening_rows(np.arange(chain.size))]
        share, charge = (
            np.bincount(chain.stage, chain.probability * x[chain.state])
            for x in (held.sum(axis=1), held @ self.solution.nodes)
        )
        level = np.divide(charge, share, out=np.zeros(len(share)), where=share > 0)
        load, supply = model.load[found.hour], self.problem.within.merit_order.supply[:, -1]
        return Hours(
            tuple(map(in_steps, self.system.stores)),
            found.share,
            found.hour % 24,
            load,
            load + found.short + found.long,
            self._by_store(found.short_charge, level[found.hour // self.stage_hours]),
            self._by_store(_move(self.short, found.short), _move(self.long, found.long)),
            np.broadcast_to(supply, len(model.load))[found.hour],
            self._wind_and_sun[found.hour] if chain.real.plants else 0.0,
            self.step,
        )

    @property
    def charge_distribution(self) -> pd.DataFrame:
        table = super().charge_distribution
        if self.long is None:
            return table
        own = self.states.charge_distribution()
        return pd.concat([table[table["store"] != self.long.name], own], ignore_index=True)

    @property
    def daily_profile(self) -> pd.DataFrame:
        table = super().daily_profile
        if self.long:
            own = self.states.charge_distribution()
            floor = own["charge"][own["probability"].cumsum() >= FLOOR_QUANTILE].iloc[0]
            table[f"floor_{self.long.name}"] = floor
        return table

    @property
    def prices(self) -> Floats:
        return self._found.price

    @property
    def outputs(self) -> Floats:
        order = self.problem.within.merit_order
        return order.outputs(self._found.hour, self.hours.load_after_storage)[:, :-1].T

    @cached_property
    def states(self) -> SeasonalStates:
        return SeasonalStates(self.problem, self.solution)

    def run(
        self, path: Trajectory, fullness: float | None = None, lookahead: int = 0, seed: int = 0
    ) -> Run:
        assert not lookahead
        assert path.stage is not None
        within, firsts = self._within(path), np.flatnonzero(np.diff(path.stage, prepend=-np.inf))
        start = np.array([within.supply.short.energy, within.supply.long.energy])
        start *= [0.5, self.states.usual_fullness(path.states[0])] if fullness is None else fullness
        log, ends = self._log(within, start), np.append(firsts, len(path.load))
        stage_control.follow_values(
            within.supply, within.work(), self._policy, ends, path.states[firsts], log
        )
        return self._run(path, start, log)

    def keep_full(self, path: Trajectory, start: Floats) -> Run:
        within = self._within(path)
        by_name = dict(zip((store.name for store in self.system.stores), start, strict=True))
        start = np.array([by_name[s.name] if s else 0.0 for s in (self.short, self.long)])
        stage_control.keep_full(within.supply, log := self._log(within, start))
        return self._run(path, start, log)

    def by_day(self, run: Run) -> pd.DataFrame:
        return by_day(run, self.problem.model.chain.real.calendar.offset)

    def energy_values(self, path: Trajectory, run: Run) -> Floats:
        assert run.values is not None
        return run.values

    def _within(self, path: Trajectory) -> StageCurves:
        model = self.problem.model
        factors = list(path.availability.values())
        availability = np.reshape(factors, (-1, len(path.load))).T
        return model.curves(
            self.problem.system, path.load, availability, path.inflow, tuple(path.availability)
        )

    @cached_property
    def _policy(self) -> Policy:
        problem, within = self.problem, self.problem.within
        following = (np.arange(problem.rows) + problem.model.chain.regimes.count) % problem.rows
        opening = within_stage.opening_frontiers(within.supply, within.work(), within.ranks)
        outcomes = problem.stages.outcomes
        return Policy(self.states.worth, following, outcomes, within.slopes, within.ranks, opening)

    def _log(self, within: StageCurves, start: Floats) -> Log:
        hours, stores = len(within.inflow), (self.short, self.long)
        return Log(
            (limits_of(self.short), limits_of(self.long)),
            np.array([1.0 - store.standing_loss if store else 1.0 for store in stores]),
            np.array(within.inflow),
            start.copy(),
            np.zeros((hours, 2)),
            np.zeros(hours),
            np.zeros((hours, 2)),
        )

    def _run(self, path: Trajectory, start: Floats, log: Log) -> Run:
        """A change of charge is settled at what the MDP expects it to cost."""
        row, nodes = path.states[-1], self.solution.nodes
        before, after = np.interp([start[1], log.charge[1]], nodes, self.solution.values[row, :-1])
        owed = np.array([[(start[0] - log.charge[0]) * log.value[-1, 0]], [after - before]])
        return Run(
            self.system,
            path,
            self._by_store(*start[:, None])[0],
            self._by_store(*log.move.T),
            tuple((share, solution.problem.system) for share, solution in self.plan.parts),
            captured=self._by_store(0 * log.spill, log.inflow - log.spill),
            values=self._by_store(*log.value.T),
            owed=self._by_store(*owed)[0],
        )


def _move(store: Store | None, draw: Floats) -> Floats:
    if store is None:
        return draw
    return np.where(draw > 0, draw * store.charge_efficiency, draw / store.discharge_efficiency)
