"""Write data/island.csv, an invented year of load and sun: python scripts/make_island.py"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

HOURS = 8760


def spells(random: np.random.Generator, length: int, kept: float) -> np.ndarray:
    """Noise of deviation 1, of which each value keeps this share of the last."""
    return lfilter([np.sqrt(1 - kept**2)], [1, -kept], random.standard_normal(length))


def main() -> None:
    random, hours = np.random.default_rng(17), np.arange(HOURS)
    hour, summer = hours % 24, -np.cos(2 * np.pi * (hours / HOURS - 0.04))
    day = 0.3 * np.exp(-(((hour - 12) / 4) ** 2)) + 0.55 * np.exp(-(((hour - 19) / 2.3) ** 2))
    load = 1300 * (0.75 + day) * (1 + 0.14 * summer) * (1 + 0.05 * spells(random, HOURS, 0.95))
    height = np.maximum(np.cos(np.pi * (hour - 12) / 12) + 0.15 * summer, 0.0) / 1.15
    clear = 1 / (1 + np.exp(-1.4 - 1.3 * spells(random, HOURS // 24, 0.5).repeat(24)))
    table = {
        "time": pd.date_range("2030", periods=HOURS, freq="h").strftime("%Y-%m-%dT%H:%MZ"),
        "load_kw": load.round().astype(int),
        "solar": (0.9 * height * clear).round(3),
    }
    path = Path(__file__).resolve().parents[1] / "data" / "island.csv"
    pd.DataFrame(table).to_csv(path, index=False, lineterminator="\n")


if __name__ == "__main__":
    main()
