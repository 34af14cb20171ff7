"""Tables that describe how a system runs, for the figures and for export."""

import numpy as np
import pandas as pd

from lpmdp.simulation.flows import Flows
from lpmdp.system import Floats

QUANTILES = (0.005, 0.05, 0.2, 0.5, 0.8, 0.95, 0.995)
# The precautionary floor is the charge that is undercut in only this share of days.
FLOOR_QUANTILE = 0.01


def daily_profile(flows: Flows, less: Floats | float = 0.0) -> pd.DataFrame:
    """`less` is taken off the loads."""
    rows, loads, after = [], flows.net_load - less, flows.load_after_storage - less
    for hour in np.unique(flows.path.hour):
        at = flows.path.hour == hour
        share, load = flows.share[at] / flows.share[at].sum(), loads[at]
        row = {"hour": hour, "net_load": share @ load}
        quantiles = np.quantile(load, QUANTILES, weights=share, method="inverted_cdf")
        row |= {f"net_load_q{100 * q:g}": x for q, x in zip(QUANTILES, quantiles, strict=True)}
        row["load_after_storage"] = share @ after[at]
        for store, charge in zip(flows.system.stores, flows.charge[at].T, strict=True):
            row[f"charge_{store.name}"] = share @ charge
            row[f"floor_{store.name}"] = _floor(charge, share)
        rows.append(row)
    return pd.DataFrame(rows)


def _floor(charge: Floats, share: Floats) -> float:
    return float(np.quantile(charge, FLOOR_QUANTILE, weights=share, method="inverted_cdf"))


def charge_distribution(flows: Flows) -> pd.DataFrame:
    return _distribution(flows, flows.charge, "charge")


def move_distribution(flows: Flows) -> pd.DataFrame:
    return _distribution(flows, flows.move, "move")


def _distribution(flows: Flows, amounts: Floats, name: str) -> pd.DataFrame:
    """On each store's grid."""
    rows = []
    for store, amount in zip(flows.system.stores, amounts.T, strict=True):
        steps, place = np.unique(np.rint(amount / store.step), return_inverse=True)
        shares = np.bincount(place, flows.share)
        rows += [(store.name, k * store.step + 0.0, p) for k, p in zip(steps, shares, strict=True)]
    return pd.DataFrame(rows, columns=["store", name, "probability"])


def charge_by_load(flows: Flows, step: float) -> pd.DataFrame:
    """With a `step` above 0, the loads are rounded to it."""
    load = flows.net_load - flows.wind_and_sun
    load = np.rint(load / step) * step + 0.0 if step else load
    loads, place = np.unique(load, return_inverse=True)
    table = pd.DataFrame({"net_load": loads, "probability": np.bincount(place, flows.share)})
    for store, charge in zip(flows.system.stores, flows.charge.T, strict=True):
        table[f"charge_{store.name}"] = (
            np.bincount(place, flows.share * charge) / table["probability"]
        )
    return table
