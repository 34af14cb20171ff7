"""A solved model, read as flows, rents and shadow prices."""

from collections import defaultdict
from typing import Any

import numpy as np

from lpmdp.formulation.limits import yearly_limits
from lpmdp.formulation.links import DIRECTIONS
from lpmdp.formulation.ramps import ramps
from lpmdp.formulation.scope import at_bus
from lpmdp.formulation.sizes import size_variables
from lpmdp.formulation.stores import LIMITS
from lpmdp.simulation.flows import Flows
from lpmdp.solver.model import duals, values
from lpmdp.system import PARTS, Floats, Link, SizeLimit, System
from lpmdp.uncertainty.trajectory import Trajectory, key_of


def read_flows(model: Any, system: System, path: Trajectory) -> Flows:
    """With the sizes that the model chose, and with its prices."""
    rows, weight = len(path), system.hours_per_year * path.weights[:, None]

    def table(numbers: Floats) -> Floats:
        return numbers.reshape(-1, rows).T

    closing = table(values(model.state_of_charge))
    charge = np.vstack([np.roll(closing[span], 1, axis=0) for span in path.scenarios])
    for place, store in enumerate(system.stores):
        if store.first_level is not None:
            charge[[span[0] for span in path.scenarios], place] = store.first_level
    spill = np.zeros(charge.shape)
    spill[:, [(name, 0) in model.spill for name in model.stores]] = table(values(model.spill))
    sent = np.zeros((rows, len(system.links), 2))
    for (link, direction), flow in zip(model.routes, table(values(model.flow)).T, strict=True):
        sent[:, model.links.ord(link) - 1, DIRECTIONS.index(direction)] = flow
    sizes = [max(variable.value or 0.0, variable.lb) for variable in size_variables(model, system)]
    return Flows(
        system.with_sizes(np.array(sizes)),
        path,
        share=path.weights,
        output=table(values(model.output)),
        lost_load=table(values(model.lost_load)),
        charging=table(values(model.charging)),
        discharging=table(values(model.discharging)),
        charge=charge,
        spill=spill,
        sent=sent if system.links else None,
        bought=values(model.purchase) if system.market else 0.0,
        price=table(duals(model.power_balance)) / weight,
        value=table(duals(model.storage_balance)) * path.durations[:, None] / weight,
        surplus=0.0 if model.component("surplus") is None else table(values(model.surplus)),
        shortfall=table(values(model.shortfall)),
    )


def read_shadow_prices(model: Any, system: System) -> dict[str, float]:
    """By the scenario's key: what one more unit of each yearly limit's quantity would save."""
    prices: dict[str, float] = {}
    for limit in yearly_limits(model, system):
        if (family := model.component(limit.name)) is not None:
            price = abs(float(model.dual.get(family[limit.index], 0.0)))
            prices[limit.key] = prices.get(limit.key, 0.0) + price
    return prices | {limit.name: abs(price) for limit, price in _size_limit_prices(model, system)}


def _size_limit_prices(model: Any, system: System) -> list[tuple[SizeLimit, float]]:
    """Each limit on several sizes, and what one more unit of its sum costs."""
    rows = model.component("size_limit") or {}
    limits = (limit for limit in system.size_limits if limit.name in rows)
    return [(x, -float(model.dual.get(rows[x.name], 0.0)) / x.scale) for x in limits]


def read_rents(
    model: Any, system: System, path: Trajectory
) -> tuple[Floats, list[dict[str, float]], Floats]:
    """What one more unit of each size would save in a year: of the plants, stores and links.

    That is the sum, over the rows in which the size stands, of their prices times its factors.
    """
    rents: dict[tuple[str, str], float] = defaultdict(float)  # by variable and name of the part

    def add(size: tuple[str, str], constraint: str, factors: Any, *index: str) -> None:
        """For the rows of a constraint that have this index before their hour, if it has any."""
        rows = model.component(constraint) or {}
        places = ((*index, hour) if index else hour for hour in model.hours)
        prices = [model.dual.get(rows[at], 0.0) if at in rows else 0.0 for at in places]
        rents[size] += float(np.sum(np.abs(prices) * factors))

    for plant in system.generators:
        size, must_run = ("capacity", plant.name), plant.min_output * path.factor(plant)
        add(size, "output_limit", path.factor(plant), plant.name)
        add(size, "must_run", -must_run - path.of(plant, "min_share"), plant.name)
        if plant.capacity.value is None:
            add(size, "dumping_limit", must_run, *at_bus(model, system.buses[plant.bus].name))
    shadow_prices = read_shadow_prices(model, system)
    for store in system.stores:
        for constraint, (_, share, part) in LIMITS.items():
            add((part, store.name), constraint, path.of(store, share), store.name)
        add(("energy", store.name), "least_charge", -path.of(store, "min_charge"), store.name)
        if price := shadow_prices.get(f"storage.{store.name}.max_cycles"):
            rents["energy", store.name] += store.max_cycles * price
    for link in system.links:
        size = "link_capacity", link.name
        for way in DIRECTIONS if link.reverse_capacity is None else ["forward"]:
            add(size, "flow_limit", path.of(link, "max_share"), link.name, way)
        add(size, "least_flow", -path.of(link, "min_share"), link.name)
    for ramped, way, shares in ramps(model, system, path):
        size = "link_capacity" if isinstance(ramped, Link) else "capacity", ramped.name
        add(size, "ramp_limit", shares, key_of(ramped, way))
    for limit, price in _size_limit_prices(model, system):
        for size, factor in limit.factors.items():
            rents[size] -= price * factor

    plants = np.array([rents["capacity", name] for name in model.plants])
    stores = [{part: rents[part, name] for part in PARTS} for name in model.stores]
    stores = [own | {"power": own["charge_power"] + own["discharge_power"]} for own in stores]
    return plants, stores, np.array([rents["link_capacity", name] for name in model.links])
