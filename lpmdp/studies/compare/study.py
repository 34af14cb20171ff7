"""How much does perfect foresight overstate storage?"""

from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd

from lpmdp.engines.table import ROUGH_WITH_FORESIGHT, most_foreseen_hours
from lpmdp.errors import InputError, NoAnswerError
from lpmdp.inputs.arguments import whole_number
from lpmdp.parallel.executor import Executor
from lpmdp.results import profiles
from lpmdp.results.compare import Comparison
from lpmdp.results.outcome import figures_of
from lpmdp.results.plans import PlanComparison
from lpmdp.scenario.schema import Scenario
from lpmdp.simulation.accounts import Account, account_of
from lpmdp.simulation.flows import Operator
from lpmdp.studies import study
from lpmdp.studies.answers import plan_of
from lpmdp.studies.compare.lookahead import by_lookahead
from lpmdp.studies.compare.plans import compare_plans
from lpmdp.studies.options import Method, Planning, request_for
from lpmdp.studies.planner import Planner
from lpmdp.studies.replay import replayed
from lpmdp.system import Floats, System

CASES = ("no storage", "fleet fixed", "fleet adjusted")
FIGURES = (
    "total_cost",
    "fixed_cost",
    "operating_cost",
    "lole_hours",
    "unserved_energy",
    "curtailment_hours",
    "curtailed_energy",
    "emissions",
)
# By default foresight gets so many draws of so many years. More narrow its error, but take longer.
DRAWS, YEARS = 20, 5
# With fewer hours in all, starting other processes takes longer than the work.
PARALLEL_HOURS = 500_000
# Without a series, the look-aheads are tried on one path as long as this many draws.
LOOKAHEAD_DRAWS = 4
# Two costs that differ by less than this share count as equal.
ROUNDING = 1e-9


@study
def compare(
    scenario: Scenario,
    *,
    draws: int | None = None,
    years: float | None = None,
    seed: int = 0,
    on_grid: bool = False,
    method: Method = "auto",
    **planning: Unpack[Planning],
) -> Comparison | PlanComparison:
    """Value the storage under uncertainty, and with foresight of each of several draws.

    Both sides have the same resolution, so they differ in foresight alone. On a grid, what
    foresight would gain by leaving it is the result's `grid_effect`.

    With daily or weekly stages it makes a plan each way instead, and replays both without
    foresight, on held-out years if there are four or more. It then takes no `draws` or `years`.

    Args:
        scenario: A scenario, or its name or path.
        draws: How many paths are drawn from the chain; 20 if left out.
        years: The length of each; 5 if left out.
        seed: That of the draws, or of the simulations in daily or weekly stages.
        on_grid: Save the time of finding `grid_effect`.
        method: As for `solve`.

    Returns:
        A `Comparison`, or with such stages a `PlanComparison`.

    Raises:
        InputError: An input is wrong, there is no storage, or there is a key that foresight cannot
            honour, such as a cap on hours lost or a discount.
        NoAnswerError: The sizes are open and no storage is built, or no answer could be proved.
    """
    planner = Planner(scenario, request_for(method, planning, seed=seed))
    if not any(store.sizes["energy"].value != 0 for store in planner.inputs.system.stores):
        raise InputError("there is no storage to compare. Add a [storage.NAME] table with energy.")
    for need in (need for need in planner.needs if need.feature in ROUGH_WITH_FORESIGHT):
        raise InputError(
            f"foresight cannot honour {need.key}, so the two sides would differ in more than what "
            f"they know. Remove it with --set {need.key}=none."
        )
    if not planner.engine.stops_at_gap:
        draws, years = DRAWS if draws is None else draws, YEARS if years is None else years
        return _on_draws(planner, draws, years, seed, on_grid)
    if draws is not None or years is not None or planner.inputs.series is None:
        other = "" if planner.inputs.series is None else ", or leave out draws and years"
        raise InputError(
            "in stages, a store's value on draws would be the difference of two costs that each "
            f"have a gap. Run `lpmdp value` with and without --foresight{other}."
        )
    return compare_plans(planner)


def _on_draws(planner: Planner, draws: int, years: float, seed: int, on_grid: bool) -> Comparison:
    whole_number("draws", draws, 1, 100_000)
    inputs, weather = planner.inputs, planner.weather
    system, hours = inputs.system, inputs.hours_in(years)
    largest = system.without_storage() if on_grid and planner.engine.is_on_grid else system
    if hours > (most := most_foreseen_hours(largest, weather.draw(1, seed))):
        raise InputError(
            f"The model is too large: {hours:,} hours, and the limit of foresight is {most:,} for "
            "this system. Use fewer years."
        )
    if not planner.has_like_foresight:
        inputs.warnings.append(
            "Under a standard, foresight is not held to the grid. So the difference includes the "
            "effect of the grid; on a series without a step it does not."
        )

    # A plan in doubt is kept, with its warning: one made in stages would answer another question.
    planner, plan = planner.planned(may_fall_back=False)
    if any(size.value is None or size.cost for s in system.stores for size in s.sizes.values()):
        inputs.notes.append("The stores are those that `solve` builds; their own cost is left out.")
        plan = planner.plan(
            replace(system, stores=tuple(s.free_of_cost() for s in plan.system.stores))
        )
    # Both sides take the plan's stores, so that their tables count the charge in the same steps.
    system = replace(system, stores=plan.system.stores)
    kilowatt_hours = 1e3 * inputs.megawatts * sum(s.limit("energy") for s in system.stores)
    if not kilowatt_hours:
        raise NoAnswerError("At these costs no storage is built, so there is none to compare.")
    bare = planner.plan(system.without_storage())
    kept = planner.plan(system.with_fleet(bare.system.capacities))
    stochastic = _cases([(p.system, p.account) for p in (bare, kept, plan)], kilowatt_hours)

    planned, shown = plan.system.capacities, plan_of(inputs, plan)
    one_draw = partial(_one_draw, planner, system, planned, hours, seed, on_grid, kilowatt_hours)
    executor = planner.request.executor
    if executor == Executor() and draws * hours < PARALLEL_HOURS:
        executor = Executor(workers=1)
    done = executor.map(one_draw, range(draws), "Foresight on each draw")
    *tables, off_grid = zip(*done, strict=True)
    by_draw, charges, moves = map(pd.concat, tables)

    grouped = by_draw.drop(columns="draw").groupby("case", sort=False)
    errors = grouped[["total_cost", "storage_value"]].sem().add_suffix("_standard_error")
    foreseen = grouped.mean().join(errors).reset_index()
    ours, theirs = (float(cases["storage_value"].iloc[-1]) for cases in (stochastic, foreseen))
    noise = ROUNDING * shown.total_cost / kilowatt_hours
    differences = theirs - ours, float(np.mean(off_grid)) - theirs
    gained, grid_effect = (0.0 if abs(x) <= noise else x for x in differences)
    return Comparison(
        **inputs.heading(),
        storage_value={"stochastic": ours, "foresight": theirs},
        standard_error=float(foreseen["storage_value_standard_error"].iloc[-1]),
        foresight_overstates=gained / ours if ours > noise else np.nan,
        uncertainty_lowers=gained / theirs if theirs > noise else np.nan,
        grid_effect=grid_effect,
        gap=shown.gap,
        draws=draws,
        years=years,
        seed=seed,
        cases=pd.concat([stochastic.assign(view="stochastic"), foreseen.assign(view="foresight")])
        .set_index(["view", "case"])
        .reset_index(),
        charge_distribution=_beside(shown.charge_distribution, charges, draws),
        move_distribution=_beside(profiles.move_distribution(plan.flows), moves, draws),
        by_lookahead=by_lookahead(
            planner, plan, years * min(draws, LOOKAHEAD_DRAWS), seed, kilowatt_hours
        ),
        _by_draw=by_draw.reset_index(drop=True),
        _plan=shown,
        _replay=partial(
            replayed, planner, plan, plan.weather.draw(hours, seed), Operator(seed=seed)
        ),
    )


def _one_draw(
    planner: Planner,
    system: System,
    planned: Floats,
    hours: int,
    seed: int,
    on_grid: bool,
    kilowatt_hours: float,
    number: int,
) -> Any:
    """Its cases, its distributions of charge and of moves, and the storage's value off the grid."""
    draw, saved = planner.draw(hours, seed, number), np.nan
    bare = planner.foresee_alike(system.without_storage(), draw, planned)
    fleet = bare.system.capacities
    kept = planner.foresee_alike(system.with_fleet(fleet), draw, fleet)
    adjusted = planner.foresee_alike(system, draw, planned)
    if planner.engine.is_on_grid and planner.has_like_foresight and not on_grid:
        without, free = (planner.foresee(s, draw) for s in (system.without_storage(), system))
        saved = without.account.total_cost - free.account.total_cost
    cases = _cases([(f.system, account_of(f)) for f in (bare, kept, adjusted)], kilowatt_hours)
    tables = profiles.charge_distribution(adjusted), profiles.move_distribution(adjusted)
    return cases.assign(draw=number), *tables, saved / kilowatt_hours


def _cases(plans: list[tuple[System, Account]], kilowatt_hours: float) -> pd.DataFrame:
    outcomes = [figures_of(*plan) for plan in plans]
    rows = [
        {"case": case}
        | {figure: outcome[figure] for figure in FIGURES}
        | {"storage_value": (outcomes[0]["total_cost"] - outcome["total_cost"]) / kilowatt_hours}
        | {f"capacity_{name}": size for name, size in outcome["capacity"].items()}
        for case, outcome in zip(CASES, outcomes, strict=True)
    ]
    return pd.DataFrame(rows)


def _beside(stochastic: pd.DataFrame, foreseen: pd.DataFrame, draws: int) -> pd.DataFrame:
    keys = list(stochastic.columns[:2])
    shares = {
        "stochastic": stochastic.set_index(keys)["probability"],
        "foresight": foreseen.groupby(keys)["probability"].sum() / draws,
    }
    return pd.DataFrame(shares).fillna(0.0).sort_index().reset_index()
