"""A market's price curves, fitted to its prices, and how much of those prices they keep."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from lpmdp.inputs.price_curve import DailyCurves, fit_daily_curves
from lpmdp.system import Floats, Ints

# A store earns from the spread, so a fit that keeps less of it than this misleads.
LEAST_SPREAD = 0.9


@dataclass(frozen=True, eq=False)
class FittedMarket:
    """By hour: the `local` time, the number of the `day`, the file's `price` and the `fitted` one.

    Prices are per unit of the scenario's power and hour.
    """

    curves: DailyCurves
    local: pd.DatetimeIndex
    day: Ints
    price: Floats
    fitted: Floats

    @classmethod
    def of(cls, local: pd.DatetimeIndex, load: Floats, price: Floats, highest: float) -> Self:
        day = pd.factorize(local.date)[0]
        curves = fit_daily_curves(day, load, price)
        return cls(curves, local, day, price, curves.prices(day, load, highest))

    def quality(self, megawatts: float) -> dict[str, float]:
        """See `Foresight.market_fit`."""
        days = pd.DataFrame({"real": self.price, "fitted": self.fitted}).groupby(self.day)
        spread = (days.max() - days.min()).mean() / megawatts
        error, variance = np.mean((self.fitted - self.price) ** 2), self.price.var()
        return {
            "r_squared": float(1 - error / variance) if np.ptp(self.price) else 1.0,
            "rms_error": float(np.sqrt(error) / megawatts),
            "daily_spread": float(spread["real"]),
            "spread_kept": float(spread["fitted"] / spread["real"]) if spread["real"] else 1.0,
        }

    def warnings(self) -> list[str]:
        if (kept := self.quality(1.0)["spread_kept"]) >= LEAST_SPREAD:
            return []
        return [
            f"[market] fits each day's prices to its load, and the fit keeps only {kept:.0%} of "
            "the daily spread of prices. So storage earns less here than in the real market. For a "
            "store too small to move the price, set market.price_taker = true. Otherwise subtract "
            "wind and solar from the load."
        ]
