"""The tables of a valuation that need more solves, and so are made only when asked for."""

import itertools
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from lpmdp import progress
from lpmdp.engines.interface import Solved
from lpmdp.engines.table import foreseer
from lpmdp.errors import LpmdpError
from lpmdp.inputs.known_series import KnownSeries
from lpmdp.simulation.accounts import account_of
from lpmdp.studies.planner import Planner
from lpmdp.studies.value.margins import Margins
from lpmdp.system import Store, System

# The store is scaled by these factors. Each point of a curve or a contour takes a solve.
SIZE_FACTORS = (0.25, 0.5, 1.0, 1.5, 2.0)
CONTOUR_FACTORS = np.linspace(0.2, 2.0, 10)
# The years of the draw that foresight gets at each size. More are steadier, but slower.
DRAWN_YEARS = 20


class Variations:
    """Of a `base` plan, made with foresight of the `known` series if there is one."""

    def __init__(self, planner: Planner, base: Solved, known: KnownSeries | None) -> None:
        self._planner, self._inputs, self._base, self._known = planner, planner.inputs, base, known

    def price_duration(self) -> pd.DataFrame:
        shares = np.union1d(np.geomspace(1e-5, 1, 251), np.linspace(0.002, 1, 500))
        bare = self._solve(self._base.system.without_storage().without_standard())
        table = {"probability": shares}
        for name, flows in (("with_storage", self._base.flows), ("without_storage", bare.flows)):
            assert flows.price is not None
            price = flows.price[:, 0] / self._inputs.megawatts
            table[name] = np.quantile(price, 1 - shares, weights=flows.share, method="inverted_cdf")
        return pd.DataFrame(table)

    def value_by_size(self) -> pd.DataFrame | None:
        """There is none in long stages: the error of each cost would swamp their differences.

        Nor has a saved plan, whose fleet is not chosen again.
        """
        planner, known, store = self._planner, self._known, self._only_store
        engine = planner.engine
        if known:
            engine = foreseer(self._base.system, known.path, planner.request)
        if store is None or planner.is_held or engine.stops_at_gap:
            return None
        on_grid, costs = self._planner.engine.is_on_grid, []
        stores = [store.scaled(x, x, on_grid).free_of_cost() for x in (0, *SIZE_FACTORS)]
        with progress.task("Value against size", len(stores)) as advance:
            for sized in stores:
                costs.append(self._costs(replace(self._inputs.system, stores=(sized,))))
                advance()
        by_view = pd.DataFrame(costs)
        table = by_view.iloc[0] - by_view
        table.insert(0, "energy", [s.limit("energy") for s in stores])
        table.insert(1, "power", [s.limit("discharge_power") for s in stores])
        return table.drop_duplicates(["energy", "power"], ignore_index=True)

    def contours(self) -> pd.DataFrame | None:
        if (store := self._only_store) is None or self._known is None or self._takes_lp:
            return None
        rows = []
        with progress.task("Marginal values over sizes", len(CONTOUR_FACTORS) ** 2) as advance:
            for energy, power in itertools.product(CONTOUR_FACTORS, repeat=2):
                sized = store.scaled(energy, power, on_grid=False)
                solved = self._solve(replace(self._base.system, stores=(sized,)))
                worth = Margins.of(solved.system, solved.rents(), self._inputs.megawatts).stores
                sizes = sized.limit("energy"), sized.limit("discharge_power")
                rows.append((*sizes, worth[store.name]["energy"], worth[store.name]["power"]))
                advance()
        return pd.DataFrame(rows, columns=["energy", "power", "energy_value", "power_value"])

    @property
    def _takes_lp(self) -> bool:
        """Foresight of many sizes or of many years would then take hours."""
        beyond = self._base.system.beyond_merit_order(self._inputs.scenario.hourly_supply)
        return bool(beyond or self._inputs.network)

    @property
    def _only_store(self) -> Store | None:
        """A price taker's store is left out, since its value is in proportion to its size."""
        system = self._base.system
        if len(system.stores) != 1 or (system.market and not self._takes_lp):
            return None
        store = system.stores[0]
        return store if all(map(store.limit, store.sizes)) else None

    def _solve(self, system: System) -> Solved:
        if self._known is None:
            return self._planner.plan(system)
        return self._planner.foresee(self._known.supplied(system), self._known.path)

    def _costs(self, system: System) -> dict[str, float]:
        """By view. Both views are shown only where they differ in foresight alone.

        A system that is too large, or misses the standard, leaves a hole in its curve.
        """
        planner, known, on_grid = self._planner, self._known, self._planner.engine.is_on_grid
        is_alike = planner.has_like_foresight and not planner.foresight_warnings()
        if not (planner.can_plan and is_alike) or self._takes_lp or (known and not on_grid):
            view, cost = "foresight" if known else "stochastic", np.nan
            with suppress(LpmdpError):
                cost = self._solve(system).account.total_cost
            return {view: cost}
        draw = planner.draw(self._inputs.hours_in(DRAWN_YEARS), 0)
        costs = {"stochastic": np.nan, "foresight": np.nan}
        with suppress(LpmdpError):
            plan = planner.plan(system)
            costs["stochastic"] = plan.account.total_cost
            foreseen = planner.foresee_alike(system, draw, plan.system.capacities)
            costs["foresight"] = account_of(foreseen).total_cost
        if on_grid:
            costs["foresight_off_grid"], path = np.nan, known.path if known else draw
            with suppress(LpmdpError):
                costs["foresight_off_grid"] = planner.foresee(system, path).account.total_cost
        return costs
