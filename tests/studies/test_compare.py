from dataclasses import replace
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import lpmdp
from lpmdp.engines.mdp import known_path
from lpmdp.engines.mdp.dispatch import dispatch
from lpmdp.uncertainty.model import Chain
from tests.cases import matrix, problem_of, random_scenario


@pytest.mark.slow
def test_foresight_is_never_dearer_than_its_error_allows():
    result = lpmdp.compare(lpmdp.load("minimal"), draws=40, years=50, workers=1)
    cases = result.cases.set_index(["view", "case"])
    ours, foreseen = cases.loc["stochastic"], cases.loc["foresight"]
    assert ours["total_cost"].iloc[[0, 2]].to_numpy() == pytest.approx([637.872, 622.816], abs=5e-4)
    errors = (foreseen["total_cost"] - ours["total_cost"]) / foreseen["total_cost_standard_error"]
    assert abs(errors["no storage"]) < 3  # with nothing to decide, foresight gains nothing
    assert (errors.iloc[1:] < 0).all()

    value = result.storage_value
    assert value["stochastic"] == pytest.approx((637.872 - 622.816) / 3000, rel=1e-4)
    assert value["stochastic"] * (1 + result.foresight_overstates) == pytest.approx(
        value["foresight"]
    )
    assert value["foresight"] * (1 - result.uncertainty_lowers) == pytest.approx(
        value["stochastic"]
    )
    shares = result.charge_distribution[["stochastic", "foresight"]]
    assert shares.sum().to_numpy() == pytest.approx([1, 1])


@pytest.mark.slow
def test_workers_do_not_change_the_result():
    one, two = (lpmdp.compare(lpmdp.load("minimal"), draws=5, years=200, workers=n) for n in (1, 2))
    pd.testing.assert_frame_equal(one.by_draw, two.by_draw, check_exact=True)
    assert one.by_draw["total_cost"].nunique() == 15


@pytest.mark.slow
def test_the_command_with_one_draw_and_a_report(cli):
    answer = cli("compare", "minimal", "--draws", 1, "--json", "--out", "out").json
    assert set(answer["storage_value"]) == {"stochastic", "foresight"}
    assert answer["standard_error"] is None


@pytest.mark.parametrize(
    "arguments", ["--draws 0", "--years -1", "--years 1e5", "--set storage=none"]
)
def test_bad_arguments(cli, arguments):
    assert cli("compare", "minimal", *arguments.split()).status == 2


NO_UNCERTAINTY = {
    "unit": "MW",
    "step": 1,
    "value_of_lost_load": 1000,
    "net_load": matrix([1, 4], [[0, 1], [1, 0]]),
    "generators": {
        "base": {"variable_cost": 10, "fixed_cost": 200},
        "peak": {"variable_cost": 60, "fixed_cost": 50},
    },
    "storage": {"s": {"energy": 2, "power": 2}},
}


def test_the_grid_is_not_counted_as_the_value_of_foresight():
    result = lpmdp.compare(lpmdp.load(NO_UNCERTAINTY), draws=2, years=1)
    # The store replaces one MW of base plant on the grid, and 1.5 off it.
    assert result.storage_value == pytest.approx({"stochastic": 100, "foresight": 100})
    assert (result.foresight_overstates, result.uncertainty_lowers) == (0, 0)
    assert result.grid_effect == pytest.approx(50)
    assert np.isnan(lpmdp.compare(result.scenario, draws=1, years=1, on_grid=True).grid_effect)


def test_value_by_size_compares_like_with_like():
    changes = {"storage.s.charge_efficiency": 0.8, "hours_per_year": 24, "value_of_lost_load": 1e6}
    table = lpmdp.value(lpmdp.load(NO_UNCERTAINTY, changes)).value_by_size
    assert table["foresight"].to_numpy() == pytest.approx(table["stochastic"].to_numpy())
    assert (table["foresight_off_grid"] > table["foresight"])[2:].all()


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_no_uncertainty_means_no_overstatement(seed):
    scenario = random_scenario(seed, stores=1 + (seed % 3 == 0), fixed=False)
    levels = scenario.net_load.levels
    cycle = matrix(levels, np.roll(np.eye(len(levels)), 1, axis=1))
    result = lpmdp.compare(
        lpmdp.load(scenario, {"net_load": cycle}), draws=1, years=0.011, seed=seed, on_grid=True
    )
    costs = result.cases.set_index(["case", "view"])["total_cost"].unstack()
    # The fixed fleets may be two different ones that are equally good without storage.
    costs = costs.drop("fleet fixed")
    assert costs["foresight"].to_numpy() == pytest.approx(costs["stochastic"].to_numpy(), rel=1e-8)


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.integers(1, 9))
def test_a_known_path_equals_the_lp_of_a_chain_that_follows_it(seed, hours):
    problem = problem_of(random_scenario(seed, stores=1 + seed % 2))
    states = np.random.default_rng(seed).integers(0, problem.chain.size, hours)
    following = sparse.csr_array(np.roll(np.eye(hours), 1, axis=1))
    certain = replace(problem, chain=Chain(np.arange(hours), problem.chain.load[states], following))
    expected = pytest.approx(dispatch(certain, cold=True).gain, rel=1e-7, abs=1e-7)
    with mock.patch.object(known_path, "BLOCK", 3 * problem.grid.levels):
        path = known_path.KnownPath(problem, states)
    assert (path.gain, path.occupation().mean(problem.permitted_cost)) == (expected, expected)
