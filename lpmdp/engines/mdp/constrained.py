"""The MDP under caps on lost load, by column generation.

The optimum of the occupation LP with side constraints is a mix of a few policies' occupation
measures. A small LP finds the best mix of those known, and its duals put a price on lost load.
Value iteration at that price finds the next policy, and a lower bound. A first phase minimises the
excess over the caps in the same way.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from lpmdp.engines.mdp.certificate import certify
from lpmdp.engines.mdp.iteration import greedy_policy, iterate
from lpmdp.engines.mdp.problem import CapError, Occupation, Problem, Solution
from lpmdp.engines.mdp.stationary import occupation_of
from lpmdp.errors import NoAnswerError
from lpmdp.solver.highs import Optimum, Solver
from lpmdp.system import Floats

TOLERANCE = 1e-9
MAX_POLICIES = 200


def by_iteration(problem: Problem, start: Floats | None = None) -> Solution:
    """Without caps, or with caps that do not bind, this is one value iteration."""
    policies = _Policies(problem)
    solution = policies.add(np.zeros(2), start)
    if problem.within_caps(solution.occupation):
        return certify(problem, solution)
    policies.reach_caps()
    return certify(problem, policies.cheapest_mix(solution.values))


def can_meet_caps(problem: Problem) -> bool:
    try:
        _Policies(problem).reach_caps()
    except CapError:
        return False
    return True


class _Policies:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._capped = np.isfinite(problem.caps)
        self._scale = problem.cap_scale[self._capped]
        self._caps = problem.caps[self._capped] / self._scale
        self._occupations: list[Occupation] = []

    def add(self, multipliers: Floats, start: Floats | None, costs: bool = True) -> Solution:
        """The best policy at these prices of lost load. Its bounds are those of the priced MDP."""
        priced = self._problem.priced(multipliers, costs)
        estimate = iterate(priced, start)
        policy = greedy_policy(priced, estimate)
        self._occupations.append(occupation := occupation_of(priced, policy))
        values = estimate.values(priced)
        return Solution(
            "vi", occupation, policy, values, multipliers, estimate.upper, estimate.lower
        )

    def reach_caps(self) -> None:
        prices = np.ones(len(self._caps))
        for _ in range(MAX_POLICIES):
            best = self.add(self._multipliers(prices), None, costs=False)
            optimum = self._mix(0.0)
            if optimum.objective <= TOLERANCE:
                return
            if best.lower - prices @ self._caps > optimum.objective / 2:
                raise CapError
            prices = np.maximum(-optimum.dual[1:], 0.0)
        raise CapError

    def cheapest_mix(self, values: Floats) -> Solution:
        money = 1e-3 * max(o.mean(self._problem.cost) for o in self._occupations) or 1.0
        for _ in range(MAX_POLICIES):
            optimum = self._mix(1 / money)
            prices = np.maximum(-optimum.dual[1:], 0.0) * money
            known = list(zip(optimum.primal, self._occupations, strict=False))
            best = self.add(self._multipliers(prices), values)
            values, cost = best.values, optimum.objective * money
            priced = best.occupation.mean(self._problem.priced(best.multipliers).cost)
            if priced - prices @ self._caps >= cost * (1 - TOLERANCE):
                mixed = Occupation.mix([(share, o) for share, o in known if share > 1e-12])
                return replace(best, occupation=mixed, policy=mixed.policy(best.policy))
        raise NoAnswerError(f"The reliability standard did not settle in {MAX_POLICIES} policies.")

    def _multipliers(self, prices: Floats) -> Floats:
        multipliers = np.zeros(2)
        multipliers[self._capped] = prices / self._scale
        return multipliers

    def _mix(self, cost_weight: float) -> Optimum:
        """Its variables are each policy's share and, while cost has no weight, each excess."""
        problem, count, caps = self._problem, len(self._occupations), len(self._caps)
        costs = [cost_weight * occupation.mean(problem.cost) for occupation in self._occupations]
        shortfalls = np.array([problem.shortfalls(occupation) for occupation in self._occupations])
        usage = shortfalls[:, self._capped] / self._scale
        rows = np.block([[np.ones(count), np.zeros(caps)], [usage.T, -np.eye(caps)]])
        upper = np.repeat([np.inf, 0.0 if cost_weight else np.inf], [count, caps])
        solver = Solver(
            np.append(costs, np.full(caps, float(not cost_weight))),
            (np.zeros(count + caps), upper),
            sparse.csc_array(rows),
            (np.append(1.0, np.full(caps, -np.inf)), np.append(1.0, self._caps)),
        )
        solver.set({"presolve": "off", "primal_feasibility_tolerance": 2 * TOLERANCE})
        return solver.solve()
