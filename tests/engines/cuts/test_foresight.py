"""Foresight by cuts, against the whole LP."""

import numpy as np
import pytest
from scipy.optimize import linprog

from lpmdp import NoAnswerError
from lpmdp.engines import table
from lpmdp.engines.interface import Request
from lpmdp.solver.barrier import Rows, steps
from lpmdp.uncertainty.weather import KnownWeather
from tests.system_cases import random_case


@pytest.mark.parametrize("seed", range(10))
def test_the_interior_points_reach_the_optimum_of_highs(seed):
    random, count = np.random.default_rng(seed), 12
    columns = np.array([[n, n + 1, count - 1] for n in range(count - 2)])
    chain = Rows(random.normal(size=(10, 9, 3)), -random.random((10, 9)), columns)
    each = np.arange(count)[:, None]
    box = Rows(np.tile([[1.0], [-1.0]], (count, 1, 1)), np.full((count, 2), -3.0), each)
    cost = random.normal(size=count)
    matrix = np.column_stack([chain.times(x).ravel() for x in np.eye(count)])
    best = linprog(cost, -matrix, -chain.sides.ravel(), bounds=(-3, 3)).fun
    found = next(x for x in steps([chain, box], cost, np.zeros(count), 1.0) if x.gap < 1e-7)
    assert cost @ found.x == pytest.approx(best, abs=1e-7)


def by_cuts(system, path):
    request = Request("cuts", gap=0.003, time_limit=60)
    return table.FORESIGHT_BY_CUTS.solve(system, KnownWeather(path), request)


@pytest.mark.parametrize(
    "seed", [11, 23, *(pytest.param(n, marks=pytest.mark.slow) for n in (0, 1, 2, 5, 6, 8, 9, 12))]
)
def test_a_random_system_has_the_lps_optimum_between_its_bound_and_its_cost(seed):
    system, path = random_case(seed, rows=672)
    best = table.FORESIGHT.solve(system, KnownWeather(path), Request("lp")).account.total_cost
    found = by_cuts(system, path)
    cost, rounding = found.account.total_cost, 1e-6 * abs(best)
    assert found.bound.lower - rounding <= best <= cost + rounding
    assert cost - found.bound.lower <= 0.003 * abs(cost)
    assert not found.warnings


@pytest.mark.slow
@pytest.mark.parametrize("seed", [3, 4, 15])
def test_a_limit_that_no_plan_can_keep_is_an_error(seed):
    with pytest.raises(NoAnswerError, match="No plan keeps"):
        by_cuts(*random_case(seed, rows=672))
