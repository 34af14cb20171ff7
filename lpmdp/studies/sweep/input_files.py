"""The files that points read, by content: to tell when they change, and to send them along."""

import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from lpmdp.errors import InputError
from lpmdp.inputs.loader import load
from lpmdp.io.files import read_bytes
from lpmdp.io.journal import fingerprint
from lpmdp.network.expansion import expansion_of
from lpmdp.network.export import csv_files
from lpmdp.series.saved import SavedFile
from lpmdp.studies.sweep.points import Point


class InputFiles:
    """The content of each file that a point names. A folder stands for the CSV files in it."""

    def __init__(self) -> None:
        self._contents: dict[str, dict[str, bytes]] = {}
        self._digests: dict[str, dict[str, str]] = {}
        self._plan_digest = ""

    def add(self, point: Point) -> None:
        _each(_inputs(point), self._read)

    def key(self, point: Point) -> str:
        """Equal for points that must give the same answer, wherever their files lie."""
        by_content = _each(_inputs(point), lambda path: self._digests[str(path)])
        plan = getattr(point.subject, "_plan", None)
        if plan and not self._plan_digest:  # All points of a sweep have the same plan.
            self._plan_digest = hashlib.sha256(b"".join(plan.files().values())).hexdigest()
        held = [self._plan_digest] if plan else []
        # The order of plants settles ties between them, so it counts.
        return fingerprint(point.study, _in_order(by_content), *held)

    @contextmanager
    def copied(self, point: Point) -> Iterator[tuple[Point, dict[str, str]]]:
        """The point with its files on this computer, and the name that each copy stands for."""
        with tempfile.TemporaryDirectory() as scratch:
            originals: dict[str, str] = {}

            @cache
            def copy(path: Path) -> Path:
                home = Path(scratch, f"{len(originals):06}").resolve()
                for name, content in self._contents[str(path)].items():
                    (home / name).parent.mkdir(parents=True, exist_ok=True)
                    (home / name).write_bytes(content)
                originals[str(home / path.name)] = str(path)
                return home / path.name

            subject, options = _each(_inputs(point), copy)
            if isinstance(subject, dict):
                subject = load(subject)
                for name in subject.__private_attributes__:  # Its origin, changes and saved plan.
                    setattr(subject, name, getattr(point.subject, name))
            yield replace(point, subject=subject, options=options), originals

    def _read(self, path: Path) -> None:
        if str(path) not in self._contents:
            files = [path]
            if os.path.isdir(path):
                files = [*path.glob("*.csv"), *path.glob("SourceData/*.csv")]
                files += path.glob("timeseries_data_files/*/*")
            found = {file.relative_to(path.parent).as_posix(): read_bytes(file) for file in files}
            self._contents[str(path)] = found
            self._digests[str(path)] = {
                name.partition("/")[2]: hashlib.sha256(found[name]).hexdigest()
                for name in sorted(found)
            }


def _inputs(point: Point) -> list[Any]:
    subject: Any = point.subject
    if not (isinstance(subject, Path) or expansion_of(subject)):
        subject = subject.model_dump(exclude_unset=True)
    return [subject, dict(sorted(point.options.items()))]


def _each(value: Any, change: Callable[[Path], Any]) -> Any:
    """With each path in it changed."""
    if isinstance(value, dict):
        return {key: _each(entry, change) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_each(entry, change) for entry in value]
    return change(value) if isinstance(value, Path) else value


def _in_order(value: Any) -> Any:
    """As JSON can hold it, with the order of each table's keys where that may matter."""
    if own := expansion_of(value):
        return [csv_files(own.network), own.network.snapshots.years, dict(own.settings)]
    if isinstance(value, SavedFile):
        return value.name  # The digest of its plan covers what it holds.
    if isinstance(value, dict):
        entries = {key: _in_order(entry) for key, entry in value.items()}
        named = all(isinstance(entry, dict) for entry in value.values())
        return list(entries.items()) if named else entries
    if isinstance(value, list):
        return [_in_order(entry) for entry in value]
    if isinstance(value, pd.Series | pd.DataFrame):
        cells = pd.util.hash_pandas_object(value).to_numpy().tobytes()
        names = list(map(str, pd.DataFrame(value)))
        return [names, str(getattr(value.index, "tz", "")), hashlib.sha256(cells).hexdigest()]
    if value is None or isinstance(value, str | int | float):
        return value
    raise InputError(
        f"A checkpoint cannot tell whether a {type(value).__name__} has changed. Give a table or "
        "a file in its place, or no checkpoint."
    )
