"""How a sized system runs under uncertainty. Each resolution answers the same questions."""

from abc import ABC, abstractmethod

import pandas as pd

from lpmdp.engines.continuous.problem import Model
from lpmdp.inputs.model import Inputs
from lpmdp.inputs.trajectory import Observer, Trajectory
from lpmdp.results import profiles
from lpmdp.results.delivery import Run
from lpmdp.results.profiles import Hours
from lpmdp.results.states import States
from lpmdp.results.water_values import SeasonalStates
from lpmdp.system import Floats, System


class Operation(ABC):
    """`observer` turns a series into the states that the policy knows."""

    system: System
    observer: Observer
    model: Model | None = None

    @property
    @abstractmethod
    def hours(self) -> Hours:
        """The occupation measure, as kinds of hour."""

    @property
    @abstractmethod
    def prices(self) -> Floats:
        """Of power, in each kind of hour."""

    @property
    @abstractmethod
    def outputs(self) -> Floats:
        """By (plant, kind of hour)."""

    @property
    @abstractmethod
    def states(self) -> States | SeasonalStates: ...

    @property
    def charge_distribution(self) -> pd.DataFrame:
        return profiles.charge_distribution(self.hours)

    @property
    def daily_profile(self) -> pd.DataFrame:
        return profiles.daily_profile(self.hours)

    def hold_states(self, inputs: Inputs) -> None:
        """Make later plans and draws of these inputs use this one's states, so as to be alike."""
        inputs.model = self.model

    @property
    def mixed_policy(self) -> pd.DataFrame | None:
        return None

    @abstractmethod
    def run(
        self, path: Trajectory, fullness: float | None = None, lookahead: int = 0, seed: int = 0
    ) -> Run:
        """The policy, hour by hour, from stores this full; if None, as full as is usual."""

    @abstractmethod
    def keep_full(self, path: Trajectory, start: Floats) -> Run:
        """The plain rule: charge from any spare plant, and discharge only in shortage."""

    def by_day(self, run: Run) -> pd.DataFrame | None:
        return None

    def energy_values(self, path: Trajectory, run: Run) -> Floats:
        """By (hour, store): what one more unit is worth that is left at the hour's end."""
        assert isinstance(self.states, States)
        return self.states.energy_values_at(path.states, run.closing_charge)
