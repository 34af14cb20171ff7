"""Named NumPy arrays in one file, with its format number. Nothing in it is ever unpickled."""

import io
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from lpmdp.io.files import check_format


def to_archive(format: int, arrays: Mapping[str, Any]) -> bytes:
    archive = io.BytesIO()
    np.savez_compressed(archive, format=format, **arrays)
    return archive.getvalue()


def from_archive(path: Path, format: int) -> dict[str, np.ndarray]:
    """Raises `ValueError` for a file that cannot be read or is damaged."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            check_format(archive["format"].item(), format, path)
            return dict(archive)
    except (OSError, EOFError, KeyError, TypeError, BadZipFile, zlib.error) as error:
        raise ValueError(error) from None


def within(folder: str, arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Those whose names begin with this folder, without it."""
    return {name.removeprefix(folder): x for name, x in arrays.items() if name.startswith(folder)}
