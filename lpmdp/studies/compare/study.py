"""How much does perfect foresight overstate storage?"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lpmdp import progress
from lpmdp.engines.foresight.route import pick_route
from lpmdp.errors import InputError, NoAnswerError
from lpmdp.inputs.arguments import whole_number
from lpmdp.inputs.known_series import drawn_series
from lpmdp.inputs.model import Inputs
from lpmdp.inputs.outages import unit_keys
from lpmdp.parallel.executor import Executor
from lpmdp.results import profiles
from lpmdp.results.compare import Comparison
from lpmdp.results.evaluate import Evaluation
from lpmdp.results.foresight import Foresight
from lpmdp.results.outcome import Outcome
from lpmdp.results.plans import PlanComparison
from lpmdp.results.replay import Replay
from lpmdp.results.solve import Plan
from lpmdp.scenario.schema import Scenario
from lpmdp.studies import study
from lpmdp.studies.compare.like_with_like import foresight_on_grid
from lpmdp.studies.compare.lookahead import by_lookahead
from lpmdp.studies.compare.plans import compare_plans
from lpmdp.studies.foresight import keys_without_foresight, with_foresight
from lpmdp.studies.replay import replayed
from lpmdp.studies.solve.study import best_plan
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
)
# With fewer hours in all, starting other processes takes longer than the work.
PARALLEL_HOURS = 500_000
# Without a series, the look-aheads are tried on one path as long as this many draws.
LOOKAHEAD_DRAWS = 4


@study
def compare(
    scenario: Scenario,
    *,
    draws: int = 20,
    years: float = 5,
    seed: int = 0,
    on_grid: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Comparison | PlanComparison:
    """Value the storage under uncertainty, and with foresight of each of several draws.

    Both sides have the same resolution, so they differ in foresight alone. On a grid, what
    foresight would gain by leaving it is the result's `grid_effect`.

    With daily or weekly stages it makes a plan each way instead, and replays both without
    foresight, on held-out years if there are four or more. That draws nothing.

    Args:
        scenario: A scenario, or its name or path.
        draws: How many paths are drawn from the chain.
        years: The length of each.
        seed: That of the draws.
        on_grid: Save the time of finding `grid_effect`.
        workers: The processes to use; one for each core if left out. The result is the same.
        scheduler: The address of a Dask cluster to use in their place.

    Returns:
        A `Comparison`, or with such stages a `PlanComparison`.

    Raises:
        InputError: An input is wrong, there is no storage, or there is a standard or a discount,
            which foresight lacks.
        NoAnswerError: The sizes are open and no storage is built, or no answer could be proved.
    """
    whole_number("draws", draws, 1, 100_000)
    whole_number("seed", seed, 0, 2**63)
    executor = Executor(workers, scheduler)
    inputs = Inputs(scenario)
    system, hours = inputs.system, inputs.hours_in(years)
    if not any(store.sizes["energy"].value != 0 for store in system.stores):
        raise InputError("there is no storage to compare. Add a [storage.NAME] table with energy.")
    pick_route(hours, system.without_storage() if on_grid else system, "auto")

    for key in keys_without_foresight(system):
        raise InputError(
            f"{key} holds under uncertainty only, so the two sides would differ. Remove it with "
            f"--set {key}=none."
        )
    for key in unit_keys(system):
        raise InputError(
            f"foresight cannot honour {key}, so the two sides would differ in more than what they "
            "know. Remove it; `availability` derates a plant on both sides alike."
        )
    if inputs.stage_hours > 1:
        if (draws, years, seed, on_grid) != (20, 5, 0, False):
            raise InputError(
                "with daily or weekly stages, plans are compared on the real years. Leave out "
                "draws, years, seed and on_grid."
            )
        return compare_plans(inputs, executor)
    plan = best_plan(inputs, system)
    plan._operation.hold_states(inputs)
    if any(
        size.value is None or size.cost for store in system.stores for size in store.sizes.values()
    ):
        inputs.notes.append("The stores are those that `solve` builds; their own cost is left out.")
        system = replace(
            system, stores=tuple(store.free_of_cost() for store in plan._system.stores)
        )
        plan = best_plan(inputs, system)
    if not any(sizes["energy"] for sizes in plan.storage.values()):
        raise NoAnswerError("At these costs no storage is built, so there is none to compare.")
    bare = best_plan(inputs, system.without_storage())
    kept = best_plan(inputs, system.with_fleet(bare._system.capacities))
    kilowatt_hours = 1e3 * scenario.megawatts * sum(s["energy"] for s in plan.storage.values())
    stochastic = _cases([bare, kept, plan], kilowatt_hours)

    planned = plan._system.capacities
    if inputs.resolution == "continuous":  # so that both sides' tables count in the same steps
        stores = zip(system.stores, plan._hours.stores, strict=True)
        system = replace(system, stores=tuple(replace(s, step=shown.step) for s, shown in stores))
    one_draw = partial(_one_draw, inputs, system, planned, hours, seed, on_grid, kilowatt_hours)
    if executor == Executor() and draws * hours < PARALLEL_HOURS:
        executor = Executor(workers=1)
    done = {}
    with progress.task("Foresight on each draw", draws) as advance:
        for number, found in executor.run_all(one_draw, range(draws)):
            done[number] = found
            advance()
    *tables, off_grid = zip(*map(done.get, range(draws)), strict=True)
    by_draw, charges, moves = map(pd.concat, tables)

    grouped = by_draw.drop(columns="draw").groupby("case", sort=False)
    errors = grouped[["total_cost", "storage_value"]].sem().add_suffix("_standard_error")
    foreseen = grouped.mean().join(errors).reset_index()
    ours, theirs = (float(cases["storage_value"].iloc[-1]) for cases in (stochastic, foreseen))
    noise = 1e-9 * plan.total_cost / kilowatt_hours
    gained, grid_effect = (
        x * (not abs(x) <= noise) + 0.0 for x in (theirs - ours, float(np.mean(off_grid)) - theirs)
    )
    return Comparison(
        **inputs.heading(),
        storage_value={"stochastic": ours, "foresight": theirs},
        standard_error=float(foreseen["storage_value_standard_error"].iloc[-1]),
        foresight_overstates=gained / ours if ours > noise else np.nan,
        uncertainty_lowers=gained / theirs if theirs > noise else np.nan,
        grid_effect=grid_effect,
        gap=plan.gap,
        draws=draws,
        years=years,
        seed=seed,
        cases=pd.concat([stochastic.assign(view="stochastic"), foreseen.assign(view="foresight")])
        .set_index(["view", "case"])
        .reset_index(),
        charge_distribution=_beside(plan.charge_distribution, charges, draws),
        move_distribution=_beside(profiles.move_distribution(plan._hours), moves, draws),
        by_lookahead=by_lookahead(
            inputs, plan, years * min(draws, LOOKAHEAD_DRAWS), seed, kilowatt_hours
        ),
        _by_draw=by_draw.reset_index(drop=True),
        _plan=plan,
        _replay=partial(_on_first_draw, inputs, plan, hours, seed),
    )


def _on_first_draw(inputs: Inputs, plan: Plan, hours: int, seed: int) -> Replay:
    return replayed(inputs, plan, plan._operation.observer.draw(hours, seed), seed)


def _one_draw(
    inputs: Inputs,
    system: System,
    planned: Floats,
    hours: int,
    seed: int,
    on_grid: bool,
    kilowatt_hours: float,
    number: int,
) -> Any:
    """Its cases, its distributions of charge and of moves, and the storage's value off the grid."""
    known, saved = drawn_series(inputs, hours, seed, number), np.nan

    def best(system: System, planned: Floats) -> Foresight | Evaluation:
        if inputs.resolution == "continuous":
            return with_foresight(inputs, system, known)
        return foresight_on_grid(inputs, system, inputs.draw(hours, seed, number), planned)

    bare, adjusted = best(system.without_storage(), planned), best(system, planned)
    kept = best(system.with_fleet(bare._system.capacities), bare._system.capacities)
    if inputs.resolution == "grid" and not on_grid:
        without, free = (
            with_foresight(inputs, s, known) for s in (system.without_storage(), system)
        )
        saved = without.total_cost - free.total_cost
    cases = _cases([bare, kept, adjusted], kilowatt_hours).assign(draw=number)
    moves = profiles.move_distribution(adjusted._hours)
    return cases, adjusted.charge_distribution, moves, saved / kilowatt_hours


def _cases(outcomes: list[Outcome], kilowatt_hours: float) -> pd.DataFrame:
    rows = [
        {"case": case}
        | {figure: getattr(outcome, figure) for figure in FIGURES}
        | {"storage_value": (outcomes[0].total_cost - outcome.total_cost) / kilowatt_hours}
        | {f"capacity_{name}": size for name, size in outcome.capacity.items()}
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
