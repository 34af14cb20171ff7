"""A table with one row of names, and such a table as a CSV file, however it was saved."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lpmdp.errors import InputError
from lpmdp.io.formulas import as_given
from lpmdp.series.grids import read_grids
from lpmdp.series.numbers import read_numbers
from lpmdp.series.options import ReadOptions
from lpmdp.series.table import Column, Table, as_mask

# What the column that names the rows is called, if anything.
LABELS = ("name", "snapshot", "timestep")
# A measured series would refuse these, or take them for gaps. In a network they are numbers.
_NO_MEASUREMENT = r"(?i)^([+-]?inf(inity)?|-9{3,5}([.,]0{1,2})?|-?\d([.,]\d+)?e\+?\d\d)$"


class Sheet(ABC):
    """`title` is what messages call it, and `names` are those of its columns."""

    title: str
    names: list[str]

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def text(self, name: str) -> list[str]: ...

    @abstractmethod
    def numbers(self, name: str) -> np.ndarray:
        """NaN where a cell is empty."""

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


class Cells(Sheet):
    def __init__(self, path: Path) -> None:
        self.title = path.name
        with self._named_errors():
            grid = next(iter(read_grids(path, ReadOptions(), spaces=False).values()))
        columns = [
            pc.utf8_trim_whitespace(c.combine_chunks()).fill_null("") for c in grid.cells.columns
        ]
        filled = np.array([as_mask(pc.not_equal(column, "")) for column in columns])
        used, hashed = filled.max(axis=0), as_mask(pc.starts_with(columns[0], "#"))
        # A title above the table fills one cell; the names fill all but perhaps the first.
        labels = as_mask(pc.is_in(pc.utf8_lower(columns[0]), pa.array(LABELS)))
        named = used & ~hashed & (filled[1:].any(axis=0) | ~filled[1:].any() | labels)
        header = int(named.argmax())
        used[: header + 1] = False
        # Under the names, "#1 coal" is data. A comment is a line with no separator.
        if filled[1:, header].any():
            used &= ~(hashed & as_mask(grid.cells.columns[1].combine_chunks().is_null()))
        table = tuple(
            Column(as_given(column[header].as_py()), (), column.filter(pa.array(used)))
            for column, cells in zip(columns, filled, strict=True)
            if cells[header:].any()
        )
        self._table = Table(table, np.flatnonzero(used) + 1, "", grid.points_are_decimal)
        self.names = [column.name for column in table]
        self._columns = dict(zip(self.names, table, strict=True))
        if twice := [name for name, count in Counter(self.names).items() if count > 1]:
            raise InputError(f"{path.name}: two columns are called {twice[0]!r}. Rename one.")

    def __len__(self) -> int:
        return len(self._table.rows)

    def text(self, name: str) -> list[str]:
        return [as_given(cell) for cell in self._column(name).cells.to_pylist()]

    def numbers(self, name: str) -> np.ndarray:
        column = self._column(name)
        if self._table.points_are_decimal:
            with suppress(pa.ArrowInvalid):
                return column.cells.cast(pa.float64()).to_numpy(zero_copy_only=False)
        with self._named_errors():
            if (broken := pc.index(pc.starts_with(column.cells, "#"), True).as_py()) >= 0:
                row, cell = self._table.rows[broken], column.cells[broken]
                raise InputError(f"row {row} of {name} is {cell}. Write a number, or nothing.")
            plain = as_mask(pc.match_substring_regex(column.cells, _NO_MEASUREMENT))
            numbers = np.empty(len(self))
            numbers[plain] = [
                float(cell.replace(",", "."))
                for cell in column.cells.filter(pa.array(plain)).to_pylist()
            ]
            numbers[~plain] = read_numbers(self._table, column, ~plain, None, [])
            return numbers

    def _column(self, name: str) -> Column:
        if name not in self._columns:
            raise InputError(f"{self.title} has no column {name!r}. Add it.")
        return self._columns[name]

    @contextmanager
    def _named_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            message = str(error).replace(", choose another column, or set decimal (--decimal)", "")
            raise InputError(f"{self.title}: {message}") from None
