"""Every format as the same thing: a grid of text cells. One set of rules then serves them all."""

import csv
import io
import re
import zipfile
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import timedelta
from fnmatch import fnmatchcase
from itertools import zip_longest
from pathlib import Path
from statistics import mode
from unicodedata import normalize

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq
from python_calamine import CalamineWorkbook

from lpmdp.errors import InputError
from lpmdp.io.text import decode
from lpmdp.series.containers import ZIP, check_shape, check_size, unpack
from lpmdp.series.dates import looks_like_date
from lpmdp.series.options import ReadOptions, listing, setting

# The last two are the oldest formats of Excel, which are then refused with a remedy that fits.
_WORKBOOKS = (ZIP, b"\xd0\xcf\x11\xe0", b"\x09\x00\x04\x00\x02", b"\x09\x04\x06\x00")
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>/]*>')
_SPACES = "\xa0\u1680\u202f\u205f\u3000" + "".join(map(chr, range(0x2000, 0x200B)))
_INVISIBLE = "\xad\u200b\u200c\u200d\u200e\u200f\u202a\u202b\u202c\u202d\u202e\u2060\ufeff"
_BARE_NUMBER = re.compile(r"\s*[-+]?[\d.]+(,\d+)?([eE].?\d+)?\s*")
# The last rows of so much text decide the separator. More would be surer, but slower.
_SAMPLE_CHARACTERS, _SAMPLE_ROWS = 100_000, 200


@dataclass(frozen=True)
class Grid:
    """Text cells, which are null past the end of a row. If it is `named`, no row is a header."""

    cells: pa.Table
    named: bool = False
    separator: str = ""

    @property
    def points_are_decimal(self) -> bool:
        return self.named or self.separator == ","


def read_grids(path: Path, options: ReadOptions, spaces: bool = True) -> dict[str, Grid]:
    """The grids of one file by sheet name. Only a workbook has more than one."""
    files = unpack([path], options)
    if len(files) > 1:
        raise InputError(f"the archive holds {listing(file.name for file in files)}. Unpack one.")
    return grids_of(files[0].data, options, spaces)


def grids_of(data: bytes, options: ReadOptions, spaces: bool = True) -> dict[str, Grid]:
    """`spaces` is false for a network's table, whose names keep their spaces as they are."""
    if not data or data.isspace():
        raise InputError("it is empty. Export it again.")
    if data.startswith(_WORKBOOKS):
        return _sheets(data, options.sheet)
    if data.startswith(b"PAR1"):
        return {"": _parquet(data)}
    text = normalize("NFC", decode(data, "its content", options.encoding))
    try:
        return {"": split_text(_with_plain_spaces(text) if spaces else text, spaces)}
    except (pa.ArrowException, csv.Error) as error:
        raise InputError(
            f"it cannot be split into cells ({str(error)[:80]}). Look for a quotation mark that "
            "is never closed, or save it again as CSV."
        ) from None


def split_text(text: str, spaces: bool) -> Grid:
    if re.match(r"\s*(<[!?a-zA-Z]|\{|\[\s*[\[{]|%PDF)", text):
        raise InputError("it is a web page, XML, JSON or PDF, not a table. Download it as CSV.")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = (text.replace("\0", "") if "\0" in text else text).rstrip("\x1a")
    if all(re.fullmatch(r'"(?:[^"]|"")*"', line) for line in _sample(text)):
        # A spreadsheet that expects another separator saves each row as one quoted cell.
        text = re.sub('(?m)^"|"$', "", text).replace('""', '"')
    lines = _sample(text)
    found = separator = _separator(lines, spaces)
    if found == " ":
        text, separator = re.sub(" +", "\t", re.sub("(?m)^ +", "", text)), "\t"
        lines = _sample(text)
    if '"' in text:
        text = text.replace(f'{separator} "', f'{separator}"')
    rows = [line for line in lines[-_SAMPLE_ROWS:] if separator in line]
    widths = map(len, csv.reader(rows, delimiter=separator, skipinitialspace=True))
    width = mode(widths) if rows else 1
    unfinished = _fields(text[text.rfind("\n") + 1 :], separator)
    if 1 < len(unfinished) < width and any(map(looks_like_date, unfinished[:-1])):
        raise InputError("it ends in the middle of a row. Download it again, or remove that row.")
    data = (text if text.endswith("\n") else f"{text}\n").encode(errors="replace")
    return Grid(_parse(data, separator, width), separator=found)


def _sample(text: str) -> list[str]:
    """The first whole lines that are not empty."""
    head = text[:_SAMPLE_CHARACTERS] + "\n" * (len(text) <= _SAMPLE_CHARACTERS)
    return [line for line in head.split("\n")[:-1] or [head] if line.strip()]


def _fields(line: str, separator: str) -> list[str]:
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def _separator(lines: list[str], spaces: bool) -> str:
    """The mark that splits most rows. Titles and decimal commas would mislead `csv.Sniffer`."""
    rows = [line for line in lines if line[0] != "#"]
    if not spaces:  # A network's cells hold any text, so the row that names its columns decides.
        for row in rows[:50]:
            for mark in sorted(",\t;|", key=row.count, reverse=True):
                names = [field.strip().lower() for field in _fields(row, mark)]
                if not names[0] or {"name", "snapshot", "bus", "bus0"}.intersection(names):
                    return mark
    elif _is_one_column(lines):
        return "\t"
    else:  # A long preamble must not outvote the figures.
        rows = list(filter(re.compile(r"\d").search, rows[-5 * _SAMPLE_ROWS :])) or rows
    rows = re.sub('"[^"\n]*"', "text", "\n".join(rows[-_SAMPLE_ROWS:])).split("\n")
    trimmed = [row.strip(" \t") for row in rows]
    # The comma comes last, because it also turns up inside the numbers of the others.
    splits = {mark: sum(mark in row for row in trimmed) for mark in "\t;|,"}
    if splits["|"] and 2 * sum(bool(re.search(r",[^\d ]", row)) for row in rows) > len(rows):
        splits["|"] = 0  # Between commas, a bar is part of a name such as BZN|DE.
    if most := max(splits.values()):
        return next(mark for mark, count in splits.items() if 2 * count > most)
    return "\t" if any("\t" in row for row in rows) else " " if spaces else ","


def _is_one_column(lines: list[str]) -> bool:
    """Bare numbers under a name, whose spaces and decimal commas then separate nothing."""
    rows = lines[-_SAMPLE_ROWS:]
    numbers = list(filter(_BARE_NUMBER.fullmatch, rows))
    if not numbers or 2 * len(numbers) < len(rows):
        return False
    above = lines[: min(lines.index(numbers[0]), 20)]
    names = [row for row in above if re.search(r"[^\W\deE]", row)]
    return "," not in "".join(numbers) or (bool(names) and "," not in names[-1])


def _parse(data: bytes, separator: str, width: int) -> pa.Table:
    """Arrow splits the rows of the usual width. The few others are split here and put back."""
    # NumPy counts several times as fast as `bytes.count`.
    lines = int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))
    check_shape(lines, width)
    ragged: dict[int, list[str]] = {}

    def set_aside(row: pyarrow.csv.InvalidRow) -> str:
        ragged[row.number - 1] = next(csv.reader([row.text], delimiter=separator))
        return "skip"

    names = [str(index) for index in range(width)]
    grid = pyarrow.csv.read_csv(
        pa.BufferReader(data),
        pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
        pyarrow.csv.ParseOptions(
            delimiter=separator,
            newlines_in_values=b'"' in data,
            ignore_empty_lines=False,
            invalid_row_handler=set_aside,
        ),
        pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
    )
    if ragged:
        check_shape(lines, max(map(len, ragged.values())))
        grid = pa.concat_tables([grid, _of_rows(ragged.values())], promote_options="default")
        places = np.append(np.delete(np.arange(len(grid)), list(ragged)), list(ragged))
        grid = grid.take(np.argsort(places))
    for cells in grid.columns if len(grid) < lines else ():
        swallows = pc.match_substring_regex(cells, rf"\n.*(\d[{separator}]|[{separator}]\d)")
        if (row := pc.index(swallows, True).as_py()) >= 0:
            raise InputError(
                f"row {row + 1} opens a quotation mark that takes in the rows below. Remove it."
            )
    return grid


def _of_rows(rows: Iterable[Iterable[str]]) -> pa.Table:
    columns = enumerate(zip_longest(*rows))
    return pa.table({str(index): pa.array(cells, pa.string()) for index, cells in columns})


def _with_plain_spaces(text: str) -> str:
    for character in () if text.isascii() else _SPACES + _INVISIBLE:
        text = text.replace(character, " " if character in _SPACES else "")
    return text


def series_grid(series: pd.Series, name: str) -> Grid:
    """The grid of a pandas Series: its index, then its values."""
    index = series.index
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    parts = [part.astype(str) if part.dtype == object else part for part in (index, series)]
    try:
        columns = [pa.array(part, from_pandas=True) for part in parts]
        return _typed_grid(pa.table(columns, names=[str(index.name or "index"), name]))
    except pa.ArrowException as error:
        raise InputError(f"it does not hold numbers ({error}). Convert it to float.") from None


def _parquet(data: bytes) -> Grid:
    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        about = file.metadata
        size = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        cells = about.num_rows * about.num_columns
        check_size(size=max(size, 8 * cells), cells=cells, columns=about.num_columns)
        flat = [field.name for field in file.schema_arrow if not pa.types.is_nested(field.type)]
        return _typed_grid(file.read(flat))
    except (pa.ArrowException, LookupError, OSError, ValueError) as error:
        raise InputError(f"it is not readable Parquet ({error}). Export it again.") from None


def _typed_grid(table: pa.Table) -> Grid:
    return Grid(pa.table(list(map(_typed_text, table.columns)), table.column_names), named=True)


def _typed_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if not (pa.types.is_timestamp(column.type) and column.type.tz):
        return column.cast(pa.string())
    # In UTC, the whole hours of India would pass for stamps in the middle of the hour.
    known = column.drop_null()[:1].to_pandas()
    minutes = int(known.iloc[0].utcoffset().total_seconds()) // 60 % 60 if len(known) else 0
    # Arrow writes stamps without a zone many times as fast.
    utc = column.cast(pa.timestamp(column.type.unit, "UTC")).cast(pa.timestamp(column.type.unit))
    wall = pc.add(utc, pa.scalar(60 * minutes, "duration[s]")).cast(pa.string())
    return pc.binary_join_element_wise(wall, f"+00:{minutes:02}" if minutes else "Z", "")


def _sheets(data: bytes, wanted: str | None) -> dict[str, Grid]:
    try:
        if data.startswith(ZIP):
            _check_workbook(zipfile.ZipFile(io.BytesIO(data)))
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in book.sheet_names
            if wanted is None or fnmatchcase(name.strip().casefold(), wanted.strip().casefold())
        }
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in Calamine is not an Exception.
        raise InputError(
            f"it is not a readable workbook ({error}). Save it again as xlsx or CSV, without a "
            "password."
        ) from None
    if not sheets:
        raise InputError(
            f"it has no sheet {wanted!r}, only {listing(book.sheet_names, like=wanted or '')}. "
            f"Set {setting('sheet', 'NAME')}."
        )
    return {name: Grid(_of_rows(map(_as_text, r) for r in rows)) for name, rows in sheets.items()}


def _check_workbook(book: zipfile.ZipFile) -> None:
    """Calamine fills in the whole rectangle, so one far cell could exhaust the memory."""
    check_size(size=sum(entry.file_size for entry in book.infolist()))
    for name in book.namelist():
        cells = _FILLED_CELL.findall(book.read(name)) if "sheet" in name else []
        last = max({letters for letters, _ in cells}, key=lambda x: (len(x), x), default=b"")
        columns = sum((letter - ord("@")) * 26**place for place, letter in enumerate(last[::-1]))
        check_shape(max((int(row) for _, row in cells), default=0), columns)


def _as_text(cell: object) -> str:
    if isinstance(cell, timedelta):  # This is how 24:00 arrives.
        return "{}:{:02}".format(*divmod(round(cell.total_seconds() / 60), 60))
    if not isinstance(cell, float):
        return _with_plain_spaces(str(cell))
    text = repr(cell).removesuffix(".0")
    # A fourth decimal tells the number 1.234 from text that might mean 1234.
    return text + "0" if text[-4:-3] == "." and "e" not in text else text
