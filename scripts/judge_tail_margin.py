"""Judge the continuous resolution and its margin on unseen years, for docs/real-weather.md."""

import argparse
import logging
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from compare_chains import GERMAN
from markdown_table import print_table

import lpmdp

# The file, its wind, and the first year that is only ever replayed.
RENEWABLE = {
    "North Sea": ("north-sea-1980-2019.csv.gz", "wind_cf", 2000),
    "France": ("france-2000-2017.csv.gz", "wind_cf", 2010),
}
MOST_WINDOWS = 2


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of the series")
    logging.disable(logging.WARNING)  # the tables show what each replay would warn of
    data = parser.parse_args().data
    cases = {"No margin": (0, 0), "**The default**": (1, 0), "The default, 24 hours ahead": (1, 24)}
    years = [year for file in GERMAN.values() for year in german_years(data / file, cases)]
    rows = []
    for name in cases:
        savings, hours = np.transpose([year[name] for year in years]).reshape(2, len(GERMAN), -1)
        cells = [*zip(savings.mean(axis=1), hours.mean(axis=1), strict=True)]
        cells.append((savings.mean(), hours.mean()))
        rows.append([name, *(f"{saved / 1e6:,.0f} ({lost:.1f})" for saved, lost in cells)])
    print_table("Saving in millions a year (hours lost)", ["Plan", *GERMAN, "All 15"], rows)

    rows = [
        [name, str(length), *(renewable(data / file, wind, split, length, m) for m in (0, 1))]
        for name, (file, wind, split) in RENEWABLE.items()
        for length in (2, 5, 10)
    ]
    header = ["Series", "Years planned on", "No margin", "The default"]
    print_table("Cost on the other years, in millions a year (hours lost)", header, rows)


def german_years(file: Path, cases: dict[str, tuple[int, int]]) -> list[dict[str, Any]]:
    """For each year and case, the saving against a plan with no storage and no margin."""
    table = pd.read_csv(file, index_col=0, parse_dates=True)
    load = table["load_mw"] - table["wind_mw"] - table["solar_mw"]
    found: list[dict[str, Any]] = []
    for year in np.unique(load.index.year[24:-24]):
        left_out = load.index.year == year
        keys = {"kind": "series", "file": load.mask(left_out), "unit": "MW", "tail_margin": 0}
        scenario = lpmdp.load("germany-plan", {"net_load": keys})
        bare = lpmdp.replay(lpmdp.load(scenario, {"storage": None}), load[left_out], unit="MW")
        found.append({})
        for name, (margin, hours) in cases.items():
            planned = lpmdp.load(scenario, {"net_load.tail_margin": margin})
            run = lpmdp.replay(planned, load[left_out], unit="MW", lookahead=hours)
            found[-1][name] = bare.total_cost - run.total_cost, run.lole_hours
    return found


def renewable(file: Path, wind: str, split: int, length: int, margin: int) -> str:
    table = pd.read_csv(file, index_col=0, parse_dates=True)
    year, runs = table.index.year, []
    for first in range(year[0], split - length + 1, length)[:MOST_WINDOWS]:
        load = table["load_mw"][(first <= year) & (year < first + length)]
        scenario = lpmdp.load(system(load, table[wind], table["solar_cf"], margin))
        run = lpmdp.replay(scenario, table["load_mw"][year >= split], unit="MW")
        runs.append((run.total_cost / 1e6, run.lole_hours))
    return "{:,.0f} ({:.1f})".format(*np.mean(runs, axis=0))


def system(load: pd.Series, wind: pd.Series, solar: pd.Series, margin: int) -> dict[str, Any]:
    return {
        "unit": "GW",
        "value_of_lost_load": 18_000,
        "net_load": {"kind": "series", "file": load, "unit": "MW", "tail_margin": margin},
        "generators": {
            "wind": {"fixed_cost": 130, "variable_cost": 0, "availability": {"file": wind}},
            "solar": {"fixed_cost": 45, "variable_cost": 0, "availability": {"file": solar}},
            "combined_cycle": {"fixed_cost": 103, "variable_cost": 95},
            "combustion_turbine": {"fixed_cost": 55, "variable_cost": 150},
        },
        "storage": {"battery": {"energy_cost": 12, "power_cost": 12, "round_trip_efficiency": 0.9}},
    }


if __name__ == "__main__":
    main()
