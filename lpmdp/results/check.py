"""Whether independent methods agree: the result of `check`."""

from dataclasses import dataclass, field

import pandas as pd

from lpmdp.results.base import Result
from lpmdp.scenario.schema import Scenario
from lpmdp.scenario.shocks import ShockScenario

# Rare shortages skew a simulation's error, so the usual three would raise false alarms.
STANDARD_ERRORS = 5


@dataclass(frozen=True, kw_only=True, eq=False)
class Check(Result):
    """Whether methods that share as little code as they can arrive at the same plan.

    In both tables a row `agrees` if its `difference` from the plan is within its `tolerance`. In a
    row that could not be run, `agrees` is None, and `notes` says why.

    Attributes:
        agree: True if no row disagrees.
        hours: The hours that were simulated; for shocks, the number of shocks.
        seed: That of the simulation.
        methods: The `cost` that each `method` finds: a year of operation in the scenario's
            currency, or for shocks the expected cost of an empty store.
        measures: For each `measure` other than cost, what was `found`, in hours. None for shocks.
        scenario: What was checked.
        resolution: "grid" or "continuous"; None for shocks.
    """

    scenario: Scenario | ShockScenario = field(repr=False)
    resolution: str | None = None
    agree: bool
    hours: int
    seed: int
    methods: pd.DataFrame = field(repr=False)
    measures: pd.DataFrame | None = field(default=None, repr=False)
