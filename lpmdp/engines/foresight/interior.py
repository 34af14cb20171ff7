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

# The method ends when the cost is right to so many digits, each of which takes a step or two.
DIGITS, MAX_ITERATIONS = 9, 500
# Rounding may stop the method short of that. An error under this still proves the answer.
ENOUGH = 1e-7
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

    Both are flat: the lower and the upper bounds of the hourly variables, and then the limits on
    the linking ones. The distance from a lower bound is the variable itself.
    """

    def __init__(self, problem: Staircase, start: float) -> None:
        self._problem, self._limits = problem, slice(2 * problem.factor.size, None)
        self.linking, self.prices = problem.start, np.zeros_like(problem.demand)
        room = problem.factor * (problem.given + problem.basis @ self.linking)[:, None]
        room[room == 0] = 1.0
        # A dear source starts low, so that it costs no more than the others.
        affordable = 1 / np.maximum(problem.hourly_cost, 1)
        value = np.minimum(room / 2, np.where(problem.entries[:, :1], affordable, np.inf))
        slack = problem.limits @ self.linking - problem.floors
        self.primal = np.concatenate(
            [value.ravel(), (room - value).ravel(), np.where(slack > 0, slack, 1.0)]
        )
        self.dual = start / self.primal
        # Fresh memory for these in every step would take as long as the sums themselves.
        self._target, self._spare, *self._steps = np.empty((4, len(self.primal)))
        self._follows = np.empty_like(self.pairs(self.primal))

    def pairs(self, flat: Floats) -> Floats:
        """By (lower or upper bound, variable, hour)."""
        return flat[: self._limits.start].reshape(2, *self._problem.factor.shape)

    def solution(self) -> tuple[Floats, Floats, Floats]:
        return self.pairs(self.primal)[0].copy(), self.linking, self.prices

    def measure(self) -> float:
        """Find the residuals, and return the largest share by which the cost may be off."""
        problem, slack = self._problem, self.primal[self._limits]
        values, (low, high) = self.pairs(self.primal)[0], self.pairs(self.dual)
        self._rows = problem.demand - problem.activity(values, self.linking)
        self._residual = problem.hourly_cost - problem.worth(self.prices) + high - low
        self._linking_residual = problem.cost - self._earnings(self.dual, self.prices)
        self._slack_residual = problem.limits @ self.linking - problem.floors - slack
        self._gap = float(self.primal @ self.dual)
        cost = np.vdot(problem.hourly_cost, values) + problem.cost @ self.linking
        scale = max(abs(cost + problem.constant), 1e-4 * len(self._rows))
        errors = (
            self._gap / scale,
            np.vdot(np.abs(self._residual), values) / scale,
            np.abs(self._linking_residual) @ self.linking / scale,
            np.abs(self._rows).max(),
            np.abs(self._slack_residual / (1 + slack)).max(initial=0.0),
        )
        self._error = float(np.array(errors).max())
        return self._error

    def improve(self) -> None:
        """The predictor aims at a gap of 0. How far it gets sets the corrector's target."""
        self._factorise()
        target = np.multiply(self.primal, self.dual, out=self._target)
        target *= -1
        step = self._newton()
        along, across = np.minimum(step.lengths, 1.0)
        predicted = (
            self._gap
            + along * (step.primal @ self.dual)
            + across * (step.dual @ self.primal)
            + along * across * (step.primal @ step.dual)
        )
        target += np.clip(predicted / self._gap, 0.01, 1.0) ** 3 * self._gap / len(target)
        target -= np.multiply(step.primal, step.dual, out=step.primal)
        step = self._newton()
        if is_near := self._error < NEAR:
            step = self._refined(step)
        along, across = np.minimum((0.995 if is_near else 0.9) * np.array(step.lengths), 1.0)
        self.primal += np.multiply(step.primal, along, out=step.primal)
        self.dual += np.multiply(step.dual, across, out=step.dual)
        self.linking = self.linking + along * step.linking
        self.prices = self.prices + across * step.prices

    def _earnings(self, dual: Floats, prices: Floats) -> Floats:
        """What each linking variable earns at these prices of the bounds and the rows."""
        problem = self._problem
        cycle = prices[0] @ problem.first + prices[-2] @ problem.last
        rents = np.vecdot(problem.factor, self.pairs(dual)[1]) @ problem.basis
        return rents + cycle + dual[self._limits] @ problem.limits

    def _factorise(self) -> None:
        """The band, its border of linking variables, and the Schur complement of those."""
        problem, (hours, width) = self._problem, self._rows.shape
        stiffness = np.divide(self.dual, self.primal, out=self._spare)
        below, above = self.pairs(stiffness)
        self._weight = 1 / (below + above)
        # How far the distance from each bound follows the variable's size, if no price moves.
        np.multiply(problem.factor * self._weight, self.pairs(stiffness)[::-1], out=self._follows)
        pivots, self._lower = banded.factorise(problem.entries, self._weight * problem.is_present)
        # A size moves a row through the variables of that row's hour, and of the hour before.
        moved = np.zeros((2, len(problem.basis), hours))
        moved[0, :, :-1] = moved[1, :, 1:] = self._follows[0]
        effects = np.vstack(np.hsplit(problem.entries[:, :, None] * problem.basis[:, None], 2))
        border = np.tensordot(moved.reshape(-1, hours).T, effects, 1)
        border[0] += problem.first
        border[-2] += problem.last
        self._border = border = border.reshape(hours * width, -1)
        banded.forward(self._lower, border)
        self._scale = np.divide(1, np.sqrt(pivots), out=np.zeros_like(pivots), where=pivots > 0)
        border *= self._scale[:, None]
        curvature = np.vecdot(problem.factor * below, self._follows[0])
        schur = (
            border.T @ border
            + (problem.basis.T * curvature) @ problem.basis
            + (problem.limits.T * stiffness[self._limits]) @ problem.limits
        )
        balance = 1 / np.sqrt(np.outer(schur.diagonal(), schur.diagonal()))
        self._inverse = np.linalg.inv(schur * balance + 1e-15 * np.eye(len(schur))) * balance

    def _newton(self) -> _Step:
        """The step that ends all residuals and changes each product of a pair by the target."""
        problem, limits, target = self._problem, self._limits, self._target
        # First comes the step that each variable would take if no price or size moved.
        primal, step = self._steps[0], self.pairs(self._steps[0])
        low, high = self.pairs(np.divide(target, self.primal, out=self._spare))
        low -= self._residual
        np.subtract(high, low, out=step[1])
        step[1] *= self._weight
        np.negative(step[1], out=step[0])
        primal[limits] = self._slack_residual
        rents = np.vecdot(self._follows[0], low) + np.vecdot(self._follows[1], high)
        pull = (target[limits] - self.dual[limits] * self._slack_residual) / self.primal[limits]
        profit = rents @ problem.basis + pull @ problem.limits - self._linking_residual
        rows = self._rows - problem.activity(step[0], np.zeros_like(self.linking))
        return self._solved(rows, profit)

    def _refined(self, step: _Step) -> _Step:
        """With the error that rounding left in it solved for once more."""
        rows = self._rows - self._problem.activity(self.pairs(step.primal)[0], step.linking)
        profit = self._earnings(step.dual, step.prices) - self._linking_residual
        more = self._solved(rows, profit)
        return more._replace(linking=step.linking + more.linking, prices=step.prices + more.prices)

    def _solved(self, rows: Floats, profit: Floats) -> _Step:
        """Add to the step what fills these `rows` and ends this `profit` of linking variables."""
        problem, column = self._problem, rows.reshape(-1)  # It turns into the step of the prices.
        banded.forward(self._lower, column[:, None])
        column *= self._scale
        linking = self._inverse @ (column @ self._border + profit)
        column -= self._border @ linking
        column *= self._scale
        banded.backward(self._lower, column)

        (primal, dual), by_prices = self._steps, problem.worth(rows)
        step, sizes = self.pairs(primal), (problem.basis @ linking)[:, None]
        step += np.multiply(self._follows, sizes, out=self.pairs(self._spare))
        by_prices *= self._weight
        step[0] += by_prices
        step[1] -= by_prices
        primal[self._limits] += problem.limits @ linking
        lengths = banded.dual_step(self.primal, self.dual, self._target, primal, dual)
        return _Step(primal, dual, linking, rows, lengths)
