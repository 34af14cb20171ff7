"""The tables that PyPSA exports, with `reserves` as one more.

Each table and attribute is modelled, known to be harmless, or refused.
"""

import re
from collections.abc import Collection, Iterable
from dataclasses import replace

import pandas as pd

from lpmdp.errors import InputError
from lpmdp.network import unmodelled
from lpmdp.network.attributes import PLANNED, SCHEDULED, SIZES, TABLES
from lpmdp.network.cells import Sheet, Sheets
from lpmdp.network.checks import (
    Refusals,
    closest,
    mistakes_in,
    reasons_for,
    with_defaults,
    with_guess,
)
from lpmdp.network.model import Network
from lpmdp.network.snapshots import read_snapshots, readings
from lpmdp.series.options import listing

# Users describe these with figures of their own, such as voltages, wires and populations.
_DESCRIBED = ("buses", "lines", "transformers", "carriers", "line_types", "transformer_types")
_FIGURE = re.compile(r"[+-]?([\d.,]+(e[+-]?\d+)?|inf)|true|false", re.IGNORECASE)


class PypsaReader:
    """For a plan, extendable sizes stay open. For a schedule, they are as PyPSA chose them."""

    def __init__(self, sheets: Sheets, for_plan: bool) -> None:
        self._sheets, self._for_plan, self._refusals = sheets, for_plan, Refusals()
        self._known = PLANNED if for_plan else SCHEDULED
        about = sheets["network"]() if "network" in sheets else None
        self._about = {key: about.text(key)[0] for key in about.names} if about else {}
        version = re.findall(r"\d+", self._about.get("pypsa_version", ""))[:2]
        self._is_newer = tuple(map(int, version)) > unmodelled.CLASSED_VERSION
        self._own_columns: dict[str, list[str]] = {}

    def read(self, fallback_name: str) -> Network:
        sheets, refusals, tables, series = self._sheets, self._refusals, {}, {}
        for name, remedy in unmodelled.REFUSED_TABLES.items():
            if name in sheets and len(sheets[name]()):
                refusals.append(f"{name}.csv is not modelled. {remedy}.")
        if "scenario" in sheets:  # Every table then has another shape.
            refusals.raise_any()
        snapshots = None
        with refusals.noted():
            if "snapshots" not in sheets:
                raise InputError("snapshots.csv does not exist. Add it, with a row for each hour.")
            snapshots = read_snapshots(sheets["snapshots"](), takes_zero=self._for_plan)
        for table in (present := [table for table in TABLES if table in sheets]):
            with refusals.noted():
                tables[table] = self._table(table, sheets[table]())
        for name in sorted(sheets.keys() - {*TABLES, "snapshots"}):
            with refusals.noted():
                if (key := self._hourly_attribute(name)) and snapshots:
                    rows = tables[key[0]].index if key[0] in tables else pd.Index([])
                    series[key] = _series(sheets[name](), snapshots.stamps, rows)
        if snapshots is None or len(tables) < len(present):
            refusals.raise_any()
        assert snapshots

        notes, warnings = [], []
        if own := [f"{listing(names, 8)} of {table}" for table, names in self._own_columns.items()]:
            notes.append(
                "PyPSA has no such attributes, and neither it nor lpmdp uses them: "
                f"{'; '.join(own)}."
            )
        if {"lines-loss", "transformers-loss"} & sheets.keys():
            warnings.append(
                "PyPSA solved this network with transmission losses. Here lines lose nothing."
            )
        name = self._about.get("name", "")
        name = fallback_name if name in ("", "Unnamed Network") else name
        network = Network(name, snapshots, tables, series, tuple(notes), tuple(warnings))
        network = with_defaults(network, refusals)
        network = network if self._for_plan else self._with_chosen_sizes(network)
        Refusals([*refusals, *mistakes_in(network)]).raise_any()
        return network

    def _table(self, table: str, sheet: Sheet) -> pd.DataFrame:
        keys = {written: re.sub("[ -]+", "_", written.lower()) for written in sheet.names}
        if keys[sheet.label] in self._known[table]:
            raise InputError(
                f"{table}.csv has no column of names. Add a first column called name, with a "
                "name for each row."
            )
        columns: dict[str, object] = {}
        for written in sheet.others:
            with self._refusals.noted():
                if (key := keys[written]) in columns:
                    raise InputError(f"{table}.csv: two columns are called {key!r}. Rename one.")
                if attribute := self._known[table].get(key):
                    is_number = type(attribute.default) in (int, float)
                    columns[key] = sheet.numbers(written) if is_number else sheet.text(written)
                elif self._for_plan and table == "buses" and key.startswith("nom_"):
                    raise InputError(
                        f"buses.csv: {key} is not modelled. Give a global constraint of the type "
                        "tech_capacity_expansion_limit, with that bus."
                    )
                elif unmodelled.refusal(table, key):
                    cells = zip(sheet.text(sheet.label), sheet.text(written), strict=True)
                    _refuse_unless_neutral(table, key, cells)
                elif not unmodelled.is_harmless(table, key):
                    self._note_own_column(table, written, sheet.text(written), keys.values())
        if table in SIZES:  # PyPSA exports no column of chosen sizes if they are all 0.
            columns.setdefault(f"{SIZES[table]}_opt", 0.0)
        return pd.DataFrame(columns, sheet.text(sheet.label))

    def _note_own_column(
        self, table: str, column: str, cells: list[str], given: Collection[str]
    ) -> None:
        """It may describe a row, but must not look like an input that is missing."""
        if not (filled := list(filter(_is_filled, cells))):
            return
        close = closest(column, self._known[table])
        is_beside = close in given or f"{table}-{close}" in self._sheets
        is_input = close or (all(map(_FIGURE.fullmatch, filled)) and table not in _DESCRIBED)
        if self._is_newer or (is_input and not is_beside):
            named = column if is_beside else with_guess(column, self._known[table])
            raise InputError(
                f"{table}.csv: {named} is no attribute that lpmdp knows, and might change the "
                "answer. Correct its name, or remove the column."
            )
        self._own_columns.setdefault(table, []).append(column)

    def _with_chosen_sizes(self, network: Network) -> Network:
        is_solved = any(_is_filled(self._about.get(key, "")) for key in ("objective", "_objective"))
        is_solved |= any((network[t][f"{size}_opt"] > 0).any() for t, size in SIZES.items())
        tables, counts = {}, []
        for table, size in SIZES.items():
            rows = network[table]
            is_open, chosen = rows[f"{size}_extendable"] & rows["active"], rows[f"{size}_opt"]
            # PyPSA chose no size under the least allowed, so such a row was added after the solve.
            is_chosen = is_open & is_solved & (chosen >= rows[f"{size}_min"] * (1 - 1e-4) - 1e-3)
            unsolved = (
                f"{size}_extendable is true, but no capacity has been chosen. Run n.optimize() in "
                f"PyPSA and export again; or set {size}_extendable to false, to run {size} as it "
                "stands. `lpmdp solve` with --out also chooses capacities"
            )
            is_modular = rows.get("committable", False) & (rows[f"{size}_mod"] > 0)
            modular = f"{size}_mod is not modelled with commitment. Give each module its own row"
            faults = (table, is_open & ~is_chosen, unsolved), (table, is_modular, modular)
            self._refusals += reasons_for(network, faults)
            tables[table] = rows.assign(**{size: rows[size].mask(is_chosen, chosen.clip(lower=0))})
            if is_chosen.any():
                counts.append(f"{is_chosen.sum():,} of the {table.replace('_', ' ')}")
        note = (
            f"The capacities that PyPSA chose are run, for {', '.join(counts)}. Their capital cost "
            "is not part of the production cost."
        )
        return replace(network.with_tables(tables), notes=(note,) * bool(counts) + network.notes)

    def _hourly_attribute(self, name: str) -> tuple[str, str] | None:
        """The table and attribute of a sheet that is modelled; None if it changes nothing."""
        table, _, key = name.removesuffix("-pw").partition("-")
        known = self._known.get(table, {}).get(key)
        is_harmless = table in TABLES and not known and unmodelled.is_harmless(table, key)
        if is_harmless or table in (*unmodelled.HARMLESS_TABLES, *unmodelled.REFUSED_TABLES):
            return None
        if table in TABLES and name.endswith("-pw"):
            raise InputError(
                f"{name}.csv: a piecewise {key} is not modelled. Give each segment its own row."
            )
        if known and not known.hourly:
            raise InputError(f"{name}.csv: {key} cannot vary. Put it into {table}.csv.")
        if known:
            return table, key
        if table in TABLES and unmodelled.refusal(table, key):
            sheet = self._sheets[name]()
            cells = ((row, cell) for row in sheet.others for cell in sheet.text(row))
            _refuse_unless_neutral(name, key, cells)
            return None
        hourly = [f"{t}-{key}" for t in TABLES for key, known in TABLES[t].items() if known.hourly]
        close = closest(name, [*TABLES, *hourly])
        raise InputError(
            f"{name}.csv is no table that lpmdp knows, and might change the answer. "
            + (f"Rename it to {close}.csv, or remove it." if close else "Remove it.")
        )


def _is_filled(cell: str) -> bool:
    return cell.lower() not in ("", "nan")


def _refuse_unless_neutral(sheet: str, key: str, cells: Iterable[tuple[str, str]]) -> None:
    """Each cell comes with the name of its row."""
    neutral, remedy = unmodelled.refusal(sheet.partition("-")[0], key) or ("", "")
    spellings = {neutral, *(("0", "no", "falsch") if neutral == "false" else ())}
    for name, cell in cells:
        if _is_filled(cell) and re.sub("[.,]0+$", "", cell.lower()) not in spellings:
            raise InputError(
                f"{sheet}.csv, {name}: {key} = {cell} is not modelled, and would change the "
                f"answer. {remedy}."
            )


def _series(sheet: Sheet, stamps: pd.Index, rows: pd.Index) -> pd.DataFrame:
    """A column may name one of the `rows` in another letter case. One of remarks is left out."""
    # A plant may be called "name", so an unnamed column comes first.
    label = "" if "" in sheet.names else sheet.label
    own = [cell.removesuffix(".0") for cell in sheet.text(label)]
    positions = list(map(str, range(len(stamps))))
    is_plain = own in (positions, list(map(str, stamps)))
    if not (is_plain or any(map(stamps.equals, readings(own)))):
        raise InputError(
            f"{sheet.title}: its first column must hold the {len(stamps):,} snapshots, or their "
            f"positions from 0, in order. It has {len(own):,} rows. Remove any of units or totals."
        )
    names = {}
    for name in (name for name in sheet.names if name not in (label, "snapshot")):
        if name in rows:
            names[name] = name
        elif len(alike := [row for row in rows if row.casefold() == name.casefold()]) == 1:
            names[name] = name if alike[0] in (*sheet.names, *names.values()) else alike[0]
        elif any(map(_FIGURE.match, sheet.text(name))):  # "1 234,5" is no remark either.
            names[name] = name
    return sheet.frame(list(names)).rename(columns=names)
