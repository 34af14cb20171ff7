"""A lower bound on the operating cost of any fleet, from the fleets solved so far.

Whatever the policy, its phi is convex, falls with a slope between -1 and 0, and lies above the
minima. And under each fleet already solved, that policy costs at least that fleet's optimum. The
least cost of a new fleet over all such phi is a small LP.
"""

import numpy as np

from lpmdp.engines.mdp.capacity.fleets import Fleets, Mix
from lpmdp.errors import NoAnswerError
from lpmdp.solver.highs import Solver
from lpmdp.system import Floats


class Cuts:
    """The variables are phi at each threshold, the stores' own variable cost, and *waivers*.

    A cut made under a reliability standard holds only for fleets that are no larger in total,
    since a larger one may run its stores more freely. The waiver of that total lifts it.
    """

    def __init__(self, fleets: Fleets) -> None:
        self._fleets = fleets
        # phi is tiny where load is lost, and HiGHS's tolerances are absolute.
        self._energy = 1e-4 * fleets.system.step
        self._price = float(np.median(fleets.weights[fleets.weights > 0]))
        self._count = len(fleets.thresholds)
        self._totals = np.arange(fleets.top + 1 if np.isfinite(fleets.system.caps).any() else 0)
        zeros = np.zeros(self._count + 1 + len(self._totals))
        self._solver = Solver.without_rows(zeros, zeros, zeros + np.inf)
        self._solver.set({"presolve": "off", "dual_feasibility_tolerance": 1e-9})

        widths = np.diff(fleets.thresholds) / self._energy
        for i, width in enumerate(widths):
            self._solver.add_row(np.array([i, i + 1]), np.array([1.0, -1.0]), 0.0, width)
            if i:
                share = width / (width + widths[i - 1])
                self._solver.add_row(np.arange(i - 1, i + 2), np.array([share, -1, 1 - share]), 0.0)

    def set_minima(self, minima: Floats) -> None:
        upper = np.full(self._count, np.inf)
        self._solver.set_bounds(np.arange(self._count), minima / self._energy, upper)

    def add(self, mix: Mix, operating_cost: float, capped: bool = False) -> None:
        weights = self._weights(mix)
        if capped:
            weights[self._count + 1 + mix[-1]] = 1.0
        used = np.flatnonzero(weights)
        self._solver.add_row(used, weights[used], operating_cost / (self._energy * self._price))

    def bound(self, mix: Mix) -> float:
        self._solver.set_cost(self._weights(mix))
        waivers = np.where(self._totals < mix[-1], np.inf, 0.0)
        self._solver.set_bounds(self._count + 1 + self._totals, np.zeros(len(waivers)), waivers)
        try:
            return self._solver.solve().objective * self._energy * self._price
        except NoAnswerError:
            return 0.0  # numerical trouble costs a bound, not the answer

    def _weights(self, mix: Mix) -> Floats:
        weights = np.bincount(self._fleets.places(mix), self._fleets.weights, self._count)
        return np.concatenate([weights / self._price, [1.0], np.zeros(len(self._totals))])
