"""Choose the sizes of the stores together with the fleet.

Let F(x) be the cost of the best fleet and policy with stores of sizes x, leaving out what those
sizes cost. A larger store can do all that a smaller one can, so F never rises. Any x in a box
therefore costs at least the price of the box's smallest corner plus F at its largest. A local
search finds a good x; boxes are then halved, lowest bound first, until none can beat it or the
budget is spent.
"""

import heapq
import itertools
from dataclasses import replace

import numpy as np

from lpmdp import progress
from lpmdp.engines.mdp.capacity.fleets import Fleets, Mix
from lpmdp.engines.mdp.capacity.reach import require_reachable
from lpmdp.engines.mdp.capacity.search import TOLERANCE, Choice, FleetSearch, choose_fleet
from lpmdp.engines.mdp.problem import MAX_STATES, CapError
from lpmdp.errors import NoAnswerError
from lpmdp.system import Floats, System
from lpmdp.system.charge_grid import ChargeGrid
from lpmdp.uncertainty.model import Chain

Steps = tuple[int, ...]
# The operations that the proof may take, and the least that the bound of one box is charged.
BUDGET, SEARCH_WORK = 1.2e11, 5e7
# Larger stores than this are bounded, but not solved.
MOST_PAIRS = 2e8
# A solve takes longer with the time to fill a store. Stores grow to meet a standard until their
# state-action pairs, plus a pass's overhead, times their steps of energy reach this.
MOST_FILLING = 1e10
PASS_OVERHEAD = 1e7


def choose_sizes(chain: Chain, system: System) -> Choice:
    sizing = _Sizing(chain, system)
    with progress.task("Sizing the storage"):
        sizing.start()
        sizing.descend()
        lower = sizing.branch()
        choice = choose_fleet(chain, sizing.built(sizing.best), sizing.mix)
    return replace(choice, lower=min(lower, choice.lower))


class _Sizing:
    def __init__(self, chain: Chain, system: System) -> None:
        self._chain, self._system = chain, system
        parts = [(store, part) for store in system.stores for part in store.sizes]
        parts = [(store, part) for store, part in parts if store.sizes[part].value is None]
        self._keys = [f"storage.{store.name}.{part}" for store, part in parts]
        self._step = np.array([store.step for store, _ in parts])
        self._price = self._step * [store.sizes[part].cost for store, part in parts]
        self._is_energy = np.array([part == "energy" for _, part in parts])
        # No store needs more power than takes the load from one extreme to the other. A loss
        # can leave that between two steps.
        self._span = float(np.ptp(np.append(chain.load, 0.0))) or system.step
        lossy = np.array([store.discharge_efficiency < 1 for store, _ in parts])
        self._most = np.where(self._is_energy, MAX_STATES, np.ceil(self._span / self._step) + lossy)

        self.best: Steps = (0,) * len(parts)
        self.mix: Mix | None = None
        self.cost = np.inf
        self._work = 0.0
        self._tried: set[Steps] = set()
        self._bounds: dict[Steps, float] = {}
        # However large the stores, the plants must still make the mean load.
        fleets, share = Fleets(self.built(self.best), chain.peak), chain.shares(system.discount)
        self._flat = fleets.screen(np.maximum(share @ chain.load - fleets.thresholds, 0.0))[1]

    def built(self, steps: Steps) -> System:
        return self._system.with_sizes_by_key(self._by_key(steps))

    def _by_key(self, steps: Steps) -> dict[str, float]:
        return dict(zip(self._keys, (self._step * steps).tolist(), strict=True))

    def start(self) -> None:
        """Find some sizes that meet the standard, by doubling them, or say that there are none."""
        # With this much energy, no store's energy limits the move of a single hour.
        given = max(size.value or 0.0 for s in self._system.stores for size in s.sizes.values())
        hour = max(given, self._span + self._step.max())
        hour /= min(store.discharge_efficiency for store in self._system.stores)
        ample = _whole(np.where(self._is_energy, np.ceil(hour / self._step), self._most))
        if self._solvable(ample):
            require_reachable(self._chain, self.built(ample), sizing=True)

        # The first guess is a power of an eighth of the load's range, for 4 hours and for 16.
        guess = np.ceil(self._span / 8 * np.where(self._is_energy, 4, 1) / self._step)
        for scale in (1, 4):
            self._try(_whole(guess * np.where(self._is_energy, scale, 1)))
        if np.isinf(self.cost):
            self._try((0,) * len(guess))
        steps = _whole(guess)
        while np.isinf(self.cost):
            grown = _whole(np.minimum(np.multiply(2, steps), self._most))
            if grown == steps and grown in self._tried:
                raise CapError
            if not self._solvable(grown, MOST_FILLING):
                raise self._out_of_reach(steps)
            self._try(steps := grown)

    def _out_of_reach(self, steps: Steps) -> NoAnswerError:
        tried = ", ".join(f"{key} = {size:g}" for key, size in self._by_key(steps).items())
        return NoAnswerError(
            f"The reliability standard cannot be met by any storage up to {tried}, and the search "
            "goes no further on this grid. Raise a plant's capacity, relax [reliability], or give "
            "the storage a larger step."
        )

    def descend(self) -> None:
        """Sizes move singly and together, by shrinking shares of themselves."""
        count = len(self.best)
        directions = [*np.eye(count, dtype=int), np.ones(count, dtype=int)]
        for share in (0.5, 0.2, 0.05, 0.0):
            origin = None
            while origin != self.best:
                origin = self.best
                for direction, sign in itertools.product(directions, (1, -1)):
                    stride = np.maximum(np.rint(share * np.array(self.best)), 1) * direction * sign
                    self._try(_whole(np.clip(self.best + stride, 0, self._most)))
        self._try((0,) * count)

    def branch(self) -> float:
        """Returns the lower bound."""
        affordable = (self.cost - self._flat) / np.maximum(self._price, 1e-100)
        most = _whole(np.minimum(self._most, affordable).clip(0))
        boxes = [(self._flat, (0,) * len(most), most)]
        limit, unproved = self._work + BUDGET, np.inf
        while boxes and boxes[0][0] < self._to_beat and self._work < limit:
            known, low, high = heapq.heappop(boxes)
            paid = float(self._price @ low)
            bound = max(known, paid + self._bound(high, self._to_beat - paid))
            if low == high:
                unproved = min(unproved, bound)
            elif bound < self._to_beat:
                # The smaller half is bounded by this corner too, until its own is solved.
                weights = self._price + 1e-3 * self._price.max() + 1e-100
                side = int((weights * np.subtract(high, low)).argmax())
                middle = (low[side] + high[side]) // 2
                upper_low = (*low[:side], middle + 1, *low[side + 1 :])
                heapq.heappush(boxes, (bound, low, (*high[:side], middle, *high[side + 1 :])))
                heapq.heappush(boxes, (bound - paid + self._price @ upper_low, upper_low, high))
        return min(boxes[0][0] if boxes else np.inf, unproved, self._to_beat)

    @property
    def _to_beat(self) -> float:
        return self.cost * (1 - 4 * TOLERANCE)

    def _try(self, steps: Steps) -> None:
        if steps not in self._tried and self._solvable(steps):
            self._tried.add(steps)
            self._search(steps, None)

    def _bound(self, steps: Steps, enough: float) -> float:
        """A lower bound on F; there is no use in proving it to be above `enough`."""
        if steps not in self._bounds:
            self._work += SEARCH_WORK
            price = float(self._price @ steps)
            found = self._search(steps, enough + price) - price if self._solvable(steps) else 0.0
            self._bounds[steps] = max(found, self._flat)
        return self._bounds[steps]

    def _search(self, steps: Steps, enough: float | None) -> float:
        """Note the cost of these sizes. With `enough`, also return a lower bound on it."""
        try:
            search = FleetSearch(self._chain, self.built(steps))
        except CapError:
            return np.inf
        if enough:
            search.lowest_bound()
        search.descend(self.mix or search.lowest_bound()[0])
        lower = search.choice(search.prove(enough)).lower if enough else 0.0
        self._work += search.work
        if search.cost < self._to_beat:
            self.best, self.mix, self.cost = steps, search.best, search.cost
        return lower

    def _solvable(self, steps: Steps, most_filling: float = np.inf) -> bool:
        grid = ChargeGrid(self.built(steps).stores)
        states = self._chain.size * grid.levels
        pairs = states * grid.actions
        filling = (pairs + PASS_OVERHEAD) * grid.row_length
        return states <= MAX_STATES / 4 and pairs <= MOST_PAIRS and filling <= most_filling


def _whole(steps: Floats) -> Steps:
    return tuple(steps.astype(int).tolist())
