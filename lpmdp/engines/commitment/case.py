"""A network over some snapshots, and the state that one window hands to the next."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from lpmdp.engines.commitment.parts import Budgets, Grid, Plants, Reserves
from lpmdp.engines.commitment.rows import Rows
from lpmdp.engines.commitment.stores import Stores
from lpmdp.network.model import Network
from lpmdp.system import Floats, Ints

DAY = 24
_PARTS = ("plants", "stores", "grid", "reserves", "budgets")


@dataclass(frozen=True, eq=False)
class State:
    """The state as a snapshot ends. `spell` counts the snapshots since a plant was last switched.

    An `output` of NaN is unknown, and sets no limit on the first ramp. A `charge` of NaN is for
    the window to choose, which must then end with it. `used` is by budget.
    """

    on: Ints
    spell: Ints
    output: Floats
    charge: Floats
    used: Floats


class Case:
    """`clock` is when a snapshot begins, in hours. It and the three weightings have one column.

    A snapshot counts for `weight` hours in costs, `duration` in the stores' charge, and
    `represented` in totals of energy.
    """

    def __init__(self, network: Network, value_of_lost_load: float) -> None:
        snapshots, self.value_of_lost_load = network.snapshots, value_of_lost_load
        self.clock, self.weight = snapshots.clock[:, None], snapshots.objective[:, None]
        self.duration, self.represented = snapshots.stores[:, None], snapshots.generators[:, None]
        self.load = np.ascontiguousarray(network.loads().T)
        self.stores, self.reserves = Stores(network), Reserves(network)
        takers = self.load, self.stores.max_charging, self.reserves.requirement
        self.plants = Plants(network, sum(np.abs(x).max(axis=0).sum() for x in takers))
        self.grid, self.budgets = Grid(network), Budgets(network, self.stores)
        # So far, an array that is the same in all snapshots has one row.
        for part, name, values in self.series():
            setattr(part, name, np.broadcast_to(values, (len(self), values.shape[1])))

        rows = Rows(network, "generators", "links")
        up, down = rows.static("up_time_before"), rows.static("down_time_before")
        on = (up > 0) & (down == 0) | ~self.plants.committable
        # A plant with no history at all is free to start.
        spell = np.where(on, up, np.where(down > 0, down, self.plants.min_down_time))
        output, used = np.where(on, rows.static("p_init"), 0.0), np.zeros(len(self.budgets.names))
        self.initial = State(on.astype(np.int64), spell, output, self.stores.initial_charge, used)

    def __len__(self) -> int:
        return len(self.clock)

    @property
    def days(self) -> int:
        return int(self.clock[-1, 0] // DAY) + 1

    def position(self, hour: float) -> int:
        """The position of the first snapshot that begins at this hour or later."""
        return int(np.searchsorted(self.clock[:, 0], hour))

    def series(self) -> list[tuple[object, str, Floats]]:
        """Every array that goes by snapshot, with the part that has it and its name there."""
        return [
            (part, name, values)
            for part in (self, *(getattr(self, name) for name in _PARTS))
            for name, values in vars(part).items()
            if isinstance(values, np.ndarray) and values.ndim == 2
        ]

    def mapped(self, change: Callable[[Floats], Any]) -> Self:
        """A copy, with `change` applied to every array that goes by snapshot."""
        case = copy(self)
        for name in _PARTS:
            setattr(case, name, copy(getattr(self, name)))
        for part, name, values in case.series():
            setattr(part, name, change(values))
        return case

    def between(self, first: int, stop: int) -> Self:
        return self.mapped(lambda values: values[first:stop])

    def usage(self, output: Floats, charge: Floats, charge_before: Floats) -> Floats:
        """What a schedule of this case takes from each budget, by snapshot."""
        budgets, usage = self.budgets, np.zeros((len(self), len(self.budgets.names)))
        terms = self.represented * budgets.term_rate * output[:, budgets.term_plant]
        np.add.at(usage.T, budgets.term_budget, terms.T)
        rates = np.reshape(budgets.drawn, (len(budgets.names), len(self.stores.names)))
        return usage - np.diff(charge, axis=0, prepend=charge_before[None]) @ rates.T
