"""A date and time for each row: from its own cells, and from `start` for what those lack."""

import calendar
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lpmdp.errors import InputError
from lpmdp.series import words
from lpmdp.series.calendars import in_their_years, moved, new_year
from lpmdp.series.clocks import shown
from lpmdp.series.columns import (
    CLOCK,
    MISSING,
    Column,
    counts,
    day_columns,
    find,
    rows_with_numbers,
)
from lpmdp.series.dates import ANY_LEAP_YEAR, DAY, with_any_year
from lpmdp.series.options import ReadOptions, listing, setting
from lpmdp.series.spans import numbered_spans, step_named
from lpmdp.series.stamps import Stamps
from lpmdp.series.table import Table
from lpmdp.series.time_columns import best_of, with_intervals, with_times


def date_rows(
    table: Table, options: ReadOptions, weather_year: int | None, notes: list[str]
) -> Stamps:
    """`weather_year` is the year that the rows stand for, whatever they and `start` say."""
    columns = table.columns
    if options.time_column is not None:
        columns = (table.column(options.time_column, "time_column (--time-column)", notes),)
    start = f"{weather_year}-01-01 00:00" if weather_year else options.start
    # `time_column` may name the hour of a table that has its days elsewhere.
    clock = find(columns, *CLOCK)
    days, has_year = day_columns(table.columns if clock else columns)
    if not (days or clock) and (spans := numbered_spans(table, start, weather_year, notes)):
        return spans
    if len(dated := [column for column in columns if column.role == "date"]) > 1:
        days = (best_of(dated, options, notes),)
    if not days and (unknown := _unknown_stamps(columns, options)):
        days, has_year = (unknown,), True
    if days:
        stamps = with_times(table, days, _date_cells(days, has_year), options, notes)
        return in_their_years(stamps, table, has_year, start, weather_year, notes)
    if clock and _restarts_daily(clock):
        return _day_after_day(table, clock, start, options, notes)
    counter = next((column for column in columns if column.is_counter), None)
    step = options.step_minutes or step_named(table, counter)
    running = _running(table, counter, start, step, weather_year, notes)
    return with_intervals(table, running, options)


def _unknown_stamps(columns: Sequence[Column], options: ReadOptions) -> Column | None:
    """A column that is named for stamps is read as such, so that a refusal can quote it."""
    for column in columns:
        has_digits = column.mostly(re.compile(r"\d").search) and not column.holds_numbers
        named = options.time_column or (has_digits and words.mentions(column.name, words.STAMP))
        if named and column.role not in CLOCK and not column.is_counter:
            return column
    return None


def _date_cells(days: tuple[Column, ...], has_year: bool) -> pa.Array:
    """One cell for each date. Those without a year get one that has every day."""
    if len(days) > 1:
        parts = [pc.replace_substring_regex(column.cells, r"\.0+$", "") for column in days]
        return pc.binary_join_element_wise(*[str(ANY_LEAP_YEAR)][has_year:], *parts, "-")
    if has_year:
        return days[0].cells
    cells = days[0].cells.dictionary_encode()
    return pa.array(map(with_any_year, cells.dictionary.to_pylist())).take(cells.indices)


def _restarts_daily(clock: Column) -> bool:
    if clock.role == "time":
        return True
    numbers = counts(clock.cells)
    is_of_day = clock.role == "cycle" or (clock.role == "hour" and (numbers > 25).mean() < 0.1)
    return bool(is_of_day and (np.diff(numbers) < 0).any())


def _day_after_day(
    table: Table, clock: Column, start: str | None, options: ReadOptions, notes: list[str]
) -> Stamps:
    """Times of day alone: a new day begins where they start over, or as a column counts days."""
    if start is None:
        raise InputError(
            f"column {clock.name!r} gives the time of day, but nothing gives the date. Name the "
            f"first day, as with {setting('start', '2019-01-01')}."
        )
    stamps = with_times(table, (), pa.repeat(start[:10], len(table.rows)), options, notes)
    days = np.cumsum(pd.Series(stamps.wall).ffill().diff().to_numpy() < -DAY / 2)
    if (day := find(table.columns, "day")) and day.tells_time:
        counted = pd.Series(counts(day.cells)).ffill().bfill().to_numpy()
        days = counted - counted[0] if (np.diff(counted) >= 0).all() else days
    notes.append("Took the rows for one day after another, from the day of start.")
    return stamps.at(stamps.wall + DAY * days)


def _running(
    table: Table,
    counter: Column | None,
    start: str | None,
    step: int | None,
    weather_year: int | None,
    notes: list[str],
) -> Stamps:
    """Rows that are numbered straight through, or that only follow each other."""
    years = find(table.without([counter]), "year") if counter and not weather_year else None
    if years and years.mostly(words.year_in):
        origin = new_year(counts(years.cells))
    elif start:
        origin, years = np.datetime64(start, "m").astype(float), None
    else:
        found = f"none of the columns {listing(c.name for c in table.columns)} holds dates"
        if counter:
            found = f"it has no dates, only a running hour number in column {counter.name!r}"
        raise InputError(
            f"{found}. If the rows are one hour after another, name the first, as with "
            f"{setting('start', '2019-01-01')}. Otherwise add stamps such as 2024-01-31 18:00."
        )
    if counter:
        elapsed = _counted(table, counter, step, restarts=bool(years))
    else:
        counter = Column("row", (), pa.array(table.rows).cast(pa.string()))
        elapsed = (step or 60) * _one_after_another(table, notes)
    if is_assumed := step is None and not words.mentions(counter.name, words.HOUR):
        notes.append(f"Took each row for an hour; if not, set {setting('step_minutes', '15')}.")
    wall, columns = origin + elapsed, (years, counter) if years else (counter,)
    no_offset = np.full(len(wall), np.nan)
    stamps = Stamps(wall, no_offset, "start", (), columns, elapsed, True, is_assumed)
    if not weather_year:
        notes.append(
            f"Placed row {table.row(0)} at {shown(np.nan_to_num(wall[0]))}, and counted on from "
            "there, straight through any clock change."
        )
        return stamps
    # Columns of weather years are equally long, and years are not.
    filled = rows_with_numbers((c for c in table.columns if words.year_in(c.name)), len(wall))
    days = 1 + np.nanmax(elapsed[filled], initial=0) // DAY
    if days == 365 and calendar.isleap(weather_year):
        notes.append("365 days end a day early in a leap year, which leaves a gap of a day.")
    if days == 366:
        return moved(stamps.at(new_year(ANY_LEAP_YEAR) + elapsed), weather_year, True, notes)
    return stamps


def _counted(table: Table, counter: Column, step: int | None, restarts: bool) -> np.ndarray:
    """Minutes since the lowest number. In a series of files, each may count from the beginning."""
    numbers = counts(counter.cells)
    numbers = numbers - np.nanmin(numbers)
    move = np.median(np.diff(np.unique(numbers[~np.isnan(numbers)])))
    if move != 1 and step is None and not words.mentions(counter.name, words.HOUR):
        raise InputError(
            f"column {counter.name!r} rises by {move:g} a row, which does not tell how long a row "
            f"is. Set {setting('step_minutes', '60')}, or another length."
        )
    if table.files is not None and not restarts:
        for first in np.flatnonzero(table.files[1:] != table.files[:-1]) + 1:
            numbers[first:] += max(np.nanmax(numbers[:first]) + move - numbers[first], 0)
    return (numbers * (step / move if step else 60)).round()


def _one_after_another(table: Table, notes: list[str]) -> np.ndarray:
    """An empty line is a missing hour, unless every row has one. Totals and remarks are none."""
    moves = np.diff(table.rows)
    usual = max(np.median(moves), 1) if len(moves) else 1
    files = np.zeros(len(table.rows)) if table.files is None else table.files
    moves[files[1:] != files[:-1]] = usual
    first = table.columns[0].cells.dictionary_encode()
    texts, which = first.dictionary.to_pylist(), first.indices.to_numpy()
    marked = np.array(list(map(words.is_remark, texts)))
    may_be_data = np.array([bool(MISSING.fullmatch(text)) for text in texts])
    may_be_data[which[rows_with_numbers(table.columns, len(which))]] = True
    data_follow = pd.Series(may_be_data[which][::-1]).groupby(files[::-1]).cummax()
    is_remark = marked[which] | ~data_follow.to_numpy(bool)[::-1]
    steps = np.append(0, np.maximum(moves // usual, 1)) - is_remark
    if len(empty := np.flatnonzero((steps > 1) & ~is_remark)):
        notes.append(f"Took empty lines for missing values, from before row {table.row(empty[0])}.")
    return np.where(is_remark, np.nan, np.cumsum(steps))
