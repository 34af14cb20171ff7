"""The small dual simplex against HiGHS."""

import numpy as np
import pytest
from scipy import sparse

from lpmdp.engines.cuts.simplex import minimise, new_work
from lpmdp.solver.highs import Solver


def drawn(seed):
    """Odd seeds are degenerate: small whole numbers, repeated cuts and boxes without width."""
    random = np.random.default_rng(seed)
    m, limits, own, later = random.integers([0, 0, 1, 1], [9, 3, 40, 60])
    if seed % 2:
        numbers = lambda *shape: random.integers(-2, 3, shape).astype(float)  # noqa: E731
    else:
        numbers = lambda *shape: random.normal(size=shape) * 10 ** random.uniform(-2, 2)  # noqa: E731
    least = numbers(m + limits)
    box = np.array([numbers(m + limits), least, least + np.abs(numbers(m + limits))])
    cuts = [numbers(own), numbers(m + limits, own), numbers(later), numbers(m, later)]
    if seed % 2:
        cuts[0][-1], cuts[1][:, -1] = cuts[0][0], cuts[1][:, 0]
    return [*cuts, float(random.choice([1.0, 0.9, 0.0])), box], new_work(m + limits, 60)


def by_highs(heights, slopes, later_heights, later_slopes, discount, box):
    rows = np.zeros((len(heights) + len(later_heights), len(slopes) + 2))
    rows[: len(heights), :-2], rows[: len(heights), -2] = -slopes.T, 1
    rows[len(heights) :, : len(later_slopes)], rows[len(heights) :, -1] = -later_slopes.T, 1
    bounds = np.append(box[1], [-np.inf] * 2), np.append(box[2], [np.inf] * 2)
    sides = np.append(heights, later_heights), np.full(len(rows), np.inf)
    cost = np.append(box[0], [1, discount])
    return Solver(cost, bounds, sparse.csr_array(rows), sides).solve().objective


def cost_at(point, heights, slopes, later_heights, later_slopes, discount, box):
    later = (later_heights + point[: len(later_slopes)] @ later_slopes).max()
    return box[0] @ point + (heights + point @ slopes).max() + discount * later


def test_it_finds_the_optimum_from_cold_and_from_the_last_basis():
    for seed in range(300):
        problem, work = drawn(seed)
        for is_warm in (False, True, True):
            found, right = minimise(*problem, work, is_warm), by_highs(*problem)
            assert found == pytest.approx(right, rel=1e-7, abs=1e-7), seed
            assert cost_at(work.point[:-2], *problem) == pytest.approx(right, rel=1e-7, abs=1e-7)
            problem[0] = np.roll(problem[0], 1)


def test_its_multipliers_give_a_valid_cut_even_if_it_stops_early():
    short = 0
    for seed in range(200):
        problem, work = drawn(seed)
        found = minimise(*problem, work._replace(most_pivots=seed % 5), False)
        short += found < by_highs(*problem) - 1e-6
        change = np.random.default_rng(seed).normal(size=len(problem[0])) * (seed % 3)
        is_own = (work.basis >= 0) & (work.basis < len(change))
        cut = found + work.weight[is_own] @ change[work.basis[is_own]]
        assert cut <= by_highs(problem[0] + change, *problem[1:]) + 1e-7, seed
    assert short > 100


@pytest.mark.parametrize("lost", ["own", "later"])
def test_a_basis_that_has_lost_all_cuts_of_a_kind_still_gives_the_optimum(lost):
    """Rounding has done this, and the missing cuts were then taken to be worth 0."""
    for seed in range(0, 60, 2):
        problem, work = drawn(seed)
        problem[0], problem[2] = problem[0] - 1e4, problem[2] - 1e4
        minimise(*problem, work, False)
        is_later = work.basis >= len(problem[0])
        work.basis[is_later if lost == "later" else ~is_later & (work.basis >= 0)] = -1
        work.inverse[:] = 0.0
        assert minimise(*problem, work, True) == pytest.approx(by_highs(*problem), rel=1e-7), seed
