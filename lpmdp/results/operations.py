"""The tables of a finished rolling run."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from lpmdp.engines.commitment.case import Case
from lpmdp.engines.commitment.window import RESERVE_PENALTY, Day
from lpmdp.network.model import Network
from lpmdp.system import Floats


class Operations:
    """`hourly[name]` is by (hour, row), over the `hours` of the series that were scheduled."""

    def __init__(self, network: Network, case: Case, first: int, days: Sequence[Day]) -> None:
        self.network, self.case, self.days = network, case, days
        hourly = [
            name for name, values in days[0].items() if values.ndim == 2 and "range" not in name
        ]
        self.hourly = {name: np.vstack([day[name] for day in days]) + 0.0 for name in hourly}
        self.hours = slice(first, first + len(self.hourly["output"]))
        self.load = case.load[self.hours]
        renewable = case.plants["renewable"].to_numpy()
        self.available = case.most[self.hours][:, renewable].sum(axis=1)
        self.curtailed = (self.available - self.hourly["output"][:, renewable].sum(axis=1)).clip(0)

    def costs(self) -> dict[str, Floats]:
        """By hour, from the schedule itself: no look-ahead, ending or nudge is in them."""
        case, run, plants = self.case, self.hourly, self.case.plants
        switches = np.diff(run["on"], axis=0, prepend=case.first_state().on[None])
        return {
            "energy": (run["output"] * case.cost[self.hours]).sum(axis=1)
            + run["discharging"] @ case.stores["marginal_cost"].to_numpy()
            + run["flow"] @ case.branches["cost"].to_numpy(float),
            "stand_by": run["on"] @ (plants["stand_by_cost"] * plants["committable"]).to_numpy(),
            "start_up": switches.clip(0) @ plants["start_up_cost"].to_numpy(),
            "shut_down": (-switches).clip(0) @ plants["shut_down_cost"].to_numpy(),
            "lost_load": case.value_of_lost_load * run["dropped"].sum(axis=1),
            "dumped_surplus": case.value_of_lost_load * run["dumped"].sum(axis=1),
            "missed_reserve": RESERVE_PENALTY
            * case.value_of_lost_load
            * run["reserve_short"].sum(axis=1),
        }

    def price(self) -> Floats:
        """By hour, with each bus weighted by its mean load."""
        weights = self.load.mean(axis=0).clip(0) + 1e-12
        return self.hourly["price"] @ weights / weights.sum()

    def gained_charge(self) -> float:
        """What the stores could deliver at the end, less that at the start."""
        gained = self.hourly["charge"][-1] - self.case.first_state().charge
        return float(gained @ self.case.stores["efficiency_dispatch"].to_numpy())

    def dearer_than(self, other: pd.DataFrame, charge_value: float) -> float:
        """Than another run's `dispatch`, less the worth of the greater charge at the end."""
        own, stores = self.dispatch(), self.case.stores
        held = [f"charge_{store}" for store in stores.index]
        more = (own[held].iloc[-1] - other.iloc[-1].reindex(held)).fillna(0.0).to_numpy()
        worth = charge_value * float(more @ stores["efficiency_dispatch"].to_numpy())
        return float(own["cost"].sum() - other["cost"].sum()) - worth

    def by_store(self) -> pd.DataFrame:
        run, stores = self.hourly, self.case.stores
        sold = (run["discharging"] - run["charging"]) * run["price"][:, stores["bus"].to_numpy()]
        table = {
            "store": stores.index,
            "energy": stores["energy"].to_numpy(),
            "charged": run["charging"].sum(axis=0),
            "discharged": run["discharging"].sum(axis=0),
            "equivalent_cycles": (
                run["discharging"].sum(axis=0) / stores["efficiency_dispatch"] / stores["energy"]
            ).to_numpy(),
            "revenue": sold.sum(axis=0),
            "final_charge": run["charge"][-1],
        }
        for name, column in (("throughput_range", "discharged"), ("revenue_range", "revenue")):
            if name in self.days[0]:
                table[f"{column}_low"], table[f"{column}_high"] = np.sum(
                    [day[name] for day in self.days], axis=0
                )
        return pd.DataFrame(table)

    def by_carrier(self) -> pd.DataFrame:
        """Output by hour, the cheapest first. A plant without a carrier stands for itself."""
        plants = self.case.plants
        carrier = (
            plants["carrier"].mask(plants["carrier"] == "", plants.index.to_series()).to_numpy()
        )
        order = (
            pd.Series(self.case.cost.mean(axis=0))
            .groupby(carrier)
            .mean()
            .sort_values(kind="stable")
        )
        return pd.DataFrame(self.hourly["output"].T).groupby(carrier).sum().T[order.index]

    def wide(self, name: str, columns: pd.Index, prefix: str) -> pd.DataFrame:
        return pd.DataFrame(self.hourly[name], columns=[f"{prefix}_{column}" for column in columns])

    def stamped(self, *tables: pd.DataFrame) -> pd.DataFrame:
        stamps = pd.DataFrame({"snapshot": self.network.stamps[self.hours]})
        return pd.concat([stamps, *tables], axis=1)

    def dispatch(self) -> pd.DataFrame:
        run, stores = self.hourly, self.case.stores.index
        totals = {
            "load": self.load.sum(axis=1),
            "cost": sum(self.costs().values()),
            "price": self.price(),
            "curtailed": self.curtailed,
            "unserved": run["dropped"].sum(axis=1),
            "dumped": run["dumped"].sum(axis=1),
        }
        parts = [self.wide(name, stores, name) for name in ("charging", "discharging", "charge")]
        return self.stamped(pd.DataFrame(totals), self.by_carrier().add_prefix("output_"), *parts)
