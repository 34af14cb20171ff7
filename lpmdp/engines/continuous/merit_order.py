"""The cost of a store's move in one hour, when the plants run in the order of their costs."""

from collections.abc import Sequence

import numpy as np

from lpmdp.engines.continuous.kernels import Curves
from lpmdp.engines.continuous.problem import PARTS, Account, Moves
from lpmdp.solver.jit import kernel
from lpmdp.system import ROUNDING, Floats, Ints, Size, Store, System

# A move must gain this share of its price, or else the rule for ties settles it.
TIE = 1e-7
_NO_STORE = Store("", {"energy": Size(0.0), "power": Size(0.0)}, step=1.0)


def usable_store(system: System) -> Store | None:
    """The system's one store, unless it lacks energy or one of its powers."""
    return next((s for s in system.stores if all(s.limit(part) for part in PARTS)), None)


class MeritOrder:
    """For hours with a `load`, and the `availability` of the `plants` that have an hourly one.

    The supply of an hour has *steps*: surplus, which is free, then each plant, then lost load. A
    store never charges from the last, nor discharges into the first.
    """

    def __init__(
        self, system: System, load: Floats, availability: Floats, plants: Sequence[str]
    ) -> None:
        self.system, self.load, self.store = system, load, usable_store(system)
        generators = system.generators
        self.order = np.lexsort([[g.emissions for g in generators], list(system.prices[:-1])])
        costs = system.prices[self.order]
        self.steps = np.concatenate([[0.0], costs, [np.inf]]).clip(0, system.lost_load_cost)
        self.factors = np.tile(system.availabilities, (len(load) if plants else 1, 1))
        for name, column in zip(plants, availability.T, strict=True):
            self.factors[:, [plant.name for plant in generators].index(name)] *= column
        self.factors = self.factors[:, self.order] * (costs <= system.lost_load_cost)
        self.supply = np.zeros((len(self.factors), len(generators) + 1))
        np.cumsum(self.factors * system.capacities[self.order], axis=1, out=self.supply[:, 1:])
        self.noise = ROUNDING * float(np.abs(load).max())

    def idle_cost(self) -> Floats:
        return self.cost(self.load)

    def cost(self, load: Floats) -> Floats:
        """Of each hour's plants and lost load, at this load after storage."""
        return np.maximum(load[:, None] - self.supply, 0.0) @ np.diff(self.steps)

    def slopes(self) -> tuple[Floats, Floats]:
        """Of displacing each step but the first, then of charging from each; and the same, nudged.

        In a tie the store serves load, then takes what is free, then moves least.
        """
        store, steps = self.store or _NO_STORE, self.steps
        sells = (steps[1:] - store.discharge_cost) * store.discharge_efficiency
        buys = steps[:-1] / store.charge_efficiency + store.charge_cost
        slopes = np.append(sells, buys)
        nudges = np.append(np.full(len(sells), -2.0), np.where(buys > 0, 1.0, -1.0))
        nudges[len(sells) - 1] = 0.5
        nudges *= TIE * (np.abs(slopes) + steps[steps > 0].min())
        return slopes, slopes + nudges

    def curves(self) -> Curves:
        store, (slopes, thresholds) = self.store or _NO_STORE, self.slopes()
        order = np.argsort(thresholds, kind="stable")
        limits = [store.limit("discharge_power"), store.limit("charge_power")]
        efficiencies = [store.discharge_efficiency, store.charge_efficiency]
        corners = _corners(
            self.load, self.supply, slopes, np.argsort(order), *map(float, limits + efficiencies)
        )
        return Curves(*corners, slopes[order], thresholds[order])

    def outputs(self, hours: Ints, load: Floats) -> Floats:
        """By (hour, plant), in the order of the system's plants, and last the lost load."""
        over = load[:, None] - self.supply[hours if len(self.supply) > 1 else [0]]
        over = np.where(over > self.noise, over, 0.0)
        return -np.diff(over, append=0.0)[:, np.append(np.argsort(self.order), -1)]

    def load_after(self, moves: Moves) -> Floats:
        return self.load[moves.curve] + (self.store or _NO_STORE).draw(moves.move)

    def prices(self, moves: Moves) -> Floats:
        """The cost of the step at the margin; where two steps meet, the store's own price."""
        return self._settle(moves)[0]

    def account(self, moves: Moves) -> Account:
        price, above, earned, lost = self._settle(moves)
        year, back, store = self.system.hours_per_year, np.argsort(self.order), self.store
        by_store = []
        for each in self.system.stores:
            parts = dict.fromkeys(PARTS, 0.0)
            if each is store:
                margins = (
                    # The nodes move with the energy, so a larger store makes each move larger.
                    -moves.value * moves.move / store.limit("energy"),
                    np.maximum(store.bid(moves.value) - price, 0.0) / store.charge_efficiency,
                    np.maximum(price - store.ask(moves.value), 0.0),
                )
                parts = {
                    k: year * float(moves.share @ x) for k, x in zip(PARTS, margins, strict=True)
                }
            by_store.append(parts)
        generation = -year * np.diff(above)[back]
        return Account(year * earned[back], by_store, generation, year * above[-1], year * lost)

    def account_at(self, hours: Ints, share: Floats, load: Floats, price: Floats) -> Account:
        """Of the plants alone, where the loads after storage and the prices are known."""
        supply = self.supply, np.ascontiguousarray(self.factors), self.steps, self.noise
        rows = hours * (len(self.supply) > 1)
        _, above, earned, lost = _settle(rows, share, load, price, price, *supply)
        year, back = self.system.hours_per_year, np.argsort(self.order)
        generation = -year * np.diff(above)[back]
        return Account(year * earned[back], [], generation, year * above[-1], year * lost)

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
def _corners(
    load: Floats,
    supply: Floats,
    slopes: Floats,
    places: Ints,
    most_out: float,
    most_in: float,
    discharge_efficiency: float,
    charge_efficiency: float,
) -> tuple[Ints, Floats, Floats, Ints]:
    """`slopes` are those of displacing each step but the first, then of charging from each."""
    steps = supply.shape[1]
    pointers, end = np.zeros(len(load) + 1, np.int64), 0
    size = len(load) * (steps + 3 if most_out > 0 else 1)
    moves, costs, pieces = np.empty(size), np.empty(size), np.empty(size, np.int64)
    for hour in range(len(load)):
        row, first = min(hour, len(supply) - 1), end
        for step in range(steps):
            low = max(supply[row, step], load[hour] - most_out)
            high = min(supply[row, step + 1], load[hour]) if step + 1 < steps else load[hour]
            if high > low:
                moves[end], pieces[end] = (low - load[hour]) / discharge_efficiency, step
                end += 1
        moves[end] = costs[end] = 0.0
        for corner in range(end - 1, first - 1, -1):
            length = moves[corner + 1] - moves[corner]
            costs[corner] = costs[corner + 1] - slopes[pieces[corner]] * length
            pieces[corner] = places[pieces[corner]]
        for step in range(steps):
            move = min((supply[row, step] - load[hour]) * charge_efficiency, most_in)
            if move > moves[end]:
                pieces[end], moves[end + 1] = places[steps + step], move
                costs[end + 1] = costs[end] + slopes[steps + step] * (move - moves[end])
                end += 1
        pieces[end] = -1
        pointers[hour + 1] = end = end + 1
    return pointers, moves[:end], costs[:end], pieces[:end]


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
