"""The tables of a valuation that need more solves, and so are made only when asked for."""

import itertools
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from lpmdp import progress
from lpmdp.errors import InputError, LpmdpError
from lpmdp.inputs.known_series import KnownSeries, known_series
from lpmdp.inputs.model import Inputs
from lpmdp.results.foresight import Foresight
from lpmdp.results.solve import Plan
from lpmdp.studies.foresight import keys_without_foresight, with_foresight
from lpmdp.studies.solve import best_plan
from lpmdp.studies.value import margins
from lpmdp.system import NO_CAPS, Store, System

SIZE_FACTORS = (0.25, 0.5, 1.0, 1.5, 2.0)
CONTOUR_FACTORS = np.linspace(0.2, 2.0, 10)


class Variations:
    def __init__(self, inputs: Inputs, base: Plan | Foresight) -> None:
        self._inputs, self._base = inputs, base

    def price_duration(self) -> pd.DataFrame:
        shares = np.union1d(np.geomspace(1e-4, 1, 200), np.linspace(0.002, 1, 500))
        bare = replace(self._base._system.without_storage(), caps=NO_CAPS, allow_lost_load=True)
        table = {"probability": shares}
        for name, result in (("with_storage", self._base), ("without_storage", self._solve(bare))):
            price, weights = (
                margins.prices_of(result) / self._inputs.scenario.megawatts,
                result._hours.share,
            )
            table[name] = np.quantile(price, 1 - shares, weights=weights, method="inverted_cdf")
        return pd.DataFrame(table)

    def value_by_size(self) -> pd.DataFrame | None:
        if (store := self._only_store) is None:
            return None
        views: dict[str, KnownSeries | None] = {}
        if not self._inputs.scenario.hourly_supply:
            views["stochastic"] = None
        if isinstance(self._base, Foresight):
            views["foresight"] = self._base._known
        elif not keys_without_foresight(self._inputs.system):
            with suppress(InputError):  # a series with long gaps has no foresight
                views["foresight"] = known_series(self._inputs, "auto", None, 20, 0)

        stores = [store.scaled(factor, factor).free_of_cost() for factor in (0, *SIZE_FACTORS)]
        table = pd.DataFrame({"energy": [s.limit("energy") for s in stores]})
        table["power"] = [s.limit("discharge_power") for s in stores]
        with progress.task("Value against size", len(views) * len(stores)) as advance:
            for view, known in views.items():
                costs = []
                for sized in stores:
                    costs.append(self._cost(replace(self._inputs.system, stores=(sized,)), known))
                    advance()
                table[view] = costs[0] - np.array(costs)
        return table.drop_duplicates(["energy", "power"], ignore_index=True)

    def contours(self) -> pd.DataFrame | None:
        if (store := self._only_store) is None or isinstance(self._base, Plan):
            return None
        rows = []
        with progress.task("Marginal values over sizes", len(CONTOUR_FACTORS) ** 2) as advance:
            for energy, power in itertools.product(CONTOUR_FACTORS, repeat=2):
                sized = store.scaled(energy, power, on_grid=False)
                result = self._solve(replace(self._base._system, stores=(sized,)))
                assert isinstance(result, Foresight)
                worth = margins.foresight_margins(result).stores[store.name]
                rows.append(
                    (
                        sized.limit("energy"),
                        sized.limit("discharge_power"),
                        worth["energy"],
                        worth["power"],
                    )
                )
                advance()
        return pd.DataFrame(rows, columns=["energy", "power", "energy_value", "power_value"])

    @property
    def _only_store(self) -> Store | None:
        stores = self._base._system.stores
        return (
            stores[0]
            if len(stores) == 1 and all(self._base.storage[stores[0].name].values())
            else None
        )

    def _solve(self, system: System) -> Plan | Foresight:
        if isinstance(self._base, Plan):
            return best_plan(self._inputs, system)
        return with_foresight(self._inputs, system, self._base._known)

    def _cost(self, system: System, known: KnownSeries | None) -> float:
        try:
            if known is None:
                return best_plan(self._inputs, system).total_cost
            return with_foresight(self._inputs, system, known).total_cost
        except LpmdpError:  # too large, or too small for the standard: a hole in the curve
            return np.nan
