import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lpmdp
from tests.cases import fleet, german, hourly, random_scenario, weather, with_series

seeds = st.integers(0, 10**6)


@pytest.mark.slow
@pytest.mark.lowest
@settings(max_examples=150)
@given(seeds, st.integers(0, 1), st.booleans(), st.booleans(), st.booleans())
def test_the_fast_route_equals_the_pyomo_lp(seed, stores, fixed, smooth, on_grid):
    scenario, random = (
        random_scenario(seed, stores=stores, fixed=fixed),
        np.random.default_rng(seed),
    )
    hours = int(random.integers(2, 120))
    if smooth:
        table = {"kind": "series", "file": hourly(random.normal(3, 2.5, hours)), "unit": "MW"}
        scenario = lpmdp.load(scenario, {"net_load": table})
    options = {"hours": hours, "seed": seed, "on_grid": on_grid}
    fast, reference = (lpmdp.foresight(scenario, method=m, **options) for m in ("fast", "lp"))
    assert (fast.method, reference.method) == ("fast", "lp")
    assert fast.total_cost == pytest.approx(reference.total_cost, rel=1e-7, abs=1e-6)
    for name, store in scenario.storage.items():
        charge, move = fast.dispatch[f"charge_{name}"], fast.dispatch[f"move_{name}"]
        assert charge.between(-1e-9, store.energy + 1e-9).all()
        assert move.between(
            -store.power / store.discharge_efficiency - 1e-9, store.power + 1e-9
        ).all()


@pytest.mark.parametrize("method", ["fast", "lp"])
def test_a_case_worked_by_hand(method):
    # Charging 2 at half efficiency takes 4 of the base plant, and saves 2 of lost load.
    changes = fleet({"base": 5, "peak": 0}) | {"storage.store.round_trip_efficiency": 0.5}
    result = lpmdp.foresight(with_series(hourly([1, 8]), changes), method=method)
    assert result.operating_cost == pytest.approx(50 * (5 + 5 + 8))
    assert (result.lole_hours, result.unserved_energy) == pytest.approx((50, 50))
    assert result.dispatch["price"].to_numpy() == pytest.approx([4, 8])


def test_two_equal_stores_are_one_of_twice_the_size():
    store = {"energy": 2, "power": 0.5, "round_trip_efficiency": 0.8}
    two = lpmdp.foresight(with_series(weather(10), {"storage": {"a": store, "b": store}}))
    one = lpmdp.foresight(
        with_series(weather(10), {"storage.store": store | {"energy": 4, "power": 1}})
    )
    assert (two.method, one.method) == ("fast", "fast")
    assert two.total_cost == pytest.approx(one.total_cost, rel=1e-8)


@pytest.mark.parametrize("method", ["fast", "lp"])
def test_forbidding_lost_load_needs_plants_for_the_peak(method):
    series = weather(10)
    result = lpmdp.foresight(with_series(series, {"allow_lost_load": False}), method=method)
    assert sum(result.capacity.values()) == pytest.approx(series.max())


def test_short_gaps_are_filled_and_long_ones_refused():
    series = weather(3)
    series.iloc[10:13] = np.nan
    assert "filled 3 missing" in lpmdp.foresight(with_series(series)).warnings[0]
    with pytest.raises(lpmdp.InputError, match="max_gap_hours = 3"):
        lpmdp.foresight(with_series(series, max_gap_hours=2))


@pytest.mark.parametrize(("efficiency", "cost"), [(1.0, 24_709.008e6), (0.8, 24_968.288e6)])
def test_one_german_year(efficiency, cost):
    scenario = german({"storage.pumped.round_trip_efficiency": efficiency})
    assert lpmdp.foresight(scenario, hours=8760).total_cost == pytest.approx(cost, rel=1e-6)


def test_five_german_years():
    result = lpmdp.foresight(german())
    assert result.total_cost == pytest.approx(23_799.696e6, rel=1e-6)
    assert list(result.capacity.values()) == pytest.approx(
        [30.23, 7.39, 5.88, 5.94, 13.80], abs=0.005
    )


@pytest.mark.slow
def test_equals_pypsa():
    pytest.importorskip("pypsa")
    from scripts.benchmarks.pypsa_foresight import network

    series = 10 + 10 * weather(30)
    table = {"kind": "series", "file": series, "unit": "GW"}
    scenario = lpmdp.load(
        "germany", {"net_load": table, "storage.pumped.round_trip_efficiency": 0.8}
    )
    peer = network(scenario, series.to_numpy())
    peer.optimize(include_objective_constant=False)
    assert lpmdp.foresight(scenario).total_cost == pytest.approx(1e3 * peer.objective, rel=1e-7)
