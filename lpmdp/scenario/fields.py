"""The kinds of value that scenario keys take."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    PlainSerializer,
    PlainValidator,
    Tag,
    ValidationInfo,
)

from lpmdp.errors import InputError
from lpmdp.series.containers import files_named
from lpmdp.series.options import unit_in_any_case
from lpmdp.series.saved import SavedFile

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
LARGEST = 1e15


class Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


def _number_or_table(value: Any) -> str:
    return "(table)" if isinstance(value, Mapping | BaseModel) else "(number)"


def _number_months_or_table(value: Any) -> str:
    return "(months)" if isinstance(value, list | tuple) else _number_or_table(value)


def _twelve(months: tuple[float, ...]) -> tuple[float, ...]:
    if len(months) != 12:
        raise ValueError(f"has {len(months)} numbers. Give twelve, from January to December")
    return months


def _not_tiny(number: float) -> float:
    if 0 < abs(number) < 1 / LARGEST:
        raise ValueError(f"must be 0 or at least {1 / LARGEST:g} in size")
    return number


def _printable(name: str) -> str:
    if not name.strip() or _CONTROL.search(name):
        raise ValueError("must be one line of text, and not empty")
    return name


def _path(value: Any, info: ValidationInfo) -> Path:
    if not isinstance(value, str | Path) or not str(value).strip():
        raise ValueError("must be the name of a file, in quotes")
    if isinstance(value, str):
        if _CONTROL.search(value):
            raise ValueError(
                "holds a control character, because a backslash in double quotes starts an "
                "escape. Use forward slashes, or put the path in single quotes"
            )
        value = Path(value.replace("\\", "/"))
    folder = (info.context or {}).get("folder", Path())
    try:
        return (folder / value.expanduser()).resolve()
    except (OSError, RuntimeError) as error:
        raise ValueError(f"is not a usable path ({error})") from None


def _path_or_series(value: Any, info: ValidationInfo) -> Any:
    """A pattern becomes its files here, so that a sweep can send them and see them change."""
    if isinstance(value, SavedFile):
        return value
    if not isinstance(value, str | Path | list | tuple):
        import pandas as pd

        if isinstance(value, pd.Series | pd.DataFrame):
            return value.copy()
    names = value if isinstance(value, list | tuple) and value else [value]
    try:
        return files_named([_path(name, info) for name in names])
    except InputError as error:
        raise ValueError(str(error)) from None


def _file_name(value: Any) -> str | list[str]:
    if isinstance(value, tuple):
        return [path.name for path in value]
    return value.name if isinstance(value, Path | SavedFile) else "(a pandas Series)"


Value = TypeVar("Value")
Other = TypeVar("Other")
# These are for a key that has several forms. A mistake is reported for the form that was meant.
NumberOrTable = Annotated[
    Annotated[Value, Tag("(number)")] | Annotated[Other, Tag("(table)")],
    Discriminator(_number_or_table),
]
NumberMonthsOrTable = Annotated[
    Annotated[Value, Tag("(number)")]
    | Annotated[tuple[Value, ...], AfterValidator(_twelve), Tag("(months)")]
    | Annotated[Other, Tag("(table)")],
    Discriminator(_number_months_or_table),
]
Probability = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=0, le=1)]
Number = Annotated[
    float,
    Field(strict=True, allow_inf_nan=False, ge=-LARGEST, le=LARGEST),
    AfterValidator(_not_tiny),
]
Amount = Annotated[Number, Field(ge=0)]
Positive = Annotated[Number, Field(gt=0)]
Efficiency = Annotated[Number, Field(ge=0.001, le=1)]
Count = Annotated[int, Field(strict=True, ge=0, le=1_000_000)]
Switch = Annotated[bool, Field(strict=True)]
PowerUnit = Annotated[Literal["kW", "MW", "GW"], BeforeValidator(unit_in_any_case)]
Name = Annotated[str, AfterValidator(_printable)]
# Results record a file's name but not its folder, so that they can be shared.
File = Annotated[Path, PlainValidator(_path), PlainSerializer(_file_name, when_used="json")]
FileOrSeries = Annotated[
    Any, PlainValidator(_path_or_series), PlainSerializer(_file_name, when_used="json")
]
