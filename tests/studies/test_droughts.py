"""The model and the findings of Keske, Steffen and Parsons."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import lpmdp
from lpmdp.engines.mdp import stationary
from lpmdp.engines.mdp.constrained import by_iteration
from lpmdp.engines.mdp.dispatch import by_cold_program, by_hot_program
from lpmdp.engines.mdp.iteration import iterate
from lpmdp.engines.mdp.problem import Problem
from lpmdp.inputs.model import Inputs
from lpmdp.uncertainty.ornstein_uhlenbeck import Process
from scripts.keske_cases import TABLE_1, TABLE_2, store, table_6_case
from tests.cases import hourly, problem_of, random_scenario


@pytest.fixture(scope="module")
def one():
    return {k: lpmdp.solve(lpmdp.load("drought", v), method="vi") for k, v in TABLE_1.items()}


@pytest.fixture(scope="module")
def two():
    cases = ("base", "variation 1", "variation 3")
    return {case: lpmdp.solve(lpmdp.load("two-stores", TABLE_2[case])) for case in cases}


def relaxed_gain(plan):
    problem = Problem.of(Inputs(plan.scenario).chain, plan._system)
    start = plan.values["relative_value"].to_numpy().reshape(problem.shape)
    return iterate(replace(problem, relaxed=True), start).upper


@pytest.mark.slow
@pytest.mark.lowest
def test_reference_costs(one, two):
    """The paper's model may shed a fraction of a step to charge a whole one, and ours may not."""
    plans = [*one.values(), *two.values()]
    papers = [8760 * relaxed_gain(plan) for plan in plans]
    costs = [plan.operating_cost for plan in plans]
    expected = [18_548_655, 18_217_778, 18_607_547, 18_499_059, 9_204_035, 9_192_389, 9_335_747]
    assert papers == pytest.approx(expected, rel=1e-6)
    assert all(-1e-9 < ours / paper - 1 < 1e-4 for ours, paper in zip(costs, papers, strict=True))
    doubled = lpmdp.solve(
        lpmdp.load("two-stores", {"storage": {"one": store(32, 8, 1.0)}}), method="vi"
    )
    assert doubled.operating_cost == pytest.approx(costs[-1], rel=1e-9)


def test_table_6_without_storage():
    plan = lpmdp.solve(table_6_case(0, 2))
    assert list(plan.capacity.values()) == [24, 15, 15, 13, 40]
    assert plan.total_cost == pytest.approx(31.616e6, abs=500)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("hours", "days", "known"), [(4, 2, 31.228), (4, 14, 31.533), (50, 2, 30.626), (50, 14, 31.156)]
)
def test_table_6_is_no_dearer_than_the_known_local_optima(hours, days, known):
    plan = lpmdp.solve(table_6_case(hours, days), method="vi")
    # The known costs let a store charge from lost load, which no plan does.
    relaxed = relaxed_gain(plan)
    assert round((plan.fixed_cost + 8760 * relaxed) / 1e6, 3) <= known
    assert plan.lower_bound <= plan.total_cost <= (1 + 1e-4) * (plan.fixed_cost + 8760 * relaxed)


def test_slower_decay_holds_more_charge_near_scarcity(one):
    fast, slow = (one[f"variation {n}"].charge_by_load.set_index("net_load") for n in (1, 2))
    assert slow.loc[97, "charge_battery"] > 1.5 * fast.loc[97, "charge_battery"]


def test_higher_efficiency_narrows_the_idle_band(one):
    idle = [
        len(
            one[case].policy.query(
                "move_battery == 0 and 60 < net_load < 100 and 0 < charge_battery < 64"
            )
        )
        for case in ("base", "variation 3")
    ]
    assert idle[1] < idle[0] / 2


def test_the_marginal_value_falls_as_charge_rises(one):
    values = one["base"].values.pivot_table("value_battery", "net_load", "charge_battery")
    assert values.diff(axis=1).max(axis=None) < 1e-3
    assert values.loc[125, 0] == pytest.approx(18_000, rel=0.02)
    assert 40 < values.loc[30, 63] < 40 / 0.9  # it can be sold at the one, and bought at the other


def test_bids_against_the_plants_price_give_the_policy(one):
    plan = one["base"]
    for load, price in ((30, 40), (70, 80), (80, 80), (90, 80)):
        bids, moves = (table.query(f"net_load == {load}") for table in (plan.bids, plan.policy))
        assert ((bids["charge_below_battery"] > price) == (moves["move_battery"] > 0)).all()
        assert ((bids["discharge_above_battery"] < price) == (moves["move_battery"] < 0)).all()


def test_equal_stores_move_toward_equal_charge(two):
    near = two["variation 3"].policy.query(
        "46 <= net_load <= 52 and abs(charge_long - charge_short) > 8"
    )
    before = near["charge_long"] - near["charge_short"]
    after = before + near["move_long"] - near["move_short"]
    assert (after.abs() <= before.abs()).all()
    assert (after.abs() < before.abs()).mean() > 0.8


def test_one_store_charges_while_the_other_discharges(two):
    opposed = two["base"].policy.query("move_long * move_short < 0")
    assert opposed["probability"].sum() > 1e-3


def test_two_stores_on_a_small_grid_from_cold():
    storage = {"a": store(12, 4, 0.9), "b": store(4, 2, 0.95) | {"step": 2}}
    scenario = lpmdp.load("two-stores", {"step": 4, "net_load.decay_hours": 12, "storage": storage})
    cold, iterated = lpmdp.solve(scenario, cold=True), lpmdp.solve(scenario, method="vi")
    assert cold.operating_cost == pytest.approx(iterated.operating_cost, rel=1e-7)
    assert set(cold.policy["charge_b"]) == {0, 2, 4}
    assert {"policy_1_rest_full", "marginal_value_2"} <= set(lpmdp.figures(cold))


def test_curtailment_without_storage_is_that_of_the_normal_distribution():
    plan = lpmdp.solve(lpmdp.load("drought", {"storage": None, "step": 0.25}))
    normal = stats.norm(50, 200 / 12)
    assert plan.curtailment_hours == pytest.approx(8760 * normal.cdf(-0.125), rel=2e-3)
    assert plan.curtailed_energy == pytest.approx(
        8760 * normal.expect(lambda x: -x, ub=0), rel=2e-3
    )


def test_far_tails_have_all_their_digits_and_the_ends_keep_the_rest():
    process = Process(150, 200, 0.5, 1 / 12, 48)
    matrix = process.chain(1).transitions.toarray()
    density = stats.norm(50, process.hourly_deviation).pdf
    expected = integrate.quad(density, 94.5, 95.5, epsabs=0)[0]
    assert matrix[100, [55, 145]] == pytest.approx([expected] * 2, rel=1e-9, abs=0)
    assert expected < 1e-14
    beyond = stats.norm(50 + 100 * process.persistence, process.hourly_deviation).sf(149.5)
    assert matrix[-1, -1] == pytest.approx(beyond)


def test_the_three_parameters_are_recovered_from_a_series():
    random, kept, x = np.random.default_rng(0), 0.05 ** (1 / 48), np.full(80_000, 0.4)
    for hour in range(1, len(x)):
        x[hour] += kept * (x[hour - 1] - 0.4) + random.normal(0, 0.07 * np.sqrt(1 - kept**2))
    fit_to = {"file": hourly(x), "capacity": 200}
    table = {"kind": "ornstein-uhlenbeck", "load": 150, "renewable_capacity": 200, "fit_to": fit_to}
    found = lpmdp.fit(lpmdp.load("drought", {"net_load": table}), held_out=False).ornstein_uhlenbeck
    assert (found.mean, found.deviation, found.decay_hours) == pytest.approx(
        (0.4, 0.07, 48), rel=0.04
    )


@pytest.mark.slow
@settings(max_examples=40)
@given(st.integers(0, 10**6), st.sampled_from([0.5, 0.9, 0.99]))
def test_the_discounted_criterion_against_plain_backward_induction(seed, discount):
    changes = {"hours_per_year": 1, "discount_rate": 1 / discount - 1}
    problem = problem_of(lpmdp.load(random_scenario(seed, stores=1), changes))
    grid, matrix = problem.grid, problem.chain.transitions.toarray()
    after = np.arange(grid.levels)[:, None] + grid.shift
    cost = problem.cost[:, None] + np.where((after >= 0) & (after < grid.levels), 0, np.inf)
    cost[
        (problem.curve.unserved(problem.load)[:, None] > 0)
        & (after > np.arange(grid.levels)[:, None])
    ] = np.inf
    values = np.zeros(problem.shape)
    for _ in range(int(25 / (1 - discount))):
        values = (cost + discount * (matrix @ values)[:, after % grid.levels]).min(axis=2)
    expected = pytest.approx((1 - discount) * (problem.start * values).sum(), rel=1e-7, abs=1e-9)

    iterated = by_iteration(problem)
    assert iterated.gain == expected
    assert by_cold_program(problem).gain == expected
    assert by_hot_program(problem, iterated).gain == expected
    destination = np.arange(grid.levels) + grid.shift[iterated.policy]
    exact = stationary._factorise(problem, destination)
    assert stationary._iterate(problem, destination) == pytest.approx(exact, abs=1e-10)


def test_a_discounted_plan_passes_its_check_and_tends_to_the_average():
    assert lpmdp.check(lpmdp.load("minimal", {"discount_rate": 500}), hours=300_000).agree
    patient = lpmdp.solve(lpmdp.load("minimal", {"discount_rate": 1e-4}))
    assert patient.total_cost == pytest.approx(622.816, abs=2e-3)
