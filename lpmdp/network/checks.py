"""From tables as they were given to a sound network, or to all the reasons why not."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lpmdp.errors import InputError
from lpmdp.network.attributes import OUTLETS, PLANNED, REQUIRED, SEPARATOR, Attribute
from lpmdp.network.branches import TYPES, known_types
from lpmdp.network.model import Network
from lpmdp.network.unmodelled import HARMLESS_CONSTRAINTS
from lpmdp.series.options import listing

MOST_SHOWN = 60
# A solver leaves numbers this far outside their limits.
_ROUNDING = 1e-6
_TRUE, _FALSE = ("true", "1", "yes", "wahr"), ("false", "0", "no", "falsch")
# A table, which of its rows are wrong (by snapshot, or in all), and why, with the remedy.
Fault = tuple[str, Any, str]


class Refusals(list[str]):
    """All that is wrong with a network, so that one run can tell it."""

    @contextmanager
    def noted(self) -> Iterator[None]:
        """An InputError within is noted, and the work goes on after the block."""
        try:
            yield
        except InputError as error:
            self.append(str(error))

    def raise_any(self) -> None:
        reasons = list(dict.fromkeys(self))
        if len(reasons) == 1:
            raise InputError(reasons[0])
        if reasons:
            lines = [f"{len(reasons)} things stand in the way.", *reasons[:MOST_SHOWN]]
            rest = [f"And {len(reasons) - MOST_SHOWN} more."] * (len(reasons) > MOST_SHOWN)
            raise InputError("\n- ".join(lines + rest))


def reasons_for(network: Network, faults: Iterable[Fault]) -> Iterator[str]:
    """One for each fault that some active row has."""
    for table, wrong, reason in faults:
        rows = network[table]
        if (wrong := np.atleast_2d(wrong).any(axis=0) & np.asarray(rows.get("active", True))).any():
            yield f"{table}.csv, {listing(rows.index[wrong], 3)}: {reason}."


def checked(network: Network) -> Network:
    refusals = Refusals()
    network = with_defaults(network, refusals)
    Refusals([*refusals, *mistakes_in(network)]).raise_any()
    return network


def with_defaults(network: Network, refusals: Refusals) -> Network:
    """Each cell gets its type. Empty cells, and absent or refused columns, get their defaults."""
    tables = {t: _table(t, network.tables.get(t, pd.DataFrame()), refusals) for t in PLANNED}
    if tables["buses"].empty:
        refusals.append("it has no buses. Fill in buses.csv.")
    if tables["buses"].empty or any(table.index.has_duplicates for table in tables.values()):
        refusals.raise_any()
    series, stamps = {}, network.snapshots.stamps
    for (table, key), values in network.series.items():
        with refusals.noted():
            for row in values.columns.difference(tables[table].index):
                hint = _hint(row, tables[table].index, "Add it there")
                raise InputError(f"{table}-{key}.csv: {row} is not in {table}.csv{hint}.")
            where = f"{table}-{key}.csv, column {{column}} {{row}}"
            series[table, key] = _in_range(where, values, stamps, PLANNED[table][key])
    return replace(network, tables=tables, series=series)


def closest(name: str, known: Iterable[str]) -> str | None:
    """The known name that this one is probably a misspelling of."""
    by_spelling = {other.casefold(): other for other in known}
    close = difflib.get_close_matches(name.casefold(), by_spelling, n=1, cutoff=0.85)
    return by_spelling[close[0]] if close else None


def with_guess(name: str, known: Iterable[str]) -> str:
    return f"{name} (did you mean {close}?)" if (close := closest(name, known)) else name


def _hint(name: str, known: Iterable[str], otherwise: str) -> str:
    close = closest(name, known)
    return f", which has {close!r}. Spell them alike" if close else f". {otherwise}"


def _table(table: str, given: pd.DataFrame, refusals: Refusals) -> pd.DataFrame:
    index, columns = given.index.astype(str), dict[str, Any]()
    if (index == "").any():
        refusals.append(f"{table}.csv: a row has no name. Give it one, or remove the row.")
    elif index.has_duplicates:
        refusals.append(f"{table}.csv: {index[index.duplicated()][0]} stands twice. Rename one.")
    for key, attribute in PLANNED[table].items():
        where, default = f"{table}.csv, {key} of", attribute.default
        kind = type(default) if isinstance(default, float | int) else object
        columns[key] = np.full(len(index), "" if default is REQUIRED else default, kind)
        if len(index) and (key in given or default is REQUIRED):
            cells = zip(index, given.get(key, [None] * len(index)), strict=True)
            with refusals.noted():
                values = pd.Series(
                    [_cell(f"{where} {n}", c, default) for n, c in cells], index, kind
                )
                if kind in (int, float):
                    frame = _in_range(f"{where} {{row}}", values.to_frame(), index, attribute)
                    values = frame[0].astype(kind)
                columns[key] = values
    return pd.DataFrame(columns, index)


def _cell(where: str, cell: Any, default: object) -> object:
    if not pd.api.types.is_scalar(cell):
        raise InputError(f"{where} must be one value. Put a series into its own CSV file.")
    if pd.isna(cell) or cell == "":
        if default is REQUIRED:
            raise InputError(f"{where} is missing. Name a bus.")
        return default
    if isinstance(default, bool):
        if (word := str(cell).lower().removesuffix(".0")) not in (*_TRUE, *_FALSE):
            raise InputError(f"{where} is {cell!r}. Write true or false.")
        return word in _TRUE
    if not isinstance(default, float | int):
        return str(cell)
    whole = isinstance(default, int)
    if isinstance(cell, bool | str) or (whole and not (abs(cell) < 1e15 and cell == int(cell))):
        raise InputError(f"{where} is {cell!r}. Write a {'whole ' * whole}number.")
    return cell


def _in_range(where: str, values: pd.DataFrame, rows: pd.Index, limits: Attribute) -> pd.DataFrame:
    """`where` has places for the `row` and the `column` of a number that is out of range."""
    low, high, cells = limits.low, limits.high, values.to_numpy(float)
    is_inside = (cells >= low - _ROUNDING * (low == 0)) & (cells <= high + _ROUNDING)
    for row, column in np.argwhere(~(is_inside | np.isnan(cells) & pd.isna(limits.default))):
        place = where.format(row=rows[row], column=values.columns[column])
        cell = "empty" if np.isnan(cells[row, column]) else f"{cells[row, column]:g}"
        raise InputError(f"{place} is {cell}. Write a number from {low:g} to {high:g}.")
    return pd.DataFrame(cells.clip(low, high), values.index, values.columns)


def mistakes_in(network: Network) -> Iterator[str]:
    """Those that no single cell shows."""

    def unknown(table: str, key: str, known: pd.Index, where: str, remedy: str) -> Iterator[str]:
        named = network[table][key]
        for row, name in named[(named != "") & ~named.isin(known)].drop_duplicates()[:5].items():
            hint = _hint(name, known, remedy)
            yield f"{table}.csv, {row}: the {key} {name!r} is not in {where}{hint}."

    for table, attributes in PLANNED.items():
        for key in (key for key in ("bus", "bus0", *OUTLETS) if key in attributes):
            yield from unknown(table, key, network["buses"].index, "buses.csv", "Add it")
    for table, types in TYPES.items():
        where = f"PyPSA's standard types or {types}.csv"
        yield from unknown(table, "type", known_types(network, table).index, where, "Add it there")
    carriers = [*network["generators"]["carrier"], *network["storage_units"]["carrier"]]
    for column, known in (("buses", network["buses"].index), ("carriers", carriers)):
        for reserve, names in network["reserves"][column].items():
            if missing := {name.strip() for name in names.split(SEPARATOR)} - {"", *known}:
                yield (
                    f"reserves.csv, {reserve}: of its {column}, {listing(sorted(missing))} does "
                    "not exist. Correct it."
                )
    yield from reasons_for(network, _contradictions(network))


def _contradictions(network: Network) -> Iterator[Fault]:
    def above(table: str, low: str, high: str) -> np.ndarray:
        return (network.profile(table, low) > network.profile(table, high) + 1e-9).max(axis=0)

    for table in ("generators", "links"):
        committable, size = network[table]["committable"], network[table]["p_nom"]
        crossed = above(table, "p_min_pu", "p_max_pu") & ~committable & (size > 0)
        yield table, crossed, "p_min_pu is above p_max_pu. Lower it"
        yield table, committable & np.isinf(size), "it is committable. Give it a finite p_nom"
    yield "stores", above("stores", "e_min_pu", "e_max_pu"), "e_min_pu is above e_max_pu. Lower it"
    yield "generators", network["generators"]["sign"] == 0, "sign is 0. Give 1 or -1"
    for table in TYPES:
        rows = network[table]
        is_absent = (rows["type"] != "") & (rows["num_parallel"] == 0) & (rows["s_nom"] > 0)
        yield table, is_absent, "num_parallel is 0. Set active to false, or raise it"

    limits = network[table := "global_constraints"]
    modelled = ("primary_energy", "operational_limit", *HARMLESS_CONSTRAINTS)
    reason = "its type is not modelled. Use primary_energy or operational_limit, or remove the row"
    yield table, ~limits["type"].isin(modelled), reason
    is_other = (limits["type"] == "primary_energy") & (
        limits["carrier_attribute"] != "co2_emissions"
    )
    reason = "of primary energy, only the carrier_attribute co2_emissions is modelled. Use that"
    yield table, is_other, reason
    senses = ("<=", ">=", "==", "=", "<", ">")
    yield table, ~limits["sense"].isin(senses), "write its sense as <=, >= or =="
