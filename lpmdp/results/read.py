"""What was understood of a series file: the result of `read`."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from lpmdp.display.chart import Chart, Group
from lpmdp.display.colours import BLUE
from lpmdp.display.numbers import number
from lpmdp.display.summary import Summary, Table
from lpmdp.results.base import Result

MOST_GAPS = 5
TIME = "%Y-%m-%d %H:%M"


@dataclass(frozen=True, kw_only=True, eq=False)
class Reading(Result):
    """A file's columns, and one of them as hourly means. With none chosen, the rest is None.

    Attributes:
        file: The file's name, or the first of several.
        columns: The columns to choose from.
        column: The one that was read.
        quantity: "power", "price", "capacity factor" or "number".
        unit: The unit in the file, or that of the `unit` key; empty if there is none.
        time_zone: The clock on which the stamps were read.
        stamps: Where a stamp lies in its interval: "start", "middle" or "end".
        step_minutes: The shortest interval. Months count as 31 days.
        hours: How many hours are complete.
        missing_hours: How many others lie between the first and the last.
        first_hour_utc, last_hour_utc: The starts of those two hours.
        mean_mw, min_mw, max_mw: Over the hours. In MW if `quantity` is power, and otherwise
            in `unit`, as the file gives them.
        gaps: The `start` and the length in `hours` of each run of missing hours.
    """

    file: str
    columns: tuple[str, ...]
    column: str | None = None
    quantity: str | None = None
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
        """The columns `utc_timestamp`, the start of the hour, and `power_mw`.

        For another `quantity` the second is `price`, `capacity_factor` or `number`.
        """
        if self._values is None:
            return None
        name = "power_mw" if self.quantity == "power" else str(self.quantity).replace(" ", "_")
        name += "_percent" * (self.unit == "%")
        return self._values.rename(name).rename_axis("utc_timestamp").reset_index()

    @property
    def _shown_unit(self) -> str:
        return "MW" if self.quantity == "power" else self.unit or ""

    def _summary(self) -> Summary:
        if self.gaps is None:
            rows = [(name,) for name in self.columns]
            columns = Table("", ("Column",), rows, longest=len(rows))
            return Summary(self.file, "Choose a column with --column.", [columns])
        mean, lowest, peak = (
            f"{number(figure)} {self._shown_unit}".strip().replace(" %", "%")
            for figure in (self.mean_mw, self.min_mw, self.max_mw)
        )
        answer = (
            f"{self.hours:,} hours of {self.column}, with a mean of {mean} and a peak of {peak}."
        )
        place = "in" if self.stamps == "middle" else "at"
        facts = {
            "Read as": self.quantity,
            "Unit in the file": self.unit or "none",
            "Clock": self.time_zone,
            "Step": f"{self.step_minutes} minutes, stamped {place} the {self.stamps}",
            "Hours, in UTC": f"{self.first_hour_utc:{TIME}} to {self.last_hour_utc:{TIME}}",
            "Missing hours": f"{self.missing_hours:,}",
            "Lowest hour": lowest,
            "Columns in the file": str(len(self.columns)),
        }
        longest = self.gaps.nlargest(MOST_GAPS, "hours")
        gaps = {
            "From, in UTC": [f"{t:{TIME}}" for t in longest["start"]],
            "Hours": longest["hours"],
        }
        return Summary(
            self.file, answer, [Table.of_facts("", facts), Table.of("Longest gaps", gaps)]
        )

    def _charts(self) -> Iterator[Chart]:
        if (table := self.hourly) is not None:
            chart = Chart(
                "series", str(self.column), "Time, UTC", self._shown_unit or str(self.quantity)
            )
            chart.axes.plot(*(table[c] for c in table), color=BLUE, linewidth=0.6, rasterized=True)
            yield chart.done("Hourly means as read. A break in the line is a gap.", Group.SERIES)
