"""What was understood of a series file: the result of `read`."""

from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from lpmdp.results.base import Result


@dataclass(frozen=True, kw_only=True, eq=False)
class Reading(Result):
    """A file's columns, and one of them as hourly means. With none chosen, the rest is None.

    `hours` counts the complete hours, and `missing_hours` the others between the first and last.
    """

    file: str
    columns: tuple[str, ...]
    column: str | None = None
    unit: str | None = None
    time_zone: str | None = None
    stamps: str | None = None
    step_minutes: int | None = None
    hours: int | None = None
    missing_hours: int | None = None
    first_hour_utc: pd.Timestamp | None = None
    last_hour_utc: pd.Timestamp | None = None
    mean_mw: float | None = None
    min_mw: float | None = None
    max_mw: float | None = None
    gaps: pd.DataFrame | None = field(default=None, repr=False)
    _values: pd.Series | None = field(default=None, repr=False)

    @cached_property
    def hourly(self) -> pd.DataFrame | None:
        """The columns `utc_timestamp`, the start of the hour, and `power_mw`."""
        if self._values is None:
            return None
        return self._values.rename("power_mw").rename_axis("utc_timestamp").reset_index()
