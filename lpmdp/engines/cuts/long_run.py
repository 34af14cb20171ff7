"""The long run of the policy on the real LPs: its cost, and stages that stand for all time."""

import numpy as np

from lpmdp.engines.cuts.estimate import (
    LEAST_SOLVES,
    Estimate,
    Sample,
    excess_of,
    standard_error,
    totals,
)
from lpmdp.engines.cuts.policy import Tour
from lpmdp.engines.cuts.search import Search
from lpmdp.engines.cuts.stage import Decision, stacked
from lpmdp.system import Floats, Ints

# The real LPs run each real stage about this often, and the cuts make about so many solves.
REPEATS, ON_CUTS = 3, 2e6
# A sample has at least so many cycles and stages. Beyond so many, each real stage is run twice.
LEAST_CYCLES, LEAST_STAGES, MANY_STAGES = 12, 300, 6000


def simulate(search: Search, watch: Ints, effort: float) -> Sample:
    """Runs whole cycles on the real LPs, each from levels that a long tour on the cuts reached.

    Dear cycles of that tour are taken more often, and weigh less, so that rare droughts are seen.
    """
    policy, graph = search.policy, search.graph
    if not search.design.stores:
        return _every_stage(search, watch)
    is_certain, stages = len(graph.node) == graph.dates, len(graph.frequency)
    solves = max(min(REPEATS * stages, MANY_STAGES), 2 * stages, LEAST_STAGES * (not is_certain))
    cycles = int(effort * max(solves / graph.dates, 6 if is_certain else LEAST_CYCLES))
    tours = int(
        np.clip(effort * ON_CUTS * graph.regimes / len(graph.node), 2 * cycles, 40 * cycles)
    )
    tour = policy.tour(tours)
    costs = tour.cost @ graph.worth
    above = costs - costs.min() + 1e-6 * np.abs(costs).max() + 1e-12
    chance, order = (1 / tours + above / above.sum()) / 2, np.argsort(costs)
    dice = (np.arange(cycles) + policy.random.random()) / cycles
    taken = order[np.searchsorted(np.cumsum(chance[order])[:-1], dice)]
    steps, share = Tour(*(x[taken] for x in tour)), 1 / chance[taken] / (1 / chance[taken]).sum()
    prices, dice = search.dithered(steps)
    found, outcomes = search.runner.run(policy, steps, prices, watch), steps.outcomes.ravel()

    residuals = policy.residuals(tour.outcomes, tour.first)
    on_cuts, again = policy.mean_cost(residuals), policy.follow(outcomes[:, None], found.first)
    errors = totals(policy, outcomes, found) - again.total[:, 0]
    errors += policy.residuals(outcomes, found.first) - residuals[taken].ravel()
    errors = errors.reshape(cycles, -1) @ graph.worth / graph.worth.sum()
    noise = np.linalg.norm(share * (errors - share @ errors)) * np.sqrt(cycles / (cycles - 1))
    weight = np.outer(share, graph.worth / graph.worth.sum()).ravel()
    # The real LPs may reach other levels than the cuts do, and use more or less of a limit there.
    # Only the tour's own steps show that.
    excess, measured = excess_of(policy, tour, steps, found, weight, dice)
    cost = on_cuts.mean() + share @ errors - policy.prices @ excess
    noise = float(np.hypot(noise, standard_error(on_cuts)))
    estimate = Estimate(cost, noise, excess, on_cuts.mean(), share @ errors, measured)

    # A real stage that chance has given too little time is run once more, by itself. More weight
    # on the runs that it had would make a rare drought common.
    missing = graph.frequency - np.bincount(graph.stage[outcomes], weight, stages)
    rest = graph.one_for_each_stage(1, policy.random)[missing > 0.1 * graph.frequency]
    if len(rest):
        steps = policy.follow(rest[:, None], policy.visited(tour, graph.node[rest]))
        prices = search.dithered(steps)[0]
        found = stacked([found, search.runner.run(policy, steps, prices, watch)], np.concatenate)
        outcomes, weight = np.append(outcomes, rest), np.append(weight, missing[graph.stage[rest]])
    return _weighed(search, estimate, outcomes, weight, found)._replace(cycles=cycles)


def _every_stage(search: Search, watch: Ints) -> Sample:
    """Without a store, the stages do not depend on each other, and none is left to chance."""
    policy, graph = search.policy, search.graph
    copies = max(8 * LEAST_SOLVES // len(graph.frequency), 4) if search.spread.any() else 1
    outcomes = graph.one_for_each_stage(copies, policy.random)
    steps = policy.follow(outcomes[:, None], np.empty((len(outcomes), 0)))
    prices, dice = search.dithered(steps)
    found = search.runner.run(policy, steps, prices, watch)
    weight = graph.frequency[graph.stage[outcomes]] / copies
    excess, measured = excess_of(policy, steps, steps, found, weight, dice)
    cost = float(weight @ (found.cost + found.decided @ policy.prices) + policy.charges())
    estimate = Estimate(cost - float(policy.prices @ excess), 0.0, excess, cost, 0.0, measured)
    return _weighed(search, estimate, outcomes, weight, found)


def _weighed(
    search: Search, estimate: Estimate, outcomes: Ints, weight: Floats, found: Decision
) -> Sample:
    """With weights under which the stages have the means that are known for the long run.

    Each real stage then has its exact share, the stores neither gain nor lose, and the cost and
    the limited quantities are as estimated. So every table of a plan agrees with its cost.
    """
    policy, graph, design = search.policy, search.graph, search.design
    fixed = design.constant + design.cost @ policy.sizes
    last, quantities = np.hsplit(found.decided, [design.stores])
    gained = (last - found.first)[:, : 0 if graph.restart else None]
    beyond = quantities - design.allowed(policy.sizes) - estimate.excess
    # The use of a limit with room to spare is left free. It may be too rare to be matched.
    is_free = ~search.steering.binds(estimate.excess)
    cost = found.cost + beyond @ (is_free * policy.prices) + fixed
    off = np.column_stack([cost - max(estimate.cost, search.lower), gained, beyond[:, ~is_free]])
    stage = graph.stage[outcomes]

    def by_stage(numbers: Floats) -> Floats:
        return np.bincount(stage, numbers)[stage]

    def tilted(tilt: Floats) -> tuple[Floats, float]:
        """The weights, and the function whose slope is their mean of `off`."""
        power = np.clip((off - middle) @ tilt, -300, 300)
        raised = weight * np.exp(power)
        sums = by_stage(raised) + 1e-300
        return raised / sums * graph.frequency[stage], weight @ (np.log(sums) + middle @ tilt)

    def centred(weight: Floats) -> Floats:
        means = [by_stage(weight * column) for column in off.T]
        return off - np.reshape(means, off.shape[::-1]).T / (by_stage(weight)[:, None] + 1e-300)

    weight = weight / by_stage(weight) * graph.frequency[stage]
    spread = np.sqrt(weight @ centred(weight) ** 2)
    varies = spread > 1e-7 * (1 + np.abs(off).max(axis=0))
    off = off[:, varies] / spread[varies]
    middle = off - centred(weight)
    # Where no mild change of the weights can do it all, a ridge lets go: first of the cost.
    is_cost = np.flatnonzero(varies) == 0
    for of_cost, of_rest in ((1e-10, 1e-10), (1e-2, 1e-10), (1e3, 1e-10), (1e3, 1e-3), (1e3, 1.0)):
        ridge, tilt = np.where(is_cost, of_cost, of_rest), np.zeros(off.shape[1])
        for _ in range(100):
            new, height = tilted(tilt)
            curvature = (within := centred(new)).T * new @ within + np.diag(ridge)
            step = np.linalg.solve(curvature, new @ off + ridge * tilt)
            step /= max(np.abs(within @ step).max() / 20, 1.0)
            while tilted(tilt - step)[1] + ridge * step @ (step / 2 - tilt) > height + 1e-12:
                step /= 2
            tilt -= step
        is_met = (np.abs(new @ off) <= 1e-8 + 1e4 * ridge).all()
        if is_met and np.minimum(new, weight).sum() > 0.2:
            weight = new
            break
    # What the weights could not mend is a true excess.
    excess = weight @ quantities - design.allowed(policy.sizes)
    cost = estimate.cost + policy.prices @ (estimate.excess - excess)
    own = float(weight @ found.cost + fixed)
    error = float(np.hypot(estimate.standard_error, min(own - cost, 0.0)))
    estimate = estimate._replace(cost=own, standard_error=error, excess=excess)
    return Sample(estimate, outcomes, weight, found)
