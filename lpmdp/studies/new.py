"""A copy of what is bundled, to edit."""

import os
import re
from pathlib import Path

from lpmdp.errors import InputError
from lpmdp.io.files import read_bytes, write_atomically
from lpmdp.scenario import bundled


def new(folder: str | os.PathLike[str], *, template: str = "germany-plan") -> Path:
    """Copy a bundled scenario or network, with its data, to edit.

    Args:
        folder: Where to put it; made if it is missing.
        template: A name from `lpmdp.list()`.

    Returns:
        The path of the scenario file, or of a network's folder.

    Raises:
        InputError: The name is unknown, or a file is in the way or cannot be written.
    """
    models, networks = bundled.models(), bundled.networks()
    if template in networks:
        contents = {path.name: read_bytes(path) for path in networks[template].glob("*.csv")}
    elif template in models:
        contents = _with_its_data(models[template])
    else:
        raise InputError(f"{template} is not bundled. Use one of {', '.join(models | networks)}.")
    for name in contents:
        if os.path.lexists(Path(folder, name)):
            raise InputError(f"{Path(folder, name)} exists already. Choose another folder.")
    for name, content in contents.items():
        write_atomically(Path(folder, name), content)
    return Path(folder) if template in networks else Path(folder, "scenario.toml")


def _with_its_data(model: Path) -> dict[str, bytes]:
    text = model.read_text(encoding="utf-8")
    data = re.findall(r'^file = "\.\./data/([^"]+)"', text, re.MULTILINE)
    contents = {name: read_bytes(model.parent.parent / "data" / name) for name in data}
    return contents | {"scenario.toml": text.replace('"../data/', '"').encode()}
