"""PyPSA's netCDF file, or a network in memory, as the sheets that its CSV folder would have."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from lpmdp.errors import InputError
from lpmdp.network.attributes import SIZES
from lpmdp.network.cells import Sheet, Sheets, from_arrays
from lpmdp.network.snapshots import TRACE
from lpmdp.series.containers import check_shape


def read_dataset(source: Any, by_scenario: bool) -> tuple[dict[str, Sheets], dict[str, float]]:
    """The sheets and the weight of each scenario. With none, the sheets go by an empty name."""
    dataset = _open(source) if isinstance(source, Path) else _export(source)
    if not (by_scenario and "scenario" in dataset.dims):
        return {"": _sheets(dataset)}, {}
    if getattr(source, "has_risk_preference", False):
        raise InputError("a risk preference is not modelled. Leave out set_risk_preference.")
    weights, sheets = dataset["scenario_weight"].to_series(), {}
    if not (weights.min() >= 0 and abs(weights.sum() - 1) < 1e-4):
        raise InputError("the scenarios' weights must be 0 or more, and add up to 1. Mend them.")
    for name in weights.index:
        one = dataset.drop_vars("scenario_weight").sel(scenario=name, drop=True)
        # A series that only other scenarios have is empty in this one.
        for series in [key for key in one.data_vars if f"{key}_i" in one.dims]:
            one = one.dropna(f"{series}_i", how="all", subset=[series])
        sheets[f"scenario {name}"] = _sheets(one)
    return sheets, {str(name): max(weight, TRACE) for name, weight in weights.items()}


def _open(path: Path) -> Any:
    try:
        import netCDF4  # noqa: F401
        import xarray
    except ImportError:
        raise InputError(
            'reading netCDF needs two more packages. In a clone, run: pip install ".[netcdf]"'
        ) from None
    try:
        with xarray.open_dataset(path, engine="netcdf4") as dataset:
            check_shape(max((values.size for values in dataset.variables.values()), default=0), 1)
            return dataset.load()
    except (OSError, ValueError, RuntimeError, OverflowError) as error:
        raise InputError(
            f"it is not readable netCDF ({getattr(error, 'strerror', error)}). Export it again, "
            "with n.export_to_netcdf()."
        ) from None


def _export(network: Any) -> Any:
    """PyPSA exports no series that equals the default, though it overrules the row's own value.

    So the row takes the value of each series that is constant.
    """
    dataset = network.export_to_netcdf()
    for table in SIZES.keys() | {"loads"}:
        for key, series in getattr(network, f"{table}_t").items():
            if (name := f"{table}_{key}") not in dataset or series.empty:
                continue
            cells = dataset[name].astype(float)  # The copy leaves the user's network as it is.
            for row, value in series.loc[:, series.nunique(dropna=False) == 1].iloc[0].items():
                scenario = {"scenario": row[0]} if isinstance(row, tuple) else {}
                cells.loc[{f"{table}_i": row[-1] if scenario else row, **scenario}] = value
            dataset[name] = cells
    return dataset


def _sheets(dataset: Any) -> Sheets:
    """A variable of another shape becomes an empty sheet, which is then refused by its name."""
    variables = {str(name): values for name, values in dataset.variables.items()}
    if "buses_i" not in variables:
        raise InputError("it holds no buses. Export a PyPSA network, with n.export_to_netcdf().")
    about = {key.removeprefix("network_"): [value] for key, value in dataset.attrs.items()}
    tables: dict[str, dict[str, Any]] = {"network": {"name": [""]} | about}
    sheets: Sheets = {}
    for name, values in variables.items():
        axes = tuple(map(str, values.dims))
        if axes == (name,):  # the names of rows or columns
            if "_t_" not in name and "_pw_" not in name and name != "breakpoint":
                tables.setdefault(name.removesuffix("_i"), {})["name"] = values.values
        elif len(axes) == 1 and name.startswith(f"{(table := axes[0].removesuffix('_i'))}_"):
            tables.setdefault(table, {})[name.removeprefix(f"{table}_")] = values.values
        elif set(axes) == {"snapshots", f"{name}_i"}:
            sheets[name.replace("_t_", "-", 1)] = partial(_series, dataset, name)
        else:
            tables["{}-{}-pw".format(*name.split("_pw_", 1)) if "_pw_" in name else name] = {}
    if "snapshot" in (snapshots := tables.get("snapshots", {})):
        snapshots["name"] = snapshots.pop("snapshot")
    return sheets | {name: partial(from_arrays, name, arrays) for name, arrays in tables.items()}


def _series(dataset: Any, name: str) -> Sheet:
    columns = dataset[name].transpose(f"{name}_i", "snapshots").values
    names = [str(row).strip() for row in dataset[f"{name}_i"].values]
    arrays = dict(zip(names, columns, strict=True))
    return from_arrays(name, {"": np.arange(columns.shape[1]), **arrays})
