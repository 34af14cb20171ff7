"""A series as a chain sees it: the load and the state of each hour."""

from dataclasses import dataclass, field, replace
from typing import Protocol, Self

import numpy as np
import pandas as pd

from lpmdp.engines.continuous.merit_order import MeritOrder
from lpmdp.engines.foresight.horizon import Horizon
from lpmdp.errors import InputError
from lpmdp.inputs.model import Inputs
from lpmdp.inputs.stages import model_of
from lpmdp.series.options import zone
from lpmdp.system import Floats, Ints, System
from lpmdp.uncertainty.counts import locate
from lpmdp.uncertainty.draw import draw_states
from lpmdp.uncertainty.sampled import SampledChain


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Loads, with the state of the chain that each hour is taken to be in, and its hour of the day.

    `availability` has the production factors of the plants with hourly ones. Draws have no stamps.
    With longer stages, `stage` numbers them, and `inflow` is by the name of the store.
    """

    load: Floats
    states: Ints
    hour: Ints
    stamps: pd.DatetimeIndex | None = None
    availability: dict[str, Floats] = field(default_factory=dict)
    inflow: dict[str, Floats] = field(default_factory=dict)
    stage: Ints | None = None

    def part(self, kept: np.ndarray) -> Self:
        return replace(
            self,
            load=self.load[kept],
            states=self.states[kept],
            hour=self.hour[kept],
            stamps=None if self.stamps is None else self.stamps[kept],
            availability={name: factor[kept] for name, factor in self.availability.items()},
            inflow={name: flow[kept] for name, flow in self.inflow.items()},
            stage=None if self.stage is None else self.stage[kept],
        )

    def horizon(self, system: System) -> Horizon:
        if not self.availability:
            return Horizon(self.load, inflow=self.inflow)
        always = np.ones(len(self.load))
        factors = [self.availability.get(plant.name, always) for plant in system.generators]
        return Horizon(self.load, np.column_stack(factors), self.inflow)

    def merit_order(self, system: System) -> MeritOrder:
        factors = np.reshape(list(self.availability.values()), (-1, len(self.load))).T
        return MeritOrder(system, self.load, factors, tuple(self.availability))


class Observer(Protocol):
    def observe(self, load: pd.Series, availability: pd.DataFrame) -> Trajectory:
        """Missing hours are skipped, not filled: filling would look into the future."""

    def draw(self, hours: int, seed: int, number: int = 0) -> Trajectory:
        """Each `number` has a random stream of its own."""


def observer_of(inputs: Inputs) -> Observer:
    if inputs.resolution == "grid":
        return GridObserver(inputs)
    if inputs.stage_hours > 1:
        from lpmdp.inputs.seasons import SeasonalObserver, seasonal_model

        return SeasonalObserver(seasonal_model(inputs))
    return SampledObserver(model_of(inputs).sampled)


@dataclass(frozen=True, eq=False)
class GridObserver:
    inputs: Inputs

    def observe(self, load: pd.Series, availability: pd.DataFrame) -> Trajectory:
        chain, counts = self.inputs.chain, self.inputs.counts
        if counts is not None:
            states = locate(counts.rule.observe(load), counts.states)
        elif chain.labels or chain.period not in (1, 24):
            raise InputError(
                "this chain's state cannot be told from a series: that needs one state for each "
                "load, and a period of 1 or 24 hours. Replay a draw instead, with --years."
            )
        else:
            levels = chain.load[: chain.hour_starts[1]]
            order = np.argsort(levels)
            level = order[np.searchsorted((levels[order][1:] + levels[order][:-1]) / 2, load)]
            hour = load.index.tz_convert(zone(self.inputs.time_zone)).hour.to_numpy()
            states = chain.hour_starts[hour % chain.period] + level
        path = Trajectory(np.array(load, dtype=float), states, chain.hour[states], load.index)
        return path.part(load.notna().to_numpy())

    def draw(self, hours: int, seed: int, number: int = 0) -> Trajectory:
        chain, states = self.inputs.chain, self.inputs.draw(hours, seed, number)
        return Trajectory(chain.load[states], states, chain.hour[states])


@dataclass(frozen=True, eq=False)
class SampledObserver:
    sampled: SampledChain

    def observe(self, load: pd.Series, availability: pd.DataFrame) -> Trajectory:
        sampled, factors = self.sampled, availability[list(self.sampled.seen.plants)]
        net_load = load - factors.to_numpy() @ sampled.reference
        states = locate(sampled.counts.rule.observe(net_load), sampled.counts.states)
        columns = {name: factors[name].to_numpy() for name in factors}
        hour = sampled.chain.hour[states]
        path = Trajectory(np.array(load, dtype=float), states, hour, load.index, columns)
        return path.part(net_load.notna().to_numpy())

    def draw(self, hours: int, seed: int, number: int = 0) -> Trajectory:
        sampled, random = self.sampled, np.random.default_rng([seed, number])
        states = draw_states(sampled.chain, hours, random)
        samples, drawn = sampled.samples, sampled.draw_samples(states, random)
        columns = dict(zip(samples.plants, samples.availability[drawn].T, strict=True))
        return Trajectory(samples.load[drawn], states, sampled.chain.hour[states], None, columns)
