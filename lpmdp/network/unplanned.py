"""What `schedule` takes of a network, but a plan does not. Each is refused by its name."""

from collections.abc import Iterator

import numpy as np

from lpmdp.network.attributes import OUTLETS, SIZES, TABLES
from lpmdp.network.branches import loops
from lpmdp.network.checks import Fault, reasons_for
from lpmdp.network.model import Network

_SCHEDULE = "Remove it, or use `lpmdp schedule` on given sizes"
_PLANT = "committable p_set"
# A plan takes these only at their defaults.
REFUSED = {
    "buses": "v_ang_min v_ang_max",
    "generators": f"{_PLANT} e_sum_min",
    "links": _PLANT,
    "storage_units": "p_set p_store_set p_dispatch_set marginal_cost_storage",
    "stores": "p_set marginal_cost_storage",
    "lines": "v_ang_max",
    "transformers": "v_ang_max phase_shift_min phase_shift_max",
    "reserves": "requirement",
}
# What says whether a store ends as it begins, and what it holds at first if not.
CYCLIC = {
    "storage_units": ("cyclic_state_of_charge", "state_of_charge_initial"),
    "stores": ("e_cyclic", "e_initial"),
}
SET_LEVELS = {"storage_units": "state_of_charge_set", "stores": "e_set"}


def unplanned(network: Network) -> Iterator[Fault]:
    for table, keys in REFUSED.items():
        for key in keys.split():
            values = network.profile(table, key)
            is_set = ~np.isnan(values) & (values != TABLES[table][key].default)
            yield table, is_set, f"a plan does not model {key}. {_SCHEDULE}"
    for table, size in SIZES.items():
        rows = network[table]
        is_open, least, most, given = (
            rows[f"{size}_{k}"] for k in ("extendable", "min", "max", "set")
        )
        has_no_terms = rows["discount_rate"].isna() | (rows["lifetime"] == 0)
        lacks = rows["overnight_cost"].notna() & has_no_terms
        for wrong, reason in [
            (rows[f"{size}_mod"] > 0, f"{size}_mod is not linear. Set it to 0"),
            (least > most, f"{size}_min is above {size}_max. Lower it"),
            ((given < least) | (given > most), f"{size}_set lies outside its limits. Widen them"),
            (lacks, "overnight_cost needs a discount_rate, and a lifetime above 0. Give both"),
        ]:
            yield table, is_open & wrong, reason

    plants, looped = network["generators"], {branch for loop in loops(network) for branch in loop}
    is_sink = (plants["sign"] < 0) & np.isfinite(plants["e_sum_max"])
    yield "generators", is_sink, f"e_sum_max needs a sign above 0. {_SCHEDULE}"
    is_free = (network.profile("generators", "efficiency") == 0) & (network.emissions() != 0)
    yield "generators", is_free, "with an efficiency of 0 it would emit without end. Raise it"
    reason = "a plan does not model a negative inflow. Give it as a load, or set it to 0"
    yield "storage_units", network.profile("storage_units", "inflow") < 0, reason
    idle = network.profile("storage_units", "efficiency_store") == 0
    burns = idle & (network.profile("storage_units", "p_min_pu") < 0)
    burns &= bool(looped) or forces_surplus(network)
    yield "storage_units", burns, "efficiency_store is 0, so it only dumps. Set p_min_pu to 0"
    in_loop = np.array([("transformers", n) in looped for n in network["transformers"].index], bool)
    shifts = (network.profile("transformers", "phase_shift") != 0) & in_loop
    yield "transformers", shifts, f"a plan does not model a phase_shift in a loop. {_SCHEDULE}"
    is_unsized = (network["transformers"]["s_nom"] == 0) & in_loop
    yield "transformers", is_unsized, "its x is per unit of s_nom, which is 0. Give an s_nom"

    limits = network[table := "global_constraints"]
    reason = "a plan does not model the type operational_limit. Remove it, and state it by `extend`"
    yield table, limits["type"] == "operational_limit", reason
    is_cap = limits["type"] == "primary_energy"
    reason = "a plan takes emissions only with the sense <=. Write that"
    yield table, is_cap & ~limits["sense"].isin(["<=", "<"]), reason
    flows = (network.profile("generators", key) for key in ("p_min_pu", "p_max_pu"))
    may_absorb = any((flow * network.emissions() < 0).any() for flow in flows)
    may_absorb |= any(store_emissions(network, stores).any() for stores in CYCLIC)
    is_low = is_cap & (limits["constant"] < 0) & (not may_absorb)
    yield table, is_low, "nothing can emit less than 0. Raise the constant to 0"


def store_emissions(network: Network, table: str) -> np.ndarray:
    """By row, per MWh by which it ends lower than it began. A cyclic store has none."""
    return network.emissions(table) * ~network[table][CYCLIC[table][0]].to_numpy(bool)


def why_only_foresight(network: Network) -> str:
    """What needs all snapshots in one LP, with what to give in its place; or nothing."""
    is_capped = (network["global_constraints"]["type"] == "primary_energy").any()
    below = network.profile("stores", "e_min_pu") < 0
    faults = [
        ("stores", below, "a negative e_min_pu needs foresight. Raise its levels to begin at 0")
    ]
    as_plant = (
        "a cap on the emissions of a store needs foresight. Give the store as a generator of its "
        "carrier, with e_sum_max for its stock, or with p_min_pu = -1 if it takes energy in"
    )
    for table, key in SET_LEVELS.items():
        faults += [
            (table, ~np.isnan(network.profile(table, key)), f"{key} needs foresight. Remove it"),
            (table, (store_emissions(network, table) != 0) & is_capped, as_plant),
        ]
    reason = next(reasons_for(network, faults), "").replace(".csv", "", 1)
    return reason and f"{reason} Or use `lpmdp foresight`."


def forces_surplus(network: Network) -> bool:
    """Whether it might pay a bus to dump power, if it could."""
    plants, loads, links = ("generators", "loads", "links")
    signs = [
        network.profile(loads, "p_set") * network[loads]["sign"].to_numpy(),
        *(network.profile(table, "p_min_pu") != 0 for table in (plants, links)),
        *(-network.profile(t, "marginal_cost") for t in (plants, links, "storage_units")),
        network.profile("stores", "marginal_cost") != 0,
        network.varies("stores", "e_max_pu"),
        network[links][list(OUTLETS)[1:]].to_numpy() != "",
        -network[plants]["sign"].to_numpy(),
        -network.emissions(),
        network.profile("storage_units", "spill_cost"),
        *(ramp(network, t, way) >= 0 for t in (plants, links) for way in ("up", "down")),
    ]
    return any((sign > 0).any() for sign in signs)


def ramp(network: Network, table: str, way: str) -> np.ndarray:
    """A profile, with NaN for no limit. As in PyPSA, a limit on starts or stops implies 1."""
    limit = network.profile(table, f"ramp_limit_{way}")
    switching = network[table]["ramp_limit_start_up" if way == "up" else "ramp_limit_shut_down"]
    return np.where(np.isnan(limit) & switching.notna().to_numpy(), 1.0, limit)
