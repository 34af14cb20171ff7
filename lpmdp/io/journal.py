"""Finished pieces of a long run, each saved at once, so that a rerun need not repeat them."""

import hashlib
import json
import logging
from pathlib import Path
from typing import Any

import numpy as np

from lpmdp import __version__
from lpmdp.io.files import check_format, write_atomically

FORMAT = 1


class Journal:
    """One JSON file for each piece, named by all that it depends on. No folder, no memory."""

    def __init__(self, folder: Path | None) -> None:
        self._folder, self._warned = folder, False

    def get(self, key: str) -> Any:
        """None if the piece is not there, or is damaged."""
        if self._folder is None:
            return None
        path = self._folder / f"{key}.json"
        try:
            entry = json.loads(path.read_bytes())
            check_format(entry["format"], FORMAT, path)
            version, piece = entry["lpmdp_version"], dict(entry["piece"])
        except (OSError, ValueError, LookupError, TypeError):
            return None
        if version != __version__ and not self._warned:
            self._warned = True
            logging.getLogger("lpmdp").warning(
                f"Answers of lpmdp {version} are reused. For new ones, delete {path.parent}."
            )
        return piece

    def put(self, key: str, piece: Any) -> None:
        if self._folder is not None:
            entry = {"format": FORMAT, "lpmdp_version": __version__, "piece": piece}
            write_atomically(self._folder / f"{key}.json", json.dumps(entry))


def fingerprint(*inputs: Any) -> str:
    """Of anything that JSON can hold, and arrays."""

    def digest(array: Any) -> str:
        return hashlib.sha256(np.asarray(array, dtype=np.float64).tobytes()).hexdigest()

    text = json.dumps(inputs, sort_keys=True, default=digest)
    return hashlib.sha256(text.encode()).hexdigest()[:16]
