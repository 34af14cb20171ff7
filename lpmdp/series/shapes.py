"""Any table in the plain shape: one row for each interval, with its time in its own cells.

Hours or days that run along the header are turned into rows, and a date that stands only in the
title, or only in the first row of its day, is written into every row. It is all done on the text,
so the rules for stamps and clocks need not know where a cell came from.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lpmdp.errors import InputError
from lpmdp.series import roles, words
from lpmdp.series.containers import check_cells
from lpmdp.series.dates import dates_in, lacks_only_year, looks_like_date, month_number
from lpmdp.series.options import ReadOptions
from lpmdp.series.table import TIME_OF_DAY, Column, Table, is_filled
from lpmdp.series.units import unit_in, unknown_unit_in

# What may stand before the number of an hour. "Zone 1" to "Zone 24" are no hours.
_BEFORE_HOUR = {"h", "hb", "hh", "p", "q", "t", "v", "value", "load", "demand", "[kmg]wh?"}
_HOUR_WORDS = "|".join(sorted(words.HOUR | words.PERIOD | _BEFORE_HOUR))
_NUMBERED_HOUR = re.compile(
    rf"(?:(?:(?P<series>.*?)[ _])??(?P<word>(?:{_HOUR_WORDS})(?:[ _]?(?:end|begin|start)[a-z]*)?)"
    r"[ _.]*)?(?P<time>\d{1,3})(?:\.0| ?(?:[abx*時时点시]|dst|uhr))?",
    re.I,
)
_CLOCK_HOUR = re.compile(r"(?P<series>\D*?)(?P<word>)[ _]*(?P<time>\d.*?)(?: ?[ABab*'\"])?")
_NUMBERED_WEEK = re.compile(rf"(?:k?w|{'|'.join(sorted(words.WEEK))})?[ _]*(\d\d?)", re.I)
_NUMBERED_DAY = re.compile(rf"(?:(?:{'|'.join(sorted(words.DAY))})[ _]*)?(\d{{1,3}})", re.I)


@dataclass(frozen=True)
class _Across:
    """Time along the header: for each series its columns, and the `times` that they stand for.

    With `row_names`, each row is a series of its own.
    """

    name: str
    times: list[str]
    series: dict[str, list[Column]]
    shape: str
    row_names: Sequence[str] = ()


def plain_shape(table: Table, file_name: str, options: ReadOptions) -> Table:
    if across := _hours_across(table) or _days_across(table) or _year_across(table):
        table = _gathered(table, across)
    if dates := roles.date_columns(table.columns):
        return _with_dates_filled_down(table, dates[0])
    if options.start and table.files is None:
        return table
    return _with_date_of_title(table, file_name)


def _hours_across(table: Table) -> _Across | None:
    if len(table.columns) < 24:
        return None
    hours = [(column, match) for column in table.columns if (match := _hour_named(column))]
    starts = [i for i, (_, match) in enumerate(hours) if match["time"] == hours[0][1]["time"]]
    runs = [hours[start:end] for start, end in pairwise([*starts, len(hours)])]
    times = [match["time"] for _, match in runs[0]] if runs else []
    if len(times) < 23 or any([match["time"] for _, match in run] != times for run in runs):
        return None
    rest = _without(table.columns, [column for column, _ in hours])
    are_days = _rows_have_days(rest) or len(table.rows) in (365, 366)
    if _rows_have_times(rest) or not (are_days or len(table.rows) == 1 or _row_names(rest)):
        return None
    name = "time"
    if all(map(str.isdigit, times)):
        numbers = sorted(set(map(int, times)))
        if numbers[0] > 1 or not roles.period_minutes(numbers[-1]):
            return None
        name = "period" if numbers[-1] > 25 else "hour ending" if numbers[0] else "hour"
    elif not any(":" in time or re.search("(?i)[hm-]", time) for time in times):
        return None
    series = {_series_name(*run[0], len(runs)): [column for column, _ in run] for run in runs}
    if len(series) < len(runs):
        return None
    rows = "one row a day" if are_days or len(table.rows) == 1 else "a row for each series"
    shape = f"{rows} with a column for each hour or period"
    return _Across(name, times, series, shape, [] if are_days else _row_names(rest))


def _row_names(columns: Sequence[Column]) -> list[str]:
    """The words beside each row's numbers, if they tell the rows of a short table apart."""
    texts = [c.cells[:301].to_pylist() for c in columns if not roles.holds_numbers(c)]
    names = [" ".join(row).strip() for row in zip(*texts, strict=True)]
    return names if len(set(names)) == len(names) <= 300 else []


def _year_across(table: Table) -> _Across | None:
    """A row for each year, as tables of inflow have."""
    if len(table.columns) < 13 or not roles.numbered(table.columns, words.YEAR):
        return None
    for name, counts, number in (("month", (12,), _month_in), ("week", (52, 53), _week_in)):
        found = _named_for(table.columns, number)
        times = [time for _, time in found]
        if len(set(times)) == len(times) in counts and not _rows_have_days(table.columns):
            return _Across(
                name, times, {"value": [c for c, _ in found]}, f"a column for each {name}"
            )
    return None


def _month_in(label: str) -> str:
    return str(month_number(label.split(" ")[0]) or "")


def _week_in(label: str) -> str:
    return match[1] if (match := _NUMBERED_WEEK.fullmatch(label)) else ""


def _hour_named(column: Column) -> re.Match[str] | None:
    for label in column.labels:
        text = re.sub(r" ?[(\[].*", "", label)
        if match := _NUMBERED_HOUR.fullmatch(text):
            return match
        if (match := _CLOCK_HOUR.fullmatch(text)) and TIME_OF_DAY.fullmatch(match["time"]):
            return match
    return None


def _series_name(first: Column, match: re.Match[str], count: int) -> str:
    """The name before the hour, or that of the group of columns."""
    groups = [label for label in first.labels if not label.startswith(match[0])]
    if count > 1:
        return match["series"] or (groups[0] if groups else match["word"] or "value")
    return match["series"] or "value"


def _days_across(table: Table) -> _Across | None:
    if len(table.columns) < 2:
        return None
    name, days = "date", _named_for(table.columns, _day_in)
    if not days:
        name, days = "day", _named_for(table.columns, _day_number_in)
        bare = any(column.name.isdigit() for column, _ in days)
        in_turn = [int(day) for _, day in days] == list(range(1, len(days) + 1))
        if not in_turn or len(days) < (28 if bare else 2) or len(table.rows) > 300:
            return None
    rest = _without(table.columns, [column for column, _ in days])
    if _rows_have_days(rest):
        return None
    if roles.clock_columns(rest) and len({day for _, day in days}) == len(days):
        columns = {"value": [column for column, _ in days]}
        shape = "one column a day with a row for each hour or period"
        return _Across(name, [day for _, day in days], columns, shape)
    if name == "date" and len(days) > 2:
        raise InputError(
            "its dates run along the header. That needs one column for each day and a column of "
            "times of day; otherwise transpose the table, so that time runs down."
        )
    return None


def _named_for(columns: Sequence[Column], day_in: Callable[[str], str]) -> list[tuple[Column, str]]:
    days = [next(filter(None, map(day_in, column.labels)), "") for column in columns]
    return [(column, day) for column, day in zip(columns, days, strict=True) if day]


def _day_in(label: str) -> str:
    text = re.sub(r" ?[(\[].*", "", label)
    without_year = lacks_only_year(text) and not re.fullmatch(r"\d+\.\d+", text)
    return text if without_year or looks_like_date(text) else ""


def _day_number_in(label: str) -> str:
    return match[1] if (match := _NUMBERED_DAY.fullmatch(label)) else ""


def _without(columns: Sequence[Column], others: Sequence[Column]) -> list[Column]:
    names = {column.name for column in others}
    return [column for column in columns if column.name not in names]


def _rows_have_days(columns: Sequence[Column]) -> bool:
    return bool(
        roles.date_columns(columns)
        or roles.day_columns(columns)
        or roles.numbered(columns, words.DAY)
    )


def _rows_have_times(columns: Sequence[Column]) -> bool:
    """A column of hours that never changes, or gives the hour of the peak, does not count."""
    dates = [parts[0] for parts in roles.date_columns(columns)] or roles.day_columns(columns)[:1]
    if any(roles.has_times(c.cells) or c.mostly(re.compile(r"\d{9,}").fullmatch) for c in dates):
        return True
    return any(
        len(column.cells.unique()) > 1 and not words.mentions(column.name, words.TOTAL | {"peak"})
        for column in roles.clock_columns(columns)
    )


def _gathered(table: Table, across: _Across) -> Table:
    """Each row as many times as there are `times`, with one cell of each series beside it."""
    count, width = len(table.rows), len(across.times)
    spread = [column for columns in across.series.values() for column in columns]
    keys = [
        replace(column, is_key=True)
        for column in _without(table.columns, spread)
        if is_filled(column.cells).any()
    ]
    check_cells(count * width * (len(keys) + len(across.series) + 1))
    rows, places = np.divmod(np.arange(count * width), width)
    if across.name in ("date", "day"):
        places, rows = np.divmod(np.arange(count * width), count)
    time = Column(across.name, (across.name,), pa.array(across.times).take(places), is_key=True)
    series = [
        Column(
            name,
            (name, *_shared_unit(columns)),
            pa.concat_arrays(_cells_in_use(columns, across)).take(places * count + rows),
            tuple(label for column in columns for label in column.labels),
        )
        for name, columns in across.series.items()
    ]
    long = replace(table, columns=tuple(keys)).take(rows)
    if count == 1:
        series = [replace(c, labels=(*c.labels, *across.row_names)) for c in series]
    elif across.row_names:
        long, time = (
            replace(table, columns=()).take(rows[:width]),
            replace(time, cells=time.cells[:width]),
        )
        series = [
            Column(name, (name, *c.labels[1:]), c.cells[row * width :][:width])
            for c in series
            for row, label in enumerate(across.row_names)
            for name in [label if len(series) == 1 else f"{label} {c.name}"]
        ]
    note = f"The table has {across.shape}. Read all those columns as one series."
    return replace(long, columns=(time, *long.columns, *series), notes=(*table.notes, note))


def _shared_unit(columns: list[Column]) -> list[str]:
    """The header cell with a unit. A merged cell stands over the first column only."""
    labels = [x for column in columns for x in column.labels if unit_in(x) or unknown_unit_in(x)]
    if len(set(map(unit_in, labels))) > 1:
        raise InputError("its columns of hours or days differ in their units. Give them one.")
    return labels[:1]


def _cells_in_use(columns: list[Column], across: _Across) -> list[pa.Array]:
    """The spare column for the hour that autumn repeats holds 0 on other days."""
    cells = [column.cells for column in columns]
    for place, time in enumerate(across.times):
        if time in across.times[:place] or (across.name, time) == ("hour ending", "25"):
            cells[place] = pc.replace_substring_regex(cells[place], r"^0([.,]0*)?$", "")
    return cells


def _with_dates_filled_down(table: Table, parts: tuple[Column, ...]) -> Table:
    """A merged cell gives the date once for all rows of its day."""
    filled = is_filled(parts[0].cells)
    if len(parts) > 1 or 10 * filled.sum() > len(filled) or not filled[0]:
        return table
    if not roles.clock_columns(table.columns):
        return table
    cells = parts[0].cells.take(np.flatnonzero(filled)[np.cumsum(filled) - 1])
    columns = (replace(c, cells=cells) if c is parts[0] else c for c in table.columns)
    return replace(table, columns=tuple(columns))


def _with_date_of_title(table: Table, file_name: str) -> Table:
    """Only for the rows of one day: over a longer table, a date is likely that of the export."""
    clocks = roles.clock_columns(table.columns)
    if not clocks or _rows_have_days(table.columns):
        return table
    times = clocks[0].cells
    parts = roles.interval_column(table.columns, clocks)
    most = 1.1 * len(times.unique()) * (len(parts.cells.unique()) if parts else 1) + 5
    if len(times) > min(most, 310):
        return table
    if words.mentions(clocks[0].name, words.HOUR) and (roles.counts(times) > 25).any():
        return table
    lines = [line for line in table.preamble.splitlines() if not words.mentions(line, words.MADE)]
    for place, text in (("title", "\n".join(lines)), ("name", file_name)):
        if len(dates := dates_in(text)) == 1:
            date = Column("date", ("date",), pa.repeat(dates[0], len(times)), is_key=True)
            notes = (*table.notes, f"Took the date from the file's {place}.")
            return replace(table, columns=(date, *table.columns), notes=notes, date=dates[0])
    return table
