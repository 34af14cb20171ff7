"""Rows that each stand for a day, a week or a month, as those of an inflow do.

Times count minutes since 1970.
"""

import re
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from lpmdp.errors import InputError
from lpmdp.series import words
from lpmdp.series.calendars import month_of, month_start, new_year
from lpmdp.series.columns import Column, find
from lpmdp.series.dates import DAY, month_number
from lpmdp.series.options import setting
from lpmdp.series.spacing import distinct, usual_step
from lpmdp.series.stamps import Stamps
from lpmdp.series.table import Table

WEEK, MONTH = 7 * DAY, 31 * DAY
NAMES = {DAY: "day", WEEK: "week", MONTH: "month"}
NO_HOURS = (
    "its rows do not seem to be hours. Give them a column of dates; or, if they follow each "
    f"other, set {setting('step_minutes', '1440')} for days, 10080 for weeks or 60 for hours."
)
_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?:\.0)?(?!\d)")
_NUMBER = re.compile(r"[a-z]{0,6} ?(\d{1,4})(?:\.0)?")
_RATE = re.compile(r"(?i)(?:per[ _]|/)(day|d|week|month)(?![a-z])|(dai|week|month)ly")


def numbered_spans(
    table: Table, start: str | None, weather_year: int | None, notes: list[str]
) -> Stamps | None:
    """Rows that give the number of their day, week or month, and perhaps its year."""
    of_time = [column for column in table.columns if column.tells_time or not column.holds_numbers]
    column = find(of_time, *NAMES.values())
    if column is None:
        return None
    span = next(span for span, name in NAMES.items() if name == column.role)
    year = None if weather_year else find(table.columns, "year")
    used = (year, column) if year else (column,)
    texts = pc.binary_join_element_wise(*(c.cells for c in used), " ").dictionary_encode()
    parts = np.array([_year_and_number(text) for text in texts.dictionary.to_pylist()])
    years, numbers = parts[texts.indices.to_numpy()].T
    known = numbers[~np.isnan(numbers)]
    if len(known) < 2 or 20 * len(parts) <= len(known):
        return None  # They only label hours.
    if not np.isnan(years + numbers).all():
        origin = new_year(years)
    elif start is None:
        raise InputError(
            f"its rows are {NAMES[span]}s, but nothing gives their year. Name it, as with "
            f"{setting('start', '2019')}."
        )
    elif known.min() == known[0] <= 1 or len(set(known)) < len(known):
        origin = np.full(len(numbers), np.datetime64(start, "m").astype(float))
    else:  # It is a water year, say from October to September.
        origin = new_year(int(start[:4]) + np.cumsum(np.diff(numbers, prepend=0) < -6))
    passed = numbers - min(known.min(), 1)
    wall = month_start(month_of(origin) + passed) if span == MONTH else origin + span * passed
    if span == WEEK and _are_iso(pd.Series(passed + 1).groupby(years).max()):
        notes.append("Took the weeks for ISO weeks, which begin on Monday.")
        wall += 3 * DAY - (origin + 6 * DAY) % WEEK
    return Stamps(wall, np.full(len(wall), np.nan), "start", columns=used, span=span)


def dated_spans(stamps: Stamps, side: str | None) -> Stamps:
    """Stamps that are a day, a week or a month apart as the starts of those."""
    wall = stamps.wall
    if stamps.span or not usual_step(np.abs(np.diff(wall[:1000]))) > 60:
        return stamps
    usual = usual_step(np.diff(distinct(wall)))
    span = MONTH if 28 * DAY <= usual <= MONTH else int(usual)
    if span not in NAMES:
        return stamps
    if span == MONTH:  # In UTC, a month may begin on the evening before.
        inside = wall + (-1 if side == "end" else (DAY / 2 - 1) * (wall % 60 == 0))
        first = month_start(month_of(inside))
    else:
        first = wall - span * (side == "end") - DAY / 2 * (side is None) * (wall % DAY == DAY / 2)
        if words.side_named(stamps.header) == "end":  # A week ending on a date takes in that day.
            first += DAY * (wall % DAY == 0)
    return replace(stamps, wall=first, span=span, elapsed=None, is_running=False)


def span_lengths(stamps: Stamps, notes: list[str]) -> np.ndarray:
    """If weeks count from New Year, the last of a year is cut or stretched to end with it."""
    wall, months = stamps.wall, month_of(stamps.wall)
    if stamps.span == MONTH:
        return month_start(months + 1) - wall
    weeks = (wall - month_start(months - months % 12)) / WEEK
    if stamps.span == DAY or np.nansum(weeks % 1):
        return np.full(len(wall), stamps.span)
    notes.append("Counted weeks from the first day of the year, and ended the last with it.")
    is_last = (weeks >= 51) & ~np.isin(wall + WEEK, wall[weeks > 0])
    return np.where(is_last, month_start(months + 1) - wall, WEEK)


def step_named(table: Table, counter: Column | None) -> int | None:
    """The length of an undated row, if each series is called daily, or per week, or the like."""
    if counter and words.mentions(counter.name, words.HOUR):
        return None
    found = (_RATE.search(column.header) for column in table.columns if column.is_series)
    letters = {match and (match[1] or match[2])[0].lower() for match in found}
    counts_spans = counter and words.part_named(counter.name) in ("day", "week", "month", "year")
    if letters == {"m"} or counts_spans:
        raise InputError(NO_HOURS)
    return next((span for span, name in NAMES.items() if letters == {name[0]}), None)


def may_be_spans(rows: int, is_inflow: bool) -> bool:
    """Whether so many undated rows may well be days or weeks. An inflow usually comes by those."""
    if rows >= 52 * 168 and abs(rows - 8766 * round(rows / 8766)) <= 48 + rows / 1000:
        return False  # They are whole years of hours.
    whole_years = np.outer(np.arange(1, 101), (52, 365.25 / 7, 53, 365, 365.25, 366))
    return is_inflow or (rows % 24 > 0 and bool((np.abs(whole_years - rows) < 1).any()))


def _year_and_number(text: str) -> tuple[float, float]:
    year = _YEAR.search(text)
    rest = words.plain(_YEAR.sub("", text)).strip(" -/._")
    number = int(match[1]) if (match := _NUMBER.fullmatch(rest)) else month_number(rest) or np.nan
    return float(year[0]) if year else np.nan, number


def _are_iso(last: pd.Series) -> bool:
    """Only ISO weeks number 53 in some years and 52 in others. `last` has that number by year."""
    whole = last[last >= 52].items()
    return last.max() == 53 and all(date(int(y), 12, 28).isocalendar().week == n for y, n in whole)
