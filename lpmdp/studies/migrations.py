"""From the files of earlier releases to today's. Only the days of a schedule of 0.1.0 need this."""

import numpy as np

from lpmdp.engines.commitment.case import State
from lpmdp.engines.commitment.rolling import Run
from lpmdp.engines.commitment.window import Day
from lpmdp.network.attributes import TABLES
from lpmdp.network.model import Network
from lpmdp.studies.schedule.cautions import switching_floors

_BRANCH = "bus0 bus1 x s_nom s_max_pu"
# What release 0.1.0 modelled, and so named its days by. A star marks what could vary by hour.
_FIRST_RELEASE = {
    "buses": "v_nom zone",
    "loads": "bus p_set*",
    "generators": "bus carrier p_nom p_min_pu* p_max_pu* marginal_cost* committable stand_by_cost "
    "start_up_cost shut_down_cost min_up_time min_down_time up_time_before down_time_before "
    "ramp_limit_up ramp_limit_down ramp_limit_start_up ramp_limit_shut_down p_init reserve_max_pu",
    "storage_units": "bus carrier p_nom p_min_pu p_max_pu max_hours efficiency_store "
    "efficiency_dispatch standing_loss marginal_cost state_of_charge_initial "
    "state_of_charge_min_pu",
    "lines": _BRANCH,
    "transformers": _BRANCH,
    "links": "bus0 bus1 p_nom p_min_pu p_max_pu efficiency marginal_cost",
    "reserves": "requirement* buses carriers",
}


def first_release_columns(network: Network, run: Run) -> dict[str, list[str]] | None:
    """Those that named a day in release 0.1.0, unless its days would be wrong for this network."""
    if not _first_release_agrees(network, run):
        return None
    return {table: keys.replace("*", "").split() for table, keys in _FIRST_RELEASE.items()}


def from_first_release(day: Day | None, run: Run, state: State, gap: float) -> Day | None:
    """Such a day does not record its time limit, so one that missed the `gap` is not used."""
    if day is None or day["gap"] > 1.01 * gap + 1e-9:
        return None
    lines, links = np.hsplit(day["flow"], [len(run.case.grid.lines)])
    return day | {
        "output": np.hstack([day["output"], links]),
        "on": np.hstack([day["on"], np.ones(links.shape)]),
        "flow": lines,
        "spill": np.zeros(day["charge"].shape),
        "charge_before": state.charge,
        "timed_out_at": np.array(0.0),
        "one_way_cost": np.array(0.0),
    }


def _first_release_agrees(network: Network, run: Run) -> bool:
    """Whether the network holds nothing that release 0.1.0 overlooked or read otherwise."""
    case, plants = run.case, network["generators"]
    for table, attributes in TABLES.items():
        known = _FIRST_RELEASE.get(table, "").split()
        for key, attribute in attributes.items():
            if network.varies(table, key).any() and f"{key}*" not in known:
                return False
            cells, is_label = network[table][key].dropna(), key in ("co2_emissions", "length")
            is_label |= key == "carrier" and table != "buses"
            if not (is_label or {key, f"{key}*"} & {*known}) and (cells != attribute.default).any():
                return False
    stores_lose = (case.stores.standing_loss.max(axis=0) * case.initial.charge > 0).any()
    histories = (plants["up_time_before"] > 0) & (plants["down_time_before"] > 0)
    return not (
        stores_lose
        or histories.any()
        or switching_floors(case).any()
        or len(case.budgets.names)
        or (np.hstack([case.weight, case.duration]) != 1).any()
    )
