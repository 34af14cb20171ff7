"""The weather as a policy graph: a cycle of dates, each with a node for every regime."""

from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Self

import numpy as np

from lpmdp.solver.jit import kernel
from lpmdp.system import NEUTRAL, Floats, Ints, Risk
from lpmdp.uncertainty.regimes import RegimeChain

# Where all dates are alike, a cycle of so many stands for the year.
SHORT_CYCLE = 26
# After so many cycles, the regime no longer depends on the first one.
SETTLING_CYCLES = 64


@dataclass(frozen=True, eq=False)
class Graph:
    """A node is its date times the number of regimes, plus its regime. Outcomes are sorted by it.

    A discount is the same as a chance of starting again. Cycles then start with the `opening`
    regimes and the `start` levels, and a last discount of 0 makes the horizon finite.

    Attributes:
        node: Of each outcome, and so are `probability`, the real `stage` and the regime `after` it.
        opening: The probability of each regime on the first date.
        discount: By date: what a cost of the next date counts for.
        start: How full the stores are at first, from 0 at their least to 1 at their most.
        risk: The measure of each node's outcomes that a policy is to minimise.
    """

    node: Ints
    probability: Floats
    stage: Ints
    after: Ints
    opening: Floats
    discount: Floats
    start: Floats | float = 0.0
    risk: Risk = NEUTRAL

    @classmethod
    def of(cls, chain: RegimeChain, kind: Ints, discount: float, risk: Risk = NEUTRAL) -> Self:
        """Real stages of one `kind` have the same numbers, and so count as one."""
        regimes, dates = chain.regimes.count, chain.real.calendar.dates
        after, opening, kept = chain.after[chain.stage], chain.shares[0], slice(None)
        node, probability = chain.state, chain.probability
        if not kind.any():  # Nothing is uncertain, whatever the regimes say.
            regimes, opening, after, node = 1, np.ones(1), 0 * after, node // regimes
            probability = probability / np.bincount(node, probability)[node]
        keys = np.column_stack([node, kind[chain.stage], after])
        keys, place = np.unique(keys, axis=0, return_inverse=True)
        probability = np.bincount(place.ravel(), probability)
        rows = np.column_stack([keys[:, 0] % regimes, keys[:, 1:], probability])
        if not len(rows) % dates and np.ptp(rows.reshape(dates, -1), axis=0).max() < 1e-12:
            kept, dates = slice(len(rows) // dates * SHORT_CYCLE), SHORT_CYCLE
        node, stage, after = keys[kept].T.copy()
        discounts = np.full(dates, discount)
        return cls(node, probability[kept], stage, after, opening, discounts, risk=risk)

    def with_probability(self, probability: Floats) -> Self:
        """Its cycles open with the regimes that these probabilities lead to in the long run."""
        moves = np.zeros((self.dates * self.regimes, self.regimes))
        np.add.at(moves, (self.node, self.after), probability)
        cycle = reduce(np.matmul, moves.reshape(self.dates, self.regimes, self.regimes))
        opening = self.opening @ np.linalg.matrix_power(cycle, SETTLING_CYCLES)
        return replace(self, probability=probability, opening=opening / opening.sum())

    @property
    def regimes(self) -> int:
        return len(self.opening)

    @property
    def dates(self) -> int:
        return len(self.discount)

    @cached_property
    def first(self) -> Ints:
        """Each node's first outcome."""
        return np.searchsorted(self.node, np.arange(self.dates * self.regimes + 1))

    @cached_property
    def date(self) -> Ints:
        return self.node // self.regimes

    @cached_property
    def target(self) -> Ints:
        """The node to which each outcome leads."""
        return (self.date + 1) % self.dates * self.regimes + self.after

    @cached_property
    def worth(self) -> Floats:
        """What a cost counts for, by date."""
        return np.append(1.0, np.cumprod(self.discount[:-1]))

    @property
    def restart(self) -> float:
        """The chance of starting again after a cycle."""
        return float(1 - self.discount.prod())

    @property
    def is_one_path(self) -> bool:
        """Whether the same stages follow each other for ever, with no discount."""
        return len(self.node) == self.dates and not self.restart

    @property
    def is_cautious(self) -> bool:
        """Whether the measure of risk can differ from the mean."""
        is_uncertain = len(self.node) > self.dates * self.regimes
        return is_uncertain and self.risk.weight > 0 and self.risk.worst_share < 1

    @cached_property
    def share(self) -> Floats:
        """The share of all time that each outcome has."""
        shares, opening = [], self.opening
        for date, worth in enumerate(self.worth / self.worth.sum()):
            at = np.s_[self.first[date * self.regimes] : self.first[(date + 1) * self.regimes]]
            chance = opening[self.node[at] % self.regimes] * self.probability[at]
            opening = np.bincount(self.after[at], chance, self.regimes)
            shares.append(worth * chance)
        return np.concatenate(shares)

    @cached_property
    def frequency(self) -> Floats:
        """The share of all time that each real stage has."""
        return np.bincount(self.stage, self.share)

    def draw(self, cycles: int, random: np.random.Generator) -> tuple[Ints, Floats]:
        """Outcomes by (cycle, date), and whether each cycle starts again."""
        restarts = random.random(cycles) < self.restart
        fresh = random.choice(self.regimes, cycles, p=self.opening / self.opening.sum())
        fresh[1:][~restarts[1:]] = -1
        dice = random.random((cycles, self.dates))
        return _draw(self.first, np.cumsum(self.probability), self.target, fresh, dice), restarts

    def onward(self, node: Ints, steps: int, random: np.random.Generator) -> Ints:
        """Outcomes by (run, step), for runs that start at these nodes."""
        passed, drawn = np.cumsum(self.probability), []
        for dice in random.random((steps, len(node))):
            outcome = np.searchsorted(passed, node + dice)
            drawn.append(outcome.clip(self.first[node], self.first[node + 1] - 1))
            node = self.target[drawn[-1]]
        return np.column_stack(drawn)

    def outcomes_at(self, nodes: Ints) -> tuple[Ints, Ints]:
        """Every outcome of these nodes in one row: the place of its node, and the outcome."""
        counts = np.diff(self.first)[nodes]
        owner = np.arange(len(nodes)).repeat(counts)
        offsets = self.first[nodes] - (np.cumsum(counts) - counts)
        return owner, offsets[owner] + np.arange(len(owner))

    def one_for_each_stage(self, copies: Ints | int, random: np.random.Generator) -> Ints:
        """For every real stage, so many of the outcomes in which it occurs."""
        order = np.argsort(self.stage, kind="stable")
        stages = np.arange(len(self.frequency)).repeat(copies)
        ends = np.searchsorted(self.stage[order], [stages, stages + 1])
        passed = np.append(0.0, np.cumsum(self.share[order]))
        place = np.searchsorted(passed, random.uniform(*passed[ends]), "right") - 1
        return order[np.clip(place, ends[0], ends[1] - 1)]


@kernel
def _draw(first: Ints, passed: Floats, target: Ints, fresh: Ints, dice: Floats) -> Ints:
    drawn, node = np.empty(dice.shape, np.int64), 0
    for cycle in range(len(dice)):
        node = fresh[cycle] if fresh[cycle] >= 0 else node
        for date in range(dice.shape[1]):
            outcome, die = first[node], node + dice[cycle, date]
            while outcome < first[node + 1] - 1 and passed[outcome] < die:
                outcome += 1
            drawn[cycle, date], node = outcome, target[outcome]
    return drawn
