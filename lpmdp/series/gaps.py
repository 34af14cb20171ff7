"""Runs of missing hours: those that the calendar of weather years leaves, and those to fill."""

import numpy as np
import pandas as pd

from lpmdp.errors import InputError

_MEAN_YEAR = 8766
# Skipped years may take in the day that a leap year lacks. Parts on two clocks lengthen that day.
_SLACK = 48
# A straight line across more hours than this could cut off a winter's day of sun.
_STRAIGHT = 3


def find_gaps(values: pd.Series) -> pd.DataFrame:
    """One row for each run of missing hours: its `start` and its length in `hours`."""
    edges = np.diff(values.isna().to_numpy(dtype=np.int8), prepend=0, append=0)
    starts, ends = np.flatnonzero(edges == 1), np.flatnonzero(edges == -1)
    return pd.DataFrame({"start": values.index[starts], "hours": ends - starts})


def calendar_gaps(values: pd.Series) -> tuple[pd.Series, str]:
    """Which hours lie in a skipped year, or on the day that a leap year lacks; and a clause on it.

    Series of weather years have such gaps by design, so studies pass over them.
    """
    if not values.hasnans:
        return values.isna(), ""
    gaps = find_gaps(values)
    starts, hours = pd.DatetimeIndex(gaps["start"]), gaps["hours"].to_numpy()
    day = starts + pd.Timedelta(hours=13)  # on any clock from UTC-10 to UTC+13
    is_day = day.is_leap_year & np.isin(day.day_of_year, (60, 366))
    is_day &= (hours >= 24) & (hours < _SLACK)
    years = np.round(hours / _MEAN_YEAR).astype(int)
    years *= np.abs(hours - _MEAN_YEAR * years) <= _SLACK
    years *= (starts > values.index[0]) & (starts + pd.to_timedelta(hours, "h") <= values.index[-1])
    left_out = values.isna()
    left_out[left_out] = np.repeat(is_day | (years > 0), hours)
    clauses = [f"skips {years.sum()} whole year(s)"] * bool(years.any())
    clauses += [f"lacks a day of {is_day.sum()} leap year(s)"] * bool(is_day.any())
    return left_out, " and ".join(clauses)


def bridged(values: pd.Series, max_hours: int) -> pd.Series:
    """With the gaps of up to `max_hours` filled. A long one follows the days on either side."""
    hours, missing = find_gaps(values)["hours"].to_numpy(), values.isna()
    length = np.zeros(len(values))
    length[missing] = np.repeat(hours, hours)
    filled = values.interpolate(limit_area="inside")
    if ((length > _STRAIGHT) & (length <= max_hours)).any():
        same_hour = values.groupby(values.index.hour)
        daily = same_hour.transform(lambda days: days.interpolate(limit_direction="both"))
        filled = filled.mask((length > _STRAIGHT) & filled.notna() & daily.notna(), daily)
    return filled.where(length <= max_hours)


def fill_short_gaps(
    values: pd.Series, max_hours: int, name: str
) -> tuple[pd.Series, tuple[str, ...]]:
    """The series with each gap filled, and a note that says so."""
    gaps = find_gaps(values)
    if gaps.empty:
        return values, ()
    start, hours = gaps.loc[gaps["hours"].idxmax()]
    if hours > max_hours:
        raise InputError(
            f"{name} has a gap of {hours} h from {start:%Y-%m-%d %H:%M} UTC, and this study needs "
            f"an unbroken series. Gaps of up to {max_hours} h are filled: supply the missing "
            f"data, or set net_load.max_gap_hours = {hours}."
        )
    filled = bridged(values, max_hours)
    if filled.isna().any():
        raise InputError(f"{name} begins or ends with missing hours. Cut them off.")
    how = "linear interpolation" + f", from day to day if over {_STRAIGHT} h" * int(
        hours > _STRAIGHT
    )
    note = (
        f"{name}: filled {gaps['hours'].sum()} missing h in {len(gaps)} gap(s) by {how}; the "
        f"longest is {hours} h."
    )
    return filled, (note,)
