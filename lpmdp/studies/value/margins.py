"""Marginal values and revenues, under uncertainty and with foresight, in one shape."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lpmdp import progress
from lpmdp.engines.foresight.rents import rents, store_rents
from lpmdp.engines.mdp.constrained import by_iteration
from lpmdp.engines.mdp.iteration import iterate
from lpmdp.engines.mdp.prices import hourly_prices
from lpmdp.engines.mdp.problem import CapError, Problem
from lpmdp.results.foresight import Foresight
from lpmdp.results.solve import Plan
from lpmdp.system import NO_CAPS, Floats, System, excess

POWERS = ("charge_power", "discharge_power")
Values = dict[str, dict[str, float]]


@dataclass(frozen=True)
class Margins:
    """The yearly saving from one more unit of each size, per kW or kWh."""

    plants: dict[str, float]
    stores: Values


def stochastic_margins(plan: Plan, sign: int) -> Margins:
    """From one step more (+1) or less (-1), with all else fixed. NaN where that is impossible."""
    system, chain = plan._system, plan._problem.chain

    def saving(changed: System, step: float) -> float:
        if min(size.value or 0.0 for size in changed.sizes) < -1e-9 * step:
            return np.nan
        problem = Problem.of(chain, changed)
        try:
            gain = iterate(problem).upper if system.caps == NO_CAPS else by_iteration(problem).gain
        except CapError:
            return np.nan
        change = sign * (plan._solution.gain - gain)
        change *= abs(change) > 1e-9 * gain
        return float(change * system.hours_per_year / (step * 1e3 * plan.scenario.megawatts)) + 0.0

    def store_saving(m: int, parts: tuple[str, ...]) -> float:
        store = system.stores[m].with_separate_powers()
        changed = store.sized({part: store.limit(part) + sign * store.step for part in parts})
        stores = (*system.stores[:m], changed, *system.stores[m + 1 :])
        return saving(replace(system, stores=stores), store.step)

    with progress.task("One step more" if sign > 0 else "One step less"):
        fleets = system.capacities + sign * system.step * np.eye(len(system.generators))
        plants = {
            g.name: saving(system.with_fleet(k), system.step)
            for g, k in zip(system.generators, fleets, strict=True)
        }
        groups = {"energy": ("energy",), "power": POWERS} | {part: (part,) for part in POWERS}
        stores = {
            store.name: {key: store_saving(m, parts) for key, parts in groups.items()}
            for m, store in enumerate(system.stores)
        }
    return Margins(plants, stores)


def foresight_margins(result: Foresight) -> Margins:
    horizon, system, prices = result._known.horizon, result._system, result._dispatch.prices
    per_kilowatt = 1e-3 / result.scenario.megawatts
    earned = zip(
        system.generators, (per_kilowatt * rents(horizon, system, prices)).tolist(), strict=False
    )
    stores = {}
    for store, stored in zip(system.stores, prices.stored.T, strict=True):
        hourly = store_rents(store, prices.power, stored)
        parts = {
            k: per_kilowatt * horizon.weight(system) * float(v.sum()) for k, v in hourly.items()
        }
        stores[store.name] = {"energy": 0.0, "power": sum(parts[part] for part in POWERS)} | parts
    return Margins({plant.name: rent for plant, rent in earned if plant.name}, stores)


def prices_of(result: Plan | Foresight) -> Floats:
    """One for each of the result's kinds of hour."""
    if isinstance(result, Plan):
        return hourly_prices(result._problem, result._solution)
    return result._dispatch.prices.power


def revenues(result: Plan | Foresight) -> pd.DataFrame:
    """A year's sales at the system's prices. A store's are net of what it pays for charging.

    *Scarcity* is any hour whose price is above the cost of the dearest plant that is built.
    """
    system, hours, price = result._system, result._hours, prices_of(result)
    supply = (
        system.curve.thresholds
        if isinstance(result, Plan)
        else result._known.horizon.supply(system).T
    )
    built = [g.variable_cost for g in system.generators if g.capacity.value]
    scarce = price > max(built, default=0.0) * (1 + 1e-9)
    weight, load = system.hours_per_year * hours.share, hours.load_after_storage

    def row(name: str, kind: str, sold: Floats, cost: Floats) -> tuple[object, ...]:
        sales = weight * price * sold
        return name, kind, sales.sum(), sales[scarce].sum(), sales.sum() - weight @ cost

    rows = []
    for j, plant in enumerate(system.generators):
        if plant.name:
            output = excess(load, supply[j]) - excess(load, supply[j + 1])
            rows.append(row(plant.name, "plant", output, plant.variable_cost * output))
    for store, move in zip(system.stores, hours.move.T, strict=True):
        rows.append(row(store.name, "store", -store.draw(move), store.variable_cost(move)))
    return pd.DataFrame(
        rows, columns=["name", "kind", "revenue", "in_scarcity", "operating_profit"]
    )
