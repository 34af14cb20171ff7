"""The long store's policy and values, by date, regime and charge, as tables."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from lpmdp.engines.continuous.iteration import lottery
from lpmdp.engines.continuous.problem import Solution
from lpmdp.engines.continuous.seasonal import SeasonalProblem
from lpmdp.simulation.tables import ValueTables
from lpmdp.system import Floats, Ints

# The tables show the charge in this many steps. The nodes are a multiple of it.
SHOWN_STEPS = 32


@dataclass(eq=False)
class SeasonalStates(ValueTables):
    """A move is made from the regime in which a stage opens; a value is that of its end.

    `day` is the day of the year on which the stage opens, and a higher regime has more net load.
    """

    problem: SeasonalProblem
    solution: Solution
    labels = ("regime",)

    @cached_property
    def worth(self) -> Floats:
        """By (row, interval between nodes): the value of stored energy."""
        return -np.diff(self.solution.values[:, :-1]) / np.diff(self.solution.nodes)

    def usual_fullness(self, row: int) -> float:
        """As the stage opens that ends in this row."""
        count = self.problem.model.chain.regimes.count
        first = row // (2 * count) * 2 * count
        held = self.solution.probability[first : first + count].sum(axis=0)
        return float(held @ np.linspace(0, 1, len(held)) / held.sum())

    def seasonal_charge(self) -> pd.DataFrame | None:
        if not self._name:
            return None
        shares = self._probability.sum(axis=0)
        return pd.DataFrame({"store": self._name, "charge": self._charge, "probability": shares})

    def policy(self) -> pd.DataFrame:
        table = self._table()
        if self._name:
            table[f"move_{self._name}"] = self._moves.ravel()
        return table.assign(probability=self._probability.ravel())

    def value_table(self, megawatts: float) -> pd.DataFrame:
        later = self._later - self._later[:, :1]
        table = self._table().assign(relative_value=later.ravel())
        if self._name:
            table[f"value_{self._name}"] = self._at_levels.ravel() / megawatts
        return table

    def bids(self, megawatts: float) -> pd.DataFrame:
        table = self._table()
        if store := self.problem.within.long:
            steps = np.pad(self._steps, ((0, 0), (1, 1)), constant_values=np.nan)
            table[f"charge_below_{store.name}"] = store.bid(steps[:, 1:]).ravel() / megawatts
            table[f"discharge_above_{store.name}"] = store.ask(steps[:, :-1]).ravel() / megawatts
        return table

    def water_values(self, megawatts: float) -> pd.DataFrame | None:
        if (store := self.problem.within.long) is None:
            return None
        value, days = self._by_date(self._steps, 1).ravel(), self._days
        return pd.DataFrame(
            {
                "store": store.name,
                "day": days.repeat(len(self._charge) - 1),
                "charge_from": np.tile(self._charge[:-1], len(days)),
                "charge_to": np.tile(self._charge[1:], len(days)),
                "value": value / megawatts,
                "charge_below": store.bid(value) / megawatts,
                "discharge_above": store.ask(value) / megawatts,
            }
        )

    def policy_map(self) -> pd.DataFrame:
        shares = self._probability.reshape(len(self._days), -1, len(self._charge)).sum(axis=1)
        return self._map(move=self._by_date(self._moves, 0), probability=shares)

    def value_map(self, megawatts: float) -> pd.DataFrame:
        later, value = self._later - self._later[:, :1], self._at_levels / megawatts
        return self._map(relative_value=self._by_date(later, 1), value=self._by_date(value, 1))

    @property
    def _name(self) -> str:
        return self.problem.within.long.name if self.problem.within.long else ""

    @property
    def _days(self) -> Ints:
        return self.problem.model.chain.real.calendar.first_days

    @cached_property
    def _shown(self) -> Ints:
        """The nodes."""
        intervals = self.solution.intervals
        return np.arange(0, intervals + 1, intervals // SHOWN_STEPS) if self._name else np.arange(1)

    @property
    def _charge(self) -> Floats:
        return self.solution.nodes[self._shown]

    @cached_property
    def _probability(self) -> Floats:
        model = self.problem.model
        held = self.solution.probability[model.opening_rows(np.arange(model.chain.size))]
        return held @ lottery(self.solution.intervals, len(self._shown) - 1)

    @cached_property
    def _moves(self) -> Floats:
        chain, outcomes = self.problem.model.chain, np.arange(len(self.problem.model.chain.state))
        moves = (self.solution.decide(outcomes, np.full_like(outcomes, n))[0] for n in self._shown)
        return np.column_stack([np.bincount(chain.state, chain.probability * m) for m in moves])

    @cached_property
    def _later(self) -> Floats:
        model = self.problem.model
        rows = model.closing_rows(
            *np.divmod(np.arange(model.chain.size), model.chain.regimes.count)
        )
        return self.solution.values[rows][:, self._shown]

    @cached_property
    def _steps(self) -> Floats:
        """The value of energy between each two shown levels."""
        return np.maximum(-np.diff(self._later) / np.diff(self._charge), 0.0)

    @property
    def _at_levels(self) -> Floats:
        if not self._name:
            return 0 * self._later
        steps = np.pad(self._steps, ((0, 0), (1, 1)), mode="edge")
        return (steps[:, 1:] + steps[:, :-1]) / 2

    def _by_date(self, table: Floats, later: int) -> Floats:
        """The mean over the regimes of that date, or of a `later` one."""
        shares = np.roll(self.problem.model.chain.shares, -later, axis=0)
        return np.einsum("dr,drl->dl", shares, table.reshape(*shares.shape, -1))

    def _table(self) -> pd.DataFrame:
        chain, levels = self.problem.model.chain, len(self._shown)
        date, regime = np.divmod(np.arange(chain.size).repeat(levels), chain.regimes.count)
        table = pd.DataFrame({"day": self._days[date], "regime": regime})
        if self._name:
            table[f"charge_{self._name}"] = np.tile(self._charge, chain.size)
        return table

    def _map(self, **figures: Floats) -> pd.DataFrame:
        days, charge = np.meshgrid(self._days, self._charge, indexing="ij")
        columns = {
            name: x.ravel() for name, x in ({"day": days, "charge": charge} | figures).items()
        }
        table = pd.DataFrame({"store": self._name, **columns})
        return table if self._name else table.iloc[:0]
