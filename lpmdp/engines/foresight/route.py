"""Which of the two methods solves a foresight problem."""

import time
from dataclasses import replace
from typing import Literal

import numpy as np

from lpmdp.engines.foresight.certificate import MAX_GAP, certified
from lpmdp.engines.foresight.choices import check_limits
from lpmdp.engines.foresight.fast import is_plain, solve_fast, solve_price_taker
from lpmdp.engines.foresight.horizon import Dispatch, Horizon
from lpmdp.errors import InputError
from lpmdp.solver.request import PLAIN, LpRequest
from lpmdp.system import System

MAX_HOURS = 2_000_000
MAX_VARIABLES = 2_000_000
MAX_INTERIOR_VARIABLES = 12_000_000
# An LP up to this size takes seconds, so it stands in where the fast route proves too little.
QUICK_VARIABLES = 30_000
# One of more than this takes many minutes.
SLOW_VARIABLES = 200_000


def check_method(method: str, obstacle: str) -> None:
    """The `obstacle` is what the fast route does not take, if there is anything."""
    if method not in ("auto", "lp", "fast"):
        raise InputError(f'method is "{method}". Use auto, lp, fast or cuts.')
    if method == "fast" and obstacle:
        raise InputError(f"the fast route does not take {obstacle}. Use --method lp.")


def most_lp_hours(system: System) -> int:
    return MAX_VARIABLES // system.flows_per_hour * system.block_hours


def pick_route(
    hours: int,
    system: System,
    method: str,
    horizon: Horizon | None = None,
    on_grid: bool = False,
) -> Literal["lp", "fast"]:
    """Without a `horizon`, there is only net load."""
    horizon = horizon or Horizon(np.zeros(1))
    plain, obstacle = is_plain(horizon, system), ""
    if horizon.price is not None and not all(store.is_sized for store in system.stores):
        obstacle = "a price taker whose stores are to be sized"
    elif on_grid and not plain and any(size.value is None for size in system.sizes):
        obstacle = "--on-grid with several stores, a standing loss, inflow or an emission cap"
    check_method(method, obstacle)
    route: Literal["lp", "fast"] = "lp" if method == "lp" or obstacle else "fast"
    if hours > (most := most_hours(system, route, horizon)):
        raise InputError(
            f"The model is too large: {hours:,} hours, and the limit of the {route} route is "
            f"{most:,} for this system. "
            f"Use fewer years or hours{', or raise block_hours' * (route == 'lp')}."
        )
    return route


def most_hours(system: System, route: Literal["lp", "fast"], horizon: Horizon) -> int:
    if route == "fast" and is_plain(horizon, system):
        return MAX_HOURS
    if route == "lp":
        return most_lp_hours(system)
    return MAX_INTERIOR_VARIABLES // system.flows_per_hour


def solve_horizon(
    horizon: Horizon,
    system: System,
    method: str = "auto",
    on_grid: bool = False,
    request: LpRequest = PLAIN,
) -> Dispatch:
    """The dispatch has its `gap`, which the caller must judge."""
    hours = len(horizon.load)
    check_limits(horizon, system, on_grid)
    is_fast = pick_route(hours, system, method, horizon, on_grid) == "fast"
    if horizon.price is not None:
        horizon = _in_proportion(horizon, system)
        if is_fast and (found := solve_price_taker(horizon, system)) and found.gap <= MAX_GAP:
            return found
        pick_route(hours, system, "lp")
    elif is_fast:
        run = solve_fast(horizon, system, on_grid)
        if (
            run.gap <= MAX_GAP
            or method == "fast"
            or hours * system.flows_per_hour > QUICK_VARIABLES
        ):
            return run
    from lpmdp.engines.foresight.by_program import dispatch_by_program

    run = dispatch_by_program(horizon, system, on_grid, request)
    # Prices cannot prove a choice of integers. The solver's own search has, unless time ran out.
    proved = certified(horizon, run.system if on_grid or horizon.price is not None else system, run)
    is_late = time.monotonic() >= request.deadline
    return replace(proved, gap=max(proved.gap, run.gap)) if is_late else proved


def _in_proportion(horizon: Horizon, system: System) -> Horizon:
    """A price taker's load changes no decision, but its cost could swamp a small store's."""
    powers = [store.sizes[store.key("discharge_power")] for store in system.stores]
    limits = (size.largest for size in (*powers, *system.sizes))
    load = next((limit for limit in limits if 0 < limit < np.inf), 1.0)
    return replace(horizon, load=np.full(len(horizon.load), load))
