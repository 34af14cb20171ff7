"""From a network's tables to a case, with the meaning that PyPSA gives each attribute.

Until the end, an array that is the same in all snapshots has one row.
"""

import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd

from lpmdp.engines.commitment.case import Budgets, Case, Grid, Plants, Reserves, State
from lpmdp.engines.commitment.stores import distinct, side_by_side, stores_of
from lpmdp.errors import InputError
from lpmdp.network.attributes import OUTLETS
from lpmdp.network.branches import TYPES, islands, passive_branches
from lpmdp.network.model import Network, scaled
from lpmdp.system import Floats

MAX_RESERVES = 12
_PLANTS = ("generators", "links")
# A committable plant is cut to this many times all that the network could take.
_OVERSIZE = 100


def case_of(network: Network, value_of_lost_load: float) -> Case:
    snapshots, stores = network.snapshots, stores_of(network)
    load = np.ascontiguousarray(network.loads().T)
    reserves = _reserves(network)
    intake = sum(
        np.abs(values).max(axis=0).sum()
        for values in (load, stores.max_charging, reserves.requirement)
    )
    case = Case(
        value_of_lost_load,
        snapshots.clock[:, None],
        snapshots.objective[:, None],
        snapshots.stores[:, None],
        snapshots.generators[:, None],
        load,
        _plants(network, intake),
        stores,
        _grid(network),
        reserves,
        budgets := _budgets(network),
        _initial(network, len(budgets.names)),
    )
    return case.mapped(lambda values: np.broadcast_to(values, (len(case), values.shape[1])))


def _static(network: Network, key: str) -> np.ndarray:
    return np.concatenate([network[table][key].to_numpy() for table in _PLANTS])


def _plants(network: Network, intake: float) -> Plants:
    def profile(key: str) -> Floats:
        return side_by_side(*(network.profile(table, key) for table in _PLANTS))

    generators, links = network["generators"], network["links"]
    size, committable = _static(network, "p_nom"), _static(network, "committable")
    least, most = scaled(size, profile("p_min_pu")), scaled(size, profile("p_max_pu"))
    is_generator, sign = np.arange(len(size)) < len(generators), generators["sign"].to_numpy()

    port_plant, port_bus = [np.arange(len(size))], [network.at_buses("generators")]
    port_bus.append(network.at_buses("links", "bus0"))
    shares = [sign[None], -np.ones((1, len(links)))]
    for bus, efficiency in OUTLETS.items():
        joined = np.flatnonzero(links[bus] != "")
        port_plant.append(len(generators) + joined)
        port_bus.append(network.at_buses("links", bus)[joined])
        shares.append(network.profile("links", efficiency)[:, joined])

    # A solver takes a switch of a billionth for off, which would let a huge plant run for nothing.
    extremes = [sign * limit[:, is_generator] for limit in (least, most)]
    intake += -np.minimum(*np.broadcast_arrays(*extremes)).min(axis=0).clip(max=0).sum()
    unit = np.append(np.abs(sign), np.ones(len(links)))
    enough = np.maximum(_OVERSIZE * (intake + 1) / unit, least.max(axis=0))
    most_when_on = np.where(committable, np.minimum(most, enough), 0.0)

    ramps = {}
    low, high = least.min(axis=0), most.max(axis=0)
    for way, switch, key in (("up", "start", "start_up"), ("down", "stop", "shut_down")):
        running, switching = profile(f"ramp_limit_{way}"), _static(network, f"ramp_limit_{key}")
        unlimited = np.isnan(running) & np.isnan(switching)
        running, switching = (
            np.where(unlimited, np.inf, scaled(size, np.nan_to_num(limit, nan=1.0)))
            for limit in (running, switching)
        )
        with np.errstate(invalid="ignore"):
            before = _static(network, "p_init")
            binds = running < np.fmax(high, before) - np.fmin(low, before)
            # The limit on a start is a row of its own, but that on a stop needs this one.
            binds |= committable & (switching - running > low)
            binds |= committable & (switch == "stop") & (switching < np.fmax(high, before))
        ramps[f"ramp_{way}"] = np.where(binds, running, np.inf)
        ramps[f"ramp_{switch}"] = np.where(committable, switching, np.inf)

    headroom = scaled(generators["p_nom"], generators["reserve_max_pu"].to_numpy())
    return Plants(
        names=distinct(network, _PLANTS),
        is_generator=is_generator,
        renewable=np.append(network.renewable(), np.zeros(len(links), bool)),
        committable=committable,
        min_up_time=_static(network, "min_up_time"),
        min_down_time=_static(network, "min_down_time"),
        reserve_limit=np.append(headroom, np.zeros(len(links))),
        port_plant=np.concatenate(port_plant),
        port_bus=np.concatenate(port_bus),
        port_share=side_by_side(*shares),
        min_output=least,
        max_output=most,
        output_set=profile("p_set"),
        min_when_on=np.where(committable, least, 0.0),
        max_when_on=most_when_on,
        variable_cost=profile("marginal_cost"),
        stand_by_cost=profile("stand_by_cost") * committable,
        start_cost=profile("start_up_cost") * committable,
        stop_cost=profile("shut_down_cost") * committable,
        **ramps,
    )


def _initial(network: Network, budgets: int) -> State:
    up, down = _static(network, "up_time_before"), _static(network, "down_time_before")
    on = (up > 0) & (down == 0) | ~_static(network, "committable")
    # A plant with no history at all is free to start.
    spell = np.where(on, up, np.where(down > 0, down, _static(network, "min_down_time")))
    units, stores = network["storage_units"], network["stores"]
    least = units["p_nom"] * units["max_hours"] * units["state_of_charge_min_pu"]
    charge = np.append(
        np.fmax(units["state_of_charge_initial"], least).mask(units["cyclic_state_of_charge"]),
        stores["e_initial"].mask(stores["e_cyclic"]),
    )
    output = np.where(on, _static(network, "p_init"), 0.0)
    return State(on.astype(np.int64), spell, output, charge, np.zeros(budgets))


def _grid(network: Network) -> Grid:
    buses, transformers = network["buses"], network["transformers"]
    free = (transformers["phase_shift_min"] < transformers["phase_shift_max"]).to_numpy()
    least, most = (
        side_by_side(
            np.zeros((1, len(network["lines"]))),
            np.where(
                free,
                transformers[f"phase_shift_{end}"],
                network.profile("transformers", "phase_shift"),
            ),
        )
        for end in ("min", "max")
    )
    limits = (scaled(network[t]["s_nom"], network.profile(t, "s_max_pu")) for t in TYPES)
    return Grid(
        electric=network.electric(),
        reference=islands(network),
        min_angle=np.radians(buses["v_ang_min"].to_numpy()),
        max_angle=np.radians(buses["v_ang_max"].to_numpy()),
        lines=passive_branches(network).set_axis(distinct(network, list(TYPES))),
        max_flow=side_by_side(*limits),
        min_shift=np.radians(least),
        max_shift=np.radians(most),
    )


def _reserves(network: Network) -> Reserves:
    """One unit's headroom can serve one reserve only.

    That holds exactly if, for every set of reserves, the units that may serve any of them hold
    their sum (Hall's theorem). So each unit needs one variable, however many reserves there are.
    """
    names, needs = network["reserves"].index, network.profile("reserves", "requirement")
    if len(names) > MAX_RESERVES:
        raise InputError(
            f"There are {len(names)} reserves, and the limit is {MAX_RESERVES}. Merge some."
        )
    supplies = network["generators"]["sign"].to_numpy() == 1
    eligible = np.array(
        [
            np.append(
                network.eligible(n, "generators") & supplies, network.eligible(n, "storage_units")
            )
            for n in names
        ]
    )
    pools = {}
    for size in range(1, len(names) + 1):
        for chosen in itertools.combinations(range(len(names)), size):
            units = eligible[list(chosen)].max(axis=0)
            pools[units.tobytes()] = units, ~(eligible & ~units).any(axis=1)
    served = np.reshape([own for _, own in pools.values()], (len(pools), len(names)))
    return Reserves(
        tuple(np.flatnonzero(units[: len(supplies)]) for units, _ in pools.values()),
        tuple(np.flatnonzero(units[len(supplies) :]) for units, _ in pools.values()),
        needs @ served.T,
    )


def _budgets(network: Network) -> Budgets:
    generators, units, stores = (network[t] for t in ("generators", "storage_units", "stores"))
    held = np.append(network.carriers("storage_units"), network.carriers("stores"))
    drains = ~np.append(units["cyclic_state_of_charge"], stores["e_cyclic"])
    names, limits, plants, rates, drawn = [], [], [], [], []

    def add(name: str, limit: Sequence[float], rows: np.ndarray, rate: Floats, own: Floats) -> None:
        names.append(name)
        limits.append(limit)
        plants.append(rows)
        rates.append(rate)
        drawn.append(own)

    for row in network["global_constraints"].itertuples():
        if row.type == "primary_energy":
            counted = network["carriers"]["co2_emissions"]
            efficiency = network.profile("generators", "efficiency")
        elif row.type == "operational_limit":
            counted, efficiency = (
                pd.Series({row.carrier_attribute: 1.0}),
                np.ones((1, len(generators))),
            )
        else:
            continue
        rate = counted.reindex(generators["carrier"]).fillna(0.0).to_numpy(float)
        own, rows = counted.reindex(held).fillna(0.0).to_numpy(float) * drains, np.flatnonzero(rate)
        if (lossy := ~efficiency[:, rows].all(axis=0)).any():
            raise InputError(
                f"The efficiency of {generators.index[rows[lossy][0]]} is 0, so its emissions "
                "have no limit. Raise it."
            )
        low = -np.inf if "<" in row.sense else row.constant
        high = np.inf if ">" in row.sense else row.constant
        if (rows.size or own.any()) and np.isfinite([low, high]).any():
            add(row.Index, (low, high), rows, rate[rows] / efficiency[:, rows], own)
    sums = generators[["e_sum_min", "e_sum_max"]].to_numpy()
    for g in np.flatnonzero(np.isfinite(sums).any(axis=1)):
        name = f"the energy of {generators.index[g]}"
        add(name, sums[g], np.array([g]), np.ones((1, 1)), np.zeros(len(held)))
    low, high = np.reshape(limits, (-1, 2)).T
    return Budgets(
        pd.Index(names),
        low,
        high,
        np.repeat(np.arange(len(names)), np.array([len(rows) for rows in plants], np.int64)),
        np.concatenate([np.empty(0, np.int64), *plants]),
        side_by_side(np.empty((1, 0)), *rates),
        tuple(drawn),
    )
