"""Kinds of real files that the round trip does not write, and what must be said about them."""

import gzip

import numpy as np
import pandas as pd
import pytest

from lpmdp.errors import InputError
from lpmdp.series import containers
from lpmdp.series.options import ReadOptions
from lpmdp.series.reader import SeriesFile
from tests.series.reading import list_columns, read_series
from tests.series.test_reader import workbook, zipped

HOURS = pd.date_range("2021-01-18", periods=48, freq="h")
UTC = {"time_zone": "UTC"}


@pytest.fixture
def read(tmp_path):
    def read(*contents, column=None, power=True, **options):
        paths = tuple(tmp_path / f"{name}.csv" for name, _ in zip("abcd", contents, strict=False))
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return SeriesFile(paths, ReadOptions(**options)).read(column, power=power)

    return read


def table(header, row, times=HOURS, first=100):
    """`row` makes a line of a time `t` and the value `n`, which counts up from `first`."""
    write = row if callable(row) else lambda t, n: row.format(t=t, n=n)
    return "\n".join([header, *(write(t, n) for n, t in enumerate(times, first))]) + "\n"


def assert_counts(reading, first="2021-01-18", hours=48, factor=1):
    assert list(reading.values.index) == list(
        pd.date_range(first, periods=hours, freq="h", tz="UTC")
    )
    np.testing.assert_allclose(reading.values, factor * np.arange(100, 100 + hours), rtol=1e-14)


def said(reading):
    return " ".join(reading.notes)


ROW = "{t:%F %H:%M},{n}"


@pytest.mark.parametrize(
    ("header", "megawatts"),
    [
        *(("需要(万kW)", 10), ("負荷(千kW)", 1), ("负荷(万千瓦)", 10), ("电量(亿千瓦时)", 1e5)),
        *(("需要(\uff4b\uff37)", 1e-3), ("Нагрузка (МВт·ч)", 1), ("Load (10MW)", 10)),
        *(("Load (1000 kW)", 1), ('"Load (10,000 kW)"', 10), ("Load [10³ kW]", 1)),
        *(("Load ('000 MWh)", 1e3), ("Last (Mio. kWh)", 1e3), ("Load (10 thousand kW)", 10)),
        *(("Load (x10 MW)", 10), ("Energy (MU)", 1e3), ("Heat (GJ)", 1 / 3.6), ("Carga MWmed", 1)),
        ("Load (K Wh)", 1e-3),
        *(("power_W", 1e-6), ("Output in watts", 1e-6), ("pv_Wh", 1e-6), ("LoadMW", 1)),
        *(("Wind farm (1000 MW) [kW]", 1e-3), ("Zone 10 MW", 1), ("Load (kW) 2 GW case", 1e-3)),
    ],
)
def test_units_and_their_multiples(read, header, megawatts):
    assert_counts(read(table(f"time,{header}", ROW), **UTC), factor=megawatts)


def test_the_size_of_a_plant_is_no_multiple(read):
    assert read(table("time,Wind farm (100 MW)", ROW, first=0), **UTC).values.max() == 47
    assert_counts(read(table("time,Reactor (1000 MW)", ROW), unit="MW", **UTC))


@pytest.mark.parametrize(
    "text",
    [
        table("Unit: kW\ntime,load", ROW),
        table("All values in kW\n\ntime,load", ROW),
        table("単位:kW\ntime,load", ROW),
        table("kW\ntime,load", ROW),
        table("time,load\n(kW)", ROW),
        table("# Units: time in UTC, load in kW, sun in kW/m2\ntime,load", ROW),
        table("time,load,wind", ROW + ",1") + "\nload: Demand, gross (kW)\nwind: Output (MW)\n",
    ],
    ids=range(7),
)
def test_a_unit_on_a_line_of_its_own_binds(read, text):
    assert_counts(read(text, column="load", **UTC), factor=1e-3)
    with pytest.raises(InputError, match="in kW, but unit is MW"):
        read(text, column="load", unit="MW", **UTC)


@pytest.mark.parametrize("unit", ["MVA", "W/m2", "kWh/m²", "kW x 10", "GWh/a"])
def test_an_unknown_unit_is_named(read, unit):
    text = table(f"time,Load ({unit})", ROW)
    with pytest.raises(InputError, match=f"in '{unit[:3]}.*not understood"):
        read(text, **UTC)
    assert "not understood" in said(read(text, unit="MW", **UTC))


@pytest.mark.parametrize("header", ["Size (kW):,4\ntime,load", "time,zone W", "time,TW"])
def test_what_is_not_the_unit(read, header):
    with pytest.raises(InputError, match="has no unit"):
        read(table(header, ROW), **UTC)


@pytest.mark.parametrize("zone", ["(CET)", "CET"])
def test_stamps_that_all_say_cet_may_keep_summer_time(read, zone):
    times = pd.date_range("2021-03-27", periods=48, freq="h", tz="UTC")
    for clock in ("Europe/Berlin", "Etc/GMT-1"):
        text = table("time,MW", "{t:%F %H:%M} " + zone + ",{n}", times.tz_convert(clock))
        assert_counts(read(text, time_zone="Asia/Tokyo"), "2021-03-27")


def test_a_zone_after_each_of_a_year_of_intervals(read):
    times = pd.date_range("2021-01-01", periods=8760, freq="h", tz="UTC")
    row = lambda t, n: f"{t:%d.%m.%Y %H:%M} - {t + pd.Timedelta(hours=1):%d.%m.%Y %H:%M} (UTC),{n}"  # noqa: E731
    assert_counts(read(table("MTU,MW", row, times), time_zone="Asia/Tokyo"), "2021-01-01", 8760)


def test_an_abbreviation_of_the_users_own_clock(read):
    text = table("time (CST),MW", ROW, HOURS + pd.Timedelta(hours=8))
    assert_counts(read(text, time_zone="Asia/Shanghai"))
    text = table("time,MW", "{t:%F %H:%M} XYZ,{n}")
    assert "'XYZ', which is no known zone" in said(read(text, **UTC))


def test_a_padded_day_and_standard_time_each_have_their_remedy(read):
    times = pd.date_range("2021-03-27", periods=72, freq="h")
    text = table("time,MW", ROW, times)
    with pytest.raises(InputError, match=r"--time-zone UTC\+1\).*--skipped-hour drop"):
        read(text, time_zone="Europe/Paris")
    assert_counts(read(text, time_zone="UTC+1"), "2021-03-26 23:00", 72)
    for padded in (text, table("date,hour,MW", lambda t, n: f"{t:%F},{t.hour + 1},{n}", times)):
        values = read(padded, time_zone="Europe/Paris", skipped_hour="drop").values
        assert list(values) == [n for n in range(100, 172) if n != 126]


def hours_across(labels, extra=""):
    rows = (
        f"{day:%d.%m.%Y}," + ",".join(map(str, range(n, n + 24)))
        for day, n in zip(HOURS[::24], (100, 124), strict=True)
    )
    return f"Giorno,{','.join(labels)}{extra and ',' + extra}\n" + "".join(
        f"{row}{extra and ',0'}\n" for row in rows
    )


def days_across(labels, hour):
    return f"Hour,{labels}\n" + "".join(f"{hour(h)},{100 + h},{124 + h}\n" for h in range(24))


START = {"start": "2021-01-18"}
SHAPES = {
    "hours from 0": (hours_across(map(str, range(24))), {}),
    "hour ending": (hours_across(f"HE{h:02}" for h in range(1, 25)), {}),
    "a total beside": (hours_across((f"Hour {h}" for h in range(1, 25)), "Total"), {}),
    "a spare hour of 0": (hours_across((f"hour{h:02}" for h in range(1, 25)), "hour25"), {}),
    "times": (hours_across(f"{h}:00" for h in range(24)), {}),
    "times to 24:00": (hours_across(f"{h}:00" for h in range(1, 25)), {}),
    "times to 00:00": (hours_across(f"{h % 24:02}:00" for h in range(1, 25)), {}),
    "hours in Korean": (hours_across(f"{h}시" for h in range(1, 25)), {}),
    "the name in the title": (
        "System load\n" + hours_across(map(str, range(24))),
        {"column": "load"},
    ),
    "a title with commas": (table("Monday, January 18, 2021\nHour,MW", "{t:%H},{n}"), START),
    "ends at 59": (table("Hour ending,x", ROW, HOURS + pd.Timedelta(minutes=59)), {}),
    "a date as a detail": (
        table("Date,2021-01-18\nHour,MW", "{t:%H},{n}"),
        {"column": "MW", **START},
    ),
    "ranges": (hours_across(f"{h:02}-{h + 1:02}" for h in range(24)), {}),
    "days": (days_across("2021-01-18,2021-01-19", "{:02}:00".format), {}),
    "days without a year": (days_across("18-Jan,19-Jan", str), {"start": 2021}),
    "numbered days": (days_across("Day 1,Day 2", lambda h: h + 1), START),
    "date once a day": (
        table("date,hour,x", lambda t, n: f"{f'{t:%F}' * (t.hour == 0)},{t.hour},{n}"),
        {},
    ),
    "hour of the year": (table("date,hour,x", lambda t, n: f"{t:%F},{n + 309},{n}"), {}),
    "minute 60": (
        table("year,month,day,hour,minute,x", lambda t, n: f"{t:%Y,%m,%d},{t.hour + 1},60,{n}"),
        {},
    ),
    "a few minutes off": (
        table("time,x", lambda t, n: f"{t + pd.Timedelta(minutes=n * n % 7 - 2)},{n}"),
        {},
    ),
    "day and month": (
        table("Date,Hour,x", lambda t, n: f"{t:%d.%m.},{t.hour + 1},{n}"),
        {"start": 2021},
    ),
    "month names": (table("Month,Day,Hour,x", "{t:%b,%d,%H},{n}"), {"start": 2021}),
    "month first to 24:00": (
        table("Date/Time,x", lambda t, n: f" {t:%m/%d}  {t.hour + 1:02}:00:00,{n}"),
        {"start": 2021},
    ),
    "twelve hours": (table("Time stamp,x", '"{t:%b %d, %I:%M %p}",{n}'), {"start": 2021}),
    "one column": (table("Grid load", "{n}"), START),
    "one column with commas": (table("Last", "{n},0"), START),
    "no header": (table("", "{n}").lstrip(), START),
    "a total below": (table("area,x", "north,{n}") + "Total,5928\n", START),
    "a source below": (table("area,x", "north,{n}") + "Source: operator,2024\n", START),
    "a total below days and hours": (
        table("Day,Hour,x", lambda t, n: f"{t.day - 17},{t.hour + 1},{n}") + "Total,5928\n",
        START,
    ),
    "labels": (table("t,x", lambda t, n: f"t{n - 99:04},{n}"), START),
    "an unnamed index": (table(",x", lambda t, n: f"{n - 100},{n}"), START),
    "day and hour": (table("Day,Hour,x", lambda t, n: f"{t.day - 17},{t.hour + 1},{n}"), START),
    "numbers above": (
        table("Source,ID,Lat,Lon\nSat,1,40.5,-8\nYear,Month,Day,Hour,x", "{t:%Y,%m,%d,%H},{n}"),
        {},
    ),
    "spaces of any kind": (table("time\u3000x", "{t:%FT%H:%M}\u2003{n}\u200b"), {}),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_shapes(read, shape):
    text, keys = SHAPES[shape]
    assert_counts(read(text, unit="MW", **UTC, **keys))


def test_the_repeated_hour_in_a_column_of_its_own(read):
    labels = ["1", "2", "3A", "3B", *map(str, range(4, 25))]
    days = [[100, 101, 102, "", *range(103, 124)], range(124, 149)]
    rows = (
        f"2021-10-{day};" + ";".join(map(str, row)) for day, row in zip((30, 31), days, strict=True)
    )
    text = "\n".join(["Datum;" + ";".join(labels), *rows])
    assert_counts(read(text, unit="MW", time_zone="Europe/Berlin"), "2021-10-29 22:00", 49)


def test_zones_that_are_numbered_like_hours_stay_columns(read):
    zones = ",".join(map(str, range(1, 25)))
    for header, stamp in (("time", "{t:%F %H:%M}"), ("date,hour", "{t:%F,%H}")):
        text = table(f"{header},{zones}", stamp + ",{n}" + ",7" * 23)
        assert_counts(read(text, column="1", unit="MW", **UTC))


def test_several_series_with_a_row_a_day(read):
    lines = hours_across(map(str, range(1, 25))).splitlines()
    text = "\n".join(
        [
            f"kind,{lines[0]}",
            *(f"{k},{row}" + "0" * (k == "Wind") for row in lines[1:] for k in ("Load", "Wind")),
        ]
    )
    with pytest.raises(InputError, match='--where "kind=Load"'):
        read(text, unit="MW", **UTC)
    assert_counts(read(text, column="load", unit="MW", **UTC))
    assert_counts(read(text, where={"kind": "Load"}, unit="MW", **UTC))


def test_tables_one_under_the_other(read):
    def day(names, first):
        return table(f"Hour\t{names}", lambda t, n: f"{t.hour + 1}\t{n}", HOURS[:24], first)

    text = f"01/18/21\tRenewables (MW)\n{day('WIND', 100)}\n\tTotals (MW)\n{day('HYDRO', 500)}"
    assert_counts(read(text, column="wind", **UTC), hours=24)
    assert read(text, column="hydro", **UTC).values.iloc[0] == 500
    swapped = table("time,a_mw,b_mw", ROW + ",0", HOURS[:24]) + table(
        "time,b_mw,a_mw", "{t:%F %H:%M},0,{n}", HOURS[24:], 124
    )
    assert_counts(read(swapped, column="a_mw", **UTC))


def test_an_empty_line_in_undated_rows_is_a_missing_hour(read):
    values = read("load_mw\n1\n2\n\n4\n5\n", **START, **UTC).values
    np.testing.assert_array_equal(values, [1, 2, np.nan, 4, 5])


@pytest.mark.parametrize("gap", ["", "n/a"])
def test_a_first_row_without_a_value_keeps_its_hour(read, gap):
    assert_counts(read(table(f"area,MW\nnorth,{gap}", "north,{n}"), **START, **UTC), HOURS[1])


def test_the_date_of_an_export_is_not_that_of_the_rows(read):
    for text in (
        table("Created 2024-05-06\ntime,MW", "{t:%H:%M},{n}", HOURS[:24]),
        table("2024-05-06\ntime,MW", "{t:%H:%M},{n}"),
    ):
        with pytest.raises(InputError, match="nothing gives the date"):
            read(text, **UTC)


@pytest.mark.parametrize("stamp", ["hour", "month,day,hour", "time"])
def test_a_column_for_each_weather_year(read, tmp_path, stamp):
    times = pd.date_range("2030-01-01", periods=8760, freq="h")
    cell = {"hour": lambda t, n: n + 1, "time": lambda t, n: t}.get(
        stamp, lambda t, n: f"{t:%m,%d,%H}"
    )
    text = table(
        f"{stamp},1982,1983,1984", lambda t, n: f"{cell(t, n)},{n},{n + 8760},{n + 17520}", times, 0
    )
    reading = read(text, column="all years" if stamp == "time" else None, unit="MW", **UTC)
    assert list(reading.values.dropna()) == list(range(3 * 8760))
    assert reading.values["1984-01-01 00:00Z"] == 17520
    assert "gap of a day" in said(reading)
    assert list_columns(tmp_path / "a.csv", ReadOptions())[:2] == ["all years", "1982"]
    one = read(text, column="1983", unit="MW", **UTC).values
    assert (one.index[0].year, one.iloc[0]) == (2030 if stamp == "time" else 1983, 8760)


def test_the_leap_day_of_weather_years(read):
    text = table("hour,2003,2004", lambda t, n: f"{n + 1},{n},{n}", range(8784), 0)
    values = read(text, unit="MW", **UTC).values
    assert values.count() == len(values) == 8760 + 8784
    assert values["2003-03-01 00:00Z"] == values["2004-03-01 00:00Z"] == 60 * 24


def test_a_leap_day_needs_a_leap_year(read):
    text = table(
        "month,day,hour,MW", "{t:%m,%d,%H},{n}", pd.date_range("2020-02-28", periods=72, freq="h")
    )
    for keys in ({}, {"start": 2019}):
        with pytest.raises(InputError, match="--start 2020"):
            read(text, **UTC, **keys)
    assert_counts(read(text, start=2024, **UTC), "2024-02-28", 72)


def test_a_typical_year_with_hours_to_24_and_a_leap_february(read):
    times = pd.date_range("2019-01-01", periods=8760, freq="h")
    row = lambda t, n: f"{t:%m/%d}/{1995 + t.month * 7 % 13},{t.hour + 1:02}:00,{n}"  # noqa: E731
    assert_counts(read(table("Date,Time,MW", row, times), start=2019, **UTC), "2019-01-01", 8760)


def test_a_true_year_sorted_by_month_is_not_a_typical_one(read):
    times = sorted(pd.date_range("2018-07-01", periods=8760, freq="h"), key=lambda t: t.month)
    assert read(table("time,MW", ROW, times), **UTC).values.index[0] == pd.Timestamp(
        "2018-07-01", tz="UTC"
    )


def test_intervals_that_truly_begin_at_half_past_are_shared(read):
    text = table("time,MW", ROW, HOURS + pd.Timedelta(minutes=30))
    assert read(text, stamps="start", **UTC).values.iloc[0] == 100.5
    text = text.replace(":30,", ":30Z,")
    assert read(text, time_zone="Asia/Kolkata").values.iloc[0] == 100.5
    india = pd.Series(np.arange(48.0), HOURS.tz_localize("Asia/Kolkata"))
    assert read_series(india, None, ReadOptions(unit="MW")).values.iloc[0] == 0.5


def test_extra_rows_of_energy_are_refused(read):
    with pytest.raises(InputError, match="unequal intervals"):
        read(table("time,MWh", ROW) + "2021-01-18 05:20,3\n", **UTC)


def test_files_may_differ_in_header_unit_clock_and_step(read):
    quarters = pd.date_range(HOURS[24], periods=96, freq="15min") + pd.Timedelta(hours=1)
    later = table(
        "Zeit (CET);Load [MWh]",
        lambda t, n: f"{t:%d.%m.%Y %H:%M};{(124 + n // 4) / 4}",
        quarters,
        0,
    )
    reading = read(later, table("time,Load [kW]", ROW + "000", HOURS[:30]), column="load", **UTC)
    assert_counts(reading)
    assert reading.unit == "MWh and kW"


def test_one_day_settles_the_order_of_dates_for_the_others(read):
    days = [
        table(
            "time,MW",
            "{t:%m/%d/%Y %H:%M},{n}",
            pd.date_range(f"2021-01-{12 + d}", periods=24, freq="h"),
            100 + 24 * d,
        )
        for d in (0, 1)
    ]
    assert_counts(read(*days, **UTC), "2021-01-12")


def test_dates_in_the_names_of_daily_files_within_archives(read):
    day = lambda first: table("time,MW", "{t:%H:%M},{n}", HOURS[:24], first)  # noqa: E731
    inner = zipped({"x_20210119.csv": day(124), "notes.pdf": "%PDF"})
    assert_counts(read(zipped({"b.zip": inner, "x_2021-01-18.csv": day(100)}), **UTC))


def test_sheets_and_members_by_a_pattern(read):
    rows = [[f"{t}", n] for n, t in enumerate(HOURS, 100)]
    book = workbook(Jan1=[["time", "MW"], *rows[:24]], Jan2=[["time", "MW"], *rows[24:]])
    assert_counts(read(book, sheet="jan*", **UTC))
    archive = zipped(
        {"de_1.csv": table("time,MW", ROW), "fr_1.csv": table("time,MW", ROW, first=0)}
    )
    with pytest.raises(InputError, match=r"2 in de_1.csv and 2 in fr_1.csv give diff.*--member"):
        read(archive, **UTC)
    assert_counts(read(archive, member="DE_*", **UTC))


def test_a_fault_names_its_file(read):
    good = table("time,load_mw", ROW, HOURS[:24])
    later = table("time,load_mw", ROW, HOURS[24:], 124)
    for bad, cause in (
        (later.replace("130", "x1"), "row 8 in b.csv"),
        (later.replace("load", "wind"), "b.csv: it has no column"),
        ("", "b.csv: it is empty"),
        (good.replace("_mw", " (kW)"), "a.csv and .*b.csv give different values"),
    ):
        with pytest.raises(InputError, match=cause):
            read(good, bad, column="load", **UTC)


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_CELLS", "MAX_FILES"])
def test_the_size_limit_holds_for_files_together(read, monkeypatch, limit):
    text = table("time,MW", ROW)
    monkeypatch.setattr(
        containers, limit, {"MAX_BYTES": 2 * len(text), "MAX_CELLS": 200, "MAX_FILES": 2}[limit]
    )
    assert_counts(read(text, text, **UTC))
    pair = zipped({"a.csv": text, "b.csv": text})
    for files in (
        [text] * 3,
        [gzip.compress(text.encode())] * 3,
        [zipped(dict.fromkeys("abc", text))],
        [pair, pair],
    ):
        with pytest.raises(InputError, match="size limit"):
            read(*files, **UTC)


def test_a_column_by_a_part_of_its_name(read):
    text = table("time,Wind Onshore [MW],Wind Offshore [MW],Bus 10 [MW]", ROW + ",1,2")
    assert_counts(read(text, column="onshore", **UTC))
    for name, cause in (("wind", "could be any of"), ("bus 1", "no column"), ("nd", "no column")):
        with pytest.raises(InputError, match=cause):
            read(text, column=name, **UTC)


def test_a_long_list_shows_the_likely_choice(read):
    names = ",".join([*(f"plant {n}" for n in range(99)), "Wind Onshore"])
    for column in ("Wnd Onshore", None):
        with pytest.raises(InputError, match=r"one of 'Wind Onshore'.* more"):
            read(table(f"time,{names}", ROW + ",1" * 99), column=column, **UTC)


@pytest.mark.parametrize(
    ("header", "value", "quantity"),
    [
        ("Spot [€/MWh]", 50, "price"),
        ("RRP", 50, "price"),
        ("wind", 0.5, "capacity factor"),
        ("wind (%)", 50, "capacity factor"),
        ("wind (MW)", 0.5, "power"),
    ],
)
def test_the_file_tells_what_the_numbers_are(read, header, value, quantity):
    reading = read(table(f"time,{header}", f"{{t}},{value}"), power=None, **UTC)
    assert (reading.quantity, reading.values.max()) == (quantity, value)


@pytest.mark.parametrize("name", ["Day-ahead price", "Real-time load", "Load per hour"])
@pytest.mark.parametrize("cell", ["{}", "1{}.12", "500{}0"])
def test_a_series_with_a_word_of_time_in_its_name(read, name, cell):
    cells = [cell.format(7 * n % 10) for n in range(24)]
    text = f"Day of 2021-01-18\nHour,{name}\n" + "".join(f"{h},{c}\n" for h, c in enumerate(cells))
    values = read(text, power=False, **UTC).values
    assert (values.index[0].day, list(values)) == (18, list(map(float, cells)))


@pytest.mark.parametrize("header", ["price_usd_mwh", "Spot (USD per MWh)", "USD/MWh"])
def test_the_unit_of_a_price(read, header):
    assert read(table(f"time,{header}", ROW), power=None, **UTC).unit == "USD/MWh"


@pytest.mark.parametrize("encoding", ["cp932", "gbk"])
@pytest.mark.parametrize("unit", ["万kW", "万 kW", "千kW"])
def test_a_multiplier_in_another_code_page_is_never_lost(read, unit, encoding):
    data = table(f"time,load ({unit})", ROW).encode(encoding)
    with pytest.raises(InputError, match=r"not understood as a unit|--encoding"):
        read(data, **UTC)
    assert read(data, encoding=encoding, **UTC).values.iloc[0] == (1000 if "万" in unit else 100)


def test_an_accent_that_follows_its_letter_is_joined_to_it(read):
    assert read(table("time,Ma\u0301laga (MW)", ROW), **UTC).column == "M\xe1laga (MW)"
