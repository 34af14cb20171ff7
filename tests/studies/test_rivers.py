"""Cascades and their rules, in every method."""

import pandas as pd
import pytest

import lpmdp
from lpmdp import InputError, NoAnswerError
from lpmdp.engines.water_values.forecast import CurveForecast
from tests.river_cases import (
    DRY_HOURS,
    cost_by_second_lp,
    dry_network,
    dry_river,
    valley,
    water_unaccounted,
)


@pytest.mark.parametrize("seed", range(10))
def test_foresight_of_a_valley_equals_a_second_lp(seed):
    document = valley(seed)
    found = lpmdp.foresight(document)
    assert found.total_cost == pytest.approx(cost_by_second_lp(document), rel=1e-7)
    assert water_unaccounted(document, found.dispatch) < 1e-6


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"dam0.downstream": "dam1"}, "dam0.downstream leads back to itself: dam0 to dam1 to dam0"),
        ({"dam1.downstream": "dam1"}, "dam1.downstream leads back to itself: dam1 to dam1"),
        ({"dam1.downstream": "sea"}, 'dam1.downstream is "sea", but there is no such store'),
        ({"dam0.downstream_factor": 2}, "downstream_factor does nothing alone"),
        ({"dam0.min_release": [1, 2]}, "dam0.min_release: has 2 numbers. Give twelve"),
        ({"dam0.min_charge": [0.1] * 11 + [30]}, r"dam0.min_charge\[12\] must be less than 1"),
        ({"dam0.min_charge": 0.6, "dam0.max_charge": [0.5] * 12}, "is not under max_charge"),
        ({"dam0.max_charge": {"column": "load"}}, "dam0.max_charge is .* at 2001-01-30 00:00"),
        ({"dam0.min_charge": {"colum": "load"}}, "Did you mean column"),
    ],
)
def test_a_wrong_rule_is_named_with_its_remedy(changes, message):
    with pytest.raises(InputError, match=message):
        lpmdp.foresight(lpmdp.load(valley(0), {f"storage.{k}": x for k, x in changes.items()}))


@pytest.fixture(scope="module")
def dry_plan():
    return lpmdp.solve(dry_river(), method="water-values", workers=1)


def assert_misses_the_drought(result, rule, weeks="28-29"):
    """The river owes 2 MW. Only the 24 MWh that the pond may hold can soften that."""
    missed = result.missed_rules.set_index("rule").loc[rule]
    in_all = missed["energy"] * result.hours / 8760
    assert 2 * DRY_HOURS - 24 - 1e-3 <= in_all <= 2 * DRY_HOURS + 1e-3
    assert (missed["weeks"], missed["years"]) == (weeks, "2002")
    assert "2002-07-08" <= missed["deepest_from"] <= "2002-07-21"
    assert f"misses {rule}" in " ".join(str(result).split())


def test_foresight_says_when_and_by_how_much_a_rule_is_missed():
    found = lpmdp.foresight(dry_river())
    assert_misses_the_drought(found, "storage.pond.min_release")
    missed = found.missed_rules.iloc[0]
    assert missed["energy"] * found.hours / 8760 == pytest.approx(2 * DRY_HOURS - 24)
    assert found.missed_by_week["energy"].sum() == pytest.approx(missed["energy"])


def test_a_plan_expects_the_misses_that_its_replay_has(dry_plan, tmp_path, monkeypatch):
    weeks = dry_plan.missed_by_week.query("probability > 0")
    assert set(weeks["week"]) <= set(range(27, 31))
    assert dry_plan.missed_rules["energy"].item() == pytest.approx(2 * DRY_HOURS / 3, rel=0.3)
    monkeypatch.setattr(lpmdp.Plan, "_charts", lambda _: iter(()))  # They take long to draw.
    lpmdp.save(dry_plan, tmp_path)
    saved = lpmdp.load_plan(tmp_path)
    pd.testing.assert_frame_equal(saved.missed_rules, dry_plan.missed_rules)
    replayed = lpmdp.replay(saved, workers=1)
    assert_misses_the_drought(replayed, "storage.pond.min_release")
    assert water_unaccounted(dry_river(), replayed.dispatch) < 1e-6


def test_a_least_flow_of_a_network_is_missed_under_its_own_name(tmp_path):
    replayed = lpmdp.replay(dry_network(tmp_path), method="water-values", workers=1)
    assert_misses_the_drought(replayed, "links.turbine.p_min_pu", weeks="27-29")  # by the day
    with pytest.raises(NoAnswerError, match=r"keeps links\.turbine\.p_min_pu on 2002-07-[012]"):
        lpmdp.foresight(tmp_path)


@pytest.mark.slow
def test_the_water_of_a_fed_dam_is_worth_about_the_price():
    """The stores above can fill it at will, so its value must not rise to that of lost load."""
    plan = lpmdp.solve("river", method="water-values", workers=1)
    assert plan.water_values.query("store == 'dam'")["value"].median() < 200
    assert plan.standard_error < 0.01 * abs(plan.total_cost)
    assert plan.total_cost == pytest.approx(plan.delivered["total_cost"], rel=0.05)


def test_a_poor_forecast_does_not_spoil_the_measured_cost(dry_plan, monkeypatch):
    outlook = CurveForecast.outlook
    monkeypatch.setattr(CurveForecast, "outlook", lambda *given: 1e4 * outlook(*given))
    plan = lpmdp.solve(dry_river(), method="water-values", workers=1)
    assert plan.standard_error < 0.05 * plan.total_cost
    errors = plan.standard_error + dry_plan.standard_error
    assert plan.total_cost == pytest.approx(dry_plan.total_cost, abs=3 * errors)
