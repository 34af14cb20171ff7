"""The file of a fitted chain: JSON that holds transition counts, and no series.

A *sampled chain*, for the continuous resolution, also has a few means of each state's hours.
"""

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, astuple, dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, Field, ValidationError
from scipy import sparse

from lpmdp.errors import InputError
from lpmdp.io.files import check_format, read_bytes
from lpmdp.io.text import decode
from lpmdp.series.options import zone
from lpmdp.uncertainty.counts import Counts
from lpmdp.uncertainty.sampled import SampledChain
from lpmdp.uncertainty.samples import Samples
from lpmdp.uncertainty.states import HOUR, PERIOD, StateRule
from lpmdp.uncertainty.tail import Tail

FORMAT = 1
# A state's hours are saved as the means of at most this many parts.
PARTS = 3
Whole = Annotated[int, Field(strict=True, gt=-(10**9), lt=10**9)]


class Record(BaseModel, extra="forbid", allow_inf_nan=False):
    """A table in the file of any kind of chain."""


class _Hours(Record):
    """Each sample is a state, a count of hours, their mean load and their mean availabilities."""

    reference_mw: dict[str, Annotated[float, Field(ge=0, lt=1e15)]]
    tail_mw: tuple[float, float, Annotated[float, Field(ge=0, lt=1e15)]]
    samples: list[list[float]] = Field(min_length=1)


class _File(Record):
    format: int
    content: Literal["chain", "sampled chain"]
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
    hours: _Hours | None = None


@dataclass(frozen=True, eq=False)
class SavedChain:
    """`recipe` has the keys with which its series was read."""

    counts: Counts
    recipe: dict[str, Any]
    sampled: SampledChain | None


def to_text(
    fitted: Counts | SampledChain, megawatts: float, source: str, recipe: dict[str, Any]
) -> str:
    """`megawatts` is the size of the unit that the chain is in."""
    counts = fitted if isinstance(fitted, Counts) else fitted.counts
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
    if isinstance(fitted, SampledChain):
        entries |= {"content": "sampled chain", "hours": _summary(fitted, megawatts)}
    lines = (
        f'"{key}": {json.dumps(value, separators=(",", ":"))}' for key, value in entries.items()
    )
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _summary(sampled: SampledChain, megawatts: float) -> dict[str, Any]:
    seen = sampled.seen
    if seen.count.max() == 1:  # or it comes from a file, and is a summary already
        seen = seen.summary(seen.net_load(sampled.reference), PARTS)
    digits = 2 - math.floor(math.log10(sampled.counts.rule.step * megawatts))
    loads = (seen.load * megawatts).round(digits).tolist()
    factors, reference = seen.availability.round(4).tolist(), sampled.reference * megawatts
    rows = zip(seen.state.tolist(), seen.count, loads, factors, strict=True)
    return {
        "reference_mw": dict(zip(seen.plants, reference.tolist(), strict=True)),
        "tail_mw": [round(size * megawatts, digits + 2) for size in astuple(sampled.tail)],
        "samples": [
            [state, int(count), load if digits > 0 else int(load), *own]
            for state, count, load, own in rows
        ],
    }


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """Gives the JSON of any kind of chain, and turns a failure to use it into an `InputError`."""
    try:
        document = json.loads(decode(read_bytes(path), str(path)))
        check_format(document["format"], FORMAT, path)
        yield document
    except (ValueError, TypeError, LookupError, OverflowError, RecursionError) as error:
        if isinstance(error, ValidationError):
            first = error.errors()[0]
            reason = f"{'.'.join(map(str, first['loc']))}: {first['msg'].lower()}"
        else:
            reason = str(error)
        raise InputError(
            f"{path} is damaged, or is not a fitted chain ({reason}). Write one with `lpmdp fit "
            'SCENARIO --out DIR`; for a series, set net_load.kind = "series".'
        ) from None


def from_file(path: Path, megawatts: float) -> SavedChain:
    with opened(path) as document:
        file = _File.model_validate(document)
        counts = _counts(file, megawatts)
        return SavedChain(counts, file.read_with, _sampled(file, counts, megawatts))


def _sampled(file: _File, counts: Counts, megawatts: float) -> SampledChain | None:
    if (file.hours is None) != (file.content == "chain"):
        raise ValueError("a sampled chain has hours, and no other has")
    if file.hours is None:
        return None
    plants, (start, full, rise) = tuple(file.hours.reference_mw), file.hours.tail_mw
    if {len(row) for row in file.hours.samples} != {3 + len(plants)}:
        raise ValueError("each sample needs a state, a count, a load and each plant's availability")
    table = np.array(file.hours.samples)
    state, count = table[:, 0].astype(np.int64), table[:, 1]
    if (np.diff(state) < 0).any() or set(table[:, 0]) != set(range(len(file.states))):
        raise ValueError("its samples must be sorted by state, and cover every state")
    if (count < 1).any() or (table[:, 3:] < 0).any() or np.abs(table).max() > 1e15 or start > full:
        raise ValueError("a count, a load, an availability or the tail is out of range")
    samples = Samples(state, count, table[:, 2] / megawatts, table[:, 3:], plants)
    reference = np.array(list(file.hours.reference_mw.values())) / megawatts
    tail = Tail(start / megawatts, full / megawatts, rise / megawatts)
    return SampledChain.of(counts, samples, reference, tail)


def _counts(file: _File, megawatts: float) -> Counts:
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
    memory = file.memory_hours, file.memory_step_mw / megawatts
    rule = StateRule(file.step_mw / megawatts, file.time_zone, *memory, file.seasons, file.weekends)
    return Counts(rule, states, seen, file.smoothing)
