"""From tables as they were given to a network, or to all the reasons why not."""

import difflib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from lpmdp.errors import InputError
from lpmdp.network.attributes import OUTLETS, REQUIRED, SEPARATOR, TABLES, Attribute, Known
from lpmdp.network.branches import TYPES, known_types
from lpmdp.network.model import Network
from lpmdp.network.refusals import Refusals
from lpmdp.network.snapshots import Snapshots
from lpmdp.network.unmodelled import HARMLESS_CONSTRAINTS
from lpmdp.series.options import listing

# A solver leaves numbers this far outside their limits.
_ROUNDING = 1e-6


def checked(
    name: str,
    snapshots: Snapshots,
    tables: Mapping[str, pd.DataFrame],
    series: Mapping[tuple[str, str], pd.DataFrame],
    refusals: Refusals | None = None,
    known: Known = TABLES,
) -> Network:
    """Empty cells and absent columns get their defaults."""
    refusals = Refusals() if refusals is None else refusals
    full = {t: _complete(t, known[t], tables.get(t, pd.DataFrame()), refusals) for t in known}
    if full["buses"].empty:
        refusals.append("it has no buses. Fill in buses.csv.")
    if full["buses"].empty or any(table.index.has_duplicates for table in full.values()):
        refusals.raise_any()
    valid = {}
    for (table, key), values in series.items():
        with refusals.noted():
            valid[table, key] = _checked_series(table, key, values, full[table], snapshots.stamps)
    network = Network(name, snapshots, full, valid)
    _check_names(network, refusals)
    _check_together(network, refusals)
    refusals.raise_any()
    return network


def resembled(table: str, attribute: str, known: Known = TABLES) -> str | None:
    return next(iter(difflib.get_close_matches(attribute, known[table], n=1, cutoff=0.85)), None)


def unknown_attribute(table: str, attribute: str, known: Known = TABLES) -> str:
    close = resembled(table, attribute, known)
    return f"{attribute} (did you mean {close}?)" if close else attribute


def is_true(where: str, cell: object) -> bool:
    word = str(cell).lower().removesuffix(".0")
    if word not in ("true", "false", "1", "0", "yes", "no", "wahr", "falsch"):
        raise InputError(f"{where} is {cell!r}. Write true or false.")
    return word in ("true", "1", "yes", "wahr")


def _complete(
    table: str, known: dict[str, Attribute], given: pd.DataFrame, refusals: Refusals
) -> pd.DataFrame:
    index = given.index.astype(str)
    if (index == "").any():
        refusals.append(f"{table}.csv: a row has no name. Give it one, or remove the row.")
    elif index.has_duplicates:
        refusals.append(f"{table}.csv: {index[index.duplicated()][0]} stands twice. Rename one.")
    columns: dict[str, Any] = {}
    for key, attribute in known.items():
        where, default = f"{table}.csv, {key} of", attribute.default
        kind = type(default) if isinstance(default, float | int) else object
        columns[key] = np.full(len(index), "" if default is REQUIRED else default, kind)
        if len(index) and (key in given or default is REQUIRED):
            cells = zip(index, given.get(key, [None] * len(index)), strict=True)
            with refusals.noted():
                values = pd.Series(
                    [_typed(f"{where} {n}", c, default) for n, c in cells], index, kind
                )
                columns[key] = (
                    _in_range(where, values, attribute) if kind in (int, float) else values
                )
    return pd.DataFrame(columns, index)


def _typed(where: str, cell: Any, default: object) -> object:
    if not pd.api.types.is_scalar(cell):
        raise InputError(f"{where} must be one value. Put a series into its own CSV file.")
    if pd.isna(cell) or cell == "":
        if default is REQUIRED:
            raise InputError(f"{where} is missing. Name a bus.")
        return default
    if isinstance(default, bool):
        return is_true(where, cell)
    if not isinstance(default, float | int):
        return str(cell)
    whole = isinstance(default, int)
    if isinstance(cell, bool | str) or (whole and not (abs(cell) < 1e15 and cell == int(cell))):
        raise InputError(f"{where} is {cell!r}. Write a {'whole ' * whole}number.")
    return cell


def _in_range(where: str, values: pd.Series, attribute: Attribute) -> pd.Series:
    low, high = attribute.low, attribute.high
    wrong = ~values.between(low - _ROUNDING * (low == 0), high + _ROUNDING)
    if (wrong := wrong & ~(values.isna() & pd.isna(attribute.default))).any():
        cell = "empty" if np.isnan(first := values[wrong].iloc[0]) else f"{first:g}"
        raise InputError(
            f"{where} {values.index[wrong][0]} is {cell}. Write a number from {low:g} to {high:g}."
        )
    return values.clip(low, high).astype(values.dtype)


def _checked_series(
    table: str, key: str, values: pd.DataFrame, rows: pd.DataFrame, stamps: pd.Index
) -> pd.DataFrame:
    title, attribute = f"{table}-{key}.csv", TABLES[table][key]
    for row in values.columns.difference(rows.index):
        raise InputError(
            f"{title}: {row} is not in {table}.csv{_hint(row, rows.index, 'Add it there')}."
        )
    cells = values.to_numpy(float)
    doubtful = ~((cells >= attribute.low) & (cells <= attribute.high)).all(axis=0)
    for row in values.columns[doubtful]:
        _in_range(f"{title}, column {row}", values[row].set_axis(stamps), attribute)
    return values.clip(attribute.low, attribute.high) if doubtful.any() else values


def _hint(name: str, known: Iterable[str], otherwise: str) -> str:
    by_spelling = {other.casefold(): other for other in known}
    for close in difflib.get_close_matches(name.casefold(), by_spelling, n=1, cutoff=0.85):
        return f", which has {by_spelling[close]!r}. Spell them alike"
    return f". {otherwise}"


def _check_names(network: Network, refusals: Refusals) -> None:
    def require(table: str, key: str, known: pd.Index, where: str, remedy: str) -> None:
        if (named := network[table][key]).empty:
            return
        for row, name in named[(named != "") & ~named.isin(known)].drop_duplicates()[:5].items():
            refusals.append(
                f"{table}.csv, {row}: the {key} {name!r} is not in {where}"
                f"{_hint(name, known, remedy)}."
            )

    for table, attributes in TABLES.items():
        for key in (key for key in ("bus", "bus0", *OUTLETS) if key in attributes):
            require(table, key, network["buses"].index, "buses.csv", "Add it")
    if "bus" in network["global_constraints"]:
        require("global_constraints", "bus", network["buses"].index, "buses.csv", "Add it")
    for table, types in TYPES.items():
        where = f"PyPSA's standard types or {types}.csv"
        if (network[table]["type"] != "").any():
            require(table, "type", known_types(network, table).index, where, "Add it there")
    carriers = [*network["generators"]["carrier"], *network["storage_units"]["carrier"]]
    for column, known in (("buses", network["buses"].index), ("carriers", carriers)):
        for reserve, names in network["reserves"][column].items():
            if unknown := {name.strip() for name in names.split(SEPARATOR)} - {"", *known}:
                refusals.append(
                    f"reserves.csv, {reserve}: of its {column}, {listing(sorted(unknown))} does "
                    "not exist. Correct it."
                )


def _check_together(network: Network, refusals: Refusals) -> None:
    def refuse(table: str, wrong: Any, reason: str) -> None:
        rows = network[table]
        if (wrong := np.asarray(wrong) & np.asarray(rows.get("active", True))).any():
            refusals.append(f"{table}.csv, {listing(rows.index[wrong], 3)}: {reason}.")

    def above(table: str, low: str, high: str) -> np.ndarray:
        return (network.profile(table, low) > network.profile(table, high) + 1e-9).max(axis=0)

    for table in ("generators", "links"):
        committable, size = network[table]["committable"], network[table]["p_nom"]
        crossed = above(table, "p_min_pu", "p_max_pu") & ~committable & (size > 0)
        refuse(table, crossed, "p_min_pu is above p_max_pu. Lower it")
        refuse(table, committable & np.isinf(size), "it is committable. Give it a finite p_nom")
    refuse(
        "stores", above("stores", "e_min_pu", "e_max_pu"), "e_min_pu is above e_max_pu. Lower it"
    )
    refuse("generators", network["generators"]["sign"] == 0, "sign is 0. Give 1 or -1")
    for table in TYPES:
        rows = network[table]
        reason = "num_parallel is 0. Set active to false, or raise it"
        refuse(
            table, (rows["type"] != "") & (rows["num_parallel"] == 0) & (rows["s_nom"] > 0), reason
        )

    limits = network["global_constraints"]
    primary = limits["type"] == "primary_energy"
    refuse(
        "global_constraints",
        ~primary & ~limits["type"].isin(["operational_limit", *HARMLESS_CONSTRAINTS]),
        "its type is not modelled. Use primary_energy or operational_limit, or remove the row",
    )
    refuse(
        "global_constraints",
        primary & (limits["carrier_attribute"] != "co2_emissions"),
        "of primary energy, only the carrier_attribute co2_emissions is modelled. Use that",
    )
    senses = ("<=", ">=", "==", "=", "<", ">")
    refuse("global_constraints", ~limits["sense"].isin(senses), "write its sense as <=, >= or ==")
