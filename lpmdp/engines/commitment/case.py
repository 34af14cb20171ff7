"""A network as arrays in MW, and the state that one window hands to the next."""

import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lpmdp.errors import InputError
from lpmdp.network.model import Network
from lpmdp.system import Floats, Ints

MAX_RESERVES = 12


@dataclass(frozen=True, eq=False)
class State:
    """At the end of an hour. `hours` is how long each plant has been on, or off.

    An `output` of NaN is unknown, and sets no limit on the first ramp.
    """

    on: Ints
    hours: Ints
    output: Floats
    charge: Floats


@dataclass(frozen=True, eq=False)
class ReservePool:
    """These plants and stores together must hold the sum of some reserves, by hour."""

    plants: Ints
    stores: Ints
    requirement: Floats


class Case:
    """Hourly arrays are by (hour, row). Buses are given by position."""

    def __init__(self, network: Network, value_of_lost_load: float) -> None:
        self.value_of_lost_load = value_of_lost_load
        self.buses, self.hours = len(network["buses"]), len(network.stamps)
        dated = isinstance(network.stamps, pd.DatetimeIndex)
        self.start = network.stamps[0] if dated else pd.Timestamp(2001, 1, 1)
        self.load = np.zeros((self.hours, self.buses))
        np.add.at(self.load.T, network.at_buses("loads"), network.hourly("loads", "p_set").T)

        plants = network["generators"]
        size = plants["p_nom"].to_numpy()
        self.most = size * network.hourly("generators", "p_max_pu")
        self.least = size * network.hourly("generators", "p_min_pu")
        self.cost = network.hourly("generators", "marginal_cost")
        self.plants = plants.assign(
            bus=network.at_buses("generators"),
            renewable=network.varies("generators", "p_max_pu") & ~plants["committable"],
            reserve_limit=size * plants["reserve_max_pu"],
        )
        for key in ("up", "down", "start_up", "shut_down"):
            self.plants[key] = np.fmin(size * plants[f"ramp_limit_{key}"], self.most.max(axis=0))

        stores = network["storage_units"]
        energy = stores["p_nom"] * stores["max_hours"]
        self.stores = stores.assign(
            bus=network.at_buses("storage_units"),
            energy=energy,
            min_charge=energy * stores["state_of_charge_min_pu"],
            most_in=-stores["p_nom"] * stores["p_min_pu"],
            most_out=stores["p_nom"] * stores["p_max_pu"],
        )
        self.branches = _branches(network)
        self.pools = _pools(network)

    def first_state(self) -> State:
        plants, stores = self.plants, self.stores
        on = ((plants["up_time_before"] > 0) | ~plants["committable"]).to_numpy()
        # As in PyPSA, a plant with no history at all is free to start.
        off_hours = plants["down_time_before"].mask(
            plants["down_time_before"] == 0, plants["min_down_time"]
        )
        hours = np.where(on, plants["up_time_before"], off_hours)
        charge = np.maximum(stores["state_of_charge_initial"].fillna(0.0), stores["min_charge"])
        return State(
            on.astype(np.int64), hours, np.where(on, plants["p_init"], 0.0), charge.to_numpy()
        )


def _branches(network: Network) -> pd.DataFrame:
    """Lines and transformers have a `susceptance`; links have none."""
    tables = []
    for kind in ("lines", "transformers", "links"):
        table = network[kind]
        ends = {end: network.at_buses(kind, end) for end in ("bus0", "bus1")}
        if kind == "links":
            limits = {end: table["p_nom"] * table[f"p_{end}_pu"] for end in ("min", "max")}
            own = {
                "efficiency": table["efficiency"],
                "cost": table["marginal_cost"],
                "susceptance": 0.0,
            }
        else:
            limit = table["s_nom"] * table["s_max_pu"]
            base = (
                network["buses"]["v_nom"].to_numpy()[ends["bus0"]] ** 2
                if kind == "lines"
                else table["s_nom"]
            )
            limits, own = (
                {"min": -limit, "max": limit},
                {"efficiency": 1.0, "cost": 0.0, "susceptance": base / table["x"]},
            )
        tables.append(pd.DataFrame(ends | limits | own, table.index))
    return pd.concat(tables)


def _pools(network: Network) -> list[ReservePool]:
    """One unit's headroom can serve one reserve only.

    That holds exactly if, for every set of reserves, the units that may serve any of them hold
    their sum (Hall's theorem). So each unit needs one variable, however many reserves there are.
    """
    names, needs = network["reserves"].index, network.hourly("reserves", "requirement")
    if len(names) > MAX_RESERVES:
        raise InputError(
            f"reserves.csv has {len(names)} rows, and the limit is {MAX_RESERVES}. Merge some."
        )
    count = len(network["generators"])
    eligible = np.array(
        [
            np.append(*(network.eligible(n, t) for t in ("generators", "storage_units")))
            for n in names
        ]
    )
    pools = {}
    for size in range(1, len(names) + 1):
        for chosen in itertools.combinations(range(len(names)), size):
            units = eligible[list(chosen)].max(axis=0)
            served = ~(eligible & ~units).any(axis=1)
            pools[units.tobytes()] = ReservePool(
                np.flatnonzero(units[:count]),
                np.flatnonzero(units[count:]),
                needs[:, served].sum(axis=1),
            )
    return list(pools.values())
