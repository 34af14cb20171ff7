"""A rolling run in PyPSA, from the same folder."""

from pathlib import Path
from typing import Any

import numpy as np


def rolling_cost(
    folder: Path, days: int, lookahead: int, options: dict[str, Any], lost_load: float = 10_000
) -> float:
    """`options` are those of HiGHS."""
    import pypsa

    grid: Any = pypsa.Network(folder)
    peak = grid.get_switchable_as_dense("Load", "p_set").sum(axis=1).max()
    grid.add(
        "Generator",
        grid.buses.index,
        suffix=" lost",
        bus=grid.buses.index,
        p_nom=peak,
        marginal_cost=lost_load,
    )
    plants, hours = grid.generators, grid.snapshots[: 24 * days]
    for first in range(0, 24 * days, 24):
        if first:
            grid.storage_units["state_of_charge_initial"] = (
                grid.storage_units_t.state_of_charge.iloc[first - 1]
            )
        window = grid.snapshots[first : first + 24 + lookahead]
        quiet = {"log_to_console": False, "progress": False, "include_objective_constant": False}
        status, _ = grid.optimize(window, solver_options=options, **quiet)
        assert status == "ok"

    cost = (grid.generators_t.p.loc[hours] * plants["marginal_cost"]).sum(axis=None)
    for name, plant in plants[plants["committable"]].iterrows():
        on = grid.generators_t.status.loc[hours, name].round()
        switches = np.diff(on, prepend=plant["up_time_before"] > 0)
        cost += plant["stand_by_cost"] * on.sum()
        cost += (
            plant["start_up_cost"] * (switches > 0).sum()
            + plant["shut_down_cost"] * (switches < 0).sum()
        )
    return float(cost)
