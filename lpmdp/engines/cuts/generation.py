"""Where to solve the real stages, so that their cuts are good where the policy needs them."""

import numpy as np

from lpmdp.engines.cuts.bundle import Bundle, NewCuts
from lpmdp.engines.cuts.runs import Runner, Trials
from lpmdp.engines.cuts.sddp import Sddp, Steps
from lpmdp.engines.cuts.sharing import Lenders
from lpmdp.stages.lp import Cuts
from lpmdp.system import Floats, Ints

# With few stages, a generation still has about so many solves, which repay its overhead.
LEAST_SOLVES = 48
# So many of the policy's own solves and so many aimed ones go to a mean stage: if the cuts are
# fine, and if they are wholly rough.
SHARES = (1.0, 0.4), (0.3, 1.0)
# A price is measured against itself plus this, in units of an ordinary price, so it can leave 0.
PRICE_FLOOR = 0.02
# The pull to an aim, and the change of a price, are drawn from so many decades under their most.
DECADES = 2.5
# These shares of the aimed solves start from a trial point, and from a drought of a forward pass.
# Both are rare for the policy, but decide much of the cost-to-go.
FROM_POINTS, FROM_DROUGHTS = 0.25, 0.6
# In a generation, a stage borrows up to so many cuts, each the best at one of so many levels.
BORROWED, TRIED = 4, 6


def first_cuts(runner: Runner, bundle: Bundle, sizes: Floats, prices: Floats) -> Floats:
    """Solves every stage from half-full stores, with all that it decides dear, free and ordinary.

    It returns a scale for each limited quantity.
    """
    graph, design, m = runner.graph, runner.design, runner.design.stores
    outcomes = np.unique(graph.stage, return_index=True)[1][:, None]
    first = design.at_fullness(np.full((len(outcomes), m), 0.5), sizes)
    aims = np.pad(first, ((0, 0), (0, design.limits)))[:, None]
    scale, dearest = np.abs(design.allowed(sizes)).clip(1e-3), runner.program.dearest
    nodes, no_pull = graph.dates * graph.regimes, np.zeros((*aims.shape, 2))
    probes = [(dearest, dearest + 0 * prices), (0.0, 0 * prices), (0.5, prices)]
    for value, price in probes if aims.size else probes[2:]:
        later = Cuts(np.zeros((nodes, 1)), np.full((nodes, m, 1), -value))
        trials = Trials(outcomes, first, np.tile(price, (len(first), 1, 1)), aims, no_pull)
        found = runner.run(sizes, later, trials)
        bundle.add(NewCuts.of(graph.stage[outcomes[:, 0]], found), sizes, 0)
        scale = np.maximum(scale, graph.frequency @ np.abs(found.decided[:, m:]) / 20)
    return scale


def generate_cuts(sddp: Sddp, runner: Runner, visited: Steps, rough: float) -> tuple[float, Floats]:
    """Solves the real stages where the policy would be, and keeps their cuts.

    Some solves are the policy's own. They tell by how much the cuts undercut the cost of a mean
    stage, and by how much that passes each limit; both are returned. The others are *aimed* at the
    levels that the cuts would choose, at other prices of the limits, and so find out what the cuts
    promise falsely. The more `rough` the cuts are, from 0 to 1, the more solves are aimed, and the
    harder they pull.
    """
    graph, random, design, m = sddp.graph, sddp.random, sddp.design, sddp.design.stores
    need = sddp.bundle.need(graph.frequency) * max(LEAST_SOLVES / len(graph.frequency), 1.0)
    expected = np.outer(np.add(SHARES[0], rough * np.subtract(*SHARES[::-1])), need)
    if not sddp.box.size:  # A stage that decides nothing for later has one cut for these sizes.
        expected = np.outer([1.0, 0.0], np.ones(len(need)))
    counts = (expected + random.random(expected.shape)).astype(np.int64)
    own, aimed = (graph.one_for_each_stage(count, random) for count in counts)
    order = np.argsort(graph.stage[outcomes := np.append(own, aimed)], kind="stable")
    outcomes, is_aimed = outcomes[order], order >= len(own)
    first = _first_levels(sddp, visited, outcomes, is_aimed * FROM_POINTS)
    if m:
        taken = np.flatnonzero(is_aimed & (random.random(len(order)) < FROM_DROUGHTS * (1 - rough)))
        outcomes[taken], first[taken] = _droughts(visited, len(taken), random)

    steps, shape = sddp.follow(outcomes[:, None], first), (len(order), 1, design.limits)
    change = random.choice([-1, 1], shape) * 10 ** -random.uniform(0, DECADES, shape)
    prices = sddp.prices + is_aimed[:, None, None] * change * (sddp.prices + PRICE_FLOOR)
    decades = random.uniform(0, DECADES * (1 - 0.8 * rough), len(order))
    pull = np.zeros((*steps.decided.shape, 2))
    pull[:, :, :m] = (is_aimed * runner.program.dearest * 10**-decades)[:, None, None, None]
    trials = Trials(outcomes[:, None], first, prices.clip(0), steps.decided, pull)
    found = runner.run(sddp.sizes, sddp.discounted, trials)

    stage, (last, used) = graph.stage[outcomes], np.hsplit(found.decided, [m])
    later = graph.discount[graph.date[outcomes]] * sddp.value(graph.target[outcomes], last)
    errors = found.cost + used @ sddp.prices + later - steps.total[:, 0]
    sddp.bundle.note(stage, errors)
    sddp.bundle.add(new := NewCuts.of(stage, found), sddp.sizes, sddp.clock)
    if runner.shared is not None and m:
        lenders = Lenders(runner.program, graph, sddp.sizes, runner.shared, new, found.duals)
        _borrow(sddp, lenders, visited)
    weight = (graph.frequency / expected[0])[stage] * ~is_aimed
    weight /= weight.sum()
    # The forward pass has many more stages, so the real ones only correct its use of the limits.
    use = graph.worth @ visited.decided[:, :, m:].mean(axis=0) / graph.worth.sum()
    use += weight @ (used - steps.decided[:, 0, m:])
    return float(weight @ errors), use - design.allowed(sddp.sizes)


def _first_levels(sddp: Sddp, visited: Steps, outcomes: Ints, chance: Floats | float) -> Floats:
    """Those of the forward pass, or with this `chance` those of a trial point."""
    node, random = sddp.graph.node[outcomes], sddp.random
    first = sddp.levels_at(visited, node)
    taken = np.flatnonzero(random.random(len(node)) < chance)
    point = node[taken], random.integers(sddp.points.shape[1], size=len(taken))
    first[taken] = sddp.design.at_fullness(sddp.points[point], sddp.sizes)
    return first


def _borrow(sddp: Sddp, lenders: Lenders, visited: Steps) -> None:
    """Each stage takes the cuts of others where the policy on its own cuts would go."""
    graph, random = sddp.graph, sddp.random
    for _ in range(BORROWED):
        outcomes = graph.one_for_each_stage(TRIED, random)
        first = _first_levels(sddp, visited, outcomes, FROM_POINTS)
        steps = sddp.follow(outcomes[:, None], first)
        known = steps.cost[:, 0] - steps.decided[:, 0] @ sddp.box[0]
        levels = np.hstack([first, steps.decided[:, 0]]).reshape(len(graph.frequency), TRIED, -1)
        sddp.bundle.add(lenders.best(levels, known.reshape(-1, TRIED)), sddp.sizes, sddp.clock)


def _droughts(visited: Steps, count: int, random: np.random.Generator) -> tuple[Ints, Floats]:
    """Outcomes and first levels, drawn by how much worse the outlook is than usual on that date."""
    outlook = (visited.total - np.median(visited.total, axis=0)).clip(0).ravel() + 1e-300
    taken = random.choice(len(outlook), count, p=outlook / outlook.sum())
    return visited.outcomes.ravel()[taken], visited.first.reshape(len(outlook), -1)[taken]
