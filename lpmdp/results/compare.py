"""Storage under uncertainty and with foresight: the result of `compare`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from lpmdp.results.base import ScenarioResult
from lpmdp.results.replay import Replay
from lpmdp.results.solve import Plan


@dataclass(frozen=True, kw_only=True, eq=False)
class Comparison(ScenarioResult):
    """The value of storage under uncertainty and with foresight, in one resolution.

    Attributes:
        storage_value: For "stochastic" and "foresight": the yearly saving, with the fleet adjusted,
            per kWh of storage. Foresight figures are means over the draws.
        standard_error: That of the value with foresight.
        foresight_overstates: The difference as a share of the stochastic value, as Keske et al.
            take it.
        uncertainty_lowers: The difference as a share of the foresight value, as Geske and Green do.
        grid_effect: On a grid, how much more the storage is worth with foresight, per kWh and year,
            once capacities and moves may take any size; NaN with `on_grid`.
        gap: That of the stochastic plan with the fleet adjusted.
        draws: How many paths were drawn from the chain.
        years: The length of each.
        seed: That of the draws.
        cases: The figures of both views without storage, with it, and with the fleet adjusted.
        charge_distribution: The share of hours at each state of charge, in both views.
        move_distribution: The same for each move.
        by_lookahead: In the continuous resolution: the plan replayed by an operator who knows so
            many hours ahead, on the real series if there is one and else on a draw. Its last row is
            perfect foresight, and has no finite number of hours.
    """

    storage_value: Mapping[str, float]
    standard_error: float
    foresight_overstates: float
    uncertainty_lowers: float
    grid_effect: float
    gap: float
    draws: int
    years: float
    seed: int
    cases: pd.DataFrame = field(repr=False)
    charge_distribution: pd.DataFrame = field(repr=False)
    move_distribution: pd.DataFrame = field(repr=False)
    by_lookahead: pd.DataFrame | None = field(repr=False)
    _by_draw: pd.DataFrame = field(repr=False)
    _plan: Plan = field(repr=False)
    _replay: Callable[[], Replay] = field(repr=False)

    @cached_property
    def _first_draw(self) -> Replay:
        """The plan on the first draw, hour by hour, for the figures."""
        return self._replay()

    @cached_property
    def by_draw(self) -> pd.DataFrame:
        """The foresight figures of each draw and case."""
        return self._by_draw
