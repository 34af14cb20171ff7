"""Plants on one bus that run in the order of their costs, and what a store's move then costs."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from lpmdp.simulation.flows import Flows
from lpmdp.solver.jit import kernel
from lpmdp.system import PARTS, ROUNDING, Floats, Ints, Size, Store, System
from lpmdp.uncertainty.trajectory import Trajectory

# A move must gain this share of its price, or else the rule for ties settles it.
TIE = 1e-7
NO_STORE = Store("", {"energy": Size(0.0), "power": Size(0.0)}, step=1.0)


class Curves(NamedTuple):
    """Convex costs of a change in the charge, by their corners, in CSR form.

    The moves of a curve rise, from 0 or less to 0 or more. All curves share one list of `slopes`.
    `thresholds` are the slopes, nudged to settle ties, and must not fall.
    """

    pointers: Ints
    moves: Floats
    costs: Floats  # less the cost of no move
    pieces: Ints  # which slope leads to the next corner; -1 at the last
    slopes: Floats
    thresholds: Floats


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
        self.availability = dict(zip(plants, availability.T, strict=True))
        generators = system.generators
        self.order = np.lexsort([[g.emissions for g in generators], list(system.prices[:-1])])
        costs = system.prices[self.order]
        self.steps = np.concatenate([[0.0], costs, [np.inf]]).clip(0, system.lost_load_cost)
        self.factors = np.tile(system.availabilities, (len(load) if plants else 1, 1))
        for name, column in self.availability.items():
            self.factors[:, [plant.name for plant in generators].index(name)] *= column
        self.factors = self.factors[:, self.order] * (costs <= system.lost_load_cost)
        self.supply = np.zeros((len(self.factors), len(generators) + 1))
        np.cumsum(self.factors * system.capacities[self.order], axis=1, out=self.supply[:, 1:])
        self.noise = ROUNDING * float(np.abs(load).max())

    @classmethod
    def on(cls, system: System, path: Trajectory) -> Self:
        plants = tuple(path.availability)
        return cls(system, path.load, path.factors(plants), plants)

    def idle_cost(self) -> Floats:
        return self.cost(self.load)

    def cost(self, load: Floats) -> Floats:
        """Of each hour's plants and lost load, at this load after storage."""
        return np.maximum(load[:, None] - self.supply, 0.0) @ np.diff(self.steps)

    def slopes(self) -> tuple[Floats, Floats]:
        """Of displacing each step but the first, then of charging from each; and the same, nudged.

        In a tie the store serves load, then takes what is free, then moves least.
        """
        store, steps = self.store or NO_STORE, self.steps
        sells = (steps[1:] - store.discharge_cost) * store.discharge_efficiency
        buys = steps[:-1] / store.charge_efficiency + store.charge_cost
        slopes = np.append(sells, buys)
        nudges = np.append(np.full(len(sells), -2.0), np.where(buys > 0, 1.0, -1.0))
        nudges[len(sells) - 1] = 0.5
        nudges *= TIE * (np.abs(slopes) + steps[steps > 0].min())
        return slopes, slopes + nudges

    def curves(self) -> Curves:
        store, (slopes, thresholds) = self.store or NO_STORE, self.slopes()
        order = np.argsort(thresholds, kind="stable")
        limits = [store.limit("discharge_power"), store.limit("charge_power")]
        efficiencies = [store.discharge_efficiency, store.charge_efficiency]
        corners = _corners(
            self.load, self.supply, slopes, np.argsort(order), *map(float, limits + efficiencies)
        )
        return Curves(*corners, slopes[order], thresholds[order])

    def outputs(self, load: Floats) -> Floats:
        """By (hour, plant), in the order of the system's plants, and last the lost load."""
        over = load[:, None] - self.supply
        over = np.where(over > self.noise, over, 0.0)
        return -np.diff(over, append=0.0)[:, np.append(np.argsort(self.order), -1)]


def served(
    system: System,
    path: Trajectory,
    move: Floats,
    charge: Floats,
    share: Floats | None = None,
    priced: System | None = None,
) -> Flows:
    """The flows in which the stores make these moves, and the plants serve what is left.

    Under a cap, the plants run in the order of a system that is `priced` to meet it.
    """
    draws = (store.draw(own) for store, own in zip(system.stores, move.T, strict=True))
    output = MeritOrder.on(priced or system, path).outputs(sum(draws, path.load))
    delivery = np.array([store.discharge_efficiency for store in system.stores])
    moves = np.maximum(move, 0.0), np.maximum(-move, 0.0) * delivery
    share = np.full(len(path), 1 / len(path)) if share is None else share
    return Flows(system, path, share, output[:, :-1], output[:, -1:], *moves, charge)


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
