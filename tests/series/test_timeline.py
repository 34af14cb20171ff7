"""Stamps are written from known instants with pandas, and must be read back to those instants."""

import numpy as np
import pandas as pd
import pytest

from lpmdp.errors import InputError
from lpmdp.series.options import ReadOptions
from tests.series.reading import read_series

BERLIN = "Europe/Berlin"
HOUR = pd.Timedelta(hours=1)
QUARTER = HOUR / 4
CHANGES = {"spring": ("2024-03-30", "2024-04-02"), "autumn": ("2024-10-26", "2024-10-29")}


@pytest.fixture
def read(tmp_path):
    def read(header, stamps, values=None, /, **options):
        stamps = list(stamps)
        values = range(len(stamps)) if values is None else values
        rows = (f"{stamp};{value}" for stamp, value in zip(stamps, values, strict=True))
        path = tmp_path / "series.csv"
        path.write_text("\n".join([f"{header};load_mw", *rows]), encoding="utf-8")
        return read_series(path, "load_mw", ReadOptions(**options))

    return read


@pytest.fixture(params=CHANGES)
def days(request):
    """The starts of the intervals in three Berlin days around a clock change."""
    return lambda step: pd.date_range(
        *CHANGES[request.param], freq=step, tz=BERLIN, inclusive="left"
    )


def assert_counts_through(reading, times):
    """Row n holds the value n."""
    expected = pd.Series(range(len(times)), times.tz_convert("UTC")).resample("h").mean()
    assert list(reading.values.index) == list(expected.index)
    np.testing.assert_allclose(reading.values, expected, rtol=1e-14)


def period(time, step):
    return (time - time.normalize()) // step + 1


def serial(time):
    return (time.tz_localize(None) - pd.Timestamp("1899-12-30")) / (24 * HOUR)


SPELLINGS = {
    "iso": ("time", "{:%Y-%m-%d %H:%M:%S}".format),
    "iso with offset": ("time", pd.Timestamp.isoformat),
    "iso with fraction": ("time", "{:%Y-%m-%dT%H:%M:%S.000%z}".format),
    "iso basic": ("time", "{:%Y%m%dT%H%M}".format),
    "digits": ("time", "{:%Y%m%d%H%M}".format),
    "day first": ("time", "{:%d/%m/%Y %H:%M}".format),
    "month first": ("time", "{:%m/%d/%y %I:%M %p}".format),
    "points": ("Zeit", "{:%d.%m.%Y, %H.%M Uhr}".format),
    "month name": ("time", "{:%d-%b-%Y %H:%M}".format),
    "weekday": ("time", "{:%A, %B %d, %Y %I:%M%p}".format),
    "german month": ("Zeit", lambda t: f"{t:%d. %b %Y %H:%M}".replace("Mar", "März")),
    "no midnight": ("time", lambda t: f"{t:%Y/%m/%d %H:%M}".removesuffix(" 00:00")),
    "zone name": ("time", "{:%Y-%m-%d %H:%M (%Z)}".format),
    "zone column": ("time;Time Zone", "{:%Y-%m-%d %H:%M;%Z}".format),
    "serial": ("time", lambda t: f"{serial(t):.6f}"),
    "unix": ("timestamp", lambda t: int(t.timestamp())),
    "interval": ("MTU", lambda t: f"{t:%d.%m.%Y %H:%M} - {t + QUARTER:%d.%m.%Y %H:%M}"),
    "iso interval": ("time", lambda t: f"{t.isoformat()}/{(t + QUARTER).isoformat()}"),
    "to and from": ("to;from", lambda t: f"{t + QUARTER:%F %H:%M};{t:%F %H:%M}"),
    "date and time": ("date;time", "{:%d.%m.%Y;%H:%M}".format),
    "date and range": ("date;time", lambda t: f"{t:%F;%H:%M}-{t + QUARTER:%H:%M}"),
    "date and period": ("date;period", lambda t: f"{t:%F} 00:00;{period(t, QUARTER)}"),
    "parts": ("Year;Month;Day;Hour;Minute", "{:%Y;%m;%d;%H;%M}".format),
    "export date": ("made;time", "2025-01-01T10:00Z;{:%F %H:%M}".format),
    "true end": ("Interval End", lambda t: f"{t + QUARTER:%F %H:%M}"),
    "nominal end": ("Interval End", lambda t: f"{t.tz_localize(None) + QUARTER:%F %H:%M}"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_quarter_hours_across_a_clock_change(read, days, spelling):
    header, write = SPELLINGS[spelling]
    times = days(QUARTER)
    assert_counts_through(read(header, map(write, times), time_zone=BERLIN), times)


HOURLY = {
    "24:00": ("time", lambda t: f"{t:%F} {t.hour + 1}:00"),
    "hour alone": ("time", "{:%F %H}".format),
    "hour from 0": ("date;hour", lambda t: f"{t:%F};{t.hour}"),
    "hour ending": ("date;HE", lambda t: f"{t:%F};{t.hour + 1}"),
    "hour counted": ("date;hour", lambda t: f"{t:%F};{period(t, HOUR)}"),
    "hour range": ("date;hours", lambda t: f"{t:%F;%H} - {t.hour + 1:02}"),
    "compact date": ("date;hour", lambda t: f"{t:%Y%m%d};{t.hour}"),
}


@pytest.mark.parametrize("spelling", HOURLY)
def test_hours_across_a_clock_change(read, days, spelling):
    header, write = HOURLY[spelling]
    times = days(HOUR)
    assert_counts_through(read(header, map(write, times), time_zone=BERLIN), times)


def test_newest_first_across_a_clock_change(read, days):
    times = days(HOUR)
    stamps, values = times.strftime("%F %H:%M")[::-1], range(len(times))[::-1]
    assert_counts_through(read("time", stamps, values, time_zone=BERLIN), times)


@pytest.mark.parametrize(
    ("header", "clock"),
    [
        ("Time (CET/CEST)", BERLIN),
        ("Time (CET)", BERLIN),
        ("Time (CET)", "Etc/GMT-1"),
        ("utc_timestamp", "UTC"),
        ("Date (GMT+10)", "Etc/GMT-10"),
        ("Time [America/Chicago]", "America/Chicago"),
        ("# local_time in Europe/Berlin, time in UTC\ntime", "UTC"),
        ("# time in UTC; local_time in Europe/Berlin\ntime", "UTC"),
        ("Time zone:;UTC\ntime", "UTC"),
        ("Time zone: UTC\ntime", "UTC"),
    ],
)
def test_a_zone_in_the_header_wins_over_the_key(read, days, header, clock):
    times = days(HOUR)
    stamps = times.tz_convert(clock).strftime("%F %H:%M")
    assert_counts_through(read(header, stamps, time_zone="Asia/Tokyo"), times)


def test_cet_in_july_may_or_may_not_be_summer_time(read):
    stamps = ["2024-07-01 12:00", "2024-07-01 13:00"]
    with pytest.raises(InputError, match="summer time"):
        read("Time (CET)", stamps)
    assert read("Time (CET)", stamps, time_zone="Europe/Paris").values.index[0].hour == 10
    assert read("Time (CET)", stamps, time_zone="UTC+1").values.index[0].hour == 11


@pytest.mark.parametrize(("month", "utc_hour"), [("01", 17), ("07", 16)])
def test_a_spike_at_six_in_berlin(read, month, utc_hour):
    stamps = [f"15.{month}.2024 {hour}:00" for hour in range(24)]
    values = read("time", stamps, [int(h == 18) for h in range(24)], time_zone=BERLIN).values
    assert values.idxmax() == pd.Timestamp(f"2024-{month}-15 {utc_hour}:00Z")


def test_the_skipped_hour_may_have_a_row_but_no_value(read):
    stamps = [f"2024-03-31 0{hour}:00" for hour in range(5)]
    assert list(read("time", stamps, [1, 2, "", 3, 4], time_zone=BERLIN).values) == [1, 2, 3, 4]
    with pytest.raises(InputError, match=r"row 4 .* skips .* fixed offset"):
        read("time", stamps, time_zone=BERLIN)


def test_a_repeated_hour_given_once_is_a_noted_gap(read):
    reading = read("time", [f"2024-10-27 0{hour}:00" for hour in range(5)], time_zone=BERLIN)
    np.testing.assert_array_equal(reading.values, [0, 1, 2, np.nan, 3, 4])
    assert "no hour appears twice" in " ".join(reading.notes)


def test_day_or_month_first_is_asked(read):
    stamps = ["01/02/2024 00:00", "01/02/2024 01:00"]
    with pytest.raises(InputError, match="--date-order day-first"):
        read("UTC", stamps)
    assert read("UTC", stamps, date_order="day-first").values.index[0].month == 2
    assert read("UTC", stamps, date_order="month-first").values.index[0].month == 1


def test_a_leading_two_digit_year_is_not_taken_for_the_day(read):
    with pytest.raises(InputError, match="two-digit year"):
        read("UTC", pd.date_range("2024-01-13", periods=72, freq="h").strftime("%y-%m-%d %H:%M"))


def test_stamps_that_stop_at_midnight_suggest_ends(read):
    times = pd.date_range("2024-01-01", periods=288, freq="5min", tz="UTC")
    assert_counts_through(read("UTC", (times + HOUR / 12).strftime("%F %H:%M")), times)
    hourly = (times[::12] + HOUR).strftime("%F %H:%M")
    with pytest.raises(InputError, match="--stamps end"):
        read("UTC", hourly)
    assert_counts_through(read("UTC", hourly, stamps="end"), times[::12])
    with pytest.raises(InputError, match="mark the end"):
        read("Hour ending (UTC)", hourly, stamps="start")


def test_incomplete_hours_are_missing_and_cut_from_the_ends(read):
    times = pd.date_range("2024-01-01 00:30Z", "2024-01-01 04:15Z", freq=QUARTER)
    reading = read("time", times.delete(7))
    assert reading.values.index[0] == pd.Timestamp("2024-01-01 01:00Z")
    np.testing.assert_array_equal(reading.values, [3.5, np.nan, 10.5])


def test_the_step_may_change_within_a_file(read):
    hours = pd.date_range("2024-01-01", periods=24, freq="h", tz="UTC")
    times = hours.append(pd.date_range("2024-01-02", periods=96, freq=QUARTER, tz="UTC"))
    assert_counts_through(read("time", times), times)


def test_hours_of_a_half_hour_zone_are_shared(read):
    stamps = [f"2024-01-01 0{hour}:00" for hour in (6, 7, 8)]
    values = read("time", stamps, [10, 20, 40], time_zone="Asia/Kolkata").values
    assert (values.index[0].hour, list(values)) == (1, [15, 30])
