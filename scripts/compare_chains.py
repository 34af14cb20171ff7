"""Judge kinds of chain on hours that they have not seen: the tables in docs/method/chains.md."""

import argparse
import logging
from pathlib import Path

import numpy as np
import pandas as pd
from markdown_table import print_table

import lpmdp

CHAINS: dict[str, dict[str, object]] = {
    "No memory": {"memory_hours": 0},
    "No memory, two seasons": {"memory_hours": 0, "seasons": 2},
    "6 h": {"seasons": 1},
    "24 h": {"memory_hours": 24, "seasons": 1},
    "3 h, two seasons": {"memory_hours": 3},
    "12 h, two seasons": {"memory_hours": 12},
    "24 h, two seasons": {"memory_hours": 24},
    "**6 h, two seasons**": {},
    "The same, unsmoothed": {"smoothing": 0},
    "The same, with weekends": {"weekends": True},
}
GERMAN = {
    "2011-15": "germany-2011-2015-partly-modelled.csv",
    "2015-19": "germany-2015-2019.csv",
    "2020-24": "germany-2020-2024.csv",
}
FOLDS = 4


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of the German and the CAISO series")
    logging.disable(logging.WARNING)  # the tables show what each replay would warn of
    data, rows, default = parser.parse_args().data, [], dict[str, pd.DataFrame]()
    for name, keys in CHAINS.items():
        tables = {f"Germany {years}": german(data / file, keys) for years, file in GERMAN.items()}
        tables["CAISO 2019"] = caiso(data / "caiso-2019.csv", keys)
        rows.append([name, *map(cell, tables.values())])
        default = default if keys else tables
    print_table("Saving in millions a year (hours lost)", ["Chain", *tables], rows)

    years = [
        [name, str(year.year), f"{year.plants:g}"]
        + [
            f"{cost / 1e6:,.0f}"
            for cost in (year.promised_total_cost, year.total_cost, year.no_storage_total_cost)
        ]
        + [f"{year.lole_hours:.0f}"]
        for name, table in default.items()
        for year in table.itertuples()
    ]
    header = [
        "Series",
        "Left out",
        "Plants, GW",
        "Expected",
        "That year",
        "No storage",
        "Hours lost",
    ]
    print_table("The default, year by year", header, years)


def german(file: Path, keys: dict[str, object]) -> pd.DataFrame:
    table = {
        "kind": "series",
        "file": file,
        "column": "load_mw",
        "subtract": ["wind_mw", "solar_mw"],
    }
    fit = lpmdp.fit(lpmdp.load("germany", {"net_load": table | keys}))
    assert isinstance(fit, lpmdp.Fit)
    return fit.held_out


def caiso(file: Path, keys: dict[str, object]) -> pd.DataFrame:
    """It has one year only, so every fourth fortnight is left out in turn."""
    hourly = lpmdp.read(file, "load_mw").hourly
    assert hourly is not None
    load, rows = hourly.set_index("utc_timestamp")["power_mw"], []
    for fold in range(FOLDS):
        left_out = np.arange(len(load)) // 336 % FOLDS == fold
        table = {"kind": "series", "file": load.mask(left_out), "time_zone": "America/Los_Angeles"}
        sizes = {"step": 2.5, "storage.pumped": {"energy": 150, "power": 15}}
        scenario = lpmdp.load("germany", {"net_load": table | keys, **sizes})
        run, bare = (
            lpmdp.replay(s, load.where(left_out))
            for s in (scenario, lpmdp.load(scenario, {"storage": None}))
        )
        rows.append(
            {
                "year": f"part {fold + 1}",
                "plants": sum(run.capacity.values()),
                "promised_total_cost": run.promised["total_cost"],
                "total_cost": run.total_cost,
                "no_storage_total_cost": bare.total_cost,
                "lole_hours": run.lole_hours,
            }
        )
    return pd.DataFrame(rows)


def cell(table: pd.DataFrame) -> str:
    saving = (table["no_storage_total_cost"] - table["total_cost"]).mean() / 1e6
    return f"{saving:,.0f} ({table['lole_hours'].mean():.1f})"


if __name__ == "__main__":
    main()
