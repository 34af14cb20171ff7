"""A column of text, and its role: a date, a part of one, a time of day, or none of these."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lpmdp.series import dates, words
from lpmdp.series.units import unit_in

MISSING = re.compile(
    r"|[-\u2013\u2014.?*]+|n[/.]?[aev]\.?|<na>|nan|null|none|nd|missing|no data|k\.? ?a\.?|#.+",
    re.I,
)
TIME_OF_DAY = re.compile(r"\d\d?([AB]?:\d\d.*|h\d*| ?- ?\d\d?| ?[AaPp]\.?[Mm].*)")
# The roles that may give the time of day, with the surest first.
CLOCK = ("time", "hour", "cycle", "period")
_PLAIN_NUMBER = re.compile(r"-?\d+([.,]\d+)?")
_NUMERIC = re.compile(r"[+\-\u2212]?[.,]?\d[\d.,'\s]*([eE][+-]?\d+)?%?")
_WHOLE = re.compile(r"(?i:h|he|q|[kc]?w|week|day)?[ _]?\d{1,4}(\.0+)?")
_LARGE = re.compile(r"\d{5,}([.,]\d*)?")
_WITH_YEAR = re.compile(
    r"(19|20)\d\d([-/ _]?w\d\d?|[-/ m][a-z\d]+)|[a-z\d]+[-/ ](19|20)\d\d", re.IGNORECASE
)


@dataclass(frozen=True, eq=False)
class Column:
    """`labels` are the header cells that describe the column, with the most telling first.

    A column that was gathered from many goes by their names too: they are its `aliases`. The
    cells that stood beside them are repeated for each, which makes those columns `keys`.
    """

    name: str
    labels: tuple[str, ...]
    cells: pa.Array
    aliases: tuple[str, ...] = ()
    is_key: bool = False

    @property
    def header(self) -> str:
        return " ".join(self.labels)

    @cached_property
    def sample(self) -> list[str]:
        """Some filled cells, from all over the column."""
        filled = np.flatnonzero(is_filled(self.cells))
        places = np.linspace(0, len(filled) - 1, min(len(filled), 25)).astype(int)
        return self.cells.take(filled[places]).to_pylist()

    def mostly(self, test: Callable[[str], object]) -> bool:
        return 2 * sum(bool(test(cell)) for cell in self.sample) >= max(len(self.sample), 1)

    @property
    def holds_numbers(self) -> bool:
        return any(map(is_number, self.sample))

    @cached_property
    def role(self) -> str:
        """One of `words.PARTS`, or else one of these, or nothing.

        A "date" may go on to a time, and a "yearless" one lacks only its year. A "time" is one of
        day. A "serial" number counts days or seconds. A "cycle" counts a day's hours or periods,
        whatever its name.
        """
        if self.mostly(dates.looks_like_date):
            return "date"
        # Unless the column's name says so, 01.02 is a number and 01-02 an hour.
        if self.mostly(dates.lacks_only_year) and (
            (words.mentions(self.name, words.DATE | words.DAY) and words.only_time(self.name))
            or not self.mostly(re.compile(r"\d+[-.]\d+").fullmatch)
        ):
            return "yearless"
        if self.mostly(TIME_OF_DAY.fullmatch):
            return "time"
        if unit_in(self.header):
            return ""
        if self.mostly(_LARGE.fullmatch) and self._is_serial:
            return "serial"
        if 2 * is_filled(self.cells).sum() < len(self.cells):
            return ""
        part = words.part_named(self.name, *filter(words.only_time, self.labels))
        if self.mostly(_WITH_YEAR.fullmatch) and part in ("", "year", "month", "week"):
            weeks = re.search(r"(?i)w|\b[2-5]\d\b", " ".join(self.sample))
            return part or ("week" if weeks else "month")
        if part == "month" and self.mostly(dates.month_number):
            return part
        if not self.mostly(_WHOLE.fullmatch):
            return ""
        return "cycle" if part not in ("hour", "day", "week") and self._counts_a_day else part

    @property
    def tells_time(self) -> bool:
        """Whether it cannot be a series. "Load per hour" may have a role, and yet be one."""
        named = words.mentions(self.name, words.TIME) and words.only_time(self.name)
        is_stamp = self.role in ("date", "yearless", "time")
        return is_stamp or (named and not unit_in(self.header)) or self.is_counter

    @property
    def is_series(self) -> bool:
        return not self.is_key and not self.tells_time

    @cached_property
    def is_counter(self) -> bool:
        """Whether the column numbers the rows, as 1, 2, 3 or t001, t002, t003."""
        named = any(map(words.only_time, self.labels))
        if unit_in(self.header) or (self.labels and not named):
            return False
        first = np.unique(counts(self.cells[:200]))
        first = first[~np.isnan(first)]
        moves = np.diff(first).round(3)
        if len(moves) < 2 or first[0] > (10_000 if named else 1):
            return False
        return bool(np.mean(moves == (moves.min() if named else 1)) >= 0.9)

    @property
    def _is_serial(self) -> bool:
        """The numbers of "Unix time" only rise or only fall, unlike those of "Real-time load"."""
        moves = np.diff(counts(pa.array(self.sample)))
        in_order = not ((moves > 0).any() and (moves < 0).any())
        return not self.is_counter and (
            any(map(words.only_time, self.labels))
            or (in_order and words.mentions(self.name, words.STAMP))
            or self.mostly(dates.looks_like_compact_date)
        )

    @property
    def _counts_a_day(self) -> bool:
        if not self.mostly(re.compile(r"\D*\d{1,3}(\.0+)?").fullmatch):
            return False
        numbers = counts(self.cells[:20_000])
        numbers = numbers[numbers < 300]  # A total is no period.
        if not len(numbers) or numbers.min() > 1 or not period_minutes(numbers.max()):
            return False
        moves = np.abs(np.diff(numbers))
        restarts = numbers.max() <= 25 or moves.max() > 20
        return bool(restarts and np.count_nonzero(moves == 1) > 0.85 * np.count_nonzero(moves))


def find(columns: Sequence[Column], *roles: str) -> Column | None:
    """The first column with the first of these roles that any has."""
    return next((column for role in roles for column in columns if column.role == role), None)


def day_columns(columns: Sequence[Column]) -> tuple[tuple[Column, ...], bool]:
    """Those that give each row's day, if any do, and whether they give its year too."""
    for roles in ("date", "year month day", "serial", "yearless", "month day"):
        found = tuple(filter(None, (find(columns, role) for role in roles.split())))
        if len(found) == len(roles.split()):
            return found, roles not in ("yearless", "month day")
    return (), False


def weather_years(columns: Iterable[Column]) -> dict[int, Column]:
    """The columns by the year that each is named for, if there are several and no year twice."""
    named = [(year, c) for c in columns if (year := words.year_in(c.name)) and not c.is_key]
    years = dict(sorted(named, key=lambda pair: pair[0]))
    return years if len(years) == len(named) > 1 else {}


def period_minutes(last: float) -> int | None:
    """The length of a period, if `last` is the highest number that one has in a day."""
    # A clock change adds an hour, or takes one away.
    return next((dates.DAY // n for n in (24, 48, 96, 144, 288) if abs(last - n) <= n / 24), None)


def counts(cells: pa.Array) -> np.ndarray:
    """The numbers in cells such as 12, 0,25 or t012, and NaN for other cells."""
    cells = pc.replace_substring_regex(pc.replace_substring(cells, ",", "."), "^[A-Za-z_ ]+", "")
    numeric = pc.match_substring_regex(cells, r"^\d{1,15}(\.\d+)?$")
    return pc.if_else(numeric, cells, None).cast(pa.float64()).to_numpy(zero_copy_only=False)


def has_times(cells: pa.Array) -> bool:
    """Whether dates go on to a time of day. Spreadsheets add 00:00 to a mere date."""
    sample = "\n".join(cells[:20_000].unique()[:600].to_pylist())
    is_serial = re.search(r"(?m)^(\d{5}[.,]\d*[1-9]\d*|\d{9,})$", sample)
    return len(set(re.findall(r"(?m)^.*?(\d\d?:\d\d)", sample))) > 1 or bool(is_serial)


def rows_with_numbers(columns: Iterable[Column], count: int) -> np.ndarray:
    """Which of `count` rows have a number in one of the columns; all, if none has."""
    filled = np.zeros(count, dtype=bool)
    for column in columns:
        filled |= np.asarray(pc.match_substring_regex(column.cells, r"^-?\d*[.,]?\d"))
        if filled.all():
            break
    return filled if filled.any() else ~filled


def is_filled(cells: pa.Array) -> np.ndarray:
    return pc.binary_length(cells).to_numpy() > 0


def is_number(cell: str) -> bool:
    if _PLAIN_NUMBER.fullmatch(cell):  # Most are, which spares them the search for a date.
        return True
    return bool(_NUMERIC.fullmatch(cell)) and not dates.looks_like_date(cell)
