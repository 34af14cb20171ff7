"""The firm capacity that storage is worth: the result of `credit`."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from lpmdp.results.base import ScenarioResult


@dataclass(frozen=True, kw_only=True, eq=False)
class Credit(ScenarioResult):
    """The plant that is always there and, in place of all storage, leaves as much load unserved.

    All mappings but `capacity` have the views "stochastic" and "foresight".

    Attributes:
        firm_capacity: A bracket of its power, low and high, which off a grid are one figure; None
            where the plants alone have no shortage.
        estimate: The exact crossing; None also where the storage leaves nothing unserved.
        share_of_power: The estimate over the stores' power.
        unserved_energy: With the storage, a year.
        unserved_without_storage: With the same plants alone, a year.
        power: What all stores can deliver together.
        capacity: The power of each plant.
        unserved_by_firm_capacity: The unserved energy of each view, with firm capacity in place of
            the storage.
    """

    firm_capacity: Mapping[str, tuple[float, float] | None]
    estimate: Mapping[str, float | None]
    share_of_power: Mapping[str, float | None]
    unserved_energy: Mapping[str, float]
    unserved_without_storage: Mapping[str, float]
    power: float
    capacity: Mapping[str, float]
    unserved_by_firm_capacity: pd.DataFrame = field(repr=False)
