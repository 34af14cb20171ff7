"""What the charge that is left at the end of a window is worth. By default, nothing."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from lpmdp.engines.commitment.case import Case
from lpmdp.system import Floats


@dataclass(frozen=True, eq=False)
class Ending:
    """Three kinds of reward, any of which may be absent.

    The mappings go by the position of a window's last snapshot.

    - Each MWh that a store could deliver is worth `value`.
    - Each MWh by which it misses its entry in `targets` costs `penalty`.
    - `costs` is a convex function of the total charge of each of the `groups` of stores, given at
      `points`, which are by (point, group).
    """

    value: float = 0.0
    targets: Mapping[int, Floats] = field(default_factory=dict)
    penalty: float = 0.0
    groups: tuple[tuple[int, ...], ...] = ()
    points: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    costs: Mapping[int, Floats] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Goal:
    """What one window should end with.

    A store pays `under` or `over` for each MWh that it ends from its `target`. The window takes
    from `low` to `high` of each budget, and pays `overrun` for each unit outside; an `overrun` of
    0 forbids that. `mix_costs` are the ending's costs at its points. `charge_worth` and
    `budget_worth` are what a plan would pay for one more unit, or NaN; they only settle prices.
    """

    target: Floats
    under: Floats
    over: Floats
    low: Floats
    high: Floats
    overrun: Floats
    mix_costs: Floats
    charge_worth: Floats
    budget_worth: Floats

    @classmethod
    def of(cls, case: Case, ending: Ending, last: int) -> Self:
        nothing, budgets = np.zeros(len(case.stores.names)), case.budgets
        return cls(
            ending.targets.get(last, nothing),
            nothing + ending.penalty * np.isfinite(case.stores.outline["energy"].to_numpy()),
            nothing,
            budgets.low,
            budgets.high,
            np.zeros(len(budgets.names)),
            ending.costs.get(last, np.zeros(0)),
            np.nan * nothing,
            np.full(len(budgets.names), np.nan),
        )

    def costs(self) -> dict[str, Floats]:
        """What a unit of each variable at the window's end costs."""
        charges = {"under_target": self.under, "over_target": self.over, "mix": self.mix_costs}
        return charges | {"overuse": self.overrun, "underuse": self.overrun}
