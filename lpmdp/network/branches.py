"""Lines and transformers as a linear power flow sees them, with their standard types applied."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from lpmdp.network.model import Network
from lpmdp.system import Ints

TYPES = {"lines": "line_types", "transformers": "transformer_types"}


def known_types(network: Network, table: str) -> pd.DataFrame:
    """The network's own types, and the standard ones that it does not redefine."""
    own = network[TYPES[table]]
    path = Path(__file__).with_name("standard") / f"{TYPES[table]}.csv"
    standard = pd.read_csv(path, index_col=0, skiprows=1).astype(float)
    return pd.concat([own, standard.drop(own.index, errors="ignore")]) if len(own) else standard


def with_types_applied(network: Network) -> Network:
    """As in PyPSA, a type overrides what the row itself says."""
    tables = {}
    for table in TYPES:
        rows = network[table].copy()
        if not (typed := rows["type"] != "").any():
            continue
        own = rows[typed]
        kind = known_types(network, table).loc[own["type"]].set_axis(own.index)
        if table == "lines":
            figures = {key: kind[f"{key}_per_length"] * own["length"] for key in ("r", "x")}
        else:
            reactive = np.sqrt((kind["vsc"] ** 2 - kind["vscr"] ** 2).clip(lower=0))
            figures = {"r": kind["vscr"] / 100, "x": reactive / 100}
            steps = own["tap_position"] - kind["tap_neutral"]
            rows.loc[typed, "tap_ratio"] = 1 + steps * kind["tap_step"] / 100
            rows.loc[typed, ["s_nom", "phase_shift"]] = kind[["s_nom", "phase_shift"]]
        for key, values in figures.items():
            rows.loc[typed, key] = values / own["num_parallel"]
        tables[table] = rows
    return network.with_tables(tables)


def islands(network: Network) -> Ints:
    """For each bus, the first bus that lines and transformers join it to."""
    ends = [np.append(*(network.at_buses(t, end) for t in TYPES)) for end in ("bus0", "bus1")]
    count = len(network["buses"])
    joined = sparse.coo_array((np.ones(len(ends[0])), tuple(ends)), (count, count))
    labels = connected_components(joined, directed=False)[1]
    return np.unique(labels, return_index=True)[1][labels]


def loops(network: Network) -> list[dict[tuple[str, str], float]]:
    """Around each loop, the flows times these factors add up to 0: Kirchhoff's voltage law.

    A branch goes by its table and name. One whose ends are already joined closes a loop.
    """
    names = [(table, name) for table in TYPES for name in network[table].index]
    branches, count, found = passive_branches(network), len(network["buses"]), []
    island, route = np.arange(count), np.zeros((count, len(names)))
    for i, (start, end) in enumerate(branches[["bus0", "bus1"]].to_numpy(int)):
        # A bus's route leads to it from the first bus of its island.
        around = route[start] - route[end] + (np.arange(len(names)) == i)
        if island[start] != island[end]:
            joined = island == island[end]
            route[joined], island[joined] = route[joined] + around, island[start]
        elif (factors := around * np.where(around, branches["impedance"], 0.0)).any():
            with np.errstate(invalid="ignore"):  # An infinite impedance is refused by its name.
                factors /= np.abs(factors).max()
            found.append({names[j]: float(factors[j]) for j in np.flatnonzero(factors)})
    return found


def passive_branches(network: Network) -> pd.DataFrame:
    """Lines, then transformers. Buses are by position, and the rest is in radians and MW.

    `impedance` shares out the flow: it is the reactance on an AC island, and else the resistance.
    """
    buses, island, parts = network["buses"], islands(network), []
    carrier = buses["carrier"].to_numpy()
    for table in TYPES:
        rows, bus0 = network[table], network.at_buses(table, "bus0")
        if table == "lines":
            per_unit = 1 / buses["v_nom"].to_numpy()[bus0] ** 2
            has_angle = np.where(rows["carrier"] == "", carrier[bus0], rows["carrier"]) == "AC"
        else:
            per_unit, has_angle = rows["tap_ratio"] / rows["s_nom"], np.ones(len(rows), bool)
        columns = {
            "bus0": bus0,
            "bus1": network.at_buses(table, "bus1"),
            "reactance": rows["x"] * per_unit,
            "impedance": rows["x"].where(carrier[island[bus0]] == "AC", rows["r"]) * per_unit,
            "max_angle": np.where(has_angle, np.radians(rows["v_ang_max"]), np.inf),
        }
        parts.append(pd.DataFrame(columns, rows.index))
    return pd.concat(parts)
