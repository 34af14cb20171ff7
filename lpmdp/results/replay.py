"""A plan run hour by hour: the result of `replay`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lpmdp.inputs.trajectory import Trajectory
from lpmdp.results.base import ScenarioResult
from lpmdp.results.delivery import Run
from lpmdp.results.foresight import Foresight
from lpmdp.results.solve import Plan

Figures = Mapping[str, float]


@dataclass(frozen=True, kw_only=True, eq=False)
class Replay(ScenarioResult):
    """What the plan costs on a series, scaled to a year, beside other ways to run.

    Costs include the stores' change of charge over the series, at its value with foresight.

    Attributes:
        total_cost: Fixed and operating cost, a year.
        lole_hours: Loss of load expectation: the hours a year in which load is lost.
        unserved_energy: The energy of that load, a year.
        promised: Those three figures, as the plan expected them.
        foresight: The same with this fleet and perfect foresight, if that was solved.
        plain_rule: The same with this fleet, and a simple rule in place of the policy.
        no_storage: The same with no storage, and the best fleet for this very series.
        capacity: The power of each plant.
        storage: The `energy` and `power` of each store; where they differ, also `charge_power` and
            `discharge_power`.
        emissions: Tonnes a year.
        lookahead: The hours ahead that the operator knew.
        source: What was replayed.
        hours: Its length.
        by_year: The figures of each year.
        worst_events: The spells that lost most load.
    """

    total_cost: float
    lole_hours: float
    unserved_energy: float
    promised: Figures
    foresight: Figures | None
    plain_rule: Figures
    no_storage: Figures
    capacity: Mapping[str, float]
    storage: Mapping[str, Mapping[str, float]]
    source: str
    hours: int
    lookahead: int
    emissions: float
    by_year: pd.DataFrame = field(repr=False)
    worst_events: pd.DataFrame = field(repr=False)
    _plan: Plan = field(repr=False)
    _path: Trajectory = field(repr=False)
    _run: Run = field(repr=False)
    _foreseen: Foresight | None = field(repr=False)

    @cached_property
    def dispatch(self) -> pd.DataFrame:
        """By hour. Charges are those at its start; the value of stored energy is per MWh."""
        path, run, plan = self._path, self._run, self._plan
        table: dict[str, Any] = (
            {"hour": np.arange(self.hours)}
            if path.stamps is None
            else {"utc_timestamp": path.stamps}
        )
        table |= {
            "net_load": path.load,
            "load_after_storage": run.load_after_storage,
            "unserved": run.unserved,
        }
        values = plan._operation.energy_values(path, run) / self.scenario.megawatts
        for i, store in enumerate(run.system.stores):
            table[f"charge_{store.name}"] = run.charge[:, i]
            table[f"move_{store.name}"] = run.move[:, i]
            table[f"value_{store.name}"] = values[:, i]
        return pd.DataFrame(table)
