"""A peak that averaging hides is in the headline, if the plan cannot serve it."""

import numpy as np
import pandas as pd
import pytest

import lpmdp


def repeated(values, minutes=15):
    index = pd.date_range("2021", "2021-01-15", freq=f"{minutes}min", tz="UTC", inclusive="left")
    return pd.Series(np.resize(values, len(index)), index, dtype=float)


def scenario(load, **changes):
    keys = {
        "unit": "MW",
        "value_of_lost_load": 10_000,
        "net_load": {"kind": "series", "file": load, "unit": "MW", "tail_margin": 0},
        "generators": {"engine": {"fixed_cost": 60, "variable_cost": 100}},
    }
    return lpmdp.load(keys, changes)


@pytest.mark.parametrize(
    "study", [lpmdp.foresight, pytest.param(lpmdp.solve, marks=pytest.mark.slow)]
)
def test_a_quarter_of_each_hour_is_lost(study):
    plan = study(scenario(repeated([16, 8, 8, 8])))
    assert plan.capacity["engine"] == pytest.approx(10)
    lost = {"step_minutes": 15, "shortfall": 6, "lole_hours": 2190, "unserved_energy": 6 * 2190}
    assert plan.short_peaks == pytest.approx(lost)
    assert "15 minutes it falls short by up to 6 MW" in " ".join(str(plan).split())


@pytest.mark.parametrize(
    ("load", "changes", "shortfall"),
    [
        (repeated([16, 8, 8, 8]), {"net_load.peak": 20}, 12),
        (repeated([16, 8, 8, 8]), {"storage.battery": {"energy": 4, "power": 4}}, 2),
        (repeated([16, 8, 8, 8]), {"storage.battery": {"energy": 6, "power": 6}}, None),
        (
            repeated([10], 60),
            {"net_load.subtract": [{"file": repeated([0, 4], 30), "unit": "MW"}]},
            2,
        ),
        (repeated([16, 7, 7], 60), {"block_hours": 3}, 6),
        (repeated([16, 7, 7], 60), {}, None),
        (
            repeated([10], 60),
            {
                "buses.far": {"load": {"file": repeated([4, 0], 30), "unit": "MW"}},
                "links.line": {"from": "main", "to": "far", "capacity": 3},
                "generators.engine.capacity": 20,
            },
            1,
        ),
    ],
)
def test_what_counts_towards_a_peak(load, changes, shortfall):
    peaks = lpmdp.foresight(scenario(load, **changes)).short_peaks
    assert (peaks and peaks["shortfall"]) == pytest.approx(shortfall)
