"""A cap on unserved energy with foresight, met by a price, against the same cap as a row."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lpmdp
from tests.continuous_cases import scenario


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.floats(0, 0.9), st.sampled_from([0, 0.01]))
def test_the_price_finds_the_optimum_of_the_lp(seed, share, loss):
    system = scenario(5, {"value_of_lost_load": 150, "storage.store.standing_loss": loss}, seed)
    cap = round(share * lpmdp.foresight(system).unserved_energy, 6)
    capped = lpmdp.load(system, {"reliability.max_unserved_energy": cap})
    ours, theirs = lpmdp.foresight(capped), lpmdp.foresight(capped, extend=lambda model: None)
    assert ours.total_cost == pytest.approx(theirs.total_cost, rel=1e-6)
    assert ours.unserved_energy == pytest.approx(cap, rel=1e-5, abs=1e-3)
    assert lpmdp.foresight(capped, method="lp").total_cost == pytest.approx(ours.total_cost)


def test_compare_holds_both_sides_to_the_standard():
    system = scenario(20, {"value_of_lost_load": 150, "reliability.max_unserved_energy": 20})
    cases = lpmdp.compare(system, draws=2, years=0.1).cases
    unserved = cases[cases["case"] != "fleet fixed"]["unserved_energy"]
    assert list(unserved) == pytest.approx([20] * 4, rel=2e-3)
