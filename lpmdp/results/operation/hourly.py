"""A policy in the continuous resolution, with hourly stages."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from lpmdp.engines.continuous.caps import Priced
from lpmdp.engines.continuous.control import follow_values, keep_full
from lpmdp.engines.continuous.hourly import HourlyProblem
from lpmdp.engines.continuous.iteration import lottery
from lpmdp.engines.mdp.grid import ChargeGrid
from lpmdp.inputs.trajectory import SampledObserver, Trajectory
from lpmdp.results.delivery import Run
from lpmdp.results.operation import Operation
from lpmdp.results.profiles import Hours
from lpmdp.results.states import States
from lpmdp.system import Floats, Size, Store

# The tables show the charge in this many steps.
SHOWN_STEPS = 30


class HourlyOperation(Operation):
    def __init__(self, plan: Priced) -> None:
        self.plan, self.system, self.solution = plan, plan.system, plan.optimum.solution
        assert isinstance(self.solution.problem, HourlyProblem)
        self.problem = self.solution.problem
        self.observer = SampledObserver(self.problem.model.sampled)
        self.model = replace(self.problem.model, refit=None)
        self.step = self.problem.model.sampled.counts.rule.step
        self.noise = self.problem.merit_order.noise
        self._store = self.problem.merit_order.store

    @property
    def nodes(self) -> int:
        return self.solution.intervals + 1 if self._store else 1

    @property
    def size(self) -> int:
        return self.problem.layout.chain.size * self.nodes

    @cached_property
    def hours(self) -> Hours:
        problem, visited = self.problem, self.solution.occupation
        order, samples, columns = problem.merit_order, problem.samples, len(self.system.stores)
        wind_and_sun = samples.availability @ problem.model.capacities(self.system)
        return Hours(
            tuple(map(in_steps, self.system.stores)),
            visited.share,
            problem.layout.chain.hour[samples.state][visited.curve],
            samples.load[visited.curve],
            order.load_after(visited),
            (self.solution.nodes[visited.node] * bool(self._store))[:, None][:, :columns],
            visited.move[:, None][:, :columns],
            np.broadcast_to(order.supply[:, -1], len(samples.load))[visited.curve],
            wind_and_sun[visited.curve] if samples.plants else 0.0,
            problem.model.sampled.counts.rule.step,
        )

    @property
    def prices(self) -> Floats:
        return self.problem.merit_order.prices(self.solution.occupation)

    @property
    def outputs(self) -> Floats:
        hours, load = self.solution.occupation.curve, self.hours.load_after_storage
        return self.problem.merit_order.outputs(hours, load)[:, :-1].T

    @cached_property
    def states(self) -> States:
        """Moves and loads are means over the hours of a state; loads are net of wind and sun."""
        problem, solution = self.problem, self.solution
        model, samples, order = problem.model, problem.samples, problem.merit_order
        layout = problem.layout
        chain, grid = layout.chain, ChargeGrid(tuple(map(in_steps, self.system.stores)))
        share = samples.count / np.bincount(samples.state, samples.count)[samples.state]
        hours = np.arange(len(share))
        mean = sparse.csr_array((share, (samples.state, hours)), (chain.size, len(share)))
        move, values, later = np.zeros((len(share), 1)), *np.zeros((2, chain.size, 1))
        probability = layout.share[:, None]
        if self._store:
            to_shown = lottery(grid.levels - 1, solution.intervals).T
            nodes = np.arange(solution.intervals + 1)
            move = solution.decide(hours.repeat(len(nodes)), np.tile(nodes, len(hours)))[0]
            move = move.reshape(len(hours), -1) @ to_shown
            values, later = (solution.values[rows, :-1] @ to_shown for rows in layout.rows)
            probability = solution.probability[layout.rows[0]] @ lottery(
                solution.intervals, grid.levels - 1
            )
        load = samples.load[:, None] + (self._store.draw(move) if self._store else move)
        unserved = np.maximum(load - order.supply[:, -1:], 0.0)
        wind_and_sun = samples.availability @ model.capacities(self.system)
        values = values + problem.exogenous_values(solution)[:, None]
        return States(
            chain,
            grid,
            probability,
            [mean @ move] * len(grid.stores),
            mean @ (load - wind_and_sun[:, None]),
            mean @ (unserved * (unserved > order.noise)),
            values - (probability * values).sum(),
            later,
        )

    def run(
        self, path: Trajectory, fullness: float | None = None, lookahead: int = 0, seed: int = 0
    ) -> Run:
        if (store := self._store) is None:
            return self.keep_full(path, np.zeros(len(self.system.stores)))
        start = self.start_charge(fullness)
        curves, rows = path.merit_order(self.problem.system).curves(), self.problem.layout.rows[1]
        later = self.solution.values[:, :-1]
        moves = follow_values(store, curves, later, rows[path.states], start, lookahead)
        return self._run(path, np.array([start]), moves[:, None])

    def start_charge(self, fullness: float | None) -> float:
        if self._store is None:
            return 0.0
        if fullness is not None:
            return fullness * self._store.limit("energy")
        usual = self.solution.probability[self.problem.layout.rows[0]].sum(axis=0)
        return float(usual @ self.solution.nodes)

    def keep_full(self, path: Trajectory, start: Floats) -> Run:
        moves = np.zeros((len(path.load), len(start)))
        if self._store:
            curves = path.merit_order(self.problem.system).curves()
            moves[:, 0] = keep_full(
                self._store, curves, start[0], self.problem.system.lost_load_cost
            )
        return self._run(path, start, moves)

    def _run(self, path: Trajectory, start: Floats, moves: Floats) -> Run:
        orders = tuple((share, solution.problem.system) for share, solution in self.plan.parts)
        return Run(self.system, path, start, moves, orders)


def in_steps(store: Store) -> Store:
    """With a step for the tables, and powers that fit it."""
    energy = store.limit("energy")
    usable = all(store.limit(part) for part in store.sizes)
    sizes = {"energy": Size(energy), "power": Size(energy * usable)}
    return replace(store, sizes=sizes, step=energy / SHOWN_STEPS or 1.0)
