"""What a plan off the grid says of its sizes, its caps and its bound."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from lpmdp.engines.continuous import iteration
from lpmdp.engines.continuous.caps import Priced, within_caps
from lpmdp.engines.continuous.certificate import certify
from lpmdp.engines.continuous.problem import Solution
from lpmdp.engines.continuous.sizing import SEARCH_TOLERANCE, Sizer
from lpmdp.engines.continuous.whole_units import best_within_caps, with_units_of
from lpmdp.engines.interface import Bound, Rents, Solved
from lpmdp.simulation.accounts import Account, Margin, Standard
from lpmdp.simulation.flows import Flows
from lpmdp.simulation.merit_order import served
from lpmdp.system import NO_CAPS, Floats, System
from lpmdp.uncertainty.trajectory import Trajectory

# A plan whose estimated distance from the optimum is a larger share of its cost gets a warning.
LARGE_GAP = 1e-3
# The estimate of the nodes' error takes the cost to be smooth. At a kink it is this much too low.
NODE_SAFETY = 3
# A plan that is in doubt by no more than this share of its cost counts as exact.
EXACT = 1e-6
# Two sums of the same flows may differ by this share.
SLIP = 1e-4
# Of each solve for a capacity credit.
CREDIT_TOLERANCE = 1e-6


class ContinuousPlan(Solved):
    """`problem` has the prices that meet the caps in its costs. `system` has the true costs."""

    method = "vi"
    problem: Any

    def __init__(self, model: Any, system: System) -> None:
        self._asked, (self.best, self._free) = system, best_within_caps(model, system)
        optimum = self.best.optimum
        self._adopt(self.best)
        certificates = [certify(solution) for _, solution in self.best.parts]
        total, doubt = self.account.total_cost, optimum.gap + NODE_SAFETY * optimum.node_error
        doubt += self.best.unused
        is_exact = self.solution.intervals == 1 and system.is_sized and doubt <= EXACT * total
        self.bound = Bound(
            total - doubt,
            is_estimate=not is_exact,
            is_closed=is_exact,
            duality_gap=max(certificate.gap for certificate in certificates),
            flow_residual=max(certificate.residual for certificate in certificates),
            node_error=optimum.node_error,
        )
        self.warnings: list[str] = []
        self.doubts: list[str] = list(self._slips())
        if doubt > LARGE_GAP * total:
            self.warnings.append(
                f"This plan may cost {doubt / total:.1%} more than the optimum."
                + " For a store that lasts weeks, hourly stages are too fine: set stage_hours = 24."
                * (optimum.node_error > doubt / 6)
            )

    def _adopt(self, best: Priced) -> None:
        self.best, self.solution = best, best.optimum.solution
        self.system, self.problem = best.system.with_table_steps(), cast(Any, self.solution.problem)
        self.weather = self.problem.model.held_weather
        self.emission_price, self.lost_load_price = best.prices.tolist()

    def _slips(self) -> Iterator[str]:
        """The flows are added up apart from the kernels, so both must tell the same story."""
        account, system = self.account, self.system
        if abs(account.total_cost - self.best.total_cost) > SLIP * account.total_cost:
            yield "its costs by part do not add up to its total"
        if account.emissions > (1 + SLIP) * system.emission_cap + 1e-9 * account.total_cost:
            yield "it passes emissions.cap"
        if self.best.unused > LARGE_GAP * account.total_cost and not any(
            plant.unit_size for plant in system.generators
        ):
            yield "no price makes it use all of a cap"

    @abstractmethod
    def _account_of(self, solution: Solution) -> Account:
        """Of a solution with this plan's sizes, at the true costs."""

    @cached_property
    def account(self) -> Account:
        """Where the hours are shared between two solutions, this is the mean of both."""
        parts = [(w, vars(self._account_of(solution))) for w, solution in self.best.parts]
        means: Any = {key: sum(w * part[key] for w, part in parts) for key in parts[0][1]}
        return Account(**means)

    def rents(self) -> Rents:
        """A store that is not built has the rents of its first unit."""
        return Rents(self.best.mean("plant_rents"), self.best.optimum.marginal.sums.store_rents)

    def standard(self) -> Standard | None:
        cost = max(self.best.total_cost - self._free.total_cost, 0.0)
        return Standard.at_price(self.system, self.account, self.lost_load_price, cost)

    def margin(self) -> Margin | None:
        """The plans with and without it are costed on one rough model, so its errors cancel."""
        best, start = self.best, self.solution
        if not self.weather.rise:
            return None
        seen = self.problem.model.without_margin()
        system = with_units_of(self._asked, best.system).at_prices(*best.prices)
        built, cost = system.with_sizes(best.optimum.sizes), 0.0
        if not system.is_sized:
            sizer = Sizer(seen, max(seen.least_intervals(built), 16))
            tight = system.with_sizes(sizer.sketch(system, best.optimum.sizes))
            ours, theirs = (sizer.run(s, True, SEARCH_TOLERANCE).total_cost for s in (built, tight))
            cost = max(ours - theirs, 0.0)
        if np.isfinite(system.emission_cap):  # without the margin, the cap leaves more room
            sized = replace(best.system, caps=NO_CAPS).at_prices(0.0, self.lost_load_price)
            as_seen = within_caps(Sizer(seen, start.intervals), sized)[0]
            unpaid = self.lost_load_price * float(as_seen.mean("unserved_energy"))
            total = as_seen.total_cost - unpaid
        else:
            solution = iteration.solve(seen.problem(built, False), start.intervals, 1e-7, start)
            as_seen = Priced(best.system, replace(best.optimum, solution=solution), best.prices)
            total = as_seen.total_cost
        return Margin(self.weather.rise, cost, float(total), float(as_seen.mean("lole_hours")))

    def unserved_with(self, system: System, refit: bool = False) -> Callable[[float], float]:
        system = system.without_standard().at_prices(*self.best.prices)
        model = self.problem.model.refitted(system) if refit else self.problem.model
        least, last = model.least_intervals(system), self.solution
        intervals = max(least, self.solution.intervals) if least > 1 else 1

        def unserved(extra: float) -> float:
            nonlocal last
            problem = model.with_load(extra).problem(system, False)
            last = iteration.solve(problem, intervals, CREDIT_TOLERANCE, last)
            return float(last.sums.unserved_energy)

        return unserved

    def _served(self, path: Trajectory, move: Floats, charge: Floats) -> Flows:
        """Under a cap, each solution's order of the plants takes its share of every hour."""
        parts = [
            (share, served(self.system, path, move, charge, priced=solution.problem.system))
            for share, solution in self.best.parts
        ]
        if len(parts) == 1:
            return parts[0][1]
        output = sum(share * flows.output for share, flows in parts)
        lost_load = sum(share * flows.lost_load for share, flows in parts)
        return replace(parts[0][1], output=output, lost_load=lost_load)  # type: ignore[arg-type]
