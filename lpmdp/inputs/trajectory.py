"""A series as a chain sees it: the load and the state of each hour."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lpmdp.chain.counts import locate
from lpmdp.errors import InputError
from lpmdp.inputs.model import Inputs
from lpmdp.series.options import zone
from lpmdp.system import Floats, Ints


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Loads, with the state of the chain that each hour is taken to be in. Draws have no stamps."""

    load: Floats
    states: Ints
    stamps: pd.DatetimeIndex | None = None

    def part(self, kept: np.ndarray) -> "Trajectory":
        stamps = None if self.stamps is None else self.stamps[kept]
        return Trajectory(self.load[kept], self.states[kept], stamps)


def observe(inputs: Inputs, series: pd.Series) -> Trajectory:
    """Missing hours are skipped, not filled: filling would look into the future."""
    chain, counts = inputs.chain, inputs.counts
    if counts is not None:
        states = locate(counts.rule.observe(series), counts.states)
    elif chain.labels or chain.period not in (1, 24):
        raise InputError(
            "this chain's state cannot be told from a series: that needs one state for each load, "
            "and a period of 1 or 24 hours. Replay a draw instead, with --years."
        )
    else:
        levels = chain.load[: chain.hour_starts[1]]
        order = np.argsort(levels)
        level = order[np.searchsorted((levels[order][1:] + levels[order][:-1]) / 2, series)]
        hour = series.index.tz_convert(zone(inputs.time_zone)).hour.to_numpy() % chain.period
        states = chain.hour_starts[hour] + level
    return Trajectory(np.array(series, dtype=float), states, series.index).part(
        series.notna().to_numpy()
    )
