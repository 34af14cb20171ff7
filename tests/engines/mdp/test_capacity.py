import itertools

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import lpmdp
from lpmdp.engines.mdp.capacity import search
from lpmdp.engines.mdp.capacity.fleets import Fleets
from lpmdp.engines.mdp.iteration import iterate
from lpmdp.engines.mdp.problem import Problem
from lpmdp.inputs.model import Inputs
from tests.cases import problem_of, random_scenario


def every_fleet(scenario):
    """{capacities: total cost}, also for fleets one step past the peak load."""
    inputs, grid = Inputs(scenario), problem_of(scenario).grid
    top = int(inputs.chain.peak) + 1
    given = inputs.system.capacities
    costs = {}
    for sizes in itertools.product(*(range(top + 1) if np.isnan(k) else [k] for k in given)):
        if np.array(sizes)[np.isnan(given)].sum() <= top:
            system = inputs.system.with_fleet(sizes)
            gain = iterate(Problem(inputs.chain, grid, system.curve)).upper
            costs[sizes] = system.fixed_cost + 8760 * gain
    return costs


@pytest.mark.slow
@pytest.mark.lowest
@settings(max_examples=50)
@given(st.integers(0, 10**6))
@example(2405)  # two policies whose costs differ by 4e-10
def test_search_equals_brute_force(seed):
    scenario = random_scenario(seed, fixed=False)
    best = min(every_fleet(scenario).values())
    plan = lpmdp.solve(scenario, method="vi")
    assert plan.proved_optimal
    assert plan.total_cost == pytest.approx(best, rel=1e-7)
    alternated = lpmdp.solve(scenario, method="vi", search="alternation")
    assert alternated.lower_bound <= best * (1 + 1e-9)
    assert alternated.total_cost >= best * (1 - 1e-9)


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_no_bound_is_above_the_cost_of_its_fleet(seed):
    scenario = random_scenario(seed, stores=1, fixed=False)
    inputs = Inputs(scenario)
    searcher = search.FleetSearch(inputs.chain, inputs.system)
    searcher.descend(searcher.lowest_bound()[0])
    searcher.prove()
    costs = every_fleet(scenario)
    for mix in map(tuple, searcher.fleets.cheaper_than(searcher.minima, np.inf, 10**4)[0]):
        cost = costs[tuple(searcher.fleets.built(mix).capacities)]
        assert searcher._bound(mix) <= cost * (1 + 1e-8)


def test_a_spent_budget_gives_a_gap_and_no_proof(monkeypatch):
    monkeypatch.setattr(search, "BUDGET", 0)
    plan = lpmdp.solve(lpmdp.load("germany"), method="vi")
    assert not plan.proved_optimal
    assert plan.lower_bound < 23_974.6e6 < plan.total_cost
    assert plan.gap == pytest.approx(1 - plan.lower_bound / plan.total_cost)


def test_screening_follows_the_break_even_load_factors():
    inputs = Inputs(lpmdp.load("germany"))
    fleets, load = Fleets(inputs.system, 1000), np.arange(5.0, 1001, 5)
    mix, _ = fleets.screen(fleets.excesses(load, np.full(200, 1 / 200)))
    fixed, variable = np.array([387, 189, 163, 103, 55, 0]), np.array([14, 38, 42, 59, 94, 18000])
    break_even = -np.diff(fixed) / np.diff(variable) / 8.76
    assert mix == tuple(np.ceil(200 * (1 - break_even)))
