"""The joint charge levels and moves of any number of stores."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lpmdp.errors import InputError
from lpmdp.system import Floats, Ints, Store


@dataclass(frozen=True)
class Axis:
    """One store in steps of its grid: it holds 0 to `top`, and moves `down` to `up` in an hour."""

    top: int
    down: int
    up: int

    @classmethod
    def of(cls, store: Store) -> "Axis":
        top, up, down = (_steps(store, p) for p in ("energy", "charge_power", "discharge_power"))
        # Power limits what is delivered; the store itself gives up more.
        down = math.floor(down / store.discharge_efficiency + 1e-9)
        if not (top and up and down):
            return cls(0, 0, 0)  # it can never cycle, so its charge plays no part
        return cls(top, min(down, top), min(up, top))


def _steps(store: Store, part: str) -> int:
    size = store.limit(part)
    steps = size / store.step
    if not math.isfinite(steps) or not math.isclose(steps, round(steps), rel_tol=1e-9):
        below = size // store.step * store.step
        raise InputError(
            f"storage.{store.name}.{store.key(part)} = {size:g} does not fit the grid: it is no "
            f"multiple of the step, {store.step:g}. Use {below:g} or {below + store.step:g}, or "
            f"set storage.{store.name}.step to a number that divides it."
        )
    return round(steps)


class ChargeGrid:
    """A *level* is one charge for each store, and an *action* one move for each store.

    Level 0 is all stores empty. The store with the most steps varies fastest, so that the kernels
    work on long contiguous rows.
    """

    def __init__(self, stores: Sequence[Store]) -> None:
        self.stores = tuple(stores)
        self.axes = [Axis.of(store) for store in stores]
        self.levels = math.prod(axis.top + 1 for axis in self.axes)
        self.actions = math.prod(axis.down + axis.up + 1 for axis in self.axes)
        self.row_length = max((axis.top + 1 for axis in self.axes), default=1)
        self._order = sorted(range(len(stores)), key=lambda store: self.axes[store].top)

    @cached_property
    def level_steps(self) -> Ints:
        """(level, store)"""
        return self._product([axis.top + 1 for axis in self.axes])

    @cached_property
    def action_steps(self) -> Ints:
        """(action, store)"""
        down = np.array([axis.down for axis in self.axes], dtype=np.int64)
        return self._product([axis.down + axis.up + 1 for axis in self.axes]) - down

    @cached_property
    def charge(self) -> Floats:
        """(level, store): the energy held."""
        return self.level_steps * np.array([store.step for store in self.stores])

    @cached_property
    def move(self) -> Floats:
        """(action, store): the change of charge."""
        return self.action_steps * np.array([store.step for store in self.stores])

    @cached_property
    def draw(self) -> Floats:
        """The power that each action takes from the grid."""
        parts = (store.draw(self.move[:, i]) for i, store in enumerate(self.stores))
        return sum(parts, np.zeros(self.actions))

    @cached_property
    def variable_cost(self) -> Floats:
        parts = (store.variable_cost(self.move[:, i]) for i, store in enumerate(self.stores))
        return sum(parts, np.zeros(self.actions))

    @cached_property
    def stride(self) -> Ints:
        """How far apart the levels are that differ by one step of each store."""
        return self.strides([axis.top + 1 for axis in self.axes])

    @cached_property
    def shift(self) -> Ints:
        """Where it is allowed, action a leads from level i to level i + shift[a]."""
        return self.action_steps @ self.stride

    def allowed(self, action: int) -> Ints:
        """The levels from which `action` neither overfills nor overdraws a store."""
        after = self.level_steps + self.action_steps[action]
        top = np.array([axis.top for axis in self.axes], dtype=np.int64)
        return np.flatnonzero(((after >= 0) & (after <= top)).all(axis=1))

    def slopes(self, values: Floats) -> list[tuple[Floats, Floats]]:
        """For each store, the fall of (state, level) `values` per unit of charge: below, above.

        Where there is no level below or above, the other side stands in.
        """
        levels, slopes = np.arange(self.levels), []
        for i, (store, axis) in enumerate(zip(self.stores, self.axes, strict=True)):
            held, stride = self.level_steps[:, i], self.stride[i] * bool(axis.top)
            lower_ends = levels - stride * (held > 0), levels - stride * (held == axis.top)
            below, above = ((values[:, j] - values[:, j + stride]) / store.step for j in lower_ends)
            slopes.append((below, above))
        return slopes

    def strides(self, lengths: Sequence[int]) -> Ints:
        """Of a flat array with these lengths by store, in the grid's order."""
        strides, stride = np.zeros(len(lengths), dtype=np.int64), 1
        for store in reversed(self._order):
            strides[store] = stride
            stride *= lengths[store]
        return strides

    def _product(self, lengths: Sequence[int]) -> Ints:
        flat = np.arange(math.prod(lengths))[:, None]
        return flat // self.strides(lengths) % np.array(lengths, dtype=np.int64)
