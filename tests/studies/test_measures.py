"""Errors, the use of limits and the spread of years, against closed forms."""

import json
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lpmdp
from lpmdp.display.numbers import with_error
from lpmdp.engines.interface import Bound, Measurement
from lpmdp.report.folder import write_all
from lpmdp.report.record import to_json
from lpmdp.simulation.years import quantile_and_error, tail_and_error
from lpmdp.studies.answers import plan_of
from lpmdp.studies.compare.plans import verdict_on
from lpmdp.studies.planner import Planner
from lpmdp.studies.running import shortfall_warning
from tests import continuous_cases, outage_cases
from tests.cases import matrix, weather

COAL_AND_GAS = {
    "coal": {"capacity": 200, "variable_cost": 30, "emissions": 1},
    "gas": {"capacity": 200, "variable_cost": 80, "emissions": 0.4},
}


def words(result):
    return " ".join(str(result).split())


def since_2021(values):
    stamps = pd.date_range("2021-01-01", periods=len(values), freq="h", tz="UTC")
    return pd.Series(values, stamps, dtype=float)


def system(load, changes=None, **net_load):
    table = {"kind": "series", "file": since_2021(load), "unit": "MW", "tail_margin": 0}
    document = {"unit": "MW", "value_of_lost_load": 5000, "generators": COAL_AND_GAS}
    return lpmdp.load(document | {"net_load": table | net_load}, changes)


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (317061.4, 386, "317,060 ± 390"),
        (2.71828, 0.0314, "2.718 ± 0.031"),
        (-0.004, 12, "0 ± 12"),
        (5, 0, "exact"),
        (5, math.nan, "exact"),
    ],
)
def test_a_figure_has_no_more_digits_than_its_error_allows(value, error, text):
    assert with_error(value, error, "exact") == text


@pytest.mark.parametrize(
    ("estimate", "truth"),
    [
        (lambda years: quantile_and_error(years, 0.9), stats.norm.ppf(0.9)),
        (tail_and_error, stats.norm.pdf(stats.norm.ppf(0.9)) / 0.1),
    ],
)
def test_the_errors_of_the_spread_are_those_of_repeated_samples(estimate, truth):
    found, errors = np.transpose([*map(estimate, np.random.default_rng(0).normal(size=(400, 500)))])
    assert found.mean() == pytest.approx(truth, abs=0.02)
    assert errors.mean() == pytest.approx(found.std(), rel=0.1)
    found, errors = np.transpose([*map(estimate, np.random.default_rng(0).normal(size=(400, 16)))])
    assert np.mean(np.abs(found - truth) < 2 * errors) > 0.9


def test_an_exact_plan_has_no_errors_and_the_spread_of_a_binomial():
    chain = matrix([100, 200], [[0.5, 0.5], [0.5, 0.5]])
    document = {"unit": "MW", "value_of_lost_load": 5000, "step": 100, "net_load": chain}
    plan = lpmdp.solve(lpmdp.load(document | {"generators": COAL_AND_GAS}))
    record, deviation = json.loads(to_json(plan)), 30 * 50 * math.sqrt(8760)
    assert set(record["standard_errors"].values()) == {0}
    assert record["simulated_years"] == 100
    found = [*record["cost_percentiles"].values(), record["tail_cost"]]
    scores = (np.array(found) - 30 * 150 * 8760) / deviation
    assert scores == pytest.approx([0, 1.28, 1.64, 1.75], abs=0.45)
    assert "weather that the series or the chain lacks" in words(plan)


def test_a_saved_plan_keeps_the_spread_of_its_years(tmp_path):
    plan = lpmdp.solve("minimal")
    write_all(tmp_path, plan._saved.files())
    kept = lpmdp.load_plan(tmp_path)
    assert (kept.cost_percentiles, kept.tail_cost) == (plan.cost_percentiles, plan.tail_cost)
    assert kept.tail_cost > kept.total_cost


def test_each_drawn_year_has_one_winter():
    is_winter = since_2021(np.zeros(8760)).index.month.isin([10, 11, 12, 1, 2, 3])
    plan = lpmdp.solve(system(np.where(is_winter, 180, 60), memory_hours=0, seasons=2))
    assert plan.tail_cost == pytest.approx(plan.total_cost, rel=5e-3)


def test_a_replay_takes_its_errors_from_its_years_and_warns_of_a_passed_cap():
    loads = np.array([50.0, 60, 70])
    scenario = system(np.full(240, 50), {"emissions.cap": 480_000})
    result = lpmdp.replay(scenario, since_2021(loads.repeat(8760)), unit="MW")
    tonnes = 8760 * loads
    assert result.by_year["emissions.cap"].tolist() == pytest.approx(tonnes)
    assert result.limit_use == pytest.approx({"emissions.cap": tonnes.mean()})
    assert result.standard_errors["total_cost"] == pytest.approx(stats.sem(30 * tonnes))
    assert result.cost_percentiles["p50"] == pytest.approx(30 * tonnes[1])
    assert (result.simulated_years, result.tail_cost) == pytest.approx((3, 30 * tonnes[2]))
    assert any("526,000 ± 51,000 tonnes a year, and emissions.cap" in w for w in result.warnings)
    assert "emissions.cap is not shown to be met" in words(result)


def test_a_year_pays_for_the_stored_energy_that_it_uses_up():
    store = {"storage.tank": {"energy": 40, "power": 10}, "generators.coal.capacity": 55}
    scenario = system(np.random.default_rng(0).uniform(45, 65, 500), store)
    result = lpmdp.replay(scenario, since_2021(np.full(2 * 8760, 60)), unit="MW", start_charge=1)
    left = result.dispatch["charge_tank"].iloc[[0, 8760]].to_numpy()
    worth = result.dispatch["value_tank"].mean() * (left[0] - left[1])
    fuel = 8760 * (30 * 55 + 80 * 5) - 80 * (left[0] - left[1])
    assert worth > 100
    assert result.by_year["total_cost"][0] == pytest.approx(fuel + worth, abs=1)
    assert result.by_year["total_cost"].mean() == pytest.approx(result.total_cost)


def test_an_hourly_plan_and_its_replay_keep_a_cap_by_one_rule():
    scenario = system(np.repeat([60, 180], [6600, 2160]), {"emissions.cap": 400_000})
    result = lpmdp.replay(scenario)
    # Each MWh that gas makes in the place of coal saves 0.6 tonnes and costs 50 more.
    energy = 60 * 6600 + 180 * 2160
    cost = 30 * energy + 50 * (energy - 400_000) / 0.6
    assert (result.total_cost, result.promised["total_cost"]) == pytest.approx((cost, cost))
    assert result.limit_use == pytest.approx({"emissions.cap": 400_000})
    assert math.isnan(result.standard_errors["total_cost"])
    assert not result.warnings


def test_an_hourly_plan_meets_a_standard_of_zero_however_much_it_would_lose_without():
    changes = {"value_of_lost_load": 300, "reliability.max_unserved_energy": 0}
    plan = lpmdp.solve(continuous_cases.scenario(5, changes, file=1000 * weather(5)))
    assert plan.unserved_energy <= 1e-6
    assert "Reliability standard met" in words(plan)


def test_draws_of_outages_give_the_error_of_emissions():
    plants = {"diesel": outage_cases.plant(100, 6, 6, 0.1, 5, emissions=0.7)}
    result = lpmdp.replay(outage_cases.system(plants), draws=400)
    truth, error = 0.9 * 0.7 * 365 * sum(outage_cases.DAY), result.standard_errors["emissions"]
    assert error == pytest.approx(0.7 * result.standard_error["unserved_energy"])
    assert abs(result.emissions - truth) < 3 * error < 0.03 * truth


@pytest.fixture
def simulated(monkeypatch):
    """Makes a plan whose engine says that it simulated the figures, with a standard of 5 hours."""
    planner = Planner(continuous_cases.scenario(20, {"reliability.max_lole_hours": 5}))
    solved = planner.plan()
    exact = solved.account

    def make(hours=4.0, upper=(), lower=-math.inf, luck=1234.0):
        errors = {"total_cost": 2345.0, "lole_hours": 0.5, "unserved_energy": 0.1, "emissions": 9.0}
        costs = np.random.default_rng(0).normal(exact.total_cost, 5e4, 400)
        found = Measurement(errors, dict(upper), 400, costs, luck)
        monkeypatch.setattr(type(solved), "measurement", found)
        net = {key: getattr(exact, key) - luck for key in ("total_cost", "operating_cost")}
        solved.account = replace(exact, lole_hours=hours, **net)
        solved.bound = Bound(lower * exact.total_cost, is_closed=lower >= 1)
        return plan_of(planner.inputs, solved, reliability=solved.standard())

    return make


@pytest.mark.parametrize(
    ("hours", "upper", "status", "is_warned"),
    [
        (4.9, {}, "met", False),
        (5.9, {}, "not shown to be met", True),
        (6.1, {}, "not met", True),
        (0.0, {"lole_hours": 7.0}, "not shown to be met", False),
        (0.0, {"lole_hours": 0.123}, "met", False),
    ],
)
def test_a_standard_is_met_only_if_the_run_bears_that_out(
    simulated, hours, upper, status, is_warned
):
    plan = simulated(hours, upper)
    assert f"Reliability standard {status}" in words(plan)
    assert any("hours a year, and reliability" in w for w in plan.warnings) == is_warned
    assert ("loses load for under" in words(plan)) == bool(upper)


def test_a_simulated_plan_adds_up_and_says_what_is_not_proved(simulated):
    plan = simulated()
    assert plan.cost_by_part["cost"].sum() == pytest.approx(plan.total_cost)
    assert plan.cost_by_part.iloc[-1].tolist() == ["luck of the simulated weather", "", -1234]
    assert f"costs {round(plan.total_cost, -2):,.0f} ± 2,300 EUR" in words(plan)
    assert (plan.gap, plan.standard_error) == (math.inf, 2345)
    assert "There is no lower bound" in words(plan)
    assert plan.rents["fixed_cost"].tolist() == [200, 50]
    assert plan.rents["rent"].tolist() == pytest.approx([200, 50], rel=0.2)

    plan = simulated(lower=1.0)
    assert plan.gap < 0
    assert not plan.proved_optimal
    assert "under that only by its noise" in words(plan)


@pytest.mark.parametrize(
    ("fixed", "total", "delivered", "alarm"),
    [
        (0, -7e-11, -6e-10, None),
        (1e7, 1e3, 9e3, None),
        (1e7, -5e6, -6e6, None),
        (1e7, -5e6, -4e6, "costs 1,000,000.00 EUR a year more"),
        (1e7, 2e7, 2.2e7, "costs 10.0% more"),
    ],
)
def test_only_a_real_shortfall_raises_an_alarm(fixed, total, delivered, alarm):
    planner = Planner(system(np.full(48, 50)))
    plan = replace(plan_of(planner.inputs, planner.plan()), total_cost=total, fixed_cost=fixed)
    said = shortfall_warning(planner, plan, {"total_cost": delivered, "lole_hours": 0})
    assert alarm in said[0] if alarm else not said


@pytest.mark.slow
def test_a_cost_near_zero_has_no_gap_and_raises_no_alarm():
    hours = np.arange(24 * 14)
    price = 50 + 15 * np.sin(hours * np.pi / 12) + np.random.default_rng(0).normal(0, 4, len(hours))
    market = {"file": since_2021(price), "price_taker": True, "max_import": 100, "max_export": 100}
    battery = {"duration": 4, "energy_cost": 30, "power_cost": 20, "round_trip_efficiency": 0.86}
    changes = {"generators": {}, "market": market, "storage.battery": battery}
    plan = lpmdp.solve(system(0 * hours, changes), workers=1)
    assert plan.total_cost == pytest.approx(0, abs=1e-3)
    assert not plan.gap > 0
    assert "costs 0.00 EUR a year" in words(plan)
    assert not [warning for warning in plan.warnings if "%" in warning]


@pytest.mark.parametrize(
    ("error", "gaps", "is_decided"),
    [(1, (0, 0), True), (8, (0, 0), False), (1, (0, 9), False), (1, (np.inf, np.inf), False)],
)
def test_no_verdict_where_errors_or_gaps_cover_the_difference(error, gaps, is_decided):
    plans = pd.DataFrame(
        {"view": ["stochastic", "foresight"], "total_cost": [100, 110], "possible_saving": gaps}
    )
    found = verdict_on(pd.concat([plans, plans]).assign(difference_error=error))
    assert found["standard_error"] == pytest.approx(error / math.sqrt(2))
    assert (found["foresight_costs_more"], found["is_decided"]) == (10, is_decided)


def test_like_notes_are_said_once():
    plants = {f"unit {i}": outage_cases.plant(100, 2 + i / 10, 1, 0.1, None) for i in range(1, 5)}
    notes = [note for note in lpmdp.solve(outage_cases.system(plants)).notes if "unit 1" in note]
    assert len(notes) == 2
    assert all("generators.unit 2, generators.unit 3, generators.unit 4." in n for n in notes)
