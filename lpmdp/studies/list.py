"""What ships with lpmdp?"""

from dataclasses import dataclass
from typing import Literal

from lpmdp.inputs.loader import parse
from lpmdp.scenario import bundled


@dataclass(frozen=True)
class Bundled:
    """What ships with lpmdp. `load` takes a scenario's `name`, and `schedule` a network's."""

    name: str
    kind: Literal["scenario", "network"]
    title: str
    description: str


def list() -> tuple[Bundled, ...]:
    """The scenarios and networks that ship with lpmdp.

    Returns:
        An entry for each, with its `name`, `kind` and `title`.
    """
    documents = {name: parse(path, name) for name, path in bundled.models().items()}
    found = [
        Bundled(name, "scenario", d["name"], d["description"]) for name, d in documents.items()
    ]
    for name, folder in bundled.networks().items():
        title = (folder / "network.csv").read_text(encoding="utf-8").splitlines()[1].strip('"')
        found.append(Bundled(name, "network", title, f"Run it with `lpmdp schedule {name}`."))
    return tuple(found)
