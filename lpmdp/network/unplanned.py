"""What `schedule` takes of a network, but a plan does not. Each is refused by its name."""

from typing import Any

import numpy as np

from lpmdp.network.attributes import OUTLETS, SIZES, TABLES
from lpmdp.network.model import Network
from lpmdp.network.refusals import Refusals
from lpmdp.series.options import listing

_SCHEDULE = "Remove it, or use `lpmdp schedule` on given sizes"
_PLANT = "committable ramp_limit_up ramp_limit_down ramp_limit_start_up ramp_limit_shut_down p_set"
# A plan takes these only at their defaults.
REFUSED = {
    "buses": "v_ang_min v_ang_max",
    "generators": f"{_PLANT} e_sum_min",
    "links": _PLANT,
    "storage_units": "p_set p_store_set p_dispatch_set state_of_charge_set spill_cost "
    "marginal_cost_storage",
    "stores": "p_set e_set marginal_cost_storage",
    "lines": "v_ang_max",
    "transformers": "v_ang_max phase_shift_min phase_shift_max",
    "reserves": "requirement",
}
# What says whether a store ends as it begins, and what it holds at first if not.
CYCLIC = {
    "storage_units": ("cyclic_state_of_charge", "state_of_charge_initial"),
    "stores": ("e_cyclic", "e_initial"),
}


def refuse_unplanned(network: Network, looped: set[tuple[str, str]]) -> None:
    """The `looped` branches are those that lie in a loop, by table and name."""
    refusals = Refusals()

    def refuse(table: str, wrong: Any, reason: str) -> None:
        if (wrong := np.atleast_2d(wrong).any(axis=0)).any():
            refusals.append(f"{table}.csv, {listing(network[table].index[wrong], 3)}: {reason}.")

    for table, keys in REFUSED.items():
        for key in keys.split():
            values, default = network.profile(table, key), float(TABLES[table][key].default)  # type: ignore[arg-type]
            is_set = ~np.isnan(values) & (values != default)
            refuse(table, is_set, f"a plan does not model {key}. {_SCHEDULE}")
    for table, size in SIZES.items():
        rows = network[table]
        is_open, least, most, given = (
            rows[f"{size}_{k}"] for k in ("extendable", "min", "max", "set")
        )
        lacks = rows["overnight_cost"].notna() & (
            rows["discount_rate"].isna() | (rows["lifetime"] == 0)
        )
        for wrong, reason in [
            (rows[f"{size}_mod"] > 0, f"{size}_mod is not linear. Set it to 0"),
            (least > most, f"{size}_min is above {size}_max. Lower it"),
            ((given < least) | (given > most), f"{size}_set lies outside its limits. Widen them"),
            (lacks, "overnight_cost needs a discount_rate, and a lifetime above 0. Give both"),
        ]:
            refuse(table, is_open & wrong, reason)

    plants = network["generators"]
    is_sink = (plants["sign"] < 0) & np.isfinite(plants["e_sum_max"])
    refuse("generators", is_sink, f"e_sum_max needs a sign above 0. {_SCHEDULE}")
    is_free = (network.profile("generators", "efficiency") == 0) & (emissions(network) != 0)
    refuse("generators", is_free, "with an efficiency of 0 it would emit without end. Raise it")
    reason = "a plan does not model a negative {}. Give it as a load, or set it to 0"
    refuse("storage_units", network.profile("storage_units", "inflow") < 0, reason.format("inflow"))
    reason = "a plan does not model a negative e_min_pu. Raise the store's levels to begin at 0"
    refuse("stores", network.profile("stores", "e_min_pu") < 0, reason)
    idle = network.profile("storage_units", "efficiency_store") == 0
    burns = idle & (network.profile("storage_units", "p_min_pu") < 0)
    burns &= bool(looped) or forces_surplus(network)
    refuse("storage_units", burns, "efficiency_store is 0, so it only dumps. Set p_min_pu to 0")
    in_loop = [("transformers", name) in looped for name in network["transformers"].index]
    shifts = (network.profile("transformers", "phase_shift") != 0) & np.array(in_loop, bool)
    refuse("transformers", shifts, f"a plan does not model a phase_shift in a loop. {_SCHEDULE}")

    limits = network["global_constraints"]
    is_cap = limits["type"] == "primary_energy"
    for kind in limits["type"][~is_cap].unique():
        reason = f"a plan does not model the type {kind}. Remove the row, and state it by `extend`"
        refuse("global_constraints", limits["type"] == kind, reason)
    reason = "a plan takes emissions only with the sense <=. Write that"
    refuse("global_constraints", is_cap & ~limits["sense"].isin(["<=", "<"]), reason)
    is_low = is_cap & (limits["constant"] < 0) & (emissions(network) >= 0).all()
    refuse("global_constraints", is_low, "no plant has negative emissions. Raise the constant to 0")
    for table, (key, _) in CYCLIC.items():
        emits = (emissions(network, table) != 0) & ~network[table][key] & is_cap.any()
        refuse(table, emits, f"a plan counts no emissions of a store. Set {key} to true")
    refusals.raise_any()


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
        -emissions(network),
    ]
    return any((sign > 0).any() for sign in signs)


def emissions(network: Network, table: str = "generators") -> np.ndarray:
    """Those of each row's carrier. As in PyPSA, a store without one has that of its bus."""
    carriers = network[table]["carrier"].to_numpy()
    if table == "stores":
        at_bus = network["buses"]["carrier"].to_numpy()[network.at_buses(table)]
        carriers = np.where(carriers == "", at_bus, carriers)
    return network["carriers"]["co2_emissions"].reindex(carriers, fill_value=0.0).to_numpy()
