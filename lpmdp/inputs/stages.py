"""From a scenario to the model that the continuous resolution solves."""

from collections.abc import Callable
from functools import partial

import numpy as np

from lpmdp.engines.continuous.hourly import HourlyModel
from lpmdp.engines.continuous.outages.model import OutageModel
from lpmdp.errors import InputError
from lpmdp.inputs.model import Inputs
from lpmdp.inputs.outages import tell_of_units
from lpmdp.scenario.net_load import FittedLoad, SeriesLoad
from lpmdp.scenario.system import round_step
from lpmdp.system import Floats
from lpmdp.uncertainty.sampled import SampledChain


def model_of(inputs: Inputs) -> HourlyModel:
    """At first its states know only the wind and solar that are given; a plan fits them anew."""
    inputs.require_no_market()
    for name in (name for name, table in inputs.scenario.storage.items() if table.inflow):
        raise InputError(f"storage.{name}.inflow needs longer stages. Set stage_hours = 24.")
    if inputs.scenario.net_load.model_fields_set & {"pool_days"}:
        raise InputError("net_load.pool_days is for stage_hours = 24 or 168. Set that, or drop it.")
    if inputs.model is None:
        tell_of_units(inputs)
        table = inputs.scenario.net_load
        inputs.model = _saved(inputs, table) if isinstance(table, FittedLoad) else _fitted(inputs)
    return inputs.model


def _fitted(inputs: Inputs, reference: Floats | None = None) -> HourlyModel:
    table, load, availability = inputs.scenario.net_load, inputs.series, inputs.availability
    assert isinstance(table, SeriesLoad)
    assert load is not None
    if reference is None:
        plants = [inputs.scenario.generators[name] for name in availability]
        reference = np.array([plant.capacity or plant.min_capacity or 0.0 for plant in plants])
    net_load = load - availability.to_numpy() @ reference
    if (hours := net_load.dropna().index.hour.nunique()) < 24:
        raise InputError(
            f"the load and the availabilities have only {hours} hours of the day in common. "
            "Choose hourly files for the same period."
        )
    rule = inputs.state_rule(net_load, round_step(net_load))
    sampled = SampledChain.fitted(load, availability, reference, rule, inputs.smoothing(rule))
    refit = partial(_fitted, inputs) if len(reference) else None
    return _model(inputs, sampled.with_margin(table.tail_margin), refit)


def _saved(inputs: Inputs, table: FittedLoad) -> HourlyModel:
    sampled = inputs.saved_chain.sampled()
    wanted = [name for name, g in inputs.scenario.generators.items() if g.hourly_availability]
    if set(wanted) != set(sampled.seen.plants):
        held, asked = (", ".join(names) or "no plant" for names in (sampled.seen.plants, wanted))
        raise InputError(
            f"{table.file.name} holds the hourly availability of {held}, but the scenario asks for "
            f"that of {asked}. Give the same plants an availability table, or fit the chain again."
        )
    return _model(inputs, sampled.with_margin(table.tail_margin), None)


def _model(
    inputs: Inputs, sampled: SampledChain, refit: Callable[[Floats], HourlyModel] | None
) -> HourlyModel:
    # The chain gives each hour of the day the same weight, and a series with gaps does not quite.
    visits = np.bincount(sampled.seen.state, sampled.seen.count)
    share = sampled.chain.stationary if inputs.scenario.storage else visits / visits.sum()
    return (OutageModel if inputs.system.has_outages else HourlyModel)(sampled, share, refit)
