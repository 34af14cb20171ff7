"""Rows of numbers on a timeline as hourly means. Every row is used, noted or refused."""

import re

import numpy as np
import pandas as pd

from lpmdp.errors import InputError
from lpmdp.series import words
from lpmdp.series.clocks import shown
from lpmdp.series.options import ReadOptions, choosing, listing, setting
from lpmdp.series.roles import counts, parts_of_hour, tells_time
from lpmdp.series.table import Column, Table, is_number
from lpmdp.series.timeline import Timeline, unreadable_stamp


def data_rows(
    table: Table, timeline: Timeline, column: Column, options: ReadOptions, notes: list[str]
) -> np.ndarray:
    """Which rows have a place in time. The others must be comments, totals or empty."""
    source = timeline.source
    dated, placed = ~np.isnan(source.stamps.wall), ~np.isnan(timeline.starts)
    undated = ~(dated | source.unused)
    skipped = []
    for index in np.flatnonzero(undated | (dated & ~placed)).tolist():
        if not is_number(column.cells[index].as_py()):
            continue
        if dated[index]:
            skipped.append(index)
        elif not _is_remark(table, source.text(index).removeprefix(table.date), dated, index):
            raise unreadable_stamp(table, source, index)
    if skipped and options.skipped_hour is None:
        raise _value_in_skipped_hour(table, timeline, skipped[0])
    if skipped:
        notes.append(
            f"Left out {len(skipped)} row(s) in the hour that the clock skips, from row "
            f"{table.row(skipped[0])} ({source.text(skipped[0])!r})."
        )
    if undated.any():
        index = int(np.argmax(undated))
        notes.append(
            f"Left out {undated.sum()} row(s) without a time, from row {table.row(index)} "
            f"({source.text(index)!r})."
        )
    return placed


def _is_remark(table: Table, stamp: str, dated: np.ndarray, index: int) -> bool:
    """Whether a row with a number and no time is a comment, a total, or in its file's footer."""
    firsts = [column.cells[index].as_py() for column in table.columns[:2]]
    if firsts[0].startswith("#") or words.mentions(" ".join([*firsts, stamp]), words.TOTAL):
        return True
    around = np.arange(max(index - 19, 0), len(dated))[:1000]
    if table.files is not None:
        around = around[table.files[around] == table.files[index]]
    around = around[dated[around]]
    return bool(len(around) and around[-1] < index and not re.search(r"\d[-/.:]\d|^ ?\d", stamp))


def _value_in_skipped_hour(table: Table, timeline: Timeline, index: int) -> InputError:
    """Only the user knows which of two kinds of file it is, and each needs its own remedy."""
    day = shown(timeline.source.stamps.wall[index])[:10]
    standard = ""
    if timeline.standard_time:
        standard = (
            "If the file ignores summer time, give its fixed offset: "
            f"{setting('time_zone', timeline.standard_time)}. "
        )
    return InputError(
        f"row {table.row(index)} has a value at {timeline.source.text(index)!r}, which makes 24 "
        f"hours on {day}, the day on which the clock of {timeline.time_zone} goes forward and "
        f"skips one. {standard}If it follows the clock and only pads that day, set "
        f"{setting('skipped_hour', 'drop')}."
    )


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
    rows = _without_repeats(table, timeline, column, values, rows, notes)
    starts, steps = timeline.starts[rows].astype(np.int64), timeline.steps[rows]
    if timeline.ends is not None:
        steps = timeline.ends[rows] - starts
    if outside := np.count_nonzero((timeline.starts < starts[0]) | (timeline.starts > starts[-1])):
        notes.append(f"Left out {outside} row(s) at the ends with no value of {column.name!r}.")
    if (overlap := np.diff(starts) < steps[:-1]).any():
        one, other = rows[np.argmax(overlap) :][:2]
        raise InputError(
            f"rows {table.row(one)} and {table.row(other)} ({timeline.source.text(one)!r} and "
            f"{timeline.source.text(other)!r}) are closer than the file's step of "
            f"{timeline.steps[one]:g} minutes. Correct the stamps, or resample to a regular step."
        )

    if timeline.ends is not None:
        lengths = (steps // 60).astype(np.int64)
        starts = (starts - 60 * (lengths.cumsum() - lengths)).repeat(lengths)
        starts, rows = starts + 60 * np.arange(len(starts)), rows.repeat(lengths)
        steps = np.full(len(rows), 60)
    if steps.max() > minutes:  # a longer row is cut into parts that each have its value
        row, part = np.nonzero(np.arange(0, 60, minutes) < steps[:, None])
        rows, starts = rows[row], starts[row] + part * minutes
        steps = np.minimum(steps[row] - part * minutes, minutes)
    hours = starts // minutes - starts[0] // minutes
    inside = np.minimum(steps, minutes - starts % minutes)
    if (inside < steps).any():
        notes.append("Intervals that span two hours of UTC are shared between them.")

    def total(per_minute: np.ndarray | float) -> np.ndarray:
        own = np.bincount(hours, per_minute * inside, hours[-1] + 2)
        return own + np.bincount(hours + 1, per_minute * (steps - inside))

    covered = total(1.0)
    complete = np.flatnonzero(covered == minutes)
    if not len(complete):
        raise InputError(f"column {column.name!r} does not cover one whole hour. Give more rows.")
    if partial := np.count_nonzero(covered) - len(complete):
        notes.append(f"Left out {partial} incomplete hour(s) of {column.name!r}.")
    means = np.where(covered == minutes, total(values[rows] / minutes), np.nan)
    whole = (steps == minutes) & (inside == minutes)
    means[hours[whole]] = values[rows[whole]]  # to the last bit, which rounding to a grid sees
    means = means[complete[0] : complete[-1] + 1]
    first = shown(minutes * (starts[0] // minutes + complete[0]))
    index = pd.date_range(first, periods=len(means), freq=pd.Timedelta(minutes=minutes), tz="UTC")
    return pd.Series(means, index, name=column.name)


def _without_repeats(
    table: Table,
    timeline: Timeline,
    column: Column,
    values: np.ndarray,
    rows: np.ndarray,
    notes: list[str],
) -> np.ndarray:
    repeat = np.diff(timeline.starts[rows]) == 0
    if (clash := repeat & (np.diff(values[rows]) != 0)).any():
        one, other = map(int, rows[np.argmax(clash) :][:2])
        raise InputError(
            f"rows {table.row(one)} and {table.row(other)} give different values of "
            f"{column.name!r} for the same time, {timeline.source.text(one)!r}. "
            + _remedy_for_clash(table, column, one, other)
        )
    if repeat.any():
        notes.append(f"Left out {repeat.sum()} duplicate row(s).")
    return rows[np.append(True, ~repeat)]


def _remedy_for_clash(table: Table, values: Column, one: int, other: int) -> str:
    """Look for the column that tells areas or technologies apart: it has the fewest values."""
    keys = [
        (column, column.cells.unique())
        for column in table.columns
        if column is not values
        and column.cells[one] != column.cells[other]
        and not tells_time(column)
    ]
    keys = [
        (column, kinds)
        for column, kinds in keys
        if not is_number(column.cells[one].as_py()) or 10 * len(kinds) <= len(table.rows)
    ]
    if not keys and table.files is not None and table.files[one] != table.files[other]:
        return "Leave out one of the files, or cut their overlap."
    if not keys:
        return (
            "If the clock goes back then, set time_zone (--time-zone) to the local zone; "
            "otherwise remove one of the rows."
        )
    key, kinds = min(keys, key=lambda k: (is_number(k[0].cells[one].as_py()), len(k[1])))
    example = key.cells[one].as_py()
    found = f"column {key.name!r} has {listing(kinds.to_pylist())}"
    if is_number(example) and parts_of_hour(counts(kinds), len(kinds)) is not None:
        return (
            f"The {found}. If these are the intervals of each hour, call that column Interval. "
            "Only if they are separate series, choose one with where."
        )
    return (
        f"The table holds several series: {found}. Choose one with {choosing(key.name, example)}."
    )
