"""The stamps that a column of dates gives, alone or with a time of day, an hour or a period."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lpmdp.errors import InputError
from lpmdp.series import roles, words
from lpmdp.series.clocks import zones_named
from lpmdp.series.dates import DAY, looks_like_compact_date
from lpmdp.series.options import ReadOptions
from lpmdp.series.stamps import Stamps, read_numeric_stamps, read_stamps
from lpmdp.series.table import TIME_OF_DAY, Column, Table, is_number, most

_OFFSET = re.compile(r":\d\d(\.\d+)? ?(Z|UTC|[+-]\d\d:?\d\d)$")
_MARKED = r"^(\d\d?) ?([A-Za-z*']|DST)$"


@dataclass(frozen=True)
class TimeColumns:
    """Where rows are numbered, `elapsed` is the minutes since the count began.

    That is each midnight, unless the count `is_running`. Rows marked `unused` are left out on
    purpose, and a note says so. Rows of a day or more have that `span`, and last `until` a time.
    """

    columns: tuple[Column, ...]
    stamps: Stamps
    elapsed: np.ndarray | None = None
    is_running: bool = False
    unused: np.ndarray | bool = False
    span: int = 0
    until: np.ndarray | None = None
    step_is_assumed: bool = False

    @property
    def header(self) -> str:
        return " ".join(column.header for column in self.columns)

    def text(self, index: int) -> str:
        return " ".join(column.cells[int(index)].as_py() for column in self.columns).strip()[:60]

    def at(self, wall: np.ndarray) -> "TimeColumns":
        """With new times. A row that had a time and now has none is unused."""
        unused = self.unused | (np.isnan(wall) & ~np.isnan(self.stamps.wall))
        return replace(self, stamps=replace(self.stamps, wall=wall), unused=unused)

    def lasting(self, span: int, wall: np.ndarray, until: np.ndarray) -> "TimeColumns":
        return replace(self.at(wall), span=span, until=until, elapsed=None, is_running=False)

    def others(self, table: Table) -> list[Column]:
        """The columns that may hold the values."""
        return [c for c in _besides(table, self.columns) if not c.is_key]


def side_named(header: str) -> str | None:
    start, end = words.mentions(header, words.START), words.mentions(header, words.END)
    return "start" if start else "end" if end else None


def best_dates(
    choices: Sequence[tuple[Column, ...]], options: ReadOptions, notes: list[str]
) -> tuple[Column, ...]:
    """A date of export or revision hardly varies, and a date alone varies less than a stamp."""
    if len(choices) == 1:
        return choices[0]
    variety = [len(column.cells[:20_000].unique()) for column, *_ in choices]
    varied = [c for (c, *_), n in zip(choices, variety, strict=True) if 2 * n > max(variety)]
    column = max(varied, key=lambda column: _merit(column, options))
    if len(varied) > 1:
        notes.append(f"Took the time from column {column.name!r}.")
    return (column,)


def date_cells(*parts: pa.Array | str) -> pa.Array:
    """One cell from a date, or from year, month and day."""
    if len(parts) == 1:
        return parts[0]
    return _joined("-", *(pc.replace_substring_regex(part, r"\.0+$", "") for part in parts))


def with_times(
    table: Table, used: tuple[Column, ...], cells: pa.Array, options: ReadOptions, notes: list[str]
) -> TimeColumns:
    """The dates in `cells`, which come from the columns `used`, with the table's times of day."""
    others = _besides(table, used)
    zones = [c for c in others if words.squashed(c.name) in words.ZONE and c.mostly(_is_zone)][:1]
    clocks = [] if roles.has_times(cells) else roles.clock_columns(others)
    if clocks and len(cells[:20_000].unique()) < len(cells[:20_000]):  # else each row is a day
        clock = max(clocks, key=lambda column: _merit(column, options))
        if not clock.mostly(TIME_OF_DAY.fullmatch):
            dates = _parse(cells, options, notes)
            if zones:
                dates = replace(dates, zones=tuple(filter(_is_zone, _distinct(zones[0].cells))))
            hours = _with_counter(used, dates, clock, roles.numbered(others, words.MINUTE))
            return with_intervals(table, hours, options)
        days = pc.replace_substring_regex(cells, r"[ T](00?|12):00(:00(\.0+)?)?( AM)?$", "")
        used, cells = (*used, clock), _joined(" ", days, clock.cells)
    if zones:
        used, cells = (*used, zones[0]), _joined(" ", cells, zones[0].cells)
    stamps = _with_closing_midnights(_parse(cells, options, notes))
    return with_intervals(table, TimeColumns(used, stamps), options)


def _besides(table: Table, used: Sequence[Column]) -> list[Column]:
    return [column for column in table.columns if all(column is not own for own in used)]


def _distinct(cells: pa.Array) -> list[str]:
    return cells.unique()[:100].to_pylist()


def _is_zone(cell: str) -> bool:
    return bool(re.fullmatch("[A-Z]{3,4}", cell) or (" " not in cell and zones_named(cell)))


def _joined(separator: str, *parts: pa.Array) -> pa.Array:
    return pc.binary_join_element_wise(*parts, separator)


def _merit(column: Column, options: ReadOptions) -> tuple[bool, bool, bool]:
    """Of several columns of stamps, the best leaves the least to infer."""
    side = side_named(column.header)
    zoned = column.mostly(_OFFSET.search) or bool(zones_named(column.header))
    universal = words.mentions(column.header, {"utc", "gmt"})
    return side == (options.stamps or "start"), zoned, universal


def _parse(cells: pa.Array, options: ReadOptions, notes: list[str]) -> Stamps:
    sample = [cell for cell in cells[:25].to_pylist() if cell]
    if most(sample, looks_like_compact_date):
        cells = pc.replace_substring_regex(cells, r"^(\d{8})(\d+)$", r"\1T\2")
    elif most(sample, is_number):
        return read_numeric_stamps(roles.counts(cells))
    return read_stamps(cells, options, notes)


def _with_closing_midnights(stamps: Stamps) -> Stamps:
    """Where every 00:00 comes after 23:00 or later of the same date, it stands for 24:00."""
    moves = np.diff(stamps.wall)
    rows = np.flatnonzero(moves <= 60 - DAY) + 1
    rows = rows[(moves[rows - 1] > -DAY) & (stamps.wall[rows] % DAY == 0)]
    if not len(rows) or len(rows) < np.count_nonzero(stamps.wall % DAY == 0):
        return stamps
    wall = stamps.wall.copy()
    wall[rows] += DAY
    return replace(stamps, wall=wall, side=stamps.side or "end")


def _with_counter(
    used: tuple[Column, ...], dates: Stamps, counter: Column, minutes: Column | None
) -> TimeColumns:
    counts = roles.counts(counter.cells)
    if (marked := np.isnan(counts)).any():
        counts = roles.counts(pc.replace_substring_regex(counter.cells, _MARKED, r"\1"))
    named_hour = words.mentions(counter.name, words.HOUR)
    by_day = pd.Series(counts).groupby(dates.wall)
    if named_hour and by_day.min().median() > 24:  # the hour of the year, beside its date
        counts = (counts - (by_day.min().median() % 24 > 0)) % 24
    counts = np.where(counts <= 300, counts, np.nan)
    hourly = (named_hour or np.nanmax(counts, initial=0) >= 23) and not (counts > 25).any()
    from_zero = bool((counts == 0).any())
    # Beside hours from 1 to 24, a minute that never changes says nothing.
    if hourly and minutes and (from_zero or not (counts == 24).any() or _varies(minutes)):
        wall = dates.wall + 60 * counts + roles.counts(minutes.cells).clip(max=60).round()
        return TimeColumns((*used, counter, minutes), replace(dates, wall=wall))
    used = (*used, counter)
    if hourly and marked.any():
        counts = _counted_through(counts, marked, counter, dates.wall)
    if hourly and not (counts >= 24).any() and (from_zero or side_named(counter.name) is None):
        return TimeColumns(used, replace(dates, wall=dates.wall + 60 * counts.round()))
    last = pd.Series(counts + from_zero).groupby(dates.wall).max().max()
    if not (step := 60 if hourly else roles.period_minutes(last)):
        raise InputError(
            f"column {counter.name!r} counts up to {last:g} in a day, which does not tell how "
            "long a period is. Give at least one whole day of 24, 48, 96, 144 or 288 periods."
        )
    elapsed = step * (counts.round() - (not from_zero))
    return TimeColumns(used, replace(dates, wall=dates.wall + elapsed, side="start"), elapsed)


def _counted_through(
    counts: np.ndarray, marked: np.ndarray, counter: Column, days: np.ndarray
) -> np.ndarray:
    """Of 2 and 2A, or of 3A and 3B, the second is the hour that autumn adds to its day."""
    labels, through = np.array(counter.cells.to_pylist()), counts.copy()
    for day, hour in set(zip(days[marked], counts[marked], strict=True)):
        if len(twins := np.unique(labels[(days == day) & (counts == hour)])) == 2:
            through += (days == day) & ((counts > hour) | (labels == twins[1]))
    return through


def with_intervals(table: Table, hours: TimeColumns, options: ReadOptions) -> TimeColumns:
    """An hour and the number of an interval in it are one stamp."""
    column = roles.interval_column(table.columns, hours.columns)
    if column is None or np.nansum((wall := hours.stamps.wall) % 60):
        return hours
    numbers = np.where(
        np.isnan(wall), np.nan, roles.counts(column.cells)
    )  # a row of totals has no stamp
    count = pd.Series(numbers).groupby(wall).nunique().max()
    if not count > 1 or (minutes := roles.parts_of_hour(numbers, count)) is None:
        return hours
    minutes -= 60 * ((hours.stamps.side or side_named(hours.header) or options.stamps) == "end")
    stamps = replace(hours.stamps, wall=wall + minutes, side="start")
    elapsed = None if hours.elapsed is None else hours.elapsed + minutes
    return replace(hours, columns=(*hours.columns, column), stamps=stamps, elapsed=elapsed)


def _varies(column: Column) -> bool:
    return len(set(filter(is_number, _distinct(column.cells)))) > 1
