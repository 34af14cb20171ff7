"""A network to plan on: one alone, several weather years, or the scenarios of a stochastic one."""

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
from lpmdp.network.snapshots import TRACE, Snapshots
from lpmdp.series.patterns import in_order, is_pattern

_FIXED_COSTS = ("capital_cost", "overnight_cost", "fom_cost")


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
    weights: dict[str, float] = {}
    for one in (sources := networks_in(source)):
        with errors_named(one):
            found, weights = _read(one if is_in_memory(one) else find_network(one), notes, warnings)
            if weights and sources[1:]:
                raise InputError("it has scenarios, which are weather years. Name this file alone.")
        years |= found
    if len(years) == 1:
        return next(iter(years.values())), 1
    if not weights:
        notes.append(
            f"The {len(years)} weather years follow each other, and stores carry energy between "
            "them. Costs and yearly limits are those of the mean year."
        )
    with errors_named(source):
        return _joined(_alike(years, weights) if weights else years, weights), len(years)


def _read(
    source: Any, notes: list[str], warnings: list[str]
) -> tuple[dict[str, Network], dict[str, float]]:
    """The networks by what messages call them, and the weights if they are scenarios."""
    if isinstance(source, Path) and source.is_dir():
        return {str(source): read_network(source, notes, warnings, PLANNED)}, {}
    dataset, name = dataset_of(source)
    years, weights = {str(source): dataset}, {}
    if "scenario" in dataset.dims:
        if getattr(source, "has_risk_preference", False):
            raise InputError("a risk preference is not modelled. Leave out set_risk_preference.")
        given = dataset["scenario_weight"].to_series()
        if not (given.min() >= 0 and abs(given.sum() - 1) < 1e-4):
            raise InputError(
                "the scenarios' weights must be 0 or more, and add up to 1. Mend them."
            )
        weights = {str(s): max(weight, TRACE) for s, weight in given.items()}
        years = {f"scenario {s}": _scenario(dataset, s) for s in given.index}
    readers = {key: PypsaReader(sheets_of(d), notes, warnings, PLANNED) for key, d in years.items()}
    return {key: reader.read(name) for key, reader in readers.items()}, weights


def _scenario(dataset: Any, name: str) -> Any:
    """A series that only other scenarios have is empty in this one."""
    one = dataset.drop_vars("scenario_weight").sel(scenario=name, drop=True)
    for series in [key for key in one.data_vars if f"{key}_i" in one.dims]:
        one = one.dropna(f"{series}_i", how="all", subset=[series])
    return one


def _alike(scenarios: dict[str, Network], weights: dict[str, float]) -> dict[str, Network]:
    """Where they differ in a number, it becomes a series, or a mean if it is a fixed cost."""
    first = next(iter(scenarios.values()))
    tables = {
        name: {t: rows.copy() for t, rows in n.tables.items()} for name, n in scenarios.items()
    }
    series = {name: dict(network.series) for name, network in scenarios.items()}
    for table, attributes in PLANNED.items():
        for key, attribute in attributes.items():
            cells = pd.DataFrame({name: n[table][key] for name, n in scenarios.items()})
            differs = (cells.nunique(axis=1, dropna=False) > 1).to_numpy()
            if not (differs.any() and (attribute.hourly or key in _FIXED_COSTS)):
                continue
            shared = first[table][key] if attribute.hourly else cells @ list(weights.values())
            for name, network in scenarios.items():
                tables[name][table][key] = shared
                if attribute.hourly:
                    own = pd.DataFrame(network.hourly(table, key), columns=cells.index)
                    series[name][table, key] = own.loc[:, differs | network.varies(table, key)]
    return {k: replace(n, tables=tables[k], series=series[k]) for k, n in scenarios.items()}


def _joined(years: dict[str, Network], weights: dict[str, float]) -> Network:
    (title, first), *others = years.items()
    for other, year in others:
        for table in (t for t in first.tables if not first[t].equals(year[t])):
            rows = first[table].index.equals(year[table].index)
            keys = (key for key in first[table] if not first[table][key].equals(year[table][key]))
            raise InputError(
                f"{title} and {other} differ in the {next(keys) if rows else 'rows'} of {table}. "
                "They may differ only in their series. Make the rest alike."
            )
    series = {}
    for table, key in dict.fromkeys(key for year in years.values() for key in year.series):
        varies = np.any([year.varies(table, key) for year in years.values()], axis=0)
        values = np.vstack([year.hourly(table, key)[:, varies] for year in years.values()])
        series[table, key] = pd.DataFrame(values, columns=first[table].index[varies])

    shares = list(weights.values()) or [1 / len(years)] * len(years)
    whole = Snapshots.chained([year.snapshots for year in years.values()], shares)
    return replace(first, snapshots=replace(whole, scenarios=weights), series=series)
