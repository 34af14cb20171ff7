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
    """`methods` has each one's cost: a year of operation, or for shocks that of an empty store."""

    scenario: Scenario | ShockScenario = field(repr=False)
    agree: bool
    hours: int
    seed: int
    methods: pd.DataFrame = field(repr=False)
