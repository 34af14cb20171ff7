"""The MDP with all sizes fixed, and its solution.

The value of a store's charge is held at nodes. A move that ends between two nodes is a lottery
between them, so this is a finite MDP with an occupation measure, and its cost is a little above the
true one. A *model*, such as the one in hourly.py, says what the stages and their costs are.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from lpmdp.engines.continuous import kernels
from lpmdp.engines.continuous.kernels import Stages
from lpmdp.system import Floats, Ints, System

# Pairs of outcome and node that occur in a smaller share of the stages are left out of the tables.
NEVER = 1e-16
MOST_PAIRS = 200_000


@dataclass(frozen=True, eq=False)
class Moves:
    """What is done on which cost curve, in which share of the stages, at which value of energy."""

    curve: Ints
    share: Floats
    move: Floats
    value: Floats


@dataclass(frozen=True, eq=False)
class Sums:
    """A year of operation, as the kernels add it up to steer a search.

    A *rent* is what one more unit saves; a store's are by its `PARTS`.
    """

    plant_rents: Floats
    store_rents: Sequence[Mapping[str, float]]
    generation: Floats
    unserved_energy: float
    lole_hours: float

    def rents(self, system: System) -> Floats:
        """In the order of the system's sizes."""
        stores = [
            sum(rent for part, rent in rents.items() if store.key(part) == key)
            for store, rents in zip(system.stores, self.store_rents, strict=True)
            for key in store.sizes
        ]
        return np.append(self.plant_rents, stores)


class Problem(ABC):
    """`start` is the long-run distribution of the opening rows, where a period begins.

    A period has `length` hours. `idle_cost` is by curve: that of no move.
    """

    system: System
    stages: Stages
    start: Floats
    length: int
    idle_cost: Floats

    # An idle reserve gains its value only as fast as shortages come, but loses an excess at once.
    # So where they are very rare, values that stall for this many passes start again from above.
    patience: int | None = None
    mean_idle_cost = 0.0  # of a stage; needed only with a patience

    @abstractmethod
    def sums(self, moves: Moves) -> Sums: ...

    @property
    def rows(self) -> int:
        return len(self.stages.transitions.pointers) - 1

    @property
    def discount(self) -> float:
        """Of a whole period. It is the same as a probability of starting again, empty."""
        return float(self.system.discount**self.length)

    @property
    def weight(self) -> float:
        """The stages of one period, each counted with its discount."""
        return float((self.system.discount ** np.arange(self.length)).sum())

    @property
    def stages_per_year(self) -> float:
        return self.system.hours_per_year

    @cached_property
    def outcome_rows(self) -> Ints:
        return np.repeat(np.arange(self.rows), np.diff(self.stages.outcomes.pointers))


class Model(Protocol):
    def problem(self, system: System, rough: bool) -> Problem:
        """For a system with every size. A `rough` one need only be good enough to search with."""

    def refitted(self, system: System, exactly: bool = False) -> "Model":
        """With states that suit this system's wind and solar; itself, if they already do.

        If `exactly`, they are the very states that a scenario with these sizes would get.
        """

    def has_moved(self, system: System) -> bool:
        """Whether its states were fitted to much other wind and solar than this system's."""

    def with_load(self, extra: float) -> "Model":
        """With so much more load in every hour, and the same states."""

    def first_guess(self, system: System) -> Floats:
        """Of every size, above 0. It also sets the scale of the search."""

    def least_intervals(self, system: System) -> int:
        """How many intervals between nodes a search needs; 1 if no store can run."""

    def firm_need(self, system: System) -> tuple[Floats, float]:
        """What a unit of each plant always gives, and the peak load."""


@dataclass(frozen=True, eq=False)
class Occupation(Moves):
    """The occupation measure: the moves of each pair of an outcome and a node that occurs."""

    outcome: Ints
    node: Ints
    cost: Floats


@dataclass(frozen=True, eq=False)
class Solution:
    """The kernels' tables. `values` are relative, and each opening row has a constant of its own.

    `saving` is what the store saves in a mean stage, and `uncertainty` how far that may be off.
    """

    problem: Problem
    values: Floats
    frontiers: Ints
    mass: Floats
    moves: Moves
    saving: float
    uncertainty: float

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
        """Of a year."""
        idle = float(self.moves.share @ self.problem.idle_cost[self.moves.curve])
        return self.problem.stages_per_year * (idle - self.saving)

    @property
    def total_cost(self) -> float:
        return self.problem.system.fixed_cost + self.operating_cost

    @cached_property
    def probability(self) -> Floats:
        """By (row, node): the share of stages that have this charge after the standing loss."""
        mass = self.mass[: self.problem.rows, :-1] / self.problem.weight
        return mass if self.problem.stages.retention == 1 else mass @ self.loss

    @cached_property
    def loss(self) -> Floats:
        """By (node, node): the lottery that the standing loss makes."""
        nodes = np.arange(self.intervals + 1)
        return np.maximum(1 - np.abs(self.problem.stages.retention * nodes[:, None] - nodes), 0.0)

    @cached_property
    def occupation(self) -> Occupation:
        return self._occupation(np.arange(len(self.problem.outcome_rows)))

    def occupation_in_parts(self) -> Iterator[Occupation]:
        """The whole may not fit in memory."""
        count = len(self.problem.outcome_rows)
        parts = 1 + count * self.intervals // MOST_PAIRS
        return map(self._occupation, np.array_split(np.arange(count), parts))

    def _occupation(self, chosen: Ints) -> Occupation:
        outcomes = self.problem.stages.outcomes
        shares = self.probability[self.problem.outcome_rows[chosen]]
        shares *= outcomes.probabilities[chosen, None]
        occurs = shares > NEVER
        place, node = (np.ascontiguousarray(index) for index in occurs.nonzero())
        move, cost, value = self.decide(outcome := chosen[place], node)
        return Occupation(
            outcomes.curves[outcome], shares[occurs], move, value, outcome, node, cost
        )

    def decide(self, outcomes: Ints, nodes: Ints) -> tuple[Floats, Floats, Floats]:
        return kernels.decide(self.problem.stages, self.values, self.frontiers, outcomes, nodes)
