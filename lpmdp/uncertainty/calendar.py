"""Real hours, cut into stages of a day or a week, each with its date in the year."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from lpmdp.system import Floats, Ints
from lpmdp.uncertainty.trajectory import Trajectory

DAYS = 365
# What is usual at a date is taken from this many days on either side.
USUAL_DAYS = 21
# 1 January 1970 was a Thursday, and a week opens on Monday.
_SINCE_MONDAY = 72


@dataclass(frozen=True)
class Calendar:
    """Stages open at midnight on a clock that is `offset` hours ahead of UTC all year.

    A *date* is a stage's place in the year, from 0. 29 February counts as 28 February.
    """

    stage_hours: int
    offset: int = 0

    @property
    def dates(self) -> int:
        return DAYS * 24 // self.stage_hours

    @property
    def first_days(self) -> Ints:
        """Of each date, as days of the year from 1."""
        return 1 - (-np.arange(self.dates) * DAYS // self.dates)

    def locate(self, stamps: pd.DatetimeIndex) -> tuple[Ints, Ints]:
        """Each hour's stage, as a running number, and its place in that stage."""
        hours = stamps.tz_convert(None).to_numpy().astype("datetime64[h]").astype(np.int64)
        return np.divmod(hours + self.offset + _SINCE_MONDAY, self.stage_hours)

    def middle(self, stages: Ints) -> pd.DatetimeIndex:
        hours = stages * self.stage_hours + self.stage_hours // 2 - _SINCE_MONDAY
        return pd.DatetimeIndex(hours.astype("datetime64[h]").astype("datetime64[s]"))

    def date(self, stages: Ints) -> Ints:
        middle = self.middle(stages)
        day = middle.day_of_year.to_numpy().astype(np.int64) - 1
        return (day - (middle.is_leap_year & (day >= 59))) * self.dates // DAYS

    def apart(self) -> Ints:
        """By (date, date): how many stages lie between them, the shorter way round the year."""
        ahead = np.abs(np.arange(self.dates)[:, None] - np.arange(self.dates))
        return np.minimum(ahead, self.dates - ahead)


@dataclass(frozen=True, eq=False)
class RealStages:
    """Whole stages in their order: the `date` of each, and all their `hours`."""

    calendar: Calendar
    date: Ints
    hours: Trajectory

    @property
    def plants(self) -> tuple[str, ...]:
        """Those with an hourly availability."""
        return tuple(self.hours.availability)

    @property
    def years(self) -> float:
        return len(self.hours) / (DAYS * 24)

    @property
    def last_hours(self) -> Ints:
        return np.arange(1, len(self.date) + 1) * self.calendar.stage_hours - 1

    @cached_property
    def _near(self) -> Floats:
        """By (date, date): what a stage of the second counts for in a mean near the first."""
        near = self.calendar.apart() * self.calendar.stage_hours <= 24 * USUAL_DAYS
        return near / np.maximum(near @ np.bincount(self.date, minlength=len(near)), 1)[:, None]

    def usual(self, figure: Floats) -> Floats:
        """By date: the mean of a figure of the stages near that date, in all years."""
        return self._near @ np.bincount(self.date, figure, self.calendar.dates)

    def sums(self, hourly: Floats) -> Floats:
        return hourly.reshape(len(self.date), -1).sum(axis=1)

    def hours_of(self, stages: Ints) -> Ints:
        length = self.calendar.stage_hours
        return (stages[:, None] * length + np.arange(length)).ravel()
