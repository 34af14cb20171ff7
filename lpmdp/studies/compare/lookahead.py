"""The value of storage against how far ahead its operator sees."""

import numpy as np
import pandas as pd

from lpmdp import progress
from lpmdp.engines.interface import Solved
from lpmdp.simulation.accounts import account_of_run
from lpmdp.simulation.flows import Operator
from lpmdp.studies.planner import Planner
from lpmdp.studies.running import as_run, run_plan

# The hours that the operator knows beyond the present one. Each takes a replay.
LOOKAHEADS = (0, 3, 6, 12, 24, 48, 168)


def by_lookahead(
    planner: Planner, plan: Solved, years: float, seed: int, kilowatt_hours: float
) -> pd.DataFrame | None:
    """The plan's fleet on the real series, or else on a draw, against the best one without storage.

    A grid has no such table: its replay has free moves, and its fleets whole steps.
    """
    if plan.resolution == "grid":
        return None
    inputs, weather, rows = planner.inputs, plan.weather, {}
    real = inputs.real_path
    path = weather.draw(inputs.hours_in(years), seed) if real is None else weather.observe(real)
    with progress.task("Looking ahead", len(LOOKAHEADS)) as advance:
        for hours in LOOKAHEADS:
            run = run_plan(plan, path, Operator(lookahead=hours))
            rows[float(hours)] = (account := account_of_run(run)).headline
            advance()
    rows[np.inf] = planner.foresee(as_run(run.flows, account.emissions), path).account.headline
    bare = planner.foresee(inputs.system.without_storage().without_standard(), path).account
    table = pd.DataFrame(rows).T.rename_axis("lookahead_hours").reset_index()
    return table.assign(storage_value=(bare.total_cost - table["total_cost"]) / kilowatt_hours)
