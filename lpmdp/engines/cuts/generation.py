"""Generating cuts on the real LPs, with a quick estimate that steers the search and is never shown.

For any values V, the mean of "cost of a stage + V after it - V before it" is the mean cost. With
good values that sum hardly varies, and the cuts tell its expectation over the weather. So only the
small difference between the LPs and their cuts is left to chance.
"""

from typing import NamedTuple

import numpy as np

from lpmdp.engines.cuts.prices import LEAST_PRICE, Steering
from lpmdp.engines.cuts.runs import Runner
from lpmdp.engines.cuts.sddp import Sddp, Steps
from lpmdp.stages.lp import Decision
from lpmdp.system import Floats, Ints

LEAST_SOLVES = 48
# These shares of the aimed solves start where the policy seldom is, and have far other prices.
ELSEWHERE, FAR = 0.4, 0.3
# This share comes from the droughts of a forward pass, once the cuts are no longer rough.
DEAR = 0.6


class Estimate(NamedTuple):
    """Of a mean stage. `cost` holds with the `excess` over each limit, which is 0 for one that
    binds and is met. `on_cuts` is the cost on the stages' cuts, as a `Plane` counts it.
    `measured` is the excess before any of it is put down to chance."""

    cost: float
    standard_error: float
    excess: Floats
    on_cuts: float
    cut_error: float
    measured: Floats = np.zeros(())


def generate_cuts(
    sddp: Sddp,
    runner: Runner,
    visited: Steps,
    steering: Steering,
    cycles: int = 2,
    rough: float = 0.0,
) -> Estimate:
    """Solves the real stages where the policy would be, and keeps the cuts.

    Some solves are the policy's own, and give a quick estimate to steer by. Others are *aimed* at
    the levels that the cuts would choose, and so find out which of those cannot be reached. The
    more `rough` the cuts are, from 0 to 1, the more solves are aimed.
    """
    graph, random, design = sddp.graph, sddp.random, sddp.design
    copies = -(-LEAST_SOLVES // len(graph.frequency)) if sddp.box.size else 1
    rough *= bool(sddp.box.size)
    need = sddp.bundle.need(graph.frequency) if sddp.box.size and copies == 1 else copies
    chances = [[1 - 0.7 * rough], [(0.4 + 0.6 * rough) * bool(sddp.box.size)]]
    expected = np.broadcast_to(np.multiply(chances, need), (2, len(graph.frequency)))
    counts = (expected + random.random(expected.shape)).astype(np.int64)
    usual, aimed = (graph.one_for_each_stage(count, random) for count in counts)
    order = np.argsort(graph.stage[outcomes := np.append(usual, aimed)], kind="stable")
    outcomes, is_usual = outcomes[order], order < len(usual)
    nodes, first = graph.node[outcomes], sddp.levels_at(visited, graph.node[outcomes])
    points = sddp.points[nodes, random.integers(sddp.points.shape[1], size=len(nodes))]
    is_moved = ~is_usual & (random.random(len(nodes)) < ELSEWHERE)
    first[is_moved] = design.at_fullness(points[is_moved], sddp.sizes)
    if design.stores and not graph.is_one_path:
        is_dear = ~is_usual & (random.random(len(nodes)) < DEAR * (1 - rough))
        outcomes[is_dear], first[is_dear] = _dear_steps(sddp, visited, is_dear.sum())
    steps = sddp.follow(outcomes[:, None], first)
    prices, dice = steering.dithered(sddp.prices, steps.outcomes.shape, random)
    # The price of a missed limit can only move far if some cuts come from far in that direction.
    is_far = ~is_usual[:, None, None] & (random.random(prices.shape) < FAR)
    prices *= 5.0 ** (is_far * steering.last_missed * random.random(prices.shape))
    pull = random_pull(sddp, runner.program.dearest, prices[:, 0], rough)
    found = runner.run(sddp, steps, prices, pull=(pull * ~is_usual[:, None, None])[:, None])

    weight = (graph.frequency / expected[0])[graph.stage[outcomes]] * is_usual
    weight /= weight.sum()
    errors = totals(sddp, outcomes, found) - steps.total[:, 0]
    on_cuts = sddp.mean_cost(sddp.residuals(visited.outcomes[:cycles], visited.first[:cycles]))
    noise = np.linalg.norm(weight * (errors - weight @ errors))
    excess, measured = excess_of(sddp, visited, steps, found, weight, dice, doubt=1.0)
    sddp.bundle.note(graph.stage[outcomes], errors)
    sddp.bundle.add(graph.stage[outcomes], found, sddp.sizes, sddp.clock)
    cost = on_cuts.mean() + weight @ errors - sddp.prices @ excess
    noise = np.hypot(noise, standard_error(on_cuts))
    return Estimate(cost, float(noise), excess, on_cuts.mean(), weight @ errors, measured)


def _dear_steps(sddp: Sddp, visited: Steps, count: int) -> tuple[Ints, Floats]:
    """Outcomes and first levels, drawn by how much worse the outlook is than usual on their date.

    Most of the cuts' error lies there, since lost load is near.
    """
    outlook = (visited.total - np.median(visited.total, axis=0)).clip(0).ravel() + 1e-300
    taken = sddp.random.choice(len(outlook), count, p=outlook / outlook.sum())
    return visited.outcomes.ravel()[taken], visited.first.reshape(len(outlook), -1)[taken]


def random_pull(sddp: Sddp, dearest: float, prices: Floats, rough: float) -> Floats:
    """What it costs to miss an aim, by (solve, last level or limited quantity, over or under).

    A limit's price is pulled no lower than 0. These cuts let the search see that it should move.
    """
    dice = sddp.random.random((len(prices), 1))
    levels = (dearest * 10 ** (-(2.5 - 2 * rough) * dice)).repeat(sddp.design.stores, axis=1)
    over = (prices + LEAST_PRICE) * 10 ** sddp.random.uniform(-1.2, 0.3, prices.shape)
    return np.stack([np.hstack([levels, x]) for x in (over, np.minimum(over, prices))], axis=2)


def totals(sddp: Sddp, outcomes: Ints, found: Decision) -> Floats:
    """The cost of each real stage and of all that follows it."""
    graph, (last, quantities) = sddp.graph, np.hsplit(found.decided, [sddp.design.stores])
    later = graph.discount[graph.date[outcomes]] * sddp.value(graph.target[outcomes], last)
    return found.cost + quantities @ sddp.prices + later


def excess_of(
    sddp: Sddp,
    visited: Steps,
    steps: Steps,
    found: Decision,
    weight: Floats,
    dice: Floats,
    doubt: float = 2.0,
) -> tuple[Floats, Floats]:
    """By how much the long run passes each limit. `steps` are the `found` ones, on the cuts.

    The excess is 0 if so many standard errors of `doubt` explain it, or if other dice for the
    prices would remove it. The excess as it was measured comes second.
    """
    graph, m, allowed = sddp.graph, sddp.design.stores, sddp.design.allowed(sddp.sizes)
    stage, visited_stage = (graph.stage[x.outcomes].ravel() for x in (steps, visited))
    stages, (excess, measured) = len(graph.frequency), np.zeros((2, len(allowed)))

    def by_stage(stage: Ints, weight: Floats, numbers: Floats, otherwise: Floats) -> Floats:
        sums, total = (np.bincount(stage, x, stages) for x in (weight * numbers, weight))
        return np.divide(sums, total, out=otherwise.copy(), where=total > 0)

    for k, real in enumerate(found.decided[:, m:].T):
        # The quantity on the cuts is known from many more stages, and takes out some of the noise.
        on_cuts, seen = (x.decided[:, :, m + k].ravel() for x in (steps, visited))
        usual = by_stage(stage, weight, on_cuts, np.zeros(stages))
        usual = by_stage(visited_stage, np.resize(graph.worth, len(visited_stage)), seen, usual)
        luck = on_cuts - usual[stage]
        luck *= np.abs(luck).max() > 1e-6 * np.abs(real).max()
        # The highest and the lowest quarter of the dice show how far other dice can move it.
        sides = np.array([dice[..., k].ravel() > 0.5, dice[..., k].ravel() < -0.5], dtype=float)
        sides -= (sides @ weight)[:, None]
        table, root = np.column_stack([luck, *sides, 1 + 0 * luck]), np.sqrt(weight)
        slope, *levers, _ = np.linalg.lstsq(table * root[:, None], (real - usual[stage]) * root)[0]
        left = real - np.clip(slope, 0, 1) * luck - levers @ sides
        # Stages that were not run are taken to be as far off the cuts as those that stand for them.
        spare = np.maximum(weight - graph.frequency[stage], 0.0)
        off = spare @ (left - usual[stage]) / (spare.sum() or 1.0)
        means = by_stage(stage, weight, left, usual + off)
        is_lone = np.bincount(stage, weight > 0)[stage] < 2
        noise = np.linalg.norm(weight * (left - np.where(is_lone, usual[stage], means[stage])))
        excess[k] = measured[k] = graph.frequency @ means - allowed[k]
        is_binding = sddp.prices[k] > 0 or excess[k] > 0
        lever = (
            (levers[1] / 4 - 0.75 * levers[0])
            if excess[k] > 0
            else 0.75 * levers[1] - levers[0] / 4
        )
        if is_binding and abs(excess[k]) <= doubt * noise * bool(m) + 0.8 * max(lever, 0.0):
            excess[k] = 0.0
    return excess, measured


def standard_error(costs: Floats) -> float:
    """Of their mean. Cycles in a row are alike, so they count in batches."""
    if len(costs) == 1:  # Only a known path is run just once, and it has no noise.
        return 0.0
    means = [batch.mean() for batch in np.array_split(costs, min(len(costs), 20))]
    return float(np.std(means, ddof=1) / np.sqrt(len(means)))
