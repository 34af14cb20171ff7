"""Which of the two methods solves a foresight problem."""

from typing import Literal

from lpmdp.engines.foresight.fast import solve_fast
from lpmdp.engines.foresight.horizon import Dispatch, Horizon
from lpmdp.errors import InputError
from lpmdp.solver.request import PLAIN, Request
from lpmdp.system import System

Method = Literal["auto", "lp", "fast"]
MAX_HOURS = 2_000_000
MAX_VARIABLES = 2_000_000


def pick_route(hours: int, system: System, method: Method) -> Literal["lp", "fast"]:
    if method not in ("auto", "lp", "fast"):
        raise InputError(f'method is "{method}". Use auto, lp or fast.')
    if method == "fast" and len(system.stores) > 1:
        raise InputError("the fast route takes at most one store. Use --method lp.")
    route: Literal["lp", "fast"] = "lp" if method == "lp" or len(system.stores) > 1 else "fast"
    per_hour = len(system.generators) + 3 * len(system.stores) + 1
    most = MAX_HOURS if route == "fast" else MAX_VARIABLES // per_hour
    if hours > most:
        raise InputError(
            f"The model is too large: {hours:,} hours, and the limit of the {route} route is "
            f"{most:,} for this system. Use fewer years or hours."
        )
    return route


def solve_horizon(
    horizon: Horizon,
    system: System,
    method: Method = "auto",
    on_grid: bool = False,
    request: Request = PLAIN,
) -> Dispatch:
    system.check_peak(horizon.load.max(), horizon.firm(system))
    if pick_route(len(horizon.load), system, method) == "fast":
        return solve_fast(horizon, system, on_grid)
    from lpmdp.engines.foresight.by_program import solve_program

    return solve_program(horizon, system, on_grid, request)
