"""Every format as the same thing: a grid of text cells. One set of rules then serves them all."""

import io
import re
import zipfile
from dataclasses import dataclass
from datetime import timedelta
from fnmatch import fnmatchcase
from pathlib import Path
from unicodedata import normalize

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from python_calamine import CalamineWorkbook

from lpmdp.errors import InputError
from lpmdp.io.text import decode
from lpmdp.series.containers import ZIP, check_bytes, check_shape, unpack
from lpmdp.series.delimited import split_text
from lpmdp.series.options import ReadOptions, listing, setting

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_PARQUET = b"PAR1"
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zipfile.BadZipFile)
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>/]*>')


@dataclass(frozen=True)
class Grid:
    """Text cells. `named` says that the column names are real, so no row is a header."""

    cells: pa.Table
    named: bool = False
    points_are_decimal: bool = False
    separator: str = ""


def read_grids(path: Path, options: ReadOptions, spaces: bool = True) -> dict[str, Grid]:
    """The grids of one file by sheet name. Only a workbook has more than one."""
    files = unpack([path], options)
    if len(files) > 1:
        raise InputError(f"the archive holds {listing(file.name for file in files)}. Unpack one.")
    check_bytes(unpacked_size(files[0].data))
    return grids_of(files[0].data, options, spaces)


def grids_of(data: bytes, options: ReadOptions, spaces: bool = True) -> dict[str, Grid]:
    if not data or data.isspace():
        raise InputError("it is empty. Export it again.")
    if data.startswith((ZIP, _OLD_EXCEL)):
        return _sheets(data, options.sheet)
    if data.startswith(_PARQUET):
        return {"": _parquet(data)}
    text = normalize("NFC", decode(data, "its content", options.encoding))
    cells, separator = split_text(text, spaces)
    return {"": Grid(cells, points_are_decimal=separator == ",", separator=separator)}


def unpacked_size(data: bytes) -> int:
    """Workbooks and Parquet are packed within. Damage is reported when they are read."""
    try:
        if data.startswith(ZIP):
            return sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(data)).infolist())
        if data.startswith(_PARQUET):
            about = pq.ParquetFile(pa.BufferReader(data)).metadata
            size = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
            return max(size, 8 * about.num_rows * about.num_columns)
    except (pa.ArrowException, *_DAMAGE):
        pass
    return len(data)


def series_grid(series: pd.Series, name: str) -> Grid:
    """The grid of a pandas Series: its index, then its values."""
    index = series.index
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    columns = [
        pa.array(part.astype(str) if part.dtype == object else part, from_pandas=True)
        for part in (index, series)
    ]
    try:
        return _typed_grid(pa.table(columns, names=[str(index.name or "index"), name]))
    except pa.ArrowException as error:
        raise InputError(f"it does not hold numbers ({error}). Convert it to float.") from None


def _typed_grid(table: pa.Table) -> Grid:
    columns = [_typed_text(column) for column in table.columns]
    return Grid(pa.table(columns, names=table.column_names), named=True, points_are_decimal=True)


def _typed_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if not (pa.types.is_timestamp(column.type) and column.type.tz):
        return column.cast(pa.string())
    utc = column.cast(pa.timestamp(column.type.unit, "UTC"))
    known = column.drop_null()[:1].to_pandas()
    minutes = int(known.iloc[0].utcoffset().total_seconds()) // 60 % 60 if len(known) else 0
    # In UTC, the whole hours of India would pass for stamps in the middle of the hour.
    wall = pc.add(utc.cast(pa.timestamp(column.type.unit)), pa.scalar(60 * minutes, "duration[s]"))
    offset = f"+00:{minutes:02}" if minutes else "Z"
    # Arrow writes stamps without a zone many times as fast.
    return pc.binary_join_element_wise(wall.cast(pa.string()), offset, "")


def _parquet(data: bytes) -> Grid:
    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        check_shape(file.metadata.num_rows, file.metadata.num_columns)
        flat = [field.name for field in file.schema_arrow if not pa.types.is_nested(field.type)]
        return _typed_grid(file.read(flat))
    except (pa.ArrowException, LookupError, *_DAMAGE) as error:
        raise InputError(f"it is not readable Parquet ({error}). Export it again.") from None


def _sheets(data: bytes, wanted: str | None) -> dict[str, Grid]:
    try:
        if data.startswith(ZIP):
            _check_sheet_shapes(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in book.sheet_names
            if wanted is None or fnmatchcase(name.strip().casefold(), wanted.strip().casefold())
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
            f"it has no sheet {wanted!r}, only {listing(book.sheet_names, like=wanted or '')}. "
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
