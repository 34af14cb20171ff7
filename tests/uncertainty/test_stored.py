"""A chain that `fit` has saved stands in for its series."""

import numpy as np
import pytest

import lpmdp
from tests.cases import hourly, weather


@pytest.mark.parametrize("name", ["wind", "St. Gallen"])
def test_saved_stages_find_a_plant_whatever_its_name(tmp_path, name):
    load = weather(30)
    wind = hourly(np.linspace(0, 1, len(load))).set_axis(load.index)
    plants = {
        "gas": {"capacity": 10, "variable_cost": 50},
        name: {"capacity": 2, "variable_cost": 0, "availability": {"file": wind}},
    }
    document = {"unit": "MW", "value_of_lost_load": 1000, "stage_hours": 24, "generators": plants}
    fit = lpmdp.fit(document | {"net_load": {"kind": "series", "file": load, "unit": "MW"}})
    lpmdp.save(fit, tmp_path)
    again = lpmdp.fit(document | {"net_load": {"kind": "fitted", "file": tmp_path / "chain.json"}})
    assert again.mean_net_energy == pytest.approx(fit.mean_net_energy)
