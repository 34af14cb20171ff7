"""The stamps that a column of dates gives, alone or with a time of day, an hour or a period."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lpmdp.errors import InputError
from lpmdp.series import words
from lpmdp.series.clocks import zones_named
from lpmdp.series.columns import CLOCK, Column, counts, find, has_times, period_minutes
from lpmdp.series.dates import DAY
from lpmdp.series.options import ReadOptions
from lpmdp.series.stamps import Stamps, read_stamps
from lpmdp.series.table import Table

_OFFSET = re.compile(r":\d\d(\.\d+)? ?(Z|UTC|[+-]\d\d:?\d\d)$")
_MARKED = r"^(\d\d?) ?([A-Za-z*']|DST)$"


def best_of(columns: list[Column], options: ReadOptions, notes: list[str]) -> Column:
    """Of several columns of stamps, the one that leaves the least to infer."""

    def merit(column: Column) -> tuple[bool, bool, bool]:
        side = words.side_named(column.header)
        zoned = column.mostly(_OFFSET.search) or bool(zones_named(column.header))
        universal = words.mentions(column.header, {"utc", "gmt"})
        return side == (options.stamps or "start"), zoned, universal

    # A date of export or revision hardly varies, and a date alone varies less than a stamp.
    variety = {column: len(column.cells[:20_000].unique()) for column in columns}
    varied = [column for column in columns if 2 * variety[column] > max(variety.values())]
    best = max(varied, key=merit)
    if len(varied) > 1:
        notes.append(f"Took the time from column {best.name!r}.")
    return best


def with_times(
    table: Table, used: tuple[Column, ...], cells: pa.Array, options: ReadOptions, notes: list[str]
) -> Stamps:
    """The dates in `cells`, which come from the columns `used`, with the table's times of day."""
    others = table.without(used)
    is_daily = not has_times(cells) and len(cells[:20_000].unique()) < len(cells[:20_000])
    clock = find(others, *CLOCK) if is_daily else None
    zones = [c for c in others if words.squashed(c.name) in words.ZONE and c.mostly(_is_zone)][:1]
    if clock and clock.role != "time":
        dates = replace(read_stamps(cells, options, notes), columns=(*used, clock))
        if zones:
            names = zones[0].cells.unique().to_pylist()
            dates = replace(dates, zones=tuple(filter(_is_zone, names)))
        hours = _with_numbered_hours(dates, clock, find(others, "minute"))
        return with_intervals(table, hours, options)
    added = zones
    if clock:
        added = [best_of([c for c in others if c.role == "time"], options, []), *zones]
        cells = pc.replace_substring_regex(cells, r"[ T](00?|12):00(:00(\.0+)?)?( AM)?$", "")
    if added:
        cells = pc.binary_join_element_wise(cells, *(column.cells for column in added), " ")
    stamps = replace(read_stamps(cells, options, notes), columns=(*used, *added))
    return with_intervals(table, _with_closing_midnights(stamps), options)


def _is_zone(cell: str) -> bool:
    return bool(re.fullmatch("[A-Z]{3,4}", cell) or (" " not in cell and zones_named(cell)))


def _with_closing_midnights(stamps: Stamps) -> Stamps:
    """Where every 00:00 comes after 23:00 or later of the same date, it stands for 24:00."""
    is_midnight = stamps.wall == DAY * np.floor(stamps.wall / DAY)  # It is far faster than %.
    moves = np.diff(stamps.wall, prepend=np.nan)[is_midnight] + DAY
    if not is_midnight.any() or not (np.abs(moves - 30.5) < 30).all():
        return stamps
    return replace(stamps, wall=stamps.wall + DAY * is_midnight, side=stamps.side or "end")


def _with_numbered_hours(dates: Stamps, clock: Column, minutes: Column | None) -> Stamps:
    numbers = counts(clock.cells)
    if (marked := np.isnan(numbers)).any():
        numbers = counts(pc.replace_substring_regex(clock.cells, _MARKED, r"\1"))
    first = pd.Series(numbers).groupby(dates.wall).min().median()
    if clock.role == "hour" and first > 24:  # It is the hour of the year, beside its date.
        numbers = (numbers - (first % 24 > 0)) % 24
    numbers = np.where(numbers <= 300, numbers.round(), np.nan)
    last, from_zero = np.nanmax(numbers[~np.isnan(dates.wall)], initial=0), (numbers == 0).any()
    hourly = (clock.role == "hour" or last >= 23) and last <= 25
    # Beside hours from 1 to 24, a minute that never changes says nothing.
    if hourly and minutes and (from_zero or last != 24 or len(set(minutes.sample)) > 1):
        wall = dates.wall + 60 * numbers + counts(minutes.cells).clip(max=60).round()
        return replace(dates, wall=wall, columns=(*dates.columns, minutes))
    if hourly and marked.any():
        numbers = _counted_through(numbers, marked, clock, dates.wall)
    if hourly and not (numbers >= 24).any() and (from_zero or not words.side_named(clock.name)):
        return replace(dates, wall=dates.wall + 60 * numbers)
    if not (step := 60 if hourly else period_minutes(last + from_zero)):
        raise InputError(
            f"column {clock.name!r} counts up to {last:g} in a day, which does not tell how "
            "long a period is. Give at least one whole day of 24, 48, 96, 144 or 288 periods."
        )
    elapsed = step * (numbers - (not from_zero))
    return replace(dates, wall=dates.wall + elapsed, side="start", elapsed=elapsed)


def _counted_through(
    numbers: np.ndarray, marked: np.ndarray, clock: Column, days: np.ndarray
) -> np.ndarray:
    """Of 2 and 2A, or of 3A and 3B, the second is the hour that autumn adds to its day."""
    labels, through = np.array(clock.cells.to_pylist()), numbers.copy()
    for day, hour in set(zip(days[marked], numbers[marked], strict=True)):
        if len(twins := np.unique(labels[(days == day) & (numbers == hour)])) == 2:
            through += (days == day) & ((numbers > hour) | (labels == twins[1]))
    return through


def with_intervals(table: Table, hours: Stamps, options: ReadOptions) -> Stamps:
    """An hour and the number of an interval in it are one stamp."""
    column = find(table.without(hours.columns), "period", "quarter", "cycle")
    if column is None or np.nansum(hours.wall % 60):
        return hours
    numbers = np.where(np.isnan(hours.wall), np.nan, counts(column.cells))
    count = pd.Series(numbers).groupby(hours.wall).nunique().max()
    if not count > 1 or (minutes := parts_of_hour(numbers, count)) is None:
        return hours
    minutes -= 60 * ((hours.side or words.side_named(hours.header) or options.stamps) == "end")
    elapsed = None if hours.elapsed is None else hours.elapsed + minutes
    columns = (*hours.columns, column)
    return replace(hours, columns=columns, wall=hours.wall + minutes, side="start", elapsed=elapsed)


def parts_of_hour(numbers: np.ndarray, count: int) -> np.ndarray | None:
    """The minutes past the hour, if the `numbers` can be those of `count` intervals in each."""
    kinds, places = np.unique(numbers, return_inverse=True)
    kinds = kinds[~np.isnan(kinds)]
    if count < 2 or 60 % count or len(kinds) % count or len(kinds) < 2:
        return None
    if kinds[0] not in (0, 1, 60 / count) or np.ptp(np.diff(kinds)):
        return None
    return np.where(np.isnan(numbers), np.nan, places % count * 60 / count)
