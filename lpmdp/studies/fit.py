"""Is the chain true to the data?"""

from dataclasses import replace
from functools import partial
from typing import Unpack

import numpy as np
import pandas as pd

from lpmdp.engines.interface import Solved
from lpmdp.results.fit import Fit
from lpmdp.results.outcome import duration_curve
from lpmdp.results.regimes import RegimeFit
from lpmdp.scenario.schema import Scenario
from lpmdp.series.years import calendar_years
from lpmdp.studies import study
from lpmdp.studies.options import Method, Planning, request_for
from lpmdp.studies.planner import Planner
from lpmdp.studies.regimes import fit_regimes
from lpmdp.studies.running import delivered_by
from lpmdp.system import NO_CAPS, Ints
from lpmdp.uncertainty import stored
from lpmdp.uncertainty.counts import Counts
from lpmdp.uncertainty.draw import draw_states
from lpmdp.uncertainty.model import Chain
from lpmdp.uncertainty.sampled import SampledChain
from lpmdp.uncertainty.stages import StagedWeather
from lpmdp.uncertainty.statistics import (
    chain_autocorrelation,
    largest_deficit,
    series_autocorrelation,
)
from lpmdp.uncertainty.weather import HourlyWeather

# The autocorrelation is shown for lags up to a week, and the deficits for spells of these days.
LAGS = 168
SPELL_DAYS = (1, 2, 3, 5, 7, 10, 14)
# The quantiles of the chain's deficits come from so many years. More are steadier, but slower.
DRAWN_YEARS = 200
# A calendar year with fewer hours than this is not judged on its own.
FULL_YEAR = 6_000


@study
def fit(
    scenario: Scenario,
    *,
    held_out: bool = True,
    seed: int = 0,
    method: Method = "auto",
    **planning: Unpack[Planning],
) -> Fit | RegimeFit:
    """Fit the scenario's chain and judge it by the data. `lpmdp.save` writes it as chain.json.

    Args:
        scenario: A scenario, or its name or path.
        held_out: With several years, plan without each in turn and replay it.
        seed: That of the years drawn from the chain.
        method: As for `solve`.

    Returns:
        A `Fit`. With daily or weekly stages it is a `RegimeFit`, whose file holds the real stages.
        It holds out no years; `compare` does that.

    Raises:
        InputError: The scenario or an argument is wrong, or the model is too large.
        NoAnswerError: No answer could be proved, or the reliability standard cannot be met.
    """
    planner = Planner(scenario, request_for(method, planning))
    if isinstance(planner.load_weather, StagedWeather):
        return fit_regimes(planner)
    inputs = planner.inputs
    chain, fitted, series, step = _chain_of(planner)
    curve = duration_curve(chain.load, chain.stationary, step, chain.load)
    curve = curve.rename(columns={"probability": "chain"})
    lagged = pd.DataFrame(
        {"lag_hours": range(LAGS + 1), "chain": chain_autocorrelation(chain, LAGS)}
    )
    years: dict[int, Ints] = {}
    if series is not None:
        rounded = np.rint(series.dropna().to_numpy() / step)
        curve["series"] = [(rounded >= round(load / step)).mean() for load in curve["load"]]
        lagged["series"] = series_autocorrelation(series, LAGS)
        year = calendar_years(series.index, inputs.time_zone)
        years = {
            int(y): year == y for y in np.unique(year) if series[year == y].count() >= FULL_YEAR
        }

    table = _hold_out(planner, years) if held_out and len(years) > 1 else None
    source = scenario.description or scenario.name
    text = stored.to_text(fitted, inputs.megawatts, source, inputs.recipe) if fitted else None
    return Fit(
        **inputs.heading(),
        states=chain.size,
        period=chain.period,
        step=step,
        ornstein_uhlenbeck=inputs.process,
        duration_curve=curve,
        autocorrelation=lagged,
        deficits=_deficits(chain, series, list(years.values()), seed),
        held_out=table,
        _chain_file=text,
    )


def _chain_of(
    planner: Planner,
) -> tuple[Chain, Counts | SampledChain | None, pd.Series | None, float]:
    """The chain, what is saved of it, the net load that it is fitted to, and its step."""
    inputs, weather = planner.inputs, planner.load_weather
    if not isinstance(weather, HourlyWeather):
        return inputs.chain, inputs.counts, inputs.series, inputs.step
    sampled, series = weather.sampled, inputs.series
    if series is not None and sampled.seen.plants:
        fitted = planner.plan(inputs.system).weather
        assert isinstance(fitted, HourlyWeather)
        sampled = fitted.sampled
        series = series - inputs.availability.to_numpy() @ sampled.reference
        inputs.notes.append("Net load is the load less the wind and solar that `solve` builds.")
    return sampled.chain, sampled, series, sampled.counts.rule.step


def _deficits(chain: Chain, series: pd.Series | None, years: list[Ints], seed: int) -> pd.DataFrame:
    """By the length of a spell: a year's largest energy above the mean load, drawn and real."""
    real = []
    if series is not None:
        real = [series.to_numpy()[year] for year in years] or [series.to_numpy()]
    hours = min(max(map(len, real), default=8760), 8784)
    states = draw_states(chain, hours * DRAWN_YEARS, np.random.default_rng([seed, 0]))
    drawn = chain.load[states].reshape(DRAWN_YEARS, hours)
    mean, rows = float(chain.stationary @ chain.load), []
    for days in (days for days in SPELL_DAYS if 24 * days <= hours):
        sizes = pd.Series([largest_deficit(load, mean, 24 * days) for load in drawn])
        row = {"days": days} | {f"chain_q{q}": sizes.quantile(q / 100) for q in (5, 50, 95)}
        if real:
            sizes = pd.Series([largest_deficit(load, mean, 24 * days) for load in real])
            row |= sizes.agg(["min", "median", "max"]).add_prefix("series_").to_dict()
        rows.append(row)
    return pd.DataFrame(rows)


def _hold_out(planner: Planner, years: dict[int, Ints]) -> pd.DataFrame:
    work = partial(_without, planner)
    rows = planner.request.executor.map(work, list(years.values()), "Leaving out each year")
    return pd.DataFrame([{"year": year, **row} for year, row in zip(years, rows, strict=True)])


def _without(planner: Planner, left_out: Ints) -> dict[str, float]:
    """Plan on the other hours of the series, with and without storage, and replay this year."""
    inputs, series, real = planner.inputs, planner.inputs.series, planner.inputs.real_path
    assert series is not None
    trained = planner.on_series(series.mask(left_out))
    plan = trained.plan(inputs.system)
    bare = trained.plan(replace(inputs.system.without_storage(), caps=NO_CAPS))

    def replayed(solved: Solved) -> dict[str, float]:
        assert real is not None
        path = solved.weather.observe(real)
        return delivered_by(solved, path.part(pd.Index(path.stamps).isin(series.index[left_out])))

    return {
        "plants": float(plan.system.capacities.sum()),
        **{f"promised_{key}": figure for key, figure in plan.account.headline.items()},
        **replayed(plan),
        "no_storage_total_cost": replayed(bare)["total_cost"],
    }
