"""The keys that settle what a series file does not say. Light enough to import at start-up."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from difflib import SequenceMatcher
from functools import cache
from typing import Literal
from zoneinfo import ZoneInfo, available_timezones

from pydantic import BaseModel, ConfigDict, Field, field_validator

from lpmdp.errors import InputError

Unit = Literal["W", "kW", "MW", "GW", "Wh", "kWh", "MWh", "GWh"]

FIRST_YEAR, LAST_YEAR = 1900, 2200
_MOST_LISTED = 60
_USUALLY_WANTED = "load demand consumption wind solar price"
_FIXED_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])([01]?[0-9]|2[0-3])(?::?([0-5][0-9]))?", re.I)


def unit_in_any_case(unit: object) -> object:
    if not isinstance(unit, str):
        return unit
    return unit.strip().upper().replace("K", "k").replace("H", "h")


class ReadOptions(BaseModel):
    """How to read a series file. A key is needed only where the file leaves it open."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    time_zone: str | None = Field(
        default=None, description="Clock of stamps without a zone: Europe/Berlin, UTC, UTC+10."
    )
    unit: Unit | None = Field(
        default=None, description="W, kW, MW or GW; or Wh, kWh, MWh or GWh per interval."
    )
    stamps: Literal["start", "end"] | None = Field(
        default=None, description="Whether a stamp marks the start or the end of its interval."
    )
    date_order: Literal["day-first", "month-first"] | None = Field(
        default=None, description="How to read a date such as 01/02/2024."
    )
    decimal: Literal["point", "comma"] | None = Field(
        default=None, description="The decimal mark, for numbers such as 1,234."
    )
    where: dict[str, str] | None = Field(
        default=None, description="Keep only the rows that have these values in these columns."
    )
    time_column: str | None = Field(default=None, description="The column of dates or stamps.")
    start: str | None = Field(
        default=None, description="The year or first time of a file that does not give it."
    )
    step_minutes: Literal[1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60, 1440, 10080] | None = Field(
        default=None, description="The length of a row in a file without times; 60 if left out."
    )
    skipped_hour: Literal["drop"] | None = Field(
        default=None, description="Leave out values in the hour that the clock skips in spring."
    )
    sheet: str | None = Field(default=None, description="The sheet of a workbook, or a pattern.")
    member: str | None = Field(default=None, description="The file in an archive, or a pattern.")
    encoding: str | None = Field(default=None, description="The text encoding, such as cp1251.")

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        try:
            return None if name is None else str(zone(name))
        except InputError as error:
            raise ValueError(str(error)) from None

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except LookupError:
            raise ValueError(f"{name!r} is not a text encoding. Try cp1252") from None
        return name or None

    @field_validator("start", mode="before")
    @classmethod
    def _year_or_time(cls, start: object) -> str | None:
        if start is None:
            return None
        text = str(start).strip()
        with suppress(ValueError):
            time = datetime.fromisoformat(text + {4: "-01-01", 7: "-01"}.get(len(text), ""))
            if time.tzinfo is None and FIRST_YEAR <= time.year <= LAST_YEAR:
                return f"{time:%Y-%m-%d %H:%M}"
        raise ValueError(
            f"{text!r} is not a start. Give a year from {FIRST_YEAR} to {LAST_YEAR}, or a time "
            'such as "2019-07-01 06:00" on the clock of time_zone'
        )

    _unit_in_any_case = field_validator("unit", mode="before")(unit_in_any_case)


def zone(name: str) -> tzinfo:
    """The clock called `name`: an IANA name in any letter case, or an offset such as UTC+10."""
    name = name.strip()
    if name.upper() in ("UTC", "Z"):
        return UTC
    if match := _FIXED_OFFSET.fullmatch(name):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    if known := _zone_names().get(name.casefold().replace(" ", "_")):
        return ZoneInfo(known)
    raise InputError(
        f"{name!r} is not a time zone. Give a name such as Europe/Berlin or America/Chicago, "
        "or a fixed offset such as UTC+10."
    )


def setting(key: str, value: str) -> str:
    """A key as a message quotes it: once for the scenario file, once for the command line."""
    argument = f'"{value}"' if " " in value else value
    written = value if key == "step_minutes" else f'"{value}"'
    return f"{key} = {written} (--{key.replace('_', '-')} {argument})"


def choosing(column: str, value: str) -> str:
    return f'where = {{ "{column}" = "{value}" }} (--where "{column}={value}")'


def listing(names: Iterable[str], most: int = _MOST_LISTED, like: str = _USUALLY_WANTED) -> str:
    """The choices that a message offers. Of too many, those most `like` what was asked for."""
    choices = [name[:100] for name in names]
    if len(choices) <= most:
        return ", ".join(map(repr, choices))
    wanted = like[:100].casefold()
    parts = re.findall(r"[^\W_]+", wanted)

    def likeness(name: str) -> tuple[int, float]:
        name = name.casefold()
        spelling = SequenceMatcher(None, wanted, name).ratio() if len(choices) < 10_000 else 0
        return sum(len(part) for part in parts if part in name), spelling

    likely = sorted(choices, key=likeness, reverse=True)[: min(most, 20)]
    return f"{', '.join(map(repr, likely))} and {len(choices) - len(likely)} more"


@cache
def _zone_names() -> dict[str, str]:
    # "localtime" would make a result depend on the computer that reads the file.
    return {name.casefold(): name for name in available_timezones() - {"localtime"}}
