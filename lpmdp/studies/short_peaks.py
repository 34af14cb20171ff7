"""The load that a plan must lose in peaks which are shorter than the model's steps."""

import numpy as np
import pandas as pd

from lpmdp.inputs.model import Inputs
from lpmdp.scenario.net_load import SeriesLoad
from lpmdp.system import Floats, System
from lpmdp.uncertainty.trajectory import Trajectory

# A shortfall under this share of the largest load is the solver's rounding.
ROUNDING = 1e-6


def short_peaks(
    inputs: Inputs, system: System, hours: pd.DatetimeIndex | None = None
) -> dict[str, float] | None:
    """See `Outcome.short_peaks`. Only those `hours` of the series count, if they are given."""
    scenario = inputs.scenario
    has_any_supply = scenario.market and not scenario.market.price_taker
    if inputs.network or has_any_supply or not isinstance(scenario.net_load, SeriesLoad):
        return None
    minutes = inputs.reader.shortest_step
    rows = system.block_hours * 60 // minutes  # in one step of the model
    if rows == 1:
        return None
    path = inputs.path_of(*inputs.at_shortest_step)
    assert path.stamps is not None
    if hours is not None:
        path = path.part((path.stamps >= hours[0]) & (path.stamps.floor("h") <= hours[-1]))
    means = path.in_blocks(rows)
    if not (whole := means.is_whole).any():
        return None
    seen = _shortfall(system, means)[whole, None]
    real = _shortfall(system, path)[: len(means) * rows].reshape(-1, rows)[whole]
    least, a_year = ROUNDING * np.nanmax(np.abs(path.loads(system))), system.hours_per_year
    if (real - seen).mean(axis=1).max() <= least:
        return None
    return {
        "step_minutes": minutes,
        "shortfall": float(real.max()),
        "lole_hours": float(((real > least) & (seen <= least)).mean() * a_year),
        "unserved_energy": float((real - seen).mean() * a_year),
    }


def _shortfall(system: System, path: Trajectory) -> Floats:
    """By row: the load that is lost even if no store is empty and all runs at full power."""
    lacking = path.loads(system)
    for plant in system.generators:
        lacking[:, plant.bus] -= plant.capacity.largest * path.factor(plant)
    for store in system.stores:
        lacking[:, store.bus] -= store.limit("discharge_power")
    if system.market:
        lacking[:, system.market.bus] -= system.market.max_import
    gains_power = any(link.efficiency > 1 for link in system.links)  # as a heat pump does
    together = 0.0 if gains_power else lacking.sum(axis=1)
    for link in system.links:
        lacking[:, link.end] -= link.capacity.largest * link.efficiency
        if link.both_ways:
            lacking[:, link.start] -= link.capacity.largest * link.efficiency
    return np.maximum(together, lacking.clip(0).sum(axis=1))
