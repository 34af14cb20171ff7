"""From a folder, a netCDF file or a pypsa.Network to a network, for a schedule or for a plan."""

import glob
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from lpmdp.errors import InputError
from lpmdp.network.branches import with_types_applied
from lpmdp.network.cells import Sheets, read_csv
from lpmdp.network.changes import changed, in_zones, with_renewables_scaled
from lpmdp.network.model import Network
from lpmdp.network.netcdf import read_dataset
from lpmdp.network.pypsa_tables import PypsaReader
from lpmdp.network.rts_gmlc import read_rts
from lpmdp.network.years import joined
from lpmdp.scenario import bundled
from lpmdp.series.patterns import in_order, is_pattern

_NETCDF = (".nc", ".nc4", ".netcdf")


def load_network(
    source: Any,
    notes: list[str],
    warnings: list[str],
    renewables: float = 1.0,
    changes: Mapping[str, Any] | None = None,
    zones: bool = False,
) -> Network:
    """Ready to be scheduled."""
    found = source if _is_in_memory(source) else find_network(source)
    with errors_named(source):
        network = with_renewables_scaled(_read(found, for_plan=False), renewables)
        notes += network.notes
        warnings += network.warnings
        network = in_service(changed(network, changes) if changes else network)
        return in_zones(network) if zones else network


def load_years(source: Any) -> Network | None:
    """For a plan: one network, or the weather years that a pattern matches. None if neither."""
    sources, years = [source] * is_network(source), {}
    if not sources and isinstance(source, str | os.PathLike) and is_pattern(Path(source)):
        sources = sorted(filter(is_network, glob.glob(str(source))), key=in_order)  # noqa: PTH207
    for one in sources:
        with errors_named(one):
            years[title_of(one)] = year = _read(_path(one) or one, for_plan=True)
            if year.snapshots.scenarios and sources[1:]:
                raise InputError("it has scenarios, which are weather years. Name this file alone.")
    with errors_named(source):
        return joined(years, {}) if years else None


def in_service(network: Network) -> Network:
    """Without inactive rows, and with standard types applied."""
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


def _read(source: Any, for_plan: bool) -> Network:
    if _is_in_memory(source) or os.path.isfile(source):
        name = "PyPSA network" if _is_in_memory(source) else source.stem
        found, weights = read_dataset(source, by_scenario=for_plan)
        return joined({k: PypsaReader(x, for_plan).read(name) for k, x in found.items()}, weights)
    if os.path.isfile(source / "SourceData" / "gen.csv"):
        return read_rts(source)
    # Hidden files, and the locks of spreadsheets, are no tables.
    paths = [path for path in source.glob("*.[cC][sS][vV]") if path.name[0] not in ".~"]
    sheets: Sheets = {path.stem: partial(read_csv, path) for path in paths}
    return PypsaReader(sheets, for_plan).read(source.resolve().name)


def title_of(source: object) -> str:
    return "The network" if _is_in_memory(source) else str(source)


def find_network(source: object) -> Path:
    if path := _path(source):
        return path
    if _is_in_memory(source):
        raise InputError("This needs the network as a file. Save it with n.export_to_netcdf().")
    name = source if isinstance(source, str | os.PathLike) else f"A {type(source).__name__}"
    raise InputError(
        f"{name} is no netCDF file (.nc), and no folder with buses.csv (PyPSA) or "
        f"SourceData/gen.csv (RTS-GMLC). Check the path, or use {', '.join(bundled.networks())}."
    )


def is_network(source: object) -> bool:
    return _is_in_memory(source) or _path(source) is not None


def _is_in_memory(source: object) -> bool:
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
