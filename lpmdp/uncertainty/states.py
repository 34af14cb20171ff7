"""What a fitted chain takes to be the state of an hour. A state depends on the past alone."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lpmdp.series.options import zone
from lpmdp.system import Ints

PERIOD = 24
# The columns of a table of states.
HOUR, SEASON, WEEKEND, MEMORY, LEVEL = range(5)
# How far apart two states are that differ by one in each column.
_DISTANCE = np.array([0, 2, 1, 2, 3])


@dataclass(frozen=True)
class StateRule:
    """The hour of the day on a clock, net load in whole steps, and what else is asked for.

    The *memory* is a moving average of net load with a half-life of `memory_hours`, in bins that
    are `memory_step` wide.
    """

    step: float
    time_zone: str = "UTC"
    memory_hours: float = 0.0
    memory_step: float = 0.0
    seasons: int = 1
    weekends: bool = False

    def observe(self, load: pd.Series) -> Ints:
        """The state of each hour of a series; meaningless where the load is missing."""
        local = load.index.tz_convert(zone(self.time_zone))
        states = np.zeros((len(load), 5), dtype=np.int64)
        states[:, HOUR] = local.hour
        states[:, SEASON] = (
            (local.month + (2 if self.seasons == 2 else 0)) % 12 * self.seasons // 12
        )
        states[:, WEEKEND] = self.weekends & (local.day_of_week >= 5)
        states[:, LEVEL] = np.rint(load.fillna(0.0) / self.step)
        if self.memory_hours:
            average = load.ewm(halflife=self.memory_hours).mean()
            states[:, MEMORY] = np.rint(average.fillna(0.0) / self.memory_step)
        return states

    def labels(self, states: Ints) -> dict[str, np.ndarray]:
        """What tells apart the states of one hour and load."""
        labels = {
            "season": (self.seasons > 1, states[:, SEASON]),
            "weekend": (self.weekends, states[:, WEEKEND]),
            "memory": (self.memory_hours > 0, states[:, MEMORY] * self.memory_step),
        }
        return {name: values for name, (used, values) in labels.items() if used}


def nearest(wanted: Ints, known: Ints) -> Ints:
    """For each wanted state, the closest known one, whatever their hours; the higher in a tie."""
    distance = np.abs(wanted[:, None] - known[::-1]) @ _DISTANCE
    return len(known) - 1 - distance.argmin(axis=1)


def distinct(states: Ints) -> tuple[Ints, Ints]:
    """The sorted distinct states, and the place of each given one among them."""
    lowest = states.min(axis=0)
    codes = np.ravel_multi_index(tuple((states - lowest).T), tuple(np.ptp(states, axis=0) + 1))
    _, first, place = np.unique(codes, return_index=True, return_inverse=True)
    return states[first], place
