import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import lpmdp
from lpmdp.engines.mdp import iteration, stationary
from lpmdp.engines.mdp.by_program import OccupationProgram
from lpmdp.engines.mdp.certificate import certify, dual_bound
from lpmdp.engines.mdp.constrained import by_iteration
from lpmdp.engines.mdp.dispatch import by_cold_program, by_hot_program
from lpmdp.engines.mdp.problem import Occupation
from tests.cases import fleet, matrix, problem_of, random_scenario

seeds = st.integers(0, 10**6)
MINIMAL = fleet({"base": 3, "peak": 1})


def minimal(**changes):
    return lpmdp.load("minimal", MINIMAL | changes)


def textbook_gain(scenario):
    """Equations 14-18 of the paper, written from the scenario alone, with none of our classes."""
    table, stores = scenario.net_load, list(scenario.storage.values())
    charges = list(itertools.product(*(range(int(s.energy) + 1) for s in stores)))
    states = list(
        itertools.product(range(len(table.transitions)), range(len(table.levels)), charges)
    )
    row, costs, columns = {state: i for i, state in enumerate(states)}, [], []
    for (hour, level, held), after in itertools.product(states, charges):
        load = table.levels[level]
        for store, move in zip(stores, np.subtract(after, held), strict=True):
            delivered = -move * store.discharge_efficiency
            load += move / store.charge_efficiency if move > 0 else -delivered
            load += np.inf if max(move, delivered) > store.power else 0
        if load == np.inf:
            continue
        cost, load = 0.0, max(load, 0)
        for plant in sorted(scenario.generators.values(), key=lambda g: g.variable_cost):
            cost += plant.variable_cost * min(load, plant.capacity)
            load -= min(load, plant.capacity)
        if load > 1e-9 and max(np.subtract(after, held), default=0) > 0:
            continue  # ours, not the paper's: no charging while load is lost
        costs.append(cost + load * scenario.value_of_lost_load)
        columns.append(np.eye(len(states) + 1)[[row[hour, level, held], -1]].sum(axis=0))
        for target, probability in enumerate(table.transitions[hour][level]):
            columns[-1][row[(hour + 1) % len(table.transitions), target, after]] -= probability
    tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    tight["time_limit"] = 5
    total = 1e3 * np.eye(len(states) + 1)[-1]
    for method in ("highs-ds", "highs-ipm"):  # either may fail, or cycle, on probabilities of 1e-7
        found = linprog(costs, A_eq=np.transpose(columns), b_eq=total, method=method, options=tight)
        if found.success:
            return found.fun / 1e3
    return reject()


@pytest.mark.slow
@settings(max_examples=80)
@given(seeds)
def test_cold_lp_hot_lp_and_iteration_agree_with_the_textbook_lp(seed):
    scenario = random_scenario(seed)
    problem = problem_of(scenario)
    expected = pytest.approx(textbook_gain(scenario), rel=1e-7, abs=1e-7)
    iterated = by_iteration(problem)
    assert iterated.gain == expected
    assert iterated.lower == expected
    assert by_hot_program(problem, iterated).gain == expected
    assert by_cold_program(problem).gain == expected
    alone = OccupationProgram(problem).solve_cold()
    assert alone.occupation.mean(problem.cost) == expected
    assert dual_bound(problem, alone.values) == expected


@settings(max_examples=40)
@given(seeds)
def test_iterated_distribution_equals_the_factorised_one(seed):
    problem = problem_of(random_scenario(seed, stores=1))
    policy = by_iteration(problem).policy
    destination = np.arange(problem.grid.levels) + problem.grid.shift[policy]
    exact = stationary._factorise(problem, destination)
    assert stationary._iterate(problem, destination) == pytest.approx(exact, abs=1e-9)


@pytest.mark.parametrize("spoil", ["policy", "values", "flows"])
def test_a_wrong_hot_start_is_never_passed_on_as_the_optimum(spoil):
    problem = problem_of(minimal())
    best = by_iteration(problem)
    idle = np.full(problem.shape, np.flatnonzero(problem.grid.shift == 0)[0])
    wrong = {
        "policy": replace(best, occupation=stationary.occupation_of(problem, idle)),
        "values": replace(best, values=best.values * 0.5),
        "flows": replace(best, occupation=Occupation.of(best.policy, problem.start)),
    }[spoil]
    with pytest.raises(lpmdp.NoAnswerError, match="not proved optimal"):
        certify(problem, wrong)
    with pytest.raises(lpmdp.NoAnswerError):
        by_hot_program(problem, wrong)


def test_probabilities_that_highs_would_drop_still_count():
    rare, lost = 1e-10, 1e9
    changes = {"net_load": matrix([1, 5], [[1 - rare, rare], [1, 0]]), "value_of_lost_load": lost}
    scenario = minimal(**changes, storage={})
    shortage = rare / (1 + rare)
    expected = 100 * ((1 - shortage) * 1 + shortage * (3 + 2 + lost))
    assert lpmdp.solve(scenario, method="vi").operating_cost == pytest.approx(expected, rel=1e-12)
    # The LP holds 1 - 1e-10 as a float, so it knows the rare probability to six digits only.
    assert lpmdp.solve(scenario, cold=True).operating_cost == pytest.approx(expected, rel=1e-7)


def test_states_of_zero_probability_get_their_best_action():
    # Load 5 is transient. The store must still cover its shortage of 1.
    scenario = minimal(net_load=matrix([2, 5], [[1, 0], [1, 0]]))
    policy = lpmdp.solve(scenario, cold=True).policy.query("net_load == 5 and charge_store > 0")
    assert (policy["probability"] == 0).all()
    assert (policy["load_after_storage"] <= 4).all()


@pytest.mark.parametrize("options", [{"method": "vi"}, {"cold": True}])
@pytest.mark.parametrize("period", [2, 5, 24])
def test_a_chain_with_a_hidden_period(options, period):
    # One hour of load 5 in each cycle; the store brings it down to the base plants' 3.
    cycle = matrix([5] + [1] * (period - 1), np.roll(np.eye(period), 1, axis=1))
    plan = lpmdp.solve(minimal(net_load=cycle), **options)
    assert plan.operating_cost == pytest.approx(100 * (period + 4) / period)


def test_several_closed_classes_get_a_message():
    with pytest.raises(lpmdp.InputError, match="2 groups of states"):
        lpmdp.solve(minimal(net_load=matrix([1, 2], np.eye(2))))


def test_a_store_without_power_changes_nothing():
    plan = lpmdp.solve(lpmdp.load("minimal", {"storage.store.power": 0}))
    assert plan.total_cost == pytest.approx(637.872, abs=5e-4)
    assert "no power" in plan.warnings[0]


@pytest.mark.parametrize("options", [{"method": "vi"}, {"cold": True}])
def test_tied_optima_shed_load_as_late_as_possible(options):
    # Two hours short by 2 and a store of 2: one hour of lost load, not two.
    day = matrix([6, 6, 0], np.roll(np.eye(3), 1, axis=1))
    plan = lpmdp.solve(minimal(net_load=day, **{"storage.store.energy": 2}), **options)
    assert (plan.unserved_energy, plan.lole_hours) == pytest.approx((200 / 3, 100 / 3))
    assert plan.policy.query("state == 0 and charge_store == 2")["move_store"].item() == -2


def test_iteration_never_stops_silently_at_its_limit(monkeypatch):
    monkeypatch.setattr(iteration, "MAX_ROUNDS", 1)
    with pytest.raises(lpmdp.NoAnswerError, match="did not settle"):
        by_iteration(problem_of(minimal()))


@pytest.mark.parametrize("seed", [17, 55, 113, 117, 257])
def test_chains_too_stiff_for_highs_still_get_the_optimum(seed):
    scenario = random_scenario(seed)
    matrices = np.array(scenario.net_load.transitions)
    count = matrices.shape[1]
    rate = 10.0 ** -np.random.default_rng(seed).integers(1, 7, (1, count, 1))
    sticky = lpmdp.load(
        scenario, {"net_load.transitions": rate * matrices + (1 - rate) * np.eye(count)}
    )
    exact = lpmdp.solve(sticky, method="vi").operating_cost
    assert lpmdp.solve(sticky).operating_cost == pytest.approx(exact, rel=1e-7)
