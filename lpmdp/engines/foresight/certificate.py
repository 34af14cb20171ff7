"""The proof of an answer: its cost from the dispatch alone, and a bound from the prices alone."""

from bisect import bisect_left
from dataclasses import replace

import numpy as np

from lpmdp.engines.foresight.horizon import Dispatch, Horizon, Prices, typical_price
from lpmdp.engines.foresight.merit import operating_cost, outputs, running_costs
from lpmdp.engines.foresight.rents import load_value, rents
from lpmdp.solver.open_sizes import OpenSizes
from lpmdp.system import Floats, System

MAX_GAP = 1e-6
# A limit may be passed by this share of the largest flow, which is a solver's rounding.
TOLERANCE = 1e-8
# The price of a cap of 0 is found to one part in so many. Each doubling takes one more bound.
PRICE_STEPS = 2**40


def certified(horizon: Horizon, system: System, run: Dispatch) -> Dispatch:
    """With its `gap` to the best that any choice of `system`'s open sizes can do."""
    cost = total_cost(horizon, run)
    if not np.isfinite(cost):
        return replace(run, gap=np.inf)
    prices = _admissible(horizon, system, run.prices)
    if system.emission_cap == 0:
        prices = _at_least_emission_price(horizon, system, prices, cost)
    paid = system.hours_per_year * float(np.abs(prices.power * horizon.load).mean())
    # A plan may cost nothing at all. Its gap is then a share of a small sum, not of zero.
    small = 1e-4 * system.hours_per_year * horizon.scale * typical_price(system)
    scale = max(abs(cost), 1e-3 * paid, small)
    gap = abs(cost - lower_bound(horizon, system, prices, cost)) / scale
    return replace(run, prices=prices, gap=gap)


def total_cost(horizon: Horizon, run: Dispatch) -> float:
    """Of a year. It is infinite if a store passes one of its limits."""
    move, barred = run.move, horizon.negative_hours(run.system)
    for i, store in enumerate(run.system.stores):
        beyond = (
            -run.charge[:, i],
            run.charge[:, i] - store.limit("energy"),
            move[:, i] - store.limit("charge_power"),
            -move[:, i] * store.discharge_efficiency - store.limit("discharge_power") * ~barred,
        )
        slack = TOLERANCE * horizon.scale + 1e-13 * store.limit("energy")
        if not all(amount.max() <= slack for amount in beyond):
            return np.inf
    return run.system.fixed_cost + operating_cost(horizon, run, outputs(horizon, run))


def lower_bound(horizon: Horizon, system: System, prices: Prices, cost: float) -> float:
    """On the total cost, from admissible prices and the `cost` of any one plan.

    A size that earns more than it costs lowers the bound by its profit at its largest.
    """
    choices = horizon.choices(system)
    loss = np.array([size.cost for size in system.sizes]) - rents(horizon, system, prices)
    bound = load_value(horizon, system, prices) + loss @ choices.given
    loss, most = loss @ choices.basis, _largest(horizon, system, choices, cost)

    def with_firmness_worth(price: float) -> float:
        net = loss - price * choices.firm
        return price * choices.needed + net @ np.where(net < 0, most, choices.least)

    firm = (choices.firm > 0) & (loss > 0) & (choices.needed > 0)
    return float(bound + max(map(with_firmness_worth, [0.0, *loss[firm] / choices.firm[firm]])))


def _largest(horizon: Horizon, system: System, choices: OpenSizes, cost: float) -> Floats:
    """Limits that hold for some optimum: no size costs more than a whole plan, or is of no use."""
    if horizon.price is not None:
        return choices.most
    budget = max(cost - least_operating_cost(horizon, system), 0.0)
    paid = choices.cost > 0
    most = np.where(paid, np.minimum(choices.most, budget / (choices.cost + ~paid)), choices.most)
    sizes = choices.sizes(most)
    first, drawn = len(system.generators), max(float(horizon.load.max()), 0.0)
    for store, inflow in zip(system.stores, horizon.inflows(system).max(axis=0), strict=True):
        own = slice(first, first + len(store.sizes))
        keys, first = list(store.sizes), own.stop
        sizes[own] = np.minimum(sizes[own], sizes[own][keys.index("energy")] + inflow)
        drawn += sizes[own][keys.index(store.key("charge_power"))] / store.charge_efficiency
        if store.duration:  # its power also stands for its energy
            sizes[own][keys.index(store.key("discharge_power"))] = np.inf
    factors = horizon.factors(system)
    sizes[: len(system.generators)] = drawn / np.where(factors > 0, factors, np.inf).min(axis=0)
    return np.maximum(np.minimum(most, sizes[choices.index]), choices.least)


def least_operating_cost(horizon: Horizon, system: System) -> float:
    """0, unless a market pays for what is taken from it."""
    paid = np.minimum(system.prices[:-1], 0.0) * np.nan_to_num(system.capacities)
    return system.hours_per_year * float(horizon.factors(system).mean(axis=0) @ paid)


def _admissible(horizon: Horizon, system: System, prices: Prices) -> Prices:
    """No price is above the cost of a source without a limit, or under that of curtailing."""
    if horizon.price is not None:
        return replace(prices, power=horizon.price)
    negative = horizon.negative_hours(system)
    power = prices.power.clip(np.where(negative, -np.inf, 0.0), None)
    stored = prices.stored if negative.any() else np.maximum(prices.stored, 0.0)
    costs, factors = running_costs(system, prices.emission), horizon.factors(system)
    for i, plant in enumerate(system.generators):
        size = plant.capacity
        is_barred = plant.emissions and system.emission_cap == 0
        if size.value is None and size.cost == 0 and size.most == np.inf and not is_barred:
            power = np.minimum(power, np.where(factors[:, i] > 0, costs[i], np.inf))
    return replace(prices, power=np.minimum(power, system.lost_load_cost), stored=stored)


def _at_least_emission_price(
    horizon: Horizon, system: System, prices: Prices, cost: float
) -> Prices:
    """Any price high enough proves a cap of 0. The lowest is what the first tonne would save."""
    highest = float(prices.power.max())
    idle = [(highest - g.variable_cost) / g.emissions for g in system.generators if g.emissions]
    ample = max([0.0, *idle])

    def bound(price: float) -> float:
        return lower_bound(horizon, system, replace(prices, emission=price), cost)

    enough = bound(ample) - 1e-10 * abs(cost)
    step = bisect_left(range(PRICE_STEPS), enough, key=lambda k: bound(ample * k / PRICE_STEPS))
    return replace(prices, emission=ample * step / PRICE_STEPS)
