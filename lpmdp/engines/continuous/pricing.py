"""The prices and rents that go with a store's moves in a merit order."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from lpmdp.simulation.merit_order import NO_STORE, MeritOrder
from lpmdp.solver.jit import kernel
from lpmdp.system import PARTS, Floats, Ints, System


@dataclass(frozen=True, eq=False)
class Moves:
    """What is done on which cost curve, in which share of the hours, at which value of energy."""

    curve: Ints
    share: Floats
    move: Floats
    value: Floats


@dataclass(frozen=True, eq=False)
class Sums:
    """A year of operation, as the kernels add it up to steer a search.

    A *rent* is what one more unit saves. A store has one for each of its `PARTS`.
    """

    plant_rents: Floats
    store_rents: Sequence[Mapping[str, float]]
    generation: Floats
    unserved_energy: float
    lole_hours: float

    def rents(self, system: System) -> Floats:
        """One for each of the system's sizes."""
        stores = [
            sum(rent for part, rent in rents.items() if store.key(part) == key)
            for store, rents in zip(system.stores, self.store_rents, strict=True)
            for key in store.sizes
        ]
        return np.append(self.plant_rents, stores)


class PricedOrder(MeritOrder):
    def load_after(self, moves: Moves) -> Floats:
        return self.load[moves.curve] + (self.store or NO_STORE).draw(moves.move)

    def prices(self, moves: Moves) -> Floats:
        """The cost of the step at the margin; where two steps meet, the store's own price."""
        return self._settle(moves)[0]

    def sums(self, moves: Moves) -> Sums:
        price, above, earned, lost = self._settle(moves)
        year, back, store = self.system.hours_per_year, np.argsort(self.order), self.store
        margins = np.zeros((len(PARTS), len(price)))
        if store:
            # The nodes move with the energy, so a larger store makes each move larger.
            margins[0] = -moves.value * moves.move / store.limit("energy")
            margins[1] = np.maximum(store.bid(moves.value) - price, 0.0) / store.charge_efficiency
            margins[2] = np.maximum(price - store.ask(moves.value), 0.0)
        rents = dict(zip(PARTS, (year * margins @ moves.share).tolist(), strict=True))
        by_store = [rents] * len(self.system.stores)
        generation = -year * np.diff(above)[back]
        return Sums(year * earned[back], by_store, generation, year * above[-1], year * lost)

    def _settle(self, moves: Moves) -> tuple[Floats, Floats, Floats, float]:
        store = self.store
        bid = store.bid(moves.value) if store else np.full(len(moves.move), -np.inf)
        ask = store.ask(moves.value) if store else -bid
        # A store that is idle could go either way; one that moves, only back.
        bid, ask = np.where(moves.move < 0, ask, bid), np.where(moves.move > 0, bid, ask)
        hours = moves.curve * (len(self.supply) > 1)
        supply = self.supply, np.ascontiguousarray(self.factors), self.steps, self.noise
        return _settle(hours, moves.share, self.load_after(moves), bid, ask, *supply)


@kernel
def _settle(
    hours: Ints,
    share: Floats,
    load: Floats,
    bid: Floats,
    ask: Floats,
    supply: Floats,
    factors: Floats,
    steps: Floats,
    noise: float,
) -> tuple[Floats, Floats, Floats, float]:
    """Each price; the mean load above each step, each plant's rent, and the share of hours lost."""
    price, above = np.empty(len(load)), np.zeros(supply.shape[1])
    earned, lost = np.zeros(factors.shape[1]), 0.0
    for n in range(len(load)):
        row, less, more = hours[n], 0, 0
        for step in range(supply.shape[1]):
            over = load[n] - supply[row, step]
            less += over > noise
            more += over >= -noise
            above[step] += share[n] * over * (over > noise)
        wanted = min(max((steps[less] + steps[more]) / 2, bid[n]), ask[n])
        price[n] = min(max(wanted, steps[less]), steps[more])
        lost += share[n] * (less == supply.shape[1])
        for plant in range(len(earned)):
            earned[plant] += share[n] * factors[row, plant] * max(price[n] - steps[plant + 1], 0.0)
    return price, above, earned, lost
