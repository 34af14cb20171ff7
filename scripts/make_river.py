"""Write twelve invented years of a river and its prices to data/: python scripts/make_river.py

Nothing is fitted to data. Snow melts in late spring, and a dry year has dear power.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

FOLDER = Path(__file__).resolve().parents[1] / "data"


def river() -> pd.DataFrame:
    """By day: the inflows in MW, and the price per MWh."""
    days, random = pd.date_range("2001", "2012-12-31", name="time"), np.random.default_rng(7)

    def spells(memory_days: float) -> np.ndarray:
        """Noise of deviation 1 that lasts about so long."""
        kept = np.exp(-1 / memory_days)
        return lfilter([np.sqrt(1 - kept**2)], [1, -kept], random.normal(size=len(days)))

    def season(peak_day: int, width: int) -> np.ndarray:
        return np.exp(-(((days.day_of_year - peak_day) / width) ** 2))

    wet, winter = spells(120), np.cos(2 * np.pi * (days.day_of_year - 20) / 365)
    columns = {
        "snowmelt_mw": (12 + 230 * season(160, 35)) * np.exp(0.3 * wet + 0.2 * spells(10)),
        "rain_mw": (14 + 45 * season(285, 50)) * np.exp(0.3 * wet + 0.4 * spells(6)),
        "price": (55 + 15 * winter) * np.exp(0.15 * spells(15) - 0.12 * wet),
    }
    table = pd.DataFrame({name: np.asarray(x) for name, x in columns.items()}, days)
    table.loc[days.day_of_week >= 5, "price"] *= 0.8
    return table.round(1)


if __name__ == "__main__":
    hours = river().reindex(pd.date_range("2001", "2012-12-31 23:00", freq="h"), method="ffill")
    hours.rename_axis("time").to_csv(
        FOLDER / "synthetic-river.csv.gz",
        date_format="%Y-%m-%dT%H:%MZ",
        compression={"method": "gzip", "mtime": 0},
        lineterminator="\n",
    )
