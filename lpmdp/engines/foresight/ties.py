"""One dispatch out of many that cost the same.

An interior point blends them all: it spreads a shortage over every hour that could bear it, and
burns surplus in the stores' losses. That costs nothing, but overstates the hours of lost load and
understates curtailment. So each store in turn is steered anew through the hours in which its move
is a matter of indifference, with all its other moves held.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from lpmdp.engines.foresight.certificate import TOLERANCE, total_cost
from lpmdp.engines.foresight.horizon import Dispatch, Horizon, typical_price
from lpmdp.engines.foresight.merit import running_costs
from lpmdp.solver.jit import kernel
from lpmdp.system import Floats, Store

# The lowest, the highest and the preferred move of each hour.
Range = tuple[Floats, Floats, Floats]
Rule = Callable[[Horizon, Dispatch, int], Range]


def settled(horizon: Horizon, run: Dispatch) -> Dispatch:
    """Serves load as early as it can, cycles no surplus in vain, and then stores it early."""
    stores, cost = run.system.stores, total_cost(horizon, run)
    rounding = 1e-10 * abs(cost) + 1e-13 * horizon.scale * run.system.hours_per_year
    rules: list[Rule] = [_serve_early, _move_least, _store_early]
    if len(stores) > 1:  # one store's idle cycle can hold another's in place
        rules[2:2] = [_serve_early, _move_least, partial(_move_least, keep_exchange=True)]
    if run.prices.emission:  # a cap can make a plant just as dear as lost load: try it both ways
        rules.insert(1, partial(_serve_early, margin=-1e-5))
    for rule in rules:
        for i, store in enumerate(stores):
            if rule is not _store_early or _holds_for_free(horizon, store):
                steered = _steered(horizon, run, i, *rule(horizon, run, i))
                if total_cost(horizon, steered) <= cost + rounding:
                    run = steered
    return run


def _holds_for_free(horizon: Horizon, store: Store) -> bool:
    return not store.standing_loss and store.name not in horizon.inflow


def _serve_early(horizon: Horizon, run: Dispatch, i: int, margin: float = 1e-5) -> Range:
    """In the hours when every plant runs, a store delivers what is short and takes what is not."""
    costs = _costs(run)
    beyond, balancing = _against(horizon, run, i, costs <= (1 + margin) * run.system.lost_load_cost)
    short, move = beyond > -TOLERANCE * horizon.scale, run.move[:, i]
    low = np.where(short, balancing, move)
    # It must not hold back what another store is charging from.
    feeds = (np.delete(run.move, i, axis=1) > TOLERANCE * horizon.scale).any(axis=1)
    held_back = np.where(feeds, np.minimum(move, 0.0), 0.0)
    return low, np.where(short, np.maximum(balancing, held_back), move), low


def _move_least(horizon: Horizon, run: Dispatch, i: int, keep_exchange: bool = False) -> Range:
    """In the hours of surplus, a store charges only what it must, and never adds to it."""
    is_free = _costs(run) <= 1e-6 * typical_price(run.system)
    beyond, balancing = _against(horizon, run, i, is_free)
    spare = (beyond < TOLERANCE * horizon.scale) & ~horizon.negative_hours(run.system)
    move = run.move[:, i]
    if keep_exchange:  # what another store delivers would otherwise become surplus
        spare &= (np.delete(run.move, i, axis=1) > -TOLERANCE * horizon.scale).all(axis=1)
    highest = np.maximum(balancing, move)
    low = np.where(spare, np.minimum(highest, 0.0), move)
    return low, np.where(spare, highest, move), low


def _store_early(horizon: Horizon, run: Dispatch, i: int) -> Range:
    low, high, _ = _move_least(horizon, run, i, keep_exchange=True)
    return low, high, high


def _costs(run: Dispatch) -> Floats:
    """Of each plant, with its emissions at the cap's shadow price."""
    price = run.prices.emission if run.system.emission_cap else 1e100
    return running_costs(run.system, price)[:-1]


def _against(horizon: Horizon, run: Dispatch, i: int, plants: Floats) -> tuple[Floats, Floats]:
    """The load beyond what these `plants` can give, and the move that brings it nearest to 0."""
    system, store = run.system, run.system.stores[i]
    supply = horizon.factors(system) @ (system.capacities * plants)
    beyond = run.load_after_storage(horizon) - supply
    spare = store.draw(run.move[:, i]) - beyond
    delivered = np.maximum(spare, -store.limit("discharge_power") * ~horizon.negative_hours(system))
    charged = np.minimum(spare * store.charge_efficiency, store.limit("charge_power"))
    return beyond, np.where(spare > 0, charged, delivered / store.discharge_efficiency)


def _steered(
    horizon: Horizon, run: Dispatch, i: int, low: Floats, high: Floats, preferred: Floats
) -> Dispatch:
    """Inflow is spilled only where the lowest move cannot make room for it."""
    store, inflow = run.system.stores[i], horizon.inflows(run.system)[:, i]
    charge, captured = run.charge.copy(), run.captured + np.zeros_like(run.charge)
    gain, energy = run.move[:, i] + captured[:, i], store.limit("energy")
    changes = low - gain, high + inflow - gain, preferred + inflow - gain
    change = _steer(run.charge[:, i].copy(), energy, 1 - store.standing_loss, *changes)
    charge[:, i] = (charge[:, i] + change).clip(0, energy)
    gain += change - (1 - store.standing_loss) * np.roll(change, 1)
    captured[:, i] = (gain - low).clip(0, inflow)
    return replace(run, charge=charge, captured=captured)


@kernel
def _steer(
    charge: Floats, energy: float, retained: float, low: Floats, high: Floats, preferred: Floats
) -> Floats:
    """The change of each hour's charge, given the range of the change of each hour's gain.

    The cycle is cut where the store is emptiest or fullest, and that charge is held. A backward
    pass finds the corridor from which it can be reached, and a forward pass keeps inside it.
    """
    hours = len(charge)
    cut = np.argmin(np.minimum(charge, energy - charge))
    floor, ceiling, change = np.zeros(hours), np.zeros(hours), np.zeros(hours)
    for back in range(hours - 1):
        hour = (cut - back) % hours
        held = charge[hour - 1]
        floor[hour - 1] = min(max((floor[hour] - high[hour]) / retained, -held), energy - held)
        ceiling[hour - 1] = max(min((ceiling[hour] - low[hour]) / retained, energy - held), -held)
    for ahead in range(1, hours):
        hour = (cut + ahead) % hours
        kept = retained * change[hour - 1]
        wanted = min(max(kept + preferred[hour], floor[hour]), ceiling[hour])
        wanted = min(max(wanted, kept + low[hour]), kept + high[hour])
        change[hour] = min(max(wanted, -charge[hour]), energy - charge[hour])
    return change
