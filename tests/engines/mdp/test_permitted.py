"""No policy charges in an hour that loses load."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lpmdp
from lpmdp.engines.mdp.certificate import certify
from lpmdp.engines.mdp.constrained import by_iteration
from tests.cases import matrix, problem_of, random_scenario

ALWAYS_SHORT = {
    "unit": "MW",
    "step": 1,
    "value_of_lost_load": 1000,
    "net_load": matrix([2], [[1]]),
    "generators": {"g": {"variable_cost": 10, "capacity": 1}},
    "storage": {"s": {"energy": 10, "power": 10}},
    "reliability": {"max_lole_hours": 900},
}


@pytest.mark.parametrize("options", [{}, {"method": "vi"}, {"method": "lp"}, {"cold": True}])
@pytest.mark.parametrize("hours", [900, 8759])
def test_shedding_load_to_fill_the_store_meets_no_standard(options, hours):
    scenario = lpmdp.load(ALWAYS_SHORT, {"reliability.max_lole_hours": hours})
    with pytest.raises(lpmdp.NoAnswerError, match="cannot be met"):
        lpmdp.solve(scenario, **options)


def test_the_certificate_refuses_a_policy_that_does():
    problem = problem_of(lpmdp.load(ALWAYS_SHORT))
    cheating = by_iteration(replace(problem, relaxed=True))
    assert problem.within_caps(cheating.occupation)
    with pytest.raises(lpmdp.NoAnswerError, match="not proved"):
        certify(problem, cheating)


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.sampled_from([1, 0.9, 0.5]))
def test_storage_never_adds_to_lost_load(seed, share):
    scenario = random_scenario(seed, stores=1 + seed % 2)
    hours = share * lpmdp.solve(scenario, method="vi").lole_hours
    for changes in ({}, {"reliability.max_lole_hours": hours * (hours > 1e-6)}):
        with suppress(lpmdp.NoAnswerError):
            result = lpmdp.replay(lpmdp.load(scenario, changes), years=0.05)
            plants = sum(result.capacity.values())
            for table in (result._plan.policy, result.dispatch):
                lost = table["load_after_storage"] - plants
                assert (lost <= np.maximum(table["net_load"] - plants, 0) + 1e-9).all()
                assert (table.filter(like="move_")[lost > 1e-9] <= 0).all(axis=None)


def test_a_users_policy_charges_only_what_the_plants_can_spare():
    changes = {"net_load": matrix([0, 2], [[0, 1], [1, 0]]), "reliability": None}

    def rule(states):
        return {"s": np.where(states["net_load"] > 0, -states["charge_s"], 10 - states["charge_s"])}

    result = lpmdp.evaluate(lpmdp.load(ALWAYS_SHORT, changes), rule)
    assert (result.unserved_energy, result.total_cost) == (0, pytest.approx(87_600))
    assert "shed load to charge, in 4,380 hours" in result.warnings[0]
