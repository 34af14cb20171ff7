"""With foresight: a true dispatch of the whole path, whose cost needs no statistics."""

import numpy as np
from scipy import sparse

from lpmdp.engines.cuts.generation import Estimate
from lpmdp.engines.cuts.path_search import PathSearch
from lpmdp.engines.cuts.prices import LEAST_PRICE
from lpmdp.solver.highs import Solver
from lpmdp.stages.lp import Decision
from lpmdp.stages.sample import Sample
from lpmdp.system import Ints


def cycle(search: PathSearch, watch: Ints) -> tuple[Estimate, Sample]:
    """A dispatch of the whole path that keeps the limits, and ends with no less than it began.

    Each pass starts where the last one ended, with prices nearer to those that keep the limits.
    Any mix of passes is a dispatch too, and an LP finds the cheapest that will do.
    """
    sddp, design, m = search.sddp, search.design, search.design.stores
    prices, step = sddp.prices, search.steering.dither * (sddp.prices + LEAST_PRICE) / 2
    passes, costs, sums, sign = [], [], [], np.zeros(design.limits)
    first = None
    for attempt in range(4 + 3 * design.limits):
        visited, pull = search.last_pass(attempt)
        visited.first[0, 0] = visited.first[0, 0] if first is None else first
        everywhere = np.tile(prices, (1, sddp.graph.dates, 1))
        found = search.runner.run(sddp, visited, everywhere, watch, pull)
        excess = found.decided[:, m:].mean(axis=0) - design.allowed(sddp.sizes)
        passes.append(found)
        costs.append(found.cost.mean())
        sums.append(np.append((found.first[0] - found.decided[-1, :m]) / len(found.cost), excess))
        rows = np.block(
            [[np.transpose(sums), -np.eye(len(sums[0]))], [np.ones(len(sums)), 0 * sums[0]]]
        )
        cost = np.append(costs, np.full(len(sums[0]), search.runner.program.penalty))
        sides = np.append(np.full(len(sums[0]), -np.inf), 1.0), np.append(0 * sums[0], 1.0)
        best = Solver(
            cost, (0 * cost, np.full(len(cost), np.inf)), sparse.csr_array(rows), sides
        ).solve()
        mix, short = np.split(best.primal, [len(passes)])
        if short.max(initial=0.0) < 1e-7:
            break
        step = step * np.where(np.sign(excess) * sign < 0, 0.5, 1.5)
        prices, sign = np.maximum(prices + np.sign(excess) * step, 0.0), np.sign(excess)
        first = np.minimum(found.decided[-1, :m], found.first[0] if attempt else np.inf)
    found = Decision(*(np.tensordot(mix, np.array(x), 1) for x in zip(*passes, strict=True)))
    total = best.objective + design.constant + design.cost @ sddp.sizes
    estimate = Estimate(total, 0.0, np.where(short[m:] > 1e-7, short[m:], 0.0), total, 0.0)
    weight = np.full(len(found.cost), 1 / len(found.cost))
    search.judged(np.inf if estimate.excess.any() else estimate.cost)
    return estimate, Sample.exact(visited.outcomes[0], weight, found)
