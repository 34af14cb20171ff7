"""The part of `check` that works a plan through again, from the scenario's own numbers."""

from typing import NamedTuple

import numpy as np

from lpmdp.engines.mdp.plan import GridPlan
from lpmdp.engines.mdp.simulation import simulate, standard_error
from lpmdp.inputs.model import Inputs
from lpmdp.results.check import STANDARD_ERRORS
from lpmdp.simulation.years import mean_and_error
from lpmdp.studies.answers import plan_of
from lpmdp.studies.check.balance import ROUNDING, balance_of
from lpmdp.system import Floats

SOLVER_TOLERANCE = 1e-7
# The points of the duration curve that are simulated.
MAX_POINTS = 24
# The path is cut into so many stretches. More would be shorter than a chain's memory.
BATCHES = 50


class Row(NamedTuple):
    """A row that was not run has only its name, and one that failed has found nothing."""

    name: str
    found: float = np.nan
    expected: float = np.nan
    tolerance: float = np.nan

    @property
    def agrees(self) -> bool | None:
        if np.isnan(self.tolerance):
            return None
        return bool(abs(self.found - self.expected) <= self.tolerance)


class Audit:
    """The plan's moves, costed and simulated from the scenario's own numbers."""

    def __init__(self, inputs: Inputs, solved: GridPlan, hours: int, seed: int) -> None:
        plan, self._solved = plan_of(inputs, solved), solved
        self._inputs, self._plan, self._year = inputs, plan, inputs.scenario.hours_per_year
        problem, solution, order = solved.problem, solved.solution, [(1.0, solved.system)]
        self.balance = balance_of(plan, problem.chain.load[:, None], {}, problem.grid.move, order)
        energy = np.array([sizes["energy"] for sizes in plan.storage.values()], dtype=float)
        self._path = simulate(problem, solution, energy, hours, seed)
        # With the caps priced in, the cost has the same mean, and the variance that theory gives.
        lost = solution.multipliers[0] * self.balance.unserved
        lost += solution.multipliers[1] * (self.balance.unserved > 0)
        self._priced = self.balance.cost + lost - solution.occupation.mean(lost)
        self._error = standard_error(problem, solution, hours)
        # Batches understate an error if they are shorter than the chain's memory. The cost, whose
        # error is known, tells by how much.
        spread = mean_and_error(self._batch_means(self._priced))[1]
        self._widening = max(self._error / spread, 1.0) if spread else 1.0

    def yearly(self, table: np.ndarray) -> float:
        return self._year * self._solved.solution.occupation.mean(table)

    def cost(self, noise: float) -> Row:
        mean = self._priced[self._path.state, self._path.action].mean()
        allowed = STANDARD_ERRORS * self._year * self._error + noise
        return Row("simulation", self._year * mean, self._plan.operating_cost, allowed)

    def measures(self) -> list[Row]:
        plan, balance, path, unit = self._plan, self.balance, self._path, self._plan.scenario.unit
        curve = plan.duration_curve[:: -(-len(plan.duration_curve) // MAX_POINTS)]
        slack, points = ROUNDING * plan.step, []
        for load, probability in curve.itertuples(index=False):
            name = f"load of {load:g} {unit} or more"
            points.append((name, balance.load >= load - slack, self._year * probability))
        lost = "lost load", balance.unserved > 0, plan.lole_hours
        hours = path.out_of_range + int(balance.breaks[path.state, path.action].sum())
        broken = self._year * hours / len(path.state)
        rows = [
            self._balanced(*lost),
            self._simulated(*lost),
            _worst([self._balanced(*point) for point in points]),
            _worst([self._simulated(*point) for point in points]),
            Row("simulation: a store's limits broken", broken, 0.0, 0.0),
        ]
        if any(row.agrees is None for row in rows):
            self._inputs.notes.append(
                "A simulated row is not run if what it counts is too rare to be judged: it must "
                f"occur in half of {BATCHES} stretches. More --hours may do it."
            )
        return rows

    def _batch_means(self, table: np.ndarray) -> Floats:
        """The means of a (state, action) table over equal stretches of the path."""
        pieces = zip(*(np.array_split(x, BATCHES) for x in self._path[:2]), strict=True)
        return np.array([table[state, action].mean() for state, action in pieces])

    def _balanced(self, name: str, event: np.ndarray, expected: float) -> Row:
        allowed = SOLVER_TOLERANCE * expected + 1e-12 * self._year
        return Row(f"energy balance: {name}", self.yearly(event), expected, allowed)

    def _simulated(self, name: str, event: np.ndarray, expected: float) -> Row:
        name, shares = f"simulation: {name}", self._batch_means(event)
        if not (expected or shares.any()):
            return Row(name, 0.0, 0.0, 0.0)
        if 2 * min((shares > 0).sum(), (shares < 1).sum()) < BATCHES:
            return Row(name)
        # The path starts empty and may end within a period, which is worth up to one stretch.
        ends = np.ptp(shares) / BATCHES + self._solved.problem.chain.period / len(self._path.state)
        allowed = STANDARD_ERRORS * self._widening * mean_and_error(shares)[1] + ends
        return Row(name, self._year * shares.mean(), expected, self._year * allowed)


def _worst(rows: list[Row]) -> Row:
    """Of the rows that were run, the one that uses most of its tolerance; of equals, the middle."""
    run = [row for row in rows if row.agrees is not None]
    if not run:
        return Row("simulation: duration curve")
    return max(
        [run[len(run) // 2], *run],
        key=lambda row: round(abs(row.found - row.expected) / (row.tolerance or 1e-300), 3),
    )
