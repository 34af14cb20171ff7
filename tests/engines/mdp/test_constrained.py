import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lpmdp
from lpmdp.engines.mdp.by_program import OccupationProgram
from lpmdp.engines.mdp.constrained import by_iteration
from lpmdp.engines.mdp.dispatch import by_hot_program
from lpmdp.engines.mdp.problem import CapError, Problem
from lpmdp.inputs.model import Inputs
from tests.cases import fleet, problem_of, random_scenario

CAPS = st.sampled_from(
    [("max_unserved_energy",), ("max_lole_hours",), ("max_unserved_energy", "max_lole_hours")]
)


def capped(scenario, keys, share):
    """Lost load is cheap here, so that caps below what the free optimum loses have work to do."""
    scenario = lpmdp.load(scenario, {"value_of_lost_load": 95})
    free = lpmdp.solve(scenario, method="vi")
    limits = {key: share * getattr(free, key.removeprefix("max_")) for key in keys}
    return lpmdp.load(scenario, {"reliability": {k: v * (v > 1e-6) for k, v in limits.items()}})


def cold_gain(problem):
    try:
        return OccupationProgram(problem).solve_cold().occupation.mean(problem.cost)
    except CapError:
        return np.inf


@pytest.mark.slow
@settings(max_examples=40)
@given(st.integers(0, 10**6), CAPS, st.sampled_from([0, 0.3, 0.7, 0.95]))
def test_the_optimum_equals_brute_force_over_cold_lps(seed, keys, share):
    scenario = capped(random_scenario(seed, stores=1, fixed=False), keys, share)
    inputs = Inputs(scenario)
    top, given_sizes, best = int(inputs.chain.peak), inputs.system.capacities, np.inf
    for sizes in itertools.product(*(range(top + 1) if np.isnan(k) else [k] for k in given_sizes)):
        if np.array(sizes)[np.isnan(given_sizes)].sum() <= top:
            system = inputs.system.with_fleet(sizes)
            best = min(best, system.fixed_cost + 8760 * cold_gain(Problem.of(inputs.chain, system)))
    if np.isinf(best):
        with pytest.raises(lpmdp.NoAnswerError, match="cannot be met"):
            lpmdp.solve(scenario)
    else:
        plan = lpmdp.solve(scenario)
        assert (plan.total_cost, plan.proved_optimal) == (pytest.approx(best, rel=1e-7), True)
        for key in keys:
            assert getattr(plan, key[4:]) <= getattr(scenario.reliability, key) * (1 + 1e-7) + 1e-9


def minimal(**reliability):
    changes = fleet({"base": 3, "peak": 1}) | {"value_of_lost_load": 3, "reliability": reliability}
    return lpmdp.load("minimal", changes)


@pytest.mark.parametrize("key", ["max_unserved_energy", "max_lole_hours"])
def test_a_binding_cap_randomises_and_has_its_price(key):
    plan, tighter = (lpmdp.solve(minimal(**{key: cap}), cold=True) for cap in (1.0, 0.999))
    assert getattr(plan, key[4:]) == pytest.approx(1.0)
    assert plan.reliability.randomises
    assert plan.mixed_policy.groupby(["net_load", "charge_store"])[
        "chance"
    ].sum().tolist() == pytest.approx([1] * (len(plan.mixed_policy) // 2))
    slope = (tighter.total_cost - plan.total_cost) / 0.001
    assert plan.reliability.shadow_price[key] == pytest.approx(slope, rel=1e-5)
    problem = problem_of(minimal(**{key: 1.0}))
    assert 100 * by_hot_program(problem, by_iteration(problem)).gain == pytest.approx(
        plan.operating_cost
    )
    assert lpmdp.check(minimal(**{key: 1.0}), hours=500_000).agree


def test_the_implied_value_of_lost_load_brings_the_cap_about():
    implied = lpmdp.solve(minimal(max_unserved_energy=1.0)).reliability.implied_value_of_lost_load
    below, above = (
        lpmdp.solve(lpmdp.load(minimal(), {"value_of_lost_load": implied * factor})).unserved_energy
        for factor in (0.999, 1.001)
    )
    assert above < 1.0 < below


def test_the_command_says_what_the_standard_does(cli):
    tight = "--set", "reliability.max_lole_hours=0.1"
    assert "as if lost load were worth" in cli("solve", "minimal", *tight).out
    assert "no extra cost" in cli("solve", "minimal", "--set", "reliability.max_lole_hours=5").out
    fixed = "--set", "generators.base.capacity=3", "--set", "generators.peak.capacity=1"
    run = cli("solve", "minimal", *tight, *fixed)
    assert (run.status, "cannot be met" in run.err) == (1, True)
