"""The prices and rents that go with a store's moves in a merit order."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from lpmdp.simulation.merit_order import NO_STORE, MeritOrder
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
        return self._prices(moves, self._beyond_steps(moves))

    def sums(self, moves: Moves) -> Sums:
        year, back, store = self.system.hours_per_year, np.argsort(self.order), self.store
        beyond, hours = self._beyond_steps(moves), year * moves.share
        price, is_short = self._prices(moves, beyond), beyond > self.noise
        earned = np.maximum(price - self.steps[1:-1, None], 0.0) * _by_move(self.factors, moves)
        margins = np.zeros((len(PARTS), len(price)))
        if store:
            # The nodes move with the energy, so a larger store makes each move larger.
            margins[0] = -moves.value * moves.move / store.limit("energy")
            margins[1] = np.maximum(store.bid(moves.value) - price, 0.0) / store.charge_efficiency
            margins[2] = np.maximum(price - store.ask(moves.value), 0.0)
        rents = [dict(zip(PARTS, (margins @ hours).tolist(), strict=True))] * len(
            self.system.stores
        )
        left = (beyond * is_short) @ hours
        return Sums(
            (earned @ hours)[back], rents, -np.diff(left)[back], left[-1], is_short[-1] @ hours
        )

    def _beyond_steps(self, moves: Moves) -> Floats:
        """By (step, move): the load after storage, less the supply up to that step."""
        return self.load_after(moves) - _by_move(self.supply, moves)

    def _prices(self, moves: Moves, beyond: Floats) -> Floats:
        low = self.steps[(beyond > self.noise).sum(axis=0)]
        high = self.steps[(beyond >= -self.noise).sum(axis=0)]
        price = (low + high) / 2
        if self.store:
            bid, ask = self.store.bid(moves.value), self.store.ask(moves.value)
            # A store that is idle could go either way; one that moves, only back.
            price = price.clip(
                np.where(moves.move < 0, ask, bid), np.where(moves.move > 0, bid, ask)
            )
        return price.clip(low, high)


def _by_move(table: Floats, moves: Moves) -> Floats:
    """The table has a row for each cost curve, or one for all. It is turned into columns."""
    return table.T.take(moves.curve, axis=1) if len(table) > 1 else table.T
