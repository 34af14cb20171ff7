"""A result as JSON holds it, and what an earlier run found."""

import dataclasses
import json
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel

from lpmdp.errors import InputError
from lpmdp.io.files import check_format, read_bytes
from lpmdp.io.text import decode

FORMAT = 1
RECORD = "result.json"


def load_result(source: str | os.PathLike[str]) -> dict[str, Any]:
    """Read a saved result.

    Args:
        source: A folder that `save` or --out wrote, or a file with the output of --json.

    Returns:
        A dictionary of its JSON keys, with each of its tables as a DataFrame.

    Raises:
        InputError: It is no saved result, or its format is newer than this lpmdp.
    """
    path = Path(source, RECORD) if os.path.isdir(source) else Path(source)
    try:
        record = json.loads(decode(read_bytes(path), str(path)))
    except (ValueError, RecursionError):
        record = None
    if not isinstance(record, dict) or not {"format", "result"} <= record.keys():
        raise InputError(f"{path} is no result of lpmdp. Name a folder that --out has written.")
    check_format(record["format"], FORMAT, path)
    return {
        key: pd.DataFrame(value) if _is_table(value) else value for key, value in record.items()
    }


def plain(value: Any) -> Any:
    """Only what JSON can hold; a number that is not finite becomes null."""
    if isinstance(value, pd.DataFrame):
        return plain(value.to_dict("records"))
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json", exclude_none=True)
    if dataclasses.is_dataclass(value):
        return {name: plain(getattr(value, name)) for name in public_fields(value)}
    if isinstance(value, Mapping):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    if isinstance(value, pd.Timestamp):
        return value.isoformat(timespec="minutes").replace("+00:00", "Z")
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def public_fields(value: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(value) if not field.name.startswith("_")]


def _is_table(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(v, dict) for v in value)
