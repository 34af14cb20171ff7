"""One known series, saved in many ways, must always come back the same."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from lpmdp.errors import InputError
from lpmdp.series import containers
from lpmdp.series.options import ReadOptions
from tests.series.reading import list_columns, read_series

TIMES = pd.date_range("2024-02-28", periods=72, freq="h", tz="UTC")  # across a leap day
LOAD = 1000.5 + 250 * np.arange(72)
ROWS = [f"{time:%Y-%m-%dT%H:%MZ},{load}" for time, load in zip(TIMES, LOAD, strict=True)]
BODY = "\n".join(ROWS) + "\n"
CLEAN = "time,load_mw\n" + BODY


@pytest.fixture
def read(tmp_path):
    def read(content, column="load_mw", power=True, **options):
        path = tmp_path / "series.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_series(path, column, ReadOptions(**options), power=power)

    return read


def assert_is_load(reading):
    assert list(reading.values.index) == list(TIMES)
    np.testing.assert_allclose(reading.values, LOAD, rtol=1e-14)


def with_numbers(numbers, header="load_mw", separator=";"):
    rows = (f"{t:%Y-%m-%dT%H:%MZ}{separator}{n}" for t, n in zip(TIMES, numbers, strict=False))
    return "\n".join([f"time{separator}{header}", *rows])


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


SHEET = [["Time (UTC)", "load_mw"], *zip(TIMES.tz_localize(None), LOAD, strict=True)]
SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "unicode text": CLEAN.replace(",", "\t").encode("utf-16"),
    "code page": ("Stromverbrauch Süd\n" + CLEAN).encode("cp1252"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", "   "),
    "quoted after a space": "\n".join(f'"{row}"'.replace(",", '", "') for row in CLEAN.split()),
    "rows as one cell": "\n".join(f'"{row}"' for row in CLEAN.split()),
    "bar in a name": "time,load_mw,area\n" + BODY.replace("\n", ",BZN|DE\n"),
    "semicolon in quotes": "time,load_mw,area\n" + BODY.replace("\n", ',"a;b"\n'),
    "dates and numbers above": "Made,2024-03-05,12\n" + CLEAN,
    "separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "details above": "Load report\nFrom,2024-02-28\nRows,72\nBy,a,b,c\n\n" + CLEAN,
    "comments": "# made 2024-03-05, version 2\n" + CLEAN.replace(ROWS[9], f"# ok\n{ROWS[9]}"),
    "header in a comment": "# " + CLEAN,
    "row of units": "time,Load MW\nUTC,MW\n" + BODY,
    "unnamed index": ",load_mw\n" + BODY,
    "footers": CLEAN + "Total,711036\n\nSource: the grid operator, 2024, all rights, reserved\n",
    "empty rows": CLEAN.replace(ROWS[5], f"\n,\n  \n{ROWS[5]}") + ",\n,\n",
    "trailing separators": "time,load_mw\n" + BODY.replace("\n", ",\n"),
    "case and spaces": " TIME , Load  MW \n" + BODY,
    "newest first": "\n".join(["time,load_mw", *ROWS[::-1]]),
    "shuffled": "\n".join(["time,load_mw", *ROWS[1::2], *ROWS[::2]]),
    "two downloads joined": "\n".join(["time,load_mw", *ROWS[:50], "time,load_mw", *ROWS[40:]]),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped({"README.txt": "Hello", "__MACOSX/._a.csv": "x", "data/a.csv": CLEAN}),
    "xlsx": workbook(Info=[["About"], ["Made", "2024-03-05"]], Data=[["Title"], [], *SHEET]),
    "xlsx with date and time": workbook(
        Data=[["Date", "UTC time", "load_mw"], *([t.date(), t.time(), n] for t, n in SHEET[1:])]
    ),
    "zipped xlsx": zipped({"a.xlsx": workbook(Data=SHEET)}),
    "parquet": pd.DataFrame({"load_mw": LOAD}, TIMES.tz_convert("Asia/Tokyo")).to_parquet(),
    "decimal comma": with_numbers(f"{n}".replace(".", ",") for n in LOAD),
    "thousands commas": with_numbers((f'"{n:,}"' for n in LOAD), separator=","),
    "thousands points": with_numbers(f"{n:_}".replace(".", ",").replace("_", ".") for n in LOAD),
    "thousands spaces": with_numbers(f"{n:,}".replace(",", "\u202f") for n in LOAD),
    "thousands apostrophes": with_numbers(f"{n:,}".replace(",", "'") for n in LOAD),
    "exponents": with_numbers(f"{n:E}" for n in LOAD),
}


@pytest.mark.parametrize("way", SAVED)
def test_every_way_of_saving_gives_the_same_series(read, way):
    assert_is_load(read(SAVED[way]))


@pytest.mark.parametrize(
    ("header", "factor", "unit"),
    [
        ("Load [kW]", 1e3, "kW"),
        ("load_gw", 1e-3, "GW"),
        ("Load (W)", 1e6, "W"),
        ("Load in MWh", 1, "MWh"),
        ("Load (MWh/h)", 1, "MW"),
        ("Load\n;Power (GW)", 1e-3, "GW"),
        ("Load\n;[kW]", 1e3, "kW"),
    ],
)
def test_unit_comes_from_the_header(read, header, factor, unit):
    reading = read(with_numbers(LOAD * factor, header), None)
    assert_is_load(reading)
    assert reading.unit == unit


def test_energy_per_quarter_hour_is_summed_and_a_price_is_averaged(read):
    rows = "".join(f"2024-01-01T00:{15 * i:02}Z,{i + 1},{10 * i}\n" for i in range(4))
    text = "time,Load [MWh],Price [EUR/MWh]\n" + rows
    assert list(read(text, "load").values) == [10]
    assert list(read(text, "price", power=False).values) == [15]
    with pytest.raises(InputError, match="prices, not power"):
        read(text, "price")
    with pytest.raises(InputError, match="in MWh, but unit is MW"):
        read(text, "load", unit="MW")


@pytest.mark.parametrize("marker", ["", "N/A", "n/e", "-", "NaN", "#DIV/0!", "null", "-9999"])
def test_a_marker_is_a_missing_hour(read, marker):
    values = read(with_numbers([1, marker, 3])).values
    np.testing.assert_array_equal(values, [1, np.nan, 3])


def test_merged_group_names_tell_columns_apart(read):
    rows = "".join(f"{row},7,8,9\n" for row in ROWS)
    text = ",North,,South,\ntime,load_mw,wind_mw,load_mw,wind_mw\n" + rows
    assert_is_load(read(text, "North load_mw"))
    assert read(text, "South wind_mw").values.max() == 9
    with pytest.raises(InputError, match="could be any of 'North load_mw', 'South load_mw'"):
        read(text)


def test_other_columns_settle_the_decimal_mark(read):
    assert list(read(with_numbers(["1.234;0,5", "2.345;1"], "load_mw;x")).values) == [1234, 2345]
    assert list(read(with_numbers(["1.234;0.5", "2.345;1"], "load_mw;x")).values) == [1.234, 2.345]


AREAS = "time,load_mw,area\n" + "".join(f"{row},DE\n{row}1,FR\n" for row in ROWS)
GROUPED = with_numbers(f"{n / 1000:.3f}" for n in range(1001, 1073))


@pytest.mark.parametrize(
    ("content", "column", "key", "value"),
    [
        (CLEAN.replace("_mw", ""), "load", "unit", "MW"),
        (CLEAN.replace("_mw", " (MVA)"), "load", "unit", "MW"),
        (CLEAN.replace("Z", ""), "load_mw", "time_zone", "UTC"),
        (AREAS, "load_mw", "where", {"Area": "de"}),
        (workbook(A=SHEET[:9], B=SHEET), "load_mw", "sheet", "b"),
        (zipped({"a.csv": "", "b.csv": CLEAN}), "load_mw", "member", "b.csv"),
        (CLEAN.replace("load", "Нагрузка").encode("cp1251"), "Нагрузка_mw", "encoding", "cp1251"),
    ],
    ids=lambda part: part if isinstance(part, str) and len(part) < 12 else "",
)
def test_an_ambiguity_names_the_key_that_settles_it(read, content, column, key, value):
    with pytest.raises(InputError, match=f"series.csv: .*{key} = .*--{key.replace('_', '-')}"):
        read(content, column)
    assert_is_load(read(content, column, **{key: value}))


def test_three_digits_after_a_mark_need_the_decimal_key(read):
    with pytest.raises(InputError, match=r"1\.001 .* decimal = "):
        read(GROUPED)
    assert read(GROUPED, decimal="point").values.iloc[0] == 1.001
    assert read(GROUPED, decimal="comma").values.iloc[0] == 1001


REFUSED = {
    "it is empty": "",
    "no rows of data": "time,load_mw\n",
    "web page": "<!DOCTYPE html><p>Please log in",
    "no column 'load_mw'.*'wind_mw'": CLEAN.replace("load", "wind"),
    "row 3 .* 'about 5'": with_numbers([1, "about 5", 3]),
    "row 3 .* inf": with_numbers([1, "inf", 3]),
    "row 3 .* '2,5'": with_numbers([1.5, "2,5", 3.5]),
    "has no numbers": with_numbers(["-"] * 9),
    "row 2 has more cells": "time,load_mw\n" + BODY.replace(".", ","),
    "row 2 has 'x'": CLEAN.replace(ROWS[0], "x,5"),
    "row 7 has '2024-02-30T05:00Z'": CLEAN.replace("02-28T05", "02-30T05"),
    "row 7 has ''": CLEAN.replace(ROWS[5], ",5"),
    "row 73 has '2024-03-01T25:00Z'": CLEAN.replace("03-01T23", "03-01T25"),
    "rows 2 and 74 give different values": CLEAN + ROWS[0] + "1\n",
    "closer than the file's step": CLEAN.replace("28T05:00", "28T05:27"),
    "24 hours apart": "\n".join(["time,load_mw", *ROWS[::24]]),
    "row 7 opens a quotation mark": CLEAN.replace(ROWS[5], ROWS[5].replace(",", ',"')),
    "ends in the middle of a row": "time,load_mw,x\n" + BODY.replace("\n", ",1\n")[:-7],
    "cannot be unpacked": gzip.compress(CLEAN.encode())[:-20],
    "not a readable workbook": zipped({"[Content_Types].xml": "x"}),
    "Save it again as xlsx": b'\x09\x00\x04\x00\x02\x00\x10\x00"Excel 2',
    "not readable Parquet": b"PAR1 and no more",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_faulty_file_is_refused_with_its_cause(read, cause):
    with pytest.raises(InputError, match=cause):
        read(REFUSED[cause])


def test_whatever_is_left_out_is_noted(read):
    notes = " ".join(read(CLEAN + ROWS[3] + "\nTotal,5\n").notes)
    assert "1 duplicate row" in notes
    assert "row 75 ('Total')" in notes
    assert "2 row(s) at the ends" in " ".join(read(with_numbers(["-", 1, 2, ""])).notes)


@pytest.mark.parametrize("way", ["clean", "gzip", "bzip2", "xz", "zip", "xlsx", "parquet"])
def test_the_size_limit_holds_for_what_is_unpacked(read, monkeypatch, way):
    monkeypatch.setattr(containers, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match="size limit"):
        read(SAVED[way])


def test_a_far_cell_in_a_workbook_is_refused_before_the_sheet_is_laid_out(read):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(buffer := io.BytesIO())
    with pytest.raises(InputError, match="size limit"):
        read(buffer.getvalue())


def test_a_wrong_path_is_refused(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        list_columns(tmp_path / "absent.csv", ReadOptions())
    with pytest.raises(InputError, match="folder"):
        list_columns(tmp_path, ReadOptions())


def test_columns_are_listed_without_options_and_read_together(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("Date,Hour,Load,Wind\n01/02/2024,1,5,1\n01/02/2024,2,6,2\n")
    assert list_columns(path, ReadOptions()) == ["Load", "Wind"]
    options = ReadOptions(time_zone="UTC", unit="gw", date_order="day-first")
    load, wind = (read_series(path, column, options) for column in ("load", "wind"))
    assert (list(load.values), list(wind.values)) == ([5000, 6000], [1000, 2000])


@pytest.mark.parametrize(
    "index",
    [
        TIMES.tz_convert("America/Chicago"),
        TIMES.tz_localize(None),
        TIMES.tz_localize(None).to_period("h"),
        TIMES.astype(str),
    ],
)
def test_a_pandas_series_is_read_like_a_file(index):
    options = ReadOptions(time_zone="UTC", unit="MW")
    assert_is_load(read_series(pd.Series(LOAD, index), None, options))


def test_a_pandas_series_may_have_the_name_of_its_index():
    series = pd.Series(LOAD, TIMES.rename("time"), name="time")
    assert_is_load(read_series(series, None, ReadOptions(unit="MW")))


def test_a_pandas_series_needs_times():
    with pytest.raises(InputError, match="DatetimeIndex"):
        read_series(pd.Series(LOAD), None, ReadOptions(unit="MW"))
