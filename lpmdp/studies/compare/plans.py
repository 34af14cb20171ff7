"""A plan made in stages beside one made with foresight, on years that neither has seen."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lpmdp import progress
from lpmdp.inputs.known_series import foreseen
from lpmdp.inputs.model import Inputs
from lpmdp.inputs.seasons import few_years_warning, seasonal_model
from lpmdp.parallel.executor import Executor
from lpmdp.results.outcome import Outcome
from lpmdp.results.plans import PlanComparison
from lpmdp.studies.foresight import with_foresight
from lpmdp.studies.solve.study import best_plan

# Each half must have two years, or it knows nothing of how years differ.
LEAST_YEARS = 4
Split = tuple[np.ndarray, np.ndarray]


def compare_plans(inputs: Inputs, executor: Executor) -> PlanComparison:
    assert inputs.series is not None
    model, stamps = seasonal_model(inputs), inputs.series.index
    years = round(model.chain.real.years)
    inputs.warnings += few_years_warning(model, inputs.scenario.unit)
    if held_out := years >= LEAST_YEARS:
        early = stamps < stamps[0] + pd.DateOffset(years=round(len(stamps) / 8766) // 2)
        splits = [(early, ~early), (~early, early)]
    else:
        splits = [(np.ones(len(stamps), dtype=bool),) * 2]
        inputs.warnings.append(
            f"With under {LEAST_YEARS} years none can be held out. Both plans are replayed on the "
            "years that they were made on, which flatters the one made with foresight most."
        )
    done = {}
    with progress.task("Planning both ways", len(splits)) as advance:
        for (number, _), rows in executor.run_all(partial(_numbered, inputs), enumerate(splits)):
            done[number] = rows
            advance()
    plans = pd.DataFrame([row for number in sorted(done) for row in done[number]])
    costs = plans.groupby("view")["total_cost"].mean()
    return PlanComparison(
        **inputs.heading(),
        held_out=held_out,
        foresight_costs_more=float(costs["foresight"] - costs["stochastic"]),
        plans=plans,
    )


def _numbered(inputs: Inputs, job: tuple[int, Split]) -> list[dict[str, Any]]:
    return both_plans(inputs, *job[1])


def both_plans(inputs: Inputs, planned: np.ndarray, replayed: np.ndarray) -> list[dict[str, Any]]:
    """The masks pick hours of the series. The foresight plan is run by the best policy for its
    sizes, so that the two differ in what is built alone."""
    series, availability = inputs.series, inputs.availability
    assert series is not None
    trained = inputs.on_series(series.where(planned))
    ours = best_plan(trained, inputs.system)
    seen = ours._operation.observer.observe(series[planned], availability[planned])
    with progress.task("Planning with foresight"):
        theirs = with_foresight(trained, inputs.system, foreseen(seen, inputs.system))
    run_alike = best_plan(trained, replace(theirs._system, allow_lost_load=True))

    rows = []
    for view, promise, plan in (("stochastic", ours, ours), ("foresight", theirs, run_alike)):
        path = plan._operation.observer.observe(series[replayed], availability[replayed])
        rows.append(
            {
                "view": view,
                "planned_on": _years(series.index[planned]),
                "replayed_on": _years(series.index[replayed]),
                "promised_total_cost": promise.total_cost,
                "promised_lole_hours": promise.lole_hours,
                **plan._operation.run(path).figures(),
                **_sizes(promise),
            }
        )
    return rows


def _years(stamps: pd.DatetimeIndex) -> str:
    """A day's margin keeps a clock's offset from adding a year."""
    first, last = stamps[24].year, stamps[-25].year
    return f"{first}-{last}" if last > first else str(first)


def _sizes(plan: Outcome) -> dict[str, float]:
    stores = {
        f"{key}_{store.name}": plan.storage[store.name][key]
        for store in plan._system.stores
        for key in store.sizes
    }
    return {f"capacity_{name}": size for name, size in plan.capacity.items()} | stores
