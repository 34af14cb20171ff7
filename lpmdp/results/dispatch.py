"""Tables of flows in the order of time."""

from typing import Any

import numpy as np
import pandas as pd

from lpmdp.series.options import zone
from lpmdp.simulation.accounts import beyond_noise, unserved
from lpmdp.simulation.flows import Flows


def by_hour(flows: Flows, megawatts: float, **more: Any) -> pd.DataFrame:
    """`more` are columns to stand between those of the load and those of the stores."""
    path = flows.path
    table: dict[str, Any] = (
        {"hour": np.arange(len(flows))} if path.stamps is None else {"utc_timestamp": path.stamps}
    )
    table |= {"net_load": flows.net_load, "load_after_storage": flows.load_after_storage, **more}
    spill = np.broadcast_to(flows.spill, flows.charge.shape)
    for i, store in enumerate(flows.system.stores):
        table[f"charge_{store.name}"] = flows.charge[:, i]
        table[f"move_{store.name}"] = flows.move[:, i]
        if flows.value is not None:
            table[f"value_{store.name}"] = flows.value[:, i] / megawatts
        if store.name in path.inflow:
            table[f"inflow_{store.name}"] = path.inflow[store.name]
        if store.name in path.inflow or store.has_spillway:
            table[f"spill_{store.name}"] = spill[:, i]
    for rule, missed in zip(
        flows.system.soft_rules, np.atleast_2d(flows.shortfall).T, strict=False
    ):
        table[f"shortfall_{rule.partition('.')[2]}"] = missed
    if flows.system.beyond_merit_order(path.others):
        table |= _by_part(flows, megawatts)
    return pd.DataFrame(table)


def _by_part(flows: Flows, megawatts: float) -> dict[str, Any]:
    """What does not follow from the merit order. A link's flow is negative if it runs backward."""
    system = flows.system
    columns: dict[str, Any] = {}
    for plant, output in zip(system.generators, flows.output.T, strict=True):
        columns |= {} if plant.is_market_step else {f"output_{plant.name}": output}
    for i, link in enumerate(system.links):
        assert flows.sent is not None
        columns[f"flow_{link.name}"] = flows.sent[:, i] @ [1, -1]
    at_buses = {"load": flows.path.loads(system), "lost_load": flows.lost_load}
    at_buses["dumped"] = beyond_noise(flows, flows.dumped)
    at_buses |= {} if flows.price is None else {"price": flows.price / megawatts}
    for name, amounts in at_buses.items():
        columns |= {f"{name}_{bus.name}": x for bus, x in zip(system.buses, amounts.T, strict=True)}
    return columns | ({"purchase": flows.bought} if system.market else {})


def powers(flows: Flows) -> pd.DataFrame:
    """By row: the load of all buses together, and all that meets it or adds to it."""
    system, columns = flows.system, {"load": flows.net_load}
    for plant, output in zip(system.generators, flows.output.T, strict=True):
        columns[f"output_{plant.name}"] = output
    for store, drawn in zip(system.stores, flows.drawn.T, strict=True):
        columns[f"intake_{store.name}"] = np.maximum(drawn, 0.0)
        columns[f"delivery_{store.name}"] = np.maximum(-drawn, 0.0)
    if system.market:
        columns |= {"bought": np.maximum(flows.bought, 0.0), "sold": np.maximum(-flows.bought, 0.0)}
    return pd.DataFrame(columns | {"unserved": unserved(flows)})


def tightest_rows(flows: Flows, hours: int) -> slice:
    """The stretch of so many hours with the most load beyond wind and sun."""
    rows = int(np.clip(hours // flows.path.duration, 1, len(flows)))
    sums = np.convolve(flows.net_load - flows.wind_and_sun, np.ones(rows), "valid")
    if (stamps := flows.path.stamps) is not None:  # It must not run across a gap in the series.
        spans = stamps[rows - 1 :] - stamps[: len(sums)]
        sums[spans > 2 * spans.min()] = -np.inf
    first = int(sums.argmax())
    return slice(first, first + rows)


def by_day(flows: Flows, time_zone: str | None) -> pd.DataFrame:
    """A day opens at the path's hour 0. A draw has years of 365 days."""
    days = years_and_days(flows, time_zone)
    names = [f"charge_{store.name}" for store in flows.system.stores]
    closing = pd.DataFrame(flows.closing_charge, columns=names).groupby(days).last()
    table = (powers(flows).groupby(days).sum() * flows.path.duration).join(closing)
    return table.rename_axis(["year", "day"]).reset_index()


def years_and_days(flows: Flows, time_zone: str | None) -> list[np.ndarray]:
    """The year of each row, and its day of that year."""
    path = flows.path
    if path.stamps is None:
        year, day = np.divmod(np.arange(len(path)) * round(path.duration) // 24, 365)
        return [year + 1, day + 1]
    noon = path.stamps + pd.to_timedelta(12 - path.hour, unit="h")
    local = noon.tz_convert(zone(time_zone or "UTC"))
    return [local.year.to_numpy(), local.day_of_year.to_numpy()]
