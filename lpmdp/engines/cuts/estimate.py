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
    """Stages that the policy really ran. With these weights they make up the long run."""

    estimate: Estimate
    outcomes: Ints
    weight: Floats
    found: Decision


def dithered(policy: Policy, spread: Floats, shape: tuple[int, ...]) -> tuple[Floats, Floats]:
    """Prices for some stages, up to `spread` from the policy's, and the dice that set them.

    At one exact price, two ways to run a stage may cost the same, and a limit may need both.
    """
    count, limits = int(np.prod(shape)), len(spread)
    even = np.tile((np.arange(count) + 0.5) * 2 / count - 1, (limits, 1))
    dice = policy.random.permuted(even, axis=1).T.reshape(*shape, limits)
    return np.maximum(policy.prices + spread * dice, 0.0), dice


def harvest(policy: Policy, runner: Runner, tour: Tour, spread: Floats, cycles: int) -> Estimate:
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
    weight, errors = weight / weight.sum(), _total(policy, outcomes, found) - steps.total[:, 0]
    on_cuts = policy.mean_cost(policy.residuals(tour.outcomes[:cycles], tour.first[:cycles]))
    noise = np.hypot(_error(on_cuts), np.linalg.norm(weight * (errors - weight @ errors)))
    excess, paid = _excess(policy, tour, steps, found, weight, dice)
    policy.bundle.add(graph.stage[outcomes], found, policy.sizes, policy.clock)
    cost = on_cuts.mean() + weight @ errors - paid
    return Estimate(cost, noise, excess, on_cuts.mean(), weight @ errors)


def simulate(
    policy: Policy, runner: Runner, spread: Floats, cycles: int, tours: int, watch: Ints
) -> Sample:
    """Runs whole cycles on the real LPs, each from levels that a long tour on the cuts reached.

    Dear cycles of that tour are taken more often, and weigh less, so that rare droughts are seen.
    """
    graph, m = policy.graph, policy.design.stores
    if not m:
        return _every_stage(policy, runner, spread, watch)
    tour = policy.tour(tours)
    costs = tour.cost @ graph.worth
    above = costs - costs.min() + 1e-9 * np.abs(costs).max() + 1e-300
    chance, order = (1 / tours + above / above.sum()) / 2, np.argsort(costs)
    dice = (np.arange(cycles) + policy.random.random()) / cycles
    taken = order[np.searchsorted(np.cumsum(chance[order])[:-1], dice)]
    steps, share = Tour(*(x[taken] for x in tour)), 1 / chance[taken] / (1 / chance[taken]).sum()
    prices, dice = dithered(policy, spread, steps.outcomes.shape)
    found, outcomes = runner.run(policy, steps, prices, watch), steps.outcomes.ravel()

    residuals = policy.residuals(tour.outcomes, tour.first)
    on_cuts = policy.mean_cost(residuals)
    errors = (
        _total(policy, outcomes, found) - policy.follow(outcomes[:, None], found.first).total[:, 0]
    )
    errors += policy.residuals(outcomes, found.first) - residuals[taken].ravel()
    errors = errors.reshape(cycles, -1) @ graph.worth / graph.worth.sum()
    noise = np.linalg.norm(share * (errors - share @ errors)) * np.sqrt(cycles / (cycles - 1))
    weight = np.outer(share, graph.worth / graph.worth.sum()).ravel()
    excess, paid = _excess(policy, tour, steps, found, weight, dice)
    cost, noise = on_cuts.mean() + share @ errors - paid, np.hypot(noise, _error(on_cuts))
    return Sample(
        Estimate(cost, noise, excess, on_cuts.mean(), share @ errors), outcomes, weight, found
    )


def _every_stage(policy: Policy, runner: Runner, spread: Floats, watch: Ints) -> Sample:
    """Without a store, the stages do not depend on each other, and none is left to chance."""
    graph = policy.graph
    copies = -(-8 * LEAST_SOLVES // len(graph.frequency)) if spread.any() else 1
    outcomes = graph.one_for_each_stage(copies, policy.random)
    steps = policy.follow(outcomes[:, None], np.empty((len(outcomes), 0)))
    prices, dice = dithered(policy, spread, (len(outcomes), 1))
    found, weight = (
        runner.run(policy, steps, prices, watch),
        graph.frequency[graph.stage[outcomes]] / copies,
    )
    excess, paid = _excess(policy, steps, steps, found, weight, dice)
    cost = weight @ (found.cost + found.decided @ policy.prices) + policy.charges()
    return Sample(Estimate(cost - paid, 0.0, excess, cost, 0.0), outcomes, weight, found)


def _total(policy: Policy, outcomes: Ints, found: Decision) -> Floats:
    """The cost of each real stage and of all that follows it."""
    graph, (last, quantities) = policy.graph, np.hsplit(found.decided, [policy.design.stores])
    later = graph.discount[graph.date[outcomes]] * policy.value(graph.target[outcomes], last)
    return found.cost + quantities @ policy.prices + later


def _excess(
    policy: Policy, tour: Tour, steps: Tour, found: Decision, weight: Floats, dice: Floats
) -> tuple[Floats, float]:
    """By how much the long run passes each limit, and what that comes to at the limits' prices.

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
    return excess, float(policy.prices @ excess)


def _error(costs: Floats) -> float:
    """Of their mean. Cycles in a row are alike, so they count in batches."""
    means = [batch.mean() for batch in np.array_split(costs, min(len(costs), 20))]
    return float(np.std(means, ddof=1) / np.sqrt(len(means)))


def calibrated(weight: Floats, figures: Floats, means: Floats) -> Floats:
    """Weights close to these, under which `figures` by (stage, figure) have their known means.

    So every table of a plan agrees with its cost. If no mild change can do it, they get only near.
    """
    spread = np.sqrt(weight @ (figures - weight @ figures) ** 2)
    varies = spread > 1e-7 * (1 + np.abs(figures).max(axis=0))
    off = (figures - means)[:, varies] / spread[varies]

    def tilted(tilt: Floats, ridge: float) -> tuple[Floats, float]:
        power = off @ tilt
        raised = weight * np.exp(power - power.max())
        return raised / raised.sum(), np.log(raised.sum()) + power.max() + ridge * tilt @ tilt / 2

    for ridge in (1e-11, 1e-6, 1e-3, 1e-1):
        tilt = np.zeros(off.shape[1])
        for _ in range(40):
            new, height = tilted(tilt, ridge)
            centred = off - new @ off
            curvature = centred.T * new @ centred + ridge * np.eye(len(tilt))
            step = np.linalg.solve(curvature, new @ off + ridge * tilt)
            while tilted(tilt - step, ridge)[1] > height + 1e-14:
                step /= 2
            tilt -= step
        if np.minimum(new, weight).sum() > 0.4:
            return new
    return weight
