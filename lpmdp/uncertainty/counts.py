"""The transitions seen in a series, and the chain that they give."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from lpmdp.system import Floats, Ints
from lpmdp.uncertainty.markov import closed_classes
from lpmdp.uncertainty.model import Chain
from lpmdp.uncertainty.smoothing import smooth
from lpmdp.uncertainty.states import HOUR, LEVEL, PERIOD, StateRule, distinct, nearest


@dataclass(frozen=True, eq=False)
class Counts:
    """`states` are sorted, and `seen[i, j]` is how often state j followed state i."""

    rule: StateRule
    states: Ints
    seen: sparse.csr_array
    smoothing: float = 0.0

    def observe(self, load: pd.Series) -> Ints:
        """The state of each hour of a series, as its place among the `states`."""
        return locate(self.rule.observe(load), self.states)

    def chain(self) -> Chain:
        flows = self._flows + self._for_dead_ends()
        return self._chain_of(flows + self._links(flows))

    def chain_visiting(self, visits: Floats) -> Chain:
        """A chain that, in each hour of the day, is in its states exactly as often as `visits` say.

        Gaps and the ends of the series leave some states short of ways out, and others of ways in.
        Those are joined, hour by hour.
        """
        hour = self.states[:, HOUR]
        totals = np.bincount(hour, visits)
        wanted, flows = visits * totals.max() / totals[hour], self._flows
        flows = sparse.diags_array(wanted / np.maximum(flows.sum(axis=1), wanted)) @ flows
        flows = flows @ sparse.diags_array(wanted / np.maximum(flows.sum(axis=0), wanted))
        leaving, entering = (np.maximum(wanted - flows.sum(axis=axis), 0.0) for axis in (1, 0))
        links = []
        for now in range(PERIOD):
            here, there = np.flatnonzero(hour == now), np.flatnonzero(hour == (now + 1) % PERIOD)
            if (missing := leaving[here].sum()) > 1e-12 * totals.max():
                shares = _rank_for_rank(leaving[here], entering[there])
                origin, target = shares.nonzero()
                links.append((missing * shares[origin, target], here[origin], there[target]))
        if links:
            amounts, *places = map(np.concatenate, zip(*links, strict=True))
            flows = flows + sparse.csr_array((amounts, tuple(places)), flows.shape)
        return replace(self._chain_of(flows), known_shares=wanted / wanted.sum())

    @cached_property
    def _flows(self) -> sparse.csr_array:
        return smooth(self.states, self.seen, self.smoothing) if self.smoothing else self.seen

    def _chain_of(self, flows: sparse.csr_array) -> Chain:
        transitions = sparse.csr_array(sparse.diags_array(1 / flows.sum(axis=1)) @ flows)
        load = self.states[:, LEVEL] * self.rule.step
        return Chain(self.states[:, HOUR], load, transitions, self.rule.labels(self.states))

    def _for_dead_ends(self) -> sparse.csr_array:
        """A state that nothing was seen to follow goes on as the nearest one of its hour does.

        Where a whole hour has no successors, each load keeps its rank into the next hour.
        """
        hours = [np.flatnonzero(self.states[:, HOUR] == hour) for hour in range(PERIOD)]
        leaving = self.seen.sum(axis=1)
        visits = np.maximum(leaving, self.seen.sum(axis=0))
        for hour in list(range(PERIOD)) * 2:  # twice, for a hole that spans midnight
            if not visits[hours[hour]].any() and len(hours[hour]) == len(hours[hour - 1]):
                visits[hours[hour]] = visits[hours[hour - 1]]
        visits = np.maximum(visits, 1.0)

        flows = sparse.lil_array(self.seen.shape)
        for here, following in zip(hours, hours[1:] + hours[:1], strict=True):
            dead, alive = here[leaving[here] == 0], here[leaving[here] > 0]
            if not len(alive):
                flows[np.ix_(here, following)] = _rank_for_rank(visits[here], visits[following])
            elif len(dead):
                flows[dead] = self.seen[alive[nearest(self.states[dead], self.states[alive])]]
        return flows.tocsr()

    def _links(self, flows: sparse.csr_array) -> sparse.csr_array:
        """One transition out of each part of the chain that has none, and one into each.

        A series may end in weather never seen before, or have a gap where the season changes. The
        chain would then stay in one part for ever, and forget the rest.
        """
        hour, ends = self.states[:, HOUR], self.seen.sum(axis=0) - self.seen.sum(axis=1)
        _, part = connected_components(flows, connection="strong")
        cycles = np.bincount(part) > 1
        main = part == (np.bincount(part, self.seen.sum(axis=0) + 1) * cycles).argmax()

        def closest(state: int, at_hour: int) -> int:
            others = np.flatnonzero(main & (hour == at_hour % PERIOD))
            return int(others[nearest(self.states[[state]], self.states[others])[0]])

        links = sparse.lil_array(flows.shape)
        for trap in (members for members in closed_classes(flows) if not main[members[0]]):
            last = trap[ends[trap].argmax()]
            links[last, closest(last, hour[last] + 1)] = 1.0
        reached = breadth_first_order(flows, main.argmax(), return_predecessors=False)
        for lost in np.setdiff1d(np.flatnonzero(cycles), part[reached]):
            first = int(np.where(part == lost, ends, np.inf).argmin())
            links[closest(first, hour[first] - 1), first] = 1.0
        return links.tocsr()


def _rank_for_rank(before: Floats, after: Floats) -> Floats:
    """The flows that turn one distribution into another without changing the order."""
    ours, theirs = (np.append(0, np.cumsum(w)) / w.sum() for w in (before, after))
    overlap = np.minimum.outer(ours[1:], theirs[1:]) - np.maximum.outer(ours[:-1], theirs[:-1])
    return np.where(overlap > 1e-12, overlap, 0.0)


def count_transitions(load: pd.Series, rule: StateRule, smoothing: float = 0.0) -> Counts:
    """No transition is counted across a gap or a clock change.

    If the series holds whole days, its last hour is taken to lead to its first. That one count
    makes the chain's long-run distribution exactly that of the series.
    """
    observed, present = rule.observe(load), load.notna().to_numpy()
    states = distinct(_with_every_hour(distinct(observed[present])[0]))[0]
    index = np.zeros(len(load), dtype=np.int64)
    index[present] = locate(observed[present], states)

    on_the_clock = np.roll(observed[:, HOUR], -1) == (observed[:, HOUR] + 1) % PERIOD
    counted = present & np.roll(present, -1) & on_the_clock
    pairs = index[counted], np.roll(index, -1)[counted]
    seen = sparse.csr_array((np.ones(counted.sum()), pairs), (len(states),) * 2)
    return Counts(rule, states, seen, smoothing)


def locate(observed: Ints, states: Ints) -> Ints:
    """The place of each observed state among `states`; if it has none, the nearest of its hour."""
    kinds, inverse = distinct(observed)
    place = np.zeros(len(kinds), dtype=np.int64)
    for hour in range(PERIOD):
        wanted, known = kinds[:, HOUR] == hour, np.flatnonzero(states[:, HOUR] == hour)
        place[wanted] = known[nearest(kinds[wanted], states[known])]
    return place[inverse]


def _with_every_hour(states: Ints) -> Ints:
    """An hour of the day that was never seen gets the states of the hour before."""
    for hour in (states[0, HOUR] + np.arange(PERIOD)) % PERIOD:
        if hour not in states[:, HOUR]:
            copies = states[states[:, HOUR] == (hour - 1) % PERIOD]
            copies[:, HOUR] = hour
            states = np.vstack([states, copies])
    return states
