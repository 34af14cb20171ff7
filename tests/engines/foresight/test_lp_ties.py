"""Among the LP's optima, the one reported wastes nothing."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lpmdp
from tests.cases import fleet, hourly, random_scenario, with_series


@pytest.mark.parametrize("solver", [None, "appsi_highs"])
def test_surplus_is_not_burnt_in_the_store(solver):
    store = {"energy": 1, "power": 1, "round_trip_efficiency": 0.5}
    changes = fleet({"base": 2, "peak": 10}) | {"storage.store": store, "hours_per_year": 8760}
    scenario = with_series(hourly([-3, -1] * 24), changes)
    assert lpmdp.foresight(scenario, method="lp", solver=solver).curtailed_energy == pytest.approx(
        17_520
    )


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.integers(1, 2), st.booleans())
def test_no_store_charges_from_lost_load_or_discharges_into_surplus(seed, stores, fixed):
    result = lpmdp.foresight(
        random_scenario(seed, stores=stores, fixed=fixed), method="lp", hours=40, seed=seed
    )
    moves = result.dispatch.filter(like="move_").to_numpy()
    load = result.dispatch["load_after_storage"].to_numpy()
    assert np.all(moves[load > sum(result.capacity.values()) + 1e-6] < 1e-6)
    assert np.all(moves[load < -1e-6] > -1e-6)
