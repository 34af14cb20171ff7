"""The RTS-GMLC test system, with its day-ahead series. `LEFT_OUT` says how it is simplified."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from lpmdp.errors import InputError
from lpmdp.network.attributes import SEPARATOR
from lpmdp.network.cells import Sheet, read_csv
from lpmdp.network.checks import checked
from lpmdp.network.model import Network
from lpmdp.network.snapshots import Snapshots

RESERVE_MINUTES = 10
# Reactances are per unit of 100 MVA, which is the square of this voltage in kV.
BASE_VOLTAGE = 10.0
LEFT_OUT = (
    "RTS-GMLC is simplified. Not modelled: downward reserves, outages, losses, reactive power, "
    "emissions, and the store of the CSP plant, which is committed on its inflow. Heat rates are "
    "the line from least to full output, a start is warm unless the unit must be cold by "
    "then, and all reserves need "
    f"{RESERVE_MINUTES}-minute ramps. Stores may provide them too."
)


def read_rts(folder: Path) -> Network:
    source = folder / "SourceData"
    bus, gen = read_csv(source / "bus.csv"), read_csv(source / "gen.csv")
    stamps, pointed = _day_ahead(source)
    buses = pd.DataFrame({"zone": bus.text("Area"), "v_nom": BASE_VOLTAGE}, bus.text("Bus ID"))
    share = pd.Series(bus.numbers("MW Load"), buses.index)
    share = (share / share.groupby(buses["zone"]).transform("sum"))[share > 0]
    plants, stores = _units(gen, read_csv(source / "storage.csv"))
    reserves = _reserves(
        read_csv(source / "reserves.csv"), buses, {*plants["carrier"]}, {*stores["carrier"]}
    )

    def per_unit(parameter: str) -> pd.DataFrame:
        values = pointed.get(parameter, pd.DataFrame())
        values = values[values.columns.intersection(plants.index)]
        return (values / plants["p_nom"][values.columns]).clip(upper=1)

    try:
        series = {
            ("loads", "p_set"): pd.DataFrame(
                {b: s * pointed["MW Load"][buses["zone"][b]] for b, s in share.items()}
            ),
            ("generators", "p_max_pu"): pd.concat(
                [per_unit("PMax MW"), per_unit("Natural_Inflow")], axis=1
            ),
            ("generators", "p_min_pu"): per_unit("PMin MW"),
            ("reserves", "requirement"): pointed.get("Requirement", pd.DataFrame()).filter(
                reserves.index
            ),
        }
    except KeyError as missing:
        raise InputError(
            f"timeseries_pointers.csv has no day-ahead load for {missing}. Add it."
        ) from None
    lines = _branches(source / "branch.csv", x="X", s_nom="Cont Rating", ratio="Tr Ratio")
    ratio = lines.pop("ratio")
    tables = {
        "buses": buses,
        "loads": pd.DataFrame({"bus": share.index}, share.index),
        "generators": plants,
        "storage_units": stores,
        "lines": lines.assign(x=lines["x"] * ratio.where(ratio > 0, 1.0)),
        "reserves": reserves,
    }
    if (source / "dc_branch.csv").exists():
        tables["links"] = _branches(source / "dc_branch.csv", p_nom="MW Load").assign(p_min_pu=-1.0)
    series = {key: values for key, values in series.items() if not values.empty}
    snapshots = Snapshots(stamps, *np.ones((3, len(stamps))))
    return checked(Network("RTS-GMLC", snapshots, tables, series, warnings=(LEFT_OUT,)))


def _units(gen: Sheet, storage: Sheet) -> tuple[pd.DataFrame, pd.DataFrame]:
    number = gen.numbers
    most, fuel = number("PMax MW"), number("Fuel Price $/MMBTU")
    solar_thermal = np.array(gen.text("Category")) == "CSP"
    thermal, size = (fuel > 0) | solar_thermal, np.maximum(most, 1e-9)
    least = thermal * number("PMin MW") / size
    outputs = np.array([number(f"Output_pct_{i}") for i in range(5)])
    increments = np.array([number(f"HR_incr_{i}") for i in range(1, 5)])
    widths = np.nan_to_num(np.diff(outputs, axis=0))
    slope = np.nansum(widths * increments, axis=0) / np.maximum(widths.sum(axis=0), 1e-9)
    ramp = np.where(thermal, 60 * number("Ramp Rate MW/Min") / size, np.nan)
    units = pd.DataFrame(
        {
            "bus": gen.text("Bus ID"),
            "carrier": gen.text("Category"),
            "p_nom": most,
            "p_min_pu": least,
            "marginal_cost": fuel * slope / 1e3 + number("VOM"),
            "committable": thermal,
            "stand_by_cost": fuel * (number("HR_avg_0") - slope) / 1e3 * least * most,
            "start_up_cost": fuel * _start_heat(gen) + number("Non Fuel Start Cost $"),
            "shut_down_cost": number("Non Fuel Shutdown Cost $"),
            "min_up_time": np.ceil(number("Min Up Time Hr")),
            "min_down_time": np.ceil(number("Min Down Time Hr")),
            "up_time_before": np.ceil(number("Min Up Time Hr")).clip(1) * ~solar_thermal,
            "ramp_limit_up": ramp,
            "ramp_limit_down": ramp,
            "reserve_max_pu": ramp * RESERVE_MINUTES / 60,
        },
        gen.text("GEN UID"),
    )
    is_store = units["carrier"] == "Storage"
    volumes = (
        storage.frame(["Max Volume GWh", "Initial Volume GWh"])
        .groupby(np.array(storage.text("GEN UID")))
        .first()
    )
    stores = units[["bus", "carrier", "p_nom"]].assign(
        max_hours=1e3 * volumes["Max Volume GWh"] / units["p_nom"],
        state_of_charge_initial=1e3 * volumes["Initial Volume GWh"],
        efficiency_store=number("Storage Roundtrip Efficiency") / 100,
    )
    return units[~is_store & (most > 0)], stores[is_store]


def _start_heat(gen: Sheet) -> np.ndarray:
    """Warm, unless the unit has no warm start, or is cold before it may start again."""
    warm, cold = (gen.numbers(f"Start Heat {state} MBTU") for state in ("Warm", "Cold"))
    still_warm = gen.numbers("Min Down Time Hr") < gen.numbers("Start Time Cold Hr")
    return np.where(still_warm & (warm > 0), warm, cold)


def _branches(path: Path, **columns: str) -> pd.DataFrame:
    cells = read_csv(path)
    ends = {"bus0": cells.text("From Bus"), "bus1": cells.text("To Bus")}
    return pd.DataFrame(
        ends | {key: cells.numbers(name) for key, name in columns.items()}, cells.text("UID")
    )


def _reserves(
    cells: Sheet, buses: pd.DataFrame, plants: set[str], stores: set[str]
) -> pd.DataFrame:
    def listed(cell: str) -> list[str]:
        return cell.strip("()").split(",")

    regions, kinds = cells.text("Eligible Regions"), cells.text("Eligible Device SubCategories")
    table = {
        "requirement": cells.numbers("Requirement (MW)"),
        "buses": [SEPARATOR.join(buses.index[buses["zone"].isin(listed(r))]) for r in regions],
        "carriers": [SEPARATOR.join(sorted({*listed(kind)} & plants | stores)) for kind in kinds],
    }
    return pd.DataFrame(table, cells.text("Reserve Product"))[
        np.array(cells.text("Direction")) == "Up"
    ]


def _day_ahead(source: Path) -> tuple[pd.DatetimeIndex, dict[str, pd.DataFrame]]:
    """The hours, and for each parameter a column for each object."""
    # The pointers spell some folders in another case than they have.
    files = {path.name.lower(): path for path in source.parent.glob("timeseries_data_files/*/*")}

    @cache
    def read(name: str) -> pd.DataFrame:
        if name.lower() not in files:
            raise InputError(
                f"timeseries_data_files has no {name}. Add it, or remove its pointers."
            )
        cells = read_csv(files[name.lower()])
        table = cells.frame(cells.names)
        days = pd.DatetimeIndex(pd.to_datetime(table[["Year", "Month", "Day"]], errors="coerce"))
        if "Period" in table:
            return table.set_axis(days + pd.to_timedelta(table["Period"].to_numpy() - 1, "h"))
        hours = days.repeat(24) + pd.to_timedelta(np.tile(np.arange(24), len(days)), "h")
        return pd.DataFrame({"": table.iloc[:, 3:27].to_numpy().ravel()}, hours)

    pointers = read_csv(source / "timeseries_pointers.csv")
    found = dict[str, dict[str, pd.Series]]()
    rows = zip(*map(pointers.text, ("Simulation", "Object", "Parameter", "Data File")), strict=True)
    for simulation, name, parameter, file in rows:
        if simulation == "DAY_AHEAD":
            table = read(Path(file).name)
            # A file with one column of figures may name it otherwise.
            column = name if name in table else table.columns[-1]
            name = name.replace("_HEAD_STORAGE", "_1") if parameter == "Natural_Inflow" else name
            found.setdefault(parameter, {})[name] = table[column]
    if "MW Load" not in found:
        raise InputError("timeseries_pointers.csv has no day-ahead MW Load. Add it.")
    stamps = pd.DataFrame(found["MW Load"]).index
    return stamps, {
        key: pd.DataFrame(v).reindex(stamps).reset_index(drop=True) for key, v in found.items()
    }
