"""Marginal values and earnings: the result of `value`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from lpmdp.results.base import ScenarioResult
from lpmdp.results.cycles import full_cycles
from lpmdp.results.foresight import Foresight
from lpmdp.results.solve import Plan

ByStore = Mapping[str, Mapping[str, float]]


@dataclass(frozen=True, kw_only=True, eq=False)
class Valuation(ScenarioResult):
    """Marginal values, with all else fixed at its best size.

    On a grid they are those of one step more. Otherwise they come from the prices.

    Attributes:
        view: "stochastic" or "foresight".
        marginal_value: Of each size of each store, a year: per kWh of energy, and per kW of power.
        marginal_value_less: The same of one step less; None off a grid.
        plant_value: Of each plant, per kW and year.
        plant_value_less: The same of one step less; None off a grid.
        link_value: Of each link, per kW and year.
        shadow_prices: As in `Plan`, and so is `link_capacity`.
        total_cost: That of the system that is valued, a year.
        capacity: The power of each plant.
        storage: The `energy` and `power` of each store; where they differ, also `charge_power` and
            `discharge_power`.
        emissions: Tonnes a year.
        emission_price: The shadow price of a cap on them, per tonne.
        market_fit: As in `Foresight`.
        revenue: What each plant, store and link earns in a year at the system's prices. The column
            `owed_to_margin` is the part of its profit that comes from the tail margin's peaks.
    """

    view: str
    marginal_value: ByStore
    marginal_value_less: ByStore | None
    plant_value: Mapping[str, float]
    plant_value_less: Mapping[str, float] | None
    link_value: Mapping[str, float]
    shadow_prices: Mapping[str, float]
    link_capacity: Mapping[str, float]
    total_cost: float
    capacity: Mapping[str, float]
    storage: ByStore
    emissions: float = 0.0
    emission_price: float | None = None
    market_fit: Mapping[str, float] | None = None
    revenue: pd.DataFrame = field(repr=False)
    _base: Plan | Foresight = field(repr=False)
    _price_duration: Callable[[], pd.DataFrame] = field(repr=False)
    _value_by_size: Callable[[], pd.DataFrame | None] = field(repr=False)
    _contours: Callable[[], pd.DataFrame | None] = field(repr=False)

    @cached_property
    def dispatch(self) -> pd.DataFrame | None:
        """With foresight: each hour's price, and the charge and value of each store."""
        return self._base.dispatch if isinstance(self._base, Foresight) else None

    @cached_property
    def by_bus(self) -> pd.DataFrame:
        """As in `Plan`."""
        return self._base.by_bus

    @cached_property
    def market_prices(self) -> pd.DataFrame | None:
        """As in `Foresight`."""
        return self._base.market_prices if isinstance(self._base, Foresight) else None

    @cached_property
    def cycles(self) -> pd.DataFrame | None:
        """With foresight: each full cycle, by rows of `dispatch`, with alpha and beta per MWh."""
        if self.dispatch is None or not self.storage:
            return None
        tables = []
        for name in self.storage:
            stored = self.dispatch[f"value_{name}"].to_numpy()
            kept = (1 - self.scenario.storage[name].standing_loss) ** self.scenario.block_hours
            start, full, end = full_cycles(stored, 1 - kept)
            hours = {"start_hour": start, "full_hour": full, "end_hour": end}
            tables.append(
                pd.DataFrame({"store": name, **hours, "alpha": stored[start], "beta": stored[full]})
            )
        return pd.concat(tables, ignore_index=True)

    @cached_property
    def price_duration(self) -> pd.DataFrame:
        """The first bus's price per MWh in each share of hours, with the same plants."""
        return self._price_duration()

    @cached_property
    def value_by_size(self) -> pd.DataFrame | None:
        """With one store: its yearly saving, before its own cost, as it is scaled up and down.

        The fleet is chosen anew each time. `stochastic` and `foresight` compare like with like:
        both lie on the grid, and foresight is of a draw from the chain. `foresight_off_grid` has
        free capacities and moves, on that draw or on the hours of a valuation with foresight. A
        scenario that only one view can take has that view's column alone.
        """
        return self._value_by_size()

    @cached_property
    def contours(self) -> pd.DataFrame | None:
        """With foresight, one store and a merit order: its marginal values over 10 by 10 sizes."""
        return self._contours()
