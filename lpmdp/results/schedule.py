"""A network run day by day: the result of `schedule`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from lpmdp.results.base import Result
from lpmdp.results.operations import Operations


@dataclass(frozen=True, kw_only=True, eq=False)
class Schedule(Result):
    """Totals over the `hours` scheduled, in MWh and in the currency of the network's costs.

    `adjusted_cost` is `total_cost` less the charge gained over the run at `charge_value` per MWh,
    so that runs which end with different charges can be compared. `gap` is the largest of any
    window, and `mean_gap` weights each by its cost. `difference` and `adjusted_difference` are
    this run less the one that it was set `against`.
    """

    network: str
    settings: Mapping[str, Any]
    hours: int
    total_cost: float
    adjusted_cost: float
    charge_value: float
    costs: Mapping[str, float]
    generation: Mapping[str, float]
    unserved_energy: float
    curtailed_energy: float
    curtailed_share: float
    mean_price: float
    price_deviation: float
    gap: float
    mean_gap: float
    seconds: float
    stores: pd.DataFrame = field(repr=False)
    adjusted_difference: float | None
    difference: pd.DataFrame | None = field(repr=False)
    _operations: Operations = field(repr=False)

    @cached_property
    def dispatch(self) -> pd.DataFrame:
        """By hour, for the whole system. Charges are those at the hour's end."""
        return self._operations.dispatch()

    @cached_property
    def units(self) -> pd.DataFrame:
        """By hour: each plant's output, and whether each committable one is on."""
        run, plants = self._operations, self._operations.case.plants
        on = run.wide("on", plants.index, "on").loc[:, plants["committable"].to_numpy()]
        return run.stamped(run.wide("output", plants.index, "output"), on.astype(int))

    @cached_property
    def buses_and_branches(self) -> pd.DataFrame:
        """By hour: the price at each bus, and the flow on each line and link."""
        run = self._operations
        prices = run.wide("price", run.network["buses"].index, "price")
        return run.stamped(prices, run.wide("flow", run.case.branches.index, "flow"))
