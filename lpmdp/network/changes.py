"""What the user changes in a network: attributes, the size of renewables, and zones."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from lpmdp.errors import InputError
from lpmdp.network.attributes import OUTLETS, SEPARATOR, TABLES, Known
from lpmdp.network.branches import TYPES
from lpmdp.network.checks import checked, with_guess
from lpmdp.network.model import Entry, Network
from lpmdp.scenario.changes import misspelt_row, parts_of, with_changes


def changed(network: Network, changes: Mapping[str, Any], known: Known = TABLES) -> Network:
    """Keys are TABLE.ROW or TABLE.ROW.ATTRIBUTE. A number replaces an hourly series too."""
    before = {name: table.to_dict("index") for name, table in network.tables.items()}
    after, series = with_changes(before, changes), {}
    check_attributes(changes, known)
    tables = {
        table: pd.DataFrame([row or {} for row in rows.values()], list(rows), dtype=object)
        for table, rows in after.items()
    }
    for (table, key), values in network.series.items():
        old, new = before[table], after.get(table, {})
        kept = [row for row in values if (new.get(row) or {}).get(key) is old[row][key]]
        series[table, key] = values[kept]
    try:
        return checked(replace(network, tables=tables, series=series))
    except InputError as error:
        raise InputError(f"{error}{misspelt_row(before, changes)}") from None


def check_attributes(changes: Mapping[str, Any], known: Known = TABLES) -> None:
    """What can be told without the network."""
    for key, rows in changes.items():
        table, *path = parts_of(key)
        if table == "value_of_lost_load":
            raise InputError("for a network, the value of lost load is --value-of-lost-load.")
        for part in reversed(path):
            rows = {part: rows}
        entries = rows.values() if isinstance(rows, dict) else [] if rows is None else [key]
        if table not in TABLES or not all(isinstance(row, dict | None) for row in entries):
            raise InputError(
                f"{table}: write TABLE.ROW.ATTRIBUTE, with one of {', '.join(TABLES)}."
            )
        for unknown in (name for row in entries for name in row or () if name not in known[table]):
            raise InputError(f"{table} have no attribute {with_guess(unknown, known[table])}.")


def with_renewables_scaled(network: Network, factor: float) -> Network:
    """Those that are committed or must run keep their size."""
    plants = network["generators"]
    free = ~plants["committable"] & ~network.profile("generators", "p_min_pu").any(axis=0)
    size = plants["p_nom"].mask(free & network.renewable(), factor * plants["p_nom"])
    return network.with_tables({"generators": plants.assign(p_nom=size)})


def in_zones(network: Network) -> Network:
    """The electric buses of each zone become one, and lines between zones become links."""
    buses, electric = network["buses"], network.electric()
    zone = buses["zone"].where(electric, buses.index.to_series())
    if (zone == "").any():
        raise InputError(f"buses.csv: {zone.index[zone == ''][0]} has no zone. Give each bus one.")
    links: list[Entry] = []
    for table in TYPES:
        shares = network.profile(table, "s_max_pu").T
        for (name, line), share in zip(network[table].iterrows(), shares, strict=True):
            keys = {"bus0": line["bus0"], "bus1": line["bus1"], "p_nom": line["s_nom"]}
            links.append(
                ("links", f"{table} {name}", keys | {"p_min_pu": -share, "p_max_pu": share})
            )
    network = network.with_rows(links)

    ends = ("bus", "bus0", *OUTLETS)
    tables = {
        name: rows.assign(
            **{end: [zone.get(bus, "") for bus in rows[end]] for end in ends if end in rows}
        )
        for name, rows in network.tables.items()
    }
    merged, joined = zone[electric].unique(), tables["links"]
    tables["buses"] = pd.concat([pd.DataFrame({"zone": merged}, merged), buses[~electric]])
    converts = joined[list(OUTLETS)[1:]].isin(list(zone)).any(axis=1)
    tables["links"] = joined[(joined["bus0"] != joined["bus1"]) | converts]
    tables["reserves"]["buses"] = [
        SEPARATOR.join(zone[[b.strip() for b in names.split(SEPARATOR) if b.strip()]].unique())
        for names in tables["reserves"]["buses"]
    ]
    return checked(network.with_tables(tables | {table: tables[table][:0] for table in TYPES}))
