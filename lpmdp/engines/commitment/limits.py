"""The bounds of the variables in program.py, which are all that most windows differ in."""

from typing import Any

import numpy as np

from lpmdp.engines.commitment.case import Case, State, snapped
from lpmdp.engines.commitment.ending import Goal
from lpmdp.engines.commitment.program import angle_unit
from lpmdp.system import Floats

# The series of a case that stand in no coefficient.
ONLY_IN_BOUNDS = {
    *("clock", "load", "requirement", "max_flow", "min_output", "max_output", "output_set"),
    *("min_charge", "max_charge", "charging_set", "discharging_set", "inflow"),
}
Limits = tuple[Any, Any]


def limits(case: Case, state: State, goal: Goal) -> dict[str, Limits]:
    """By variable. An array has a column for each plant, store or bus, in its set or not."""
    plants, stores, grid = case.plants, case.stores, case.grid
    committable, unit = plants.committable, angle_unit(case)
    is_reference = grid.reference == np.arange(len(grid.reference))
    line_unit = unit[grid.lines["bus0"]]

    # A plant stays as it is until it has been so for its minimum time.
    needed = np.where(state.on, plants.min_up_time, plants.min_down_time) - state.spell
    held = np.arange(len(case))[:, None] < needed
    least = np.where(committable, plants.min_output.clip(max=0), plants.min_output)
    most = np.where(committable, plants.max_output.clip(0), plants.max_output)
    chosen, output = np.isnan(state.charge), np.nan_to_num(state.output)
    beyond = np.where(goal.overrun > 0, np.inf, 0.0)
    return {
        "output": _or_set(least, most, snapped(plants.output_set, plants.min_when_on)),
        "on": (held * state.on, np.where(held, state.on, 1)),
        "start": (0, np.where(plants.ramp_start < plants.min_output - 1e-9, 0, np.inf)),
        "plant_reserve": (0, plants.reserve_limit),
        "charging": _or_set(0, stores.max_charging, stores.charging_set),
        "discharging": _or_set(0, stores.max_discharging, stores.discharging_set),
        "charge": (stores.min_charge, stores.max_charge),
        "spill": (0, stores.inflow.clip(0)),
        "flow": (-grid.max_flow, grid.max_flow),
        "angle": (
            np.where(is_reference, 0, grid.min_angle / unit),
            np.where(is_reference, 0, grid.max_angle / unit),
        ),
        "shift": (grid.min_shift / line_unit, grid.max_shift / line_unit),
        "dropped": (0, case.load.clip(0)),
        "allowed_use": (goal.low - state.used, goal.high - state.used),
        "overuse": (0, beyond),
        "underuse": (0, beyond),
        "load_at": _given(case.load),
        "available": _given(plants.max_output.clip(max=1e12)),
        "inflow": _given(stores.inflow),
        "requirement": _given(case.reserves.requirement),
        "target": _given(goal.target),
        "output_before": _given(output),
        "on_before": _given(state.on),
        "charge_before": (
            np.where(chosen, -np.inf, state.charge),
            np.where(chosen, np.inf, state.charge),
        ),
    }


def _given(values: np.ndarray) -> Limits:
    return values, values


def _or_set(least: Any, most: Floats, set_point: Floats) -> Limits:
    set_point = snapped(set_point, least, most)
    return np.fmax(least, set_point), np.fmin(most, set_point)
