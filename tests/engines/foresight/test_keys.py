"""Durations, limits, losses, inflow and emissions, on the fast route and in the LP."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lpmdp
from tests.cases import hourly, weather
from tests.foresight_cases import assert_feasible, on_hours, random_system

seeds = st.integers(0, 10**6)
METHODS = pytest.mark.parametrize("method", ["fast", "lp"])
GAS = {"gas": {"variable_cost": 10, "capacity": 4}}
COAL_AND_GAS = {
    "coal": {"variable_cost": 20, "capacity": 10, "emissions": 1.0},
    "gas": {"variable_cost": 50, "capacity": 10, "emissions": 0.4},
}


def agree(scenario):
    result, reference = (lpmdp.foresight(scenario, method=m) for m in ("fast", "lp"))
    assert (result.method, reference.method) == ("fast", "lp")
    assert result.total_cost == pytest.approx(reference.total_cost, rel=2e-7, abs=1e-3)
    assert_feasible(result)
    assert_feasible(reference)


@pytest.mark.slow
@settings(max_examples=15)
@given(seeds, st.integers(0, 3))
def test_the_fast_route_equals_the_lp_with_every_key(seed, stores):
    agree(random_system(seed, stores))


@pytest.mark.slow
@settings(max_examples=300)
@given(seeds, st.integers(0, 3), st.integers(2, 7))
def test_it_does_so_at_length(seed, stores, exponent):
    agree(random_system(seed, stores, value_of_lost_load=10.0**exponent))


@METHODS
def test_a_standing_loss_falls_on_the_charge_that_the_hour_opens_with(method):
    store = {"energy": 2, "power": 5, "standing_loss": 0.25}
    scenario = on_hours([0, 4, 9], generators=GAS, storage={"s": store}, hours_per_year=3)
    result = lpmdp.foresight(scenario, method=method)
    assert result.unserved_energy == pytest.approx(5 - 2 * 0.75**2)
    assert result.dispatch["charge_s"].to_numpy() == pytest.approx([0, 2, 1.5], abs=1e-7)


@METHODS
def test_a_duration_ties_energy_to_power(method):
    store = {"duration": 4, "energy_cost": 1, "power_cost": 2, "max_energy": 6}
    result = lpmdp.foresight(on_hours([0, 9], generators=GAS, storage={"s": store}), method=method)
    assert result.storage["s"] == pytest.approx({"energy": 6, "power": 1.5})
    assert result.fixed_cost == pytest.approx(9_000)


@METHODS
@pytest.mark.parametrize("on_grid", [False, True])
def test_limits_and_a_constant_availability(method, on_grid):
    plants = {
        "cheap": {"variable_cost": 1, "fixed_cost": 1, "max_capacity": 4, "availability": 0.5},
        "next": {"variable_cost": 2, "fixed_cost": 2, "availability": 0.8},
        "idle": {"variable_cost": 9, "fixed_cost": 999, "min_capacity": 1, "availability": 0},
    }
    scenario = on_hours([6, 6], step=1, generators=plants, allow_lost_load=False)
    result = lpmdp.foresight(scenario, method=method, on_grid=on_grid)
    assert result.capacity == pytest.approx({"cheap": 4, "next": 5, "idle": 1})
    assert result.resolution == ("grid" if on_grid else "continuous")


def test_limits_that_cannot_be_met_are_refused():
    plant = {"variable_cost": 1, "fixed_cost": 1, "min_capacity": 1.2, "max_capacity": 1.8}
    scenario = on_hours([6, 6], step=1, generators={"a": plant})
    with pytest.raises(lpmdp.InputError, match=r"limits of generators\.a\.capacity"):
        lpmdp.foresight(scenario, on_grid=True)
    with pytest.raises(lpmdp.NoAnswerError, match=r"add up to 1\.8"):
        lpmdp.foresight(lpmdp.load(scenario, {"allow_lost_load": False}))


@METHODS
def test_inflow_spills_only_when_it_must(method):
    dam = {"energy": 3, "charge_power": 0, "discharge_power": 2, "discharge_efficiency": 0.5}
    dam["inflow"] = {"file": hourly([10, 0, 0]), "unit": "MW"}
    scenario = on_hours([1, 3, 3], generators=GAS, storage={"dam": dam}, hours_per_year=3)
    result = lpmdp.foresight(scenario, method=method)
    assert result.generation["gas"] == pytest.approx(7 - 1 - 1.5)
    assert result.dispatch["spill_dam"].to_numpy() == pytest.approx([5, 0, 0], abs=1e-7)


def test_a_negative_inflow_is_refused():
    dam = {"energy": 3, "power": 1, "inflow": {"file": hourly([1, -1]), "unit": "MW"}}
    with pytest.raises(lpmdp.InputError, match="inflow is negative at 2021-01-01 01:00"):
        lpmdp.foresight(on_hours([1, 3], generators=GAS, storage={"dam": dam}))


@METHODS
@pytest.mark.parametrize(
    ("cap", "coal", "lost", "price"),
    [(20, 10, 0, 0), (7, 5, 0, 50), (2, 0, 5, 2375), (0, 0, 10, 2375)],
)
def test_a_cap_is_met_exactly_where_two_plants_tie(method, cap, coal, lost, price):
    scenario = on_hours([4, 6], generators=COAL_AND_GAS, emissions={"cap": cap}, hours_per_year=2)
    result = lpmdp.foresight(scenario, method=method)
    assert result.emissions == pytest.approx(min(cap, 10))
    assert (result.generation["coal"], result.unserved_energy) == pytest.approx((coal, lost))
    assert result.emission_price == pytest.approx(price, rel=1e-6, abs=1e-6)


def test_a_price_is_paid_and_reorders_the_plants():
    scenario = on_hours([4, 6], generators=COAL_AND_GAS, emissions={"price": 60}, hours_per_year=2)
    result = lpmdp.foresight(scenario)
    assert (result.emissions, result.emission_price) == (pytest.approx(4), None)
    assert result.total_cost == pytest.approx(10 * 50 + 4 * 60)


def capped_system():
    load, random = weather(10), np.random.default_rng(0)
    wind = {"file": hourly(random.random(len(load)) ** 2)}
    plants = {
        "wind": {"variable_cost": 0, "fixed_cost": 200, "availability": wind},
        "gas": {"variable_cost": 50, "fixed_cost": 50, "emissions": 0.4, "availability": 0.9},
    }
    store = {"energy_cost": 9, "power_cost": 9, "round_trip_efficiency": 0.9, "standing_loss": 0.01}
    return on_hours(
        load.to_numpy(), generators=plants, storage={"s": store}, emissions={"cap": 2e3}
    )


def test_the_shadow_price_as_a_price_gives_the_same_plan():
    capped = lpmdp.foresight(capped_system())
    price = capped.emission_price
    priced = lpmdp.foresight(lpmdp.load(capped.scenario, {"emissions": {"price": price}}))
    assert price > 10
    assert priced.total_cost == pytest.approx(capped.total_cost + price * 2e3, rel=1e-7)
    assert priced.capacity == pytest.approx(capped.capacity, rel=0.02)


@METHODS
def test_under_a_cap_each_part_earns_its_cost(method):
    result = lpmdp.value(capped_system(), foresight=True, method=method)
    store, worth = result.storage["s"], result.marginal_value["s"]
    assert result.plant_value == pytest.approx({"wind": 200, "gas": 50}, rel=1e-5)
    assert (worth["energy"], worth["power"]) == pytest.approx((9, 9), rel=1e-5)
    costs = [200 * result.capacity["wind"], 50 * result.capacity["gas"], 9 * sum(store.values())]
    assert result.revenue["operating_profit"].to_numpy() / 1e3 == pytest.approx(costs, rel=1e-5)
    assert 0 < len(result.cycles) < 60


def test_no_size_has_to_fit_a_step():
    store = {"energy": 1.29, "power": 0.437}
    result = lpmdp.value(on_hours([0, 9], generators=GAS, storage={"s": store}), foresight=True)
    assert result.storage["s"] == store
    assert result.marginal_value["s"]["power"] == pytest.approx(4.38 * 990)


def test_a_leaking_store_without_power_stays_empty():
    store = {"energy": 2, "charge_power": 0, "discharge_power": 1, "standing_loss": 1e-4}
    result = lpmdp.foresight(on_hours([1, 6], generators=GAS, storage={"s": store}), method="fast")
    assert result.unserved_energy == pytest.approx(8760)
