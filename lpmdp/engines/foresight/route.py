"""Which of the two methods solves a foresight problem."""

from dataclasses import replace
from typing import Literal

import numpy as np

from lpmdp.engines.foresight.certificate import MAX_GAP, certified
from lpmdp.engines.foresight.choices import check_limits
from lpmdp.engines.foresight.fast import is_plain, solve_fast
from lpmdp.engines.foresight.horizon import Dispatch, Horizon
from lpmdp.errors import InputError
from lpmdp.solver.request import PLAIN, Request
from lpmdp.system import System

Method = Literal["auto", "lp", "fast"]
MAX_HOURS = 2_000_000
MAX_VARIABLES = 2_000_000
MAX_INTERIOR_VARIABLES = 12_000_000
# An LP up to this size takes seconds, so it stands in where the fast route proves too little.
QUICK_VARIABLES = 30_000


def pick_route(
    hours: int,
    system: System,
    method: Method,
    horizon: Horizon | None = None,
    on_grid: bool = False,
) -> Literal["lp", "fast"]:
    """Without a `horizon`, there is only net load."""
    if method not in ("auto", "lp", "fast"):
        raise InputError(f'method is "{method}". Use auto, lp or fast.')
    horizon = horizon or Horizon(np.zeros(1))
    plain, obstacle = is_plain(horizon, system), ""
    if horizon.price is not None:
        obstacle = "a price taker"
    elif on_grid and not plain and any(size.value is None for size in system.sizes):
        obstacle = "--on-grid with several stores, a standing loss, inflow or an emission cap"
    if method == "fast" and obstacle:
        raise InputError(f"the fast route does not take {obstacle}. Use --method lp.")
    route: Literal["lp", "fast"] = "lp" if method == "lp" or obstacle else "fast"
    most = (MAX_VARIABLES if route == "lp" else MAX_INTERIOR_VARIABLES) // _per_hour(system)
    most = MAX_HOURS if route == "fast" and plain else most
    if hours > most:
        raise InputError(
            f"The model is too large: {hours:,} hours, and the limit of the {route} route is "
            f"{most:,} for this system. Use fewer years or hours."
        )
    return route


def _per_hour(system: System) -> int:
    return len(system.generators) + 3 * len(system.stores) + 1


def solve_horizon(
    horizon: Horizon,
    system: System,
    method: Method = "auto",
    on_grid: bool = False,
    request: Request = PLAIN,
) -> Dispatch:
    """The dispatch has its `gap`, which the caller must judge."""
    hours = len(horizon.load)
    check_limits(horizon, system, on_grid)
    if pick_route(hours, system, method, horizon, on_grid) == "fast":
        run = solve_fast(horizon, system, on_grid)
        if run.gap <= MAX_GAP or method == "fast" or hours * _per_hour(system) > QUICK_VARIABLES:
            return run
    from lpmdp.engines.foresight.by_program import solve_program

    run = solve_program(horizon, system, on_grid, request)
    if run.extended:  # whose constraints the rents know nothing of
        return replace(run, gap=run.extended.gap)
    # Prices cannot prove a choice of integers. The solver's own search has.
    return certified(horizon, run.system if on_grid or horizon.price is not None else system, run)
