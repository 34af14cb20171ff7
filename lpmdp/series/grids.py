"""Every format as the same thing: a grid of text cells. One set of rules then serves them all."""

import io
import re
import zipfile
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from python_calamine import CalamineWorkbook

from lpmdp.errors import InputError
from lpmdp.io.text import decode, is_guessed
from lpmdp.series.containers import DAMAGE, ZIP, check_bytes, check_shape, unpack
from lpmdp.series.delimited import split_text
from lpmdp.series.options import ReadOptions, listing, setting

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>/]*>')


@dataclass(frozen=True)
class Grid:
    """Text cells. `named` says that the column names are real, so no row is a header."""

    cells: pa.Table
    named: bool = False
    points_are_decimal: bool = False
    guessed_encoding: bool = False


def read_grids(path: Path, options: ReadOptions, spaces: bool = True) -> dict[str, Grid]:
    """The grids of a file by sheet name. Only a workbook has more than one."""
    data = unpack(path, options.member)
    if not data.strip():
        raise InputError("it is empty. Export it again.")
    if data.startswith((ZIP, _OLD_EXCEL)):
        return _sheets(data, options.sheet)
    if data.startswith(b"PAR1"):
        return {"": _parquet(data)}
    cells, separator = split_text(decode(data, "its content", options.encoding), spaces)
    guessed = options.encoding is None and is_guessed(data)
    return {"": Grid(cells, points_are_decimal=separator == ",", guessed_encoding=guessed)}


def series_grid(series: pd.Series, name: str) -> Grid:
    """The grid of a pandas Series: its index, then its values."""
    index = series.index
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if pd.api.types.is_numeric_dtype(index) or isinstance(index, pd.MultiIndex):
        raise InputError("its index is not made of times. Give it a DatetimeIndex.")
    if isinstance(index, pd.DatetimeIndex) and index.tz is not None:
        index = index.tz_convert("UTC")
    columns = [
        pa.array(part.astype(str) if part.dtype == object else part, from_pandas=True)
        for part in (index, series)
    ]
    try:
        return _typed_grid(pa.table(columns, names=[str(index.name or "index"), name]))
    except pa.ArrowException as error:
        raise InputError(f"it does not hold numbers ({error}). Convert it to float.") from None


def _typed_grid(table: pa.Table) -> Grid:
    columns = []
    for column in table.columns:
        if pa.types.is_timestamp(column.type) and column.type.tz:
            column = column.cast(pa.timestamp(column.type.unit, "UTC"))
        columns.append(column.cast(pa.string()))
    return Grid(pa.table(columns, names=table.column_names), named=True, points_are_decimal=True)


def _parquet(data: bytes) -> Grid:
    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        about = file.metadata
        check_shape(about.num_rows, about.num_columns)
        unpacked = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        check_bytes(max(unpacked, 8 * about.num_rows * about.num_columns))
        flat = [field.name for field in file.schema_arrow if not pa.types.is_nested(field.type)]
        return _typed_grid(file.read(flat))
    except (pa.ArrowException, *DAMAGE) as error:
        raise InputError(f"it is not readable Parquet ({error}). Export it again.") from None


def _sheets(data: bytes, wanted: str | None) -> dict[str, Grid]:
    try:
        if data.startswith(ZIP):
            _check_sheet_shapes(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in book.sheet_names
            if wanted is None or wanted.strip().casefold() == name.strip().casefold()
        }
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in calamine is not an Exception
        raise InputError(
            f"it is not a readable workbook ({error}). Save it again as xlsx or CSV, without a "
            "password."
        ) from None
    if not sheets:
        raise InputError(
            f"it has no sheet {wanted!r}, only {listing(book.sheet_names)}. "
            f"Set {setting('sheet', 'NAME')}."
        )
    return {name: _sheet_grid(rows) for name, rows in sheets.items()}


def _check_sheet_shapes(data: bytes) -> None:
    """Calamine fills in the whole rectangle, so one far cell could exhaust the memory."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for name in archive.namelist():
            rows, letters = 0, set()
            for cell in _FILLED_CELL.finditer(archive.read(name) if "sheet" in name else b""):
                letters.add(cell[1])
                rows = max(rows, int(cell[2]))
            check_shape(rows, max(map(_column_number, letters), default=0))


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("@")) * 26**place for place, letter in enumerate(letters[::-1]))


def _sheet_grid(rows: list) -> Grid:
    columns = enumerate(zip(*rows, strict=True))
    return Grid(pa.table({str(i): list(map(_as_text, cells)) for i, cells in columns}))


def _as_text(cell: object) -> str:
    if isinstance(cell, timedelta):  # how 24:00 arrives
        return "{}:{:02}".format(*divmod(round(cell.total_seconds() / 60), 60))
    if not isinstance(cell, float):
        return str(cell)
    text = repr(cell).removesuffix(".0")
    # A fourth decimal tells the number 1.234 from text that might mean 1234.
    return text + "0" if text[-4:-3] == "." and "e" not in text else text
