"""Run both stores over real hours, knowing each stage as it opens and nothing after it.

The long store's energy at the end of the stage has the value that the MDP gives it. The short
store's has its mean value over the real stages that may come next. With these two the stage is
dispatched, and that schedule is then followed hour by hour within both stores' limits.
"""

from typing import NamedTuple

import numpy as np

from lpmdp.engines.continuous import within_stage
from lpmdp.engines.continuous.kernels import Outcomes
from lpmdp.engines.continuous.within_stage import Limits, Supply, Work, move_of
from lpmdp.solver.jit import kernel
from lpmdp.system import Floats, Ints

# The short store's value is held in this many bins of its charge.
BINS = 48
# The long store's value is found to this share of itself, and is no less than that of its most.
PRECISION, LEAST = 2e-3, 1e-7


class WaterValues(NamedTuple):
    """`worth` is by (row, interval between nodes), and the next stage opens in a `following` row.

    `opening` has the short store's frontiers by (real stage, rank, layer).
    """

    worth: Floats
    following: Ints
    outcomes: Outcomes
    slopes: Floats
    ranks: Floats
    opening: Floats


class Log(NamedTuple):
    """By (hour, store), the short one first; `inflow` is the long one's, by hour.

    `limits` and `retention` are the stores' true ones, and `charge` is theirs as the run goes.
    """

    limits: tuple[Limits, Limits]
    retention: Floats
    inflow: Floats
    charge: Floats
    move: Floats
    spill: Floats
    value: Floats


@kernel
def follow_values(
    supply: Supply, work: Work, policy: WaterValues, firsts: Ints, rows: Ints, ahead: int, log: Log
) -> None:
    """The stages open at the hours `firsts`, and end in `rows`.

    Each is scheduled together with the `ahead` stages that follow it, and then carried out alone.
    """
    draws, other = np.zeros((2, len(work.short))), np.zeros((2, len(work.short)))
    later = np.zeros(BINS)
    for stage in range(len(rows)):
        first, last = firsts[stage], min(stage + ahead, len(rows) - 1)
        hours, worth = firsts[last + 1] - first, policy.worth[rows[last]]
        held = log.charge[1] * log.retention[1] ** hours + log.inflow[first : first + hours].sum()
        energy, most = supply.long.energy, policy.slopes[-1] if policy.slopes[-1] else 1.0
        low = high = _worth(worth, min(log.charge[1], energy), energy, most)
        _expect(supply, work, policy, policy.following[rows[last]], low, later)
        start = first, hours, log.charge[0], most
        lowest = highest = held + _schedule(supply, work, later, start, low, draws)

        # Dearer energy means a larger move, and so cheaper energy: the two meet between these.
        wanted = _worth(worth, lowest, energy, most)
        if wanted != low:
            level = held + _schedule(supply, work, later, start, wanted, other)
            if wanted > low:
                high, highest = wanted, level
            else:
                low, lowest, draws, other = wanted, level, other, draws
            while high > max(low * (1 + PRECISION), LEAST * most):
                middle = np.sqrt(low * high) if low else LEAST * most
                tried = np.empty_like(draws)
                level = held + _schedule(supply, work, later, start, middle, tried)
                if _worth(worth, level, energy, most) >= middle:
                    low, lowest, draws = middle, level, tried
                else:
                    high, highest, other = middle, level, tried
            if highest > lowest:
                target = energy * (np.maximum(worth, LEAST * most) > (low + high) / 2).mean()
                draws += min(max((target - lowest) / (highest - lowest), 0.0), 1.0) * (
                    other - draws
                )
        for hour in range(firsts[stage + 1] - first):
            _carry_out(supply, log, first + hour, draws[0, hour], draws[1, hour])
            under = (work.frontier[hour + 1, 1:-1] > work.charge[hour]).sum()
            log.value[first + hour, 0], log.value[first + hour, 1] = work.top[under], min(low, most)


@kernel
def keep_full(supply: Supply, log: Log) -> None:
    """The plain rule: charge from any spare plant, and discharge only in shortage."""
    for hour in range(len(log.move)):
        _carry_out(supply, log, hour, log.limits[0].intake, log.limits[1].intake)


@kernel
def _worth(worth: Floats, charge: float, energy: float, most: float) -> float:
    """0 beyond a full store, and over the most beyond an empty one."""
    if charge > energy or not energy:
        return 0.0
    if charge < 0:
        return most * (1 + LEAST)
    node = min(int(charge / energy * len(worth)), len(worth) - 1)
    return min(max(worth[node], LEAST * most), most * (1 - LEAST))


@kernel
def _expect(
    supply: Supply, work: Work, policy: WaterValues, row: int, value: float, later: Floats
) -> None:
    """Into `later`: the expected value of the short store's energy as the `row` opens, by bin."""
    rank = min(int(np.searchsorted(policy.slopes, value, side="right")), len(policy.ranks) - 1)
    within_stage.arrange(supply, work, policy.ranks[rank], value)
    outcomes, top, energy = policy.outcomes, work.top, supply.short.energy
    later[:] = 0.0
    for k in range(outcomes.pointers[row], outcomes.pointers[row + 1] if energy else 0):
        for layer in range(1, len(top) - 1):
            bins = round(policy.opening[outcomes.curves[k], rank, layer] / energy * BINS)
            if bins:
                later[bins - 1] += outcomes.probabilities[k] * (top[layer] - top[layer - 1])
    later[-1] += top[0]
    for place in range(BINS - 2, -1, -1):
        later[place] += later[place + 1]


@kernel
def _schedule(
    supply: Supply,
    work: Work,
    later: Floats,
    start: tuple[int, int, float, float],
    value: float,
    draws: Floats,
) -> float:
    """Into `draws`, by (store, hour). It returns the long store's move."""
    first, hours, charge, most = start
    rank = value if value > 0 else -LEAST * most
    within_stage.arrange(supply, work, rank, abs(rank))
    within_stage.fill(supply, work, first, hours)
    if supply.short.energy > 0:
        energy, bins = supply.short.energy, BINS
        for layer in range(1, len(work.top)):
            # The later value lies between the layers, so each piece needs a frontier of its own.
            least = work.top[layer - 1] - 1e-9 * abs(work.top[layer - 1])
            while bins > 0 and later[bins - 1] < least:
                bins -= 1
            work.frontier[hours, layer], work.bounding[layer] = energy * bins / BINS, layer
        within_stage.carry_back(work.frontier, work.move, hours, energy)
        within_stage.run_short(work, hours, charge)
    move = within_stage.settle(supply, work, hours, charge)
    for hour in range(hours):
        draws[0, hour], draws[1, hour] = work.short[hour], work.long[hour]
    return move


@kernel
def _carry_out(supply: Supply, log: Log, hour: int, short: float, long: float) -> None:
    """No load is shed that a store could serve, and no store discharges into a surplus."""
    quick, slow = log.limits
    held = log.charge[0] * log.retention[0]
    kept = log.charge[1] * log.retention[1] + log.inflow[hour]
    short_least, short_most = _range(quick, held)
    long_least, long_most = _range(slow, kept)
    short, long = min(max(short, short_least), short_most), min(max(long, long_least), long_most)

    free, spare = supply.spare[hour, 0], supply.spare[hour, -1]
    long = min(long, max(spare - short, 0.0))
    short = min(short, max(spare - long, 0.0))
    long = min(long, max(spare - short, long_least))
    short = min(short, max(spare - long, short_least))
    long = max(long, min(free - short, 0.0))
    short = max(short, min(free - long, 0.0))

    log.move[hour, 0], log.move[hour, 1] = move_of(quick, short), move_of(slow, long)
    held, kept = held + log.move[hour, 0], kept + log.move[hour, 1]
    log.spill[hour] = min(max(kept - slow.energy, 0.0), log.inflow[hour])
    log.charge[0], log.charge[1] = max(held, 0.0), max(kept - log.spill[hour], 0.0)


@kernel
def _range(store: Limits, charge: float) -> tuple[float, float]:
    """Of its draw in one hour."""
    room = max(store.energy - charge, 0.0) / store.charge_efficiency
    return -min(store.delivery, charge * store.discharge_efficiency), min(store.intake, room)
