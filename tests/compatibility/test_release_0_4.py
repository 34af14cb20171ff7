"""A saved plan of each engine, as release 0.4 wrote it. Never write these anew either."""

import json
from pathlib import Path

import pytest

import lpmdp

STORED = Path(__file__).with_name("release-0.4")
FIGURES = json.loads((STORED / "figures.json").read_text())


@pytest.mark.parametrize("engine", FIGURES)
def test_a_saved_plan_opens_and_its_policy_runs_as_it_did(engine):
    plan, then = lpmdp.load_plan(STORED / engine), FIGURES[engine]
    assert (plan.total_cost, plan.capacity) == (then["total_cost"], then["capacity"])
    # Another version of HiGHS may break a stage's ties in another way.
    assert lpmdp.replay(plan).total_cost == pytest.approx(then["replayed"], rel=1e-4)
