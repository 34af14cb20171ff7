"""From a scenario to stages of a day or a week, and a series as those stages see it."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from lpmdp.chain.calendar import Calendar, RealStages
from lpmdp.chain.regimes import RegimeChain
from lpmdp.engines.continuous.seasonal import SeasonalModel, net_energy
from lpmdp.errors import InputError
from lpmdp.inputs.durations import long_store
from lpmdp.inputs.model import Inputs
from lpmdp.inputs.outages import tell_of_derating, tell_of_units
from lpmdp.inputs.readings import inflow_column
from lpmdp.inputs.trajectory import Trajectory
from lpmdp.scenario.net_load import SeriesLoad
from lpmdp.series.gaps import bridged
from lpmdp.series.options import zone
from lpmdp.system import Floats

HOURLY_KEYS = ("memory_step", "seasons", "weekends", "smoothing")
# With fewer years, the weather's mean and its spread from year to year are poorly known.
FEW_YEARS = 9.5


def seasonal_model(inputs: Inputs) -> SeasonalModel:
    """At first its regimes know only the wind and solar that are given; a plan fits them anew."""
    if inputs.model is not None:
        return inputs.model
    inputs.require_no_market()
    scenario, table = inputs.scenario, inputs.scenario.net_load
    assert isinstance(table, SeriesLoad)
    for key in (key for key in HOURLY_KEYS if getattr(table, key)):
        raise InputError(
            f"net_load.{key} shapes the chain of hourly stages, and these last "
            f"{inputs.stage_hours} hours. Remove it, or set stage_hours = 1."
        )
    tell_of_units(inputs)
    tell_of_derating(inputs, f"In stages of {inputs.stage_hours} hours")
    if scenario.stage_hours is None:
        inputs.notes.append(
            "Hourly stages cannot take this storage, so each stage is a day (stage_hours = 24)."
        )
    long, real = long_store(scenario, inputs.peak, inputs.stage_hours), _real_stages(inputs, table)
    plants = [scenario.generators[name] for name in real.plants]
    given = np.array([plant.capacity or plant.min_capacity or 0.0 for plant in plants])
    delivery = (scenario.storage[long].discharge_efficiency or 1.0) if long else 1.0
    inputs.model = _fitted(table, real, long, delivery, given).with_margin(table.tail_margin)
    return inputs.model


def pooled_stages(table: SeriesLoad, calendar: Calendar) -> int:
    return math.ceil(24 * table.pool_days / calendar.stage_hours)


def _fitted(
    table: SeriesLoad, real: RealStages, long: str | None, delivery: float, reference: Floats
) -> SeasonalModel:
    signal = net_energy(
        real.load, real.availability, reference, list(real.inflow.values()), delivery
    )
    pool = pooled_stages(table, real.calendar)
    if "memory_hours" in table.model_fields_set:
        chain = RegimeChain.fitted(real, signal, table.memory_hours, pool)
    else:
        chain = RegimeChain.candidates(real, signal, pool)[0]
    refit = partial(_fitted, table, real, long, delivery) if len(reference) else None
    return SeasonalModel(chain, reference, long, delivery, refit=refit)


def _real_stages(inputs: Inputs, table: SeriesLoad) -> RealStages:
    """Short gaps are filled, and a stage with a longer one is left out."""
    assert inputs.series is not None
    hours = pd.concat([inputs.series, inputs.availability], axis=1, ignore_index=True)
    hours = hours.apply(bridged, args=(table.max_gap_hours,)).dropna()
    offset = hours.index[0].replace(month=1, day=15).tz_convert(zone(inputs.time_zone)).utcoffset()
    calendar = Calendar(inputs.stage_hours, round(offset.total_seconds() / 3600))
    stages, counts = np.unique(calendar.locate(hours.index)[0], return_counts=True)
    whole = counts == calendar.stage_hours
    date, values = calendar.date(stages[whole]), hours.to_numpy()[whole.repeat(counts)]

    unseen = ~(calendar.apart()[date] <= pooled_stages(table, calendar)).any(axis=0)
    if unseen.any():
        day = pd.Timestamp(2001, 1, 1) + pd.Timedelta(days=calendar.first_days[unseen][0] - 1)
        raise InputError(
            f"stages of {calendar.stage_hours} hours follow the calendar, and the series has no "
            f"whole one within {table.pool_days} days of {day.day} {day:%B}. Use a series of a "
            "year or more, or raise net_load.pool_days."
        )
    if lost := int((~whole[1:-1]).sum()):
        inputs.notes.append(f"{lost:,} stages have gaps, and are left out of the chain.")
    names, inflow = list(inputs.availability), {}
    for name in (name for name, store in inputs.scenario.storage.items() if store.inflow):
        inflow[name] = values[:, 1 + names.index(inflow_column(name))].copy()
    plants = tuple(name for name in names if name in inputs.scenario.generators)
    factors = values[:, [1 + names.index(name) for name in plants]]
    return RealStages(calendar, date, values[:, 0].copy(), factors, plants, inflow)


def few_years_warning(model: SeasonalModel, unit: str) -> list[str]:
    real = model.chain.real
    if real.years >= FEW_YEARS or model.long is None:
        return []
    error = float(f"{model.chain.standard_error:.2g}")
    return [
        f"The series has only {real.years:.1f} years of weather. A mean year's net energy is then "
        f"uncertain by some {error:,g} {unit}h, {error / 8760 / np.abs(real.load).mean():.1%} of "
        f"the load, and one year in {real.years + 1:.0f} will be worse than any in it. Such "
        "years size a long store, so use ten or more if you can."
    ]


@dataclass(frozen=True, eq=False)
class SeasonalObserver:
    """An hour's state is the row in which its stage ends, which is known as the stage opens."""

    model: SeasonalModel

    def observe(self, load: pd.Series, availability: pd.DataFrame) -> Trajectory:
        model, real = self.model, self.model.chain.real
        kept = load.notna() & availability.notna().all(axis=1)
        load, availability = load[kept], availability[kept]
        factors = availability[list(real.plants)]
        inflow = {name: availability[inflow_column(name)].to_numpy() for name in real.inflow}
        stage, place = real.calendar.locate(load.index)
        stages, counts = np.unique(stage, return_counts=True)
        date, signal = (
            real.calendar.date(stages),
            model.signal(load.to_numpy(), factors.to_numpy(), inflow),
        )
        after = model.chain.regimes.after(signal, np.cumsum(counts) - 1, date)
        rows = model.closing_rows(date, after).repeat(counts)
        columns = {name: factors[name].to_numpy() for name in factors}
        return Trajectory(
            np.array(load, dtype=float), rows, place % 24, load.index, columns, inflow, stage
        )

    def draw(self, hours: int, seed: int, number: int = 0) -> Trajectory:
        model, real = self.model, self.model.chain.real
        length = real.calendar.stage_hours
        drawn = model.chain.draw(math.ceil(hours / length), np.random.default_rng([seed, number]))
        taken = real.hours_of(model.chain.stage[drawn])[:hours]
        return Trajectory(
            model.load[taken],
            model.outcomes.targets[drawn].repeat(length)[:hours],
            taken % 24,
            None,
            dict(zip(real.plants, real.availability[taken].T, strict=True)),
            {name: flow[taken] for name, flow in real.inflow.items()},
            np.arange(hours) // length,
        )
