"""The MDP with all sizes fixed, and its solution.

The cost-to-go of the store's charge is held at nodes. A move that ends between two nodes is a
lottery between them. So this is a finite MDP with an occupation measure, and its cost is a little
above the true one.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lpmdp.engines.continuous import kernels
from lpmdp.engines.continuous.kernels import Outcomes, Stages, Transitions
from lpmdp.engines.continuous.layout import Layout
from lpmdp.engines.continuous.pricing import Moves, PricedOrder, Sums
from lpmdp.system import Floats, Ints
from lpmdp.uncertainty.samples import Samples

# Pairs of outcome and node that occur in a smaller share of the hours are left out of the tables.
NEVER = 1e-16
# So many of those pairs are worked out at a time. More would take more memory and no less time.
MOST_PAIRS = 200_000


class Problem:
    """Each sample is one outcome, with a cost curve of its own.

    Attributes:
        start: The long-run distribution of the opening rows, where a period begins.
        idle_cost: The cost of each outcome if the store does not move.
        discount: That of a whole period. It acts as a probability of starting again, empty.
        weight: The number of hours in a period, each counted with its discount.
    """

    def __init__(self, layout: Layout, samples: Samples, merit_order: PricedOrder) -> None:
        self.layout, self.samples, self.merit_order = layout, samples, merit_order
        self.system, self.idle_cost = merit_order.system, merit_order.idle_cost()
        chain, store, discount = layout.chain, merit_order.store, self.system.discount
        curves = np.arange(len(samples.state))
        if store is None:  # The hours are then independent, and one row holds them all.
            self.start, period = np.ones(1), 1
            transitions = Transitions(np.array([0, 0, 1]), np.array([2]), np.array([discount]))
            pointers = np.array([0, len(curves), len(curves)])
            shares = layout.shares(samples, discount)
            outcomes = Outcomes(pointers, np.ones_like(curves), shares, curves)
        else:
            self.start, period = chain.opening, chain.period
            transitions, (opens, ends) = layout.transitions, layout.rows
            discounted = discount ** (1 / layout.steps) * transitions.probabilities
            transitions = transitions._replace(probabilities=discounted)
            pointers = np.searchsorted(opens[samples.state], np.arange(len(transitions.pointers)))
            outcomes = Outcomes(pointers, ends[samples.state], samples.probability, curves)
        self.stages = Stages(
            transitions,
            outcomes,
            merit_order.curves(),
            float(store.limit("energy")) if store else 1.0,
            1.0 - store.standing_loss if store else 1.0,
        )
        self.rows = len(transitions.pointers) - 1
        self.discount, self.weight = discount**period, float((discount ** np.arange(period)).sum())

    def sums(self, moves: Moves) -> Sums:
        return self.merit_order.sums(moves)

    @cached_property
    def outcome_rows(self) -> Ints:
        return np.repeat(np.arange(self.rows), np.diff(self.stages.outcomes.pointers))


@dataclass(frozen=True, eq=False)
class Occupation(Moves):
    """The occupation measure: the move and its cost for each pair of an outcome and a node."""

    node: Ints
    cost: Floats


@dataclass(frozen=True, eq=False)
class Solution:
    """The kernels' tables. `values` are relative, and each opening row has a constant of its own.

    `saving` is what the store saves in a mean hour.
    """

    problem: Problem
    values: Floats
    frontiers: Ints
    mass: Floats
    moves: Moves
    saving: float

    @property
    def intervals(self) -> int:
        return self.values.shape[1] - 2

    @property
    def nodes(self) -> Floats:
        return np.linspace(0, self.problem.stages.energy, self.intervals + 1)

    @cached_property
    def sums(self) -> Sums:
        return self.problem.sums(self.moves)

    @cached_property
    def operating_cost(self) -> float:
        idle = float(self.moves.share @ self.problem.idle_cost[self.moves.curve])
        return self.problem.system.hours_per_year * (idle - self.saving)

    @property
    def total_cost(self) -> float:
        return self.problem.system.fixed_cost + self.operating_cost

    @cached_property
    def probability(self) -> Floats:
        """By (row, node): the share of hours that have this charge after the standing loss."""
        problem = self.problem
        mass, retention = self.mass[: problem.rows, :-1] / problem.weight, problem.stages.retention
        return mass if retention == 1 else mass @ lottery(self.intervals, self.intervals, retention)

    @cached_property
    def occupation(self) -> Occupation:
        return self._occupation(np.arange(len(self.problem.outcome_rows)))

    def occupation_in_parts(self) -> Iterator[Occupation]:
        """The whole may not fit in memory."""
        count = len(self.problem.outcome_rows)
        parts = 1 + count * self.intervals // MOST_PAIRS
        return map(self._occupation, np.array_split(np.arange(count), parts))

    def _occupation(self, outcomes: Ints) -> Occupation:
        shares = self.probability[self.problem.outcome_rows[outcomes]]
        shares *= self.problem.stages.outcomes.probabilities[outcomes, None]
        occurs = shares > NEVER
        place, node = (np.ascontiguousarray(index) for index in occurs.nonzero())
        move, cost, value = self.decide(outcomes[place], node)
        return Occupation(outcomes[place], shares[occurs], move, value, node, cost)

    def decide(self, outcomes: Ints, nodes: Ints) -> tuple[Floats, Floats, Floats]:
        return kernels.decide(self.problem.stages, self.values, self.frontiers, outcomes, nodes)


def lottery(before: int, after: int, retention: float = 1.0) -> Floats:
    """The probability with which each node of `before` intervals goes to each of `after`."""
    places = retention * np.linspace(0, after, before + 1)
    return np.maximum(1 - np.abs(places[:, None] - np.arange(after + 1)), 0.0)
