"""How does a plan go back to PyPSA?"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lpmdp.errors import InputError
from lpmdp.network.export import given_tables
from lpmdp.network.model import Network
from lpmdp.network.shedding import shedders
from lpmdp.network.snapshots import WEIGHTINGS
from lpmdp.network.unplanned import CYCLIC
from lpmdp.results.outcome import Outcome
from lpmdp.results.solve import Plan
from lpmdp.series.options import zone
from lpmdp.system import Floats

# PyPSA's names of a kind of store, and of the variable that is its level.
_LEVELS = {"storage_units": ("StorageUnit", "state_of_charge"), "stores": ("Store", "e")}
# A window pays the plan's price for what it uses of a yearly limit. For each `STEP` of that limit
# by which the run is ahead of the plan, the price rises by the share `RISE`, and it falls likewise.
# A steeper rise keeps the limit more closely, and leaves less freedom to follow the weather.
STEP, RISE = 0.01, 0.04


def to_pypsa(plan: Outcome) -> Any:
    """The planned system as a PyPSA network, in MW.

    Each chosen size is both the lower and the upper limit of an extendable row, so PyPSA's
    objective plus its constant is the total cost. Plants stand for lost load. The scenarios of a
    network stay scenarios in a plan of `foresight`, and follow each other in one of `solve`.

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
    network, n = plan._make_network(), pypsa.Network()
    snapshots, has_scenarios = network.snapshots, False
    if snapshots.scenarios and not isinstance(plan, Plan):
        snapshots, has_scenarios = snapshots.of_one_scenario(), True
    n.name = network.name
    n.set_snapshots(snapshots.stamps)
    for name in WEIGHTINGS:
        n.snapshot_weightings[name] = getattr(snapshots, name)
    for table, rows in given_tables(network):
        if table != "reserves":  # PyPSA has no such table, and a plan has no requirement.
            n.add(n.components[table].name, rows.index, overwrite=True, **rows.infer_objects())
    if has_scenarios:
        n.set_scenarios(dict(network.snapshots.scenarios))
    for (table, key), series in network.series.items():
        if has_scenarios:
            spans = zip(network.snapshots.scenarios, network.snapshots.spans, strict=True)
            parts = {name: series.iloc[span].reset_index(drop=True) for name, span in spans}
            series = pd.concat(parts, axis=1, names=["scenario", "name"])
        else:
            series = series.rename_axis(columns="name")
        if table != "reserves" and series.size:
            n.components[table].dynamic[key] = series.set_axis(n.snapshots)
    return n


def end_values(plan: Plan) -> Callable[[Any, Any], None]:
    """An `extra_functionality` that credits each window with the worth of what it leaves stored.

    That worth is the plan's `water_values` for the day on which the window ends. A cyclic store
    stops being so, since each window must begin where the last one ended. Unless it has an initial
    level, it begins as full as is usual at that date.

    A window cannot keep a limit of the whole year, such as a cap on emissions or an `e_sum_max`.
    It pays the plan's price for it instead, and more or less as the run gets ahead of the plan or
    falls behind it.

    Args:
        plan: What `solve` returned, in stages of a day or a week.

    Returns:
        A function for `n.optimize.optimize_with_rolling_horizon`.

    Raises:
        InputError: The plan has stores but no water values, or has nothing to pass on.
    """
    if not isinstance(plan, Plan):
        raise InputError(f"A {type(plan).__name__} has no end values. Pass the plan of solve.")
    network = plan._make_network() if plan._make_network else None
    has_stores = any(sizes["energy"] for sizes in plan.storage.values())
    if network is None or (plan.water_values is None and (has_stores or not plan.shadow_prices)):
        raise InputError(
            "this plan carries no energy from day to day, or is in hourly stages, so it has no "
            'water values. Plan with stage_hours = 24 and method="cuts".'
        )
    return partial(_add_to_window, plan, network)


def _add_to_window(plan: Plan, network: Network, n: Any, snapshots: Any) -> None:
    dates = n.snapshots
    if not isinstance(dates, pd.DatetimeIndex):  # As in the plan, they then begin with a year.
        hours = n.snapshot_weightings["stores"]
        dates = pd.Timestamp("2001") + pd.to_timedelta((hours.cumsum() - hours).to_numpy(), "h")
    dates = dates.tz_localize("UTC").tz_convert(zone(plan._time_zone or "UTC"))
    if plan.water_values is not None:
        _add_end_values(plan, network, n, snapshots, dates[n.snapshots.get_indexer(snapshots)])
    _add_limit_prices(plan, network, n, snapshots, dates.day_of_year)


def _add_end_values(
    plan: Plan, network: Network, n: Any, snapshots: Any, dates: pd.DatetimeIndex
) -> None:
    model, weights, megawatts = n.model, n.snapshot_weightings, plan.scenario.megawatts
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
        bands = _on_day(tables[name], end.day_of_year - plan.stage_hours / 48 + 0.5)
        floor = megawatts * bands["charge_from"].iloc[0]
        if not network[table].loc[label, CYCLIC[table][0]]:
            # The plan got the store's stock as a steady inflow, and PyPSA holds all of it at first.
            stock = np.nan_to_num(network[table].loc[label, CYCLIC[table][1]])
            gone = weights["stores"].loc[: snapshots[-1]].sum() / 8760
            floor += max(stock * (1 - gone), 0.0) - min(
                stock, _usual(plan, name, network.snapshots.dates[0])
            )
        widths = megawatts * (bands["charge_to"] - bands["charge_from"])
        worth = bands["value"] * last["objective"] / last["stores"]
        _add_bands(model, f"end value-{name}", level, floor, widths.to_numpy(), -worth.to_numpy())


def _add_bands(model: Any, name: str, amount: Any, start: float, widths: Any, prices: Any) -> None:
    """Charge for an `amount`, in bands that begin at `start`. The outer two have no end.

    The prices rise from band to band, so the LP fills the bands in their order.
    """
    bands = pd.RangeIndex(len(prices), name=f"band of {name}")
    least = pd.Series(0.0, bands).mask(bands == 0, -np.inf)
    most = pd.Series(widths, bands).mask(bands == bands[-1], np.inf)
    filled = model.add_variables(least, most, name=name)
    model.add_constraints(amount - filled.sum() == start, name=f"{name}-sum")
    model.objective = model.objective.expression + (filled * pd.Series(prices, bands)).sum()


def _add_limit_prices(plan: Plan, network: Network, n: Any, snapshots: Any, days: Any) -> None:
    """`days` has the day of the year of each of the network's snapshots."""
    model, plants, weights = n.model, n.generators, n.snapshot_weightings["generators"]

    def used(rates: pd.DataFrame) -> Any:
        """In this window, at these `rates` per MWh by snapshot and generator."""
        factors = rates.mul(weights, axis=0).loc[snapshots].rename_axis(columns="name")
        return (model["Generator-p"].sel(name=list(rates)) * factors).sum()

    def keep_pace(key: str, rates: pd.DataFrame, most: float, price: float) -> None:
        before = n.generators_t.p.reindex(n.snapshots, columns=rates.columns).fillna(0.0)
        first, last = n.snapshots.get_indexer(snapshots[[0, -1]])
        # The run began with the first snapshot that has been solved.
        is_solved = n.generators_t.p.reindex(n.snapshots).fillna(0.0).iloc[:first].any(axis=1)
        start = int(np.append(is_solved, True).argmax())
        spent = (before * rates).sum(axis=1).iloc[start:first] @ weights.iloc[start:first]
        shares = n.snapshot_weightings["objective"] / plan.scenario.hours_per_year
        allowed = most * (shares * _pace(plan, rates.mean(), days)).iloc[start : last + 1].sum()
        count, width = round(1 / RISE), STEP * abs(most)
        prices = price * (1 + RISE * (np.arange(-count, count) + 0.5))
        lowest = allowed - spent - count * width
        _add_bands(model, f"ahead-{key}", used(rates), lowest, width, prices)

    ones = pd.DataFrame(1.0, n.snapshots, plants.index)
    caps = n.global_constraints.query("type == 'primary_energy'")
    if price := plan.shadow_prices.get("emissions.cap"):
        model.remove_constraints([f"GlobalConstraint-{name}" for name in caps.index])
        tonnes = plants["carrier"].map(n.carriers["co2_emissions"]).fillna(0.0)
        rates = tonnes / n.get_switchable_as_dense("Generator", "efficiency")
        is_emitter = (tonnes != 0) & plants["active"]
        keep_pace("emissions", rates.loc[:, is_emitter], caps["constant"].min(), price)
    for name, budget in plants["e_sum_max"].items():
        if price := plan.shadow_prices.get(f"generators.{name}.max_energy"):
            # The year's budget can only bind in a window that is nearly as long, so its row stays.
            keep_pace(name, ones[[name]], budget, price * plants.loc[name, "sign"])
    price = plan.shadow_prices.get("reliability.max_unserved_energy")
    if price and (names := [shedder.name for shedder in shedders(network).values()]):
        lost = used(ones[names] * plants.loc[names, "sign"])
        model.objective = model.objective.expression + price * lost


def _pace(plan: Plan, rates: pd.Series, days: Any) -> Floats:
    """How fast the plan uses a limit on each of these days, as a multiple of its mean pace."""
    if plan.by_day is None:
        return np.ones(len(days))
    use = plan.by_day[[f"output_{name}" for name in rates.index]] @ rates.to_numpy()
    usual = use.groupby(plan.by_day["day"]).mean()
    if not usual.mean() > 0:
        return np.ones(len(days))
    return (usual / usual.mean()).reindex(days, fill_value=1.0).to_numpy()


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
    is_last = is_first & (balance.vars == last_level.labels)
    # In a window of one snapshot the last level is also the row's own, which must keep its -1.
    is_own = (is_last.cumsum("_term") == 1) & (balance.sizes["snapshot"] == 1)
    balance.coeffs = balance.coeffs.where(~is_last, -1.0 * is_own)
    balance.rhs = balance.rhs - is_first * rows.loc[label, initial]
