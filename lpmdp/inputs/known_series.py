"""The series that a foresight study knows in advance: real, rounded or drawn."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from lpmdp.engines.foresight.horizon import Horizon
from lpmdp.engines.foresight.route import MAX_HOURS, pick_route
from lpmdp.errors import InputError
from lpmdp.inputs.arguments import whole_number
from lpmdp.inputs.columns import read_plain
from lpmdp.inputs.market import FittedMarket
from lpmdp.inputs.model import Inputs
from lpmdp.inputs.readings import inflow_column
from lpmdp.inputs.trajectory import Trajectory, observer_of
from lpmdp.scenario.net_load import SeriesLoad
from lpmdp.series.options import zone
from lpmdp.system import MARKET, Floats, Generator, Ints, Size, System

Source = Literal["auto", "series", "rounded", "draw"]
MAX_MARKET_HOURS = 50_000


@dataclass(frozen=True, eq=False)
class KnownSeries:
    """A draw from the chain has no `stamps`. `plants` are the system's, and a market's steps."""

    source: str
    horizon: Horizon
    hour: Ints
    stamps: pd.DatetimeIndex | None = None
    plants: tuple[Generator, ...] | None = None
    market: FittedMarket | None = None

    def supplied(self, system: System) -> System:
        """The system with the plants that the horizon's production factors are for."""
        if self.plants is None:
            return system
        own = {generator.name: generator for generator in system.generators if generator.name}
        return replace(system, generators=tuple(own.get(g.name, g) for g in self.plants))


def known_series(
    inputs: Inputs, source: Source, hours: int | None, years: float, seed: int
) -> KnownSeries:
    if source not in ("auto", "series", "rounded", "draw"):
        raise InputError(f'source is "{source}". Use auto, series, rounded or draw.')
    if hours is not None:
        whole_number("hours", hours, 1, MAX_HOURS)
    if source == "draw" or (source == "auto" and inputs.series is None):
        if inputs.resolution == "grid" and inputs.scenario.hourly_supply:
            inputs.require_firm_supply()
        whole_number("seed", seed, 0, 2**63)
        hours = hours or inputs.hours_in(years)
        pick_route(hours, inputs.system, "auto")
        return drawn_series(inputs, hours, seed)
    if inputs.series is None:
        raise InputError('there is no series here. Set net_load.kind = "series", or use a draw.')
    if hours and hours > (most := len(inputs.weather_hours)):
        raise InputError(f"hours is {hours:,}, but the series has {most:,}. Use fewer.")

    kept = inputs.weather_hours.iloc[:hours]
    series = inputs.unbroken(kept.loc[: kept.last_valid_index()], "The net load")
    if source == "rounded":
        series = (series / inputs.step).round() * inputs.step
    return on_series(inputs, series, "rounded" if source == "rounded" else "series")


def on_series(inputs: Inputs, series: pd.Series, source: str = "series") -> KnownSeries:
    """Unbroken hours of the scenario's net load, with all else that it says of those hours."""
    scenario, local = inputs.scenario, series.index.tz_convert(zone(inputs.time_zone))
    load = np.array(series, dtype=float)
    if not scenario.hourly_supply:
        return KnownSeries(source, Horizon(load), local.hour.to_numpy(), series.index)

    table = scenario.net_load
    assert isinstance(table, SeriesLoad)
    plants, factors, inflow = list(inputs.system.generators), [], {}
    for name in (plant.name for plant in plants):
        factors.append(np.ones(len(load)))
        if scenario.generators[name].hourly_availability:
            key = f"generators.{name}.availability"
            factors[-1] = _beside(inputs, inputs.tables[name], key, local)
    for name, store in scenario.storage.items():
        if store.inflow:
            key = inflow_column(name)
            inflow[name] = _beside(inputs, inputs.tables[key], key, local)

    price: Floats | None = None
    market = None
    if scenario.market:
        found = read_plain(scenario.market, table, is_factor=False)
        inputs.notes += found.notes
        price = _beside(inputs, found.values, "market", local) * inputs.megawatts
        if not scenario.market.price_taker:
            if len(load) > MAX_MARKET_HOURS:
                raise InputError(f"[market] takes up to {MAX_MARKET_HOURS:,} hours. Use --hours.")
            highest = inputs.system.lost_load_cost
            market, price = FittedMarket.of(local, load, price, highest), None
            inputs.warnings += market.warnings()
            steps, sizes = market.curves.steps(market.day, load, highest)
            plants += [Generator(MARKET, float(step), Size(1.0)) for step in steps]
            factors += list(sizes.T)
    order = np.argsort([plant.variable_cost for plant in plants], kind="stable")
    horizon = Horizon(load, np.reshape(factors, (-1, len(load)))[order].T, inflow, price)
    in_merit_order = tuple(plants[i] for i in order)
    return KnownSeries(source, horizon, local.hour.to_numpy(), series.index, in_merit_order, market)


def drawn_series(inputs: Inputs, hours: int, seed: int, number: int = 0) -> KnownSeries:
    return foreseen(observer_of(inputs).draw(hours, seed, number), inputs.system)


def foreseen(path: Trajectory, system: System) -> KnownSeries:
    source = "draw" if path.stamps is None else "series"
    return KnownSeries(source, path.horizon(system), path.hour, path.stamps)


def _beside(inputs: Inputs, column: pd.Series, key: str, stamps: pd.DatetimeIndex) -> Floats:
    """A column on the hours of the net load."""
    values = column.reindex(stamps.tz_convert("UTC"))
    if np.isnan(values.iloc[[0, -1]]).any():
        raise InputError(
            f"{key} does not cover the net load's hours, {stamps[0]:%Y-%m-%d %H:%M} to "
            f"{stamps[-1]:%Y-%m-%d %H:%M}. Choose a file for the same period."
        )
    return inputs.unbroken(values, key).to_numpy()
