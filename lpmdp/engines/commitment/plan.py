"""Conditions on a whole run, which no window of it could meet by itself.

These are a cyclic charge, a budget, and limits on a charge that change with time. The run is first
solved as one LP, with plants partly on, and each window then ends where that plan stands.
"""

from dataclasses import replace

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


class Plan:
    """`charge`, its worth and `used` are by snapshot of the run. Each `merged` of those were one.

    Unless the plan `leads` the stores, it only closes their cycles.
    """

    def __init__(self, run: Case, leads: bool) -> None:
        self.merged = -(-variables_per_snapshot(run) * len(run) // PLAN_VARIABLES)
        # Only an exact plan can ask a store to hold no more than it does itself.
        self.leads, self._is_exact = leads, leads and self.merged == 1
        starts = np.arange(0, len(run), self.merged)
        coarse = _merged(run, starts) if self.merged > 1 else run
        settings = Settings(0.0, np.inf, 0, np.zeros(len(run.stores.names)))
        found = Windows(settings).relax(coarse, run.initial, Goal.of(coarse, Ending(), 0))

        def by_snapshot(first: Floats, later: Floats) -> Floats:
            known, wanted = np.append(starts, len(run)), np.arange(len(run)) + 1
            paths = [np.interp(wanted, known, path) for path in np.vstack([first, later]).T]
            return np.reshape(paths, (-1, len(run))).T

        self.charge_before = found["charge_before"]
        self.charge = by_snapshot(self.charge_before, found["charge"])
        used = coarse.usage(found["output"], found["charge"], self.charge_before).cumsum(axis=0)
        self.used = by_snapshot(run.initial.used, used)
        self.charge_worth = found["charge_worth"].repeat(self.merged, axis=0)
        self.budget_worth = found["budget_worth"]
        # The penalties are dearer than anything in the plan, so a window misses it only if it must.
        least = run.value_of_lost_load / 10 * float(np.mean(run.weight / run.duration))
        self.charge_penalty = np.maximum(2 * np.abs(self.charge_worth).max(axis=0), least)
        self.budget_penalty = np.maximum(2 * np.abs(self.budget_worth), least)

    def guide(self, goal: Goal, last: int, cyclic: np.ndarray) -> Goal:
        """Make this the goal of the window that ends at the run's snapshot `last`."""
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


def _merged(run: Case, starts: np.ndarray) -> Case:
    """The snapshots from each start to the next become one, with no ramps or minimum times."""
    ends, hours = np.append(starts[1:], len(run)) - 1, np.add.reduceat(run.duration, starts)
    mean = run.mapped(lambda values: np.add.reduceat(values * run.duration, starts) / hours)
    mean.duration, mean.weight = hours, np.add.reduceat(run.weight, starts)
    mean.represented = np.add.reduceat(run.represented, starts)
    plants, stores = mean.plants, mean.stores
    plants.ramp_up = plants.ramp_down = plants.ramp_start = np.full_like(plants.ramp_up, np.inf)
    plants.min_up_time = plants.min_down_time = np.zeros_like(plants.min_up_time)
    stores.min_charge, stores.max_charge = run.stores.min_charge[ends], run.stores.max_charge[ends]
    return mean
