"""The best plan for weather that is known in advance."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from lpmdp.engines.foresight import merit, route
from lpmdp.engines.foresight.certificate import MAX_GAP
from lpmdp.engines.foresight.choices import check_limits
from lpmdp.engines.foresight.folded import Folded
from lpmdp.engines.foresight.horizon import Horizon
from lpmdp.engines.foresight.rents import rents, store_rents
from lpmdp.engines.foresight.standard import within_standard
from lpmdp.engines.interface import MOST_STORES_FOR_CUTS, Bound, Rents, Request, Solved
from lpmdp.errors import InputError, NoAnswerError
from lpmdp.formulation.scope import lowest_offer
from lpmdp.simulation.accounts import beyond_noise, unserved
from lpmdp.simulation.flows import Flows, Operator, Run
from lpmdp.simulation.sharing import shared
from lpmdp.system import System, is_detail
from lpmdp.uncertainty.trajectory import Trajectory
from lpmdp.uncertainty.weather import KnownWeather

# How long a search for integers may take, unless the user gives a time limit.
SECONDS = 600.0


def solve(system: System, weather: KnownWeather, request: Request) -> "KnownPlan":
    deadline = time.monotonic() + (request.time_limit or SECONDS)
    plan = _plan(system, weather, replace(request, lp=replace(request.lp, deadline=deadline)))
    gap = plan.bound.duality_gap
    # HiGHS takes its gap as a share of the mean of the cost and the bound, without any constant.
    if plan.bound.is_closed or gap < 2 * request.lp.gap:
        return plan
    if time.monotonic() < deadline:
        raise NoAnswerError(
            f"The plan is not proved optimal (gap {gap:.1e}). Try another --method, and check the "
            "scenario for extreme numbers."
        )
    plan.warnings = [
        *plan.warnings,
        f"Time ran out before this plan was proved optimal. The least cost may be up to "
        f"{abs(gap * plan.account.total_cost):,.0f} a year lower. Raise --time-limit.",
    ]
    return plan


def _plan(system: System, weather: KnownWeather, request: Request) -> "KnownPlan":
    in_merit_order = sorted(system.generators, key=lambda plant: plant.variable_cost)
    system, path = replace(system, generators=tuple(in_merit_order)), weather.path
    obstacle = system.beyond_merit_order(path.others)
    may_fold = request.method != "lp" and not (request.lp or request.on_grid)
    if may_fold and (folded := _folded(system, path)):
        with suppress(NoAnswerError):  # The LP then finds the answer, or tells why not.
            if (plan := FoldedPlan(folded, weather, request)).bound.is_closed:
                return plan
    obstacle = obstacle or "this network" * bool(system.dumping_cost)
    if request.on_grid and system.caps[0] < np.inf:
        obstacle = obstacle or "--on-grid with a cap on unserved energy"
    route.check_method(request.method, obstacle)
    # A user's constraints can break the merit order too.
    kind = ProgramPlan if obstacle or request.lp.extend else MeritOrderPlan
    return kind(system, weather, request)


def rows_for_lp(system: System, path: Trajectory, on_grid: bool = False) -> Trajectory:
    """The path in blocks. An LP that is too large, or has no optimum, is refused at once."""
    route.pick_route(len(path), system, "lp")
    if len(path) < system.block_hours:
        raise InputError(f"block_hours is more than the {len(path)} hours. Use more hours.")
    if not (system.beyond_merit_order(path.others) or system.dumping_cost):
        check_limits(horizon_of(path, system), system, on_grid)
    return path.in_blocks(system.block_hours)


def horizon_of(path: Trajectory, system: System) -> Horizon:
    always, factors = np.ones(len(path)), None
    if path.availability:
        columns = [path.availability.get(plant.name, always) for plant in system.generators]
        factors = np.array(columns).T
    price = path.market_price(system) if system.market else None
    return Horizon(path.load, factors, path.inflow, price)


def most_hours(system: System, path: Trajectory) -> int:
    if system.beyond_merit_order(path.others):
        return route.most_lp_hours(system)
    return route.most_hours(system, "fast", Horizon(path.load, inflow=path.inflow))


def is_slow(system: System, path: Trajectory) -> bool:
    variables = len(path) // system.block_hours * system.flows_per_hour
    # Foresight of a network's snapshots is to equal PyPSA's, and cuts only come near to that.
    if system.dumping_cost == np.inf or _folded(system, path):
        return False
    if len(system.stores) > MOST_STORES_FOR_CUTS:
        return False
    if (lowest_offer(system, path) < 0).any():  # Cuts cannot keep a store to one way at a time.
        return False
    return variables > route.SLOW_VARIABLES and bool(system.beyond_merit_order(path.others))


def _folded(system: System, path: Trajectory) -> Folded | None:
    """Only a PyPSA network has either of these."""
    is_network = system.dumping_cost or any(map(is_detail, path.others))
    return Folded.of(system, path.in_blocks(system.block_hours)) if is_network else None


class KnownPlan(Solved):
    weather: KnownWeather

    def _conclude(self, request: Request, gap: float) -> None:
        self.resolution = "grid" if request.on_grid else "continuous"
        lower = self.account.total_cost - gap * abs(self.account.total_cost)
        self.bound = Bound(lower, is_closed=not gap > MAX_GAP, duality_gap=float(gap))

    def simulate(self, path: Trajectory, operator: Operator) -> Run:
        """The stores end as they begin, so they owe nothing."""
        plan = _plan(self.system.without_standard(), KnownWeather(path), Request())
        return Run(plan.flows, np.zeros(len(self.system.stores)))

    def unserved_with(self, system: System, refit: bool = False) -> Callable[[float], float]:
        def unserved_at(extra: float) -> float:
            weather = KnownWeather(self.weather.path.with_load(extra))
            return _plan(system.without_standard(), weather, Request()).account.unserved_energy

        return unserved_at


class MeritOrderPlan(KnownPlan):
    """One bus, whose flows all follow from the charges of its stores."""

    def __init__(self, system: System, weather: KnownWeather, request: Request) -> None:
        self.weather, self._horizon = weather, horizon_of(weather.path, system)
        self._dispatch, self.lost_load_price = within_standard(self._horizon, system, request)
        run = self._dispatch
        self.system = system.with_sizes(np.array([size.value for size in run.system.sizes]))
        self.method, self.emission_price = run.method, run.prices.emission
        self._conclude(request, run.gap)

    @cached_property
    def flows(self) -> Flows:
        horizon, run, path = self._horizon, self._dispatch, self.weather.path
        output, bought = merit.outputs(horizon, run), np.zeros(len(path))
        delivery = [store.discharge_efficiency for store in run.system.stores]
        moves = np.maximum(run.move, 0.0), np.maximum(-run.move, 0.0) * delivery
        if horizon.price is not None:
            bought = run.load_after_storage(horizon) + horizon.unsold - output.sum(axis=1)
        return Flows(
            self.system,
            path,
            np.full(len(path), 1 / len(path)),
            output[:, :-1],
            output[:, -1:],
            *moves,
            charge=np.roll(run.charge, 1, axis=0),
            spill=horizon.inflows(run.system) - run.captured,
            bought=bought,
            price=run.prices.power[:, None],
            value=run.prices.stored,
        )

    def rents(self) -> Rents:
        priced = self._horizon, self.system, self._dispatch.prices
        stores = [store_rents(*priced, place) for place in range(len(self.system.stores))]
        return Rents(rents(*priced)[: len(self.system.generators)], stores)


class FoldedPlan(KnownPlan):
    """A network in the shape of one bus."""

    def __init__(self, folded: Folded, weather: KnownWeather, request: Request) -> None:
        self.weather, self._folded = weather, folded
        self._plan = plan = MeritOrderPlan(folded.system, KnownWeather(folded.path), request)
        self._flows = folded.flows(plan.flows)
        self.system, self.method = self._flows.system, plan.method
        self.emission_price, self.lost_load_price = plan.emission_price, plan.lost_load_price
        self._conclude(request, plan.bound.duality_gap)

    @property
    def flows(self) -> Flows:
        return self._flows

    def rents(self) -> Rents:
        return self._folded.rents(self._plan.rents())


class ProgramPlan(KnownPlan):
    """Any system, with the flows and the prices of its LP."""

    method = "lp"

    def __init__(self, system: System, weather: KnownWeather, request: Request) -> None:
        from lpmdp.engines.foresight.program import solve_program

        rows = rows_for_lp(system, weather.path, request.on_grid)
        answer = solve_program(system, rows, request.on_grid, request.lp)
        self.weather, self.system, self.extension = weather, answer.flows.system, answer.extension
        self._flows = answer.flows if self.extension else shared(answer.flows)
        self._rents, self._limits = answer.rents, answer.shadow_prices
        self.emission_price = self._limits.get("emissions.cap", 0.0)
        self.lost_load_price = self._limits.get("reliability.max_unserved_energy", 0.0)
        self._conclude(request, answer.gap)
        self.warnings = self._extension_warnings() if self.extension else []
        if left := len(weather.path) % system.block_hours:
            self.warnings.append(f"The last {left} h do not fill a block, and are left out.")

    @property
    def flows(self) -> Flows:
        return self._flows

    def rents(self) -> Rents:
        return self._rents

    def shadow_prices(self) -> dict[str, float]:
        return self._limits

    def _extension_warnings(self) -> list[str]:
        flows, warnings = self.flows, []
        charging = beyond_noise(flows, flows.charging) > 0
        if (unserved(flows) * charging.any(axis=1)).any():
            warnings.append("The extension makes a store charge while load is lost.")
        if (charging * beyond_noise(flows, flows.discharging)).any():
            warnings.append("The extension makes a store charge and discharge in one hour.")
        return warnings
