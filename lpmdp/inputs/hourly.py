"""From a scenario to a chain of hourly stages."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import sparse

from lpmdp.errors import InputError
from lpmdp.inputs.readings import Readings
from lpmdp.scenario.net_load import FittedLoad, SeriesLoad
from lpmdp.scenario.system import round_step
from lpmdp.system import Floats
from lpmdp.uncertainty.counts import Counts, count_transitions
from lpmdp.uncertainty.model import Chain
from lpmdp.uncertainty.sampled import SampledChain
from lpmdp.uncertainty.samples import Samples
from lpmdp.uncertainty.states import StateRule
from lpmdp.uncertainty.tail import Tail
from lpmdp.uncertainty.trajectory import Trajectory
from lpmdp.uncertainty.weather import HourlyWeather

MAX_LEVELS = 5_000
# Bins of the memory to one standard deviation of net load.
MEMORY_BINS = 5
SMOOTHING = 3.0
SHORT_SERIES_HOURS = 8_000


def hourly_weather(readings: Readings, reference: Floats | None = None) -> HourlyWeather:
    """The states are fitted to the `reference` capacities of wind and solar, or to those given."""
    table = readings.scenario.net_load
    assert isinstance(table, SeriesLoad | FittedLoad)
    is_saved = isinstance(table, FittedLoad)
    sampled = _saved(readings) if is_saved else _fitted(readings, reference)
    # The chain gives each hour of the day the same weight, and a series with gaps does not quite.
    visits = np.bincount(sampled.seen.state, sampled.seen.count)
    share = sampled.chain.stationary if readings.scenario.storage else visits / visits.sum()
    refit = partial(hourly_weather, readings) if sampled.seen.plants and not is_saved else None
    return HourlyWeather(replace(sampled, margin=table.tail_margin), share, refit, is_saved)


def _fitted(readings: Readings, reference: Floats | None) -> SampledChain:
    load, availability = readings.series, readings.availability
    assert load is not None
    if reference is None:
        reference = readings.given_capacities(availability)
    net_load = load - availability.to_numpy() @ reference
    if (hours := net_load.dropna().index.hour.nunique()) < 24:
        raise InputError(
            f"the load and the availabilities have only {hours} hours of the day in common. "
            "Choose hourly files for the same period."
        )
    counts = counts_of(readings, net_load, round_step(net_load))
    present = net_load.notna().to_numpy()
    real_hours = load.to_numpy()[present], availability.to_numpy()[present]
    seen = Samples.of(counts.observe(net_load)[present], *real_hours, tuple(availability))
    return SampledChain.of(counts, seen, reference, Tail.fitted(net_load.to_numpy()[present]))


def _saved(readings: Readings) -> SampledChain:
    sampled = readings.saved_chain.sampled
    assert sampled is not None
    wanted = [name for name, g in readings.scenario.generators.items() if g.hourly_availability]
    if set(wanted) != set(sampled.seen.plants):
        held, asked = (", ".join(names) or "no plant" for names in (sampled.seen.plants, wanted))
        raise InputError(
            f"net_load.file holds the hourly availability of {held}, but the scenario asks for "
            f"that of {asked}. Give the same plants an availability table, or fit the chain again."
        )
    return sampled


def counts_of(readings: Readings, series: pd.Series, step: float) -> Counts:
    """The transitions of this net load, between the states that the scenario asks for."""
    table = readings.scenario.net_load
    assert isinstance(table, SeriesLoad)
    if (hours := series.count()) < SHORT_SERIES_HOURS:
        readings.warnings.append(
            f"The chain is fitted to only {hours:,} hours. It knows no other weather, so a "
            "plan made with it may be far off; a year or more is better."
        )
    width = table.memory_step or float(f"{series.std(ddof=0) / MEMORY_BINS:.2g}") or step
    if table.memory_hours and np.ptp(series.dropna()) > MAX_LEVELS * width:
        raise InputError(f"net_load.memory_step = {width:g} is too small. Use a larger one.")
    memory = (table.memory_hours, width) if table.memory_hours else (0.0, 0.0)
    seasons = table.seasons or (2 if table.memory_hours else 1)
    is_plain = not (table.memory_hours or table.weekends or seasons > 1)
    smoothing = (0.0 if is_plain else SMOOTHING) if table.smoothing is None else table.smoothing
    rule = StateRule(step, readings.time_zone, *memory, seasons, table.weekends)
    return count_transitions(series, readings.state_rule or rule, smoothing)


def unordered_weather(path: Trajectory) -> HourlyWeather:
    """These hours in a single state. Without storage, their order does not matter."""
    state, stays = np.zeros(len(path), np.int64), sparse.csr_array(np.ones((1, 1)))
    rule, plants = StateRule(float(np.ptp(path.load)) / 100 or 1.0), tuple(path.availability)
    sampled = SampledChain(
        Counts(rule, np.zeros((1, 5), np.int64), stays),
        Chain(state[:1], np.zeros(1), stays, known_shares=np.ones(1)),
        Samples.of(state, path.load, path.factors(plants), plants),
        np.zeros(len(plants)),
        Tail(0.0, 1.0, 0.0),
    )
    return HourlyWeather(sampled, np.ones(1))
