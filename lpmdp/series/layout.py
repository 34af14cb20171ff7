"""The tables inside a grid: where the data of each begin and end."""

import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lpmdp.errors import InputError
from lpmdp.series import words
from lpmdp.series.containers import MAX_FILES
from lpmdp.series.dates import looks_like_date
from lpmdp.series.delimited import SPACES
from lpmdp.series.grids import Grid
from lpmdp.series.headers import Header, read_header
from lpmdp.series.options import listing, setting
from lpmdp.series.roles import only_about_time, tells_time
from lpmdp.series.table import MISSING, Column, Table, as_mask, is_filled, is_number

_HEAD_ROWS = 300
_FOOT_ROWS = 30
_INVISIBLE = "[\xad\u200b-\u200f\u202a-\u202e\u2060\ufeff]"

Row = list[str]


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
    numeric = [c for c in table.columns if c.mostly(is_number) or c.mostly(looks_like_date)]
    return len(numeric) > 1 or len(table.rows) >= 23


def _tables(grid: Grid) -> list[Table]:
    if not len(grid.cells):
        return []
    cells = [_trimmed(column) for column in grid.cells.columns]
    if grid.named:
        return list(filter(None, [_table(grid, cells, 0, 0)]))
    if (first := _first_data_row(_rows(cells, 0, _HEAD_ROWS))) is None:
        return []
    tables: list[Table] = []
    for top, end in pairwise([0, *_later_tables(cells, first), len(grid.cells)]):
        part = [column[top:end] for column in cells]
        start = _first_data_row(_rows(part, 0, _HEAD_ROWS)) if top else first
        if not tables:
            tables += filter(None, [_table(grid, part, top, start)])
        elif _time_names(tables[0]) <= {
            words.squashed(c) for row in _rows(part, 0, start or 0) for c in row
        }:
            if table := _table(grid, part, top, start):
                tables.append(replace(table, preamble=f"{tables[0].preamble}\n{table.preamble}"))
        else:
            note = f"Left out the table from row {top + 1}, which has other columns of time."
            tables = [replace(table, notes=(*table.notes, note)) for table in tables]
    return tables


def _time_names(table: Table) -> set[str]:
    names = [c.labels[0] for c in table.columns if c.labels and tells_time(c)]
    return set(map(words.squashed, names or [table.columns[0].name]))


def _trimmed(column: pa.ChunkedArray) -> pa.Array:
    """Most columns hold no space at all, which is far quicker to see than to trim."""
    cells = column.combine_chunks()
    data = np.frombuffer(cells.buffers()[2] or b"", np.int8)  # bytes beyond ASCII are negative
    lowest = data.min(initial=127)
    if lowest < 0 and re.search(f"{SPACES}|{_INVISIBLE}", _beyond_ascii(data)):
        cells = pc.replace_substring_regex(cells, _INVISIBLE, "")
        cells = pc.replace_substring_regex(cells, SPACES, " ")
    return pc.utf8_trim_whitespace(cells) if lowest <= ord(" ") else cells


def _beyond_ascii(data: np.ndarray) -> str:
    return data[data < 0].tobytes().decode(errors="replace")


def _rows(cells: list[pa.Array], start: int, stop: int) -> list[Row]:
    rows = zip(*(column[start:stop].to_pylist() for column in cells), strict=True)
    return [[cell for cell in row if cell is not None] for row in rows]


def _table(grid: Grid, cells: list[pa.Array], top: int, first: int | None) -> Table | None:
    """The table in `cells`, which begin `top` rows down the grid and have data from `first` on."""
    if first is None:
        return None
    above = (
        [list(grid.cells.column_names)] if grid.named else list(filter(any, _rows(cells, 0, first)))
    )
    body = [column[first:].fill_null("") for column in cells]
    filled = np.array([is_filled(column) for column in body])
    if not filled.any():
        return None
    count = len(cells[0])
    notes: tuple[str, ...] = ()
    rows = np.arange(first, count) + top + 1
    header = read_header(above, filled.max(axis=1).tolist())
    if header.main and _is_aligned(grid.separator, header.main, filled):
        body = _closed_up(body, filled, header.main, rows)
        filled = np.array([is_filled(column) for column in body])
        header = read_header(_closed_up_header(above, header.main), filled.max(axis=1).tolist())
        notes += ("Took each run of tabs for one separator.",) * (grid.separator == "\t")
    elif header.main:
        _refuse_spilled_cells(body[0], filled[len(header.main) :], rows)
        short = cells[len(header.main) - 1][first:].null_count == len(rows)
        notes += _unpaired(header, filled.max(axis=1), short, grid.separator)
    columns = tuple(
        Column(name, header.labels[index], body[index])
        for index, name in enumerate(header.names)
        if header.labels[index] or filled[index].any()
    )
    foot = _rows(cells, max(first, count - _FOOT_ROWS), count)
    footer = "\n".join(", ".join(row) for row in foot[len(foot) - _remarks_at_end(foot) :])
    table = Table(columns, rows, header.preamble, grid.points_are_decimal, footer, notes=notes)
    return table.keep(filled.max(axis=0))


def _remarks_at_end(rows: list[Row]) -> int:
    data = (
        any(is_number(cell) or looks_like_date(cell) for cell in row)
        and words.squashed(row[0]) not in words.TOTAL
        for row in rows[::-1]
    )
    return next((count for count, is_data in enumerate(data) if is_data), len(rows))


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
        is_again = any(map(only_about_time, names)) or names[:1] in (row[:1] for row in known)
        is_apart = [] in lines and _pattern(below) != _pattern(data)
        if (is_again or is_apart) and not (is_data or names[0].startswith("#")):
            cuts.append(top)
            known = lines
    return cuts


def _filled(row: Row) -> Row:
    return list(filter(None, row))


def _has_figure(cells: pa.Array) -> np.ndarray:
    """Which cells begin with a digit or a minus. Comparing is far quicker than matching."""
    return as_mask(pc.and_(pc.greater(cells, "-."), pc.less(cells, ":")).fill_null(False))


def _is_aligned(separator: str, names: Row, filled: np.ndarray) -> bool:
    """Whether runs of blanks line the columns up, so that a cell's place tells nothing."""
    if separator != "\t":
        return separator == " " and names[0] != "#"
    named = np.array([bool(name) for name in names] + [False] * (len(filled) - len(names)))
    if not filled[~named].any():
        return False
    paired = filled[:, filled.sum(axis=0) == named.sum()]
    if 2 * paired.shape[1] <= filled.any(axis=0).sum() or not paired[~named].any():
        return False
    # Without a run of tabs between two cells, it is an index that has no name.
    usual = (named, 2 * paired.sum(axis=1) > paired.shape[1])
    return any((np.diff(np.flatnonzero(places)) > 1).any() for places in usual)


def _closed_up(
    body: list[pa.Array], filled: np.ndarray, names: Row, rows: np.ndarray
) -> list[pa.Array]:
    """The cells of each row without the empty ones. A row of data must then fill the header."""
    counts, width = filled.sum(axis=0), len(_filled(names))
    places = np.argsort(~filled, axis=0, kind="stable") * len(rows) + np.arange(len(rows))
    body = list(map(pa.concat_arrays(body).take, places[:width]))
    if (odd := (counts != width) & (counts > 1) & _has_figure(body[0])).any():
        raise InputError(
            f"row {rows[odd][0]} has {counts[odd][0]} cells under {width} names, and blanks do "
            "not show which belongs to which. Save the file with commas or semicolons."
        )
    return body


def _closed_up_header(above: list[Row], names: Row) -> list[Row]:
    """A row of units may lack the one of the time. Any other row of another length is a remark."""
    width, main = len(_filled(names)), above.index(names)
    rows = [_filled(row) for row in above]
    rows[main:] = [[""] * (len(row) == width - 1) + row for row in rows[main:]]
    remarks = [[" ".join(row)] for row in rows if len(row) != width]
    return remarks + [row for row in rows if len(row) == width]


def _unpaired(header: Header, used: np.ndarray, short: bool, separator: str) -> tuple[str, ...]:
    """A name over no cells, beside cells under no name, may mean that the header has slipped."""
    named = np.array([bool(labels) for labels in header.labels])
    empty, unnamed = np.flatnonzero(named & ~used), (used & ~named)[1:].any()
    if not len(empty) or not (unnamed or short):
        return ()
    fault = f"names and cells do not pair up, as no row has one under {header.names[empty[-1]]!r}"
    if unnamed and separator == "\t":
        raise InputError(f"its {fault}. Save it with commas, and with a name over each column.")
    return (f"The {fault}. Check that each name stands over its numbers.",)


def _first_data_row(head: list[Row]) -> int | None:
    """Export details may hold a date or a number, but seldom both, as a row of data does."""
    leads = "".join("1" if "".join(row)[:1].isdigit() else "a" for row in head)
    if day := re.search("1{23,100}", leads):  # a longer table further down must not outvote these
        head = head[: day.end()]
    places = [_date_place(row) for row in head]
    usual = Counter(place for place in places if place is not None).most_common(1)
    dated = [bool(usual) and place == usual[0][0] for place in places]
    numbers = [
        sum(map(is_number, row)) if is_dated or not _counts_time(row) else 0
        for row, is_dated in zip(head, dated, strict=True)
    ]
    starts = [index for index, count in enumerate(numbers) if count and dated[index]]
    if len(starts) < 2 or sum(map(bool, numbers[starts[-1] + 1 :])) >= max(len(starts), 20):
        if 2 * sum(dated) <= len(head):
            return _first_undated_row(head, numbers)
        starts = starts or [dated.index(True)]
    start = starts[0]
    # Earlier rows belong to the data too if they lack only their numbers, or only their date.
    for index in reversed(range(start)):
        row = head[index]
        under_header = any(len(earlier) > 1 and all(earlier[1:2]) for earlier in head[:index])
        all_numbers = numbers[index] >= max(numbers[starts[0]], 1) and under_header
        if dated[index] or (all_numbers and not _mentions_time(row)):
            start = index
        elif any(row):
            break
    return start


def _first_undated_row(head: list[Row], numbers: list[int]) -> int | None:
    """Lines above the table may hold numbers, but not in the same pattern as most rows."""
    patterns = [_pattern(row) if count else "" for row, count in zip(head, numbers, strict=True)]
    weights = Counter(p for p, count in zip(patterns, numbers, strict=True) for _ in range(count))
    if not weights:
        return None
    usual = weights.most_common(1)[0][0]
    alike = [index for index, pattern in enumerate(patterns) if pattern == usual]
    start = alike[0]
    if usual.startswith("a"):  # so does "Latitude, 41": then a row of names comes below it
        for earlier, later in pairwise(alike[: min(len(alike) // 2, 40)]):
            row = head[later - 1]
            if (
                later > earlier + 1
                and _pattern(row) == "a" * len(usual)
                and row not in head[:start]
            ):
                start = later
    for index in reversed(range(start)):  # earlier rows may have more cells, or fewer
        if not _is_early_data(head[index], usual, is_first=index == 0):
            break
        if any(head[index]):
            start = index
    return start


def _is_early_data(row: Row, usual: str, is_first: bool) -> bool:
    """Whether a row just above those of the `usual` pattern belongs to them."""
    pattern = _pattern(row)
    if _counts_time(row) or row[:1] == ["#"]:
        return False
    if usual.count("1") > 1 and pattern.replace("a", "-").rstrip("-") == usual:
        return True  # a remark stands beside its numbers
    if is_first:  # it is taken for the header, unless it only lacks some values
        is_full = len(row) >= len(usual) and row[0] != "" and "a" not in pattern
        return is_full and ("1" in pattern or row[0].lower() == "nan")
    return ("1" in pattern or "a" not in pattern) and not _mentions_time(row)


def _pattern(row: Row) -> str:
    """For each cell: 1 for a number, : for other digits, - for nothing and a for words."""

    def kind(cell: str) -> str:
        if is_number(cell):
            return "1"
        return "-" if MISSING.fullmatch(cell) else ":" if re.search(r"^\d|\d:\d", cell) else "a"

    return "".join(map(kind, row)).rstrip("-")


def _mentions_time(row: Row) -> bool:
    return words.mentions(" ".join(row), words.TIME)


def _counts_time(row: Row) -> bool:
    """Whether the row's numbers name columns: the hours of a day, or years."""
    counts = [int(cell) for cell in row if re.fullmatch("[0-9]{1,4}", cell)]
    if len(counts) < 2 or (row[0][:1].isdigit() and not row[0].isdigit()):
        return False
    in_a_row = sum(later == earlier + 1 for earlier, later in pairwise(counts))
    if all(words.year_in(str(count)) for count in counts):
        return _mentions_time(row) or (in_a_row == len(counts) - 1 and len(row) > 2)
    return counts[0] <= 1 and in_a_row >= max(22, len(counts) - 10)


def _date_place(row: Row) -> int | None:
    dates = (index for index, cell in enumerate(row) if looks_like_date(cell))
    return None if not row or row[0].startswith("#") else next(dates, None)


def _refuse_spilled_cells(first: pa.Array, beyond: np.ndarray, rows: np.ndarray) -> None:
    spilled = beyond.any(axis=0) & ~as_mask(pc.starts_with(first, "#"))
    starts = ((row, first[int(row)].as_py()) for row in np.flatnonzero(spilled))
    dated = (row for row, cell in starts if cell[:1].isdigit() or looks_like_date(cell))
    row = np.argmax(spilled) if spilled[:-10].any() else next(dated, None)
    if row is not None:
        raise InputError(
            f"row {rows[row]} has more cells than the header has names. If its numbers contain "
            "the separator, put them in quotes or save the file with semicolons."
        )
