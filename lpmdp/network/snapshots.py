"""The time steps of a network, which PyPSA calls snapshots, and what each of them weighs."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd
import pyarrow as pa

from lpmdp.errors import InputError
from lpmdp.network.cells import Sheet
from lpmdp.series.options import ReadOptions
from lpmdp.series.stamps import read_stamps
from lpmdp.system import Floats, Ints

WEIGHTINGS = ("objective", "stores", "generators")
# What stands for a weight of 0 where others are divided by it. It changes no cost that is shown.
TRACE = 1e-12


@dataclass(frozen=True, eq=False)
class Snapshots:
    """Each weighting is in hours: for costs, for the stores' charge, and for totals of energy.

    `time_zone` is UTC if the stamps were written with offsets, and None if they name no zone.
    The `scenarios` of a stochastic network are equally long and follow each other. Their weights
    are part of `objective` and `generators`. So are the shares of several weather `years`.
    """

    stamps: pd.Index
    objective: Floats
    stores: Floats
    generators: Floats
    time_zone: str | None = None
    scenarios: Mapping[str, float] = field(default_factory=dict)
    years: int = 1

    @classmethod
    def chained(cls, years: Sequence[Self], weights: Sequence[float]) -> Self:
        """One after the other. With these weightings PyPSA, too, would count the mean year."""
        stamps, end = years[0].dates, years[0].stores[-1]
        for later in years[1:]:  # One whose dates are taken follows on from the one before.
            delay = stamps[-1] + pd.Timedelta(hours=end or 1.0) - later.dates[0]
            stamps, end = stamps.append(later.dates + max(delay, pd.Timedelta(0))), later.stores[-1]
        weighted = zip(years, weights, strict=True)
        columns = [(x * s.objective, s.stores, x * s.generators) for s, x in weighted]
        return replace(cls(stamps, *np.hstack(columns)), years=len(years))

    @property
    def spans(self) -> list[Ints]:
        """The rows of each scenario, or all rows if there are no scenarios."""
        return np.split(np.arange(len(self.stamps)), len(self.scenarios) or 1)

    def of_one_scenario(self) -> "Snapshots":
        """As they were before the scenarios were joined."""
        rows, weight = self.spans[0], next(iter(self.scenarios.values()), 1.0)
        objective, generators = self.objective[rows] / weight, self.generators[rows] / weight
        return Snapshots(self.stamps[rows], objective, self.stores[rows], generators)

    @property
    def cost_hours(self) -> Floats:
        """The `objective` weighting, with a trace where it is 0."""
        is_counted = self.objective > 0
        return np.where(is_counted, self.objective, TRACE * self.objective[is_counted].min())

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


def read_snapshots(sheet: Sheet, takes_zero: bool = False) -> Snapshots:
    """A plan `takes_zero` as a weighting, and a schedule does not."""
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
        if not any(cell[:1].isdecimal() for cell in sheet.text(columns[name])):
            continue  # It holds only remarks.
        raise InputError(
            f"snapshots.csv: {name} is not a weighting. Remove it, or call it one of "
            f"{', '.join(WEIGHTINGS)}."
        )
    weightings = []
    for name in WEIGHTINGS:
        column = columns.get(name, columns.get("weightings"))
        weightings.append(sheet.numbers(column) if column else np.ones(len(labels)))
        may_be_zero = takes_zero and (name != "objective" or weightings[-1].any())
        is_enough = weightings[-1] >= 0 if may_be_zero else weightings[-1] > 0
        if (wrong := ~(is_enough & (weightings[-1] < 1e6))).any():
            raise InputError(
                f"snapshots.csv: the weighting {name} of {labels[wrong.argmax()]} is "
                f"{weightings[-1][wrong][0]:g}. Give its hours, above 0."
            )
    stamps = _stamps(labels)
    has_offset = pd.Series(labels).str.contains(r":\d\d.*(?:Z|[+-]\d\d:?\d\d)$").all()
    objective, stores, generators = weightings
    return Snapshots(stamps, objective, stores, generators, "UTC" if has_offset else None)


def readings(labels: list[str]) -> list[pd.DatetimeIndex]:
    """The rising times that these may stand for. A spreadsheet saves them in its own spelling."""
    found = [pd.to_datetime(labels, format="ISO8601", errors="coerce", utc=True).tz_localize(None)]
    for order in ("day-first", "month-first") if found[0].hasnans else ():
        with suppress(InputError):
            stamps = read_stamps(pa.array(labels), ReadOptions(date_order=order), [])
            found.append(pd.to_datetime(stamps.wall - np.nan_to_num(stamps.offset), unit="m"))
    return [x for x in found if not x.hasnans and x.is_monotonic_increasing and x.is_unique]


def _stamps(labels: list[str]) -> pd.Index:
    if all(label.isdecimal() for label in labels):
        return pd.Index(map(int, labels))
    if not any(":" in label or label[:4].isdecimal() for label in labels):
        return pd.Index(labels)
    found = readings(labels)
    if found and found[0].equals(found[-1]):
        return found[0]
    stamps = pd.to_datetime(labels, format="ISO8601", errors="coerce", utc=True)
    wrong = stamps.isna() | np.append(False, stamps[1:] <= stamps[:-1])
    raise InputError(
        f"snapshots.csv: {labels[wrong.argmax()]!r} is not a time in the form 2024-01-31 13:00 "
        "that follows the row before. Write them so, in UTC or with their offsets."
    )
