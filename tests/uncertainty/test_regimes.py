"""The chain of regimes on the calendar."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from lpmdp.errors import InputError
from lpmdp.uncertainty.calendar import Calendar, RealStages
from lpmdp.uncertainty.regimes import MEMORIES
from lpmdp.uncertainty.stages import StagedWeather
from lpmdp.uncertainty.trajectory import Trajectory
from tests.seasonal_cases import weather


def stages_of(load, stage_hours=24):
    calendar = Calendar(stage_hours)
    stages, counts = np.unique(calendar.locate(load.index)[0], return_counts=True)
    whole = counts == stage_hours
    values = load.to_numpy()[whole.repeat(counts)]
    return RealStages(
        calendar, calendar.date(stages[whole]), Trajectory(values, np.arange(len(values)) % 24)
    )


def test_dates_follow_the_calendar():
    calendar = Calendar(24, offset=1)
    stamps = ["2004-02-28 12:00", "2004-02-29 12:00", "2004-03-01 12:00", "2004-12-31 23:00"]
    stage, place = calendar.locate(pd.DatetimeIndex(stamps, tz="UTC"))
    assert (calendar.date(stage).tolist(), place.tolist()) == ([58, 58, 59, 0], [13, 13, 13, 0])
    assert Calendar(168).locate(pd.DatetimeIndex(["2024-01-01"], tz="UTC"))[1] == 0  # a Monday


@pytest.mark.parametrize(("years", "stage_hours", "error"), [(3, 24, 1e-9), (9, 168, 0.1)])
def test_each_real_stage_occurs_as_often_as_it_did(years, stage_hours, error):
    """Exactly so where all dates have the same number of stages."""
    real = stages_of(-weather(years)["wind"], stage_hours)
    chain = StagedWeather(real, np.empty(0), {}, pool=3, memory_hours=24).chain
    assert chain.regimes.count > 1
    shares = np.bincount(chain.stage, chain.probability * chain.shares.ravel()[chain.state])
    assert shares * np.bincount(real.date)[real.date] == pytest.approx(1, abs=error)


def test_the_deviations_are_those_of_a_long_draw():
    real = stages_of(-weather(6, memory=100)["wind"])
    chain = StagedWeather(real, np.empty(0), {}, pool=7, memory_hours=48).chain
    drawn = chain.net_energy[chain.stage[chain.draw(365 * 150, np.random.default_rng(0))]]
    totals = np.cumsum(drawn - np.tile(chain.mean_energy, 150))
    found = [(totals[days:] - totals[:-days]).std() for days in (7, 28, 91)]
    assert found == pytest.approx(chain.deviations["chain"][:3].to_numpy(), rel=0.06)


def test_the_default_memory_keeps_the_spread_that_independent_days_lose():
    real = stages_of(-weather(12, memory=100)["wind"])
    chains = StagedWeather(real, np.empty(0), {}, pool=7).candidates(MEMORIES)
    forgetful = next(chain for chain in chains if chain.regimes.count == 1)
    best, none = (c.deviations.set_index("span").loc["month"] for c in (chains[0], forgetful))
    assert best["chain"] == pytest.approx(best["series"], rel=0.1)
    assert none["chain"] < 0.5 * none["series"]


def windy(years, capacity, stage_hours=24):
    hours = weather(years)
    real, wind = (stages_of(hours[name], stage_hours) for name in ("load", "wind"))
    real = replace(real, hours=replace(real.hours, availability={"wind": wind.hours.load}))
    return StagedWeather(real, np.array([capacity]), {}, pool=7, margin=1.0)


def test_a_saved_rule_gives_the_same_chain_and_holds_on_other_years(tmp_path):
    fitted = windy(3, 200.0)
    np.savez(tmp_path / "rule.npz", **fitted.rule())
    rule = dict(np.load(tmp_path / "rule.npz", allow_pickle=False))
    again = windy(3, 0.0).with_rule(rule).at_capacities(np.array([50.0]))
    for name in ("state", "stage", "after", "probability"):
        assert np.array_equal(getattr(again.chain, name), getattr(fitted.chain, name))
    assert np.array_equal(again.hours.load, fitted.hours.load)

    other, path = windy(1, 0.0).with_rule(rule), replace(fitted.real.hours, stamps=weather(3).index)
    assert np.array_equal(other.observe(path).states, fitted.observe(path).states)
    assert other.rise == fitted.rise > 0
    with pytest.raises(InputError, match="stage_hours"):
        windy(1, 0.0, 168).with_rule(rule)
