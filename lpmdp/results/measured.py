"""How sure a result's figures are, how its years differ, and whether it keeps its limits."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property

import numpy as np
import pandas as pd

from lpmdp.display.numbers import ROUNDING
from lpmdp.results.base import ScenarioResult
from lpmdp.simulation.accounts import FIGURES
from lpmdp.simulation.years import quantile_and_error, tail_and_error
from lpmdp.system import Floats

PERCENTILES = {"p50": 0.5, "p90": 0.9, "p95": 0.95}
# The exact engines settle the use of a limit only to this share of it.
SETTLED = 1e-4


class Standing(StrEnum):
    MET = "met"
    UNSURE = "not shown to be met"
    PASSED = "not met"


@dataclass(frozen=True, kw_only=True, eq=False)
class Measured(ScenarioResult):
    """A system's sizes and main figures, with their errors.

    Attributes:
        total_cost: Fixed and operating cost, a year.
        lole_hours: Loss of load expectation: the hours a year in which load is lost.
        unserved_energy: The energy of that load, a year.
        emissions: Tonnes a year.
        capacity: The power of each plant.
        storage: The `energy` and `power` of each store; where they differ, also `charge_power` and
            `discharge_power`.
        link_capacity: That of each link, in either direction.
        standard_errors: By the name of a figure, or the key of a yearly limit. They are 0 if the
            figures were worked out exactly, and NaN if a replay has too few years to tell.
        upper_limits: For each figure that a simulation saw too seldom to know it: its mean is
            under this, with a confidence of 95%.
        yearly_limits: By the scenario's key: the tonnes, energy, hours or cycles a year may use.
        limit_use: What a mean year uses of each, by the same keys and in the same units.
        simulated_years: The years behind the errors, `cost_percentiles` and `tail_cost`.
        adequacy_by_bus: For each `bus`, a year: its `lole_hours`, `unserved_energy` and `events`,
            and the mean `event_hours`. Each has its standard error in a column that ends in
            `_error`. A plan in hourly stages has none.
        risk_by_time: The `lole_hours` a year that fall in each `month` and `hour` of the day.
        missed_rules: For each least level or flow that may be missed: the `probability` that a
            stage misses this `rule`, the `energy` a year, the `deepest` miss of a stage, and the
            `weeks` with any. A real series also has the `years`, and the date `deepest_from`.
        missed_by_week: That `probability` and `energy` for each `rule` and `week` of the year.
    """

    total_cost: float
    lole_hours: float
    unserved_energy: float
    emissions: float
    capacity: Mapping[str, float]
    storage: Mapping[str, Mapping[str, float]]
    link_capacity: Mapping[str, float]
    standard_errors: Mapping[str, float] = field(
        default_factory=lambda: dict.fromkeys(FIGURES, 0.0)
    )
    upper_limits: Mapping[str, float] = field(default_factory=dict)
    yearly_limits: Mapping[str, float] = field(default_factory=dict)
    limit_use: Mapping[str, float] = field(default_factory=dict)
    simulated_years: float | None = None
    adequacy_by_bus: pd.DataFrame | None = field(default=None, repr=False)
    risk_by_time: pd.DataFrame | None = field(default=None, repr=False)
    missed_rules: pd.DataFrame | None = field(default=None, repr=False)
    missed_by_week: pd.DataFrame | None = field(default=None, repr=False)
    _make_year_costs: Callable[[], Floats] | None = field(default=None, repr=False)

    @cached_property
    def cost_percentiles(self) -> Mapping[str, float] | None:
        """`p50`, `p90` and `p95` of a year's total cost, net of the change in stored energy."""
        return {key: self._spread[key][0] for key in PERCENTILES} if self._spread else None

    @cached_property
    def tail_cost(self) -> float | None:
        """The mean of that cost in the worst tenth of the years."""
        return self._spread["tail"][0] if self._spread else None

    @cached_property
    def _costs_by_draw(self) -> Floats:
        """By (draw of outages, year of weather)."""
        return np.atleast_2d(self._make_year_costs() if self._make_year_costs else np.empty(0))

    @property
    def _year_costs(self) -> Floats:
        return self._costs_by_draw.ravel()

    @cached_property
    def _spread(self) -> dict[str, tuple[float, float]]:
        """Each figure of a year's cost, with its standard error."""
        if not len(self._year_costs):
            return {}

        def spread(costs: Floats) -> dict[str, tuple[float, float]]:
            found = {key: quantile_and_error(costs, share) for key, share in PERCENTILES.items()}
            return found | {"tail": tail_and_error(costs)}

        # More draws of outages tell no more of the weather, so its error remains.
        of_weather = spread(self._costs_by_draw.mean(axis=0))
        return {
            key: (figure, float(np.fmax(error, of_weather[key][1])))
            for key, (figure, error) in spread(self._year_costs).items()
        }

    def _standing(self, key: str) -> Standing:
        limit, use = self.yearly_limits[key], self.limit_use[key]
        allowed = limit + SETTLED * abs(limit) + ROUNDING
        if use <= allowed:
            return Standing.MET if self.upper_limits.get(key, use) <= allowed else Standing.UNSURE
        is_near = use <= allowed + 2 * self.standard_errors.get(key, 0.0)
        return Standing.UNSURE if is_near else Standing.PASSED


def unit_of_limit(key: str, unit: str) -> str:
    endings = {"emissions.cap": "tonnes", "hours": "hours", "cycles": "cycles"}
    endings["share"] = "of its load"
    return next((name for ending, name in endings.items() if key.endswith(ending)), f"{unit}h")
