"""A network to plan on. Several that differ only in their series are its weather years."""

import glob
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lpmdp.errors import InputError
from lpmdp.network.attributes import PLANNED
from lpmdp.network.loader import (
    dataset_of,
    errors_named,
    find_network,
    is_in_memory,
    is_network,
    read_network,
)
from lpmdp.network.model import Network
from lpmdp.network.netcdf import sheets_of
from lpmdp.network.pypsa_tables import PypsaReader
from lpmdp.network.snapshots import Snapshots
from lpmdp.series.patterns import in_order, is_pattern


def networks_in(source: object) -> list[Any]:
    """The source itself, or the networks that it matches as a pattern. It may be neither."""
    if is_network(source):
        return [source]
    if not (isinstance(source, str | os.PathLike) and is_pattern(Path(source))):
        return []
    return sorted(filter(is_network, glob.glob(os.fspath(source))), key=in_order)  # noqa: PTH207


def read_years(source: object, notes: list[str], warnings: list[str]) -> tuple[Network, int]:
    """One network with the snapshots of all years, and how many years those are."""
    years: dict[str, Network] = {}
    for one in networks_in(source):
        with errors_named(one):
            years |= _read(one if is_in_memory(one) else find_network(one), notes, warnings)
    if len(years) == 1:
        return next(iter(years.values())), 1
    notes.append(
        f"The {len(years)} weather years follow each other, and stores carry energy between "
        "them. Costs and yearly limits are those of the mean year."
    )
    with errors_named(source):
        return _joined(years), len(years)


def _read(source: Any, notes: list[str], warnings: list[str]) -> dict[str, Network]:
    if isinstance(source, Path) and source.is_dir():
        return {str(source): read_network(source, notes, warnings, PLANNED)}
    dataset, name = dataset_of(source)
    years = {str(source): dataset}
    if "scenario" in dataset.dims:
        if np.ptp(dataset["scenario_weight"].values) > 1e-6:
            raise InputError("weather years are equally likely. Give each scenario one weight.")
        if getattr(source, "has_risk_preference", False):
            raise InputError("a risk preference is not modelled. Leave out set_risk_preference.")
        years = {f"{name}, scenario {s}": _scenario(dataset, s) for s in dataset["scenario"].values}
    readers = {key: PypsaReader(sheets_of(d), notes, warnings, PLANNED) for key, d in years.items()}
    return {key: reader.read(name) for key, reader in readers.items()}


def _scenario(dataset: Any, name: str) -> Any:
    """A series that only other scenarios have is empty in this one."""
    one = dataset.drop_vars("scenario_weight").sel(scenario=name, drop=True)
    for series in [key for key in one.data_vars if f"{key}_i" in one.dims]:
        one = one.dropna(f"{series}_i", how="all", subset=[series])
    return one


def _joined(years: dict[str, Network]) -> Network:
    (title, first), *others = years.items()
    for other, year in others:
        for table in (t for t in first.tables if not first[t].equals(year[t])):
            rows = first[table].index.equals(year[table].index)
            keys = (key for key in first[table] if not first[table][key].equals(year[table][key]))
            raise InputError(
                f"{title} and {other} differ in the {next(keys) if rows else 'rows'} of {table}. "
                "Weather years may differ only in their series. Make the rest alike."
            )
    series = {}
    for table, key in dict.fromkeys(key for year in years.values() for key in year.series):
        varies = np.any([year.varies(table, key) for year in years.values()], axis=0)
        values = np.vstack([year.hourly(table, key)[:, varies] for year in years.values()])
        series[table, key] = pd.DataFrame(values, columns=first[table].index[varies])

    snapshots = [year.snapshots for year in years.values()]
    stamps, end = snapshots[0].dates, snapshots[0].stores[-1]
    for later in snapshots[1:]:  # One whose dates are taken follows on from the one before.
        delay = stamps[-1] + pd.Timedelta(hours=end) - later.dates[0]
        stamps, end = stamps.append(later.dates + max(delay, pd.Timedelta(0))), later.stores[-1]
    objective, stores, generators = np.hstack(
        [(s.objective, s.stores, s.generators) for s in snapshots]
    )
    # With these weightings PyPSA, too, would count the mean year.
    whole = Snapshots(stamps, objective / len(years), stores, generators / len(years))
    return replace(first, snapshots=whole, series=series)
