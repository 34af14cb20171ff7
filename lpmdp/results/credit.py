"""The firm capacity that storage is worth: the result of `credit`."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from lpmdp.results.base import ScenarioResult


@dataclass(frozen=True, kw_only=True, eq=False)
class Credit(ScenarioResult):
    """The plant that is always there and, in place of all storage, leaves as much load unserved.

    Each mapping has the views "stochastic" and "foresight". `firm_capacity` is a bracket, low and
    high, and None where the plants alone have no shortage. `estimate` is the exact crossing, None
    also where the storage leaves nothing unserved; off a grid, the bracket is that one figure.
    `share_of_power` is the estimate over the stores' `power`. Energies are per year.
    """

    firm_capacity: Mapping[str, tuple[float, float] | None]
    estimate: Mapping[str, float | None]
    share_of_power: Mapping[str, float | None]
    unserved_energy: Mapping[str, float]
    unserved_without_storage: Mapping[str, float]
    power: float
    capacity: Mapping[str, float]
    unserved_by_firm_capacity: pd.DataFrame = field(repr=False)
