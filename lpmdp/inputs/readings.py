"""What a scenario's files hold: its series, availabilities and inflows, each read on demand."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lpmdp.errors import InputError
from lpmdp.inputs.columns import COARSE, SHARES, ColumnReader, Scaling
from lpmdp.inputs.net_load import sun_warning
from lpmdp.network.expansion import expansion_of
from lpmdp.network.remarks import tell_of_network
from lpmdp.scenario.net_load import MAX_GAP_HOURS, FittedLoad, RevertingLoad, SeriesLoad, SeriesPart
from lpmdp.scenario.schema import Scenario
from lpmdp.series.gaps import calendar_gaps, fill_short_gaps
from lpmdp.series.options import zone
from lpmdp.series.reader import OpenFiles
from lpmdp.system import Floats
from lpmdp.uncertainty import stored
from lpmdp.uncertainty.states import StateRule


class Readings:
    """What a user should know about how they were made gathers in `notes` and `warnings`."""

    def __init__(self, scenario: Scenario, minutes: int = 60) -> None:
        self.scenario, self.megawatts = scenario, scenario.megawatts
        self.network = network = expansion_of(scenario)
        self.reader = ColumnReader(self.megawatts, minutes)
        self.notes, self.warnings = self.reader.notes, self.reader.warnings
        if network:
            tell_of_network(network, self.notes, self.warnings)
        self.state_rule: StateRule | None = None  # That of a saved plan takes the place of a fit.

    @cached_property
    def saved_chain(self) -> stored.SavedChain:
        assert isinstance(self.scenario.net_load, FittedLoad)
        return stored.from_file(self.scenario.net_load.file, self.megawatts)

    @cached_property
    def series(self) -> pd.Series | None:
        """Hourly net load in the scenario's unit, with NaN in its gaps."""
        table = self.scenario.net_load
        if isinstance(table, RevertingLoad) and table.fit_to:
            return table.load - self.read(table.fit_to)[0]
        return self._fitted[0] if isinstance(table, SeriesLoad) else None

    @cached_property
    def _fitted(self) -> tuple[pd.Series, Scaling]:
        assert isinstance(self.scenario.net_load, SeriesLoad)
        if self.network:
            return self.network.by_hour[0], Scaling()
        return self.read(self.scenario.net_load)

    def read(self, table: SeriesPart, fitted: Scaling | None = None) -> tuple[pd.Series, Scaling]:
        if isinstance(table, SeriesLoad) and not (table.scale or table.column or table.subtract):
            return self._no_load(table), Scaling()
        return self.reader.net_load(table, fitted)

    def _no_load(self, table: SeriesLoad) -> pd.Series:
        """That of a producer: 0 in the hours that its prices and inflows share."""
        own = ColumnReader(self.megawatts, self.reader.minutes)  # Its notes are given later.
        own.files = self.reader.files
        found = [
            own.series(key, part, table)
            for key, part in self.scenario.series_tables.items()
            if key.endswith(("inflow", "load", "variable_cost", "market"))
        ]
        spans = [series.dropna().index for series in found or [own.net_load(table)[0]]]
        first, last = max(span[0] for span in spans), min(span[-1] for span in spans)
        if first >= last:
            raise InputError(
                "the prices and the inflows share no hours. Choose files for the same period."
            )
        self.notes.append(
            f"There is no load, so the system only trades. Its series share the hours from "
            f"{first:%Y-%m-%d} to {last:%Y-%m-%d}."
        )
        step = f"{self.reader.minutes}min"
        return pd.Series(0.0, pd.date_range(first, last, freq=step), name="net_load")

    @cached_property
    def tables(self) -> pd.DataFrame:
        """With their gaps: the production factors by plant, and other series by dotted key."""
        table, series = self.scenario.net_load, self.series
        assert series is not None
        if not isinstance(table, SeriesLoad):
            return pd.DataFrame(index=series.index)
        return self.network.by_hour[1] if self.network else self._read_tables(table, series)

    @cached_property
    def availability(self) -> pd.DataFrame:
        """The `tables`, for a study that skips the hours which they lack."""
        assert self.series is not None
        return self._covering(self.tables, self.series)

    @cached_property
    def weather_hours(self) -> pd.Series:
        """The net load without the years that it or a table skips, or the leap days they lack."""
        assert self.series is not None
        columns = [self.series, *(column for _, column in self.tables.items())]
        return self.series[~np.any([calendar_gaps(column)[0] for column in columns], axis=0)]

    @cached_property
    def at_shortest_step(self) -> tuple[pd.Series, pd.DataFrame]:
        """The `series` and `tables`, at the shortest step that a file of power has."""
        table, tables = self.scenario.net_load, self.tables
        assert isinstance(table, SeriesLoad)
        if (minutes := self.reader.shortest_step) == 60:
            return self.series, tables
        finer = Readings(self.scenario, minutes)
        load = finer.read(table, self._fitted[1])[0]
        return load, finer._read_tables(table, load)

    def read_availability(self, table: SeriesLoad, load: pd.Series) -> pd.DataFrame:
        return self._covering(self._read_tables(table, load), load)

    def _read_tables(self, table: SeriesLoad, load: pd.Series) -> pd.DataFrame:
        """One that names no file is read from that of `table`."""
        columns: dict[str, pd.Series] = {}
        for key, part in self.scenario.series_tables.items():
            if isinstance(part, tuple):  # twelve monthly numbers
                months = load.index.tz_convert(zone(table.time_zone or "UTC")).month
                columns[key] = pd.Series(np.take(part, months - 1), load.index)
            elif key.endswith(".availability"):
                values = self.reader.series(key, part, table).reindex(load.index).clip(0)
                columns[key.removeprefix("generators.").removesuffix(".availability")] = values
                self.warnings += sun_warning(values, key, self.reader.clock, part)
            elif key != "market" or part.price_taker:  # A price curve is fitted, not read.
                values = self.reader.series(key, part, table).reindex(load.index)
                _check_range(key, values)
                columns["market.price" if key == "market" else key] = values
        self.reader.files = OpenFiles()  # which frees their cells
        return pd.DataFrame(columns, index=load.index, dtype=float)

    def _covering(self, tables: pd.DataFrame, load: pd.Series) -> pd.DataFrame:
        for name, column in tables.items():
            key = f"generators.{name}.availability" if name in self.scenario.generators else name
            missing = (column.isna() & load.notna() & ~calendar_gaps(column)[0]).sum()
            if missing > load.count() / 2:
                raise InputError(
                    f"{key} lacks {missing:,} of the load's {load.count():,} hours. Choose a file "
                    "for the same period."
                )
            if missing:
                self.warnings.append(f"{missing:,} hours are skipped: {key} lacks them.")
        return tables

    def given_capacities(self, plants: Iterable[str]) -> Floats:
        """What these plants are sure to have, before any of them is sized."""
        tables = (self.scenario.generators[name] for name in plants)
        return np.array([table.capacity or table.min_capacity or 0.0 for table in tables])

    @property
    def peak(self) -> float:
        """The largest net load or surplus. Without a series, only its order of size counts."""
        if self.series is not None:
            return float(self.series.abs().max()) or 1.0
        table = self.scenario.net_load
        if isinstance(table, FittedLoad):
            return float(np.abs(self.saved_chain.counts.chain().load).max()) or 1.0
        return float(np.abs(getattr(table, "levels", getattr(table, "load", 0))).max()) or 1.0

    @cached_property
    def recipe(self) -> dict[str, Any]:
        """The keys with which the fitted series was read, to read another file like it.

        `peak` and `peak_year` would look into that file's future, so "scaling" stands for them.
        """
        table = self.scenario.net_load
        if isinstance(table, FittedLoad):
            return self.saved_chain.recipe
        if not isinstance(table, SeriesLoad):
            return {}
        scaling = self._fitted[1].model_dump(exclude_defaults=True)
        if any(part.file is not None for part in table.subtract):
            recipe = {"time_zone": table.time_zone, "column": None}
            scaling.pop("year_factors", None)  # the other file has the net load, not its parts
        else:
            keys = {*SeriesPart.model_fields, "subtract"} - {"file", "peak_year"}
            recipe = table.model_dump(
                include=keys,
                exclude={"subtract": {"__all__": {"peak_year"}}},
                exclude_defaults=True,
            )
        return recipe | ({"scaling": scaling} if scaling else {})

    @property
    def time_zone(self) -> str:
        """The clock of the hour of the day."""
        table = self.scenario.net_load
        if isinstance(table, SeriesLoad):
            return table.time_zone or "UTC"
        return self.saved_chain.counts.rule.time_zone if isinstance(table, FittedLoad) else "UTC"

    def unbroken(self, series: pd.Series, name: str) -> pd.Series:
        table = self.scenario.net_load
        longest = table.max_gap_hours if isinstance(table, SeriesLoad) else MAX_GAP_HOURS
        filled, notes = fill_short_gaps(series, longest, name)
        self.warnings += notes
        return filled


def _check_range(key: str, values: pd.Series) -> None:
    """Of an inflow, or of a rule of a store."""
    kind = key.rpartition(".")[2]
    if kind not in COARSE or not (is_wrong := (values < 0) | (values > 1) & (kind in SHARES)).any():
        return
    when = f"at {is_wrong.idxmax():%Y-%m-%d %H:%M} UTC"
    if kind == "inflow":
        raise InputError(
            f"{key} is negative {when}. Correct the file, and give what the store loses as its "
            "standing_loss."
        )
    remedy = "shares from 0 to 1, or scale = 0.01 for percent" if kind in SHARES else "0 or more"
    raise InputError(f"{key} is {values[is_wrong].iloc[0]:g} {when}. Give {remedy}.")
