"""Damaged files give a well-formed series or an InputError, and nothing else."""

import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lpmdp.errors import InputError
from lpmdp.series.options import ReadOptions
from tests.series.reading import read_series

TIMES = pd.date_range("2024-10-26 22:00", periods=14, freq="30min", tz="Europe/Berlin")
LAYOUTS = {
    "time,load_mw": "{0:%Y-%m-%dT%H:%M%z},{1}.5",
    "Title\n\nTime (CET);load_mw;area\n;MW;": "{0:%d.%m.%Y %H:%M} - {0:%H:%M};1.00{1},5;DE",
    "date,period,load_mw": '{0:%d-%b-%Y},4{1},"1,06{1}"',
    "Year\tMonth\tDay\tHour\tMinute\tload_mw": "{0:%Y\t%m\t%d\t%H\t%M}\t{1}",
    "date,Hour Ending,load_mw": "{0:%m/%d/%y,%I:%M %p},{1}",
    "time,load_mw,x": "45000.{1}25,{1},1",
    "MTU,load_mw": "{0:%d.%m.%Y %H:%M} - {0:%d.%m.%Y %H:%M} (CET/CEST),{1}",
    "Day of 27.10.2024\nUnit: 10 MW\ntime,load_mw": "{0:%H:%M},{1}",
    "Month,Day,Hour,load_mw": "{0:%m,%d,%H},{1}",
    "Date,Hour,1999,2000": "{0:%d.%m.,%H},{1},2",
    "hour,1999,2000": "{2},{1},2",
    "Time_Index,load_mw": "{2},{1}",
    "load_mw": "{1},5",
    "time,load_mw,y": "201{1}-{0:%m-%d %H:%M}:{1}0,{1},1",
    "date," + ",".join(map(str, range(1, 26))): "2024-10-1{1}" + ",{1}" * 25,
    "Hour,27.10.2024,28.10.2024": "{2},{1},{1}",
}
TEXTS = [
    "\n".join([header, *(row.format(time, i % 9, i + 1) for i, time in enumerate(TIMES))]).encode()
    for header, row in LAYOUTS.items()
]
PIECES = [
    *(bytes([byte]) for byte in b'\n\r\t\0\xff,;"#-:./ 09TZ%'),
    *(b"", b"24:00", b"1e999", b"N/A", b"9999", b"PM", b"+14:00", b"\xff\xfe", "²٣".encode()),
]


def packed():
    frame = pd.DataFrame({"load_mw": 1.5}, TIMES.tz_localize(None))
    frame.to_excel(book := io.BytesIO())
    with zipfile.ZipFile(archive := io.BytesIO(), "w") as file:
        file.writestr(zipfile.ZipInfo("a.csv"), TEXTS[0])
    with zipfile.ZipFile(several := io.BytesIO(), "w") as file:
        for number in (0, 0, 2):
            file.writestr(zipfile.ZipInfo(f"{len(file.namelist())}.csv"), TEXTS[number])
    return [
        several.getvalue(),
        gzip.compress(TEXTS[0], mtime=0),
        archive.getvalue(),
        book.getvalue(),
        frame.to_parquet(),
    ]


FILES = 2 * TEXTS + packed()
EDITS = st.lists(
    st.tuples(st.integers(0, 1000), st.sampled_from([0, 1, 2, 9, 500]), st.sampled_from(PIECES)),
    max_size=5,
)
OPTIONS = st.builds(
    ReadOptions,
    time_zone=st.sampled_from(["Europe/Berlin", "UTC", "Australia/Lord_Howe", None]),
    stamps=st.sampled_from([None, "start", "end"]),
    decimal=st.sampled_from([None, None, "comma"]),
    time_column=st.sampled_from([None, None, None, "time", "load_mw"]),
    start=st.sampled_from([None, "2024-10-26", "2023"]),
    unit=st.sampled_from([None, "MW"]),
    step_minutes=st.sampled_from([None, None, 15]),
    skipped_hour=st.sampled_from([None, "drop"]),
)
CASES = st.tuples(
    st.integers(0, len(FILES) - 1), EDITS, OPTIONS, st.sampled_from([None, "load_mw"])
)
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(CASES)
def test_only_results_or_input_errors(tmp_path_factory, case):
    check(tmp_path_factory.getbasetemp(), *case)


@pytest.mark.slow
@settings(max_examples=4000, derandomize=True, deadline=None, database=None)
@given(CASES)
def test_only_results_or_input_errors_in_many_more(tmp_path_factory, case):
    check(tmp_path_factory.getbasetemp(), *case)


def check(folder, file, edits, options, column):
    data = FILES[file]
    for per_mille, length, piece in edits:
        place = per_mille * len(data) // 1000
        data = data[:place] + piece + data[place + length :]
    path = folder / "fuzz"
    path.write_bytes(data)
    try:
        values = read_series(path, column, options).values
    except InputError:
        return
    assert np.isfinite(values.iloc[[0, -1]]).all()
    assert (
        list(values.index[:50])
        == list(pd.date_range(values.index[0], periods=50, freq="h"))[: len(values)]
    )
    assert str(values.index.tz) == "UTC"
