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
from lpmdp.studies.migrations import first_release_columns, from_first_release


class Checkpoint:
    """A day that ran out of time is solved again under a longer limit, and the better one kept.

    A day's name includes the state that it starts from, so later days follow suit.
    """

    def __init__(
        self, folder: str | os.PathLike[str], network: Network, run: Run, settings: Settings
    ) -> None:
        self._journal, self._run, self._settings = Journal(Path(folder)), run, settings
        case, ending = run.case, vars(settings.ending)
        options = settings.gap, settings.whole_hours, settings.nudges, settings.ranges
        shared = case.value_of_lost_load, run.first // DAY, run.lookahead, options, ending
        series = {"-".join(key): (list(values), values) for key, values in network.series.items()}
        timing = case.clock, case.weight, case.duration, case.represented, run.first
        everything = {table: list(attributes) for table, attributes in TABLES.items()}
        self._key = fingerprint(_listed(network, everything), series, timing, *shared)
        known = first_release_columns(network, run)
        self._old_key = fingerprint(_listed(network, known), series, *shared) if known else None

    def recall(self, span: Span, state: State, goal: Goal, solve: Callable[[], Day]) -> Day:
        name = f"{fingerprint(self._key, span, vars(state), vars(goal))}-day-{span.day}"
        saved = self._read(name)
        if saved is None and self._old_key:
            old = self._read(f"{self._old_key}-day-{span.day}")
            if old := from_first_release(old, self._run, state, self._settings.gap):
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


def _listed(network: Network, columns: dict[str, list[str]]) -> dict[str, list[object]]:
    return {
        table: [network[table].index.tolist(), {key: network[table][key].tolist() for key in keys}]
        for table, keys in columns.items()
    }
