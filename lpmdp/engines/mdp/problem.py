"""The MDP with all capacities fixed, and its solution.

An hour opens in a state of the chain, with a level of charge. An action moves the charge, the
plants serve the load that is then left, and the chain moves on. The aim is the least long-run cost
per hour, the *gain*.

A discount is the same as a probability, each hour, of starting again. The gain is then the present
cost spread evenly over all hours, and the occupation measure weights each hour by its discount.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from lpmdp.errors import InputError, NoAnswerError
from lpmdp.solver.request import Extension
from lpmdp.system import CostCurve, Floats, Ints, System
from lpmdp.system.charge_grid import ChargeGrid
from lpmdp.uncertainty.model import Chain

MAX_STATES = 20_000_000
MAX_PAIRS = 4_000_000_000
MAX_COSTS = 50_000_000
# Finite, because the kernels are compiled on the promise that they meet no infinity.
BARRED = 1e300


class CapError(NoAnswerError):
    def __str__(self) -> str:
        reason = f": {self.args[0]}" if self.args else ""
        return (
            "The reliability standard cannot be met with these capacities, however the storage "
            f"runs{reason}. Raise a capacity, leave one out so that it is chosen, or relax "
            "[reliability]."
        )


@dataclass(frozen=True, eq=False)
class Problem:
    """`caps` limit the two *shortfalls* of a mean hour: unserved energy, and loss of load.

    A `relaxed` problem permits every action. Its optimum is no plan, only a bound that holds for
    the policies of any fleet. A saved policy brings `held_later`, its own values of ending an hour.
    """

    chain: Chain
    grid: ChargeGrid
    curve: CostCurve
    caps: Floats = field(default_factory=lambda: np.full(2, np.inf))
    discount: float = 1.0
    count_variable_cost: bool = True
    relaxed: bool = False
    held_later: Floats | None = None

    def __post_init__(self) -> None:
        check_size(self.chain, self.grid)

    @classmethod
    def of(cls, chain: Chain, system: System, grid: ChargeGrid | None = None) -> "Problem":
        caps = np.array(system.caps) / system.hours_per_year
        return cls(chain, grid or ChargeGrid(system.stores), system.curve, caps, system.discount)

    @property
    def shape(self) -> tuple[int, int]:
        return self.chain.size, self.grid.levels

    @cached_property
    def load(self) -> Floats:
        """(state, action): the load after storage."""
        load = self.chain.load[:, None] + self.grid.draw
        # Rounding must not turn an exact balance into a sliver of surplus.
        return np.where(np.abs(load) > 1e-12 * np.abs(self.grid.draw), load, 0.0)

    @cached_property
    def cost(self) -> Floats:
        """(state, action): the cost of the hour."""
        return self.curve(self.load) + self.count_variable_cost * self.grid.variable_cost

    @cached_property
    def permitted(self) -> np.ndarray:
        """(state, action): False where a store would charge in an hour that loses load."""
        charges = (self.grid.action_steps > 0).any(axis=1) & (not self.relaxed)
        return ~(charges & (self.curve.unserved(self.load) > 0))

    @cached_property
    def permitted_cost(self) -> Floats:
        """As `cost`, but so high where an action is not permitted that no minimum takes it."""
        return self.cost if self.permitted.all() else np.where(self.permitted, self.cost, BARRED)

    @cached_property
    def start(self) -> Floats:
        """(state, level): where the system starts, in hour 0 with empty stores."""
        start = np.zeros(self.shape)
        start[: self.chain.hour_starts[1], 0] = self.chain.opening
        return start

    @cached_property
    def shortfall_tables(self) -> tuple[Floats, Floats]:
        """Each by (state, action)."""
        unserved = self.curve.unserved(self.load)
        return unserved, (unserved > 0) * 1.0

    @property
    def cap_scale(self) -> Floats:
        """A size for each shortfall against which tolerances make sense, even if its cap is 0."""
        return np.maximum(self.caps, 1e-7 * np.array([np.abs(self.load).max() or 1.0, 1.0]))

    def shortfalls(self, occupation: "Occupation") -> Floats:
        return np.array([occupation.mean(table) for table in self.shortfall_tables])

    def within_caps(self, occupation: "Occupation") -> bool:
        if np.isinf(self.caps).all():
            return True
        return bool((self.shortfalls(occupation) <= self.caps + 1e-7 * self.cap_scale).all())

    def priced(self, multipliers: Floats, costs: bool = True) -> "Problem":
        """With a price on each shortfall in place of its cap; on top of the `costs`, or alone."""
        if costs and not multipliers.any():
            return self
        weights = self.curve.weights * costs
        weights[-1] += multipliers[0]
        curve = CostCurve(self.curve.thresholds, weights, multipliers[1])
        return replace(self, curve=curve, caps=np.full(2, np.inf), count_variable_cost=costs)

    def later(self, values: Floats) -> Floats:
        """(state, level): the expected value of ending the hour there."""
        if self.held_later is not None:
            return self.held_later
        expected = self.chain.transitions @ values
        if self.discount == 1:
            return expected
        return self.discount * expected + (1 - self.discount) * (self.start * values).sum()

    def load_distribution(self, occupation: "Occupation") -> tuple[Floats, Floats]:
        """The loads after storage that occur, in rising order, and the share of hours of each."""
        weight = occupation.total(occupation.state, occupation.action, self.load.shape)
        loads, place = np.unique(self.load[weight > 0], return_inverse=True)
        return loads, np.bincount(place, weight[weight > 0])


def check_size(chain: Chain, grid: ChargeGrid) -> None:
    """Refuse a model that would not fit in a few GB, before anything of its size is made."""
    states = chain.size * grid.levels
    if (
        states > MAX_STATES
        or states * grid.actions > MAX_PAIRS
        or chain.size * grid.actions > MAX_COSTS
    ):
        raise InputError(
            f"The model is too large: {chain.size:,} net-load states and {grid.levels:,} charge "
            f"levels make {states:,} states, with {grid.actions:,} actions in each. The limits are "
            f"{MAX_STATES:,} states, {MAX_PAIRS:,} state-action pairs and {MAX_COSTS:,} pairs of "
            "net-load state and action. Use a larger step, for the scenario or for a store. For a "
            "store that lasts weeks, leave out the steps and set stage_hours = 24."
        )


@dataclass(frozen=True)
class Occupation:
    """The long-run share of hours, `weight`, of each triple of state, level and action."""

    state: Ints
    level: Ints
    action: Ints
    weight: Floats

    @classmethod
    def of(cls, policy: Ints, probability: Floats) -> "Occupation":
        state, level = probability.nonzero()
        return cls(state, level, policy[state, level], probability[state, level])

    @classmethod
    def mix(cls, parts: list[tuple[float, "Occupation"]]) -> "Occupation":
        triples = np.hstack([[o.state, o.level, o.action] for _, o in parts])
        sizes = tuple(triples.max(axis=1) + 1)
        codes, place = np.unique(np.ravel_multi_index(tuple(triples), sizes), return_inverse=True)
        weight = np.bincount(place, np.concatenate([share * o.weight for share, o in parts]))
        state, level, action = np.unravel_index(codes, sizes)
        return cls(state, level, action, weight / weight.sum())

    def policy(self, elsewhere: Ints) -> Ints:
        """The most used action of each visited state, and that of `elsewhere` in the others."""
        policy, order = elsewhere.copy(), np.argsort(self.weight)
        policy[self.state[order], self.level[order]] = self.action[order]
        return policy

    def mean(self, table: Floats) -> float:
        """The expectation of a (state, action) table."""
        return float(self.weight @ table[self.state, self.action])

    def total(self, rows: Ints, columns: Ints, shape: tuple[int, int]) -> Floats:
        """The weights added up by two indices."""
        flat = np.bincount(rows * shape[1] + columns, self.weight, shape[0] * shape[1])
        return flat.reshape(shape)


@dataclass(frozen=True)
class Solution:
    """What every method returns. The optimal gain lies between `lower` and `gain`.

    `multipliers` are the duals of the caps, and `values` include them. An LP was solved from `cold`
    if the solver was given no start.
    """

    method: Literal["lp", "vi"]
    occupation: Occupation
    policy: Ints
    values: Floats
    multipliers: Floats
    gain: float = np.nan
    lower: float = np.nan
    residual: float = np.nan
    cold: bool = False
    extension: Extension | None = None

    @property
    def gap(self) -> float:
        return abs(self.gain - self.lower) / self.gain if self.gain > 0 else 0.0
