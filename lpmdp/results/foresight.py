"""The best plan for a series known in advance: the result of `foresight`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lpmdp.engines.foresight import merit
from lpmdp.engines.foresight.horizon import Dispatch, Horizon
from lpmdp.inputs.known_series import KnownSeries
from lpmdp.inputs.model import Inputs
from lpmdp.results import profiles
from lpmdp.results.outcome import Outcome, duration_curve, sizes_of
from lpmdp.solver.request import Extension
from lpmdp.system import Floats

# A shortfall or surplus under this share of the largest load is a solver's rounding.
SLACK = 1e-7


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
            if (inflow := self._known.horizon.inflow.get(store.name)) is not None:
                table[f"inflow_{store.name}"] = inflow
                table[f"spill_{store.name}"] = inflow - np.asarray(self._dispatch.captured)[:, i]
        return pd.DataFrame(table)

    @cached_property
    def market_prices(self) -> pd.DataFrame | None:
        """With a fitted `[market]`: each hour's price per MWh in the file, and on its curve."""
        if (market := self._known.market) is None:
            return None
        table = self.dispatch[["utc_timestamp", "net_load"]]
        megawatts = self.scenario.megawatts
        return table.assign(price=market.price / megawatts, fitted_price=market.fitted / megawatts)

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


def foreseen_outcome(inputs: Inputs, horizon: Horizon, run: Dispatch) -> dict[str, Any]:
    """The figures of an `Outcome`, from what each plant gives in each hour."""
    system, tables = run.system, inputs.scenario.generators
    load, output = run.load_after_storage(horizon), merit.outputs(horizon, run)
    weight, slack = horizon.weight(system), SLACK * horizon.scale
    *generation, unserved = (weight * output.sum(axis=0)).tolist()
    operating_cost = merit.operating_cost(horizon, run, output)

    varies = [bool(g.name and tables[g.name].hourly_availability) for g in system.generators]
    curtailed = (horizon.factors(system) * system.capacities - output[:, :-1]) @ varies
    curtailed += output.sum(axis=1) - load if horizon.price is None else horizon.unsold
    is_capped = system.emission_cap < np.inf
    return {
        **sizes_of(system),
        "step": system.step,
        "total_cost": system.fixed_cost + operating_cost,
        "operating_cost": operating_cost,
        "generation": {
            g.name: x for g, x in zip(system.generators, generation, strict=True) if g.name
        },
        "lole_hours": float(weight * (output[:, -1] > slack).sum()),
        "unserved_energy": unserved,
        "curtailment_hours": float(weight * (curtailed > slack).sum()),
        "curtailed_energy": float(weight * curtailed[curtailed > slack].sum()),
        "emissions": merit.emissions(horizon, system, output),
        "emission_price": run.prices.emission if is_capped else None,
        "duration_curve": hourly_duration(load, system.step),
    }


def hourly_duration(load: Floats, step: float) -> pd.DataFrame:
    """Real loads lie between the grid's levels, so their curve has ten points to a step."""
    return duration_curve(load, np.full(len(load), 1 / len(load)), step / 10, np.empty(0))
