"""The tables of a finished rolling run."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from lpmdp.engines.commitment.case import Case
from lpmdp.engines.commitment.plan import Plan
from lpmdp.engines.commitment.rows import Rows
from lpmdp.engines.commitment.variables import running_costs
from lpmdp.engines.commitment.window import KEPT, Day
from lpmdp.network.model import Network
from lpmdp.system import Floats

TABLES = ("dispatch", "units", "buses_and_branches")
# The variables that make up each part of the cost.
_COST_PARTS = {
    "energy": ("output", "charging", "discharging", "charge", "spill"),
    "stand_by": ("on",),
    "start_up": ("start",),
    "shut_down": ("stop",),
    "lost_load": ("dropped",),
    "dumped_surplus": ("dumped",),
    "missed_reserve": ("reserve_short",),
}


class Operations:
    """`case` holds the snapshots that were scheduled, and `hourly[name]` is by (snapshot, row).

    `missed` has what the run lacks of a cyclic charge or exceeds of a budget, and the penalty.
    `costs` and `price` are by snapshot. No look-ahead, ending or nudge is in those costs, and the
    price weights each electric bus by its mean load.
    """

    def __init__(
        self, network: Network, case: Case, first: int, days: Sequence[Day], plan: Plan | None
    ) -> None:
        self.network, self.case, self.days = network, case, days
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
        weights = (self.energy(case.load).clip(0) + 1e-12) * case.grid.electric
        self.price = run["price"] @ weights / weights.sum()

        switches = np.diff(run["on"], axis=0, prepend=case.initial.on[None])
        run["start"], run["stop"] = switches.clip(0), (-switches).clip(0)
        paid = {name: cost * run[name] for name, cost in running_costs(case).items()}
        self.costs = {
            part: np.hstack([paid[name] for name in variables]).sum(axis=1)
            for part, variables in _COST_PARTS.items()
        }
        self.costs["missed_limits"] = np.zeros(len(case))
        self.costs["missed_limits"][-1] = sum(cost for _, cost in self.missed.values())

    def energy(self, power: Floats) -> Floats:
        """Over the run, in MWh."""
        return self.case.represented[:, 0] @ power

    def deliverable(self, charge: Floats) -> float:
        """What the stores could deliver of these charges."""
        return float(charge @ self.case.stores.outline["efficiency_dispatch"].to_numpy())

    def by_store(self) -> pd.DataFrame:
        run, stores, hours = self.hourly, self.case.stores, self.case.duration[:, 0]
        sold = (run["discharging"] - run["charging"]) * run["price"][:, stores.bus]
        energy = stores.outline["energy"].to_numpy()
        drawn = run["discharging"] / stores.efficiency_out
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
                low, high = np.sum([day[name] for day in self.days], axis=0)
                table |= {f"{column}_low": low, f"{column}_high": high}
        return pd.DataFrame(table)

    def by_carrier(self) -> pd.DataFrame:
        """Output by snapshot, the cheapest first. A plant without a carrier stands for itself."""
        plants = self.network["generators"]
        carrier = np.where(plants["carrier"] == "", plants.index, plants["carrier"])
        cost = self.case.plants.variable_cost.mean(axis=0)[self._generators] / self._sign
        order = pd.Series(cost).groupby(carrier).mean().sort_values(kind="stable")
        output = self.hourly["output"][:, self._generators] * self._sign
        return pd.DataFrame(output.T).groupby(carrier).sum().T[order.index]

    def stamped(self, *tables: pd.DataFrame) -> pd.DataFrame:
        return pd.concat([pd.DataFrame({"snapshot": self.stamps}), *tables], axis=1)

    def dispatch(self) -> pd.DataFrame:
        run, stores = self.hourly, self.case.stores.names
        totals = {
            "load": self.case.load.sum(axis=1),
            "cost": sum(self.costs.values()),
            "price": self.price,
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
        run, names, own = self.hourly, self.case.plants.names, self.case.plants.committable
        output = _wide("output", run["output"][:, self._generators], names[self._generators])
        return self.stamped(output, _wide("on", run["on"][:, own].astype(int), names[own]))

    def buses_and_branches(self) -> pd.DataFrame:
        run, branches = self.hourly, Rows(self.network, "lines", "transformers", "links").names
        flows = np.hstack([run["flow"], run["output"][:, ~self._generators]])
        prices = _wide("price", run["price"], self.network["buses"].index)
        return self.stamped(prices, _wide("flow", flows, branches))


def _wide(prefix: str, values: Floats, names: pd.Index) -> pd.DataFrame:
    return pd.DataFrame(values, columns=[f"{prefix}_{name}" for name in names])
