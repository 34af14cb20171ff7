"""All numbers that change from hour to hour. They enter the model as Params, and only here."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.core as pyo

from lpmdp.formulation.scope import Scope, bus_hours, lowest_offer
from lpmdp.system import Floats, System, is_detail
from lpmdp.uncertainty.trajectory import Part, Trajectory, key_of, steady

# One series, or one for each of some parts by its name.
Hourly = Floats | Mapping[str, Floats]


def hourly_numbers(system: System, path: Trajectory, scope: Scope) -> dict[str, Hourly]:
    """By the name of the Param. Those that start with `most_` are bounds, and may be infinite."""
    scope, loads, plants = scope.settled(system, path), path.loads(system), system.generators

    def by_bus(table: Floats) -> Hourly:
        names = [bus.name for bus in system.buses]
        return dict(zip(names, table.T, strict=True)) if names[1:] else table[:, 0]

    # A network's plant that sheds load may give more than the load of its own bus.
    shed = [path.others.get(f"lost_load.{bus.name}.most", 0 * path.load) for bus in system.buses]
    hourly_costs = (g for g in plants if f"generators.{g.name}.variable_cost" in path.others)
    numbers: dict[str, Hourly] = {
        "net_load": by_bus(loads),
        "most_lost": by_bus(np.maximum(loads, np.transpose(shed)) * _may_lose(system)),
        "availability": {g.name: np.asarray(x) for g in plants if np.ndim(x := path.factor(g))},
        "details": {key: series for key, series in path.others.items() if is_detail(key)},
        "variable_cost": {g.name: np.asarray(path.variable_cost(g)) for g in hourly_costs},
        "inflow": {s.name: path.inflow[s.name] for s in system.stores if s.name in path.inflow},
    }
    if system.market:
        numbers["market_price"] = path.market_price(system)
    if scope.negative_prices:
        numbers["most_dumped"] = by_bus(_most_dumped(system, path))
        barred = _is_paid_to_take(system, path)
        numbers["most_delivered"] = by_bus(np.where(barred, 0.0, np.inf))
    return numbers


def add_weather(model: Any, system: System, path: Trajectory, scope: Scope) -> None:
    for name, numbers in hourly_numbers(system, path, scope).items():
        index, values = [model.hours], dict[Any, float]()
        if isinstance(numbers, Mapping):
            index.insert(0, pyo.Set(initialize=list(numbers), dimen=1))
            values = {(k, t): x for k, row in numbers.items() for t, x in enumerate(row.tolist())}
        else:
            values = dict(enumerate(numbers.tolist()))
        param = pyo.Param(*index, initialize=values, mutable=scope.mutable, within=pyo.Any)
        model.add_component(name, param)


def has_detail(model: Any, part: Part, attribute: str) -> bool:
    return (key_of(part, attribute), 0) in model.details


def by_hour(model: Any, part: Part, attribute: str) -> list[Any]:
    """As `Trajectory.of`."""
    return _detail(model, key_of(part, attribute), steady(part, attribute))


def at_hour(model: Any, part: Part, attribute: str, hour: int) -> Any:
    index = key_of(part, attribute), hour
    return model.details[index] if index in model.details else steady(part, attribute)


def weights(model: Any) -> list[Any]:
    """The hours of a year that each row stands for."""
    weight = pyo.value(model.weight)
    return [weight * share for share in _detail(model, "snapshots.objective", 1.0)]


def energy_weights(model: Any) -> list[Any]:
    """The same for sums of energy, which a PyPSA network may weight otherwise than costs."""
    pairs = zip(weights(model), _detail(model, "weighting.energy", 1.0), strict=True)
    return [weight * factor for weight, factor in pairs]


def _detail(model: Any, key: str, default: float) -> list[Any]:
    if (key, 0) in model.details:
        return [model.details[key, hour] for hour in model.hours]
    return [default] * len(model.hours)


def most_delivered(model: Any, bus: str, hour: int) -> Any:
    """The bound on what a store or a link delivers to a bus, beside that of its size."""
    if model.component("most_delivered") is None:
        return None
    return model.most_delivered[(bus, hour)[-len(bus_hours(model)) :]]


def _is_paid_to_take(system: System, path: Trajectory) -> Floats:
    """By (row, bus): whether a market curve pays the bus for taking all the power that it needs.

    In such an hour no store or two-way link delivers to the bus. Otherwise an LP would run it both
    ways at once, and earn money on its losses.
    """
    is_paid = np.zeros((len(path), len(system.buses)), dtype=bool)
    for plant in system.generators:
        if plant.is_market_step and plant.variable_cost < 0:
            is_paid[:, plant.bus] |= path.factor(plant) > 0
    return is_paid & (lowest_offer(system, path) < 0)[:, None]


def _may_lose(system: System) -> Floats:
    """By bus. For a lone bus, `allow_lost_load = false` asks for firm plants instead."""
    is_lone = len(system.buses) == 1 and not system.market
    may_lose = np.array([bus.allow_lost_load for bus in system.buses])
    may_lose &= system.allow_lost_load or is_lone
    if system.market and system.market.max_import == np.inf:
        may_lose[system.market.bus] = False
    return may_lose


def _most_dumped(system: System, path: Trajectory) -> Floats:
    """By (row, bus): the surplus that cannot be turned down, with the plants of given size.

    Beside a market curve there is no limit in the hours without a negative price.
    """
    has_curve = any(plant.is_market_step for plant in system.generators)
    free = np.where(has_curve & (lowest_offer(system, path) >= 0), np.inf, 0.0)[:, None]
    surplus = -path.loads(system)
    for plant in system.generators:
        surplus[:, plant.bus] += plant.min_output * (plant.capacity.value or 0) * path.factor(plant)
    return np.maximum(surplus, free)
