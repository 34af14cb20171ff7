"""The sizes that are still to be chosen, as the variables of a search."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from lpmdp.engines.foresight.horizon import Horizon
from lpmdp.errors import InputError
from lpmdp.system import ROUNDING, Floats, Ints, System


@dataclass(frozen=True, eq=False)
class Choices:
    """The system's sizes are `given + basis @ chosen`, with `chosen` from `least` to `most`.

    Each choice is the size at `index`; a store with a duration has one for its power and energy.
    If lost load is forbidden, `firm @ chosen` must reach `needed`. Where `is_reach`, `most` is
    not the user's limit but the search's own: its `reach` times the largest load.
    """

    index: Ints
    given: Floats
    basis: Floats
    cost: Floats
    least: Floats
    most: Floats
    is_reach: Floats
    firm: Floats
    needed: float

    @classmethod
    def of(cls, horizon: Horizon, system: System, reach: float = np.inf) -> Self:
        sizes = system.sizes
        is_open = np.array([size.value is None for size in sizes], dtype=bool)
        given, basis = np.array([size.value or 0.0 for size in sizes]), np.eye(len(sizes))
        least, most = np.array([s.least for s in sizes]), np.array([s.most for s in sizes])
        for row in system.duration_rows:
            energy, power = row.argmax(), row.argmin()
            basis[energy, power], is_open[energy] = -row[power], False
            least[power] = max(least[power], least[energy] / -row[power])
            most[power] = min(most[power], most[energy] / -row[power])
        settled = is_open & (least >= most)
        given = given + basis[:, settled] @ most[settled]
        index = np.flatnonzero(is_open & ~settled)
        basis, firm = basis[:, index], np.zeros(len(sizes))
        firm[: len(system.generators)] = horizon.firm(system)
        forbidden = not system.allow_lost_load and horizon.price is None and (firm @ basis).any()
        needed = max(float(horizon.load.max() - firm @ given), 0.0) if forbidden else 0.0
        cost = np.array([size.cost for size in sizes]) @ basis
        keys = [""] * len(system.generators) + [key for s in system.stores for key in s.sizes]
        hours = np.where(np.array(keys) == "energy", len(horizon.load), 1)
        far = (2 * least + reach * horizon.scale * hours)[index]
        limits = least[index], np.minimum(most[index], far), far < most[index]
        return cls(index, given, basis, cost, *limits, firm @ basis, needed)

    def sizes(self, chosen: Floats) -> Floats:
        return self.given + self.basis @ chosen


def typical_price(system: System) -> float:
    """The dearest cost of an hour of a plant or of a size, or failing that of lost load."""
    fixed = [size.cost / system.hours_per_year for size in system.sizes if size.value is None]
    dearest = max([0.0, *np.abs(system.prices[:-1]), *fixed])
    return float(min(dearest or np.inf, system.lost_load_cost))


def check_limits(horizon: Horizon, system: System, on_grid: bool) -> None:
    """Refuses limits that no plan can meet, and the lack of them where there is then no optimum."""
    choices = Choices.of(horizon, system)
    keys = [f"generators.{plant.name}.capacity" for plant in system.generators]
    keys += [f"storage.{store.name}.{key}" for store in system.stores for key in store.sizes]
    most = choices.most
    if on_grid:
        steps = system.size_steps[choices.index]
        most = steps * np.floor(most / steps + 1e-9)
        for i in choices.index[most < choices.least * (1 - ROUNDING)]:
            raise InputError(
                f"No multiple of the step, {system.size_steps[i]:g}, lies within the limits of "
                f"{keys[i]}. Widen them, or drop --on-grid."
            )
    largest = choices.given.copy()
    largest[choices.index] = most
    if horizon.price is None:
        firm = horizon.firm(system)
        plants = np.where(firm > 0, largest[: len(firm)], 0.0)
        system.with_fleet(firm * plants).check_peak(horizon.load.max())
        return
    # Either size of a store limits how much of the other is of use.
    has_energy = {f"storage.{s.name}": s.sizes["energy"].largest < np.inf for s in system.stores}
    for i in choices.index[np.isinf(most)]:
        table, _, part = keys[i].rpartition(".")
        if part != "energy" and not has_energy.get(table):
            raise InputError(
                f"A price taker never moves the price, so if {table} pays at all it pays at any "
                f"size. Give its {part}, or max_{part.rpartition('_')[2]}."
            )
