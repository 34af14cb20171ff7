"""Rows moved into the year that they stand for. Times count minutes since 1970."""

import calendar

import numpy as np
import pandas as pd

from lpmdp.errors import InputError
from lpmdp.series import words
from lpmdp.series.columns import Column, counts
from lpmdp.series.dates import ANY_LEAP_YEAR, DAY
from lpmdp.series.options import setting
from lpmdp.series.stamps import Stamps
from lpmdp.series.table import Table

_NEARLY_A_YEAR = 300 * DAY


def month_of(times: np.ndarray) -> np.ndarray:
    """The months since January 1970."""
    whole = np.nan_to_num(times).astype(np.int64).astype("datetime64[m]")
    return np.where(np.isnan(times), np.nan, whole.astype("datetime64[M]").astype(float))


def month_start(months: np.ndarray) -> np.ndarray:
    whole = np.nan_to_num(months).astype(np.int64).astype("datetime64[M]")
    return np.where(np.isnan(months), np.nan, whole.astype("datetime64[m]").astype(float))


def new_year(years: np.ndarray | int) -> np.ndarray:
    return month_start(12 * (np.asarray(years) - 1970))


def in_their_years(
    stamps: Stamps,
    table: Table,
    has_year: bool,
    start: str | None,
    weather_year: int | None,
    notes: list[str],
) -> Stamps:
    """The weather year wins over that of the dates, and `start` gives one where they have none."""
    year = int(start[:4]) if start else None
    if weather_year:
        return moved(stamps, weather_year, True, notes)
    if column := _weather_column(stamps, table):
        if year and len(set(column.sample)) == 1:
            return moved(stamps, year, True, notes)
        notes.append(f"Placed each row in the year that column {column.name!r} gives it.")
        written = _months(stamps.wall) // 12
        return moved(stamps, counts(column.cells) + written - np.nanmedian(written), True, notes)
    if not has_year:
        if year is None:
            raise InputError(
                "its rows give the month, day and hour but no year. Name the year, as with "
                f"{setting('start', '2020' if _has_leap_day(stamps.wall) else '2019')}."
            )
        return moved(stamps, year, False, notes)
    if table.files is None and (typical := _typical_year(stamps.wall)):
        notes.append(
            f"The months come from different years, as in a typical year. Placed them all in "
            f"{year or typical}; start (--start) names another year."
        )
        return moved(stamps, year or typical, False, notes)
    if start:
        notes.append("The file has its own dates, so start is not used. It does not cut a series.")
    return stamps


def moved(stamps: Stamps, years: np.ndarray | int, is_weather: bool, notes: list[str]) -> Stamps:
    """The same days in the year of each row, or from one year on. Only weather may lose a day."""
    if isinstance(years, int):
        moves = pd.Series(_in_years(stamps.wall, ANY_LEAP_YEAR)).ffill().diff().to_numpy()
        years = years + np.cumsum(moves < -_NEARLY_A_YEAR)
    wall = _in_years(stamps.wall, years)
    if (np.isnan(wall) & ~np.isnan(stamps.wall)).any():
        if not is_weather:
            raise InputError(
                "it has a 29 February, which the year of start lacks. Choose a leap year, as with "
                f"{setting('start', '2020')}."
            )
        notes.append("Left out 29 February in the years that have none.")
    if _has_leap_day(wall[:-1][np.abs(np.diff(wall) - DAY - 30) <= 30] + DAY - 1):
        notes.append("The file has no 29 February, which leaves a gap of a day in a leap year.")
    return stamps.at(wall)


def _weather_column(stamps: Stamps, table: Table) -> Column | None:
    """One that gives the year of each row, while the dates are those of one dummy year."""
    columns = table.without(stamps.columns)
    years = [column for column in columns if column.role == "year" and column.mostly(words.year_in)]
    if not years or not pd.Series(stamps.wall).max() - pd.Series(stamps.wall).min() <= 367 * DAY:
        return None
    named = [column for column in years if words.mentions(column.name, words.WEATHER)]
    # A calendar year, or a financial one, is the same wherever a time comes again.
    varies = pd.Series(counts(years[0].cells)).groupby(stamps.wall).nunique() > 1
    return named[0] if named else years[0] if years[0].tells_time and varies.mean() > 0.5 else None


def _typical_year(wall: np.ndarray) -> int | None:
    """If the months follow each other but come from different years, a year that can hold them."""
    wall = wall[~np.isnan(wall)]
    if not len(jumps := np.flatnonzero(np.abs(np.diff(wall)) > _NEARLY_A_YEAR)):
        return None
    months, moves = _months(wall), np.diff(_in_years(wall, ANY_LEAP_YEAR))
    seamless = (np.diff(months % 12)[jumps] == 1) & (moves[jumps] <= DAY + 60)
    # July to June, sorted by month, is a true year all the same.
    if (moves < -60).any() or not seamless.all() or np.diff(np.sort(wall)).max() < 27 * DAY:
        return None
    earlier = range(1970 + int(months[0] // 12), 0, -1)
    return next(year for year in earlier if calendar.isleap(year) == _has_leap_day(wall))


def _has_leap_day(wall: np.ndarray) -> bool:
    return bool(np.isnan(_in_years(wall[~np.isnan(wall)], ANY_LEAP_YEAR + 1)).any())


def _months(wall: np.ndarray) -> np.ndarray:
    """A midnight that closes a run of rows belongs to the day before, and so to its month."""
    return month_of(wall - _closes(wall))


def _closes(wall: np.ndarray) -> np.ndarray:
    back, ahead = np.diff(wall, prepend=np.nan), np.diff(wall, append=np.nan)
    return (wall % DAY == 0) & (back > 0) & (back <= 60) & ~((ahead > 0) & (ahead <= 60))


def _in_years(wall: np.ndarray, years: np.ndarray | int) -> np.ndarray:
    """NaN for a 29 February that its new year lacks."""
    old = _months(wall)
    new = 12 * (years - 1970) + old % 12
    times = wall + month_start(new) - month_start(old)
    return np.where(month_of(times - _closes(wall)) == new, times, np.nan)
