"""Which plants serve the load that the stores leave, and what that costs."""

from bisect import bisect_left
from functools import cache

import numpy as np

from lpmdp.engines.foresight.horizon import Dispatch, Horizon
from lpmdp.system import ROUNDING, Floats, System, excess


def outputs(horizon: Horizon, run: Dispatch) -> Floats:
    """By (hour, plant), with lost load as the last plant."""
    system, load = run.system, run.load_after_storage(horizon)
    output = _in_merit_order(horizon, system, load, 0.0)
    if emissions(horizon, system, output) <= system.emission_cap * (1 + ROUNDING):
        return output

    # At the cap's shadow price two sources cost the same, and neither order of them meets the cap
    # exactly. So some hours take the order just under that price, and the rest that just over it.
    ties = _ties(horizon, system)
    prices = [0.0, *(ties[1:] + ties[:-1]) / 2, 2 * ties[-1] + 1]

    @cache
    def emitted(index: int) -> float:
        return emissions(horizon, system, _in_merit_order(horizon, system, load, prices[index]))

    over = bisect_left(range(len(prices)), True, 1, key=lambda i: emitted(i) <= system.emission_cap)
    dirty, clean = (_in_merit_order(horizon, system, load, prices[i]) for i in (over - 1, over))
    # The dirtier order goes first to the hours that charge, and then to the earliest.
    order = np.argsort(~(run.move > ROUNDING * horizon.scale).any(axis=1), kind="stable")
    more = horizon.weight(system) * ((dirty - clean) @ _rates(system))[order]
    left = system.emission_cap - emitted(over) - (np.cumsum(more) - more)
    share = np.empty(len(load))
    share[order] = np.divide(left, more, out=np.zeros(len(load)), where=more > 0).clip(0, 1)
    return clean + share[:, None] * (dirty - clean)


def emissions(horizon: Horizon, system: System, output: Floats) -> float:
    """In tonnes a year."""
    if not (rates := _rates(system)).any():
        return 0.0
    return horizon.weight(system) * float((output @ rates).sum())


def operating_cost(horizon: Horizon, run: Dispatch, output: Floats) -> float:
    """Of a year, with lost load and a price taker's purchases."""
    cost = (output @ run.system.prices).mean()
    for store, move in zip(run.system.stores, run.move.T, strict=True):
        cost += store.variable_cost(move).mean()
    if horizon.price is not None:
        bought = run.load_after_storage(horizon) - output.sum(axis=1)
        cost += (horizon.price * bought).mean()
    return run.system.hours_per_year * float(cost)


def running_costs(system: System, emission_price: float) -> Floats:
    """Of each plant and of lost load, with emissions charged at a cap's shadow price."""
    return system.prices + emission_price * _rates(system)


def _rates(system: System) -> Floats:
    return np.array([*(plant.emissions for plant in system.generators), 0.0])


def _in_merit_order(
    horizon: Horizon, system: System, load: Floats, emission_price: float
) -> Floats:
    costs = running_costs(system, emission_price)
    available = horizon.factors(system) * system.capacities
    output = np.zeros((len(load), len(costs)), order="F")
    if horizon.price is not None:
        output[:, :-1] = available * (horizon.price[:, None] > costs[:-1])
        return output
    supply, left = np.zeros(len(available)), np.maximum(load, 0.0)
    for plant in np.argsort(costs, kind="stable"):
        if plant == len(system.generators):
            break
        supply += available[:, plant]
        still = excess(load, supply)
        output[:, plant], left = left - still, still
    output[:, -1] = left
    return output


def _ties(horizon: Horizon, system: System) -> Floats:
    """0, and the prices of emissions at which one source overtakes another."""
    costs, rates = system.prices, _rates(system)
    emits = rates > 0
    rivals, their_rates = (costs, rates) if horizon.price is None else (horizon.price, np.zeros(1))
    dearer, cleaner = np.broadcast_arrays(
        rivals - costs[emits, None], rates[emits, None] - their_rates
    )
    crossing = (dearer > 0) & (cleaner > 0)
    return np.union1d([0.0], dearer[crossing] / cleaner[crossing])
