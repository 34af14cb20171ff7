"""A table with one row of names: a CSV file, however it was saved, or some arrays."""

from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lpmdp.errors import InputError
from lpmdp.io.formulas import as_given
from lpmdp.series.columns import Column
from lpmdp.series.containers import named_errors
from lpmdp.series.grids import read_grids
from lpmdp.series.numbers import read_numbers
from lpmdp.series.options import ReadOptions
from lpmdp.series.table import Table

# What the column that names the rows is called, if anything.
LABELS = ("name", "snapshot", "timestep")


class Sheet:
    """`title` is what messages call it, and `names` are those of its columns."""

    def __init__(self, title: str, table: Table) -> None:
        self.title, self._table = title, table
        self.names = [as_given(column.name) for column in table.columns]
        self._columns = dict(zip(self.names, table.columns, strict=True))
        if twice := [name for name, count in Counter(self.names).items() if count > 1]:
            raise InputError(f"{title}: two columns are called {twice[0]!r}. Rename one.")

    def __len__(self) -> int:
        return len(self._table.rows)

    @property
    def label(self) -> str:
        """The column that names the rows."""
        by_name = {name.lower(): name for name in self.names}
        return next((by_name[label] for label in (*LABELS, "") if label in by_name), self.names[0])

    @property
    def others(self) -> list[str]:
        label = self.label
        return [name for name in self.names if name != label]

    def frame(self, names: list[str]) -> pd.DataFrame:
        return pd.DataFrame({name: self.numbers(name) for name in names}, range(len(self)))

    def text(self, name: str) -> list[str]:
        cells = self._column(name).cells.cast(pa.string()).to_pylist()
        return [as_given(cell or "") for cell in cells]

    def numbers(self, name: str) -> np.ndarray:
        """NaN where a cell is empty."""
        column = self._column(name)
        if self._table.points_are_decimal:
            with suppress(pa.ArrowInvalid):
                return column.cells.cast(pa.float64()).to_numpy(zero_copy_only=False)
        with named_errors(self.title):
            # A spreadsheet's error is a gap in a series. Here a gap would become the default.
            if (broken := pc.index(pc.starts_with(column.cells, "#"), True).as_py()) >= 0:
                row, cell = self._table.rows[broken], column.cells[broken]
                raise InputError(f"row {row} of {name} is {cell}. Write a number, or nothing.")
            return read_numbers(self._table, column, None, [])

    def _column(self, name: str) -> Column:
        if name not in self._columns:
            raise InputError(f"{self.title} has no column {name!r}. Add it.")
        return self._columns[name]


# By the names of PyPSA's files, without .csv. A sheet is read only when it is asked for.
Sheets = dict[str, Callable[[], Sheet]]


def read_csv(path: Path) -> Sheet:
    with named_errors(path.name):
        grid = next(iter(read_grids(path, ReadOptions(), spaces=False).values()))
    columns = [
        pc.utf8_trim_whitespace(c.combine_chunks()).fill_null("") for c in grid.cells.columns
    ]
    filled = np.array([np.asarray(pc.not_equal(column, "")) for column in columns])
    used, hashed = filled.max(axis=0), np.asarray(pc.starts_with(columns[0], "#"))
    # The row of names begins with a label, or else is the first that fills more cells than a title.
    is_labelled = np.asarray(pc.is_in(pc.utf8_lower(columns[0]), pa.array(LABELS)))
    is_wide = used & ~hashed & (filled[1:].any(axis=0) | ~filled[1:].any())
    header = int((is_labelled if is_labelled.any() else is_wide).argmax())
    used[: header + 1] = False
    # Under the names, "#1 coal" is data. A comment is a line with no separator.
    if filled[1:, header].any():
        used &= ~(hashed & np.asarray(grid.cells.columns[1].combine_chunks().is_null()))
    table = tuple(
        Column(column[header].as_py(), (), column.filter(pa.array(used)))
        for column, cells in zip(columns, filled, strict=True)
        if cells[header:].any()
    )
    rows = np.flatnonzero(used) + 1
    return Sheet(path.name, Table(table, rows, points_are_decimal=grid.points_are_decimal))


def from_arrays(title: str, arrays: dict[str, Any]) -> Sheet:
    """Floats stay as they are. All else becomes the text that a CSV file would have."""
    columns = []
    for name, values in arrays.items():
        if (cells := pd.Series(values)).dtype.kind != "f":
            cells = ["" if pd.isna(cell) else str(cell).strip() for cell in cells]
        columns.append(Column(name, (), pa.array(cells)))
    rows = np.arange(len(columns[0].cells) if columns else 0) + 1
    return Sheet(title, Table(tuple(columns), rows, points_are_decimal=True))
