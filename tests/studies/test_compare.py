import pandas as pd
import pytest

import lpmdp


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


def test_workers_do_not_change_the_result():
    one, two = (lpmdp.compare(lpmdp.load("minimal"), draws=5, years=200, workers=n) for n in (1, 2))
    pd.testing.assert_frame_equal(one.by_draw, two.by_draw, check_exact=True)
    assert one.by_draw["total_cost"].nunique() == 15


def test_the_command_with_one_draw_and_a_report(cli):
    answer = cli("compare", "minimal", "--draws", 1, "--json", "--out", "out").json
    assert set(answer["storage_value"]) == {"stochastic", "foresight"}
    assert answer["standard_error"] is None


@pytest.mark.parametrize(
    "arguments", ["--draws 0", "--years -1", "--years 1e5", "--set storage=none"]
)
def test_bad_arguments(cli, arguments):
    assert cli("compare", "minimal", *arguments.split()).status == 2
