"""Net load: a load less any number of scaled series, on the hours that they share."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from lpmdp.errors import InputError
from lpmdp.scenario.net_load import PlainSeries
from lpmdp.series.gaps import calendar_gaps, find_gaps
from lpmdp.series.options import zone
from lpmdp.series.reader import CAPACITY_FACTOR_RANGE, Reading

# Two calendar years, each on its own clock, can share up to this many hours.
_CLOCK_SPREAD_HOURS = 26
# Summer time and a wide zone can put the sun's peak this far from midday.
_NOON_SPREAD_HOURS = 3


def difference(parts: Sequence[tuple[str, pd.Series]]) -> tuple[pd.Series, list[str]]:
    """The first of these named series less all others, and notes on the hours that are left out."""
    net = parts[0][1]
    for _, values in parts[1:]:
        net = net - values
    shared, shortest = net.count(), min(values.count() for _, values in parts)
    if shared <= _CLOCK_SPREAD_HOURS and 2 * shared < shortest:
        spans = "; ".join(f"{name} covers {_span(values)}" for name, values in parts)
        raise InputError(
            f"The series do not overlap{f' (but for {shared} h)' if shared else ''}: {spans}. "
            "Net load needs the same hours of each: choose a file for the same period."
        )
    net = net.loc[net.first_valid_index() : net.last_valid_index()].asfreq(parts[0][1].index.freq)
    return net, [
        f"{name}: {len(values) - len(net)} of {len(values)} h lie outside the span that all "
        f"series share ({_span(net)}) and are left out."
        for name, values in parts
        if len(values) > len(net)
    ]


def gap_notes(values: pd.Series, name: str) -> Iterator[str]:
    left_out, clause = calendar_gaps(values)
    if clause:
        yield f"{name} {clause}. Those hours are left out."
    if len(gaps := find_gaps(values[~left_out])):
        hours = gaps["hours"]
        yield f"{name} lacks {hours.sum()} h in {len(gaps)} gap(s); the longest is {hours.max()} h."


def sun_warning(values: pd.Series, name: str, clock: str, table: PlainSeries) -> list[str]:
    """A profile that is dark for part of every day is the sun's, and should peak near midday.

    One file that is all in UTC may be from anywhere, so it tells nothing.
    """
    if clock == "UTC" and table.file is None:
        return []
    daily = values.groupby(values.index.tz_convert(zone(clock)).hour).mean()
    if daily.count() < 24 or not 4 <= (daily < 0.01 * daily.max()).sum() <= 18:
        return []
    turn = np.angle(daily.to_numpy() @ np.exp(2j * np.pi * (np.arange(24) + 0.5) / 24))
    if abs((peak := 24 * turn / (2 * np.pi) % 24) - 12) <= _NOON_SPREAD_HOURS:
        return []
    return [
        f"{name} looks like solar power, but peaks at about {round(peak) % 24:02}:00 on the load's "
        f"clock, {clock}. If that is local time, its stamps are on another clock: give it a "
        'time_zone of its own, such as "UTC".'
    ]


def capacity_factor(reading: Reading, name: str) -> pd.Series:
    factor = reading.values / 100 if reading.unit == "%" else reading.values
    if not factor.dropna().between(*CAPACITY_FACTOR_RANGE).all():
        raise InputError(
            f"{name} is given a capacity, so it must be a capacity factor between 0 and 1, but it "
            f"runs from {reading.values.min():g} to {reading.values.max():g}. If these are "
            "percentages, add (%) to the column's name; if they are power, give a scale in place "
            "of the capacity."
        )
    return factor


def factors_to_peak_year(
    values: pd.Series, peak_year: int, clock: str, name: str
) -> dict[int, float]:
    """What gives each calendar year the peak of this one, as in Geske and Green."""
    years = pd.Series(values.index.tz_convert(zone(clock)).year, index=values.index)
    # A few hours that spill over New Year have no peak of their own: they join their neighbours.
    spilled = values.groupby(years).transform("count") <= _CLOCK_SPREAD_HOURS
    if not spilled.all():
        years = years.mask(spilled).ffill().bfill().astype(int)
    peaks = values.groupby(years).max()
    if peak_year not in peaks.index:
        raise InputError(
            f"peak_year is {peak_year}, but {name} covers {', '.join(map(str, peaks.index))}. "
            "Choose one of these years."
        )
    if (peaks <= 0).any():
        raise InputError(
            f"{name} never rises above zero in {peaks.idxmin()}, so that year cannot be scaled "
            "to a peak. Remove that year, or peak_year."
        )
    return dict(zip(peaks.index.tolist(), (peaks[peak_year] / peaks).tolist(), strict=True))


def scale_years(values: pd.Series, factors: Mapping[int, float], clock: str) -> pd.Series:
    """A year without a factor takes that of the last year before it, or else the first."""
    years = values.index.tz_convert(zone(clock)).year
    by_year = pd.Series(factors).sort_index()
    return values * by_year.reindex(years, method="ffill").fillna(by_year.iloc[0]).to_numpy()


def _span(values: pd.Series) -> str:
    return f"{values.index[0]:%Y-%m-%d %H:%M} to {values.index[-1]:%Y-%m-%d %H:%M} UTC"
