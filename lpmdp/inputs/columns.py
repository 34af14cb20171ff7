"""From a scenario's series tables to the reader."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd
from pydantic import BaseModel, ConfigDict, PositiveFloat

from lpmdp.errors import InputError
from lpmdp.inputs.net_load import NetLoad, Part, net_load
from lpmdp.inputs.price_units import to_megawatt_hours
from lpmdp.scenario.net_load import PlainSeries, SeriesLoad, SeriesPart
from lpmdp.scenario.schema import Scenario
from lpmdp.series.options import ReadOptions
from lpmdp.series.reader import OpenFiles
from lpmdp.series.saved import SavedFile, identity


class Scaling(BaseModel):
    """The factors that `peak`, and the `peak_year` of each part, came to on a fitted series."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    factor: PositiveFloat = 1.0
    year_factors: dict[int, dict[int, PositiveFloat]] = {}  # by the part's place, then by year


class ColumnReader:
    """Reads series as means of so many `minutes`, in a unit of power that is `megawatts` large."""

    def __init__(self, megawatts: float, minutes: int = 60) -> None:
        self.megawatts, self.minutes, self.files = megawatts, minutes, OpenFiles()
        self._steps, self._has_saved = {60}, False

    @property
    def shortest_step(self) -> int:
        """Of the power that was read, in minutes. A saved plan has kept only hourly means."""
        return 60 if self._has_saved else min(self._steps)

    def power(self, table: SeriesPart, fitted: Scaling | None = None) -> tuple[NetLoad, Scaling]:
        """Scaled as a `fitted` series was. Only hourly means can be scaled to a peak anew."""
        fitted = fitted or Scaling()
        parts = [
            replace(self._power_part(part, table), year_factors=fitted.year_factors.get(place))
            for place, part in enumerate((table, *getattr(table, "subtract", ())))
        ]
        if self.minutes < 60:
            parts = [replace(part, peak_year=None) for part in parts]
        found = self._read(*parts)
        values, factor = found.values / self.megawatts, fitted.factor
        if isinstance(table, SeriesLoad) and table.peak and self.minutes == 60:
            if values.max() <= 0:
                raise InputError(
                    "net_load.peak is set, but the net load is never above 0. Remove it."
                )
            factor = table.peak / values.max()
        by_part = {place: factors for place, factors in enumerate(found.year_factors) if factors}
        return replace(found, values=values * factor), Scaling(factor=factor, year_factors=by_part)

    def factors(self, table: PlainSeries, load: PlainSeries) -> NetLoad:
        part = part_of(table, load, inherits_unit=False)
        return self._read(replace(part, is_power=False, capacity_mw=1.0))

    def shares(self, table: PlainSeries, load: PlainSeries) -> NetLoad:
        """Of a store's energy. Like an inflow, they may come by the day or longer."""
        part = part_of(table, load, inherits_unit=False)
        found = self._read(replace(part, is_power=False, is_inflow=True))
        is_percent = part.scale == 1 and next(iter(found.columns.values())).unit == "%"
        return replace(found, values=found.values / 100) if is_percent else found

    def prices(self, table: PlainSeries, load: PlainSeries) -> NetLoad:
        """Per MWh."""
        part = replace(part_of(table, load, inherits_unit=False), is_power=False)
        found = net_load(replace(part, minutes=self.minutes), [], self.files)
        factor, notes = to_megawatt_hours(next(iter(found.columns.values())), part.scale)
        return replace(found, values=factor * found.values, notes=(*found.notes, *notes))

    def flow(self, table: SeriesPart, load: PlainSeries, is_inflow: bool = False) -> NetLoad:
        """As a part of `subtract` is read, but alone. An inflow may come by the day or longer."""
        found = self._read(replace(self._power_part(table, load), is_inflow=is_inflow))
        return replace(found, values=found.values / self.megawatts)

    def others(self, scenario: Scenario, load: SeriesLoad) -> Iterator[tuple[str, NetLoad]]:
        """The series of `Trajectory.others`, by their keys and in the scenario's unit."""
        for name, bus in scenario.buses.items():
            if bus.hourly_load:
                yield f"buses.{name}.load", self.flow(bus.hourly_load, load)
        prices = {
            f"generators.{n}.variable_cost": g.hourly_cost for n, g in scenario.generators.items()
        }
        if (market := scenario.market) and market.price_taker and market.price is None:
            prices["market.price"] = market
        for key, table in prices.items():
            if table:
                found = self.prices(table, load)
                yield key, replace(found, values=found.values * self.megawatts)

    def _power_part(self, table: SeriesPart, load: PlainSeries) -> Part:
        return replace(
            part_of(table, load, inherits_unit=table.capacity is None),
            capacity_mw=None if table.capacity is None else table.capacity * self.megawatts,
            peak_year=table.peak_year,
        )

    def _read(self, *parts: Part) -> NetLoad:
        first, *others = (replace(part, minutes=self.minutes) for part in parts)
        found = net_load(first, others, self.files)
        self._steps |= {column.step_minutes for column in found.columns.values()}
        self._has_saved |= any(isinstance(part.source, SavedFile) for part in parts)
        return found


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
