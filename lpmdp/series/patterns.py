"""The files that a pattern such as load_*.csv stands for. Light enough to import at start-up."""

import os
import re
from contextlib import suppress
from pathlib import Path


def is_pattern(path: Path) -> bool:
    """The name of a file that exists is no pattern, whatever characters it has."""
    return bool(re.search(r"[*?[]", str(path))) and not os.path.lexists(path)


def matching(path: Path) -> list[Path]:
    """The files that `path` matches, in order; `path` itself if it matches none."""
    if not is_pattern(path):
        return [path]
    found = []
    with suppress(OSError, ValueError, StopIteration):
        folder = next(filter(os.path.isdir, path.parents))
        matches = folder.glob(str(path.relative_to(folder)))
        found = [file for file in matches if os.path.isfile(file) and not is_hidden(file.name)]
    return sorted(found, key=lambda file: in_order(str(file))) or [path]


def is_hidden(name: str) -> bool:
    """Such files are left by macOS, and by Excel beside an open workbook."""
    return name.startswith((".", "~$"))


def in_order(name: str) -> str:
    """A key that sorts month_2 before month_10."""
    return re.sub("[0-9]+", lambda digits: digits[0].zfill(20), name.casefold())
