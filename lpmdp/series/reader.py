"""Read a column of one or many files, or a pandas Series, as hourly means.

The steps, each in its own module: `containers` unpacks the bytes, `grids` splits them into cells,
`layout` finds the table, `shapes` gives it a row for each interval, `joining` makes one table of
many, `timeline` places each row in UTC, `numbers` and `column_unit` give its value, and `hourly`
takes the means. They raise errors that go on from the file's name, added here.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from pathlib import Path, PurePath
from typing import Literal, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from lpmdp.errors import InputError
from lpmdp.series import joining, words
from lpmdp.series.choice import Choice, choose, column_names
from lpmdp.series.column_unit import power_unit, unit_of
from lpmdp.series.containers import named_errors
from lpmdp.series.hourly import hourly_means, placed_cells
from lpmdp.series.numbers import read_measurements
from lpmdp.series.options import ReadOptions
from lpmdp.series.spacing import FINER_STEP
from lpmdp.series.spans import NAMES, NO_HOURS, may_be_spans
from lpmdp.series.timeline import Timeline, read_timeline
from lpmdp.series.units import Unit

Source: TypeAlias = Path | tuple[Path, ...] | pd.Series
Quantity = Literal["power", "price", "capacity factor", "number"]
T = TypeVar("T")

# Measured capacity factors stray a little: idle plants draw power, and registers lag.
CAPACITY_FACTOR_RANGE = (-0.1, 1.2)
# A scenario may take its columns from so many files in turn. Keeping more costs memory.
_OPEN_FILES = 8


@dataclass(frozen=True)
class Reading:
    """A series, and what was understood of its file.

    `values` are hourly means, in MW if their `quantity` is power. Their index is unbroken, in UTC
    and at the start of the hour, and runs from the first to the last complete hour; missing and
    incomplete hours are NaN. `unit`, `time_zone`, `stamps` and `step_minutes` describe the file.
    """

    values: pd.Series
    column: str
    quantity: Quantity
    unit: str
    time_zone: str
    stamps: str
    step_minutes: int
    notes: tuple[str, ...]


class OpenFiles:
    """The files that were read last, so that each is split and dated once for all its columns."""

    def __init__(self) -> None:
        self._written: dict[Hashable, joining.Tables] = {}
        self._plain: dict[Hashable, tuple[joining.Tables, dict[Hashable, Timeline]]] = {}

    def tables(
        self, source: Source, options: ReadOptions
    ) -> tuple[joining.Tables, dict[Hashable, Timeline]]:
        """With the timelines found so far, which hold for columns in any unit."""
        if isinstance(source, pd.Series):
            return joining.tables_of_series(source, options), {}
        paths = (source,) if isinstance(source, Path) else source
        file = (paths, options.member, options.sheet, options.encoding)
        written = _kept(self._written, file, lambda: joining.tables_in_files(paths, options))
        way = (paths, options.model_dump_json(exclude={"unit"}))
        return _kept(self._plain, way, lambda: (joining.plain_tables(written, options), {}))


def _kept(recent: dict[Hashable, T], key: Hashable, make: Callable[[], T]) -> T:
    recent[key] = recent.pop(key) if key in recent else make()
    if len(recent) > _OPEN_FILES:
        del recent[next(iter(recent))]
    return recent[key]


class SeriesFile:
    """A source whose cells and stamps are parsed once, however many columns are read."""

    def __init__(
        self, source: Source, options: ReadOptions, files: OpenFiles | None = None
    ) -> None:
        self._options = options
        self._name = "The series" if isinstance(source, pd.Series) else source_name(source, True)
        with named_errors(self._name):
            self._found, self._timelines = (files or OpenFiles()).tables(source, options)

    def columns(self) -> list[str]:
        """The names of the columns other than those of time."""
        return column_names(self._found.tables)

    def read(
        self,
        column: str | None,
        *,
        power: bool | None = True,
        inflow: bool | None = False,
        minutes: int = 60,
    ) -> Reading:
        """One column; None stands for the only series.

        It is read as power or as plain numbers. Only an `inflow` may come by the day, the week or
        the month. With None for either, the file decides. With fewer `minutes`, the values are the
        means of intervals of that length.
        """
        notes = list(self._found.notes)
        with named_errors(self._name, self._found.hint):
            choices = choose(self._found.tables, column, self._options, notes)
            reading = _merged([self._read(c, power, inflow, minutes) for c in choices], choices)
        return replace(reading, notes=tuple(dict.fromkeys([*notes, *reading.notes])))

    def _read(
        self, choice: Choice, power: bool | None, inflow: bool | None, minutes: int
    ) -> Reading:
        table, column, options = choice.table, choice.column, self._options
        key = (table.columns, choice.weather_year)
        if key not in self._timelines:
            self._timelines[key] = read_timeline(table, options, choice.weather_year)
        timeline = self._timelines[key]
        about = " ".join([column.header, *table.remarks, PurePath(self._name).name])
        is_inflow = words.mentions(about, words.INFLOW) if inflow is None else inflow
        if (span := timeline.stamps.span) and not is_inflow:
            raise InputError(
                f"its rows are {NAMES[span]}s, up to {span // 60} hours apart. Only an "
                f"inflow may be that coarse{' (--inflow)' * (inflow is None)}. {FINER_STEP}"
            )
        rows = int(np.isfinite(timeline.starts).sum())
        if timeline.stamps.step_is_assumed and may_be_spans(rows, is_inflow):
            raise InputError(NO_HOURS)
        notes = [*table.notes, *timeline.notes]
        placed = placed_cells(table, timeline, column, options, notes)
        values = read_measurements(table, placed, options.decimal, notes)
        filled = ~np.isnan(values)
        timeline = timeline.of_values(filled, column.name, notes)
        named = unit_of(table, column, notes)
        unit = None if named and named.kind == "unknown" else named
        quantity = _quantity(column.header, unit, values[filled], options.unit, power)
        if quantity == "power":
            unit = power_unit(column, named, options.unit, values, timeline.steps, notes)
            if unit.kind == "energy" and timeline.has_extra_rows:
                raise InputError(
                    f"it has extra rows between the regular ones, so the energy in {column.name!r} "
                    "is that of unequal intervals. Add it up to a regular step."
                )
            values = values * unit.megawatts(timeline.steps)
        return Reading(
            hourly_means(table, timeline, column, values, notes, minutes),
            choice.name,
            quantity,
            unit.name if unit else "",
            timeline.time_zone,
            timeline.side,
            timeline.stamps.span or int(timeline.steps[filled].min()),
            tuple(notes),
        )


def source_name(source: Source, with_folder: bool = False) -> str:
    """What messages and results call a file, a pattern or a list of them."""
    if isinstance(source, pd.Series):
        return "the series"
    first, *others = [source] if isinstance(source, Path) else source
    return (str(first) if with_folder else first.name) + f" and {len(others)} more" * bool(others)


def _quantity(
    header: str, unit: Unit | None, values: np.ndarray, key: str | None, power: bool | None
) -> Quantity:
    if power or (power is None and (key or (unit and unit.kind in ("power", "energy")))):
        return "power"
    if unit.kind == "price" if unit else words.mentions(header, words.PRICE):
        return "price"
    low, high = CAPACITY_FACTOR_RANGE
    shares = values / 100 if unit and unit.kind == "percent" else values
    if ((low <= shares) & (shares <= high)).all():
        return "capacity factor"
    return "power" if power is None and unit is None else "number"


def _merged(readings: list[Reading], choices: list[Choice]) -> Reading:
    """One series from tables with different headers, or from columns of weather years."""
    first = readings[0]
    if len(readings) == 1:
        return first
    kinds = [(r.quantity == "power" or r.unit, r) for r in readings]
    if odd := next(
        (r for kind, r in kinds if kind != kinds[0][0] and "" not in (kind, kinds[0][0])), None
    ):
        raise InputError(
            f"the files give {first.column!r} in {first.unit} and in {odd.unit}. Convert one."
        )
    hours = pd.concat({i: r.values.dropna() for i, r in enumerate(readings)}).sort_index(level=1)
    places, times = (hours.index.get_level_values(level) for level in (0, 1))
    repeat = times.duplicated()
    if (clash := repeat[1:] & ~np.isclose(hours.iloc[1:], hours.iloc[:-1], 1e-9, 0)).any():
        row = int(np.argmax(clash))
        one, other = (choices[place].origin for place in places[row : row + 2])
        raise InputError(
            f"{one} and {other} give different values for the hour from "
            f"{times[row]:%Y-%m-%d %H:%M} UTC. Leave out one of them, or cut the overlap."
        )

    def all_of(field: str) -> str:
        parts = (part for r in readings for part in getattr(r, field).split(" and "))
        return " and ".join(filter(None, dict.fromkeys(parts)))

    return replace(
        first,
        values=hours.droplevel(0)[~repeat].asfreq(first.values.index.freq).rename(first.column),
        unit=all_of("unit"),
        time_zone=all_of("time_zone"),
        stamps=all_of("stamps"),
        step_minutes=min(reading.step_minutes for reading in readings),
        notes=tuple(note for reading in readings for note in reading.notes),
    )
