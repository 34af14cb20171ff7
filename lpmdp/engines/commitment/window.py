"""Solve one window: the MILP, then the LP with commitment fixed, for prices."""

import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lpmdp.engines.commitment.case import Case, State
from lpmdp.engines.commitment.ending import Ending
from lpmdp.engines.commitment.program import build
from lpmdp.engines.commitment.search import Search, relative_gap
from lpmdp.errors import InputError, NoAnswerError
from lpmdp.solver.compiled import CompiledModel, collector_paused
from lpmdp.solver.highs import InfeasibleError, Optimum, Solver
from lpmdp.system import Floats

Day = dict[str, Floats]
# Missing a reserve is bad, but dropping load to keep one would be worse.
RESERVE_PENALTY = 0.5
MAX_VARIABLES = 1_500_000
KEPT = ("output", "charging", "discharging", "charge", "flow", "dropped", "dumped", "reserve_short")
_NOISE = 1e-6


@dataclass(frozen=True, eq=False)
class Settings:
    """`nudges` are small costs on each store's flows. Commitment is whole for `whole_hours`."""

    gap: float
    time_limit: float
    whole_hours: int
    nudges: Floats
    ranges: bool = False
    ending: Ending = field(default_factory=Ending)


class Window:
    """For windows of one length. Each solve starts afresh, so it depends on its arguments alone."""

    def __init__(self, case: Case, length: int, settings: Settings) -> None:
        rows = 5 * len(case.plants) + 5 * len(case.stores) + len(case.branches) + 3 * case.buses
        if rows * length > MAX_VARIABLES:
            raise InputError(
                f"The model is too large: about {rows * length:,} variables in a window, and the "
                f"limit is {MAX_VARIABLES:,}. Use a shorter --lookahead, or --zones."
            )
        self._case, self._length, self._settings = case, length, settings
        with collector_paused():
            self._model = build(case, length, settings.ending)
            self._compiled = CompiledModel(self._model)
        self._committable = np.array(list(self._model.committable), dtype=np.int64)
        self._reserving = np.array(list(self._model.reserving), dtype=np.int64)

    def solve(self, first: int, kept: int, state: State) -> Day:
        """The first `kept` hours of the window that starts at hour `first`, by (hour, row)."""
        started, settings = time.perf_counter(), self._settings
        cost, constant = self._costs(first, state)
        bounds, row_bounds = self._bounds(first, state), self._row_bounds(first)
        solver = self._compiled.solver_with(cost, bounds, row_bounds, constant)
        try:
            optimum, bound = self._commit(
                Search(solver, bounds, settings.gap, settings.time_limit), kept
            )
        except InfeasibleError:
            raise NoAnswerError(
                "no schedule is possible. Load can be dropped and surplus dumped, so a plant must "
                "be unable to obey its limits (a ramp or an up time against a fall in p_max_pu, "
                "or a start-up ramp under p_min_pu), or a store to keep its least charge."
            ) from None

        day = {name: optimum.primal[self._columns(name)[:kept]] for name in KEPT}
        day["on"] = np.ones(day["output"].shape)
        day["on"][:, self._committable] = np.rint(optimum.primal[self._columns("on")[:kept]])
        day["price"] = optimum.dual[self._rows("balance")[:kept]]
        if settings.ranges:
            day |= self._ranges(solver, cost, optimum, day["price"])
        effort = {
            "objective": optimum.objective,
            "gap": relative_gap(optimum.objective, bound),
            "seconds": time.perf_counter() - started,
        }
        return day | {name: np.array(figure) for name, figure in effort.items()}

    def _commit(self, search: Search, kept: int) -> tuple[Optimum, float]:
        """One mode at a time is nearly always best anyway, so it is enforced only if need be."""
        on = self._columns("on")[: max(self._settings.whole_hours, kept)].ravel()
        mode, taken, given = (self._columns(n)[:kept] for n in ("mode", "charging", "discharging"))
        round_trip = self._case.stores[["efficiency_store", "efficiency_dispatch"]].prod(axis=1)
        loose, bound = search.commit(on)
        found = loose
        while (both := np.minimum(found.primal[taken], found.primal[given]) > _NOISE).any():
            fills = found.primal[taken] * round_trip.to_numpy() > found.primal[given]
            search.fix(mode[both], fills[both].astype(float))
            found = search.solver.solve()
        if relative_gap(found.objective, loose.objective) < 1e-9 or search.closes(
            found.objective, bound
        ):
            return found, bound
        found, tighter = search.branch(np.append(on, mode), found, search.gap)
        return found, max(bound, tighter)

    def _costs(self, first: int, state: State) -> tuple[Floats, float]:
        """The constant makes the objective a production cost, so that a relative gap means that."""
        case, settings, ending = self._case, self._settings, self._settings.ending
        plants, stores, last = (
            case.plants.iloc[self._committable],
            case.stores,
            first + self._length - 1,
        )
        cost = np.zeros(self._compiled.shape[1])
        for name, values in {
            "output": case.cost[first : last + 1],
            "on": plants["stand_by_cost"],
            "start": plants["start_up_cost"],
            "stop": plants["shut_down_cost"],
            "charging": settings.nudges,
            "discharging": settings.nudges + stores["marginal_cost"],
            "flow": case.branches["cost"],
            "dropped": case.value_of_lost_load,
            "dumped": case.value_of_lost_load,
            "reserve_short": RESERVE_PENALTY * case.value_of_lost_load,
        }.items():
            cost[self._columns(name)] = values
        worth = ending.value * stores["efficiency_dispatch"].to_numpy()
        cost[self._columns("charge")[-1]] = -worth
        cost[self._compiled.columns(self._model.missed)] = ending.penalty
        cost[self._compiled.columns(self._model.mix)] = ending.costs.get(last, 0.0)
        return cost, float(worth @ stores["energy"])

    def _bounds(self, first: int, state: State) -> Floats:
        case, hours, committable = self._case, slice(first, first + self._length), self._committable
        plants, stores = case.plants, case.stores
        bounds = self._compiled.bounds.copy()

        # A plant stays as it is until it has been so for its minimum time.
        needed = np.where(state.on, plants["min_up_time"], plants["min_down_time"]) - state.hours
        held = (np.arange(self._length)[:, None] < needed)[:, committable]
        was_on = state.on[committable]
        limits: dict[str, tuple[Any, Any]] = {
            "output": (case.least[hours] * ~plants["committable"].to_numpy(), case.most[hours]),
            "on": (held * was_on, np.where(held, was_on, 1)),
            "plant_reserve": (0, plants["reserve_limit"].iloc[self._reserving]),
            "mode": (0, 1),
            "charge": (stores["min_charge"], stores["energy"]),
            "store_reserve": (0, np.inf if case.pools else 0),
            "flow": (case.branches["min"], case.branches["max"]),
            "angle": (-np.inf, np.inf),
            "dropped": (0, case.load[hours].clip(0)),
        }
        for name, (lower, upper) in limits.items():
            bounds[0, self._columns(name)], bounds[1, self._columns(name)] = lower, upper
        if (angles := self._columns("angle")).size:
            bounds[:, angles[:, 0]] = 0.0

        # A solver's rounding must not make the next window infeasible.
        charge = np.clip(state.charge, stores["min_charge"], stores["energy"])
        output = np.clip(state.output, 0.0, case.most.max(axis=0)) * state.on
        unknown = np.isnan(output)
        before = {
            "charge_before": (charge, charge),
            "on_before": (was_on, was_on),
            "output_before": (np.where(unknown, 0.0, output), np.where(unknown, np.inf, output)),
        }
        for name, pair in before.items():
            bounds[:, self._compiled.columns(getattr(self._model, name))] = pair
        return bounds

    def _row_bounds(self, first: int) -> Floats:
        case, hours = self._case, slice(first, first + self._length)
        bounds = self._compiled.row_bounds.copy()
        bounds[:, self._rows("balance")] = case.load[hours]
        bounds[1, self._rows("available")] = case.most[hours, self._reserving]
        for rows, pool in zip(self._rows("reserves").T, case.pools, strict=True):
            bounds[0, rows] = pool.requirement[hours]
        target = self._settings.ending.targets.get(hours.stop - 1, 0.0)
        bounds[0, self._compiled.rows(self._model.target)] = target
        return bounds

    def _ranges(self, solver: Solver, cost: Floats, optimum: Optimum, price: Floats) -> Day:
        """The least and most that each store can deliver, and earn at `price`, at this cost."""
        kept, used = len(price), np.flatnonzero(cost)
        objective = float(cost @ optimum.primal)
        solver.add_row(used, cost[used], -np.inf, objective + 1e-9 * abs(objective) + _NOISE)
        modes = self._columns("mode")[:kept].ravel()
        solver.set_bounds(modes, np.zeros(len(modes)), np.ones(len(modes)))
        solver.set_integer(modes)
        taken, given = (self._columns(name)[:kept] for name in ("charging", "discharging"))
        ranges = {
            name: np.zeros((2, taken.shape[1])) for name in ("throughput_range", "revenue_range")
        }
        for s, bus in enumerate(self._case.stores["bus"]):
            local = price[:, bus]
            weights = (np.ones(kept), np.zeros(kept)), (local, local)
            for name, (sold, bought) in zip(ranges, weights, strict=True):
                measure = np.zeros(len(cost))
                measure[given[:, s]], measure[taken[:, s]] = sold, -bought
                for side, sign in enumerate((1, -1)):
                    solver.set_cost(sign * measure)
                    found = solver.solve(self._settings.time_limit, or_best_found=True)
                    ranges[name][side, s] = measure @ found.primal
        return ranges

    def _columns(self, name: str) -> np.ndarray:
        """By (hour, row)."""
        return self._compiled.columns(getattr(self._model, name)).reshape(-1, self._length).T

    def _rows(self, name: str) -> np.ndarray:
        return self._compiled.rows(getattr(self._model, name)).reshape(-1, self._length).T
