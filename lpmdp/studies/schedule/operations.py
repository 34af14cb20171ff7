"""The tables of a finished rolling run."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from lpmdp.engines.commitment.case import Case
from lpmdp.engines.commitment.plan import Plan
from lpmdp.engines.commitment.program import RESERVE_PENALTY
from lpmdp.engines.commitment.stores import distinct
from lpmdp.engines.commitment.window import KEPT, Day
from lpmdp.network.model import Network
from lpmdp.system import Floats


class Operations:
    """`case` holds the snapshots that were scheduled, and `hourly[name]` is by (snapshot, row).

    `missed` has what the run lacks of a cyclic charge or exceeds of a budget, and the penalty.
    """

    def __init__(
        self, network: Network, case: Case, first: int, days: Sequence[Day], plan: Plan | None
    ) -> None:
        self.network, self.case, self.days, self.plan = network, case, days, plan
        self.stamps = network.snapshots.stamps[first : first + len(case)]
        names = (*KEPT, "on", "price")
        self.hourly = run = {name: np.vstack([day[name] for day in days]) + 0.0 for name in names}
        self.charge_before = days[0]["charge_before"]
        self.missed = plan.missed(case, run["output"], run["charge"]) if plan else {}
        self._generators = case.plants.is_generator
        self._sign = network["generators"]["sign"].to_numpy()
        limit = case.plants.max_output[:, self._generators]
        counted = case.plants.renewable[self._generators] & np.isfinite(limit).all(axis=0)
        self.available = limit[:, counted] @ self._sign[counted]
        made = run["output"][:, self._generators][:, counted] @ self._sign[counted]
        self.curtailed = (self.available - made).clip(0)

    def energy(self, power: Floats) -> Floats:
        """Over the run, in MWh."""
        return self.case.represented[:, 0] @ power

    def costs(self) -> dict[str, Floats]:
        """By snapshot, from the schedule itself: no look-ahead, ending or nudge is in them."""
        case, run, plants, stores = self.case, self.hourly, self.case.plants, self.case.stores
        switches = np.diff(run["on"], axis=0, prepend=case.initial.on[None])
        penalty = case.value_of_lost_load

        def paid(**prices: Floats | float) -> Floats:
            parts = [case.weight * price * run[name] for name, price in prices.items()]
            return np.hstack(parts).sum(axis=1)

        missed = np.zeros(len(case))
        missed[-1] = sum(cost for _, cost in self.missed.values())
        return {
            "energy": paid(
                output=plants.variable_cost,
                charging=stores.charging_cost,
                discharging=stores.discharging_cost,
                charge=stores.holding_cost,
                spill=stores.spill_cost,
            ),
            "stand_by": paid(on=plants.stand_by_cost),
            "start_up": (switches.clip(0) * plants.start_cost).sum(axis=1),
            "shut_down": ((-switches).clip(0) * plants.stop_cost).sum(axis=1),
            "lost_load": paid(dropped=penalty),
            "dumped_surplus": paid(dumped=penalty),
            "missed_reserve": paid(reserve_short=RESERVE_PENALTY * penalty),
            "missed_limits": missed,
        }

    def price(self) -> Floats:
        """By snapshot, with each electric bus weighted by its mean load."""
        weights = (self.energy(self.case.load).clip(0) + 1e-12) * self.case.grid.electric
        return self.hourly["price"] @ weights / weights.sum()

    def price_moments(self) -> tuple[float, float]:
        """The mean and standard deviation over time."""
        price, hours = self.price(), self.case.represented[:, 0]
        mean = float(np.average(price, weights=hours))
        return mean, float(np.sqrt(np.average((price - mean) ** 2, weights=hours)))

    def gained_charge(self) -> float:
        """What the stores could deliver at the end, less that at the start."""
        return self.deliverable(self.hourly["charge"][-1] - self.charge_before)

    def deliverable(self, charge: Floats) -> float:
        return float(charge @ self.case.stores.outline["efficiency_dispatch"].to_numpy())

    def by_store(self) -> pd.DataFrame:
        run, stores, hours = self.hourly, self.case.stores, self.case.duration[:, 0]
        sold = (run["discharging"] - run["charging"]) * run["price"][:, stores.bus]
        energy, drawn = (
            stores.outline["energy"].to_numpy(),
            run["discharging"] / stores.efficiency_out,
        )
        table = {
            "store": stores.names,
            "energy": energy,
            "charged": hours @ run["charging"],
            "discharged": hours @ run["discharging"],
            "equivalent_cycles": hours @ drawn / np.where(energy > 0, energy, np.nan),
            "revenue": self.case.weight[:, 0] @ sold,
            "initial_charge": self.charge_before + 0.0,
            "final_charge": run["charge"][-1],
            "spilled": hours @ run["spill"],
        }
        for name, column in (("throughput_range", "discharged"), ("revenue_range", "revenue")):
            if name in self.days[0]:
                table[f"{column}_low"], table[f"{column}_high"] = np.sum(
                    [day[name] for day in self.days], axis=0
                )
        return pd.DataFrame(table)

    def by_carrier(self) -> pd.DataFrame:
        """Output by snapshot, the cheapest first. A plant without a carrier stands for itself."""
        plants = self.network["generators"]
        carrier = np.where(plants["carrier"] == "", plants.index, plants["carrier"])
        cost = self.case.plants.variable_cost.mean(axis=0)[self._generators] / self._sign
        order = pd.Series(cost).groupby(carrier).mean().sort_values(kind="stable")
        output = self.hourly["output"][:, self._generators] * self._sign
        return pd.DataFrame(output.T).groupby(carrier).sum().T[order.index]

    def generation(self) -> dict[str, float]:
        return {name: float(self.energy(p.to_numpy())) for name, p in self.by_carrier().items()}

    def stamped(self, *tables: pd.DataFrame) -> pd.DataFrame:
        return pd.concat([pd.DataFrame({"snapshot": self.stamps}), *tables], axis=1)

    def dispatch(self) -> pd.DataFrame:
        run, stores = self.hourly, self.case.stores.names
        totals = {
            "load": self.case.load.sum(axis=1),
            "cost": sum(self.costs().values()),
            "price": self.price(),
            "curtailed": self.curtailed,
            "unserved": run["dropped"].sum(axis=1),
            "dumped": run["dumped"].sum(axis=1),
            "renewables_available": self.available,
            "lowest_price": run["price"][:, self.case.grid.electric].min(axis=1),
            "highest_price": run["price"][:, self.case.grid.electric].max(axis=1),
            "hours": self.case.represented[:, 0],
        }
        parts = [_wide(name, run[name], stores) for name in ("charging", "discharging", "charge")]
        return self.stamped(pd.DataFrame(totals), self.by_carrier().add_prefix("output_"), *parts)

    def units(self) -> pd.DataFrame:
        run, plants = self.hourly, self.case.plants
        return self.stamped(
            _wide("output", run["output"][:, self._generators], plants.names[self._generators]),
            _wide(
                "on", run["on"][:, plants.committable].astype(int), plants.names[plants.committable]
            ),
        )

    def buses_and_branches(self) -> pd.DataFrame:
        run, branches = self.hourly, distinct(self.network, ("lines", "transformers", "links"))
        flows = np.hstack([run["flow"], run["output"][:, ~self._generators]])
        return self.stamped(
            _wide("price", run["price"], self.network["buses"].index),
            _wide("flow", flows, branches),
        )


def _wide(prefix: str, values: Floats, names: pd.Index) -> pd.DataFrame:
    return pd.DataFrame(values, columns=[f"{prefix}_{name}" for name in names])
