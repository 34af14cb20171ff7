"""Supply that is known only by its prices: a convex curve of two linear pieces for each day."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from lpmdp.system import Floats, Ints

# The engines take supply in steps. Each is this much dearer than the last.
STEP_RATIO = 1.015
# The curves reach this far beyond the peak load, so that a store can charge in any hour.
HEADROOM = 1.25
# With up to so many distinct prices, each is a step of its own. More steps make a larger LP.
FEW_PRICES = 100
# A store earns from the spread, so a fit that keeps less of it than this misleads.
LEAST_SPREAD = 0.9


@dataclass(frozen=True, eq=False)
class DailyCurves:
    """Each field has an entry for each day. The price is `price` where the load is `kink`."""

    kink: Floats
    price: Floats
    slope_below: Floats
    slope_above: Floats

    def at(self, day: Ints, load: Floats) -> Floats:
        beyond = load - self.kink[day]
        return self.price[day] + beyond * np.where(
            beyond > 0, self.slope_above[day], self.slope_below[day]
        )

    def prices(self, day: Ints, load: Floats, highest: float) -> Floats:
        """Without storage. A surplus is curtailed, and load is shed at a price of `highest`."""
        return np.where(load > 0, np.minimum(self.at(day, load), highest), 0.0)

    def steps(self, day: Ints, load: Floats, highest: float) -> tuple[Floats, Floats]:
        """The price of each step, up to at most `highest`, and its size by (hour, step).

        A line drawn down to no load would soon be far under any price that was ever paid. So an
        hour's curve goes no lower than 0, or than its own price if that is negative.
        """
        reach, days = HEADROOM * max(load.max(), 0.0), np.arange(len(self.kink))
        own = self.prices(day, load, highest)
        dearest = self.at(days, np.full(len(days), reach)).max()
        top = float(np.clip(dearest, 1e-9 * highest, highest))
        bottom = np.clip(np.median(self.price) / 10, 1e-4 * top, top)
        prices = np.append(0.0, _ladder(bottom, top))
        if (deepest := -own.min()) > 0:
            prices = np.union1d(prices, -_ladder(np.clip(bottom, deepest / 100, deepest), deepest))
        # Over many hours the rounding of prices to steps evens out, but not over a few.
        if len(distinct := np.unique(own.round(9 - int(np.log10(top))))) <= FEW_PRICES:
            prices = np.union1d(prices, distinct[distinct <= highest])
        edges = (prices[1:] + prices[:-1]) / 2
        above = edges - self.price[:, None]
        slope = np.where(above > 0, self.slope_above[:, None], self.slope_below[:, None])
        offered = np.clip(self.kink[:, None] + above / np.maximum(slope, 1e-100), 0, reach)
        offered = offered[day] * (edges >= np.minimum(own, 0.0)[:, None])
        return prices, np.diff(offered, prepend=0, append=reach)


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


def _ladder(bottom: float, top: float) -> Floats:
    return np.geomspace(bottom, top, 1 + int(np.log(top / bottom) / np.log(STEP_RATIO)))


def fit_daily_curves(day: Ints, load: Floats, price: Floats) -> DailyCurves:
    """By least squares. `day` numbers the days from 0, with none left out."""
    fits = [_fit(load[day == number], price[day == number]) for number in range(day.max() + 1)]
    return DailyCurves(*np.transpose(fits))


def _fit(load: Floats, price: Floats) -> tuple[float, ...]:
    """Each piece keeps at least three hours. Slopes that may not be negative make it convex."""
    fits = []
    for kink in np.sort(load)[2:-3] if len(load) > 5 else [load.max()]:
        terms = np.column_stack([load - kink, np.maximum(load - kink, 0.0)])
        slopes, error = _non_negative_fit(terms - terms.mean(axis=0), price - price.mean())
        fits.append((error, kink, price.mean() - terms.mean(axis=0) @ slopes, *np.cumsum(slopes)))
    return min(fits)[1:]


def _non_negative_fit(terms: Floats, target: Floats) -> tuple[Floats, float]:
    """Least squares in two terms. SciPy's `nnls` can fail to end where they are alike."""
    both, _, rank, _ = np.linalg.lstsq(terms, target, rcond=1e-10)
    alone = np.maximum(target @ terms, 0.0) / np.maximum((terms**2).sum(axis=0), 1e-300)
    # Where the terms are alike, the first takes all: a straight line has no kink.
    tried = both[None] if rank == 2 and (both >= 0).all() else np.diag(alone)[: max(rank, 1)]
    errors = np.linalg.norm(tried @ terms.T - target, axis=1)
    return tried[errors.argmin()], float(errors.min())
