"""From a file, a bundled name or a dictionary to a checked scenario."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Union

from lpmdp.errors import InputError
from lpmdp.io.files import check_format, read_bytes
from lpmdp.io.text import decode
from lpmdp.scenario import bundled
from lpmdp.scenario.changes import in_words, misspelt_row, with_changes
from lpmdp.scenario.checks import mistakes_in
from lpmdp.scenario.mistakes import validated
from lpmdp.scenario.producer import inflows_in
from lpmdp.scenario.schema import FORMAT, PLAN_FILE, Document, Scenario
from lpmdp.scenario.shocks import ShockScenario
from lpmdp.scenario.trade import TradeScenario

if TYPE_CHECKING:
    from lpmdp.inputs.saved_plan import SavedPlan
    from lpmdp.results.solve import Plan

Source = Union[str, os.PathLike[str], Mapping[str, Any], Document, "Plan"]


def load(source: Source, changes: Mapping[str, Any] | None = None) -> Any:
    """Read and check a scenario. docs/scenario.md has its keys.

    Args:
        source: The path of a TOML file, the name of a bundled scenario, a dictionary with the
            file's keys, or a scenario loaded before. Or a PyPSA network: a CSV folder, a netCDF
            file, a `pypsa.Network`, or a pattern of folders or files that are weather years.
            Or a `Plan`, or its folder: `replay`, `value` and `credit` then hold that plan.
        changes: New values by dotted key, as `--set` gives them. None removes a key. A network
            takes its own attributes, and keys such as `value_of_lost_load`.

    Returns:
        A `Scenario`; a `ShockScenario` if there is a [shocks] table; or a `TradeScenario` if there
        is a [market], but neither load nor plants.

    Raises:
        InputError: The file cannot be read, or a key is wrong.
    """
    plan = _plan_of(source)
    source = plan.scenario if plan else source
    scenario = _from_network(source, changes or {}) or _from_keys(source, changes or {})
    if isinstance(scenario, Scenario):
        scenario._plan = plan or getattr(source, "_plan", None)
    earlier = source._changes if isinstance(source, Document) else {}
    scenario._changes = earlier | in_words(changes or {})
    scenario._changes.pop("name", None)  # the title shows it
    return scenario


def _plan_of(source: Source) -> "SavedPlan | None":
    """A bundled name, a scenario's folder and a network's mean those, though a plan lies there."""
    if not isinstance(source, str | os.PathLike):
        return getattr(source, "_saved", None)
    is_scenario = any(os.path.isfile(Path(source, name)) for name in ("scenario.toml", "buses.csv"))
    if is_scenario or source in (*bundled.models(), *bundled.networks()):
        return None
    return plan_in(source)


def plan_in(source: str | os.PathLike[str]) -> "SavedPlan | None":
    """That of a folder, or of a plan's file."""
    path = Path(source) if Path(source).suffix == ".npz" else Path(source, PLAN_FILE)
    if os.path.isfile(path):
        from lpmdp.inputs.saved_plan import read_plan  # It loads pandas, which takes a while.

        return read_plan(path, str(source))
    if os.path.isfile(Path(source, "result.json")):
        raise InputError(
            f"{source} has a result, but no policy: only `solve` saves one, and only since release "
            f"0.4. Write it with `lpmdp solve SCENARIO --out DIR`. If {source} is an older plan, "
            f"add --start {source} to begin from its sizes."
        )
    return None


def _from_network(source: Source, changes: Mapping[str, Any]) -> Scenario | None:
    if isinstance(source, str | os.PathLike) and os.path.isfile(Path(source, "scenario.toml")):
        return None
    # These load pandas, which takes a while.
    from lpmdp.network.expansion import Expansion, expansion_of

    expansion = expansion_of(source) or Expansion.read(source)
    return expansion.scenario(changes) if expansion else None


def _from_keys(source: Source, changes: Mapping[str, Any]) -> Document:
    folder, origin = Path.cwd(), "scenario"
    if isinstance(source, Document):
        document, origin = source.model_dump(exclude_unset=True), source._origin
    elif isinstance(source, Mapping):
        document = dict(source)
    elif not isinstance(source, str | os.PathLike):
        raise InputError(
            f"A {type(source).__name__} is no scenario. Pass a bundled name, a path, a dictionary, "
            "a pypsa.Network, or what lpmdp.load returns."
        )
    else:
        path, origin = find(source), str(source)
        document, folder = {"name": path.stem, **parse(path, origin)}, path.parent

    before, document = document, with_changes(document, changes)
    check_format(document.get("format", FORMAT), FORMAT, origin)
    kind: Any = _kind_of(document)
    as_a_whole = mistakes_in if kind is Scenario else None
    try:
        scenario = validated(kind, document, origin, as_a_whole, folder)
    except InputError as error:
        raise InputError(f"{error}{misspelt_row(before, changes)}") from None
    scenario._origin = origin
    return scenario


def _kind_of(document: Mapping[str, Any]) -> type[Document]:
    if "shocks" in document:
        return ShockScenario
    has_system = {"net_load", "generators", "buses"} & document.keys() or inflows_in(document)
    return TradeScenario if "market" in document and not has_system else Scenario


def find(source: str | os.PathLike[str]) -> Path:
    path, models = Path(source), bundled.models()
    if os.path.isfile(path):
        return path
    if (name := str(source).removesuffix(".toml")) in models:
        return models[name]
    if os.path.isfile(path / "scenario.toml"):
        return path / "scenario.toml"
    raise InputError(
        f"{source} is neither a scenario file nor a bundled scenario. Check the path, or use one "
        f"of {', '.join(models)}."
    )


def parse(path: Path, origin: str) -> dict[str, Any]:
    text = re.sub("\r+\n|\r", "\n", decode(read_bytes(path), origin))
    text = text.replace("\xa0", " ")  # Text that is pasted from a page has no-break spaces.
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        found = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1] if found else text.rstrip().rpartition("\n")[2]
        raise InputError(
            f"{origin} is not valid TOML: {error}, in {line.strip()[:80]!r}. {_hint(line)}"
        ) from None


def _hint(line: str) -> str:
    if "\\" in line:
        return "Write paths with forward slashes, or put them in single quotes."
    if re.search("[\u2018-\u201e]", line):
        return "Replace the curly quotes by straight ones."
    if re.search(r"= *-?\d+[, ']\d", line):
        return "Write numbers with a decimal point and no thousands separator."
    if odd := re.search(r"[^\t -~]", line.partition("#")[0]):
        return (
            f"Retype the character {odd[0]!a} (as a plain space or hyphen, if it looks like one)."
        )
    return "Each line is [table] or key = value, with text in quotes, and no key may stand twice."
