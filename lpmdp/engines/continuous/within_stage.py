"""The best dispatch of one stage, when the long store's energy has a given value.

At that value the long store is a flexible load and a plant, two more *steps* in the merit order.
The short store's move in an hour then depends only on which steps are worth charging from, and
which worth displacing. So the value of its energy falls into a few *layers*, with a known move in
each. A layer's *frontier* is the charge under which energy is worth more than that, and it is
carried back through the hours by the layer's moves. The frontiers give both dispatch and prices.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from lpmdp.solver.jit import kernel
from lpmdp.system import Floats, Ints

FAR = 1e300
FAST = {"nnan", "ninf", "nsz", "contract"}


class Limits(NamedTuple):
    """Of a store. Both powers are on the grid's side."""

    energy: float
    intake: float
    delivery: float
    charge_efficiency: float
    discharge_efficiency: float
    charge_cost: float
    discharge_cost: float


class Supply(NamedTuple):
    """`spare` is by (hour, price): what can be had at that price or less, beyond the load.

    `prices` rise from 0, and have one more entry, that of lost load.
    """

    spare: Floats
    prices: Floats
    short: Limits
    long: Limits


class Work(NamedTuple):
    """Tables that one dispatch after another writes into."""

    # by step: the last price of plants in it, what the long store adds, its price
    column: Ints
    added: Floats
    price: Floats
    # by layer: the last step that it charges from and that it leaves running, the value at its
    # top, and the layer whose frontier ends the piece that leads to it
    bought: Ints
    kept: Ints
    top: Floats
    bounding: Ints
    # by (hour, step) and (hour, layer); `frontier` has the stage's opening as its first row
    spare: Floats
    move: Floats
    frontier: Floats
    # by hour: what each store draws from the grid, and the short store's closing charge
    short: Floats
    long: Floats
    charge: Floats
    # the places of the long store's two steps
    places: Ints


def workspace(supply: Supply, hours: int) -> Work:
    steps = len(supply.prices) + 2
    layers = 2 * steps - 1
    return Work(
        np.zeros(steps, np.int64),
        *np.zeros((2, steps)),
        *np.zeros((2, layers), np.int64),
        np.zeros(layers),
        np.zeros(layers, np.int64),
        np.zeros((hours, steps + 1)),
        *np.zeros((2, hours + 1, layers)),
        *np.zeros((3, hours)),
        np.zeros(2, np.int64),
    )  # type: ignore[call-arg]


@njit(fastmath=FAST, inline="always")
def _bid(store: Limits, value: float) -> float:
    return (value - store.charge_cost) * store.charge_efficiency


@njit(fastmath=FAST, inline="always")
def _ask(store: Limits, value: float) -> float:
    return value / store.discharge_efficiency + store.discharge_cost


@njit(fastmath=FAST, inline="always")
def move_of(store: Limits, draw: float) -> float:
    return draw * store.charge_efficiency if draw > 0 else draw / store.discharge_efficiency


@njit(fastmath=FAST, inline="always")
def draw_of(store: Limits, move: float) -> float:
    return move / store.charge_efficiency if move > 0 else move * store.discharge_efficiency


@kernel(fastmath=FAST)
def arrange(supply: Supply, work: Work, rank: float, value: float) -> None:
    """Order the steps and layers as they are at the value `rank`, and price them at `value`.

    A `rank` under 0 stands for a full store: it takes nothing, and is ordered as at minus that.
    """
    long, short, prices = supply.long, supply.short, supply.prices
    lost, last = prices[-1], len(work.price) - 1
    intake = long.intake if rank > 0 and _bid(long, rank) > 0 else 0.0
    delivery = long.delivery if _ask(long, abs(rank)) < lost else 0.0
    for own_value in (abs(rank), value):
        own = min(max(_bid(long, own_value), 0.0), lost), min(_ask(long, own_value), lost)
        if own_value == abs(rank):
            for n in range(2):
                work.places[n] = n + max(np.searchsorted(prices, own[n]), 1)
        for step in range(last + 1):
            passed = int(step >= work.places[0]) + int(step >= work.places[1])
            work.column[step], work.price[step] = step - passed, prices[step - passed]
            work.added[step] = -intake if passed == 0 else delivery * (passed - 1)
        work.price[work.places[0]], work.price[work.places[1]] = own
        if own_value == abs(rank):
            _order_layers(short, work)
    for layer in range(2 * last):
        if work.kept[layer + 1] > work.kept[layer]:
            price = work.price[work.kept[layer + 1]]
            work.top[layer] = (price - short.discharge_cost) * short.discharge_efficiency
        else:
            price = work.price[work.bought[layer + 1]]
            work.top[layer] = price / short.charge_efficiency + short.charge_cost


@kernel(fastmath=FAST)
def _order_layers(short: Limits, work: Work) -> None:
    """In a tie the short store serves load, then takes what is free, then moves least."""
    last, bought, kept = len(work.price) - 1, -1, 0
    work.bought[0], work.kept[0] = -1, 0
    for layer in range(1, 2 * last + 1):
        sells = (
            work.price[min(kept + 1, last)] - short.discharge_cost
        ) * short.discharge_efficiency
        buys = work.price[bought + 1] / short.charge_efficiency + short.charge_cost
        if kept < last and (bought + 1 == last or sells <= buys):
            kept += 1
            work.bounding[layer] = layer - (kept < last)
        else:
            bought += 1
            work.bounding[layer] = layer - (bought == 0)
        work.bought[layer], work.kept[layer] = bought, kept


@kernel(fastmath=FAST)
def fill(supply: Supply, work: Work, first: int, hours: int) -> None:
    """Each step's spare supply and each layer's move, in the hours from `first`."""
    short, last = supply.short, len(work.price) - 1
    spare, move, column, added = work.spare, work.move, work.column, work.added
    bought, kept, given, taken = (
        work.bought,
        work.kept,
        supply.spare,
        1 / short.discharge_efficiency,
    )
    for hour in range(hours):
        for step in range(last):
            spare[hour, step] = given[first + hour, column[step]] + added[step]
        spare[hour, last], spare[hour, last + 1] = FAR, -FAR
        for layer in range(len(kept) if short.energy else 0):
            intake = min(max(spare[hour, bought[layer]], 0.0), short.intake)
            delivery = min(max(-spare[hour, kept[layer]], 0.0), short.delivery)
            move[hour, layer] = intake * short.charge_efficiency - delivery * taken


@njit(fastmath=FAST, inline="always")
def carry_back(frontier: Floats, move: Floats, hours: int, energy: float) -> None:
    for hour in range(hours - 1, -1, -1):
        for layer in range(frontier.shape[1]):
            before = frontier[hour + 1, layer] - move[hour, layer]
            frontier[hour, layer] = min(max(before, 0.0), energy)


@kernel(fastmath=FAST)
def run_short(work: Work, hours: int, charge: float) -> float:
    """From this charge, by the frontiers. It returns the charge that is left."""
    move, frontier, bounding, closing = work.move, work.frontier, work.bounding, work.charge
    for hour in range(hours):
        after = charge + move[hour, 0]
        for layer in range(1, len(bounding)):
            after = max(after, min(frontier[hour + 1, bounding[layer]], charge + move[hour, layer]))
        charge = closing[hour] = after
    return charge


@kernel(fastmath=FAST)
def settle(supply: Supply, work: Work, hours: int, charge: float) -> float:
    """Each store's draws, once the short one has run from `charge`; returns the long one's move."""
    under, over = work.places[0] - 1, work.places[1] - 1
    intake, delivery, total = -work.added[0], work.added[-1], 0.0
    spare, closing, short, long = work.spare, work.charge, work.short, work.long
    for hour in range(hours):
        draw = short[hour] = draw_of(supply.short, closing[hour] - charge)
        charge = closing[hour]
        taken = intake - min(max(draw - spare[hour, under], 0.0), intake)
        long[hour] = taken - min(max(draw - spare[hour, over], 0.0), delivery)
        total += move_of(supply.long, long[hour])
    return total


@kernel(fastmath=FAST)
def _cycle(supply: Supply, work: Work, first: int, hours: int) -> float:
    """The short store ends the stage as it began. It returns the long store's move."""
    energy, frontier, move, charge = supply.short.energy, work.frontier, work.move, 0.0
    fill(supply, work, first, hours)
    if energy:
        for layer in range(frontier.shape[1]):
            gained = 0.0
            for hour in range(hours):
                gained += move[hour, layer]
            frontier[hours, layer] = energy * (gained <= 1e-13 * energy)
        carry_back(frontier, move, hours, energy)
        for layer in range(frontier.shape[1]):
            frontier[hours, layer] = frontier[0, layer]
        carry_back(frontier, move, hours, energy)
        low, high, charge = 0.0, energy, energy
        for attempt in range(120):  # most stages fill or empty the store, and so need two
            left = run_short(work, hours, charge)
            if abs(left - charge) <= 1e-12 * energy:
                break
            low, high = (left, high) if left > charge else (low, left)
            charge = (low + high) / 2 if attempt % 2 else left
    return settle(supply, work, hours, charge)


@kernel(fastmath=FAST)
def corners(supply: Supply, work: Work, ranks: Floats) -> tuple[Floats, Floats]:
    """By (stage, rank), the long store's move; and by stage, the cost at the first rank."""
    hours, prices, spare = len(work.charge), supply.prices, supply.spare
    moves, costs = np.empty((len(spare) // hours, len(ranks))), np.zeros(len(spare) // hours)
    for n in range(len(ranks)):
        arrange(supply, work, ranks[n], abs(ranks[n]))
        for stage in range(len(moves)):
            moves[stage, n] = _cycle(supply, work, stage * hours, hours)
            for hour in range(hours if n == 0 else 0):
                short, long = work.short[hour], work.long[hour]
                cost = _own_cost(supply.short, short) + _own_cost(supply.long, long)
                for step in range(len(prices) - 1):
                    over = short + long - spare[stage * hours + hour, step]
                    cost += max(over, 0.0) * (prices[step + 1] - prices[step])
                costs[stage] += cost
    return moves, costs


@njit(fastmath=FAST, inline="always")
def _own_cost(store: Limits, draw: float) -> float:
    return draw * (
        store.charge_cost * store.charge_efficiency if draw > 0 else -store.discharge_cost
    )


@kernel(fastmath=FAST)
def opening_frontiers(supply: Supply, work: Work, ranks: Floats) -> Floats:
    """By (stage, rank, layer), if a stage is followed by its like."""
    hours = len(work.charge)
    found = np.empty((len(supply.spare) // hours, len(ranks), len(work.top)), np.float32)
    for n in range(len(ranks)):
        arrange(supply, work, ranks[n], abs(ranks[n]))
        for stage in range(len(found)):
            _cycle(supply, work, stage * hours, hours)
            found[stage, n] = work.frontier[0]
    return found


@kernel(fastmath=FAST)
def dispatch(
    supply: Supply, work: Work, stages: Ints, ranks: Floats, values: Floats, shares: Floats
) -> tuple[Floats, Floats]:
    """Of these stages in turn, by hour: each store's draw, the short one's charge, and the price.

    With them come the mean rents of each store's energy, intake and delivery, by (store, part).
    That of the long store's energy is left at 0.
    """
    hours, short = len(work.charge), supply.short
    found, rents = np.empty((4, len(stages) * hours)), np.zeros((2, 3))
    worth, spare, prices = np.zeros(hours), work.spare, work.price
    under = np.zeros(hours, np.int64)
    for n in range(len(stages)):
        arrange(supply, work, ranks[n], values[n])
        _cycle(supply, work, stages[n] * hours, hours)
        if short.energy:
            _value_short(work, short.energy, under, worth)
        for hour in range(hours):
            bid, ask = _bid(short, worth[hour]), _ask(short, worth[hour])
            price = _marginal(spare, prices, hour, 0.0)
            if price < bid:
                price = min(bid, _marginal(spare, prices, hour, short.intake))
            elif price > ask:
                price = max(ask, _marginal(spare, prices, hour, -short.delivery))
            at = n * hours + hour
            found[0, at], found[1, at] = work.short[hour], work.long[hour]
            found[2, at], found[3, at] = work.charge[hour - 1], price
            rents[0, 0] += shares[n] * max(worth[hour] - worth[hour - 1], 0.0)
            rents[0, 1] += shares[n] * max(bid - price, 0.0)
            rents[0, 2] += shares[n] * max(price - ask, 0.0)
            rents[1, 1] += shares[n] * max(_bid(supply.long, values[n]) - price, 0.0)
            rents[1, 2] += shares[n] * max(price - _ask(supply.long, values[n]), 0.0)
    return found, rents


@njit(fastmath=FAST, inline="always")
def _marginal(spare: Floats, prices: Floats, hour: int, draw: float) -> float:
    step = 0
    while spare[hour, step] < draw:
        step += 1
    return prices[step]


@kernel(fastmath=FAST)
def _value_short(work: Work, energy: float, under: Ints, worth: Floats) -> None:
    """The value passes a layer only where its frontier leaves the store's range."""
    frontier, move = work.frontier, work.move
    under[:] = 0
    for layer in range(1, frontier.shape[1] - 1):
        above = False
        for lap in range(2):
            for hour in range(len(worth)):
                wanted = frontier[hour + 1, layer] - move[hour, layer]
                above = wanted > energy or (above and wanted >= 0)
                under[hour] += lap * above
    for hour in range(len(worth)):
        worth[hour] = work.top[under[hour]]
