"""The variables of a window, with their bounds and costs. Most windows differ only in these.

Power is in MW and charge in MWh. An array has a column for each plant, store or bus, whether or
not that has the variable.
"""

from typing import Any, NamedTuple

import numpy as np

from lpmdp.engines.commitment.case import Case, State
from lpmdp.engines.commitment.ending import Goal
from lpmdp.engines.commitment.rows import snapped
from lpmdp.network.attributes import LARGEST
from lpmdp.system import Floats

# The series of a case that stand in no constraint.
ONLY_IN_VARIABLES = {
    *("clock", "weight", "load", "requirement", "max_flow", "min_output", "max_output"),
    *("output_set", "min_charge", "max_charge", "charging_set", "discharging_set", "inflow"),
    *("variable_cost", "stand_by_cost", "start_cost", "stop_cost"),
    *("charging_cost", "discharging_cost", "holding_cost", "spill_cost"),
}
# As a share of lost load. Missing a reserve is bad, but dropping load to keep one would be worse.
RESERVE_PENALTY = 0.5


class Variable(NamedTuple):
    """There is one for each member of the model's set `over`: in each snapshot, or just `once`."""

    over: str
    lower: Any = 0.0
    upper: Any = np.inf
    once: bool = False


def variables(case: Case, state: State, goal: Goal) -> dict[str, Variable]:
    plants, stores, grid = case.plants, case.stores, case.grid
    # A plant stays as it is until it has been so for its minimum time.
    needed = np.where(state.on, plants.min_up_time, plants.min_down_time) - state.spell
    held = np.arange(len(case))[:, None] < needed
    least = np.where(plants.committable, plants.min_output.clip(max=0), plants.min_output)
    most = np.where(plants.committable, plants.max_output.clip(0), plants.max_output)
    cannot_start = plants.ramp_start < plants.min_output - 1e-9
    beyond = np.where(goal.overrun > 0, np.inf, 0.0)
    unknown = np.where(np.isnan(state.charge), np.inf, 0.0)
    charge = np.nan_to_num(state.charge)
    return {
        "output": _or_set("plants", least, most, snapped(plants.output_set, plants.min_when_on)),
        # search.py makes `on` and `mode` whole numbers.
        "on": Variable("committable", held * state.on, np.where(held, state.on, 1)),
        "start": Variable("committable", 0, np.where(cannot_start, 0, np.inf)),
        "stop": Variable("committable"),
        "plant_reserve": Variable("reserving", 0, plants.reserve_limit),
        "charging": _or_set("stores", 0, stores.max_charging, stores.charging_set),
        "discharging": _or_set("stores", 0, stores.max_discharging, stores.discharging_set),
        "mode": Variable("one_way_stores", 0, 1),
        "charge": Variable("stores", stores.min_charge, stores.max_charge),
        "spill": Variable("reservoirs", 0, stores.inflow.clip(0)),
        "store_reserve": Variable("reserving_stores"),
        "flow": Variable("lines", -grid.max_flow, grid.max_flow),
        "angle": Variable("meshed_buses", grid.min_angle, grid.max_angle),
        "shift": Variable("shifters", grid.min_shift, grid.max_shift),
        "dropped": Variable("buses", 0, case.load.clip(0)),
        "dumped": Variable("buses"),
        "reserve_short": Variable("pools"),
        "under_target": Variable("stores", once=True),
        "over_target": Variable("stores", once=True),
        "mix": Variable("points", once=True),
        "allowed_use": Variable("budgets", goal.low - state.used, goal.high - state.used, True),
        "overuse": Variable("budgets", 0, beyond, once=True),
        "underuse": Variable("budgets", 0, beyond, once=True),
        "load_at": _given("buses", case.load),
        "available": _given("reserving_freely", plants.max_output.clip(max=LARGEST)),
        "inflow": _given("reservoirs", stores.inflow),
        "requirement": _given("pools", case.reserves.requirement),
        "target": _given("stores", goal.target),
        "output_before": _given("plants", np.nan_to_num(state.output)),
        "on_before": _given("committable", state.on),
        "charge_before": Variable("stores", charge - unknown, charge + unknown, once=True),
    }


def running_costs(case: Case, nudges: Floats | float = 0.0) -> dict[str, Floats]:
    """Equation (1): what a unit of each variable costs. `nudges` are added to the stores' flows."""
    plants, stores, hours = case.plants, case.stores, case.weight
    return {
        "output": hours * plants.variable_cost,
        "on": hours * plants.stand_by_cost,
        "start": plants.start_cost,
        "stop": plants.stop_cost,
        "charging": hours * (stores.charging_cost + nudges),
        "discharging": hours * (stores.discharging_cost + nudges),
        "charge": hours * stores.holding_cost,
        "spill": hours * stores.spill_cost,
        "dropped": hours * case.value_of_lost_load,
        "dumped": hours * case.value_of_lost_load,
        "reserve_short": hours * case.value_of_lost_load * RESERVE_PENALTY,
    }


def _given(over: str, values: np.ndarray) -> Variable:
    return Variable(over, values, values, once=values.ndim == 1)


def _or_set(over: str, least: Any, most: Floats, set_point: Floats) -> Variable:
    """Between these limits, or held at its set point where it has one."""
    set_point = snapped(set_point, least, most)
    return Variable(over, np.fmax(least, set_point), np.fmin(most, set_point))
