"""The occupation-measure LP, built with Pyomo and solved by HiGHS.

    minimise    sum of cost[s, a] * act[s, i, a]
    decision:   rest[s, j] = sum of act[s, i, a] over the (i, a) that lead to level j
    known:    sum over a of act[t, j, a] = sum over s of P[s, t] * rest[s, j]
    total:      sum of rest = 1
    standard:   sum of shortfall[s, a] * act[s, i, a] <= cap, for each cap that is set

`act` is the share of hours in state s at level i with action a, and `rest` the share that end at
level j. Eliminating `rest` gives equations 14-18 of Geske and Green, with more non-zeros. The duals
of `known` are the relative values, and that of `total` is the gain. A discount scales
P, and adds the starting distribution to `known` in its place.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression
from scipy import sparse

from lpmdp.engines.mdp.problem import CapError, Occupation, Problem, Solution
from lpmdp.errors import NoAnswerError
from lpmdp.solver.compiled import CompiledModel, collector_paused
from lpmdp.solver.highs import SMALLEST_COEFFICIENT, InfeasibleError, Optimum, Options
from lpmdp.system import Floats, Ints

COLD: Options = {
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
}
COLD_ATTEMPTS: list[Options] = [
    {"solver": "simplex", "presolve": "on"},
    {"solver": "ipm", "presolve": "off"},
]
# PDLP checks the start against the optimality conditions before it moves. Simplex would first have
# to factorise a basis, which alone takes longer than everything else.
HOT: Options = {"solver": "pdlp", "presolve": "off", "pdlp_iteration_limit": 200}
COLD_SECONDS = 600.0


class OccupationProgram:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        states, levels = problem.shape
        allowed = [problem.grid.allowed(action) for action in range(problem.grid.actions)]
        self.level = np.tile(np.concatenate(allowed), states)
        self.action = np.tile(np.repeat(np.arange(len(allowed)), list(map(len, allowed))), states)
        self.state = np.repeat(np.arange(states), len(self.level) // states)
        permitted = problem.permitted[self.state, self.action]
        self.state, self.level, self.action = (
            index[permitted] for index in (self.state, self.level, self.action)
        )
        self.origin = self.state * levels + self.level
        self.destination = self.origin + problem.grid.shift[self.action]
        # HiGHS's tolerances are absolute, so weights and costs are scaled to be near one.
        self.mass = float(states * levels)
        idle_cost = problem.chain.stationary @ problem.curve(problem.chain.load)
        self.money = float(max(idle_cost, 1e-6 * problem.cost.max())) or 1.0
        self._capped = np.flatnonzero(np.isfinite(problem.caps))
        self._cap_scale = np.sqrt(problem.cap_scale * [np.abs(problem.load).max() or 1.0, 1.0])

        with collector_paused():
            model = self.model = pyo.ConcreteModel()
            model.act = pyo.Var(range(len(self.state)), domain=pyo.NonNegativeReals)
            model.rest = pyo.Var(range(states * levels), domain=pyo.NonNegativeReals)
            self._act, self._rest = list(model.act.values()), list(model.rest.values())
            model.cost = pyo.Objective(expr=self._expectation(problem.cost / self.money))
            model.decision = _constraints(self._decision(), np.zeros(states * levels))
            restarts = self.mass * (1 - problem.discount) * problem.start.ravel()
            model.known = _constraints(self._known(), restarts)
            model.total = pyo.Constraint(expr=LinearExpression(self._rest) == self.mass)
            model.standard = pyo.ConstraintList()
            for k in self._capped:
                used = self._expectation(problem.shortfall_tables[k] / self._cap_scale[k])
                model.standard.add((None, used, self.mass * problem.caps[k] / self._cap_scale[k]))
            self.compiled = CompiledModel(model)
        self._act_columns = self.compiled.columns(model.act)

    def _expectation(self, table: Floats) -> LinearExpression:
        terms = zip(table[self.state, self.action].tolist(), self._act, strict=True)
        return LinearExpression([MonomialTermExpression(term) for term in terms if term[0]])

    def _decision(self) -> Iterator[LinearExpression]:
        for rest, arriving in zip(self._rest, self._acts_by(self.destination), strict=True):
            yield LinearExpression([*arriving, MonomialTermExpression((-1.0, rest))])

    def _known(self) -> Iterator[LinearExpression]:
        levels = self.problem.grid.levels
        kept = _without_tiny_probabilities(self.problem.chain.transitions)
        into = sparse.csc_array(self.problem.discount * kept)
        leaving = self._acts_by(self.origin)
        for state in range(self.problem.chain.size):
            entries = slice(into.indptr[state], into.indptr[state + 1])
            firsts, probabilities = (
                (into.indices[entries] * levels).tolist(),
                into.data[entries].tolist(),
            )
            for level in range(levels):
                arriving = [
                    MonomialTermExpression((-probability, self._rest[first + level]))
                    for first, probability in zip(firsts, probabilities, strict=True)
                ]
                yield LinearExpression(next(leaving) + arriving)

    def _acts_by(self, group: Ints) -> Iterator[list[Any]]:
        ordered = [self._act[i] for i in np.argsort(group, kind="stable").tolist()]
        ends = np.cumsum(np.bincount(group)).tolist()
        return (ordered[start:end] for start, end in zip([0, *ends], ends, strict=False))

    def solve_cold(self) -> Solution:
        """From nothing but the LP. The result is not yet certified, and has no full policy."""
        for attempt in COLD_ATTEMPTS:
            self.compiled.solver.set({**COLD, **attempt})
            try:
                return self._read(self.compiled.solver.solve(COLD_SECONDS / len(COLD_ATTEMPTS)))
            except NoAnswerError as error:
                if isinstance(error, InfeasibleError) and len(self._capped):
                    raise CapError from None
                failure = error
                self.compiled.solver.forget()
        raise NoAnswerError(f"{failure} Drop --cold, so that it gets a start.")

    def solve_within(self, support: Occupation) -> Solution:
        """The same, using only the states and actions of `support`."""
        unused = self._act_columns[self._weights(support) == 0]
        self.compiled.solver.set_bounds(unused, np.zeros(len(unused)), np.zeros(len(unused)))
        return self.solve_cold()

    def solve_from(self, start: Solution) -> Solution:
        """The same, from a primal and dual guess. HiGHS accepts the guess only if it is optimal."""
        compiled, model, act = self.compiled, self.model, self._weights(start.occupation)
        dual, primal = np.zeros(compiled.shape[0]), np.zeros(compiled.shape[1])
        primal[self._act_columns] = act * self.mass
        primal[compiled.columns(model.rest)] = np.bincount(self.destination, act) * self.mass
        capped, multipliers = self._capped, start.multipliers[self._capped]
        gain = start.lower + multipliers @ self.problem.caps[capped]
        dual[compiled.rows(model.standard)] = -multipliers * self._cap_scale[capped]
        values = start.values - (self.problem.start * start.values).sum()
        dual[compiled.rows(model.known)] = values.ravel()
        dual[compiled.rows(model.decision)] = gain - self.problem.later(values).ravel()
        dual[compiled.rows(model.total)] = gain
        compiled.solver.set(HOT)
        compiled.solver.start_from(primal, dual / self.money)
        return self._read(compiled.solver.solve())

    def _weights(self, occupation: Occupation) -> Floats:
        """One for each `act`."""
        actions, levels = self.problem.grid.actions, self.problem.grid.levels
        pairs = self.origin * actions + self.action
        order = np.argsort(pairs)
        wanted = (occupation.state * levels + occupation.level) * actions + occupation.action
        places = order[np.searchsorted(pairs, wanted, sorter=order)]
        return np.bincount(places, occupation.weight, len(pairs))

    def _read(self, optimum: Optimum) -> Solution:
        weight = optimum.primal[self._act_columns] / self.mass
        used = weight > 0
        occupation = Occupation(self.state[used], self.level[used], self.action[used], weight[used])
        dual, shape, capped = optimum.dual * self.money, self.problem.shape, self._capped
        values = dual[self.compiled.rows(self.model.known)].reshape(shape)
        multipliers = np.zeros(2)
        multipliers[capped] = (
            -dual[self.compiled.rows(self.model.standard)] / self._cap_scale[capped]
        )
        policy = occupation.policy(np.zeros(shape, dtype=np.int64))
        return Solution("lp", occupation, policy, values, np.maximum(multipliers, 0.0))


def _constraints(balances: Iterator[LinearExpression], sums: Floats) -> pyo.Constraint:
    rows = list(balances)
    return pyo.Constraint(range(len(rows)), rule=lambda _, row: (rows[row], float(sums[row])))


def _without_tiny_probabilities(transitions: sparse.csr_array) -> sparse.csr_array:
    """HiGHS would drop them and leak probability; share them among the row's other entries."""
    kept = transitions * (transitions > 2 * SMALLEST_COEFFICIENT)
    return sparse.diags_array(1 / kept.sum(axis=1)) @ kept
