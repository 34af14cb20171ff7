"""The series that a foresight study knows in advance: real, rounded or drawn."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from lpmdp.errors import InputError
from lpmdp.inputs.arguments import whole_number
from lpmdp.inputs.market import FittedMarket
from lpmdp.inputs.model import Inputs
from lpmdp.network.expansion import Expansion
from lpmdp.scenario.net_load import SeriesLoad
from lpmdp.series.options import zone
from lpmdp.system import Floats, Generator, Size, System
from lpmdp.uncertainty.trajectory import Trajectory

Source = Literal["auto", "series", "rounded", "draw"]
MAX_HOURS, MAX_MARKET_HOURS = 2_000_000, 50_000


@dataclass(frozen=True, eq=False)
class KnownSeries:
    """A `market` that is fitted to the load supplies it from a ladder of `steps`."""

    source: str
    path: Trajectory
    steps: tuple[Generator, ...] = ()
    market: FittedMarket | None = None
    network: Expansion | None = None  # if the path is its snapshots

    def supplied(self, system: System) -> System:
        """The system with the market's steps among its plants, in merit order."""
        if self.network:
            return self.network.as_in_pypsa(system, len(self.path))
        own = (plant for plant in system.generators if not plant.is_market_step)
        plants = sorted([*own, *self.steps], key=lambda plant: plant.variable_cost)
        return replace(system, generators=tuple(plants))


def known_series(
    inputs: Inputs,
    source: Source,
    hours: int | None,
    years: float,
    seed: int,
    draw: Callable[[int, int], Trajectory],
) -> KnownSeries:
    """`draw` takes a number of hours and a seed."""
    if source not in ("auto", "series", "rounded", "draw"):
        raise InputError(f'source is "{source}". Use auto, series, rounded or draw.')
    if hours is not None:
        whole_number("hours", hours, 1, MAX_HOURS)
    if source == "draw" or (source == "auto" and inputs.series is None):
        whole_number("seed", seed, 0, 2**63)
        whole_number("the number of hours", hours := hours or inputs.hours_in(years), 1, MAX_HOURS)
        return KnownSeries("draw", draw(hours, seed))
    if inputs.series is None:
        raise InputError('there is no series here. Set net_load.kind = "series", or use a draw.')
    if inputs.network and inputs.network.no_weather:
        raise InputError(inputs.network.no_weather)
    if hours and hours > (most := len(inputs.weather_hours)):
        raise InputError(f"hours is {hours:,}, but the series has {most:,}. Use fewer.")

    kept = inputs.weather_hours.iloc[:hours]
    series = inputs.unbroken(kept.loc[: kept.last_valid_index()], "The net load")
    if source == "rounded":
        series = (series / inputs.step).round() * inputs.step
    return _on_series(inputs, series, "rounded" if source == "rounded" else "series")


def snapshots_of(inputs: Inputs, hours: int | None) -> KnownSeries:
    """Those of a network that begin within the first `hours` of a scenario, each as one row."""
    network = inputs.network
    assert network
    snapshots = network.network.snapshots
    lengths = snapshots.of_one_scenario().stores
    if hours is not None:
        whole_number("hours", hours, 1, math.ceil(lengths.sum()))
    count = int(np.sum(np.cumsum(lengths) - lengths < (hours or np.inf)))
    kept = np.concatenate([span[:count] for span in snapshots.spans])
    path = inputs.path_of(*network.by_snapshot(network.parts.foreseen)).part(kept)
    stores, objective = snapshots.stores[kept], snapshots.cost_hours[kept]
    duration = stores.mean() or 1.0
    details = {}
    if np.ptp(stores) or not stores.any():
        details["snapshots.stores"] = stores / duration
    if np.ptp(objective):
        details["snapshots.objective"] = objective / objective.mean()
    if snapshots.scenarios:
        details["snapshots.opens"] = (np.arange(len(kept)) % count == 0).astype(float)
        if count % network.as_in_pypsa(inputs.system, len(kept)).block_hours:
            raise InputError("block_hours does not divide the hours of a scenario. Leave it out.")
    path = replace(path, others={**path.others, **details}, duration=duration)
    return KnownSeries("series", path, network=network)


def _on_series(inputs: Inputs, series: pd.Series, source: str) -> KnownSeries:
    """Unbroken hours of the scenario's net load, with all else that it says of those hours."""
    scenario, local = inputs.scenario, series.index.tz_convert(zone(inputs.time_zone))
    names = {name: f"generators.{name}.availability" for name in scenario.generators}
    columns = {
        key: _beside(inputs, column, names.get(key, key.removesuffix(".price")), local)
        for key, column in inputs.tables.items()
    }
    path = inputs.path_of(series, pd.DataFrame(columns))
    if not scenario.market or scenario.market.price_taker:
        return KnownSeries(source, path)
    load, table = path.load, scenario.net_load
    assert isinstance(table, SeriesLoad)
    price = _beside(inputs, inputs.reader.series("market", scenario.market, table), "market", local)
    if len(load) > MAX_MARKET_HOURS:
        raise InputError(f"[market] takes up to {MAX_MARKET_HOURS:,} hours. Use --hours.")
    market = FittedMarket.of(local, load, price, highest := inputs.system.lost_load_cost)
    inputs.warnings += market.warnings()
    prices, sizes = market.curves.steps(market.day, load, highest)
    steps = tuple(
        Generator(f"(market step {i})", price, Size(1.0), is_market_step=True)
        for i, price in enumerate(prices.tolist())
    )
    factors = {step.name: size for step, size in zip(steps, sizes.T, strict=True)}
    factors |= path.availability
    return KnownSeries(source, replace(path, availability=factors), steps, market)


def _beside(inputs: Inputs, column: pd.Series, key: str, stamps: pd.DatetimeIndex) -> Floats:
    """A column on the hours of the net load."""
    values = column.reindex(stamps.tz_convert("UTC"))
    if np.isnan(values.iloc[[0, -1]]).any():
        raise InputError(
            f"{key} does not cover the net load's hours, {stamps[0]:%Y-%m-%d %H:%M} to "
            f"{stamps[-1]:%Y-%m-%d %H:%M}. Choose a file for the same period."
        )
    return inputs.unbroken(values, key).to_numpy()
