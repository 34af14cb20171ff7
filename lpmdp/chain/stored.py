"""The file of a fitted chain: JSON that holds transition counts, and no series."""

import json
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError
from scipy import sparse

from lpmdp.chain.counts import Counts
from lpmdp.chain.states import HOUR, PERIOD, StateRule
from lpmdp.errors import InputError
from lpmdp.io.files import check_format, read_bytes
from lpmdp.io.text import decode
from lpmdp.series.options import zone

FORMAT = 1
Whole = Annotated[int, Field(strict=True, gt=-(10**9), lt=10**9)]


class _File(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    format: int
    content: Literal["chain"]
    source: str
    step_mw: float = Field(gt=1e-12, lt=1e15)
    time_zone: str
    memory_hours: float = Field(ge=0)
    memory_step_mw: float = Field(ge=0, lt=1e15)
    seasons: Literal[1, 2, 4]
    weekends: bool
    smoothing: float = Field(ge=0, le=1e6)
    read_with: dict[str, Any]
    states: list[tuple[Whole, Whole, Whole, Whole, Whole]]
    counts: list[tuple[Whole, Whole, Whole]] = Field(min_length=1)


def to_text(counts: Counts, megawatts: float, source: str, recipe: dict[str, Any]) -> str:
    """`megawatts` is the size of the unit that `counts` is in."""
    seen, rule = counts.seen.tocoo(), asdict(counts.rule)
    entries = {
        "format": FORMAT,
        "content": "chain",
        "source": source,
        "step_mw": rule.pop("step") * megawatts,
        "memory_step_mw": rule.pop("memory_step") * megawatts,
        **rule,
        "smoothing": counts.smoothing,
        "read_with": recipe,
        "states": counts.states.tolist(),
        "counts": np.column_stack([seen.row, seen.col, seen.data]).astype(int).tolist(),
    }
    lines = (
        f'"{key}": {json.dumps(value, separators=(",", ":"))}' for key, value in entries.items()
    )
    return "{\n" + ",\n".join(lines) + "\n}\n"


def from_file(path: Path, megawatts: float) -> Counts:
    counts = _read(path)[1]
    steps = {key: getattr(counts.rule, key) / megawatts for key in ("step", "memory_step")}
    return replace(counts, rule=replace(counts.rule, **steps))


def recipe_in(path: Path) -> dict[str, Any]:
    return _read(path)[0].read_with


def _read(path: Path) -> tuple[_File, Counts]:
    try:
        document = json.loads(decode(read_bytes(path), str(path)))
        check_format(document["format"], FORMAT, path)
        file = _File.model_validate(document)
        return file, _counts(file)
    except (ValueError, TypeError, LookupError, RecursionError) as error:
        if isinstance(error, ValidationError):
            first = error.errors()[0]
            reason = f"{'.'.join(map(str, first['loc']))}: {first['msg'].lower()}"
        else:
            reason = str(error)
        raise InputError(
            f"{path} is not a fitted chain ({reason}). Write one with `lpmdp fit SCENARIO --out "
            'DIR`; for a series, set net_load.kind = "series".'
        ) from None


def _counts(file: _File) -> Counts:
    zone(file.time_zone)
    if file.memory_hours and not file.memory_step_mw:
        raise ValueError("a memory needs a memory_step_mw")
    states, (origin, target, count) = np.array(file.states), np.array(file.counts).T
    hour = states[:, HOUR]
    if not np.array_equal(np.unique(states, axis=0), states) or set(hour) != set(range(PERIOD)):
        raise ValueError("its states must be distinct, sorted, and cover the hours 0 to 23")
    if (count <= 0).any() or (hour[target] != (hour[origin] + 1) % PERIOD).any():
        raise ValueError("each count must be positive and lead to a state of the next hour")
    seen = sparse.csr_array((count.astype(float), (origin, target)), shape=(len(states),) * 2)
    settings = file.model_dump(include=set(StateRule.__dataclass_fields__))
    rule = StateRule(step=file.step_mw, memory_step=file.memory_step_mw, **settings)
    return Counts(rule, states, seen, file.smoothing)
