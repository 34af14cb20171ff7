"""The best plan off the grid, in stages of a day or a week."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from lpmdp.engines.continuous import stage_control, within_stage
from lpmdp.engines.continuous.plan import EXACT, ContinuousPlan
from lpmdp.engines.continuous.problem import Solution
from lpmdp.engines.continuous.seasonal import SeasonalModel, SeasonalProblem
from lpmdp.engines.continuous.stage_control import Log, WaterValues
from lpmdp.engines.continuous.stage_curves import limits_of
from lpmdp.engines.continuous.water_values import SeasonalStates
from lpmdp.engines.interface import Request
from lpmdp.scenario.system import round_step
from lpmdp.simulation.accounts import Account, account_of, hourly_cost
from lpmdp.simulation.control import charges
from lpmdp.simulation.flows import Flows, Operator, Run
from lpmdp.simulation.merit_order import served
from lpmdp.system import Floats, Store, System
from lpmdp.uncertainty.stages import StagedWeather
from lpmdp.uncertainty.trajectory import Trajectory

# A long store that lasts fewer stages than this often meets its limits within one.
SHORTEST_STAGES = 3
# A short store would often carry energy over if it lasted longer than this share of a stage. Its
# standing loss is taken as a loss of efficiency, which holds up to this share in a stage.
LONGEST_STAGES, LARGEST_LOSS = 0.6, 0.05
# The plan is in doubt if its simplifications change the cost by more than this share.
LARGEST_ERROR = 0.02


def solve(system: System, weather: StagedWeather, request: Request) -> "SeasonalPlan":
    return SeasonalPlan(SeasonalModel(weather), system)


class SeasonalPlan(ContinuousPlan):
    problem: SeasonalProblem
    weather: StagedWeather

    def __init__(self, model: SeasonalModel, system: System) -> None:
        super().__init__(model, system)
        long, stage = self.problem.within.long, self.weather.stage_hours
        self.states = self.weather.chain.size * (self.solution.intervals + 1 if long else 1)
        if long and (hours := long.hours) < SHORTEST_STAGES * stage:
            self.doubts.append(
                f"storage.{long.name} lasts only {hours:.3g} hours, and is held to its limits only "
                f"every {stage}, which overrates it"
            )
        if (short := self.problem.within.short) and short.hours > LONGEST_STAGES * stage:
            self.doubts.append(
                f"storage.{short.name} lasts {short.hours:.3g} hours, yet must end each stage of "
                f"{stage} as it began, which underrates it"
            )
        elif short and short.standing_loss * stage > LARGEST_LOSS:
            self.doubts.append(f"the standing_loss of storage.{short.name} is only approximated")
        self._allow_for(abs(self._simplifications()))

    def _allow_for(self, error: float) -> None:
        total, bound = self.account.total_cost, self.bound
        if error > EXACT * total:
            self.bound = replace(
                bound, lower=bound.lower - error, is_estimate=True, is_closed=False
            )
        if error > LARGEST_ERROR * total and not self.doubts:
            self.doubts.append(
                f"what it assumes of the stores moves its cost by {error / total:.0%}"
            )

    def _simplifications(self) -> float:
        """What the real stages cost more a year when they are run hour by hour, as in a replay.

        Each is set beside the plan's own decision from the same charge, so the weather's luck
        cancels. Both pay for the energy that they leave, at the plan's values.
        """
        problem, solution, within = self.problem, self.solution, self.problem.within
        model, chain, hours = problem.model, problem.model.chain, within.stage_hours
        if not (within.short or within.long):
            return 0.0
        states = (chain.real.date * chain.regimes.count + chain.after).repeat(hours)
        path = replace(model.hours, states=states, stage=np.arange(len(states)) // hours)
        flows = replace(self.simulate(path, Operator()).flows, system=problem.system)
        rows, width = model.closing_rows(chain.real.date, chain.after), solution.nodes[1]

        def later_cost(charge: Floats) -> Floats:
            node = np.minimum((charge / width).astype(int), solution.intervals - 1)
            low, high = solution.values[rows, node], solution.values[rows, node + 1]
            return low + (high - low) * (charge / width - node)

        is_long = [store is within.long for store in problem.system.stores]
        first = problem.stages.retention * flows.charge[::hours] @ is_long
        last = flows.closing_charge[hours - 1 :: hours] @ is_long
        move = within.best_moves(width * solution.frontiers[rows] - first[:, None])
        real = hourly_cost(flows).reshape(-1, hours).sum(axis=1) + later_cost(last)
        planned = within.cost_of(move) + later_cost(first + move)
        return problem.stages_per_year * float((real - planned).mean())

    @property
    def step(self) -> float:
        hours, capacities = self.weather.hours, self.weather.capacities(self.system)
        return round_step(
            pd.Series(hours.load - hours.factors(self.weather.real.plants) @ capacities)
        )

    @cached_property
    def flows(self) -> Flows:
        return _flows_of(self.solution, self.system)

    def _account_of(self, solution: Solution) -> Account:
        return account_of(
            self.flows if solution is self.solution else _flows_of(solution, self.system)
        )

    def values(self) -> SeasonalStates:
        return self._tables

    @cached_property
    def _tables(self) -> SeasonalStates:
        return SeasonalStates(self.problem, self.solution)

    def simulate(self, path: Trajectory, operator: Operator) -> Run:
        problem, model = self.problem, self.problem.model
        within, stores = (
            model.curves(problem.system, path),
            (problem.within.short, problem.within.long),
        )
        rows = model.closing_rows(*np.divmod(path.states, model.chain.regimes.count))
        usual = [0.5, self._tables.usual_fullness(rows[0])]
        start = np.array([within.supply.short.energy, within.supply.long.energy])
        start *= usual if operator.fullness is None else operator.fullness
        log = Log(
            (limits_of(stores[0]), limits_of(stores[1])),
            np.array([1.0 - store.standing_loss if store else 1.0 for store in stores]),
            np.array(within.inflow),
            start.copy(),
            np.zeros((len(path), 2)),
            np.zeros(len(path)),
            np.zeros((len(path), 2)),
        )
        if operator.keeps_full:
            stage_control.keep_full(within.supply, log)
        else:
            firsts = np.flatnonzero(np.diff(path.stage, prepend=-np.inf))
            ahead = operator.lookahead // within.stage_hours
            work = within_stage.workspace(within.supply, (1 + ahead) * within.stage_hours)
            stages = np.append(firsts, len(path)), rows[firsts], ahead
            stage_control.follow_values(within.supply, work, self._water_values, *stages, log)

        inflow, move = path.inflows(self.system), _by_store(problem, *log.move.T)
        captured = _by_store(problem, 0 * log.spill, log.inflow - log.spill)
        charge = charges(
            self.system.stores, _by_store(problem, *start[:, None])[0], move + captured
        )
        flows = self._served(path, move, charge)
        flows = replace(flows, spill=inflow - captured, value=_by_store(problem, *log.value.T))
        # A change of charge is settled at what the MDP expects it to cost.
        values = self.solution.values[rows[-1], :-1]
        before, after = np.interp([start[1], log.charge[1]], self.solution.nodes, values)
        owed = np.array([[(start[0] - log.charge[0]) * log.value[-1, 0]], [after - before]])
        return Run(flows, _by_store(problem, *owed)[0])

    @cached_property
    def _water_values(self) -> WaterValues:
        problem, within = self.problem, self.problem.within
        following = (np.arange(problem.rows) + problem.model.chain.regimes.count) % problem.rows
        opening = within_stage.opening_frontiers(within.supply, within.work(), within.ranks)
        worth, outcomes = self._tables.worth, problem.stages.outcomes
        return WaterValues(worth, following, outcomes, within.slopes, within.ranks, opening)


def _flows_of(solution: Solution, system: System) -> Flows:
    """The long store has its mean charge as each real stage opens, and its mean spill."""
    problem, moves = solution.problem, solution.moves
    assert isinstance(problem, SeasonalProblem)
    model, chain, within = problem.model, problem.model.chain, problem.within
    found, held = (
        within.dispatches(moves),
        solution.probability[model.opening_rows(np.arange(chain.size))],
    )
    share, charge = (
        np.bincount(chain.stage, chain.probability * x[chain.state])
        for x in (held.sum(axis=1), held @ solution.nodes)
    )
    level = np.divide(charge, share, out=np.zeros(len(share)), where=share > 0)
    path = replace(model.hours, stamps=None).part(found.hour)
    move = _by_store(problem, _move(within.short, found.short), _move(within.long, found.long))
    charge = _by_store(problem, found.short_charge, level[found.hour // within.stage_hours])
    kept = (
        _by_store(problem, np.zeros(1), np.array([moves.share @ moves.move])) / within.stage_hours
    )
    is_fed = [store.name in path.inflow for store in system.stores]
    spill = np.maximum(found.share @ (path.inflows(system) + move) - kept, 0.0) * is_fed
    flows = served(system, path, move, charge, found.share, problem.system)
    return replace(flows, spill=spill, price=found.price[:, None])


def _by_store(problem: SeasonalProblem, short: Floats, long: Floats) -> Floats:
    """A column for each of the system's stores, with zeros for one that cannot run."""
    table, within = np.zeros((len(short), len(problem.system.stores))), problem.within
    for i, store in enumerate(problem.system.stores):
        table[:, i] = short if store is within.short else long if store is within.long else 0.0
    return table


def _move(store: Store | None, draw: Floats) -> Floats:
    if store is None:
        return draw
    return np.where(draw > 0, draw * store.charge_efficiency, draw / store.discharge_efficiency)
