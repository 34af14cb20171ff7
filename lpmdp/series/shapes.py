"""Any table in the plain shape: one row for each interval, with its time in its own cells.

A part of the time that runs along the header is turned into a column, and a date that stands only
in the title, or only in the first row of its day, is written into every row. It is all done on the
text, so the rules for stamps and clocks need not know where a cell came from.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lpmdp.errors import InputError
from lpmdp.series import words
from lpmdp.series.columns import (
    CLOCK,
    TIME_OF_DAY,
    Column,
    counts,
    day_columns,
    find,
    has_times,
    is_filled,
    period_minutes,
)
from lpmdp.series.containers import check_size
from lpmdp.series.dates import dates_in, lacks_only_year, looks_like_date, month_number
from lpmdp.series.options import ReadOptions
from lpmdp.series.table import Table
from lpmdp.series.units import any_unit_in, unit_in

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

# Columns, each with the time that its header names.
Times = dict[Column, str]


def plain_shape(table: Table, file_name: str, options: ReadOptions) -> Table:
    table = _hours_across(table) or _days_across(table) or _year_across(table) or table
    days, has_year = day_columns(table.columns)
    if has_year:
        return _with_dates_filled_down(table, days)
    if _have_days(table.columns) or (options.start and table.files is None):
        return table
    return _with_date_of_title(table, file_name)


def _hours_across(table: Table) -> Table | None:
    """Several series may stand side by side, each with the same run of hours."""
    hours = {c: match for c in table.columns if len(table.columns) > 23 and (match := _hour_in(c))}
    runs: list[Times] = []
    for column, match in hours.items():
        if not runs or match["time"] == next(iter(runs[0].values())):
            runs.append({})
        runs[-1][column] = match["time"]
    times = list(runs[0].values()) if runs else []
    if len(times) < 23 or any(list(run.values()) != times for run in runs):
        return None
    rest = table.without(hours)
    has_names = len(table.rows) <= 300 and any(not column.holds_numbers for column in rest)
    are_days = _have_days(rest) or len(table.rows) in (1, 365, 366)
    if _have_times(rest) or not (are_days or has_names):
        return None
    name = "time"
    if all(map(str.isdigit, times)):
        first, last = min(map(int, times)), max(map(int, times))
        if first > 1 or not period_minutes(last):
            return None
        name = "period" if last > 25 else "hour ending" if first else "hour"
    series = {}
    for run in runs:
        match = hours[column := next(iter(run))]
        groups = [label for label in column.labels if not label.startswith(match[0])]
        other = [*groups, match["word"]][0] if len(runs) > 1 else ""
        series[match["series"] or other or "value"] = run
    return _gathered(table, name, series) if len(series) == len(runs) else None


def _hour_in(column: Column) -> re.Match[str] | None:
    for text in map(words.without_remark, column.labels):
        if match := _NUMBERED_HOUR.fullmatch(text):
            return match
        if (match := _CLOCK_HOUR.fullmatch(text)) and TIME_OF_DAY.fullmatch(match["time"]):
            return match
    return None


def _days_across(table: Table) -> Table | None:
    name, days = "date", _named_for(table, _date_in)
    if not days:
        name, days = "day", _named_for(table, _number_in(_NUMBERED_DAY))
        fewest = 28 if any(column.name.isdigit() for column in days) else 2
        in_turn = list(map(int, days.values())) == list(range(1, len(days) + 1))
        if not in_turn or len(days) < fewest or len(table.rows) > 300:
            return None
    if _have_days(rest := table.without(days)):
        return None
    if find(rest, *CLOCK) and len(set(days.values())) == len(days):
        return _gathered(table, name, {"value": days})
    if name == "date" and len(days) > 2:
        raise InputError(
            "its dates run along the header. That needs one column for each day and a column of "
            "times of day; otherwise transpose the table, so that time runs down."
        )
    return None


def _year_across(table: Table) -> Table | None:
    """A row for each year, as tables of inflow have."""
    if len(table.columns) < 13 or not find(table.columns, "year") or _have_days(table.columns):
        return None
    months = _named_for(table, lambda label: str(month_number(label.split(" ")[0]) or ""))
    weeks = _named_for(table, _number_in(_NUMBERED_WEEK))
    for name, times, lengths in (("month", months, (12,)), ("week", weeks, (52, 53))):
        if len(set(times.values())) == len(times) in lengths:
            return _gathered(table, name, {"value": times})
    return None


def _named_for(table: Table, time_in: Callable[[str], str]) -> Times:
    texts = {column: map(words.without_remark, column.labels) for column in table.columns}
    return {c: time for c in texts if (time := next(filter(None, map(time_in, texts[c])), ""))}


def _date_in(text: str) -> str:
    is_yearless = lacks_only_year(text) and not re.fullmatch(r"\d+\.\d+", text)
    return text if is_yearless or looks_like_date(text) else ""


def _number_in(form: re.Pattern[str]) -> Callable[[str], str]:
    return lambda text: match[1] if (match := form.fullmatch(text)) else ""


def _have_days(columns: Sequence[Column]) -> bool:
    return find(columns, "date", "serial", "yearless", "day") is not None


def _have_times(columns: Sequence[Column]) -> bool:
    """A column of hours that never changes, or gives the hour of the peak, does not count."""
    clocks = [c for c in columns if not words.mentions(c.name, words.TOTAL | {"peak"})]
    return any(c.role in CLOCK and len(c.cells.unique()) > 1 for c in clocks) or any(
        c.role in ("date", "serial", "yearless") and has_times(c.cells) for c in columns
    )


def _gathered(table: Table, part: str, series: dict[str, Times]) -> Table:
    """Each row once for each time in the header, which goes into a new column called `part`."""
    times = list(next(iter(series.values())).values())
    count, width = len(table.rows), len(times)
    rest = table.without(column for run in series.values() for column in run)
    keys = tuple(replace(column, is_key=True) for column in rest if column.sample)
    check_size(cells=count * width * (len(keys) + len(series) + 1))
    rows, places = np.divmod(np.arange(count * width), width)
    if part in ("date", "day"):
        places, rows = np.divmod(np.arange(count * width), count)
    long = replace(table, columns=keys).take(rows)
    columns = [Column(part, (part,), pa.array(times).take(places), is_key=True), *long.columns]
    for name, run in series.items():
        cells = [column.cells for column in run]
        for place, time in enumerate(times):
            # The spare column for the hour that autumn repeats holds 0 on other days.
            if time in times[:place] or (part, time) == ("hour ending", "25"):
                cells[place] = pc.replace_substring_regex(cells[place], r"^0([.,]0*)?$", "")
        aliases = tuple(label for column in run for label in column.labels)
        units = list(filter(any_unit_in, aliases))
        if len(set(map(unit_in, units))) > 1:
            raise InputError("its columns of hours or days differ in their units. Give them one.")
        of_row = [key.sample[0] for key in keys if count == 1 and not key.holds_numbers]
        gathered = pa.concat_arrays(cells).take(places * count + rows)
        columns.append(Column(name, (name, *units[:1], *of_row), gathered, aliases))
    note = f"The table has a column for each {part}. Read all those columns as one series."
    return replace(long, columns=tuple(columns), notes=(*table.notes, note))


def _with_dates_filled_down(table: Table, days: tuple[Column, ...]) -> Table:
    """A merged cell gives the date once for all rows of its day."""
    filled = is_filled(days[0].cells)
    if 10 * filled.sum() > len(filled) or not filled[0] or not find(table.columns, *CLOCK):
        return table
    cells = days[0].cells.take(np.flatnonzero(filled)[np.cumsum(filled) - 1])
    columns = (replace(c, cells=cells) if c is days[0] else c for c in table.columns)
    return replace(table, columns=tuple(columns))


def _with_date_of_title(table: Table, file_name: str) -> Table:
    """Only for the rows of one day: over a longer table, a date is likely that of the export."""
    clock = find(table.columns, *CLOCK)
    if not clock or (counts(clock.cells) > (25 if clock.role == "hour" else 300)).any():
        return table
    # Within one day, no time comes twice beside the same words, but for a clock change.
    parts = ("hour", "minute", "quarter", "period", "cycle")
    keys = [c for c in table.columns if c is clock or c.is_key or c.role in parts]
    distinct = pc.binary_join_element_wise(*(column.cells for column in keys), " ").unique()
    if len(table.rows) > 1.1 * len(distinct) + 5:
        return table
    lines = [line for line in table.preamble.splitlines() if not words.mentions(line, words.MADE)]
    for place, text in (("title", "\n".join(lines)), ("name", file_name)):
        if len(dates := dates_in(text)) == 1:
            date = Column("date", ("date",), pa.repeat(dates[0], len(table.rows)), is_key=True)
            notes = (*table.notes, f"Took the date from the file's {place}.")
            return replace(table, columns=(date, *table.columns), notes=notes, date=dates[0])
    return table
