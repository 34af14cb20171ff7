"""A result as JSON and as CSV tables."""

import dataclasses
import json
import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel

from lpmdp import __version__
from lpmdp.results.base import Result
from lpmdp.results.saved import FORMAT

# A spreadsheet would run a cell that begins with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def to_json(result: Result) -> str:
    head = {"format": FORMAT, "lpmdp_version": __version__, "result": type(result).__name__.lower()}
    return json.dumps(head | plain(result), indent=1, allow_nan=False) + "\n"


def plain(value: Any) -> Any:
    """Only what JSON can hold; a number that is not finite becomes null."""
    if isinstance(value, pd.DataFrame):
        return plain(value.to_dict("records"))
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json", exclude_none=True)
    if dataclasses.is_dataclass(value):
        return {name: plain(getattr(value, name)) for name in _public_fields(value)}
    if isinstance(value, Mapping):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    if isinstance(value, pd.Timestamp):
        return value.isoformat(timespec="minutes").replace("+00:00", "Z")
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def tables(result: Result) -> dict[str, pd.DataFrame]:
    """Every table among the result's fields and properties."""
    kind = type(result)
    lazy = [name for name in dir(kind) if isinstance(getattr(kind, name, None), cached_property)]
    names = [*_public_fields(result), *(name for name in lazy if not name.startswith("_"))]
    found = {name: getattr(result, name) for name in names}
    return {name: table for name, table in found.items() if isinstance(table, pd.DataFrame)}


def to_csv(table: pd.DataFrame) -> str:
    texts = [name for name in table if table[name].dtype.kind == "O"]
    table = table.assign(**{name: table[name].map(_as_text) for name in texts})
    floats = [name for name in table if table[name].dtype == np.float64]
    table = table.assign(**{name: _written(table[name]) for name in floats})
    return table.rename(columns=_as_text).to_csv(index=False, lineterminator="\n")


def _written(column: pd.Series) -> pd.Series:
    """Each distinct number is written only once, as a table of states repeats few very often."""
    places, distinct = pd.factorize(column)  # NaN gets the place -1
    texts = np.array([*map(repr, distinct.tolist()), ""], dtype=object)
    return pd.Series(texts[places], column.index, dtype=object)


def _as_text(cell: Any) -> Any:
    return (
        f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS) else cell
    )


def _public_fields(value: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(value) if not field.name.startswith("_")]
