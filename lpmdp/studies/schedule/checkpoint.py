"""Each finished day is saved under all that it depends on, and taken from there by a rerun."""

import os
from collections.abc import Callable
from pathlib import Path

import numpy as np

from lpmdp.engines.commitment.case import DAY, State
from lpmdp.engines.commitment.ending import Goal
from lpmdp.engines.commitment.rolling import Run, Span
from lpmdp.engines.commitment.window import Day, Settings
from lpmdp.io.journal import Journal, fingerprint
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


class Checkpoint:
    """A day that ran out of time is solved again under a longer limit, and the better one kept.

    A day's name includes the state that it starts from, so later days follow suit.
    """

    def __init__(
        self, folder: str | os.PathLike[str], network: Network, run: Run, settings: Settings
    ) -> None:
        self._journal, self._run, self._settings = Journal(Path(folder)), run, settings
        options = settings.gap, settings.whole_hours, settings.nudges, settings.ranges
        shared = (
            run.case.value_of_lost_load,
            run.first // DAY,
            run.lookahead,
            options,
            vars(settings.ending),
        )
        series = {"-".join(key): (list(values), values) for key, values in network.series.items()}
        case = run.case
        timing = case.clock, case.weight, case.duration, case.represented, run.first
        everything = {table: list(attributes) for table, attributes in TABLES.items()}
        self._key = fingerprint(_listed(network, everything), series, timing, *shared)
        self._old_key = None
        if _first_release_agrees(network, run):
            known = {t: keys.replace("*", "").split() for t, keys in _FIRST_RELEASE.items()}
            self._old_key = fingerprint(_listed(network, known), series, *shared)

    def recall(self, span: Span, state: State, goal: Goal, solve: Callable[[], Day]) -> Day:
        name = f"{fingerprint(self._key, span, vars(state), vars(goal))}-day-{span.day}"
        saved = self._read(name)
        if saved is None and (old := self._from_first_release(span, state)):
            return old
        self._old_key = None
        if saved is not None and not 0 < saved["timed_out_at"] < self._settings.time_limit:
            return saved
        day = solve()
        if saved is not None and saved["objective"] < day["objective"]:
            day = saved | {key: day[key] for key in ("gap", "timed_out_at", "seconds")}
        self._journal.put(name, {part: values.tolist() for part, values in day.items()})
        return day

    def _read(self, name: str) -> Day | None:
        saved = self._journal.get(name)
        return {part: np.array(values) for part, values in saved.items()} if saved else None

    def _from_first_release(self, span: Span, state: State) -> Day | None:
        """Such a day does not record its time limit, so one that missed the gap is not used."""
        day = self._read(f"{self._old_key}-day-{span.day}") if self._old_key else None
        if day is None or day["gap"] > 1.01 * self._settings.gap + 1e-9:
            return None
        lines, links = np.hsplit(day["flow"], [len(self._run.case.grid.lines)])
        return day | {
            "output": np.hstack([day["output"], links]),
            "on": np.hstack([day["on"], np.ones(links.shape)]),
            "flow": lines,
            "spill": np.zeros(day["charge"].shape),
            "charge_before": state.charge,
            "timed_out_at": np.array(0.0),
            "one_way_cost": np.array(0.0),
        }


def _listed(network: Network, columns: dict[str, list[str]]) -> dict[str, list[object]]:
    return {
        table: [network[table].index.tolist(), {key: network[table][key].tolist() for key in keys}]
        for table, keys in columns.items()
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
