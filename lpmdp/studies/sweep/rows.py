"""From a point to its row of figures. This is what workers run."""

import dataclasses
import logging
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from typing import Any

import numpy as np

from lpmdp.errors import LpmdpError
from lpmdp.progress import log
from lpmdp.results.solve import Plan
from lpmdp.studies.start import start_of
from lpmdp.studies.sweep.input_files import InputFiles
from lpmdp.studies.sweep.points import Point

Row = dict[str, Any]
# Under this key a row brings back the start for its neighbours, which is no part of the table.
START = "(start)"
_NO_FIGURES = ("notes", "warnings", "advice", "settings", "network")


def row_of(files: InputFiles | None, point: Point) -> Row:
    """A worker that shares no disk gets the point's `files`. A failure is a row too."""
    originals: dict[str, str] = {}
    try:
        located = files.copied(point) if files else nullcontext((point, originals))
        with located as (here, originals), _unannounced():
            result = here.result()
        row = dict(_figures("", result))
        if isinstance(result, Plan) and result.scenario.risk:  # Caution is judged by this figure.
            row["tail_cost"] = result.tail_cost
        if isinstance(result, Plan) and result.stage_hours > 1:
            row[START] = start_of(result)
        texts = {"warnings": " ".join(result.warnings)}
    except LpmdpError as error:
        row, texts = {}, {"error": str(error)}
    except Exception as error:
        row, texts = {}, {"error": f"{type(error).__name__}: {error}"}
    for copy, original in originals.items():
        texts = {key: text.replace(copy, original) for key, text in texts.items()}
    return row | {key: text for key, text in texts.items() if text}


def _figures(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """The result's JSON keys, joined by dots, without its tables."""
    if dataclasses.is_dataclass(value):
        keys = [field.name for field in dataclasses.fields(value)]
        value = {k: getattr(value, k) for k in keys if k[0] != "_" and k not in _NO_FIGURES}
    elif isinstance(value, tuple):
        value = dict(zip(("low", "high"), value, strict=True))
    elif isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, Mapping):
        for key, entry in value.items():
            yield from _figures(f"{name}.{key}" if name else key, entry)
    elif isinstance(value, str | int | float):
        yield name, None if isinstance(value, float) and not math.isfinite(value) else value


@contextmanager
def _unannounced() -> Iterator[None]:
    """A point's warnings go into its row, not to the screen a thousand times."""
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        yield
    finally:
        log.setLevel(level)
