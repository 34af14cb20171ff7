"""The tables of a network, and the attributes that are modelled. Names and defaults are PyPSA's.

unmodelled.py classes all other attributes.
"""

import math
from typing import NamedTuple

REQUIRED = object()
UNSET = math.nan
LARGEST = 1e12


class Attribute(NamedTuple):
    """The default tells the type. A number lies from `low` to `high`; `hourly` ones may vary."""

    default: object
    low: float = 0.0
    high: float = LARGEST
    hourly: bool = False


def _hourly(default: float, low: float = 0.0, high: float = LARGEST) -> Attribute:
    return Attribute(default, low, high, hourly=True)


_BUS = Attribute(REQUIRED)
_TEXT = Attribute("")
_ACTIVE = Attribute(True)
_ZERO = Attribute(0.0)
_SIZE = Attribute(0.0, 0.0, math.inf)
_UNLIMITED = Attribute(math.inf, 0.0, math.inf)
_SIGNED = Attribute(0.0, -LARGEST)
_COST = _hourly(0.0, -1e9, 1e9)
_SET_POINT = _hourly(UNSET, -LARGEST)
_LOWER_LIMIT = Attribute(-math.inf, -math.inf)
_UPPER_LIMIT = Attribute(math.inf, -LARGEST, math.inf)

# A link is dispatched and committed as a generator is.
_PLANT = {
    "carrier": _TEXT,
    "active": _ACTIVE,
    "p_nom": _SIZE,
    "p_min_pu": _hourly(0.0, -1e6),
    "p_max_pu": _hourly(1.0, -1e6),
    "p_set": _SET_POINT,
    "marginal_cost": _COST,
    "committable": Attribute(False),
    "stand_by_cost": _COST,
    "start_up_cost": _hourly(0.0),
    "shut_down_cost": _hourly(0.0),
    "min_up_time": Attribute(0),
    "min_down_time": Attribute(0),
    "up_time_before": Attribute(1),
    "down_time_before": Attribute(0),
    "ramp_limit_up": _hourly(UNSET),
    "ramp_limit_down": _hourly(UNSET),
    "ramp_limit_start_up": Attribute(UNSET),
    "ramp_limit_shut_down": Attribute(UNSET),
    "p_init": Attribute(UNSET, -LARGEST),
}
_STORE = {
    "bus": _BUS,
    "carrier": _TEXT,
    "active": _ACTIVE,
    "p_set": _SET_POINT,
    "standing_loss": _hourly(0.0, 0.0, 1.0),
    "marginal_cost": _COST,
    "marginal_cost_storage": _COST,
}
_BRANCH = {
    "bus0": _BUS,
    "bus1": _BUS,
    "active": _ACTIVE,
    "type": _TEXT,
    "num_parallel": Attribute(1.0),
    "x": _SIGNED,
    "r": _SIGNED,
    "s_nom": _SIZE,
    "s_max_pu": _hourly(1.0),
    "v_ang_max": _UNLIMITED,
}
# What a link delivers to each bus, for each MW that it takes from bus0.
OUTLETS = {"bus1": "efficiency", **{f"bus{port}": f"efficiency{port}" for port in (2, 3, 4)}}

TABLES = {
    "buses": {
        "v_nom": Attribute(1.0, 1e-6),
        "carrier": Attribute("AC"),
        "zone": _TEXT,
        "v_ang_min": Attribute(-math.inf, -math.inf, 0.0),
        "v_ang_max": _UNLIMITED,
    },
    "loads": {
        "bus": _BUS,
        "active": _ACTIVE,
        "p_set": _hourly(0.0, -LARGEST),
        "sign": Attribute(-1.0, -1e6, 1e6),
    },
    "generators": {
        "bus": _BUS,
        **_PLANT,
        "sign": Attribute(1.0, -1e6, 1e6),
        "efficiency": _hourly(1.0),
        "e_sum_min": _LOWER_LIMIT,
        "e_sum_max": _UPPER_LIMIT,
        "reserve_max_pu": Attribute(1.0),
    },
    "links": {
        "bus0": _BUS,
        **dict.fromkeys(OUTLETS, _TEXT),
        "bus1": _BUS,
        **_PLANT,
        **dict.fromkeys(OUTLETS.values(), _hourly(1.0, -1e6, 1e6)),
    },
    "storage_units": {
        **_STORE,
        "p_nom": _ZERO,
        "p_min_pu": _hourly(-1.0, -1e6, 0.0),
        "p_max_pu": _hourly(1.0),
        "p_store_set": _hourly(UNSET),
        "p_dispatch_set": _hourly(UNSET),
        "max_hours": Attribute(1.0),
        "efficiency_store": _hourly(1.0, 0.0, 1.0),
        "efficiency_dispatch": _hourly(1.0, 1e-3, 1.0),
        "inflow": _hourly(0.0, -LARGEST),
        "spill_cost": _COST,
        "cyclic_state_of_charge": Attribute(False),
        "state_of_charge_initial": Attribute(UNSET),
        "state_of_charge_set": _hourly(UNSET),
        "state_of_charge_min_pu": Attribute(0.0, 0.0, 1.0),
    },
    "stores": {
        **_STORE,
        "e_nom": _SIZE,
        "e_min_pu": _hourly(0.0, -1e6),
        "e_max_pu": _hourly(1.0, -1e6),
        "e_cyclic": Attribute(False),
        "e_initial": _SIGNED,
        "e_set": _SET_POINT,
    },
    "lines": {**_BRANCH, "length": _ZERO, "carrier": _TEXT},
    "transformers": {
        **_BRANCH,
        "tap_ratio": Attribute(1.0, 1e-6),
        "tap_position": _SIGNED,
        "phase_shift": _hourly(0.0, -360.0, 360.0),
        "phase_shift_min": Attribute(0.0, -360.0, 360.0),
        "phase_shift_max": Attribute(0.0, -360.0, 360.0),
    },
    "line_types": {"r_per_length": _ZERO, "x_per_length": _ZERO},
    "transformer_types": {
        **dict.fromkeys(("s_nom", "vsc", "vscr"), _ZERO),
        **dict.fromkeys(("phase_shift", "tap_neutral", "tap_step"), _SIGNED),
    },
    "carriers": {"co2_emissions": _SIGNED},
    "global_constraints": {
        "type": Attribute("primary_energy"),
        "carrier_attribute": Attribute("co2_emissions"),
        "sense": Attribute("=="),
        "constant": Attribute(0.0, -math.inf, math.inf),
    },
    "reserves": {"requirement": _hourly(0.0), "buses": _TEXT, "carriers": _TEXT},
}
# The size that PyPSA may choose, by table.
SIZES = {
    **dict.fromkeys(("generators", "links", "storage_units"), "p_nom"),
    **dict.fromkeys(("lines", "transformers"), "s_nom"),
    "stores": "e_nom",
}

Known = dict[str, dict[str, Attribute]]
# A schedule also reads the sizes that PyPSA chose. A plan reads what may be built as well, and
# keeps the map and its colours for the way back. A network's tables have all of `PLANNED`.
SCHEDULED: Known = {table: dict(attributes) for table, attributes in TABLES.items()}
PLANNED: Known = {table: dict(attributes) for table, attributes in TABLES.items()}
for _table, _size in SIZES.items():
    SCHEDULED[_table] |= {
        f"{_size}_extendable": Attribute(False),
        f"{_size}_opt": Attribute(UNSET, -math.inf, math.inf),
        **dict.fromkeys((f"{_size}_min", f"{_size}_mod"), _ZERO),
    }
    PLANNED[_table] = SCHEDULED[_table] | {
        **dict.fromkeys((f"{_size}_max", "lifetime"), _UNLIMITED),
        **dict.fromkeys(("capital_cost", "fom_cost"), Attribute(0.0, 0.0, 1e15)),
        **dict.fromkeys((f"{_size}_set", "overnight_cost", "discount_rate"), Attribute(UNSET)),
    }
PLANNED["buses"] |= {"x": _SIGNED, "y": _SIGNED}
PLANNED["carriers"] |= {"color": _TEXT, "nice_name": _TEXT}
PLANNED["loads"] |= {"carrier": _TEXT}
PLANNED["links"] |= {"length": _ZERO}
PLANNED["global_constraints"] |= {"bus": _TEXT}
# What separates the names in `buses` and `carriers` of a reserve.
SEPARATOR = "|"
