"""From one backward pass through the cycle to a bound that holds for ever, and for all sizes.

A backward pass starts from some cuts at the cycle's end, and finds new ones at its start. The
*rise* of an end cut is the most that it can be raised and stay under the new ones. That rise rests
on a mix of new cuts, which rest on a mix of end cuts, so the end cuts form a Markov chain.

The mean rise along that chain is a lower bound on the cost of a cycle. It needs no trust in the
end cuts: any will do, and poor ones only make the bound weak.
"""

from typing import NamedTuple

import numpy as np

from lpmdp.engines.cuts.kernels import StageCuts, backward, forward
from lpmdp.engines.cuts.simplex import new_work
from lpmdp.stages.lp import Cuts
from lpmdp.system import Floats


class Plane(NamedTuple):
    """No plan that keeps the limits costs less than `cost + slopes @ (its sizes - sizes)`.

    The cost is that of a mean stage, with each limit's `excess` paid for at its price.
    """

    sizes: Floats
    prices: Floats
    cost: float
    slopes: Floats
    excess: Floats


class Ends:
    """Each end cut is posed as a stage that costs minus that cut, so that the kernels apply."""

    def __init__(self, ends: Cuts, box: Floats, box_by_size: Floats) -> None:
        (regimes, m, kept), count = ends.slopes.shape, ends.heights.size
        self._box, self._box_by_size = box[:, :m].copy(), box_by_size
        self._regime, self._shape = np.arange(regimes).repeat(kept), (regimes, kept, m)
        self._cuts = StageCuts(
            np.ones(count, np.int64),
            -ends.heights.reshape(count, 1),
            np.zeros((count, m, 1)),
            -ends.slopes.transpose(0, 2, 1).reshape(count, m, 1).copy(),
            np.zeros((count, 1, box_by_size.shape[2])),
            np.zeros((count, 1), np.int64),
        )

    def touching(self, new: Cuts) -> Floats:
        """By (regime, end cut, store): the levels at which it would first touch the new cuts."""
        count, m = len(self._regime), self._shape[2]
        steps = np.arange(count)[:, None], self._regime[:, None].copy(), np.ones((count, 1))
        starts = np.zeros((count, m)), np.zeros(count, np.bool_)
        work = new_work(m, new.heights.shape[1])
        return forward(*steps, *starts, self._cuts, new, self._box, work)[1].reshape(self._shape)

    def rises(self, new: Cuts, subgradients: Floats) -> tuple[Floats, Floats]:
        """Of each end cut, with the subgradients of that rise."""
        count, m = len(self._regime), self._shape[2]
        outcomes = np.arange(count + 1), np.arange(count), self._regime
        box, points = (self._box, self._box_by_size), np.zeros((count, 1, m))
        work = new_work(m, new.heights.shape[1])
        rise, _, subgradients = backward(
            outcomes, np.ones((count, 1)), self._cuts, new, subgradients, 1.0, *box, points, 0, work
        )
        return rise[:, 0], subgradients[:, 0]


def long_run_weights(moves: Floats, rises: Floats, opening: Floats) -> Floats:
    """How often the chain of end cuts visits each, from the best start in each regime."""
    limit = (moves + np.eye(len(moves))) / 2
    for _ in range(60):
        limit, before = limit @ limit, limit
        limit /= limit.sum(axis=1, keepdims=True)
        if np.abs(limit - before).max() < 1e-14:
            break
    gains = (limit @ rises).reshape(len(opening), -1)
    return opening @ limit[gains.argmax(axis=1) + gains.shape[1] * np.arange(len(opening))]
