import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import lpmdp
from lpmdp.engines.continuous.search import minimise
from lpmdp.solver.open_sizes import OpenSizes
from tests.cases import fleet
from tests.continuous_cases import scenario


def search(function, count, needed=0.0, convex=True):
    """From 0 to 5 in each size, and with a sum of at least what is `needed`."""
    zeros, ones = np.zeros(count), np.ones(count)
    region = OpenSizes(np.arange(count), zeros, np.eye(count), zeros, zeros, 5 * ones, ones, needed)
    return minimise(function, 4 * ones, region, np.eye(count), 1e-8, lambda _: (2, 2), convex)


def excess_over_the_lp(seed, count, convex):
    """Of the least point found on the highest of many random planes."""
    random = np.random.default_rng(seed)
    slopes, heights = random.normal(size=(30, count)), 100 + random.normal(size=30)

    def highest(point):
        plane = (slopes @ point + heights).argmax()
        return slopes[plane] @ point + heights[plane], slopes[plane]

    rows = np.block([[slopes, -np.ones((30, 1))], [-np.ones((1, count)), np.zeros((1, 1))]])
    limits = [(0, 5)] * count + [(None, None)]
    exact = linprog(np.eye(count + 1)[-1], rows, np.append(-heights, -1.0), bounds=limits)
    found = search(highest, count, 1.0, convex)
    assert found.point.sum() >= 1 - 1e-7
    return abs(found.cost / exact.fun - 1)


@settings(max_examples=50)
@example(83158, 4)
@example(611, 3)
@example(4161, 4)
@given(st.integers(0, 10**6), st.integers(1, 7))
def test_the_highest_of_many_planes_has_the_minimum_of_its_lp(seed, count):
    assert excess_over_the_lp(seed, count, convex=True) <= 1e-6


def test_the_search_with_a_store_seldom_stops_at_a_kink():
    """It tries fewer metrics, so about one case in a hundred ends early."""
    excess = [excess_over_the_lp(seed, 1 + seed % 7, convex=False) for seed in range(100)]
    assert np.quantile(excess, 0.97) <= 1e-6
    assert max(excess) <= 1e-4


@pytest.mark.parametrize("convex", [True, False])
def test_a_badly_scaled_bowl_has_its_centre_found(convex):
    axes = np.linalg.qr(np.random.default_rng(0).normal(size=(5, 5)))[0]
    curvature, centre = axes @ np.diag(10.0 ** np.arange(-1, 4)) @ axes.T, np.arange(5) / 2 + 0.5

    def bowl(point):
        return 1 + (point - centre) @ curvature @ (point - centre) / 2, curvature @ (point - centre)

    assert search(bowl, 5, convex=convex).point == pytest.approx(centre, abs=1e-3)


def test_limits_that_leave_no_choice_give_the_plan_of_those_sizes():
    sizes = {"base": 3, "peak": 1.5}
    limits = {
        f"generators.{name}.{end}_capacity": size
        for name, size in sizes.items()
        for end in ("min", "max")
    }
    held, given = (lpmdp.solve(scenario(10, changes)) for changes in (limits, fleet(sizes)))
    assert held.capacity == sizes
    assert held.total_cost == pytest.approx(given.total_cost)
