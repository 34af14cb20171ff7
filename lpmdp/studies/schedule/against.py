"""Another run of the same days, to set this one against."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from lpmdp.engines.commitment.case import Case
from lpmdp.errors import InputError
from lpmdp.results.saved import load_result
from lpmdp.results.schedule import Schedule
from lpmdp.series.plain_table import read_plain_table
from lpmdp.studies.schedule.endings import net_load
from lpmdp.studies.schedule.operations import Operations


class OtherRun:
    def __init__(self, against: Schedule | str | os.PathLike[str], scheduled: Case) -> None:
        load, names = scheduled.load.sum(axis=1), scheduled.stores.names
        wanted = ["load", "cost", *(f"charge_{store}" for store in names)]
        if isinstance(against, Schedule):
            stores = against.stores
            table = read_plain_table(against.dispatch, wanted, "the other run")
        else:
            if (saved := load_result(against))["result"] != "schedule":
                raise InputError(
                    f"{against} holds no schedule. Name the --out folder of another run."
                )
            path, stores = Path(against, "dispatch.csv"), pd.DataFrame(saved.get("stores"))
            table = read_plain_table(path, wanted, str(path))
        if len(table) != len(load) or not {"load", "cost"} <= set(table):
            raise InputError(
                f"The other run has {len(table):,} snapshots and this one {len(load):,}. Use the "
                "same days."
            )
        if not np.allclose(table["load"], load):
            raise InputError("The other run has another load. Use the same network and days.")
        self._dispatch = table.reset_index(drop=True)
        # Results of release 0.1.0 lack it, and are taken to start as this run does.
        stores = stores.reindex(columns=["store", "initial_charge"]).set_index("store")
        self._initial_charge = stores["initial_charge"].reindex(names).to_numpy(float)

    def adjusted_difference(self, operations: Operations, charge_value: float) -> float:
        """This run's cost less the other's, each less the worth of the charge that it gained."""
        held = [f"charge_{store}" for store in operations.case.stores.names]
        final = self._dispatch.iloc[-1].reindex(held).to_numpy(float)
        head_start = np.nan_to_num(operations.charge_before - self._initial_charge)
        more = np.nan_to_num(operations.hourly["charge"][-1] - final - head_start)
        dearer = operations.dispatch()["cost"].sum() - self._dispatch["cost"].sum()
        return float(dearer) - charge_value * operations.deliverable(more)

    def difference(self, operations: Operations) -> pd.DataFrame:
        """This run less the other, by snapshot; charges as shares of each store's energy."""
        own, other, case = operations.dispatch(), self._dispatch, operations.case
        table = {
            "net_load": net_load(case),
            "cumulative_cost": (own["cost"] - other["cost"]).cumsum(),
        }
        for store, energy in case.stores.outline["energy"].items():
            if (column := f"charge_{store}") in other and energy:
                table[column] = (own[column] - other[column]) / energy
        return operations.stamped(pd.DataFrame(table))
