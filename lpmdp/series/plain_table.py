"""Columns of numbers from a table that has no time stamps, such as a policy."""

import os
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from lpmdp.errors import InputError
from lpmdp.series.containers import named_errors
from lpmdp.series.grids import read_grids
from lpmdp.series.layout import find_table
from lpmdp.series.numbers import read_measurements
from lpmdp.series.options import ReadOptions, listing
from lpmdp.series.words import TOTAL, squashed


def read_plain_table(
    source: pd.DataFrame | str | os.PathLike[str], wanted: Sequence[str], name: str
) -> pd.DataFrame:
    """Those of the `wanted` columns that the table has. None may have an empty cell."""
    with named_errors(name):
        if not isinstance(source, pd.DataFrame | str | os.PathLike):
            raise InputError(f"a {type(source).__name__} is no table. Give a DataFrame or a file.")
        if isinstance(source, pd.DataFrame):
            found = source[[c for c in wanted if c in source]].apply(pd.to_numeric, errors="coerce")
        else:
            table = find_table(read_grids(Path(source), ReadOptions()))
            present = {squashed(c.name) for c in table.columns}
            columns = {c: table.column(c, "the header") for c in wanted if squashed(c) in present}
            numbers = {key: read_measurements(table, c, None, []) for key, c in columns.items()}
            found = pd.DataFrame(numbers, index=table.rows)
    for column, empty in found.isna().items():
        if empty.any():
            raise InputError(f"{name}: row {empty.idxmax()} has no number in {column}. Fill it in.")
    return found.astype(float)


def read_plain_column(
    path: Path, column: str | None, decimal: str | None, notes: list[str]
) -> pd.Series:
    """The numbers of one column, by row, without its empty cells. None is the only such column."""
    with named_errors(str(path)):
        table = find_table(read_grids(path, ReadOptions()))
        numeric = [c for c in table.columns if c.holds_numbers]
        if column is None and len(numeric) != 1:
            raise InputError(f"set column to one of {listing(c.name for c in table.columns)}.")
        chosen = numeric[0] if column is None else table.column(column, "column", notes)
        if any(squashed(other.cells[-1].as_py()) in TOTAL for other in table.columns):
            raise InputError(f"row {table.rows[-1]} is a total, and no sample. Remove it.")
        values = pd.Series(read_measurements(table, chosen, decimal, notes), table.rows)
        if values.isna().all():
            raise InputError(f"column {chosen.name!r} holds no numbers. Choose another.")
    if empty := values.isna().sum():
        notes.append(f"{path.name}: left out {empty:,} row(s) without a number.")
    return values.dropna()
