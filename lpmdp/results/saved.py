"""What did an earlier run find?"""

import json
import os
from pathlib import Path
from typing import Any

import pandas as pd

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


def _is_table(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(v, dict) for v in value)
