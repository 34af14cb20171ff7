"""The best plan off the grid, in hourly stages."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from lpmdp.engines.continuous import iteration
from lpmdp.engines.continuous.caps import within_caps
from lpmdp.engines.continuous.certificate import certify
from lpmdp.engines.continuous.hourly import LEAST_INTERVALS, least_intervals
from lpmdp.engines.continuous.optimum import Optimum
from lpmdp.engines.continuous.outages.model import OutageModel, OutageProblem, model_of
from lpmdp.engines.continuous.outages.simulation import compiled_loop
from lpmdp.engines.continuous.pricing import Moves
from lpmdp.engines.continuous.problem import Problem, Solution
from lpmdp.engines.continuous.sizing import SEARCH_TOLERANCE, Sizer
from lpmdp.engines.continuous.tables import tables_of
from lpmdp.engines.continuous.whole_units import in_whole_units, with_units_of
from lpmdp.engines.interface import Arrays, Bound, Rents, Request, Solved
from lpmdp.simulation.accounts import Account, Margin, Standard, account_of
from lpmdp.simulation.control import charges, follow_values, keep_full
from lpmdp.simulation.flows import Flows, Operator, Run
from lpmdp.simulation.merit_order import MeritOrder, served, usable_store
from lpmdp.simulation.outages import OutageView
from lpmdp.simulation.states import States
from lpmdp.system import NO_CAPS, Floats, System
from lpmdp.uncertainty.outages import units_of
from lpmdp.uncertainty.trajectory import Trajectory
from lpmdp.uncertainty.weather import HourlyWeather

# A plan whose estimated distance from the optimum is a larger share of its cost gets a warning.
LARGE_GAP = 1e-3
# The estimate of the nodes' error takes the cost to be smooth. At a kink it is this much too low.
NODE_SAFETY = 3
# A plan that is in doubt by no more than this share of its cost counts as exact.
EXACT = 1e-6
# Two sums of the same flows may differ by this share.
SLIP = 1e-4
# The solves for a capacity credit, and for the cost without the margin, stop at these shares of
# what the store saves. Their figures are differences, so they need more digits than a search.
CREDIT_TOLERANCE, MARGIN_TOLERANCE = 1e-6, 1e-7


def solve(system: System, weather: HourlyWeather, request: Request) -> "HourlyPlan":
    model = model_of(weather, system)
    best, free = (
        in_whole_units(model, system)
        if system.has_open_units
        else within_caps(Sizer(model), system)
    )
    plan = HourlyPlan(system, best, free)
    certificates = [certify(part.solution) for _, part in best.parts]
    total, doubt = plan.account.total_cost, best.gap + NODE_SAFETY * best.node_error + best.unused
    is_exact = best.solution.intervals == 1 and system.is_sized and doubt <= EXACT * total
    plan.bound = Bound(
        total - doubt,
        is_estimate=not is_exact,
        is_closed=is_exact,
        duality_gap=max(certificate.gap for certificate in certificates),
        flow_residual=max(certificate.residual for certificate in certificates),
        node_error=best.node_error,
    )
    plan.doubts, plan.warnings = list(_doubts(best, plan.account)), []
    if doubt > LARGE_GAP * total:
        plan.warnings.append(
            f"This plan may cost {doubt / total:.1%} more than the optimum."
            + " For a store that lasts weeks, hourly stages are too fine: set stage_hours = 24."
            * (best.node_error > doubt / 6)
        )
    if weather.is_saved and best.model.has_moved(plan.system):
        plan.warnings.append(
            "The saved chain was fitted to another mix of wind and solar, so it knows too little "
            "of this one's calm spells and may overrate storage. Plan on the series itself."
        )
    return plan


def _doubts(best: Optimum, account: Account) -> Iterator[str]:
    """The flows are added up apart from the kernels, so both must give the same figures."""
    if abs(account.total_cost - best.total_cost) > SLIP * account.total_cost:
        yield "its costs by part do not add up to its total"
    if account.emissions > (1 + SLIP) * best.system.emission_cap + 1e-9 * account.total_cost:
        yield "it passes emissions.cap"
    has_units = any(plant.unit_size for plant in best.system.generators)
    if best.unused > LARGE_GAP * account.total_cost and not has_units:
        yield "no price makes it use all of a cap"


class HourlyPlan(Solved):
    """`asked` is the system with its sizes open, and `free` the best plan without the standard.

    `problem` has the prices that meet the caps in its costs. `system` has the true costs.
    """

    method, bound = "vi", Bound(-np.inf)

    def __init__(self, asked: System, best: Optimum, free: Optimum) -> None:
        self._asked, self.best, self._free = asked, best, free
        self.solution, self.problem = best.solution, best.solution.problem
        self.system, self._store = best.system.with_table_steps(), usable_store(best.system)
        self.weather: HourlyWeather = replace(best.model.weather, refit=None, is_saved=False)
        self.emission_price, self.lost_load_price = map(float, best.prices)
        nodes = self.solution.intervals + 1 if self._store else 1
        self.states = self.problem.layout.chain.size * nodes

    @property
    def step(self) -> float:
        return self.weather.state_rule.step

    @cached_property
    def flows(self) -> Flows:
        visited = self.solution.occupation
        charge = self.solution.nodes[visited.node] * bool(self._store)
        flows = _flows_of(self.problem, self.system, visited, charge)
        return replace(flows, price=self.problem.merit_order.prices(visited)[:, None])

    def loads_after_storage(self) -> tuple[Floats, Floats]:
        visited = self.solution.occupation
        return self.problem.merit_order.load_after(visited), visited.share

    @cached_property
    def account(self) -> Account:
        """Where the hours are shared between two solutions, this is the mean of both."""
        parts = [(share, vars(self._account_of(part.solution))) for share, part in self.best.parts]
        means: Any = {key: sum(share * part[key] for share, part in parts) for key in parts[0][1]}
        return Account(**means)

    def _account_of(self, solution: Solution) -> Account:
        """No figure depends on the charge, so the few distinct moves stand for all the nodes."""
        problem, moves, system = solution.problem, solution.moves, self.system
        found = account_of(_flows_of(problem, system, moves, np.zeros(len(moves.move))))
        return problem.corrected(found, system) if isinstance(problem, OutageProblem) else found

    def rents(self) -> Rents:
        """A store that is not built has the rents of its first unit."""
        return Rents(self.best.mean("plant_rents"), self.best.marginal.sums.store_rents)

    def standard(self) -> Standard | None:
        cost = max(self.best.total_cost - self._free.total_cost, 0.0)
        return Standard.at_price(self.system, self.account, self.lost_load_price, cost)

    def margin(self) -> Margin | None:
        """The plans with and without it are costed on one rough model, so its errors cancel."""
        if not self.weather.rise:
            return None
        best, intervals = self.best, self.solution.intervals
        seen = replace(best.model, weather=self.weather.without_margin())
        system = with_units_of(self._asked, best.system).at_prices(*best.prices)
        built, cost = system.with_sizes(best.sizes), 0.0
        if not system.is_sized:
            sizer = Sizer(seen, max(least_intervals(built), LEAST_INTERVALS))
            tight = system.with_sizes(sizer.sketch(system, best.sizes))
            ours, theirs = (sizer.run(s, True, SEARCH_TOLERANCE).total_cost for s in (built, tight))
            cost = max(ours - theirs, 0.0)
        if np.isfinite(system.emission_cap):  # Without the margin, the cap leaves more room.
            sized = replace(best.system, caps=NO_CAPS).at_prices(0.0, self.lost_load_price)
            as_seen = within_caps(Sizer(seen, intervals), sized)[0]
            total = as_seen.total_cost - self.lost_load_price * as_seen.shortfalls[0]
        else:
            problem = seen.problem(built, False)
            solution = iteration.solve(problem, intervals, MARGIN_TOLERANCE, self.solution)
            as_seen = replace(best, solution=solution)
            total = as_seen.total_cost
        return Margin(self.weather.rise, cost, float(total), float(as_seen.shortfalls[1]))

    def unserved_with(self, system: System, refit: bool = False) -> Callable[[float], float]:
        system = system.without_standard().at_prices(*self.best.prices)
        model = self.best.model.refitted(system) if refit else self.best.model
        least, last = least_intervals(system), self.solution
        intervals = max(least, self.solution.intervals) if least > 1 else 1

        def unserved(extra: float) -> float:
            nonlocal last
            problem = model.with_load(extra).problem(system, False)
            last = iteration.solve(problem, intervals, CREDIT_TOLERANCE, last)
            return float(last.sums.unserved_energy)

        return unserved

    def unserved_without_storage(self) -> Callable[[float], float]:
        if isinstance(model := self.best.model, OutageModel):
            return model.unserved_without_storage(self.problem.system)
        return super().unserved_without_storage()

    def saved(self) -> Arrays:
        """The module `saved` reads these. A cap may share the hours between two parts."""
        problem, best = self.problem, self.best
        arrays: dict[str, Any] = {
            "plants": [plant.name for plant in self.system.generators],
            "reference": self.weather.sampled.reference,
            "states": self.weather.sampled.counts.states,
            "prices": [part.prices for _, part in best.parts],
            "shares": [share for share, _ in best.parts],
            "energy": self._store.limit("energy") if self._store else 0.0,
            "first_unit": best.marginal.problem.system.size_values[len(self.system.generators) :],
        }
        for number, (_, part) in enumerate(best.parts if self._store else ()):
            arrays[f"values_{number}"] = [part.solution.values[r] for r in problem.layout.rows]
            arrays[f"mass_{number}"] = part.solution.mass[: len(problem.start), :-1]
        if isinstance(problem, OutageProblem):
            arrays |= problem.layout.outages.as_arrays() | {"built_units": units_of(self.system)}
        return {name: np.asarray(array) for name, array in arrays.items()}

    def values(self) -> States:
        return self._tables

    @cached_property
    def _tables(self) -> States:
        return tables_of(self.system, self.solution)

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
        charge = charges(stores, np.full(len(stores), start), move)
        flows = served(self.system, path, move, charge, priced=priced)
        if self.best.other:  # The other order of the plants takes its share of every hour.
            share, other = self.best.other
            theirs = served(self.system, path, move, charge, priced=other.solution.problem.system)
            output = (1 - share) * flows.output + share * theirs.output
            lost_load = (1 - share) * flows.lost_load + share * theirs.lost_load
            flows = replace(flows, output=output, lost_load=lost_load)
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
        if not isinstance(self.problem, OutageProblem):
            return None
        outages, loop = self.problem.layout.outages, None
        if not (self.best.other or (operator.lookahead and not operator.keeps_full)):
            start, keeps_full = self._start(operator), operator.keeps_full
            loop = compiled_loop(self.system, self.solution, outages.edges, path, start, keeps_full)
        return OutageView(outages.units, outages.keys, outages.edges, loop)


def _flows_of(problem: Problem, system: System, moves: Moves, charge: Floats) -> Flows:
    order, hour = problem.merit_order, problem.layout.chain.hour[problem.samples.state]
    path = Trajectory(order.load, hour, availability=order.availability).part(moves.curve)
    move, charge = (x[:, None][:, : len(system.stores)] for x in (moves.move, charge))
    return served(system, path, move, charge, moves.share, problem.system)
