"""Measure lpmdp beside its peers, in one run: python scripts/benchmark.py [PART ...]

Needs `pip install ".[peers]"`, and a machine that does nothing else. Lines that
need the reference series are skipped unless --data names their folder.
"""

import argparse
import os
import platform
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

from benchmarks import timing

PARTS = [
    "germany",
    "continuous",
    "stages",
    "reader",
    "foresight",
    "networks",
    "two_stores",
    "systems",
    "cuts",
    "brazil",
    "countries",
    "replay",
    "drought",
    "sizing",
    "outages",
    "shocks",
    "trade",
    "schedule",
    "sweep",
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--data", type=Path, default=timing.data, help="the reference series")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()}; use any of {', '.join(PARTS)}")
    timing.data = arguments.data

    packages = ("lpmdp", "highspy", "pyomo", "numba", "quantecon", "mdpsolver", "pypsa")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    print(", ".join(f"{package} {version(package)}" for package in packages))
    for part in arguments.parts or PARTS:
        print(f"\n== {part} ==", flush=True)
        import_module(f"benchmarks.{part}").run()


if __name__ == "__main__":
    main()
