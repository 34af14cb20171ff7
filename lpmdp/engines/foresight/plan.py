"""The best plan for weather that is known in advance, by the fast route or else by the LP."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from lpmdp.engines.foresight import limits
from lpmdp.engines.foresight.answer import Answer, answer_of, proved
from lpmdp.engines.foresight.certificate import MAX_GAP
from lpmdp.engines.foresight.folded import Folded
from lpmdp.engines.foresight.horizon import Horizon
from lpmdp.engines.foresight.route import solve_price_taker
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
    plan = KnownPlan(system, weather, replace(request, lp=replace(request.lp, deadline=deadline)))
    gap = plan.bound.duality_gap
    # HiGHS takes its gap as a share of the mean of the cost and the bound, without any constant.
    if plan.bound.is_closed or gap < 2 * request.lp.gap:
        return plan
    if time.monotonic() < deadline:
        raise NoAnswerError(
            f"The plan is not proved optimal (gap {gap:.1e}). Try another --method, and check the "
            "scenario for extreme numbers."
        )
    plan.warnings.append(
        f"Time ran out before this plan was proved optimal. The least cost may be up to "
        f"{abs(gap * plan.account.total_cost):,.0f} a year lower. Raise --time-limit."
    )
    return plan


class KnownPlan(Solved):
    """It is solved on construction. The caller must judge the gap of its `bound`."""

    weather: KnownWeather

    def __init__(self, system: System, weather: KnownWeather, request: Request) -> None:
        in_merit_order = sorted(system.generators, key=lambda plant: plant.variable_cost)
        system, path = replace(system, generators=tuple(in_merit_order)), weather.path
        solve = _as_price_taker if _trades_freely(system, path, request) else _by_best_route
        self._answer = answer = solve(system, path, request)
        self.weather, self.system = weather, answer.flows.system
        self.method, self.extension = answer.method, answer.extension
        self.resolution = "grid" if request.on_grid else "continuous"
        self.emission_price = answer.shadow_prices.get("emissions.cap", 0.0)
        self.lost_load_price = answer.shadow_prices.get("reliability.max_unserved_energy", 0.0)
        lower = self.account.total_cost - answer.gap * abs(self.account.total_cost)
        self.bound = Bound(lower, is_closed=not answer.gap > MAX_GAP, duality_gap=float(answer.gap))
        self.warnings: list[str] = _extension_warnings(answer.flows) if answer.extension else []
        if left := len(path) % system.block_hours:
            self.warnings.append(f"The last {left} h do not fill a block, and are left out.")

    @property
    def flows(self) -> Flows:
        return self._answer.flows

    def rents(self) -> Rents:
        return self._answer.rents

    def shadow_prices(self) -> dict[str, float]:
        return self._answer.shadow_prices

    def simulate(self, path: Trajectory, operator: Operator) -> Run:
        """The stores end as they begin, so they owe nothing."""
        plan = KnownPlan(self.system.without_standard(), KnownWeather(path), Request())
        return Run(plan.flows, np.zeros(len(self.system.stores)))

    def unserved_with(self, system: System, refit: bool = False) -> Callable[[float], float]:
        def unserved_at(extra: float) -> float:
            weather = KnownWeather(self.weather.path.with_load(extra))
            return KnownPlan(system.without_standard(), weather, Request()).account.unserved_energy

        return unserved_at


def _by_best_route(system: System, path: Trajectory, request: Request) -> Answer:
    if request.method not in ("auto", "lp", "fast"):
        raise InputError(f'method is "{request.method}". Use auto, lp, fast or cuts.')
    # A user's constraints can break the merit order, on which the fast route rests.
    if request.method != "lp" and not request.lp.extend:
        if not request.on_grid and (folded := _folded(system, path)):
            with suppress(NoAnswerError):  # The LP then finds the answer, or tells why not.
                found = _by_fast_route(folded.system, folded.path, on_grid=False)
                if found and found.gap <= MAX_GAP:
                    return folded.unfolded(found)
        if obstacle := _beyond_fast_route(system, path, request.on_grid):
            if request.method == "fast":
                raise InputError(f"the fast route does not take {obstacle}. Use --method lp.")
        elif found := _by_fast_route(system, path, request.on_grid):
            is_quick = len(path) * system.flows_per_hour <= limits.QUICK_VARIABLES
            if found.gap <= MAX_GAP or request.method == "fast" or not is_quick:
                return found
    from lpmdp.engines.foresight.program import solve_program

    rows = rows_for_lp(system, path, request.on_grid)
    found = solve_program(system, rows, request.on_grid, request.lp)
    if found.extension:
        return found
    if system.beyond_merit_order(path.others) or system.dumping_cost:
        return replace(found, flows=shared(found.flows))
    return proved(found, horizon_of(path, system), system, request.on_grid)


def _beyond_fast_route(system: System, path: Trajectory, on_grid: bool) -> str:
    """What the fast route does not take, if there is anything."""
    if obstacle := system.beyond_merit_order(path.others):
        return obstacle
    if system.dumping_cost:
        return "this network"
    if on_grid and system.caps[0] < np.inf:
        return "--on-grid with a cap on unserved energy"
    if system.market and not all(store.is_sized for store in system.stores):
        return "a price taker whose stores are to be sized"
    if on_grid and not (system.is_sized or horizon_of(path, system).is_plain(system)):
        return "--on-grid with several stores, a standing loss, inflow or an emission cap"
    return ""


def _by_fast_route(system: System, path: Trajectory, on_grid: bool) -> Answer | None:
    """None for a price taker whose answer only the LP's integers can prove."""
    horizon = horizon_of(path, system)
    limits.check_sizes(horizon, system, on_grid)
    limits.check_length(system, path, "fast")
    if system.market:
        run = solve_price_taker(horizon, system)
        return answer_of(run, horizon, system, path, 0.0) if run else None
    run, lost_load_price = within_standard(horizon, system, on_grid)
    return answer_of(run, horizon, system, path, lost_load_price)


def _trades_freely(system: System, path: Trajectory, request: Request) -> bool:
    """Whether the system trades any amount at a given price, so that its load is simply bought."""
    is_free = system.market and not system.beyond_merit_order(path.others)
    return bool(is_free and not (system.dumping_cost or request.lp.extend))


def _as_price_taker(system: System, path: Trajectory, request: Request) -> Answer:
    """The load changes no decision, but its cost could swamp a small store's in the proof.

    So the plan is found for a load of about the size of the system, and then buys the true one.
    """
    sizes = (size.largest for size in (*(store.rating for store in system.stores), *system.sizes))
    small = np.full(len(path), next((size for size in sizes if 0 < size < np.inf), 1.0))
    found = _by_best_route(system, replace(path, load=small), request)
    # At a negative price, a surplus is curtailed and not sold.
    load = np.where(path.market_price(system) < 0, np.maximum(path.load, 0.0), path.load)
    bought = load + found.flows.drawn.sum(axis=1) - found.flows.output.sum(axis=1)
    return replace(found, flows=replace(found.flows, path=path, bought=bought))


def rows_for_lp(system: System, path: Trajectory, on_grid: bool = False) -> Trajectory:
    """The path in blocks. An LP that is too large, or has no optimum, is refused at once."""
    limits.check_length(system, path, "lp")
    if not (system.beyond_merit_order(path.others) or system.dumping_cost):
        limits.check_sizes(horizon_of(path, system), system, on_grid)
    return path.in_blocks(system.block_hours)


def horizon_of(path: Trajectory, system: System) -> Horizon:
    always, factors = np.ones(len(path)), None
    if path.availability:
        columns = [path.availability.get(plant.name, always) for plant in system.generators]
        factors = np.array(columns).T
    price = path.market_price(system) if system.market else None
    return Horizon(path.load, factors, path.inflow, price)


def most_hours(system: System, path: Trajectory) -> int:
    route = "lp" if system.beyond_merit_order(path.others) else "fast"
    return limits.most_hours(system, path, route)


def is_slow(system: System, path: Trajectory) -> bool:
    variables = len(path) // system.block_hours * system.flows_per_hour
    # Foresight of a network's snapshots is to equal PyPSA's, and cuts only come near to that.
    if system.dumping_cost == np.inf or _folded(system, path):
        return False
    if len(system.stores) > MOST_STORES_FOR_CUTS:
        return False
    if (lowest_offer(system, path) < 0).any():  # Cuts cannot keep a store to one way at a time.
        return False
    return variables > limits.SLOW_VARIABLES and bool(system.beyond_merit_order(path.others))


def _folded(system: System, path: Trajectory) -> Folded | None:
    """Only a PyPSA network has a cost of dumping, or details among its series."""
    is_network = system.dumping_cost or any(map(is_detail, path.others))
    return Folded.of(system, path.in_blocks(system.block_hours)) if is_network else None


def _extension_warnings(flows: Flows) -> list[str]:
    charging, warnings = beyond_noise(flows, flows.charging) > 0, []
    if (unserved(flows) * charging.any(axis=1)).any():
        warnings.append("The extension makes a store charge while load is lost.")
    if (charging * beyond_noise(flows, flows.discharging)).any():
        warnings.append("The extension makes a store charge and discharge in one hour.")
    return warnings
