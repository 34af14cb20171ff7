"""Time zones: those that files name, and the way from a local clock to UTC.

Times are floats that count minutes since 1970, so that NaN can stand for "no such time".
"""

import re
from datetime import datetime, timedelta, tzinfo
from functools import cache

import numpy as np
import pandas as pd

from lpmdp.errors import InputError
from lpmdp.series.dates import DAY
from lpmdp.series.options import zone
from lpmdp.series.words import words

# Winter name, summer name, hours ahead of UTC in winter, and a place that keeps both.
_SEASONAL = (
    ("wet", "west", 0, "Europe/Lisbon"),
    ("gmt", "bst", 0, "Europe/London"),
    ("cet", "cest", 1, "Europe/Berlin"),
    ("mez", "mesz", 1, "Europe/Berlin"),
    ("eet", "eest", 2, "Europe/Helsinki"),
    ("est", "edt", -5, "America/New_York"),
    ("cst", "cdt", -6, "America/Chicago"),
    ("mst", "mdt", -7, "America/Denver"),
    ("pst", "pdt", -8, "America/Los_Angeles"),
    ("aest", "aedt", 10, "Australia/Sydney"),
    ("nzst", "nzdt", 12, "Pacific/Auckland"),
)
_ALL_YEAR = {"jst": 9, "kst": 9, "awst": 8, "hkt": 8, "sgt": 8, "msk": 3, "sast": 2, "brt": -3}
_HOURS_AHEAD = {
    name: hours + summer for *names, hours, _ in _SEASONAL for summer, name in enumerate(names)
} | _ALL_YEAR
_PREVAILING = {
    "ept": "America/New_York",
    "cpt": "America/Chicago",
    "mpt": "America/Denver",
    "ppt": "America/Los_Angeles",
}
_ZONE_NAME = re.compile(r"(?:UTC|GMT) ?[+-]\d\d?(?::?\d\d)?|[A-Z]+(?:/[A-Z_-]+)+", re.I)
_EPOCH = datetime(1970, 1, 1)


def offset_named(name: str, time_zone: str | None) -> float:
    """Minutes ahead of UTC of "+01:00", "z" or "cest"; NaN if the name is unknown."""
    # CST is China's as well as Chicago's, so the user's own clock is asked first.
    if time_zone and name in (own := abbreviations(zone(time_zone))):
        return own[name]
    if name in _HOURS_AHEAD:
        return 60.0 * _HOURS_AHEAD[name]
    clock = _zone_or_none(name)
    offset = clock.utcoffset(None) if clock else None
    return np.nan if offset is None else _minutes(offset)


def zones_named(header: str) -> list[tzinfo]:
    """The clocks that a header may mean. CET alone is used both with and without summer time."""
    for name in _ZONE_NAME.findall(header):
        if clock := _zone_or_none(name):
            return [clock]
    named = set(words(header))
    # In lower case and alone, "west", "est" and "wet" are ordinary words.
    capitals = {word.lower() for word in re.findall(r"(?<![A-Z])[A-Z]{3,4}(?![A-Za-z])", header)}
    for winter, summer, hours, place in _SEASONAL:
        if {winter, summer} <= named or (summer in capitals and summer != "west"):
            return [zone(place)]
        if winter != "gmt" and winter in capitals | (named - {"est", "wet"}):
            return [zone(place), zone(f"{hours:+}")]
    if named & {"utc", "gmt"}:
        return [zone("UTC")]
    fixed = [zone(f"{hours:+}") for name, hours in _ALL_YEAR.items() if name in capitals]
    return ([zone(place) for name, place in _PREVAILING.items() if name in named] + fixed)[:1]


@cache
def abbreviations(clock: tzinfo) -> dict[str, float]:
    """What the clock is called in January and in July, with its minutes ahead of UTC."""
    moments = (datetime(2020, month, 1, tzinfo=clock) for month in (1, 7))
    return {(time.tzname() or "").lower(): _minutes(time.utcoffset()) for time in moments}


def fixed_offset(minutes: float) -> str:
    """As `time_zone` takes it: UTC-5 or UTC+9:30."""
    hours, rest = divmod(abs(int(minutes)), 60)
    return f"UTC{'-' if minutes < 0 else '+'}{hours}" + f":{rest:02}" * bool(rest)


def winter_offset(clock: tzinfo) -> float:
    return min(abbreviations(clock).values())


def to_utc(wall: np.ndarray, clock: tzinfo) -> np.ndarray:
    """NaN for a time that the clock skips. A time that it repeats is first early, then late."""
    codes, days = pd.factorize(np.nan_to_num(np.floor(wall / DAY)))
    at_dawn = np.array([_offset(clock, day * DAY, fold=0) for day in days])
    at_dusk = np.array([_offset(clock, (day + 1) * DAY, fold=1) for day in days])
    offsets = at_dawn[codes]
    # Only the two days a year on which the offset changes need a look at each row.
    late: dict[float, bool] = {}
    for row in np.flatnonzero((at_dawn != at_dusk)[codes] & ~np.isnan(wall)):
        time = wall[row]
        before, after = _offset(clock, time, fold=0), _offset(clock, time, fold=1)
        late[time] = not late.get(time, True)
        offsets[row] = np.nan if before < after else after if late[time] else before
    return wall - offsets


def shown(minutes: float) -> str:
    return f"{_EPOCH + timedelta(minutes=float(minutes)):%Y-%m-%d %H:%M}"


def _offset(clock: tzinfo, wall: float, fold: int) -> float:
    return _minutes(clock.utcoffset((_EPOCH + timedelta(minutes=wall)).replace(fold=fold)))


def _minutes(offset: timedelta | None) -> float:
    return float(round(offset.total_seconds() / 60)) if offset else 0.0


def _zone_or_none(name: str) -> tzinfo | None:
    try:
        return zone(name)
    except InputError:
        return None
