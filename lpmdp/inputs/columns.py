"""From a scenario's series tables to the reader."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd
from pydantic import BaseModel, ConfigDict, PositiveFloat

from lpmdp.errors import InputError
from lpmdp.scenario.net_load import PlainSeries, SeriesLoad, SeriesPart
from lpmdp.scenario.schema import Scenario
from lpmdp.series.net_load import NetLoad, Part, net_load
from lpmdp.series.options import ReadOptions
from lpmdp.series.reader import OpenFiles
from lpmdp.series.saved import identity


class Scaling(BaseModel):
    """The factors that `peak`, and the `peak_year` of each part, came to on a fitted series."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    factor: PositiveFloat = 1.0
    year_factors: dict[int, dict[int, PositiveFloat]] = {}  # by the part's place, then by year


def read_power(
    table: SeriesPart, megawatts: float, files: OpenFiles, fitted: Scaling | None = None
) -> tuple[NetLoad, Scaling]:
    """In the scenario's unit, which is `megawatts` large; and scaled as a `fitted` series was."""
    fitted = fitted or Scaling()
    parts = [
        replace(
            part_of(part, table, inherits_unit=part.capacity is None),
            capacity_mw=None if part.capacity is None else part.capacity * megawatts,
            peak_year=part.peak_year,
            year_factors=fitted.year_factors.get(place),
        )
        for place, part in enumerate((table, *getattr(table, "subtract", ())))
    ]
    found = net_load(parts[0], parts[1:], files)
    values, factor = found.values / megawatts, fitted.factor
    if isinstance(table, SeriesLoad) and table.peak:
        if values.max() <= 0:
            raise InputError("net_load.peak is set, but the net load is never above 0. Remove it.")
        factor = table.peak / values.max()
    by_part = {place: factors for place, factors in enumerate(found.year_factors) if factors}
    return replace(found, values=values * factor), Scaling(factor=factor, year_factors=by_part)


def read_plain(
    table: PlainSeries, load: PlainSeries, is_factor: bool, files: OpenFiles | None = None
) -> NetLoad:
    """Prices, or production factors."""
    part = part_of(table, load, inherits_unit=False)
    part = replace(part, is_power=False, capacity_mw=1.0 if is_factor else None)
    return net_load(part, [], files)


def read_flow(
    table: SeriesPart,
    load: PlainSeries,
    megawatts: float,
    files: OpenFiles,
    is_inflow: bool = False,
) -> NetLoad:
    """As a part of `subtract` is read, but alone. An inflow may come by the day, week or month."""
    part = replace(
        part_of(table, load, inherits_unit=table.capacity is None),
        capacity_mw=None if table.capacity is None else table.capacity * megawatts,
        peak_year=table.peak_year,
        is_inflow=is_inflow,
    )
    found = net_load(part, [], files)
    return replace(found, values=found.values / megawatts)


def read_others(
    scenario: Scenario, load: SeriesLoad, files: OpenFiles
) -> Iterator[tuple[str, NetLoad]]:
    """The series of `Trajectory.others`, by their keys and in the scenario's unit."""
    megawatts, market = scenario.megawatts, scenario.market
    for name, bus in scenario.buses.items():
        if bus.hourly_load:
            yield f"buses.{name}.load", read_flow(bus.hourly_load, load, megawatts, files)
    prices = {
        f"generators.{n}.variable_cost": g.hourly_cost for n, g in scenario.generators.items()
    }
    if market and market.price_taker and market.price is None:
        prices["market.price"] = market
    for key, table in prices.items():
        if table:
            found = read_plain(table, load, is_factor=False, files=files)
            yield key, replace(found, values=found.values * megawatts)


def part_of(part: PlainSeries, load: PlainSeries, inherits_unit: bool) -> Part:
    keys = set(ReadOptions.model_fields)
    inherited = keys if inherits_unit else keys - {"unit"}
    if part.file is not None:
        inherited = {"time_zone", "start"}
    options: dict[str, Any] = load.model_dump(include=inherited, exclude_none=True)
    options |= part.model_dump(include=keys, exclude_none=True)
    source = file = load.file if part.file is None else part.file
    if isinstance(source, pd.DataFrame):
        if part.column not in source.columns:
            names = ", ".join(map(str, source.columns))
            raise InputError(f"the DataFrame has no column {part.column}. Name one of {names}.")
        source = source[part.column]
    return Part(source, part.column, ReadOptions(**options), part.scale, file=identity(file))
