"""Statistics of persistence, for a chain and for a series, so that the two can be compared."""

import numpy as np
import pandas as pd

from lpmdp.system import Floats
from lpmdp.uncertainty.model import Chain


def chain_autocorrelation(chain: Chain, lags: int) -> Floats:
    """Exact, for the lags 0 to `lags`."""
    centred = chain.load - chain.stationary @ chain.load
    ahead, covariances = centred, np.zeros(lags + 1)
    for lag in range(lags + 1):
        covariances[lag] = (chain.stationary * centred) @ ahead
        ahead = chain.transitions @ ahead
    return _normalised(covariances)


def series_autocorrelation(series: pd.Series, lags: int) -> Floats:
    centred = series - series.mean()
    return _normalised(np.array([(centred * centred.shift(lag)).mean() for lag in range(lags + 1)]))


def _normalised(covariances: Floats) -> Floats:
    return covariances / covariances[0] if covariances[0] > 0 else covariances * np.nan


def largest_deficit(load: Floats, supply: float, hours: int) -> float:
    """The most energy by which load exceeds a constant supply over that many hours in a row.

    Windows with a missing hour are left out; NaN if there is no other.
    """
    total = np.cumsum(np.append(0.0, np.nan_to_num(load - supply)))
    missing = np.cumsum(np.append(0, np.isnan(load)))
    sums = (total[hours:] - total[:-hours])[missing[hours:] == missing[:-hours]]
    return float(sums.max()) if len(sums) else np.nan
