"""The tables of a policy and its values. A result makes each when it is asked for."""

from collections.abc import Sequence

import pandas as pd


class ValueTables:
    """`Plan` explains each table. An engine leaves as None those that it does not have.

    `labels` name the columns that tell its states apart. `megawatts` is the size of the unit.
    """

    labels: Sequence[str] = ()

    def policy(self) -> pd.DataFrame | None:
        return None

    def policy_map(self) -> pd.DataFrame | None:
        return None

    def policy_given_others(self) -> pd.DataFrame | None:
        return None

    def mixed_policy(self) -> pd.DataFrame | None:
        return None

    def value_table(self, megawatts: float) -> pd.DataFrame | None:
        return None

    def value_map(self, megawatts: float) -> pd.DataFrame | None:
        return None

    def bids(self, megawatts: float) -> pd.DataFrame | None:
        return None

    def water_values(self, megawatts: float) -> pd.DataFrame | None:
        return None
