"""A chain beside its series: the result of `fit`."""

from dataclasses import dataclass, field

import pandas as pd

from lpmdp.results.base import ScenarioResult
from lpmdp.uncertainty.ornstein_uhlenbeck import Process


@dataclass(frozen=True, kw_only=True, eq=False)
class Fit(ScenarioResult):
    """A chain beside the series that it is fitted to. Without a series, its columns are absent.

    Attributes:
        states: How many the chain has.
        period: The hours after which its transition probabilities repeat.
        step: The power between two levels of net load.
        ornstein_uhlenbeck: The parameters of that process, if the net load is one.
        duration_curve: The probability of a net load of at least `load`, in the chain and the
            series.
        autocorrelation: That of the net load in both, by `lag_hours`.
        deficits: For spells of each length, quantiles of a year's largest energy above the mean net
            load.
        held_out: A row for each year, planned for without it and then replayed.
    """

    states: int
    period: int
    step: float
    ornstein_uhlenbeck: Process | None
    duration_curve: pd.DataFrame = field(repr=False)
    autocorrelation: pd.DataFrame = field(repr=False)
    deficits: pd.DataFrame = field(repr=False)
    held_out: pd.DataFrame | None = field(repr=False)
    _chain_file: str | None = field(repr=False)

    def _attachments(self) -> dict[str, str]:
        return {"chain.json": self._chain_file} if self._chain_file else {}
