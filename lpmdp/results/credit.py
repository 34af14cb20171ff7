"""The firm capacity that storage is worth: the result of `credit`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from lpmdp.results.base import ScenarioResult


@dataclass(frozen=True, kw_only=True, eq=False)
class Credit(ScenarioResult):
    """The plant that is always there and, in place of all storage, leaves as much load unserved.

    All mappings but `capacity` have the views "stochastic" and "foresight"; where plants fail,
    or foresight would take hours, only the first. The measure of adequacy is the expected unserved
    energy of all buses. Firm plant and added load stand at the bus of the resource.

    Attributes:
        firm_capacity: A bracket of its power, low and high, which off a grid are one figure; None
            where the plants alone have no shortage.
        estimate: The exact crossing; None also where the storage leaves nothing unserved.
        share_of_power: The estimate over the stores' power.
        elcc: Effective load-carrying capability: the load that can be added to every hour, until as
            much is unserved with the storage as was without it. None where `firm_capacity` is.
        elcc_share_of_power: That over the stores' power.
        by_resource: Under uncertainty, a row for each store and each plant with an hourly
            availability: its `power`, `firm_capacity` and `elcc`, both as shares of the power, and
            `next_unit_share`, the credit of a little more of it. That last is NaN on a grid.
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
    elcc: Mapping[str, float | None]
    elcc_share_of_power: Mapping[str, float | None]
    unserved_energy: Mapping[str, float]
    unserved_without_storage: Mapping[str, float]
    power: float
    capacity: Mapping[str, float]
    by_resource: pd.DataFrame = field(repr=False)
    unserved_by_firm_capacity: pd.DataFrame = field(repr=False)
    _by_duration: Callable[[], pd.DataFrame | None] = field(repr=False)

    @cached_property
    def by_duration(self) -> pd.DataFrame | None:
        """For one store: `share_of_power` in each view, at other hours of energy for its power."""
        return self._by_duration()
