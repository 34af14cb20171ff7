"""A network as arrays in MW and MWh, and the state that one window hands to the next.

An array of two dimensions is by (snapshot, row), and one of one dimension by row. Buses, plants
and stores are given by position. A set point of NaN is none.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lpmdp.system import Floats, Ints

Mask = NDArray[np.bool_]
DAY = 24


@dataclass(frozen=True, eq=False)
class State:
    """At the end of a snapshot. `spell` is for how many each plant has been on, or off.

    An `output` of NaN is unknown, and sets no limit on the first ramp. A `charge` of NaN is for
    the window to choose, which must then end with it. `used` is by budget.
    """

    on: Ints
    spell: Ints
    output: Floats
    charge: Floats
    used: Floats


@dataclass(frozen=True, eq=False)
class Plants:
    """The generators, then the links. A link's output is what it takes from its first bus.

    Each port puts `port_share` of a plant's output into a bus. `min_when_on` and `max_when_on` are
    the limits of committable plants, and 0 for others. A ramp that cannot bind is infinite.
    """

    names: pd.Index
    is_generator: Mask
    renewable: Mask
    committable: Mask
    min_up_time: Ints
    min_down_time: Ints
    reserve_limit: Floats
    port_plant: Ints
    port_bus: Ints
    port_share: Floats
    min_output: Floats
    max_output: Floats
    output_set: Floats
    min_when_on: Floats
    max_when_on: Floats
    ramp_up: Floats
    ramp_down: Floats
    ramp_start: Floats
    ramp_stop: Floats
    variable_cost: Floats
    stand_by_cost: Floats
    start_cost: Floats
    stop_cost: Floats


@dataclass(frozen=True, eq=False)
class Stores:
    """PyPSA's storage units, then its stores, which have no losses or limits on power of their own.

    `outline` sees each from the electric grid, through any links: its `energy`, `min_charge`,
    `most_in`, `most_out`, `efficiency_store`, `efficiency_dispatch` and `marginal_cost`.
    A store that is `one_way` never charges and discharges at once.
    """

    names: pd.Index
    bus: Ints
    is_unit: Mask
    one_way: Mask
    cyclic: Mask
    has_inflow: Mask
    outline: pd.DataFrame
    min_charge: Floats
    max_charge: Floats
    max_charging: Floats
    max_discharging: Floats
    charging_set: Floats
    discharging_set: Floats
    efficiency_in: Floats
    efficiency_out: Floats
    standing_loss: Floats
    inflow: Floats
    charging_cost: Floats
    discharging_cost: Floats
    holding_cost: Floats
    spill_cost: Floats


@dataclass(frozen=True, eq=False)
class Grid:
    """Buses, and the lines and transformers between them. Angles are in radians.

    `reference` is, for each bus, the one of its island whose angle is 0.
    """

    electric: Mask
    reference: Ints
    min_angle: Floats
    max_angle: Floats
    lines: pd.DataFrame
    max_flow: Floats
    min_shift: Floats
    max_shift: Floats


@dataclass(frozen=True, eq=False)
class Reserves:
    """For each pool, these plants and stores together must hold the sum of some reserves."""

    plants: tuple[Ints, ...]
    stores: tuple[Ints, ...]
    requirement: Floats


@dataclass(frozen=True, eq=False)
class Budgets:
    """Limits on a sum over the whole run, such as that of emissions.

    Each term counts `term_rate` for a MWh of a plant's output, and `drawn` has, for each budget,
    what a MWh that leaves each store counts.
    """

    names: pd.Index
    low: Floats
    high: Floats
    term_budget: Ints
    term_plant: Ints
    term_rate: Floats
    drawn: tuple[Floats, ...]


@dataclass(frozen=True, eq=False)
class Case:
    """`clock` is when a snapshot begins, in hours. It and the three weightings have one column.

    A snapshot counts for `weight` hours in costs, `duration` in the stores' charge, and
    `represented` in totals of energy.
    """

    value_of_lost_load: float
    clock: Floats
    weight: Floats
    duration: Floats
    represented: Floats
    load: Floats
    plants: Plants
    stores: Stores
    grid: Grid
    reserves: Reserves
    budgets: Budgets
    initial: State

    def __len__(self) -> int:
        return len(self.clock)

    @property
    def days(self) -> int:
        return int(self.clock[-1, 0] // DAY) + 1

    def position(self, hour: float) -> int:
        """Of the first snapshot that begins at this hour or later."""
        return int(np.searchsorted(self.clock[:, 0], hour))

    def between(self, first: int, stop: int) -> Self:
        return self.mapped(lambda values: values[first:stop])

    def mapped(self, change: Callable[[Floats], Any]) -> Self:
        """With `change` applied to every array that goes by snapshot."""
        return _mapped(self, change)

    def series(self) -> Iterator[tuple[str, Floats]]:
        """Every array that goes by snapshot, with its name."""
        for part in (self, self.plants, self.stores, self.grid, self.reserves, self.budgets):
            yield from ((name, values) for name, values in vars(part).items() if _is_series(values))

    def starting_at(self, first: int) -> Self:
        """As in PyPSA, an initial charge is spared the standing loss of the first snapshot."""
        if not self.stores.standing_loss[first].any():
            return self
        loss = self.stores.standing_loss.copy()
        loss[first, ~self.stores.cyclic] = 0.0
        return replace(self, stores=replace(self.stores, standing_loss=loss))

    def usage(self, output: Floats, charge: Floats, charge_before: Floats) -> Floats:
        """What a schedule of this case takes from each budget, by snapshot."""
        budgets, usage = self.budgets, np.zeros((len(self), len(self.budgets.names)))
        terms = self.represented * budgets.term_rate * output[:, budgets.term_plant]
        np.add.at(usage.T, budgets.term_budget, terms.T)
        rates = np.reshape(budgets.drawn, (len(budgets.names), len(self.stores.names)))
        return usage - np.diff(charge, axis=0, prepend=charge_before[None]) @ rates.T


def snapped(values: Floats, *limits: Any) -> Floats:
    """A value that equals a limit but for rounding is that limit."""
    for limit in limits:
        values = np.where(np.isclose(values, limit, 1e-6, 1e-6), limit, values)
    return values


def _is_series(value: object) -> bool:
    return isinstance(value, np.ndarray) and value.ndim == 2


def _mapped(part: Any, change: Callable[[Floats], Any]) -> Any:
    if _is_series(part):
        return change(part)
    if not is_dataclass(part) or isinstance(part, type):
        return part
    return replace(part, **{f.name: _mapped(getattr(part, f.name), change) for f in fields(part)})
