"""The long run of a frozen policy: fresh years on the real LPs, and the error of each mean.

The cost has a control variate. A cheap model of the stages tells how much better or worse each
stage's weather was than the weather that might have come. That *luck* has a mean of exactly 0
however poor the model is, so taking it out removes noise and adds no bias.
"""

import time
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from lpmdp.stages.graph import Graph
from lpmdp.stages.lp import Decision, Purpose, stacked
from lpmdp.stages.policy import Policy
from lpmdp.stages.program import Design
from lpmdp.stages.simulator import Solvers, opening_with, simulate
from lpmdp.system import Floats, Ints

# So many independent runs share the workers. More would each need their own years to settle in.
RUNS = 8
# The cycles of a run are alike, so errors come from the means of up to so many batches of it.
BATCHES = 4
# A sample starts with about so many stages, and with twice as many if its figures are recorded.
LEAST_STAGES = 850
# Loss of load counts as known once so many cycles have had some.
ENOUGH_LOSSES = 25


class Forecast(Protocol):
    """A cheap model of what a policy costs, with each limit's use paid for at its price."""

    def outlook(self, outcomes: Ints, first: Floats) -> Floats:
        """The cost of each of these stages and of all that follows it."""

    def value(self, node: Ints, levels: Floats) -> Floats:
        """The cost-to-go as a stage opens."""


class Estimate(NamedTuple):
    mean: Floats
    error: Floats


@dataclass(frozen=True, eq=False)
class Sample:
    """Stages that a policy ran. With their `weight` they stand for the long run.

    Attributes:
        luck: By stage: the control variate of its cost.
        batches: The first stage of each batch. There are none if nothing was left to chance.
        debts: By (stage, limit), as it opens.
    """

    outcomes: Ints
    weight: Floats
    found: Decision
    luck: Floats
    batches: Ints
    debts: Floats

    @classmethod
    def exact(cls, outcomes: Ints, weight: Floats, found: Decision) -> "Sample":
        debts = 0 * found.decided[:, found.first.shape[1] :]
        return cls(outcomes, weight, found, 0 * weight, np.empty(0, np.int64), debts)

    def estimate(self, numbers: Floats) -> Estimate:
        """Of numbers by stage, or by (stage, anything)."""
        mean = self.weight @ numbers
        if not len(self.batches):
            return Estimate(mean, 0 * mean)
        off = np.add.reduceat(((numbers - mean).T * self.weight).T, self.batches)
        return Estimate(mean, np.sqrt((off**2).sum(axis=0) * len(off) / (len(off) - 1)))

    @property
    def cost(self) -> Estimate:
        """Of a mean stage's dispatch."""
        return self.estimate(self.found.cost - self.luck)

    @property
    def use(self) -> Estimate:
        return self.estimate(self.found.decided[:, self.found.first.shape[1] :])


class Wanted(NamedTuple):
    """A sample doubles until its cost has this relative `error`, and until loss of load is known
    or it has about `for_losses` stages. It stops at the `most`, or before the `deadline`.

    It has all flows, and the duals of the `recorded` rows, if those are given.
    """

    error: float
    most: int
    deadline: float = np.inf
    recorded: Ints | None = None
    for_losses: int = 0


def long_run(
    solvers: Solvers,
    graph: Graph,
    design: Design,
    policy: Policy,
    forecast: Forecast | None,
    random: np.random.Generator,
    wanted: Wanted,
) -> Sample:
    purpose, dates = Purpose(wanted.recorded), graph.dates
    if not design.stores and not policy.accounts.room.any():
        outcomes = graph.one_for_each_stage(1, random)  # The stages do not depend on each other.
        levels = np.empty((len(outcomes), 1, 0))
        found = simulate(solvers, graph, policy, outcomes[:, None], levels, purpose).found
        return Sample.exact(outcomes, graph.frequency, found)

    # A sample that only judges a policy may be as short as a few cycles.
    least = 1 if wanted.recorded is None else 2
    runs = RUNS if least > 1 else int(np.clip(LEAST_STAGES // dates, RUNS // 2, RUNS))
    cycles = max(min(least * LEAST_STAGES, wanted.most) // (runs * dates), least)
    most = max(wanted.most // (runs * dates), cycles)
    # The first cycles only let the levels and the debts settle.
    settling = min(1 + cycles // 4, 3) if cycles > 1 else 0
    drawn = [graph.draw(settling + most, random) for _ in range(runs)]
    outcomes, restarts = (np.array(x) for x in zip(*drawn, strict=True))
    first = policy.openings[random.integers(len(policy.openings), size=runs)]
    levels = opening_with(first, outcomes[0].size).reshape(*outcomes.shape, design.stores)
    levels[:, :, 0][restarts] = design.at_fullness(graph.start, policy.sizes)
    parts, debts, done = [], np.zeros((runs, 1, design.limits)), 0
    for end in (settling + min(cycles * 2**n, most) for n in range(-bool(settling), 30)):
        end, began = settling if done < settling else end, time.monotonic()
        steps = outcomes[:, done:end].reshape(runs, -1)
        opening = levels[:, done:end].reshape(*steps.shape, design.stores)
        opening[:, 0] = np.where(np.isnan(opening[:, 0]), first, opening[:, 0])
        own = purpose if end > settling else Purpose()
        found, debts = simulate(solvers, graph, policy, steps, opening, own, debts[:, -1])
        found = Decision(*(x.reshape(*steps.shape, *x.shape[1:]) for x in found))
        first, done = found.decided[:, -1, : design.stores], end
        if end == settling:
            continue
        luck = _luck(graph, design, policy, forecast, steps, found, debts)
        parts.append((steps, found, luck, debts[:, :-1]))
        sample = _joined(graph, parts)
        cost, error = sample.cost
        is_known = error <= wanted.error * abs(cost + design.fixed_cost(policy.sizes))
        losses = sample.found.lost_steps.reshape(-1, dates).any(axis=1).sum()
        if losses < ENOUGH_LOSSES:
            is_known &= len(sample.weight) * (2 if losses else 4) > wanted.for_losses
        is_late = 3 * time.monotonic() - 2 * began > wanted.deadline
        if is_known or is_late or end == settling + most:
            break
    return sample


def _joined(graph: Graph, parts: list[tuple[Ints, Decision, Floats, Floats]]) -> Sample:
    """From parts by (run, step) to one row, run after run."""

    def in_row(arrays: tuple[Floats, ...]) -> Floats:
        joined = np.concatenate(arrays, axis=1)
        return joined.reshape(len(joined) * joined.shape[1], *joined.shape[2:])

    outcomes, found, luck, debts = zip(*parts, strict=True)
    worth = graph.worth[graph.date[in_row(outcomes)]]
    runs = len(outcomes[0])
    cycles = len(worth) // (runs * graph.dates)
    within = np.unique(np.arange(BATCHES) * cycles // BATCHES)
    batches = graph.dates * (cycles * np.arange(runs)[:, None] + within).ravel()
    decisions = stacked(list(found), in_row)
    return Sample(
        in_row(outcomes), worth / worth.sum(), decisions, in_row(luck), batches, in_row(debts)
    )


def _luck(
    graph: Graph,
    design: Design,
    policy: Policy,
    forecast: Forecast | None,
    outcomes: Ints,
    found: Decision,
    debts: Floats,
) -> Floats:
    """By (run, step): terms whose mean is 0 in the long run, and which move with the cost.

    Beside the weather's luck, they are what a cycle has taken from the stores and the accounts.
    """
    worth, dates, m = graph.worth[graph.date[outcomes]], graph.dates, design.stores
    luck = -np.diff(debts, axis=1) @ policy.accounts.prices / worth
    opening, closing = np.s_[:, ::dates], np.s_[:, dates - 1 :: dates]
    ends = [
        (graph.node[outcomes[opening]], found.first[opening]),
        (graph.target[outcomes[closing]], found.decided[closing][:, :, :m]),
    ]
    if forecast:
        luck += _surprise(graph, forecast, outcomes.ravel(), found.first).reshape(luck.shape)
        value = forecast.value
    elif not graph.restart:

        def value(node: Ints, levels: Floats) -> Floats:
            return policy.cost_to_go(np.full(node.shape, graph.opening.argmax()), levels)

    else:
        return luck
    regimes = np.arange(graph.regimes)
    start = design.at_fullness(np.full((graph.regimes, m), graph.start), policy.sizes)
    again = graph.opening @ value(regimes, start)
    luck[opening] += value(*ends[0]) - graph.restart * again
    luck[closing] -= graph.discount[-1] * value(*ends[1])
    return luck


def _surprise(graph: Graph, forecast: Forecast, outcomes: Ints, first: Floats) -> Floats:
    """The outlook of each outcome, less the mean of all that its node might have had."""
    first, surprise = first.reshape(len(outcomes), -1 if first.size else 0), np.empty(len(outcomes))
    order = np.argsort(graph.node[outcomes], kind="stable")
    for part in np.array_split(order, 1 + len(order) // 1000):
        node = graph.node[outcomes[part]]
        counts = np.diff(graph.first)[node]
        owner, offset = np.arange(len(part)).repeat(counts), np.cumsum(counts) - counts
        each = (graph.first[node] - offset)[owner] + np.arange(len(owner))
        outlook = forecast.outlook(each, first[part][owner])
        own = outlook[offset + outcomes[part] - graph.first[node]]
        surprise[part] = own - np.bincount(owner, graph.probability[each] * outlook)
    return surprise
