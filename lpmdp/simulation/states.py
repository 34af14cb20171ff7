"""A policy and its values, by state of the chain and state of charge, as tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from lpmdp.simulation.tables import ValueTables
from lpmdp.system import Floats, Ints
from lpmdp.system.charge_grid import ChargeGrid
from lpmdp.uncertainty.model import Chain


@dataclass(eq=False)
class States(ValueTables):
    """Each array is by (state, level). `later` is the expected value of ending the hour there."""

    chain: Chain
    grid: ChargeGrid
    probability: Floats
    moves: Sequence[Floats]
    load_after_storage: Floats
    unserved: Floats
    values: Floats | None
    later: Floats | None

    def __post_init__(self) -> None:
        self.labels = list(self.chain.labels)

    def table(self) -> pd.DataFrame:
        return state_table(self.chain, self.grid)

    def policy(self) -> pd.DataFrame:
        table = self.table()
        for store, move in zip(self.grid.stores, self.moves, strict=True):
            table[f"move_{store.name}"] = move.ravel()
        table["load_after_storage"] = self.load_after_storage.ravel()
        table["probability"] = self.probability.ravel()
        return table

    def value_table(self, megawatts: float) -> pd.DataFrame:
        table = self.table().assign(relative_value=np.ravel(self._values))
        for store, values in zip(self.grid.stores, self._energy_values, strict=True):
            table[f"value_{store.name}"] = values.ravel() / megawatts
        return table

    def bids(self, megawatts: float) -> pd.DataFrame:
        table = self.table()
        for i, (store, (below, above)) in enumerate(
            zip(self.grid.stores, self._slopes, strict=True)
        ):
            held = self.grid.level_steps[:, i]
            bid, ask = store.bid(above) / megawatts, store.ask(below) / megawatts
            table[f"charge_below_{store.name}"] = np.where(held < held.max(), bid, np.nan).ravel()
            table[f"discharge_above_{store.name}"] = np.where(held > 0, ask, np.nan).ravel()
        return table

    def worth(self, states: Ints, charge: Floats) -> Floats:
        """The value of stored energy by (hour, store), at the nearest level."""
        steps = np.rint(charge / [store.step for store in self.grid.stores]).astype(np.int64)
        levels = np.minimum(steps, self.grid.level_steps[-1]) @ self.grid.stride
        return np.reshape([v[states, levels] for v in self._energy_values], (-1, len(states))).T

    def policy_map(self) -> pd.DataFrame:
        generation = np.maximum(self.load_after_storage, 0.0) - self.unserved
        shared = {"generation": generation, "unserved": self.unserved}
        return self._map([{"move": move, **shared} for move in self.moves])

    def value_map(self, megawatts: float) -> pd.DataFrame:
        relative = self._values
        return self._map(
            [{"relative_value": relative, "value": v / megawatts} for v in self._energy_values]
        )

    def policy_given_others(self) -> pd.DataFrame | None:
        steps, count = self.grid.level_steps, len(self.grid.stores)
        if count < 2:
            return None
        moves, maps = [{"move": move} for move in self.moves], []
        for others, held in (("empty", 0), ("full", steps.max(axis=0))):
            levels = [np.delete(steps == held, i, axis=1).all(axis=1) for i in range(count)]
            maps.append(self._map(moves, levels).assign(others=others))
        return pd.concat(maps, ignore_index=True)

    @property
    def _values(self) -> Floats:
        assert self.values is not None
        return self.values

    @cached_property
    def _slopes(self) -> list[tuple[Floats, Floats]]:
        assert self.later is not None
        return self.grid.slopes(self.later)

    @cached_property
    def _energy_values(self) -> list[Floats]:
        return [(below + above) / 2 for below, above in self._slopes]

    def _map(
        self, tables: Sequence[Mapping[str, Floats]], levels: Sequence[np.ndarray] | None = None
    ) -> pd.DataFrame:
        """Each store's (state, level) tables, by net load and its own charge, in the busiest hour.

        A cell hides the chain's memory and the other stores' charge. They are averaged by how often
        they occur with this net load, and alike at every charge: the charge tells of the weather,
        so weights that followed the charge would make charge itself look costly. `levels` can
        limit, for each store, which levels count.
        """
        chain, grid = self.chain, self.grid
        states = _busiest(chain)
        hour, share = int(chain.hour[states[0]]), chain.stationary[states].sum()
        probability = self.probability[states]

        maps = [pd.DataFrame(columns=["store", "hour", "net_load", "charge"])] * (not grid.stores)
        for i, (store, figures) in enumerate(zip(grid.stores, tables, strict=True)):
            others = np.arange(grid.levels) - grid.level_steps[:, i] * grid.stride[i]
            weight = np.zeros(probability.shape)
            np.add.at(weight.T, others, probability.T)
            # The tiny part gives a meaning to cells that never occur.
            weight = weight[:, others] + 1e-14 * (chain.stationary[states, None] + 1e-30)
            cells = {name: weight * values[states] for name, values in figures.items()} | {
                "weight": weight,
                "probability": probability / share,
                "net_load": np.broadcast_to(chain.load[states, None], weight.shape),
                "charge": np.broadcast_to(grid.charge[:, i], weight.shape),
            }
            kept = np.s_[:] if levels is None else levels[i]
            table = pd.DataFrame({name: values[:, kept].ravel() for name, values in cells.items()})
            sums = (
                table.assign(store=store.name, hour=hour)
                .groupby(["store", "hour", "net_load", "charge"])
                .sum()
            )
            sums[list(figures)] = sums[list(figures)].div(sums.pop("weight"), axis=0)
            maps.append(sums.reset_index())
        return pd.concat(maps, ignore_index=True)


def state_table(chain: Chain, grid: ChargeGrid) -> pd.DataFrame:
    by_state = {"hour": chain.hour, **chain.labels, "net_load": chain.load}
    columns = {name: np.repeat(values, grid.levels) for name, values in by_state.items()}
    for i, store in enumerate(grid.stores):
        columns[f"charge_{store.name}"] = np.tile(grid.charge[:, i], chain.size)
    return pd.DataFrame(columns)


def _busiest(chain: Chain) -> Ints:
    """The states of the hour, season and kind of day with the highest mean load.

    Seasons are kept apart: a low load may occur only in the dear one, and would itself look dear.
    """
    calendar = [chain.labels[name] for name in ("season", "weekend") if name in chain.labels]
    keys = np.column_stack([chain.hour, *calendar])
    group = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    share, load = (np.bincount(group, chain.stationary * x) for x in (1, chain.load))
    mean = np.divide(load, share, out=np.full(len(load), -np.inf), where=share > 0)
    return np.flatnonzero(group == mean.argmax())
