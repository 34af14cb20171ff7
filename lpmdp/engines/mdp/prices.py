"""The price of power under uncertainty: what one more, or one less, unit of load would cost."""

import numpy as np

from lpmdp.engines.mdp.problem import Problem, Solution
from lpmdp.system import ROUNDING, Floats


def hourly_prices(problem: Problem, solution: Solution) -> Floats:
    """One for each entry of the occupation measure.

    A change of load is met by the plant at the margin or by a store, whichever does it best. At a
    kink one unit more costs more than one unit less saves; the price is halfway between.
    """
    grid, visited = problem.grid, solution.occupation
    curve = problem.priced(solution.multipliers).curve
    load = problem.load[visited.state, visited.action]
    steps, nudge = np.append(0.0, np.cumsum(curve.weights)), ROUNDING * np.abs(load).max()
    more = steps[np.searchsorted(curve.thresholds, load + nudge, "right")]
    less = steps[np.searchsorted(curve.thresholds, load - nudge, "left")]

    after = visited.level + grid.shift[visited.action]
    for i, (below, above) in enumerate(grid.slopes(problem.later(solution.values))):
        store, axis = grid.stores[i], grid.axes[i]
        move, held = grid.action_steps[visited.action, i], grid.level_steps[after, i]
        lower, higher = below[visited.state, after], above[visited.state, after]
        gives = np.where(move > 0, store.bid(lower), store.ask(lower))
        takes = np.where(move < 0, store.ask(higher), store.bid(higher))
        more = np.where((held > 0) & (move > -axis.down), np.minimum(more, gives), more)
        less = np.where((held < axis.top) & (move < axis.up), np.maximum(less, takes), less)
    return (more + less) / 2
