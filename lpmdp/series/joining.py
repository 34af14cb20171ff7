"""From one file, an archive, a list or a pattern to plain tables.

Files with the same header become one table. What one day leaves open, such as whether the day or
the month comes first, the others then settle.
"""

import re
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from lpmdp.errors import InputError
from lpmdp.series.clocks import zones_named
from lpmdp.series.column_unit import units_in_remarks
from lpmdp.series.containers import File, check_bytes, check_cells, named_errors, unpack
from lpmdp.series.dates import looks_like_date
from lpmdp.series.grids import grids_of, series_grid, unpacked_size
from lpmdp.series.layout import find_table, find_tables
from lpmdp.series.options import ReadOptions, listing, setting
from lpmdp.series.shapes import plain_shape
from lpmdp.series.table import Table

NamedTables: TypeAlias = list[tuple[str, Table]]


@dataclass(frozen=True)
class Tables:
    """`files` names the files or sheets that were joined, and is empty if there is only one.

    `hint` is what a refusal adds about choosing among them.
    """

    tables: list[Table]
    files: list[str]
    hint: str = ""
    notes: tuple[str, ...] = ()


def tables_of_series(series: pd.Series, options: ReadOptions) -> Tables:
    lacks_times = pd.api.types.is_numeric_dtype(series.index) and options.start is None
    if lacks_times or isinstance(series.index, pd.MultiIndex):
        raise InputError(
            "its index is not made of times. Give it a DatetimeIndex, or name its first hour "
            'with start = "2019-01-01".'
        )
    # One that is computed from its index has inherited that name.
    name = "values" if series.name in (None, series.index.name) else str(series.name)
    return Tables([find_table({"": series_grid(series, name)})], [])


def tables_in_files(paths: Sequence[Path], options: ReadOptions) -> tuple[NamedTables, str]:
    """The tables as they are written, and the `hint` of `Tables`."""
    files = unpack(paths, options)
    check_bytes(sum(unpacked_size(file.data) for file in files))
    hint = ""
    if len(files) > 1 and files[0].is_member:
        example = PurePosixPath(files[-1].name).name
        hint = (
            f" The archive holds {listing((file.name for file in files), 8)}. If these are not one "
            f"series, choose by a name or a pattern, as with {setting('member', example)}."
        )
    with _hinting(hint):
        return _named_tables(files, options), hint


def plain_tables(written: NamedTables, hint: str, options: ReadOptions) -> Tables:
    """The chosen rows in the plain shape, with the tables that are alike joined."""
    notes: list[str] = []
    with _hinting(hint):
        found = _with_chosen_rows(written, options, notes)
        tables = []
        for name, table in found:
            with named_errors(name if table.files is not None else None):
                tables.append(plain_shape(table, PurePosixPath(name).name, options))
    check_cells(sum(len(table.rows) * len(table.columns) for table in tables))
    names = list(dict.fromkeys(name for name, table in found if table.files is not None))
    if len(names) > 1:
        notes.append(f"Read {len(names):,} files as one series, from {names[0]} to {names[-1]}.")
    alike: dict[Hashable, list[Table]] = {}
    for table in tables:
        alike.setdefault(_likeness(table) if len(tables) > 1 else None, []).append(table)
    return Tables([_joined(group) for group in alike.values()], names, hint, tuple(notes))


@contextmanager
def _hinting(hint: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{error}{hint * ('size limit' not in str(error))}") from None


def _named_tables(files: list[File], options: ReadOptions) -> NamedTables:
    found, cells = [], 0
    for file in files:
        with named_errors(file.name if len(files) > 1 else None):
            grids = grids_of(file.data, options)
            cells += sum(len(grid.cells) * grid.cells.num_columns for grid in grids.values())
            check_cells(cells)
            sheets = find_tables(grids, all_sheets=options.sheet is not None)
        for sheet, tables in sheets.items():
            name = f"{file.name}/{sheet}" if len(sheets) > 1 else file.name
            found += [(name, table) for table in tables]
    if len({name for name, _ in found}) == 1:
        return found
    return [(n, replace(t, files=np.array([n], object).repeat(len(t.rows)))) for n, t in found]


def _with_chosen_rows(found: NamedTables, options: ReadOptions, notes: list[str]) -> NamedTables:
    kept, refusals = [], {}
    for name, table in found:
        try:
            kept.append((name, table.where(options.where or {})))
        except InputError as error:
            refusals[name] = error
    if not kept:
        raise next(iter(refusals.values()))
    if without := sorted(refusals.keys() - {name for name, _ in kept}):
        notes.append(f"Left out {listing(without, 5)}, in which where finds no row.")
    return kept


def _likeness(table: Table) -> Hashable:
    """All that bears on how rows are read, apart from the rows."""
    stamps = filter(looks_like_date, (column.cells[0].as_py() for column in table.columns))
    places = [*table.preamble.splitlines(), *(re.sub(r"^.*\d:\d\d", "", s) for s in stamps)]
    return (
        tuple((column.name, column.labels, column.is_key) for column in table.columns),
        table.points_are_decimal,
        tuple(text for _, text in units_in_remarks(table)),
        tuple(str(clock) for text in places for clock in zones_named(text)[:1]),
    )


def _joined(tables: list[Table]) -> Table:
    first = tables[0]
    if len(tables) == 1:
        return first
    columns = tuple(
        replace(
            parts[0],
            cells=pa.concat_arrays([part.cells for part in parts]),
            aliases=tuple(dict.fromkeys(alias for part in parts for alias in part.aliases)),
        )
        for parts in zip(*(table.columns for table in tables), strict=True)
    )
    files = [table.files for table in tables if table.files is not None]
    return replace(
        first,
        columns=columns,
        rows=np.concatenate([table.rows for table in tables]),
        files=np.concatenate(files) if files else None,
        notes=tuple(dict.fromkeys(note for table in tables for note in table.notes)),
    )
