"""Each row's place in time: the start of its interval in UTC, and the interval's length."""

from dataclasses import dataclass, replace

import numpy as np

from lpmdp.errors import InputError
from lpmdp.series.clocks import winter_offset
from lpmdp.series.dates import DAY
from lpmdp.series.dating import date_rows
from lpmdp.series.local_time import in_utc
from lpmdp.series.options import ReadOptions, setting, zone
from lpmdp.series.spacing import distinct, on_grid, row_lengths, usual_step
from lpmdp.series.spans import NAMES, WEEK, dated_spans, span_lengths
from lpmdp.series.stamps import Stamps
from lpmdp.series.table import Table
from lpmdp.series.words import side_named


@dataclass(frozen=True)
class Timeline:
    """In minutes. `starts` is NaN where a row has no stamp, or one that the clock skips.

    `side` is where a stamp lies in its interval: at the start, in the middle or at the end.
    A row's energy is that of its step. It lasts as long, but for the last week of a year, which
    may be cut or stretched to fit: then the rows have `lengths` of their own.
    """

    stamps: Stamps
    starts: np.ndarray
    steps: np.ndarray
    time_zone: str
    side: str
    has_extra_rows: bool
    notes: tuple[str, ...]
    lengths: np.ndarray | None = None

    def of_values(self, filled: np.ndarray, name: str, notes: list[str]) -> "Timeline":
        """A column that has a value only in every second or fourth row has a longer step."""
        if filled.all() or self.steps.min() >= 60:
            return self
        stamps = self.starts + self.steps * (self.side == "end")
        if usual_step(np.diff(distinct(stamps[filled]))) not in range(1, 61):
            return self
        steps = self.steps.copy()
        steps[filled] = np.maximum(row_lengths(stamps[filled], self.side, []), steps[filled])
        if (60 % steps).any() or not (longer := steps[steps > self.steps]).size:
            return self
        notes.append(
            f"Column {name!r} has a value every {longer[0]:g} minutes, and not in each row."
        )
        return replace(self, starts=stamps - steps * (self.side == "end"), steps=steps)


def read_timeline(table: Table, options: ReadOptions, weather_year: int | None = None) -> Timeline:
    notes: list[str] = []
    written = date_rows(table, options, weather_year, notes)
    if np.isnan(written.wall).all():
        raise unreadable_stamp(table, written, 0)
    side = written.side or side_named(written.header) or options.stamps
    if (stamps := dated_spans(written, side)).span:
        return _of_spans(table, stamps, options, notes)
    stamps = written.at(on_grid(written.wall, notes))
    side = _side(stamps, options, notes)
    utc, clock = in_utc(table, stamps, side or "start", options, notes)
    steps = row_lengths(utc, side or "start", notes)
    if options.step_minutes not in (None, steps.min()):
        notes.append("The stamps tell the step, so step_minutes is not used.")
    starts = utc - steps if side == "end" else utc
    if side == "end" and steps.min() > 2:  # 00:59 closes the hour from 00:00
        starts += stamps.wall % steps == steps - 1
    if side is None:
        side, starts = _start_or_middle(stamps.wall, starts, steps, options, notes)
    extra = bool(np.any(stamps.unused != written.unused))
    return Timeline(stamps, starts, steps, clock, side, extra, tuple(notes))


def _of_spans(table: Table, stamps: Stamps, options: ReadOptions, notes: list[str]) -> Timeline:
    utc, clock = in_utc(table, stamps, "start", options, notes)
    # Some clocks skip the midnight at which summer time begins.
    later, _ = in_utc(table, stamps.at(stamps.wall + 60), "start", options, [])
    starts = np.where(np.isnan(utc), later, utc)
    ends, known = starts + span_lengths(stamps, notes), distinct(starts)
    # Across a clock change, the next row begins an hour sooner or later.
    following = known[np.searchsorted(known, ends - 60).clip(max=len(known) - 1)]
    lengths = np.where(np.abs(following - ends) <= 60, following, ends) - starts
    steps = np.full(len(starts), WEEK) if stamps.span == WEEK else np.fmax(lengths, 60)
    notes.append(f"Each row is a {NAMES[stamps.span]}. Gave all its hours the same mean power.")
    return Timeline(stamps, starts, steps, clock, "start", False, tuple(notes), lengths)


def unreadable_stamp(table: Table, stamps: Stamps, index: int) -> InputError:
    return InputError(
        f"row {table.row(index)} has {stamps.text(index)!r} in column "
        f"{stamps.columns[0].name!r}, which is not a date and time. Write it like "
        "2024-01-31 18:00, or check date_order (--date-order) and time_column (--time-column)."
    )


def _side(stamps: Stamps, options: ReadOptions, notes: list[str]) -> str | None:
    """Which side of its interval a stamp marks, if the file or the key says so."""
    if stamps.side == "start":  # An interval or a numbered period has both sides.
        return "start"
    in_file = stamps.side or side_named(stamps.header)
    if in_file and options.stamps not in (None, in_file):
        raise InputError(
            f"the stamps in {stamps.header!r} mark the {in_file} of each interval, but stamps is "
            f'"{options.stamps}". Leave out stamps (--stamps), or correct the file.'
        )
    if side := in_file or options.stamps:
        return side
    wall = stamps.wall
    first, last = np.nanmin(wall) % DAY, np.nanmax(wall) % DAY
    if last == 0 and 0 < first <= 60 and first == usual_step(np.diff(distinct(wall))):
        if first < 60:
            notes.append("Took stamps to mark the end of each interval, as the last is midnight.")
            return "end"
        if np.isnan(stamps.offset).all():
            raise InputError(
                "its stamps run from 01:00 to midnight, so they may mark the end of each hour. "
                f"Set {setting('stamps', 'end')} or {setting('stamps', 'start')}."
            )
    return None


def _start_or_middle(
    wall: np.ndarray, utc: np.ndarray, steps: np.ndarray, options: ReadOptions, notes: list[str]
) -> tuple[str, np.ndarray]:
    """Stamps that are past the hour on every clock in question lie inside their interval."""
    placed = np.flatnonzero(~np.isnan(utc))
    leads = (0, winter_offset(zone(options.time_zone or "UTC")))
    for rows in (placed[:1], placed):  # the first row settles most files
        clocks = (wall[rows], *(utc[rows] + lead for lead in leads))
        if not all((times % steps[rows]).all() for times in clocks):
            notes.append(
                "Took stamps to mark the start of each interval; if not, set "
                f"{setting('stamps', 'end')}."
            )
            return "start", utc
    past = wall % steps
    notes.append(
        f"The stamps are {past[placed[0]]:g} minutes into each interval, and stand for the whole "
        f"of it. If the intervals begin at the stamps, set {setting('stamps', 'start')}."
    )
    return "middle", utc - past
