"""The rows of several tables of a network, read as if they were one table."""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from lpmdp.network.model import Network
from lpmdp.system import Floats


class Rows:
    """A row whose name is taken gets that of its table in front.

    A method takes one attribute for all tables, or else an attribute or a number for each.
    """

    def __init__(self, network: Network, *tables: str) -> None:
        self._network, self._tables = network, tables
        names: list[str] = []
        for table in tables:
            taken = set(names)
            names += [f"{table} {name}" if name in taken else name for name in network[table].index]
        self.names = pd.Index(names, dtype=object)

    def static(self, *keys: str | float) -> np.ndarray:
        """One value for each row."""
        pairs = zip((self._network[table] for table in self._tables), cycle(keys))
        return np.concatenate(
            [rows[key] if isinstance(key, str) else np.full(len(rows), key) for rows, key in pairs]
        )

    def profile(self, *keys: str | float) -> Floats:
        """By (snapshot, row), or with one row for all snapshots if nothing varies."""

        def part(table: str, key: str | float) -> Floats:
            if isinstance(key, str):
                return self._network.profile(table, key)
            return np.full((1, len(self._network[table])), key)

        return side_by_side(*map(part, self._tables, cycle(keys)))


def side_by_side(*profiles: Floats) -> Floats:
    rows = max(map(len, profiles))
    return np.hstack([np.broadcast_to(part, (rows, part.shape[1])) for part in profiles])


def snapped(values: Floats, *limits: Any) -> Floats:
    """A value that equals a limit but for rounding is that limit."""
    for limit in limits:
        values = np.where(np.isclose(values, limit, 1e-6, 1e-6), limit, values)
    return values
