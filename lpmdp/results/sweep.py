"""A study at many points: the result of `sweep`."""

from dataclasses import dataclass, field

import pandas as pd

from lpmdp.results.base import Result
from lpmdp.scenario.schema import Scenario
from lpmdp.scenario.shocks import ShockScenario


@dataclass(frozen=True, kw_only=True, eq=False)
class Sweep(Result):
    """`rows` has the `varied` keys, the study's figures, and any `warnings` and `error`.

    Of the points, `failed` have an error, and `reused` came from the checkpoint.
    """

    scenario: Scenario | ShockScenario | None = field(repr=False)
    study: str
    varied: tuple[str, ...]
    failed: int
    reused: int
    rows: pd.DataFrame = field(repr=False)
