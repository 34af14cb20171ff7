"""What every study of a scenario works with: its inputs, and the engine that suits them."""

from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Self

import pandas as pd

from lpmdp.engines import table
from lpmdp.engines.interface import Request, Solved
from lpmdp.errors import NoAnswerError
from lpmdp.inputs.known_series import KnownSeries, Source, known_series
from lpmdp.inputs.model import Inputs
from lpmdp.inputs.needs import needs_of
from lpmdp.inputs.stages import few_years_warning
from lpmdp.scenario.schema import Scenario
from lpmdp.simulation.flows import Flows
from lpmdp.system import NO_CAPS, Floats, System
from lpmdp.system.features import Feature, Need
from lpmdp.uncertainty.stages import StagedWeather
from lpmdp.uncertainty.trajectory import Trajectory
from lpmdp.uncertainty.weather import KnownWeather, Weather

AUTO = Request()


class Planner:
    """The `request` is for plans under uncertainty. `lp_for` names what needs the occupation LP."""

    def __init__(self, scenario: Scenario, request: Request = AUTO, lp_for: str = "") -> None:
        self.inputs, self.request = Inputs(scenario), request
        self.needs: list[Need] = needs_of(self.inputs)
        options = {
            lp_for: lp_for,
            "--method lp": request.method == "lp",
            "--cold": request.cold,
            f"--search {request.search}": request.search != "bounded",
            "extend": request.lp.extend,
            "solver": request.lp.solver,
        }
        asked = [option for option, is_given in options.items() if is_given]
        self.needs += [Need(Feature.OCCUPATION_LP, key, f"do without {key}") for key in asked]
        self._method = "auto" if request.method == "lp" else request.method
        self.engine = table.nearest(self.needs, self._method)
        reasons = (need.key.rstrip(",") for need in table.ENGINES[0].lacks(self.needs))
        self.inputs.kind, self.inputs.reason = self.engine.weather, next(reasons, "--method")

    @property
    def can_plan(self) -> bool:
        return not self.engine.lacks(self.needs)

    @cached_property
    def weather(self) -> Weather:
        """That of the engine. A scenario that no engine takes is refused here, before any solve."""
        if not self.can_plan:
            raise table.refusal(self.needs, self._method)
        self.inputs.warnings += self.engine.warnings(self.needs)
        return self.inputs.weather

    def plan(self, system: System | None = None) -> Solved:
        """The best plan under uncertainty, by default for the scenario's own system."""
        weather, inputs = self.weather, self.inputs
        solved = self.engine.solve(system or inputs.system, weather, self.request)
        inputs.warnings += solved.warnings
        if isinstance(solved.weather, StagedWeather) and solved.system.stores:
            inputs.warnings += few_years_warning(solved.weather, inputs.scenario.unit)
        return solved

    def hold(self, solved: Solved) -> None:
        """Later plans and draws use the states of this plan, so that they can be set beside it."""
        self.weather = self.inputs.weather = solved.weather

    def on_series(self, series: pd.Series) -> Self:
        """The same scenario, engine and step, with its weather fitted to another series."""
        other = copy(self)
        other.inputs = self.inputs.on_series(series)
        vars(other).pop("weather", None)
        return other

    def draw(self, hours: int, seed: int, number: int = 0) -> Trajectory:
        """A draw of net load alone needs no engine that can plan the scenario."""
        weather = self.weather if self.inputs.scenario.hourly_supply else self.inputs.weather
        return weather.draw(hours, seed, number)

    def known(self, source: Source, hours: int | None, years: float, seed: int) -> KnownSeries:
        return known_series(self.inputs, source, hours, years, seed, self.draw)

    def foresight_warnings(self) -> list[str]:
        """One for each key that foresight takes only roughly."""
        return table.FORESIGHT.warnings(self.needs)

    def foresee(self, system: System, path: Trajectory, request: Request = AUTO) -> Solved:
        """The best plan with this path known in advance."""
        solved = table.FORESIGHT.solve(system, KnownWeather(path), request)
        if not solved.bound.is_closed:
            raise NoAnswerError(
                f"The plan is not proved optimal (gap {solved.bound.duality_gap:.1e}). Try another "
                "--method, and check the scenario for extreme numbers."
            )
        self.inputs.warnings += solved.warnings
        return solved

    def foresee_alike(self, system: System, draw: Trajectory, start: Floats) -> Flows:
        """With foresight of a draw, in the engine's resolution. `start` are capacities to try."""
        if self.engine.foreseen is None or not self.has_like_foresight:
            return self.foresee(system, draw).flows

        def foresee(system: System, on_grid: bool) -> Solved:
            return self.foresee(system, draw, replace(AUTO, on_grid=on_grid))

        return self.engine.foreseen(system, self.weather, draw, start, foresee)

    @property
    def has_like_foresight(self) -> bool:
        """On a grid, foresight can keep to whole steps only without a standard."""
        return self.engine.foreseen is None or self.inputs.system.caps == NO_CAPS
