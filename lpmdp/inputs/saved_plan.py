"""A plan as plain data, and its file. It holds no path, so it works wherever it is moved to.

The file is a NumPy archive. Its array `about` is JSON text, which names the arrays of the series.
"""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lpmdp.errors import InputError
from lpmdp.io.arrays import from_archive, to_archive, within
from lpmdp.io.files import read_bytes
from lpmdp.network.checks import checked
from lpmdp.network.expansion import Expansion, expansion_of
from lpmdp.network.model import Network
from lpmdp.network.snapshots import WEIGHTINGS, Snapshots
from lpmdp.scenario.checks import mistakes_in
from lpmdp.scenario.mistakes import validated
from lpmdp.scenario.net_load import FittedLoad
from lpmdp.scenario.schema import PLAN_FILE, Scenario
from lpmdp.series.reader import Reading, Source, source_name
from lpmdp.series.saved import Columns, SavedFile, identity

FORMAT = 1
CHAIN_FILE = "plan.chain.json"
_POLICY = "policy/"


@dataclass(frozen=True, eq=False)
class SavedPlan:
    """All that is needed to run a plan again.

    Attributes:
        scenario: As it was planned, with a `SavedFile` in place of each series file.
        figures: The JSON keys of its result.
        engine: The name of the engine that made it.
        sizes: By their dotted keys.
        step: That of the grid, or of the tables.
        state_rule: The fields of a `StateRule`, if its states are those of hours.
        forbids_lost_load: Whether a standard of no lost load had to be added to the scenario.
        policy: What its engine saved. It is empty if the policy cannot be saved.
    """

    scenario: Scenario
    figures: Mapping[str, Any]
    engine: str
    sizes: Mapping[str, float]
    step: float
    state_rule: Mapping[str, Any] | None
    forbids_lost_load: bool
    policy: Mapping[str, np.ndarray]

    def files(self) -> dict[str, bytes]:
        scenario, files = self.scenario, {}
        arrays: dict[str, Any] = {_POLICY + name: array for name, array in self.policy.items()}

        def put(array: np.ndarray) -> str:
            arrays[name := f"series/{len(arrays)}"] = array
            return name

        def written(file: SavedFile | Path) -> Any:
            if isinstance(file, Path):
                files[CHAIN_FILE] = read_bytes(file)
                return CHAIN_FILE
            return [file.name, {way: _record(own, put) for way, own in file.columns.items()}]

        about = {key: value for key, value in vars(self).items() if key != "policy"}
        if expansion := expansion_of(scenario):
            about["scenario"] = dict(expansion.settings)
            about["network"] = _network_record(expansion.network, put)
        else:
            about["scenario"] = _with_files(scenario.model_dump(exclude_unset=True), written)
        about["changes"] = scenario._changes
        return files | {PLAN_FILE: to_archive(FORMAT, {"about": json.dumps(about), **arrays})}


def read_plan(path: Path, origin: str) -> SavedPlan:
    def read(file: Any) -> SavedFile:
        name, columns = file
        return SavedFile(name, {way: _reading(own, arrays) for way, own in columns.items()})

    try:
        arrays = from_archive(path, FORMAT)
        about = json.loads(arrays["about"].item())
        keys = _with_files(about.pop("scenario"), read)
        if network := about.pop("network", None):
            scenario = Expansion(_network(network, arrays), origin).scenario(keys)
        else:
            scenario = validated(Scenario, keys, origin, mistakes_in, path.parent)
        scenario._origin, scenario._changes = origin, about.pop("changes")
        return SavedPlan(scenario, **about, policy=within(_POLICY, arrays))
    except (ValueError, LookupError, TypeError):
        raise InputError(
            f"{path} is damaged, or is no plan. Write it again with `lpmdp solve --out`."
        ) from None


def without_files(scenario: Scenario, columns: Columns) -> Scenario:
    """With the columns that were read in place of the files that they came from."""
    if expansion_of(scenario):
        return scenario

    def saved(file: Any) -> SavedFile | Path:
        if isinstance(scenario.net_load, FittedLoad) and identity(file) == scenario.net_load.file:
            return scenario.net_load.file
        own = {way: reading for (of, way), reading in columns.items() if of == identity(file)}
        return SavedFile(name_of(file), own)

    kept = Scenario.model_validate(_with_files(scenario.model_dump(exclude_unset=True), saved))
    kept._origin, kept._changes = scenario._origin, scenario._changes
    return kept


def _network_record(network: Network, put: Callable[[np.ndarray], str]) -> dict[str, Any]:
    """`put` keeps an array, and gives the name under which it is found again."""
    snapshots, stamps = network.snapshots, network.snapshots.stamps
    arrays = {name: put(getattr(snapshots, name)) for name in WEIGHTINGS}
    arrays["stamps"] = put(np.array(stamps, str if stamps.dtype.kind == "O" else None))
    return vars(network) | {
        "snapshots": vars(snapshots) | arrays,
        "tables": {name: table.to_dict("split") for name, table in network.tables.items()},
        "series": [[key, list(x), put(x.to_numpy(float))] for key, x in network.series.items()],
    }


def _network(record: Any, arrays: Mapping[str, np.ndarray]) -> Network:
    own = record["snapshots"] | {name: arrays[record["snapshots"][name]] for name in WEIGHTINGS}
    record |= {
        "snapshots": Snapshots(**own | {"stamps": pd.Index(arrays[own["stamps"]])}),
        "tables": {name: pd.DataFrame(**x, dtype=object) for name, x in record["tables"].items()},
        "series": {
            tuple(key): pd.DataFrame(arrays[name], columns=rows)
            for key, rows, name in record["series"]
        },
    }
    return checked(Network(**record))


def _with_files(document: Any, change: Callable[[Any], Any], key: str = "") -> Any:
    """With each file changed. A part may be called "file" too, but then it is a table."""
    if isinstance(document, dict):
        return {name: _with_files(entry, change, name) for name, entry in document.items()}
    if key == "file" and not isinstance(document, str | None):
        return change(document)
    if key == "subtract":
        return [_with_files(entry, change) for entry in document]
    return document


def name_of(source: Source | SavedFile | pd.DataFrame) -> str:
    if isinstance(source, pd.Series | pd.DataFrame):
        return "the series"
    return source.name if isinstance(source, SavedFile) else source_name(source)


def _record(reading: Reading, put: Callable[[np.ndarray], str]) -> dict[str, Any]:
    first = reading.values.index[0].isoformat()
    return vars(reading) | {"values": put(reading.values.to_numpy()), "first": first}


def _reading(record: dict[str, Any], arrays: Mapping[str, np.ndarray]) -> Reading:
    values = arrays[record.pop("values")]
    hours = pd.date_range(record.pop("first"), periods=len(values), freq="h").tz_convert("UTC")
    return Reading(pd.Series(values, hours), notes=tuple(record.pop("notes")), **record)
