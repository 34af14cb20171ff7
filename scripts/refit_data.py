"""Fit the chains in data/ again: python scripts/refit_data.py germany-2015-2019.csv"""

import argparse
import shutil
import tempfile
from pathlib import Path

import lpmdp

DATA = Path(__file__).parent.parent / "data"
CHAINS: dict[str, dict[str, object]] = {
    "germany": {"memory_hours": 0},
    "germany-memory": {},
    "germany-plan": {},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("series", type=Path, help="with the columns load_mw, wind_mw and solar_mw")
    series = {
        "kind": "series",
        "file": parser.parse_args().series,
        "column": "load_mw",
        "subtract": ["wind_mw", "solar_mw"],
        "time_zone": "UTC",
        "stamps": "start",
    }
    for name, settings in CHAINS.items():
        with tempfile.TemporaryDirectory() as folder:
            scenario = lpmdp.load(name, {"net_load": series | settings})
            lpmdp.save(lpmdp.fit(scenario, held_out=False), folder)
            print(shutil.copy(Path(folder, "chain.json"), DATA / f"{name}.chain.json"))


if __name__ == "__main__":
    main()
