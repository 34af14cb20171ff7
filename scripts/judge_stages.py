"""Judge plans in daily stages and with foresight on unseen years, for docs/real-weather.md."""

import argparse
import logging
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from markdown_table import print_table

import lpmdp
from lpmdp.engines.interface import Request
from lpmdp.results.plans import WAYS
from lpmdp.studies.compare.plans import both_plans
from lpmdp.studies.planner import Planner

NORTH_SEA, FRANCE = "north-sea-1980-2019.csv.gz", "france-2000-2017.csv.gz"
WEST_EUROPE = "west-europe-20-years.csv.gz"
ONE_PLACE = {"net_load.column": "load_mw"}


def columns_of(country: str) -> dict[str, str]:
    return {
        "net_load.column": f"load_{country}",
        "net_load.unit": "MW",
        "generators.wind.availability.column": f"wind_{country}",
        "generators.solar.availability.column": f"solar_{country}",
    }


# The file, its columns, and the years of each plan, which is replayed on all the other years.
# Years are counted in the order in which the file has them, since it may skip some.
CASES: dict[str, Any] = {
    "north-sea": (NORTH_SEA, ONE_PLACE, [np.s_[:20], np.s_[20:]]),
    "france": (FRANCE, ONE_PLACE, [np.s_[:9], np.s_[9:]]),
    "five-years": (NORTH_SEA, ONE_PLACE, [np.s_[first : first + 5] for first in (0, 10, 20, 30)]),
} | {
    f"west-europe-{country}": (WEST_EUROPE, columns_of(country), [np.s_[:10], np.s_[10:]])
    for country in ("DE", "FR", "NL", "BE")
}
HEADER = ["Planned on", "Plan", "Expected", "Other years", "Hours lost", "Hydrogen, TWh"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of the series")
    parser.add_argument("--case", choices=CASES, nargs="+", help="only these tables")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    for name in arguments.case or CASES:
        file, columns, spans = CASES[name]
        load = {"net_load.file": arguments.data / file, **columns}
        inputs = (planner := Planner(lpmdp.load("renewable", load), Request("water-values"))).inputs
        assert inputs.series is not None
        year = pd.DatetimeIndex(inputs.series.index).year
        hours = inputs.series.groupby(year).count()
        present = hours.index[hours > 24]  # A clock's offset may reach into another year.
        masks = [np.isin(year, present[span]) for span in spans]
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
