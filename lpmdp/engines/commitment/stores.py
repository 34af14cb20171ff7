"""PyPSA's storage units and stores as one kind of store, and the joining of such tables."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from lpmdp.engines.commitment.case import Stores, snapped
from lpmdp.network.model import Network, scaled
from lpmdp.system import Floats

_TABLES = ("storage_units", "stores")


def side_by_side(*profiles: Floats) -> Floats:
    rows = max(map(len, profiles))
    return np.hstack([np.broadcast_to(part, (rows, part.shape[1])) for part in profiles])


def distinct(network: Network, tables: Sequence[str]) -> pd.Index:
    """The rows of these tables. One whose name is taken gets that of its table in front."""
    names: list[str] = []
    for table in tables:
        taken = set(names)
        names += [f"{table} {name}" if name in taken else name for name in network[table].index]
    return pd.Index(names, dtype=object)


def stores_of(network: Network) -> Stores:
    units, stores = network["storage_units"], network["stores"]
    ones = np.ones((1, len(stores)))

    def of_units(key: str) -> Floats:
        return network.profile("storage_units", key)

    def of_stores(key: str) -> Floats:
        return network.profile("stores", key)

    def of_both(key: str) -> Floats:
        return side_by_side(of_units(key), of_stores(key))

    power, energy = units["p_nom"].to_numpy(), (units["p_nom"] * units["max_hours"]).to_numpy()
    least, most = (scaled(stores["e_nom"], of_stores(f"e_{end}_pu")) for end in ("min", "max"))
    min_charge = side_by_side(energy * of_units("state_of_charge_min_pu"), least)
    max_charge = side_by_side(energy[None], most)
    charge_set = side_by_side(of_units("state_of_charge_set"), of_stores("e_set"))
    charge_set = snapped(charge_set, min_charge, max_charge)
    # No store can move more than this in one snapshot.
    before = stores["e_initial"].to_numpy()
    span = np.maximum(most.max(axis=0), before.clip(0)) - np.minimum(
        least.min(axis=0), before.clip(max=0)
    )
    rate = ones * span / network.snapshots.stores.min()
    net = of_both("p_set")
    charging_set, discharging_set = (
        np.where(np.isnan(own), (sign * net).clip(0), own)
        for sign, key in ((-1, "p_store_set"), (1, "p_dispatch_set"))
        for own in [side_by_side(of_units(key), np.nan * ones)]
    )
    # A set point for one direction leaves the other free, as in PyPSA.
    no_own_set_point = np.isnan(np.fmax(of_units("p_store_set"), of_units("p_dispatch_set"))).all(
        axis=0
    )
    names = distinct(network, _TABLES)
    outlines = [
        outline for outline in (_unit_outline(network), _store_outline(network)) if len(outline)
    ]
    return Stores(
        names=names,
        bus=np.append(*map(network.at_buses, _TABLES)),
        is_unit=np.arange(len(names)) < len(units),
        one_way=np.append(no_own_set_point, np.zeros(len(stores), bool)),
        cyclic=np.append(units["cyclic_state_of_charge"], stores["e_cyclic"]),
        has_inflow=np.append(of_units("inflow").any(axis=0), np.zeros(len(stores), bool)),
        outline=pd.concat(outlines or [_unit_outline(network)]).set_axis(names),
        min_charge=np.fmax(min_charge, charge_set),
        max_charge=np.fmin(max_charge, charge_set),
        max_charging=side_by_side(-power * of_units("p_min_pu"), rate),
        max_discharging=side_by_side(power * of_units("p_max_pu"), rate),
        charging_set=charging_set,
        discharging_set=discharging_set,
        efficiency_in=side_by_side(of_units("efficiency_store"), ones),
        efficiency_out=side_by_side(of_units("efficiency_dispatch"), ones),
        standing_loss=of_both("standing_loss"),
        inflow=side_by_side(of_units("inflow"), 0 * ones),
        charging_cost=side_by_side(np.zeros((1, len(units))), -of_stores("marginal_cost")),
        discharging_cost=of_both("marginal_cost"),
        holding_cost=of_both("marginal_cost_storage"),
        spill_cost=side_by_side(of_units("spill_cost"), 0 * ones),
    )


def _mean(network: Network, table: str, key: str) -> Floats:
    return network.profile(table, key).mean(axis=0)


def _unit_outline(network: Network) -> pd.DataFrame:
    units = network["storage_units"]
    energy = units["p_nom"] * units["max_hours"]
    keys = ("efficiency_store", "efficiency_dispatch", "marginal_cost")
    return pd.DataFrame(
        {
            "energy": energy,
            "min_charge": energy * units["state_of_charge_min_pu"],
            "most_in": -units["p_nom"] * _mean(network, "storage_units", "p_min_pu"),
            "most_out": units["p_nom"] * _mean(network, "storage_units", "p_max_pu"),
            **{key: _mean(network, "storage_units", key) for key in keys},
        }
    )


def _store_outline(network: Network) -> pd.DataFrame:
    """A store on the grid can fill in an hour. One behind links has their power and losses."""
    stores, links = network["stores"], network["links"]
    start, end = (network.at_buses("links", bus) for bus in ("bus0", "bus1"))
    efficiency = _mean(network, "links", "efficiency")
    forwards = scaled(links["p_nom"], _mean(network, "links", "p_max_pu").clip(0)).clip(max=1e12)
    backwards = scaled(links["p_nom"], -_mean(network, "links", "p_min_pu").clip(max=0)).clip(
        max=1e12
    )
    ways = pd.DataFrame(
        {
            "source": np.append(start, end),
            "sink": np.append(end, start),
            "taken": np.append(forwards, backwards * efficiency),
            "given": np.append(forwards * efficiency, backwards),
        }
    )
    ways = ways[(ways["taken"] > 0) & (ways["given"] > 0)]
    used = [network.at_buses("loads"), network.at_buses("generators")]
    used += [
        network.at_buses(t, bus) for t in ("lines", "transformers") for bus in ("bus0", "bus1")
    ]
    on_grid = network.electric() & np.isin(np.arange(len(network["buses"])), np.concatenate(used))
    at = network.at_buses("stores")
    filling, emptying = (
        ways[on_grid[ways[far]]]
        .groupby(near)[["taken", "given"]]
        .sum()
        .reindex(at)
        .set_axis(stores.index)
        for near, far in (("sink", "source"), ("source", "sink"))
    )
    direct, energy = (
        on_grid[at],
        scaled(stores["e_nom"], network.profile("stores", "e_max_pu").max(axis=0)),
    )
    return pd.DataFrame(
        {
            "energy": energy,
            "min_charge": scaled(
                stores["e_nom"], network.profile("stores", "e_min_pu").min(axis=0)
            ),
            "most_in": np.where(direct, energy, filling["taken"].fillna(0.0)),
            "most_out": np.where(direct, energy, emptying["given"].fillna(0.0)),
            "efficiency_store": np.where(
                direct, 1.0, (filling["given"] / filling["taken"]).fillna(0.0)
            ),
            "efficiency_dispatch": np.where(
                direct, 1.0, (emptying["given"] / emptying["taken"]).fillna(0.0)
            ),
            "marginal_cost": 0.0,
        },
        stores.index,
    )
