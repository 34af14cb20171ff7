"""Choose the open sizes, and enough nodes.

The rents under the occupation measure are a subgradient of the cost in the sizes, so one solve
gives the search both. It runs first without storage, then on a rough model with few nodes, and last
on the full one.
"""

from dataclasses import replace

import numpy as np

from lpmdp import progress
from lpmdp.engines.continuous import iteration
from lpmdp.engines.continuous.hourly import HourlyModel, least_intervals
from lpmdp.engines.continuous.optimum import NO_PRICES, Optimum
from lpmdp.engines.continuous.problem import Solution
from lpmdp.engines.continuous.search import minimise
from lpmdp.errors import NoAnswerError
from lpmdp.solver.open_sizes import OpenSizes
from lpmdp.system import NO_CAPS, Floats, System

# Shares of the total cost, for the rough search and the last; and of the saving, for each solve.
ROUGH_GAP, GAP = 3e-5, 4e-6
SEARCH_TOLERANCE, TOLERANCE = 1e-5, 1e-9
# Without a store there are no nodes, so the cost is convex, and the search can go further.
CONVEX_GAP = 1e-7
# Nodes are doubled until their error is under both shares: of the total cost, and of the saving.
NODE_ERROR, NODE_ERROR_OF_SAVING = 1e-4, 5e-3
# These bound the time that the nodes, and the fitting of states to wind and solar, may take.
MOST_INTERVALS, MOST_REFITS = 1024, 6
# With a store, the search starts from this share of the plants that are best without one.
BELOW = 0.93
# A store of no size has no slope, so the search stops at this share of its first guess.
SMALLEST = 1e-5
# The gap is proved within this share of each size, and at least this share of its first guess. A
# wider box proves more, and takes more solves.
RADIUS, LEAST_RADIUS = 0.1, 0.01


class Sizer:
    """Each call starts from what the last one found, so its system may differ in its costs only.

    With `intervals` given, the nodes are not refined. `start` has the sizes to search from.
    """

    def __init__(self, model: HourlyModel, intervals: int | None = None) -> None:
        self.model, self._intervals, self._refines = model, intervals or 1, intervals is None
        self._last: Solution | None = None
        self.start: Floats | None = None
        self._metric: Floats | None = None

    def optimise(
        self, asked: System, prices: tuple[float, float] = NO_PRICES, rough: bool = False
    ) -> Optimum:
        """A `rough` optimum only tells a search for a price which way to go."""
        system, gap = asked.at_prices(*prices), 0.0
        sizes = self.start = self.sketch(system, self.start)
        if rough:
            solution = self._estimate(system.with_sizes(sizes))
            return Optimum(asked.with_sizes(sizes), prices, self.model, solution, solution)
        error, searched = self._refine(system.with_sizes(sizes)), 0
        while not system.is_sized and searched != self._intervals:
            sizes, gap = self._search(system, sizes, rough=False)
            searched, error = self._intervals, self._refine(system.with_sizes(sizes))
        self.start, model, searched_on = sizes, self.model, self._last
        self.model = model.refitted(system.with_sizes(sizes), exactly=True)
        if self.model is not model and searched_on is not None:
            # Any other sizes get other states too, so their costs are as uncertain as this change.
            fresh = self.run(system.with_sizes(sizes), tolerance=SEARCH_TOLERANCE)
            gap += abs(fresh.total_cost - searched_on.total_cost)
            if system.caps == NO_CAPS and np.isinf(system.emission_cap):
                # Only a cap must hold on the new states. On the old, each size earns its cost.
                self.model, self._last = model, searched_on
        solution = self.run(system.with_sizes(sizes))
        best = Optimum(asked.with_sizes(sizes), prices, self.model, solution, solution, gap, error)
        return self._or_without_store(asked, best)

    def _or_without_store(self, asked: System, best: Optimum) -> Optimum:
        """The search only comes close to building no store, so that is tried apart."""
        is_open = np.isnan(asked.size_values)
        is_open[: len(asked.generators)] = False
        if not is_open.any() or (is_open * [size.least for size in asked.sizes]).any():
            return best
        bare = asked.with_sizes(np.where(is_open, 0.0, best.sizes))
        without = iteration.solve(
            self.model.problem(bare.at_prices(*best.prices), False), 1, TOLERANCE
        )
        if without.total_cost > best.solution.total_cost * (1 + 1e-7):
            return best
        return replace(best, system=bare, solution=without, node_error=0.0)

    def afresh(self, system: System) -> Solution:
        """Solve on the states that these sizes would get if the user gave them."""
        self.model = self.model.refitted(system, exactly=True)
        return self.run(system)

    def sketch(self, system: System, start: Floats | None = None) -> Floats:
        """Find good sizes on the rough model."""
        if system.is_sized:
            self._check_peak(system)
            self._refit(system)
            return system.size_values
        sizes, plants = self.model.first_guess(system), len(system.generators)
        if start is not None:
            sizes = start
        elif system.stores and np.isnan(system.capacities).any():
            bare = Sizer(self.model)
            # Plants that just cover the peak leave the store idle, and on nodes a false minimum.
            sizes[:plants] = BELOW * bare.sketch(system.without_storage())
            self.model = bare.model
        variables = _Variables(self.model, system)
        sizes = variables.sizes(variables.nearest(sizes))
        for _ in range(MOST_REFITS):
            self._refit(system.with_sizes(sizes))
            searched = self.model, self._intervals
            sizes = self._search(system, sizes, rough=True)[0]
            self._refit(system.with_sizes(sizes))
            if self.model is searched[0] and self._intervals <= 1.5 * searched[1]:
                break
        return sizes

    def run(self, system: System, rough: bool = False, tolerance: float = TOLERANCE) -> Solution:
        """Solve a system that has every size, starting from the last solution."""
        problem = self.model.problem(system, rough)
        intervals = self._intervals if least_intervals(system) > 1 else 1
        self._last = iteration.solve(problem, intervals, tolerance, self._last)
        return self._last

    def _estimate(self, system: System) -> Solution:
        return self.run(system, rough=True, tolerance=SEARCH_TOLERANCE)

    def _refit(self, system: System) -> None:
        self.model = self.model.refitted(system)
        if self._refines:
            self._intervals = max(self._intervals, least_intervals(system))

    def _refine(self, system: System) -> float:
        """The error falls with the square of the spacing, so a third of the last change is left.

        Two spacings may agree by luck, so a change counts as at least a fourth of the one before.
        """
        fine = self.run(system, tolerance=SEARCH_TOLERANCE)
        if fine.intervals == 1:
            return 0.0
        coarse = iteration.solve(fine.problem, fine.intervals // 2, SEARCH_TOLERANCE, fine)
        year, error = system.hours_per_year, 0.0
        while True:
            error = max(year * abs(fine.saving - coarse.saving) / 3, error / 4)
            allowed = min(NODE_ERROR * fine.total_cost, NODE_ERROR_OF_SAVING * year * fine.saving)
            doubled = 2 * fine.intervals
            fits = (
                doubled <= MOST_INTERVALS and doubled * fine.problem.rows <= iteration.MAX_CELLS / 4
            )
            if error <= max(allowed, 1e-9 * fine.total_cost) or not (fits and self._refines):
                return error
            self._intervals = doubled
            coarse, fine = fine, self.run(system, tolerance=SEARCH_TOLERANCE)

    def _search(self, system: System, sizes: Floats, rough: bool) -> tuple[Floats, float]:
        variables = _Variables(self.model, system)
        region = variables.region
        self._check_peak(system.with_sizes(region.sizes(region.most)))

        def cost_and_slopes(point: Floats) -> tuple[float, Floats]:
            solution = self.run(system.with_sizes(variables.sizes(point)), rough, SEARCH_TOLERANCE)
            advance()
            return solution.total_cost, region.cost - solution.sums.rents(system) @ region.basis

        if not len(region.index):  # The limits leave no choice.
            return region.given, 0.0
        convex = not (rough or system.stores)
        with progress.task("Choosing the sizes") as advance:
            found = minimise(
                cost_and_slopes,
                variables.nearest(sizes),
                region,
                variables.first_metric() if self._metric is None else self._metric,
                ROUGH_GAP if rough else CONVEX_GAP if convex else GAP,
                variables.trust_radii,
                convex,
                None if rough else variables.box_radius,
            )
        self._metric = found.metric
        return variables.sizes(found.point), found.gap

    def _check_peak(self, system: System) -> None:
        firm, peak = self.model.firm_need(system)
        total = firm @ np.where(firm > 0, system.capacities, 0.0)
        if not system.allow_lost_load and total < peak * (1 - 1e-9):
            raise NoAnswerError(
                f"allow_lost_load = false needs firm plants for the peak load, {peak:g} with "
                f"net_load.tail_margin, but they can give {total:g}. Raise one, or leave one out."
            )


class _Variables:
    """The open sizes, with the scale of each."""

    def __init__(self, model: HourlyModel, system: System) -> None:
        firm, peak = model.firm_need(system)
        region = OpenSizes.of(system, firm, peak)
        self._is_store = region.index >= len(system.generators)
        guess = model.first_guess(system)[region.index]
        self.scale = np.where(self._is_store, np.minimum(guess, region.most), guess)
        least = np.maximum(region.least, SMALLEST * self.scale * self._is_store)
        self.region, self._peak = replace(region, least=least), abs(peak) or 1.0
        self._money = float(region.cost @ self.scale) or system.lost_load_cost * peak

    def sizes(self, point: Floats) -> Floats:
        """A trace of a size is rounding, and is dropped."""
        return self.region.sizes(np.where(point > 1e-7 * self.scale, point, self.region.least))

    def nearest(self, sizes: Floats) -> Floats:
        return self.region.feasible(sizes[self.region.index])

    def trust_radii(self, point: Floats) -> tuple[Floats, Floats]:
        """Down and up. A store changes by a factor, since its nodes must go on suiting it."""
        stride = np.maximum(point, self.scale)
        down = np.where(self._is_store, 0.75 * point, stride / 2)
        return down, np.where(self._is_store, 2 * point, stride)

    def box_radius(self, point: Floats) -> Floats:
        return np.maximum(RADIUS * point, LEAST_RADIUS * self.scale)

    def first_metric(self) -> Floats:
        """The curvature of screening curves, where firm plants count by sums in merit order."""
        spent = np.maximum(self.region.cost * self.scale, 1e-3 * self._money)
        metric = np.diag(spent / self.scale**2 * np.where(self.region.firm > 0, 0.01, 1.0))
        firm = np.flatnonzero(self.region.firm)
        costs = spent[firm] / self.scale[firm]
        widths = np.where(firm == firm.max(initial=0), 0.25, 1.0)  # the peak's tail is narrow
        steps = np.maximum(-np.diff(costs, append=0.0), 0.05 * costs)
        for count, (step, width) in enumerate(zip(steps, widths, strict=True), 1):
            metric[np.ix_(firm[:count], firm[:count])] += step / (0.15 * width * self._peak)
        return metric
