"""Without foresight, a network's snapshots are the weather."""

import numpy as np
import pandas as pd

from lpmdp.network.snapshots import Snapshots

# A year may lack a few days.
LEAST_DAYS = 360
_REMEDY = (
    "Without foresight they are the weather, so give a whole year of them in their order, each "
    "with its hours as its three weightings. `lpmdp foresight` takes them as they are."
)
ONE_YEAR = (
    "The network has one year of weather, so the plan has seen no worse one, and is tested on the "
    "year that it was made for. It will be too small for a bad year. Export the network once for "
    "each of ten or more weather years, and name them all, as in 'years/*.nc'."
)


def why_no_weather(snapshots: Snapshots, years: int) -> str:
    """Why the snapshots cannot stand for so many years of weather; or nothing."""
    hours, count = snapshots.stores, len(snapshots.stores) // years
    shares = np.array([snapshots.objective, snapshots.generators]) / hours
    overlap = np.diff(snapshots.clock) < hours[:-1] - 1e-6
    if overlap.any() or (np.ptp(shares, axis=1) > 0.01 * shares.mean(axis=1)).any():
        return f"the snapshots are weighted as typical periods. {_REMEDY}"
    if min(count, (total := hours.sum() / years) / 24) < LEAST_DAYS:
        return f"{count:,} snapshots, of {total:,g} hours in all, are too few. {_REMEDY}"
    if (hours != hours.round()).any():
        return "without foresight, snapshots must last whole hours. Resample them to hours."
    return ""


def by_hour(snapshots: Snapshots, table: pd.DataFrame) -> pd.DataFrame:
    """Each snapshot's row is repeated for its hours. Hours that no snapshot covers are NaN."""
    rows = np.arange(len(table)).repeat(snapshots.stores.astype(int))
    skipped = snapshots.clock - (np.cumsum(snapshots.stores) - snapshots.stores)
    places = skipped[rows].round().astype(int) + np.arange(len(rows))
    stamps = pd.date_range(table.index[0].floor("h"), periods=places[-1] + 1, freq="h")
    return table.iloc[rows].set_axis(stamps[places]).reindex(stamps)
