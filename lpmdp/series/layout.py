"""The tables inside a grid: where the data of each begin and end.

Rows are compared by their pattern, which has a letter for each cell: d for a date, 1 for a
number, : for other digits, - for nothing and a for words.
"""

import re
from collections import Counter
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise, takewhile

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lpmdp.errors import InputError
from lpmdp.series import words
from lpmdp.series.columns import MISSING, is_filled, is_number
from lpmdp.series.containers import MAX_FILES
from lpmdp.series.dates import looks_like_date
from lpmdp.series.grids import Grid
from lpmdp.series.headers import Row, read_header
from lpmdp.series.options import listing, setting
from lpmdp.series.table import Table

# So many rows are searched for the start of the data, and for a footer. More would be slower.
_HEAD_ROWS, _FOOT_ROWS = 300, 30
_DIGITS_ALIKE = str.maketrans("0123456789", "1" * 10)


def find_tables(grids: dict[str, Grid], all_sheets: bool = False) -> dict[str, list[Table]]:
    """The tables of the one sheet that holds data, or of all that do, from the top down."""
    sheets = {name: tables for name, grid in grids.items() if (tables := _tables(grid))}
    if not sheets:
        raise InputError(
            "it has no rows of data. Put the numbers in columns under a row of names, in CSV, "
            "xlsx or Parquet."
        )
    if len(sheets) > 1:
        sheets = {name: tables for name, tables in sheets.items() if _is_long(tables[0])} or sheets
    if len(sheets) > 1 and not all_sheets:
        raise InputError(
            f"the sheets {listing(sheets)} all hold data. Choose one, for example with "
            f'{setting("sheet", next(iter(sheets)))}, or join them all with "*".'
        )
    return sheets


def find_table(grids: dict[str, Grid]) -> Table:
    """The one table of a file."""
    table, *others = next(iter(find_tables(grids).values()))
    if others:
        raise InputError(f"a second table begins at row {others[0].rows[0]}. Keep only one.")
    return table


def _is_long(table: Table) -> bool:
    """A sheet of remarks may hold a number here and there."""
    numeric = [c for c in table.columns if c.mostly(is_number) or c.role == "date"]
    return len(numeric) > 1 or len(table.rows) >= 23


def _tables(grid: Grid) -> list[Table]:
    cells = [_trimmed(column.combine_chunks()) for column in grid.cells.columns]
    if not len(grid.cells) or (first := 0 if grid.named else _first_data_row(cells)) is None:
        return []
    cuts = [0, *(() if grid.named else _later_tables(cells, first)), len(grid.cells)]
    tables = [_table(grid, [column[: cuts[1]] for column in cells], 0, first)]
    for top, end in pairwise(cuts[1:]):
        part = [column[top:end] for column in cells]
        start = _first_data_row(part) or 0
        names = {words.squashed(cell) for row in _rows(part, 0, start) for cell in row}
        of_time = [c.labels[0] for c in tables[0].columns if c.labels and c.tells_time]
        if names.issuperset(map(words.squashed, of_time or [tables[0].columns[0].name])):
            table = _table(grid, part, top, start)
            tables.append(replace(table, preamble=f"{tables[0].preamble}\n{table.preamble}"))
        else:
            note = f"Left out the table from row {top + 1}, which has other columns of time."
            tables = [replace(table, notes=(*table.notes, note)) for table in tables]
    return [table for table in tables if len(table.rows)]


def _trimmed(cells: pa.Array) -> pa.Array:
    """Most columns hold no space at all, which is far quicker to see than to trim."""
    data = np.frombuffer(cells.buffers()[2] or b"", np.int8)  # Bytes beyond ASCII are negative.
    return pc.utf8_trim_whitespace(cells) if data.min(initial=127) <= ord(" ") else cells


def _rows(cells: list[pa.Array], start: int, stop: int) -> list[Row]:
    rows = zip(*(column[start:stop].to_pylist() for column in cells), strict=True)
    return [[cell for cell in row if cell is not None] for row in rows]


def _table(grid: Grid, cells: list[pa.Array], top: int, first: int) -> Table:
    """The table in `cells`, which begin `top` rows down the grid and have data from `first` on."""
    above = [grid.cells.column_names] if grid.named else list(filter(any, _rows(cells, 0, first)))
    body = [column[first:].fill_null("") for column in cells]
    filled = np.array([is_filled(column) for column in body])
    rows = np.arange(first, len(cells[0])) + top + 1
    names, columns, preamble = read_header(above, body, filled.max(axis=1))
    notes: tuple[str, ...] = ()
    if names and _is_aligned(grid.separator, names, filled):
        above, body = _closed_up(above, names, body, filled, rows)
        _, columns, preamble = read_header(above, body, np.ones(len(body), bool))
        notes = ("Took each run of tabs for one separator.",) * (grid.separator == "\t")
    elif names:
        _refuse_spilled_cells(body[0], filled[len(names) :], rows)
        empty = [column.name for column in columns if not column.sample]
        is_short = cells[len(names) - 1][first:].null_count == len(rows)
        if empty and (is_short or not all(column.labels for column in columns[1:])):
            notes = (f"Names and cells do not pair up: {empty[-1]!r} has none. Check the header.",)
    foot = _rows(cells, max(first, len(cells[0]) - _FOOT_ROWS), len(cells[0]))
    below = list(takewhile(lambda row: not _is_figures(row), reversed(foot)))
    footer = "\n".join(", ".join(row) for row in reversed(below))
    table = Table(tuple(columns), rows, preamble, grid.points_are_decimal, footer, notes=notes)
    return table.keep(filled.max(axis=0))


def _is_figures(row: Row) -> bool:
    has_figure = any(is_number(cell) or looks_like_date(cell) for cell in row)
    return has_figure and words.squashed(row[0]) not in words.TOTAL


def _first_data_row(cells: list[pa.Array]) -> int | None:
    """Lines above the table may hold figures, but not in the same pattern as most rows."""
    head = _rows(cells, 0, _HEAD_ROWS)
    leads = "".join("1" if "".join(row)[:1].isdigit() else "a" for row in head)
    if day := re.search("1{23,100}", leads):  # A longer table further down must not outvote these.
        head = head[: day.end()]
    patterns = [_pattern(row) for row in head]
    # The place of its date marks a row of data, whichever of its numbers are missing.
    kinds = ["".join(pattern.partition("d")[:2]) for pattern in patterns]
    votes: Counter[str] = Counter()
    for kind, pattern in zip(kinds, patterns, strict=True):
        votes[kind] += pattern.count("1") + ("d" in pattern)
    usual, count = votes.most_common(1)[0]
    if not count:
        return None
    alike = [index for index, kind in enumerate(kinds) if kind == usual]
    start = next((index for index in alike if "1" in patterns[index]), alike[0])
    if usual.startswith("a"):  # So does "Latitude, 41", but a row of names comes below that.
        for earlier, later in pairwise(alike[: min(len(alike) // 2, 40)]):
            is_names = patterns[later - 1] == "a" * len(patterns[later])
            if later > earlier + 1 and is_names and head[later - 1] not in head[:start]:
                start = later
    data = head[start]
    for index in reversed([index for index in range(start) if any(head[index])]):
        is_dated = "d" in usual and kinds[index] == usual
        if not is_dated and not _is_early_data(head[index], data, head[:index]):
            break
        start = index
    return start


def _is_early_data(row: Row, data: Row, above: list[Row]) -> bool:
    """Whether a row just above the `data` belongs to them, with some gaps or faults."""
    pattern, usual = _pattern(row), _pattern(data)
    if "1" not in pattern and "a" in pattern and row[0] != data[0]:
        return False
    changes = [old + new for old, new in zip(usual, pattern, strict=False) if old != new]
    if row[0] and len(row) >= len(usual) and all("-" in change for change in changes):
        return True
    # Any other row is the header, unless there is one above it.
    is_names = ("d" in usual or "1" not in pattern) and "1a" in changes
    is_names |= words.mentions(" ".join(row), words.TIME | words.COUNT)
    return not is_names and any(any(line[1:2]) for line in above)


def _pattern(row: Row) -> str:
    """A comment, and a row whose numbers name hours or years, count as words."""
    pattern = "".join([_letter(cell.translate(_DIGITS_ALIKE)) for cell in row]).rstrip("-")
    is_comment = row and row[0].startswith("#") and not re.match("#(N/A|[A-Z0/]+[!?])", row[0])
    return "a" * len(row) if is_comment or ("d" not in pattern and _counts_time(row)) else pattern


@lru_cache(maxsize=4096)
def _letter(cell: str) -> str:
    """With their digits made alike, a file's cells have few forms, and each is judged once."""
    if is_number(cell):
        return "1"
    if looks_like_date(cell):
        return "d"
    return "-" if MISSING.fullmatch(cell) else ":" if re.search(r"^\d|\d:\d", cell) else "a"


def _counts_time(row: Row) -> bool:
    counts = [int(cell) for cell in row if re.fullmatch("[0-9]{1,4}", cell)]
    if len(counts) < 2 or (row[0][:1].isdigit() and not row[0].isdigit()):
        return False
    in_a_row = sum(later == earlier + 1 for earlier, later in pairwise(counts))
    if all(words.year_in(str(count)) for count in counts):
        is_run = in_a_row == len(counts) - 1 and len(row) > 2
        return is_run or words.mentions(" ".join(row), words.TIME)
    return counts[0] <= 1 and in_a_row >= max(22, len(counts) - 10)


def _later_tables(cells: list[pa.Array], first: int) -> list[int]:
    """Where lines without figures hold a new row of names, and figures follow."""
    wordy = first + np.flatnonzero(~_has_figure(cells[0][first:]))
    for column in cells[1:]:
        wordy = wordy[~_has_figure(column.take(wordy))] if len(wordy) else wordy
    if not len(wordy):
        return []
    widths = np.sum([is_filled(column.take(wordy).fill_null("")) for column in cells], axis=0)
    runs = np.cumsum(np.diff(wordy, prepend=-2) > 1)
    *known, data = map(_filled, _rows(cells, 0, first + 1))
    cuts = []
    for run in np.unique(runs[widths > 1])[:MAX_FILES]:
        top, last = wordy[runs == run][[0, -1]].tolist()
        *lines, below = map(_filled, _rows(cells, top, last + 2))
        if last + 1 == len(cells[0]) or (names := max(reversed(lines), key=len)) in known:
            continue
        is_data = any(MISSING.fullmatch(cell) or looks_like_date(cell) for cell in names)
        is_again = any(map(words.only_time, names)) or names[:1] in (row[:1] for row in known)
        is_apart = [] in lines and _pattern(below) != _pattern(data)
        if (is_again or is_apart) and not (is_data or names[0].startswith("#")):
            cuts.append(top)
            known = lines
    return cuts


def _filled(row: Row) -> Row:
    return list(filter(None, row))


def _has_figure(cells: pa.Array) -> np.ndarray:
    """Which cells begin with a digit or a minus. Comparing is far quicker than matching."""
    return np.asarray(pc.and_(pc.greater(cells, "-."), pc.less(cells, ":")).fill_null(False))


def _is_aligned(separator: str, names: Row, filled: np.ndarray) -> bool:
    """Whether runs of blanks line the columns up, so that a cell's place tells nothing.

    With tabs, a row then has a cell under no name and a name over no cell.
    """
    if separator != "\t":
        return separator == " " and names[0] != "#"
    named = np.array([bool(name) for name in names] + [False] * (len(filled) - len(names)))
    has_slipped = filled[1:][~named[1:]].any(axis=0) & ~filled[named].all(axis=0)
    pairs_up = filled.sum(axis=0) == named.sum()
    if pairs_up.mean() > 0.5:
        return bool((has_slipped & pairs_up).any())
    return bool(has_slipped.mean() > 0.5)


def _closed_up(
    above: list[Row], names: Row, body: list[pa.Array], filled: np.ndarray, rows: np.ndarray
) -> tuple[list[Row], list[pa.Array]]:
    """The header and the data without their empty cells. Each row must then fill the header."""
    counts, width, main = filled.sum(axis=0), len(_filled(names)), above.index(names)
    places = np.argsort(~filled, axis=0, kind="stable") * len(rows) + np.arange(len(rows))
    body = list(map(pa.concat_arrays(body).take, places[:width]))
    if (odd := (counts != width) & (counts > 1) & _has_figure(body[0])).any():
        raise InputError(
            f"row {rows[odd][0]} has {counts[odd][0]} cells under {width} names, and blanks do "
            "not show which belongs to which. Save the file with commas or semicolons."
        )
    # A row of units may lack the one of the time. Any other row of another length is a remark.
    lines = [_filled(row) for row in above]
    lines[main:] = [[""] * (len(row) == width - 1) + row for row in lines[main:]]
    remarks = [[" ".join(row)] for row in lines if len(row) != width]
    return remarks + [row for row in lines if len(row) == width], body


def _refuse_spilled_cells(first: pa.Array, past_names: np.ndarray, rows: np.ndarray) -> None:
    """Only a comment, or a remark at the end, may be longer than the header."""
    for row in np.flatnonzero(past_names.any(axis=0)):
        cell = first[row].as_py()
        is_remark = row >= len(rows) - 10 and not re.match(r"-?[\d.]", cell)
        if not (is_remark or cell.startswith("#")):
            raise InputError(
                f"row {rows[row]} has more cells than the header has names. If its numbers "
                "contain the separator, put them in quotes or save the file with semicolons."
            )
