"""The MDP's own moves along a path of the chain that is known in advance, and repeats for ever.

This is foresight with nothing else changed: the same grid, permitted actions and rule for ties. A
Bellman step takes the next hour's values in place of their expectation.
"""

import numpy as np

from lpmdp.engines.mdp import kernels
from lpmdp.engines.mdp.iteration import NOISE, TIE, TOLERANCE, policy_for
from lpmdp.engines.mdp.layout import lay_out
from lpmdp.engines.mdp.problem import Occupation, Problem
from lpmdp.errors import InputError, NoAnswerError
from lpmdp.system import Floats, Ints

# Values are kept for this many pairs of hour and level, and worked out again for the others.
BLOCK = 2_000_000
MAX_TRIPLES = 2e11
MAX_PASSES = 5_000
# The values of hour 0 seldom depend on anything later than this.
OPENING_HOURS = 2_000


class KnownPath:
    """Solves on construction. `gain` is the least cost of a mean hour."""

    def __init__(self, problem: Problem, states: Ints) -> None:
        grid = problem.grid
        if len(states) * grid.levels * grid.actions > MAX_TRIPLES:
            raise InputError(
                f"The model is too large: foresight of {len(states):,} hours, with {grid.levels:,} "
                f"charge levels and {grid.actions:,} actions. Use fewer years or a larger step."
            )
        self.problem, self._states = problem, states
        self._layout = lay_out(problem.chain, grid, 1.0)
        self._blocks = np.array_split(states, -(-len(states) * grid.levels // BLOCK))
        last = self._values(self._blocks[0][:OPENING_HOURS], np.zeros(grid.levels))[0]
        for passes in range(MAX_PASSES):
            self._ends = [last - last.min()]
            for block in reversed(self._blocks):
                self._ends.insert(0, self._values(block, self._ends[0])[0].copy())
            first, last = self._ends[0], self._ends[-1]
            change = first - last
            self.gain = float(change.max()) / len(states)
            self._noise = NOISE * float(first.max() + problem.cost.max())
            if np.ptp(change) <= TOLERANCE * change.max() + self._noise:
                return
            # Damped, since the best moves may take several rounds of the path to repeat.
            last = (first + last) / 2 if passes else first
        raise NoAnswerError(
            f"Foresight on the grid did not settle in {MAX_PASSES:,} passes. Use more years."
        )

    def occupation(self) -> Occupation:
        """From empty stores, the path is walked until it opens with a charge for a second time."""
        level, rounds = 0, dict[int, Occupation]()
        shift, weights = self.problem.grid.shift.tolist(), np.ones(len(self._states))
        while level not in rounds:
            first, levels, actions = level, [], []
            for block, end in zip(self._blocks, self._ends[1:], strict=True):
                later = self._values(block, end)[1:]
                for best in policy_for(self.problem, block, later, TIE * self.gain + self._noise):
                    levels.append(level)
                    actions.append(action := best[level])
                    level += shift[action]
            rounds[first] = Occupation(self._states, np.array(levels), np.array(actions), weights)
        cycle = list(rounds.values())[list(rounds).index(level) :]
        return Occupation.mix([(1.0, part) for part in cycle])

    def _values(self, states: Ints, end: Floats) -> Floats:
        """By (hour, level), with `end` as the last row."""
        table = np.empty((len(states) + 1, len(end)))
        table[-1] = end
        cost = self.problem.permitted_cost[states]
        kernels.back_up(self._layout, cost, table[:-1], table[1:])
        return table
