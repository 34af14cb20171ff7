"""Plans in stages whose right figures are known, and which fitted figures once hid."""

import numpy as np
import pandas as pd
import pytest

import lpmdp
from lpmdp.engines.interface import Request
from lpmdp.engines.staged.proof import Proof
from lpmdp.engines.water_values import trials
from lpmdp.studies.planner import Planner
from tests import seasonal_cases
from tests.cases import reference
from tests.cuts_cases import two_towns
from tests.honest_errors import droughty_system, plain_run, scores

STAMPS = pd.date_range("2001", periods=8760, freq="h", tz="UTC")


def daily(loads, generators, **more):
    """`loads` are by (day, hour) or by day, for one year."""
    load = np.broadcast_to(np.reshape(loads, (365, -1)), (365, 24)).ravel()
    series = {"kind": "series", "file": pd.Series(load, STAMPS), "unit": "MW", "tail_margin": 0}
    document = {"unit": "MW", "value_of_lost_load": 5000, "stage_hours": 24, "net_load": series}
    return lpmdp.load(document | {"generators": generators}, more)


SEASONS = np.repeat([60.0, 180.0], [275, 90])


@pytest.mark.slow
def test_a_replay_keeps_a_budget_that_the_last_season_needs():
    hydro = {"capacity": 100, "variable_cost": 10, "max_energy": 200_000}
    case = daily(SEASONS, {"hydro": hydro, "gas": {"capacity": 100, "variable_cost": 80}})
    found = lpmdp.replay(case, workers=1)
    assert found.limit_use == {"generators.hydro.max_energy": pytest.approx(200_000)}
    assert found.total_cost == pytest.approx(80 * 24 * SEASONS.sum() - 70 * 200_000)
    assert not found.warnings


@pytest.mark.slow
def test_a_replay_keeps_a_cap_at_whose_price_two_plants_tie():
    coal = {"capacity": 200, "variable_cost": 30, "emissions": 1}
    gas = {"capacity": 200, "variable_cost": 80, "emissions": 0.4}
    found = lpmdp.replay(daily(SEASONS, {"coal": coal, "gas": gas}, **{"emissions.cap": 4e5}))
    energy = 24 * SEASONS.sum()
    assert found.emissions == pytest.approx(400_000)
    assert found.total_cost == pytest.approx(80 * energy - 50 * (4e5 - 0.4 * energy) / 0.6)


def test_rounding_loses_no_hours():
    changes = {"discount_rate": 0.3, "net_load.pool_days": 0}
    case = daily(
        np.repeat([150.0, 50.0], [200, 165]),
        {"g": {"fixed_cost": 50, "variable_cost": 80}},
        **changes,
    )
    plan = lpmdp.solve(case, method="cuts")
    assert (plan.capacity["g"], plan.lole_hours) == (pytest.approx(150), 0)
    assert plan.proved_optimal


def test_an_extreme_value_of_lost_load_is_solved_exactly_or_refused():
    hour = np.arange(24)
    sun = pd.Series(np.resize(np.sin((hour - 6) * np.pi / 12).clip(0), 8760), STAMPS)
    plants = {
        "gas": {"fixed_cost": 60, "variable_cost": 120},
        "sun": {"fixed_cost": 45, "variable_cost": 0, "availability": {"file": sun}},
    }
    store = {"energy_cost": 25, "power_cost": 20, "round_trip_efficiency": 0.85}
    case = daily(np.full(365, 100.0), plants, **{"storage.b": store})
    plan = lpmdp.solve(lpmdp.load(case, {"value_of_lost_load": 1e10}), method="cuts")
    best = lpmdp.foresight(lpmdp.load(case, {"value_of_lost_load": 1e5}), hours=24)
    assert best.unserved_energy == 0
    assert (plan.total_cost, plan.lower_bound) == pytest.approx((best.total_cost,) * 2, rel=1e-6)
    with pytest.raises(lpmdp.InputError, match="over a million times"):
        lpmdp.solve(two_towns({"value_of_lost_load": 1e10}))


def test_a_cost_under_its_bound_is_an_error():
    case = daily(SEASONS, {"g": {"fixed_cost": 50, "variable_cost": 80}})
    plan = Planner(case, Request("cuts")).plan()
    cost = plan.account.total_cost / plan.stages.money
    assert plan.bounded_by(0.99 * cost).gap(plan.account.total_cost) == pytest.approx(0.01)
    with pytest.raises(lpmdp.NoAnswerError, match="lies under its bound"):
        plan.bounded_by(1.001 * cost)


@pytest.mark.slow
def test_a_battery_is_sized_for_a_need_on_both_sides_of_midnight():
    """Some days need 20 MWh at their end, and others at their start, so two in a row need 40."""
    late = np.array([80.0] * 2 + [100.0] * 20 + [110.0] * 2)
    days = np.where(np.random.default_rng(0).random((365, 1)) < 0.5, late, late[::-1])
    changes = {"storage.battery": {"energy_cost": 20, "power_cost": 10}, "block_hours": 2}
    changes |= {"value_of_lost_load": 1500, "reliability.max_unserved_energy": 10}
    plan = lpmdp.solve(daily(days, {"base": {"capacity": 100, "variable_cost": 200}}, **changes))
    assert plan.storage["battery"]["energy"] == pytest.approx(40, rel=0.03)
    assert max(plan.unserved_energy, plan.delivered["unserved_energy"]) <= 10


@pytest.mark.slow
def test_a_standard_holds_in_droughts_that_a_short_run_would_not_see():
    folder = reference("..") / "cases" / "plans" / "standard-unseen-droughts"
    plan = lpmdp.solve(folder / "scenario.toml", method="water-values", workers=1)
    lost, error = plain_run(plan, 300)["unserved_energy"]
    assert lost - 2 * error <= 2
    noise = np.hypot(error, plan.standard_errors["unserved_energy"])
    assert plan.unserved_energy == pytest.approx(lost, abs=3 * noise)
    assert plan.standard_errors["unserved_energy"] > 0


@pytest.mark.slow
def test_figures_lie_within_their_errors_of_a_plain_run():
    found = np.abs([score for seed in (1, 2, 4) for score in scores(seed, 200).values()])
    assert found.max() < 4
    assert (found < 2).mean() > 0.75


@pytest.mark.slow
def test_whole_units_and_a_standard_on_hours_hold_in_stages():
    changes = {"generators.gas.unit_size": 0.25, "reliability.max_lole_hours": 6}
    plan = lpmdp.solve(two_towns(changes | {"block_hours": 12}), method="water-values", workers=1)
    units = plan.capacity["gas"] / 0.25
    assert units == pytest.approx(round(units))
    assert plan.lole_hours <= 6 + 2 * plan.standard_errors["lole_hours"]


@pytest.mark.slow
def test_more_stores_than_cuts_take_get_a_plan_and_no_bound():
    """Thirty equal stores do what one does that is thirty times as large."""
    changes = {"block_hours": 24, "storage.hydrogen": None, "storage.battery.energy": 60}
    one = lpmdp.solve(two_towns(changes), method="cuts", workers=1)
    store = {"energy": 2, "power": 0.4 / 30, "round_trip_efficiency": 0.9}
    many = two_towns({"block_hours": 24, "storage": {f"s{n}": store for n in range(30)}})
    plan = lpmdp.solve(many, workers=1)
    assert (plan.method, plan.lower_bound) == ("water-values", -np.inf)
    assert one.lower_bound < plan.total_cost < 1.03 * one.lower_bound
    with pytest.raises(lpmdp.InputError, match="30 stores"):
        lpmdp.solve(many, method="cuts")


def test_a_stage_that_is_too_large_is_refused_before_its_series_is_read(tmp_path):
    (file := tmp_path / "empty.csv").touch()
    plants = {f"g{n}": {"capacity": 1, "variable_cost": n} for n in range(400)}
    case = daily(SEASONS, plants, stage_hours=168, **{"net_load.file": file})
    with pytest.raises(lpmdp.InputError, match="67,368 flows"):
        lpmdp.solve(case)


@pytest.mark.slow
def test_a_seasonal_store_in_daily_stages_is_sized_for_rare_droughts():
    """Release 0.3.0 sized this system by value iteration on exact curves, for 52,185 million."""
    plan = lpmdp.solve("renewable", method="water-values")
    assert plan.total_cost < 1.02 * 52_185e6 + 2 * plan.standard_errors["total_cost"]
    assert plan.standard_errors["total_cost"] < 0.01 * plan.total_cost


@pytest.mark.slow
def test_given_reservoirs_with_least_levels_are_learnt_to_the_end():
    """Without the rules they cost 1,480 million. Half-learnt water values cost 2,600 with them."""
    file = reference("..") / "cases" / "systems" / "nordic" / "scenario.toml"
    rules = {f"storage.{name}.min_charge": {"column": f"min_{name}"} for name in ("SE01", "SE02")}
    plan = lpmdp.solve(lpmdp.load(file, rules), method="water-values")
    assert 1_400e6 < plan.total_cost < 1_750e6


@pytest.mark.slow
def test_a_start_without_the_long_store_ends_at_the_same_cost():
    towns = {"emissions.cap": 100, "block_hours": 12}
    none = {"storage.hydrogen.energy": 0, "storage.hydrogen.power": 0}
    without, best = (lpmdp.solve(two_towns(towns | x), method="water-values") for x in (none, {}))
    plan = lpmdp.solve(two_towns(towns), method="water-values", start=without)
    assert best.total_cost < 0.97 * without.total_cost
    assert plan.total_cost == pytest.approx(best.total_cost, rel=0.02)


WEEKS = {"stage_hours": 168, "block_hours": 24, "storage.battery": None}


def test_a_proof_goes_on_if_a_lucky_run_has_ended_it(monkeypatch):
    measure = Proof._measure

    def lucky(proof, candidate):
        found = measure(proof, candidate)
        return found._replace(cost=found.cost / 2)

    monkeypatch.setattr(Proof, "_measure", lucky)
    monkeypatch.setattr("lpmdp.engines.staged.solve.suits_cuts", lambda _: False)
    case = seasonal_cases.scenario(WEEKS)
    assert lpmdp.solve(case, gap=0.03).gap <= 0.03
    monkeypatch.setattr(Proof, "go_on", lambda *_: None)
    assert lpmdp.solve(case, gap=0.03).gap > 0.03


@pytest.mark.slow
def test_a_battery_is_held_back_where_the_turbines_are_too_small(monkeypatch):
    changes = {"storage.hydrogen.discharge_power": 0.7, "generators.wind.capacity": 3.5}
    case = seasonal_cases.scenario(changes | {"block_hours": 4, "value_of_lost_load": 10_000})
    held = lpmdp.solve(case, method="water-values").delivered
    monkeypatch.setattr(trials, "OFTEN_LOST", 1.0)
    plain = lpmdp.solve(case, method="water-values").delivered
    assert held["total_cost"] < plain["total_cost"]
    assert held["unserved_energy"] < plain["unserved_energy"]


def test_the_only_bus_has_the_errors_of_the_whole_system():
    plan = lpmdp.solve(seasonal_cases.scenario(WEEKS), method="water-values")
    (bus,) = plan.adequacy_by_bus.to_dict("records")
    for name in ("unserved_energy", "lole_hours"):
        assert bus[f"{name}_error"] == pytest.approx(plan.standard_errors[name])
        assert bus[f"{name}_error"] > 0


def test_a_store_that_trade_pays_for_at_any_size_is_refused():
    prices = pd.Series(np.tile([10.0, 90.0], 365).repeat(12), STAMPS)
    market = {"file": prices, "price_taker": True}
    plants = {"gas": {"capacity": 1, "variable_cost": 500}}
    storage = {"battery": {"energy_cost": 1, "power_cost": 1}}
    for loads in (np.ones(365), SEASONS):
        with pytest.raises(lpmdp.InputError, match=r"pays at any size.*market\.max_export"):
            lpmdp.solve(daily(loads, plants, market=market, storage=storage))
    market["max_export"] = 5
    plan = lpmdp.solve(daily(np.ones(365), plants, market=market, storage=storage))
    # It serves the load and all that may be sold, through the twelve dear hours.
    assert plan.storage["battery"]["energy"] == pytest.approx(12 * (1 + 5))


@pytest.mark.slow
def test_a_cap_and_a_standard_that_contradict_each_other_are_both_named():
    """The wind is given, and the rest of the load takes gas that would emit twice the cap."""
    case = lpmdp.load(droughty_system(88), {"emissions.cap": 700})
    both = "emissions.cap together with reliability.max_lole_hours in the long run"
    with pytest.raises(lpmdp.NoAnswerError, match=both):
        lpmdp.solve(case, method="water-values")


@pytest.mark.slow
def test_a_stage_on_which_the_dual_simplex_stalls_is_still_solved():
    plan = lpmdp.solve(droughty_system(111), workers=1)
    assert plan.lower_bound == pytest.approx(plan.total_cost, rel=0.05)
