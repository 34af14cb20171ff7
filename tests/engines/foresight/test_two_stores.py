"""A battery beside a seasonal store, against exact and published optima and against PyPSA."""

import numpy as np
import pytest

import lpmdp
from tests.cases import ROOT, hourly, reference, weather, with_series
from tests.foresight_cases import assert_feasible, on_hours


@pytest.fixture
def benchmark_cases(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    return pytest.importorskip("benchmarks.two_stores")


@pytest.mark.slow
def test_the_north_sea_in_1980(benchmark_cases, tmp_path):
    series = reference("north-sea-1980-2019.csv.gz")
    path = benchmark_cases.written(benchmark_cases.NORTH_SEA, series, tmp_path)
    result = lpmdp.foresight(path, hours=8760)
    assert (result.method, result.total_cost) == ("fast", pytest.approx(47_621.6e6, rel=1e-6))
    assert result.duality_gap < 1e-8
    assert result.capacity == pytest.approx({"wind": 171.5, "solar": 201.7}, abs=0.05)
    assert result.storage["hydrogen"]["energy"] == pytest.approx(45_698, abs=1)
    assert_feasible(result)


@pytest.mark.slow
def test_the_optimum_of_li_et_al(benchmark_cases, tmp_path):
    path = benchmark_cases.written(benchmark_cases.LI, reference("us-2018-li.csv"), tmp_path)
    result = lpmdp.foresight(path)
    assert (result.total_cost, result.lole_hours) == (pytest.approx(731.31, rel=1e-4), 0)
    assert result.capacity == pytest.approx({"solar": 1.2544, "wind": 2.2497}, rel=2e-3)
    assert result.storage["hydrogen"]["energy"] == pytest.approx(371.95, rel=2e-3)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_every_key_means_what_it_does_in_pypsa(benchmark_cases):
    pytest.importorskip("pypsa")
    load, random = weather(12).to_numpy() + 2, np.random.default_rng(1)
    wind = {"file": hourly(random.random(len(load)) ** 2)}
    plants = {
        "wind": {"variable_cost": 0, "fixed_cost": 150, "availability": wind, "max_capacity": 12},
        "gas": {"variable_cost": 50, "fixed_cost": 50, "emissions": 0.4, "availability": 0.9},
    }
    battery = {"duration": 3, "energy_cost": 5, "standing_loss": 0.02, "charge_efficiency": 0.9}
    dam = {"energy_cost": 0.5, "charge_power_cost": 20, "discharge_power_cost": 15}
    dam |= {"charge_efficiency": 0.8, "discharge_efficiency": 0.7, "standing_loss": 1e-3}
    dam["inflow"] = {"file": hourly(random.random(len(load))), "unit": "MW"}
    stores = {"battery": battery | {"min_power": 1}, "dam": dam}
    scenario = on_hours(load, generators=plants, storage=stores, emissions={"cap": 3500})
    result = lpmdp.foresight(scenario)
    assert result.emission_price > 0
    assert result.total_cost == pytest.approx(benchmark_cases.Peer(scenario).solve({}), rel=1e-7)


@pytest.mark.slow
@pytest.mark.lowest
def test_other_studies_foresee_a_long_series_with_two_stores():
    stores = {name: {"energy": size, "power": 1} for name, size in (("a", 1), ("b", 3))}
    plants = {"gas": {"variable_cost": 1, "capacity": 4}}
    scenario = with_series(weather(420), {"storage": stores, "generators": plants}, memory_hours=0)
    whole = lpmdp.foresight(scenario)
    replay, left = lpmdp.replay(scenario), lpmdp.credit(scenario).unserved_energy
    assert replay.foresight["total_cost"] == pytest.approx(whole.total_cost)
    # A credit scales foresight's figure as it does the policy's on the same hours.
    share = min(whole.unserved_energy / replay.unserved_energy, 1)
    assert left["foresight"] == pytest.approx(share * left["stochastic"])
