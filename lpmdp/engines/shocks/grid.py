"""The reserve on a grid of charges, where it is a finite MDP, solved by policy iteration.

C is the expected cost from a charge, and J that just as a shock arrives (Theorem 1):

    J(s) = E min over u of g(W - u) + C(s - u)
    C(s) = E exp(-discount_rate * t) J(min(s + recharge_rate * t, capacity))

Both are linear between the grid's charges. The exponential wait t is integrated exactly, which ties
each C to the next one up. A policy's cost is then one banded linear system, so the number of
iterations does not grow as the discount shrinks.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import solve_banded

from lpmdp.engines.shocks.model import Reserve
from lpmdp.errors import NoAnswerError
from lpmdp.system import Floats
from lpmdp.uncertainty.markov import long_run

MAX_ITERATIONS = 200


@dataclass(frozen=True, eq=False)
class Control:
    """A policy and its cost by charge. `drop` is the steps withdrawn, by (size, charge)."""

    grid: "ShockGrid"
    drop: Floats
    cost: Floats

    def deficits(self) -> tuple[Floats, Floats]:
        """The deficits that a shock leaves in the long run, and the probability of each."""
        grid, count = self.grid, len(self.cost)
        onward, shocked = grid.waiting(0.0)
        steps = sparse.block_array([[onward, shocked], [grid.landing(self.drop), None]]).tocsr()
        steps.eliminate_zeros()
        found = long_run(steps, np.eye(1, 2 * count)[0])[count:]
        probability = np.outer(grid.probabilities, found / found.sum())
        return grid.deficit(self.drop).ravel(), probability.ravel()


class ShockGrid:
    """`steps` intervals of charge, and about `sizes` sizes of shock."""

    def __init__(self, reserve: Reserve, steps: int, sizes: int) -> None:
        self.reserve = reserve
        self.charge = np.linspace(0, reserve.capacity, steps + 1)
        self.step = reserve.capacity / steps if steps else 1.0
        self.sizes, self.probabilities = reserve.size.nodes(sizes)
        self.levels = np.arange(steps + 1)
        # The most that can be withdrawn: all of the shock, or all of the charge.
        self.most = np.minimum.outer(self.sizes / self.step, self.levels)

    def waiting(self, discount_rate: float) -> tuple[sparse.csr_array, sparse.csr_array]:
        """C = onward @ C + shocked @ J: the next charge is reached, or a shock comes first."""
        reserve, count = self.reserve, len(self.levels)
        total = reserve.rate + discount_rate
        span = total * self.step / reserve.recharge_rate if reserve.recharge_rate else math.inf
        reached, ended = math.exp(-span), -math.expm1(-span)
        late = ended / span - reached if span > 1e-5 else span / 2 - span**2 / 3
        early = np.append(np.full(count - 1, ended - late), 1.0)
        above = (
            sparse.eye_array(count, k=1, format="csr") if count > 1 else sparse.csr_array((1, 1))
        )
        return reached * above, reserve.rate / total * (sparse.diags_array(early) + late * above)

    def landing(self, drop: Floats) -> sparse.csr_array:
        """From the charge before a shock to that after it; one off the grid is split in two."""
        part, below = np.modf(self.levels - drop)
        rows = np.broadcast_to(self.levels, drop.shape).ravel()
        weights = (self.probabilities[:, None] * [1 - part, part]).ravel()
        places = np.tile(rows, 2), np.append(below, below + (part > 0)).astype(np.int64)
        return sparse.csr_array((weights, places), shape=(len(self.levels),) * 2)

    def deficit(self, drop: Floats) -> Floats:
        deficit = self.sizes[:, None] - drop * self.step
        return np.where(deficit > 1e-12 * self.sizes[:, None], deficit, 0.0)

    def evaluate(self, drop: Floats) -> Control:
        onward, shocked = self.waiting(self.reserve.discount_rate)
        identity = sparse.eye_array(len(self.levels))
        system = (identity - onward - shocked @ self.landing(drop)).tocoo()
        lower = int((system.row - system.col).max())
        bands = np.zeros((lower + 2, len(self.levels)))
        bands[1 + system.row - system.col, system.col] = system.data
        costs = shocked @ (self.probabilities @ self.reserve.cost(self.deficit(drop)))
        return Control(self, drop, solve_banded((lower, 1), bands, costs))

    def myopic(self) -> Control:
        return self.evaluate(self.most)

    def optimal(self, guess: Control | None = None) -> Control:
        """`guess` may be on any grid."""
        whole = np.arange(int(self.most.max()) + 1)[None, :]
        is_possible = whole <= self.most[:, -1:]
        penalties = np.where(is_possible, self.reserve.cost(self.deficit(whole)), np.inf)
        guess = guess or self.myopic()
        cost = np.interp(self.charge, guess.grid.charge, guess.cost)
        drop = self.most
        for _ in range(MAX_ITERATIONS):
            control = self.evaluate(self._improve(cost, penalties, drop))
            if np.allclose(control.cost, cost, rtol=1e-8, atol=1e-13 * np.abs(cost).max()):
                return control
            cost, drop = control.cost, control.drop
        raise NoAnswerError(f"The policy did not settle in {MAX_ITERATIONS} iterations.")

    def _improve(self, cost: Floats, penalties: Floats, known: Floats) -> Floats:
        """The best of covering all, which wins ties, whole numbers of steps, and parts of one."""

        def outcome(drop: Floats) -> Floats:
            later = np.interp(self.levels - drop, self.levels, cost)
            return self.reserve.cost(self.deficit(drop)) + later

        def consider(trial: Floats) -> None:
            value = outcome(trial)
            np.copyto(drop, trial, where=value < best)
            np.minimum(best, value, out=best)

        drop, best = self.most.copy(), outcome(self.most) * (1 - 1e-13)
        for steps, penalty in enumerate(penalties.T):
            trial = penalty[:, None] + cost[: len(cost) - steps]
            np.copyto(drop[:, steps:], steps, where=trial < best[:, steps:])
            np.minimum(best[:, steps:], trial, out=best[:, steps:])
        for part in (1 / 3, 1 / 9):
            for trial in (np.maximum(drop - part, 0.0), np.minimum(drop + part, self.most)):
                consider(trial)
        consider(known)
        return drop
