from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lpmdp import NoAnswerError
from lpmdp.engines.continuous import iteration, program
from lpmdp.engines.continuous.certificate import certify
from tests.continuous_cases import model_and_system, random_system

seeds = st.integers(0, 10**6)


def solved(seed, intervals=4, **options):
    model, system = model_and_system(random_system(seed, **options))
    return model, system, iteration.solve(model.problem(system, False), intervals, 1e-10)


@settings(max_examples=6)
@given(seeds)
def test_iteration_equals_the_lp_from_cold(seed):
    *_, solution = solved(seed)
    cost = program.operating_cost(solution.problem, solution.intervals)
    assert solution.operating_cost == pytest.approx(cost, rel=1e-6)
    certificate = certify(solution)
    assert (certificate.cost, certificate.lower) == pytest.approx((cost, cost), rel=1e-6)


@settings(max_examples=25)
@given(seeds)
def test_the_account_adds_up_to_the_cost_and_sheds_no_load_to_charge(seed):
    _, system, solution = solved(seed, 11)
    account, moves, store = solution.sums, solution.occupation, system.stores[0]
    own = system.hours_per_year * moves.share @ store.variable_cost(moves.move)
    cost = system.prices @ np.append(account.generation, account.unserved_energy) + own
    assert cost == pytest.approx(solution.operating_cost, rel=1e-7)
    order = solution.problem.merit_order
    lost = np.maximum(
        order.load_after(moves) - order.supply[:, -1].take(moves.curve, mode="clip") - order.noise,
        0,
    )
    assert not (lost > 0)[moves.move > 0].any()
    assert system.hours_per_year * moves.share @ lost == pytest.approx(account.unserved_energy)


@settings(max_examples=15)
@given(seeds)
def test_rents_are_the_slopes_of_the_cost(seed):
    model, system, solution = solved(seed, 13)
    sizes = np.array([size.value for size in system.sizes])
    for rent, nudge in zip(solution.sums.rents(system), 1e-5 * np.eye(len(sizes)), strict=True):
        less, more = (
            iteration.solve(model.problem(system.with_sizes(x), False), 13, 1e-12).operating_cost
            for x in (sizes - nudge, sizes + nudge)
        )
        sides = (less - solution.operating_cost) / 1e-5, (solution.operating_cost - more) / 1e-5
        slack = 1e-3 * abs(rent) + 1e-5 * solution.operating_cost
        assert min(sides) - slack <= rent <= max(sides) + slack


def test_more_nodes_never_cost_more_and_the_error_falls_with_their_square():
    costs = [solved(3, count, days=20)[2].operating_cost for count in (8, 16, 32, 64, 1024)]
    errors = np.array(costs[:-1]) - costs[-1]
    assert (errors > 0).all()
    assert errors[3] < errors[0] / 25


@pytest.mark.parametrize("table", ["values", "mass", "frontiers"])
def test_the_certificate_refuses_a_damaged_solution(table):
    *_, solution = solved(3, 12, days=10)
    damaged = getattr(solution, table).copy()
    damaged[:, 1:] = damaged[:, 1:] // 2 if table == "frontiers" else damaged[:, 1:] * 1.02
    with pytest.raises(NoAnswerError, match="not proved optimal"):
        certify(replace(solution, **{table: damaged}))
