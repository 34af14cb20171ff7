"""Two ways to plan, judged alike: the result of `compare` with daily or weekly stages."""

from dataclasses import dataclass, field

import pandas as pd

from lpmdp.results.base import ScenarioResult


@dataclass(frozen=True, kw_only=True, eq=False)
class PlanComparison(ScenarioResult):
    """A plan made in stages beside one made with foresight, both replayed without foresight.

    Attributes:
        held_out: Whether each plan was made on one half of the years and replayed on the other.
            With too few years, both are replayed on those that they were made on.
        foresight_costs_more: How much more a year the foresight plan cost in the replays, as a
            mean; negative if it cost less.
        standard_error: That of this difference, from the years of the replays.
        is_decided: Whether the difference is more than twice that error plus the plans' gaps.
        plans: A row for each `view`, "stochastic" or "foresight", and the years that it was
            `planned_on` and `replayed_on`. It has the `promised_total_cost` with its `gap` and
            `promised_standard_error`, and `promised_lole_hours`. Then come the replay's
            `total_cost` with its `standard_error`, `lole_hours`, `unserved_energy` and `emissions`,
            all per year; the `difference_error` of that pair of replays; the `possible_saving`
            that the gaps leave open; and the sizes, as `capacity_PLANT`, `energy_STORE` and so on.
    """

    held_out: bool
    foresight_costs_more: float
    standard_error: float
    is_decided: bool
    plans: pd.DataFrame = field(repr=False)
