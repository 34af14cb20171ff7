"""Rows of numbers on a timeline as hourly means. Every row is used, noted or refused."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from lpmdp.errors import InputError
from lpmdp.series import words
from lpmdp.series.clocks import fixed_offset, shown, winter_offset
from lpmdp.series.columns import Column, counts, is_number
from lpmdp.series.options import ReadOptions, choosing, listing, setting, zone
from lpmdp.series.table import Table
from lpmdp.series.time_columns import parts_of_hour
from lpmdp.series.timeline import Timeline, unreadable_stamp


def placed_cells(
    table: Table, timeline: Timeline, column: Column, options: ReadOptions, notes: list[str]
) -> Column:
    """The column, with null in rows that have no time. Those must be comments, totals or empty."""
    stamps = timeline.stamps
    dated, placed = ~np.isnan(stamps.wall), ~np.isnan(timeline.starts)
    undated = ~(dated | stamps.unused)
    skipped = []
    for index in np.flatnonzero(undated | (dated & ~placed)).tolist():
        if not is_number(column.cells[index].as_py()):
            continue
        if dated[index]:
            skipped.append(index)
        elif not _is_remark(table, stamps.text(index).removeprefix(table.date), dated, index):
            raise unreadable_stamp(table, stamps, index)
    if skipped and options.skipped_hour is None:
        # Only the user knows which of two kinds of file it is, and each needs its own remedy.
        index, clock = skipped[0], timeline.time_zone
        fixed = setting("time_zone", fixed_offset(winter_offset(zone(clock))))
        standard = f"If the file ignores summer time, give its fixed offset: {fixed}. "
        raise InputError(
            f"row {table.row(index)} has a value at {stamps.text(index)!r}, which makes 24 hours "
            f"on {shown(stamps.wall[index])[:10]}, when the clock of {clock} skips one. "
            f"{standard * (clock == options.time_zone)}If it follows the clock and only pads that "
            f"day, set {setting('skipped_hour', 'drop')}."
        )
    if skipped:
        notes.append(
            f"Left out {len(skipped)} row(s) in the hour that the clock skips, from row "
            f"{table.row(skipped[0])} ({stamps.text(skipped[0])!r})."
        )
    if undated.any():
        index = int(np.argmax(undated))
        notes.append(
            f"Left out {undated.sum()} row(s) without a time, from row {table.row(index)} "
            f"({stamps.text(index)!r})."
        )
    if placed.all():
        return column
    # In older releases of PyArrow, `if_else` would garble the text of a sliced column.
    return replace(column, cells=column.cells.take(pa.array(np.arange(len(placed)), mask=~placed)))


def _is_remark(table: Table, stamp: str, dated: np.ndarray, index: int) -> bool:
    """Whether a row with a number and no time is a comment, a total, or in its file's footer."""
    firsts = [column.cells[index].as_py() for column in table.columns[:2]]
    if words.is_remark(" ".join([*firsts, stamp])):
        return True
    around = np.arange(max(index - 19, 0), len(dated))[:1000]
    if table.files is not None:
        around = around[table.files[around] == table.files[index]]
    around = around[dated[around]]
    return bool(len(around) and around[-1] < index and not re.search(r"\d[-/.:]\d|^ ?\d", stamp))


def hourly_means(
    table: Table,
    timeline: Timeline,
    column: Column,
    values: np.ndarray,
    notes: list[str],
    minutes: int = 60,
) -> pd.Series:
    """`values` has one number or NaN for each row. An hour counts only if it is fully covered.

    With fewer `minutes`, intervals of that length take the place of hours.
    """
    rows = np.flatnonzero(~np.isnan(values))
    if not len(rows):
        raise InputError(f"column {column.name!r} has no numbers. Choose another column.")
    rows = rows[np.argsort(timeline.starts[rows], kind="stable")]
    repeat = np.diff(timeline.starts[rows]) == 0
    if (clash := repeat & (np.diff(values[rows]) != 0)).any():
        one, other = map(int, rows[np.argmax(clash) :][:2])
        raise InputError(
            f"rows {table.row(one)} and {table.row(other)} give different values of "
            f"{column.name!r} for the same time, {timeline.stamps.text(one)!r}. "
            + _remedy_for_clash(table, column, one, other)
        )
    if repeat.any():
        notes.append(f"Left out {repeat.sum()} duplicate row(s).")
    rows = rows[np.append(True, ~repeat)]
    lengths = timeline.steps if timeline.lengths is None else timeline.lengths
    starts = timeline.starts[rows].astype(np.int64)
    ends = starts + lengths[rows].astype(np.int64)
    if outside := np.count_nonzero((timeline.starts < starts[0]) | (timeline.starts > starts[-1])):
        notes.append(f"Left out {outside} row(s) at the ends with no value of {column.name!r}.")
    if (overlap := starts[1:] < ends[:-1]).any():
        one, other = rows[np.argmax(overlap) :][:2]
        raise InputError(
            f"rows {table.row(one)} and {table.row(other)} ({timeline.stamps.text(one)!r} and "
            f"{timeline.stamps.text(other)!r}) are closer than the file's step of "
            f"{timeline.steps[one]:g} minutes. Correct the stamps, or resample to a regular step."
        )

    # Each row is cut at the hours, and each piece counts by its share of its hour.
    hours = starts // minutes
    origin = minutes * hours[0]
    if (ends > minutes * (hours + 1)).any():
        pieces = (ends - 1) // minutes - hours + 1
        if (starts[pieces > 1] % minutes).any():
            notes.append("Intervals that span two hours of UTC are shared between them.")
        hours = (hours - pieces.cumsum() + pieces).repeat(pieces) + np.arange(pieces.sum())
        starts = np.maximum(starts.repeat(pieces), minutes * hours)
        ends, rows = np.minimum(ends.repeat(pieces), minutes * (hours + 1)), rows.repeat(pieces)
    hours, inside = hours - hours[0], ends - starts
    covered = np.bincount(hours, inside)
    complete = np.flatnonzero(covered == minutes)
    if not len(complete):
        raise InputError(f"column {column.name!r} does not cover one whole hour. Give more rows.")
    if partial := np.count_nonzero(covered) - len(complete):
        notes.append(f"Left out {partial} incomplete hour(s) of {column.name!r}.")
    means = np.bincount(hours, values[rows] * (inside / minutes))
    means = np.where(covered == minutes, means, np.nan)[complete[0] : complete[-1] + 1]
    first = shown(origin + minutes * complete[0])
    index = pd.date_range(first, periods=len(means), freq=pd.Timedelta(minutes=minutes), tz="UTC")
    return pd.Series(means, index, name=column.name)


def _remedy_for_clash(table: Table, values: Column, one: int, other: int) -> str:
    """Look for the column that tells areas or technologies apart: it has the fewest values."""
    keys = [
        (is_number(column.cells[one].as_py()), len(column.cells.unique()), column)
        for column in table.columns
        if column.cells is not values.cells
        and column.cells[one] != column.cells[other]
        and not column.tells_time
    ]
    keys = [key for key in keys if not key[0] or 10 * key[1] <= len(table.rows)]
    if not keys and table.files is not None and table.files[one] != table.files[other]:
        return "Leave out one of the files, or cut their overlap."
    if not keys:
        return (
            "If the clock goes back then, set time_zone (--time-zone) to the local zone; "
            "otherwise remove one of the rows."
        )
    *_, key = min(keys, key=lambda key: key[:2])
    kinds, example = key.cells.unique(), key.cells[one].as_py()
    found = f"column {key.name!r} has {listing(kinds.to_pylist())}"
    if is_number(example) and parts_of_hour(counts(kinds), len(kinds)) is not None:
        return (
            f"The {found}. If these are the intervals of each hour, call that column Interval. "
            "Only if they are separate series, choose one with where."
        )
    return (
        f"The table holds several series: {found}. Choose one with {choosing(key.name, example)}."
    )
