"""Refuse a model that is too large for its route, or whose limits on sizes allow no optimum."""

import numpy as np

from lpmdp.engines.foresight.horizon import Horizon
from lpmdp.errors import InputError
from lpmdp.system import ROUNDING, System
from lpmdp.uncertainty.trajectory import Trajectory

# These keep the sweep, the interior-point method and the LP within a few gigabytes of memory.
MAX_SWEEP_HOURS = 2_000_000
MAX_INTERIOR_VARIABLES = 12_000_000
MAX_LP_VARIABLES = 2_000_000
# An LP up to this size takes seconds, so it stands in where the fast route proves too little.
QUICK_VARIABLES = 30_000
# One of more than this takes many minutes.
SLOW_VARIABLES = 200_000


def most_hours(system: System, path: Trajectory, route: str) -> int:
    if route == "lp":
        return MAX_LP_VARIABLES // system.flows_per_hour * system.block_hours
    if system.is_plain(path.inflow) and not system.market:
        return MAX_SWEEP_HOURS
    return MAX_INTERIOR_VARIABLES // system.flows_per_hour


def check_length(system: System, path: Trajectory, route: str) -> None:
    hours, most = len(path), most_hours(system, path, route)
    if hours > most:
        raise InputError(
            f"The model is too large: {hours:,} hours, and the limit of the {route} route is "
            f"{most:,} for this system. "
            f"Use fewer years or hours{', or raise block_hours' * (route == 'lp')}."
        )
    if hours < system.block_hours:
        raise InputError(f"block_hours is more than the {hours} hours. Use more hours.")


def check_sizes(horizon: Horizon, system: System, on_grid: bool) -> None:
    """Refuse limits that no plan can meet, and the lack of them where there is then no optimum."""
    choices, keys = horizon.choices(system), list(system.sizes_by_key)
    most = choices.most
    if on_grid:
        steps = system.size_steps[choices.index]
        most = steps * np.floor(most / steps + 1e-9)
        for i in choices.index[most < choices.least * (1 - ROUNDING)]:
            raise InputError(
                f"No multiple of the step, {system.size_steps[i]:g}, lies within the limits of "
                f"{keys[i]}. Widen them, or drop --on-grid."
            )
    if horizon.price is None:
        firm = horizon.firm(system)
        plants = np.where(firm > 0, choices.sizes(most)[: len(firm)], 0.0)
        system.with_fleet(firm * plants).check_peak(horizon.load.max())
        return
    # Either size of a store limits how much of the other is of use.
    has_energy = {f"storage.{s.name}": s.sizes["energy"].largest < np.inf for s in system.stores}
    for i in choices.index[np.isinf(most)]:
        table, _, part = keys[i].rpartition(".")
        if part != "energy" and not has_energy.get(table):
            raise InputError(
                f"A price taker never moves the price, so if {table} pays at all it pays at any "
                f"size. Give its {part}, or max_{part.rpartition('_')[2]}."
            )
