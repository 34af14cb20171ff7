"""Of the dispatches that cost the same, the fast route gives one that misleads nobody."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lpmdp
from tests.cases import random_scenario, weather
from tests.foresight_cases import on_hours, random_system


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.integers(1, 2), st.booleans())
def test_no_store_charges_from_lost_load_or_discharges_into_surplus(seed, stores, fixed):
    scenario = random_scenario(seed, stores=stores, fixed=fixed)
    result = lpmdp.foresight(scenario, method="fast", hours=60, seed=seed)
    moves = result.dispatch.filter(like="move_").to_numpy()
    load = result.dispatch["load_after_storage"].to_numpy()
    assert np.all(moves[load > sum(result.capacity.values()) + 1e-6] < 1e-6)
    assert np.all(moves[load < -1e-6] > -1e-6)


@pytest.mark.parametrize("efficiency", [1, 0.7])
def test_an_interior_point_loses_and_curtails_what_the_exact_sweep_does(efficiency):
    store = {"energy": 6, "power": 1.5, "round_trip_efficiency": efficiency}
    tables = {"generators": {"gas": {"variable_cost": 50, "capacity": 1.5}}}
    load = weather(30).to_numpy() - 2.5
    exact = lpmdp.foresight(on_hours(load, storage={"s": store}, **tables))
    nothing = {"energy": 0, "power": 0}
    interior = lpmdp.foresight(on_hours(load, storage={"s": store, "t": nothing}, **tables))
    assert exact.lole_hours > 100
    for key in ("total_cost", "lole_hours", "unserved_energy", "curtailed_energy"):
        assert getattr(interior, key) == pytest.approx(getattr(exact, key), rel=1e-6)


@pytest.mark.parametrize(("seed", "stores"), [(19, 3), (83, 3), (115, 3), (162, 2)])
def test_nor_do_stores_that_feed_each_other(seed, stores):
    result = lpmdp.foresight(random_system(seed, stores), method="fast")
    run = result._flows
    lost = run.lost_load[:, 0]
    assert np.all(run.move[lost > 1e-6] < 1e-6)
    assert np.all(run.move[result.dispatch["load_after_storage"] < -1e-6] > -1e-6)
