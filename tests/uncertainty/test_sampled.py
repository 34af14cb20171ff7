import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import chi2

from lpmdp.uncertainty.tail import CONFIDENCE, Tail
from tests.cases import weather
from tests.continuous_cases import model_and_system, renewables, scenario


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from(["UTC", "Europe/Berlin"]))
def test_the_chain_keeps_the_series_distribution_whatever_its_gaps(seed, zone):
    random, series = np.random.default_rng(seed), weather(120, seed)
    for start in random.integers(0, len(series), 4):
        series.iloc[start : start + random.integers(1, 200)] = np.nan
    series = series.iloc[: len(series) - random.integers(0, 24)]
    sampled = model_and_system(scenario(file=series, time_zone=zone))[0].weather.sampled
    chain, seen = sampled.chain, sampled.seen
    assert chain.transitions.sum(axis=1) == pytest.approx(1)
    assert chain.stationary @ chain.transitions == pytest.approx(chain.stationary, abs=1e-12)
    by_hour = series.groupby(series.index.tz_convert(zone).hour).mean()
    means = np.bincount(seen.state, seen.load) / np.bincount(seen.state)
    assert chain.stationary @ means == pytest.approx(by_hour.mean())


def test_merging_keeps_the_sums_of_each_state_and_the_highest_hours():
    seen = model_and_system(scenario(200, renewables(200), memory_hours=0))[0].weather.sampled.seen
    net_load = seen.net_load(np.array([2.0, 1.0]))
    merged = seen.merged(net_load, 0.5, np.quantile(net_load, 0.99))
    for fewer in (merged, seen.summary(net_load, 3)):
        assert len(fewer.load) < len(seen.load) / 2
        for column in (lambda s: 1.0, lambda s: s.load, lambda s: s.availability[:, 1]):
            sums = [np.bincount(s.state, s.count * column(s)) for s in (seen, fewer)]
            assert sums[1] == pytest.approx(sums[0])
    assert np.sort(merged.net_load(np.array([2.0, 1.0])))[-20:] == pytest.approx(
        np.sort(net_load)[-20:]
    )


@pytest.mark.parametrize("years", [10, 60])
def test_on_an_exponential_tail_the_rise_makes_peaks_as_frequent_as_the_confidence_limit(years):
    tail = Tail.fitted(np.random.default_rng(0).exponential(2.0, 8760 * years))
    limit = chi2.ppf(CONFIDENCE, 2 * years + 2) / (2 * years)
    assert tail.rise == pytest.approx(2.0 * np.log(limit), rel=3 / np.sqrt(8 * years))


def test_a_few_weeks_give_no_tail():
    assert Tail.fitted(weather(40).to_numpy()).rise == 0
