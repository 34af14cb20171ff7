"""No limit hides: not on the value of lost load, nor on a size."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lpmdp
from lpmdp.engines.foresight import route
from lpmdp.studies.planner import Planner
from tests.cases import hourly
from tests.foresight_cases import assert_feasible, on_hours, random_system

SUN = np.tile(np.sin((np.arange(24) - 6) * np.pi / 12).round(3).clip(0), 2)
METHODS = pytest.mark.parametrize("method", ["fast", "lp"])


def free_plant(**pv):
    pv |= {"variable_cost": 0, "availability": {"file": hourly(SUN.clip(1e-6))}}
    plants = {"gas": {"variable_cost": 90, "capacity": 10}, "pv": pv}
    return on_hours(np.full(48, 5.0), step=1, generators=plants)


@METHODS
@pytest.mark.parametrize("value", [1e4, 1e7, 1e9])
def test_a_large_value_of_lost_load(method, value):
    plants = {
        "base": {"variable_cost": 10, "fixed_cost": 100},
        "peak": {"variable_cost": 50, "fixed_cost": 30},
    }
    load = 3 + np.tile(2 * np.sin((np.arange(24) - 6) * np.pi / 12), 2).round(3).clip(0)
    store = {"s": {"energy": 2, "power": 1}}
    scenario = on_hours(load, step=1, value_of_lost_load=value, generators=plants, storage=store)
    assert lpmdp.foresight(scenario, method=method).total_cost == pytest.approx(764_810.8, abs=0.05)


@settings(max_examples=24)
@given(st.integers(0, 10**6), st.integers(0, 1), st.integers(2, 9))
def test_the_fast_route_equals_the_lp_at_any_value_of_lost_load(seed, stores, exponent):
    scenario = random_system(seed, stores, plain=True, value_of_lost_load=10.0**exponent)
    result, reference = (lpmdp.foresight(scenario, method=m) for m in ("fast", "lp"))
    assert result.total_cost == pytest.approx(reference.total_cost, rel=1e-7, abs=1e-4)
    assert_feasible(result)
    most = np.maximum(result.dispatch["net_load"], 0).mean() * scenario.hours_per_year
    assert result.unserved_energy <= most + 1e-6


@METHODS
def test_a_free_plant_is_built_as_far_as_it_is_of_use(method):
    result = lpmdp.foresight(free_plant(fixed_cost=0), method=method)
    assert result.total_cost == pytest.approx(0, abs=1e-6)
    assert result.capacity["pv"] == pytest.approx(5e6)
    assert "max_capacity" in result.warnings[0]


def test_a_nearly_free_plant_too():
    assert lpmdp.foresight(free_plant(fixed_cost=1e-6)).total_cost == pytest.approx(5_000)


def test_the_gap_shows_a_search_that_stopped_at_its_own_limit(monkeypatch):
    monkeypatch.setattr(route, "REACHES", (1e3,))
    with pytest.raises(lpmdp.NoAnswerError, match="not proved optimal"):
        lpmdp.foresight(free_plant(fixed_cost=0), method="fast")


def test_a_free_power_is_what_the_store_uses():
    plants = {"gas": {"variable_cost": 10, "capacity": 4}}
    for loss in (0, 1e-9):
        store = {"energy": 2, "power_cost": 0, "standing_loss": loss}
        result = lpmdp.foresight(on_hours([1, 6], generators=plants, storage={"s": store}))
        assert result.storage["s"]["power"] == pytest.approx(2)
        assert result.lole_hours == 0


def test_planes_that_defeat_a_warm_start():
    """On this draw HiGHS ends as "unknown" unless it starts afresh."""
    planner = Planner(lpmdp.load("germany"))
    draw = planner.draw(planner.inputs.hours_in(5), 0, 98)
    assert planner.foresee(planner.inputs.system, draw).bound.duality_gap < 1e-9


@pytest.mark.parametrize("seed", [27, 39, 71])
def test_the_lp_answers_where_the_dual_simplex_method_gives_up(seed):
    scenario = lpmdp.load(random_system(seed, 1 + seed % 3), {"value_of_lost_load": 1e9})
    ours, theirs = (lpmdp.foresight(scenario, method=method) for method in ("lp", "auto"))
    assert ours.total_cost == pytest.approx(theirs.total_cost, rel=1e-6)
