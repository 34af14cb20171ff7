"""The best plan on a grid."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from lpmdp import progress
from lpmdp.engines.interface import Arrays, Bound, Rents, Request, Solved
from lpmdp.engines.mdp import control
from lpmdp.engines.mdp.capacity.alternation import alternate
from lpmdp.engines.mdp.capacity.search import PROOF, Choice, choose_fleet
from lpmdp.engines.mdp.capacity.sizing import choose_sizes
from lpmdp.engines.mdp.constrained import by_iteration
from lpmdp.engines.mdp.dispatch import by_request, check_method, dispatch
from lpmdp.engines.mdp.extension import extension_warnings
from lpmdp.engines.mdp.iteration import iterate
from lpmdp.engines.mdp.measure import GridTables, flows_of, mixed_entries
from lpmdp.engines.mdp.prices import hourly_prices
from lpmdp.engines.mdp.problem import CapError, Problem
from lpmdp.errors import InputError
from lpmdp.simulation.accounts import Standard
from lpmdp.simulation.control import charges, follow_values
from lpmdp.simulation.flows import Flows, Operator, Run
from lpmdp.simulation.merit_order import MeritOrder, served
from lpmdp.system import NO_CAPS, PARTS, Floats, System
from lpmdp.system.charge_grid import ChargeGrid
from lpmdp.uncertainty.model import Chain
from lpmdp.uncertainty.trajectory import Trajectory
from lpmdp.uncertainty.weather import GridWeather


def solve(system: System, weather: GridWeather, request: Request) -> "GridPlan":
    free = None
    if request.lp.extend and system.caps != NO_CAPS:  # so that `extend` sees the plan's model last
        free = GridPlan(replace(system, caps=NO_CAPS), weather, request)
    return GridPlan(system, weather, request, free)


def best_sizes(chain: Chain, system: System, request: Request) -> Choice:
    """Also refuses, before the search, a method that could not solve what it finds."""
    if request.search not in ("bounded", "alternation"):
        raise InputError(f'search is "{request.search}". Use bounded or alternation.')
    given = [store for store in system.stores if store.is_sized]
    check_method(chain, ChargeGrid(given), request.method, request.cold, request.lp)
    if len(given) == len(system.stores):
        return (choose_fleet if request.search == "bounded" else alternate)(chain, system)
    if request.search == "bounded":
        return choose_sizes(chain, system)
    raise InputError("the alternation cannot size storage. Drop --search, or give the sizes.")


class GridPlan(Solved):
    resolution = "grid"
    weather: GridWeather

    def __init__(
        self, system: System, weather: GridWeather, request: Request, free: Solved | None = None
    ) -> None:
        choice = best_sizes(weather.chain, system, request)
        self.system, self.weather = choice.system, weather
        self._asked, self._search, self._free = system, request.search, free
        problem = self.problem = Problem.of(weather.chain, self.system)
        method = "vi" if request.method == "auto" and not request.confirm else request.method
        solution = self.solution = (
            by_request(problem, self.system, request.lp)
            if request.lp
            else dispatch(problem, method, request.cold)
        )
        self.method, self.extension = solution.method, solution.extension
        self.solved = "cold" if solution.cold else {"lp": "confirmed"}.get(self.method, "iteration")
        self.states, self.lost_load_price = int(np.prod(problem.shape)), solution.multipliers[0]
        self.warnings = _grid_warnings(problem.grid)
        if request.lp.extend:
            self.warnings += extension_warnings(system, problem, solution)
        # The policy is optimal only within a tolerance, so its own cost is no bound.
        dual = self.system.fixed_cost + system.hours_per_year * solution.lower
        total = self.account.total_cost
        lower = float(np.nanmin([choice.lower, dual, total]))
        is_closed = total - lower <= PROOF * total
        self.bound = Bound(lower, False, is_closed, solution.gap, solution.residual)

    @cached_property
    def flows(self) -> Flows:
        flows = flows_of(self.system, self.problem, self.solution.occupation)
        return replace(flows, price=hourly_prices(self.problem, self.solution)[:, None])

    def values(self) -> GridTables:
        found = self.solution
        return GridTables(self.problem, found.occupation, found.policy, found.values)

    def saved(self) -> Arrays:
        """The module `saved` reads these. The values get an axis for each store."""
        found, grid, visited = self.solution, self.problem.grid, self.solution.occupation
        levels = np.tensordot(grid.stride, np.indices([axis.top + 1 for axis in grid.axes]), 1)
        return {
            "states": self.weather.states,
            "values": found.values[:, levels],
            "later": self.problem.later(found.values)[:, levels],
            "multipliers": found.multipliers,
            "gain": np.array(visited.mean(self.problem.cost)),
            "actions": grid.move,
            "moves": found.policy,
            "visited": np.array([visited.state, visited.level, visited.action]),
            "weight": visited.weight,
        }

    def rents(self) -> Rents:
        return self._savings(1)

    def rents_below(self) -> Rents:
        return self._savings(-1)

    def _savings(self, sign: int) -> Rents:
        """From one step more (+1) or less (-1). NaN where that is impossible."""
        system = self.system

        def saving(changed: System, step: float) -> float:
            if min(size.value or 0.0 for size in changed.sizes) < -1e-9 * step:
                return np.nan
            problem, is_free = Problem.of(self.weather.chain, changed), system.caps == NO_CAPS
            try:
                gain = iterate(problem).upper if is_free else by_iteration(problem).gain
            except CapError:
                return np.nan
            change = sign * (self.solution.gain - gain)
            return float(change * (abs(change) > 1e-9 * gain) * system.hours_per_year / step) + 0.0

        def store_saving(place: int, parts: tuple[str, ...]) -> float:
            store = system.stores[place].with_separate_powers()
            changed = store.sized({part: store.limit(part) + sign * store.step for part in parts})
            stores = (*system.stores[:place], changed, *system.stores[place + 1 :])
            return saving(replace(system, stores=stores), store.step)

        groups = {"power": PARTS[1:]} | {part: (part,) for part in PARTS}
        fleets = system.capacities + sign * system.step * np.eye(len(system.generators))
        with progress.task("One step more" if sign > 0 else "One step less"):
            plants = [saving(system.with_fleet(fleet), system.step) for fleet in fleets]
            stores = [
                {key: store_saving(place, parts) for key, parts in groups.items()}
                for place in range(len(system.stores))
            ]
        return Rents(np.array(plants), stores)

    def standard(self) -> Standard | None:
        if self.system.caps == NO_CAPS:
            return None
        uncapped, request = replace(self._asked, caps=NO_CAPS), Request(search=self._search)
        free = (self._free or GridPlan(uncapped, self.weather, request)).account
        cost = self.account.total_cost - free.total_cost
        binds = cost > 1e-8 * free.total_cost
        saved = free.unserved_energy - self.account.unserved_energy
        per_unit, per_hour = self.solution.multipliers.tolist()
        implied: float | None = self.system.lost_load_cost
        if binds and saved > 0:
            implied = self.system.lost_load_cost + max(per_unit, cost / saved)
        elif binds:
            # A cap on hours can raise unserved energy, and then no value of lost load explains it.
            implied = None
        prices = {"max_unserved_energy": per_unit, "max_lole_hours": per_hour}
        randomises = bool(len(mixed_entries(self.problem, self.solution.occupation)[0]))
        return Standard(bool(binds), cost if binds else 0.0, implied, prices, randomises)

    def unserved_with(self, system: System, refit: bool = False) -> Callable[[float], float]:
        def unserved(extra: float) -> float:
            chain = replace(self.weather.chain, load=self.weather.chain.load + extra)
            problem = Problem.of(chain, system.without_standard())
            load, share = problem.load_distribution(by_iteration(problem).occupation)
            return system.hours_per_year * float(share @ system.curve.unserved(load))

        return unserved

    def simulate(self, path: Trajectory, operator: Operator) -> Run:
        problem, grid, visited = self.problem, self.problem.grid, self.solution.occupation
        # The usual charge is the mean, so that on average a run gains no energy and loses none.
        usual = np.rint(visited.weight @ grid.level_steps[visited.level])
        steps = usual if operator.fullness is None else operator.fullness * grid.level_steps[-1]
        start = steps * np.array([store.step for store in grid.stores])
        if operator.keeps_full:
            move = control.keep_full(problem, path.load, start)
        elif operator.lookahead and grid.levels > 1:
            move = self._look_ahead(path, start[0], operator.lookahead)[:, None]
        else:
            hours = path.states, path.load
            move = control.follow_values(problem, self.solution, *hours, start, operator.seed)
        flows = served(self.system, path, move, charges(self.system.stores, start, move))
        if operator.keeps_full:
            return Run(flows)
        return Run(replace(flows, value=self.values().worth(path.states, flows.closing_charge)))

    def _look_ahead(self, path: Trajectory, start: float, hours: int) -> Floats:
        if len(self.system.stores) > 1 or self.solution.multipliers.any():
            raise InputError(
                "on a grid, a look-ahead takes one store and no standard that binds. Drop "
                "--lookahead, or plan one store on a series without a step."
            )
        curves = MeritOrder.on(self.system, path).curves()
        later, store = self.problem.later(self.solution.values), self.system.stores[0]
        return follow_values(store, curves, later, path.states, start, hours)


def _grid_warnings(grid: ChargeGrid) -> list[str]:
    """Where the grid lets a store do less than its scenario says."""
    warnings = []
    for store, axis in zip(grid.stores, grid.axes, strict=True):
        power = store.limit("discharge_power")
        delivered = axis.down * store.step * store.discharge_efficiency
        if store.limit("energy") and not axis.top:
            warnings.append(f"storage.{store.name} has no power, so it is never used.")
        elif axis.down < axis.top and delivered < 0.99 * power:
            warnings.append(
                f"storage.{store.name} delivers at most {delivered:g} of its {power:g}, because "
                f"its charge falls in whole steps. A smaller step for it comes closer."
            )
    return warnings
