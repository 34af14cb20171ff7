"""The tables of a reserve's policies. The result `Shocks` explains each."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lpmdp.engines.shocks import policy, refine
from lpmdp.engines.shocks.grid import Control
from lpmdp.system import Floats

NAMES = ("costs", "policy", "kernel", "deficits", "by_capacity")


@dataclass(frozen=True, eq=False)
class Tables:
    optimal: Control
    myopic: Control
    capacity_90: float
    threshold: float

    def costs(self) -> pd.DataFrame:
        costs = {"optimal": self.optimal.cost, "myopic": self.myopic.cost}
        return pd.DataFrame({"charge": self.optimal.grid.charge, **costs})

    def policy(self) -> pd.DataFrame:
        reserve = self.optimal.grid.reserve
        sizes = np.linspace(0.2, 1, 5) * reserve.size.high
        charges = np.unique(np.linspace(0, reserve.capacity, 201))
        size, charge = sizes.repeat(len(charges)), np.tile(charges, len(sizes))
        taken = policy.withdrawal(self.optimal, charge, size)
        return pd.DataFrame({"size": size, "charge": charge, "withdrawal": taken})

    def kernel(self) -> pd.DataFrame:
        reserve = self.optimal.grid.reserve
        surplus = np.linspace(-reserve.size.high, reserve.capacity, 301)
        return pd.DataFrame({"surplus": surplus, "deficit": policy.kernel(self.optimal, surplus)})

    def deficits(self) -> pd.DataFrame:
        levels = np.linspace(0, self.optimal.grid.reserve.size.high, 101)
        optimal, myopic = risk_above(self.optimal, levels), risk_above(self.myopic, levels)
        return pd.DataFrame({"deficit": levels, "optimal": optimal, "myopic": myopic})

    def by_capacity(self) -> pd.DataFrame:
        reserve, rows = self.optimal.grid.reserve, []
        largest = max(2 * self.capacity_90, 1.25 * reserve.capacity) or reserve.size.high
        for capacity in largest * np.linspace(0, 1, 25) ** 1.5:
            grid = refine.grid_for(replace(reserve, capacity=capacity), 2 * refine.FIRST)
            row = {"capacity": capacity}
            for name, control in (("optimal", grid.optimal()), ("myopic", grid.myopic())):
                row[f"value_{name}"] = refine.reliability_value(reserve, control)
                row[f"risk_{name}"] = risk_above(control, np.array([self.threshold]))[0]
            rows.append(row)
        return pd.DataFrame(rows)


def risk_above(control: Control, levels: Floats) -> Floats:
    deficits, probabilities = control.deficits()
    order = np.argsort(deficits)
    tail = np.append(np.cumsum(probabilities[order][::-1])[::-1], 0.0)
    return tail[np.searchsorted(deficits[order], levels * (1 + 1e-9), "right")]
