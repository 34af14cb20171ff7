"""Delimited text as a grid of cells, one row for each record, however ragged."""

import csv
import re
from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from lpmdp.errors import InputError
from lpmdp.series.containers import check_shape
from lpmdp.series.dates import looks_like_date

# The comma comes last, because it also turns up inside the numbers of the others.
_SEPARATORS = "\t;|,"
SPACES = "[\xa0\u1680\u2000-\u200a\u202f\u205f\u3000]"
_QUOTED_ROW = re.compile(r'"(?:[^"]|"")*"')
_SAMPLE_CHARACTERS = 100_000


def split_text(text: str, spaces: bool = True) -> tuple[pa.Table, str]:
    """The cells of `text`, and its separator. A row that ends early is padded with nulls.

    `spaces` says whether they may be what separates the cells.
    """
    try:
        return _split(text, spaces)
    except (pa.ArrowException, csv.Error) as error:
        raise InputError(
            f"it cannot be split into cells ({str(error)[:80]}). Look for a quotation mark that "
            "is never closed, or save it again as CSV."
        ) from None


def _split(text: str, spaces: bool) -> tuple[pa.Table, str]:
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = text.replace("\0", "").rstrip("\x1a")
    unfinished = text[text.rfind("\n") + 1 :]
    text += "\n" if unfinished else ""
    if re.match(r"\s*(<[!?a-zA-Z]|\{|\[\s*[\[{]|%PDF)", text):
        raise InputError("it is a web page, XML, JSON or PDF, not a table. Download it as CSV.")
    sample = text[:_SAMPLE_CHARACTERS].split("\n")
    if all(_QUOTED_ROW.fullmatch(line) for line in sample[:-1] if line):
        # A spreadsheet that expects another separator saves each row as one quoted cell.
        text = re.sub('(?m)^"|"$', "", text).replace('""', '"')
        sample = text[:_SAMPLE_CHARACTERS].split("\n")
    separator = "\t" if spaces and _is_one_column(sample) else _find_separator(sample, spaces)
    if separator == " " and not any(" " in line.strip() for line in sample[-200:][1:]):
        text = re.sub(SPACES, " ", text)  # where no plain space parts the cells, another may
    found = separator
    if separator == " ":
        text, separator = re.sub(" +", "\t", re.sub("(?m)^ +", "", text)), "\t"
        sample = text[:_SAMPLE_CHARACTERS].split("\n")
    if '"' in text and f'{separator} "' in text:
        text = text.replace(f'{separator} "', f'{separator}"')
    widths = Counter(len(_fields(line, separator)) for line in sample[-500:] if separator in line)
    width = max(widths, key=widths.__getitem__, default=1)
    last_row = _fields(unfinished, separator)
    if 1 < len(last_row) < width and any(map(looks_like_date, last_row[:-1])):
        raise InputError("it ends in the middle of a row. Download it again, or remove that row.")
    data = text.encode(errors="replace")
    blocks = np.array_split(np.frombuffer(data, np.uint8), 1 + len(data) // _SAMPLE_CHARACTERS)
    lines = sum(int(np.count_nonzero(block == ord("\n"))) for block in blocks)
    check_shape(lines, width)
    grid = _parse(data, separator, width)
    if len(grid) < lines:
        _refuse_swallowed_rows(grid, separator)
    return grid, found


def _fields(line: str, separator: str) -> list[str]:
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def _is_one_column(lines: list[str]) -> bool:
    """Bare numbers under a name, whose spaces and decimal commas then separate nothing."""
    rows = [line.strip() for line in lines[:-1] if line.strip()]
    numbers = [row for row in rows[-200:] if re.fullmatch(r"[-+]?[\d.]+(,\d+)?([eE].?\d+)?", row)]
    if 2 * len(numbers) < len(rows[-200:]) or not numbers:
        return False
    names = rows[: rows.index(numbers[0])] if len(rows) <= 200 else rows[:20]
    names = [row for row in names if re.search(r"[^\W\deE]", row)]
    return "," not in "".join(numbers) or (bool(names) and "," not in names[-1])


def _find_separator(lines: list[str], spaces: bool) -> str:
    if not spaces and (mark := _separator_of_header(lines)):
        return mark
    rows = [line for line in lines[-1000:] if line.strip() and line[0] != "#"]
    if spaces:  # a series, in which a long preamble must not outvote the figures
        rows = [line for line in rows if re.search(r"\d", line)] or rows
    lines = [re.sub('"[^"]*"', "text", line) for line in rows[-200:]]
    splits = {mark: sum(mark in line.strip(" \t") for line in lines) for mark in _SEPARATORS}
    if 2 * sum(bool(re.search(r",[^\d ]", line)) for line in lines) > len(lines):
        splits["|"] = 0  # between commas, a bar is part of a name such as BZN|DE
    most = max(splits.values())
    if most == 0:
        return "\t" if any("\t" in line for line in lines) else " " if spaces else ","
    return next(separator for separator in _SEPARATORS if 2 * splits[separator] > most)


def _separator_of_header(lines: list[str]) -> str | None:
    """A network's cells hold any text, so the row that names its first column decides."""
    for line in (line for line in lines[:50] if line.strip() and line[0] != "#"):
        for mark in sorted(",\t;|", key=line.count, reverse=True):
            names = [field.strip().lower() for field in _fields(line, mark)]
            if not names[0] or {"name", "snapshot", "bus", "bus0"}.intersection(names):
                return mark
    return None


def _parse(data: bytes, separator: str, width: int) -> pa.Table:
    """Arrow splits the rows of the usual width; the few others are split here and put back."""
    ragged: dict[int, str] = {}

    def set_aside(row: pyarrow.csv.InvalidRow) -> str:
        ragged[row.number - 1] = row.text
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
        rows = [next(csv.reader([row], delimiter=separator), []) for row in ragged.values()]
        grid = _merge(grid, list(ragged), rows)
    return grid


def _merge(grid: pa.Table, positions: list[int], rows: list[list[str]]) -> pa.Table:
    count, width = len(grid) + len(rows), max(map(len, rows))
    check_shape(count, width)
    others = pa.table(
        {
            str(i): pa.array([row[i] if i < len(row) else None for row in rows], pa.string())
            for i in range(max(width, 1))
        }
    )
    places = np.concatenate([np.delete(np.arange(count), positions), positions])
    return pa.concat_tables([grid, others], promote_options="default").take(np.argsort(places))


def _refuse_swallowed_rows(grid: pa.Table, separator: str) -> None:
    for cells in grid.columns:
        swallows = pc.match_substring_regex(cells, rf"\n.*(\d[{separator}]|[{separator}]\d)")
        if (row := pc.index(swallows, True).as_py()) >= 0:
            raise InputError(
                f"row {row + 1} opens a quotation mark that takes in the rows below. Remove it."
            )
