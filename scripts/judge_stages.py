"""Judge plans in daily stages and with foresight on unseen years, for docs/real-weather.md."""

import argparse
import logging
from pathlib import Path

import numpy as np
import pandas as pd
from markdown_table import print_table

import lpmdp
from lpmdp.report.summaries.plans import WAYS
from lpmdp.studies.compare.plans import both_plans
from lpmdp.studies.planner import Planner

NORTH_SEA, FRANCE = "north-sea-1980-2019.csv.gz", "france-2000-2017.csv.gz"
# The file, and the first and last year of each plan. It is replayed on all the other years.
CASES = {
    "north-sea": (NORTH_SEA, [(1980, 1999), (2000, 2019)]),
    "france": (FRANCE, [(2000, 2008), (2009, 2017)]),
    "five-years": (NORTH_SEA, [(year, year + 4) for year in (1980, 1990, 2000, 2010)]),
}
HEADER = ["Planned on", "Plan", "Expected", "Other years", "Hours lost", "Hydrogen, TWh"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of the series")
    parser.add_argument("--case", choices=CASES, help="only this table")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    for name in [arguments.case] if arguments.case else CASES:
        file, spans = CASES[name]
        load = {"net_load.file": arguments.data / file, "net_load.column": "load_mw"}
        inputs = (planner := Planner(lpmdp.load("renewable", load))).inputs
        assert inputs.series is not None
        year = pd.DatetimeIndex(inputs.series.index).year
        masks = [np.asarray((first <= year) & (year <= last)) for first, last in spans]
        rows = [
            [
                row["planned_on"],
                WAYS[row["view"]],
                *(f"{row[key] / 1e6:,.0f}" for key in ("promised_total_cost", "total_cost")),
                f"{row['lole_hours']:.1f}",
                f"{row['energy_hydrogen'] / 1e3:.0f}",
            ]
            for planned in masks
            for row in both_plans(planner, planned, ~planned)
        ]
        print_table(name, HEADER, rows)


if __name__ == "__main__":
    main()
