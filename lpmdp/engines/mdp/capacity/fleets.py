"""The fleets that can be built on the grid, and screening curves over them.

A fleet is written as a *mix*: for each plant in merit order, the number of steps chosen for it and
for all cheaper plants. With K_j the capacity of the first j plants and phi(K) the expected load
after storage in excess of K, the total cost is a sum of one term for each j:

    fixed cost + hours * (c_1 phi(0) + sum over j of (c_{j+1} - c_j) phi(K_j))

So for any one phi the cheapest fleet is a shortest path through a table by plant and step.
"""

import math
from collections.abc import Iterator

import numpy as np

from lpmdp.errors import InputError
from lpmdp.system import ROUNDING, Floats, Ints, System, excess

Mix = tuple[int, ...]
MAX_STEPS = 20_000


class Fleets:
    def __init__(self, system: System, peak: float) -> None:
        self.system = system
        self.free = np.isnan(system.capacities)
        self._given = np.nan_to_num(system.capacities)
        # Capacity beyond the peak load could only charge a store that is then never needed.
        self.top = max(math.ceil(peak / system.step - 1e-9), 0) if self.free.any() else 0
        if self.top > MAX_STEPS:
            raise InputError(
                f"The model is too large: step = {system.step:g} gives {self.top:,} sizes for "
                f"each plant, and the limit is {MAX_STEPS:,}. Use a larger step."
            )
        built = system.step * np.arange(self.top + 1)
        cumulative = np.cumsum(self._given)[:, None] + built
        # `place` finds each (plant, steps) among the distinct `thresholds`, which begin at 0.
        steps, place = np.unique(np.round(np.append(cumulative, 0) / system.step, 9), False, True)
        self.thresholds = steps * system.step
        self.place = place[:-1].reshape(cumulative.shape)
        self.weights = system.hours_per_year * np.diff(system.prices, prepend=0.0)

        unit_cost = np.array([g.capacity.cost for g in system.generators]) * self.free
        self._fixed = -np.diff(unit_cost, append=0.0)[:, None] * built
        self._fixed[0] += system.fixed_cost
        if not self.free[0]:
            self._fixed[0, 1:] = np.inf
        self.least = 0
        if not system.allow_lost_load:
            self.require(int((cumulative[-1] < peak * (1 - ROUNDING)).sum()))
            system.check_peak(peak)

    def require(self, steps: int) -> None:
        """Rule out the fleets with fewer steps in all."""
        self.least = max(self.least, steps)
        self._fixed[-1, :steps] = np.inf

    def built(self, mix: Mix) -> System:
        return self.system.with_fleet(self._given + self.system.step * np.diff(mix, prepend=0))

    def nearest(self, capacities: Floats) -> Mix:
        steps = np.cumsum(np.rint((capacities - self._given) / self.system.step))
        return tuple(np.minimum(steps, self.top).astype(int).tolist())

    def fixed_cost(self, mix: Mix) -> float:
        return float(self._fixed[np.arange(len(mix)), mix].sum())

    def places(self, mix: Mix) -> Ints:
        """Where the thresholds of a mix, 0 first, stand in `thresholds`."""
        return np.append(0, self.place[np.arange(len(mix)), mix])

    def excesses(self, load: Floats, weight: Floats) -> Floats:
        """phi at each threshold, for a distribution of load."""
        return np.array([weight @ excess(load, threshold) for threshold in self.thresholds])

    def screen(self, phi: Floats) -> tuple[Mix, float]:
        """The cheapest fleet for this phi, and its cost: the screening-curve method."""
        _, onward = self._tables(phi)
        mix = [int(onward[0].argmin())]
        for plant in range(1, len(onward)):
            extra = int(onward[plant, mix[-1] :].argmin()) if self.free[plant] else 0
            mix.append(mix[-1] + extra)
        return tuple(mix), float(onward[0].min())

    def cheaper_than(self, phi: Floats, limit: float, most: int) -> tuple[Ints, Floats] | None:
        """All mixes that cost less than `limit`, with their costs; None if there are too many."""
        terms, onward = self._tables(phi)
        steps = np.arange(self.top + 1)
        mixes, cost, last = np.zeros((1, 0), dtype=np.int64), np.zeros(1), np.zeros((1, 1))
        for plant, free in enumerate(self.free):
            follows = steps >= last if free else steps == last
            parent, step = (follows & (cost[:, None] + onward[plant] < limit)).nonzero()
            if len(step) > most:
                return None
            mixes, cost = np.column_stack([mixes[parent], step]), cost[parent] + terms[plant, step]
            last = step[:, None]
        return mixes, cost

    def neighbours(self, mix: Mix, stride: int, span: int) -> Iterator[Mix]:
        """Move `stride` steps between two free plants `span` apart; lost load is the last plant."""
        free = np.flatnonzero(self.free)
        for first, stop in zip(free, np.append(free, len(mix))[span:], strict=False):
            for change in (stride, -stride):
                moved = np.array(mix)
                moved[first:stop] += change
                if (np.diff(moved, prepend=0) >= 0).all() and self.least <= moved[-1] <= self.top:
                    yield tuple(moved.tolist())

    def _tables(self, phi: Floats) -> tuple[Floats, Floats]:
        """By (plant, steps): its own term, and that plus the least sum of the later terms."""
        terms = self._fixed + self.weights[1:, None] * phi[self.place]
        terms[0] += self.weights[0] * phi[0]
        onward = terms.copy()
        for plant in range(len(terms) - 1, 0, -1):
            best = np.minimum.accumulate(onward[plant, ::-1])[::-1]
            onward[plant - 1] += best if self.free[plant] else onward[plant]
        return terms, onward
