"""Rows that each stand for a day, a week or a month, as those of an inflow do.

Times count minutes since 1970.
"""

import re
from datetime import date

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from lpmdp.errors import InputError
from lpmdp.series import roles, words
from lpmdp.series.calendars import new_year
from lpmdp.series.dates import DAY, month_number
from lpmdp.series.options import FIRST_YEAR, LAST_YEAR, setting
from lpmdp.series.spacing import distinct, usual_step
from lpmdp.series.stamps import Stamps
from lpmdp.series.table import Column, Table
from lpmdp.series.time_columns import TimeColumns, side_named

WEEK, MONTH = 7 * DAY, 31 * DAY
NAMES = {DAY: "day", WEEK: "week", MONTH: "month"}
NO_HOURS = (
    "its rows do not seem to be hours. Give them a column of dates; or, if they follow each "
    f"other, set {setting('step_minutes', '1440')} for days, 10080 for weeks or 60 for hours."
)
_WORDS = {DAY: words.DAY, WEEK: words.WEEK, MONTH: words.MONTH}
_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?:\.0)?(?!\d)")
_NUMBER = re.compile(r"[a-z]{0,6} ?(\d{1,4})(?:\.0)?")
_WITH_YEAR = re.compile(r"\d{4}[-/ _]?w\d\d?|\d{4}[-/ m][a-z\d]+|[a-z\d]+[-/ ]\d{4}", re.I)
_RATE = re.compile(r"(?i)(?:per[ _]|/)(day|d|week|month)(?![a-z])|(dai|week|month)ly")


def numbered_spans(
    table: Table, start: str | None, weather_year: int | None, notes: list[str]
) -> TimeColumns | None:
    """Rows that give the number of their day, week or month, and perhaps its year."""
    span, column = _span_column(table)
    if column is None:
        return None
    year = None if weather_year else roles.numbered(table.columns, words.YEAR)
    used = (year, column) if year and year is not column else (column,)
    texts = pc.binary_join_element_wise(*(c.cells for c in used), " ").dictionary_encode()
    parts = np.array([_year_and_number(text) for text in texts.dictionary.to_pylist()])
    years, numbers = parts[texts.indices.to_numpy()].T
    dated, known = ~np.isnan(numbers), ~np.isnan(years + numbers)
    if dated.sum() < 2 or 20 * len(parts) <= len(dated):
        return None  # they only label hours
    if known.any():
        dated, origin = known, new_year(np.where(known, years, 1970).astype(int))
    elif start is None:
        raise InputError(
            f"its rows are {NAMES[span]}s, but nothing gives their year. Name it, as with "
            f"{setting('start', '2019')}."
        )
    elif (
        np.nanmin(numbers) == numbers[dated][0] <= 1 or pd.Series(numbers[dated]).duplicated().any()
    ):
        origin = np.full(len(dated), np.datetime64(start, "m").astype(float))
    else:  # a water year, say from October to September
        origin = new_year(int(start[:4]) + np.cumsum(np.diff(numbers, prepend=0) < -6))
    counts = np.where(dated, numbers - min(np.nanmin(numbers), 1), 0).astype(int)
    wall = _months_on(origin, counts) if span == MONTH else origin + span * counts
    until = _months_on(origin, counts + 1) if span == MONTH else wall + span
    if span == WEEK and counts.max() < 53:
        last = pd.Series(counts).groupby(origin).transform("max").to_numpy()
        if known.any() and _is_iso(years[dated], last[dated] + 1):
            notes.append("Took the weeks for ISO weeks, which begin on Monday.")
            wall = wall - (origin + 6 * DAY) % WEEK + 3 * DAY
            until = wall + WEEK
        else:
            notes.append(
                "Counted weeks from the first day of the year, and ended the last with it."
            )
            until = np.where((counts == last) & (last >= 51), _months_on(origin, 12), until)
    stamps = Stamps(np.where(dated, wall, np.nan), np.full(len(wall), np.nan), "start")
    return TimeColumns(used, stamps, span=span, until=until)


def dated_spans(source: TimeColumns, side: str | None) -> TimeColumns:
    """Stamps that are a day, a week or a month apart as the starts of those."""
    wall = source.stamps.wall
    if source.span or not usual_step(np.abs(np.diff(wall[:1000]))) > 60:
        return source
    usual = usual_step(np.diff(distinct(wall)))
    span = MONTH if 28 * DAY <= usual <= MONTH else int(usual)
    if span not in NAMES:
        return source
    if span == MONTH:  # in UTC, a month may begin on the evening before
        inside = wall + (-1 if side == "end" else (DAY / 2 - 1) * (wall % 60 == 0))
        return source.lasting(span, _months_on(inside, 0), _months_on(inside, 1))
    first = wall - span * (side == "end") - DAY / 2 * (side is None) * (wall % DAY == DAY / 2)
    if side_named(source.header) == "end":  # a week ending on a date takes in that day
        first += DAY * (wall % DAY == 0)
    known = distinct(first)
    following = known[np.searchsorted(known, first, "right").clip(max=len(known) - 1)]
    is_last = np.isin(following, new_year(np.arange(FIRST_YEAR, LAST_YEAR)))
    is_last &= np.abs(following - first - 5 * DAY) <= 4 * DAY  # weeks may start over each year
    return source.lasting(span, first, np.where(is_last & (span == WEEK), following, first + span))


def step_named(table: Table) -> int | None:
    """The length of an undated row, if each series is called daily, or per week, or the like."""
    found = (_RATE.search(c.header) for c in table.columns if roles.is_series(c))
    letters = {match and (match[1] or match[2])[0].lower() for match in found}
    return next((span for span, name in NAMES.items() if letters == {name[0]}), None)


def may_be_spans(rows: int, is_inflow: bool) -> bool:
    """Whether so many undated rows may well be days or weeks. An inflow usually comes by those."""
    if rows >= 52 * 168 and abs(rows - 8766 * round(rows / 8766)) <= 48 + rows / 1000:
        return False  # whole years of hours
    whole_years = np.outer(np.arange(1, 101), (52, 365.25 / 7, 53, 365, 365.25, 366))
    return is_inflow or (rows % 24 > 0 and bool((np.abs(whole_years - rows) < 1).any()))


def _span_column(table: Table) -> tuple[int, Column | None]:
    for span, vocabulary in _WORDS.items():
        for column in table.columns:
            names = [column.name, *filter(roles.only_about_time, column.labels)]
            if words.mentions(" ".join(names), vocabulary) and roles.tells_time(column):
                return span, column
    for column in table.columns[:3]:
        if column.mostly(_WITH_YEAR.fullmatch) and column.mostly(_YEAR.search):
            weeks = re.search(r"(?i)w|\b[2-5]\d\b", " ".join(column.sample))
            return WEEK if weeks else MONTH, column
    return 0, None


def _year_and_number(text: str) -> tuple[float, float]:
    year = _YEAR.search(text)
    rest = words.plain(_YEAR.sub("", text)).strip(" -/._")
    number = int(match[1]) if (match := _NUMBER.fullmatch(rest)) else month_number(rest) or np.nan
    return float(year[0]) if year else np.nan, number


def _is_iso(years: np.ndarray, last: np.ndarray) -> bool:
    """Only ISO weeks number 53 in some years and 52 in others."""
    whole = set(zip(years[last >= 52].astype(int).tolist(), last[last >= 52], strict=True))
    return 53 in last and all(date(year, 12, 28).isocalendar().week == n for year, n in whole)


def _months_on(times: np.ndarray, months: np.ndarray | int) -> np.ndarray:
    """The start of the month that comes so many after that of each time."""
    known = np.nan_to_num(times).astype(np.int64).astype("datetime64[m]")
    first = (known.astype("datetime64[M]") + months).astype("datetime64[m]").astype(float)
    return np.where(np.isnan(times), np.nan, first)
