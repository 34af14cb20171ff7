"""Write two invented years of prices to data/: python scripts/make_synthetic_prices.py"""

from pathlib import Path

import numpy as np
import pandas as pd
from make_island import spells

DAYS, STEPS = 730, 48


def main() -> None:
    random, hours = np.random.default_rng(28), np.arange(24 * DAYS)
    hour, summer = hours % 24, -np.cos(2 * np.pi * (hours / 8760 - 0.04))
    peaks = 0.3 * np.exp(-(((hour - 8) / 2) ** 2)) + 0.7 * np.exp(-(((hour - 19) / 2.5) ** 2))
    clear = 1 / (1 + np.exp(-1.5 * spells(random, DAYS, 0.5).repeat(24)))
    sun = (0.9 + 0.5 * summer) * clear * np.exp(-(((hour - 12.5) / 3) ** 2))
    fuel = 55 * np.exp(0.2 * hours / 8760 + 0.15 * spells(random, DAYS, 0.97).repeat(24))
    day_ahead = (fuel * (0.8 + peaks - sun + 0.15 * spells(random, len(hours), 0.95))).round()

    # Real-time prices stray from those, and spike when the system is tight.
    expected, size = (np.repeat(each, STEPS // 24) for each in (day_ahead, fuel))
    tight = spells(random, len(expected), 0.8)
    spikes = np.maximum(tight + expected / size - 3, 0) * random.exponential(5, len(tight))
    table = {
        "time": pd.date_range("2029", periods=len(tight), freq="30min").strftime("%Y-%m-%dT%H:%MZ"),
        "real_time": (expected + size * (0.2 * tight + spikes - 0.05)).round().astype(int),
        "day_ahead": expected.astype(int),
    }
    path = Path(__file__).resolve().parents[1] / "data" / "synthetic-prices.csv.gz"
    packed = {"method": "gzip", "mtime": 0}
    pd.DataFrame(table).to_csv(path, index=False, lineterminator="\n", compression=packed)


if __name__ == "__main__":
    main()
