"""Every attribute of PyPSA that attributes.py lacks: harmless, an output, or refused.

Harmless ones leave PyPSA's dispatch as it is, once capacities are fixed and there is one
investment period. tests/network/test_pypsa.py holds each to that.
"""

import re

from lpmdp.network.attributes import PLANNED, SIZES, TABLES

# The newest PyPSA whose attributes are all classed.
CLASSED_VERSION = (1, 4)

_AC_POWER_FLOW = "control q_set"
_MAINTENANCE = "maintenance_duration maintenance_pu maintenance_events"
_HARMLESS = {
    "buses": "type unit location v_mag_pu_set v_mag_pu_min v_mag_pu_max",
    "loads": "type q_set",
    "generators": f"type weight {_AC_POWER_FLOW} {_MAINTENANCE}",
    "links": f"type terrain_factor {_MAINTENANCE}",
    "storage_units": f"type {_AC_POWER_FLOW} state_of_charge_initial_per_period "
    "cyclic_state_of_charge_per_period",
    "stores": "type q_set e_initial_per_period e_cyclic_per_period",
    "lines": "g b terrain_factor v_ang_min",
    "transformers": "g b model tap_side v_ang_min",
    "line_types": "f_nom c_per_length i_nom mounting cross_section references",
    "transformer_types": "f_nom v_nom_0 v_nom_1 pfe i0 tap_side tap_min tap_max references",
    "carriers": "max_growth max_relative_growth",
}
# What PyPSA-Eur adds to describe a link or a plant.
_DESCRIPTIONS = (
    "under_construction underground underwater_fraction length_original voltage dc reversed tags"
)
_OUTPUT = re.compile(
    r"[pq]\d*|e|mu(_\w+)?|\w+_opt|n_mod|status|start_up|shut_down|maintenance(_start)?|spill|"
    r"p_dispatch|p_store|state_of_charge|marginal_price|v_ang|v_mag_pu|v_nom|[xrgb]_pu(_eff)?|"
    r"sub_network|generator|control|loss"
)
HARMLESS_TABLES = ("network", "sub_networks", "shapes", "shunt_impedances")
# These limit what may be built, which is settled.
HARMLESS_CONSTRAINTS = (
    "transmission_volume_expansion_limit",
    "transmission_expansion_cost_limit",
    "tech_capacity_expansion_limit",
)

# With the value that changes nothing, and the remedy.
_REFUSED = {
    "marginal_cost_quadratic": ("0", "Split the plant into parts with linear costs"),
    "maintainable": ("false", "Give the outage as an hourly p_max_pu"),
    "delay": ("0", "Set it to 0"),
    "sign": ("1", "Set it to 1"),
    "investment_period": ("", "Leave it empty"),
}
REFUSED_TABLES = {
    "processes": "Write each process as a link",
    "investment_periods": "Export one investment period as a network of its own",
    "scenario": "Export one scenario, with n.get_scenario(name)",
}


def is_harmless(table: str, attribute: str) -> bool:
    """Outputs of a solved network are harmless too, and so is what only a plan reads."""
    names = [*_HARMLESS.get(table, "").split(), *PLANNED[table].keys() - TABLES[table].keys()]
    names += ["build_year", *_DESCRIPTIONS.split()] if table in SIZES else []
    own = table == "links" and re.fullmatch(r"cyclic_delay\d*", attribute)
    return attribute in names or bool(own or _OUTPUT.fullmatch(attribute))


def refusal(table: str, attribute: str) -> tuple[str, str] | None:
    """The value that changes nothing and the remedy, if any other value is refused."""
    if table == "links" and re.fullmatch(r"bus\d+", attribute):
        return "", "Use at most bus4"
    if table == "links" and re.fullmatch(r"efficiency\d+", attribute):
        return "1", "Use at most bus4"
    return _REFUSED.get(re.sub(r"^delay\d+$", "delay", attribute))
