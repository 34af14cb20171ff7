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
    """The value of storage is the yearly saving, with the fleet adjusted, per kWh of it.

    `foresight_overstates` is the difference as a share of the stochastic value, as Keske et al.
    take it, and `uncertainty_lowers` as a share of the foresight value, as Geske and Green do.
    Foresight figures are means over `draws`, and `standard_error` is that of their value.
    Both sides have one resolution. On a grid, `grid_effect` is
    how much more the storage is worth with foresight,
    per kWh and year, once capacities and moves may take any size; NaN with `on_grid`.
    `gap` is that of the stochastic plan with the fleet adjusted.

    In the continuous resolution, `by_lookahead` replays that plan with an operator who knows so
    many hours ahead; its last row is perfect foresight, and has no finite number of hours. It is on
    the real series if there is one, and else on a draw.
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
