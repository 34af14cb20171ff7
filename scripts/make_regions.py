"""Write five invented years of three regions to data/: python scripts/make_regions.py

Nothing is fitted to data. The regions share much of their weather, as neighbours do.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from make_synthetic_weather import weather
from scipy.signal import lfilter

FILE = Path(__file__).resolve().parents[1] / "data" / "synthetic-regions.csv.gz"
YEARS = 5


def regions() -> pd.DataFrame:
    """Loads and the river in GW, and the capacity factors of wind and solar."""
    shared, other = (weather(years=YEARS, seed=seed) for seed in (2, 3))
    days = np.arange(len(shared) // 24)
    wet = lfilter([0.2], [1, -0.98], np.random.default_rng(4).normal(size=len(days)))
    thaw = np.exp(-(((days % 365.25 - 150) / 45) ** 2))
    columns = {
        "load_city": (0.2 * shared["load_gw"]).round(1),
        "load_coast": (0.07 * other["load_gw"]).round(1),
        "wind_coast": shared["wind_cf"],
        "solar_city": shared["solar_cf"],
        "river": ((0.8 + 4 * thaw) * np.exp(0.3 * wet)).round(1).repeat(24),
    }
    return pd.DataFrame(columns)


if __name__ == "__main__":
    packing = {"method": "gzip", "mtime": 0}
    regions().to_csv(FILE, date_format="%Y-%m-%dT%H:%MZ", compression=packing, lineterminator="\n")
