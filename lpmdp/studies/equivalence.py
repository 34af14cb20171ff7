"""The firm plant, and the load, that change unserved energy as much as a resource does."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from lpmdp.engines.continuous import iteration
from lpmdp.engines.continuous.outages.model import OutageModel
from lpmdp.engines.continuous.problem import Model, Solution
from lpmdp.engines.foresight.fast import is_plain
from lpmdp.engines.foresight.horizon import Horizon
from lpmdp.engines.mdp.constrained import by_iteration
from lpmdp.engines.mdp.problem import Problem
from lpmdp.inputs.known_series import KnownSeries, Source, known_series
from lpmdp.inputs.model import Inputs
from lpmdp.inputs.trajectory import SampledObserver
from lpmdp.results.foresight import Foresight
from lpmdp.results.operation.hourly import HourlyOperation
from lpmdp.results.operation.seasonal import SeasonalOperation
from lpmdp.results.solve import Plan
from lpmdp.studies.foresight import with_foresight
from lpmdp.system import NO_CAPS, System, excess

# Of each solve; and of a crossing, as a share of its range.
TOLERANCE, CROSSING = 1e-6, 1e-4
# Unserved energy under this share of that without the resource counts as none.
NONE_LEFT = 1e-10
# A draw's years, if the sweep for one plain store can foresee it, and if not.
DRAWN_YEARS, FEWER_YEARS = 50, 20
# Without that sweep, a search by many solves takes minutes beyond this many hours of all stores.
QUICK_HOURS = 50_000

Curve = Callable[[float], float]


class View:
    """A year's unserved energy of systems near that of a `result`, each run as well as can be.

    Firm plant counts as that much less load in every hour.
    """

    def __init__(self, inputs: Inputs, result: Plan | Foresight) -> None:
        self._inputs, self.result = inputs, result
        self.system, self._last = result._system, None
        self.is_continuous_plan = isinstance(result, Plan) and result.resolution != "grid"
        if self.is_continuous_plan:
            operation: Any = result._operation  # type: ignore[union-attr]
            self._last, self._model = operation.solution, operation.problem.model
            # With the prices of its caps, so that the stores run as the plan has it.
            self.system, self._intervals = operation.problem.system, operation.solution.intervals

    @property
    def is_slow(self) -> bool:
        if not isinstance(result := self.result, Foresight):
            return False
        hours = result.hours * len(self.system.stores)
        return hours > QUICK_HOURS and not is_plain(result._known.horizon, self.system)

    def by_load(self, system: System, refit: bool = False) -> Curve:
        """Against extra load. With `refit` the chain's states are for this mix of wind and sun."""
        system = replace(system, caps=NO_CAPS, allow_lost_load=True)
        if self.is_continuous_plan:
            model = self._model.refitted(system) if refit else self._model
            return cache(lambda extra: self._solved(model.with_load(extra), system))
        solve = self._on_grid if isinstance(self.result, Plan) else self._foreseen
        return cache(lambda extra: solve(system, extra))

    def without_storage(self) -> Curve:
        """As `by_load` for the plants alone, which needs no solve."""
        if self.is_continuous_plan and isinstance(self._model, OutageModel):
            return self._model.unserved_without_storage(self.system)
        hours, year = self.result._hours, self.system.hours_per_year
        supply = np.broadcast_to(hours.supply, hours.share.shape)
        # The measure has each hour many times, once for each charge.
        firsts = np.flatnonzero(
            (np.diff(hours.net_load, prepend=np.nan) != 0) | (np.diff(supply, prepend=np.nan) != 0)
        )
        share, load = np.add.reduceat(hours.share, firsts), hours.net_load[firsts]
        return lambda extra: year * float(share @ excess(load, supply[firsts] - extra))

    def _solved(self, model: Model, system: System) -> float:
        least = model.least_intervals(system)
        intervals = max(least, self._intervals) if least > 1 else 1
        solution: Solution = iteration.solve(
            model.problem(system, False), intervals, TOLERANCE, self._last
        )
        self._last = solution
        return float(solution.account.unserved_energy)

    def _on_grid(self, system: System, extra: float) -> float:
        chain = self._inputs.chain
        problem = Problem.of(replace(chain, load=chain.load + extra), system)
        load, share = problem.load_distribution(by_iteration(problem).occupation)
        return system.hours_per_year * float(share @ system.curve.unserved(load))

    def _foreseen(self, system: System, extra: float) -> float:
        assert isinstance(self.result, Foresight)
        known = self.result._known
        known = replace(known, horizon=replace(known.horizon, load=known.horizon.load + extra))
        return with_foresight(self._inputs, system, known, may_lose_load=True).unserved_energy


def foresight_view(
    inputs: Inputs, plan: Plan, source: Source, years: float | None, seed: int
) -> View:
    """The plan's sizes, run with foresight."""
    observer, system = plan._operation.observer, plan._system
    has_margin = isinstance(observer, SampledObserver) and (
        observer.sampled.margin * observer.sampled.tail.rise
    )
    if source == "auto" and inputs.series is not None and has_margin:
        source = "draw"
        inputs.notes.append("Foresight is of a draw, which has the tail margin as the plan does.")
    if years is None:
        plain = is_plain(Horizon(np.zeros(1)), replace(system, emission_cap=np.inf))
        years = DRAWN_YEARS if plain else FEWER_YEARS
    known = known_series(inputs, source, None, years, seed)
    if system.emission_cap < np.inf:
        system, known = _at_the_caps_price(plan, known)
    return View(inputs, with_foresight(inputs, system, known, may_lose_load=True))


def _at_the_caps_price(plan: Plan, known: KnownSeries) -> tuple[System, KnownSeries]:
    """On other hours or loads the cap itself would shed load, which is no lack of capacity."""
    assert isinstance(plan._operation, HourlyOperation | SeasonalOperation)
    priced = known.supplied(plan._operation.problem.system)
    order = np.argsort(priced.prices[:-1], kind="stable")
    order = order[priced.prices[order] <= priced.lost_load_cost]
    horizon = known.horizon
    if horizon.availability is not None:
        horizon = replace(horizon, availability=horizon.availability[:, order])
    plants = tuple(priced.generators[i] for i in order)
    system = replace(priced, generators=plants, emission_cap=np.inf)
    return system, replace(known, horizon=horizon, plants=None)


def firm_equivalent(without: Curve, unserved: float, most: float, share: float = CROSSING) -> float:
    """The least firm plant that brings the system `without` a resource down to `unserved`."""
    target = max(unserved, NONE_LEFT * without(0.0))
    return -_crossing(without, target, -most, 0.0, share)


def load_carried(given: Curve, unserved_without: float, most: float) -> float:
    """The extra load at which the system `given` a resource is back at `unserved_without`."""
    return _crossing(given, unserved_without, 0.0, most, CROSSING)


def _crossing(curve: Curve, target: float, low: float, high: float, share: float) -> float:
    """Unserved energy grows about exponentially with load, so a low power of it is near a line."""
    from scipy.optimize import brentq

    def error(extra: float) -> float:
        return math.pow(max(curve(extra), 0.0) / target, 0.25) - 1

    if error(low) >= 0:
        return low
    if error(high) <= 0:
        return high
    return float(brentq(error, low, high, xtol=share * (high - low), maxiter=500))
