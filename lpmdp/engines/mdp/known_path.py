"""The MDP's own moves along a path of the chain that is known in advance, and repeats for ever.

This is foresight with nothing else changed: the same grid, permitted actions and rule for ties. A
Bellman step takes the next hour's values in place of their expectation.
"""

from collections.abc import Iterator

import numpy as np

from lpmdp.engines.mdp import kernels
from lpmdp.engines.mdp.iteration import NOISE, TIE, TOLERANCE, preference
from lpmdp.engines.mdp.layout import lay_out
from lpmdp.engines.mdp.problem import Occupation, Problem
from lpmdp.errors import InputError, NoAnswerError
from lpmdp.solver.jit import kernel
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
        while level not in rounds:
            levels, actions = map(np.concatenate, zip(*self._walk(level), strict=True))
            rounds[level] = Occupation(self._states, levels, actions, np.ones(len(levels)))
            level = int(levels[-1] + self.problem.grid.shift[actions[-1]])
        cycle = list(rounds.values())[list(rounds).index(level) :]
        return Occupation.mix([(1.0, part) for part in cycle])

    def _walk(self, level: int) -> Iterator[tuple[Ints, Ints]]:
        problem, grid = self.problem, self.problem.grid
        rules = problem.permitted_cost, preference(problem), problem.fits, grid.shift
        tie = TIE * self.gain + self._noise
        for block, end in zip(self._blocks, self._ends[1:], strict=True):
            levels, actions = _choose(block, self._values(block, end), *rules, level, tie)
            level = levels[-1] + grid.shift[actions[-1]]
            yield levels, actions

    def _values(self, states: Ints, end: Floats) -> Floats:
        """By (hour, level), with `end` as the last row."""
        table = np.empty((len(states) + 1, len(end)))
        table[-1] = end
        cost = self.problem.permitted_cost[states]
        kernels.back_up(self._layout, cost, table[:-1], table[1:])
        return table


@kernel
def _choose(
    states: Ints,
    values: Floats,
    cost: Floats,
    ranked: Ints,
    allowed: np.ndarray,
    shift: Ints,
    level: int,
    tie: float,
) -> tuple[Ints, Ints]:
    levels, actions = np.empty_like(states), np.empty_like(states)
    for hour, state in enumerate(states):
        for action in ranked[state]:
            if allowed[level, action] and (
                cost[state, action] + values[hour + 1, level + shift[action]]
                <= values[hour, level] + tie
            ):
                break
        levels[hour], actions[hour] = level, action
        level += shift[action]
    return levels, actions
