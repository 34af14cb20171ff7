"""From one file, an archive, a list or a pattern to plain tables.

Files with the same header become one table. What one day leaves open, such as whether the day or
the month comes first, the others then settle.
"""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd
import pyarrow as pa

from lpmdp.errors import InputError
from lpmdp.series.clocks import zones_named
from lpmdp.series.column_unit import units_in_remarks
from lpmdp.series.containers import check_size, named_errors, unpack
from lpmdp.series.dates import looks_like_date
from lpmdp.series.grids import grids_of, series_grid
from lpmdp.series.layout import find_table, find_tables
from lpmdp.series.options import ReadOptions, listing, setting
from lpmdp.series.shapes import plain_shape
from lpmdp.series.table import Table


@dataclass(frozen=True)
class Tables:
    """`names` has the file or sheet of each table. A refusal adds the `hint` on choosing one."""

    tables: list[Table]
    names: Sequence[str] = ()
    hint: str = ""
    notes: Sequence[str] = ()


def tables_of_series(series: pd.Series, options: ReadOptions) -> Tables:
    lacks_times = pd.api.types.is_numeric_dtype(series.index) and options.start is None
    if lacks_times or isinstance(series.index, pd.MultiIndex):
        raise InputError(
            "its index is not made of times. Give it a DatetimeIndex, or name its first hour "
            'with start = "2019-01-01".'
        )
    # One that is computed from its index has inherited that name.
    name = "values" if series.name in (None, series.index.name) else str(series.name)
    return Tables([find_table({"": series_grid(series, name)})])


def tables_in_files(paths: Sequence[Path], options: ReadOptions) -> Tables:
    """The tables as they are written."""
    files, hint = unpack(paths, options), ""
    if len(files) > 1 and files[0].is_member:
        example = setting("member", PurePosixPath(files[-1].name).name)
        hint = (
            f" The archive holds {listing((file.name for file in files), 8)}. If these are not one "
            f"series, choose by a name or a pattern, as with {example}."
        )
    tables, names, cells = [], [], 0
    for file in files:
        with named_errors(file.name if len(files) > 1 else None, hint):
            grids = grids_of(file.data, options)
            cells += sum(len(grid.cells) * grid.cells.num_columns for grid in grids.values())
            check_size(cells=cells)
            sheets = find_tables(grids, all_sheets=options.sheet is not None)
        for sheet, found in sheets.items():
            tables += found
            names += [f"{file.name}/{sheet}" if len(sheets) > 1 else file.name] * len(found)
    if len(set(names)) > 1:
        for index, (name, table) in enumerate(zip(names, tables, strict=True)):
            tables[index] = replace(table, files=np.array([name], object).repeat(len(table.rows)))
    return Tables(tables, names, hint)


def plain_tables(written: Tables, options: ReadOptions) -> Tables:
    """The chosen rows in the plain shape, with the tables that are alike joined."""
    alike: dict[Hashable, list[Table]] = {}
    names, refusals, notes = [], {}, []
    for name, table in zip(written.names, written.tables, strict=True):
        try:
            table = table.where(options.where or {})
        except InputError as error:
            refusals[name] = error
            continue
        with named_errors(None if table.files is None else name, written.hint):
            table = plain_shape(table, PurePosixPath(name).name, options)
        alike.setdefault(_likeness(table), []).append(table)
        names.append(name)
    if not names:
        raise next(iter(refusals.values()))
    if without := sorted(refusals.keys() - set(names)):
        notes.append(f"Left out {listing(without, 5)}, in which where finds no row.")
    if (count := len(set(names))) > 1:
        notes.append(f"Read {count:,} files as one series, from {names[0]} to {names[-1]}.")
    tables = list(map(_joined, alike.values()))
    check_size(cells=sum(len(table.rows) * len(table.columns) for table in tables))
    return Tables(tables, hint=written.hint, notes=notes)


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
    if len(tables) == 1:
        return tables[0]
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
        tables[0],
        columns=columns,
        rows=np.concatenate([table.rows for table in tables]),
        files=np.concatenate(files) if files else None,
        notes=tuple(dict.fromkeys(note for table in tables for note in table.notes)),
    )
