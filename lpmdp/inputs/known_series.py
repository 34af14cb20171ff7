"""The series that a foresight study knows in advance: real, rounded or drawn."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from lpmdp.engines.foresight.horizon import Horizon
from lpmdp.engines.foresight.price_curve import fit_daily_curves
from lpmdp.engines.foresight.route import MAX_HOURS, pick_route
from lpmdp.errors import InputError
from lpmdp.inputs.arguments import whole_number
from lpmdp.inputs.columns import read_plain
from lpmdp.inputs.model import Inputs
from lpmdp.inputs.trajectory import Trajectory, observer_of
from lpmdp.scenario.net_load import PlainSeries, SeriesLoad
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
    if hours and hours > len(inputs.series):
        raise InputError(
            f"hours is {hours:,}, but the series has {len(inputs.series):,}. Use fewer."
        )

    kept = inputs.series.iloc[:hours]
    series = inputs.unbroken(kept.loc[: kept.last_valid_index()], "The net load")
    if source == "rounded":
        series = (series / inputs.step).round() * inputs.step
    local = series.index.tz_convert(zone(inputs.time_zone))
    load = np.array(series, dtype=float)
    plants, factors = _plants(inputs, local, load)
    name = "rounded" if source == "rounded" else "series"
    return KnownSeries(name, Horizon(load, factors), local.hour.to_numpy(), series.index, plants)


def drawn_series(inputs: Inputs, hours: int, seed: int, number: int = 0) -> KnownSeries:
    return foreseen(observer_of(inputs).draw(hours, seed, number), inputs.system)


def foreseen(path: Trajectory, system: System) -> KnownSeries:
    source = "draw" if path.stamps is None else "series"
    return KnownSeries(source, path.horizon(system), path.hour, path.stamps)


def _plants(
    inputs: Inputs, local: pd.DatetimeIndex, load: Floats
) -> tuple[tuple[Generator, ...] | None, Floats | None]:
    """In merit order, with their production factors; None where all plants are always there."""
    scenario, system = inputs.scenario, inputs.system
    if not scenario.hourly_supply:
        return None, None
    plants, factors = list(system.generators), []
    for plant in plants:
        part, key = (
            scenario.generators[plant.name].hourly_availability,
            f"generators.{plant.name}.availability",
        )
        factor = _beside(inputs, part, key, local, True) if part else np.ones(len(load))
        factors.append(factor.clip(0, None))
    if scenario.market:
        if len(load) > MAX_MARKET_HOURS:
            raise InputError(f"[market] takes up to {MAX_MARKET_HOURS:,} hours. Use --hours.")
        price = _beside(inputs, scenario.market, "market", local, False) * inputs.megawatts
        day = pd.factorize(local.date)[0]
        steps, sizes = fit_daily_curves(day, load, price).steps(
            day, load.max(), system.lost_load_cost
        )
        plants += [Generator(MARKET, float(step), Size(1.0)) for step in steps]
        factors += list(sizes.T)
    order = np.argsort([plant.variable_cost for plant in plants], kind="stable")
    return tuple(plants[i] for i in order), np.array(factors)[order].T


def _beside(
    inputs: Inputs, part: PlainSeries, key: str, stamps: pd.DatetimeIndex, is_factor: bool
) -> Floats:
    """A column of plain numbers, on the hours of the net load."""
    assert isinstance(inputs.scenario.net_load, SeriesLoad)
    found = read_plain(part, inputs.scenario.net_load, is_factor)
    inputs.notes += found.notes
    values = found.values.reindex(stamps.tz_convert("UTC"))
    if np.isnan(values.iloc[[0, -1]]).any():
        raise InputError(
            f"{key} does not cover the net load's hours, {stamps[0]:%Y-%m-%d %H:%M} to "
            f"{stamps[-1]:%Y-%m-%d %H:%M}. Choose a file for the same period."
        )
    return inputs.unbroken(values, key).to_numpy()
