"""The errors of a plan's figures, its use of the yearly limits, and the spread of its years."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from lpmdp.display.numbers import ROUNDING, with_error
from lpmdp.engines.interface import Measurement, Solved
from lpmdp.inputs.model import Inputs
from lpmdp.results.measured import SETTLED, unit_of_limit
from lpmdp.results.rules import missed_rules
from lpmdp.simulation.accounts import (
    FIGURES,
    LIMITED_FIGURES,
    Ledger,
    hourly_cost,
    yearly_limits_of,
)
from lpmdp.simulation.years import Years, stored_worth
from lpmdp.studies.running import USUAL, run_on_series, with_drawn_outages
from lpmdp.system import Floats
from lpmdp.uncertainty.model import Chain
from lpmdp.uncertainty.trajectory import Trajectory
from lpmdp.uncertainty.weather import GridWeather, HourlyWeather

# The spread of an exact plan takes so many years, as long as their flows are this many numbers.
LEAST_YEARS, MOST_YEARS, MOST_FLOWS = 10, 100, 4_000_000
_EXACT = Measurement(dict.fromkeys(FIGURES, 0.0), {}, years=0, year_costs=np.empty(0))


def measures_of_plan(inputs: Inputs, solved: Solved) -> dict[str, Any]:
    """The fields of `Measured`. It warns of each limit that is passed."""
    limits, account = yearly_limits_of(solved.system), vars(solved.account)
    use = {key: account[figure] for key, figure in LIMITED_FIGURES.items()}
    if limits.keys() - use.keys():  # Only these need the flows, which can take long to make.
        use = Ledger(solved.flows).limit_use() | use
    errors = {**_EXACT.standard_errors, "total_cost": solved.bound.standard_error or 0.0}
    found = solved.measurement or replace(_EXACT, standard_errors=errors)
    measures = _measures(inputs, use, found, "The plan uses")
    if solved.system.soft_rules:
        measures |= missed_rules(solved.flows, inputs.time_zone, bool(inputs.network), found.days)
    return measures


def exact_measures(inputs: Inputs, use: Mapping[str, float]) -> dict[str, Any]:
    return _measures(inputs, use, _EXACT, "The plan uses")


def measures_of_replay(inputs: Inputs, years: Years, use: Mapping[str, float]) -> dict[str, Any]:
    costs = years.whole("total_cost")
    found = Measurement(
        standard_errors={key: years.standard_error(key) for key in years.figures},
        upper_limits={},
        years=len(costs) * float(years.hours.sum()) / years.hours_per_year,
        year_costs=costs if years.spans_a_year else np.empty(0),
        adequacy=years.adequacy,
    )
    return _measures(inputs, use, found, "On these hours the plan uses")


def _measures(
    inputs: Inputs, use: Mapping[str, float], found: Measurement, subject: str
) -> dict[str, Any]:
    limits = {key: most for key, most in yearly_limits_of(inputs.system).items() if key in use}
    if inputs.network and not inputs.network.is_priced:  # Its cap of 0 is no key of the user's.
        limits.pop("reliability.max_unserved_energy", None)

    def by_limit_too(by_figure: Mapping[str, float]) -> dict[str, float]:
        names = {key: LIMITED_FIGURES.get(key, key) for key in limits}
        more = {key: by_figure[name] for key, name in names.items() if name in by_figure}
        return {key: float(x) for key, x in {**by_figure, **more}.items()}

    errors = by_limit_too(found.standard_errors)
    errors |= {key: 0.0 for key in limits if key not in errors and not found.years}
    for key, limit in limits.items():
        if use[key] - limit > SETTLED * abs(limit) + ROUNDING:
            error, unit = errors.get(key, math.nan), unit_of_limit(key, inputs.scenario.unit)
            inputs.warnings.append(f"{subject} {_over_limit(key, limit, use[key], error, unit)}")
    return {
        "standard_errors": errors,
        "upper_limits": by_limit_too(found.upper_limits),
        "yearly_limits": limits,
        "limit_use": {key: float(use[key]) for key in limits},
        "simulated_years": found.years or None,
        "_make_year_costs": partial(np.asarray, found.year_costs),
        "adequacy_by_bus": found.adequacy and found.adequacy.by_bus,
        "risk_by_time": found.adequacy and found.adequacy.by_time,
    }


def _over_limit(key: str, limit: float, use: float, error: float, unit: str) -> str:
    amount = with_error(use, error, f"{float(f'{use:.6g}'):,.12g}")
    advice = (
        "That is over it by less than two standard errors, so it is not shown to be met."
        if use - limit <= 2 * error
        else "The cost is lower than it would be within the limit. Plan with a lower one."
    )
    return f"{amount} {unit} a year, and {key} is {limit:,.12g}. {advice}"


def spread_of_exact_plan(inputs: Inputs, solved: Solved) -> dict[str, Any]:
    """The fields of `Measured` that give the spread. Its years are run only when they are read.

    Real years come first, since a chain of hours forgets that whole years are calm or cold.
    """
    system, weather, real = solved.system, solved.weather, inputs.real_path
    if not isinstance(weather, GridWeather | HourlyWeather):
        return {}
    if real is not None and (years := real.is_whole.sum() / system.hours_per_year) >= LEAST_YEARS:
        costs = partial(_real_year_costs, solved, real, inputs.time_zone)
        return {"simulated_years": float(years), "_make_year_costs": costs}
    years = min(MOST_YEARS, int(MOST_FLOWS / system.flows_per_hour / system.hours_per_year))
    if years < LEAST_YEARS:
        return {}
    chain = weather.chain if isinstance(weather, GridWeather) else weather.sampled.chain
    costs = partial(_drawn_year_costs, solved, chain, years)
    return {"simulated_years": float(years), "_make_year_costs": costs}


def _real_year_costs(solved: Solved, real: Trajectory, time_zone: str) -> Floats:
    return Years.of_run(run_on_series(solved, real), time_zone).whole("total_cost").ravel()


def _drawn_year_costs(solved: Solved, chain: Chain, years: int) -> Floats:
    """A chain's seasons last a random time, so each year is given its due share of each."""
    system = solved.system
    path = solved.weather.draw(years * math.ceil(system.hours_per_year), 0)
    flows = solved.simulate(with_drawn_outages(solved, path), USUAL).flows
    worth = stored_worth(flows)
    hourly = hourly_cost(flows) - np.diff(worth, append=worth[-1])
    season = chain.labels.get("season", np.zeros(chain.size))
    costs = np.zeros(years)
    for own in np.unique(season[path.states]):
        pieces = np.array_split(hourly[season[path.states] == own], years)
        costs += chain.stationary[season == own].sum() * np.array([x.mean() for x in pieces])
    return system.fixed_cost + system.hours_per_year * costs
