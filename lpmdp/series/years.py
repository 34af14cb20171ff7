"""Cutting a series into years."""

import numpy as np
import pandas as pd

from lpmdp.series.options import zone
from lpmdp.system import Ints

STUB_HOURS = 7 * 24


def calendar_years(stamps: pd.DatetimeIndex, time_zone: str) -> Ints:
    """The year of each stamp. A few days that spill over New Year join their neighbours."""
    year = stamps.tz_convert(zone(time_zone)).year.to_numpy().astype(np.int64)
    years, hours = np.unique(year, return_counts=True)
    whole = years[hours >= min(STUB_HOURS, hours.max())]
    return np.clip(year, whole[0], whole[-1])
