"""Clocks and printing that all parts share."""

import json
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import psutil

Value = TypeVar("Value")
data = Path(__file__).resolve().parents[3] / "shared" / "data"
# The methods that a peer may choose from.
HIGHS_OPTIONS = {
    "HiPO": {"solver": "hipo", "run_crossover": "off"},
    "IPX": {"solver": "ipx", "run_crossover": "off"},
    "simplex": {"solver": "simplex"},
}


def timed(work: Callable[[], Value], repeats: int = 1) -> tuple[Value, float]:
    """What `work` returns, and its median time."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        value = work()
        times.append(time.perf_counter() - start)
    return value, sorted(times)[repeats // 2]


@dataclass(frozen=True)
class Process:
    answer: dict[str, Any]
    seconds: float
    gigabytes: float


def command(*arguments: object) -> Process:
    """Run lpmdp as a user does: a whole process, with its imports."""
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        start, peak = time.perf_counter(), 0
        call = [sys.executable, "-m", "lpmdp", *map(str, arguments), "--json"]
        process = psutil.Popen(call, stdout=out, stderr=err)
        while process.poll() is None:
            with suppress(psutil.Error):  # the sum over its workers too
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(0.05)
        seconds = time.perf_counter() - start
        out.seek(0)
        err.seek(0)
        if process.returncode:
            sys.exit(err.read())
        return Process(json.load(out), seconds, peak / 1e9)


def line(what: str, seconds: float, remark: str = "") -> None:
    print(f"{what:<58}{seconds:>10.4g} s   {remark}", flush=True)


def reference(name: str) -> Path | None:
    if not (data / name).exists():
        print(f"(skipped what needs {name}; give its folder with --data)")
        return None
    return data / name


def german_series(file: Path, **more: object) -> dict[str, object]:
    """A [net_load] table for one of the German files."""
    columns = {"column": "load_mw", "subtract": ["wind_mw", "solar_mw"]}
    return {"kind": "series", "file": file, **columns, **more}
