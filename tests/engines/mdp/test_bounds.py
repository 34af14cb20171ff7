"""No lower bound lies above the optimum, and a standard out of reach ends the search at once."""

import itertools
from contextlib import suppress
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lpmdp
from lpmdp.engines.mdp.capacity import search, sizing
from lpmdp.engines.mdp.constrained import by_iteration
from lpmdp.engines.mdp.problem import CapError, Problem
from lpmdp.inputs.model import Inputs
from tests.cases import matrix, random_scenario

IMPOSSIBLE = {
    "unit": "MW",
    "step": 1,
    "value_of_lost_load": 1000,
    "net_load": matrix([1, 4], [[0.5, 0.5], [0.5, 0.5]]),
    "generators": {"gas": {"variable_cost": 50, "capacity": 2}},
    "storage": {"battery": {"energy_cost": 20, "power_cost": 20}},
    "reliability": {"max_unserved_energy": 100},
}


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({}, "unserved energy is at least 4,380"),  # the mean load is 0.5 above the plant
        ({"reliability": {"max_lole_hours": 100}}, "at least 2,190 hours"),
        ({"storage.battery": {"energy": 5000, "power": 2}}, "at least 4,380"),
        ({"storage.other": {"energy_cost": 1, "power": 1}}, "at least 4,380"),
        ({"generators.gas.capacity": 3, "reliability.max_unserved_energy": 0}, "can outlast"),
    ],
)
def test_an_impossible_standard_is_refused_before_any_search(changes, reason):
    with (
        mock.patch.object(search.FleetSearch, "__init__", side_effect=AssertionError),
        pytest.raises(lpmdp.NoAnswerError, match=f"cannot be met.*{reason}"),
    ):
        lpmdp.solve(lpmdp.load(IMPOSSIBLE, changes))


def test_a_standard_that_only_a_large_store_meets(monkeypatch):
    scenario = lpmdp.load(IMPOSSIBLE, {"net_load.levels": [1, 3]})
    # The charge is a fair random walk, so 4,380 / (energy + 1) MWh a year go unserved.
    assert lpmdp.solve(scenario).storage["battery"] == {"energy": 43, "power": 1}
    monkeypatch.setattr(sizing, "MOST_FILLING", 20 * sizing.PASS_OVERHEAD)
    with pytest.raises(lpmdp.NoAnswerError, match=r"up to storage\.battery\.energy = 16"):
        lpmdp.solve(scenario)


def test_a_given_energy_that_no_power_makes_enough():
    changes = {"net_load.levels": [1, 3], "storage.battery": {"energy": 4, "power_cost": 1}}
    with pytest.raises(CapError):
        lpmdp.solve(lpmdp.load(IMPOSSIBLE, changes))


@pytest.mark.parametrize("method", ["auto", "vi"])
def test_a_rare_event_does_not_lift_the_bound(method):
    changes = {
        "value_of_lost_load": 1e6,
        "net_load": matrix([1, 1e6], [[0.9999999999, 1e-10], [1, 0]]),
        "generators": {
            "base": {"variable_cost": 10, "capacity": 2},
            "peak": {"variable_cost": 100, "capacity": 10},
        },
        "storage": {"s": {"energy": 1, "power": 1}},
        "reliability": None,
    }
    plan = lpmdp.solve(lpmdp.load(IMPOSSIBLE, changes), method=method)
    optimum = 8760 * (10 + 1e-10 * (1020 + 1e6 * (1e6 - 13) + 10)) / (1 + 1e-10)
    assert optimum == pytest.approx(963_588.613, abs=5e-4)
    assert optimum * (1 - 1e-4) < plan.lower_bound <= optimum
    assert plan.proved_optimal == (plan.gap <= 1e-7)


def brute_force(scenario):
    """Every open size, to two steps past the peak load."""
    inputs = Inputs(scenario)
    system, top, costs = inputs.system, max(int(inputs.chain.peak), 0) + 2, [np.inf]
    is_open = np.isnan(system.capacities)
    for sizes in itertools.product(
        *(range(top + 1) if s.value is None else [s.value] for s in system.sizes)
    ):
        if np.array(sizes)[: len(is_open)][is_open].sum() <= top:
            built = system.with_sizes(np.array(sizes, dtype=float))
            with suppress(CapError):
                gain = by_iteration(Problem.of(inputs.chain, built)).gain
                costs.append(built.fixed_cost + 8760 * gain)
    return min(costs)


@pytest.mark.slow
@pytest.mark.lowest
@settings(max_examples=12)
@given(
    st.integers(0, 10**6), st.booleans(), st.sampled_from([None, "lole_hours", "unserved_energy"])
)
def test_every_lower_bound_is_at_or_under_brute_force(seed, open_power, key):
    scenario = random_scenario(seed, stores=1, fixed=open_power)
    changes = {f"generators.{name}": None for name in list(scenario.generators)[2:]}
    if open_power:
        changes |= {"storage.store0.power": None, "storage.store0.power_cost": 0.1 + seed % 7}
    scenario = lpmdp.load(scenario, changes)
    if key:
        cap = 0.8 * getattr(lpmdp.solve(scenario, method="vi"), key)
        scenario = lpmdp.load(scenario, {f"reliability.max_{key}": cap * (cap > 1e-6)})
    best = brute_force(scenario)
    for way in ("bounded", "alternation")[: 2 - open_power]:
        if np.isinf(best):
            with pytest.raises(CapError):
                lpmdp.solve(scenario, search=way)
        else:
            plan = lpmdp.solve(scenario, search=way)
            assert plan.lower_bound <= best * (1 + 1e-12)
            assert not plan.proved_optimal or plan.total_cost <= best * (1 + 1e-7)
