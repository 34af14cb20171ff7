"""Where a store or a link needs an integer, so that it cannot earn by running both ways at once."""

from typing import Any

import numpy as np
import pyomo.core as pyo

from lpmdp.errors import InputError
from lpmdp.formulation.directions import add_directions
from lpmdp.simulation.accounts import beyond_noise
from lpmdp.simulation.flows import Flows
from lpmdp.system import Floats, System
from lpmdp.uncertainty.trajectory import Trajectory

# A flow without any limit of its own is held to so many times the system's largest.
REACH = 100.0
ANY_WASTE_PAYS = -1e30  # as a price


def restrict(model: Any, system: System, path: Trajectory, price: Floats) -> None:
    """Give an integer to each hour in which waste would pay at this `price`, by (row, bus)."""
    reach, stores, links = REACH * largest_flow(system, path), {}, {}
    for store, inflow in zip(system.stores, path.inflows(system).max(axis=0), strict=True):
        limits = {key: size.largest for key, size in store.sizes.items()}
        ample = 2 * (limits["energy"] + inflow)  # a limit that binds would take the energy's dual
        most = [min(limits[store.key(f"{way}_power")], ample) for way in ("charge", "discharge")]
        charging, discharging = (2 * x if x < np.inf else reach for x in most)
        lost = 1 / store.charge_efficiency - store.discharge_efficiency
        cost = store.charge_cost + store.discharge_cost * store.discharge_efficiency
        for hour in np.flatnonzero(price[:, store.bus] * lost + cost < 0).tolist():
            stores[store.name, hour] = float(charging), float(discharging)
    for link in (link for link in system.links if link.both_ways):
        burnt = (1 - link.efficiency) * (price[:, link.start] + price[:, link.end])
        largest = max(link.capacity.largest, link.reverse_capacity or 0.0)
        for hour in np.flatnonzero(burnt + 2 * link.variable_cost < 0).tolist():
            links[link.name, hour] = 2 * largest if largest < np.inf else reach
    add_directions(model, stores, links)


def shared_hours(model: Any, system: System) -> Any:
    """Whatever runs one way at a time can at most share an hour between its two ways.

    The integers imply these rows. But a search that knows them has a far higher bound, and so can
    end long before it has tried every order of charging and discharging.
    """
    rows = []
    stores = {store.name: store for store in system.stores}
    for name, hour in model.negative_hours:
        store, into, out = stores[name], model.charging[name, hour], model.discharging[name, hour]
        most = [store.sizes[store.key(f"{way}_power")].value for way in ("charge", "discharge")]
        if None not in most:
            share = model.is_charging[name, hour]
            rows += [into <= most[0] * share, out <= most[1] * (1 - share)]
        elif "power" in store.sizes:
            rows.append(into + out <= model.discharge_power[name])
    for link, hour in (x for x in model.negative_link_hours if x[0] not in model.reverse_capacity):
        both = model.flow[link, "forward", hour] + model.flow[link, "backward", hour]
        rows.append(both <= model.link_capacity[link])
    return pyo.Constraint(range(len(rows)), rule=lambda _, place: rows[place])


def wasted(flows: Flows) -> Floats:
    """By row: whether any store or link burns power by running both ways."""
    is_lossy = flows.of_stores("charge_efficiency") * flows.of_stores("discharge_efficiency") < 1
    both = [np.minimum(flows.charging, flows.discharging)[:, is_lossy]]
    if flows.sent is not None:
        both.append(flows.sent.min(axis=2)[:, [link.efficiency < 1 for link in flows.system.links]])
    return beyond_noise(flows, np.hstack(both)).sum(axis=1) > 0


def check_reach(flows: Flows, system: System) -> None:
    """A flow that has reached `REACH` would have gone further."""
    reach = 0.999 * REACH * largest_flow(system, flows.path)
    parts = [
        (f"storage.{store.name}.max_power", store.sizes[store.key("charge_power")], flow)
        for store, flow in zip(system.stores, flows.charging.T, strict=True)
    ]
    for i, link in enumerate(system.links):
        assert flows.sent is not None
        parts.append((f"links.{link.name}.max_capacity", link.capacity, flows.sent[:, i]))
    for key, size, flow in parts:
        if size.largest == np.inf and flow.max() >= reach:
            raise InputError(f"trade at negative prices pays at any size. Set {key}.")


def largest_flow(system: System, path: Trajectory) -> float:
    """The largest load, surplus, inflow or limit of trade."""
    trade = (system.market.max_import, system.market.max_export) if system.market else ()
    hourly = [np.abs(path.loads(system)).sum(axis=1), *path.inflow.values()]
    return max(*(float(x.max()) for x in hourly), *(x for x in trade if x < np.inf), 0.0) or 1.0
