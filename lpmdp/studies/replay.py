"""Does the plan hold on real weather?"""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ValidationError

from lpmdp.engines.continuous.whole_units import best_within_caps
from lpmdp.engines.foresight.route import MAX_HOURS, most_hours
from lpmdp.errors import InputError, NoAnswerError
from lpmdp.inputs.arguments import number_in, whole_number
from lpmdp.inputs.columns import Scaling
from lpmdp.inputs.known_series import foreseen
from lpmdp.inputs.model import Inputs
from lpmdp.inputs.outages import model_of_hours
from lpmdp.inputs.trajectory import Trajectory
from lpmdp.parallel.executor import Executor
from lpmdp.results.adequacy import Simulation, years_of
from lpmdp.results.delivery import Run, shortfall_warning
from lpmdp.results.foresight import Foresight
from lpmdp.results.outcome import headline
from lpmdp.results.replay import Replay
from lpmdp.results.solve import Plan
from lpmdp.scenario.mistakes import explain
from lpmdp.scenario.net_load import SeriesLoad
from lpmdp.scenario.schema import Scenario
from lpmdp.studies import study
from lpmdp.studies.foresight import with_foresight
from lpmdp.studies.solve.study import best_plan
from lpmdp.system import NO_CAPS, System

# Shortages closer together than this many hours are one event.
EVENT_BREAK = 24
MOST_EVENTS = 10
MAX_LOOKAHEAD = 8760
MAX_DRAWS = 1_000_000
# With fewer events than this, the standard errors are themselves unsure.
FEW_EVENTS = 30
# Emissions may pass their cap by this share without a warning.
CAP_MARGIN = 0.02
FIT_AGAIN = "Write it again with `lpmdp fit`, or scale the file yourself and give --column."


@study
def replay(
    scenario: Scenario,
    series: str | os.PathLike[str] | pd.Series | None = None,
    *,
    column: str | None = None,
    subtract: Sequence[str] | None = None,
    unit: str | None = None,
    time_zone: str | None = None,
    years: float | None = None,
    seed: int = 0,
    lookahead: int = 0,
    start_charge: float | None = None,
    draws: int | None = None,
    workers: int | None = None,
) -> Replay:
    """Solve the scenario, then run its plan hour by hour over a series, using only the past.

    Args:
        scenario: A scenario, or its name or path.
        series: A file or pandas Series, in place of the scenario's own series. It is read as the
            fitted one was, and scaled by the same factors, unless `column` is given.
        column: Its column of load.
        subtract: Its columns of wind and sun.
        unit: Its unit, if the file does not say.
        time_zone: Its clock, if the file does not say.
        years: Replay a draw from the chain of this length instead.
        seed: That of the draw, of the outages, and of the dice of a policy that randomises.
        lookahead: The hours beyond the present one that the operator knows. What is then left in
            the stores is valued by the MDP.
        start_charge: How full the stores start, from 0 to 1. Left out, as full as on average.
        draws: How often the units' outages are drawn over the series, if plants have any. Left out,
            enough for 10,000 years; for 100 with a look-ahead, which is slower.
        workers: The threads that run those draws. The result is the same for any number.

    Returns:
        A `Replay`.

    Raises:
        InputError: The scenario or an argument is wrong, or the model is too large.
        NoAnswerError: No answer could be proved, or the reliability standard cannot be met.
    """
    whole_number("seed", seed, 0, 2**63)
    whole_number("lookahead", lookahead, 0, MAX_LOOKAHEAD)
    if start_charge is not None:
        number_in("start_charge, a share of the store's energy,", start_charge, 0, 1)
    inputs, real, workers = Inputs(scenario), None, Executor(workers).workers
    if draws is not None:
        whole_number("draws", draws, 1, MAX_DRAWS)
        if not inputs.system.has_outages:
            raise InputError(
                "draws are of outages, and no plant has any. Give a forced_outage_rate, or draw "
                "the weather with --years."
            )
    if lookahead and inputs.stage_hours > 1:
        raise InputError(
            f"lookahead is for hourly stages. Here the operator knows each stage of "
            f"{inputs.stage_hours} hours in full: leave it out, or change stage_hours."
        )
    if years is not None and series is not None:
        raise InputError("give a series or years, not both: years is the length of a draw.")
    if series is not None:
        keys = {"column": column, "subtract": subtract, "unit": unit, "time_zone": time_zone}
        real = _read_like_fitted(inputs, series, keys)
    elif any((column, subtract, unit, time_zone)):
        raise InputError("column, subtract, unit and time zone describe --series. Give that too.")
    elif years is not None:
        whole_number("the number of hours", hours := inputs.hours_in(years), 1, MAX_HOURS)
    elif inputs.series is not None:
        real = inputs.series, inputs.availability
    else:
        raise InputError(
            "there is no series to replay. Give one with --series FILE, or draw with --years 50."
        )
    plan = best_plan(inputs, inputs.system)
    observer = plan._operation.observer
    path = observer.draw(hours, seed) if real is None else observer.observe(*real)
    if plan._system.has_outages:
        simulation = Simulation(plan._operation, path, inputs.time_zone, start_charge, lookahead)
        return _with_outages(inputs, plan, simulation, draws, seed, workers)
    return replayed(inputs, plan, path, seed, lookahead, start_charge)


def replayed(
    inputs: Inputs,
    plan: Plan,
    path: Trajectory,
    seed: int = 0,
    lookahead: int = 0,
    start_charge: float | None = None,
) -> Replay:
    system, hours = plan._system, len(path.load)
    run = plan._operation.run(path, start_charge, lookahead, seed)
    plain = plan._operation.keep_full(path, run.start)
    if path.stamps is not None:
        inputs.warnings += shortfall_warning(inputs, headline(plan), run.figures())
    inputs.warnings += _cap_warning(system, run.emissions)

    known = foreseen(path, system)
    # This series may have a higher peak than the one that the fleet was built for.
    fleets = replace(inputs.system, stores=(), emission_cap=run.system_as_run.emission_cap)
    bare = with_foresight(inputs, fleets, known, may_lose_load=True)
    best = None
    if hours <= most_hours(system, "fast", known.horizon):
        best = with_foresight(inputs, run.system_as_run, known, may_lose_load=True)
    else:
        inputs.notes.append("Foresight is left out: for these stores it takes fewer hours.")
    if best and run.owed is not None and run.figures()["total_cost"] < best.total_cost:
        best = min(best, _withdrawing_alike(inputs, run, best), key=lambda way: way.total_cost)

    return Replay(
        **_shared(inputs, plan, run, run.figures(), lookahead),
        foresight=headline(best) if best else None,
        plain_rule=plain.figures(),
        no_storage=headline(bare),
        emissions=run.emissions,
        by_year=_by_year(inputs, path, lambda _, kept: run.figures(kept)),
        _foreseen=best,
    )


def _cap_warning(system: System, emissions: float) -> list[str]:
    if emissions <= (1 + CAP_MARGIN) * system.emission_cap:
        return []
    return [
        f"On these hours the plan emits {emissions:,.0f} tonnes a year, and emissions.cap is "
        f"{system.emission_cap:,.0f}. A plan keeps its cap in the mean over its own weather, by a "
        "price per tonne. For room in other weather, plan with a lower cap."
    ]


def _withdrawing_alike(inputs: Inputs, run: Run, best: Foresight) -> Foresight:
    """Foresight's stores end as they begin. Beside a run that has lived on its own, that is no fair
    yardstick, so it may withdraw as much for the same payment."""
    assert run.owed is not None
    horizon, inflow = best._known.horizon, dict(best._known.horizon.inflow)
    for store, energy in zip(run.system.stores, run.withdrawn, strict=True):
        if energy > 0:  # it arrives as the cycle closes
            inflow[store.name] = inflow.get(store.name, 0.0) + np.pad([energy], (best.hours - 1, 0))
    known = replace(best._known, horizon=replace(horizon, inflow=inflow))
    found = with_foresight(inputs, run.system_as_run, known, may_lose_load=True)
    paid = horizon.weight(run.system) * float(run.owed @ (run.withdrawn > 0))
    return replace(
        found, total_cost=found.total_cost + paid, operating_cost=found.operating_cost + paid
    )


def _with_outages(
    inputs: Inputs,
    plan: Plan,
    simulation: Simulation,
    draws: int | None,
    seed: int,
    workers: int | None,
) -> Replay:
    path, draws = simulation.path, draws or simulation.draws_for()
    found = plain = simulation.run(draws, seed, workers)
    if plan.storage:
        plain = replace(simulation, plain=True).run(draws, seed, workers)
    years = draws * len(path.load) / plan._system.hours_per_year
    estimates = found.estimates()
    if (events := round(estimates["events"][0] * years)) < FEW_EVENTS:
        inputs.warnings.append(
            f"The draws met {events} events of lost load, too few to trust those figures or their "
            "standard errors. Use more --draws."
        )
    elif path.stamps is not None:
        inputs.warnings += shortfall_warning(inputs, headline(plan), found.figures())
    inputs.warnings += _cap_warning(plan._system, found.emissions)
    if simulation.lookahead:
        inputs.notes.append("The look-ahead includes failures and repairs, which no forecast has.")
    run = plan._operation.run(found.worst, simulation.fullness, simulation.lookahead)
    no_storage = _without_storage(inputs, path)
    return Replay(
        **_shared(inputs, plan, run, found.figures(), simulation.lookahead),
        foresight=None,
        plain_rule=plain.figures(),
        no_storage=no_storage,
        emissions=found.emissions,
        by_year=_by_year(inputs, path, lambda year, _: found.figures(year)),
        draws=draws,
        simulated_years=years,
        adequacy={name: figure for name, (figure, _) in estimates.items()},
        standard_error={name: error for name, (_, error) in estimates.items()},
        exceedance=found.exceedance(),
        _foreseen=None,
    )


def _without_storage(inputs: Inputs, path: Trajectory) -> dict[str, float]:
    """The best fleet for these very hours, by convolution; within the standard, if one can be."""
    bare, model = inputs.system.without_storage(), model_of_hours(path.load, path.availability)
    try:
        best = best_within_caps(model, bare)[0]
    except NoAnswerError:
        best = best_within_caps(model, replace(bare, caps=NO_CAPS))[0]
    shortfalls = {key: float(best.mean(key)) for key in ("lole_hours", "unserved_energy")}
    return {"total_cost": best.total_cost, **shortfalls}


def _shared(
    inputs: Inputs, plan: Plan, run: Run, delivered: dict[str, float], lookahead: int
) -> dict[str, Any]:
    return {
        **inputs.heading(),
        **delivered,
        "promised": headline(plan),
        "capacity": plan.capacity,
        "storage": plan.storage,
        "source": "draw" if run.path.stamps is None else "series",
        "hours": len(run.load),
        "lookahead": lookahead,
        "worst_events": _worst_events(run.path, run),
        "_plan": plan,
        "_path": run.path,
        "_run": run,
    }


def _read_like_fitted(
    inputs: Inputs, series: Any, given: dict[str, Any]
) -> tuple[pd.Series, pd.DataFrame]:
    """Its load, and the plants' hourly availabilities."""
    for name, plant in inputs.scenario.generators.items():
        part = plant.hourly_availability
        if part and part.file is None and isinstance(series, pd.Series):
            raise InputError(
                f"generators.{name}.availability is a column of the load's file, and a pandas "
                "Series has none. Replay a file with all the columns."
            )
    for name, store in inputs.scenario.storage.items():
        if store.inflow and store.inflow.file is None and isinstance(series, pd.Series):
            raise InputError(
                f"storage.{name}.inflow is a column of the load's file, and a pandas Series has "
                "none. Replay a file with all the columns."
            )
    given = {key: value for key, value in given.items() if value is not None}
    known = {} if "column" in given or isinstance(series, pd.Series) else inputs.recipe
    if inputs.recipe.get("subtract") and "column" in given and "subtract" not in given:
        inputs.warnings.append(
            f"The plan is for load less wind and sun, but nothing is subtracted from "
            f"{given['column']}. Unless it is a net load, name those columns with --subtract."
        )
    if not known and inputs.recipe.keys() & {"scale", "scaling", "peak"}:
        inputs.warnings.append(
            "The fitted series was scaled, but this one is taken as it is. To scale it alike, "
            "replay a file with the fitted file's columns, and leave out --column."
        )
    keys = {"time_zone": inputs.recipe.get("time_zone"), **known, **given}
    try:
        scaling = Scaling.model_validate(keys.pop("scaling", {}))
    except ValidationError:
        raise InputError(f"the chain's read_with.scaling is damaged. {FIT_AGAIN}") from None
    try:
        table = SeriesLoad(kind="series", file=series, **keys)
    except ValidationError as error:
        raise InputError(explain(error, SeriesLoad, "the series to replay")) from None
    if table.peak or any(part.peak_year for part in table.subtract):
        raise InputError(
            f"the chain's file lacks the factors of its peak or peak_year. {FIT_AGAIN}"
        )
    if "subtract" in given:  # other parts than the fitted ones
        scaling = Scaling(factor=scaling.factor, year_factors={0: scaling.year_factors.get(0, {})})
    if scaling.factor != 1:
        inputs.notes.append(f"The series is scaled by {scaling.factor:.4g}, as the fitted one was.")
    load = inputs.read(table, scaling)[0]
    return load, inputs.read_availability(table, load)


def _by_year(
    inputs: Inputs, path: Trajectory, figures: Callable[[int, slice], dict[str, float]]
) -> pd.DataFrame:
    """`figures` takes a year's place among the years, and its hours."""
    year = years_of(path, inputs.scenario.hours_per_year, inputs.time_zone)
    years, firsts, hours = np.unique(year, return_index=True, return_counts=True)
    return pd.DataFrame(
        {"year": y, "hours": count, **figures(place, np.s_[first : first + count])}
        for place, (y, first, count) in enumerate(zip(years, firsts, hours, strict=True))
    )


def _worst_events(path: Trajectory, run: Run) -> pd.DataFrame:
    short = np.flatnonzero(run.unserved)
    events = np.split(short, np.flatnonzero(np.diff(short) > EVENT_BREAK) + 1) if len(short) else []
    rows = [
        (
            int(event[0]),
            None if path.stamps is None else path.stamps[event[0]],
            len(event),
            run.unserved[event].sum(),
            run.unserved[event].max(),
            run.charge[event[0]].sum(),
        )
        for event in sorted(events, key=lambda e: -run.unserved[e].sum())[:MOST_EVENTS]
    ]
    names = [
        "hour",
        "start_utc",
        "hours_lost",
        "unserved_energy",
        "peak_shortfall",
        "charge_at_start",
    ]
    return pd.DataFrame(rows, columns=names)
