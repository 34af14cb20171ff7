"""What the policy costs on the real LPs.

For any values V, the mean of "cost of a stage + V after it - V before it" is the mean cost. With
good values that sum hardly varies, and the cuts tell its expectation over the weather. So only the
small difference between the LPs and their cuts is left to chance.
"""

from typing import NamedTuple

import numpy as np

from lpmdp.engines.cuts.policy import Policy, Tour
from lpmdp.engines.cuts.runs import Runner
from lpmdp.engines.cuts.stage import Decision
from lpmdp.system import Floats, Ints

# A limit counts as met within this share of its size, beside what chance can explain.
LEEWAY = 0.002
LEAST_SOLVES = 48


class Estimate(NamedTuple):
    """Of a mean stage. `cost` holds with the `excess` over each limit, which is 0 for one that
    binds and is met. `on_cuts` is the cost on the stages' cuts, as a `Plane` counts it."""

    cost: float
    standard_error: float
    excess: Floats
    on_cuts: float
    cut_error: float


class Sample(NamedTuple):
    """Stages that the policy really ran. With these weights they make up the long run.

    The first stages are so many whole `cycles`.
    """

    estimate: Estimate
    outcomes: Ints
    weight: Floats
    found: Decision
    cycles: int = 0


def dithered(policy: Policy, spread: Floats, shape: tuple[int, ...]) -> tuple[Floats, Floats]:
    """Prices for some stages, up to `spread` from the policy's, and the dice that set them.

    At one exact price, two ways to run a stage may cost the same, and a limit may need both.
    """
    count, limits = int(np.prod(shape)), len(spread)
    even = np.tile((np.arange(count) + 0.5) * 2 / count - 1, (limits, 1))
    dice = policy.random.permuted(even, axis=1).T.reshape(*shape, limits)
    return np.maximum(policy.prices + spread * dice, 0.0), dice


def harvest(
    policy: Policy, runner: Runner, tour: Tour, spread: Floats, cycles: int = 2
) -> Estimate:
    """Solves every real stage once, where the policy would be, and keeps the cuts.

    The estimate is quick and for steering: the levels are those of the policy on the cuts.
    """
    graph, random = policy.graph, policy.random
    copies = -(-LEAST_SOLVES // len(graph.frequency)) if policy.box.size else 1
    outcomes = graph.one_for_each_stage(copies, random)
    nodes, first = graph.node[outcomes], policy.visited(tour, graph.node[outcomes])
    # The bound also needs cuts at the trial points, where the policy seldom is.
    is_usual = random.random(len(outcomes)) < (0.75 if policy.design.stores else 1.0)
    points = policy.points[nodes, random.integers(policy.points.shape[1], size=len(nodes))]
    first[~is_usual] = policy.design.at_fullness(points[~is_usual], policy.sizes)
    steps, (prices, dice) = (
        policy.follow(outcomes[:, None], first),
        dithered(policy, spread, (len(nodes), 1)),
    )
    found = runner.run(policy, steps, prices)

    weight = graph.frequency[graph.stage[outcomes]] * is_usual
    weight, errors = weight / weight.sum(), totals(policy, outcomes, found) - steps.total[:, 0]
    on_cuts = policy.mean_cost(policy.residuals(tour.outcomes[:cycles], tour.first[:cycles]))
    noise = np.hypot(standard_error(on_cuts), np.linalg.norm(weight * (errors - weight @ errors)))
    excess = excess_of(policy, tour, steps, found, weight, dice)
    policy.bundle.add(graph.stage[outcomes], found, policy.sizes, policy.clock)
    cost = on_cuts.mean() + weight @ errors - policy.prices @ excess
    return Estimate(cost, noise, excess, on_cuts.mean(), weight @ errors)


def totals(policy: Policy, outcomes: Ints, found: Decision) -> Floats:
    """The cost of each real stage and of all that follows it."""
    graph, (last, quantities) = policy.graph, np.hsplit(found.decided, [policy.design.stores])
    later = graph.discount[graph.date[outcomes]] * policy.value(graph.target[outcomes], last)
    return found.cost + quantities @ policy.prices + later


def excess_of(
    policy: Policy, tour: Tour, steps: Tour, found: Decision, weight: Floats, dice: Floats
) -> Floats:
    """By how much the long run passes each limit. `steps` are the `found` ones, on the cuts.

    The excess is 0 if chance can explain it, or if other dice for the prices would remove it.
    """
    graph, m, allowed = policy.graph, policy.design.stores, policy.design.allowed(policy.sizes)
    real, excess = found.decided[:, m:], np.zeros(len(allowed))
    for k, amounts in enumerate(real.T):
        # The quantity on the cuts is known from many more stages, and takes out some of the noise.
        stage, seen = graph.stage[tour.outcomes].ravel(), tour.decided[:, :, m + k].ravel()
        visits = np.bincount(stage, np.resize(graph.worth, len(stage)))
        usual = np.bincount(stage, seen * np.resize(graph.worth, len(stage))) / np.maximum(
            visits, 1e-300
        )
        known = np.average(usual, weights=graph.frequency[: len(usual)] * (visits > 0))
        helpers = np.column_stack(
            [steps.decided[:, :, m + k].ravel() - known, dice[..., k].ravel()]
        )
        if not m:
            helpers[:, 0] = 0.0
        table, root = np.column_stack([np.ones(len(amounts)), helpers]), np.sqrt(weight)
        table[:, 1] *= np.ptp(table[:, 1]) > 1e-6 * np.abs(amounts).max()
        fit = np.linalg.lstsq(table * root[:, None], amounts * root)[0]
        fit[1] = np.clip(fit[1], 0.0, 1.0)
        left = amounts - table[:, 1:] @ fit[1:]
        mean, noise = weight @ left, np.linalg.norm(weight * (left - weight @ left)) * bool(m)
        size = max(abs(allowed[k]), weight @ np.abs(amounts))
        excess[k] = mean - allowed[k]
        is_binding = policy.prices[k] > 0 or excess[k] > 0
        if is_binding and abs(excess[k]) <= LEEWAY * size + 2 * noise + abs(fit[2]) / 2:
            excess[k] = 0.0
    return excess


def standard_error(costs: Floats) -> float:
    """Of their mean. Cycles in a row are alike, so they count in batches."""
    means = [batch.mean() for batch in np.array_split(costs, min(len(costs), 20))]
    return float(np.std(means, ddof=1) / np.sqrt(len(means)))
