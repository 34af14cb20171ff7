"""Two figures that stand side by side rest on the same weather."""

import pytest

import lpmdp
from tests.continuous_cases import scenario

GIVEN = {"generators.base.capacity": 3.0, "generators.peak.capacity": 1.0}


def test_earnings_less_what_they_owe_to_the_margin_are_those_without_it():
    raised, seen = (lpmdp.value(scenario(60, GIVEN, tail_margin=m)).revenue for m in (1, 0))
    assert not seen["owed_to_margin"].any()
    assert (raised["owed_to_margin"][raised["kind"] == "store"] > 0).all()
    left = raised["operating_profit"] - raised["owed_to_margin"]
    assert list(left) == pytest.approx(list(seen["operating_profit"]), rel=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_foresight_leaves_no_more_unserved_than_the_plan(seed):
    result = lpmdp.credit(scenario(60, GIVEN, seed, tail_margin=1), years=1, seed=seed)
    bare, left = result.unserved_without_storage, result.unserved_energy
    assert bare["foresight"] == bare["stochastic"] > left["stochastic"] > 0
    assert left["foresight"] <= left["stochastic"] * (1 + 1e-9)


def test_a_comparison_shows_emissions():
    alone = {"generators.base": None, "generators.peak.capacity": 9}
    table = lpmdp.compare(scenario(60, alone), years=1).cases
    fuel = table["total_cost"] - 9 * 50_000
    assert list(table["emissions"]) == pytest.approx(list(0.5 * fuel / 90), rel=1e-3)
