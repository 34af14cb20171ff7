"""A network within a saved plan: its tables as JSON holds them, and its series as arrays."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from lpmdp.network.attributes import PLANNED
from lpmdp.network.checks import checked
from lpmdp.network.expansion import Expansion
from lpmdp.network.snapshots import WEIGHTINGS, Snapshots


def network_record(expansion: Expansion, put: Callable[[np.ndarray], str]) -> dict[str, Any]:
    """`put` keeps an array, and gives the name under which it is found again."""
    network, snapshots = expansion.network, expansion.network.snapshots
    return {
        "name": network.name,
        "stamps": put(np.array(snapshots.stamps.tolist(), _kind_of(snapshots.stamps))),
        "time_zone": snapshots.time_zone,
        "scenarios": dict(snapshots.scenarios),
        "weightings": put(np.array([getattr(snapshots, name) for name in WEIGHTINGS])),
        "tables": {name: table.to_dict("index") for name, table in network.tables.items()},
        "series": [
            [*key, list(values), put(values.to_numpy(float))]
            for key, values in network.series.items()
        ],
        "years": expansion.years,
        "notes": expansion.notes,
        "warnings": expansion.warnings,
        "settings": dict(expansion.settings),
    }


def network_from(record: Any, arrays: Mapping[str, np.ndarray], origin: str) -> Expansion:
    objective, stores, generators = arrays[record["weightings"]]
    stamps = pd.Index(arrays[record["stamps"]])
    scenarios = {name: float(weight) for name, weight in record["scenarios"].items()}
    snapshots = Snapshots(stamps, objective, stores, generators, record["time_zone"], scenarios)
    tables = {
        name: pd.DataFrame(list(rows.values()), list(rows), dtype=object)
        for name, rows in record["tables"].items()
    }
    series = {
        (table, attribute): pd.DataFrame(arrays[name], columns=rows)
        for table, attribute, rows, name in record["series"]
    }
    network = checked(record["name"], snapshots, tables, series, known=PLANNED)
    told = record["notes"], record["warnings"]
    return Expansion(network, record["years"], origin, *told, record["settings"])


def _kind_of(stamps: pd.Index) -> Any:
    return str if stamps.dtype.kind == "O" else stamps.dtype
