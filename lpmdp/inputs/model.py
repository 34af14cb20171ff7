"""Everything that a scenario implies: its step, its system and its weather, made on demand."""

from copy import copy
from dataclasses import replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from lpmdp.errors import InputError
from lpmdp.inputs.cautions import cost_warnings, said_once, tell_of_parts, tell_of_units
from lpmdp.inputs.hourly import MAX_LEVELS, counts_of, hourly_weather
from lpmdp.inputs.readings import Readings
from lpmdp.inputs.saved_stages import with_saved_stages
from lpmdp.inputs.stages import calendar_of, refuse_unbounded_trade, staged_weather
from lpmdp.network.remarks import tell_of_weather
from lpmdp.scenario.checks import bus_warnings
from lpmdp.scenario.net_load import FittedLoad, MatrixLoad, RevertingLoad, SeriesLoad
from lpmdp.scenario.schema import Scenario
from lpmdp.scenario.system import LEVELS, build_system, choose_step, round_step
from lpmdp.series.options import zone
from lpmdp.system import System
from lpmdp.uncertainty.counts import Counts
from lpmdp.uncertainty.drawn import DrawnWeather
from lpmdp.uncertainty.model import Chain, from_matrices
from lpmdp.uncertainty.ornstein_uhlenbeck import Process
from lpmdp.uncertainty.states import PERIOD
from lpmdp.uncertainty.trajectory import Trajectory
from lpmdp.uncertainty.weather import GridWeather, Kind, Weather

# The stages of a chain with memory are cut from a draw of so many years, dated from the second.
DRAWN_YEARS, FIRST_YEAR = 20, 2001


class Inputs(Readings):
    """The engine that is chosen sets the `kind` of weather, and the key that is its `reason`."""

    kind: Kind = "grid"
    reason = ""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(with_saved_stages(scenario))
        self._given = scenario

    def but(self, **given: Any) -> "Inputs":
        """A copy that takes these attributes as given. It shares the notes and all that is read."""
        other = copy(self)
        vars(other).pop("weather", None)
        vars(other).update(given)
        return other

    def heading(self, resolution: str = "") -> dict[str, Any]:
        """The fields that every result of a scenario has."""
        notes, warnings = (said_once(lines, self.scenario) for lines in (self.notes, self.warnings))
        dated = isinstance(self.scenario.net_load, SeriesLoad | FittedLoad)
        return {
            "scenario": self._given,
            "resolution": resolution or ("grid" if self.kind == "grid" else "continuous"),
            "notes": notes,
            "warnings": warnings,
            "_time_zone": self.time_zone if dated else None,
        }

    @cached_property
    def weather(self) -> Weather:
        scenario, table = self.scenario, self.scenario.net_load
        if self.network:
            tell_of_weather(self.network, self.notes, self.warnings)
        if self.kind == "grid":
            levels = np.array(table.levels if isinstance(table, MatrixLoad) else [])
            return GridWeather(self.chain, self.counts, levels)
        tell_of_units(self, self.system)
        if self.kind == "hourly":
            return hourly_weather(self)
        if scenario.stage_hours is None:
            self.notes.append(f"Each stage is a day (stage_hours = 24), as {self.reason} needs.")
        if not isinstance(table, SeriesLoad):
            return self._drawn_stages(scenario.stage_hours or 24)
        assert self.real_path is not None
        refuse_unbounded_trade(self.system, self.real_path)
        return staged_weather(self, self.real_path, scenario.stage_hours or 24)

    def _drawn_stages(self, stage_hours: int) -> Weather:
        """A chain that has no real days lends some of its own making."""
        for key in (key for key in self.scenario.hourly_supply if "availability" not in key):
            raise InputError(f'{key} is not in the saved chain. Set net_load.kind = "series".')
        own, hours = Inputs(self.scenario), DRAWN_YEARS * 8766
        has_samples = isinstance(self.scenario.net_load, FittedLoad) and self.saved_chain.sampled
        own.kind = "hourly" if has_samples else "grid"
        is_certain = not has_samples and own.chain.is_certain
        if not is_certain:
            self.notes.append(
                "There is no series, so the stages are drawn from the chain, and have no seasons. "
                "The standard errors include the error of that draw."
            )
        calendar = calendar_of(self, FIRST_YEAR, stage_hours)
        if not (has_samples or is_certain) and (weighted := DrawnWeather.of(own.chain, calendar)):
            return weighted
        stamps = pd.date_range(str(FIRST_YEAR), periods=hours, freq="h", tz=zone(self.time_zone))
        path = replace(own.weather.draw(hours, 0), stamps=stamps.tz_convert("UTC"))
        return replace(staged_weather(self, path, stage_hours), is_drawn=not is_certain)

    @cached_property
    def real_path(self) -> Trajectory | None:
        """The scenario's own series, if it has one, with NaN in its gaps."""
        return None if self.series is None else self.path_of(self.series, self.availability)

    def path_of(self, load: pd.Series, columns: pd.DataFrame) -> Trajectory:
        """`columns` are as `availability`, for the same hours as the load."""
        others = {key: column.to_numpy() for key, column in columns.items()}
        plants = {name: others.pop(name) for name in self.scenario.generators if name in others}
        inflows = {name: f"storage.{name}.inflow" for name in self.scenario.storage}
        inflow = {name: others.pop(key) for name, key in inflows.items() if key in others}
        hour = load.index.tz_convert(zone(self.time_zone)).hour.to_numpy()
        return Trajectory(np.array(load, dtype=float), hour, load.index, plants, inflow, others)

    @cached_property
    def step(self) -> float:
        table = self.scenario.net_load
        if self.scenario.step is not None:
            return self.scenario.step
        if self.kind != "grid":  # it then only sets how finely the tables show load
            if self.series is not None:
                return round_step(self.series)
            if isinstance(table, FittedLoad):
                return self.saved_chain.counts.rule.step
        if process := self.process:
            span = min(np.ptp(process.extremes), LEVELS * process.hourly_deviation)
            step = choose_step(self.scenario, span)
        elif self.series is not None:
            step = choose_step(self.scenario, self.series.max() - self.series.min())
        else:
            levels = table.levels if isinstance(table, MatrixLoad) else np.unique(self.chain.load)
            step = choose_step(self.scenario, float(np.ptp(levels)), list(levels))
        said = f"No step is given, so it is {step:g} {self.scenario.unit}."
        if isinstance(table, SeriesLoad | FittedLoad):
            said = f"The model is on a grid, because {self.reason} needs one. {said}"
        self.notes += [said] * (self.kind == "grid")
        return step

    @cached_property
    def system(self) -> System:
        if (rate := self.scenario.discount_rate) > 0:
            said = self.warnings if rate >= 1 else self.notes
            said.append(f"discount_rate is {rate:g}, which is {100 * rate:g}% a year.")
        system = build_system(self.scenario, self.step)
        if self.network:
            return self.network.completed(system)
        self.warnings += [*cost_warnings(self.scenario), *bus_warnings(self.scenario)]
        tell_of_parts(self, system)
        return system

    @cached_property
    def counts(self) -> Counts | None:
        """The transitions seen, if the chain is fitted to a series."""
        table = self.scenario.net_load
        if isinstance(table, FittedLoad):
            return self.saved_chain.counts
        if not isinstance(table, SeriesLoad) or self.series is None:
            return None
        self._check_levels(self.series.min(), self.series.max())
        return counts_of(self, self.series, self.step)

    def on_series(self, series: pd.Series) -> "Inputs":
        """The same scenario and step, fitted to another series."""
        other = Inputs(self.scenario)
        other.series, other.step, other.availability = series, self.step, self.availability
        other.kind, other.reason = self.kind, self.reason
        return other

    @cached_property
    def chain(self) -> Chain:
        table = self.scenario.net_load
        if isinstance(table, MatrixLoad):
            return from_matrices(np.array(table.levels), np.array(table.transitions))
        if process := self.process:
            self._check_levels(*process.extremes)
            if process.hourly_deviation < 0.8 * self.step:
                self.warnings.append(
                    f"Net load moves by about {process.hourly_deviation:.3g} {self.scenario.unit} "
                    "an hour, less than one step, so the grid distorts it. Use a smaller step."
                )
            return process.chain(self.step)
        assert self.counts is not None
        chain, visits = self.counts.chain(), self.counts.seen.sum(axis=1)
        if (share := 1 - visits[chain.recurrent].sum() / max(visits.sum(), 1)) > 0.02:
            self.warnings.append(
                f"In the long run the chain never returns to the states of {share:.0%} of the "
                "hours in the series. Use a longer series, with fewer gaps, or a larger step."
            )
        return chain

    @cached_property
    def process(self) -> Process | None:
        table = self.scenario.net_load
        if not isinstance(table, RevertingLoad):
            return None
        if self.series is not None:
            return Process.fitted(self.series, table.load, table.renewable_capacity)
        return Process(**table.model_dump(exclude={"kind", "bus", "fit_to"}))

    def hours_in(self, years: float) -> int:
        """The nearest whole number of periods, or of cycles if the chain is certain."""
        if not isinstance(years, Real) or not 0 < years < 1e6:
            raise InputError(f"years is {years!r}. Use a number above 0 and below a million.")
        period = self.weather.period if self.kind == "grid" else PERIOD
        return period * max(round(years * self.scenario.hours_per_year / period), 1)

    def _check_levels(self, lowest: float, highest: float) -> None:
        unit = self.scenario.unit
        if max(highest, 0) - min(lowest, 0) > MAX_LEVELS * self.step:
            raise InputError(
                f"The model is too large: net load runs from {lowest:g} to {highest:g} {unit}, "
                f"more than {MAX_LEVELS:,} steps of {self.step:g} {unit}. Use a larger step, and "
                "check the unit."
            )
        if 0 < max(highest, -lowest) < self.step:
            raise InputError(
                f"step = {self.step:g} {unit} is more than the largest net load, {highest:g} "
                f"{unit}. Use a smaller step, and check the unit."
            )
