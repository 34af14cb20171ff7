"""Which bus loses load, how often and for how long, and when in the year and the day."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from lpmdp.series.options import zone
from lpmdp.simulation.accounts import beyond_noise
from lpmdp.simulation.flows import Flows
from lpmdp.system import Floats, Ints, System
from lpmdp.uncertainty.trajectory import Trajectory


def losses_of(flows: Flows) -> Floats:
    """By (row, figure, bus): the hours lost, the energy and the events, in an hour of each row."""
    lost = beyond_noise(flows, flows.lost_load)
    is_lost = lost > 0
    begins = is_lost & ~np.roll(is_lost, 1, axis=0)
    begins[0] |= is_lost.all(axis=0)
    counts = flows.path.energy_weights[:, None]
    return np.stack([counts * is_lost, counts * lost, begins / flows.path.durations[:, None]], 1)


def by_time(
    path: Trajectory, hours: Floats, time_zone: str = "UTC", month: Ints | None = None
) -> pd.DataFrame | None:
    """The `hours` that each row loses a year, by month and hour of the day.

    A path without stamps needs each row's `month`. A row of several hours counts for each of them.
    """
    if path.stamps is not None:
        month = path.stamps.tz_convert(zone(time_zone)).month.to_numpy()
    if month is None or not hours.any():
        return None
    length, table = max(round(path.duration), 1), np.zeros((12, 24))
    for later in range(length):
        np.add.at(table, (month - 1, (path.hour + later) % 24), hours / length)
    months, times = np.indices(table.shape).reshape(2, -1)
    return pd.DataFrame({"month": months + 1, "hour": times, "lole_hours": table.ravel()})


class Adequacy(NamedTuple):
    by_bus: pd.DataFrame
    by_time: pd.DataFrame | None

    @classmethod
    def of(cls, system: System, batches: Floats, weight: Floats, when: pd.DataFrame | None) -> Self:
        """`batches` are means of `losses_of` that do not depend on each other, each of this weight.

        One batch alone cannot tell an error.
        """
        batches, weight = system.hours_per_year * batches, weight / weight.sum()

        def error(numbers: Floats) -> Floats:
            squares = weight**2 @ (numbers - weight @ numbers) ** 2
            return np.sqrt(squares * len(weight) / (len(weight) - 1 or np.nan))

        table: dict = {"bus": [bus.name for bus in system.buses]}
        hours, energy, events = batches.transpose(1, 0, 2)
        for name, numbers in {
            "lole_hours": hours,
            "unserved_energy": energy,
            "events": events,
        }.items():
            table |= {name: weight @ numbers, f"{name}_error": error(numbers)}
        count = np.where(table["events"] > 0, table["events"], np.nan)
        table["event_hours"] = table["lole_hours"] / count
        # The error of a ratio comes from the delta method.
        table["event_hours_error"] = error(hours - table["event_hours"] * events) / count
        return cls(pd.DataFrame(table), when)

    def no_surer_than(self, other: Self) -> Self:
        """With the larger of the two errors of each figure."""
        errors = self.by_bus.filter(like="_error")
        larger = {name: np.fmax(errors[name], other.by_bus[name]) for name in errors}
        return self._replace(by_bus=self.by_bus.assign(**larger))
