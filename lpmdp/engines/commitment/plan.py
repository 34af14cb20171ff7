"""Conditions on a whole run, which no window of it could meet by itself.

These are a cyclic charge, a budget, and limits on a charge that change with time. The run is first
solved as one LP, with plants partly on, and each window then ends where that plan stands.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from lpmdp.engines.commitment.case import Case
from lpmdp.engines.commitment.ending import Ending, Goal
from lpmdp.engines.commitment.window import Settings, Windows, variables_per_snapshot
from lpmdp.system import Floats

# A larger plan merges neighbouring snapshots.
PLAN_VARIABLES = 500_000


def needs_plan(run: Case) -> bool:
    stores = run.stores
    changing = any((limit != limit[0]).any() for limit in (stores.min_charge, stores.max_charge))
    return bool(stores.cyclic.any() or len(run.budgets.names) or changing)


@dataclass(frozen=True, eq=False)
class Plan:
    """`charge`, its worth and `used` are by snapshot of the run. Each `merged` of those were one.

    Unless the plan `leads` the stores, it only closes their cycles.
    """

    charge_before: Floats
    charge: Floats
    used: Floats
    charge_worth: Floats
    budget_worth: Floats
    charge_penalty: Floats
    budget_penalty: Floats
    merged: int
    leads: bool

    @classmethod
    def of(cls, run: Case, leads: bool) -> Self:
        merged = -(-variables_per_snapshot(run) * len(run) // PLAN_VARIABLES)
        starts = np.arange(0, len(run), merged)
        coarse = _merged(run, starts) if merged > 1 else run
        settings = Settings(0.0, np.inf, 0, np.zeros(len(run.stores.names)))
        found = Windows(settings).relax(coarse, run.initial, Goal.of(coarse, Ending(), 0))
        before = found["charge_before"]
        used = coarse.usage(found["output"], found["charge"], before).cumsum(axis=0)

        def by_snapshot(first: Floats, later: Floats) -> Floats:
            known, wanted = np.append(starts, len(run)), np.arange(len(run)) + 1
            paths = [np.interp(wanted, known, path) for path in np.vstack([first, later]).T]
            return np.reshape(paths, (-1, len(run))).T

        # Dearer than anything that the plan pays, so a window misses it only if it must.
        least = run.value_of_lost_load / 10 * float(np.mean(run.weight / run.duration))
        return cls(
            before,
            by_snapshot(before, found["charge"]),
            by_snapshot(run.initial.used, used),
            found["charge_worth"].repeat(merged, axis=0),
            found["budget_worth"],
            np.maximum(2 * np.abs(found["charge_worth"]).max(axis=0), least),
            np.maximum(2 * np.abs(found["budget_worth"]), least),
            merged,
            leads,
        )

    def guide(self, goal: Goal, last: int, cyclic: np.ndarray) -> Goal:
        """For the window that ends at the run's snapshot `last`."""
        closing = last == len(self.charge) - 1
        led = cyclic if closing else np.full(len(cyclic), self.leads)
        later = self.used[-1] - self.used[last]
        return replace(
            goal,
            target=np.where(led, self.charge[last], goal.target),
            under=np.where(led, self.charge_penalty, goal.under),
            over=np.where(led & self._is_exact, self.charge_penalty, goal.over),
            low=goal.low - later,
            high=goal.high - later,
            overrun=self.budget_penalty,
            charge_worth=np.where(led, self.charge_worth[last], np.nan),
            budget_worth=self.budget_worth,
        )

    def missed(self, run: Case, output: Floats, charge: Floats) -> dict[str, tuple[float, float]]:
        """By how much a finished run misses each cycle and budget that it does, and the penalty."""
        short = (self.charge_before - charge[-1]) * run.stores.cyclic
        used, budgets = run.usage(output, charge, self.charge_before).sum(axis=0), run.budgets
        amounts = np.append(
            np.abs(short) if self._is_exact else short.clip(0),
            np.maximum(used - budgets.high, budgets.low - used),
        )
        scales = np.abs(np.append(self.charge_before, used))
        names = [*(f"the cyclic charge of {name}" for name in run.stores.names), *budgets.names]
        penalties = np.append(self.charge_penalty, self.budget_penalty)
        return {
            names[k]: (float(amounts[k]), float(amounts[k] * penalties[k]))
            for k in np.flatnonzero(amounts > 1e-4 + 1e-8 * scales)
        }

    @property
    def _is_exact(self) -> bool:
        """Only then can a store be asked to hold no more than the plan."""
        return self.leads and self.merged == 1


def _merged(run: Case, starts: np.ndarray) -> Case:
    """The snapshots from each start to the next become one, with no ramps or minimum times."""
    ends, hours = np.append(starts[1:], len(run)) - 1, np.add.reduceat(run.duration, starts)
    mean = run.mapped(lambda values: np.add.reduceat(values * run.duration, starts) / hours)
    free, never = np.full_like(mean.plants.ramp_up, np.inf), 0 * run.plants.min_up_time
    return replace(
        mean,
        duration=hours,
        weight=np.add.reduceat(run.weight, starts),
        represented=np.add.reduceat(run.represented, starts),
        plants=replace(
            mean.plants,
            ramp_up=free,
            ramp_down=free,
            ramp_start=free,
            min_up_time=never,
            min_down_time=never,
        ),
        stores=replace(
            mean.stores,
            min_charge=run.stores.min_charge[ends],
            max_charge=run.stores.max_charge[ends],
        ),
    )
