"""The best plan for a series known in advance: the result of `foresight`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from lpmdp.inputs.market import FittedMarket
from lpmdp.results.dispatch import by_hour
from lpmdp.results.outcome import Outcome
from lpmdp.solver.request import Extension


@dataclass(frozen=True, kw_only=True, eq=False)
class Foresight(Outcome):
    """The best fleet and dispatch for one series, known in advance.

    Attributes:
        method: "lp" for the Pyomo LP, or "fast" for the fast route.
        source: What was foreseen: the "series", that series "rounded", or a "draw".
        hours: Its length. Costs and energies are scaled from it to a year.
        duality_gap: The share of the cost that lies above the bound from the prices.
        market_fit: How well the curves of a `[market]` follow its prices: `r_squared`; `rms_error`
            and the mean `daily_spread` from lowest to highest, both per MWh; and the share
            `spread_kept` of that spread. None for a price taker, or without a market.
        extension: With `extend`: the `shadow_prices` of the added constraints, in money a year per
            unit; the values of the added `variables`; and the `objective`.
    """

    method: str
    source: str
    hours: int
    duality_gap: float
    market_fit: Mapping[str, float] | None = None
    extension: Extension | None = None
    _market: FittedMarket | None = field(repr=False)
    _solver: str = field(default="HiGHS", repr=False)

    @cached_property
    def dispatch(self) -> pd.DataFrame:
        """By hour or block. Charges are those at its start; prices and values are per MWh."""
        flows, megawatts = self._flows, self.scenario.megawatts
        assert flows.price is not None
        return by_hour(flows, megawatts, price=flows.price[:, 0] / megawatts)

    @cached_property
    def market_prices(self) -> pd.DataFrame | None:
        """With a fitted `[market]`: each hour's price per MWh in the file, and on its curve."""
        if (market := self._market) is None:
            return None
        table = self.dispatch[["utc_timestamp", "net_load"]]
        megawatts = self.scenario.megawatts
        return table.assign(price=market.price / megawatts, fitted_price=market.fitted / megawatts)
