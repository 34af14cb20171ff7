"""Solve one window: the MILP, then the LP with commitment fixed, for prices."""

import hashlib
import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lpmdp.engines.commitment.case import Case, State
from lpmdp.engines.commitment.ending import Ending, Goal
from lpmdp.engines.commitment.program import build
from lpmdp.engines.commitment.rows import snapped
from lpmdp.engines.commitment.search import Search, relative_gap
from lpmdp.engines.commitment.variables import ONLY_IN_VARIABLES, running_costs, variables
from lpmdp.errors import InputError, NoAnswerError
from lpmdp.solver.compiled import CompiledModel, collector_paused
from lpmdp.solver.highs import InfeasibleError, Optimum
from lpmdp.system import Floats, Ints

Day = dict[str, Floats]
MAX_VARIABLES = 1_500_000
KEPT = (
    *("output", "charging", "discharging", "charge", "spill", "flow"),
    *("dropped", "dumped", "reserve_short"),
)
_NOISE = 1e-6
_PLAN_TRACE = 1e-2
_IMPOSSIBLE = (
    "no schedule is possible. Load can be dropped and surplus dumped, so a plant must be unable "
    "to obey its limits (a ramp, an up time or a p_set against p_max_pu), a store to keep its "
    "least or its set charge, or the run to meet e_sum_min or a global constraint. Relax one."
)


@dataclass(frozen=True, eq=False)
class Settings:
    """`nudges` are small costs on each store's flows. Commitment is whole for `whole_hours`."""

    gap: float
    time_limit: float
    whole_hours: int
    nudges: Floats
    ranges: bool = False
    ending: Ending = field(default_factory=Ending)


def variables_per_snapshot(case: Case) -> int:
    """A rough count, which needs no model."""
    plants, buses = case.plants, len(case.grid.reference)
    own = len(plants.names) + 4 * int(plants.committable.sum()) + 6 * len(case.stores.names)
    return own + len(case.grid.lines) + 4 * buses


def check_size(case: Case, length: int) -> None:
    if (size := variables_per_snapshot(case) * length) > MAX_VARIABLES:
        raise InputError(
            f"The model is too large: about {size:,} variables in a window, and the limit is "
            f"{MAX_VARIABLES:,}. Use a shorter --lookahead, or --zones."
        )


class Windows:
    """Solves one window after another. The model is built again only if a coefficient differs.

    Each solve starts afresh, so it depends on its arguments alone.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings, self._built_for = settings, b""

    def solve(self, case: Case, kept: int, state: State, goal: Goal) -> Day:
        """The first `kept` snapshots of the window that `case` holds, by (snapshot, row)."""
        started, settings = time.perf_counter(), self._settings
        search = self._search(case, state, goal)
        try:
            optimum, bound, forgone = self._commit(search, case, kept)
        except InfeasibleError:
            raise NoAnswerError(_IMPOSSIBLE) from None

        day = {name: optimum.primal[self._places(name)[:kept]] for name in KEPT}
        spill, day["spill"] = day["spill"], np.zeros(day["charge"].shape)
        day["spill"][:, case.stores.has_inflow] = spill
        both = np.minimum(day["charging"], day["discharging"]) * ~case.stores.is_unit
        day["charging"], day["discharging"] = day["charging"] - both, day["discharging"] - both
        day["on"] = np.ones(day["output"].shape)
        day["on"][:, case.plants.committable] = np.rint(optimum.primal[self._places("on")[:kept]])
        day["charge_before"] = optimum.primal[self._places("charge_before")]
        day["price"] = self._prices(search, case, goal, optimum)[:kept]
        if settings.ranges:
            day |= self._ranges(search, case, optimum, day["price"])
        gap = relative_gap(optimum.objective, bound)
        effort = {
            "objective": optimum.objective,
            "gap": gap,
            "timed_out_at": settings.time_limit * (search.timed_out and gap > settings.gap),
            "one_way_cost": forgone,
            "seconds": time.perf_counter() - started,
        }
        return day | {name: np.array(figure) for name, figure in effort.items()}

    def relax(self, case: Case, state: State, goal: Goal) -> Day:
        """Solve the LP in which plants may be partly on, and value the charges and budgets."""
        try:
            optimum = self._search(case, state, goal).solve()
        except InfeasibleError:
            raise NoAnswerError(f"Over the whole run, {_IMPOSSIBLE}") from None
        names = ("output", "charge", "charge_before")
        return {name: optimum.primal[self._places(name)] for name in names} | {
            "charge_worth": -optimum.dual[self._places("state_of_charge")],
            "budget_worth": -optimum.dual[self._places("budget")],
        }

    def _search(self, case: Case, state: State, goal: Goal) -> Search:
        settings, stores = self._settings, case.stores
        self._variables = variables(case, state, goal)
        coefficients = [np.isnan(state.output), np.isnan(state.charge)]
        coefficients += [x for _, name, x in case.series() if name not in ONLY_IN_VARIABLES]
        key = hashlib.sha256(b"".join(values.tobytes() for values in coefficients)).digest()
        if key != self._built_for:
            both_ways = np.minimum(stores.max_charging, stores.max_discharging).max(axis=0)
            ranged = settings.ranges & ~stores.is_unit & np.isfinite(both_ways)
            one_way = (both_ways > 0) & (stores.one_way | ranged)
            with collector_paused():
                self._model = build(case, state, settings.ending, self._variables, one_way)
                self._compiled = CompiledModel(self._model)
            self._built_for, self._length = key, len(case)

        bounds, self._cost = self._compiled.bounds.copy(), self._compiled.cost.copy()
        for name, variable in self._variables.items():
            bounds[0, self._places(name)] = self._of_members(name, variable.lower)
            bounds[1, self._places(name)] = self._of_members(name, variable.upper)
        for name, cost in (running_costs(case, settings.nudges) | goal.costs()).items():
            self._cost[self._places(name)] += self._of_members(name, cost)
        crossed = bounds[0] > bounds[1]
        bounds[0, crossed] = snapped(*bounds[:, crossed])
        if (bounds[0] > bounds[1]).any():
            raise NoAnswerError(_IMPOSSIBLE)
        solver = self._compiled.solver(self._cost, bounds)
        return Search(solver, bounds, settings.gap, settings.time_limit)

    def _commit(self, search: Search, case: Case, kept: int) -> tuple[Optimum, float, float]:
        """The optimum, a bound, and what it costs that each store runs one way at a time.

        That is nearly always best anyway, so it is enforced only if need be.
        """
        whole = max(case.position(case.clock[0, 0] + self._settings.whole_hours), kept)
        on, mode = self._places("on")[:whole].ravel(), self._places("mode")[:kept]
        one_way = np.s_[:kept, list(self._model.one_way_stores)]
        taken, given = self._places("charging")[one_way], self._places("discharging")[one_way]
        round_trip = (case.stores.efficiency_in * case.stores.efficiency_out)[one_way]
        loose, bound = search.commit(on)
        found: Optimum | None = loose
        while (
            found and (both := np.minimum(found.primal[taken], found.primal[given]) > _NOISE).any()
        ):
            fills = found.primal[taken] * round_trip > found.primal[given]
            search.fix(mode[both], fills[both].astype(float))
            try:
                found = search.solve()
            except InfeasibleError:
                found = None
        if found is None or not (
            relative_gap(found.objective, loose.objective) < 1e-9
            or search.closes(found.objective, bound)
        ):
            found, tighter = search.branch(np.append(on, mode), found, search.gap)
            bound = max(bound, tighter)
        matters = relative_gap(found.objective, loose.objective) > 1e-7
        return found, bound, matters * (found.objective - loose.objective)

    def _prices(self, search: Search, case: Case, goal: Goal, optimum: Optimum) -> Floats:
        """Where several prices fit the schedule: those nearest to the plan's, and then to 0.

        With no load, say, all fit from the penalty for dumping to the cost of the first plant. A
        given that may vary by a trace, at some price, makes the LP choose the dual nearest to that.
        """
        solver, cost = search.solver, self._cost.copy()
        planned = np.append(self._places("target"), self._places("allowed_use"))
        worth = np.append(-goal.charge_worth, goal.budget_worth)
        planned, worth = planned[~np.isnan(worth)], worth[~np.isnan(worth)]
        loosened = np.append(planned, self._places("load_at"))
        trace = np.where(np.arange(len(loosened)) < len(planned), _PLAN_TRACE, _NOISE)
        cost[planned], given = worth, optimum.primal[loosened]
        solver.set_cost(cost)
        solver.set_bounds(loosened, given - trace, given + trace)
        dual = search.solve().dual
        solver.set_bounds(loosened, *search.bounds[:, loosened])
        return (dual[self._places("nodal_balance")] / case.weight).round(9)

    def _ranges(self, search: Search, case: Case, optimum: Optimum, price: Floats) -> Day:
        """The least and most that each store can deliver, and earn at `price`, at this cost."""
        solver, cost, kept = search.solver, self._cost, len(price)
        used, objective = np.flatnonzero(cost), float(cost @ optimum.primal)
        solver.add_row(used, cost[used], -np.inf, objective + 1e-9 * abs(objective) + _NOISE)
        modes = self._places("mode")[:kept].ravel()
        solver.set_bounds(modes, np.zeros(len(modes)), np.ones(len(modes)))
        solver.set_integer(modes)
        taken, given = (self._places(name)[:kept] for name in ("charging", "discharging"))
        names = ("throughput_range", "revenue_range")
        ranges = {name: np.full((2, taken.shape[1]), np.nan) for name in names}
        for s in np.flatnonzero(np.isfinite(case.stores.max_charging[0])):
            local = case.weight[:kept, 0] * price[:, case.stores.bus[s]]
            weights = (case.duration[:kept, 0], np.zeros(kept)), (local, local)
            for name, (sold, bought) in zip(names, weights, strict=True):
                measure = np.zeros(len(cost))
                measure[given[:, s]], measure[taken[:, s]] = sold, -bought
                for side, sign in enumerate((1, -1)):
                    solver.set_cost(sign * measure)
                    found = solver.solve(self._settings.time_limit, or_best_found=True)
                    ranges[name][side, s] = measure @ found.primal
        return ranges

    def _places(self, name: str) -> Ints:
        """The solver's columns of a variable, or its rows of a constraint, by (snapshot, row)."""
        family, compiled = self._model.component(name), self._compiled
        places = compiled.columns(family) if name in self._variables else compiled.rows(family)
        return places.reshape(-1, self._length).T if family.dim() == 2 else places

    def _of_members(self, name: str, values: Any) -> Any:
        """The columns of the plants, stores or buses that have this variable."""
        members = self._model.component(self._variables[name].over)
        fits = np.isscalar(values) or values.shape[-1] in (1, len(members))
        return values if fits else values[..., list(members)]
