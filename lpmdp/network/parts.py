"""The rows of a network as a scenario's tables of plants, stores and links.

What no scenario key can say becomes a series, even if it is constant: see `Trajectory.of`.
"""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from lpmdp.network.attributes import OUTLETS, SIZES
from lpmdp.network.model import Network
from lpmdp.network.shedding import shedders
from lpmdp.network.unplanned import CYCLIC, SET_LEVELS, ramp
from lpmdp.scenario.buses import BusTable, LinkTable
from lpmdp.scenario.investment import Investment
from lpmdp.scenario.net_load import PlainSeries, SeriesPart
from lpmdp.scenario.parts import GeneratorTable, StorageTable
from lpmdp.system import Floats

# The scenario's table that each of the network's goes into.
KINDS = {"generators": "generators", "storage_units": "storage", "stores": "storage"}
KINDS |= dict.fromkeys(("links", "lines", "transformers"), "links")
# A stock under this share of a year's load is not worth the slower engine that an inflow needs.
LEAST_STOCK = 1e-4


class Row(NamedTuple):
    """The row at this `place` of a table. The scenario calls it `name`."""

    network: Network
    table: str
    place: int
    name: str

    def series(self, attribute: str) -> Floats:
        own = self.network.series.get((self.table, attribute))
        if own is not None and self.label in own:
            return own[self.label].to_numpy(float)
        return np.full(len(self.network.snapshots.stamps), float(self.cell(attribute)))

    def cell(self, attribute: str) -> Any:
        return self.network[self.table][attribute].iloc[self.place]

    @property
    def label(self) -> str:
        return self.network[self.table].index[self.place]

    @property
    def key(self) -> str:
        return f"{KINDS[self.table]}.{self.name}"

    @property
    def capital_cost(self) -> float:
        """Per MW or MWh for all snapshots, without `fom_cost`."""
        if np.isnan(overnight := self.cell("overnight_cost")):
            return float(self.cell("capital_cost"))
        terms = Investment.model_construct(overnight=overnight, lifetime=self.cell("lifetime"))
        years = self.network.snapshots.objective.sum() / 8760
        return float(years * terms.yearly(self.cell("discount_rate")))

    @property
    def size_range(self) -> tuple[float, float]:
        """The least and the most that an extendable row may be built to."""
        least, most, given = (self.cell(f"{SIZES[self.table]}_{k}") for k in ("min", "max", "set"))
        return (least, most) if np.isnan(given) else (given, given)

    @property
    def first_level(self) -> float | None:
        """That of a store which is not cyclic."""
        if self.table not in CYCLIC or self.cell(CYCLIC[self.table][0]):
            return None
        return float(np.nan_to_num(self.cell(CYCLIC[self.table][1])))


class Parts:
    """The tables skip the checks of a scenario, since the network has passed its own.

    Attributes:
        load: That of the first bus, by snapshot.
        series: Those that a scenario can have too, by the columns of `Readings.tables`.
        details: The other series.
        foreseen: The details that hold only with foresight of the snapshots themselves.
        stocks: The initial energy that comes anew each year without foresight, by the store's name.
        shedders: By bus. They are lost load, and so are not among the `rows`.
    """

    def __init__(self, network: Network) -> None:
        self.series: dict[str, Floats] = {}
        self.details: dict[str, Floats] = {}
        self.foreseen: dict[str, Floats] = {}
        self.stocks: dict[str, float] = {}
        self._network, self._renewable = network, network.renewable()
        snapshots, loads = network.snapshots, network.loads()
        yearly_load = np.abs(loads).sum(axis=0) @ snapshots.stores / snapshots.years
        self._least_stock = LEAST_STOCK * yearly_load
        if not np.allclose(snapshots.generators, snapshots.cost_hours, 1e-12, 0):
            self.details["weighting.energy"] = snapshots.generators / snapshots.cost_hours
        self.shedders = shedders(network)
        shedding = {("generators", shedder.name) for shedder in self.shedders.values()}
        taken = Counter((KINDS[t], name) for t in KINDS for name in network[t].index)
        self.rows = [
            Row(network, table, place, name if taken[kind, name] == 1 else f"{table} {name}")
            for table, kind in KINDS.items()
            for place, name in enumerate(network[table].index)
            if (table, name) not in shedding
        ]
        self.tables: dict[str, dict[str, Any]] = {kind: {} for kind in KINDS.values()}
        makers = {"generators": self._plant, "storage_units": self._unit, "stores": self._store}
        for row in self.rows:
            self.tables[KINDS[row.table]][row.name] = makers.get(row.table, self._link)(row)

        loaded = network["buses"].index[loads.max(axis=1) > 0]
        self.is_all_shed = bool(self.shedders) and all(bus in self.shedders for bus in loaded)
        # Without foresight a bus loses only its own load, unless another relies on its shedder.
        limits = self.foreseen if self.is_all_shed else self.details
        limits |= {f"lost_load.{bus}.most": own.most for bus, own in self.shedders.items()}
        first = int(np.lexsort((-loads.sum(axis=1), ~network.electric()))[0])
        self.bus, self.load = network["buses"].index[first], loads[first]
        buses = zip(network["buses"].index, loads, strict=True)
        self.tables["buses"] = {bus: self._bus(bus, x) for bus, x in buses if bus != self.bus}

    def _bus(self, name: str, load: Floats) -> BusTable:
        if not np.ptp(load):
            return BusTable.model_construct(load=float(load[0]))
        self.series[f"buses.{name}.load"] = load
        return BusTable(load=SeriesPart())

    def _number(
        self, row: Row, key: str, values: Floats, default: float, least: float = 0.0
    ) -> float:
        """The value if it is constant and at least `least`. Otherwise it becomes a detail."""
        if not np.ptp(values) and (values[0] >= least or values[0] == default):
            return float(values[0])
        self.details[f"{row.key}.{key}"] = values
        return default

    def _share(self, row: Row, key: str, values: Floats, default: float = 1.0) -> None:
        self._number(row, key, values, default, least=np.inf)

    def _size(self, row: Row, key: str, cost_key: str) -> dict[str, Any]:
        """As in PyPSA, only what is extendable has a cost. Ours is per kW, and PyPSA's per MW."""
        size = SIZES[row.table]
        if not row.cell(f"{size}_extendable"):
            return {key: float(row.cell(size))} if row.cell(size) < np.inf else {cost_key: 0.0}
        keys = {cost_key: float(row.capital_cost + row.cell("fom_cost")) / 1e3}
        least, most = row.size_range
        if least == most:
            return keys | {key: float(least)}
        limits = {f"min_{key}": float(least), f"max_{key}": float(most)}
        return keys | {name: limit for name, limit in limits.items() if 0 < limit < np.inf}

    def _ramps(self, row: Row, sign: float = 1.0) -> bool:
        """Tells whether it has any. PyPSA's are for a snapshot, and ours for an hour."""
        hours = self._network.snapshots.stores
        ways = {way: ramp(self._network, row.table, way)[:, row.place] for way in ("up", "down")}
        if sign < 0:
            ways = {"up": ways["down"], "down": ways["up"]}
        ways = {way: limit for way, limit in ways.items() if not np.isnan(limit).all()}
        for way, limit in ways.items():
            whole = row.series("p_max_pu").max() - row.series("p_min_pu").min()
            share = abs(sign) * np.where(np.isnan(limit), whole, limit)
            self.details[f"{row.key}.ramp_{way}"] = share / np.where(hours > 0, hours, 1.0)
        if ways and not np.isnan(row.cell("p_init")):
            self.foreseen[f"{row.key}.first_flow"] = sign * row.series("p_init")
        return bool(ways)

    def _levels(self, row: Row, inflow: Floats) -> dict[str, Any]:
        """What both kinds of store have: set levels, an initial stock and an inflow."""
        if not np.isnan(level := row.series(SET_LEVELS[row.table])).all():
            self.foreseen[f"{row.key}.is_set"] = 1.0 - np.isnan(level)
            self.foreseen[f"{row.key}.set_level"] = np.nan_to_num(level)
        if (stock := row.first_level or 0.0) > self._least_stock:
            self.stocks[row.name] = stock
        if not (inflow.any() or row.name in self.stocks):
            return {}
        self.series[f"{row.key}.inflow"] = inflow
        return {"inflow": SeriesPart()}

    def _plant(self, row: Row) -> GeneratorTable:
        """Its output is what the bus receives, which is PyPSA's `p` times the `sign`."""
        sign, keys = row.cell("sign"), self._size(row, "capacity", "fixed_cost")
        least, most = (
            sign * row.series(key) for key in ("p_min_pu", "p_max_pu")[:: 1 if sign > 0 else -1]
        )
        if self._renewable[row.place] and np.ptp(most) and most.min() >= 0:
            self.series[row.name], keys["availability"] = most, PlainSeries()
        elif (steady := self._number(row, "max_share", most, 1.0)) != 1:
            keys["availability"] = steady
        share = least.max() / (most.max() or 1.0)
        if least.min() >= 0 and share <= 1 and np.allclose(least, share * most, 1e-12, 0):
            keys["min_output"] = float(share)
        else:
            self.details[f"{row.key}.min_share"] = least
        keys["variable_cost"] = float((cost := row.series("marginal_cost") / sign)[0])
        if np.ptp(cost) or cost[0] < 0:
            self.series[f"{row.key}.variable_cost"], keys["variable_cost"] = cost, PlainSeries()
        if tonnes := self._network.emissions()[row.place]:
            rate = tonnes / row.series("efficiency") / sign
            keys["emissions"] = self._number(row, "emission_share", rate, 1.0)
        if np.isfinite(budget := row.cell("e_sum_max")):
            keys["max_energy"] = float(budget * sign)
        self._ramps(row, sign)
        return GeneratorTable.model_construct(bus=row.cell("bus"), **keys)

    def _unit(self, row: Row) -> StorageTable:
        """PyPSA limits what a storage unit draws, and we what enters it."""
        keys, efficiency = self._size(row, "power", "power_cost"), row.series("efficiency_store")
        entering, leaving = -row.series("p_min_pu") * efficiency, row.series("p_max_pu")
        if "power" in keys and (leaving == 1).all() and not np.ptp(entering) and entering[0] != 1:
            keys = {f"discharge_{key}": value for key, value in keys.items()}
            keys["charge_power"] = float(entering[0] * keys["discharge_power"])
        else:
            self._share(row, "charge_share", entering)
            self._share(row, "discharge_share", leaving)
        keys |= {"duration": float(hours)} if (hours := row.cell("max_hours")) else {"energy": 0.0}
        keys |= self._levels(row, row.series("inflow"))
        if "inflow" in keys:
            self._share(row, "spill_cost", row.series("spill_cost"), 0.0)
        efficiency = np.where(efficiency > 0, efficiency, 1.0)  # Nothing enters in the other hours.
        return StorageTable.model_construct(
            bus=row.cell("bus"),
            charge_efficiency=self._number(row, "charge_efficiency", efficiency, 1.0),
            discharge_efficiency=self._number(
                row, "discharge_efficiency", row.series("efficiency_dispatch"), 1.0
            ),
            discharge_variable_cost=self._number(
                row, "discharge_cost", row.series("marginal_cost"), 0.0
            ),
            standing_loss=self._number(row, "standing_loss", row.series("standing_loss"), 0.0),
            min_charge=float(row.cell("state_of_charge_min_pu")),
            **keys,
        )

    def _store(self, row: Row) -> StorageTable:
        """Its power is free. It earns its `marginal_cost` back as it charges."""
        self._share(row, "max_charge", row.series("e_max_pu"))
        self._share(row, "charge_cost", -row.series("marginal_cost"), 0.0)
        self._share(row, "discharge_cost", row.series("marginal_cost"), 0.0)
        return StorageTable.model_construct(
            bus=row.cell("bus"),
            power_cost=0.0,
            standing_loss=self._number(row, "standing_loss", row.series("standing_loss"), 0.0),
            min_charge=self._number(row, "min_charge", row.series("e_min_pu"), 0.0),
            **self._size(row, "energy", "energy_cost"),
            **self._levels(row, np.zeros(len(self._network.snapshots.stamps))),
        )

    def _link(self, row: Row) -> LinkTable:
        """A link that runs backward is one way with a negative flow, unless both ways are alike."""
        keys = {"from": row.cell("bus0"), "to": row.cell("bus1")}
        keys |= self._size(row, "capacity", "fixed_cost")
        if row.table != "links":
            self._share(row, "max_share", row.series("s_max_pu"))
            return LinkTable.model_construct(**keys)
        least, most, cost, efficiency = map(
            row.series, ("p_min_pu", "p_max_pu", "marginal_cost", "efficiency")
        )
        for place, outlet in enumerate(more := outlets(row), 2):
            self.details[f"{row.key}.efficiency{place}"] = row.series(OUTLETS[outlet])
        both_ways = not (more or cost.any() or (efficiency != 1).any() or (least + most).any())
        both_ways &= not self._ramps(row)
        self._share(row, "min_share", least * (not both_ways), 0.0)
        self._share(row, "max_share", most)
        return LinkTable.model_construct(
            efficiency=self._number(row, "efficiency", efficiency, 1.0, least=1e-3),
            variable_cost=self._number(row, "variable_cost", cost, 0.0),
            both_ways=both_ways,
            **keys,
        )


def outlets(row: Row) -> list[str]:
    """Those of bus2, bus3 and bus4 that it has."""
    return [key for key in list(OUTLETS)[1:] if row.table == "links" and row.cell(key)]
