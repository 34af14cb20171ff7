"""A date and time for each row: from its own cells, and from `start` for what those lack."""

import calendar
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from lpmdp.errors import InputError
from lpmdp.series import calendars, roles, words
from lpmdp.series.clocks import shown
from lpmdp.series.dates import ANY_LEAP_YEAR, DAY, with_any_year
from lpmdp.series.options import ReadOptions, listing, setting
from lpmdp.series.spans import MONTH, NO_HOURS, numbered_spans, step_named
from lpmdp.series.stamps import Stamps
from lpmdp.series.table import MISSING, TIME_OF_DAY, Column, Table, is_number
from lpmdp.series.time_columns import (
    TimeColumns,
    best_dates,
    date_cells,
    with_intervals,
    with_times,
)

_LEAP_DAY = 59  # days after New Year


def date_rows(
    table: Table, options: ReadOptions, weather_year: int | None, notes: list[str]
) -> TimeColumns:
    """`weather_year` is the year that the rows stand for, whatever they and `start` say."""
    columns = table.columns
    if options.time_column is not None:
        columns = (table.column(options.time_column, "time_column (--time-column)", notes),)
    start = f"{weather_year}-01-01 00:00" if weather_year else options.start

    # `time_column` may name the hour of a table that has its days elsewhere.
    days_in = table.columns if options.time_column and roles.clock_columns(columns) else columns
    dates = roles.date_columns(days_in)
    if not dates and (days := roles.day_columns(days_in)):
        source = with_times(table, days, _in_any_year(days), options, notes)
        if not weather_year and (moved := _in_weather_years(source, table, start, notes)):
            return moved
        if start is None:
            year = "2020" if calendars.has_leap_day(source.stamps.wall) else "2019"
            raise InputError(
                "its rows give the month, day and hour but no year. Name the year, as with "
                f"{setting('start', year)}."
            )
        return _moved(source, int(start[:4]), bool(weather_year), notes)
    is_coarse = not dates and not roles.clock_columns(columns)
    if is_coarse and (spans := numbered_spans(table, start, weather_year, notes)):
        return spans
    if dates := dates or _unknown_stamps(columns, options):
        used = best_dates(dates, options, notes)
        source = with_times(table, used, date_cells(*(c.cells for c in used)), options, notes)
        if weather_year:
            return _moved(source, weather_year, True, notes)
        moved = _in_weather_years(source, table, start, notes)
        return moved or _on_own_dates(source, table, start, notes)
    clock = next(iter(roles.clock_columns(columns)), None)
    if clock and _restarts_daily(clock):
        return _day_after_day(table, clock, start, options, notes)
    counter = next(filter(roles.is_counter, columns), None)
    step: int | None = options.step_minutes
    if not (step or (counter and words.mentions(counter.name, words.HOUR))):
        step = _step_of_names(table, counter)
    running = _running(table, counter, start, step, weather_year, notes)
    return with_intervals(table, running, options)


def _step_of_names(table: Table, counter: Column | None) -> int | None:
    """Rows are not taken for hours where their header speaks of longer spans."""
    step, longer = step_named(table), words.YEAR | words.MONTH | words.WEEK | words.DAY
    if step == MONTH or (counter and words.mentions(counter.name, longer)):
        raise InputError(NO_HOURS)
    return step


def _unknown_stamps(columns: tuple[Column, ...], options: ReadOptions) -> list[tuple[Column, ...]]:
    """A column that is named for stamps is read as such, so that a refusal can quote it."""
    for column in columns:
        named = words.mentions(column.name, words.STAMP) and column.is_about_time
        has_digits = column.mostly(re.compile(r"\d").search) and not column.mostly(is_number)
        if (options.time_column or (named and has_digits)) and not (
            column.mostly(TIME_OF_DAY.fullmatch)
            or roles.is_counter(column)
            or roles.clock_columns([column])
        ):
            return [(column,)]
    return []


def _in_any_year(days: tuple[Column, ...]) -> pa.Array:
    if len(days) == 2:
        return date_cells(
            pa.repeat(str(ANY_LEAP_YEAR), len(days[0].cells)), *(c.cells for c in days)
        )
    cells = days[0].cells.dictionary_encode()
    dates = pa.array(map(with_any_year, cells.dictionary.to_pylist()), pa.string())
    return dates.take(cells.indices)


def _moved(source: TimeColumns, year: int, is_weather_year: bool, notes: list[str]) -> TimeColumns:
    moved = calendars.from_year(source.stamps.wall, year)
    calendars.check_leap_day(source.stamps.wall, moved, is_weather_year, notes)
    return source.at(moved)


def _in_weather_years(
    source: TimeColumns, table: Table, start: str | None, notes: list[str]
) -> TimeColumns | None:
    """Rows whose dates are those of one dummy year, while a column gives the year of each."""
    wall = source.stamps.wall
    columns = [c for c in table.columns if c not in source.columns and c.mostly(words.year_in)]
    named = roles.numbered(
        [c for c in columns if words.mentions(c.name, words.WEATHER)], words.YEAR
    )
    column = named or roles.numbered([c for c in columns if roles.tells_time(c)], words.YEAR)
    if column is None or not pd.Series(wall).max() - pd.Series(wall).min() <= 367 * DAY:
        return None
    years = roles.counts(column.cells)
    if not named and not (pd.Series(years).groupby(wall).nunique() > 1).mean() > 0.5:
        return None  # it is the calendar year, or a financial one
    if start and np.nanmin(years) == np.nanmax(years):
        return _moved(source, int(start[:4]), True, notes)
    notes.append(f"Placed each row in the year that column {column.name!r} gives it.")
    moved = calendars.in_own_years(wall, years)
    calendars.check_leap_day(wall, moved, True, notes)
    return source.at(moved)


def _on_own_dates(
    source: TimeColumns, table: Table, start: str | None, notes: list[str]
) -> TimeColumns:
    if table.files is None and (year := calendars.typical_year(source.stamps.wall)):
        year = int(start[:4]) if start else year
        notes.append(
            f"The months come from different years, as in a typical year. Placed them all in "
            f"{year}; start (--start) names another year."
        )
        return _moved(source, year, False, notes)
    if start:
        notes.append("The file has its own dates, so start is not used. It does not cut a series.")
    return source


def _restarts_daily(clock: Column) -> bool:
    if clock.mostly(TIME_OF_DAY.fullmatch):
        return True
    counts = roles.counts(clock.cells)
    last = np.nanmax(counts)
    is_of_day = last <= 25 if words.mentions(clock.name, words.HOUR) else roles.period_minutes(last)
    return bool(is_of_day and (np.diff(counts) < 0).any())


def _day_after_day(
    table: Table, clock: Column, start: str | None, options: ReadOptions, notes: list[str]
) -> TimeColumns:
    """Times of day alone: a new day begins where they start over, or as a column counts days."""
    if start is None:
        raise InputError(
            f"column {clock.name!r} gives the time of day, but nothing gives the date. Name the "
            f"first day, as with {setting('start', '2019-01-01')}."
        )
    source = with_times(table, (), pa.repeat(start[:10], len(table.rows)), options, notes)
    wall = source.stamps.wall
    days = np.cumsum(pd.Series(wall).ffill().diff().to_numpy() < -DAY / 2)
    if (day := roles.numbered(table.columns, words.DAY)) and roles.tells_time(day):
        counted = pd.Series(roles.counts(day.cells)).ffill().bfill().to_numpy()
        days = counted - counted[0] if (np.diff(counted) >= 0).all() else days
    notes.append("Took the rows for one day after another, from the day of start.")
    return source.at(wall + DAY * days)


def _running(
    table: Table,
    counter: Column | None,
    start: str | None,
    step: int | None,
    weather_year: int | None,
    notes: list[str],
) -> TimeColumns:
    """Rows that are numbered straight through, or that only follow each other."""
    years = roles.numbered(table.columns, words.YEAR) if counter and not weather_year else None
    if years and years is not counter and years.mostly(words.year_in):
        origin = calendars.new_year(np.nan_to_num(roles.counts(years.cells), nan=1970).astype(int))
    elif start:
        origin, years = np.datetime64(start, "m").astype(float), None
    else:
        raise _no_dates(table, counter)
    if counter:
        elapsed = _counted(table, counter, step, restarts=bool(years))
    else:
        counter = Column("row", (), pa.array(table.rows).cast(pa.string()))
        elapsed = (step or 60) * _one_after_another(table, notes)
    if is_assumed := step is None and not words.mentions(counter.name, words.HOUR):
        notes.append(f"Took each row for an hour; if not, set {setting('step_minutes', '15')}.")
    if not weather_year:
        first = shown(np.ravel(origin)[0] + np.nan_to_num(elapsed[0]))
        notes.append(
            f"Placed row {table.row(0)} at {first}, "
            "and counted on from there, straight through any clock change."
        )
    stamps = Stamps(origin + elapsed, np.full(len(elapsed), np.nan), "start")
    used = (years, counter) if years else (counter,)
    source = TimeColumns(used, stamps, elapsed, is_running=True, step_is_assumed=is_assumed)
    return _within_year(table, source, weather_year, notes) if weather_year else source


def _no_dates(table: Table, counter: Column | None) -> InputError:
    remedy = f"name the first hour, as with {setting('start', '2019-01-01')}"
    if counter:
        return InputError(
            f"it has no dates, only a running hour number in column {counter.name!r}. To place "
            f"the rows in time, {remedy}."
        )
    return InputError(
        f"none of the columns {listing(column.name for column in table.columns)} holds dates. "
        f"If the rows are one hour after another, {remedy}. Otherwise add a column of stamps "
        "such as 2024-01-31 18:00."
    )


def _counted(table: Table, counter: Column, step: int | None, restarts: bool) -> np.ndarray:
    """Minutes since the lowest number. In a series of files, each may count from the beginning."""
    counts = roles.counts(counter.cells)
    counts = counts - np.nanmin(counts)
    moves = np.diff(np.unique(counts[~np.isnan(counts)]))
    move = np.median(moves)
    if move != 1 and step is None and not words.mentions(counter.name, words.HOUR):
        raise InputError(
            f"column {counter.name!r} rises by {move:g} a row, which does not tell how long a row "
            f"is. Set {setting('step_minutes', '60')}, or another length."
        )
    if table.files is not None and not restarts:
        for first in np.flatnonzero(table.files[1:] != table.files[:-1]) + 1:
            counts[first:] += max(np.nanmax(counts[:first]) + move - counts[first], 0)
    return (counts * (step / move if step else 60)).round()


def _one_after_another(table: Table, notes: list[str]) -> np.ndarray:
    """An empty line is a missing hour, unless every row has one. Totals and remarks are none."""
    moves = np.diff(table.rows)
    usual = max(np.median(moves), 1) if len(moves) else 1
    if table.files is not None:
        moves[table.files[1:] != table.files[:-1]] = usual
    is_remark = _remarks(table)
    steps = np.append(0, np.maximum(moves // usual, 1)) - is_remark
    if len(empty := np.flatnonzero((steps > 1) & ~is_remark)):
        notes.append(f"Took empty lines for missing values, from before row {table.row(empty[0])}.")
    return np.where(is_remark, np.nan, np.cumsum(steps))


def _remarks(table: Table) -> np.ndarray:
    """Which rows are comments, totals or the lines below a table."""
    first = table.columns[0].cells.dictionary_encode()
    texts, which = first.dictionary.to_pylist(), first.indices.to_numpy()
    marked = [text.startswith("# ") or words.mentions(text, words.TOTAL) for text in texts]
    has_number = roles.rows_with_numbers(table.columns, len(which))
    may_be_data = np.array([bool(MISSING.fullmatch(text)) for text in texts])
    may_be_data[which[has_number]] = True
    files = np.zeros(len(which)) if table.files is None else table.files
    data_follow = pd.Series(may_be_data[which][::-1]).groupby(files[::-1]).cummax()
    return np.array(marked)[which] | ~data_follow.to_numpy(bool)[::-1]


def _within_year(table: Table, source: TimeColumns, year: int, notes: list[str]) -> TimeColumns:
    """Columns of weather years are equally long, and years are not."""
    assert source.elapsed is not None
    series = [column for column in source.others(table) if words.year_in(column.name)]
    days = source.elapsed // DAY
    last = np.nanmax(days[roles.rows_with_numbers(series, len(days))], initial=0)
    if calendar.isleap(year) and last == 364:
        notes.append("365 days end a day early in a leap year, which leaves a gap of a day.")
    if calendar.isleap(year) or last != 365:
        return source
    notes.append("Left out 29 February in the years that have none.")
    shift = np.select([days == _LEAP_DAY, days > _LEAP_DAY], [np.nan, DAY], 0)
    return replace(source.at(source.stamps.wall - shift), elapsed=source.elapsed - shift)
