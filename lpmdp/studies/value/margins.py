"""Marginal values and revenues, from the rents and the prices of any plan."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from lpmdp.engines.interface import Rents, Solved
from lpmdp.results.parts import link_sales
from lpmdp.simulation.accounts import hourly_costs
from lpmdp.system import PARTS, Floats, Size, System

COLUMNS = [
    *("name", "kind", "revenue", "in_scarcity"),
    *("operating_profit", "profit_per_kw", "fixed_cost_per_kw"),
]
# The values of a step up and a step down get a warning if they differ by more than this share.
FAR_APART = 1 / 3
# A price counts as scarce only if it passes the dearest cost by more than the solver's rounding.
ROUNDING = 1e-6


@dataclass(frozen=True)
class Margins:
    """The yearly saving from one more unit of each size, per kW or kWh."""

    plants: dict[str, float]
    stores: dict[str, dict[str, float]]
    links: dict[str, float]

    @classmethod
    def of(cls, system: System, rents: Rents, megawatts: float) -> Self:
        kilowatts, stores = 1e3 * megawatts, {}
        for store, own in zip(system.stores, rents.stores, strict=True):
            power = own.get("power", own["charge_power"] + own["discharge_power"])
            ordered = {"energy": 0.0, "power": power} | {part: own[part] for part in PARTS}
            stores[store.name] = {key: rent / kilowatts for key, rent in ordered.items()}
        plants = zip(system.generators, (rents.plants / kilowatts).tolist(), strict=True)
        links = zip(system.links, (rents.links / kilowatts).tolist(), strict=True)
        own_plants = {plant.name: rent for plant, rent in plants if not plant.is_market_step}
        return cls(own_plants, stores, {link.name: rent for link, rent in links})


def step_warning(more: Margins, less: Margins, step: float, unit: str) -> list[str]:
    """On a grid, one step up and one step down may tell very different stories."""
    pairs = {f"a kW of {name}": (more.plants[name], less.plants[name]) for name in more.plants}
    for name in more.stores:
        for part, per in (("energy", "kWh"), ("power", "kW")):
            pairs[f"a {per} of {name}"] = more.stores[name][part], less.stores[name][part]
    apart = {
        name: abs(a - b) for name, (a, b) in pairs.items() if abs(a - b) > FAR_APART * max(a, b)
    }
    if not apart:
        return []
    name = max(apart, key=apart.__getitem__)
    return [
        f"These values depend much on the step of {step:g} {unit}: {name} is worth "
        f"{pairs[name][0]:,.3g} one step up, and {pairs[name][1]:,.3g} one step down. On a series "
        "without a step, lpmdp gives the values at the margin itself."
    ]


def revenues(solved: Solved, megawatts: float) -> pd.DataFrame:
    """A year's sales at the prices of each part's bus. A store's are net of what it pays to charge.

    *Scarcity* is any hour whose price is above the cost of the dearest plant that is built, and
    above that of imports. A link's sales are its congestion rent.
    """
    system, flows, price = solved.system, solved.flows, solved.flows.price
    assert price is not None
    plants = system.generators
    costs = [flows.path.variable_cost(g) + solved.emission_price * g.emissions for g in plants]
    built = [np.max(cost) for cost, g in zip(costs, plants, strict=True) if g.capacity.value]
    if system.market:
        built.append(flows.path.market_price(system).max() + system.market.fee)
    scarce = price > max(built, default=0.0) * (1 + ROUNDING) + ROUNDING * np.median(price)
    rows, paid = [], {(kind, name): cost for kind, name, cost in hourly_costs(flows)}

    def add(
        name: str, kind: str, buses: list[int], sales: Floats, cost: Floats, sizes: list[Size]
    ) -> None:
        """The first of the `sizes` is its power."""
        sales, kilowatts = flows.hours * sales, 1e3 * megawatts * (sizes[0].value or np.nan)
        profit = sales.sum() - flows.hours @ cost
        fixed = sum(size.cost * (size.value or 0.0) for size in sizes)
        figures = sales.sum(), sales[scarce[:, buses].any(axis=1)].sum(), profit
        rows.append((name, kind, *figures, profit / kilowatts, fixed / kilowatts))

    for plant, output, cost in zip(plants, flows.output.T, costs, strict=True):
        if not plant.is_market_step:
            sales = price[:, plant.bus] * output
            add(plant.name, "plant", [plant.bus], sales, cost * output, [plant.capacity])
    for store, drawn in zip(system.stores, flows.drawn.T, strict=True):
        sizes, sales = dict(store.sizes), -price[:, store.bus] * drawn
        ordered = [sizes.pop(store.key("discharge_power")), *sizes.values()]
        add(store.name, "store", [store.bus], sales, paid["store", store.name], ordered)
    for i, link in enumerate(system.links):
        cost, ends = paid["link", link.name], [link.start, link.end]
        add(link.name, "link", ends, link_sales(flows, i), cost, [link.capacity])
    return pd.DataFrame(rows, columns=COLUMNS)
