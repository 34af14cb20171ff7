"""Sizes by cutting planes over exact dispatches of at most one store.

The operating cost is convex and piecewise linear in the sizes, and the prices of each dispatch give
a plane that touches it there. The least point of all planes is a lower bound. Plain cutting planes
zigzag, so the next dispatch is made between that point and the best one so far.
"""

from dataclasses import replace

import numpy as np

from lpmdp import progress
from lpmdp.engines.foresight.certificate import MAX_GAP, least_operating_cost
from lpmdp.engines.foresight.horizon import Dispatch, Horizon, Prices, typical_price
from lpmdp.engines.foresight.layers import Layers
from lpmdp.engines.foresight.merit import outputs
from lpmdp.engines.foresight.rents import load_value, rents
from lpmdp.errors import NoAnswerError
from lpmdp.solver.highs import Optimum, Solver
from lpmdp.solver.open_sizes import OpenSizes
from lpmdp.system import Floats, System

# The search ends within this share of the cost, or gives up after so many planes.
TOLERANCE, MAX_CUTS = 1e-10, 5_000
# A trial lies this share of the way from the best point to the least of the planes. A shorter
# stride zigzags less, but takes more steps to get there.
STRIDE = 0.3
# A gap that is small enough, and has not halved in so many rounds, is rounding too.
PATIENCE = 30
# Planes whose slopes differ by much more than this are beyond HiGHS.
STEEPEST = 300


def solve_by_planes(
    horizon: Horizon, system: System, choices: OpenSizes, on_grid: bool
) -> Dispatch:
    """A plan that loses no load stays optimal as lost load gets dearer. So that starts low."""
    if not len(choices.index):
        sized = system.with_sizes(choices.given)
        layers = Layers(horizon, sized)
        return Dispatch(sized, layers.charge(), layers.prices())

    peak = max(float(horizon.load.max()), 0.0)
    start = np.maximum(peak, choices.needed / np.where(choices.firm > 0, choices.firm, np.inf))
    start, lost_load_cost = start.clip(choices.least, choices.most), typical_price(system)
    with progress.task("Choosing capacities with foresight"):
        while True:
            lost_load_cost = min(STEEPEST * lost_load_cost, system.lost_load_cost)
            milder = replace(system, lost_load_cost=lost_load_cost)
            planes = _Planes(horizon, milder, choices, start)
            planes.close_gap(STRIDE)
            if on_grid:
                planes.restrict_to_grid()
                planes.close_gap(1.0)
            start, sizes = planes.best, choices.sizes(planes.best)
            layers = Layers(horizon, milder.with_sizes(sizes))
            prices = layers.prices() if on_grid else planes.prices()
            run = Dispatch(system.with_sizes(sizes), layers.charge(), prices)
            if lost_load_cost == system.lost_load_cost or not outputs(horizon, run)[:, -1].any():
                return run


class _Planes:
    """The master problem. Its variables are the choices, in steps, and last the operating cost."""

    def __init__(self, horizon: Horizon, system: System, choices: OpenSizes, start: Floats) -> None:
        self._horizon, self._system, self._choices = horizon, system, choices
        self._steps = steps = system.size_steps[choices.index]
        self._on_grid = False
        self._points: list[Floats] = []
        self._least = least_operating_cost(horizon, system)

        self.best = start
        self._cost, value, earned = self._dispatch(start)
        # Tolerances are absolute; this makes HiGHS's far smaller than ours.
        self._money = 1e-6 * self._cost or 1.0
        # Nothing is worth more than the whole first system.
        affordable = self._cost / np.maximum(choices.cost, 1e-200 * self._money)
        self._solver = Solver.without_rows(
            np.append(choices.cost * steps / self._money, 1.0),
            np.append(choices.least / steps, 0.0),
            np.append(np.minimum(affordable + choices.least + steps, choices.most) / steps, np.inf),
        )
        self._solver.set({"presolve": "off", "mip_rel_gap": 0.0})
        self._solver.add_row(np.arange(len(steps)), choices.firm * steps, choices.needed)
        self._add(start, value, earned)

    def close_gap(self, stride: float) -> None:
        gaps = []
        while len(self._points) < MAX_CUTS:
            self._optimum = self._solve()
            least = self._optimum.primal[:-1]
            least = (np.rint(least) if self._on_grid else least) * self._steps
            least = least.clip(self._choices.least, self._choices.most)
            lower = self._optimum.objective * self._money
            if self._cost - lower <= TOLERANCE * self._cost + 1e-6 * self._money < np.inf:
                # The corner itself is the exact answer, not only a point near it.
                self._try(least, slack=TOLERANCE)
                return
            if any(np.array_equal(least, point) for point in self._points[-50:]):
                return  # its plane is known, so what is left of the gap is rounding
            gaps.append(self._cost - lower)
            if len(gaps) > PATIENCE and gaps[-PATIENCE] / 2 < gaps[-1] < MAX_GAP * self._cost / 10:
                return
            between = self.best + stride * (least - self.best)
            if (
                stride == 1
                or self._try(between) @ np.append(least, 1.0) <= lower + TOLERANCE * self._cost
            ):
                self._try(least)
        raise NoAnswerError(
            f"Capacity choice did not settle in {MAX_CUTS:,} cuts. Use --method lp."
        )

    def _solve(self) -> Optimum:
        try:
            return self._solver.solve()
        except NoAnswerError:  # nearly equal planes can make the last basis a hopeless start
            self._solver.forget()
            return self._solver.solve()

    def restrict_to_grid(self) -> None:
        self._on_grid, self._cost, self._points = True, np.inf, []
        self._solver.set_integer(np.arange(len(self._steps)))

    def prices(self) -> Prices:
        """The mix of the planes' prices at which every size that is built just earns its cost."""
        weights, hours = self._optimum.dual[1:], len(self._horizon.load)
        power, stored = np.zeros(hours), np.zeros((hours, len(self._system.stores)))
        for index in np.flatnonzero(weights > 0):
            prices = Layers(self._horizon, self._sized(self._points[index])).prices()
            power += weights[index] * prices.power
            stored += weights[index] * prices.stored
        return Prices(power, stored)

    def _sized(self, chosen: Floats) -> System:
        return self._system.with_sizes(self._choices.sizes(chosen))

    def _try(self, chosen: Floats, slack: float = 0.0) -> Floats:
        """Returns the plane of the cost at `chosen`: its slopes, then its constant."""
        cost, value, earned = self._dispatch(chosen)
        if cost < self._cost * (1 + slack):
            self.best, self._cost = chosen, cost
        self._add(chosen, value, earned)
        return np.append(self._choices.cost - earned, value)

    def _dispatch(self, chosen: Floats) -> tuple[float, float, Floats]:
        """The cost, then the operating cost's plane: its constant, and the rents of the choices.

        Costs are counted from the least operating cost, so that none is negative.
        """
        system, choices = self._sized(chosen), self._choices
        prices = Layers(self._horizon, system).prices()
        earned = rents(self._horizon, system, prices)
        value = load_value(self._horizon, system, prices) - earned @ choices.given - self._least
        earned = earned @ choices.basis
        return max(float(value + (choices.cost - earned) @ chosen), 0.0), value, earned

    def _add(self, chosen: Floats, value: float, earned: Floats) -> None:
        row = np.append(earned * self._steps / self._money, 1.0)
        self._solver.add_row(np.arange(len(row)), row, value / self._money)
        self._points.append(chosen)
