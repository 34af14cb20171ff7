"""No plan is off by more than its stated gap plus 0.1%. `random_plans.py` tries many more."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.random_plans import beside_foresight, beside_its_own_sizes

SEEDS = st.integers(0, 499)


def assert_within_its_gap(found):
    if found is not None:
        plan, off = found
        assert off <= plan.gap + 1e-3


@settings(max_examples=4)
@given(SEEDS)
def test_on_a_repeated_day_a_plan_is_that_of_foresight(seed):
    assert_within_its_gap(beside_foresight(seed, stages=[1]))


@settings(max_examples=3)
@given(SEEDS)
def test_the_sizes_of_a_plan_cost_what_it_says(seed):
    assert_within_its_gap(beside_its_own_sizes(seed, stages=[1]))


@pytest.mark.slow
@pytest.mark.parametrize("stage_hours", [24, 168])
def test_on_a_repeated_stage_a_plan_is_that_of_foresight(stage_hours):
    found = beside_foresight(0, stages=[stage_hours])
    assert found is not None
    assert_within_its_gap(found)
