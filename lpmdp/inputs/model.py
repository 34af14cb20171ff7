"""Everything that a scenario implies: its resolution, step, chain and system, made on demand."""

from functools import cached_property
from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd

from lpmdp.errors import InputError
from lpmdp.inputs.costs import cost_warnings
from lpmdp.inputs.durations import needs_days
from lpmdp.inputs.readings import Readings
from lpmdp.scenario.net_load import (
    FittedLoad,
    MatrixLoad,
    RevertingLoad,
    SeriesLoad,
)
from lpmdp.scenario.schema import Scenario
from lpmdp.scenario.system import LEVELS, build_system, choose_step, round_step
from lpmdp.series.options import zone
from lpmdp.system import Floats, Ints, System
from lpmdp.uncertainty.counts import Counts, count_transitions
from lpmdp.uncertainty.draw import draw_states
from lpmdp.uncertainty.matrix import from_matrices
from lpmdp.uncertainty.model import Chain
from lpmdp.uncertainty.ornstein_uhlenbeck import Process
from lpmdp.uncertainty.states import PERIOD, StateRule

MAX_LEVELS = 5_000
# Bins of the memory to one standard deviation of net load.
MEMORY_BINS = 5
SMOOTHING = 3.0
SHORT_SERIES_HOURS = 8_000


class Inputs(Readings):
    def __init__(self, scenario: Scenario, needs_grid: str = "") -> None:
        """`needs_grid` names an option that only the grid can answer."""
        super().__init__(scenario)
        self._needs_grid = needs_grid
        self.model: Any = None  # of the continuous resolution; `stages.model_of` makes it

    def heading(self, resolution: str = "") -> dict[str, Any]:
        """The fields that every result of a scenario has."""
        resolution = resolution or self.resolution
        notes, warnings = (tuple(dict.fromkeys(lines)) for lines in (self.notes, self.warnings))
        dated = isinstance(self.scenario.net_load, SeriesLoad | FittedLoad)
        return {
            "scenario": self.scenario,
            "resolution": resolution,
            "notes": notes,
            "warnings": warnings,
            "_time_zone": self.time_zone if dated else None,
        }

    @property
    def resolution(self) -> Literal["grid", "continuous"]:
        return "grid" if self._why_grid else "continuous"

    @cached_property
    def stage_hours(self) -> int:
        """Left out, it is a day where only that can take the storage."""
        scenario = self.scenario
        if scenario.stage_hours or scenario.step or not isinstance(scenario.net_load, SeriesLoad):
            return scenario.stage_hours or 1
        return 24 if needs_days(scenario, self.peak) else 1

    @cached_property
    def _why_grid(self) -> tuple[str, str] | None:
        """The reason, and the way to the continuous resolution."""
        scenario, table = self.scenario, self.scenario.net_load
        if not isinstance(table, SeriesLoad | FittedLoad):
            return f'net_load.kind is "{table.kind}"', 'Use kind = "series" and no step'
        if isinstance(table, FittedLoad) and self.saved_chain.hours is None:
            return "the saved chain has no samples", "Fit it again, without a step"
        if scenario.step is not None:
            return "a step is given", "Leave out the step"
        if len(scenario.storage) > 1 and self.stage_hours == 1:
            return "there are several stores", "Keep one store, or set stage_hours = 24 for two"
        for name in (name for name, store in scenario.storage.items() if store.step):
            return f"storage.{name}.step is given", "Leave it out"
        if self._needs_grid:
            return f"{self._needs_grid} needs one", "Do without that"
        if (
            self.stage_hours == 1
            and self.series is not None
            and not _has_every_hour(self.series, self.time_zone)
        ):
            return "the series lacks some hours of the day", "Use a longer series"
        return None

    def require_no_market(self) -> None:
        if self.scenario.market:
            raise InputError(
                "market needs foresight of a real series: use `foresight` or `value --foresight`."
            )

    def require_firm_supply(self) -> None:
        """Refuse what the MDP on a grid cannot honour."""
        self.require_no_market()
        reason, remedy = self._why_grid or ("it is a draw", "Use the series")
        table, keys = self.scenario.net_load, self.scenario.keys_off_the_grid
        if (self.scenario.stage_hours or 1) > 1:
            keys.insert(0, "stage_hours")
        if isinstance(table, SeriesLoad | FittedLoad):
            keys += ["net_load.tail_margin"] * bool(
                "tail_margin" in table.model_fields_set and table.tail_margin
            )
        if isinstance(table, FittedLoad) and (hours := self.saved_chain.hours) and hours[0].plants:
            keys.append("a saved chain with hourly availabilities")
        for key in keys:
            raise InputError(
                f"{key} does not work on a grid, and this model has one because {reason}. "
                f"{remedy}, or remove the key."
                + " Wind and sun of a given size can go into net_load.subtract."
                * ("availab" in key)
            )

    @cached_property
    def step(self) -> float:
        table = self.scenario.net_load
        if self.scenario.step is not None:
            return self.scenario.step
        if self._why_grid is None:  # it then only sets how finely the tables show load
            return (
                self.saved_chain.counts.rule.step
                if self.series is None
                else round_step(self.series)
            )
        if self.process:
            step = choose_step(
                self.scenario,
                min(np.ptp(self.process.extremes), LEVELS * self.process.hourly_deviation),
            )
        elif self.series is not None:
            step = choose_step(self.scenario, self.series.max() - self.series.min())
        else:
            levels = table.levels if isinstance(table, MatrixLoad) else np.unique(self.chain.load)
            step = choose_step(self.scenario, float(np.ptp(levels)), list(levels))
        said = f"No step is given, so it is {step:g} {self.scenario.unit}."
        if isinstance(table, SeriesLoad | FittedLoad):
            said = f"The model is on a grid, because {self._why_grid[0]}. {said}"
        self.notes.append(said)
        return step

    @cached_property
    def system(self) -> System:
        if (rate := self.scenario.discount_rate) > 0:
            said = self.warnings if rate >= 1 else self.notes
            said.append(f"discount_rate is {rate:g}, which is {100 * rate:g}% a year.")
        self.warnings += cost_warnings(self.scenario)
        return build_system(self.scenario, self.step)

    @cached_property
    def counts(self) -> Counts | None:
        """The transitions seen, if the chain is fitted to a series."""
        table = self.scenario.net_load
        if isinstance(table, FittedLoad):
            return self.saved_chain.counts
        if not isinstance(table, SeriesLoad) or self.series is None:
            return None
        self._check_levels(self.series.min(), self.series.max())
        rule = self.state_rule(self.series, self.step)
        return count_transitions(self.series, rule, self.smoothing(rule))

    def state_rule(self, series: pd.Series, step: float) -> StateRule:
        table = self.scenario.net_load
        assert isinstance(table, SeriesLoad)
        if (hours := series.count()) < SHORT_SERIES_HOURS:
            self.warnings.append(
                f"The chain is fitted to only {hours:,} hours. It knows no other weather, so a "
                "plan made with it may be far off; a year or more is better."
            )
        width = table.memory_step or float(f"{series.std(ddof=0) / MEMORY_BINS:.2g}") or step
        if table.memory_hours and np.ptp(series.dropna()) > MAX_LEVELS * width:
            raise InputError(f"net_load.memory_step = {width:g} is too small. Use a larger one.")
        memory = (table.memory_hours, width) if table.memory_hours else (0.0, 0.0)
        seasons = table.seasons or (2 if table.memory_hours else 1)
        return StateRule(step, self.time_zone, *memory, seasons, table.weekends)

    def smoothing(self, rule: StateRule) -> float:
        table = self.scenario.net_load
        assert isinstance(table, SeriesLoad)
        plain = not (rule.memory_hours or rule.weekends or rule.seasons > 1)
        return (0.0 if plain else SMOOTHING) if table.smoothing is None else table.smoothing

    def on_series(self, series: pd.Series) -> "Inputs":
        """The same scenario and step, fitted to another series."""
        other = Inputs(self.scenario)
        other.series, other.step, other.availability = series, self.step, self.availability
        other._why_grid, other.stage_hours = self._why_grid, self.stage_hours
        return other

    @cached_property
    def chain(self) -> Chain:
        table = self.scenario.net_load
        if isinstance(table, MatrixLoad):
            return from_matrices(np.array(table.levels), np.array(table.transitions))
        if self.process:
            return self._reverting_chain(self.process)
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
        return Process(**table.model_dump(exclude={"kind", "fit_to"}))

    def _reverting_chain(self, process: Process) -> Chain:
        self._check_levels(*process.extremes)
        if process.hourly_deviation < 0.8 * self.step:
            self.warnings.append(
                f"Net load moves by about {process.hourly_deviation:.3g} {self.scenario.unit} an "
                "hour, less than one step, so the grid distorts it. Use a smaller step."
            )
        return process.chain(self.step)

    @property
    def levels(self) -> Floats:
        """Loads that the user named, and so expects to find in a duration curve."""
        table = self.scenario.net_load
        return np.array(table.levels if isinstance(table, MatrixLoad) else [])

    def draw(self, hours: int, seed: int, number: int = 0) -> Ints:
        """The states of draw `number`. Each draw has a random stream of its own."""
        return draw_states(self.chain, hours, np.random.default_rng([seed, number]))

    def hours_in(self, years: float) -> int:
        """The nearest whole number of periods, or of cycles if the chain is certain."""
        if not isinstance(years, Real) or not 0 < years < 1e6:
            raise InputError(f"years is {years!r}. Use a number above 0 and below a million.")
        period = PERIOD
        if self.resolution == "grid":
            chain = self.chain
            certain = (chain.transitions[chain.recurrent] > 0).sum() == len(chain.recurrent)
            period = len(chain.recurrent) if certain else chain.period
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


def _has_every_hour(series: pd.Series, time_zone: str) -> bool:
    return series.dropna().index.tz_convert(zone(time_zone)).hour.nunique() == PERIOD
