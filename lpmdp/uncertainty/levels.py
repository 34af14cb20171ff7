"""Levels of prices and of load, which keep a chain from joining stages that do not fit together.

If a cheap day of one year may be followed by a dear day of another, a store earns from a jump that
never happened. Let x be what the last hours foretell of the next stage. At the joins, the chain
loses just the variance that x has among the stages that lead to one state. So the stages are
clustered by x, with k-means, until that variance is small beside the swings within a day.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy.cluster.vq import kmeans, vq

from lpmdp.system import Floats, Ints
from lpmdp.uncertainty.calendar import RealStages

# The half-lives, in hours, that are tried for the moving average of a signal.
HALF_LIVES = (0.5, 1.5, 4.0, 12.0, 72.0)
# A store decides what to carry into a stage by about this many of its first hours.
OPENING_HOURS = 6
# A change has lasted if it is still there after this many hours, when the weather is forgotten.
LASTING_HOURS = 4 * 168
# A store's losses keep it from earning by a jump of under this share of a price.
HARMLESS_SHARE = 0.05
# The variance that the joins may lose in a day, as a share of that within a day.
TOLERANCE = 0.03
# A state with few outcomes would tell the operator which real stage comes next. So the pool widens
# until the mean state has enough of them, and no level is added that would leave it too few.
WANTED_OUTCOMES, TOO_FEW_OUTCOMES = 12, 6


@dataclass(frozen=True, eq=False)
class Signal:
    """An hourly series that moves the cost of a stage.

    Of one that `is_slow`, only lasting changes count. Changes well under `slack` do not matter.
    """

    name: str
    hourly: Floats
    is_slow: bool = False
    slack: float = 0.0


def recent(hourly: Floats, half_life: float) -> Floats:
    """The exponential moving average, which depends on no later hour."""
    return pd.Series(hourly).ewm(halflife=half_life).mean().to_numpy()


@dataclass(frozen=True, eq=False)
class Levels:
    """A stage ends in the level whose centre is nearest to the moving averages of the signals.

    Attributes:
        names: Of the signals, and so are `half_lives` and `weights`.
        offsets: By (date, signal): what is taken off an average before it is weighted.
        centres: By (level, signal).
    """

    names: np.ndarray
    half_lives: Floats
    weights: Floats
    offsets: Floats
    centres: Floats

    @classmethod
    def single(cls, dates: int) -> Self:
        return cls(
            np.empty(0, str), np.empty(0), np.empty(0), np.empty((dates, 0)), np.empty((1, 0))
        )

    @classmethod
    def fitted(
        cls, real: RealStages, signals: Sequence[Signal], pools: range, most: int
    ) -> tuple[Self, int]:
        """As few levels as will do, up to `most`, and the one of the `pools` that they need."""
        found = cls.single(real.calendar.dates), pools[0]
        fits = {signal: fit for signal in signals if (fit := _forecast(real, signal))}
        if not fits:
            return found
        signals, (half_lives, weights) = list(fits), np.array(list(fits.values())).T
        averages = [recent(signal.hourly, fits[signal][0]) for signal in signals]
        ends = np.column_stack([average[real.last_hours] for average in averages])
        offsets = np.column_stack([real.usual(end) for end in ends.T])
        offsets *= [signal.is_slow for signal in signals]
        points, names = (ends - offsets[real.date]) * weights, np.array([s.name for s in signals])

        apart, pool = real.calendar.apart(), pools[0]
        for centres in _clusterings(points, most):
            level = vq(points, centres)[0]
            counts = _by_state(real, level, np.ones(len(level)))
            pooled = (apart <= pool) @ counts
            if len(centres) > 1:
                while _outcomes(pooled) < WANTED_OUTCOMES and pool + 1 in pools:
                    pool += 1
                    pooled = (apart <= pool) @ counts
                if _outcomes(pooled) <= TOO_FEW_OUTCOMES:
                    break
                found = cls(names, half_lives, weights, offsets, centres), pool
            sums = [(apart <= pool) @ _by_state(real, level, x) for x in points.T]
            kept = (np.square(sums) / pooled.clip(1)).sum() / pooled.sum()
            lost = (points**2).sum(axis=1).mean() - kept
            if lost <= TOLERANCE * real.calendar.stage_hours / 24:
                break
        return found

    @property
    def count(self) -> int:
        return len(self.centres)

    def after(self, series: Mapping[str, Floats], last_hours: Ints, date: Ints) -> Ints:
        """The level in which each stage ends. A signal that `series` lacks is left out."""
        known = [i for i, name in enumerate(self.names) if name in series]
        if not known:
            return np.zeros(len(date), np.int64)
        ends = [recent(series[self.names[i]], self.half_lives[i])[last_hours] for i in known]
        points = (np.column_stack(ends) - self.offsets[date][:, known]) * self.weights[known]
        return vq(points, self.centres[:, known])[0].astype(np.int64)


def _forecast(real: RealStages, signal: Signal) -> tuple[float, float] | None:
    """The half-life that foretells most, and what a unit of its average foretells, in swings.

    There is none unless the correlation is over three of its standard errors.
    """
    hourly, length = signal.hourly, real.calendar.stage_hours
    lag, hours = (LASTING_HOURS // length, length) if signal.is_slow else (1, OPENING_HOURS)
    opening = hourly.reshape(-1, length)[:, :hours].mean(axis=1)
    table = [opening, *(recent(hourly, half_life)[real.last_hours] for half_life in HALF_LIVES)]
    off = np.array([row - real.usual(row)[real.date] for row in table])
    later, earlier = off[0, lag:], off[1:, :-lag]
    norms = np.linalg.norm(earlier, axis=1)
    if min(norms.min(), np.linalg.norm(later)) <= 1e-9 * np.linalg.norm(hourly):
        return None
    correlations = earlier @ later / norms / np.linalg.norm(later)
    if not signal.is_slow:  # A store also earns from days that take turns.
        correlations = np.abs(correlations)
    best = int(correlations.argmax())
    independent = len(later) * min(length / (3 * HALF_LIVES[best]), 1.0)
    if correlations[best] * np.sqrt(independent) <= 3:
        return None
    within = hourly.reshape(-1, min(length, 24)).var(axis=1).mean()
    swing = np.sqrt(within + (HARMLESS_SHARE * np.abs(hourly).mean()) ** 2 + signal.slack**2)
    slope = correlations[best] * np.linalg.norm(later) / norms[best]
    return HALF_LIVES[best], slope / swing


def _clusterings(points: Floats, most: int) -> Iterator[Floats]:
    """The centres of one cluster, then of two, and so on: each time the widest is split."""
    centres = points.mean(axis=0, keepdims=True)
    for _ in range(most):
        yield centres
        level = vq(points, centres)[0]
        squares = [np.bincount(level, x**2) for x in (points - centres[level]).T]
        axis, widest = np.unravel_index(np.argmax(squares), np.shape(squares))
        step = np.eye(points.shape[1])[axis] * points[level == widest, axis].std()
        guess = np.vstack([np.delete(centres, widest, 0), centres[widest] + [-step, step]])
        centres = kmeans(points, guess)[0]
        centres = centres[np.unique(vq(points, centres)[0])]
        centres = centres[np.argsort(centres.sum(axis=1))]


def _by_state(real: RealStages, level: Ints, figure: Floats) -> Floats:
    """By (date, level): the sum of a figure of the real stages."""
    dates, count = real.calendar.dates, level.max() + 1
    return np.bincount(real.date * count + level, figure, dates * count).reshape(dates, count)


def _outcomes(pooled: Floats) -> float:
    """The mean number of outcomes of the states that have any."""
    return float(pooled.sum() / np.count_nonzero(pooled))
