"""The best plan for a series known in advance: the result of `foresight`."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lpmdp.engines.foresight.horizon import Dispatch
from lpmdp.inputs.known_series import KnownSeries
from lpmdp.results import profiles
from lpmdp.results.outcome import Outcome, duration_curve
from lpmdp.solver.request import Extension
from lpmdp.system import Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class Foresight(Outcome):
    """The best fleet and dispatch for one series, known in advance.

    Attributes:
        method: "lp" for the Pyomo LP, or "fast" for the fast route.
        source: What was foreseen: the "series", that series "rounded", or a "draw".
        hours: Its length. Costs and energies are scaled from it to a year.
        duality_gap: The share of the cost that lies above the bound from the prices.
        extension: With `extend`: the `shadow_prices` of the added constraints, in money a year per
            unit; the values of the added `variables`; and the `objective`.
    """

    method: str
    source: str
    hours: int
    duality_gap: float
    extension: Extension | None = None
    _known: KnownSeries = field(repr=False)
    _dispatch: Dispatch = field(repr=False)
    _solver: str = field(default="HiGHS", repr=False)

    @cached_property
    def dispatch(self) -> pd.DataFrame:
        """By hour. Charges are those at its start; prices and values are per MWh."""
        hours, prices, stamps = self._hours, self._dispatch.prices, self._known.stamps
        megawatts = self.scenario.megawatts
        table: dict[str, Any] = (
            {"hour": np.arange(self.hours)} if stamps is None else {"utc_timestamp": stamps}
        )
        table |= {
            "net_load": hours.net_load,
            "load_after_storage": hours.load_after_storage,
            "price": prices.power / megawatts,
        }
        for i, store in enumerate(hours.stores):
            table[f"charge_{store.name}"] = hours.charge[:, i]
            table[f"move_{store.name}"] = hours.move[:, i]
            table[f"value_{store.name}"] = prices.stored[:, i] / megawatts
        return pd.DataFrame(table)

    @cached_property
    def net_load_duration(self) -> pd.DataFrame:
        """As `duration_curve`, before storage."""
        return hourly_duration(self._hours.net_load, self.step)

    @cached_property
    def daily_profile(self) -> pd.DataFrame:
        """By hour: net load and its quantiles, the load after storage, and each store's charge."""
        return profiles.daily_profile(self._hours)

    @cached_property
    def charge_distribution(self) -> pd.DataFrame:
        """The share of hours that each store opens with each charge."""
        return profiles.charge_distribution(self._hours)

    @cached_property
    def _hours(self) -> profiles.Hours:
        horizon, run = self._known.horizon, self._dispatch
        tables = self.scenario.generators
        hourly = [
            bool(g.name and tables[g.name].hourly_availability) for g in run.system.generators
        ]
        return profiles.Hours(
            run.system.stores,
            np.full(self.hours, 1 / self.hours),
            self._known.hour,
            horizon.load,
            run.load_after_storage(horizon),
            np.roll(run.charge, 1, axis=0),
            run.move,
            horizon.supply(run.system)[:, -1],
            horizon.factors(run.system) @ (run.system.capacities * hourly),
        )


def hourly_duration(load: Floats, step: float) -> pd.DataFrame:
    """Real loads lie between the grid's levels, so their curve has ten points to a step."""
    return duration_curve(load, np.full(len(load), 1 / len(load)), step / 10, np.empty(0))
