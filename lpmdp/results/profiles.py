"""Tables that describe how a system runs, for the figures and for export."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lpmdp.system import Floats, Ints, Store

QUANTILES = (0.005, 0.05, 0.2, 0.5, 0.8, 0.95, 0.995)
# The precautionary floor is the charge that is undercut in only this share of days.
FLOOR_QUANTILE = 0.01


@dataclass(frozen=True, eq=False)
class Hours:
    """Kinds of hour, with the share of time of each. `charge` and `move` have a column a store.

    `supply` is what all plants can give, and `wind_and_sun` the part of it that is hourly. Loads
    that lie between the levels of a grid have a `step` by which the tables group them.
    """

    stores: tuple[Store, ...]
    share: Floats
    hour: Ints
    net_load: Floats
    load_after_storage: Floats
    charge: Floats
    move: Floats
    supply: Floats | float
    wind_and_sun: Floats | float = 0.0
    step: float = 0.0


def daily_profile(hours: Hours) -> pd.DataFrame:
    rows = []
    for hour in np.unique(hours.hour):
        at = hours.hour == hour
        share, load = hours.share[at] / hours.share[at].sum(), hours.net_load[at]
        row = {"hour": hour, "net_load": share @ load}
        quantiles = np.quantile(load, QUANTILES, weights=share, method="inverted_cdf")
        row |= {f"net_load_q{100 * q:g}": x for q, x in zip(QUANTILES, quantiles, strict=True)}
        row["load_after_storage"] = share @ hours.load_after_storage[at]
        for store, charge in zip(hours.stores, hours.charge[at].T, strict=True):
            row[f"charge_{store.name}"] = share @ charge
            floor = np.quantile(charge, FLOOR_QUANTILE, weights=share, method="inverted_cdf")
            row[f"floor_{store.name}"] = floor
        rows.append(row)
    return pd.DataFrame(rows)


def charge_distribution(hours: Hours) -> pd.DataFrame:
    return _distribution(hours, hours.charge, "charge")


def move_distribution(hours: Hours) -> pd.DataFrame:
    return _distribution(hours, hours.move, "move")


def _distribution(hours: Hours, amounts: Floats, name: str) -> pd.DataFrame:
    """On each store's grid."""
    rows = []
    for store, amount in zip(hours.stores, amounts.T, strict=True):
        steps, place = np.unique(np.rint(amount / store.step), return_inverse=True)
        shares = np.bincount(place, hours.share)
        rows += [(store.name, k * store.step + 0.0, p) for k, p in zip(steps, shares, strict=True)]
    return pd.DataFrame(rows, columns=["store", name, "probability"])


def charge_by_load(hours: Hours) -> pd.DataFrame:
    load = hours.net_load - hours.wind_and_sun
    load = np.rint(load / hours.step) * hours.step + 0.0 if hours.step else load
    loads, place = np.unique(load, return_inverse=True)
    table = pd.DataFrame({"net_load": loads, "probability": np.bincount(place, hours.share)})
    for store, charge in zip(hours.stores, hours.charge.T, strict=True):
        table[f"charge_{store.name}"] = (
            np.bincount(place, hours.share * charge) / table["probability"]
        )
    return table
