"""The parts of a network as arrays in MW and MWh, with the meaning that PyPSA gives them.

An array of two dimensions is by (snapshot, row), and one of one dimension by row. Buses, plants
and stores are given by position. A set point of NaN is none.
"""

import itertools

import numpy as np
import pandas as pd

from lpmdp.engines.commitment.rows import Rows, side_by_side
from lpmdp.engines.commitment.stores import Stores
from lpmdp.errors import InputError
from lpmdp.network.attributes import OUTLETS
from lpmdp.network.branches import TYPES, islands, passive_branches
from lpmdp.network.model import Network, scaled
from lpmdp.system import Floats

# Every set of reserves is looked at, so the work doubles with each one more.
MAX_RESERVES = 12
# A committable plant is cut to this many times all that the network could take.
_OVERSIZE = 100


class Plants:
    """The generators, then the links. A link's output is what it takes from its first bus.

    Each port puts `port_share` of a plant's output into a bus. `min_when_on` and `max_when_on` are
    the limits of committable plants, and 0 for others. A ramp that cannot bind is infinite.
    """

    def __init__(self, network: Network, intake: float) -> None:
        """`intake` is the most power that the loads, stores and reserves could ask for."""
        rows, generators = Rows(network, "generators", "links"), len(network["generators"])
        size, committable = rows.static("p_nom"), rows.static("committable")
        self.names, self.is_generator = rows.names, rows.static(True, False)
        self.renewable = np.append(network.renewable(), np.zeros(len(network["links"]), bool))
        self.committable = committable
        self.min_up_time = rows.static("min_up_time")
        self.min_down_time = rows.static("min_down_time")
        self.reserve_limit = scaled(size, rows.static("reserve_max_pu", 0.0))
        self.min_output = least = scaled(size, rows.profile("p_min_pu"))
        self.max_output = most = scaled(size, rows.profile("p_max_pu"))
        self.output_set = rows.profile("p_set")
        self.ramp_up, self.ramp_start = self._ramps(rows, "up", "start_up")
        self.ramp_down, self.ramp_stop = self._ramps(rows, "down", "shut_down")
        self.variable_cost = rows.profile("marginal_cost")
        self.stand_by_cost = rows.profile("stand_by_cost") * committable
        self.start_cost = rows.profile("start_up_cost") * committable
        self.stop_cost = rows.profile("shut_down_cost") * committable

        sign = rows.static("sign", -1.0)
        self.port_plant, self.port_share = np.arange(len(size)), sign[None]
        self.port_bus = np.append(network.at_buses("generators"), network.at_buses("links", "bus0"))
        for bus, key in OUTLETS.items():
            joined = np.flatnonzero(network["links"][bus] != "")
            efficiency = network.profile("links", key)[:, joined]
            self.port_plant = np.append(self.port_plant, generators + joined)
            self.port_bus = np.append(self.port_bus, network.at_buses("links", bus)[joined])
            self.port_share = side_by_side(self.port_share, efficiency)

        # A solver takes a switch of a billionth for off, so a huge plant could run for nothing.
        lowest = np.minimum(sign * least, sign * most)[:, :generators].min(axis=0)
        intake -= lowest.clip(max=0).sum()
        enough = np.maximum(_OVERSIZE * (intake + 1) / np.abs(sign), least.max(axis=0))
        self.min_when_on = np.where(committable, least, 0.0)
        self.max_when_on = np.where(committable, np.minimum(most, enough), 0.0)

    def _ramps(self, rows: Rows, way: str, switch: str) -> tuple[Floats, Floats]:
        """The most that the output may change this way: while running, and as it is switched."""
        limits = rows.profile(f"ramp_limit_{way}"), rows.static(f"ramp_limit_{switch}")
        unlimited, size = np.isnan(limits[0]) & np.isnan(limits[1]), rows.static("p_nom")
        running, switching = (
            np.where(unlimited, np.inf, scaled(size, np.nan_to_num(x, nan=1.0))) for x in limits
        )
        low, before = self.min_output.min(axis=0), rows.static("p_init")
        high = np.fmax(self.max_output.max(axis=0), before)
        with np.errstate(invalid="ignore"):
            binds = running < high - np.fmin(low, before)
            binds |= self.committable & (switching - running > low)
            # The limit on a start is a row of its own, but that on a stop needs this one.
            binds |= self.committable & (way == "down") & (switching < high)
        return np.where(binds, running, np.inf), np.where(self.committable, switching, np.inf)


class Grid:
    """Buses, and the lines and transformers between them.

    `reference` is, for each bus, the one of its island whose angle is 0. Angles are counted in
    each bus's `angle_unit`: the radians across a typical line of its island that carries 1 MW.
    That keeps the coefficients near 1.
    """

    def __init__(self, network: Network) -> None:
        rows, buses = Rows(network, *TYPES), network["buses"]
        self.electric, self.reference = network.electric(), islands(network)
        self.lines = lines = passive_branches(network).set_axis(rows.names)
        self.max_flow = scaled(rows.static("s_nom"), rows.profile("s_max_pu"))

        impedance = lines["impedance"].abs()
        usable = impedance.where(np.isfinite(impedance) & (impedance > 0))
        typical = usable.groupby(self.reference[lines["bus0"]]).median()
        self.angle_unit = unit = typical.reindex(self.reference).fillna(1.0).to_numpy()
        is_reference = self.reference == np.arange(len(buses))
        self.min_angle = np.where(is_reference, 0, np.radians(buses["v_ang_min"]) / unit)
        self.max_angle = np.where(is_reference, 0, np.radians(buses["v_ang_max"]) / unit)

        least, most = rows.static(0.0, "phase_shift_min"), rows.static(0.0, "phase_shift_max")
        given = rows.profile(0.0, "phase_shift")
        self.min_shift = np.radians(np.where(least < most, least, given)) / unit[lines["bus0"]]
        self.max_shift = np.radians(np.where(least < most, most, given)) / unit[lines["bus0"]]


class Reserves:
    """For each pool, its `plants` and `stores` together must hold the sum of some reserves.

    One unit's headroom can serve one reserve only. That holds exactly if, for every set of
    reserves, the units that may serve any of them hold their sum (Hall's theorem). So each unit
    needs one variable, however many reserves there are.
    """

    def __init__(self, network: Network) -> None:
        names, supplies = network["reserves"].index, network["generators"]["sign"].to_numpy() == 1
        if len(names) > MAX_RESERVES:
            raise InputError(
                f"There are {len(names)} reserves, and the limit is {MAX_RESERVES}. Merge some."
            )
        plants = [network.eligible(name, "generators") & supplies for name in names]
        eligible = np.hstack([plants, [network.eligible(name, "storage_units") for name in names]])
        pools = {}
        for size in range(1, len(names) + 1):
            for chosen in itertools.combinations(range(len(names)), size):
                units = eligible[list(chosen)].max(axis=0)
                pools[units.tobytes()] = units, ~(eligible & ~units).any(axis=1)
        served = np.reshape([own for _, own in pools.values()], (len(pools), len(names)))
        self.plants = [np.flatnonzero(units[: len(supplies)]) for units, _ in pools.values()]
        self.stores = [np.flatnonzero(units[len(supplies) :]) for units, _ in pools.values()]
        self.requirement = network.profile("reserves", "requirement") @ served.T


class Budgets:
    """Limits, from `low` to `high`, on a sum over the whole run, such as that of emissions.

    Each term counts `term_rate` for a MWh of a plant's output, and `drawn` has, for each budget,
    what a MWh that leaves each store counts.
    """

    def __init__(self, network: Network, stores: Stores) -> None:
        generators = network["generators"]
        held = np.append(network.carriers("storage_units"), network.carriers("stores"))
        # Each has its name and limits, its plants with their rates, and the rates of the stores.
        found: list[tuple[str, float, float, np.ndarray, Floats, Floats]] = []
        for row in network["global_constraints"].itertuples():
            if row.type == "primary_energy":
                counted = network["carriers"]["co2_emissions"]
                efficiency = network.profile("generators", "efficiency")
            elif row.type == "operational_limit":
                counted = pd.Series({row.carrier_attribute: 1.0})
                efficiency = np.ones((1, len(generators)))
            else:
                continue
            rate = counted.reindex(generators["carrier"]).fillna(0.0).to_numpy(float)
            drawn = counted.reindex(held).fillna(0.0).to_numpy(float) * ~stores.cyclic
            own = np.flatnonzero(rate)
            if (lossy := ~efficiency[:, own].all(axis=0)).any():
                raise InputError(
                    f"The efficiency of {generators.index[own[lossy][0]]} is 0, so its emissions "
                    "have no limit. Raise it."
                )
            low = -np.inf if "<" in row.sense else row.constant
            high = np.inf if ">" in row.sense else row.constant
            if (own.size or drawn.any()) and np.isfinite([low, high]).any():
                found.append((row.Index, low, high, own, rate[own] / efficiency[:, own], drawn))
        for g, (name, low, high) in enumerate(generators[["e_sum_min", "e_sum_max"]].itertuples()):
            if np.isfinite([low, high]).any():
                terms = np.array([g]), np.ones((1, 1)), np.zeros(len(held))
                found.append((f"the energy of {name}", low, high, *terms))

        self.names, lows, highs, plants, rates, self.drawn = (
            zip(*found, strict=True) if found else [()] * 6
        )
        self.low, self.high = np.array(lows), np.array(highs)
        self.term_budget = np.array([b for b, own in enumerate(plants) for _ in own], np.int64)
        self.term_plant = np.concatenate([np.empty(0, np.int64), *plants])
        self.term_rate = side_by_side(np.empty((1, 0)), *rates)
