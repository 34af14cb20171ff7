"""The tables that PyPSA exports, with `reserves` as one more.

Each table and attribute is modelled, known to be harmless, or refused.
"""

import difflib
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from lpmdp.errors import InputError
from lpmdp.network import unmodelled
from lpmdp.network.attributes import PLANNED, SIZES, TABLES, Known
from lpmdp.network.cells import Sheet
from lpmdp.network.checks import checked, is_true, resembled, unknown_attribute
from lpmdp.network.model import Network
from lpmdp.network.netcdf import Sheets
from lpmdp.network.refusals import Refusals
from lpmdp.network.snapshots import Snapshots, as_stamps, read_snapshots
from lpmdp.series.options import listing

# Users describe these with figures of their own, such as voltages, wires and populations.
_DESCRIBED = ("buses", "lines", "transformers", "carriers", "line_types", "transformer_types")
_FIGURE = re.compile(r"[+-]?([\d.,]+(e[+-]?\d+)?|inf)|true|false", re.IGNORECASE)


class PypsaReader:
    """`sheets` go by the names of PyPSA's files, without .csv.

    If the `known` attributes are those of a plan, extendable sizes stay open.
    """

    def __init__(
        self, sheets: Sheets, notes: list[str], warnings: list[str], known: Known = TABLES
    ) -> None:
        self._warnings, self._known = warnings, known
        self._sheets, self._notes, self._refusals = sheets, notes, Refusals()
        about = sheets["network"]() if "network" in sheets else None
        self._about = {key: about.text(key)[0] for key in about.names} if about else {}
        version = re.findall(r"\d+", self._about.get("pypsa_version", ""))[:2]
        self._is_newer = tuple(map(int, version)) > unmodelled.CLASSED_VERSION
        self._is_solved = any(
            _is_filled(self._about.get(k, "")) for k in ("objective", "_objective")
        )
        self._chosen: dict[str, pd.Series] = {}
        self._optimised: dict[tuple[str, str], float] = {}
        self._own_columns: list[str] = []

    def read(self, fallback_name: str) -> Network:
        refusals, tables, series = self._refusals, {}, {}
        present = [table for table in TABLES if table in self._sheets]
        for name, remedy in unmodelled.REFUSED_TABLES.items():
            if name in self._sheets and len(self._sheets[name]()):
                refusals.append(f"{name}.csv is not modelled. {remedy}.")
        if "scenario" in self._sheets:  # every table then has another shape
            refusals.raise_any()
        snapshots = None
        with refusals.noted():
            snapshots = self._snapshots()
        for table in present:
            with refusals.noted():
                tables[table] = self._table(table, self._sheets[table]())
        for name in sorted(self._sheets.keys() - {*TABLES, "snapshots"}):
            with refusals.noted():
                if (key := self._hourly_attribute(name)) and snapshots:
                    series[key] = _series(self._sheets[name](), snapshots)
        self._take_chosen_sizes(tables)
        if snapshots is None or len(tables) < len(present):
            refusals.raise_any()
        assert snapshots
        if {"lines-loss", "transformers-loss"} & self._sheets.keys():
            self._warnings.append(
                "PyPSA solved this network with transmission losses. Here lines lose nothing."
            )
        if self._own_columns:
            self._notes.append(
                f"PyPSA has no such attributes, and neither it nor lpmdp uses them: "
                f"{'; '.join(self._own_columns)}."
            )
        name = self._about.get("name", "")
        name = fallback_name if name in ("", "Unnamed Network") else name
        network = checked(name, snapshots, tables, series, refusals, self._known)
        return replace(network, optimised=self._optimised)

    def _snapshots(self) -> Snapshots:
        if "snapshots" not in self._sheets:
            raise InputError("snapshots.csv does not exist. Add it, with a row for each hour.")
        return read_snapshots(self._sheets["snapshots"](), takes_zero=self._known is PLANNED)

    def _table(self, table: str, sheet: Sheet) -> pd.DataFrame:
        keys = {written: re.sub("[ -]+", "_", written.lower()) for written in sheet.names}
        if keys[sheet.label] in self._known[table]:
            raise InputError(
                f"{table}.csv has no column of names. Add a first column called name, with a "
                "name for each row."
            )
        names, columns, rest = sheet.text(sheet.label), dict[str, object](), {}
        for written in sheet.others:
            with self._refusals.noted():
                if (key := keys[written]) in columns:
                    raise InputError(f"{table}.csv: two columns are called {key!r}. Rename one.")
                if attribute := self._known[table].get(key):
                    is_number = type(attribute.default) in (int, float)
                    columns[key] = sheet.numbers(written) if is_number else sheet.text(written)
                else:
                    rest[key] = written
        own = []
        for key, written in rest.items():
            if unmodelled.is_harmless(table, key):
                continue
            cells = sheet.text(written)
            with self._refusals.noted():
                if self._known is PLANNED and table == "buses" and key.startswith("nom_"):
                    raise InputError(
                        f"buses.csv: {key} is not modelled. Give a global constraint of the type "
                        "tech_capacity_expansion_limit, with that bus."
                    )
                if unmodelled.refusal(table, key):
                    _refuse_unless_neutral(f"{table}.csv", table, key, names, cells)
                elif any(map(_is_filled, cells)):
                    self._refuse_unless_descriptive(table, written, cells, columns)
                    own.append(written)
        if own:
            self._own_columns.append(f"{listing(own, 8)} of {table}")
        frame = pd.DataFrame(columns, names)
        if table in SIZES and self._known is TABLES:
            with self._refusals.noted():
                self._note_chosen_sizes(table, frame, sheet, rest)
        elif table in SIZES and (column := rest.get(f"{SIZES[table]}_opt")):
            with suppress(InputError):  # They are only a first guess, so a plan can do without.
                sizes = zip(names, sheet.numbers(column).tolist(), strict=True)
                self._optimised |= {(table, name): x for name, x in sizes if 0 <= x < np.inf}
        return frame

    def _refuse_unless_descriptive(
        self, table: str, column: str, cells: list[str], given: Collection[str]
    ) -> None:
        """A column of the user's own may describe a row, but must not look like a missing input."""
        close = resembled(table, column, self._known)
        is_beside = close in given or f"{table}-{close}" in self._sheets
        figures = all(_FIGURE.fullmatch(cell) for cell in cells if _is_filled(cell))
        if self._is_newer or (not is_beside and (close or (figures and table not in _DESCRIBED))):
            named = column if is_beside else unknown_attribute(table, column, self._known)
            raise InputError(
                f"{table}.csv: {named} is no attribute that lpmdp knows, and might change the "
                "answer. Correct its name, or remove the column."
            )

    def _note_chosen_sizes(
        self, table: str, frame: pd.DataFrame, sheet: Sheet, rest: dict[str, str]
    ) -> None:
        def numbers(key: str) -> np.ndarray:
            return sheet.numbers(rest[key]) if key in rest else np.zeros(len(frame))

        def flags(key: str, cells: Sequence[str], default: bool) -> np.ndarray:
            return np.array(
                [
                    is_true(f"{table}.csv, {key} of {name}", cell) if _is_filled(cell) else default
                    for name, cell in zip(frame.index, cells, strict=True)
                ],
                dtype=bool,
            )

        size, empty = SIZES[table], [""] * len(frame)
        active = flags("active", frame.get("active", empty), True)
        switch = f"{size}_extendable"
        extendable = flags(switch, sheet.text(rest[switch]) if switch in rest else empty, False)
        chosen = pd.Series(numbers(f"{size}_opt"), frame.index)
        self._is_solved |= bool((chosen > 0).any())
        # PyPSA chose no size under the least allowed, so such a row was added after the solve.
        chosen = chosen.mask(chosen < numbers(f"{size}_min") * (1 - 1e-4) - 1e-3).clip(lower=0)
        self._chosen[table] = chosen.where(extendable & active, -1.0)
        committable = flags("committable", frame.get("committable", empty), False)
        if (modular := committable & active & (numbers(f"{size}_mod") > 0)).any():
            raise InputError(
                f"{table}.csv, {frame.index[modular][0]}: {size}_mod is not modelled for a "
                "committable plant. Give each module a row of its own."
            )

    def _take_chosen_sizes(self, tables: dict[str, pd.DataFrame]) -> None:
        counts = []
        for table, chosen in self._chosen.items():
            size, extendable = SIZES[table], (chosen != -1).to_numpy()
            unsolved = extendable & (chosen.isna().to_numpy() | (not self._is_solved))
            if unsolved.any():
                self._refusals.append(
                    f"{table}.csv, {listing(chosen.index[unsolved], 3)}: {size}_extendable is "
                    "true, but no capacity has been chosen. Run n.optimize() in PyPSA and export "
                    f"again; or set {size}_extendable to false, to run {size} as it stands. "
                    "`lpmdp solve` with --out also chooses capacities."
                )
            elif extendable.any():
                tables[table][size] = np.where(extendable, chosen, tables[table].get(size, 0.0))
                counts.append(f"{extendable.sum():,} of the {table.replace('_', ' ')}")
        if counts:
            self._notes.append(
                f"The capacities that PyPSA chose are run, for {', '.join(counts)}. Their capital "
                "cost is not part of the production cost."
            )

    def _hourly_attribute(self, name: str) -> tuple[str, str] | None:
        """The table and attribute of a sheet that is modelled; None if it changes nothing."""
        table, _, attribute = name.partition("-")
        if table in (*unmodelled.HARMLESS_TABLES, *unmodelled.REFUSED_TABLES):
            return None
        if table in TABLES and attribute.endswith("-pw"):
            attribute = attribute.removesuffix("-pw")
            if unmodelled.is_harmless(table, attribute) and attribute not in self._known[table]:
                return None
            raise InputError(
                f"{name}.csv: a piecewise {attribute} is not modelled. Give each segment a row of "
                "its own."
            )
        if known := self._known.get(table, {}).get(attribute):
            if known.hourly:
                return table, attribute
            raise InputError(f"{name}.csv: {attribute} cannot vary. Put it into {table}.csv.")
        if table in TABLES and unmodelled.is_harmless(table, attribute):
            return None
        if table in TABLES and unmodelled.refusal(table, attribute):
            sheet = self._sheets[name]()
            for row in sheet.others:
                cells = sheet.text(row)
                _refuse_unless_neutral(f"{name}.csv", table, attribute, [row] * len(cells), cells)
            return None
        hourly = [f"{t}-{key}" for t in TABLES for key, known in TABLES[t].items() if known.hourly]
        close = difflib.get_close_matches(name.lower(), [*TABLES, *hourly], n=1, cutoff=0.85)
        raise InputError(
            f"{name}.csv is no table that lpmdp knows, and might change the answer. "
            + (f"Rename it to {close[0]}.csv, or remove it." if close else "Remove it.")
        )


def _is_filled(cell: str) -> bool:
    return cell.lower() not in ("", "nan")


def _refuse_unless_neutral(
    title: str, table: str, attribute: str, names: list[str], cells: list[str]
) -> None:
    neutral, remedy = unmodelled.refusal(table, attribute) or ("", "")
    spellings = {neutral, *(("0", "no", "falsch") if neutral == "false" else ())}
    for name, cell in zip(names, cells, strict=True):
        if _is_filled(cell) and re.sub("[.,]0+$", "", cell.lower()) not in spellings:
            raise InputError(
                f"{title}, {name}: {attribute} = {cell} is not modelled, and would change the "
                f"answer. {remedy}."
            )


def _series(sheet: Sheet, snapshots: Snapshots) -> pd.DataFrame:
    # A plant may be called "name", so an unnamed column comes first.
    stamps, label = snapshots.stamps, "" if "" in sheet.names else sheet.label
    own = [cell.removesuffix(".0") for cell in sheet.text(label)]
    positions = list(map(str, range(len(stamps))))
    if own not in (positions, list(map(str, stamps))) and not as_stamps(own).equals(stamps):
        raise InputError(
            f"{sheet.title}: its first column must hold the {len(stamps):,} snapshots, or their "
            "positions from 0, in order."
        )
    return sheet.frame([name for name in sheet.names if name not in (label, "snapshot")])
