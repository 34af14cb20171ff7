"""PyPSA's netCDF file, or a network in memory, as the sheets that its CSV folder would have."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lpmdp.errors import InputError
from lpmdp.network.attributes import SIZES
from lpmdp.network.cells import Sheet
from lpmdp.series.containers import check_shape

Sheets = dict[str, Callable[[], Sheet]]


class Frame(Sheet):
    def __init__(self, title: str, columns: dict[str, Any]) -> None:
        self.title, self.names, self._columns = title, list(columns), columns

    def __len__(self) -> int:
        return len(self._columns[self.names[0]])

    def text(self, name: str) -> list[str]:
        cells = pd.Series(self._columns[name]).tolist()
        return ["" if pd.isna(cell) else str(cell).strip() for cell in cells]

    def numbers(self, name: str) -> np.ndarray:
        cells = np.asarray(self._columns[name])
        try:
            if cells.dtype.kind in "OU":
                cells = np.array([cell or "nan" for cell in self.text(name)])
            return cells.astype(float)
        except (ValueError, TypeError):
            raise InputError(f"{self.title}: {name} holds text. Give it numbers.") from None


def open_netcdf(path: Path) -> Any:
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


def dataset_in_memory(network: Any) -> Any:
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


def sheets_of(dataset: Any) -> Sheets:
    """By the names of the files. A sheet is made only when it is asked for."""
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
        elif "_pw_" in name:
            sheets["{}-{}-pw".format(*name.split("_pw_", 1))] = partial(Frame, name, {})
        elif set(axes) == {"snapshots", f"{name}_i"}:
            sheets[name.replace("_t_", "-", 1)] = partial(_series, dataset, name)
        else:
            sheets[name] = partial(Frame, name, {})
    if "snapshot" in (snapshots := tables.get("snapshots", {})):
        snapshots["name"] = snapshots.pop("snapshot")
    return sheets | {name: partial(Frame, name, columns) for name, columns in tables.items()}


def _series(dataset: Any, name: str) -> Frame:
    columns = dataset[name].transpose(f"{name}_i", "snapshots").values
    names = [str(row).strip() for row in dataset[f"{name}_i"].values]
    own = {"": np.arange(columns.shape[1]), **dict(zip(names, columns, strict=True))}
    return Frame(name, own)
