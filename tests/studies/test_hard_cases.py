"""Systems on which a fast engine is apt to call a wrong plan optimal. Costs are in millions."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lpmdp
from tests.cases import ROOT
from tests.random_plans import with_sizes_of
from tests.seasonal_cases import weather

CASES = Path(__file__).parent / "hard_cases"
slow = pytest.mark.slow


def case(name, changes=None):
    return lpmdp.load(CASES / name / "scenario.toml", changes)


def on_real_weather(name):
    path = ROOT.parent / "shared" / "cases" / "results" / name / "scenario.toml"
    if not path.exists():
        pytest.skip("The real weather of this case is not part of the project.")
    return lpmdp.load(path)


def on_invented_weather(name, folder, hours, period=None):
    """From the start of April, or for a whole year. With a period, those hours repeat."""
    year = weather(1)
    values = np.roll(year.to_numpy(), -24 * 90, axis=0)[: period or hours].round(3)
    table = pd.DataFrame(np.resize(values, (hours, 4)), year.index[:hours], year.columns)
    table["load"] *= 50
    names = {"load": "load_gw", "wind": "wind_cf", "solar": "solar_cf"}
    table.rename(columns=names).to_csv(folder / "data.csv.gz", index_label="time")
    return lpmdp.load(shutil.copy(CASES / name / "scenario.toml", folder))


def assert_is_sound(plan):
    assert plan.operating_cost >= 0
    assert plan.lower_bound <= plan.total_cost * (1 + 1e-9)
    if cap := plan.scenario.emissions and plan.scenario.emissions.cap:
        assert plan.emissions <= cap * 1.001


@slow
@pytest.mark.parametrize(
    ("name", "right"),
    [
        ("cap-negative-operating-cost", 99_611),
        ("cap-search-19pct", 47_887),
        ("cap-search-idle-power", 106_420),
        ("stages-cap-search", 83_080),
        ("stages-long-store-no-energy", 24_792),
        ("stages-no-answer-flows", 13_724.6),
        ("stages-no-answer-weekly", 43_848.9),
    ],
)
def test_real_weather_that_repeats_gives_the_known_optimum(name, right):
    plan = lpmdp.solve(on_real_weather(name))
    assert_is_sound(plan)
    assert plan.total_cost / 1e6 == pytest.approx(right, rel=1e-3)
    assert plan.lower_bound / 1e6 <= right * (1 + 2e-5)  # the right figure is rounded
    if name == "cap-search-idle-power":
        assert plan.storage["bat"]["power"] == pytest.approx(178, rel=0.02)
    if name == "stages-long-store-no-energy":
        assert plan.storage["s1"]["energy"] == pytest.approx(97.6, rel=0.05)


@pytest.mark.parametrize(
    ("name", "hours", "period"),
    [
        ("cap-search-19pct", 336, 24),
        pytest.param("cap-search-idle-power", 336, 24, marks=slow),
        pytest.param("stages-cap-search", 8760, 24, marks=slow),
        pytest.param("stages-long-store-no-energy", 8760, 24, marks=slow),
        pytest.param("stages-no-answer-flows", 8760, 24, marks=slow),
        pytest.param("stages-no-answer-weekly", 8760, 168, marks=slow),
    ],
)
def test_invented_weather_that_repeats_gives_the_plan_of_foresight(name, hours, period, tmp_path):
    scenario = on_invented_weather(name, tmp_path, hours, period)
    plan = lpmdp.solve(scenario)
    exact = lpmdp.foresight(scenario, method="lp", hours=period).total_cost
    assert_is_sound(plan)
    assert plan.total_cost == pytest.approx(exact, rel=1e-3)
    assert plan.lower_bound <= exact * (1 + 1e-6)


def test_a_cap_that_is_kept_by_shedding_costs_what_it_does_with_foresight(tmp_path):
    scenario = on_invented_weather("cap-negative-operating-cost", tmp_path, 336)
    scenario = lpmdp.load(scenario, {"emissions.cap": 1e5})
    plan = lpmdp.solve(scenario)
    assert_is_sound(plan)
    assert plan.emissions == pytest.approx(1e5)
    exact = lpmdp.foresight(scenario, method="lp")  # without a store, foresight is of no use
    assert plan.operating_cost == pytest.approx(exact.operating_cost, rel=1e-5)


def assert_its_sizes_deliver(scenario):
    plan = lpmdp.solve(scenario)
    # A plan in doubt is made again in days, whose operator knows more, so those are kept too.
    again = lpmdp.solve(lpmdp.load(with_sizes_of(plan), {"stage_hours": plan.stage_hours}))
    assert_is_sound(plan)
    assert_is_sound(again)
    # In days both costs are simulated, and one's error can be as large as the other's gap.
    error = np.hypot(*(x.standard_errors["total_cost"] for x in (plan, again)))
    allowed = max(plan.gap, 2e-4) * plan.total_cost + 2 * error
    assert again.total_cost == pytest.approx(plan.total_cost, abs=allowed)


@slow
@pytest.mark.parametrize(
    "name", ["cap-stale-chain-3weeks", "cap-stale-chain-year", "path-dependent-cost"]
)
def test_on_real_weather_the_sizes_cost_what_the_plan_says(name):
    assert_its_sizes_deliver(on_real_weather(name))


@slow
@pytest.mark.parametrize(
    ("name", "hours"),
    [("cap-stale-chain-3weeks", 504), ("cap-stale-chain-year", 2016), ("path-dependent-cost", 672)],
)
def test_on_invented_weather_the_sizes_cost_what_the_plan_says(name, hours, tmp_path):
    assert_its_sizes_deliver(on_invented_weather(name, tmp_path, hours))


@slow
def test_a_lone_store_that_should_last_for_days_is_built():
    plan = lpmdp.solve(case("lone-store-taken-for-short"))
    assert 228 <= plan.total_cost / 1e6 <= 251
    assert plan.storage["pit"]["energy"] > 24 * 100


def test_the_cost_without_the_margin_keeps_the_cap_too():
    plan = lpmdp.solve(case("cap-and-tail-margin"))
    assert plan.margin.total_cost / 1e6 == pytest.approx(39.65, abs=0.005)
    assert plan.emission_price == pytest.approx((60 - 30) / (1.0 - 0.4), rel=1e-3)


@pytest.mark.parametrize("study", [lpmdp.solve, lpmdp.foresight])
def test_a_cap_that_only_shedding_keeps_is_refused_where_that_is_forbidden(study):
    with pytest.raises(lpmdp.NoAnswerError, match="cannot both hold"):
        study(case("lost-load-forbidden-but-capped"))


def test_a_missing_leap_day_has_sun():
    plan = lpmdp.foresight(case("leap-day-filled-as-night"))
    assert plan.total_cost / 1e6 == pytest.approx(36.9, abs=0.05)


def test_spill_is_reported(cli):
    path = CASES / "spill-not-reported" / "scenario.toml"
    assert "262,800 MWh" in cli("foresight", path).out  # 30 MW more than the turbine takes


def test_a_sun_that_peaks_at_night_is_queried():
    name = "solar-in-utc-read-as-local"
    assert any("20:00" in warning for warning in lpmdp.foresight(case(name)).warnings)
    plan = lpmdp.foresight(case(name, {"generators.solar.availability.time_zone": "UTC"}))
    assert not any("20:00" in warning for warning in plan.warnings)
    assert plan.total_cost / 1e6 == pytest.approx(59.0, abs=0.05)


def test_a_sun_that_never_sets_is_queried():
    warnings = lpmdp.foresight(case("solar-without-profile")).warnings
    assert any("solar" in warning and "availability" in warning for warning in warnings)


def test_a_duration_is_of_the_charge_and_a_note_says_so():
    assert any("3.68" in note for note in lpmdp.foresight(case("four-hours-last-3.7")).notes)
