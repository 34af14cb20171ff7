"""The time steps of a network, which PyPSA calls snapshots, and what each of them weighs."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from lpmdp.errors import InputError
from lpmdp.network.cells import Sheet
from lpmdp.system import Floats

WEIGHTINGS = ("objective", "stores", "generators")


@dataclass(frozen=True, eq=False)
class Snapshots:
    """Each weighting is in hours: for costs, for the stores' charge, and for totals of energy.

    `time_zone` is UTC if the stamps were written with offsets, and None if they name no zone.
    """

    stamps: pd.Index
    objective: Floats
    stores: Floats
    generators: Floats
    time_zone: str | None = None

    @classmethod
    def hourly(cls, stamps: pd.Index) -> Self:
        return cls(stamps, *np.ones((3, len(stamps))))

    @property
    def clock(self) -> Floats:
        """When each begins, in hours after the first: by its stamp, or else by the weighting."""
        if isinstance(self.stamps, pd.DatetimeIndex):
            return ((self.stamps - self.stamps[0]) / pd.Timedelta(hours=1)).to_numpy()
        return (np.cumsum(self.stores) - self.stores).round(9)

    @property
    def dates(self) -> pd.DatetimeIndex:
        """Snapshots without dates are taken to begin with a year."""
        if isinstance(self.stamps, pd.DatetimeIndex):
            return self.stamps
        return pd.Timestamp("2001") + pd.to_timedelta(self.clock, unit="h")


def read_snapshots(sheet: Sheet) -> Snapshots:
    columns = {
        name.lower(): name for name in sheet.others if not name.lower().startswith("unnamed")
    }
    if "period" in columns:
        raise InputError(
            "snapshots.csv: investment periods are not modelled. Export one period as a network "
            "of its own."
        )
    labels = sheet.text(sheet.label)
    if not labels:
        raise InputError("snapshots.csv has no rows. Give one for each hour.")
    for name in columns.keys() - {"", "name", "weightings", *WEIGHTINGS}:
        raise InputError(
            f"snapshots.csv: {name} is not a weighting. Remove it, or call it one of "
            f"{', '.join(WEIGHTINGS)}."
        )
    weightings = []
    for name in WEIGHTINGS:
        column = columns.get(name, columns.get("weightings"))
        weightings.append(sheet.numbers(column) if column else np.ones(len(labels)))
        if (wrong := ~((weightings[-1] > 0) & (weightings[-1] < 1e6))).any():
            raise InputError(
                f"snapshots.csv: the weighting {name} of {labels[wrong.argmax()]} is "
                f"{weightings[-1][wrong][0]:g}. Give its hours, above 0."
            )
    stamps = _stamps(labels)
    has_offset = pd.Series(labels).str.contains(r":\d\d.*(?:Z|[+-]\d\d:?\d\d)$").all()
    objective, stores, generators = weightings
    return Snapshots(stamps, objective, stores, generators, "UTC" if has_offset else None)


def as_stamps(labels: list[str]) -> pd.DatetimeIndex:
    return pd.to_datetime(labels, format="ISO8601", errors="coerce", utc=True).tz_localize(None)


def _stamps(labels: list[str]) -> pd.Index:
    if all(label.isdecimal() for label in labels):
        return pd.Index(map(int, labels))
    if not any(":" in label or label[:4].isdecimal() for label in labels):
        return pd.Index(labels)
    stamps = as_stamps(labels)
    wrong = stamps.isna() | np.append(False, np.diff(stamps) <= pd.Timedelta(0))
    if wrong.any():
        raise InputError(
            f"snapshots.csv: {labels[wrong.argmax()]!r} is not a time in the form 2024-01-31 13:00 "
            "that follows the row before. Write them so, in UTC or with their offsets."
        )
    return stamps
