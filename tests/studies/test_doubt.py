"""An hourly plan that fails its own checks is made again in stages, or comes with a warning."""

from dataclasses import replace

import pytest

import lpmdp
from lpmdp.engines import table
from lpmdp.studies.planner import Planner
from tests.cases import hourly
from tests.continuous_cases import scenario
from tests.outage_cases import DAY


@pytest.fixture
def doubted(monkeypatch):
    first, *others = table.ENGINES

    def solve(*given):
        solved = first.solve(*given)
        solved.doubts = ["its costs do not add up"]
        return solved

    monkeypatch.setattr(table, "ENGINES", [replace(first, solve=solve), *others])
    return scenario(1, file=hourly(DAY * 3))


def test_it_is_made_again_in_stages_and_saved_as_such(doubted):
    plan = lpmdp.solve(doubted, workers=1)
    assert plan.stage_hours == 24
    assert any("in doubt: its costs do not add up" in note for note in plan.notes)
    # All days are alike, so foresight is the exact answer.
    best = lpmdp.foresight(doubted).total_cost
    assert plan.total_cost == pytest.approx(best, rel=1e-3)
    assert lpmdp.replay(plan, workers=1).total_cost == pytest.approx(best, rel=1e-3)


def test_the_first_planner_stays_as_it_was(doubted):
    first = Planner(doubted)
    later, solved = first.planned()
    assert (first.weather.stage_hours, first.engine.stops_at_gap) == (1, False)
    assert (later.weather, later.engine.stops_at_gap) == (solved.weather, True)


def test_a_named_method_and_a_comparison_keep_it_with_a_warning(doubted):
    plan = lpmdp.solve(doubted, method="vi")
    comparison = lpmdp.compare(doubted, draws=2, years=0.02, workers=1)
    assert (plan.stage_hours, comparison.draws) == (1, 2)
    for result in (plan, comparison):
        assert any("This plan is in doubt" in warning for warning in result.warnings)
