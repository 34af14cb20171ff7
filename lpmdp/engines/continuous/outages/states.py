"""The Markov chain of what is out: exact for few units, and otherwise in bins of capacity."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Self

import numpy as np
from scipy import sparse

from lpmdp.engines.continuous.outages.units import OutageTable, binomial
from lpmdp.system import Floats, Ints
from lpmdp.uncertainty.outages import Units

LLOYD_ROUNDS = 30
# A transition that is less likely than this is left out.
NEVER = 1e-13


@dataclass(frozen=True, eq=False)
class OutageStates:
    """Each state holds the cases of the `table` from its entry in `starts` to the next.

    A state is told by the sum of the `keys`, by kind, of the units that are out.
    """

    units: Units
    table: OutageTable
    starts: Ints
    keys: Floats
    transitions: Floats

    def as_arrays(self) -> dict[str, np.ndarray]:
        return {
            **{f"units_{name}": array for name, array in self.units._asdict().items()},
            "outage_probability": self.table.probability,
            "outage_counts": self.table.counts,
            "outage_starts": self.starts,
            "outage_keys": self.keys,
            "outage_transitions": self.transitions,
            "capacity_out": self.capacity_out,
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> Self:
        return cls(
            Units(*(arrays[f"units_{name}"] for name in Units._fields)),
            OutageTable(arrays["outage_probability"], arrays["outage_counts"]),
            *(arrays[f"outage_{name}"] for name in ("starts", "keys", "transitions")),
        )

    def __len__(self) -> int:
        return len(self.starts) - 1

    @property
    def is_exact(self) -> bool:
        """Whether each state is one case."""
        return len(self) == len(self.table.probability)

    @cached_property
    def probability(self) -> Floats:
        return np.add.reduceat(self.table.probability, self.starts[:-1])

    @cached_property
    def capacity_out(self) -> Floats:
        """The mean in each state."""
        out = self.table.probability * (self.table.counts @ self.units.size)
        return np.add.reduceat(out, self.starts[:-1]) / self.probability

    @cached_property
    def edges(self) -> Floats:
        return _edges(self.table.counts @ self.keys, self.starts)


def state_count(units: Units) -> int:
    return math.prod(int(count) + 1 for count in units.number[units.size > 0])


def exact_states(units: Units) -> OutageStates:
    """A state is the number out of each kind. An unbuilt plant is always out by its mean."""
    counts = np.where(units.size > 0, units.number, 0)
    cases = np.array(list(itertools.product(*(range(count + 1) for count in counts))), dtype=float)
    cases += (counts == 0) * units.number * units.rate
    probability = reduce(np.kron, map(binomial, counts, units.rate))
    transitions = reduce(np.kron, map(_within_an_hour, counts, units.failure, units.repair))
    keys = np.append(np.cumprod(counts[:0:-1] + 1.0)[::-1], 1.0) * (counts > 0)
    table = OutageTable(probability, cases)
    return OutageStates(units, table, np.arange(len(cases) + 1), keys, transitions)


def _within_an_hour(count: int, failure: float, repair: float) -> Floats:
    """By (units out now, units out an hour later)."""
    stays, fails = [repair, 1 - repair], [1 - failure, failure]
    return np.array(
        [
            reduce(np.convolve, [stays] * out + [fails] * (count - out), np.ones(1))
            for out in range(count + 1)
        ]
    )


def binned_states(units: Units, table: OutageTable, bins: int, danger: Floats) -> OutageStates:
    """`danger` is by case: the share of hours that it would leave short."""
    out, probability = table.counts @ units.size, table.probability
    harm = probability * danger
    starts = _bins(out, probability + harm / (harm.sum() or 1.0), bins)
    state = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    share = np.bincount(state, probability)

    # The chain is reversible, so repairs carry as much back as failures carry forth.
    flows, edges = np.zeros((len(share),) * 2), _edges(out, starts)
    for kind, size in enumerate(units.size):
        failing = probability * (units.number[kind] - table.counts[:, kind]) * units.failure[kind]
        places = state, np.searchsorted(edges, out + size)
        flows += sparse.coo_array((failing, places), flows.shape).toarray()
    flows = np.triu(flows, 1) + np.triu(flows, 1).T
    root = np.sqrt(share)
    decays, modes = np.linalg.eigh((np.diag(flows.sum(axis=1)) - flows) / np.outer(root, root))
    decays = np.maximum(decays, 0.0)

    # Small units that cross an edge to and fro would make the bins forget too soon.
    means = np.bincount(state, probability * out) / share
    weights = ((root * (means - share @ means)) @ modes) ** 2
    spreads = units.number * units.size**2 * units.rate * (1 - units.rate)
    lasting = spreads @ (1 / (units.failure + units.repair))
    pace = min(weights[1:] @ (1 / np.maximum(decays[1:], 1e-12)) / lasting, 1.0)
    flows = (modes * np.exp(-pace * decays)) @ modes.T * np.outer(root, root)
    flows = (flows + flows.T) / 2 * (flows > NEVER * np.minimum.outer(share, share))
    flows += np.diag(share - flows.sum(axis=1))
    return OutageStates(units, table, starts, units.size, flows / share[:, None])


def _bins(out: Floats, weight: Floats, bins: int) -> Ints:
    """Their starts, by Lloyd's algorithm, from the density that is best for many bins."""
    classes = (out / (out[-1] or 1.0) * 4 * bins).astype(np.int64)
    mass = np.bincount(classes, weight)
    rank = np.cumsum(weight * mass[classes] ** (-2 / 3))
    cuts = np.searchsorted(rank, rank[-1] * np.arange(1, bins) / bins)
    for _ in range(LLOYD_ROUNDS):
        starts = np.unique(np.append(0, cuts[cuts < len(out)]))
        centres = np.add.reduceat(weight * out, starts) / np.add.reduceat(weight, starts)
        cuts = np.searchsorted(out, (centres[1:] + centres[:-1]) / 2)
    return np.append(starts, len(out))


def _edges(keys: Floats, starts: Ints) -> Floats:
    return (keys[starts[1:-1] - 1] + keys[starts[1:-1]]) / 2
