"""Does the plan hold on real weather?"""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from lpmdp.engines.interface import Request, Solved
from lpmdp.engines.table import foreseer, most_foreseen_hours, nearest
from lpmdp.errors import InputError, NoAnswerError
from lpmdp.inputs.arguments import number_in, whole_number
from lpmdp.inputs.hourly import unordered_weather
from lpmdp.inputs.known_series import MAX_HOURS
from lpmdp.inputs.other_series import read_like_fitted
from lpmdp.results.outcome import sizes_of
from lpmdp.results.replay import Replay
from lpmdp.results.rules import missed_rules
from lpmdp.scenario.schema import Scenario
from lpmdp.simulation.accounts import FIGURES, Ledger, account_of_run, events, unserved
from lpmdp.simulation.flows import Flows, Operator, Run
from lpmdp.simulation.outages import HEADLINE, Draws
from lpmdp.simulation.years import Years
from lpmdp.studies import study
from lpmdp.studies.equivalence import QUICK_VARIABLES
from lpmdp.studies.held import planner_for
from lpmdp.studies.load_plan import promise_of
from lpmdp.studies.measures import measures_of_replay
from lpmdp.studies.options import Method, Planning, request_for
from lpmdp.studies.planner import Planner
from lpmdp.studies.running import USUAL, as_run, monte_carlo, run_plan, settled, shortfall_warning
from lpmdp.system import NO_CAPS, System
from lpmdp.system.features import Feature, Need
from lpmdp.uncertainty.trajectory import Trajectory

# The table of the worst events has so many rows.
MOST_EVENTS = 10
MAX_LOOKAHEAD = 8760
MAX_DRAWS = 1_000_000
# With fewer events than this, the standard errors are themselves unsure.
FEW_EVENTS = 30


@study
def replay(
    scenario: Scenario,
    series: str | os.PathLike[str] | pd.Series | pd.DataFrame | None = None,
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
    method: Method = "auto",
    **planning: Unpack[Planning],
) -> Replay:
    """Run a plan hour by hour over a series, using only the past.

    Args:
        scenario: A scenario, or its name or path, which is solved first. Or a `Plan` or its folder,
            whose sizes and policy are held.
        series: A file or pandas Series, in place of the scenario's own series. It is read as the
            fitted one was, and scaled by the same factors, unless `column` is given. A pandas
            DataFrame stands for a file. Beside a Series, wind, sun and inflow are the scenario's.
        column: Its column of load.
        subtract: Its columns of wind and sun.
        unit: Its unit, if the file does not say.
        time_zone: Its clock, if the file does not say.
        years: Replay a draw from the chain of this length instead.
        seed: That of the draw, of the outages, and of the dice of a policy that randomises.
        lookahead: The hours beyond the present one that the operator knows. What is then left in
            the stores is valued by the MDP. With daily or weekly stages it counts in whole stages.
        start_charge: How full the stores start, from 0 to 1. Left out, as full as on average.
        draws: How often the units' outages are drawn over the series, if plants have any. Left out,
            enough for 10,000 years; for 100 with a look-ahead, which is slower.
        method: As for `solve`.

    Returns:
        A `Replay`.

    Raises:
        InputError: The scenario or an argument is wrong, or the model is too large.
        NoAnswerError: No answer could be proved, or the reliability standard cannot be met.
    """
    whole_number("lookahead", lookahead, 0, MAX_LOOKAHEAD)
    if start_charge is not None:
        number_in("start_charge, a share of the store's energy,", start_charge, 0, 1)
    planner = planner_for(scenario, request_for(method, planning))
    inputs, real = planner.inputs, None
    if draws is not None:
        whole_number("draws", draws, 1, MAX_DRAWS)
        if not inputs.system.has_outages:
            raise InputError(
                "draws are of outages, and nothing has any. Give a forced_outage_rate, or draw "
                "the weather with --years."
            )
    if years is not None and series is not None:
        raise InputError("give a series or years, not both: years is the length of a draw.")
    if series is not None:
        keys = {"column": column, "subtract": subtract, "unit": unit, "time_zone": time_zone}
        real = read_like_fitted(inputs, series, keys)
    elif any((column, subtract, unit, time_zone)):
        raise InputError("column, subtract, unit and time zone describe --series. Give that too.")
    elif years is not None:
        whole_number("the number of hours", hours := inputs.hours_in(years), 1, MAX_HOURS)
    elif (real := inputs.real_path) is None:
        raise InputError(
            "there is no series to replay. Give one with --series FILE, or draw with --years 50."
        )
    planner, solved = planner.planned()
    if lookahead % (stage := solved.weather.stage_hours):
        lookahead -= lookahead % stage
        inputs.notes.append(
            f"The operator sees each stage of {stage} hours in full, and looks ahead by whole "
            f"stages, so the look-ahead is {lookahead} hours."
        )
    operator = Operator(start_charge, lookahead, seed)
    if planner.is_changed:
        inputs.notes.append("What the plan expected is for the scenario before the changes.")
    elif not planner.is_held:
        inputs.notes.append(
            "The scenario was planned first, with any --set, and that plan is replayed. To hold a "
            "plan while things change, save it with `lpmdp solve --out DIR` and replay DIR."
        )
    path = solved.weather.draw(hours, seed) if real is None else solved.weather.observe(real)
    if real is None and getattr(solved.weather.state_rule, "seasons", 1) > 1:
        inputs.notes.append(
            "The seasons of a draw last a random time, so its years differ more than those of a "
            "calendar would. `lpmdp solve` gives the spread of years that have one winter each."
        )
    return replayed(planner, solved, path, operator, draws)


def replayed(
    planner: Planner,
    solved: Solved,
    path: Trajectory,
    operator: Operator = USUAL,
    draws: int | None = None,
) -> Replay:
    """Run the plan over a path that its weather has observed or drawn, beside other ways to run."""
    inputs, plan, is_sure = planner.inputs, promise_of(planner, solved), True
    operators = [operator, replace(operator, keeps_full=True)]
    if solved.system.has_outages:
        found, fields = _on_draws(planner, solved, path, operators, draws)
        run, years = run_plan(solved, found.worst, operator), found.years
        means = years.means()
        count = round(years.by_draw("events").sum() * len(path) / years.hours_per_year)
        if not (is_sure := count >= FEW_EVENTS):
            inputs.warnings.append(
                f"The draws met {count} events of lost load, too few to trust those figures or "
                "their standard errors. Use more --draws."
            )
    else:
        run, plain = map(settled, solved.simulate_each(path, operators))
        ledger, years = Ledger(run.flows, run.settlement), Years.of_run(run, inputs.time_zone)
        means = vars(ledger.account()) | ledger.limit_use()
        fields = _foresight(planner, path, run, means)
        fields["plain_rule"] = account_of_run(plain).headline
    if is_sure and path.stamps is not None and not planner.is_changed:
        inputs.warnings += shortfall_warning(planner, plan, means)
    fields |= {key: means[key] for key in FIGURES}
    return Replay(
        **fields,
        **measures_of_replay(inputs, years, means),
        **missed_rules(run.flows, inputs.time_zone, bool(inputs.network)),
        **inputs.heading(),
        **sizes_of(plan._system),
        promised={key: getattr(plan, key) for key in HEADLINE},
        source="draw" if path.stamps is None else "series",
        hours=round(len(path) * path.duration),
        lookahead=operator.lookahead,
        by_year=years.table(),
        worst_events=_worst_events(run.flows),
        _plan=plan,
        _run=run,
    )


def _foresight(
    planner: Planner, path: Trajectory, run: Run, means: Mapping[str, float]
) -> dict[str, Any]:
    """The fields of `Replay` that come from foresight of the same path."""
    system = as_run(run.flows, means["emissions"])
    # This series may have a higher peak than the one that the fleet was built for.
    fleets = replace(planner.asked.without_standard(), stores=(), emission_cap=system.emission_cap)
    bare = _foresee_if_quick(planner, fleets, path, "The best fleet without storage")
    best = _foresee_if_quick(planner, system, path, "Foresight")
    figures = best and best.account.headline
    if figures and run.owed is not None and means["total_cost"] < figures["total_cost"]:
        alike = _withdrawing_alike(planner, run, system)
        figures = min(figures, alike, key=lambda way: way["total_cost"])
    no_storage = bare and bare.account.headline
    return {"foresight": figures, "no_storage": no_storage, "_foreseen": best and best.flows}


def _foresee_if_quick(
    planner: Planner, system: System, path: Trajectory, what: str
) -> Solved | None:
    variables = len(path) // system.block_hours * system.flows_per_hour
    if (
        (system.beyond_merit_order(path.others) and variables > QUICK_VARIABLES)
        or len(path) > most_foreseen_hours(system, path)
        or foreseer(system, path, Request()).stops_at_gap
    ):
        note = f"{what} is left out: for this system and so many hours it is slow."
        planner.inputs.notes.append(note)
        return None
    return planner.foresee(system, path)


def _withdrawing_alike(planner: Planner, run: Run, system: System) -> dict[str, float]:
    """The figures of foresight if it may empty the stores as far as the run did, at the same price.

    Otherwise its stores end as they begin, which is unfair beside a run that has used up its own.
    """
    assert run.owed is not None
    path, inflow = run.flows.path, dict(run.flows.path.inflow)
    for store, energy in zip(system.stores, run.withdrawn / path.duration, strict=True):
        if energy > 0:  # It arrives in the last hour, as the cycle closes.
            inflow[store.name] = inflow.get(store.name, 0.0) + np.pad([energy], (len(path) - 1, 0))
    flows = planner.foresee(system, replace(path, inflow=inflow)).flows
    return account_of_run(Run(flows, settlement=float(run.owed @ (run.withdrawn > 0)))).headline


def _on_draws(
    planner: Planner, solved: Solved, path: Trajectory, operators: list[Operator], draws: int | None
) -> tuple[Draws, dict[str, Any]]:
    """The draws of the first operator, and the fields of `Replay` that only outages have."""
    inputs, seed, workers = planner.inputs, operators[0].seed, planner.request.executor.workers
    by_policy, by_rule = (monte_carlo(solved, path, own, inputs.time_zone) for own in operators)
    draws = draws or by_policy.draws_for()
    found = by_policy.run(draws, seed, workers)
    plain = by_rule.run(draws, seed, workers) if solved.system.stores else found
    if operators[0].lookahead:
        inputs.notes.append("The look-ahead includes failures and repairs, which no forecast has.")
    bare, estimates = planner.asked.without_storage(), found.estimates()
    # Only one bus's merit order can be convolved. Plants that never fail are no fair comparison.
    is_general = bare.beyond_merit_order(path.others) or bare.market
    return found, {
        "plain_rule": plain.figures(),
        "no_storage": None if is_general else _without_storage(bare, path),
        "draws": draws,
        "adequacy": {name: figure for name, (figure, _) in estimates.items()},
        "standard_error": {name: error for name, (_, error) in estimates.items()},
        "exceedance": found.exceedance(),
        "foresight": None,
        "_foreseen": None,
    }


def _without_storage(system: System, path: Trajectory) -> dict[str, float]:
    """The best fleet for these very hours, by convolution; within the standard, if one can be."""
    engine, weather = nearest([Need(Feature.OUTAGES, "", "")]), unordered_weather(path)
    try:
        return engine.solve(system, weather, Request()).account.headline
    except NoAnswerError:
        return engine.solve(replace(system, caps=NO_CAPS), weather, Request()).account.headline


def _worst_events(flows: Flows) -> pd.DataFrame:
    lost, stamps = unserved(flows), flows.path.stamps
    rows = []
    for event in sorted(events(flows), key=lambda event: -lost[event].sum())[:MOST_EVENTS]:
        first, own = int(event[0]), lost[event]
        start = None if stamps is None else stamps[first]
        rows.append((first, start, len(event), own.sum(), own.max(), flows.charge[first].sum()))
    names = ["hour", "start_utc", "hours_lost", "unserved_energy", "peak_shortfall"]
    return pd.DataFrame(rows, columns=[*names, "charge_at_start"])
