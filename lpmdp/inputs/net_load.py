"""Net load: a load less any number of scaled series, on the hours that they share."""

import json
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from lpmdp.errors import InputError
from lpmdp.inputs.saved_plan import name_of
from lpmdp.series.gaps import calendar_gaps, find_gaps
from lpmdp.series.options import ReadOptions, zone
from lpmdp.series.reader import (
    CAPACITY_FACTOR_RANGE,
    OpenFiles,
    Reading,
    SeriesFile,
    Source,
)
from lpmdp.series.saved import Columns, SavedFile

# Two calendar years, each on its own clock, can share up to this many hours.
_CLOCK_SPREAD_HOURS = 26
# Summer time and a wide zone can put the sun's peak this far from midday.
_NOON_SPREAD_HOURS = 3


@dataclass(frozen=True)
class Part:
    """One series of a net load.

    With `capacity_mw` the column is a capacity factor. With `peak_year` each calendar year is
    scaled to have that year's peak, as in Geske and Green; or by `year_factors` that were found
    so before. `scale` is applied last. `file` is the identity of the file that the scenario names.
    """

    source: Source | SavedFile
    column: str | None
    options: ReadOptions
    scale: float = 1.0
    capacity_mw: float | None = None
    peak_year: int | None = None
    is_power: bool = True
    is_inflow: bool = False
    year_factors: Mapping[int, float] | None = None
    file: Hashable = None
    minutes: int = 60  # of each mean

    @property
    def way(self) -> str:
        """All that decides what is read from its file, as text."""
        kind = self.is_power and self.capacity_mw is None, self.is_inflow
        return json.dumps([self.column, *kind, self.options.model_dump(exclude_none=True)])


@dataclass(frozen=True)
class NetLoad:
    """Hourly means in MW on an unbroken UTC index; NaN where any part is missing.

    `year_factors` has, for each part, what `peak_year` multiplied each of its years by. `clock`
    is that of the first part. `columns` are the parts as they were read, before any scaling.
    """

    values: pd.Series
    notes: tuple[str, ...]
    year_factors: tuple[dict[int, float], ...] = ()
    clock: str = "UTC"
    warnings: tuple[str, ...] = ()
    columns: Columns = field(default_factory=dict)


def net_load(load: Part, subtract: Sequence[Part], files: OpenFiles | None = None) -> NetLoad:
    """`load` less every part of `subtract`."""
    files = files or OpenFiles()
    names, series, notes, year_factors, clocks = [], [], [], [], []
    columns: Columns = {}
    for part in (load, *subtract):
        reading = columns[part.file, part.way] = _read(part, files)
        origin = name_of(part.source)
        name = f"{reading.column!r} of {origin}"
        notes += [f"{origin}: {note}" for note in reading.notes]
        values = reading.values
        if part.capacity_mw is not None:
            values = part.capacity_mw * _capacity_factor(reading, name)
        clock = part.options.time_zone or reading.time_zone.split(" and ")[0]
        factors = dict(part.year_factors or {})
        if part.peak_year is not None:
            factors = _factors_to_peak_year(values, part.peak_year, clock, name)
        if factors:
            values = _scale_years(values, factors, clock)
            how = (
                f"to the peak of {part.peak_year}" if part.peak_year else "as the fitted years were"
            )
            listed = ", ".join(f"{year} by {factor:.3g}" for year, factor in factors.items())
            notes.append(f"{name}: scaled {how}: {listed}.")
        year_factors.append(factors)
        names.append(name)
        clocks.append(clock)
        series.append(part.scale * values)

    net = _difference(series, names) if subtract else series[0]
    notes += [
        f"{name}: {len(values) - len(net)} of {len(values)} h lie outside the span that all "
        f"series share ({_span(net)}) and are left out."
        for name, values in zip(names, series, strict=True)
        if len(values) > len(net)
    ]
    subject = "The net load" if subtract else names[0]
    left_out, clause = calendar_gaps(net)
    notes += [f"{subject} {clause}. Those hours are left out."] * bool(clause)
    if len(gaps := find_gaps(net[~left_out])):
        notes.append(
            f"{subject} lacks {gaps['hours'].sum()} h in {len(gaps)} gap(s); the longest is "
            f"{gaps['hours'].max()} h."
        )
    warnings = [
        warning
        for part, name, values in zip(subtract, names[1:], series[1:], strict=True)
        for warning in sun_warning(values, name, clocks[0], part.source is not load.source)
    ]
    return NetLoad(
        net.rename("net_load"),
        tuple(dict.fromkeys(notes)),
        tuple(year_factors),
        clocks[0],
        tuple(warnings),
        columns,
    )


def sun_warning(values: pd.Series, name: str, clock: str, has_own_file: bool) -> list[str]:
    """A profile that is dark for part of every day is the sun's, and should peak near midday.

    One file that is all in UTC may be from anywhere, so it tells nothing.
    """
    if clock == "UTC" and not has_own_file:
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


def _read(part: Part, files: OpenFiles) -> Reading:
    if isinstance(part.source, SavedFile):
        return part.source.read(part.way)
    column = None if isinstance(part.source, pd.Series) else part.column
    power = part.is_power and part.capacity_mw is None
    file = SeriesFile(part.source, part.options, files)
    return file.read(column, power=power, inflow=part.is_inflow, minutes=part.minutes)


def _capacity_factor(reading: Reading, name: str) -> pd.Series:
    factor = reading.values / 100 if reading.unit == "%" else reading.values
    if not factor.dropna().between(*CAPACITY_FACTOR_RANGE).all():
        raise InputError(
            f"{name} is given a capacity, so it must be a capacity factor between 0 and 1, but it "
            f"runs from {reading.values.min():g} to {reading.values.max():g}. If these are "
            "percentages, add (%) to the column's name; if they are power, give a scale in place "
            "of the capacity."
        )
    return factor


def _factors_to_peak_year(
    values: pd.Series, peak_year: int, clock: str, name: str
) -> dict[int, float]:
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


def _scale_years(values: pd.Series, factors: Mapping[int, float], clock: str) -> pd.Series:
    """A year without a factor takes that of the last year before it, or else the first."""
    years = values.index.tz_convert(zone(clock)).year
    return (
        values
        * pd.Series(factors)
        .sort_index()
        .reindex(years, method="ffill")
        .fillna(factors[min(factors)])
        .to_numpy()
    )


def _difference(series: Sequence[pd.Series], names: Sequence[str]) -> pd.Series:
    net = series[0]
    for values in series[1:]:
        net = net - values
    shared = net.count()
    shortest = min(values.count() for values in series)
    if shared <= _CLOCK_SPREAD_HOURS and 2 * shared < shortest:
        spans = "; ".join(f"{n} covers {_span(s)}" for n, s in zip(names, series, strict=True))
        raise InputError(
            f"The series do not overlap{f' (but for {shared} h)' if shared else ''}: {spans}. "
            "Net load needs the same hours of each: choose a file for the same period."
        )
    return net.loc[net.first_valid_index() : net.last_valid_index()].asfreq(series[0].index.freq)


def _span(values: pd.Series) -> str:
    return f"{values.index[0]:%Y-%m-%d %H:%M} to {values.index[-1]:%Y-%m-%d %H:%M} UTC"
