"""The value of storage against how far ahead its operator sees."""

import numpy as np
import pandas as pd

from lpmdp import progress
from lpmdp.inputs.known_series import foreseen
from lpmdp.inputs.model import Inputs
from lpmdp.results.outcome import headline
from lpmdp.results.solve import Plan
from lpmdp.studies.foresight import with_foresight

LOOKAHEADS = (0, 3, 6, 12, 24, 48, 168)


def by_lookahead(
    inputs: Inputs, plan: Plan, years: float, seed: int, kilowatt_hours: float
) -> pd.DataFrame | None:
    """The plan's fleet on the real series, or else on a draw, against the best one without storage.

    A grid has no such table: its replay has free moves, and its fleets whole steps.
    """
    if inputs.resolution == "grid":
        return None
    operation, system = plan._operation, plan._system
    if inputs.series is None:
        path = operation.observer.draw(inputs.hours_in(years), seed)
    else:
        path = operation.observer.observe(inputs.series, inputs.availability)
    known, rows = foreseen(path, system), {}
    with progress.task("Looking ahead", len(LOOKAHEADS)) as advance:
        for hours in LOOKAHEADS:
            run = operation.run(path, lookahead=hours)
            rows[float(hours)] = run.figures()
            advance()
    rows[np.inf] = headline(with_foresight(inputs, run.system_as_run, known, may_lose_load=True))
    bare = with_foresight(inputs, inputs.system.without_storage(), known, may_lose_load=True)
    table = pd.DataFrame(rows).T.rename_axis("lookahead_hours").reset_index()
    return table.assign(storage_value=(bare.total_cost - table["total_cost"]) / kilowatt_hours)
