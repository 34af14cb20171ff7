"""How fast series files are read, how that grows with their size, and how fast one is refused."""

import gzip
import multiprocessing
import tempfile
import tracemalloc
import zipfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from timeit import timeit

import numpy as np
import pandas as pd
import pyarrow as pa

from lpmdp.errors import InputError
from lpmdp.io.files import MAX_BYTES
from lpmdp.series.options import ReadOptions
from lpmdp.series.reader import SeriesFile

QUARTER_HOURS_A_YEAR = 35_064
DAY_FIRST = "%d.%m.%Y %H:%M"


def run() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        print(f"{'Quarter-hours':28}{'lpmdp':>9}{'pandas':>9}{'ratio':>7}{'peak memory':>13}")
        for style in ("ISO", "day-first"):
            _compare(folder, style)
        _compare_daily_files(folder)
        print(f"\nRefusing what is past {MAX_BYTES / 1e6:g} MB")
        for path in _oversized(folder):
            print(f"{path.name:28}{_seconds(partial(_refuse, path))[0]:8.3f}s")


def _compare(folder: Path, style: str) -> None:
    measured = []
    for years in (1, 10):
        path = folder / f"{style}-{years}.csv"
        read_with_pandas = _write(path, style, years)
        ours, theirs = _seconds(partial(_read, path), read_with_pandas)
        # In a new process, because Arrow's peak cannot be reset.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            peak = pool.submit(_peak_bytes, path).result()
        measured.append((ours, peak))
        label = f"{style}, {years} year(s)"
        print(f"{label:28}{ours:8.3f}s{theirs:8.3f}s{ours / theirs:7.2f}{peak / 1e6:10.0f} MB")
    time_growth, memory_growth = np.divide(measured[1], measured[0])
    print(f"{'  10 times the rows':28}{time_growth:8.1f}x{memory_growth:28.1f}x")


def _compare_daily_files(folder: Path) -> None:
    header, *rows = (folder / "ISO-1.csv").read_text().splitlines(keepends=True)
    paths = [folder / f"day-{day}.csv" for day in range(365)]
    for day, path in enumerate(paths):
        path.write_text(header + "".join(rows[96 * day : 96 * (day + 1)]))
    ours, theirs = _seconds(
        partial(_read, folder / "day-*.csv"),
        lambda: pd.concat(pd.read_csv(path, parse_dates=["time"]) for path in paths),
    )
    print(f"{'ISO, 365 daily files':28}{ours:8.3f}s{theirs:8.3f}s{ours / theirs:7.2f}")


def _write(path: Path, style: str, years: int) -> Callable[[], object]:
    """Write the file, and return the call with which pandas, told the format, reads it."""
    times = pd.date_range("2010", periods=years * QUARTER_HOURS_A_YEAR, freq="15min", tz="UTC")
    values = np.random.default_rng(0).uniform(0, 80_000, (len(times), 3)).round(2)
    frame = pd.DataFrame(values, columns=["load_mw", "wind_mw", "solar_mw"])
    if style == "ISO":
        frame.index = np.char.add(np.datetime_as_string(times.values, "s"), "Z")
        frame.to_csv(path, index_label="time")
        return partial(pd.read_csv, path, parse_dates=["time"])
    frame.index = times.tz_convert("Europe/Berlin").tz_localize(None).strftime(DAY_FIRST)
    frame.to_csv(path, index_label="time", sep=";", decimal=",")
    return partial(
        pd.read_csv, path, sep=";", decimal=",", parse_dates=["time"], date_format=DAY_FIRST
    )


def _read(path: Path) -> None:
    SeriesFile(path, ReadOptions(time_zone="Europe/Berlin")).read("load_mw")


def _peak_bytes(path: Path) -> int:
    """The peaks of Python with NumPy and of Arrow, added up."""
    tracemalloc.start()
    _read(path)
    return tracemalloc.get_traced_memory()[1] + pa.default_memory_pool().max_memory()


def _seconds(*calls: Callable[[], object]) -> list[float]:
    """The median of five runs, taken in turns so that other load weighs on all calls alike."""
    runs = [[timeit(call, number=1) for call in calls] for _ in range(5)]
    return list(np.median(runs, axis=0))


def _oversized(folder: Path) -> list[Path]:
    plain, gzipped, zipped = (folder / name for name in ("big.csv", "big.csv.gz", "big.zip"))
    block = b"2020-01-01T00:00Z,1\n" * 50_000
    blocks = 2 * MAX_BYTES // len(block)
    with plain.open("wb") as file:
        file.truncate(2 * MAX_BYTES)
    gzipped.write_bytes(gzip.compress(block) * blocks)
    with (
        zipfile.ZipFile(zipped, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("big.csv", "w") as member,
    ):
        for _ in range(blocks):
            member.write(block)
    for part in range(4):
        with (folder / f"part-{part}.csv").open("wb") as file:
            file.truncate(MAX_BYTES // 2)
    return [plain, gzipped, zipped, folder / "part-*.csv"]


def _refuse(path: Path) -> None:
    try:
        _read(path)
    except InputError as error:
        if "size limit" in str(error):
            return
    raise RuntimeError(f"{path.name} was not refused for its size")


if __name__ == "__main__":
    run()
