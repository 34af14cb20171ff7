"""The figures of a reservoir follow from its run."""

import numpy as np
import pytest

import lpmdp
from lpmdp.results.dispatch import by_day
from lpmdp.results.views import seasons
from tests.river_cases import dry_river

SUMMER = [0, 0, 0, 0, 0, 0.5, 0.5, 0.5, 0, 0, 0, 0]


@pytest.fixture(scope="module")
def run():
    """The river brings 3 MW, and the turbine takes 2.5, so the rest is spilled."""
    changes = {"storage.pond.energy": 400, "storage.pond.min_charge": SUMMER}
    return lpmdp.foresight(lpmdp.load(dry_river(), changes))


@pytest.fixture(scope="module")
def levels(run):
    charts = seasons.run_charts(run, run._flows, by_day(run._flows, "UTC"))
    return next(chart for chart in charts if chart.name == "levels")


def test_the_bands_are_the_percentiles_of_the_years_and_the_rule_is_the_users(run, levels):
    closing = np.roll(run.dispatch["charge_pond"], -1).reshape(3, 365)
    lines = {line.get_label(): line.get_ydata() for line in levels.axes.lines}
    assert lines["Median"] == pytest.approx(np.median(closing, axis=0), abs=1e-6)
    day, level = levels.axes.collections[1].get_paths()[0].vertices.T
    edges = [(level[day == own].min(), level[day == own].max()) for own in range(1, 366)]
    assert np.transpose(edges) == pytest.approx(np.quantile(closing, [0.1, 0.9], axis=0), abs=1e-6)
    rule = lines["Least level allowed"]
    assert (np.nanmin(rule), np.nanmax(rule), np.isfinite(rule).sum()) == (200, 200, 92)
    assert "Highest level allowed" not in lines


def test_the_spill_adds_up_to_that_of_a_year(run, levels):
    weeks = [bar.get_height() for bar in levels.panels[1].patches]
    assert 24 * np.dot(weeks, [7] * 51 + [8]) == pytest.approx(run.spilled_energy)
    assert run.spilled_energy > 3000


def test_a_missed_rule_shows_in_the_weeks_of_the_drought():
    (chart,) = seasons.missed_charts(lpmdp.foresight(dry_river()))
    weeks, shares = chart.axes.lines[0].get_data()
    assert list(weeks[shares > 0]) == [28, 29]
    assert shares.max() == pytest.approx(100 / 3)
