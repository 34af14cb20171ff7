"""Marginal values and revenues, under uncertainty and with foresight, in one shape."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lpmdp import progress
from lpmdp.engines.foresight import merit
from lpmdp.engines.foresight.rents import rents, store_rents
from lpmdp.engines.mdp.constrained import by_iteration
from lpmdp.engines.mdp.iteration import iterate
from lpmdp.engines.mdp.problem import CapError, Problem
from lpmdp.results.foresight import Foresight
from lpmdp.results.operation.hourly import HourlyOperation
from lpmdp.results.operation.seasonal import SeasonalOperation
from lpmdp.results.solve import Plan
from lpmdp.system import NO_CAPS, Floats, System

POWERS = ("charge_power", "discharge_power")
COLUMNS = [
    "name",
    "kind",
    "revenue",
    "in_scarcity",
    "operating_profit",
    "profit_per_kw",
    "fixed_cost_per_kw",
]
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


def continuous_margins(plan: Plan) -> Margins:
    """The rents under the occupation measure. A store that is not built has its first unit's."""
    assert isinstance(plan._operation, HourlyOperation | SeasonalOperation)
    system, best = plan._system, plan._operation.plan
    per_kilowatt = 1e-3 / plan.scenario.megawatts
    rents = (per_kilowatt * best.mean("plant_rents")).tolist()
    stores = {}
    for store, parts in zip(system.stores, best.optimum.marginal.account.store_rents, strict=True):
        worth = {part: per_kilowatt * rent for part, rent in parts.items()}
        stores[store.name] = {"energy": 0.0, "power": sum(worth[part] for part in POWERS)} | worth
    return Margins({g.name: rent for g, rent in zip(system.generators, rents, strict=True)}, stores)


def step_warning(more: Margins, less: Margins, step: float, unit: str) -> list[str]:
    """On a grid, one step up and one step down may tell very different stories."""
    pairs = {f"a kW of {name}": (more.plants[name], less.plants[name]) for name in more.plants}
    for name in more.stores:
        for part, per in (("energy", "kWh"), ("power", "kW")):
            pairs[f"a {per} of {name}"] = more.stores[name][part], less.stores[name][part]
    apart = {name: abs(a - b) for name, (a, b) in pairs.items() if abs(a - b) > max(a, b) / 3}
    if not apart:
        return []
    name = max(apart, key=apart.__getitem__)
    return [
        f"These values depend much on the step of {step:g} {unit}: {name} is worth "
        f"{pairs[name][0]:,.3g} one step up, and {pairs[name][1]:,.3g} one step down. On a series "
        "without a step, lpmdp gives the values at the margin itself."
    ]


def foresight_margins(result: Foresight) -> Margins:
    horizon, system, prices = result._known.horizon, result._system, result._dispatch.prices
    per_kilowatt = 1e-3 / result.scenario.megawatts
    earned = zip(
        system.generators, (per_kilowatt * rents(horizon, system, prices)).tolist(), strict=False
    )
    stores = {}
    for i, store in enumerate(system.stores):
        parts = {k: per_kilowatt * v for k, v in store_rents(horizon, system, prices, i).items()}
        stores[store.name] = {"energy": 0.0, "power": sum(parts[part] for part in POWERS)} | parts
    return Margins({plant.name: rent for plant, rent in earned if plant.name}, stores)


def prices_of(result: Plan | Foresight) -> Floats:
    """One for each of the result's kinds of hour."""
    if isinstance(result, Plan):
        return result._operation.prices
    return result._dispatch.prices.power


def revenues(result: Plan | Foresight) -> pd.DataFrame:
    """A year's sales at the system's prices. A store's are net of what it pays for charging.

    *Scarcity* is any hour whose price is above the cost of the dearest plant that is built.
    """
    system, hours, price = result._system, result._hours, prices_of(result)
    outputs = result._operation.outputs if isinstance(result, Plan) else _outputs(result)
    tonne = result.emission_price or 0.0
    built = [g.variable_cost + tonne * g.emissions for g in system.generators if g.capacity.value]
    scarce = price > max(built, default=0.0) * (1 + 1e-6) + 1e-6 * np.median(price)
    scarce &= not (result.scenario.market and result.scenario.market.price_taker)
    weight = system.hours_per_year * hours.share
    kilowatts = 1e3 * result.scenario.megawatts

    def row(name: str, sold: Floats, cost: Floats, power: float, fixed: float) -> dict[str, object]:
        sales, per_kilowatt = weight * price * sold, 1 / (power * kilowatts) if power else np.nan
        return {
            "name": name,
            "kind": "store" if len(rows) >= plants else "plant",
            "revenue": sales.sum(),
            "in_scarcity": sales[scarce].sum(),
            "operating_profit": (profit := sales.sum() - weight @ cost),
            "profit_per_kw": profit * per_kilowatt,
            "fixed_cost_per_kw": fixed * per_kilowatt,
        }

    rows: list[dict[str, object]] = []
    plants = len(result.capacity)
    for plant, output in zip(system.generators, outputs, strict=True):
        if plant.name:
            size, cost = plant.capacity.value or 0.0, plant.variable_cost + tonne * plant.emissions
            rows.append(row(plant.name, output, cost * output, size, size * plant.capacity.cost))
    for store, move in zip(system.stores, hours.move.T, strict=True):
        fixed = sum(size.cost * (size.value or 0.0) for size in store.sizes.values())
        power = store.limit("discharge_power")
        rows.append(row(store.name, -store.draw(move), store.variable_cost(move), power, fixed))
    return pd.DataFrame(rows, columns=COLUMNS)


def _outputs(result: Foresight) -> Floats:
    return merit.outputs(result._known.horizon, result._dispatch).T[:-1]
