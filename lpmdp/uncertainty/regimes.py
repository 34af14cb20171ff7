"""A chain of weather regimes on the calendar, whose outcomes are real days or weeks.

A *regime* is one of the levels of levels.py, and within it a bin of the recent net load, measured
against what is usual at that date. The state is a date and a regime. Its outcomes are the real
stages near that date, in any year, that opened in that regime, and each leads to the regime in
which it really ended. So what flows into a state is what flows out of it, and in the long run each
real stage occurs as often as it did.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from lpmdp.system import Floats, Ints
from lpmdp.uncertainty.calendar import RealStages
from lpmdp.uncertainty.levels import Levels, recent

# The bins' edges as quantiles, finer at the calm end, by how many real stages a date must pool.
EDGES = {
    150: (0.2, 0.4, 0.6, 0.75, 0.87, 0.95),
    60: (0.25, 0.5, 0.72, 0.88),
    25: (0.4, 0.75),
    12: (0.6,),
    0: (),
}
# Planning takes longer with each regime, so levels times bins are at most this many.
MOST_REGIMES = 16
# The name of the load less wind, sun and inflow, among the hourly series that tell the regime.
NET_ENERGY = "net energy"
MEMORIES = (6, 0, 3, 9, 12, 18, 24, 48, 96, 240, 720)
SPAN_DAYS = {"week": 7, "month": 28, "quarter": 91, "year": 364, "three years": 1092}
# However long the series, no span's deviation needs to be met more closely than this share.
CLOSE_ENOUGH = 0.05


@dataclass(frozen=True, eq=False)
class Regimes:
    """Bins of a moving average of net load, less its `usual` value by date, over its `spread`.

    The `edges` are by (level, edge). A regime is its level times the number of bins, plus its bin.
    """

    levels: Levels
    memory_hours: float
    usual: Floats
    spread: Floats
    edges: Floats

    @classmethod
    def fitted(
        cls,
        real: RealStages,
        series: Mapping[str, Floats],
        levels: Levels,
        memory_hours: float,
        pool: int,
    ) -> Self:
        net_load, dates = series[NET_ENERGY], real.calendar.dates
        ends = recent(net_load, memory_hours or 1.0)[real.last_hours]
        usual = real.usual(ends)
        off = ends - usual[real.date]
        spread = np.sqrt(real.usual(off**2)) + 1e-9 * np.abs(net_load).max() + 1e-300
        pooled = min(2 * pool + 1, dates) * len(real.date) / dates / levels.count
        shares = next(
            shares
            for least, shares in EDGES.items()
            if pooled >= least and levels.count * (len(shares) + 1) <= MOST_REGIMES
        )
        shares = shares if memory_hours and np.ptp(net_load) else ()
        level, score = levels.after(series, real.last_hours, real.date), off / spread[real.date]
        edges = np.array([np.quantile(score[level == n], shares) for n in range(levels.count)])
        return cls(levels, memory_hours, usual, spread, edges)

    @property
    def bins(self) -> int:
        return self.edges.shape[1] + 1

    @property
    def count(self) -> int:
        return self.levels.count * self.bins

    def after(self, series: Mapping[str, Floats], last_hours: Ints, date: Ints) -> Ints:
        """The regime in which each stage ends. It depends on no later hour."""
        level = self.levels.after(series, last_hours, date)
        ends = recent(series[NET_ENERGY], self.memory_hours or 1.0)[last_hours]
        score = (ends - self.usual[date]) / self.spread[date]
        return level * self.bins + (self.edges[level] < score[:, None]).sum(axis=1)

    def apart(self) -> Floats:
        """By (regime, regime): how unlike they are, by their levels and then by their bins."""
        level, place = np.divmod(np.arange(self.count), self.bins)
        centres = self.levels.centres[level]
        between = np.linalg.norm(centres[:, None] - centres, axis=2)
        return between + 1e-9 * np.abs(place[:, None] - place)


@dataclass(frozen=True, eq=False)
class RegimeChain:
    """Outcomes are sorted by `state`, which is date times the number of regimes, plus regime.

    `stage` is the real stage of each outcome. `after` and `net_energy` are by real stage.
    """

    real: RealStages
    regimes: Regimes
    pool: int
    after: Ints
    net_energy: Floats
    state: Ints
    stage: Ints
    probability: Floats

    @classmethod
    def of(
        cls,
        real: RealStages,
        series: Mapping[str, Floats],
        regimes: Regimes,
        pool: int,
        opening: Ints | None = None,
        weight: Floats | None = None,
    ) -> Self:
        """Each date pools the real stages up to `pool` stages away, and must find some.

        Stages that do not follow each other bring their own `opening` regimes and `weight`.
        """
        dates = real.calendar.dates
        shifts = np.unique(np.arange(-pool, pool + 1) % dates)
        after = regimes.after(series, real.last_hours, real.date)
        opening = np.roll(after, 1) if opening is None else opening
        if weight is None:  # All dates count alike.
            weight = 1 / np.bincount(real.date)[real.date]
        stage, count = np.arange(len(after)).repeat(len(shifts)), regimes.count
        state = (real.date[:, None] + shifts).ravel() % dates * count + opening[stage]

        # A state that never occurred borrows the outcomes of the nearest regime that did.
        seen = np.bincount(state, minlength=dates * count).reshape(dates, count) > 0
        distance = np.where(seen[:, None], regimes.apart(), np.inf)
        source = (distance.argmin(axis=2) + count * np.arange(dates)[:, None]).ravel()
        order = np.argsort(state, kind="stable")
        first = np.searchsorted(state[order], np.arange(dates * count + 1))
        sizes = np.diff(first)[source]
        state = np.arange(dates * count).repeat(sizes)
        within = np.arange(len(state)) - (np.cumsum(sizes) - sizes)[state]
        stage = stage[order[first[source][state] + within]]

        probability = weight[stage] / np.bincount(state, weight[stage])[state]
        return cls(
            real, regimes, pool, after, real.sums(series[NET_ENERGY]), state, stage, probability
        )

    @property
    def size(self) -> int:
        return self.real.calendar.dates * self.regimes.count

    def _by_move(self, figure: Floats | float) -> Floats:
        """By (date, regime, next regime): a figure of the outcomes, times their probability."""
        count = self.regimes.count
        cells = self.state * count + self.after[self.stage]
        sums = np.bincount(cells, self.probability * figure, self.size * count)
        return sums.reshape(-1, count, count)

    @cached_property
    def transitions(self) -> Floats:
        """By (date, regime, next regime)."""
        return self._by_move(1.0)

    @cached_property
    def shares(self) -> Floats:
        """By (date, regime), in the long run. Each date's sum to 1."""
        count = self.regimes.count
        year = np.eye(count)
        for matrix in self.transitions:
            year = year @ matrix
        limit = (year + np.eye(count)) / 2
        for _ in range(50):
            limit = limit @ limit
            limit /= limit.sum(axis=1, keepdims=True)
        shares = [np.bincount(self.after, minlength=count) / len(self.after) @ limit]
        for matrix in self.transitions[:-1]:
            shares.append(shares[-1] @ matrix)
        return np.array(shares)

    @cached_property
    def mean_energy(self) -> Floats:
        """The expected net energy of a stage, by date."""
        return np.einsum("dr,drs->d", self.shares, self._by_move(self.net_energy[self.stage]))

    @cached_property
    def deviations(self) -> pd.DataFrame:
        """The standard deviation of the net energy of each span, about its seasonal mean.

        The series' own is NaN for a span of which it holds too few, and has a `standard_error`.
        """
        real, covariance = self.real, self._autocovariance()
        usual = np.bincount(real.date, self.net_energy) / np.maximum(np.bincount(real.date), 1)
        totals, rows = np.append(0.0, np.cumsum(self.net_energy - usual[real.date])), []
        for span, days in SPAN_DAYS.items():
            stages = days * 24 // real.calendar.stage_hours
            lags = np.arange(min(stages, len(covariance)))
            variance = ((stages - lags) * np.where(lags, 2, 1)) @ covariance[lags]
            # The seasonal mean is the series' own, which takes up a part of its variance.
            left = 1 - max(stages / real.calendar.dates, 1) / real.years
            series = error = np.nan
            if left > 0.45:
                series = np.sqrt(np.mean((totals[stages:] - totals[:-stages]) ** 2) / left)
                error = series * np.sqrt(stages / (3 * left * len(real.date)))
            rows.append((span, days, np.sqrt(np.abs(variance)), series, error))
        return pd.DataFrame(rows, columns=["span", "days", "chain", "series", "standard_error"])

    @property
    def standard_error(self) -> float:
        """Of a mean year's net energy, by the chain's deviation or the series' if that is more."""
        year = self.deviations.set_index("span").loc["year"]
        return float(np.fmax(year["chain"], year["series"]) / np.sqrt(self.real.years))

    @cached_property
    def misfit(self) -> float:
        """The root mean square of the deviations' errors, each in units of what can be told."""
        known = self.deviations[self.deviations["series"] > 1e-9 * np.abs(self.net_energy).max()]
        doubt = np.hypot(known["standard_error"], CLOSE_ENOUGH * known["series"])
        errors = ((known["chain"] - known["series"]) / doubt).to_numpy()
        return float(np.sqrt(np.mean(errors**2))) if len(errors) else 0.0

    def _autocovariance(self) -> Floats:
        """Of a stage's net energy, by lag, as a mean over the dates; until it has died away."""
        off = self.net_energy[self.stage] - self.mean_energy[self.state // self.regimes.count]
        first = self._by_move(off)
        found = [np.einsum("dr,drs->", self.shares, self._by_move(off**2))]
        carried, expected = np.einsum("dr,drs->ds", self.shares, first), first.sum(axis=2)
        for _ in range(3 * len(first)):
            expected = np.roll(expected, -1, axis=0)
            found.append(np.vdot(carried, expected))
            if abs(found[-1]) <= 1e-6 * found[0] and abs(found[-2]) <= 1e-6 * found[0]:
                break
            expected = np.einsum("drs,ds->dr", self.transitions, expected)
        return np.array(found) / len(first)

    def draw(self, count: int, random: np.random.Generator) -> Ints:
        """So many outcomes in a row, from the first date."""
        regimes, dates = self.regimes.count, self.real.calendar.dates
        first = np.searchsorted(self.state, np.arange(self.size + 1))
        passed, drawn = np.cumsum(self.probability), np.empty(count, dtype=np.int64)
        regime = random.choice(regimes, p=self.shares[0])
        for n, die in enumerate(random.random(count)):
            state = n % dates * regimes + regime
            place = np.searchsorted(passed, state + die)
            drawn[n] = min(max(place, first[state]), first[state + 1] - 1)
            regime = self.after[self.stage[drawn[n]]]
        return drawn
