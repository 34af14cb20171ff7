"""A network: checked tables, and the attributes that vary from snapshot to snapshot."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lpmdp.network.attributes import PLANNED, SEPARATOR
from lpmdp.network.snapshots import Snapshots
from lpmdp.system import Floats

_ELECTRIC = ("ac", "dc", "electricity", "electric", "elec", "power", "low voltage")
_WIND_OR_SUN = r"(?<![a-z])((on|off)?wind|solar|(rt)?pv|csp)(?![a-z])"
_FUEL = (
    r"gas|cgt|coal|lignite|(?<![a-z])oil|diesel|nuclear|uranium|bio|waste|hydrogen|geothermal|chp|"
    r"import|shed"
)
# Per MWh. A plant that costs more burns something.
_RENEWABLE_COST = 10.0
# The table, the name and some attributes of a row. An array is a series.
Entry = tuple[str, str, dict[str, Any]]


@dataclass(frozen=True, eq=False)
class Network:
    """Power is in MW. `series[table, attribute]` has a column for each row that varies.

    `notes` and `warnings` tell the user how it was read.
    """

    name: str
    snapshots: Snapshots
    tables: Mapping[str, pd.DataFrame]
    series: Mapping[tuple[str, str], pd.DataFrame]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __getitem__(self, table: str) -> pd.DataFrame:
        return self.tables[table]

    def profile(self, table: str, attribute: str) -> Floats:
        """By (snapshot, row), or with one row for all snapshots if nothing varies."""
        values = self[table][attribute].to_numpy(float)[None]
        if (varying := self.series.get((table, attribute))) is not None and varying.size:
            values = values.repeat(len(varying), axis=0)
            values[:, self[table].index.get_indexer(varying.columns)] = varying.to_numpy(float)
        return values

    def hourly(self, table: str, attribute: str) -> Floats:
        """By (snapshot, row)."""
        shape = len(self.snapshots.stamps), len(self[table])
        return np.broadcast_to(self.profile(table, attribute), shape)

    def varies(self, table: str, attribute: str) -> np.ndarray:
        return self[table].index.isin(self.series.get((table, attribute), pd.DataFrame()).columns)

    def at_buses(self, table: str, column: str = "bus") -> np.ndarray:
        return self["buses"].index.get_indexer(self[table][column])

    def eligible(self, reserve: str, table: str) -> np.ndarray:
        """The rows of a table that may provide this reserve."""
        allowed = np.ones(len(self[table]), dtype=bool)
        for column, listed in (("bus", "buses"), ("carrier", "carriers")):
            if names := self["reserves"].loc[reserve, listed]:
                allowed &= self[table][column].isin([n.strip() for n in names.split(SEPARATOR)])
        return allowed

    def electric(self) -> np.ndarray:
        """The buses that carry electricity. If no carrier says so, all do."""
        named = np.array([carrier.lower() in _ELECTRIC for carrier in self["buses"]["carrier"]])
        return named if named.any() else ~named

    def carriers(self, table: str) -> np.ndarray:
        """As in PyPSA, a store, a link or a line that names none has that of its bus."""
        own = self[table]["carrier"].to_numpy()
        if table not in ("stores", "links", "lines"):
            return own
        places = self.at_buses(table, "bus" if table == "stores" else "bus0")
        return np.where(own == "", self["buses"]["carrier"].to_numpy()[places], own)

    def emissions(self, table: str = "generators") -> np.ndarray:
        """Those of each row's carrier, in tonnes per MWh."""
        rates = self["carriers"]["co2_emissions"]
        return rates.reindex(self.carriers(table), fill_value=0.0).to_numpy()

    def loads(self) -> Floats:
        """By (bus, snapshot)."""
        loads = np.zeros((len(self["buses"]), len(self.snapshots.stamps)))
        drawn = self.hourly("loads", "p_set") * -self["loads"]["sign"].to_numpy()
        np.add.at(loads, self.at_buses("loads"), drawn.T)
        return loads

    def renewable(self) -> np.ndarray:
        """The generators whose unused power is curtailed.

        These are wind and solar by their carrier, or by their name if they have none; and any
        other that follows an hourly p_max_pu, is not committed, costs little and names no fuel.
        """
        plants = self["generators"]
        kind = pd.Series(
            np.where(plants["carrier"] == "", plants.index, plants["carrier"]), None, str
        )
        wind_or_sun, fuel = (
            kind.str.lower().str.count(words).to_numpy() > 0 for words in (_WIND_OR_SUN, _FUEL)
        )
        emits = self.emissions() > 0
        cheap = self.profile("generators", "marginal_cost").max(axis=0) <= _RENEWABLE_COST
        follows = self.varies("generators", "p_max_pu") & ~plants["committable"].to_numpy()
        return (wind_or_sun | follows & cheap & ~fuel & ~emits) & (plants["sign"].to_numpy() > 0)

    def with_tables(self, tables: Mapping[str, pd.DataFrame]) -> "Network":
        """The series of rows that are gone go too."""
        tables = {**self.tables, **tables}
        series = {
            (table, key): values.loc[:, values.columns.isin(tables[table].index)]
            for (table, key), values in self.series.items()
        }
        return replace(self, tables=tables, series=series)

    def with_rows(self, entries: Iterable[Entry]) -> "Network":
        """A row that is new has the defaults, apart from what its entry gives."""
        rows = {table: frame.to_dict("index") for table, frame in self.tables.items()}
        series = {key: dict(values) for key, values in self.series.items()}
        for table, name, keys in entries:
            defaults = {key: attribute.default for key, attribute in PLANNED[table].items()}
            row = rows.setdefault(table, {}).setdefault(name, defaults)
            for key, value in keys.items():
                if np.ndim(value) and np.ptp(value):
                    series.setdefault((table, key), {})[name] = value
                else:
                    row[key] = np.ravel(value)[0].item()
                    series.get((table, key), {}).pop(name, None)
        tables = {t: pd.DataFrame(list(own.values()), list(own)) for t, own in rows.items() if own}
        frames = {key: pd.DataFrame(columns) for key, columns in series.items() if columns}
        return replace(self, tables={**self.tables, **tables}, series=frames)


def scaled(size: np.ndarray | pd.Series, per_unit: Floats) -> Floats:
    """None of an unlimited size is none."""
    return np.where(per_unit == 0, 0.0, np.asarray(size, dtype=float)) * per_unit
