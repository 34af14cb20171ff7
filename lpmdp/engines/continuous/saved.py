"""A policy in hourly stages as plain arrays, and the plan that runs it again.

The policy is the value of stored energy, by the state and by how full the store is, with the prices
that meet the caps. Each hour's move follows from those and from the costs of the system at hand.
"""

from dataclasses import replace

import numpy as np

from lpmdp.engines.continuous import iteration
from lpmdp.engines.continuous.hourly import least_intervals
from lpmdp.engines.continuous.optimum import Optimum
from lpmdp.engines.continuous.outages.model import OutageModel, OutageProblem, model_of
from lpmdp.engines.continuous.outages.states import OutageStates
from lpmdp.engines.continuous.plan import HourlyPlan
from lpmdp.engines.continuous.problem import Problem, Solution
from lpmdp.engines.continuous.sizing import TOLERANCE, Sizer
from lpmdp.engines.interface import Arrays, Rents, Request
from lpmdp.errors import InputError
from lpmdp.simulation.merit_order import usable_store
from lpmdp.system import Ints, System
from lpmdp.uncertainty.counts import locate
from lpmdp.uncertainty.outages import units_of
from lpmdp.uncertainty.weather import HourlyWeather


def restore(system: System, weather: HourlyWeather, policy: Arrays, request: Request) -> HourlyPlan:
    # The states of outage number the plants as the plan did, whatever they cost now.
    plants = {plant.name: plant for plant in system.generators}
    system = replace(system, generators=tuple(plants[name] for name in policy["plants"]))
    if weather.refit and not np.array_equal(weather.sampled.reference, policy["reference"]):
        weather = weather.refit(policy["reference"])
    model = model_of(weather, system)
    if isinstance(model, OutageModel) and _has_same_units(system, policy):
        model = model.with_states(OutageStates.from_arrays(policy))
    parts, known = [], locate(weather.sampled.counts.states, policy["states"])
    for part, prices in enumerate(policy["prices"]):
        solution = _solution(model.problem(system.at_prices(*prices), False), policy, part, known)
        parts.append(Optimum(system, tuple(prices), model, solution, solution))
    other = (float(policy["shares"][1]), parts[1]) if parts[1:] else None
    return RestoredPlan(replace(parts[0], other=other), policy)


def _has_same_units(system: System, policy: Arrays) -> bool:
    built, units = policy.get("built_units", np.empty(0)), np.array(units_of(system))
    return built.shape == units.shape and np.allclose(built, units, rtol=1e-9, atol=0)


def _solution(problem: Problem, policy: Arrays, part: int, of_weather: Ints) -> Solution:
    """A state that the policy does not know takes the values of the nearest one that it does."""
    if (store := problem.merit_order.store) is None:
        return iteration.solve(problem, 1, TOLERANCE)
    if not policy["energy"]:
        raise InputError(
            f"the plan has built no storage.{store.name}, so its policy cannot run one. Solve the "
            "scenario again with those sizes."
        )
    known_out = policy.get("capacity_out", np.zeros(1))
    out = problem.layout.outages.capacity_out if isinstance(problem, OutageProblem) else np.zeros(1)
    of_outages = np.abs(out[:, None] - known_out).argmin(axis=1)
    if np.array_equal(out, known_out):  # Two exact states may have as much out as each other.
        of_outages = np.arange(len(out))
    known = (of_weather[:, None] * len(known_out) + of_outages).ravel()

    opening, saved = len(problem.start), policy[f"values_{part}"]
    values = np.zeros((problem.rows + opening, saved.shape[-1]))
    for rows, table in zip(problem.layout.rows, saved, strict=True):
        values[rows] = table[known] * (store.limit("energy") / policy["energy"])
    return iteration.evaluate(problem, values, policy[f"mass_{part}"][known[:opening]], TOLERANCE)


class RestoredPlan(HourlyPlan):
    """Nothing has been searched, so it has no bound."""

    def __init__(self, best: Optimum, policy: Arrays) -> None:
        super().__init__(best.system, best, best)
        self._first_unit = policy["first_unit"]

    def rents(self) -> Rents:
        """A store that is not built has no policy, so one is found for its first unit."""
        priced = self.problem.system
        trial = priced.with_sizes(np.append(priced.capacities, self._first_unit))
        if usable_store(priced) or not usable_store(trial):
            return super().rents()
        solution = Sizer(self.best.model, least_intervals(trial)).run(trial)
        return replace(super().rents(), stores=solution.sums.store_rents)
