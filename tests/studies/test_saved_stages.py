"""A saved plan in weekly stages runs again without a search, and without its long simulation."""

import numpy as np
import pandas as pd
import pytest

import lpmdp
from lpmdp.engines.staged.plan import StagedPlan
from tests import seasonal_cases
from tests.studies.test_saved_plans import figures, kept

pytestmark = pytest.mark.slow
CHANGES = {
    "stage_hours": 168,
    "block_hours": 12,
    "generators.gas.capacity": None,
    "generators.gas.variable_cost": 90,
    "emissions.cap": 100,
    "buses.far.load": 0.05,
    "links.cable": {"from": "main", "to": "far", "capacity": 1},
}


def scenario():
    return seasonal_cases.scenario(CHANGES, seasonal_cases.weather(1))


@pytest.fixture(scope="module")
def plan():
    """A plan need not be a good one to be saved, so its search and its simulations are short."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("lpmdp.engines.staged.plan.MOST_STAGES", 600)
        yield lpmdp.solve(scenario(), method="water-values", time_limit=5, workers=1)


@pytest.fixture
def folder(plan, tmp_path):
    return kept(plan, tmp_path / "plan")


def test_a_replay_needs_only_the_policy(plan, folder, monkeypatch):
    monkeypatch.setattr(StagedPlan, "sample", property(lambda _: pytest.fail("It simulates.")))
    loaded = lpmdp.load_plan(folder)
    assert str(loaded) == str(plan)
    run = lpmdp.replay(loaded, workers=1)
    assert {key: getattr(run, key) for key in plan.delivered} == pytest.approx(plan.delivered)
    assert figures(lpmdp.replay(plan, workers=1)) == figures(run)
    assert run.promised["total_cost"] == plan.total_cost
    assert lpmdp.figures(run)
    assert loaded._attachments() == plan._attachments()
    pd.testing.assert_frame_equal(loaded.by_day, run.by_day)
    # Saving rounds the last bit of a price, which can move a free charge to another day that ties.
    energies = [x.by_day.filter(regex="^(load|intake_|output_gas)").sum() for x in (loaded, plan)]
    pd.testing.assert_series_equal(*energies, rtol=1e-4)


def test_changes_leave_the_fleet_and_the_policy(plan, folder):
    before = lpmdp.replay(folder, workers=1)
    dearer = lpmdp.replay(lpmdp.load(folder, {"generators.gas.fixed_cost": 550}), workers=1)
    assert dearer.total_cost - before.total_cost == pytest.approx(500e3 * plan.capacity["gas"])
    assert np.allclose(dearer.dispatch["charge_hydrogen"], before.dispatch["charge_hydrogen"])

    calm = lpmdp.replay(lpmdp.load(folder, {"generators.wind.availability.scale": 0.8}), workers=1)
    smaller = lpmdp.replay(lpmdp.load(folder, {"storage.hydrogen.energy": 100}), workers=1)
    assert (
        smaller.dispatch["charge_hydrogen"].max()
        <= 100 + 1e-6
        < before.dispatch["charge_hydrogen"].max()
    )
    assert calm.total_cost > before.total_cost
    assert calm.capacity == smaller.capacity == plan.capacity


def test_it_is_valued_and_gives_its_water_values(plan, folder):
    value = lpmdp.value(folder, workers=1)
    assert value.capacity == plan.capacity
    assert value.total_cost == plan.total_cost
    assert value.plant_value["wind"] > 0
    pd.testing.assert_frame_equal(lpmdp.load_plan(folder).water_values, plan.water_values)
