"""A Markov chain of prices, around a forecast that follows them as they drift.

    price = forecast + scale * deviation

The forecast and the scale of each day come from the days before it, and from day-ahead prices if
there are any. So the deviation looks alike in cheap years and dear ones, and the chain is fitted to
it. A state is a bin of the deviation, its *level*, and a bin of its moving average, its *memory*.
"""

from collections import deque
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from lpmdp.system import Floats, Ints
from lpmdp.uncertainty.model import Chain, from_matrices

# A trading day opens at 13:00, when tomorrow's day-ahead prices are out. In summer time that is
# 14:00, so they are sure to reach only this many hours ahead.
OPENING_HOUR, KNOWN_HOURS = 13, 34
# The quantiles at which bins end. Profit comes from the tails, so the bins are narrow there.
LEVELS = (0.01, 0.05, 0.15, 0.35, 0.6, 0.78, 0.89, 0.95, 0.98, 0.995)
MEMORIES = (0.04, 0.12, 0.28, 0.5, 0.72, 0.88, 0.96)
# Prices are *smooth* if their errors an hour apart have this correlation. The present one then
# says all, so it gets narrow bins and no memory.
SMOOTH, SMOOTH_LEVELS = 0.8, (0.003, 0.01, *np.linspace(0.02, 0.98, 44), 0.99, 0.997)
# The memory mixes two moving averages: the half-life of each in steps, and its weight.
HALF_LIVES = ((8, 2 / 3), (72, 1 / 3))
# Deviations above this count by their logarithm, so that one spike does not fill the memory.
SPIKE = 0.5
# A day has shifted by an hour if that leaves under this share of its squared distance from the
# last week. A larger share sees a shift through more noise, but takes more odd days for one.
SHIFTED = 0.3
# An hour borrows the transitions of those up to so far from it, and so many from the whole day.
NEAR_HOURS, BORROWED = 2, 20


@dataclass(frozen=True, eq=False)
class Prices:
    """By (trading day, step), per MWh, and NaN where unknown. The first day opens at `start`.

    `summer_time` is by how many steps the market's clock is ahead of standard time.
    """

    start: pd.Timestamp
    real: Floats
    day_ahead: Floats | None
    summer_time: Ints

    @property
    def steps(self) -> int:
        return self.real.shape[1]

    @cached_property
    def times(self) -> pd.DatetimeIndex:
        step = pd.Timedelta(days=1) / self.steps
        return pd.date_range(self.start, periods=self.real.size, freq=step)

    @cached_property
    def reference(self) -> Floats:
        """A first forecast, by (day on which it is made, step of that day and the next).

        It is the day-ahead price as far as that is known, or else the usual price of that time.
        """
        usual = self._usual_prices()
        if self.day_ahead is None:
            return usual
        today = pd.DataFrame(self.day_ahead).ffill().to_numpy()
        tomorrow, known = today.copy(), (KNOWN_HOURS - 24) * self.steps // 24
        tomorrow[:-1, :known] = today[1:, :known]
        published = np.hstack([today, tomorrow])
        return np.where(np.isnan(published), usual, published)

    @cached_property
    def usual(self) -> Floats:
        """By day, as a column: the size of the reference in the last weeks."""
        days = np.abs(self.reference[:, : self.steps]).mean(axis=1, keepdims=True)
        return _past_mean(days, 14, lag=0).clip(1e-3)

    def size_of(self, forecast: Floats) -> Floats:
        """It follows the forecast, but stays above 0 where that does not."""
        return np.maximum(forecast, 0.0) + self.usual / 2

    @cached_property
    def errors(self) -> Floats:
        """Of the reference, as a share of the size. Spikes are cut, since they do not repeat."""
        today = self.reference[:, : self.steps]
        return ((self.real - today) / self.size_of(today)).clip(-1, 1).round(9)

    def corrections(self) -> Floats:
        """What may improve the reference, by (day, step, kind), as a share of the size."""
        errors, hour = self.errors, self.steps // 24
        shape = errors - pd.DataFrame(errors).mean(axis=1).to_numpy()[:, None]
        weekday = np.empty_like(errors)
        for day in range(7):
            weekday[day::7] = _past_mean(errors[day::7], 4)
        # Day-ahead prices jump on the hour, where real-time prices glide.
        window = pd.DataFrame(self.reference.T).rolling(hour | 1, min_periods=1, center=True)
        kinds = [
            (window.mean().to_numpy().T - self.reference) / self.size_of(self.reference),
            np.tile(_past_mean(shape, 30), 2),
        ]
        if self.day_ahead is None:
            kinds.append(np.tile(_past_mean(shape, 1), 2))
            kinds.append(np.hstack([weekday, np.roll(weekday, -1, axis=0)]))
        return np.nan_to_num(np.stack(kinds, axis=-1))

    def _usual_prices(self) -> Floats:
        """By summer time, which people follow, unless the sun's time has done better so far."""
        by_clock = self._usual_by_clock()
        if not self.summer_time.any():
            return by_clock
        by_sun = replace(self, summer_time=0 * self.summer_time)._usual_by_clock()
        clock, sun = (np.abs(usual[:, : self.steps] - self.real) for usual in (by_clock, by_sun))
        loss = np.append(0, np.nansum(clock - sun, axis=1).cumsum()[:-1])
        return np.where(loss[:, None] > 0, by_sun, by_clock)

    def _usual_by_clock(self) -> Floats:
        """The mean of earlier days at the same time of the clock, for each day and the next."""
        steps, ahead = np.arange(self.steps), self.summer_time + self._unannounced[:, None]
        on_clock = np.full_like(self.real, np.nan)
        np.put_along_axis(on_clock, (steps + ahead) % self.steps, self.real, axis=1)
        # A day's forecast knows only of the shifts that earlier days have shown.
        known = np.append(0, self._unannounced[:-1])[:, None]
        ahead = np.hstack([self.summer_time, np.roll(self.summer_time, -1, axis=0)]) + known
        places = (np.tile(steps, 2) + ahead) % self.steps
        return np.take_along_axis(_past_mean(on_clock, 7), places, axis=1)

    @cached_property
    def _unannounced(self) -> Ints:
        """By day: how far the prices' daily shape has shifted, beyond what `summer_time` tells.

        A file in UTC shows the changes of its market's clock only in this way.
        """
        shifts, shift, hour = np.zeros(len(self.real), int), 0, self.steps // 24
        usual: deque[Floats] = deque(maxlen=7)
        for day, prices in enumerate(self.real):
            if not np.isnan(prices).any() and not np.ptp(self.summer_time[day]):
                shape = np.roll(prices - prices.mean(), self.summer_time[day, 0] + shift)
                if len(usual) == usual.maxlen:
                    moves, median = (0, hour, -hour), np.median(usual, axis=0)
                    misses = np.array([np.var(np.roll(shape, m) - median) for m in moves])
                    move = moves[np.argmin(misses * (SHIFTED, 1, 1))]
                    shift, shape = shift + move, np.roll(shape, move)
                usual.append(shape)
            shifts[day] = shift
        return shifts


class Outlook(NamedTuple):
    """The `forecast` and `scale` by (day on which they are made, step of that day and the next)."""

    forecast: Floats
    scale: Floats

    @classmethod
    def of(cls, prices: Prices, weights: Floats, smooth: bool) -> "Outlook":
        correction = prices.corrections() @ weights
        forecast = prices.reference + prices.size_of(prices.reference) * correction
        # Spikes grow with the forecast, but a smooth error shifts all hours alike.
        size = prices.size_of(np.broadcast_to(prices.usual, forecast.shape) if smooth else forecast)
        today = slice(prices.steps)
        missed = (np.abs(prices.real - forecast[:, today]) / size[:, today]).clip(max=2)
        volatility = _past_mean(pd.DataFrame(missed).mean(axis=1).to_numpy(), 2)
        # Calm and wild spells both pass, so the scale follows them only by the square root.
        return cls(forecast, size * np.sqrt(5 * volatility.clip(1e-4))[:, None])

    def deviations(self, real: Floats) -> Floats:
        """Rounded, so that the noise of arithmetic makes no states."""
        today = slice(real.shape[1])
        return ((real - self.forecast[:, today]) / self.scale[:, today]).round(9).ravel()


@dataclass(frozen=True, eq=False)
class Bins:
    """The upper edges of all levels but the last, and those of the memory at each level."""

    levels: Floats
    memories: tuple[Floats, ...]

    @classmethod
    def of(cls, deviation: Floats, memory: Floats, smooth: bool) -> Self:
        levels = _edges(deviation, SMOOTH_LEVELS if smooth else LEVELS)
        level = np.searchsorted(levels, deviation)
        quantiles = () if smooth else MEMORIES
        return cls(levels, tuple(_edges(memory[level == at], quantiles) for at in np.unique(level)))

    @cached_property
    def level(self) -> Ints:
        """Of each state."""
        return np.repeat(np.arange(len(self.memories)), [len(m) + 1 for m in self.memories])

    def states(self, deviation: Floats, memory: Floats) -> Ints:
        level = np.searchsorted(self.levels, deviation)
        states = np.searchsorted(self.level, level)
        for at, edges in enumerate(self.memories):
            states[level == at] += np.searchsorted(edges, memory[level == at])
        return states


@dataclass(frozen=True, eq=False)
class PriceModel:
    """The `weights` of the corrections, and a `chain` whose period is the steps of a trading day.

    The load of each of its states is the mean deviation of that level.
    """

    weights: Floats
    smooth: bool
    bins: Bins
    chain: Chain

    @classmethod
    def fit(cls, prices: Prices) -> Self:
        known = ~np.isnan(prices.errors)
        corrections = prices.corrections()[:, : prices.steps]
        weights = np.linalg.lstsq(corrections[known], prices.errors[known], rcond=1e-9)[0]
        errors, hour = np.nan_to_num(prices.errors).ravel(), prices.steps // 24
        smooth = bool(errors[hour:] @ errors[:-hour] > SMOOTH * errors @ errors)
        deviation = Outlook.of(prices, weights, smooth).deviations(prices.real)
        memory, seen = memory_of(deviation), ~np.isnan(deviation)
        bins = Bins.of(deviation[seen], memory[seen], smooth)
        states = bins.states(deviation, memory)
        level = bins.level[states[seen]]
        means = np.bincount(level, deviation[seen]) / np.bincount(level)

        # No transition is counted across a gap.
        steps, size = np.flatnonzero(seen[:-1] & seen[1:]), len(bins.level)
        counts = np.zeros((24, size, size))
        np.add.at(counts, (steps * 24 // prices.steps % 24, states[steps], states[steps + 1]), 1)
        matrices = np.repeat(_pooled(counts), prices.steps // 24, axis=0)
        return cls(weights, smooth, bins, from_matrices(means[bins.level], matrices))

    def table(self) -> pd.DataFrame:
        """See `Trade.states`."""
        chain, level = self.chain, self.bins.level
        later = chain.load
        for _ in range(chain.period // 24):
            later = chain.transitions @ later
        return pd.DataFrame(
            {
                "state": np.arange(len(level)),
                "level": level,
                "memory": np.arange(len(level)) - np.searchsorted(level, level),
                "deviation": chain.load[: len(level)],
                "an_hour_later": later.reshape(chain.period, -1).mean(axis=0),
            }
        )


def memory_of(deviation: Floats) -> Floats:
    tamed = pd.Series(np.arcsinh(deviation / SPIKE))
    return np.sum([share * tamed.ewm(halflife=half).mean() for half, share in HALF_LIVES], axis=0)


def next_memory(deviation: Floats) -> tuple[float, float]:
    """The a and b for which one more deviation x makes the memory a + b * arcsinh(x / SPIKE)."""
    calm, wild = (memory_of(np.append(deviation, x))[-1] for x in (0.0, SPIKE * np.sinh(1)))
    return calm, wild - calm


def _pooled(counts: Floats) -> Floats:
    """A state that nothing was seen to follow stays as it is."""
    day = counts.sum(axis=0)
    day += np.diag(day.sum(axis=1) == 0)
    near = sum(
        np.roll(counts, shift, axis=0) * (1 - abs(shift) / (NEAR_HOURS + 1))
        for shift in range(-NEAR_HOURS, NEAR_HOURS + 1)
    )
    return near + BORROWED * day / day.sum(axis=1, keepdims=True)


def _edges(values: Floats, quantiles: tuple[float, ...]) -> Floats:
    """Each is one of the values, and none the highest, so no bin is empty."""
    edges = np.unique(np.quantile(values, quantiles, method="lower"))
    return edges[edges < values.max()]


def _past_mean(values: Floats, half_life: float, lag: int = 1) -> Floats:
    """For each row, a moving average of the rows before it; with no `lag`, of itself too."""
    means = pd.DataFrame(values).ewm(halflife=half_life).mean().shift(lag)
    return means.to_numpy().reshape(values.shape)
