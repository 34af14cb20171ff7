"""The occupation LP solved, from cold or from a start, and read as a solution."""

from dataclasses import replace

import numpy as np

from lpmdp.engines.mdp.problem import CapError, Occupation, Problem, Solution
from lpmdp.engines.mdp.program import STANDARDS, add_vocabulary, choices, occupation_model
from lpmdp.errors import NoAnswerError
from lpmdp.solver.by_highs import ByHighs, Units
from lpmdp.solver.compiled import collector_paused
from lpmdp.solver.highs import InfeasibleError, Options
from lpmdp.solver.hipo import HIPO
from lpmdp.solver.model import CONTRADICTION, Additions, duals, solver_for, values
from lpmdp.solver.request import PLAIN, LpRequest
from lpmdp.system import System

COLD: Options = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
SIMPLEX: list[Options] = [
    {"solver": "simplex", "presolve": "on"},
    {"solver": "ipm", "presolve": "off"},
]
# PDLP checks the start against the optimality conditions before it moves. Simplex would first have
# to factorise a basis, which alone takes longer than everything else.
HOT: Options = {"solver": "pdlp", "presolve": "off", "pdlp_iteration_limit": 200}
SIMPLEX_SECONDS = 300.0
CHECK_EXTENSION = "Check that the constraints that extend adds can be met."
DROP_COLD = "Drop --cold, so that it gets a start."


class OccupationProgram:
    """Its solutions are not yet certified, and idle in the states that they never visit.

    `system` is the sized one that the problem was made of. Only an extension needs it.
    """

    def __init__(
        self, problem: Problem, system: System | None = None, request: LpRequest = PLAIN
    ) -> None:
        self.problem, self._request, self._additions = problem, request, None
        self._year = system.hours_per_year if system else 8760.0
        self._state, self._level, self._action = choices(problem)
        with collector_paused():
            self.model = occupation_model(problem, self._year, system.fixed_cost if system else 0.0)
            if system and request.extend:
                add_vocabulary(self.model, problem, system)
                self._additions = Additions(self.model, request.extend, request.by_pyomo)
        rows = enumerate(map(self.model.component, STANDARDS))
        self._standards = {k: row for k, row in rows if row is not None}

    def solve_cold(self, by_hipo: bool = False, seconds: float = np.inf) -> Solution:
        """From nothing but the LP."""
        attempts = [HIPO] if by_hipo else SIMPLEX
        seconds = seconds if by_hipo else min(seconds, SIMPLEX_SECONDS)
        with collector_paused():
            solver = solver_for(self.model, self._units(), self._request)
        for attempt in attempts:
            try:
                solver.solve({**COLD, **attempt}, seconds)
                break
            except NoAnswerError as error:
                if isinstance(error, InfeasibleError) and (self._additions or self._standards):
                    raise NoAnswerError(CONTRADICTION) if self._additions else CapError() from None
                if self._request.by_pyomo:
                    raise
                if attempt is attempts[-1]:
                    remedy = CHECK_EXTENSION if self._additions else DROP_COLD
                    raise NoAnswerError(f"{error} {remedy}") from None
        if self._additions is None:
            return self._read()
        solver.break_ties(sum(self.model.charged.values()))
        found = self._read()
        gain = found.occupation.mean(self.problem.cost)
        extension = self._additions.outcome()
        return replace(found, gain=gain, lower=gain * (1 - solver.gap), extension=extension)

    def solve_from(self, start: Solution) -> Solution:
        """The same, from a primal and dual guess. HiGHS accepts the guess only if it is optimal."""
        model, problem = self.model, self.problem
        with collector_paused():
            solver = ByHighs(model, self._units())
        visited, weights = start.occupation, np.zeros((*problem.shape, problem.grid.actions))
        weights[visited.state, visited.level, visited.action] = visited.weight
        hours = self._year * weights[self._state, self._level, self._action]
        ends = self._state * problem.grid.levels + self._level + problem.grid.shift[self._action]
        capped = list(self._standards)
        gain = start.lower + start.multipliers[capped] @ problem.caps[capped]
        relative = start.values - (problem.start * start.values).sum()
        guess = [
            (model.occupation, hours),
            (model.after_move, np.bincount(ends, hours, relative.size)),
            (model.normalisation, gain),
            (model.flow_conservation, relative.ravel()),
            (model.storage_balance, gain - problem.later(relative).ravel()),
            *((row, -start.multipliers[k]) for k, row in self._standards.items()),
        ]
        solver.solve(HOT, start=guess)
        return replace(self._read(), cold=False)

    def _units(self) -> Units:
        """So that the weight of a state, and the cost of an hour, are near one."""
        problem = self.problem
        hours = self._year / problem.start.size
        idle_cost = problem.chain.stationary @ problem.curve(problem.chain.load)
        money = float(max(idle_cost, 1e-6 * problem.cost.max())) or 1.0
        shortfall = np.sqrt(problem.cap_scale * [np.abs(problem.load).max() or 1.0, 1.0])
        return Units(hours, hours * money, {STANDARDS[k]: shortfall[k] for k in self._standards})

    def _read(self) -> Solution:
        problem, weight = self.problem, values(self.model.occupation) / self._year
        used = weight > 0
        state, level, action = self._state[used], self._level[used], self._action[used]
        occupation = Occupation(state, level, action, weight[used])
        multipliers = np.zeros(2)
        for k, row in self._standards.items():
            multipliers[k] = max(-duals(row)[0], 0.0)
        idle = np.flatnonzero(~problem.grid.action_steps.any(axis=1))[0]
        policy = occupation.policy(np.full(problem.shape, idle))
        relative = duals(self.model.flow_conservation).reshape(problem.shape)
        return Solution("lp", occupation, policy, relative, multipliers, cold=True)
