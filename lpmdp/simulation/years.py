"""The figures of a run year by year, and how sure their means are."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from statistics import NormalDist
from typing import Self

import numpy as np
import pandas as pd

from lpmdp.series.years import calendar_years
from lpmdp.simulation.accounts import FIGURES, Ledger
from lpmdp.simulation.adequacy import Adequacy, by_time, losses_of
from lpmdp.simulation.flows import Flows, Run
from lpmdp.system import Floats, Ints
from lpmdp.uncertainty.trajectory import Trajectory

# A year counts for the spread if it has this share of the hours of the longest.
WHOLE_YEAR = 0.9
# The tail of a year's cost is the mean of this share of the years.
TAIL = 0.1
# With fewer years beyond a figure, they may lie close together by chance. Its error is then at
# least what it would be if the years were normally distributed.
FEW_BEYOND = 5
# For the tail, that is so many times the error of the mean.
NORMAL_TAIL_ERROR = 1.93


@dataclass(frozen=True, eq=False)
class Years:
    """Each of the `figures` is by (draw of outages, year), and is scaled to a whole year."""

    labels: Ints
    hours: Floats
    hours_per_year: float
    figures: Mapping[str, Floats]
    adequacy: Adequacy

    @classmethod
    def of_run(cls, run: Run, time_zone: str) -> Self:
        """With the use of each yearly limit, and each cost net of the change in stored energy."""
        flows, ledger = run.flows, Ledger(run.flows, run.settlement)
        year = flows.system.hours_per_year
        labels, starts = year_starts(flows.path, year, time_zone)
        rows = []
        for own in map(slice, starts[:-1], starts[1:]):
            account = vars(ledger.account(own))
            rows.append({key: account[key] for key in FIGURES} | ledger.limit_use(own))
        figures = {key: np.array([[row[key] for row in rows]]) for key in rows[0]}
        hours = np.diff(starts) * flows.path.duration
        figures["total_cost"] += carried_over(flows, starts) * year / hours
        by_year = (
            np.add.reduceat(losses := losses_of(flows), starts[:-1])
            / np.diff(starts)[:, None, None]
        )
        risk = by_time(flows.path, flows.hours * losses[:, 0].any(axis=1), time_zone)
        return cls(labels, hours, year, figures, Adequacy.of(flows.system, by_year, hours, risk))

    def by_draw(self, key: str) -> Floats:
        """The mean over all hours."""
        return self.figures[key] @ self.hours / self.hours.sum()

    def means(self) -> dict[str, float]:
        return {key: float(self.by_draw(key).mean()) for key in self.figures}

    def whole(self, key: str) -> Floats:
        """Without a first or last year of which the run has only a part."""
        return self.figures[key][:, self.hours >= WHOLE_YEAR * self.hours.max()]

    @property
    def spans_a_year(self) -> bool:
        return bool(self.hours.sum() >= WHOLE_YEAR * self.hours_per_year)

    def standard_error(self, key: str) -> float:
        """That of the mean as a figure of the long run. One year alone tells only of outages."""
        by_year = self.whole(key).mean(axis=0)
        of_weather = mean_and_error(by_year)[1] if self.spans_a_year else math.nan
        return float(np.fmax(of_weather, mean_and_error(self.by_draw(key))[1]))

    def table(self) -> pd.DataFrame:
        means = {key: figure.mean(axis=0) for key, figure in self.figures.items()}
        return pd.DataFrame({"year": self.labels, "hours": self.hours.round().astype(int), **means})


def year_starts(path: Trajectory, hours_per_year: float, time_zone: str) -> tuple[Ints, Ints]:
    """The number of each year, and its first row. The number of rows closes the second array."""
    if path.stamps is None:
        hours = np.arange(len(path)) * path.duration
        year = 1 + (hours // max(round(hours_per_year), 1)).astype(np.int64)
    else:
        year = calendar_years(path.stamps, time_zone)
    labels, starts = np.unique(year, return_index=True)
    return labels, np.append(starts, len(path))


def stored_worth(flows: Flows) -> Floats:
    """By row: what the stores hold as it opens, at the mean value of their energy in this run."""
    if flows.value is None:
        return np.zeros(len(flows))
    return flows.charge @ np.nan_to_num(flows.share @ flows.value)


def carried_over(flows: Flows, starts: Ints) -> Floats:
    """What each year owes the others for the stored energy that it used up. The sum is 0."""
    worth = stored_worth(flows)[starts[:-1]]
    return worth - np.roll(worth, -1)


def mean_and_error(values: Floats) -> tuple[float, float]:
    error = values.std(ddof=1) / math.sqrt(len(values)) if len(values) > 1 else math.nan
    return float(values.mean()), float(error)


def quantile_and_error(values: Floats, share: float) -> tuple[float, float]:
    """Its error is from the quantiles that lie two errors of the share away."""
    error = math.sqrt(share * (1 - share) / values.size)
    levels = np.clip(share + error * np.array([-2, 0, 2]), 0, 1)
    low, middle, high = np.quantile(values, levels)
    normal = error * math.sqrt(values.size) / NormalDist().pdf(NormalDist().inv_cdf(share))
    seen = (high - low) * error / (levels[2] - levels[0])
    return float(middle), float(np.fmax(seen, _least_error(values, 1 - share, normal)))


def tail_and_error(values: Floats) -> tuple[float, float]:
    """The mean of the highest values, in the form of Rockafellar and Uryasev."""
    edge = np.quantile(values, 1 - TAIL, method="inverted_cdf")
    tail, seen = mean_and_error(edge + (values - edge).clip(0) / TAIL)
    return tail, float(np.fmax(seen, _least_error(values, TAIL, NORMAL_TAIL_ERROR)))


def _least_error(values: Floats, beyond: float, times: float) -> float:
    """So many `times` that of the mean, unless this share of the values is enough to tell."""
    return times * mean_and_error(values)[1] if beyond * values.size < FEW_BEYOND else math.nan
