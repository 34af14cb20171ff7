"""A chain that has no real hours is planned in stages on its own probabilities."""

import numpy as np
import pytest

import lpmdp
from lpmdp.errors import InputError
from lpmdp.inputs.model import Inputs
from lpmdp.parallel.threads import one_blas_thread
from lpmdp.uncertainty import drawn
from lpmdp.uncertainty.calendar import Calendar
from lpmdp.uncertainty.model import from_matrices


@pytest.fixture(autouse=True)
def as_in_a_study():
    with one_blas_thread():
        yield


def two_buses(levels, transitions, stage_hours=24):
    """The second bus has no load, and only makes the plan one in stages."""
    return lpmdp.load(
        {
            "unit": "MW",
            "value_of_lost_load": 50_000,
            "stage_hours": stage_hours,
            "net_load": {"kind": "matrix", "levels": levels, "transitions": transitions},
            "generators": {"plant": {"capacity": 150, "variable_cost": 50}},
            "buses": {"other": {"load": 0}},
            "links": {"line": {"from": "main", "to": "other", "capacity": 1}},
        }
    )


def weather_of(scenario):
    inputs = Inputs(scenario)
    inputs.kind = "staged"
    return inputs.weather


def mean_of(weather, figure):
    """In the long run of the chain of stages."""
    chain = weather.chain
    shares = chain.probability * chain.shares.ravel()[chain.state]
    return shares @ figure[chain.stage] / shares.sum()


@pytest.mark.parametrize("stage_hours", [24, 168])
@pytest.mark.parametrize(("rise", "fall"), [(0.001, 0.02), (1e-7, 1e-4), (0.3, 0.5)])
def test_the_share_of_each_load_is_exact_however_rare(rise, fall, stage_hours):
    weather = weather_of(two_buses([100, 200], [[1 - rise, rise], [fall, 1 - fall]], stage_hours))
    high = weather.real.sums(weather.real.hours.load > 150) / stage_hours
    assert mean_of(weather, high) == pytest.approx(rise / (rise + fall), rel=1e-6)
    assert weather.sampling_error(high) == pytest.approx(0, abs=1e-12)
    assert weather.chain.regimes.count == 2
    again = weather.with_rule(weather.rule()).chain
    assert np.array_equal(again.probability, weather.chain.probability)


def test_the_stated_error_covers_what_the_weights_leave_open(monkeypatch):
    """The figure is whether a day has no high load, whose chance is a product of matrices."""
    matrices = np.random.default_rng(0).dirichlet([30, 1, 1], (24, 3))
    source, scores = from_matrices(np.array([0.0, 1.0, 2.0]), matrices), []
    chances = 24 * source.stationary[-3:]
    for matrix in np.roll(matrices, 1, axis=0):
        chances = chances @ matrix * [1, 1, 0]
    for seed in range(20):
        monkeypatch.setattr(drawn, "SEED", seed)
        weather = drawn.DrawnWeather.of(source, Calendar(24))
        is_low = 1.0 * (weather.real.hours.load.reshape(-1, 24).max(axis=1) < 2)
        scores.append((mean_of(weather, is_low) - chances.sum()) / weather.sampling_error(is_low))
    assert 0.6 < np.sqrt(np.mean(np.square(scores))) < 1.5


def test_drawn_years_of_a_chain_with_hidden_states_have_their_error():
    transitions = [[0.99, 0.01, 0], [0, 0.9, 0.1], [0.05, 0, 0.95]]
    weather = weather_of(two_buses([100, 100, 200], transitions))
    high = weather.real.sums(weather.real.hours.load > 150) / 24
    error = weather.sampling_error(high)
    assert 0.002 < error < 0.008
    assert mean_of(weather, high) == pytest.approx(20 / 130, abs=3 * error)


def test_a_chain_that_is_certain_has_no_sampling_error():
    assert not weather_of(two_buses([100, 200], [[0, 1], [1, 0]])).is_drawn


def test_drawn_stages_have_no_regimes_to_fit():
    with pytest.raises(InputError, match="no regimes to fit"):
        lpmdp.fit(two_buses([100, 200], [[0.9, 0.1], [0.2, 0.8]]))


@pytest.mark.slow
def test_a_matrix_is_planned_on_its_own_probabilities():
    """The load is high for 1 hour in 21, and 50 MW are then lost."""
    plan = lpmdp.solve(two_buses([100, 200], [[0.999, 0.001], [0.02, 0.98]]), workers=1)
    cost = 8760 * (20 * 100 * 50 + 150 * 50 + 50 * 50_000) / 21
    assert plan.total_cost == pytest.approx(cost, rel=1e-6)
    assert plan.lole_hours == pytest.approx(8760 / 21, rel=1e-6)
