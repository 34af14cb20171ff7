"""What a run has learnt, as plain arrays in one file, so that a stopped run can go on."""

import hashlib
import io
import time
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from lpmdp.engines.cuts.kernels import StageCuts
from lpmdp.engines.cuts.search import Search
from lpmdp.engines.cuts.training import Training
from lpmdp.io.files import check_format, write_atomically
from lpmdp.progress import log
from lpmdp.stages.lp import Cuts
from lpmdp.stages.problem import Problem
from lpmdp.system import Floats

FORMAT, EVERY_SECONDS = 2, 15.0
_OF_SDDP = ("points", "opening_by_size", "is_spare", "fullness", "sizes", "prices")


class Checkpoint:
    """Without a `folder` it does nothing. `reference` is that of the regimes of the saved run."""

    def __init__(self, folder: Path | None) -> None:
        self._path, self._saved_at = folder and folder / "cuts.npz", time.monotonic()
        self._found: dict[str, Any] = {}
        if self._path and self._path.is_file():
            try:
                with np.load(self._path, allow_pickle=False) as file:
                    self._found = dict(file)
            except (OSError, ValueError, EOFError, TypeError, zipfile.BadZipFile):
                log.warning(f"{self._path} cannot be read, so the run starts afresh.")
            else:
                found = self._found.get("format", np.array(None)).tolist()
                check_format(found, FORMAT, self._path)
        self.reference: Floats | None = self._found.get("reference")

    @property
    def old_sizes(self) -> Floats | None:
        """The cuts of format 1 are for other LPs than today's, but its sizes are a good start."""
        return self._found.get("sizes") if self._found.get("format") == 1 else None

    def start(self, problem: Problem) -> tuple[Floats, Floats] | None:
        """Its sizes and prices. Cuts are valid only for the very LPs that made them, so any other
        problem has none."""
        found = self._found
        return (
            (found["sizes"], found["prices"])
            if str(found.get("digest")) == _digest(problem)
            else None
        )

    def restore(self, problem: Problem, search: Search, training: Training) -> bool:
        found, sddp = self._found, search.sddp
        if not self.start(problem):
            return False
        for name in _OF_SDDP:
            setattr(sddp, name, found[name])
        sddp.bundle.cuts = StageCuts(*(found[f"cuts_{name}"] for name in StageCuts._fields))
        sddp.values = Cuts(found["heights"], found["slopes"])
        sddp.bundle.constants, sddp.clock = found["constants"], int(found["clock"])
        search.master.table, training.history = found["planes"], found["history"]
        search.radius, search.scale = float(found["reach"]), found["amounts"]
        search.iterate(sddp.sizes, sddp.prices)
        log.info(f"Going on from the checkpoint in {self._path and self._path.parent}.")
        return True

    def save(self, problem: Problem, search: Search, training: Training, is_due: bool) -> None:
        if not self._path or not (is_due or time.monotonic() > self._saved_at + EVERY_SECONDS):
            return
        sddp, content = search.sddp, io.BytesIO()
        arrays: dict[str, Any] = {name: getattr(sddp, name) for name in (*_OF_SDDP, "clock")}
        arrays |= {f"cuts_{name}": x for name, x in sddp.bundle.cuts._asdict().items()}
        arrays |= {"constants": sddp.bundle.constants, **sddp.values._asdict()}
        arrays |= {"planes": search.master.table, "history": training.history}
        arrays |= {"reach": search.radius, "amounts": search.scale}
        arrays |= {"digest": _digest(problem), "reference": problem.weather.reference}
        np.savez(content, format=FORMAT, **arrays)
        write_atomically(self._path, content.getvalue())
        self._saved_at = time.monotonic()


def _digest(problem: Problem) -> str:
    def arrays(part: Any) -> Iterator[Floats]:
        if isinstance(part, tuple):
            for member in part:
                yield from arrays(member)
        else:
            yield np.ascontiguousarray(part)

    digest = hashlib.sha256()
    for owner in (problem.stages.program, problem.design, problem.graph):
        for array in arrays(tuple(getattr(owner, name) for name in owner.__dataclass_fields__)):
            digest.update(array.tobytes())
    return digest.hexdigest()
