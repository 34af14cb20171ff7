"""Write data/synthetic-weather.csv.gz: ten invented years of load, wind and sun.

Nothing is fitted to data. The numbers are round ones for a windy country at 52 degrees north.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import expit

FILE = Path(__file__).resolve().parents[1] / "data" / "synthetic-weather.csv.gz"
LATITUDE = np.radians(52)


def weather(first: int = 2001, years: int = 10, seed: int = 1) -> pd.DataFrame:
    """Load in GW, and the capacity factors of wind and solar."""
    stamps = pd.date_range(f"{first}", f"{first + years}", freq="h", tz="UTC", inclusive="left")
    random, hour = np.random.default_rng(seed), stamps.hour.to_numpy()
    winter = np.cos(2 * np.pi * (stamps.day_of_year.to_numpy() - 15) / 365.25)

    def noise(days: float) -> np.ndarray:
        """With a deviation of 1, and a memory of so many days."""
        kept = np.exp(-1 / (24 * days))
        shocks = np.sqrt(1 - kept**2) * random.normal(size=len(stamps))
        return lfilter([1.0], [1.0, -kept], shocks, zi=[random.normal()])[0]

    # Passing storms, blocking highs that last for weeks, and windy or calm seasons.
    blocking = noise(5)
    windy = 0.9 * noise(1.2) + 0.35 * blocking + 0.05 * noise(120)
    wind = 0.94 * expit(1.6 * windy + 0.6 * winter - 0.75)

    tilt = np.radians(-23.4) * np.cos(2 * np.pi * (stamps.day_of_year.to_numpy() + 10) / 365.25)
    angle = np.pi * (hour - 11.5) / 12
    height = np.sin(LATITUDE) * np.sin(tilt) + np.cos(LATITUDE) * np.cos(tilt) * np.cos(angle)
    clear = 0.2 + 0.75 * expit(1.2 * noise(1.5) - 0.4 * windy - 0.3 * winter)
    solar = 0.88 * np.maximum(height, 0.0) * clear

    # A calm winter is a cold one.
    cold = np.maximum(winter, 0.0) * (0.8 * noise(5) - 0.6 * blocking)
    day = 7 * np.sin(np.pi * (hour - 7) / 12) - 3 * np.cos(np.pi * (hour - 1) / 6)
    load = 58 + 5 * winter + 2.5 * cold + day - 7 * (stamps.day_of_week.to_numpy() >= 5)
    columns = {"load_gw": load.round(1), "wind_cf": wind.round(2), "solar_cf": solar.round(2)}
    return pd.DataFrame(columns, stamps.rename("time"))


if __name__ == "__main__":
    table = weather()
    packing = {"method": "gzip", "mtime": 0}
    table.to_csv(FILE, date_format="%Y-%m-%dT%H:%MZ", compression=packing, lineterminator="\n")
    print(table.groupby(table.index.year).mean().describe())
