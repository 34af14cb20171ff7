"""A Pyomo model as a file that other solvers read."""

import re
import tempfile
from pathlib import Path
from typing import Any

from lpmdp.errors import InputError
from lpmdp.io.files import write_atomically

# GLPK reads no MPS file that states its sense; a minimum is the default anyway.
_WRITER_OPTIONS: dict[str, dict[str, bool]] = {".lp": {}, ".mps": {"skip_objective_sense": True}}
MAX_LABEL = 200


def check_model_path(path: Path) -> None:
    if path.suffix.lower() not in _WRITER_OPTIONS:
        raise InputError(f"{path} has no ending that names a format. End it in .lp or .mps.")


def write_model(model: Any, path: Path) -> None:
    import pyomo.environ  # noqa: F401  (registers the writers)

    ending = path.suffix.lower()
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder, f"model{ending}")
        try:
            model.write(str(draft), io_options={"labeler": _Labels(), **_WRITER_OPTIONS[ending]})
        except OSError as error:
            raise InputError(
                f"{path} cannot be drafted in {folder}: {error.strerror}. Free some space there."
            ) from None
        write_atomically(path, draft.read_bytes())


class _Labels:
    """`output[gas,3]` becomes `output(gas_3)`. Names that would then be alike are numbered."""

    def __init__(self) -> None:
        self._uses: dict[str, int] = {}

    def __call__(self, component: Any) -> str:
        name = component.name.replace("[", "(").replace("]", ")")
        label = re.sub(r"[^A-Za-z0-9()]", "_", name)[:MAX_LABEL]
        uses = self._uses[label] = self._uses.get(label, 0) + 1
        return label if uses == 1 else f"{label}.{uses}"
