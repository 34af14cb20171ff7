"""What a run has learnt, as plain arrays in one file, so that a stopped run can go on."""

import hashlib
import io
import time
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from lpmdp.engines.cuts.kernels import StageCuts, Values
from lpmdp.engines.cuts.training import Training
from lpmdp.io.files import check_format, write_atomically
from lpmdp.progress import log
from lpmdp.system import Floats

FORMAT, EVERY_SECONDS = 1, 15.0
_OF_POLICY = ("points", "opening_by_size", "is_spare", "fullness", "sizes", "prices")
_OF_STEERING = ("dither", "amounts", "margin")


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

    def restore(self, training: Training) -> bool:
        """Cuts are valid only for the very LPs that made them, so any other run starts afresh."""
        found, search, policy = self._found, training.search, training.search.policy
        if str(found.get("digest")) != _digest(training):
            return False
        for owner, names in ((policy, _OF_POLICY), (search.steering, _OF_STEERING)):
            for name in names:
                setattr(owner, name, found[name])
        policy.bundle.cuts = StageCuts(*(found[f"cuts_{name}"] for name in StageCuts._fields))
        policy.values = Values(found["heights"], found["slopes"])
        policy.bundle.constants, policy.clock = found["constants"], int(found["clock"])
        search.master.table, training.history = found["planes"], found["history"]
        search.reach = float(found["reach"])
        search.best = search.sweep(policy.sizes, policy.prices)
        log.info(f"Going on from the checkpoint in {self._path and self._path.parent}.")
        return True

    def save(self, training: Training, reference: Floats, is_due: bool) -> None:
        if not self._path or not (is_due or time.monotonic() > self._saved_at + EVERY_SECONDS):
            return
        search, policy, content = training.search, training.search.policy, io.BytesIO()
        arrays: dict[str, Any] = {name: getattr(policy, name) for name in (*_OF_POLICY, "clock")}
        arrays |= {name: getattr(search.steering, name) for name in _OF_STEERING}
        arrays |= {f"cuts_{name}": x for name, x in policy.bundle.cuts._asdict().items()}
        arrays |= {"constants": policy.bundle.constants, **policy.values._asdict()}
        arrays |= {
            "planes": search.master.table,
            "history": training.history,
            "reach": search.reach,
        }
        np.savez(content, format=FORMAT, digest=_digest(training), reference=reference, **arrays)
        write_atomically(self._path, content.getvalue())
        self._saved_at = time.monotonic()


def _digest(training: Training) -> str:
    def arrays(part: Any) -> Iterator[Floats]:
        if isinstance(part, tuple):
            for member in part:
                yield from arrays(member)
        else:
            yield np.ascontiguousarray(part)

    search, digest = training.search, hashlib.sha256()
    for owner in (search.runner.program, search.design, search.graph):
        for array in arrays(tuple(getattr(owner, name) for name in owner.__dataclass_fields__)):
            digest.update(array.tobytes())
    return digest.hexdigest()
