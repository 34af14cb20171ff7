"""Value iteration for each long store alone, on its curves.

Levels count from the store's least. In the inverse form, level against water value, a stage is a
subtraction: the first level at a value is the last level at that value, less the move.
"""

from typing import NamedTuple

import numpy as np

from lpmdp.solver.jit import kernel
from lpmdp.system import Floats, Ints

# The water values are held at these shares of a store. They lie close at both ends, where the
# values change within one stage's move. Wide steps at the top would hide a full store's rent.
FULLNESS = np.sin(np.linspace(0, np.pi / 2, 64)) ** 2


class Model(NamedTuple):
    """The long stores on their curves.

    Attributes:
        values: By (store, step): water values, from the lowest.
        moves: By (stage, store, step): the move at each of those.
        under: By (stage, store), as in `Curves`, and so is `over`.
        span: By store: its energy. `retention` is the share of a level that outlasts a stage.
        worth: By (node, store, one of `FULLNESS`): the water value as a stage opens.
        kept: By (node, store, step): the last level under which the stage before that node finds a
            unit worth more than this value.
        floor: By (stage, store, step): the last level that keeps the store's least level all
            through that stage, at that move. Each unit under it costs the store's `penalty`.
        pressed: As `kept`, for a stage that ends under its floor.
    """

    values: Floats
    moves: Floats
    under: Floats
    over: Floats
    span: Floats
    retention: Floats
    worth: Floats
    kept: Floats
    floor: Floats
    penalty: Floats
    pressed: Floats


def floors_of(least: Floats, moves: Floats) -> Floats:
    """`Model.floor`, from the `least` levels by (stage, store, step of time), if moves are even."""
    floor, count = np.zeros(moves.shape), least.shape[2]
    for k in np.flatnonzero(least.any(axis=(0, 2))):
        for t in range(count):
            needed = least[:, k, t, None] + moves[:, k] * (1 - (t + 1) / count)
            floor[:, k] = np.maximum(floor[:, k], needed * (least[:, k, t, None] > 0))
    return floor


@kernel(inline="always")
def _last(model: Model, k: int, w: int, node: int, step: int) -> float:
    """The level at which a stage ends, if a unit is worth this step's value in it."""
    floor = min(model.floor[w, k, step], model.pressed[node, k, step])
    return max(model.kept[node, k, step], floor)


@kernel
def _keep(model: Model, k: int, node: int, discount: float) -> None:
    worth, values, span = discount * model.worth[node, k], model.values[k], model.span[k]
    level_at(worth, values, span, model.kept[node, k])
    level_at(worth + model.penalty[k], values, span, model.pressed[node, k])


@kernel
def level_at(worth: Floats, values: Floats, span: float, levels: Floats) -> None:
    """Writes the `levels` at which this falling `worth` passes each of the rising `values`."""
    i = len(worth) - 1
    for step in range(len(values)):
        while i >= 0 and worth[i] <= values[step]:
            i -= 1
        if i < 0 or i == len(worth) - 1:
            levels[step] = 0.0 if i < 0 else span
        else:
            share = (worth[i] - values[step]) / (worth[i] - worth[i + 1])
            levels[step] = span * (FULLNESS[i] + share * (FULLNESS[i + 1] - FULLNESS[i]))


@kernel
def fullness_at(worth: Floats, values: Floats) -> Floats:
    """`level_at` for every node and store, as a share of the store."""
    fullness = np.empty((len(worth), *values.shape))
    for node in range(len(worth)):
        for k in range(len(values)):
            level_at(worth[node, k], values[k], 1.0, fullness[node, k])
    return fullness


@kernel(fastmath=True)
def backward(
    model: Model, outcomes: tuple[Ints, Floats, Ints, Ints], discount: Floats, cycles: int
) -> None:
    """Renews the `worth` and the `kept` levels. `discount` is that of the stage before a node."""
    values, moves, under, over, span, retention, worth = model[:7]
    first, probability, stage, target = outcomes
    steps = values.shape[1]
    opening = np.empty(steps)
    for k in range(len(span)):
        for node in range(len(worth)):
            _keep(model, k, node, discount[node])
        for _ in range(cycles):
            for node in range(len(worth) - 1, -1, -1):
                mean = np.zeros(len(FULLNESS))
                for outcome in range(first[node], first[node + 1]):
                    w, later = stage[outcome], target[outcome]
                    for step in range(steps):
                        # The store must also keep its limits within the stage.
                        move = moves[w, k, step]
                        least, room = under[w, k] + max(-move, 0.0), over[w, k] + max(move, 0.0)
                        level = min(_last(model, k, w, later, step) - move, span[k] - room)
                        opening[step] = max(level, least)
                    step = steps - 1
                    for i in range(len(FULLNESS)):
                        level = retention[k] * span[k] * FULLNESS[i]
                        while step >= 0 and opening[step] <= level:
                            step -= 1
                        if step < 0:
                            break
                        value = values[k, step]
                        if step < steps - 1:
                            share = (opening[step] - level) / (opening[step] - opening[step + 1])
                            value += share * (values[k, step + 1] - value)
                        mean[i] += probability[outcome] * retention[k] * value
                worth[node, k] = mean
                _keep(model, k, node, discount[node])


@kernel(inline="always")
def _decide(
    model: Model, k: int, w: int, node: int, level: float
) -> tuple[float, float, int, float]:
    """A stage that opens at this level, after its standing loss: its water value, its last level,
    and the step of that value with the share of the way to the next."""
    values, moves = model.values, model.moves
    low, high = 0, values.shape[1] - 1
    if level >= _last(model, k, w, node, 0) - moves[w, k, 0]:
        return 0.0, level + moves[w, k, 0], 0, 0.0
    if level <= _last(model, k, w, node, high) - moves[w, k, high]:
        return values[k, high], max(level + moves[w, k, high], 0.0), high - 1, 1.0
    while high - low > 1:
        middle = (low + high) // 2
        if _last(model, k, w, node, middle) - moves[w, k, middle] > level:
            low = middle
        else:
            high = middle
    at_low, at_high = _last(model, k, w, node, low), _last(model, k, w, node, high)
    above, below = at_low - moves[w, k, low], at_high - moves[w, k, high]
    share = (above - level) / (above - below)
    last = at_low + share * (at_high - at_low)
    return values[k, low] + share * (values[k, high] - values[k, low]), last, low, share


@kernel
def forward(
    model: Model, stage: Ints, target: Ints, restarts: Floats, start: Floats
) -> tuple[Floats, Floats]:
    """Through stages by (cycle, date): each store's first levels, and its water values.

    The first cycle opens at `start[0]`, and one that `restarts` at `start[1]`.
    """
    over, span, retention = model.over, model.span, model.retention
    levels, worth = np.empty((*stage.shape, len(span))), np.empty((*stage.shape, len(span)))
    for k in range(len(span)):
        level = start[0, k]
        for cycle in range(len(stage)):
            level = start[1, k] if restarts[cycle] else level
            for date in range(stage.shape[1]):
                w, node, levels[cycle, date, k] = stage[cycle, date], target[cycle, date], level
                value, level, _, _ = _decide(model, k, w, node, retention[k] * level)
                level, worth[cycle, date, k] = max(min(level, span[k] - over[w, k]), 0.0), value
    return levels, worth


@kernel
def outlook(
    model: Model, costs: Floats, later: Floats, stage: Ints, target: Ints, first: Floats
) -> Floats:
    """By row: what the long stores' moves cost, and what follows from their last levels.

    `costs` are those of `model.moves`. `later` is the cost-to-go, laid out as `model.worth`.
    """
    values, moves, span, retention = model.values, model.moves, model.span, model.retention
    total = np.zeros(len(stage))
    for i in range(len(stage)):
        w, node = stage[i], target[i]
        for k in range(len(span)):
            level = retention[k] * first[i, k]
            _, last, step, share = _decide(model, k, w, node, level)
            total[i] += costs[w, k, step] + share * (costs[w, k, step + 1] - costs[w, k, step])
            # What an empty store cannot give is lost load, at about its highest value.
            total[i] += values[k, -1] * max(last - level - moves[w, k, -1], 0.0)
            total[i] += model.penalty[k] * max(model.floor[w, k, step] - last, 0.0)
            fullness = min(last / span[k], 1.0)
            above = min(max(np.searchsorted(FULLNESS, fullness), 1), len(FULLNESS) - 1)
            share = (FULLNESS[above] - fullness) / (FULLNESS[above] - FULLNESS[above - 1])
            total[i] += share * later[node, k, above - 1] + (1 - share) * later[node, k, above]
    return total
