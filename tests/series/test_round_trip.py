"""One known series, written in random shapes, clocks, units and encodings, must come back."""

import csv
import gzip
import io
import random
import tarfile
import zipfile
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np
import openpyxl
import pandas as pd
import pytest

from lpmdp.series.options import ReadOptions
from tests.series.reading import read_series

HOUR = pd.Timedelta(hours=1)
# Each clock, and the names by which a file may call it.
CLOCKS = {
    "Europe/Berlin": ["CET/CEST", "Europe/Berlin"],
    "America/New_York": ["EST/EDT", "EPT"],
    "Australia/Sydney": ["AEST/AEDT"],
    "Etc/GMT+7": ["UTC-7"],
    "Asia/Tokyo": ["JST"],
    "UTC": ["UTC", "GMT"],
}
# Three days from these cross every clock change of those clocks, a month's end and New Year.
FIRST_DAYS = ["03-13", "03-27", "04-03", "10-02", "10-30", "11-06", "01-30", "12-30", "07-14"]
# MW or MWh in each unit.
UNITS = {
    **{"W": 1e-6, "kW": 1e-3, "MW": 1, "GW": 1e3, "x1000 kW": 1, "万kW": 10, "МВт": 1},
    **{"Wh": 1e-6, "kWh": 1e-3, "MWh": 1, "GWh": 1e3, "thousand kWh": 1, "万kWh": 10},
}
SPACES = " \xa0\u2009\u202f\u3000"


@dataclass
class Case:
    """`times` are the starts of the intervals, and `cells` the text of their values."""

    pick: random.Random
    clock: str
    step: pd.Timedelta
    times: pd.DatetimeIndex
    cells: dict
    name: str
    date: str
    is_energy: bool
    keys: dict = field(default_factory=dict)

    def period(self, time):
        return (time - time.normalize()) // self.step + 1

    def days(self, times):
        return [list(day) for _, day in groupby(times, lambda time: time.date())]

    def stamp(self, time):
        return time.strftime(f"{self.date} %H:%M")

    def named_zone(self):
        """The file then wins over a key for another zone."""
        self.keys["time_zone"] = self.pick.choice([None, "Europe/Helsinki"])
        return self.pick.choice(CLOCKS[self.clock])

    def long(self, header, stamp):
        return lambda times: [[*header, self.name], *([*stamp(t), self.cells[t]] for t in times)]


def starts(case):
    return case.long(["time"], lambda t: [case.stamp(t)])


def offsets(case):
    case.keys["time_zone"] = None
    return case.long(["time"], lambda t: [t.isoformat()])


def zone_in_header(case):
    return case.long([f"time ({case.named_zone()})"], lambda t: [case.stamp(t)])


def zone_in_stamps(case):
    zone = case.named_zone()
    if case.pick.random() < 0.5:
        return case.long(["time"], lambda t: [f"{case.stamp(t)} {zone}"])
    return case.long(["MTU"], lambda t: [f"{case.stamp(t)} - {case.stamp(t + case.step)} ({zone})"])


def ends(case):
    case.keys["stamps"] = "end"
    by_the_clock = case.pick.random() < 0.5
    end = lambda t: (t if by_the_clock else t.tz_localize(None)) + case.step  # noqa: E731
    return case.long(["time"], lambda t: [case.stamp(end(t))])


def inside(case):
    past = case.step / case.pick.choice([2, 3])
    return case.long(["time"], lambda t: [(t + past).strftime(f"{case.date} %H:%M:%S")])


def periods(case):
    return case.long(["date", "period"], lambda t: [t.strftime(case.date), case.period(t)])


def every_second_row(case):
    def write(times):
        header, *rows = starts(case)(times)
        empty = ([case.stamp(t + case.step / 2), ""] for t in times)
        return [header, *(row for pair in zip(rows, empty, strict=True) for row in pair)]

    case.keys["step_minutes"] = None
    return write if case.step > HOUR / 4 else starts(case)


def extra_stamps(case):
    def write(times):
        rows = starts(case)(times)
        for place in sorted(case.pick.sample(range(len(times)), len(times) // 8), reverse=True):
            time = times[place] + pd.Timedelta(
                seconds=case.pick.randrange(5, case.step.seconds - 5)
            )
            rows.insert(place + 2, [time.strftime(f"{case.date} %H:%M:%S"), "7"])
        return rows

    return starts(case) if case.is_energy else write


def row_a_day(case):
    most = 25 * HOUR // case.step
    label = case.pick.choice(["{}", "H{:02}", "Period {}"])
    unit = case.name.removeprefix("grid load").strip()
    case.name = None

    def write(times):
        header = ["date", *(f"{label.format(n + 1)} {unit}".strip() for n in range(most))]
        rows = ([day[0].strftime(case.date), *map(case.cells.get, day)] for day in case.days(times))
        return [header, *(row + [""] * (most + 1 - len(row)) for row in rows)]

    return write


def column_a_day(case):
    unit = case.name.removeprefix("grid load").strip()
    case.name = None

    def write(times):
        days = case.days(times)
        header = ["period", *(f"{day[0].strftime(case.date)} {unit}".strip() for day in days)]
        cell = lambda day, n: case.cells[day[n]] if n < len(day) else ""  # noqa: E731
        count = max(map(len, days))
        return [header, *([n + 1, *(cell(day, n) for day in days)] for n in range(count))]

    return write


def date_in_title(case):
    table = case.long(["time"], lambda t: [f"{t:%H:%M}"])
    return lambda times: [[f"Day of {times[0].strftime(case.date)}"], *table(times)]


def no_year(case):
    case.keys["start"] = case.times[0].year
    if case.pick.random() < 0.5:
        return case.long(["time"], lambda t: [f"{t:%b %d %H:%M}"])
    parts = ["Month", "Day", "Hour", "Minute"]
    return case.long(parts, lambda t: [t.month, t.day, t.hour, t.minute])


def no_dates(case):
    case.keys |= {"start": f"{case.times[0]:%F}", "step_minutes": case.step.seconds // 60}
    header, stamp = case.pick.choice(
        [
            (["Time_Index"], lambda t: [(t - case.times[0]) // case.step + 1]),
            (["time"], lambda t: [f"{t:%H:%M}"]),
            (["area"], lambda t: ["north"]),
        ]
    )
    return case.long(header, stamp)


def typical_year(case):
    first = case.times[0]
    if first.month + 1 != case.times[-1].month:
        return starts(case)
    case.keys["start"] = first.year
    year = lambda t: 2007 if t.month == first.month else 1998  # noqa: E731
    return case.long(["time"], lambda t: [f"{year(t)}-{t:%m-%d %H:%M}"])


def weather_year(case):
    unit = case.name.removeprefix("grid load").strip()
    year = case.times[0].year
    case.name = str(year)
    header = ["Month", "Day", "Period", f"{year - 1} {unit}".strip(), f"{year} {unit}".strip()]
    return lambda times: [
        header,
        *([t.month, t.day, case.period(t), 1, case.cells[t]] for t in times),
    ]


SHAPES = [
    *(starts, offsets, zone_in_header, zone_in_stamps, ends, inside, periods, every_second_row),
    *(extra_stamps, row_a_day, column_a_day, date_in_title, no_year, no_dates, typical_year),
    weather_year,
]


def as_bytes(rows, pick, separator, encoding):
    if separator is None:
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(buffer := io.BytesIO())
        return buffer.getvalue()
    csv.writer(text := io.StringIO(), delimiter=separator).writerows(rows)
    space = pick.choice(SPACES) if encoding.startswith("utf") else " "
    return text.getvalue().replace(" ", space).encode(encoding)


def saved(files, packing, folder):
    """What to name as the source."""
    names = [f"part{number}.csv" for number in range(9, 9 + len(files))]
    if packing == "zip":
        with zipfile.ZipFile(folder / "all.zip", "w") as archive:
            for name, data in reversed(list(zip(names, files, strict=True))):
                archive.writestr(name, data)
        return folder / "all.zip"
    for name, data in zip(names, files, strict=True):
        (folder / name).write_bytes(gzip.compress(data) if packing == "gzip" else data)
    if packing == "tar":
        with tarfile.open(folder / "all.tgz", "w:gz") as archive:
            for name in names:
                archive.add(folder / name, name)
        return folder / "all.tgz"
    return folder / "part*.csv" if packing == "pattern" else tuple(folder / name for name in names)


def round_trip(seed, folder):
    pick = random.Random(seed)
    shape, clock = SHAPES[seed % len(SHAPES)], pick.choice(list(CLOCKS))
    step, first = HOUR / pick.choice([1, 2, 4]), pd.Timestamp(f"2021-{pick.choice(FIRST_DAYS)}")
    times = pd.date_range(first, first + 72 * HOUR, freq=step, tz=clock, inclusive="left")
    unit, separator = pick.choice(list(UNITS)), pick.choice([",", ";", "\t", "|", None])
    mark = pick.choice(".,") if separator else "."
    numbers = [pick.randrange(100, 90_000) + pick.choice([0.25, 0.5, 0.75]) for _ in times]
    megawatts = np.array(numbers) * UNITS[unit] * (HOUR / step if unit.endswith("h") else 1)

    place = pick.choice(["header", "above", "below"] + ["key"] * (len(unit) < 4 and unit.isascii()))
    cells = {t: str(n).replace(".", mark) for t, n in zip(times, numbers, strict=True)}
    date, order = pick.choice(
        [("%Y-%m-%d", None), ("%d.%m.%Y", None), ("%d %b %Y", None), ("%m/%d/%Y", "month-first")]
    )
    name = "grid load" + f" ({unit})" * (place == "header")
    keys = {"time_zone": clock, "date_order": order, "unit": unit if place == "key" else None}
    case = Case(pick, clock, step, times, cells, name, date, unit.endswith("h"), keys)
    write = shape(case)

    by_day = shape is date_in_title or (shape is not typical_year and pick.random() < 0.4)
    details = pick.choice([[], [["Report"], ["Size (kW):", 4], ["Latitude", 41.5], []]])
    above, below = ([[f"Unit: {unit}"]] * (place == side) for side in ("above", "below"))
    legacy = {"万": pick.choice(["cp932", "gbk"]), "МВт"[0]: "cp1251"}.get(unit[0], "cp1252")
    encoding = pick.choice(["utf-8", "utf-8-sig", "utf-16", legacy])
    case.keys["encoding"] = encoding if encoding in ("cp932", "gbk", "cp1251") else None
    files = [
        as_bytes([*details, *above, *write(part), *below], pick, separator, encoding)
        for part in (case.days(times) if by_day else [list(times)])
    ]
    source = saved(files, pick.choice(["list", "pattern", "gzip", "zip", "tar"]), folder)

    column = case.name and pick.choice([case.name, case.name.removeprefix("grid ")[:4]])
    values = read_series(source, column, ReadOptions(**case.keys)).values
    expected = pd.Series(megawatts, times.tz_convert("UTC")).resample("h").mean()
    assert list(values.index) == list(expected.index)
    np.testing.assert_allclose(values, expected, rtol=1e-14)


@pytest.mark.parametrize("seed", range(4 * len(SHAPES)))
def test_the_series_comes_back(seed, tmp_path):
    round_trip(seed, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4 * len(SHAPES), 50 * len(SHAPES)))
def test_the_series_comes_back_from_many_more(seed, tmp_path):
    round_trip(seed, tmp_path)
