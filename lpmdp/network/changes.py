"""What the user changes in a network: attributes, the size of renewables, and zones."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from lpmdp.errors import InputError
from lpmdp.network.attributes import OUTLETS, SEPARATOR, TABLES, Known
from lpmdp.network.branches import TYPES
from lpmdp.network.checks import checked, unknown_attribute
from lpmdp.network.model import Network, scaled
from lpmdp.scenario.changes import misspelt_row, parts_of, with_changes


def changed(network: Network, changes: Mapping[str, Any], known: Known = TABLES) -> Network:
    """Keys are TABLE.ROW or TABLE.ROW.ATTRIBUTE. A number replaces an hourly series too."""
    before = {name: table.to_dict("index") for name, table in network.tables.items()}
    after, tables, series = with_changes(before, changes), {}, dict(network.series)
    check_attributes(changes, known)
    for table, rows in after.items():
        if not isinstance(rows, dict) or not all(isinstance(r, dict) for r in rows.values()):
            raise _not_a_change(table)
        tables[table] = pd.DataFrame(list(rows.values()), list(rows), dtype=object)
        for key in (key for key in tables[table] if key not in known[table]):
            named = unknown_attribute(table, key, known)
            raise InputError(f"--set: {table} have no attribute {named}.")
    for (table, key), values in network.series.items():
        rows = after.get(table, {})
        kept = [
            row for row in values if row in rows and rows[row].get(key) is before[table][row][key]
        ]
        series[table, key] = values[kept]
    try:
        sound = checked(network.name, network.snapshots, tables, series, known=known)
    except InputError as error:
        raise InputError(f"{error}{misspelt_row(before, changes)}") from None
    return replace(sound, optimised=network.optimised)


def check_attributes(changes: Mapping[str, Any], known: Known = TABLES) -> None:
    """What can be told from the keys alone."""
    for table, *rest in map(parts_of, changes):
        if table == "value_of_lost_load":
            raise InputError("for a network, the value of lost load is --value-of-lost-load.")
        if table not in TABLES:
            raise _not_a_change(table)
        if len(rest) > 1 and rest[1] not in known[table]:
            named = unknown_attribute(table, rest[1], known)
            raise InputError(f"{table} have no attribute {named}.")


def _not_a_change(table: str) -> InputError:
    return InputError(f"{table}: write TABLE.ROW.ATTRIBUTE, with one of {', '.join(TABLES)}.")


def with_renewables_scaled(network: Network, factor: float) -> Network:
    """Those that are committed or must run keep their size."""
    plants = network["generators"]
    free = ~plants["committable"] & ~network.profile("generators", "p_min_pu").any(axis=0)
    size = plants["p_nom"].mask(free & network.renewable(), factor * plants["p_nom"])
    return network.with_tables({"generators": plants.assign(p_nom=size)})


def in_zones(network: Network) -> Network:
    """The electric buses of each zone become one, and lines between zones links."""
    buses, electric = network["buses"], network.electric()
    zone = buses["zone"].where(electric, buses.index.to_series())
    if (zone == "").any():
        raise InputError(f"buses.csv: {zone.index[zone == ''][0]} has no zone. Give each bus one.")
    ends = ("bus", "bus0", *OUTLETS)
    tables = {
        name: table.assign(
            **{end: [zone.get(bus, "") for bus in table[end]] for end in ends if end in table}
        )
        for name, table in network.tables.items()
    }
    merged = zone[electric].unique()
    tables["buses"] = pd.concat([pd.DataFrame({"zone": merged}, merged), buses[~electric]])
    links, series = [tables["links"]], dict(network.series)
    for table in TYPES:
        lines, limit = tables[table], series.get((table, "s_max_pu"), pd.DataFrame())
        share = lines["s_max_pu"].mask(lines.index.isin(limit.columns), 1.0)
        size = scaled(lines["s_nom"], share.to_numpy())
        links.append(
            lines[["bus0", "bus1"]]
            .assign(p_nom=size, p_min_pu=-1.0)
            .add_prefix(f"{table} ", axis=0)
        )
        for key, sign in (("p_max_pu", 1), ("p_min_pu", -1)) if limit.size else ():
            own = sign * limit.add_prefix(f"{table} ")
            series["links", key] = pd.concat([series.get(("links", key)), own], axis=1)
        tables[table] = lines[:0]
    joined = pd.concat([table for table in links if len(table)] or links[:1])
    joined = joined.reindex(columns=tables["links"].columns)
    converts = joined[list(OUTLETS)[1:]].isin(list(zone)).any(axis=1)
    tables["links"] = joined[(joined["bus0"] != joined["bus1"]) | converts]
    tables["reserves"] = tables["reserves"].assign(
        buses=[
            SEPARATOR.join(zone[[b.strip() for b in names.split(SEPARATOR) if b.strip()]].unique())
            for names in tables["reserves"]["buses"]
        ]
    )
    zonal = replace(network, series=series).with_tables(tables)
    return checked(zonal.name, zonal.snapshots, zonal.tables, zonal.series)
