"""Calendar dates in text, and whether the day or the month comes first."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date

import numpy as np

from lpmdp.errors import InputError
from lpmdp.series.options import FIRST_YEAR, LAST_YEAR, ReadOptions, setting
from lpmdp.series.words import plain

DAY = 1440
ANY_LEAP_YEAR = 2000

# How month names begin in English, German, French, Spanish, Italian, Dutch and Portuguese.
_MONTHS = (
    *("jan|ene|gen", "feb|fev", "mar|mrz|mrt|maa|maer", "apr|avr|abr", "may|mai|mag|mei"),
    *("jun|juin|giu", "jul|juil|lug", "aug|aou|ago", "sep|set", "oct|okt|ott|out", "nov"),
    "dec|dez|dic",
)
_MONTH = re.compile("|".join(f"({starts})" for starts in _MONTHS))
_WEEKDAY = r"(?:(?:mo|tu|we|th|fr|sa|su|di|mi|do|so)[a-z]*\.?,? )?"
_NAME = rf"(?:{'|'.join(_MONTHS)})[a-z]*"
_FORMS = [
    re.compile(_WEEKDAY + form)
    for form in (
        r"(?P<year>\d{4})[-/.年] ?(?P<month>\d\d?)[-/.月] ?(?P<day>\d\d?)[.日]?",
        r"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<second>\d\d?)[-/.] ?(?P<year>\d{4}|\d\d)",
        rf"(?P<day>\d\d?)(?:st|nd|rd|th)?[-/. ]*(?P<month>{_NAME})[-/., ]*(?P<year>\d{{4}}|\d\d)",
        rf"(?P<month>{_NAME})[-/. ]*(?P<day>\d\d?)(?:st|nd|rd|th)?[-/, ]+(?P<year>\d{{4}}|\d\d)",
        rf"(?P<year>\d{{4}})[-/ ](?P<month>{_NAME})[-/ ](?P<day>\d\d?)",
        r"(?P<year>(?:19|20)\d\d)(?P<month>0\d|1[012])(?P<day>[0-3]\d)",
    )
]
_ANY_FORM = re.compile(
    "(?:{})(?!\\d)".format("|".join(re.sub(r"\?P<\w+>", "?:", form.pattern) for form in _FORMS))
)
_WITHOUT_YEAR = re.compile(
    rf"(?P<date>\d\d?(?P<mark>[-/.])\d\d?|\d\d?[-/. ]*{_NAME}|{_NAME}[-/. ]*\d\d?)\.?"
    r"(?:[ t,]+(?P<time>\d\d?(?::\d\d.*| ?[ap]m)))?"
)
_ISO = re.compile("(19|20)[0-9]{2}-[0-9]{2}-[0-9]{2}")
_EPOCH = date(1970, 1, 1).toordinal()


def looks_like_date(cell: str) -> bool:
    """Whether `cell` begins with a date that cannot be taken for a number."""
    cell = plain(cell[:60])
    if len(cell) < 6 or cell.replace(".", "", 1).isdigit() or _WITHOUT_YEAR.fullmatch(cell):
        return False
    if cell[:8].isdigit():
        return bool(re.match(r"\d{8}[t :_]\d\d", cell))
    return bool(_ANY_FORM.match(cell))


def looks_like_compact_date(cell: str) -> bool:
    """Whether `cell` is such as 20240131 or 202401312300."""
    return len(cell) in (8, 10, 12, 14) and cell.isdigit() and bool(_FORMS[-1].match(cell))


def lacks_only_year(cell: str) -> bool:
    """Whether `cell` is such as 31.01., Jan 31 or 01/31 18:00."""
    return bool(_WITHOUT_YEAR.fullmatch(plain(cell[:60])))


def month_number(cell: str) -> int:
    """That of a month's name, or else 0."""
    match = re.fullmatch(_NAME, text := plain(cell)) and _MONTH.match(text)
    return (match.lastindex or 0) if match else 0


def with_any_year(cell: str) -> str:
    """A date that lacks only its year, as one in a leap year."""
    match = _WITHOUT_YEAR.fullmatch(plain(cell))
    if not match:
        return ""
    return f"{match['date']}{match['mark'] or ' '}{ANY_LEAP_YEAR} {match['time'] or ''}".strip()


def dates_in(text: str) -> list[str]:
    """The distinct dates anywhere in a title or a file's name."""
    start = r"(?:(?<!\d)(?<!\d:)(?=\d)|(?<![a-z])(?=[a-z]))"
    found = re.findall(rf"{start}{_ANY_FORM.pattern}(?!:\d)", plain(text))
    return list(dict.fromkeys(day.rstrip(".") for day in found))


def read_dates(
    texts: Sequence[str], options: ReadOptions, twelve_hour: bool, notes: list[str]
) -> np.ndarray:
    """Midnight of each date in minutes since 1970, or NaN where a text is not a date."""
    if all(map(_ISO.fullmatch, texts)):
        with suppress(ValueError):  # an impossible date is left to the general way below
            return np.array(texts, "datetime64[D]").astype(float) * DAY
    parts = [_parts(text) for text in texts]
    # In 24-01-30, 24-01-31, 24-02-01 it is the supposed year that changes every day.
    short = [part for part in parts if "first" in part and len(part["year"]) == 2]
    years, *others = (len({part[key] for part in short}) for key in ("year", "first", "second"))
    if years > max(others):
        raise InputError("its dates seem to begin with a two-digit year. Write years in full.")
    day_first = np.array([_midnight(part, "first", "second") for part in parts])
    if all("first" not in part for part in parts):
        return day_first
    month_first = np.array([_midnight(part, "second", "first") for part in parts])
    if options.date_order:
        return day_first if options.date_order == "day-first" else month_first

    failures = np.isnan(day_first).sum() - np.isnan(month_first).sum()
    if failures:
        return month_first if failures > 0 else day_first
    differs = np.abs(day_first - month_first) > 0
    if all(parts[index]["mark"] == "." for index in np.flatnonzero(differs)):
        return day_first  # nobody writes the month first with points
    example = texts[int(np.argmax(differs))]
    american = (options.time_zone or "UTC").startswith(("UTC", "America/", "US/"))
    if twelve_hour and american and _span(month_first) <= _span(day_first):
        notes.append(
            f"Read {example} with the month first, as is usual with AM and PM. If that is wrong, "
            f"set {setting('date_order', 'day-first')}."
        )
        return month_first
    raise InputError(
        f"the date {example!r} is ambiguous: the day or the month may come first. Set "
        f"{setting('date_order', 'day-first')} or {setting('date_order', 'month-first')}."
    )


def _parts(text: str) -> dict[str, str]:
    text = plain(text).strip(" ,")
    return next((match.groupdict() for form in _FORMS if (match := form.fullmatch(text))), {})


def _midnight(parts: dict[str, str], day_key: str, month_key: str) -> float:
    if not parts:
        return np.nan
    year = int(parts["year"])
    if len(parts["year"]) == 2:
        year += 2000 if year < 69 else 1900
    month = parts.get("month") or parts[month_key]
    try:
        day = date(year, month_number(month) or int(month), int(parts.get("day") or parts[day_key]))
    except ValueError:
        return np.nan
    return (day.toordinal() - _EPOCH) * DAY if FIRST_YEAR <= year <= LAST_YEAR else np.nan


def _span(midnights: np.ndarray) -> float:
    return np.nanmax(midnights) - np.nanmin(midnights)
