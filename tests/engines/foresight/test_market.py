"""A market: at its own prices, or on curves fitted to load."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

import lpmdp
from tests.cases import hourly, reference
from tests.foresight_cases import assert_feasible, on_hours, random_system

seeds = st.integers(0, 10**6)


def best_profit(price, energy, power, charging, discharging, loss=0.0):
    """By a mixed-integer model of its own: bought, sold, held, and a switch for every hour."""
    hours, one = len(price), sparse.eye_array(len(price))
    before = sparse.csr_array((np.ones(hours), (range(hours), np.roll(range(hours), 1))))
    rows = sparse.block_array(
        [
            [charging * one, -one / discharging, (1 - loss) * before - one, None],
            [one, None, None, -power / charging * one],
            [None, one, None, power * one],
        ]
    )
    limits = np.repeat([[0, -np.inf, -np.inf], [0, 0, power]], hours, axis=1)
    found = milp(
        np.concatenate([price, -price, np.zeros(2 * hours)]),
        constraints=LinearConstraint(sparse.csr_matrix(rows), *limits),
        integrality=np.repeat([0, 0, 0, 1], hours),
        bounds=Bounds(0, np.repeat([np.inf, np.inf, energy, 1], hours)),
        options={"mip_rel_gap": 1e-9},
    )
    assert found.success
    return -found.fun * 8760 / hours


def trading(price, store, load=1e4, price_taker=True, **tables):
    market = {"file": hourly(price), "price_taker": price_taker}
    return on_hours(load + 0 * np.array(price), market=market, storage={"s": store}, **tables)


def revenue(scenario, **options):
    return lpmdp.value(scenario, foresight=True, **options).revenue["revenue"].iloc[-1]


def caiso(**market):
    load = {"file": reference("caiso-2019.csv"), "column": "load_mw"}
    return lpmdp.load(
        {
            "unit": "MW",
            "value_of_lost_load": 10_000,
            "net_load": {"kind": "series", "time_zone": "America/Los_Angeles", **load},
            "market": {"column": "price_sp26_usd_mwh", **market},
            "storage": {"battery": {"energy": 400, "power": 100, "round_trip_efficiency": 0.86}},
        }
    )


@pytest.mark.parametrize(("price_taker", "method"), [(False, "auto"), (True, "auto"), (True, "lp")])
def test_negative_prices_stay_negative(price_taker, method):
    price = np.tile(np.repeat([-50.0, 50.0], 12), 2)
    scenario = trading(price, {"energy": 4, "power": 1}, 2e4 + 100 * price, price_taker)
    assert revenue(scenario, method=method) == pytest.approx(146_000)


@pytest.mark.slow
@settings(max_examples=12)
@given(seeds, st.sampled_from(["auto", "lp"]))
def test_a_price_taker_equals_a_mixed_integer_model(seed, method):
    random = np.random.default_rng(seed)
    price = random.normal(random.choice([-20, 10]), 30, random.integers(2, 30))
    energy, power = random.uniform(0.5, 5), random.uniform(0.5, 2)
    charging, discharging, loss = (random.choice(x) for x in ([1, 0.8], [1, 0.6], [0, 0.05]))
    store = {"energy": energy, "power": power, "standing_loss": loss}
    store |= {"charge_efficiency": charging, "discharge_efficiency": discharging}
    result = lpmdp.value(trading(price, store), foresight=True, method=method)
    profit, worth = result.revenue["revenue"][0], result.marginal_value["s"]
    expected = best_profit(price, energy, power, charging, discharging, loss)
    assert profit == pytest.approx(expected, rel=1e-6, abs=1e-3)
    # Twice the store earns twice as much, so its marginal values must add up to its profit.
    total = 1e3 * (worth["energy"] * energy + worth["power"] * power)
    assert total == pytest.approx(profit, rel=1e-6, abs=1e-3)


def test_it_does_so_on_a_month_of_caiso():
    table = pd.read_csv(reference("caiso-2019.csv"))
    april = table.loc[table.iloc[:, 0].str.startswith("2019-04"), "price_sp26_usd_mwh"].to_numpy()
    assert (april < 0).sum() > 30
    store = {"energy": 400, "power": 100, "round_trip_efficiency": 0.86}
    assert revenue(trading(april, store)) == pytest.approx(
        best_profit(april, 400, 100, 0.86, 1.0), rel=1e-7
    )


@pytest.mark.slow
def test_a_merchant_battery_is_warned_of_what_the_fit_loses():
    assert revenue(caiso(price_taker=True)) == pytest.approx(5.87e6, rel=1e-3)
    fitted = lpmdp.value(caiso(), foresight=True)
    assert fitted.revenue["revenue"][0] == pytest.approx(3.79e6, rel=5e-3)
    assert "only 67% of the daily spread" in fitted.warnings[0]


@pytest.mark.slow
@settings(max_examples=150)
@given(seeds, st.integers(0, 2))
def test_both_routes_agree_for_a_price_taker_with_every_key(seed, stores):
    scenario = random_system(seed, stores, market="taker")
    result, by_lp = (lpmdp.foresight(scenario, method=m) for m in ("auto", "lp"))
    assert result.total_cost == pytest.approx(by_lp.total_cost, rel=1e-6, abs=0.1)
    assert_feasible(result)


def test_a_long_series_needs_no_integer_program():
    random, hours = np.random.default_rng(0), np.arange(2000)
    price = 15 + 40 * np.sin(hours * np.pi / 12) + random.normal(0, 15, len(hours))
    store = {"energy": 3.3, "power": 1, "round_trip_efficiency": 0.7}
    week = trading(price[:168], store)
    assert lpmdp.foresight(week).method == lpmdp.foresight(trading(price, store)).method == "fast"
    assert revenue(week) == pytest.approx(best_profit(price[:168], 3.3, 1, 0.7, 1), rel=1e-7)


@pytest.mark.parametrize("fee", [0, 1])
def test_many_spells_of_negative_prices_are_proved_within_limits_on_trade(fee):
    """Dynamic programming, which takes no limits, is the reference. A fee is a store's cost too."""
    random, hours = np.random.default_rng(0), np.arange(1000)
    price = 30 + 20 * np.sin(hours * np.pi / 12) + random.normal(0, 8, len(hours))
    price -= 70 * (hours % 100 < 14)
    store = {"energy": 3.3, "power": 1, "round_trip_efficiency": 0.7}
    limits = {"market.max_import": 5, "market.max_export": 5, "market.fee": fee}
    found = lpmdp.foresight(lpmdp.load(trading(price, store, 0), limits))
    costs = {"charge_variable_cost": fee / 0.7, "discharge_variable_cost": fee}
    exact = lpmdp.foresight(trading(price, store | costs, 0))
    assert (found.method, exact.method) == ("lp", "fast")
    assert found.total_cost == pytest.approx(exact.total_cost, rel=1e-7)
    assert found.duality_gap < 1e-6
    assert (found._flows.charging * found._flows.discharging).max() < 1e-6


@pytest.mark.parametrize("store", [{"energy_cost": 25}, {"energy": 2.3, "max_cycles": 300}])
def test_so_are_spells_that_a_size_or_a_yearly_limit_joins(store):
    """With `extend`, HiGHS branches on the whole problem."""
    random, hours = np.random.default_rng(1), np.arange(150)
    price = 30 + 20 * np.sin(hours * np.pi / 12) + random.normal(0, 8, len(hours))
    price -= 90 * (hours % 50 < 6)
    scenario = trading(price, store | {"power": 1, "round_trip_efficiency": 0.7}, 0)
    scenario = lpmdp.load(scenario, {"market.max_import": 5, "market.max_export": 5})
    found, whole = lpmdp.foresight(scenario), lpmdp.foresight(scenario, extend=lambda model: None)
    assert found.total_cost == pytest.approx(whole.total_cost, rel=1e-7)
    assert (found._flows.charging * found._flows.discharging).max() < 1e-6


def test_a_price_taker_runs_its_plants_and_curtails_its_surplus_by_the_price():
    plants = {"gas": {"variable_cost": 30, "fixed_cost": 0.01, "max_capacity": 2}}
    store = {"energy": 0, "power": 0}
    scenario = trading([-10, 20, 50], store, np.array([-1, -1, 1]), generators=plants)
    result = lpmdp.foresight(lpmdp.load(scenario, {"hours_per_year": 3}))
    assert (result.capacity["gas"], result.curtailed_energy) == pytest.approx((2, 1))
    assert result.total_cost == pytest.approx(20 + 2 * 30 - 20 - 50)


def test_a_price_taker_needs_a_limit_on_its_size():
    store = {"duration": 4, "energy_cost": 1}
    with pytest.raises(lpmdp.InputError, match="Give its power, or max_power"):
        lpmdp.foresight(trading([0, 50], store))
    result = lpmdp.foresight(trading([0, 50], store | {"max_power": 3}))
    assert result.storage["s"] == pytest.approx({"energy": 12, "power": 3})


def test_the_fit_is_judged_and_drawn():
    load = 10 + np.sin(np.arange(48) * np.pi / 12)
    price = 30 * load + 40 * np.cos(np.arange(48) * np.pi / 12)
    result = lpmdp.foresight(trading(price, {"energy": 1, "power": 1}, load, False))
    # Load explains the sine, of amplitude 30, but not the cosine: in all the amplitude is 50.
    assert result.market_fit["r_squared"] == pytest.approx(0.36, abs=1e-3)
    assert result.market_fit["spread_kept"] == pytest.approx(0.6, abs=0.01)
    assert "price_taker" in result.warnings[0]
    assert result.market_prices["fitted_price"].to_numpy() == pytest.approx(30 * load, abs=1e-3)
    assert {"market_fit", "market_mean_day"} <= set(lpmdp.figures(result))


@pytest.mark.slow
@settings(max_examples=20)
@given(seeds, st.integers(0, 2), st.booleans())
def test_on_curves_that_go_below_zero_the_fast_route_equals_the_lp(seed, stores, plain):
    scenario = random_system(seed, stores, plain=plain, market="fitted")
    result, by_lp = (lpmdp.foresight(scenario, method=m) for m in ("fast", "lp"))
    assert result.total_cost == pytest.approx(by_lp.total_cost, rel=1e-6, abs=1)
    assert_feasible(result)


def test_a_small_store_that_fills_at_negative_prices_is_proved():
    """Its energy is then worth less than nothing, but it may not sell, so its ask sets no price."""
    load = np.tile(np.r_[1.0:4.0:6j, 5.0:12.0:18j], 2)
    changes = {
        "market": {"file": hourly(20 * (load - 4.5))},
        "storage": {"store": {"energy": 0.2, "power": 3, "round_trip_efficiency": 0.6}},
    }
    table = {"kind": "series", "file": hourly(load), "unit": "MW"}
    scenario = {"unit": "MW", "value_of_lost_load": 1000, "net_load": table, **changes}
    fast, by_lp = (lpmdp.foresight(scenario, method=method) for method in ("fast", "lp"))
    assert fast.duality_gap < 1e-9
    assert fast.total_cost == pytest.approx(by_lp.total_cost, rel=1e-7)


def paid_to_take(**battery):
    """A plant pays 20 for each MWh that is taken, in every hour of four weeks."""
    plant = {"capacity": 50, "variable_cost": {"file": hourly(np.full(672, -20.0))}}
    return {
        "unit": "MW",
        "value_of_lost_load": 1000,
        "net_load": {"kind": "series", "file": hourly(np.full(672, 10.0)), "unit": "MW"},
        "generators": {"paying": plant},
        "storage": {"battery": {"power": 5, "energy": 5, "round_trip_efficiency": 0.5} | battery},
    }


def test_a_store_that_is_always_paid_charges_and_discharges_in_turns():
    found = lpmdp.foresight(paid_to_take(), time_limit=100)
    assert found.total_cost == pytest.approx(-20 * 8760 * (10 + (10 - 5) / 2))
    assert found.duality_gap < 1e-6


def test_a_search_for_directions_keeps_its_time_limit_and_owns_up_to_its_gap():
    """The best that this store can do is to fill and empty itself in turns."""
    found = lpmdp.foresight(paid_to_take(energy=3), time_limit=0.01)
    best = -20 * 8760 * (10 + (6 - 3) / 2)
    assert found.total_cost * (1 + found.duality_gap) <= best <= found.total_cost + 1e-3
    assert (found._flows.charging * found._flows.discharging).max() < 1e-6
    assert "Time ran out" in found.warnings[-1]
