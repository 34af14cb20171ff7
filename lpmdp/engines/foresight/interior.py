"""The fast route for several stores, standing losses, inflow or an emission cap.

It solves the whole LP by a primal-dual interior-point method, Mehrotra's predictor and corrector.
Only the stores tie one hour to the next, and only a few sizes tie all hours together. So a Newton
step is a banded system with a narrow border, and takes time linear in the hours.
"""

from typing import NamedTuple

import numpy as np

from lpmdp import progress
from lpmdp.engines.foresight import banded
from lpmdp.engines.foresight.horizon import Dispatch, Horizon
from lpmdp.engines.foresight.staircase import Staircase
from lpmdp.solver.open_sizes import OpenSizes
from lpmdp.system import Floats, System

DIGITS = 9
# Rounding may stop the method short of that. An error under this still proves the answer.
ENOUGH = 1e-7
MAX_ITERATIONS = 500
# Within this gap, steps go nearer to the bounds and are refined.
NEAR = 1e-4
# The starting product of each bound's distance and price. Too small a one can derail the method.
STARTS = (1.0, 1e3, 1e6)


def solve_interior(
    horizon: Horizon, system: System, choices: OpenSizes, direction: Floats | None = None
) -> Dispatch:
    """The best point that was reached, which the caller must prove."""
    problem, paths = Staircase(horizon, system, choices, direction), []
    for start in STARTS:
        with np.errstate(all="ignore"):  # a path that goes astray shows in its error
            paths.append(_follow(_Point(problem, start)))
        if paths[-1][0] < ENOUGH:
            break
    return problem.dispatch(*min(paths, key=lambda path: path[0])[1])


def _follow(point: "_Point") -> tuple[float, tuple[Floats, Floats, Floats]]:
    """The least error on the way along the central path, and the solution that had it."""
    least, best, since, digits = point.measure(), point.solution(), 0, 0
    with progress.task("Closing the gap with foresight, digit by digit", DIGITS) as advance:
        for _ in range(MAX_ITERATIONS):
            point.improve()
            error, since = point.measure(), since + 1
            if error < least:
                least, best, since = error, point.solution(), 0
            while digits < DIGITS and least < 10.0 ** -(digits + 1):
                digits += 1
                advance()
            if digits == DIGITS or not error < 1e12 * least or (since > 3 and least < ENOUGH):
                break
    return least, best


class _Step(NamedTuple):
    primal: Floats
    dual: Floats
    linking: Floats
    prices: Floats
    lengths: tuple[float, float]


class _Point:
    """`primal` has the distance from every bound, and `dual` that bound's price.

    Both are flat: the bounds of the hourly variables, and then the limits on the linking ones.
    """

    def __init__(self, problem: Staircase, start: float) -> None:
        self._problem, self._hours = problem, problem.hours
        self._count = 2 * problem.hours.factor.size
        self.linking, self.prices = problem.start, np.zeros_like(problem.demand)
        hours = problem.hours
        room = hours.factor * (problem.given + problem.basis @ self.linking)[hours.size]
        room[room == 0] = 1.0
        value = np.minimum(
            room / 2, np.where(hours.supplies, 1 / np.maximum(hours.cost, 1), np.inf)
        )
        slack = problem.limits @ self.linking - problem.floors
        self.primal = np.concatenate(
            [value.ravel(), (room - value).ravel(), np.where(slack > 0, slack, 1.0)]
        )
        self.dual = start / self.primal
        self._residual = np.empty_like(room)
        self._spare = [np.empty_like(self.primal) for _ in range(3)]

    def pairs(self, flat: Floats) -> Floats:
        return flat[: self._count].reshape(2, *self._hours.factor.shape)

    def solution(self) -> tuple[Floats, Floats, Floats]:
        return self.pairs(self.primal)[0].copy(), self.linking, self.prices

    def measure(self) -> float:
        """Finds the residuals, and returns the largest share by which the cost may be off."""
        problem, limits = self._problem, slice(self._count, None)
        self._rows = problem.demand.copy()
        cost = self._subtract(self.pairs(self.primal)[0], self.linking, self._rows)
        banded.dual_residuals(self._hours, self.prices, self.pairs(self.dual), self._residual)
        self._linking_residual = problem.cost - self._earnings(self.dual, self.prices)
        self._slack_residual = problem.limits @ self.linking - problem.floors - self.primal[limits]
        self._gap = float(self.primal @ self.dual)
        scale = max(abs(cost + problem.constant), 1e-4 * len(self._rows))
        errors = (
            self._gap / scale,
            np.vdot(np.abs(self._residual), self.pairs(self.primal)[0]) / scale,
            np.abs(self._linking_residual) @ self.linking / scale,
            np.abs(self._rows).max(),
            np.abs(self._slack_residual / (1 + self.primal[limits])).max(initial=0.0),
        )
        self._error = float(np.array(errors).max())
        return self._error

    def improve(self) -> None:
        self._factorise()
        target, *buffers = self._spare
        np.negative(np.multiply(self.primal, self.dual, out=target), out=target)
        step = self._newton(target, *buffers)
        along, across = np.minimum(step.lengths, 1.0)
        predicted = (
            self._gap
            + along * (step.primal @ self.dual)
            + across * (step.dual @ self.primal)
            + along * across * (step.primal @ step.dual)
        )
        goal = np.clip(predicted / self._gap, 0.01, 1.0) ** 3 * self._gap / len(target)
        target -= np.multiply(step.primal, step.dual, out=step.primal)
        target += goal
        step = self._newton(target, *buffers)
        if is_near := self._error < NEAR:
            step = self._refined(step)
        along, across = np.minimum((0.995 if is_near else 0.9) * np.array(step.lengths), 1.0)
        self.primal += np.multiply(step.primal, along, out=step.primal)
        self.dual += np.multiply(step.dual, across, out=step.dual)
        self.linking = self.linking + along * step.linking
        self.prices = self.prices + across * step.prices

    def _subtract(self, values: Floats, linking: Floats, rows: Floats) -> float:
        """Takes what all variables put into each row from `rows`, and returns their cost."""
        rows[0] -= self._problem.first @ linking
        rows[-2] -= self._problem.last @ linking
        hourly = banded.subtract_activity(self._hours, values, rows)
        return hourly + float(self._problem.cost @ linking)

    def _earnings(self, dual: Floats, prices: Floats) -> Floats:
        """What each linking variable earns at these prices of the bounds and the rows."""
        problem, hours = self._problem, self._hours
        rents = np.einsum("tv,tv->v", hours.factor, self.pairs(dual)[1]) @ problem.basis[hours.size]
        cycle = prices[0] @ problem.first + prices[-2] @ problem.last
        return rents + cycle + dual[self._count :] @ problem.limits

    def _factorise(self) -> None:
        problem, (hours, width) = self._problem, self._rows.shape
        pivots, self._lower = np.zeros(hours * width), np.zeros((hours * width, width))
        border = np.zeros((hours * width, len(self.linking)))
        border[:width] += problem.first
        border[-2 * width : -width] += problem.last
        curvature = np.zeros(len(problem.given))
        pairs = self.pairs(self.primal), self.pairs(self.dual)
        banded.factorise(self._hours, *pairs, problem.basis, pivots, self._lower, border, curvature)
        banded.forward(self._lower, border)
        self._scale = np.divide(1, np.sqrt(pivots), out=np.zeros_like(pivots), where=pivots > 0)
        border *= self._scale[:, None]
        self._border = border
        stiffness = self.dual[self._count :] / self.primal[self._count :]
        schur = (
            border.T @ border
            + (problem.basis.T * curvature) @ problem.basis
            + (problem.limits.T * stiffness) @ problem.limits
        )
        balance = 1 / np.sqrt(np.outer(schur.diagonal(), schur.diagonal()))
        self._inverse = np.linalg.inv(schur * balance + 1e-15 * np.eye(len(schur))) * balance

    def _newton(self, target: Floats, primal: Floats, dual: Floats) -> _Step:
        """The step that ends all residuals and changes each product of a pair by `target`."""
        problem, limits = self._problem, slice(self._count, None)
        pairs, step = (self.pairs(self.primal), self.pairs(self.dual)), self.pairs(primal)
        rows, rents = self._rows.copy(), np.zeros(len(problem.given))
        banded.eliminate(
            self._hours, *pairs, self.pairs(target), self._residual, step[0], rows, rents
        )
        np.negative(step[0], out=step[1])
        pull = (target[limits] - self.dual[limits] * self._slack_residual) / self.primal[limits]
        profit = rents @ problem.basis + pull @ problem.limits - self._linking_residual
        primal[limits] = self._slack_residual
        return self._solved(rows, profit, target, primal, dual)

    def _refined(self, step: _Step) -> _Step:
        """With the error that rounding left in it solved for once more."""
        rows = self._rows.copy()
        self._subtract(self.pairs(step.primal)[0], step.linking, rows)
        profit = self._earnings(step.dual, step.prices) - self._linking_residual
        target = self.dual * step.primal + self.primal * step.dual
        more = self._solved(rows, profit, target, step.primal, step.dual)
        return more._replace(linking=step.linking + more.linking, prices=step.prices + more.prices)

    def _solved(
        self, rows: Floats, profit: Floats, target: Floats, primal: Floats, dual: Floats
    ) -> _Step:
        """Adds to `primal` what fills these `rows` and ends this `profit` of linking variables."""
        column = rows.reshape(-1)  # turns into the step of the prices
        banded.forward(self._lower, column[:, None])
        column *= self._scale
        linking = self._inverse @ (column @ self._border + profit)
        column -= self._border @ linking
        column *= self._scale
        banded.backward(self._lower, column)

        pairs, sizes = (
            (self.pairs(self.primal), self.pairs(self.dual)),
            self._problem.basis @ linking,
        )
        banded.substitute(self._hours, *pairs, rows, sizes, self.pairs(primal))
        primal[self._count :] += self._problem.limits @ linking
        lengths = banded.dual_step(self.primal, self.dual, target, primal, dual)
        return _Step(primal, dual, linking, rows, lengths)
