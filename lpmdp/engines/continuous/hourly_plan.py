"""The best plan off the grid, in hourly stages."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from lpmdp.engines.continuous.caps import Priced
from lpmdp.engines.continuous.hourly import HourlyModel, HourlyProblem
from lpmdp.engines.continuous.iteration import lottery
from lpmdp.engines.continuous.outages.model import OutageModel, OutageProblem
from lpmdp.engines.continuous.outages.simulation import Plants, StoreRule, operate
from lpmdp.engines.continuous.plan import ContinuousPlan
from lpmdp.engines.continuous.problem import Moves, Solution
from lpmdp.engines.interface import Arrays, Request
from lpmdp.simulation.accounts import Account, account_of
from lpmdp.simulation.control import charges, follow_values, keep_full
from lpmdp.simulation.flows import Flows, Operator, Run
from lpmdp.simulation.merit_order import MeritOrder, served, usable_store
from lpmdp.simulation.outages import OutageView
from lpmdp.simulation.states import States
from lpmdp.system import Floats, Size, System
from lpmdp.system.charge_grid import ChargeGrid
from lpmdp.uncertainty.outages import Draw, units_of
from lpmdp.uncertainty.trajectory import Trajectory
from lpmdp.uncertainty.weather import HourlyWeather


def solve(system: System, weather: HourlyWeather, request: Request) -> "HourlyPlan":
    kind = OutageModel if system.has_outages else HourlyModel
    plan = HourlyPlan(kind(weather.sampled, weather.share, weather.refit), system)
    if weather.is_saved and plan.problem.model.has_moved(plan.system):
        plan.warnings.append(
            "The saved chain was fitted to another mix of wind and solar, so it knows too little "
            "of this one's calm spells and may overrate storage. Plan on the series itself."
        )
    return plan


class HourlyPlan(ContinuousPlan):
    problem: HourlyProblem

    def _adopt(self, best: Priced) -> None:
        super()._adopt(best)
        self._store = usable_store(self.system)
        nodes = self.solution.intervals + 1 if self._store else 1
        self.states = self.problem.layout.chain.size * nodes

    @property
    def step(self) -> float:
        return self.problem.model.sampled.counts.rule.step

    @cached_property
    def flows(self) -> Flows:
        visited = self.solution.occupation
        charge = self.solution.nodes[visited.node] * bool(self._store)
        flows = _flows_of(self.problem, self.system, visited, charge)
        return replace(flows, price=self.problem.merit_order.prices(visited)[:, None])

    def loads_after_storage(self) -> tuple[Floats, Floats]:
        visited = self.solution.occupation
        return self.problem.merit_order.load_after(visited), visited.share

    def _account_of(self, solution: Solution) -> Account:
        """No figure depends on the charge, so the few distinct moves stand for all the nodes."""
        problem, moves, system = solution.problem, solution.moves, self.system
        assert isinstance(problem, HourlyProblem)
        found = account_of(_flows_of(problem, system, moves, np.zeros(len(moves.move))))
        return problem.corrected(found, system) if isinstance(problem, OutageProblem) else found

    def saved(self) -> Arrays:
        """The module `saved` reads these. A cap may share the hours between two parts."""
        problem, best = self.problem, self.best
        marginal = best.optimum.marginal.problem.system.stores
        arrays: dict[str, Any] = {
            "plants": [plant.name for plant in self.system.generators],
            "reference": problem.model.sampled.reference,
            "states": problem.model.sampled.counts.states,
            "prices": [best.prices, best.other[1].prices] if best.other else [best.prices],
            "shares": [share for share, _ in best.parts],
            "energy": self._store.limit("energy") if self._store else 0.0,
            "first_unit": [size.value for store in marginal for size in store.sizes.values()],
        }
        for part, (_, solution) in enumerate(best.parts if self._store else ()):
            arrays[f"values_{part}"] = [solution.values[rows] for rows in problem.layout.rows]
            arrays[f"mass_{part}"] = solution.mass[: len(problem.start), :-1]
        if isinstance(problem, OutageProblem):
            arrays |= problem.layout.outages.as_arrays() | {"built_units": units_of(self.system)}
        return {name: np.asarray(array) for name, array in arrays.items()}

    def values(self) -> States:
        return self._tables

    @cached_property
    def _tables(self) -> States:
        """Moves and loads are means over the hours of a state; loads are net of wind and sun."""
        problem, solution = self.problem, self.solution
        model, samples, order = problem.model, problem.samples, problem.merit_order
        layout, chain = problem.layout, problem.layout.chain
        sizes = [Size(store.limit("energy") * bool(self._store)) for store in self.system.stores]
        grid = ChargeGrid(
            [
                replace(store, sizes={"energy": size, "power": size})
                for store, size in zip(self.system.stores, sizes, strict=True)
            ]
        )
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
            from_nodes = lottery(solution.intervals, grid.levels - 1)
            probability = solution.probability[layout.rows[0]] @ from_nodes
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

    def unserved_without_storage(self) -> Callable[[float], float]:
        if isinstance(model := self.problem.model, OutageModel):
            return model.unserved_without_storage(self.problem.system)
        return super().unserved_without_storage()

    def simulate(self, path: Trajectory, operator: Operator) -> Run:
        stores, priced = self.system.stores, self.problem.system
        (move, value), start = np.zeros((2, len(path), len(stores))), self._start(operator)
        values, rows = self.solution.values[:, :-1], self.problem.layout.rows[1][path.states]
        if store := self._store:
            curves = MeritOrder.on(priced, path).curves()
            if operator.keeps_full:
                move[:, 0] = keep_full(store, curves, start, priced.lost_load_cost)
            else:
                move[:, 0] = follow_values(store, curves, values, rows, start, operator.lookahead)
        flows = self._served(path, move, charges(stores, np.full(len(stores), start), move))
        if store:
            width = self.solution.nodes[1]
            below = (flows.closing_charge[:, 0] // width).astype(int).clip(0, len(values[0]) - 2)
            value[:, 0] = (values[rows, below] - values[rows, below + 1]) / width
        return Run(replace(flows, value=value))

    def _start(self, operator: Operator) -> float:
        if self._store is None:
            return 0.0
        if operator.fullness is not None:
            return operator.fullness * self._store.limit("energy")
        usual = self.solution.probability[self.problem.layout.rows[0]].sum(axis=0)
        return float(usual @ self.solution.nodes)

    def outage_view(self, path: Trajectory, operator: Operator) -> OutageView | None:
        if not isinstance(problem := self.problem, OutageProblem):
            return None
        outages, solution = problem.layout.outages, self.solution
        view = OutageView(outages.units, outages.keys, outages.edges)
        if self.best.other or (operator.lookahead and not operator.keeps_full):
            return view
        order, start = MeritOrder.on(problem.system, path), self._start(operator)
        plants, rule = Plants.of(order, self.system.prices), StoreRule(np.zeros((1, 1)), view.edges)
        if store := order.store:
            energy, thresholds = store.limit("energy"), order.slopes()[1]
            if operator.keeps_full:
                frontiers = energy * (thresholds < thresholds[len(thresholds) // 2 - 1])[None]
            else:
                places = np.argsort(np.argsort(thresholds, kind="stable"))
                nodes = solution.frontiers[problem.layout.rows[1]][:, places]
                frontiers = nodes * energy / solution.intervals
            numbers = (
                *(store.limit(part) for part in ("charge_power", "discharge_power")),
                *(store.charge_efficiency, store.discharge_efficiency),
                *(store.charge_cost, store.discharge_cost, 1 - store.standing_loss),
            )
            frontiers = np.ascontiguousarray(frontiers, float)
            rule = StoreRule(frontiers, view.edges, *map(float, numbers))
        mean_value = float(solution.moves.share @ solution.moves.value)

        def run(draw: Draw, cost: Floats, lost: Floats, emitted: Floats) -> None:
            end = operate(plants, rule, path.load, path.states, draw, start, cost, lost, emitted)
            cost[-1] += mean_value * (start - end)

        return replace(view, operate=run)


def _flows_of(problem: HourlyProblem, system: System, moves: Moves, charge: Floats) -> Flows:
    order, hour = problem.merit_order, problem.layout.chain.hour[problem.samples.state]
    path = Trajectory(order.load, hour, availability=order.availability).part(moves.curve)
    move, charge = (x[:, None][:, : len(system.stores)] for x in (moves.move, charge))
    return served(system, path, move, charge, moves.share, problem.system)
