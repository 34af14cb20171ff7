"""A column of stamps as clock readings, before any time zone is applied.

Ten years of quarter-hours have 350,000 stamps, but only 3,650 dates and 96 times of day. So each
stamp is cut in two, and only the distinct halves are parsed.
"""

import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lpmdp.series.clocks import offset_named, zones_named
from lpmdp.series.columns import Column, counts, is_number
from lpmdp.series.dates import DAY, looks_like_compact_date, read_dates
from lpmdp.series.options import ReadOptions

_BEFORE_TIME = (
    r"[ T_]\d\d?(:\d|\.\d\d( |$)|[hH]| ?[aApP]\.?[mM]| ?- ?\d\d?$)|T\d|:\d\d:?\d\d"  # or :0010
)
_BARE_HOUR = r"^(.*\d[-/.]\d+[-/.]\d+) (\d\d?)$"
_TIME = re.compile(
    r"(?P<hour>\d\d?)(?:[ab](?=:))?(?:[:.h]?(?P<minute>\d\d)(?::?(?P<second>\d\d(?:[.,]\d+)?))?)?"
    r" ?(?:h\b|uhr)? ?(?:(?P<half>[ap])\.?m\b\.?)? ?"
    r"\(?(?P<zone>(?:utc|gmt)? ?(?:\+\d\d?|-\d\d|(?<=[ct])-\d)(?::?\d\d)?|[a-z]+|\*)?\)?(?:\[.*\])?"
)
# A dash without spaces is an offset, as in 12:00-05:00, unless it spans an hour or less.
_INTERVAL_END = re.compile(r" (?:-|to|bis) .*| ?[\u2013\u2014].*|/\d{4}-.*|(?<=\d)-\d+[./].*")
_TIGHT_INTERVAL = re.compile(r"(\d\d?)(?::(\d\d))?-(\d\d?)(?::(\d\d))?")
_ZONE_AT_END = re.compile(
    r"(?P<time>.*\d(?: ?(?:[ap]\.?m\b\.?|uhr\b|h\b))?+) ?[(\[]?"
    r"(?P<zone>(?:utc|gmt) ?[+-][\d:]+|[a-z][a-z/_ -]*)[)\]]?"
)
_OFFSET_AT_END = re.compile(r"\d:\d\d.+\d:\d\d ?([+-]\d\d:?\d\d)$")
_REPEAT_MARKS = {"dst", "*", "a", "b"}
_SPREADSHEET_DAYS_AT_1970 = 25569


@dataclass(frozen=True)
class Stamps:
    """`wall` is the clock's reading in minutes since 1970, and `offset` its lead on UTC.

    Either is NaN where the stamp does not give it. `side` is "start" or "end" if the stamps
    themselves show which they mark. `zones` are the names that they give their clock.

    Where rows are numbered, `elapsed` is the minutes since the count began. That is each midnight,
    unless the count `is_running`. Rows of a day or more have that `span`. Rows marked `unused` are
    left out on purpose, and a note says so.
    """

    wall: np.ndarray
    offset: np.ndarray
    side: str | None = None
    zones: tuple[str, ...] = ()
    columns: tuple[Column, ...] = ()
    elapsed: np.ndarray | None = None
    is_running: bool = False
    step_is_assumed: bool = False
    span: int = 0
    unused: np.ndarray | bool = False

    @property
    def header(self) -> str:
        return " ".join(column.header for column in self.columns)

    def text(self, index: int) -> str:
        return " ".join(column.cells[int(index)].as_py() for column in self.columns).strip()[:60]

    def at(self, wall: np.ndarray) -> "Stamps":
        """With new times. A row that had a time and now has none is unused."""
        unused = self.unused | (np.isnan(wall) & ~np.isnan(self.wall))
        return replace(self, wall=wall, unused=unused)


def read_stamps(cells: pa.Array, options: ReadOptions, notes: list[str]) -> Stamps:
    """Parse dates, with or without a time of day, a zone or the end of an interval."""
    first = Column("", (), cells[:25])
    if first.mostly(looks_like_compact_date):
        cells = pc.replace_substring_regex(cells, r"^(\d{8})(\d+)$", r"\1T\2")
    elif first.mostly(is_number):
        return _numeric_stamps(counts(cells))
    dates, times = _cut(cells)
    if len(times.dictionary) == 1:
        dates, times = _cut(pc.replace_substring_regex(cells, _BARE_HOUR, r"\1T\2"))
    if len(times.dictionary) > 5000:  # intervals: every end has its own date
        ends = r"( - | to |\x{2013}|/\d{4}-).*?\d:\d\d(:\d\d)?"
        times = pc.replace_substring_regex(times.dictionary, ends, " - 0:00").take(times.indices)
        times = times.dictionary_encode()

    cleaned = (
        " ".join(text.lower().split()).lstrip("t_:") for text in times.dictionary.to_pylist()
    )
    texts, names = map(list, zip(*map(_split_zone, cleaned), strict=True))
    starts = _interval_starts(texts)
    minutes, offsets = np.array([_time_of_day(text, options) for text in starts]).T
    twelve_hour = any(re.search(r"[ap]\.?m\b", text) for text in starts)
    midnights = read_dates(dates.dictionary.to_pylist(), options, twelve_hour, notes)
    which = times.indices.to_numpy()
    days = midnights[dates.indices.to_numpy()]

    # A footer may have a time and a zone too, but has no date where the stamps have theirs.
    in_use = np.bincount(which[~np.isnan(days)], minlength=len(texts)) > 0
    unplaced = np.flatnonzero(in_use & np.isnan(offsets) & ~np.isnan(minutes))
    zones = {names[index] for index in unplaced}
    for index in unplaced:
        if not (name := names[index]):
            if starts[index] != texts[index] and (end := _OFFSET_AT_END.search(texts[index])):
                offsets[index] = offset_named(end[1], None)
        elif starts[index] == texts[index] or name == "z":  # the end's zone may not be the start's
            offsets[index] = offset_named(name, options.time_zone)
            if np.isnan(offsets[index]) and len(zones) > 1 and not zones_named(name.upper()):
                minutes[index] = np.nan
    side = "start" if starts != texts else "end" if DAY in minutes and 0 not in minutes else None
    named = tuple(sorted(name.upper() for name in zones if name))
    return Stamps(days + minutes[which], offsets[which], side, named)


def _numeric_stamps(numbers: np.ndarray) -> Stamps:
    """Days as a spreadsheet counts them, or Unix seconds or milliseconds."""
    serial = (numbers > 10_000) & (numbers < 100_000)
    seconds = np.where(numbers > 1e11, numbers / 1000, numbers)
    unix = (seconds > 1e8) & (seconds < 7e9)
    wall = np.select(
        [serial, unix], [(numbers - _SPREADSHEET_DAYS_AT_1970) * DAY, seconds / 60], np.nan
    )
    return Stamps(np.where(unix, wall, wall.round()), np.where(unix, 0.0, np.nan))


def _cut(cells: pa.Array) -> tuple[pa.DictionaryArray, pa.DictionaryArray]:
    """Each cell's date and time, as two views of the same bytes."""
    _, offsets, data = cells.buffers()
    edges = np.frombuffer(offsets, np.int32)[cells.offset :][: len(cells) + 1]
    cuts = _cut_places(cells, edges, np.frombuffer(data, np.uint8))
    bounds = np.repeat(edges, 2)[:-1]
    bounds[1::2] = np.where(cuts < 0, edges[1:], edges[:-1] + cuts)
    halves = pa.StringArray.from_buffers(2 * len(cells), pa.py_buffer(bounds), data)
    dates, times = (halves.take(np.arange(i, len(halves), 2)).dictionary_encode() for i in (0, 1))
    return dates, times


def _cut_places(cells: pa.Array, edges: np.ndarray, data: np.ndarray) -> np.ndarray:
    """Most stamps have " hh:" where the first has it, which is faster to check than to find."""
    usual = pc.find_substring_regex(cells[:1], r"[ T]\d\d:")[0].as_py()
    cuts = np.full(len(cells), usual)
    alike = (usual > 0) & (np.diff(edges) > usual + 3)
    places = edges[:-1][alike] + usual
    alike[alike] = (data[places] == data[places[:1]]) & (data[places + 3] == ord(":"))
    cuts[~alike] = pc.find_substring_regex(cells.filter(pa.array(~alike)), _BEFORE_TIME).to_numpy()
    return cuts


def _split_zone(text: str) -> tuple[str, str]:
    """A time or an interval, and the name of a zone after it."""
    match = None if re.search(r"(z|[+-]\d\d:?\d\d)\[", text) else _ZONE_AT_END.fullmatch(text)
    if not match or match["zone"] in _REPEAT_MARKS:
        return text, ""
    return match["time"], match["zone"].strip()


def _interval_starts(times: list[str]) -> list[str]:
    tight = {text: match for text in times if (match := _TIGHT_INTERVAL.fullmatch(text))}
    lengths = [
        (60 * (int(match[3]) - int(match[1])) + int(match[4] or 0) - int(match[2] or 0)) % DAY
        for match in tight.values()
    ]
    if tight and 2 * sum(0 < length <= 60 for length in lengths) > len(lengths):
        return [text.split("-")[0] if text in tight else text for text in times]
    return [_INTERVAL_END.sub("", text) for text in times]


def _time_of_day(text: str, options: ReadOptions) -> tuple[float, float]:
    """Minutes since midnight, and the offset from UTC. Spreadsheets leave midnight out."""
    match = _TIME.fullmatch(text or "0")
    if not match:
        return np.nan, np.nan
    hour, minute = int(match["hour"]), int(match["minute"] or 0)
    second = float((match["second"] or "0").replace(",", "."))
    valid = minute < 60 and second <= 60 and (hour <= 12 or not match["half"])
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "p")
    offset = np.nan
    if match["zone"] and match["zone"] not in _REPEAT_MARKS:
        offset = offset_named(match["zone"], options.time_zone)
        valid &= not np.isnan(offset)
    # Spreadsheets leave a stamp a fraction of a second short of its minute.
    minutes = 60 * hour + minute + (round(second / 60) if abs(second - 30) >= 29 else second / 60)
    return (minutes if valid and minutes < DAY + 0.5 else np.nan), offset
