"""From a scenario to stages of a day or a week."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from lpmdp.errors import InputError
from lpmdp.inputs.readings import Readings
from lpmdp.network.expansion import expansion_of
from lpmdp.scenario.net_load import MAX_GAP_HOURS, POOL_DAYS, SeriesLoad
from lpmdp.scenario.parts import StorageTable
from lpmdp.scenario.schema import Scenario
from lpmdp.series.gaps import bridged
from lpmdp.series.options import zone
from lpmdp.system import System
from lpmdp.uncertainty.calendar import Calendar, RealStages
from lpmdp.uncertainty.stages import StagedWeather
from lpmdp.uncertainty.trajectory import Trajectory
from lpmdp.uncertainty.weather import Weather

# The LP of a stage with more variables would take seconds, and a plan takes 20,000 of them.
MOST_FLOWS = 60_000
# With fewer years, the weather's mean and its spread from year to year are poorly known.
FEW_YEARS = 9.5
# A store that lasts no longer than this is sized by the swings of a day or two, not by droughts.
SHORT_HOURS = 24
# The pool may widen to so many days. A wide one blurs the seasons, by which a long store is sized.
WIDEST_POOL_DAYS = {"short": 63, "long": 21}


def refuse_large_stages(scenario: Scenario) -> None:
    """It needs no series, so it can say so at once."""
    flows = len(scenario.generators) + 3 * len(scenario.storage) + 2 * len(scenario.links)
    flows = (flows + len(scenario.bus_names)) * (scenario.stage_hours or 24) // scenario.block_hours
    if flows > MOST_FLOWS:
        raise InputError(
            f"The model is too large: a stage has {flows:,} flows, and the limit is "
            f"{MOST_FLOWS:,}. Raise block_hours, set stage_hours = 24, or merge like parts."
        )


def refuse_unbounded_trade(system: System, path: Trajectory) -> None:
    """If exports have no limit, a plant that they pay for would be built without end."""
    if not (market := system.market) or market.max_export < math.inf:
        return
    for plant in (plant for plant in system.generators if plant.bus == market.bus):
        is_capped = plant.emissions and system.emission_cap < math.inf
        if is_capped or min(plant.capacity.largest, plant.max_energy) < math.inf:
            continue
        margin = path.market_price(system) - market.fee - path.variable_cost(plant)
        earned = np.maximum(margin, plant.min_output * margin) * path.factor(plant)
        if np.nanmean(earned) * system.hours_per_year > plant.capacity.cost:
            raise InputError(
                f"trade is unbounded: at these prices generators.{plant.name} pays at any size. "
                "Give its capacity, or max_capacity, or set market.max_export."
            )


def staged_weather(readings: Readings, path: Trajectory, stage_hours: int) -> StagedWeather:
    """At first its regimes know only the wind and solar that are given; a plan fits them anew."""
    scenario, table = readings.scenario, readings.scenario.net_load
    # Hours that were drawn from a chain have its tail margin already.
    pool_days, longest_gap, margin, memory = POOL_DAYS, MAX_GAP_HOURS, 0.0, None
    if isinstance(table, SeriesLoad):
        pool_days, longest_gap, margin = table.pool_days, table.max_gap_hours, table.tail_margin
        memory = table.memory_hours if "memory_hours" in table.model_fields_set else None
    pool = math.ceil(24 * pool_days / stage_hours)
    filled = path.mapped(lambda x: bridged(pd.Series(x, path.stamps), longest_gap).to_numpy())
    real = _real_stages(readings, filled.part(filled.is_whole), stage_hours)
    if not (real.calendar.apart()[real.date] <= pool).any(axis=0).all():
        pool = real.calendar.dates
        readings.warnings.append(
            "The series does not cover the year, so any of its stages may come at any date. The "
            "plan then knows no seasons."
        )
    durations = (_duration(readings, store) for store in scenario.storage.values())
    longest = max(durations, default=math.inf)
    is_short = longest <= SHORT_HOURS and not path.inflow and memory is None
    widest = WIDEST_POOL_DAYS["short" if is_short else "long"] * 24 // stage_hours
    return StagedWeather(
        real,
        readings.given_capacities(real.plants),
        {name: _delivery(scenario, name) for name in path.inflow},
        pool,
        memory,
        margin,
        has_only_short_stores=is_short,
        widest_pool=0 if "pool_days" in table.model_fields_set else widest,
        trade=_free_trade(scenario),
    )


def _duration(readings: Readings, store: StorageTable) -> float:
    """How many hours it lasts. If its energy is open, as much is spent on that as on power."""
    powers = store.sizes
    energy, energy_cost = powers.pop("energy")
    power = powers[store.rated_power][0] or readings.peak / 2
    if store.duration or energy is not None:
        return store.duration or (energy or 0.0) / power
    plants = (plant.fixed_cost or 0.0 for plant in readings.scenario.generators.values())
    power_cost = sum(cost or 0.0 for _, cost in powers.values()) or max(plants, default=0.0)
    by_cost = power_cost / energy_cost if power_cost and energy_cost else math.inf
    return min(by_cost, store.limits("energy")[1] / power)


def _delivery(scenario: Scenario, name: str | None) -> float:
    """What a unit in this store delivers on its way down the whole cascade."""
    if name is None:
        return 0.0
    table = scenario.storage[name]
    below = table.downstream_factor * _delivery(scenario, table.downstream)
    return (table.discharge_efficiency or 1.0) + below


def _free_trade(scenario: Scenario) -> float:
    """Half of what the market takes or gives at one price, on a system of one bus."""
    market = scenario.market
    if not market or not market.price_taker or market.fee or scenario.buses:
        return 0.0
    limits = (market.max_import, market.max_export)
    return min(math.inf if limit is None else limit for limit in limits) / 2


def calendar_of(readings: Readings, year: int, stage_hours: int) -> Calendar:
    """Stages open at midnight on the scenario's clock, as it stands in January."""
    winter = pd.Timestamp(year, 1, 15, tz="UTC").tz_convert(zone(readings.time_zone))
    return Calendar(stage_hours, round(winter.utcoffset().total_seconds() / 3600))


def _real_stages(readings: Readings, path: Trajectory, stage_hours: int) -> RealStages:
    assert path.stamps is not None
    calendar = calendar_of(readings, path.stamps[0].year, stage_hours)
    stage, place = calendar.locate(path.stamps)
    stages, counts = np.unique(stage, return_counts=True)
    is_whole = counts == stage_hours
    if not is_whole.any():
        raise InputError(
            f"the series has no whole stage of {stage_hours} hours. Stages open at midnight, "
            "and weeks on Monday. Use a longer series, with fewer gaps, or shorter stages."
        )
    if lost := int((~is_whole[1:-1]).sum()):
        readings.notes.append(f"The plan leaves out {lost:,} of the stages, which lack some hours.")
    hours = replace(path, hour=place % 24).part(is_whole.repeat(counts))
    return RealStages(calendar, calendar.date(stages[is_whole]), hours)


def few_years_warning(weather: Weather, scenario: Scenario) -> list[str]:
    """Only real days or weeks size a store that lasts for seasons."""
    if not (isinstance(weather, StagedWeather) and scenario.storage):
        return []
    real, unit = weather.real, scenario.unit
    # A series that does not cover a year has a warning of its own, and so has a network of one.
    if not (1.5 if expansion_of(scenario) else 0.9) < real.years < FEW_YEARS:
        return []
    if weather.is_drawn or weather.has_only_short_stores:
        return []
    error = float(f"{weather.chain.standard_error:.2g}")
    hours = real.hours
    loads = [hours.load, *(x for key, x in hours.others.items() if key.startswith("buses."))]
    energy = 8760 * sum(np.abs(load).mean() for load in loads)
    if error <= 1e-9 * energy:  # all stages are alike
        return []
    share = f", {error / energy:.1%} of the load" if energy else ""
    return [
        f"The series has only {real.years:.1f} years of weather. A mean year's net energy is then "
        f"uncertain by some {error:,.12g} {unit}h{share}, and one year in {real.years + 1:.0f} "
        "will be worse than any in it. Such years size a long store, so use ten or more if you can."
    ]
