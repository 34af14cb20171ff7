"""A study at many points: the result of `sweep`."""

from dataclasses import dataclass, field

import pandas as pd

from lpmdp.results.base import Result
from lpmdp.scenario.schema import Scenario
from lpmdp.scenario.shocks import ShockScenario
from lpmdp.scenario.trade import TradeScenario


@dataclass(frozen=True, kw_only=True, eq=False)
class Sweep(Result):
    """A study at every combination of some values.

    Attributes:
        scenario: The scenario before it is varied; None for a network.
        study: The name of the study.
        varied: The keys that were varied.
        failed: How many points have an error.
        reused: How many came from the checkpoint.
        rows: For each point: the varied keys, the study's figures in its own units, and any
            `warnings` and `error`.
    """

    scenario: Scenario | ShockScenario | TradeScenario | None = field(repr=False)
    study: str
    varied: tuple[str, ...]
    failed: int
    reused: int
    rows: pd.DataFrame = field(repr=False)
