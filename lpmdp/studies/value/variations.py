"""The tables of a valuation that need more solves, and so are made only when asked for."""

import itertools
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from lpmdp import progress
from lpmdp.errors import LpmdpError
from lpmdp.inputs.known_series import drawn_series
from lpmdp.inputs.model import Inputs
from lpmdp.inputs.outages import unit_keys
from lpmdp.results.foresight import Foresight
from lpmdp.results.solve import Plan
from lpmdp.studies.compare.like_with_like import foresight_on_grid
from lpmdp.studies.foresight import keys_without_foresight, with_foresight
from lpmdp.studies.solve.study import best_plan
from lpmdp.studies.value import margins
from lpmdp.system import NO_CAPS, Store, System

SIZE_FACTORS = (0.25, 0.5, 1.0, 1.5, 2.0)
DRAWN_YEARS = 20
CONTOUR_FACTORS = np.linspace(0.2, 2.0, 10)


class Variations:
    def __init__(self, inputs: Inputs, base: Plan | Foresight) -> None:
        self._inputs, self._base = inputs, base

    def price_duration(self) -> pd.DataFrame:
        shares = np.union1d(np.geomspace(1e-5, 1, 251), np.linspace(0.002, 1, 500))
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
        on_grid = self._inputs.resolution == "grid"
        stores = [store.scaled(x, x, on_grid).free_of_cost() for x in (0, *SIZE_FACTORS)]
        costs = []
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
        stores, market = self._base._system.stores, self._inputs.scenario.market
        if market and market.price_taker:  # its value is in proportion to its size
            return None
        return (
            stores[0]
            if len(stores) == 1 and all(self._base.storage[stores[0].name].values())
            else None
        )

    def _solve(self, system: System) -> Plan | Foresight:
        if isinstance(self._base, Plan):
            return best_plan(self._inputs, system)
        return with_foresight(self._inputs, system, self._base._known)

    def _costs(self, system: System) -> dict[str, float]:
        """By view. One that is too large, or misses the standard, leaves a hole in its curve."""
        inputs, base = self._inputs, self._base
        if inputs.resolution == "continuous" and isinstance(base, Plan):
            costs = {"stochastic": _cost(best_plan, inputs, system)}
            if not (keys_without_foresight(system) or unit_keys(system)):
                drawn = drawn_series(inputs, inputs.hours_in(DRAWN_YEARS), 0)
                costs["foresight"] = _cost(with_foresight, inputs, system, drawn)
            return costs
        alike = inputs.resolution == "grid" and not (
            inputs.scenario.hourly_supply
            or inputs.scenario.keys_off_the_grid
            or keys_without_foresight(system)
        )
        if not alike:
            if isinstance(base, Plan):
                return {"stochastic": _cost(best_plan, inputs, system)}
            return {"foresight": _cost(with_foresight, inputs, system, base._known)}

        costs = {"stochastic": np.nan, "foresight": np.nan}
        known = base._known if isinstance(base, Foresight) else None
        with suppress(LpmdpError):
            hours = inputs.hours_in(DRAWN_YEARS)
            known = known or drawn_series(inputs, hours, 0)
            plan = best_plan(inputs, system)
            costs["stochastic"] = plan.total_cost
            draw = inputs.draw(hours, 0)
            foreseen = foresight_on_grid(inputs, system, draw, plan._system.capacities)
            costs["foresight"] = foreseen.total_cost
        off_grid = _cost(with_foresight, inputs, system, known) if known else np.nan
        return costs | {"foresight_off_grid": off_grid}


def _cost(solve: Callable[..., Plan | Foresight], *arguments: object) -> float:
    try:
        return solve(*arguments).total_cost
    except LpmdpError:
        return np.nan
