"""The regimes of daily or weekly stages beside their series: the result of `fit` with them."""

from collections.abc import Callable
from dataclasses import dataclass, field

import pandas as pd

from lpmdp.results.base import ScenarioResult


@dataclass(frozen=True, kw_only=True, eq=False)
class RegimeFit(ScenarioResult):
    """How true the chain of regimes is to the spread of net energy, which sizes a long store.

    Net energy is load less wind, sun and inflow, in the scenario's unit times an hour.

    Attributes:
        stage_hours: The length of a stage.
        years: That of the series.
        states: The dates of the year times the regimes.
        regimes: The levels times the bins that the moving average of net load has.
        levels: How many levels of prices and load the chain tells apart.
        memory_hours: The half-life of that average.
        mean_net_energy: Of a year, in the `chain` and in the `series`, and the `standard_error` of
            the latter.
        deviations: For each `span` of so many `days`, the standard deviation of its net energy
            about the seasonal mean, in the `chain` and the `series`, with its `standard_error`.
            Where the series is too short to tell, its figures are NaN.
        by_memory: The chain's deviations with each `memory_hours` that is tried, and their
            `misfit`. The least misfit is the default.
    """

    stage_hours: int
    years: float
    states: int
    regimes: int
    levels: int
    memory_hours: float
    mean_net_energy: dict[str, float]
    deviations: pd.DataFrame = field(repr=False)
    by_memory: pd.DataFrame = field(repr=False)
    _chain_file: Callable[[], str] = field(repr=False)

    def _attachments(self) -> dict[str, str]:
        return {"chain.json": self._chain_file()}
