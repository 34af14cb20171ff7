"""A plan made in stages beside one made with foresight, on years that neither has seen."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lpmdp import progress
from lpmdp.engines.interface import Request, Solved
from lpmdp.inputs.stages import few_years_warning
from lpmdp.results.outcome import sizes_of
from lpmdp.results.plans import PlanComparison
from lpmdp.simulation.accounts import CENT, account_of_run
from lpmdp.simulation.years import Years
from lpmdp.solver.request import LpRequest
from lpmdp.studies.answers import gap_of
from lpmdp.studies.planner import Planner
from lpmdp.studies.running import run_plan
from lpmdp.system import System
from lpmdp.uncertainty.stages import StagedWeather

# Each half must have two years, or it knows nothing of how years differ.
LEAST_YEARS = 4
# A year of a large network reaches this gap in minutes, and then hardly gains in hours.
LARGE_LP_GAP = 0.02
Split = tuple[np.ndarray, np.ndarray]


def compare_plans(planner: Planner) -> PlanComparison:
    inputs, weather, executor = planner.inputs, planner.weather, planner.request.executor
    assert inputs.series is not None
    assert isinstance(weather, StagedWeather)
    stamps, years = inputs.series.index, round(weather.real.years)
    inputs.warnings += few_years_warning(weather, inputs.scenario)
    if held_out := years >= LEAST_YEARS:
        early = stamps < _middle(inputs.series)
        halves = planner.but(request=replace(planner.request, executor=executor.share(2)))
        splits = [(early, ~early), (~early, early)]
        done = executor.map(partial(_with_warnings, halves), splits, "Planning both ways")
        inputs.warnings += [warning for _, warnings in done for warning in warnings]
        rows = [row for own, _ in done for row in own]
    else:
        inputs.warnings.append(
            f"With under {LEAST_YEARS} years none can be held out. Both plans are replayed on the "
            "years that they were made on, which flatters the one made with foresight most."
        )
        every = np.ones(len(stamps), dtype=bool)
        rows = both_plans(planner, every, every)
    plans = pd.DataFrame(rows)
    return PlanComparison(**inputs.heading(), **verdict_on(plans), held_out=held_out, plans=plans)


def verdict_on(plans: pd.DataFrame) -> dict[str, Any]:
    costs = plans.groupby("view")["total_cost"].mean()
    more = float(costs["foresight"] - costs["stochastic"])
    errors = plans.loc[plans["view"] == "foresight", "difference_error"].to_numpy()
    error = float(np.linalg.norm(errors)) / len(errors)
    # Only the dearer way's gaps could explain the difference.
    doubts = plans.groupby("view")["possible_saving"].mean()
    doubt = doubts["foresight" if more > 0 else "stochastic"]
    is_decided = bool(abs(more) > 2 * error + doubt + CENT)
    return {"foresight_costs_more": more, "standard_error": error, "is_decided": is_decided}


def _middle(series: pd.Series) -> pd.Timestamp:
    """After half of the years that have hours, since a series may skip some."""
    present = series.dropna().index
    middle = present[round(len(present) / 8766) // 2 * 8760]
    return present[0] + pd.DateOffset(years=round((middle - present[0]).days / 365.25))


def _with_warnings(planner: Planner, split: Split) -> tuple[list[dict[str, Any]], list[str]]:
    """Another process may run this, so the warnings must come back with the rows."""
    return both_plans(planner, *split), planner.inputs.warnings


def both_plans(planner: Planner, planned: np.ndarray, replayed: np.ndarray) -> list[dict[str, Any]]:
    """Plan both ways on the hours `planned`, and replay both plans on the hours `replayed`.

    The foresight plan is run by the best policy for its sizes, so the two differ only in those.
    """
    series, real, system = planner.inputs.series, planner.inputs.real_path, planner.inputs.system
    assert series is not None
    assert real is not None
    trained = planner.on_series(series.where(planned))
    if planned.all():  # A solved network's sizes have seen every year, so none can be held out.
        system = _as_solved(planner)
    # Foresight comes first, so that a model too large for it is refused at once.
    with progress.task("Planning with foresight"):
        path = trained.weather.observe(real.part(planned))
        theirs = trained.foresee(system, path, Request(lp=LpRequest(gap=LARGE_LP_GAP)))
    ours, run_alike = trained.plan(), trained.plan(theirs.system.without_standard())

    years, rows = _years(series.index[planned]), []
    for name, solved in (
        ("plan", ours),
        ("plan of foresight", theirs),
        ("policy for foresight's sizes", run_alike),
    ):
        planner.inputs.warnings += [f"Of the {name} for {years}: {w}" for w in solved.warnings]
    if is_rough := theirs.method == "lp" and not theirs.bound.is_closed:
        planner.inputs.warnings.append(
            f"The LP of foresight for {years} is very large, so it was stopped within "
            f"{gap_of(theirs):.1%} of its optimum."
        )
    runs = [run_plan(plan, plan.weather.observe(real.part(replayed))) for plan in (ours, run_alike)]
    first, second = (Years.of_run(run, planner.inputs.time_zone) for run in runs)
    paired = {"total_cost": second.figures["total_cost"] - first.figures["total_cost"]}
    error = replace(first, figures=paired).standard_error("total_cost")
    ways = {"stochastic": [ours], "foresight": [theirs, run_alike]}
    for (view, steps), run, own in zip(ways.items(), runs, (first, second), strict=True):
        promise, delivered = steps[0], account_of_run(run)
        # An LP that was stopped early still sheds a trace of load in most hours.
        hours = np.nan if is_rough and promise is theirs else promise.account.lole_hours
        rows.append(
            {
                "view": view,
                "planned_on": years,
                "replayed_on": _years(series.index[replayed]),
                "promised_total_cost": promise.account.total_cost,
                "promised_standard_error": promise.cost_error,
                "gap": gap_of(promise),
                "possible_saving": sum(map(_possible_saving, steps)),
                "standard_error": own.standard_error("total_cost"),
                "difference_error": error,
                "promised_lole_hours": hours,
                "emissions": delivered.emissions,
                **delivered.headline,
                **_sizes(promise.system),
            }
        )
    return rows


def _as_solved(planner: Planner) -> System:
    """A solved network brings its own plan of foresight, with whatever its script has added."""
    inputs = planner.inputs
    own = inputs.network.first_guess(inputs.system) if inputs.network else None
    if own:
        inputs.notes.append(
            "The network is solved, so its own optimised sizes are the plan of foresight, whatever "
            "--set has changed. Give an unsolved network to have them chosen anew."
        )
    return own or inputs.system


def _possible_saving(solved: Solved) -> float:
    """How much less than this plan the best one may cost, within two standard errors."""
    return max(solved.account.total_cost + 2 * solved.cost_error - solved.bound.lower, 0.0)


def _years(stamps: pd.DatetimeIndex) -> str:
    """A day's margin keeps a clock's offset from adding a year."""
    first, last = stamps[24].year, stamps[-25].year
    return f"{first}-{last}" if last > first else str(first)


def _sizes(system: System) -> dict[str, float]:
    sizes = sizes_of(system)
    stores = {f"{k}_{s.name}": sizes["storage"][s.name][k] for s in system.stores for k in s.sizes}
    plants = {f"capacity_{name}": size for name, size in sizes["capacity"].items()}
    return plants | stores | {f"link_capacity_{k}": v for k, v in sizes["link_capacity"].items()}
