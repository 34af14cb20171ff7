from collections import Counter

import numpy as np
import pytest
from scipy import sparse

import lpmdp
from lpmdp.uncertainty.counts import count_transitions
from lpmdp.uncertainty.markov import long_run
from lpmdp.uncertainty.states import StateRule
from tests.cases import hourly, weather, with_series


def test_transitions_are_the_shares_seen():
    series = weather(60) - 2
    levels = series.round().to_numpy()
    pairs = Counter(zip(series.index.hour, levels, np.roll(levels, -1), strict=True))
    visits = Counter(zip(series.index.hour, levels, strict=True))
    chain = count_transitions(series, StateRule(1)).chain()
    matrix = chain.transitions.tocoo()
    assert matrix.nnz == len(pairs)
    for origin, target, probability in zip(matrix.row, matrix.col, matrix.data, strict=True):
        state = chain.hour[origin], chain.load[origin]
        assert probability == pytest.approx(pairs[*state, chain.load[target]] / visits[state])
    assert chain.load.min() < 0
    seen = [visits[state] for state in zip(chain.hour, chain.load, strict=True)]
    assert chain.stationary * len(series) == pytest.approx(seen)


def test_nothing_is_counted_across_a_gap():
    # A day is missing, so the hours on either side of the gap would fit together.
    counts = count_transitions(hourly([1] * 50 + [np.nan] * 24 + [4] * 51), StateRule(1))
    origin, target = counts.seen.nonzero()
    assert (counts.states[origin, -1] == counts.states[target, -1]).all()
    assert counts.seen.sum() == 49 + 50


def test_an_evening_spike_stays_in_its_hour_in_summer():
    series = hourly(np.ones(8760), zone="Europe/Berlin")
    series[series.index.hour == 18] = 5
    chain = count_transitions(series.tz_convert("UTC"), StateRule(1, "Europe/Berlin")).chain()
    assert list(chain.hour[chain.load == 5]) == [18]
    assert list(chain.load[chain.hour == 18]) == [5]


@pytest.mark.parametrize("hours", [3, 10, 25, 100])
def test_a_short_series_gives_a_plan_and_a_warning(hours):
    plan = lpmdp.solve(with_series(weather(5)[:hours]))
    assert plan.duality_gap < 1e-8
    assert any("only" in warning for warning in plan.warnings)


def test_an_hour_that_is_always_missing_is_bridged():
    series = weather(400)
    whole = lpmdp.solve(with_series(series, memory_hours=0))
    holed = lpmdp.solve(with_series(series.where(series.index.hour != 3), memory_hours=0))
    assert holed.total_cost == pytest.approx(whole.total_cost, rel=0.02)


@pytest.mark.slow
@pytest.mark.lowest
def test_a_saved_chain_gives_the_plan_of_its_series(tmp_path):
    scenario = with_series(weather(90), time_zone="Europe/Berlin")
    lpmdp.save(lpmdp.fit(scenario), tmp_path)
    fitted = lpmdp.load(scenario, {"net_load": {"kind": "fitted", "file": tmp_path / "chain.json"}})
    assert lpmdp.solve(fitted).total_cost == lpmdp.solve(scenario).total_cost


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format": 1', '"format": 2', "Upgrade lpmdp"),
        ('"counts": [[0,', '"counts": [[9999,', "not a fitted chain"),
        ('"states": [[0,', '"states": [[5,', "sorted"),
        ("{", "[", "not a fitted chain"),
    ],
)
def test_a_damaged_chain_is_refused(tmp_path, old, new, message):
    lpmdp.save(lpmdp.fit(lpmdp.load("germany")), tmp_path)
    path = tmp_path / "chain.json"
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(lpmdp.InputError, match=message):
        lpmdp.solve(lpmdp.load("germany", {"net_load.file": path}))


def test_long_run_shares_follow_the_probabilities_of_absorption():
    steps = sparse.csr_array([[0.2, 0.2, 0.6, 0], [0, 1, 0, 0], [0, 0, 0, 1], [0, 0, 1, 0]])
    assert long_run(steps, np.eye(4)[0]) == pytest.approx([0, 0.25, 0.375, 0.375])
