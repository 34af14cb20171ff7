"""Rows moved into the year that they stand for. Times count minutes since 1970."""

import calendar

import numpy as np

from lpmdp.errors import InputError
from lpmdp.series.dates import ANY_LEAP_YEAR, DAY
from lpmdp.series.options import setting

_NEARLY_A_YEAR = 300 * DAY


def new_year(years: np.ndarray | int) -> np.ndarray:
    return (np.asarray(years) - 1970).astype("datetime64[Y]").astype("datetime64[m]").astype(float)


def from_year(wall: np.ndarray, year: int) -> np.ndarray:
    """The same days from `year` on, with NaN for a 29 February that the new year lacks."""
    dated = ~np.isnan(wall)
    moves = np.diff(_in_years(wall[dated], ANY_LEAP_YEAR), prepend=np.nan)
    moved = wall.copy()
    moved[dated] = _in_years(wall[dated], year + np.cumsum(moves < -_NEARLY_A_YEAR))
    return moved


def in_own_years(wall: np.ndarray, years: np.ndarray) -> np.ndarray:
    """Each time in its own of the `years`, or next to it if most times lie in another year."""
    dated, moved = ~np.isnan(wall + years), np.full(len(wall), np.nan)
    written = _days(wall[dated]).astype("datetime64[Y]").astype(int)
    beside = written - int(np.median(written))
    moved[dated] = _in_years(wall[dated], years[dated].astype(int) + beside)
    return moved


def has_leap_day(wall: np.ndarray) -> bool:
    return bool(np.isnan(_in_years(wall[~np.isnan(wall)], ANY_LEAP_YEAR + 1)).any())


def typical_year(wall: np.ndarray) -> int | None:
    """If the months follow each other but come from different years, a year that can hold them."""
    if not (np.abs(np.diff(wall)) > _NEARLY_A_YEAR).any():
        return None
    wall = wall[~np.isnan(wall)]
    jumps = np.flatnonzero(np.abs(np.diff(wall)) > _NEARLY_A_YEAR)
    days = _days(wall)
    months = days.astype("datetime64[M]").astype(int) % 12
    moves = np.diff(_in_years(wall, ANY_LEAP_YEAR))
    seamless = (months[jumps] + 1 == months[jumps + 1]) & (moves[jumps] <= DAY + 60)
    # July to June, sorted by month, is a true year all the same.
    if (moves < -60).any() or not seamless.all() or np.diff(np.sort(wall)).max() < 27 * DAY:
        return None
    year = int(days[0].astype("datetime64[Y]").astype(int)) + 1970
    return next(y for y in range(year, 0, -1) if calendar.isleap(y) == has_leap_day(wall))


def check_leap_day(
    wall: np.ndarray, moved: np.ndarray, is_weather_year: bool, notes: list[str]
) -> None:
    """Account for a 29 February that only the file has, or only the year that it was moved to."""
    if (np.isnan(moved) & ~np.isnan(wall)).any():
        if not is_weather_year:
            raise InputError(
                "it has a 29 February, which the year of start lacks. Choose a leap year, as with "
                f"{setting('start', '2020')}."
            )
        notes.append("Left out 29 February in the years that have none.")
    dated = moved[~np.isnan(moved)]
    before = dated[:-1][np.abs(np.diff(dated) - DAY - 30) <= 30]
    if len(before) and has_leap_day(before + DAY - 1):
        notes.append("The file has no 29 February, which leaves a gap of a day in a leap year.")


def _days(wall: np.ndarray) -> np.ndarray:
    """A midnight that closes a run of rows belongs to the day before."""
    back, ahead = np.diff(wall, prepend=np.nan), np.diff(wall, append=np.nan)
    closes = (wall % DAY == 0) & (back > 0) & (back <= 60) & ~((ahead > 0) & (ahead <= 60))
    return ((wall - closes) // DAY).astype(np.int64).astype("datetime64[D]")


def _in_years(wall: np.ndarray, years: np.ndarray | int) -> np.ndarray:
    days = _days(wall)
    months = days.astype("datetime64[M]")
    new_months = (12 * (years - 1970) + months.astype(int) % 12).astype("datetime64[M]")
    new_days = new_months.astype("datetime64[D]") + (days - months.astype("datetime64[D]"))
    moved = wall + DAY * (new_days - days).astype(int)
    return np.where(new_days.astype("datetime64[M]") == new_months, moved, np.nan)
