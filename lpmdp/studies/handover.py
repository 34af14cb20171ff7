"""How does a plan go back to PyPSA?"""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lpmdp.errors import InputError
from lpmdp.network.export import csv_files
from lpmdp.network.unplanned import CYCLIC
from lpmdp.results.outcome import Outcome
from lpmdp.results.solve import Plan
from lpmdp.series.options import zone

# PyPSA's names of a kind of store, and of the variable that is its level.
_LEVELS = {"storage_units": ("StorageUnit", "state_of_charge"), "stores": ("Store", "e")}


def to_pypsa(plan: Outcome) -> Any:
    """The planned system as a PyPSA network, in MW.

    Each chosen size is both the lower and the upper limit of an extendable row, so PyPSA's
    objective plus its constant is the total cost. Plants stand for lost load.

    Args:
        plan: What `solve` or `foresight` returned. If it has no series, a year is drawn.

    Returns:
        A `pypsa.Network`.

    Raises:
        InputError: It is no plan, or PyPSA is not installed.
    """
    if not (isinstance(plan, Outcome) and plan._make_network):
        raise InputError(f"A {type(plan).__name__} is no plan. Pass that of solve or foresight.")
    try:
        import pypsa
    except ImportError:
        raise InputError("to_pypsa needs PyPSA. Run: pip install pypsa") from None
    with tempfile.TemporaryDirectory() as folder:
        for name, text in csv_files(plan._make_network()).items():
            Path(folder, name).write_text(text, encoding="utf-8")
        return pypsa.Network(folder)


def end_values(plan: Plan) -> Callable[[Any, Any], None]:
    """An `extra_functionality` that credits each window with the worth of what it leaves stored.

    That worth is the plan's `water_values` for the day on which the window ends. A cyclic store
    stops being so, since each window must begin where the last one ended. Unless it has an initial
    level, it begins as full as is usual at that date.

    Args:
        plan: What `solve` returned, in stages of a day or a week.

    Returns:
        A function for `n.optimize.optimize_with_rolling_horizon`.

    Raises:
        InputError: The plan has no water values.
    """
    if not isinstance(plan, Plan):
        raise InputError(f"A {type(plan).__name__} has no end values. Pass the plan of solve.")
    if plan.water_values is None:
        raise InputError(
            "this plan carries no energy from day to day, or is in hourly stages, so it has no "
            'water values. Plan with stage_hours = 24 and method="cuts".'
        )
    return partial(_add_end_values, plan)


def _add_end_values(plan: Plan, n: Any, snapshots: Any) -> None:
    model, weights, megawatts = n.model, n.snapshot_weightings, plan.scenario.megawatts
    dates = snapshots
    if not isinstance(dates, pd.DatetimeIndex):  # As in the plan, they then begin with a year.
        hours = (weights["stores"].cumsum() - weights["stores"]).loc[snapshots]
        dates = pd.Timestamp("2001") + pd.to_timedelta(hours.to_numpy(), unit="h")
    dates = dates.tz_localize("UTC").tz_convert(zone(plan._time_zone or "UTC"))
    last = weights.loc[snapshots[-1]]
    end = dates[-1] + pd.Timedelta(hours=last["stores"] - plan.stage_hours / 2)
    assert plan.water_values is not None
    tables = dict(list(plan.water_values.groupby("store")))
    for name, sizes in plan.storage.items():
        if not (found := _find(n, name)):
            raise InputError(f"The network has no store {name}. Run the one of to_pypsa(plan).")
        table, label = found
        level = (
            model["-".join(_LEVELS[table])].sel(name=label, drop=True).isel(snapshot=-1, drop=True)
        )
        if getattr(n, table).loc[label, CYCLIC[table][0]]:
            usual = _usual(plan, name, dates[0]) if name in tables else sizes["energy"] / 2
            _open(n, table, label, level, usual * megawatts)
        if name not in tables:
            continue
        # Value falls as a store fills, so the LP fills these bands in their order.
        bands = _on_day(tables[name], end.day_of_year - plan.stage_hours / 48 + 0.5)
        bands = bands.set_axis(pd.RangeIndex(len(bands), name=f"band of {name}"))
        width = megawatts * (bands["charge_to"] - bands["charge_from"])
        width.iloc[-1] = np.inf  # The store's own limit ends the last band.
        kept = model.add_variables(0, width, name=f"end value-{name}")
        floor = megawatts * bands["charge_from"].iloc[0]
        model.add_constraints(level - kept.sum() == floor, name=f"end value-{name}-level")
        worth = bands["value"] * last["objective"] / last["stores"]
        model.objective = model.objective.expression - (kept * worth).sum()


def _find(n: Any, name: str) -> tuple[str, str] | None:
    """Where both tables have the name, the plan has put the table's name in front."""
    places = ((t, label) for t in _LEVELS for label in (name, name.removeprefix(f"{t} ")))
    return next((place for place in places if place[1] in getattr(n, place[0]).index), None)


def _on_day(table: pd.DataFrame, day: float) -> pd.DataFrame:
    """The rows of the stage that opens nearest to this day of the year."""
    apart = ((table["day"] - day + 182.5) % 365 - 182.5).abs()
    return table[table["day"] == table["day"][apart.idxmin()]]


def _usual(plan: Plan, name: str, date: pd.Timestamp) -> float:
    states = _on_day(plan.policy, date.day_of_year)
    return float(np.average(states[f"charge_{name}"], weights=states["probability"]))


def _open(n: Any, table: str, label: str, last_level: Any, usual: float) -> None:
    """Cut a store's cycle, in this window's model and in the network for the later windows."""
    rows, (cyclic, initial) = getattr(n, table), CYCLIC[table]
    rows.loc[label, [cyclic, initial]] = False, rows.loc[label, initial] or usual
    balance = n.model.constraints[f"{_LEVELS[table][0]}-energy_balance"]
    is_first = (balance.coords["snapshot"] == balance.coords["snapshot"][0].values) & (
        balance.coords["name"] == label
    )
    balance.coeffs = balance.coeffs.where(~(is_first & (balance.vars == last_level.labels)), 0.0)
    balance.rhs = balance.rhs - is_first * rows.loc[label, initial]
