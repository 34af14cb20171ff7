"""No plan is off by more than its stated gap plus 0.1%. `random_plans.py` tries many more."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.random_plans import MOSTLY_HOURS, beside_foresight, beside_its_own_sizes

SEEDS = st.integers(0, 499)


def assert_within_its_gap(found):
    if found is not None:
        plan, off = found
        # A plan widens its gap to cover what its own checks find, so the gap must be small too.
        assert off <= plan.gap + 1e-3 <= 3e-3


@settings(max_examples=4)
@given(SEEDS)
def test_on_a_repeated_day_a_plan_is_that_of_foresight(seed):
    assert_within_its_gap(beside_foresight(seed, stages=[1]))


@settings(max_examples=3)
@given(SEEDS)
def test_the_sizes_of_a_plan_cost_what_it_says(seed):
    assert_within_its_gap(beside_its_own_sizes(seed, stages=[1]))


@pytest.mark.slow
def test_sizes_that_meet_a_standard_exactly_still_meet_it_when_they_are_given():
    plan, off = beside_its_own_sizes(260, time_limit=30, stages=MOSTLY_HOURS)
    assert plan.reliability.binds
    # This system has daily stages, so both costs are measured on sampled years.
    assert off < 2 * plan.standard_errors["total_cost"] / plan.total_cost


@pytest.mark.slow
@pytest.mark.parametrize("stage_hours", [24, 168])
def test_on_a_repeated_stage_a_plan_is_that_of_foresight(stage_hours):
    found = beside_foresight(0, stages=[stage_hours])
    assert found is not None
    assert_within_its_gap(found)
