"""Outages in stages, and importance sampling of the stages that they make scarce.

Load is lost in few stages, so plain runs would have to be very long to measure it. Many *branches*
are therefore drawn from the states of those runs, each with weather and outages of its own. A cheap
score tells how far the last stage of each may fall short, and the higher it is, the likelier the
branch is to be solved. The weights undo that choice, so a poor score adds noise and no bias.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from lpmdp.stages.graph import Graph
from lpmdp.stages.lp import Decision, Purpose, stacked
from lpmdp.stages.model import Stages
from lpmdp.stages.policy import Policy
from lpmdp.stages.sample import Sample
from lpmdp.stages.simulator import Solvers, opening_with, simulate
from lpmdp.system import Floats, Generator, Ints, Link
from lpmdp.uncertainty.outages import Draw, Units, draw_outages, failing, units_of

# So many branches are scored for each that is solved. The two jobs then take about equally long.
SCORED = 200
# This share of the solved branches is picked evenly, for the losses that the score overlooks.
EVEN = 0.2
# The score counts on a store for the power that it can give for so many hours.
FIRM_HOURS = 24.0
# Branches are scored in lots of about so many numbers, to save memory.
LOT = 4e6


@dataclass(frozen=True, eq=False)
class Scarcity:
    stages: Stages
    graph: Graph

    def in_service(self, sizes: Floats, count: int, seed: int) -> Floats:
        """For so many stages in a row, as `Sample.in_service`. A unit keeps its state for a step.

        Each part has its own random numbers, so that another's size does not change its outages.
        """
        stages, system = self.stages, self.stages.sized(sizes)
        units, steps = units_of(system), count * stages.steps
        mixed = 1 - (1 - units.failure - units.repair) ** round(stages.path.duration)
        units = units._replace(failure=units.rate * mixed, repair=(1 - units.rate) * mixed)
        shares = np.empty((count, len(failing(system)), stages.steps), np.float32)
        draw = Draw(np.empty((1, steps)), np.empty(steps), np.empty(steps, bool))
        for k, place in enumerate(np.unique(units.plant).tolist()):
            own = Units(*(x[units.plant == place] for x in units))
            random = np.random.default_rng([seed, place])
            draw_outages(own._replace(plant=0 * own.plant), own.size, random, draw)
            left = (1 - draw.out.reshape(count, -1)).clip(0)
            shares[:, k] = left / system.parts[place].mean_in_service
        return shares

    @property
    def length(self) -> int:
        """The stages of a branch. Its outages owe nothing to the levels that it opens with, so it
        first runs, uncounted, until either the outages or the stores have forgotten that."""
        system = self.stages.system
        repair = max(part.outages.repair_hours for part in system.parts if part.outages)
        lasts = [s.hours if s.is_sized and s.rating.value else math.inf for s in system.stores]
        memory = 2 * min(repair, max(lasts, default=0.0))
        return 1 + max(math.ceil(memory / (self.stages.steps * self.stages.path.duration)), 1)

    def enriched(
        self,
        solvers: Solvers,
        policy: Policy,
        runs: Sample,
        purpose: Purpose,
        random: np.random.Generator,
        solved: int,
    ) -> Iterator[Sample]:
        """The `runs` with up to so many `solved` branches, then with twice as many, and so on."""
        graph, length, score = self.graph, self.length, Score(self.stages, policy.sizes)
        lot = max(int(LOT / (length * self.stages.steps * max(score.by_part.shape))), 1)
        parts: list[tuple[Ints, Floats, Sample]] = []
        scored, scale = 0, 0.0

        def chance(scores: Floats) -> Floats:
            return np.minimum(scale * scores + EVEN / SCORED, 1.0)

        while True:
            picks, wanted = [], max(2 * scored, SCORED * solved)
            while scored < wanted:
                count, seed = min(lot, wanted - scored), int(random.integers(2**62))
                source = random.choice(len(runs.weight), count, p=runs.weight)
                outcomes = graph.onward(graph.node[runs.outcomes[source]], length, random)
                shares = self.in_service(policy.sizes, outcomes.size, seed)
                shares = shares.reshape(count, length, *shares.shape[1:])
                scores = score(graph.stage[outcomes[:, -1]], shares[:, -1])
                scale, scored = scale if scored else _scale(scores), scored + count
                is_picked = random.random(count) < chance(scores)
                picks.append([x[is_picked] for x in (source, chance(scores), outcomes, shares)])
            source, chances, outcomes, shares = map(np.concatenate, zip(*picks, strict=True))
            if len(source):
                branches = self._solved(solvers, policy, runs, purpose, source, outcomes, shares)
                parts.append((source.repeat(length), chances.repeat(length), branches))
            assert runs.in_service is not None
            own = chance(score(graph.stage[runs.outcomes], runs.in_service))
            yield _merged(runs, own, parts, scored)

    def _solved(
        self,
        solvers: Solvers,
        policy: Policy,
        runs: Sample,
        purpose: Purpose,
        source: Ints,
        outcomes: Ints,
        shares: Floats,
    ) -> Sample:
        """Only the last stage of each branch has a weight, which is 1 without a discount."""
        levels = opening_with(runs.found.first[source], outcomes.shape[1])
        found, debts = simulate(
            solvers, self.graph, policy, outcomes, levels, purpose, runs.debts[source], shares
        )
        worth = self.graph.worth[self.graph.date[outcomes]]
        weight = (worth / worth[:, :1] * np.eye(outcomes.shape[1])[-1]).ravel()
        debts, shares = (np.concatenate(x) for x in (debts[:, :-1], shares))
        return Sample(outcomes.ravel(), weight, found, 0 * weight, source[:0], debts, shares)


def _scale(scores: Floats) -> float:
    """The factor from a score to a chance, at which the due share of the branches is solved."""
    wanted, falling = len(scores) * (1 - EVEN) / SCORED, np.sort(scores[scores > 0])[::-1]
    if len(falling) <= wanted:
        return 1e9
    # The highest scores are solved for sure, and the others share the chances that are left.
    rest = np.cumsum(falling[::-1])[::-1]
    return float(((wanted - np.arange(len(falling))) / rest).max())


def _merged(
    runs: Sample, chance: Floats, parts: list[tuple[Ints, Floats, Sample]], scored: int
) -> Sample:
    """Multiple importance sampling with the balance heuristic, as Veach and Guibas give it.

    A stage weighs less the likelier it was to be solved. A branch joins the batch of its source.
    """
    count = np.count_nonzero(runs.weight)
    own = replace(runs, weight=count * runs.weight)
    sources, chances, samples = zip((np.arange(len(chance)), chance, own), *parts, strict=True)
    batch = np.searchsorted(runs.batches, np.concatenate(sources), "right")
    order = np.argsort(batch, kind="stable")

    def joined(name: str) -> Floats:
        return np.concatenate([getattr(sample, name) for sample in samples])[order]

    weight = joined("weight") / (count + scored * np.concatenate(chances)[order])
    weight /= weight.sum()
    # The control variate has a mean of 0 only at the runs' own weights.
    luck = joined("luck") * joined("weight") / count / np.where(weight > 0, weight, np.inf)
    found = stacked([sample.found for sample in samples], np.concatenate)
    return Sample(
        joined("outcomes"),
        weight,
        Decision(*(x[order] for x in found)),
        luck,
        np.flatnonzero(np.diff(batch[order], prepend=-1)),
        joined("debts"),
        joined("in_service"),
        runs,
        1 + scored / count,
    )


class Score:
    """How far a stage may fall short: the most that any *zone* lacks, as a share of its load.

    The zones are each bus, the two ends of each link, each bus with its neighbours, and all.
    """

    def __init__(self, stages: Stages, sizes: Floats) -> None:
        system, path, model = stages.system, stages.path, stages.model
        alone = np.eye(len(system.buses), dtype=bool)
        pairs = np.reshape([alone[x.start] | alone[x.end] for x in system.links], (-1, len(alone)))
        around = alone | (pairs.T @ pairs > 0)
        inside = np.unique(np.vstack([alone, pairs, around, alone.any(axis=0)]), axis=0).T * 1.0

        def size(variable: object) -> float:
            return stages.amount * float(sizes[stages.place(variable)])

        loads = path.loads(system) + [size(load) for load in model.extra_load.values()]
        short, by_part = loads @ inside, []
        for part in system.parts:
            power, factor = size(stages.rating(part)), part.mean_in_service
            if isinstance(part, Generator):
                gives, factor = power * inside[part.bus], path.factor(part)  # type: ignore[assignment]
            elif isinstance(part, Link):
                enters = inside[part.end] - inside[part.start]
                back = power if part.reverse_capacity is None else part.reverse_capacity
                gives = part.efficiency * np.maximum(
                    power * enters, -back * part.both_ways * enters
                )
            else:
                energy = size(model.energy[part.name]) * part.discharge_efficiency
                gives = min(power, energy / FIRM_HOURS) * inside[part.bus]
            short -= np.outer(factor, gives)
            by_part += [np.mean(factor) * gives] if part.outages else []
        if market := system.market:
            short -= np.where(inside[market.bus] > 0, market.max_import, 0.0)
        scale = np.abs(loads).mean(axis=0) @ inside + stages.amount
        self._short = (short / scale).reshape(-1, stages.steps, len(scale)).astype(np.float32)
        self.by_part = (np.array(by_part) / scale).astype(np.float32)

    def __call__(self, stage: Ints, in_service: Floats) -> Floats:
        """The square root suits both the hours lost and the energy."""
        short = self._short[stage] - (in_service - 1).transpose(0, 2, 1) @ self.by_part
        return np.sqrt(short.clip(0).sum(axis=1).max(axis=1), dtype=float)
