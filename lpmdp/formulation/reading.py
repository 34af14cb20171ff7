"""A solved model, read as flows, rents and shadow prices."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from lpmdp.formulation.limits import yearly_limits
from lpmdp.formulation.links import DIRECTIONS
from lpmdp.formulation.ramps import ramps
from lpmdp.formulation.sizes import size_variables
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
    for name, level in model.first_level.items():
        charge[0, model.stores.ord(name) - 1] = level.value or 0.0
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


def _size_limit_prices(model: Any, system: System) -> Iterator[tuple[SizeLimit, float]]:
    """Each limit on several sizes, and what one more unit of its sum costs."""
    rows = model.component("size_limit") or {}
    for limit in (limit for limit in system.size_limits if limit.name in rows):
        yield limit, -float(model.dual.get(rows[limit.name], 0.0)) / limit.scale


def _other_rents(model: Any, system: System, path: Trajectory) -> dict[tuple[str, str], float]:
    """By the kind of size and the part's name: what it gains by ramps, less its use of limits."""
    rents: dict[tuple[str, str], float] = defaultdict(float)
    for limit, price in _size_limit_prices(model, system):
        for size, factor in limit.factors.items():
            rents[size] -= price * factor
    for part, way, shares in ramps(model, system, path):
        size = "link_capacity" if isinstance(part, Link) else "capacity", part.name
        for row in model.ramp_limit[key_of(part, way), :]:
            rents[size] += abs(model.dual.get(row, 0.0)) * shares[row.index()[-1]]
    return rents


def read_rents(
    model: Any, system: System, path: Trajectory
) -> tuple[Floats, list[dict[str, float]], Floats]:
    """What one more unit of each size would save in a year: of the plants, stores and links.

    That is the sum of the prices of the rows in which the size stands.
    """

    def prices(family: Any) -> dict[Any, Floats]:
        """By the index before the hour."""
        names = [index[:-1] for index in list(family)[:: len(path)]]
        return dict(zip(names, np.abs(duals(family)).reshape(-1, len(path)), strict=True))

    upper, lower, plants = prices(model.output_limit), prices(model.must_run), []
    others = _other_rents(model, system, path)
    dumping = np.zeros((len(system.buses), len(path)))
    if model.component("dumping_limit") is not None:
        dumping = np.abs(duals(model.dumping_limit)).reshape(dumping.shape)
    for plant in system.generators:
        burden = lower.get((plant.name,), 0.0)
        if plant.capacity.value is None:
            burden = burden - dumping[plant.bus]
        margin = (upper[plant.name,] - plant.min_output * burden) * path.factor(plant)
        earned = float((margin - path.of(plant, "min_share") * burden).sum())
        plants.append(earned + others["capacity", plant.name])

    families = (model.energy_limit, model.charge_limit, model.discharge_limit)
    limits, floors = (
        dict(zip(PARTS, map(prices, families), strict=True)),
        prices(model.least_charge),
    )
    shadow, stores = read_shadow_prices(model, system), []
    for store in system.stores:
        shares = (path.of(store, key) for key in ("max_charge", "charge_share", "discharge_share"))
        rent = {
            p: float((limits[p][store.name,] * x).sum()) for p, x in zip(PARTS, shares, strict=True)
        }
        rent["energy"] -= float(np.sum(path.of(store, "min_charge") * floors.get((store.name,), 0)))
        if cycle := shadow.get(f"storage.{store.name}.max_cycles"):
            rent["energy"] += store.max_cycles * cycle
        rent = {part: earned + others[part, store.name] for part, earned in rent.items()}
        stores.append({**rent, "power": rent["charge_power"] + rent["discharge_power"]})

    links = np.array([others["link_capacity", link.name] for link in system.links])
    for family, key, sign in (
        (model.flow_limit, "max_share", 1),
        (model.least_flow, "min_share", -1),
    ):
        for (link, *_), price in prices(family).items():
            place = model.links.ord(link) - 1
            links[place] += sign * (price * path.of(system.links[place], key)).sum()
    return np.array(plants), stores, links
