"""From a scenario's [market] to prices by trading day, at their own step."""

import math
import re
from datetime import date

import numpy as np
import pandas as pd

from lpmdp.errors import InputError
from lpmdp.inputs.columns import source_of
from lpmdp.inputs.price_units import to_megawatt_hours
from lpmdp.scenario.net_load import PlainSeries
from lpmdp.scenario.trade import TradedMarket
from lpmdp.series.clocks import winter_offset
from lpmdp.series.options import zone
from lpmdp.series.reader import SeriesFile, source_name
from lpmdp.uncertainty.prices import OPENING_HOUR, Prices

# Prices at any other step are averaged to the next of these, in minutes.
STEPS = (5, 10, 15, 20, 30, 60)
LEAST_FITTED_DAYS = 28
DAY = pd.Timedelta(days=1)


def read_prices(market: TradedMarket) -> tuple[Prices, str, list[str]]:
    """The prices, the name of the market's clock, and notes on how they were read."""
    notes: list[str] = []
    real, clock = _read(market, market, None, notes)
    ahead = None
    if market.day_ahead:
        if market.day_ahead.file is None and market.day_ahead.column is None:
            raise InputError("market.day_ahead names no prices. Give it a column, or a file.")
        minutes = pd.Timedelta(real.index.freq).seconds // 60
        ahead = _read(market.day_ahead, market, minutes, notes)[0]
        notes.append(
            f"Tomorrow's day-ahead prices count as known from {OPENING_HOUR}:00, {clock}. If the "
            "market has another clock, set market.time_zone."
        )
        if lacking := int((ahead.reindex(real.index).isna() & real.notna()).sum()):
            if 2 * lacking > real.count():
                raise InputError(
                    f"market.day_ahead covers {ahead.index[0]:%Y-%m-%d} to "
                    f"{ahead.index[-1]:%Y-%m-%d}, and lacks most of the time of the prices. Give "
                    "a file for the same period, or remove the key."
                )
            notes.append(f"{lacking:,} steps have no day-ahead price, and take an earlier day's.")
    if missing := int(real.isna().sum()):
        notes.append(f"{missing:,} steps have no price. The store rests in them.")
    return _by_day(real, ahead, clock), clock, notes


def latest_prices(real: pd.Series, day_ahead: pd.Series | None, clock: str, steps: int) -> Prices:
    """From series that are passed in Python, with so many `steps` a day."""

    def read(name: str, series: object) -> pd.Series:
        if not isinstance(series, pd.Series):
            raise InputError(f"{name} is a {type(series).__name__}. Pass a pandas Series by time.")
        market = TradedMarket(file=series, time_zone=clock)
        return _read(market, market, 1440 // steps, [])[0]

    real = read("prices", real)
    if real.count() < LEAST_FITTED_DAYS * steps:
        raise InputError(
            f"prices has {real.count() // steps} days. Pass at least {LEAST_FITTED_DAYS}, since "
            "the forecast is made from them."
        )
    return _by_day(real, None if day_ahead is None else read("day_ahead", day_ahead), clock)


def _read(
    table: PlainSeries, market: TradedMarket, minutes: int | None, notes: list[str]
) -> tuple[pd.Series, str]:
    """The prices at steps of so many `minutes`, or else at their own; and their clock."""
    source, options = source_of(table, market, inherits_unit=False)
    file = SeriesFile(source, options)
    hourly = file.read(table.column, power=False)
    own_zone = _zone_of(source) if isinstance(source, pd.Series) else None
    clock = options.time_zone or own_zone or hourly.time_zone.split(" and ")[0]
    # On a clock such as India's, each hour lies across two hours of UTC.
    own = math.gcd(hourly.step_minutes, int(winter_offset(zone(clock))))
    minutes = minutes or next(step for step in STEPS if step >= own)
    reading = hourly if minutes == 60 else file.read(table.column, power=False, minutes=minutes)
    origin = source_name(source)
    notes += [text for note in reading.notes if (text := f"{origin}: {note}") not in notes]
    factor, said = to_megawatt_hours(reading, table.scale)
    notes += said
    return factor * table.scale * reading.values, clock


def _zone_of(series: pd.Series) -> str | None:
    """The reader turns its stamps to UTC, but the name of their zone tells the market's clock."""
    name = str(getattr(series.index, "tz", ""))
    return name if re.fullmatch(r"[\w+-]+(/[\w+-]+)+", name) else None


def _by_day(real: pd.Series, day_ahead: pd.Series | None, clock: str) -> Prices:
    """Days ignore summer time, so that all have the same steps.

    They run on past the last price, where day-ahead prices may be known already.
    """
    standard = pd.Timedelta(minutes=winter_offset(zone(clock)))
    opening = pd.Timedelta(hours=OPENING_HOUR) - standard
    start, step = (real.index[0] - opening).floor("D") + opening, pd.Timedelta(real.index.freq)
    days = (real.index[-1] - start) // DAY + 3
    times = pd.date_range(start, start + days * DAY, freq=step, inclusive="left")
    ahead = None if day_ahead is None else day_ahead.reindex(times).to_numpy().reshape(days, -1)
    lead = times.tz_convert(zone(clock)).tz_localize(None) - times.tz_localize(None)
    summer_time = ((lead - standard) // step).to_numpy().reshape(days, -1)
    return Prices(start, real.reindex(times).to_numpy().reshape(days, -1), ahead, summer_time)


def first_tested(prices: Prices, test_from: str | date | None, clock: str) -> pd.Timestamp:
    """By default the last year is tested, or the last third of less than two years."""
    times = prices.times[~np.isnan(prices.real.ravel())].tz_convert(zone(clock))
    end = times[-1] + DAY / prices.steps
    if test_from is None:
        length = end - times[0]
        first = end - (pd.DateOffset(years=1) if length >= 730 * DAY else length // DAY // 3 * DAY)
    else:
        try:
            first = pd.Timestamp(pd.to_datetime(str(test_from), format="ISO8601"))
            first = first if first.tz else first.tz_localize(zone(clock), True, "shift_forward")
        except ValueError:
            first = pd.NaT
        if first is pd.NaT:
            raise InputError(f"test_from is {test_from!r}. Write a date such as 2024-01-31.")
    fitted, tested = (times < first).sum(), (times >= first).sum()
    if fitted < LEAST_FITTED_DAYS * prices.steps or tested < prices.steps:
        raise InputError(
            f"the prices run from {times[0]:%Y-%m-%d} to {times[-1]:%Y-%m-%d}, so a test from "
            f"{first:%Y-%m-%d} leaves {fitted // prices.steps} days to fit and "
            f"{tested // prices.steps} to test. It needs {LEAST_FITTED_DAYS} and 1: give more "
            "prices, or another test_from (--test-from)."
        )
    days = np.isfinite(prices.real[: (first - prices.start) // DAY]).sum(axis=0)
    if days.min() < LEAST_FITTED_DAYS / 4:
        rare = prices.times[days.argmin()].tz_convert(zone(clock))
        raise InputError(
            f"only {days.min()} days before the test have a price at {rare:%H:%M}. Give prices "
            "for all times of the day."
        )
    return first.tz_convert("UTC")
