"""The fast route, for at most one store: sizes by cutting planes over exact dispatches.

The operating cost is convex and piecewise linear in the sizes, and the prices of each dispatch give
a plane that touches it there. The least point of all planes is a lower bound. Plain cutting planes
zigzag, so the next dispatch is made between that point and the best one so far.
"""

import numpy as np

from lpmdp import progress
from lpmdp.engines.foresight.horizon import Dispatch, Horizon, Prices
from lpmdp.engines.foresight.layers import Layers
from lpmdp.engines.foresight.rents import load_value, rents
from lpmdp.errors import NoAnswerError
from lpmdp.solver.highs import Solver
from lpmdp.system import Floats, System

TOLERANCE = 1e-10
MAX_CUTS = 5_000
STRIDE = 0.3


def solve_fast(horizon: Horizon, system: System, on_grid: bool = False) -> Dispatch:
    if all(size.value is not None for size in system.sizes):
        layers = Layers(horizon, system)
        return Dispatch("fast", system, layers.charge(), layers.prices())

    with progress.task("Choosing capacities with foresight"):
        planes = _Planes(horizon, system)
        planes.close_gap(STRIDE)
        if on_grid:
            planes.restrict_to_grid()
            planes.close_gap(1.0)
        sized = system.with_sizes(planes.best)
        layers = Layers(horizon, sized)
        return Dispatch(
            "fast", sized, layers.charge(), layers.prices() if on_grid else planes.prices()
        )


class _Planes:
    """The master problem. Its variables are the sizes, in steps, and last the operating cost."""

    def __init__(self, horizon: Horizon, system: System) -> None:
        self._horizon, self._system, self._steps = horizon, system, system.size_steps
        given = np.array([size.value for size in system.sizes], dtype=float)
        self._given, self._free = given, np.isnan(given)
        self._unit_cost = np.array([size.cost for size in system.sizes])
        self._on_grid = False
        self._points: list[Floats] = []

        peak = max(float(horizon.load.max()), 0.0)
        self.best = np.where(self._free, peak, given)
        self._cost, value, earned = self._dispatch(self.best)
        # Tolerances are absolute; this makes HiGHS's far smaller than ours.
        self._money = 1e-6 * self._cost or 1.0
        # Nothing is worth more than the whole first system, nor larger than all the load together.
        affordable = self._cost / np.maximum(self._unit_cost, 1e-200 * self._money)
        most = np.minimum(affordable, 1e3 * np.abs(horizon.load).sum()) + self._steps
        self._solver = Solver.without_rows(
            np.append(self._unit_cost * self._steps / self._money, 1.0),
            np.append(np.where(self._free, 0.0, given) / self._steps, 0.0),
            np.append(np.where(self._free, most, given) / self._steps, np.inf),
        )
        self._solver.set({"presolve": "off", "mip_rel_gap": 0.0})
        firm = horizon.firm(system) * system.step
        self._solver.add_row(
            np.arange(len(firm)), firm, -np.inf if system.allow_lost_load else peak
        )
        self._add(self.best, value, earned)

    def close_gap(self, stride: float) -> None:
        while len(self._points) < MAX_CUTS:
            self._optimum = self._solver.solve()
            least = np.maximum(self._optimum.primal[:-1], 0.0)
            least = (np.rint(least) if self._on_grid else least) * self._steps
            least = np.where(self._free, least, self._given)
            lower = self._optimum.objective * self._money
            if self._cost - lower <= TOLERANCE * self._cost + 1e-6 * self._money < np.inf:
                # The corner itself is the exact answer, not only a point near it.
                self._try(least, slack=TOLERANCE, cut=False)
                return
            if any(np.array_equal(least, point) for point in self._points[-50:]):
                return  # its plane is known, so what is left of the gap is rounding
            between = self.best + stride * (least - self.best)
            if (
                stride == 1
                or self._try(between) @ np.append(least, 1.0) <= lower + TOLERANCE * self._cost
            ):
                self._try(least)
        raise NoAnswerError(
            f"Capacity choice did not settle in {MAX_CUTS:,} cuts. Use --method lp."
        )

    def restrict_to_grid(self) -> None:
        self._on_grid, self._cost, self._points = True, np.inf, []
        self._solver.set_integer(np.flatnonzero(self._free))

    def prices(self) -> Prices:
        """The mix of the planes' prices at which every size that is built just earns its cost."""
        weights = self._optimum.dual[1:]
        power, stored = np.zeros(1), np.zeros(1)
        for index in np.flatnonzero(weights > 1e-12):
            prices = Layers(self._horizon, self._system.with_sizes(self._points[index])).prices()
            power, stored = (
                power + weights[index] * prices.power,
                stored + weights[index] * prices.stored,
            )
        shape = len(self._horizon.load), len(self._system.stores)
        return Prices(power + np.zeros(shape[0]), stored + np.zeros(shape))

    def _try(self, sizes: Floats, slack: float = 0.0, cut: bool = True) -> Floats:
        """Returns the plane of total cost at `sizes`: its slopes, then its constant."""
        cost, value, earned = self._dispatch(sizes)
        if cost < self._cost * (1 + slack):
            self.best, self._cost = sizes, cost
        if cut:
            self._add(sizes, value, earned)
        return np.append(self._unit_cost - earned, value)

    def _dispatch(self, sizes: Floats) -> tuple[float, float, Floats]:
        """The total cost, the value of the load, and the rents."""
        system = self._system.with_sizes(sizes)
        prices = Layers(self._horizon, system).prices()
        value, earned = (
            load_value(self._horizon, system, prices),
            rents(self._horizon, system, prices),
        )
        return float(value + (self._unit_cost - earned) @ sizes), value, earned

    def _add(self, sizes: Floats, value: float, earned: Floats) -> None:
        row = np.append(earned * self._steps / self._money, 1.0)
        self._solver.add_row(np.arange(len(row)), row, value / self._money)
        self._points.append(sizes)
