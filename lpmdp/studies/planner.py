"""What every study of a scenario works with: its inputs, and the engine that suits them."""

import math
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import pandas as pd

from lpmdp.engines import table
from lpmdp.engines.interface import Engine, Request, Solved
from lpmdp.errors import InputError, UnsettledError
from lpmdp.inputs.known_series import KnownSeries, Source, known_series
from lpmdp.inputs.model import Inputs
from lpmdp.inputs.needs import needs_of
from lpmdp.inputs.stages import few_years_warning, refuse_large_stages
from lpmdp.scenario.schema import Scenario
from lpmdp.scenario.system import choose_step
from lpmdp.simulation.flows import Flows
from lpmdp.solver.request import Extend
from lpmdp.studies.verify import doubts_of, without_shedding
from lpmdp.system import NO_CAPS, Floats, System
from lpmdp.system.features import Feature, Need
from lpmdp.uncertainty.trajectory import Trajectory
from lpmdp.uncertainty.weather import KnownWeather, Weather

AUTO = Request()
# A grid that nobody asked for is kept only if each size of each store has this many steps. With
# fewer, rounding distorts the store; with more, fewer scenarios get the quicker engine.
FINE_STEPS = 4
_FOR_CUTS = (
    'To constrain each hour, the sizes or a yearly sum, pass method="cuts". docs/program.md has '
    "the components of both models."
)


class Planner:
    """The `request` is for plans under uncertainty. `lp_for` names what needs the occupation LP.

    A planner never changes. Its inputs only gather notes and warnings, which its copies share.
    """

    # Whether its plan is a saved one, and whether the scenario has been changed since.
    is_held = is_changed = False

    def __init__(self, scenario: Scenario, request: Request = AUTO, lp_for: str = "") -> None:
        if drops_plan := bool(scenario._plan and not self.is_held):
            scenario = scenario.model_copy()
            scenario._plan = None
        inputs, self.request = Inputs(scenario), request
        if drops_plan:
            inputs.notes.append(
                "This study takes only the scenario of the saved plan, and chooses its open sizes "
                "anew. `replay`, `value` and `credit` hold the plan itself."
            )
        self.needs = [*needs_of(inputs), *_needs_of_request(request, lp_for)]
        self._method = "auto" if request.method == "lp" else request.method
        self.engine, self._why_instead = self._choice(inputs)
        reason = table.reason(self.needs) or ("this system" if self._why_instead else "--method")
        self.inputs = inputs.but(kind=self.engine.weather, reason=reason)

    def _choice(self, inputs: Inputs) -> tuple[Engine, str]:
        """The engine, and why it is taken if it is not the table's first choice."""
        engine = table.nearest(self.needs, self._method)
        needs_grid = {Feature.NO_HOURS, Feature.EXTEND} & {need.feature for need in self.needs}
        is_free = engine.is_on_grid and self._method == "auto" and not needs_grid
        other = table.fallback(engine, self.needs)
        if is_free and other and (store := _store_too_small_for_a_grid(inputs)):
            return other, f"a grid would be too coarse for storage.{store}"
        return engine, ""

    def but(self, **given: Any) -> Self:
        """A copy that takes these attributes as given."""
        other = copy(self)
        if "inputs" in given:
            vars(other).pop("weather", None)
        vars(other).update(given)
        return other

    @cached_property
    def asked(self) -> System:
        """The scenario's system, with the sizes open that it leaves open."""
        return self.inputs.system

    @property
    def can_plan(self) -> bool:
        return not self.engine.lacks(self.needs)

    @property
    def extends_occupation_lp(self) -> bool:
        return bool(self.request.lp.extend) and Feature.OCCUPATION_LP in self.engine.has

    @cached_property
    def weather(self) -> Weather:
        """That of the engine. A scenario that no engine takes is refused here, before any solve."""
        if not self.can_plan:
            raise table.refusal(self.needs, self._method)
        if self._why_instead:
            self.inputs.notes.append(
                f"This scenario is planned in stages, because {self._why_instead}."
            )
        return self.inputs.weather

    def plan(self, system: System | None = None) -> Solved:
        """The best plan under uncertainty. By default it is the scenario's own, as verified."""
        return self._noted(self._solve(system)) if system else self.planned()[1]

    def planned(self, may_fall_back: bool = True) -> tuple[Self, Solved]:
        """The scenario's own plan, verified, and the planner for plans that are set beside it.

        A plan that is in doubt is made again by the table's fallback, unless a method was named.
        """
        if self.inputs.kind == "staged":
            refuse_large_stages(self.inputs.scenario)
        system, other = self.inputs.system, table.fallback(self.engine, self.needs)
        may_fall_back &= self.request.method == "auto"
        try:
            solved = self._solve(system)
            doubts = "; ".join(self._doubts(solved))
        except UnsettledError:
            if not (other and may_fall_back):
                raise
            doubts = "it found no answer that it could prove"
        if doubts and other and may_fall_back:
            inputs = self.inputs.but(kind=other.weather, reason="this system")
            why = f"the fast engine's plan is in doubt: {doubts}"
            return self.but(engine=other, inputs=inputs, _why_instead=why).planned()
        if doubts:
            remedy = "Go by the replayed figures" + (", or use --method cuts" if other else "")
            self.inputs.warnings.append(f"This plan is in doubt: {doubts}. {remedy}.")
        return self._beside(solved), self._noted(solved)

    def _beside(self, solved: Solved) -> Self:
        """Its plans and draws have the states of this plan."""
        return self.but(inputs=self.inputs.but(weather=solved.weather), weather=solved.weather)

    def _noted(self, solved: Solved) -> Solved:
        inputs, request = self.inputs, self.request
        if not self.engine.stops_at_gap and (request.gap is not None or request.time_limit):
            inputs.notes.append("--gap and --time-limit are for daily or weekly stages only.")
        inputs.warnings += [*solved.warnings, *few_years_warning(solved.weather, inputs.scenario)]
        return solved

    def _solve(self, system: System) -> Solved:
        request, weather = self.request, self.weather
        if self.inputs.network and request.start is None and not system.is_sized:
            request = replace(request, start=self.inputs.network.first_guess(self.inputs.system))
        if request.lp.extend and self.extends_occupation_lp:
            request = replace(request, lp=replace(request.lp, extend=_advised(request.lp.extend)))
        return without_shedding(lambda s: self.engine.solve(s, weather, request), system)

    def _doubts(self, solved: Solved) -> list[str]:
        """A bound that is only an estimate is also tried against foresight, where that is alike."""
        inputs = self.inputs
        if solved.doubts or not solved.bound.is_estimate or self.foresight_warnings():
            return list(solved.doubts)
        return list(doubts_of(solved, inputs.system, inputs.real_path, self.foresee, self._solve))

    def on_series(self, series: pd.Series) -> Self:
        """The same scenario, engine and step, with its weather fitted to another series."""
        return self.but(inputs=self.inputs.on_series(series))

    @property
    def load_weather(self) -> Weather:
        """For draws and fits. That of net load alone needs no engine that can plan the scenario."""
        return self.weather if self.inputs.scenario.hourly_supply else self.inputs.weather

    def draw(self, hours: int, seed: int, number: int = 0) -> Trajectory:
        return self.load_weather.draw(hours, seed, number)

    def known(self, source: Source, hours: int | None, years: float, seed: int) -> KnownSeries:
        return known_series(self.inputs, source, hours, years, seed, self.draw)

    def foresight_warnings(self) -> list[str]:
        """One for each key that foresight takes only roughly."""
        rough = table.ROUGH_WITH_FORESIGHT
        return [rough[n.feature].format(key=n.key) for n in self.needs if n.feature in rough]

    def foresee(self, system: System, path: Trajectory, request: Request = AUTO) -> Solved:
        """The best plan with this path known in advance. Cuts stop as the planner's would."""
        own, engine = self.request, table.foreseer(system, path, request)
        request = replace(request, gap=own.gap, time_limit=own.time_limit, executor=own.executor)
        solved = without_shedding(lambda s: engine.solve(s, KnownWeather(path), request), system)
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
        return not self.engine.is_on_grid or self.inputs.system.caps == NO_CAPS


def _store_too_small_for_a_grid(inputs: Inputs) -> str:
    """The first that a grid of lpmdp's own choosing would distort."""
    if (series := inputs.series) is None:
        return ""
    step = choose_step(inputs.scenario, series.max() - series.min())
    for name, store in inputs.scenario.storage.items():
        sizes = [size for size, _ in store.sizes.values()]
        steps = [math.nan if size is None else round(size / step, 6) for size in sizes]
        if 0 not in steps and not all(n >= FINE_STEPS and n.is_integer() for n in steps):
            return name
    return ""


def _needs_of_request(request: Request, lp_for: str) -> list[Need]:
    is_given = {
        (Feature.OCCUPATION_LP, lp_for): lp_for,
        (Feature.OCCUPATION_LP, "--method lp"): request.method == "lp",
        (Feature.OCCUPATION_LP, "--cold"): request.cold,
        (Feature.OCCUPATION_LP, f"--search {request.search}"): request.search != "bounded",
        (Feature.OCCUPATION_LP, "solver"): request.lp.solver,
        (Feature.EXTEND, "extend"): request.lp.extend,
    }
    given = (need for need in is_given if is_given[need])
    return [Need(feature, option, f"do without {option}") for feature, option in given]


def _advised(extend: Extend) -> Extend:
    """The occupation LP has no hours, and holds sizes as numbers. Where that fails, cuts may do."""

    def extended(model: Any) -> object:
        try:
            return extend(model)
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            if "trivial Boolean" in str(error):
                raise InputError(
                    f"extend limits a size, which the occupation LP holds as a number. {_FOR_CUTS}"
                ) from error
            error.add_note(f"extend got the occupation LP. {_FOR_CUTS}")
            raise

    return extended
