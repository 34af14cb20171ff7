"""The long-run outcome of a policy: the result of `evaluate`."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from lpmdp.results import profiles
from lpmdp.results.outcome import Outcome
from lpmdp.simulation.tables import ValueTables


@dataclass(frozen=True, kw_only=True, eq=False)
class Evaluation(Outcome):
    """The long-run outcome of a policy."""

    _make_tables: Callable[[], ValueTables] = field(repr=False)

    @cached_property
    def policy(self) -> pd.DataFrame:
        """One row for each state: what each store does, and how often the state occurs."""
        return self._tables.policy()

    @cached_property
    def charge_by_load(self) -> pd.DataFrame:
        """Each store's mean charge at each net load, and the share of hours with that load."""
        return profiles.charge_by_load(self._flows, 0.0 if self._has_levels else self.step)

    @cached_property
    def policy_given_others(self) -> pd.DataFrame | None:
        """As `policy_map`, with the other stores all empty and all full."""
        return self._tables.policy_given_others()

    @cached_property
    def policy_map(self) -> pd.DataFrame:
        """The policy by net load and one store's charge, in the busiest hour and season."""
        return self._tables.policy_map()

    @cached_property
    def _tables(self) -> ValueTables:
        return self._make_tables()
