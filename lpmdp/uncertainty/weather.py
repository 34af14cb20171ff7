"""What an engine plans on. Each kind of weather can observe a real series, and draw new ones."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from lpmdp.errors import InputError
from lpmdp.system import Floats
from lpmdp.uncertainty.counts import Counts
from lpmdp.uncertainty.draw import draw_states
from lpmdp.uncertainty.model import Chain
from lpmdp.uncertainty.sampled import SampledChain
from lpmdp.uncertainty.states import PERIOD, StateRule
from lpmdp.uncertainty.trajectory import Trajectory

# `GridWeather`, `HourlyWeather`, the `StagedWeather` of stages.py, and `KnownWeather`.
Kind = Literal["grid", "hourly", "staged", "known"]


class Weather(ABC):
    stage_hours = 1
    # Where all loads lie on a grid: those that the user named, and so expects in a duration curve.
    levels: Floats | None = None

    @abstractmethod
    def observe(self, path: Trajectory) -> Trajectory:
        """The path, with its states.

        Missing hours are skipped, not filled: filling would look into the future.
        """

    @abstractmethod
    def draw(self, hours: int, seed: int, number: int = 0) -> Trajectory:
        """Each `number` has a random stream of its own."""

    @property
    def period(self) -> int:
        """A draw should last a multiple of this many hours."""
        return PERIOD

    @property
    def rise(self) -> float:
        """How far the tail margin raises the highest net loads."""
        return 0.0

    @property
    def state_rule(self) -> StateRule | None:
        """How an hour's state is told from the series, if the stages are hours."""
        return None

    def without_margin(self) -> "Weather":
        return self


@dataclass(frozen=True, eq=False)
class KnownWeather(Weather):
    """Perfect foresight is weather with one path."""

    path: Trajectory

    def observe(self, path: Trajectory) -> Trajectory:
        return path.part(path.is_whole)

    def draw(self, hours: int, seed: int, number: int = 0) -> Trajectory:
        return self.path.part(np.arange(hours) % len(self.path))


@dataclass(frozen=True, eq=False)
class GridWeather(Weather):
    """A chain whose states each have one load. It has `counts` if it was fitted to a series."""

    chain: Chain
    counts: Counts | None
    levels: Floats

    @property
    def states(self) -> np.ndarray:
        """A row for each state of the chain, which says what it stands for."""
        if self.counts is not None:
            return self.counts.states
        return np.column_stack([self.chain.hour, self.chain.load])

    @property
    def state_rule(self) -> StateRule | None:
        return self.counts.rule if self.counts else None

    def observe(self, path: Trajectory) -> Trajectory:
        chain, counts = self.chain, self.counts
        if counts is not None:
            states = counts.observe(pd.Series(path.load, path.stamps))
        elif chain.labels or chain.period not in (1, 24):
            raise InputError(
                "this chain's state cannot be told from a series: that needs one state for each "
                "load, and a period of 1 or 24 hours. Replay a draw instead, with --years."
            )
        else:
            levels = chain.load[: chain.hour_starts[1]]
            order = np.argsort(levels)
            level = order[np.searchsorted((levels[order][1:] + levels[order][:-1]) / 2, path.load)]
            states = chain.hour_starts[path.hour % chain.period] + level
        return replace(path, states=states, hour=chain.hour[states]).part(path.is_whole)

    def draw(self, hours: int, seed: int, number: int = 0) -> Trajectory:
        states = draw_states(self.chain, hours, np.random.default_rng([seed, number]))
        return Trajectory(self.chain.load[states], self.chain.hour[states], states=states)

    @property
    def period(self) -> int:
        """That of the chain, or the length of its cycle if nothing in it is uncertain."""
        return len(self.chain.recurrent) if self.chain.is_certain else self.chain.period


@dataclass(frozen=True, eq=False)
class HourlyWeather(Weather):
    """A chain whose states keep their real hours. `share` is that of the hours in each state.

    `refit` fits the states to other capacities of wind and solar. One that `is_saved` cannot.
    """

    sampled: SampledChain
    share: Floats
    refit: Callable[[Floats], "HourlyWeather"] | None = None
    is_saved: bool = False

    @property
    def state_rule(self) -> StateRule:
        return self.sampled.counts.rule

    def observe(self, path: Trajectory) -> Trajectory:
        sampled = self.sampled
        net_load = path.load - path.factors(sampled.seen.plants) @ sampled.reference
        states = sampled.counts.observe(pd.Series(net_load, path.stamps))
        return replace(path, states=states, hour=sampled.chain.hour[states]).part(path.is_whole)

    def draw(self, hours: int, seed: int, number: int = 0) -> Trajectory:
        sampled, random = self.sampled, np.random.default_rng([seed, number])
        states = draw_states(sampled.chain, hours, random)
        samples, drawn = sampled.samples, sampled.draw_samples(states, random)
        factors = dict(zip(samples.plants, samples.availability[drawn].T, strict=True))
        hour = sampled.chain.hour[states]
        return Trajectory(samples.load[drawn], hour, availability=factors, states=states)

    @property
    def rise(self) -> float:
        return self.sampled.margin * self.sampled.tail.rise

    def without_margin(self) -> "HourlyWeather":
        return HourlyWeather(replace(self.sampled, margin=0.0), self.share)
