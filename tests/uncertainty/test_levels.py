"""A store earns nothing from the way in which the chain joins the stages of different years."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import lpmdp
from lpmdp.inputs.model import Inputs
from lpmdp.parallel.threads import one_blas_thread
from tests import seasonal_cases

BATTERY = {"energy": 4, "power": 1, "round_trip_efficiency": 0.81}
MARKET = {"price_taker": True, "max_import": 100, "max_export": 100}


@pytest.fixture(autouse=True)
def as_in_a_study():
    with one_blas_thread():
        yield


def hourly(values):
    return pd.Series(values, pd.date_range("2021", periods=len(values), freq="h", tz="UTC"), float)


def yearly(*levels):
    return np.repeat(levels, 8760)


def scenario(load, stage_hours=24, store=BATTERY, **tables):
    table = {"kind": "series", "file": hourly(load), "unit": "MW", "tail_margin": 0}
    document = {"unit": "MW", "value_of_lost_load": 10_000, "stage_hours": stage_hours}
    return lpmdp.load(document | {"net_load": table, "storage": {"battery": store}} | tables)


def at_prices(prices, stage_hours=24, store=BATTERY):
    return scenario(0 * prices, stage_hours, store, market={"file": hourly(prices), **MARKET})


def weather_of(scenario):
    inputs = Inputs(scenario)
    inputs.kind = "staged"
    return inputs.weather


def earnings(weather, prices):
    """A year's, of a store of 4 MWh that moves 1 MWh an hour: on the chain and in the real order.

    This is a dynamic programme over its five levels, which shares no code with the engines.
    """
    chain, dates = weather.chain, weather.real.calendar.dates
    prices = prices.reshape(-1, weather.stage_hours)
    move = np.arange(5) - np.arange(5)[:, None]
    bought, barred = np.where(move > 0, move / 0.9, move * 0.9), np.where(abs(move) > 1, np.inf, 0)
    cost = np.where(move == 0, 0.0, np.inf)[None]  # by (stage, first level, last level)
    for price in prices.T:
        cost = (cost[..., None] + (price[:, None, None] * bought + barred)[:, None]).min(axis=2)

    values = np.zeros((dates, chain.regimes.count, 5))
    date_of, regime_of = np.divmod(chain.state, chain.regimes.count)
    for _ in range(3):
        before = values[0].copy()
        for date in reversed(range(dates)):
            own = slice(*np.searchsorted(date_of, [date, date + 1]))
            stage = chain.stage[own]
            best = (cost[stage] + values[(date + 1) % dates, chain.after[stage], None]).min(axis=2)
            values[date] = 0
            np.add.at(values[date], regime_of[own], chain.probability[own, None] * best)

    level, paid = 0, 0.0
    for stage, date in enumerate(weather.real.date):
        last = np.argmin(cost[stage, level] + values[(date + 1) % dates, chain.after[stage]])
        level, paid = last, paid + cost[stage, level, last]
    return chain.shares[0] @ (before - values[0])[:, 0], -paid / weather.real.years


@pytest.mark.parametrize("stage_hours", [24, 168])
@pytest.mark.parametrize("energy", [4, 400])
@pytest.mark.parametrize("source", ["market", "fuel", "load"])
def test_a_jump_between_years_pays_once(source, energy, stage_hours):
    """Prices rise twice in four years, and a full store earns under 400 each time."""
    prices, store = yearly(40, 140, 70, 100), BATTERY | {"energy": energy}
    if source == "market":
        weather = weather_of(at_prices(prices, stage_hours, store))
        seen = weather.real.hours.others["market.price"]
    elif source == "fuel":
        plants = {"gas": {"capacity": 20, "variable_cost": {"file": hourly(prices)}}}
        weather = weather_of(scenario(10 + 0 * prices, stage_hours, store, generators=plants))
        seen = weather.real.hours.others["generators.gas.variable_cost"]
    else:  # In this merit order, the price is the load.
        plants = {
            f"at {cost}": {"capacity": 10, "variable_cost": cost} for cost in range(10, 160, 10)
        }
        weather = weather_of(scenario(prices - 5, stage_hours, store, generators=plants))
        seen = weather.real.hours.load + 5
    assert weather.chain.regimes.levels.count == 4
    assert 0 < earnings(weather, seen)[0] < 2 * 400 / 4


def wandering_prices(years, seed=0):
    """A level that drifts for weeks, with noise and a daily swing in proportion to it."""
    random, hours = np.random.default_rng(seed), 8760 * years
    level = np.exp(4.5 + lfilter([0.025], [1, -0.999], random.normal(size=hours)))
    return level * (1 + 0.2 * np.sin(np.arange(hours) * np.pi / 12) + random.normal(0, 0.03, hours))


@pytest.mark.parametrize("stage_hours", [24, 168])
def test_a_battery_is_promised_what_it_earns_in_the_real_order(stage_hours):
    weather = weather_of(at_prices(wandering_prices(3), stage_hours))
    promised, real = earnings(weather, weather.real.hours.others["market.price"])
    assert promised == pytest.approx(real, rel=0.05)


@pytest.mark.parametrize("energy", [4, 400])
def test_a_load_that_the_market_serves_leaves_the_regimes_to_the_prices(energy):
    prices, store = wandering_prices(2), BATTERY | {"energy": energy}
    market = {"file": hourly(prices), "price_taker": True}
    loaded = scenario(wandering_prices(2, seed=1), store=store, market=market)
    found, alone = weather_of(loaded).chain, weather_of(at_prices(prices, store=store)).chain
    assert np.array_equal(found.after // found.regimes.bins, alone.after)


def test_the_levels_give_no_foresight_of_the_series():
    """Independent days foretell nothing, and drifting ones leave each state many outcomes."""
    independent = np.random.default_rng(0).normal(100, 30, 730).repeat(24)
    assert weather_of(at_prices(independent)).chain.regimes.count == 1
    chain = weather_of(at_prices(wandering_prices(1))).chain
    assert chain.regimes.count > 5
    assert chain.shares.ravel() @ np.bincount(chain.state) / 365 > 12


@pytest.mark.parametrize("stage_hours", [24, 168])
def test_wind_and_sun_beside_a_long_store_need_no_levels(stage_hours):
    system = seasonal_cases.scenario({"stage_hours": stage_hours}, seasonal_cases.weather(6))
    regimes = weather_of(system).chain.regimes
    assert regimes.levels.count == 1 < regimes.bins


def test_a_saved_rule_keeps_its_levels_at_other_prices():
    prices = wandering_prices(2)
    fitted = weather_of(at_prices(prices))
    rule = fitted.rule()
    assert all(array.dtype != object for array in rule.values())
    again = weather_of(at_prices(prices)).with_rule(rule).chain
    for name in ("state", "stage", "after", "probability"):
        assert np.array_equal(getattr(again, name), getattr(fitted.chain, name))
    dearer = weather_of(at_prices(100 * prices)).with_rule(rule)
    assert set(dearer.chain.after) == {fitted.chain.regimes.count - 1}


def test_the_regime_depends_on_no_later_hour():
    weather = weather_of(at_prices(wandering_prices(1)))
    path = weather.real.hours
    whole, first = weather.observe(path), weather.observe(path.part(np.s_[: 24 * 100]))
    assert np.array_equal(whole.states[: 24 * 100], first.states)
    assert np.array_equal(whole.states[::24] % weather.chain.regimes.count, weather.chain.after)


@pytest.mark.slow
@pytest.mark.parametrize("stage_hours", [24, 168])
def test_no_battery_is_built_for_one_jump_in_prices(stage_hours):
    store = {"duration": 4, "power_cost": 10, "energy_cost": 1, "max_power": 100}
    store["round_trip_efficiency"] = 0.9
    plan = lpmdp.solve(at_prices(yearly(40, 140), stage_hours, store), workers=1)
    assert plan.storage["battery"]["energy"] == pytest.approx(0, abs=1e-6)
    assert plan.total_cost == pytest.approx(0, abs=1)
