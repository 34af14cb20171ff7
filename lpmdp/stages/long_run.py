"""The long run of a frozen policy: fresh years on the real LPs, and the error of each mean.

The cost has a control variate. A cheap model of the stages tells how much better or worse each
stage's weather was than the weather that might have come. That *luck* has a mean of exactly 0
however poor the model is, so taking it out removes noise and adds no bias.
"""

import time
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from lpmdp.stages.graph import Graph
from lpmdp.stages.lp import Decision, Purpose, stacked
from lpmdp.stages.policy import Policy
from lpmdp.stages.program import Design
from lpmdp.stages.sample import Sample
from lpmdp.stages.scarcity import SCORED, Scarcity
from lpmdp.stages.simulator import Solvers, opening_with, simulate
from lpmdp.system import Floats, Ints

# So many independent runs share the workers. More would each need their own years to settle in.
RUNS = 8
# The cycles of a run are alike, so errors come from the means of up to so many batches of it.
BATCHES = 4
# A sample starts with about so many stages, and with twice as many if its figures are recorded.
LEAST_STAGES = 850
# A debt takes years to reach its usual level, and loss of load can depend on it. So a recorded run
# first settles for so many cycles, as far as those add no more than a quarter to its most.
SETTLING_DEBTS = 16
# Luck counts in full unless it multiplies the error by this, since it also settles the stores.
HARMFUL = 3.0
# The use of a limit that has a price counts as known at this relative error.
LIMIT_ERROR = 0.04
# Loss of load counts as known once so many cycles have had some.
ENOUGH_LOSSES = 25
# Where parts fail, so many branches are solved at first. Their number doubles until the hours lost
# have this relative error, or until so many stages have been searched and none has lost load.
BRANCHES, LOSS_ERROR, SEARCHED = 100, 0.025, 200_000


class Forecast(Protocol):
    """A cheap model of what a policy costs, with each limit's use paid for at its price."""

    def outlook(self, outcomes: Ints, first: Floats) -> Floats:
        """The cost of each of these stages and of all that follows it."""

    def value(self, node: Ints, levels: Floats) -> Floats:
        """The cost-to-go as a stage opens."""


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
    scarcity: Scarcity | None = None,
) -> Sample:
    setting = solvers, graph, design, policy, forecast, random
    if not scarcity:
        return _cycles(*setting, wanted, None)
    # The branches measure the losses, so the cycles can be fewer.
    sample = _cycles(*setting, wanted._replace(most=wanted.most // 4, for_losses=0), scarcity)
    began, first = time.monotonic(), min(BRANCHES, wanted.most // (2 * scarcity.length) + 1)
    samples = scarcity.enriched(solvers, policy, sample, Purpose(wanted.recorded), random, first)
    for sample in samples:
        lost, error = sample.estimate(sample.found.lost_steps)
        searched = sample.gain * len(sample.cycles.weight)
        is_known = error <= LOSS_ERROR * lost if lost else searched > SEARCHED
        is_full = 2 * scarcity.length * searched / SCORED > wanted.most
        if is_known or is_full or 2 * time.monotonic() - began > wanted.deadline:
            break
    return sample


def _cycles(
    solvers: Solvers,
    graph: Graph,
    design: Design,
    policy: Policy,
    forecast: Forecast | None,
    random: np.random.Generator,
    wanted: Wanted,
    scarcity: Scarcity | None,
) -> Sample:
    purpose, dates = Purpose(wanted.recorded), graph.dates
    if not (design.stores or scarcity) and not policy.accounts.room.any():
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
    settling, binds = min(1 + cycles // 4, 3) if cycles > 1 else 0, policy.accounts.binds
    if binds.any() and wanted.recorded is not None:
        settling = max(settling, min(SETTLING_DEBTS, wanted.most // 4 // (runs * dates)))
    drawn = [graph.draw(settling + most, random) for _ in range(runs)]
    outcomes, restarts = (np.array(x) for x in zip(*drawn, strict=True))
    first = policy.openings[random.integers(len(policy.openings), size=runs)]
    levels = opening_with(first, outcomes[0].size).reshape(*outcomes.shape, design.stores)
    levels[:, :, 0][restarts] = design.at_fullness(graph.start, policy.sizes)
    shares = None
    if scarcity:
        shares = scarcity.in_service(policy.sizes, outcomes.size, int(random.integers(2**62)))
        shares = shares.reshape(runs, -1, *shares.shape[1:])
    parts, debts, done = [], np.zeros((runs, 1, design.limits)), 0
    for end in (settling + min(cycles * 2**n, most) for n in range(-bool(settling), 30)):
        end, began = settling if done < settling else end, time.monotonic()
        steps = outcomes[:, done:end].reshape(runs, -1)
        opening = levels[:, done:end].reshape(*steps.shape, design.stores)
        opening[:, 0] = np.where(np.isnan(opening[:, 0]), first, opening[:, 0])
        own = purpose if end > settling else Purpose()
        now = None if shares is None else shares[:, done * dates : end * dates]
        found, debts = simulate(solvers, graph, policy, steps, opening, own, debts[:, -1], now)
        found = Decision(*(x.reshape(*steps.shape, *x.shape[1:]) for x in found))
        first, done = found.decided[:, -1, : design.stores], end
        if end == settling:
            continue
        luck = _luck(graph, design, policy, forecast, steps, found, debts)
        parts.append((steps, found, luck, debts[:, :-1]))
        sample = _without_harmful_luck(_joined(graph, parts), wanted.error)
        cost, error = sample.cost
        is_known = error <= wanted.error * abs(cost + design.fixed_cost(policy.sizes))
        if (losses := sample.losses_seen(dates)) < ENOUGH_LOSSES:
            is_known &= len(sample.weight) * (2 if losses else 4) > wanted.for_losses
        use = sample.use
        if wanted.recorded is not None:
            is_known &= bool((use.error <= LIMIT_ERROR * np.abs(use.mean))[binds].all())
        else:  # A run that judges a policy goes on while a large excess could still be chance.
            excess = use.mean - design.allowed(policy.sizes)
            is_large = binds & (excess > LIMIT_ERROR / 2 * np.abs(use.mean))
            is_known &= bool((excess > 3 * use.error)[is_large].all())
        is_late = 3 * time.monotonic() - 2 * began > wanted.deadline
        if is_known or is_late or end == settling + most:
            break
    if shares is None:
        return sample
    return replace(sample, in_service=np.concatenate(shares[:, settling * dates : done * dates]))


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


def _without_harmful_luck(sample: Sample, aim: float) -> Sample:
    """Any multiple of the luck has a mean of 0. If a poor forecast adds noise, take the best.

    A sample that met no drought looks calm too, but its luck is then far from 0, and must count.
    """
    plain, lucky = sample.noise(sample.found.cost), sample.noise(sample.luck)
    cost, error = sample.cost
    is_lucky = abs(sample.weight @ sample.luck) > HARMFUL * np.linalg.norm(lucky)
    if is_lucky or error <= max(HARMFUL * np.linalg.norm(plain), aim * abs(cost)):
        return sample
    return replace(sample, luck=sample.luck * max(plain @ lucky / (lucky @ lucky), 0.0))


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
        owner, each = graph.outcomes_at(node)
        outlook = forecast.outlook(each, first[part][owner])
        own = outlook[each == outcomes[part][owner]]
        surprise[part] = own - np.bincount(owner, graph.probability[each] * outlook)
    return surprise
