"""Without foresight, a network's snapshots are the weather."""

import numpy as np
import pandas as pd

from lpmdp.network.snapshots import TRACE, Snapshots
from lpmdp.system import Floats, Ints

# A year may lack a few days.
LEAST_DAYS = 360
# Scenarios of unequal weights are repeated, in at most so many years. Their shares of those years
# may miss the weights by this much.
MOST_YEARS, MOST_MISSED = 50, 0.005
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
    if not hours.all():
        return f"some snapshots last no time. {_REMEDY}"
    shares = np.array([snapshots.objective, snapshots.generators]) / hours
    overlap = np.diff(snapshots.clock) < hours[:-1] - 1e-6
    if overlap.any() or (np.ptp(shares, axis=1) > 0.01 * shares.mean(axis=1)).any():
        return f"the snapshots are weighted as typical periods. {_REMEDY}"
    if min(count, (total := hours.sum() / years) / 24) < LEAST_DAYS:
        return f"{count:,} snapshots, of {total:,g} hours in all, are too few. {_REMEDY}"
    if (hours != hours.round()).any():
        return "without foresight, snapshots must last whole hours. Resample them to hours."
    return ""


def repeats(weights: Floats) -> Ints | None:
    """The scenario of each year, in the fewest years that have each as often as its weight says."""
    is_possible = weights > TRACE
    for years in range(1, max(MOST_YEARS, len(weights)) + 1):
        counts = np.round(weights * years).astype(int)
        if (
            counts[is_possible].all()
            and np.abs(counts / counts.sum() - weights).max() <= MOST_MISSED
        ):
            # Each is spread evenly, so that a dry year's copies do not make one long drought.
            places = np.concatenate([(np.arange(count) + 0.5) / (count or 1) for count in counts])
            return np.arange(len(weights)).repeat(counts)[np.argsort(places, kind="stable")]
    return None


def by_hour(snapshots: Snapshots, table: pd.DataFrame) -> pd.DataFrame:
    """Each snapshot's row is repeated for its hours. Hours that no snapshot covers are NaN."""
    rows = np.arange(len(table)).repeat(snapshots.stores.astype(int))
    skipped = snapshots.clock - (np.cumsum(snapshots.stores) - snapshots.stores)
    places = skipped[rows].round().astype(int) + np.arange(len(rows))
    stamps = pd.date_range(table.index.min().floor("h"), periods=places[-1] + 1, freq="h")
    return table.iloc[rows].set_axis(stamps[places]).reindex(stamps)
