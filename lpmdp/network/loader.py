"""From a folder, a netCDF file or a pypsa.Network, with the user's changes, to a network."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from lpmdp.errors import InputError
from lpmdp.network.attributes import TABLES, Known
from lpmdp.network.branches import with_types_applied
from lpmdp.network.cells import Cells
from lpmdp.network.changes import changed, in_zones, with_renewables_scaled
from lpmdp.network.model import Network
from lpmdp.network.netcdf import Sheets, dataset_in_memory, open_netcdf, sheets_of
from lpmdp.network.pypsa_tables import PypsaReader
from lpmdp.network.rts_gmlc import read_rts
from lpmdp.scenario import bundled

_NETCDF = (".nc", ".nc4", ".netcdf")


def load_network(
    source: Any,
    notes: list[str],
    warnings: list[str],
    renewables: float = 1.0,
    changes: Mapping[str, Any] | None = None,
    zones: bool = False,
) -> Network:
    """Ready to be run: without inactive rows, and with standard types applied."""
    found = source if is_in_memory(source) else find_network(source)
    with errors_named(source):
        network = with_renewables_scaled(read_network(found, notes, warnings), renewables)
        network = changed(network, changes) if changes else network
        return in_zones(in_service(network)) if zones else in_service(network)


def in_service(network: Network) -> Network:
    active = {name: t[t["active"]] for name, t in network.tables.items() if "active" in t}
    return with_types_applied(network.with_tables(active))


@contextmanager
def errors_named(source: object) -> Iterator[None]:
    """Only a folder has CSV files for a message to speak of."""
    try:
        yield
    except InputError as error:
        is_folder = (path := _path(source)) and path.is_dir()
        message = str(error) if is_folder else str(error).replace(".csv", "")
        raise InputError(f"{title_of(source)}: {message}") from None


def dataset_of(source: Any) -> tuple[Any, str]:
    """A network in memory or in a netCDF file, and what to call it if it has no name."""
    if is_in_memory(source):
        return dataset_in_memory(source), "PyPSA network"
    return open_netcdf(source), source.stem


def read_network(
    source: Any, notes: list[str], warnings: list[str], known: Known = TABLES
) -> Network:
    if is_in_memory(source) or os.path.isfile(source):
        dataset, name = dataset_of(source)
        return PypsaReader(sheets_of(dataset), notes, warnings, known).read(name)
    if os.path.isfile(source / "SourceData" / "gen.csv"):
        rts = read_rts(source, warnings)
        return rts if known is TABLES else changed(rts, {}, known)
    # Hidden files, and the locks of spreadsheets, are no tables.
    paths = [path for path in source.glob("*.[cC][sS][vV]") if path.name[0] not in ".~"]
    sheets: Sheets = {path.stem: partial(Cells, path) for path in paths}
    return PypsaReader(sheets, notes, warnings, known).read(source.resolve().name)


def title_of(source: object) -> str:
    return "The network" if is_in_memory(source) else str(source)


def find_network(source: object) -> Path:
    if path := _path(source):
        return path
    if is_in_memory(source):
        raise InputError("This needs the network as a file. Save it with n.export_to_netcdf().")
    name = source if isinstance(source, str | os.PathLike) else f"A {type(source).__name__}"
    raise InputError(
        f"{name} is no netCDF file (.nc), and no folder with buses.csv (PyPSA) or "
        f"SourceData/gen.csv (RTS-GMLC). Check the path, or use {', '.join(bundled.networks())}."
    )


def is_network(source: object) -> bool:
    return is_in_memory(source) or _path(source) is not None


def is_in_memory(source: object) -> bool:
    return hasattr(source, "export_to_netcdf")


def _path(source: object) -> Path | None:
    if not isinstance(source, str | os.PathLike):
        return None
    path = Path(source).parent if Path(source).name == "SourceData" else Path(source)
    if os.path.isfile(path) and path.suffix.lower() in _NETCDF:
        return path
    if any(os.path.isfile(path / mark) for mark in ("buses.csv", "SourceData/gen.csv")):
        return path
    return bundled.networks().get(str(source))
