"""One round of learning: value iteration on the curves, then some years on the real LPs."""

from typing import NamedTuple

import numpy as np

from lpmdp.engines.water_values.curves import MEMORY
from lpmdp.engines.water_values.forecast import CurveForecast
from lpmdp.engines.water_values.values import EMPTY, WaterValues
from lpmdp.parallel.executor import Executor
from lpmdp.stages.graph import Graph
from lpmdp.stages.lp import Decision, Purpose
from lpmdp.stages.policy import Accounts, Policy, paced
from lpmdp.stages.problem import Problem
from lpmdp.stages.risk import worst_case_at
from lpmdp.stages.sample import Sample
from lpmdp.stages.simulator import Solvers, opening_with, simulate
from lpmdp.system import Floats, Ints

# The first solves of every stage are at these water values, in units of an ordinary price, and at
# these multiples of the limits' prices.
PROBES = ((0.1, 0.9), (3.0, 1.1), (1.0, 1.0))
# A stage with so many columns is slow to solve, and gets only the highest of those.
MANY_COLUMNS = 10_000
# This share of the real years is picked evenly, and the rest by how dear they are on the curves.
EVEN = 0.35
# For each real year, so many more open at a lowered level. They show the curves in droughts.
LOWERED = 0.25
# This share of the stages is solved again with the short stores at any level.
EXPLORED = 0.1
# Value iteration takes so many cycles in a round, and so many where its values are far off.
CYCLES, MANY_CYCLES = 3, 12
# Where parts fail, a round solves so many scarce branches for each stage of its years.
BRANCHES = 0.6


class Seen(NamedTuple):
    """Means of a stage: the `rents`, each limit's `use`, the groups' `losses`, and the `cost`.

    `stored` by (size, store) is the share of each rent that is energy in that long store.
    """

    rents: Floats
    use: Floats
    losses: Floats
    cost: float
    stored: Floats


class Learner:
    """Its `policy` is the best that it knows for the sizes and prices of the last `iterate`.

    It minimises the mean cost in `weighed`, which is the problem with the probabilities that its
    measure of risk finds worst. Without such a measure, that is the problem itself.
    """

    def __init__(
        self, problem: Problem, executor: Executor, seed: int, sizes: Floats, prices: Floats
    ) -> None:
        self.problem = self.weighed = problem
        self.solvers = Solvers(problem.stages.program, executor)
        self._random = np.random.default_rng(seed)
        self.values = WaterValues(problem, sizes, self._random)
        self.premiums, self.lost_share = np.zeros(len(problem.standards.most) - 1), 0.0
        self._stored, self._deviation = np.full(len(sizes), 0.8), np.zeros(problem.design.limits)
        self._probe(sizes, prices)
        self.iterate(sizes, prices, MANY_CYCLES)

    def move_to(self, problem: Problem) -> None:
        """The same real stages with other regimes, so the curves still hold."""
        sizes, prices = self.policy.sizes, self.policy.accounts.prices
        self._use: Floats = self._use[np.arange(problem.graph.dates) % len(self._use)]
        self.problem = self.weighed = problem
        self.solvers = self.solvers.of(problem.stages.program)
        self.values.move_to(problem)
        self.iterate(sizes, prices, MANY_CYCLES)
        self._once_each()
        self.iterate(sizes, prices)

    def _probe(self, sizes: Floats, prices: Floats) -> None:
        """Solves every stage from half-full stores, with all their energy at one value."""
        graph, design = self.problem.graph, self.problem.design
        levels, usual, uses = design.levels @ sizes, self.values.drawn[0], []
        needs_all = design.limits or (design.stores and self.solvers.program.columns < MANY_COLUMNS)
        for value, factor in PROBES if needs_all else PROBES[1:2]:
            later = self.values.flat(value, prices)
            accounts = Accounts(factor * prices, np.zeros((graph.dates, len(prices))), 0 * prices)
            self.policy = Policy(sizes, levels, later, accounts, usual, usual)
            outcomes, found = self._once_each()
            uses.append(found.decided[:, design.stores :])
        figures = self._figures(Sample.exact(outcomes, graph.frequency, found))[0]
        self._recent = np.repeat(figures[None], 3, axis=0)
        self._visits = np.zeros(len(outcomes), np.int64)
        # The first pace mixes the use at a low and at a high price, so that it meets each limit.
        low, high = (graph.frequency @ uses[0], graph.frequency @ uses[len(uses) // 2])
        share = np.clip((low - design.allowed(sizes)) / (low - high + 1e-12), 0, 1)
        self._use = self.problem.by_date(uses[0] + share * (uses[len(uses) // 2] - uses[0]))

    def _once_each(self, is_noted: bool = True) -> tuple[Ints, Decision]:
        """Every real stage, from levels that the draws on the curves had on its date."""
        graph, drawn = self.problem.graph, self.values.drawn
        outcomes = graph.one_for_each_stage(1, self._random)
        first = drawn[self._random.integers(len(drawn), size=len(outcomes)), graph.date[outcomes]]
        run = outcomes[:, None], first[:, None], self._purpose
        found = simulate(self.solvers, graph, self.policy, *run).found
        if is_noted:
            self.values.note(self.policy, outcomes, found, graph.frequency)
        return outcomes, found

    @property
    def _purpose(self) -> Purpose:
        stages = self.problem.stages
        return Purpose(stages.watch if stages.system.has_standard else None, traces=True)

    def resize(self, sizes: Floats) -> None:
        self.iterate(sizes, self.policy.accounts.prices)

    def forecast(self) -> CurveForecast:
        fitted = self.values.model, np.flatnonzero(~self.values.is_short)
        # The stores drift apart on the curves, so points from such levels would spoil later rounds.
        solved = self._once_each(is_noted=not self.problem.graph.is_cautious)
        return CurveForecast(self.weighed.graph, self.policy, *fitted, *solved)

    def weigh_risk(self) -> None:
        """Ranks the outcomes at the levels that bad weather leads to. The mean with the earlier
        probabilities keeps the ranks from swinging."""
        self.values.draw(self.weighed.graph)
        worst = worst_case_at(self.problem.graph, self.forecast(), self.values.drawn.mean(axis=0))
        if self.weighed is not self.problem:
            worst = (worst + self.weighed.graph.probability) / 2
        self.weighed = self.problem.with_probability(worst)
        self.iterate(self.policy.sizes, self.policy.accounts.prices, MANY_CYCLES)

    def iterate(self, sizes: Floats, prices: Floats, cycles: int = CYCLES) -> None:
        """Makes the policy for these sizes and prices, and draws many years of it on the curves."""
        graph, design = self.problem.graph, self.problem.design
        later = self.values.iterate(sizes, prices, self.weighed.graph.probability, cycles)
        self.values.draw(graph)
        pace = paced(self._use, design.allowed(sizes), graph.worth)
        accounts = self.problem.keeping(Accounts.of(prices, pace, self._deviation))
        levels, drawn = design.levels @ sizes, self.values.drawn
        usual, openings = drawn.mean(axis=0), drawn[:: max(len(drawn) // 32, 1), 0].copy()
        self.policy = Policy(sizes, levels, later, accounts, usual, openings, self.premiums)

    def run_years(self, years: int) -> Seen:
        """The limits hold in the true weather, and the rents count as the measure weighs them."""
        seen = self._run_years(self.problem, years)
        if self.weighed is self.problem:
            return seen
        of_limits = self._use.copy(), self._deviation
        self.values.draw(self.weighed.graph)
        weighed = self._run_years(self.weighed, years)
        self._use, self._deviation = of_limits
        return weighed._replace(use=seen.use, losses=seen.losses)

    def _run_years(self, problem: Problem, years: int) -> Seen:
        """Whole drawn years on the real LPs. It learns from them, and gives their means."""
        graph, design, policy, values = problem.graph, problem.design, self.policy, self.values
        outcomes, fullness, share = self._picked(years)
        levels = opening_with(design.at_fullness(fullness, policy.sizes), graph.dates)
        weight = np.outer(share, graph.worth / graph.worth.sum()).ravel()
        sample = self._run(problem, outcomes, levels, weight)
        found = sample.cycles.found
        values.note(policy, outcomes.ravel(), found, weight)
        self._explore(outcomes.ravel(), found.first, weight)
        lost = weight @ found.lost_steps / problem.stages.steps
        self.lost_share += (1 - MEMORY) * (lost - self.lost_share)
        use = found.decided[:, design.stores :].reshape(*outcomes.shape, design.limits)
        self._note_use(use, share)
        reached = design.fullness_of(found.first, policy.sizes).reshape(levels.shape)
        values.usual[:, values.is_short] = np.tensordot(share, reached, 1)[:, values.is_short]

        figures, for_buses = self._figures(sample)
        means = self._means(graph, sample, figures)
        rents, use, losses = np.split(means[:-1], np.cumsum([len(policy.sizes), design.limits]))
        rents += policy.accounts.prices @ design.granted + for_buses
        return Seen(rents, use, losses.reshape(-1, 2), means[-1], self._stored_rents(found, weight))

    def _picked(self, years: int) -> tuple[Ints, Floats, Floats]:
        """Drawn years by importance sampling: their outcomes, first fullness and share of time.

        Dear years are taken more often, and weigh less. The lowered ones weigh nothing.
        """
        values, random, is_short = self.values, self._random, self.values.is_short
        chance = (EVEN + (1 - EVEN) * values.dear) / len(values.dear)
        order, dice = np.argsort(values.dear), (np.arange(years) + random.random()) / years
        taken = order[np.searchsorted(np.cumsum(chance[order])[:-1], dice)]
        share = 1 / chance[taken] / (1 / chance[taken]).sum()
        lowered = random.integers(len(chance), size=round(LOWERED * years * (~is_short).any()))
        cycles = np.append(taken, lowered)
        fullness = self.problem.design.fullness_of(values.drawn[cycles, 0], self.policy.sizes)
        fullness[years:] *= np.where(is_short, 1.0, random.random((len(lowered), 1)))
        return values.years[cycles], fullness, np.append(share, np.zeros(len(lowered)))

    def _note_use(self, use: Floats, share: Floats) -> None:
        """Learns the limits' pace, and how far debts stray, from a `use` by (year, date, limit)."""
        graph = self.problem.graph
        if self.problem.design.stores:  # They move the use between seasons.
            self._use += (1 - MEMORY) * (_smoothed(np.tensordot(share, use, 1)) - self._use)
        debts = np.cumsum(graph.worth[:, None] * (use - self.policy.accounts.pace), axis=1)
        drift = np.linspace(0, 1, graph.dates)[:, None] * (share @ debts[:, -1])
        variance = np.tensordot(share, (debts - drift) ** 2, 1).max(axis=0)
        self._deviation = np.sqrt(MEMORY * self._deviation**2 + (1 - MEMORY) * variance)

    def _stored_rents(self, found: Decision, weight: Floats) -> Floats:
        """`Seen.stored`, with what these decisions add to that of earlier rounds."""
        design, shares = self.problem.design, self.values.shares()
        # Where a store has run empty, all that a size saves is energy that the store lacked.
        highest = self.values.highest(self.policy.accounts.prices)
        is_empty = found.by_decided[:, : design.stores] > EMPTY * highest
        stored = found.stored_rents + is_empty @ shares.T * (found.rents - found.stored_rents)
        # That share changes slowly. A round in which a size earned little says little about it.
        earned = np.abs(weight @ found.rents) + 1e-12
        heed = (1 - MEMORY) * np.minimum(earned / (np.abs(design.cost) + 1e-12), 1.0)
        self._stored += heed * (np.clip(weight @ stored / earned, 0, 1) - self._stored)
        return (self._stored * self.values.is_feeding)[:, None] * shares

    def _run(self, problem: Problem, outcomes: Ints, levels: Floats, weight: Floats) -> Sample:
        """Through outcomes by (year, date). Where parts fail, scarce branches are added."""
        scarcity, policy, purpose, shares = problem.scarcity, self.policy, self._purpose, None
        if scarcity:
            seed = int(self._random.integers(2**62))
            shares = scarcity.in_service(policy.sizes, outcomes.size, seed)
        by_year = None if shares is None else shares.reshape(*outcomes.shape, *shares.shape[1:])
        run = outcomes, levels, purpose, None, by_year
        found, debts = simulate(self.solvers, self.problem.graph, policy, *run)
        batches, debts = np.zeros(1, np.int64), np.concatenate(debts[:, :-1])
        sample = Sample(outcomes.ravel(), weight, found, 0 * weight, batches, debts, shares)
        if not scarcity:
            return sample
        count = round(2 * BRANCHES * outcomes.size / scarcity.length) + 1
        return next(scarcity.enriched(self.solvers, policy, sample, purpose, self._random, count))

    def _figures(self, sample: Sample) -> tuple[Floats, Floats]:
        """By stage: the rents, the limits' use, the losses and the cost. Also what the prices of
        the buses' standards add to the mean rents, beyond their common part."""
        found, standards = sample.found, self.problem.standards
        use = found.decided[:, self.problem.design.stores :]
        losses, saved = use[:, :0], np.zeros((1, found.rents.shape[1]))
        if self.problem.stages.system.has_standard:
            losses, saved = standards.losses(self.policy, sample)
        own = standards.added_rents(self.premiums, saved)
        return np.column_stack([found.rents, use, losses, found.cost]), own

    def _explore(self, outcomes: Ints, first: Floats, weight: Floats) -> None:
        """Solves some of these stages again with the short stores at any level, to learn what
        levels are worth that the policy seldom leaves."""
        graph, design, random = self.problem.graph, self.problem.design, self._random
        if not self.values.is_short.any():
            return
        taken = random.choice(len(weight), round(EXPLORED * len(weight)) + 1, p=weight)
        anywhere = design.at_fullness(random.random(first[taken].shape), self.policy.sizes)
        first = np.where(self.values.is_short, anywhere, first[taken])
        run = outcomes[taken, None], first[:, None], Purpose()
        found = simulate(self.solvers, graph, self.policy, *run).found
        self.values.note_duals(
            self.policy, outcomes[taken], found, np.full(len(taken), 1 / len(taken))
        )

    def _means(self, graph: Graph, sample: Sample, figures: Floats) -> Floats:
        """What a real stage usually gives is a control variate, since its share of time is known.

        A peak that few years hold then counts in every round, and not only when it is drawn.
        """
        stage, weight = graph.stage[sample.outcomes], sample.weight
        usual = np.median(self._recent, axis=0)
        off = usual[stage] - weight @ usual[stage]
        # After a large step of the sizes it no longer holds, and the regression lets it go.
        holds = np.clip(weight @ (off * figures) / (weight @ off**2 + 1e-300), 0, 1)
        holds[(weight @ off**2 == 0) & (weight @ figures**2 == 0)] = 1.0
        means = weight @ figures + holds * (graph.frequency @ usual - weight @ usual[stage])
        seen, row = np.unique(stage[weight > 0], return_index=True)
        self._recent[self._visits[seen] % 3, seen] = figures[weight > 0][row]
        self._visits[seen] += 1
        return means


def _smoothed(by_date: Floats) -> Floats:
    """Over about a month, so that a few years' weather does not pass for the seasons."""
    reach = len(by_date) // 24
    return np.mean([np.roll(by_date, shift, axis=0) for shift in range(-reach, reach + 1)], axis=0)
