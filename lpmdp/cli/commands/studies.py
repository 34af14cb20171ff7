"""The studies of one scenario."""

from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Exit, Option

from lpmdp.cli.options import (
    AsJson,
    Changes,
    Cold,
    FirstHours,
    ForesightMethod,
    Gap,
    LostLoad,
    Method,
    OnGrid,
    Out,
    ScenarioName,
    ScenarioOrPlan,
    Scheduler,
    Seed,
    Source,
    TimeLimit,
    Workers,
    Years,
)
from lpmdp.cli.session import priced, run_on


def _planning(*values: Any) -> dict[str, Any]:
    """The options of every study that plans."""
    return dict(zip(("method", "gap", "time_limit", "workers", "scheduler"), values, strict=True))


def solve(
    scenario: ScenarioName,
    method: Method = "auto",
    cold: Cold = False,
    search: Annotated[
        Literal["bounded", "alternation"],
        Option(help="How to choose the fleet: with a lower bound, or as Geske and Green do."),
    ] = "bounded",
    gap: Gap = None,
    time_limit: TimeLimit = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    seed: Seed = 0,
    start: Annotated[
        Path | None, Option(metavar="DIR", help="Begin from this saved plan, of any scenario.")
    ] = None,
    value_of_lost_load: LostLoad = None,
    changes: Changes = None,
    as_json: AsJson = False,
    out: Out = None,
) -> None:
    """What should be built, and how should the storage run?"""
    how = _planning(method, gap, time_limit, workers, scheduler)
    how |= {"seed": seed, "checkpoint": out and out / "checkpoint", "start": start}
    run_on(
        scenario,
        priced(changes, value_of_lost_load),
        as_json,
        out,
        "solve",
        cold=cold,
        search=search,
        **how,
    )


def evaluate(
    scenario: ScenarioName,
    policy: Annotated[Path, Option(metavar="FILE", help="A table like the policy.csv of solve.")],
    changes: Changes = None,
    as_json: AsJson = False,
    out: Out = None,
) -> None:
    """What does a storage policy of my own cost?"""
    run_on(scenario, changes, as_json, out, "evaluate", policy=policy)


def check(
    scenario: ScenarioName,
    hours: Annotated[int | None, Option(help="The length of the simulation.")] = None,
    seed: Seed = 0,
    cold: Cold = False,
    method: Method = "auto",
    gap: Gap = None,
    time_limit: TimeLimit = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    changes: Changes = None,
    as_json: AsJson = False,
    out: Out = None,
) -> None:
    """Do the LP, value iteration and a simulation agree?"""
    how = _planning(method, gap, time_limit, workers, scheduler)
    result = run_on(
        scenario, changes, as_json, out, "check", hours=hours, seed=seed, cold=cold, **how
    )
    if not result.agree:
        raise Exit(1)


def fit(
    scenario: ScenarioName,
    held_out: Annotated[bool, Option(help="Plan without each year in turn, and replay it.")] = True,
    seed: Seed = 0,
    workers: Workers = None,
    method: Method = "auto",
    gap: Gap = None,
    time_limit: TimeLimit = None,
    scheduler: Scheduler = None,
    changes: Changes = None,
    as_json: AsJson = False,
    out: Out = None,
) -> None:
    """Is the chain true to my data?"""
    how = _planning(method, gap, time_limit, workers, scheduler)
    run_on(scenario, changes, as_json, out, "fit", held_out=held_out, seed=seed, **how)


def foresight(
    scenario: ScenarioName,
    method: ForesightMethod = "auto",
    source: Source = "auto",
    hours: FirstHours = None,
    years: Years = 5,
    seed: Seed = 0,
    on_grid: OnGrid = False,
    gap: Gap = None,
    time_limit: TimeLimit = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    value_of_lost_load: LostLoad = None,
    changes: Changes = None,
    as_json: AsJson = False,
    out: Out = None,
) -> None:
    """What would the same system do with perfect foresight?"""
    options = {"source": source, "hours": hours, "years": years, "seed": seed, "on_grid": on_grid}
    how = _planning(method, gap, time_limit, workers, scheduler)
    run_on(
        scenario, priced(changes, value_of_lost_load), as_json, out, "foresight", **options, **how
    )


def compare(
    scenario: ScenarioName,
    draws: Annotated[int, Option(help="How many series to draw from the chain.")] = 20,
    years: Years = 5,
    seed: Seed = 0,
    on_grid: Annotated[bool, Option("--on-grid", help="Skip the effect of the grid.")] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    method: Method = "auto",
    gap: Gap = None,
    time_limit: TimeLimit = None,
    value_of_lost_load: LostLoad = None,
    changes: Changes = None,
    as_json: AsJson = False,
    out: Out = None,
) -> None:
    """How much does foresight overstate storage?"""
    options = {"draws": draws, "years": years, "seed": seed, "on_grid": on_grid}
    how = _planning(method, gap, time_limit, workers, scheduler)
    run_on(scenario, priced(changes, value_of_lost_load), as_json, out, "compare", **options, **how)


def replay(
    scenario: ScenarioOrPlan,
    series: Annotated[
        Path | None, Option(metavar="FILE", help="Another series than the scenario's own.")
    ] = None,
    column: Annotated[str | None, Option(help="Its load, if not named as the fitted one.")] = None,
    subtract: Annotated[list[str] | None, Option(metavar="COLUMN", help="Its wind or sun.")] = None,
    unit: Annotated[str | None, Option(help="Its unit, if the file does not say.")] = None,
    time_zone: Annotated[str | None, Option(help="Its clock, if the file does not say.")] = None,
    years: Annotated[float | None, Option(help="Replay a draw of this length instead.")] = None,
    lookahead: Annotated[int, Option(metavar="HOURS", help="Known beyond the present hour.")] = 0,
    start_charge: Annotated[
        float | None, Option(metavar="SHARE", help="How full the stores start, from 0 to 1.")
    ] = None,
    draws: Annotated[
        int | None, Option(help="How often outages are drawn over the series.")
    ] = None,
    seed: Seed = 0,
    workers: Workers = None,
    method: Method = "auto",
    gap: Gap = None,
    time_limit: TimeLimit = None,
    scheduler: Scheduler = None,
    value_of_lost_load: LostLoad = None,
    changes: Changes = None,
    as_json: AsJson = False,
    out: Out = None,
) -> None:
    """Does the plan hold on real weather?"""
    reading = {"column": column, "subtract": subtract, "unit": unit, "time_zone": time_zone}
    options = {"series": series, **reading, "years": years, "seed": seed}
    options |= {"lookahead": lookahead, "start_charge": start_charge, "draws": draws}
    how = _planning(method, gap, time_limit, workers, scheduler)
    run_on(scenario, priced(changes, value_of_lost_load), as_json, out, "replay", **options, **how)


def value(
    scenario: ScenarioOrPlan,
    foresight: Annotated[
        bool, Option("--foresight", help="From the duals of perfect foresight.")
    ] = False,
    method: Annotated[
        Literal["auto", "lp", "fast", "water-values", "cuts"],
        Option(help="As for `solve`, or with --foresight as for `foresight`."),
    ] = "auto",
    source: Source = "auto",
    hours: FirstHours = None,
    years: Years = 5,
    seed: Seed = 0,
    gap: Gap = None,
    time_limit: TimeLimit = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    value_of_lost_load: LostLoad = None,
    changes: Changes = None,
    as_json: AsJson = False,
    out: Out = None,
) -> None:
    """What is one more kW or kWh worth?"""
    options = {"source": source, "hours": hours, "years": years, "seed": seed}
    how = _planning(method, gap, time_limit, workers, scheduler)
    run_on(
        scenario,
        priced(changes, value_of_lost_load),
        as_json,
        out,
        "value",
        foresight=foresight,
        **options,
        **how,
    )


def credit(
    scenario: ScenarioOrPlan,
    source: Source = "auto",
    years: Annotated[float | None, Option(help="The length of the draw for foresight.")] = None,
    seed: Seed = 0,
    method: Method = "auto",
    gap: Gap = None,
    time_limit: TimeLimit = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    value_of_lost_load: LostLoad = None,
    changes: Changes = None,
    as_json: AsJson = False,
    out: Out = None,
) -> None:
    """How much firm capacity are storage, wind and solar worth?"""
    how = _planning(method, gap, time_limit, workers, scheduler)
    run_on(
        scenario,
        priced(changes, value_of_lost_load),
        as_json,
        out,
        "credit",
        source=source,
        years=years,
        seed=seed,
        **how,
    )


def shocks(
    scenario: ScenarioName,
    accuracy: Annotated[float, Option(help="The relative error allowed to the grid.")] = 1e-3,
    changes: Changes = None,
    as_json: AsJson = False,
    out: Out = None,
) -> None:
    """How should a reserve against random shortfalls be run?"""
    run_on(scenario, changes, as_json, out, "shocks", accuracy=accuracy)
