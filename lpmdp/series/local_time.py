"""From stamps on a clock to UTC: which clock it is, and how the file labels its changes."""

import re
from datetime import tzinfo

import numpy as np
import pandas as pd

from lpmdp.errors import InputError
from lpmdp.series.clocks import (
    abbreviations,
    fixed_offset,
    shown,
    to_utc,
    winter_offset,
    zones_named,
)
from lpmdp.series.columns import rows_with_numbers
from lpmdp.series.dates import DAY
from lpmdp.series.options import ReadOptions, listing, setting, zone
from lpmdp.series.spacing import irregularity, usual_step
from lpmdp.series.stamps import Stamps
from lpmdp.series.table import Table
from lpmdp.series.words import mentions


def in_utc(
    table: Table, stamps: Stamps, side: str, options: ReadOptions, notes: list[str]
) -> tuple[np.ndarray, str]:
    """Minutes since 1970 in UTC, with NaN for a time that the clock skips; and that clock.

    Of several readings, the most regular is the right one.
    """
    wall, offset = stamps.wall, stamps.offset
    dated = ~np.isnan(wall)
    if not np.isnan(offset[dated]).any():
        return _by_offsets(stamps, notes)
    given = zone(options.time_zone) if options.time_zone else None
    named = _clocks_in_file(table, stamps, given, notes)
    if not named and given is None:
        raise InputError(
            f"its times, such as {stamps.text(0)!r}, have no time zone. Name their clock, for "
            f"example with {setting('time_zone', 'Europe/Berlin')} or UTC."
        )
    clocks = named or [zone(str(given))]
    ways = [_conventions(stamps, clock, side, options.skipped_hour is not None) for clock in clocks]
    readings = [(clock, own[0]) for clock, own in zip(clocks, ways, strict=True)]
    if sum(map(len, ways)) > 1:
        series = (column for column in table.without(stamps.columns) if not column.is_key)
        filled = rows_with_numbers(series, len(wall)) & dated
        readings = [
            (c, _best_at_each_change(wall, w, filled)) for c, w in zip(clocks, ways, strict=True)
        ]
        faults = [irregularity(times[filled]) for _, times in readings]
        readings = [r for r, count in zip(readings, faults, strict=True) if count == min(faults)]
    clock, instants = readings[0]
    for other, times in readings[1:]:
        if clock is not given and (np.abs(times - instants) > 0).any():
            raise InputError(
                f"the zone of {stamps.header!r} may or may not keep summer time. Set "
                f"{setting('time_zone', str(clock))} or {setting('time_zone', str(other))}."
            )
    if given and str(given) != str(clock):
        notes.append(f"Read the stamps as {clock}, which the file names, and not as {given}.")
    if not stamps.is_running:
        _note_repeated_hours(wall, instants, clock, notes)
    return instants, str(clock)


def _by_offsets(stamps: Stamps, notes: list[str]) -> tuple[np.ndarray, str]:
    """Stamps that all say CET keep to it, unless their rows show the changes to summer time."""
    wall, offset = stamps.wall, stamps.offset
    offsets = sorted(pd.unique(offset[~np.isnan(wall)]))
    instants = wall - offset
    clocks = zones_named(" ".join(stamps.zones))
    if len(offsets) == 1 and len(clocks) > 1 and winter_offset(clocks[0]) == offsets[0]:
        local = to_utc(wall, clocks[0])
        if irregularity(local) < irregularity(instants):
            notes.append(f"Read the stamps as {clocks[0]}, as their rows show summer time.")
            return local, str(clocks[0])
    return instants, " and ".join(str(zone(fixed_offset(m))) for m in offsets)


def _clocks_in_file(
    table: Table, stamps: Stamps, given: tzinfo | None, notes: list[str]
) -> list[tzinfo]:
    """Those that the stamps, their header or the lines above may mean, the likeliest first."""
    names = stamps.zones
    if len({winter_offset(clock) for name in names for clock in zones_named(name)}) > 1:
        raise InputError(
            f"its stamps name the zones {listing(names)}. Give each zone a file of its own."
        )
    for text in (" ".join(names), stamps.header, _zone_above(table, stamps)):
        clocks = zones_named(text)
        same = bool(given and clocks and winter_offset(given) == winter_offset(clocks[0]))
        if given and not same and mentions(text, set(abbreviations(given))):
            return [given]  # CST is China's as well as Chicago's
        if clocks:
            return [given, *clocks] if given and same and len(clocks) > 1 else clocks
    if names and given:
        notes.append(
            f"The stamps say {listing(names)}, which is no known zone. Took it for {given}."
        )
    return []


def _zone_above(table: Table, stamps: Stamps) -> str:
    """What follows "time zone:" or "<the column's name> in" in the lines above the table."""
    subjects = rf"{re.escape(stamps.columns[0].name)}|times|timestamps"
    clue = rf"\b(?:(?:{subjects})(?: are)? in|time[ _]?zone|zeitzone)\b[:=, ]*([^,;\n]*)"
    match = re.search(clue, table.preamble, re.I)
    return match[1] if match else ""


def _conventions(stamps: Stamps, clock: tzinfo, side: str, padded: bool) -> list[np.ndarray]:
    """The instants under each way in which publishers label the day of a clock change.

    The first is taken where the rows do not decide, as when a row only pads the day to 24 hours.
    """
    wall, offset, elapsed = stamps.wall, stamps.offset, stamps.elapsed
    local = np.where(np.isnan(offset), wall, np.nan)
    ways = []
    if elapsed is not None:  # periods may be counted straight through the change
        origins, which = np.unique(local - elapsed, return_inverse=True)
        counted = to_utc(origins, clock)[which] + elapsed
        if stamps.is_running:
            return [counted]
        past_midnight = (counted >= to_utc(origins + DAY, clock)[which]) & (elapsed < DAY)
        ways.append(np.where(past_midnight, np.nan, counted))
    moves = np.diff(wall)
    order = slice(None, None, -1 if (moves < 0).sum() > (moves > 0).sum() else 1)
    ways.append(to_utc(local[order], clock)[order])
    if side == "end":  # the last hour of winter may end at 02:00, which the clock never shows
        ways.append(to_utc(local[order] - 1, clock)[order] + 1)
    return [np.where(np.isnan(offset), way, wall - offset) for way in ways[:: -1 if padded else 1]]


def _best_at_each_change(
    wall: np.ndarray, ways: list[np.ndarray], filled: np.ndarray
) -> np.ndarray:
    """A publisher may label spring in one way and autumn in another."""
    ways = sorted(ways, key=lambda way: irregularity(way[filled]))
    best = ways[0].copy()
    differs = np.any([np.nan_to_num(way) != np.nan_to_num(best) for way in ways], axis=0)
    for day in np.unique(wall[differs] // DAY):
        near = np.abs(wall - DAY * (day + 0.5)) <= 1.5 * DAY
        best[near] = min(ways, key=lambda way: irregularity(way[near & filled]))[near]
    return best


def _note_repeated_hours(
    wall: np.ndarray, instants: np.ndarray, clock: tzinfo, notes: list[str]
) -> None:
    """Say where the rows do not show which is which of the two hours as the clock goes back."""
    placed = ~np.isnan(instants)
    wall, instants = wall[placed], instants[placed]
    order = np.argsort(instants, kind="stable")
    moves, ticks = np.diff(instants[order]), np.diff(wall[order])
    in_order = (np.diff(order) > 0).all() or (np.diff(order) < 0).all()
    usual, standard = usual_step(moves), fixed_offset(winter_offset(clock))
    for index in np.flatnonzero((ticks < moves) & (moves <= 120) & (moves > 0)):
        day = shown(wall[order[index]])[:10]
        if ticks[index] == usual:
            notes.append(
                f"The clock goes back on {day}, but no hour appears twice, which leaves a gap. If "
                f"the stamps ignore summer time, set {setting('time_zone', standard)}."
            )
        elif not in_order and ticks[index] <= 0:
            notes.append(f"Took the two rows of each time repeated on {day} in the file's order.")
