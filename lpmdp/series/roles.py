"""What a column is for: a date, a part of one, a time of day, a running number or a series."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lpmdp.series import words
from lpmdp.series.dates import (
    DAY,
    lacks_only_year,
    looks_like_compact_date,
    looks_like_date,
    month_number,
)
from lpmdp.series.table import TIME_OF_DAY, Column, is_filled, is_number
from lpmdp.series.units import unit_in

_WHOLE = re.compile(r"(?i:h|he|q)? ?\d{1,4}(\.0+)?")
_LARGE = re.compile(r"\d{5,}([.,]\d*)?")
_FILLERS = words.TIME | words.START | words.END | {"settlement", "number", "of", "the", "local"}
_FILLERS |= {"delivery", "iso", "calendar"}
PERIODS_A_DAY = (24, 48, 96, 144, 288)


def is_series(column: Column) -> bool:
    return not column.is_key and not tells_time(column)


def tells_time(column: Column) -> bool:
    """Whether the column is one of dates, times or their parts."""
    if column.mostly(looks_like_date) or column.mostly(TIME_OF_DAY.fullmatch):
        return True
    if column.is_about_time and only_about_time(column.name):
        return True
    return has_days_without_year(column) or is_counter(column)


def only_about_time(name: str) -> bool:
    """Unlike "Day-ahead price" and "Real-time load"."""
    found = set(words.words(re.sub(r"[(\[].*", "", name)))
    about_time = words.TIME | words.COUNT
    return bool(found & about_time) and found <= _FILLERS | about_time | {"id", "no", "nr"}


def has_days_without_year(column: Column) -> bool:
    """Unless the column's name says so, 01.02 is a number and 01-02 an hour."""
    if words.mentions(column.name, words.DATE | words.DAY) and only_about_time(column.name):
        return column.mostly(lacks_only_year)
    return column.mostly(
        lambda cell: lacks_only_year(cell) and not re.fullmatch(r"\d+[-.]\d+", cell)
    )


def is_counter(column: Column) -> bool:
    """Whether the column numbers the rows, as 1, 2, 3 or t001, t002, t003."""
    named = any(map(only_about_time, column.labels))
    if unit_in(column.header) or (column.labels and not named):
        return False
    first = np.unique(counts(column.cells[:200]))
    first = first[~np.isnan(first)]
    moves = np.diff(first).round(3)
    if len(moves) < 2 or first[0] > (10_000 if named else 1):
        return False
    return bool(np.mean(moves == (moves.min() if named else 1)) >= 0.9)


def counts(cells: pa.Array) -> np.ndarray:
    """The numbers in cells such as 12, 0,25 or t012, and NaN for other cells."""
    cells = pc.replace_substring_regex(pc.replace_substring(cells, ",", "."), "^[A-Za-z_ ]+", "")
    numeric = pc.match_substring_regex(cells, r"^\d{1,15}(\.\d+)?$")
    return pc.if_else(numeric, cells, None).cast(pa.float64()).to_numpy(zero_copy_only=False)


def numbered(columns: Sequence[Column], vocabulary: set[str]) -> Column | None:
    """The first full column of small whole numbers whose name has one of these words."""
    for column in columns:
        is_series = words.year_in(column.name) or words.mentions(column.name, {"ahead"})
        named = words.mentions(column.name, vocabulary) and not is_series
        if named and not unit_in(column.header) and 2 * is_filled(column.cells).mean() >= 1:
            by_name = vocabulary is words.MONTH and column.mostly(month_number)
            if by_name or column.mostly(_WHOLE.fullmatch):
                return column
    return None


def date_columns(columns: Sequence[Column]) -> list[tuple[Column, ...]]:
    """The columns of whole dates, or else those of year, month and day, or of serial numbers."""
    if dated := [column for column in columns if column.mostly(looks_like_date)]:
        return [(column,) for column in dated]
    parts = (numbered(columns, part) for part in (words.YEAR, words.MONTH, words.DAY))
    if len(found := tuple(filter(None, parts))) == 3:
        return [found]
    named = [c for c in columns if any(map(only_about_time, c.labels))]
    named += [c for c in columns if words.mentions(c.name, words.STAMP) and _only_rises(c)]
    named += [c for c in columns if c.mostly(looks_like_compact_date)]
    serial = [c for c in named if not unit_in(c.header) and c.mostly(_LARGE.fullmatch)]
    return [(column,) for column in serial[:1] if not is_counter(column)]


def _only_rises(column: Column) -> bool:
    """Or only falls, as "Unix time" does and "Real-time load" does not."""
    moves = np.diff(counts(pa.array(column.sample, pa.string())))
    return not ((moves > 0).any() and (moves < 0).any())


def day_columns(columns: Sequence[Column]) -> tuple[Column, ...]:
    """The column of dates without a year, or those of month and day."""
    if column := next(filter(has_days_without_year, columns), None):
        return (column,)
    month, day = numbered(columns, words.MONTH), numbered(columns, words.DAY)
    return (month, day) if month and day else ()


def clock_columns(columns: Sequence[Column]) -> list[Column]:
    """The columns of times of day, or else the one that numbers hours or periods."""
    clocks = [
        c for c in columns if c.mostly(TIME_OF_DAY.fullmatch) and not has_days_without_year(c)
    ]
    if clocks:
        return clocks
    whole = [column for column in columns if not words.mentions(column.name, words.QUARTER)]
    counter = numbered(whole, words.HOUR) or next(filter(_counts_a_day, columns), None)
    return list(filter(None, [counter or numbered(columns, words.HOUR | words.PERIOD)]))


def interval_column(columns: Sequence[Column], hours: Sequence[Column]) -> Column | None:
    """One that may number the parts of each hour."""
    others = [column for column in columns if all(column is not own for own in hours)]
    return numbered(others, words.PERIOD | words.QUARTER)


def period_minutes(last: float) -> int | None:
    """The length of a period, if `last` is the highest number that one has in a day."""
    fitting = (n for n in PERIODS_A_DAY if abs(last - n) <= n / 24)  # a clock change adds an hour
    return next((DAY // periods for periods in fitting), None)


def _counts_a_day(column: Column) -> bool:
    """Whether the cells count a day's hours, or its periods again and again, under any name."""
    is_longer = words.mentions(column.name, words.DAY | words.WEEK)
    if not column.mostly(_WHOLE.fullmatch) or is_longer or unit_in(column.header):
        return False
    numbers = counts(column.cells[:20_000])
    numbers = numbers[numbers < 300]  # not a total
    if not len(numbers) or numbers.min() > 1 or not period_minutes(numbers.max()):
        return False
    moves = np.abs(np.diff(numbers))
    restarts = numbers.max() <= 25 or moves.max() > 20
    return bool(restarts and np.count_nonzero(moves == 1) > 0.85 * np.count_nonzero(moves))


def parts_of_hour(numbers: np.ndarray, count: int) -> np.ndarray | None:
    """The minutes past the hour, if the `numbers` can be those of `count` intervals in each."""
    kinds, places = np.unique(numbers, return_inverse=True)
    kinds = kinds[~np.isnan(kinds)]
    if count < 2 or 60 % count or len(kinds) % count or len(kinds) < 2:
        return None
    if kinds[0] not in (0, 1, 60 / count) or np.ptp(np.diff(kinds)):
        return None
    return np.where(np.isnan(numbers), np.nan, places % count * 60 / count)


def has_times(cells: pa.Array) -> bool:
    """Whether the cells go beyond the date. Spreadsheets add 00:00 to a mere date."""
    sample = cells[:20_000].unique()[:600].to_pylist()
    times = {match[0] for cell in sample if (match := re.search(r"\d\d?:\d\d", cell))}
    serial = any(re.fullmatch(r"\d{5}[.,]\d*[1-9]\d*", cell) for cell in sample)
    return len(times) > 1 or serial


def holds_numbers(column: Column) -> bool:
    return any(map(is_number, column.sample))


def rows_with_numbers(columns: Sequence[Column], count: int) -> np.ndarray:
    """Which of `count` rows have a number in one of the columns; all, if none has."""
    filled = np.zeros(count, dtype=bool)
    for column in columns:
        numeric = pc.match_substring_regex(column.cells, r"^-?\d*[.,]?\d")
        filled |= numeric.to_numpy(zero_copy_only=False)
        if filled.all():
            break
    return filled if filled.any() else ~filled


def weather_years(columns: Sequence[Column]) -> dict[int, Column]:
    """The columns by the year that each is named for, if there are several and no year twice."""
    named = [(year, c) for c in columns if (year := words.year_in(c.name)) and not c.is_key]
    years = dict(sorted(named, key=lambda pair: pair[0]))
    return years if len(years) == len(named) > 1 else {}
