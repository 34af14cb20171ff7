"""One round of learning: value iteration on the curves, then some years on the real LPs."""

from typing import NamedTuple

import numpy as np

from lpmdp.engines.water_values import iteration
from lpmdp.engines.water_values.curves import MEMORY, Curves, Duals
from lpmdp.engines.water_values.forecast import CurveForecast
from lpmdp.engines.water_values.iteration import FULLNESS, Model
from lpmdp.parallel.executor import Executor
from lpmdp.stages.graph import Graph
from lpmdp.stages.lp import Decision, Purpose
from lpmdp.stages.policy import Accounts, Policy, Segments, paced
from lpmdp.stages.problem import Problem
from lpmdp.stages.risk import worst_case_at
from lpmdp.stages.sample import Sample
from lpmdp.stages.simulator import Solvers, opening_with, simulate
from lpmdp.system import Floats, Ints

# A store's last level has so many segments. Their values start at this share of its usual value.
SEGMENTS, LOWEST = 48, 1 / 32
# A store is short if its level usually sweeps over this share of it within a stage.
SHORT_SWEEP = 0.4
# The first solves of every stage are at these water values, in units of an ordinary price, and at
# these multiples of the limits' prices.
PROBES = ((0.1, 0.9), (3.0, 1.1), (1.0, 1.0))
# A stage with so many columns is slow to solve, and gets only the highest of those.
MANY_COLUMNS = 10_000
# So many stages are drawn on the curves in a round, and the real years are picked among them.
DRAWN_STAGES = 60_000
# This share of the real years is picked evenly, and the rest by how dear they are on the curves.
EVEN = 0.35
# For each real year, so many more open at a lowered level. They show the curves in droughts.
LOWERED = 0.25
# This share of the stages is solved again with the short stores at any level.
EXPLORED = 0.1
# A short store's values follow the long ones' but for this share, which plants and peaks explain.
UNLINKED = 0.2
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
        self.solvers, self._random = (
            Solvers(problem.stages.program, executor),
            np.random.default_rng(seed),
        )
        (m, n), stages = (problem.design.stores, len(sizes)), problem.stages
        self._curves, self._sizes = Curves(len(problem.graph.frequency), m, n), sizes
        self._distance, self._sweeps = stages.distances(), np.zeros((2, m))
        self._stored, self.premiums = np.full(n, 0.8), np.zeros(len(problem.standards.most) - 1)
        self._is_short, self._usual_value = np.zeros(m, bool), np.ones(m)
        self._deviation, self.lost_share = np.zeros(problem.design.limits), 0.0
        hours = stages.steps * stages.path.duration
        self._retention = np.array([(1 - s.standing_loss) ** hours for s in stages.system.stores])
        self._rules = stages.level_rules()
        self._penalty = np.array([s.shortfall_cost for s in stages.system.stores]) / stages.price
        self._pose(problem)
        self._probe(sizes, prices)
        self.iterate(sizes, prices, cycles=12)

    def _pose(self, problem: Problem) -> None:
        self.problem, graph, m = problem, problem.graph, problem.design.stores
        self.weighed = problem
        self._duals, self._use = Duals(graph, m), np.zeros((graph.dates, problem.design.limits))
        self._worth = np.zeros((graph.dates * graph.regimes, m, len(FULLNESS)))
        self._usual = np.full((graph.dates, m), 0.5)

    def move_to(self, problem: Problem) -> None:
        """The same real stages with other regimes, so the curves still hold."""
        policy, use, dates = self.policy, self._use, self.problem.graph.dates
        self.solvers = self.solvers.of(problem.stages.program)
        self._pose(problem)
        self._use = use[np.arange(problem.graph.dates) % dates]
        self.iterate(policy.sizes, policy.accounts.prices, cycles=12)
        self._once_each()
        self.iterate(policy.sizes, policy.accounts.prices)

    def _probe(self, sizes: Floats, prices: Floats) -> None:
        """Solves every stage from half-full stores, with all their energy at one value."""
        graph, design = self.problem.graph, self.problem.design
        levels, shape = design.levels @ sizes, self._worth.shape[:2]
        usual = design.at_fullness(self._usual, sizes)
        uses = []
        is_small = self.solvers.program.columns < MANY_COLUMNS
        for value, factor in (
            PROBES if design.limits or (design.stores and is_small) else PROBES[1:2]
        ):
            values = np.minimum(self._with_downstream(value), self._highest(prices) / 2)
            values = values[:, None] + np.zeros((*shape, 2))
            later = Segments.apart(np.zeros((*shape, 1)) - 1.0, values)
            accounts = Accounts(factor * prices, self._use, 0 * prices)
            self.policy = Policy(sizes, levels, later, accounts, usual, usual)
            self._drawn = usual[None]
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
        graph = self.problem.graph
        outcomes = graph.one_for_each_stage(1, self._random)
        cycle = self._random.integers(len(self._drawn), size=len(outcomes))
        first = self._drawn[cycle, graph.date[outcomes]]
        run = outcomes[:, None], first[:, None], self._purpose
        found = simulate(self.solvers, graph, self.policy, *run).found
        if is_noted:
            self._note(outcomes, found, graph.frequency)
        return outcomes, found

    @property
    def _purpose(self) -> Purpose:
        stages = self.problem.stages
        return Purpose(stages.watch if stages.system.has_standard else None, traces=True)

    def resize(self, sizes: Floats) -> None:
        self.iterate(sizes, self.policy.accounts.prices)

    def forecast(self) -> CurveForecast:
        fitted = self._model, np.flatnonzero(~self._is_short)
        # The stores drift apart on the curves, so points from such levels would spoil later rounds.
        solved = self._once_each(is_noted=not self.problem.graph.is_cautious)
        return CurveForecast(self.weighed.graph, self.policy, *fitted, *solved)

    def weigh_risk(self) -> None:
        """Ranks the outcomes at the levels that bad weather leads to. The mean with the earlier
        probabilities keeps the ranks from swinging."""
        self._draw(self.weighed.graph)
        worst = worst_case_at(self.problem.graph, self.forecast(), self._drawn.mean(axis=0))
        if self.weighed is not self.problem:
            worst = (worst + self.weighed.graph.probability) / 2
        self.weighed = self.problem.with_probability(worst)
        self.iterate(self.policy.sizes, self.policy.accounts.prices, cycles=12)

    def _highest(self, prices: Floats) -> Floats:
        """By store: a unit in it is worth a little less than the lost load that it could serve, and
        the rules that it could keep, there and all the way downstream."""
        stages = self.problem.stages
        extra = prices @ self.problem.standards.is_lost
        dearest = max(stages.program.dearest, stages.system.lost_load_costs.max() / stages.price)
        stores = stages.system.stores
        net = [dearest + extra - store.discharge_cost / stages.price for store in stores]
        own = 0.999 * np.maximum(net, 1e-3) * [store.discharge_efficiency for store in stores]
        own += self._penalty * ["min_release" in store.soft_rules for store in stores]
        return self._with_downstream(own)

    def _with_downstream(self, own: Floats | float) -> Floats:
        """By store: what a unit is worth, if it earns this at each turbine on its way down."""
        cascade = self.problem.stages.system.cascade
        return np.linalg.solve(np.eye(len(cascade)) - cascade, own + np.zeros(len(cascade)))

    def _shares(self) -> Floats:
        """By (size, store): a size belongs to the nearest long stores, by how much each moves."""
        distance = np.where(self._is_short, np.inf, self._distance)
        nearest = distance.min(axis=1, keepdims=True, initial=np.inf)
        shares = ((distance == nearest) & (distance < np.inf)) * (self._sweeps[0] + 1e-12)
        return shares / (shares.sum(axis=1, keepdims=True) + 1e-300)

    def iterate(self, sizes: Floats, prices: Floats, cycles: int = 3) -> None:
        """Makes the policy for these sizes and prices, and draws many years of it on the curves."""
        graph, design, curves = self.problem.graph, self.problem.design, self._curves
        curves.shift(sizes - self._sizes, self._shares())
        self._sizes, levels = sizes, design.levels @ sizes
        span = np.maximum(levels[1] - levels[0], 1e-12)
        # A store changes its kind only once it is well past the line, so that it does not waver.
        sweep = self._sweeps[1] / (self._sweeps[0] + 1e-300)
        self._is_short = sweep > SHORT_SWEEP * np.where(self._is_short, 0.8, 1.0)
        short, long = np.flatnonzero(self._is_short), np.flatnonzero(~self._is_short)

        # The values keep their steps from round to round, so that each stage's basis stays good.
        highest = self._highest(prices)
        lowest = np.minimum(
            LOWEST * 4 ** np.floor(np.log(self._usual_value) / np.log(4)), highest / 99
        )
        values = np.geomspace(lowest, highest, SEGMENTS, axis=1).copy()
        discount = np.roll(graph.discount, 1).repeat(graph.regimes)
        least, most = self._rules[:, :, long] * ((design.levels[1, long] > 0) @ sizes)[:, None]
        under, over = (np.ascontiguousarray(x[:, long]) for x in (curves.under, curves.over))
        # Where its water is worth more than in a store above, that one spills into it. A solve
        # then fills it and is left out, so no point of its curve can show this.
        with np.errstate(divide="ignore"):
            above = self._usual_value[:, None] / self.problem.stages.system.cascade
        is_fed = (values > above.min(axis=0, initial=np.inf)[:, None])[long]
        moves = curves.fitted(long, values[long])
        moves = np.where(is_fed, np.maximum(moves, span[long, None] / 2), moves)
        model = self._model = Model(
            values[long],
            moves,
            under,
            over + (levels[1, long] - most.min(axis=2)).clip(0),
            span[long],
            self._retention[long],
            np.ascontiguousarray(self._worth[:, long]),
            np.empty((len(discount), len(long), SEGMENTS)),
            iteration.floors_of((least - levels[0, long, None]).clip(0), moves),
            self._penalty[long],
            np.empty((len(discount), len(long), SEGMENTS)),
        )
        outcomes = graph.first, self.weighed.graph.probability, graph.stage, graph.target
        iteration.backward(model, outcomes, discount, cycles)
        self._worth[:, long] = model.worth
        self._worth[:, short] = self._duals.fitted(FULLNESS)[:, short]
        self._draw(graph)

        linked = self._shares()[design.levels[1].argmax(axis=1)] * self._is_short[:, None]
        base = 1 - (1 - UNLINKED) * linked.sum(axis=1)
        linked *= (1 - UNLINKED) / self._usual_value
        values = np.column_stack([values[:, ::-1], 0 * lowest])
        edges = _edges(discount[:, None, None] * self._worth, values, levels)
        later = Segments(edges, np.tile(values, (len(edges), 1, 1)), linked, base, highest)
        pace = paced(self._use, design.allowed(sizes), graph.worth)
        accounts = Accounts.of(prices, pace, self._deviation)
        openings = self._drawn[:: max(len(self._drawn) // 32, 1), 0].copy()
        usual = self._drawn.mean(axis=0)
        accounts = self.problem.keeping(accounts)
        self.policy = Policy(sizes, levels, later, accounts, usual, openings, self.premiums)

    def _draw(self, graph: Graph) -> None:
        long, levels = np.flatnonzero(~self._is_short), self.problem.design.levels @ self._sizes
        model, m = self._model, levels.shape[1]
        self._years, restarts = graph.draw(max(DRAWN_STAGES // graph.dates, 300), self._random)
        start = np.array([self._usual[0], np.broadcast_to(graph.start, m)])
        steps = graph.stage[self._years], graph.target[self._years], restarts
        first, value = iteration.forward(model, *steps, start[:, long] * model.span)
        fullness = np.tile(self._usual, (len(restarts), 1, 1))
        fullness[:, :, long] = first / model.span
        fullness[restarts, 0] = start[1]
        self._usual[:, long] = fullness[:, :, long].mean(axis=0)
        self._drawn = levels[0] + fullness * (levels[1] - levels[0])
        dear = value.mean(axis=1) + 1e-9
        self._dear = (dear / dear.mean(axis=0)).mean(axis=1) if len(long) else np.ones(len(dear))

    @property
    def long_values(self) -> Floats:
        """By store: the usual water value of a long one, and 1 for a short one."""
        return np.where(self._is_short, 1.0, self._usual_value)

    @property
    def spread(self) -> float:
        """The relative deviation of a year's water values."""
        return float(self._dear.std())

    def run_years(self, years: int) -> Seen:
        """The limits hold in the true weather, and the rents count as the measure weighs them."""
        seen = self._run_years(self.problem, years)
        if self.weighed is self.problem:
            return seen
        of_limits = self._use.copy(), self._deviation
        self._draw(self.weighed.graph)
        weighed = self._run_years(self.weighed, years)
        self._use, self._deviation = of_limits
        return weighed._replace(use=seen.use, losses=seen.losses)

    def _run_years(self, problem: Problem, years: int) -> Seen:
        """Whole drawn years on the real LPs. Dear years are taken more often, and weigh less."""
        graph, design, policy, random = problem.graph, problem.design, self.policy, self._random
        chance = (EVEN + (1 - EVEN) * self._dear) / len(self._dear)
        order, dice = np.argsort(self._dear), (np.arange(years) + random.random()) / years
        taken = order[np.searchsorted(np.cumsum(chance[order])[:-1], dice)]
        share = 1 / chance[taken] / (1 / chance[taken]).sum()
        lowered = random.integers(
            len(chance), size=round(LOWERED * years * (~self._is_short).any())
        )
        cycles = np.append(taken, lowered)
        outcomes, fullness = (
            self._years[cycles],
            design.fullness_of(self._drawn[cycles, 0], policy.sizes),
        )
        fullness[years:] *= np.where(self._is_short, 1.0, random.random((len(lowered), 1)))
        levels = opening_with(design.at_fullness(fullness, policy.sizes), graph.dates)
        share = np.append(share, np.zeros(len(lowered)))
        weight = np.outer(share, graph.worth / graph.worth.sum()).ravel()
        sample = self._run(problem, outcomes, levels, weight)
        found = sample.cycles.found
        self._note(outcomes.ravel(), found, weight)
        self._explore(outcomes.ravel(), found.first, weight)
        lost = weight @ found.lost_steps / problem.stages.steps
        self.lost_share += (1 - MEMORY) * (lost - self.lost_share)

        by_year = (*outcomes.shape, -1 if design.limits else 0)
        use = found.decided[:, design.stores :].reshape(by_year)
        if design.stores:  # They move the use between seasons, which the first pace cannot know.
            self._use += (1 - MEMORY) * (_smoothed(np.tensordot(share, use, 1)) - self._use)
        debts = np.cumsum(graph.worth[:, None] * (use - policy.accounts.pace), axis=1)
        drift = np.linspace(0, 1, graph.dates)[:, None] * (share @ debts[:, -1])
        variance = np.tensordot(share, (debts - drift) ** 2, 1).max(axis=0)
        self._deviation = np.sqrt(MEMORY * self._deviation**2 + (1 - MEMORY) * variance)
        reached = design.fullness_of(found.first, policy.sizes).reshape(
            *outcomes.shape, design.stores
        )
        self._usual[:, self._is_short] = np.tensordot(share, reached, 1)[:, self._is_short]

        figures, for_buses = self._figures(sample)
        means = self._means(graph, sample, figures)
        rents, use, losses = np.split(means[:-1], np.cumsum([len(policy.sizes), design.limits]))
        # Where a store has run empty, all that a size saves is energy that the store lacked.
        is_empty = found.by_decided[:, : design.stores] > 0.9 * self._highest(
            policy.accounts.prices
        )
        stored = found.stored_rents + is_empty @ self._shares().T * (
            found.rents - found.stored_rents
        )
        # That share changes slowly. A round in which a size earned little says little about it.
        earned = np.abs(weight @ found.rents) + 1e-12
        heed = (1 - MEMORY) * np.minimum(earned / (np.abs(design.cost) + 1e-12), 1.0)
        self._stored += heed * (np.clip(weight @ stored / earned, 0, 1) - self._stored)
        stored = self._stored * self._is_feeding
        rents += policy.accounts.prices @ design.granted + for_buses
        return Seen(rents, use, losses.reshape(-1, 2), means[-1], stored[:, None] * self._shares())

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
        if not self._is_short.any():
            return
        taken = random.choice(len(weight), round(EXPLORED * len(weight)) + 1, p=weight)
        anywhere = design.at_fullness(random.random(first[taken].shape), self.policy.sizes)
        first = np.where(self._is_short, anywhere, first[taken])
        run = outcomes[taken, None], first[:, None], Purpose()
        found = simulate(self.solvers, graph, self.policy, *run).found
        self._note_duals(outcomes[taken], found, np.full(len(taken), 1 / len(taken)))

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

    @property
    def _is_feeding(self) -> Floats:
        """By size. A long store's own energy feeds it nothing."""
        return ~self.problem.design.levels[1][~self._is_short].any(axis=0)

    def _note(self, outcomes: Ints, found: Decision, weight: Floats) -> None:
        graph, design, policy = self.problem.graph, self.problem.design, self.policy
        (least, most), m, stage = policy.levels, design.stores, graph.stage[outcomes]
        first, last = found.first, found.decided[:, :m]
        opening, closing = -found.by_given[:, len(policy.sizes) :], found.by_decided[:, :m]
        # A store that was full or empty shows its own limit and not the stage, so it is left out.
        highest = self._highest(policy.accounts.prices)
        is_free = (closing > LOWEST / 4 * self._usual_value) & (closing < 0.9 * highest)
        is_free &= np.abs(opening - self._retention * closing) < 0.02 * closing
        low, high = found.reached.transpose(1, 0, 2)
        beyond = np.stack([np.minimum(first, last) - low, high - np.maximum(first, last)], axis=1)
        move = last - least - self._retention * (first - least)
        self._curves.add(stage, closing, move, beyond.clip(0), is_free)
        self._curves.add_rents(
            stage, closing * (closing < 0.9 * highest), found.stored_rents * self._is_feeding
        )

        sweep = high - low
        sweeps = np.array([weight @ sweep, weight @ sweep**2 / np.maximum(most - least, 1e-12)])
        self._sweeps = (self._sweeps + sweeps) / 2
        self._note_duals(outcomes, found, weight + 0.1 * weight.mean())
        value = np.maximum(weight @ opening.clip(0), 1e-3)
        self._usual_value = np.sqrt(self._usual_value * value)

    def _note_duals(self, outcomes: Ints, found: Decision, weight: Floats) -> None:
        policy, node = self.policy, self.problem.graph.node[outcomes]
        assert isinstance(policy.later, Segments)
        factor = policy.later.base + policy.water_values(node, found.first) @ policy.later.linked.T
        fullness = self.problem.design.fullness_of(found.first, policy.sizes)
        opening = -found.by_given[:, len(policy.sizes) :]
        self._duals.add(node, weight, fullness, opening.clip(0), factor)


def _smoothed(by_date: Floats) -> Floats:
    """Over about a month, so that a few years' weather does not pass for the seasons."""
    reach = len(by_date) // 24
    return np.mean([np.roll(by_date, shift, axis=0) for shift in range(-reach, reach + 1)], axis=0)


def _edges(worth: Floats, values: Floats, levels: Floats) -> Floats:
    """By (node, store, edge): where this worth passes from one falling value to the next."""
    between = np.ascontiguousarray((values[:, :0:-1] + values[:, -2::-1]) / 2)
    fullness = iteration.fullness_at(worth, between)[:, :, ::-1]
    least, most = levels[:, :, None]
    # An edge at a store's end would take the rent of its energy, so it is moved outside.
    inside = least + fullness * (most - least)
    return np.select(
        [fullness <= 0, fullness >= 1], [least - 1 + 0 * inside, most + 1 + 0 * inside], inside
    )
