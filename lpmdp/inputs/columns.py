"""From a scenario's series tables to series in its own unit."""

import json
from typing import Any, NamedTuple

import pandas as pd
from pydantic import BaseModel, ConfigDict, PositiveFloat

from lpmdp.errors import InputError
from lpmdp.inputs import net_load
from lpmdp.inputs.price_units import to_megawatt_hours
from lpmdp.inputs.saved_plan import name_of
from lpmdp.scenario.net_load import PlainSeries, SeriesLoad, SeriesPart
from lpmdp.series.options import ReadOptions
from lpmdp.series.reader import OpenFiles, SeriesFile
from lpmdp.series.saved import Columns, SavedFile, identity

# What a series is, by the last word of its dotted key. All others are prices.
POWERS = ("load", "inflow", "min_release")
SHARES = ("availability", "min_charge", "max_charge")
# These may also come by the day, the week or the month.
COARSE = ("inflow", "min_release", "min_charge", "max_charge")


class Scaling(BaseModel):
    """The factors that `peak`, and the `peak_year` of each part, came to on a fitted series."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    factor: PositiveFloat = 1.0
    year_factors: dict[int, dict[int, PositiveFloat]] = {}  # by the part's place, then by year


class _Column(NamedTuple):
    """Power is in MW, and prices are per MWh. `year_factors` are those of its `peak_year`."""

    values: pd.Series
    name: str
    clock: str
    year_factors: dict[int, float]


class ColumnReader:
    """Reads series as means of so many `minutes`, in a unit of power that is `megawatts` large.

    Each has an unbroken UTC index, with NaN in its gaps. `columns` has all that has been read,
    before any scaling, which a saved plan keeps. `clock` is that of the last net load.
    """

    def __init__(self, megawatts: float, minutes: int = 60) -> None:
        self.megawatts, self.minutes = megawatts, minutes
        self.files, self.clock = OpenFiles(), "UTC"
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.columns: Columns = {}
        self._steps, self._has_saved = {60}, False

    @property
    def shortest_step(self) -> int:
        """Of all but prices, in minutes. A saved plan has kept only hourly means."""
        return 60 if self._has_saved else min(self._steps)

    def net_load(
        self, table: SeriesPart, fitted: Scaling | None = None
    ) -> tuple[pd.Series, Scaling]:
        """Scaled as a `fitted` series was. Only hourly means can be scaled to a peak anew."""
        fitted, parts = fitted or Scaling(), (table, *getattr(table, "subtract", ()))
        load, *others = found = [
            self._read("load", part, table, fitted.year_factors.get(place))
            for place, part in enumerate(parts)
        ]
        net, notes = net_load.difference([(own.name, own.values) for own in found])
        self.notes += [*notes, *net_load.gap_notes(net, "The net load" if others else load.name)]
        self.clock = load.clock
        for part, own in zip(parts[1:], others, strict=True):
            self.warnings += net_load.sun_warning(own.values, own.name, load.clock, part)
        net, factor = net / self.megawatts, fitted.factor
        if isinstance(table, SeriesLoad) and table.peak and self.minutes == 60:
            if net.max() <= 0:
                raise InputError(
                    "net_load.peak is set, but the net load is never above 0. Remove it."
                )
            factor = table.peak / net.max()
        by_part = {place: own.year_factors for place, own in enumerate(found) if own.year_factors}
        return (net * factor).rename("net_load"), Scaling(factor=factor, year_factors=by_part)

    def series(self, key: str, table: PlainSeries, load: PlainSeries) -> pd.Series:
        """That of a dotted key. Without a file of its own, it is in that of the `load`."""
        found = self._read(kind := key.rpartition(".")[2], table, load)
        # What has been said of one column of a file is not said again of each other column.
        said = {note.partition("' of ")[2] for note in self.notes} - {""}
        notes = net_load.gap_notes(found.values, found.name)
        self.notes += [note for note in notes if note.partition("' of ")[2] not in said]
        if kind in POWERS:
            return found.values / self.megawatts
        return found.values if kind in SHARES else found.values * self.megawatts

    def _read(
        self,
        kind: str,
        table: PlainSeries,
        load: PlainSeries,
        year_factors: dict[int, float] | None = None,
    ) -> _Column:
        capacity = getattr(table, "capacity", None)
        is_power, is_coarse = kind in POWERS and capacity is None, kind in COARSE
        source, options = source_of(table, load, inherits_unit=is_power)
        way = json.dumps([table.column, is_power, is_coarse, options.model_dump(exclude_none=True)])
        if isinstance(source, SavedFile):
            reading = source.read(way)
        else:
            column = None if isinstance(source, pd.Series) else table.column
            reading = SeriesFile(source, options, self.files).read(
                column, power=is_power, inflow=is_coarse, minutes=self.minutes
            )
        self.columns[identity(load.file if table.file is None else table.file), way] = reading
        origin, values = name_of(source), reading.values
        name = f"{reading.column!r} of {origin}"
        self.notes += [text for x in reading.notes if (text := f"{origin}: {x}") not in self.notes]

        if kind in (*POWERS, *SHARES):
            self._steps.add(reading.step_minutes)
            self._has_saved |= isinstance(source, SavedFile)
        else:
            factor, notes = to_megawatt_hours(reading, table.scale)
            values = factor * values
            self.notes += notes
        if kind == "availability":
            values = net_load.capacity_factor(reading, name)
        elif capacity is not None:
            values = capacity * self.megawatts * net_load.capacity_factor(reading, name)
        elif kind in SHARES and table.scale == 1 and reading.unit == "%":
            values = values / 100

        clock = options.time_zone or reading.time_zone.split(" and ")[0]
        how = "as the fitted years were"
        if not year_factors and (year := getattr(table, "peak_year", None)) is not None:
            year_factors = net_load.factors_to_peak_year(values, year, clock, name)
            how = f"to the peak of {year}"
        if year_factors:
            values = net_load.scale_years(values, year_factors, clock)
            listed = ", ".join(f"{year} by {factor:.3g}" for year, factor in year_factors.items())
            self.notes.append(f"{name}: scaled {how}: {listed}.")
        return _Column(table.scale * values, name, clock, year_factors or {})


def source_of(
    table: PlainSeries, load: PlainSeries, inherits_unit: bool
) -> tuple[Any, ReadOptions]:
    """The file or series that a table reads, and how. What it does not say is as for the `load`."""
    keys = set(ReadOptions.model_fields)
    inherited = keys if inherits_unit else keys - {"unit"}
    if table.file is not None:
        inherited = {"time_zone", "start"}
    options: dict[str, Any] = load.model_dump(include=inherited, exclude_none=True)
    options |= table.model_dump(include=keys, exclude_none=True)
    source = load.file if table.file is None else table.file
    if isinstance(source, pd.DataFrame):
        if table.column not in source.columns:
            names = ", ".join(map(str, source.columns))
            raise InputError(f"the DataFrame has no column {table.column}. Name one of {names}.")
        source = source[table.column]
    return source, ReadOptions(**options)
